"""The variance of a mean over the population's cases, of a quantity that depends on the fit."""

import numpy as np

from .._core.arrays import Array, group_sums, invert
from .._data.checks.follow_up import check_entries
from .._fit.fit import Fit
from .._support.notes import warn

# Cases in the average set, from which a set is a stratum and not a sampled unit.
_LARGE = 10


def mean_over_cases(fit: Fit, values: Array, gradient: Array) -> tuple[float, float]:
    """The mean and its standard error, given a value and its gradient for each row of covariates.

    The variance has parts from the coefficients, from the sample of cases, and from their link.
    """
    design, likelihood = fit.design, fit.problem.likelihood
    weights = design.case_weights()
    cases, total = np.flatnonzero(weights), weights.sum()
    share, source = weights[cases] / total, design.source[cases]
    mean, slope = float(values[source] @ share), gradient[:, source] @ share
    if not np.isfinite(mean + slope.sum() + fit.cov.sum()):
        return mean, np.nan
    # A control for whom the model gives no value, as in a dropped set, adds nothing.
    deviation = np.nan_to_num((values[design.source] - mean) / total, posinf=0.0)

    working = likelihood.working(fit.params)
    if fit.variance.kind in ("HC0", "cluster") or fit.declared.likelihood_kind == "weighted":
        by_cases, link = _by_units(fit, working, deviation * weights)
    else:
        check_entries(design)
        by_cases, link = design.case_total(likelihood.rows(working), deviation)
        by_cases, link = fit.estimate.scale * by_cases, fit.estimate.scale * link
    link = likelihood.to_natural @ invert(likelihood.evaluate(working).information) @ link
    effects = fit.effects
    # The parts are estimated apart. The cases' can be no less than what the coefficients explain.
    by_cases = max(by_cases, link[effects] @ invert(fit.cov[effects][:, effects]) @ link[effects])
    used = np.delete(np.arange(len(slope)), fit.risk.common_factor)
    slope, link, cov = slope[used], link[used], fit.cov[np.ix_(used, used)]
    return mean, float(np.sqrt(max(slope @ cov @ slope + by_cases + 2 * slope @ link, 0.0)))


def _by_units(fit: Fit, working: Array, parts: Array) -> tuple[float, Array]:
    """The variance of a total and its covariance with the score, over the sandwich's units."""
    design = fit.design
    units, copies, name = design.units()
    if fit.variance.clusters is not None:
        units, copies = fit.variance.clusters[design.source], np.ones(len(units))
    elif name != "people" and fit.declared.n_cases >= _LARGE * (fit.declared.n_groups or np.inf):
        warn(
            "clustering",
            f"This fit's sandwich takes the {name} as a random sample, so the limits include the "
            "differences between them. If they are fixed strata the limits are too wide; fit "
            "without the sandwich.",
        )
    scores = design.centre_scores(fit.problem.likelihood.row_scores(working))
    totals = group_sums(np.vstack([scores, parts]) / np.sqrt(copies), units, units.max() + 1)
    return float(totals[-1] @ totals[-1]), totals[:-1] @ totals[-1]
