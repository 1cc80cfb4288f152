"""What several tables say together: the common odds ratio, and tests that they agree."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import ndtr
from statsmodels.stats.contingency_tables import StratifiedTable

from .._core import tables
from .._core import tables as formulas
from .._core.arrays import Array
from .._fit.answers import HypothesisTest, chi_squared
from .._support.notes import recorded, warn
from .._support.options import choose
from ..exceptions import DataError
from .common_odds_ratio import Tables

Method = Literal["rgb", "normal", "exact", "midp", "cornfield", "score"]
Homogeneity = Literal["tarone", "breslow_day", "woolf", "score", "ml", "sparse"]
NULL = "the odds ratio is the same in every stratum"
_NAMES = {
    "tarone": "Tarone's test of homogeneity",
    "breslow_day": "Breslow-Day test of homogeneity",
    "woolf": "Woolf's test of homogeneity",
    "score": "Conditional score test of homogeneity",
    "ml": "Fit of the common odds ratio",
    "sparse": "Sparse-table test of homogeneity",
}


class AcrossStrata(Tables):
    """The pooled estimates and the tests of homogeneity of `StratifiedTables`."""

    @property
    def table(self) -> Array:
        """The counts, with the shape (2, 2, K) for K strata.

        The axes are exposed and unexposed; cases and controls; and the strata.
        """
        return self._all_cells.reshape(2, 2, -1).copy()

    @property
    def oddsratio_pooled(self) -> float:
        """The Mantel-Haenszel estimate of the odds ratio common to the strata.

        References
        ----------
        Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
        retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.
        """
        return self._oddsratio

    @property
    def logodds_pooled(self) -> float:
        """The natural logarithm of the Mantel-Haenszel odds ratio."""
        return float(formulas.log(self._oddsratio))

    @property
    def rgb_variance(self) -> float:
        """The Robins-Greenland-Breslow variance of the log Mantel-Haenszel odds ratio.

        It holds for a few large tables and for many small ones.

        References
        ----------
        Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
        consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.
        """
        return formulas.rgb_variance(self._cells)

    @property
    def logodds_pooled_se(self) -> float:
        """The Robins-Greenland-Breslow standard error of the log Mantel-Haenszel odds ratio."""
        return self._se

    @property
    def riskratio_pooled(self) -> float:
        """statsmodels' pooled risk ratio. It means something only if the rows are cohorts."""
        with np.errstate(divide="ignore"):
            return float(
                StratifiedTable(self.table[:, :, self._all_cells.any(axis=0)]).riskratio_pooled
            )

    @property
    def oddsratio_crude(self) -> float:
        """The odds ratio of all the tables added together."""
        return formulas.mantel_haenszel(self._all_cells.sum(axis=1, keepdims=True))

    @property
    def oddsratio_woolf(self) -> float:
        """Woolf's pooled odds ratio: the inverse-variance weighted mean on the log scale.

        0.5 is added to the tables that have a zero cell. It needs large tables.

        References
        ----------
        Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of
        Human Genetics 19, 251-253.
        """
        logits, weights = formulas.woolf_logits(self._cells)
        return float(np.exp(np.average(logits, weights=weights)))

    @property
    def oddsratio_ml(self) -> float:
        """The unconditional maximum likelihood odds ratio, which is biased in small tables.

        References
        ----------
        Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I: The
        Analysis of Case-Control Studies. Lyon: IARC.
        """
        return float(np.exp(self._root(self._fitted_score))) if self._is_finite else self._oddsratio

    @property
    def _is_sparse(self) -> bool:
        return self._cells.shape[1] > 1 and is_sparse(self._cells, self._start)

    def logodds_pooled_confint(
        self, alpha: float = 0.05, method: Method = "rgb"
    ) -> tuple[float, float]:
        """Confidence limits for the natural logarithm of the common odds ratio.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        method : {"rgb", "normal", "exact", "midp", "cornfield", "score"}
            The kind of limits for the pooled odds ratio. ``"rgb"``, or statsmodels' ``"normal"``,
            uses the Robins-Greenland-Breslow variance, and gives way to exact limits if the
            estimate is 0 or infinite. Exact and mid-p limits are conditional on the margins.
            Cornfield's limits are the score limits with a continuity correction; both need large
            tables.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        References
        ----------
        Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
        consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.

        Gart, J. J. (1970). Point and interval estimation of the common odds ratio in the
        combination of 2x2 tables with fixed marginals. Biometrika 57, 471-475.
        """
        choose("method", method, Method)
        if method in ("rgb", "normal") and not self._is_finite:
            warn(
                "empty-cells",
                f"The pooled odds ratio is {self._oddsratio:g} and has no large-sample limits, so "
                "exact limits are given.",
            )
            method = "exact"
        if method in ("cornfield", "score") and self._is_sparse:
            warn(
                "sparse-data",
                f"The {method} limits are biased away from 1 in sparse tables like these. Use "
                "method='rgb' or 'exact'.",
            )
        return self._log_limits(alpha, method)

    def oddsratio_pooled_confint(
        self, alpha: float = 0.05, method: Method = "rgb"
    ) -> tuple[float, float]:
        """Confidence limits for the common odds ratio.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        method : {"rgb", "normal", "exact", "midp", "cornfield", "score"}
            The kind of limits for the pooled odds ratio. ``"rgb"``, or statsmodels' ``"normal"``,
            uses the Robins-Greenland-Breslow variance, and gives way to exact limits if the
            estimate is 0 or infinite. Exact and mid-p limits are conditional on the margins.
            Cornfield's limits are the score limits with a continuity correction; both need large
            tables.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        References
        ----------
        Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
        consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.

        Gart, J. J. (1970). Point and interval estimation of the common odds ratio in the
        combination of 2x2 tables with fixed marginals. Biometrika 57, 471-475.
        """
        lower, upper = np.exp(self.logodds_pooled_confint(alpha, method))
        return float(lower), float(upper)

    def test_equal_odds(
        self, adjust: bool | None = None, *, method: Homogeneity | None = None
    ) -> HypothesisTest:
        """Test that the odds ratio is the same in every stratum.

        Parameters
        ----------
        adjust : bool, optional
            statsmodels' option: True is ``"tarone"`` and False is ``"breslow_day"``.
        method : {"tarone", "breslow_day", "woolf", "score", "ml", "sparse"}, optional
            Tarone's is the default. ``"score"`` is the conditional score test and ``"ml"`` the
            Pearson fit of the unconditional estimate. All but ``"sparse"`` need large tables, and
            warn otherwise; that one is a one-sided normal test for many small tables.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``. The sparse test's statistic is a normal
            deviate, and its ``df`` is None.

        References
        ----------
        Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I: The
        Analysis of Case-Control Studies. Lyon: IARC.

        Tarone, R. E. (1985). On heterogeneity tests based on efficient scores. Biometrika 72,
        91-95.

        Liang, K.-Y. and Self, S. G. (1985). Tests for homogeneity of odds ratio when the data are
        sparse. Biometrika 72, 353-358.
        """
        implied: Homogeneity = "tarone" if adjust is None or adjust else "breslow_day"
        if adjust not in (None, True, False) or (
            adjust is not None and method not in (None, implied)
        ):
            raise ValueError(
                "adjust must be True or False, and cannot be combined with another method=."
            )
        method = method or implied
        choose("method", method, Homogeneity)
        self._check_testable(method)
        if method == "sparse":
            return sparse_test(*self._distinct, self._near)
        log_psi = (
            self._near
            if method == "score"
            else self._root(self._fitted_score)
            if method == "ml"
            else self._start
        )
        with recorded() as notes:
            if self._is_sparse:
                warn(
                    "sparse-data",
                    "These tables are too sparse for a large-table test of homogeneity, whose "
                    "p-value can be far out. Use method='sparse'.",
                )
        return replace(large_table_test(self._cells, log_psi, method), notes=tuple(notes))

    def _check_testable(self, method: str) -> None:
        if self._cells.shape[1] < 2:
            reason = "only one table is informative"
        elif self._cells.sum(axis=0).max() == 2:
            reason = "1:1 pairs say nothing of it. Use a product term in ConditionalLogit"
        elif not self._is_finite and method != "woolf":
            reason = f"the odds ratio is {self._oddsratio:g} in every table"
        else:
            return
        raise DataError(f"Homogeneity cannot be tested: {reason}.")


