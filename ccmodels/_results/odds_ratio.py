"""The results of a regression of the odds ratio."""

from __future__ import annotations

import pandas as pd

from .._data.arguments import Frame, Vector
from .._fit.answers import HypothesisTest
from .._measures import table_series
from .likelihood import LikelihoodResults


class OddsRatioResults(LikelihoodResults):
    """A fitted `OddsRatioRegression`, with the standard statsmodels results.

    The coefficients are on the log odds ratio. So in `odds_ratios` the intercept's row is the odds
    ratio where all terms are zero, and the other rows are ratios of odds ratios.
    """

    @property
    def sigma(self) -> float:
        """The random effects' standard deviation (for "rw2", their second differences'), or 0."""
        return 0.0 if self._fit.random is None else self._fit.random.sigma

    @property
    def sigma_se(self) -> float:
        """The standard error of `sigma`; NaN when `sigma` is estimated as zero."""
        return table_series.random_part(self._fit).sigma_se

    @property
    def _df_for_t(self) -> int:
        groups = self.nobs if self._fit.random is None else len(self._fit.random.effects)
        return max(groups - len(self._fit.names), 1)

    def random_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's smoothed effect on the log odds ratio.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``se``, indexed by group. They allow for the
            errors of the coefficients and of `sigma`, even where `sigma` is estimated as zero.
            They are somewhat too narrow when `sigma` is small beside a single table's error.

        References
        ----------
        Breslow NE, Clayton DG (1993). Approximate inference in generalized linear mixed models.
        Journal of the American Statistical Association 88.
        """
        return table_series.random_effects(self._fit, alpha)

    def predict(
        self, data: Frame | None = None, which: table_series.Which = "odds_ratio"
    ) -> Vector:
        """The odds ratio of each table, without any random effect.

        Parameters
        ----------
        data : DataFrame, mapping or array_like, optional
            The covariates of new tables. By default the fitted ones.
        which : {"odds_ratio", "log_odds_ratio"}, default "odds_ratio"
            The scale of the answer.

        Returns
        -------
        Series or ndarray
            A value for each row, NaN if it is incomplete. An array if nothing had labels.
        """
        return table_series.predict(self._fit, self._fit.params, data, which)

    def fitted_odds_ratios(self, data: Frame | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """The odds ratio of each table, with Wald limits.

        Parameters
        ----------
        data : DataFrame, mapping or array_like, optional
            The covariates of new tables, which get the fixed part alone. By default the fitted
            tables, each with its group's random effect, and with limits that allow for the error
            of `sigma`.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue``, with the index of the tables.
        """
        return table_series.fitted_odds_ratios(self._fit, data, alpha)

    def goodness_of_fit(self) -> HypothesisTest:
        """Pearson's test of the tables against their fitted odds ratios.

        It needs large tables, and a model without a random effect.

        Returns
        -------
        HypothesisTest
            Chi-squared on the number of informative tables less the number of parameters.

        References
        ----------
        Breslow NE, Day NE (1980). Statistical Methods in Cancer Research, Volume I: The Analysis of
        Case-Control Studies. IARC.
        """
        return table_series.goodness_of_fit(self._fit)
