"""The results of Yanagawa's classification model."""

from __future__ import annotations

from typing import Any, NoReturn

import pandas as pd

from .._fit.answers import HypothesisTest
from .._fit.fit import respecified
from .._measures import classification
from .._measures.goodness_of_fit import FitStatistic
from ..exceptions import UnsupportedError
from .likelihood import LikelihoodResults


class ClassificationResults(LikelihoodResults):
    """A fitted `ClassificationModel`, with the standard statsmodels results.

    Parameters prefixed ``controls_`` describe the controls; the others are log odds ratios. Start
    with `summary`, `test_association`, `odds_ratio_table` and `goodness_of_fit`.
    """

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; see `fitted_counts` and `odds_ratio_table`."""
        raise UnsupportedError("Use fitted_counts() or odds_ratio_table().")

    def fitted_counts(self) -> pd.DataFrame:
        """The observed and fitted counts.

        Returns
        -------
        DataFrame
            ``cases``, ``controls``, ``fitted_cases`` and ``fitted_controls``, with a row for each
            cell, indexed by the factors.
        """
        return classification.fitted_counts(self._fit)

    def goodness_of_fit(self, method: FitStatistic | None = None) -> HypothesisTest:
        """Test the fitted counts against the observed.

        Parameters
        ----------
        method : {None, "deviance", "pearson"}
            None is the deviance, or after least squares the weighted residual sum of squares.

        Returns
        -------
        HypothesisTest
            Chi-squared on `df_resid` degrees of freedom.

        References
        ----------
        Yanagawa T (1979). Designing case-control studies. Environmental Health Perspectives 32.
        """
        return classification.goodness_of_fit(self._fit, method)

    def test_association(self) -> HypothesisTest:
        """Test that every odds ratio is 1, leaving the controls' terms free.

        The summary shows this test. It takes the model of the controls to be right. By contrast,
        the null of `llr` and `score_test` sets the controls' terms to zero too.

        Returns
        -------
        HypothesisTest
            Chi-squared, with a degree of freedom for each log odds ratio: the likelihood ratio
            after maximum likelihood, and Wald's after least squares. Results that version 0.1
            saved without their data give Wald's, with a note.

        References
        ----------
        Yanagawa T (1979). Designing case-control studies. Environmental Health Perspectives 32.

        Grizzle JE, Starmer CF, Koch GG (1969). Analysis of categorical data by linear models.
        Biometrics 25.
        """
        return classification.association(self._fit)

    def odds_ratio_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The odds ratio of each combination of the factors, against the first in its stratum.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue`` (Wald's), indexed by the factors.
        """
        return classification.odds_ratio_table(self._fit, alpha)

    def tau(self) -> pd.DataFrame:
        """Yanagawa's tau and effect modification for each pair of factors, from the fitted counts.

        Each level is compared with the first, with any further factors at their first levels.

        Returns
        -------
        DataFrame
            Indexed by ``exposure``, ``exposure_level``, ``factor`` and ``factor_level``.
            ``effect_modification`` is the exposure's odds ratio at that level of the factor over
            that at its first. ``tau`` is zero when ignoring the factor leaves the exposure's odds
            ratio what it is at the factor's first level.

        References
        ----------
        Yanagawa T (1979). Designing case-control studies. Environmental Health Perspectives 32.
        """
        return classification.tau(self._fit)

    def select_backward(self) -> ClassificationResults:
        """Drop terms one at a time while AIC falls.

        A term stays while a larger one contains it; a term of the controls' model also stays
        while the odds ratios have it.

        Returns
        -------
        ClassificationResults
            The fit that remains, with the steps in its `selection` and its summary. Its errors
            take no account of the selection.

        References
        ----------
        Akaike H (1974). A new look at the statistical model identification. IEEE Transactions on
        Automatic Control 19.
        """
        selected = classification.select_backward(self._fit)
        return ClassificationResults(respecified(self.model, selected), selected)

    @property
    def selection(self) -> pd.DataFrame | None:
        """The ``aic`` after each term ``dropped`` by `select_backward`; None for other fits."""
        return self._fit.selection
