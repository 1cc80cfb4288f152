"""The pooled parameters, their limits and their Wald tests."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from .._core.arrays import Array
from .._data.arguments import Grid, Hypotheses, Matrix, Vector
from .._fit.answers import HypothesisTest
from .._fit.inference import limits
from .._fit.inference.likelihood_tests import check_likelihood
from .._fit.inference.limits import Interval
from .._fit.labelled import combinations_of, combined_terms, constraints_of, term_hypotheses
from .._pooling import limits as pooled_limits
from .._pooling.pooled import HoldsPooled
from .._pooling.rubin import joint_test, rubin
from .._support.notes import recorded
from ..exceptions import UnsupportedError


class _TermTests(WaldTestResults):
    """statsmodels would head the p-values "P>chi2", but they come from F."""

    @property
    def col_names(self) -> list[str]:
        return ["chi2", "P-value", "df constraint"]


def _require_scalar(scalar: bool) -> None:
    if not scalar:
        raise UnsupportedError("A pooled statistic is always a number. Leave out scalar=False.")


class PooledEstimates(HoldsPooled):
    """Estimates and inference by Rubin's rules, labelled when the input was."""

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
        with recorded():  # so that each warning is given once
            for fit in pooled.fits if method is None else ():
                limits.warn_of_skewness(fit)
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
