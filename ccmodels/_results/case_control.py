"""The results of a case-control regression."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import graphics
from .._data.arguments import Column, Frame, Label, Matrix
from .._fit.answers import HypothesisTest
from .._fit.inference import likelihood_tests
from .._measures import form_tests, goodness_of_fit
from .._measures.attributable import excess_cases
from .._measures.goodness_of_fit import FitStatistic
from .._measures.influence import influence
from .._measures.scan import candidates as scan
from .._measures.scan.candidates import Test
from .influence import Influence
from .likelihood import LikelihoodResults
from .measures import Measures
from .paper_tables import PaperTables

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CaseControlResults(Measures, PaperTables, LikelihoodResults):
    """A fitted model: standard statsmodels results, with the measures epidemiologists report.

    A model's ``fit`` makes it. Start with `summary` and `odds_ratios`; `relative_risk`,
    `dose_response`, `interaction` and `attributable_fraction` compare exposures. Values for each
    parameter are Series if the model had a formula or labelled data, and otherwise arrays.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
    >>> fit.odds_ratios().round(2)
          estimate  lower  upper  pvalue
    est       8.29    3.5  19.62     0.0
    gall      3.58    1.6   8.00     0.0
    """

    @property
    def deviance(self) -> float:
        """Twice the gap to a perfect fit; ``-2 * llf`` unless rows are unmatched counts."""
        return likelihood_tests.deviance(self._fit)

    def goodness_of_fit(self, method: FitStatistic = "deviance") -> HypothesisTest:
        """Test the fitted counts against the observed, for unmatched data in groups.

        Rows of ``cases + controls`` are the groups; other rows are pooled by their covariates.

        Parameters
        ----------
        method : {"deviance", "pearson"}, default "deviance"
            The statistic. Pearson's bears smaller counts.

        Returns
        -------
        HypothesisTest
            Chi-squared on the number of groups less the number of parameters.

        References
        ----------
        Breslow NE, Day NE (1980). Statistical Methods in Cancer Research, Volume I: The Analysis of
        Case-Control Studies. IARC.
        """
        return goodness_of_fit.goodness_of_fit(self._fit, method)

    def test_curvature(self, name: str) -> HypothesisTest:
        """Test adding the square of a term, on the scale on which the term enters the model.

        Parameters
        ----------
        name : str
            The parameter of a term with more than two values.

        Returns
        -------
        HypothesisTest
            On one degree of freedom: the likelihood ratio's where that is valid, else Wald's.
        """
        return form_tests.curvature(self._fit, name)

    def compare_forms(self) -> pd.DataFrame:
        """Compare the additive, multiplicative and general models of these exposures.

        It needs an excess-risk model with two or more exposures and no modifiers. The general
        model is the additive one with the exposures' products, and contains the other two.

        Returns
        -------
        DataFrame
            Rows ``additive``, ``multiplicative`` and ``general``, with ``llf``, ``n_params``,
            ``deviance`` and ``aic``. ``statistic``, ``df`` and ``pvalue`` are the
            likelihood-ratio test against the general model.

        References
        ----------
        Berry G (1980). Dose-response in case-control studies. Journal of Epidemiology and Community
        Health 34.
        """
        return form_tests.compare_forms(self._fit)

    def get_influence(self) -> Influence:
        """How far each matched set, or each row of an unmatched study, moves the estimates.

        Returns
        -------
        Influence
            ``dfbeta``, ``dfbetas`` and Cook's distance by set; leverage and residuals by row.

        References
        ----------
        Pregibon D (1984). Data analytic methods for matched case-control studies. Biometrics 40.
        """
        return Influence(*influence(self._fit))

    def scan(
        self,
        candidates: Sequence[str] | Frame | Matrix,
        test: Test = "score",
        n_jobs: int | None = None,
    ) -> pd.DataFrame:
        """Add each of many candidates to the model in turn, as a log-linear term.

        Parameters
        ----------
        candidates : list of str, DataFrame or ndarray
            Names of columns of the data; or a column for each candidate, with a value for each
            row of the data or each row fitted. A memory-mapped array is read in blocks. Each
            candidate is tested on its complete rows. With missing values, its score statistic
            agrees with that from refitting the model on those rows to at least three digits.
        test : {"score", "wald", "lr", "saddlepoint"}, default "score"
            The score test needs no fit of the candidate; ``"wald"`` and ``"lr"`` fit each model.
            ``"saddlepoint"`` is the score test with a p-value that holds for rare or skewed
            candidates, computed where the statistic is 9 or more.
        n_jobs : int, optional
            The number of workers, as joblib counts them: -1 is every core. By default one.

        Returns
        -------
        DataFrame
            A row for each candidate: ``statistic`` (chi-squared on 1 df), ``pvalue``, ``fdr``
            (the Benjamini-Hochberg adjusted p-value), ``nobs``, and a ``note`` that says why, if
            it could not be tested or its p-value is too small. The tests that fit add
            ``estimate``, the log ratio, and ``se``.

        References
        ----------
        Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and
        powerful approach to multiple testing. Journal of the Royal Statistical Society B 57.

        Dey R, Schmidt EM, Abecasis GR, Lee S (2017). A fast and accurate algorithm to test for
        binary phenotypes and its application to PheWAS. American Journal of Human Genetics 101.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.scan(["hyp", "non"])["pvalue"].round(2).to_dict()
        {'hyp': 0.91, 'non': 0.16}
        """
        return scan.scan(self._fit, candidates, test, n_jobs)

    def plot_influence(self, name: str | None = None, **options: Any) -> Figure:
        """Draw Cook's distance of each matched set (each row, if unmatched).

        Parameters
        ----------
        name : str, optional
            A parameter whose ``dfbetas`` to show in place of Cook's distance.
        **options
            ``labels``, how many of the most influential to name, and ``ax``, where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_influence(self, name, **options)

    def excess_cases(
        self,
        by: Column | None = None,
        *,
        exposure: str | Sequence[str] | None = None,
        reference: Label | Mapping[str, Label] | None = None,
    ) -> pd.DataFrame:
        """Split the events that a `Poisson` model fits into background and excess.

        Parameters
        ----------
        by : column or list of str, optional
            The table has a row for each level. It need not be in the model. By default there is
            one row, ``all``.
        exposure : str or list of str, optional
            The variables whose effect is the excess. By default it is that of all the excess terms.
            A log-linear model has none, so it needs this unless it has only one variable.
        reference : scalar or mapping, optional
            The unexposed level of `exposure`, chosen by default as in `attributable_fraction`.

        Returns
        -------
        DataFrame
            ``observed`` events; ``background``, those fitted to the same person-time without the
            exposure; and ``excess``, the fitted events less the background, which is negative if
            the exposure protects. The last two add up to the fitted events, not the observed.
            With `groups`, each stratum has the baseline that fits its total. ``columns.name``
            says what the background is.

        References
        ----------
        Preston DL, Ron E, Tokuoka S, et al. (2007). Solid cancer incidence in atomic bomb
        survivors: 1958-1998. Radiation Research 168.

        Examples
        --------
        >>> import ccmodels as cc
        >>> table = {"deaths": [10, 30], "years": [1000, 1500], "dose": [0, 1]}
        >>> model = cc.Poisson.from_formula("deaths ~ dose", table, person_time="years")
        >>> model.fit().excess_cases(by="dose").round(1).to_dict("list")
        {'observed': [10, 30], 'background': [10.0, 15.0], 'excess': [0.0, 15.0]}
        """
        return excess_cases(self._fit, by, exposure, reference)