def is_sparse(cells: Array, log_psi: float) -> bool:
    """Whether the tables are too small for a chi-squared on one degree of freedom each.

    A table of n people adds about n / (n - 1) to the statistic, not 1, so many small tables shift
    it; and fitted counts below 1 make its tail too long.
    """
    count = cells.shape[1]
    shift = (1 / (cells.sum(axis=0) - 1)).sum() / np.sqrt(2 * count)
    return bool(shift > 0.15 or (tables.fitted_cells(cells, log_psi).min(axis=0) < 1).mean() > 0.5)


def large_table_test(cells: Array, log_psi: float, method: Homogeneity) -> HypothesisTest:
    """`log_psi` is the estimate that belongs to the method."""
    if method == "woolf":
        logits, weights = tables.woolf_logits(cells)
        statistic = weights @ (logits - np.average(logits, weights=weights)) ** 2
    else:
        moments = (
            tables.conditional_moments(cells, log_psi)[1:3]
            if method == "score"
            else tables.fitted_moments(cells, log_psi)
        )
        residual, variance = moments
        statistic = (residual**2 / variance).sum() - (
            method == "tarone"
        ) * residual.sum() ** 2 / variance.sum()
    return chi_squared(statistic, cells.shape[1] - 1, _NAMES[method], NULL)


def sparse_test(cells: Array, copies: Array, log_psi: float) -> HypothesisTest:
    """The score test for a random log odds ratio, in the manner of Liang and Self (1985)."""
    _, residual, variance, third, fourth = tables.conditional_moments(cells, log_psi)
    spread = copies @ (fourth - variance**2) - (copies @ third) ** 2 / (copies @ variance)
    if spread < 1e-9 * (copies @ fourth):
        raise DataError(
            "Homogeneity cannot be tested: these tables are too alike and too small to show it. "
            "Test a named modifier with a product term in ConditionalLogit."
        )
    z = float(copies @ (residual**2 - variance) / np.sqrt(spread))
    return HypothesisTest(z, float(ndtr(-z)), None, _NAMES["sparse"], NULL)
