"""A discrete exposure measured with error on everyone, and truly in a validation substudy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.designs.two_phase import TwoPhaseSample
from .._data.arguments import Frame
from .._data.frames import Source
from .._data.values.columns import Clean, clean, encode, is_missing
from .._fit.answers import HypothesisTest, chi_squared, result_in_words
from .._fit.fit import Fit, fit_of, specification_of
from .._fit.fitting import warn_of_ending
from .._fit.predict.comparison import fitted_variables
from .._measures.two_phase import MAX_STRATA_TESTED, strata_test
from .._models.two_phase import Phase1, TwoPhase
from .._report import fit_summary
from .._report.renderer import Summarised, Summary
from .._results.two_phase import TwoPhaseResults
from .._saving.state import Saved
from .._support.notes import recorded, warn
from .._support.text import level, listing, probability
from ..exceptions import DataError

_MAX_LEVELS = 50
_PEOPLE_PER_TERM = 10


@dataclass(frozen=True, eq=False, repr=False)
class ValidationResults(Saved, Summarised):
    """Odds ratios corrected by a validation substudy, as `validation_study` returns them.

    Attributes
    ----------
    nondifferential : TwoPhaseResults
        Maximum likelihood, which assumes that the error is the same in cases and controls.
    differential : TwoPhaseResults
        The weighted fit, which does not.
    test : HypothesisTest
        The likelihood-ratio test of that assumption. It frees the effects of the strata and, as far
        as the validated people allow, the form of the other effects.
    """

    nondifferential: TwoPhaseResults
    differential: TwoPhaseResults
    test: HypothesisTest

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates under each assumption, and the test between them.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        fits = {
            "Error the same in cases and controls": self.nondifferential,
            "Error may differ": self.differential,
        }
        about = fit_of(self.nondifferential).description
        tables = {}
        for title, fit in fits.items():
            if fit_of(fit).risk.is_loglinear:
                tables[f"{title}: odds ratios with {level(alpha)} limits"] = fit.odds_ratios(alpha)
            else:
                tables[f"{title}: coefficients"] = fit_summary.build(fit_of(fit), "", alpha).tables[
                    ""
                ]
        facts = {
            "Phase one": about.declared.lines["Phase one"],
            "Validated": about.declared.sample_size,
        }
        verdict = f"Test of the same error in cases and controls: {result_in_words(self.test)}."
        return Summary(
            "Validation Study",
            facts,
            tables | about.tables,
            [verdict, *about.notes, *self.test.notes],
        )


def validation_study(
    formula: str,
    data: Frame,
    exposure: str,
    surrogate: str,
    *,
    strata: str | list[str] | None = None,
    phase1: Phase1 = "case_control",
    **options: Any,
) -> ValidationResults:
    """Correct for error in a discrete exposure, from the true value in a random subset.

    The study is fitted as a two-phase sample whose strata are the levels of the surrogate.

    Parameters
    ----------
    formula : str
        The model in terms of the true exposure, such as ``"case ~ smoker + age"``.
    data : DataFrame or mapping
        Everyone. The subset may be drawn separately by outcome, surrogate and `strata`.
    exposure : str
        The true exposure, missing for those who were not validated.
    surrogate : str
        The error-prone measure, known for everyone. It stays out of the formula.
    strata : str or list of str, optional
        Discrete covariates of the formula that are known for everyone.
    phase1 : {"case_control", "cohort"}, default "case_control"
        How the whole study arose. It affects only the intercept's variance and absolute risks.
    **options
        Further keywords for `TwoPhase`, such as ``case``, ``freq_weights`` or ``form``.

    Returns
    -------
    ValidationResults
        The fits with and without the assumption that the error is the same in cases and controls,
        and a test of it.

    References
    ----------
    Breslow NE, Holubkov R (1997). Maximum likelihood estimation of logistic regression parameters
    under two-phase, outcome-dependent sampling. Journal of the Royal Statistical Society B 59.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cohort = cc.datasets.load_wilms()
    >>> cohort["unfav"] = cohort["unfav"].where(cohort["phase2_cc"] == 1)
    >>> study = cc.validation_study("rel ~ unfav", cohort, "unfav", "instit", phase1="cohort")
    >>> study.test.df
    1
    """
    source = Source.of(data)
    unknown = is_missing(clean(source.column(exposure), exposure, read_numbers=False))
    if unknown is None:
        warn(
            "everyone-sampled",
            f"{exposure!r} is known for everyone, so there is nothing to correct. Include those "
            "who were not validated.",
        )
    if source.column(surrogate).nunique() > _MAX_LEVELS:
        raise DataError(
            f"The surrogate {surrogate!r} must be discrete. Group it with pandas.cut, or see "
            "regression_calibration."
        )
    by = [surrogate, *([strata] if isinstance(strata, str) else () if strata is None else strata)]
    design: dict[str, Any] = {
        "strata": by,
        "phase2": np.ones(len(source), bool) if unknown is None else ~unknown,
        "phase1": phase1,
    }

    model = TwoPhase.from_formula(formula, data, estimator="ml", **design, **options)
    variables = specification_of(model).predictor.variables
    if exposure not in variables or surrogate in variables:
        raise DataError(
            f"The formula must have the true exposure {exposure!r} and not the surrogate "
            f"{surrogate!r}; it has {listing(variables)}."
        )
    with recorded(quiet=True):
        weighted = TwoPhase.from_formula(formula, data, estimator="weighted", **design, **options)
        nondifferential = model.fit()
    differential = weighted.fit()
    fit = fit_of(nondifferential)
    warn_of_ending(fit, fit.estimate)
    found = None
    if len(TwoPhaseSample.of(fit.design).phase1.T) <= MAX_STRATA_TESTED:
        with recorded(quiet=True):
            found = strata_test(fit.problem, fit.estimate, _free_effects(fit, exposure, by[1:]))
    statistic, pvalue, df = found or (0.0, np.nan, 0)
    with recorded() as notes:
        if pvalue < 0.01:
            warn(
                "measurement-error",
                "The error seems to differ between cases and controls (p = "
                f"{probability(pvalue)}). Report the differential fit.",
            )
        elif fit.strata_test is not None and fit.strata_test.pvalue < 0.01:
            warn(
                "strata-effect",
                "The formula seems to misfit the effect of the strata or of another variable (p = "
                f"{probability(fit.strata_test.pvalue)}), which can bias the nondifferential fit. "
                "Enter the strata as categories, and check the other terms.",
            )
    test = chi_squared(
        statistic,
        df,
        "Likelihood-ratio test of differential error",
        "the error is the same in cases and controls",
    )
    return ValidationResults(nondifferential, differential, replace(test, notes=tuple(notes)))


def _free_effects(fit: Fit, exposure: str, strata: list[str]) -> Array:
    """Flexible terms for lack of fit, which would otherwise look like differential error."""
    rows, variables = fit.observed.rows(), fitted_variables(fit)
    rows.read_groups("strata", strata or None)
    free = _indicators(rows.groups("strata")[0])
    shape = _any_shape(variables[exposure])
    further = [
        shape[: len(shape) * (len(shape) > 1)],  # a binary exposure has no shape to misfit
        (shape[:, None] * free).reshape(-1, len(rows)),
        *(_any_shape(v) for name, v in variables.items() if name not in (exposure, *strata)),
    ]
    # Too many parameters for the validated people would make the test reject too often.
    room = min(TwoPhaseSample.of(fit.design).counts()) / _PEOPLE_PER_TERM
    for columns in further:
        if len(columns) <= room:
            free, room = np.vstack([free, columns]), room - len(columns)
    return free


def _indicators(codes: Array) -> Array:
    return (codes == np.unique(codes)[1:, None]) * 1.0


def _any_shape(values: Clean) -> Array:
    """Indicators of a few levels, or a broken line with knots at the quartiles."""
    codes, levels = encode(values)
    if len(levels) > _MAX_LEVELS and values.dtype.kind not in "fiu":
        return np.zeros((0, len(codes)))
    if values.dtype.kind not in "fiu" or len(levels) <= 6:
        return _indicators(codes)
    knots = np.quantile(np.unique(values), [0, 0.25, 0.5, 0.75])
    return np.maximum(values - knots[:, None], 0)
