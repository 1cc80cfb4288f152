"""The results of a model of several subtypes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import WaldTestResults

from .._data.arguments import Frame, Hypotheses, Label
from .._fit.answers import HypothesisTest
from .._fit.fit import fit_of
from .._fit.inference.limits import Interval
from .._fit.labelled import combined_terms
from .._fit.predict.subtypes import Which, predict, predictor_of
from .._measures import heterogeneity
from .._paper.exposure_ratios import Method
from .._paper.subtype_table import subtype_table
from .._report import fit_summary
from .._support.notes import recorded
from .likelihood import LikelihoodResults
from .table import Table


class PolytomousResults(LikelihoodResults):
    """A fitted `PolytomousLogit`, with the standard statsmodels results.

    A parameter such as ``luminal:x`` is a log odds ratio for that subtype against the controls.
    An effect that is common to all the subtypes has its plain name.
    """

    @property
    def subtypes(self) -> list[str]:
        """The names of the subtypes, in the order of the parameters."""
        return list(predictor_of(self._fit).labels[1:])

    def test_heterogeneity(self, term: str | Sequence[str]) -> HypothesisTest:
        """Test that a term has the same effect in all the subtypes.

        It is the likelihood-ratio test, penalised if the fit was. With a robust or clustered
        covariance it is Wald's. The other terms stay as they are in the model.

        Parameters
        ----------
        term : str or list of str
            A term of the formula, or the variable in it. All its columns are tested together, as
            are the terms of a list.

        Returns
        -------
        HypothesisTest
            Chi-squared, on one less than the number of subtypes for each column.

        References
        ----------
        Dubin N, Pasternack BS (1986). Risk assessment for case-control subgroups by polychotomous
        logistic regression. American Journal of Epidemiology 123.
        """
        return heterogeneity.heterogeneity(self._fit, term)

    def compare_subtypes(
        self, first: Label, second: Label, alpha: float = 0.05, method: Interval = None
    ) -> pd.DataFrame:
        """The odds ratios of one subtype, divided by those of another.

        Parameters
        ----------
        first, second : str or int
            The subtypes of the numerator and of the denominator.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {None, "wald", "profile"}
            The kind of limits. None is Wald's, but the profile likelihood's for infinite
            estimates and penalised fits, where the likelihood is valid.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue`` for each column that is not common.
            The limits allow for the controls that the subtypes share.

        References
        ----------
        Begg CB, Zhang ZF (1994). Statistical analysis of molecular epidemiology studies employing
        case-series. Cancer Epidemiology, Biomarkers and Prevention 3.
        """
        return heterogeneity.compare_subtypes(self._fit, first, second, alpha, method)

    def predict(
        self, data: Frame | None = None, which: Which = "mean", *, exog: Frame | None = None
    ) -> pd.DataFrame:
        """The chance of each outcome in the sample, or the relative risk of each subtype.

        Parameters
        ----------
        data : DataFrame or mapping, optional
            New rows. By default the fitted ones.
        which : {"mean", "relative_risk", "log_relative_risk"}, default "mean"
            The mean is the chance that a sampled person is a control or has each subtype. It is
            no risk in the population, and a matched model has none. Relative risks are against
            all terms zero.
        exog : DataFrame or mapping, optional
            statsmodels' name for `data`.

        Returns
        -------
        DataFrame
            A column for each subtype, after one for the controls if it holds chances. Incomplete
            rows are NaN.
        """
        if data is not None and exog is not None:
            raise TypeError("Give data or exog, not both.")
        return predict(self._fit, self._fit.params, exog if data is None else data, which)

    def compare_lr_test(self, restricted: LikelihoodResults) -> HypothesisTest:
        """The likelihood-ratio test against a model with fewer terms, or more of them common.

        Parameters
        ----------
        restricted : PolytomousResults
            The fit of a model nested in this one, to the same rows in the same order.

        Returns
        -------
        HypothesisTest
            A chi-squared test, penalised if the fits were.
        """
        return heterogeneity.likelihood_ratio(self._fit, fit_of(restricted, "restricted"))

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypotheses]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test of each term in each subtype, and then in all the subtypes together.

        Parameters
        ----------
        skip_single : bool, default False
            Leave out the tests of one parameter.
        extra_constraints : list of (str, hypotheses), optional
            Further tests, each a name and what `wald_test` takes.
        combine_terms : list of str, optional
            For each string, test together all the terms whose names contain it.
        scalar : bool, default True
            Give each statistic as a number, not an array.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its ``table`` has ``statistic``, ``pvalue`` and ``df_constraint``. The row
            ``luminal:x`` tests that x has no effect on that subtype, and ``x`` on any.
        """
        predictor = predictor_of(self._fit)
        terms = np.array(predictor.plain.term_names)[predictor.origins]
        joint = [(term, np.eye(len(terms))[terms == term]) for term in predictor.specific_terms]
        combined = combined_terms(combine_terms)
        tests = [t for t in joint if len(t[1]) > skip_single and t[0] not in combined]
        return super().wald_test_terms(
            skip_single, [*tests, *(extra_constraints or ())], combine_terms, scalar
        )

    def _report(self, alpha: float) -> fit_summary.Report:
        report = super()._report(alpha)
        with recorded(quiet=True) as notes:
            tests = heterogeneity.heterogeneity_table(self._fit)
        if len(tests):
            report.tables["Tests that the subtypes share one effect"] = tests
        if predictor_of(self._fit).plain.splines:
            report.notes.append("A spline's coefficients have no meaning one by one.")
        report.notes += dict.fromkeys(notes)
        return report

    def remove_data(self) -> None:
        """Drop every person's row.

        The estimates, the summary, each term's test of heterogeneity and predictions for new data
        remain. The model object that these results came from is left whole.
        """
        with recorded(quiet=True):
            heterogeneity.heterogeneity_table(self._fit)
        super().remove_data()

    def exposure_table(
        self,
        exposures: str | Sequence[str] | None = None,
        quantiles: int | Mapping[str, int] | None = None,
        per: float | Mapping[str, float] | None = None,
        crude: bool = True,
        trend: bool = True,
        labels: Mapping[str, str] | None = None,
        *,
        method: Method = None,
        effectiveness: bool = False,
        reference: Label | Mapping[str, Label] | None = None,
        alpha: float = 0.05,
    ) -> Table:
        """Counts and odds ratios in a column for each subtype, with the test of heterogeneity.

        The model is refitted for each exposure, with its groups or score in place of its own
        terms, and with the same rows, design, common terms, covariance and penalty.

        Parameters
        ----------
        exposures : str or list of str, optional
            Columns of the data; by default the model's variables. One that is not in the model
            is added to it alone, with a ratio for each subtype, on the rows where it is known.
        quantiles : int or mapping, optional
            Cut every numeric exposure, or those named, at quantiles among all the controls used.
        per : float or mapping, optional
            The unit of a numeric exposure or of its trend, as in ``{"age": 10}``.
        crude : bool, default True
            Also show each exposure alone. A matched study stays matched.
        trend : bool, default True
            Add a trend for quantile groups and ordered categoricals.
        labels : mapping, optional
            Words for the columns, beside those of ``data.attrs["labels"]``.
        method : {None, "wald", "profile"}
            The limits and p-values of the ratios. By default Wald's, but from the likelihood,
            where it is valid, for Firth's penalty or an infinite estimate.
        effectiveness : bool, default False
            Show 100 (1 - ratio), as for a vaccine against each strain.
        reference : value or mapping, optional
            The unexposed level, or the number of a quantile group from 1.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Table
            Its ``frame`` has ``variable``, ``level``, ``model`` ("crude" or "adjusted"),
            ``subtype``, ``cases``, ``controls``, ``estimate``, ``lower``, ``upper``, ``pvalue``
            and ``pvalue_heterogeneity``. The last is the test of `test_heterogeneity`, for all
            the levels together or for a trend; it is NaN for a common term. In a matched study
            the controls are those of the subtype's own sets.

        References
        ----------
        Dubin N, Pasternack BS (1986). Risk assessment for case-control subgroups by polychotomous
        logistic regression. American Journal of Epidemiology 123.
        """
        options = (quantiles, per, crude, trend, labels, method, effectiveness, reference, alpha)
        return Table(subtype_table(fit_of(self), exposures, *options))
