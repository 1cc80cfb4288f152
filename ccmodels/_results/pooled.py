"""The results of a model fitted to several imputations."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, BinaryIO, NoReturn, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.smpickle import load_pickle
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .. import graphics
from .._core.arrays import Array
from .._data.arguments import Grid, Hypotheses, Matrix, Vector
from .._fit.answers import HypothesisTest
from .._fit.fit import HoldsFit, fit_of
from .._fit.inference import limits
from .._fit.inference.likelihood_tests import check_likelihood
from .._fit.inference.limits import Interval
from .._fit.labelled import combinations_of, combined_terms, constraints_of, term_hypotheses
from .._pooling import limits as pooled_limits
from .._pooling.agreement import check_alike, check_poolable, warn_of_troubles
from .._pooling.fits import Fits, HoldsPooled, Imputation, in_each
from .._pooling.rubin import joint_test, rubin
from .._report import pooled_summary
from .._report.fit_summary import Report
from .._support.notes import recorded
from ..exceptions import DataError, UnsupportedError
from .case_control import CaseControlResults
from .measures import Measures
from .paper_tables import PaperTables
from .reports import Reports

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REMEDIES = {
    "Each imputation has its own likelihood. To compare models, test the terms that they differ "
    "in with wald_test() or wald_test_terms().": (
        "aic bic compare_forms compare_lr_test deviance llf llf_penalized llnull llr llr_pvalue "
        "prsquared score_test"
    ),
    "Resampling the completed data would take imputed values for known. Use conf_int().": (
        "bootstrap get_nlfun"
    ),
    "Use conf_int(method='profile') and lr_pvalues, which pool the profiles.": (
        "plot_profile profile"
    ),
    "Use cov_params() or bse. For a sandwich, give cov_type to each fit.": (
        "bsejac bsejhj covjac covjhj hessv normalized_cov_params score_obsv"
    ),
    "Use df, which has the degrees of freedom of each parameter.": "df_resid use_t",
    "Use wald_test() or t_test().": "f_test t_test_pairwise",
    "Add the term to the model, impute again, and use wald_test_terms().": "scan test_curvature",
    "Use relative_risk() or t_test().": "get_prediction",
    "Results are made by fit_imputed() or pool().": "initialize",
    "It describes one completed data set. Look at it in each of fits.": (
        "excess_cases get_influence goodness_of_fit mle_retvals mle_settings plot_influence "
        "resid_deviance resid_pearson resid_response scale test_strata"
    ),
}
REFUSED = {name: remedy for remedy, names in _REMEDIES.items() for name in names.split()}
P = TypeVar("P", bound="PooledResults")


class _NotPooled(UnsupportedError, AttributeError):
    """An AttributeError too, so that `hasattr` gives its usual answer."""


class _TermTests(WaldTestResults):
    """statsmodels would head the p-values "P>chi2", but they come from F."""

    @property
    def col_names(self) -> list[str]:
        return ["chi2", "P-value", "df constraint"]


def _require_scalar(scalar: bool) -> None:
    if not scalar:
        raise UnsupportedError("A pooled statistic is always a number. Leave out scalar=False.")


class PooledResults(Measures, PaperTables, Reports, HoldsPooled):
    """One model fitted to several completed data sets, and pooled by Rubin's rules.

    `fit_imputed` and `pool` make it. It is read as a single fit is: start with `summary` and
    `odds_ratios`. Members that need one likelihood, such as ``aic`` and ``compare_lr_test``,
    raise `UnsupportedError` and say what to use instead.

    References
    ----------
    Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
    """

    @property
    def params(self) -> Vector:
        """The mean of the estimates over the imputations; infinite if any of them is."""
        return self._pooled.first.labelled(self._pooled.params)

    @property
    def bse(self) -> Vector:
        """The standard errors, from the variance within and between imputations."""
        return self._pooled.first.labelled(self._pooled.combined.se)

    @property
    def df(self) -> Vector:
        """Rubin's degrees of freedom for each parameter; infinite if the imputations agree."""
        return self._pooled.first.labelled(self._pooled.combined.df)

    @property
    def fmi(self) -> Vector:
        """The fraction of the information about each parameter that the missing values cost."""
        return self._pooled.first.labelled(self._pooled.combined.fmi)

    @property
    def tvalues(self) -> Vector:
        """The Wald statistics, `params` over `bse`."""
        with np.errstate(all="ignore"):
            return self._pooled.first.labelled(self._pooled.params / self._pooled.combined.se)

    @property
    def pvalues(self) -> Vector:
        """Two-sided p-values from t on `df`. For excess risks and Firth fits see `lr_pvalues`."""
        return self._pooled.first.labelled(self._pooled.combined.pvalues)

    @property
    def lr_pvalues(self) -> Vector:
        """A p-value for each parameter from the pooled profile likelihoods; see `conf_int`.

        NaN for the intercept, and where the modifiers or lambda would vanish with the parameter.
        """
        first = self._pooled.first
        check_likelihood(first, "The likelihood-ratio test")
        values = np.full(len(first.names), np.nan)
        values[first.effects] = pooled_limits.shown_pvalues(self._pooled, "profile", first.effects)
        return first.labelled(values)

    def cov_params(
        self, r_matrix: Matrix | None = None, column: int | Sequence[int] | None = None
    ) -> Grid:
        """The covariance of the estimates: that within imputations, plus what imputing adds.

        Parameters
        ----------
        r_matrix : array_like, optional
            For linear combinations: a row for each, and a column for each parameter.
        column : int or list of int, optional
            The positions of the parameters wanted, in place of `r_matrix`.

        Returns
        -------
        DataFrame or ndarray
            The whole covariance is labelled by parameter if the input had labels.
        """
        cov, names = self._pooled.cov, self._pooled.names
        if r_matrix is None and column is None:
            return self._pooled.first.labelled(cov, names)
        plain = LikelihoodModelResults(None, self._pooled.params, cov)
        return plain.cov_params(combinations_of(r_matrix, names), column)

    def conf_int(self, alpha: float = 0.05, method: Interval = None) -> Grid:
        """Confidence limits of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {None, "wald", "log", "profile"}
            ``"wald"`` is Rubin's interval, from t on `df`. ``"profile"`` averages the
            distributions that the imputations' profile likelihoods give. None takes the profiles
            where a single fit would: for excess risks, modifiers, lambda, infinite estimates and
            Firth fits, if the likelihood is valid. ``"log"`` pools excess risks on the log scale.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the lower limit in column 0 and the upper in column 1.
            A profile limit may be infinite, or at the edge where some relative risk is zero.

        References
        ----------
        Heinze G, Ploner M, Beyea J (2013). Confidence intervals after multiple imputation:
        combining profile likelihood information from logistic regressions. Statistics in Medicine
        32.
        """
        pooled = self._pooled
        if method is None:
            in_each(limits.warn_of_skewness, pooled)
        everything = np.arange(len(pooled.names))
        return pooled.first.labelled(pooled_limits.limits(pooled, alpha, method, everything))

    def odds_ratios(self, alpha: float = 0.05, method: Interval = None) -> pd.DataFrame:
        """The odds ratio or rate ratio of each log-linear term, pooled on the log scale.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {None, "wald", "profile"}
            The kind of limits. None is Rubin's, but the pooled profile likelihoods' for infinite
            estimates and Firth fits, where the likelihood is valid.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue``, indexed by parameter. The p-values
            agree with the limits. Excess-risk terms and ``rcs`` have no row.
        """
        table = pooled_limits.ratio_table(self._pooled, alpha, method)
        return limits.explained(self._pooled.first, table)

    def _contrasts(self, r_matrix: Hypotheses) -> tuple[Array, Array, Array]:
        """Each imputation's estimates and covariance of R b, and q."""
        rows, values = constraints_of(r_matrix, self._pooled.names)
        each, covs = self._pooled.contrasts(rows)
        if not (np.isfinite(each).all() and np.isfinite(covs).all()):
            raise UnsupportedError(
                "A parameter that is infinite or at the boundary in some imputation has no Wald "
                "test. Use lr_pvalues and conf_int(), which come from the profile likelihoods."
            )
        return each, covs, values

    def t_test(self, r_matrix: Hypotheses) -> ContrastResults:
        """A test of each of some linear combinations of the parameters, by Rubin's rules.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text in the parameters' names, such as ``"x = z, w = 0"``; a matrix R
            with a column for each parameter, for R b = 0; or a pair (R, q), for R b = q.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With ``effect``, ``sd``, ``pvalue`` and ``conf_int()``, on the scale of `params`. Each
            combination has its own degrees of freedom, in ``df_denom``.
        """
        each, covs, values = self._contrasts(r_matrix)
        found = rubin(each, np.diagonal(covs, axis1=1, axis2=2))
        with np.errstate(all="ignore"):
            t = (found.estimate - values) / found.se
        return ContrastResults(effect=found.estimate, t=t, sd=found.se, df_denom=found.df)

    def wald_test(self, r_matrix: Hypotheses, *, scalar: bool = True) -> HypothesisTest:
        """A joint Wald test of linear hypotheses, pooled over the imputations.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses: text in the parameters' names, such as ``"x = z, w = 0"``; a matrix R
            with a column for each parameter, for R b = 0; or a pair (R, q), for R b = q.
        scalar : bool, default True
            As in a single fit, but a pooled statistic is always a number, so False is refused.

        Returns
        -------
        HypothesisTest
            The statistic is on the scale of chi-squared, as in a single fit. Over ``df`` it is
            the F statistic known as D1, from which the p-value comes; the note gives both of its
            degrees of freedom.

        References
        ----------
        Li KH, Raghunathan TE, Rubin DB (1991). Large-sample significance levels from multiply
        imputed data using moment-based statistics and an F reference distribution. Journal of the
        American Statistical Association 86.
        """
        _require_scalar(scalar)
        each, covs, values = self._contrasts(r_matrix)
        null = r_matrix if isinstance(r_matrix, str) else "the linear hypotheses hold"
        return joint_test(each - values, covs, "Wald test", null)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypotheses]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A pooled Wald test of each term, such as all the levels of a categorical variable.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out the terms that have one parameter.
        extra_constraints : list of (str, hypotheses), optional
            Further tests, each a name and what `wald_test` takes.
        combine_terms : list of str, optional
            For each string, test together all the terms whose names contain it.
        scalar : bool, default True
            As in a single fit, but a pooled statistic is always a number, so False is refused.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has the ``statistic``, ``pvalue`` and ``df_constraint`` of `wald_test`
            for each test; NaN if a parameter is infinite or at the boundary in some imputation.
        """
        _require_scalar(scalar)
        terms = self._pooled.first.predictor.term_names
        tests = term_hypotheses(terms, skip_single, combined_terms(combine_terms))
        table = {}
        for name, given in [*tests, *(extra_constraints or ())]:
            rows, values = constraints_of(given, self._pooled.names)
            each, covs = self._pooled.contrasts(rows)
            table[name] = tuple(joint_test(each - values, covs, "", ""))
        columns = ["statistic", "pvalue", "df_constraint"]
        frame = pd.DataFrame(list(table.values()), list(table), columns)
        return _TermTests(None, "chi2", None, table=frame)

    @property
    def fits(self) -> list[CaseControlResults]:
        """The results of each imputation. Their limits take the imputed values for known."""
        return [cast(CaseControlResults, copy.copy(results)) for results in self._results]

    @property
    def complete_case(self) -> CaseControlResults | None:
        """The fit to the complete rows alone; None if there is none."""
        return cast("CaseControlResults | None", copy.copy(self._complete_case))

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self._pooled.m

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, else 0."""
        return self.fits[0].k_constant

    @property
    def df_model(self) -> float:
        """The number of parameters other than the intercept."""
        return self.fits[0].df_model

    def _report(self, alpha: float) -> Report:
        title = f"Pooled {type(self._results[0].model).__name__} Results"
        return pooled_summary.build(self._pooled, title, alpha)

    def remove_data(self) -> None:
        """Drop every person's row, and every observed and imputed value.

        The estimates, the summary, limits already computed and predictions for new data remain.
        """
        with recorded(quiet=True):
            self._report(0.05)  # whose profile limits need the data
        fits, complete_case, imputation = self.fits, self.complete_case, self._pooled.imputation
        for results in filter(None, [*fits, complete_case]):
            results.remove_data()
        self._restore(
            self._state()
            | {
                "fits": fits,
                "complete_case": complete_case,
                "imputation": imputation and imputation.without_data(),
            }
        )

    @classmethod
    def load(cls: type[P], fname: str | PathLike[str] | BinaryIO) -> P:
        """Open saved results. The file is a pickle, so open only those that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            What `save` wrote.

        Returns
        -------
        PooledResults
            The results as they were saved.
        """
        return load_pickle(fname)

    @property
    def _fits(self) -> Fits:
        if not isinstance(first := self._results[0], CaseControlResults):
            raise UnsupportedError(
                f"This measure is not pooled for {type(first).__name__}. Use odds_ratios()."
            )
        return self._pooled

    @property
    def fittedvalues(self) -> Vector:
        """Each fitted row's mean over the imputations; see `predict`."""
        return self.predict()

    def plot_imputations(
        self, variables: str | Sequence[str] | None = None, *, ax: ArrayLike | None = None
    ) -> Figure:
        """Draw imputed beside observed values, and the chains, with a row for each variable.

        The imputed values should be plausible, and the chains should have no trend once the
        shaded cycles are past.

        Parameters
        ----------
        variables : str or list of str, optional
            Which of the imputed variables to show. By default all.
        ax : array of matplotlib.axes.Axes, optional
            Where to draw: a row of two axes for each variable. By default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_imputations(self, variables, ax=ax)

    if not TYPE_CHECKING:  # a type checker would take every name for valid

        def __getattr__(self, name: str) -> NoReturn:
            if name in REFUSED and not hasattr(type(self), name):
                raise _NotPooled(f"{name} is not available for pooled results. {REFUSED[name]}")
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def pooled_results(
    fits: Iterable[HoldsFit],
    complete_case: HoldsFit | None = None,
    imputation: Imputation | None = None,
    notes: Sequence[str] = (),
) -> PooledResults:
    """Pool fits that are known to be of one model, with counted warnings of their troubles."""
    fits = list(fits)
    pooled = Fits(tuple(map(fit_of, fits)))
    check_poolable(pooled.first)
    return PooledResults(fits, complete_case, imputation, [*notes, *warn_of_troubles(pooled)])


def pool(fits: Iterable[CaseControlResults]) -> PooledResults:
    """Pool the fits of one model to data sets that were imputed elsewhere.

    The imputations must have allowed for the outcome and the design. One that ignored the
    matching biases a matched analysis, and pooling cannot repair that; `fit_imputed` avoids it.

    Parameters
    ----------
    fits : iterable of results
        Two or more, one for each completed data set. They must have the same model, options,
        people and outcomes. Knots, centres and cuts of imputed variables must be written as
        numbers in the formula, so that they are the same in each.

    Returns
    -------
    PooledResults
        The estimates, limits and tests. A warning says if there are too few imputations, and
        counts those in which the fit was infinite, at the boundary, or did not converge.

    Raises
    ------
    DataError
        If the fits differ in anything but the values of their covariates.

    References
    ----------
    Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    von Hippel PT (2020). How many imputations do you need? A two-stage calculation using a
    quadratic rule. Sociological Methods and Research 49.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> completed = [study.copy() for _ in range(5)]  # in place of an imputer's output
    >>> fits = [
    ...     cc.ConditionalLogit.from_formula("case ~ est + gall", data, groups="set").fit()
    ...     for data in completed
    ... ]
    >>> cc.pool(fits).odds_ratios().round(2)
          estimate  lower  upper  pvalue
    est       8.29    3.5  19.62     0.0
    gall      3.58    1.6   8.00     0.0
    """
    fits = fits if isinstance(fits, Iterable) else [fits]
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(results) < 2:
        raise DataError(
            f"pool() needs at least two fits, one for each imputation, not {len(results)}. "
            "A single imputation cannot show how uncertain the missing values are."
        )
    held = [fit_of(each, f"fits[{number}]") for number, each in enumerate(results)]
    models = list(dict.fromkeys(type(each.model).__name__ for each in results))
    if len(models) > 1:
        raise DataError(
            f"The fits are of different models: {', '.join(models)}. Fit the same model to each "
            "completed data set."
        )
    with recorded() as notes:
        check_alike(held)
    return pooled_results(results, notes=notes)
