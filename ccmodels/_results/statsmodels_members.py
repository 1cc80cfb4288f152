"""The members that all statsmodels results have: estimates, covariance and Wald tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from itertools import combinations
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModelResults, LikelihoodModelResults
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from .._core.arrays import Array, invert
from .._data.arguments import Grid, Hypotheses, Matrix, Vector
from .._fit import derivatives, smooths
from .._fit.answers import two_sided
from .._fit.description import without_people
from .._fit.fit import HoldsFit, respecified
from .._fit.labelled import (
    combinations_of,
    combined_terms,
    constraints_of,
    covariance_of,
    term_hypotheses,
)
from .._report.fit_summary import remember_all
from .._saving.state import own_attributes
from .._support.options import proportion
from ..exceptions import UnsupportedError
from .reports import Reports

NO_ANOVA = (
    "statsmodels' anova_lm is for least squares. To test each term use wald_test_terms(), and to "
    "compare two fits use larger.compare_lr_test(smaller)."
)


class StatsmodelsResults(Reports, HoldsFit, GenericLikelihoodModelResults):
    """Estimates and Wald inference, labelled when the input was."""

    @property
    def scale(self) -> float:
        """The dispersion: 1, unless a Poisson model was fitted with ``scale="X2"``."""
        return self._fit.estimate.scale

    @property
    def params(self) -> Vector:
        """The estimates: log ratios for log-linear terms, and excess risks for the others."""
        return self._fit.labelled(self._fit.params)

    @property
    def bse(self) -> Vector:
        """The standard errors of `params`; NaN for a parameter at the boundary."""
        return self._fit.labelled(self._fit.se)

    @property
    def tvalues(self) -> Vector:
        """The Wald statistics, `params` over `bse`."""
        with np.errstate(all="ignore"):
            return self._fit.labelled(self._fit.params / self._fit.se)

    @property
    def pvalues(self) -> Vector:
        """Two-sided Wald p-values. For excess-risk terms prefer `lr_pvalues`."""
        return self._fit.labelled(two_sided(self._fit.params, self._fit.se))

    @property
    def normalized_cov_params(self) -> Grid:
        """The covariance of the estimates."""
        return self._fit.labelled(self._fit.cov / self.scale, self._fit.names)

    @property
    def use_t(self) -> bool:
        """False: inference is by the normal distribution."""
        return False

    @property
    def mle_settings(self) -> dict[str, Any]:
        """How the fit was asked for."""
        return asdict(self._fit.settings)

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended: ``converged``, ``iterations`` and ``warnflag``."""
        fit = self._fit.estimate
        return {
            "converged": fit.converged,
            "iterations": fit.iterations,
            "warnflag": int(not fit.converged),
        }

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, else 0."""
        return self.model.k_constant

    @property
    def df_model(self) -> float:
        """The number of parameters other than the intercept; effective, with ``pspline``."""
        return self.model.df_model - self._fit.shrinkage

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom: for most models, rows less parameters."""
        return self.model.df_resid + self._fit.shrinkage

    @property
    def score_obsv(self) -> Array:
        """The model's `score_obs` at the estimates."""
        return self.model.score_obs(self._fit.params)

    @property
    def hessv(self) -> Array:
        """The Hessian at the estimates."""
        return self.model.hessian(self._fit.params)

    @property
    def covjac(self) -> Array:
        """The inverse of the empirical variance of the score."""
        return derivatives.inverse_score_variance(self._fit) * self.scale**2

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance."""
        inverse = invert(-self.hessv) * self.scale
        return inverse @ invert(self.covjac) @ inverse

    @property
    def bsejac(self) -> Array:
        """Standard errors from `covjac`."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Array:
        """Standard errors from `covjhj`."""
        return np.sqrt(np.diag(self.covjhj))

    def get_nlfun(self, fun: Callable[..., object]) -> NoReturn:
        """Not available; see `bootstrap`."""
        raise UnsupportedError(f"For functions of the parameters, use {self._or('bootstrap')}.")

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; see `t_test`."""
        raise UnsupportedError(f"For predictions with limits, use {self._or('t_test')}.")

    def _or(self, member: str) -> str:
        """A member to use instead, after relative_risk if these results have it."""
        return ("relative_risk() or " if hasattr(self, "relative_risk") else "") + f"{member}()"

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results are made by `fit`."""
        raise UnsupportedError("Results cannot be initialised again; call the model's fit().")

    def remove_data(self) -> None:
        """Drop every person's row.

        The estimates, the summary, limits already computed and predictions for new data remain.
        The model object that these results came from is left whole.
        """
        if self._fit.observations is not None:
            remember_all(self._fit)
            rows = len(self._fit.observed.index)
            self._fit = self._fit.without_data()
            self.model = respecified(self.model, self._fit)
            for held in (self, self.model):
                own = without_people(own_attributes(held), self._fit.description, rows)
                for name, value in own.items():
                    setattr(held, name, value)

    if not TYPE_CHECKING:  # a type checker would take every name for valid

        def __getattr__(self, name: str) -> Any:
            if name == "ssr":
                raise AttributeError(f"These results have no sum of squares. {NO_ANOVA}")
            return object.__getattribute__(self, name)  # raises the original error

    @property
    def _df_for_t(self) -> int:
        clusters = self._fit.n_clusters
        return round(self.df_resid) if clusters is None else clusters - 1

    @property
    def _results(self) -> LikelihoodModelResults:
        """Where statsmodels' MICE looks for the results without their labels."""
        return self._plain()

    def _plain(self, cov: Array | None = None) -> LikelihoodModelResults:
        """statsmodels' own results on bare arrays, to which its tests are passed."""
        plain = LikelihoodModelResults(
            self.model, self._fit.params, self._fit.cov if cov is None else cov
        )
        plain.df_resid = self._df_for_t
        return plain

    def cov_params(
        self,
        r_matrix: Matrix | None = None,
        column: int | Sequence[int] | None = None,
        scale: float | None = None,
        cov_p: Matrix | None = None,
        other: Matrix | None = None,
    ) -> Grid:
        """The covariance of the estimates, or of linear combinations of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            A row for each combination, and a column for each parameter.
        column : int or list of int, optional
            The positions of the parameters wanted, in place of `r_matrix`.
        scale : float, optional
            A factor for the fit's covariance.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        other : array_like, optional
            Further combinations, for their covariance with those of `r_matrix`.

        Returns
        -------
        DataFrame or ndarray
            The whole covariance is labelled by parameter if the input had labels.
        """
        names = self._fit.names
        r_matrix, other = combinations_of(r_matrix, names), combinations_of(other, names)
        cov = self._plain().cov_params(r_matrix, column, scale, covariance_of(cov_p, names), other)
        return (
            self._fit.labelled(cov, self._fit.names) if r_matrix is None and column is None else cov
        )

    def _constraints(self, r_matrix: Any, cov_p: Any) -> tuple[Array, Array, Array]:
        rows, values = constraints_of(r_matrix, self._fit.names)
        cov = self._fit.cov if cov_p is None else covariance_of(cov_p, self._fit.names)
        if rows[:, np.isnan(np.diag(cov))].any():
            raise UnsupportedError(
                "A parameter at the boundary has no Wald test; use compare_lr_test()."
            )
        return rows, values, np.nan_to_num(cov)

    def t_test(
        self, r_matrix: Hypotheses, cov_p: Matrix | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """A Wald test of each of some linear combinations of the parameters.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text in the parameters' names, such as ``"x = z, w = 0"``; a matrix R
            with a column for each parameter, for R b = 0; or a pair (R, q), for R b = q.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Use Student's t in place of the normal distribution. With a clustered covariance its
            degrees of freedom are the clusters less one.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``effect``, ``sd``, ``pvalue`` and ``conf_int()``, on the scale of `params`.
        """
        rows, values, cov = self._constraints(r_matrix, cov_p)
        return self._plain(cov).t_test((rows, values), use_t=use_t)

    def wald_test(
        self,
        r_matrix: Hypotheses,
        cov_p: Matrix | None = None,
        invcov: Matrix | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> ContrastResults:
        """A joint Wald test of linear hypotheses.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text in the parameters' names, such as ``"x = z, w = 0"``; a matrix R
            with a column for each parameter, for R b = 0; or a pair (R, q), for R b = q.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse covariance of the combinations, if it is not to be computed.
        use_f : bool, optional
            Use the F distribution in place of chi-squared.
        df_constraints : int, optional
            The degrees of freedom. By default the number of independent hypotheses.
        scalar : bool, default True
            Give the statistic as a number, not an array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``statistic``, ``pvalue`` and ``df``.
        """
        rows, values, cov = self._constraints(r_matrix, cov_p)
        for curves in self._fit.risk.smooths.values():
            if np.count_nonzero(rows[:, curves].any(axis=1)) > 1:
                remedy = "Use wald_test_terms() or test_nonlinearity()."
                smooths.refuse_smooths(self._fit, "A joint Wald test of its columns", remedy)
        if invcov is None:  # statsmodels judges rank by size, which would depend on the units
            size = np.sqrt(np.diag(rows @ cov @ rows.T))
            size[size == 0] = 1.0
            rows, values = rows / size[:, None], values / size
        test = self._plain(cov).wald_test(
            (rows, values), None, invcov, use_f, df_constraints, scalar=scalar
        )
        test.df = int(test.df_num if use_f else test.df_denom)
        return test

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypotheses]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A joint Wald test of each term, such as all the levels of a categorical variable.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out the terms that have one parameter.
        extra_constraints : list of (str, hypotheses), optional
            Further tests, each a name and what `wald_test` takes.
        combine_terms : list of str, optional
            For each string, test together all the terms whose names contain it. These rows follow
            those of the terms, and each replaces a term's own row of the same name.
        scalar : bool, default True
            Give each statistic as a number, not an array.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has ``statistic``, ``pvalue`` and ``df_constraint`` for each test.
            A ``pspline`` has a restricted score test, which allows for the choice of
            its smoothness, and its effective degrees of freedom.
        """
        combined = combined_terms(combine_terms)
        tests = term_hypotheses(self._fit.predictor.term_names, skip_single, combined)
        if any(part in term for part in combined for term in self._fit.risk.smooths):
            smooths.refuse_smooths(self._fit, "A test of combined terms")
        table: dict[str, list[Any]] = {}
        splines = smooths.smooth_terms(self._fit)
        for name, rows in [*tests, *(extra_constraints or ())]:
            if name in splines:
                found = smooths.smooth_test(self._fit, name, whole=True)
                df = smooths.effective_df(self._fit, splines[name])
                table[name] = [found.statistic, found.pvalue, df]
                continue
            try:
                test = self.wald_test(rows, scalar=scalar)
                table[name] = [test.statistic, float(test.pvalue), test.df]
            except UnsupportedError:
                table[name] = [np.nan, np.nan, len(constraints_of(rows, self._fit.names)[0])]
        frame = pd.DataFrame(
            list(table.values()), list(table), ["statistic", "pvalue", "df_constraint"]
        )
        return WaldTestResults(None, "chi2", None, table=frame)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Wald tests between all pairs of levels of a categorical term.

        Parameters
        ----------
        term_name : str
            A main effect as the formula has it, such as ``"C(region)"``.
        method : str, default "hs"
            The correction for multiple tests, by its name in statsmodels' ``multipletests``.
            The default is Holm-Sidak.
        alpha : float, default 0.05
            The level at which the corrected tests reject. The limits are 95% and uncorrected.
        factor_labels : list of str, optional
            Names to show for the levels.

        Returns
        -------
        statsmodels.stats.contrast.MultiCompResult
            Its ``result_frame`` has a row for each pair: the difference of coefficients, its
            error, limits and p-value, and the corrected p-value.
        """
        proportion("alpha", alpha)
        predictor = self._fit.predictor
        columns = [j for j, name in enumerate(predictor.term_names) if name == term_name]
        term = predictor.terms[columns[0]] if columns else None
        code, contrast = term.pieces[0][0] if term else ("", None)
        if (
            term is None
            or contrast is None
            or len(term.pieces[0]) > 1
            or contrast.shape[1] != len(columns)
        ):
            raise UnsupportedError(
                f"{term_name!r} is not a categorical main effect with all its levels; use t_test()."
            )
        levels = next(t.factors[code].levels for t in predictor.parts.values() if code in t.factors)
        labels = list((levels or ()) if factor_labels is None else factor_labels)
        if len(labels) != len(contrast):
            raise ValueError(f"factor_labels must have {len(contrast)} labels.")
        pairs = list(combinations(range(len(labels)), 2))
        rows = np.zeros((len(pairs), len(self._fit.names)))
        rows[:, columns] = [contrast[j] - contrast[i] for i, j in pairs]
        names = [f"{labels[j]}-{labels[i]}" for i, j in pairs]
        frame = t_test_multi(self, rows, method=method, alpha=alpha, contrast_names=names)
        return MultiCompResult(
            result_frame=frame,
            contrasts=rows,
            term=term_name,
            contrast_labels=names,
            term_encoding_matrix=contrast,
        )
