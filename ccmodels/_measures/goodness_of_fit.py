"""Tests of counts against their fitted values."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import xlogy

from .._core.arrays import Array
from .._data.arguments import Vector
from .._fit.answers import HypothesisTest, chi_squared
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import check_likelihood, refuse_scale
from .._fit.predict.prediction import Request, predict
from .._fit.smooths import refuse_smooths
from .._support.notes import recorded, warn
from .._support.options import choose
from ..exceptions import UnsupportedError

FitStatistic = Literal["deviance", "pearson"]


def fit_test(observed: Array, expected: Array, df: int, method: FitStatistic) -> HypothesisTest:
    """The deviance or Pearson's test of counts against their fitted values."""
    choose("method", method, FitStatistic)
    if df < 1:
        raise UnsupportedError(
            "The model is saturated, so its fit cannot be tested. Test terms with "
            "compare_lr_test()."
        )
    expected = np.maximum(expected, 1e-300)
    if method == "deviance":
        statistic = _unit_deviances(observed, expected).sum()
    else:
        statistic = ((observed - expected) ** 2 / expected).sum()
    with recorded() as notes:
        least = 5 if method == "deviance" else 1  # Pearson's statistic bears smaller counts
        if (expected < least).mean() > 0.2:
            warn(
                "sparse-data",
                f"{(expected < least).mean():.0%} of the fitted counts are below {least}, so the "
                "p-value of this test of fit is unreliable. Use "
                f"{'the Pearson test, ' if least > 1 else ''}coarser groups or compare_lr_test().",
            )
    name = "Deviance test of fit" if method == "deviance" else "Pearson's test of fit"
    return replace(
        chi_squared(statistic, df, name, "the model fits the counts"), notes=tuple(notes)
    )


def _unit_deviances(observed: Array, expected: Array) -> Array:
    return 2 * (xlogy(observed, observed / expected) - observed + expected)


def count_residuals(fit: Fit, kind: FitStatistic | Literal["response"]) -> Vector:
    """Residuals of counts of events, labelled as the fitted values are."""
    means = predict(fit, fit.params, Request())
    events = fit.design.response(len(means))
    difference, expected = events - means, np.maximum(np.asarray(means), 1e-300)
    if kind == "pearson":
        return difference / np.sqrt(expected)
    if kind == "deviance":
        return np.sign(difference) * np.sqrt(np.maximum(_unit_deviances(events, expected), 0))
    return difference


def goodness_of_fit(fit: Fit, method: FitStatistic) -> HypothesisTest:
    refuse_smooths(fit, "The test of fit")
    problem = fit.problem
    fit.design.require("test of fit")
    check_likelihood(fit, "The test of fit")
    refuse_scale(fit, "The test of fit", "The scale takes up any misfit; fit without it.")
    size = problem.exog.shape[1]
    offset = np.zeros(size) if problem.offset is None else problem.offset
    with np.errstate(all="ignore"):
        log_odds = problem.risk.evaluate(fit.params, problem.exog).value + offset
    means = fit.design.fitted_means(log_odds)
    if fit.declared.counts_events:
        used = fit.design.laid_out_source
        events = fit.design.response(size)
        return fit_test(events[used], means[used], fit.description.df_resid, method)
    cases, controls = fit.observed.counts()
    groups = np.arange(len(cases))
    if not (cases * controls).any():  # people or separate counts: pool like covariates
        groups = np.unique(np.vstack([problem.exog, offset]), axis=1, return_inverse=True)[
            1
        ].ravel()
    people = cases + controls
    counts = np.array(
        [np.bincount(groups, v) for v in (cases, controls, people * means, people * (1 - means))]
    )
    counts = counts[:, counts[:2].any(axis=0)]
    if people.sum() < 2 * counts.shape[1]:
        raise UnsupportedError(
            "Nearly every person has their own covariates, so there is no test of fit. Group the "
            "covariates, or add terms and use compare_lr_test()."
        )
    return fit_test(counts[:2], counts[2:], counts.shape[1] - len(problem.exog), method)
