"""The cases that an exposure caused: the attributable fraction, and a table's excess events."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_sums, invert
from .._data.arguments import Column, Label
from .._data.checks.follow_up import check_entries
from .._data.values.levels import level_text, versus
from .._fit.answers import estimates
from .._fit.fit import Fit, separation_remedy
from .._fit.predict.comparison import check_variable, compare_unexposed, levels_of, warn_of_troubles
from .._fit.predict.support import fitted_variables
from .._pooling.fits import Fits, combine, in_each
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError

# Cases in the average set, from which a set is a stratum and not a sampled unit.
_LARGE = 10


def attributable_fraction(
    fits: Fits, exposure: str | Sequence[str], alpha: float, reference: Any
) -> pd.DataFrame:
    """Bruzzi's estimate: one less the cases' mean ratio of unexposed to actual risk."""
    unexposed = unexposed_values(fits[0], exposure, reference)
    shares, errors = np.transpose(in_each(lambda fit: _remaining(fit, unexposed), fits))
    with np.errstate(all="ignore"):
        pooled = combine(np.log(shares), (errors / shares) ** 2)
        remaining = np.exp(pooled.estimate)
        (upper, lower), se = 1 - np.exp(pooled.limits(alpha)[0]), remaining * pooled.se
    table = estimates([" + ".join(unexposed)], 1 - remaining, lower, upper, se=se)
    table.columns.name = "; ".join(versus(n, "as observed", v) for n, v in unexposed.items())
    return table


def unexposed_values(fit: Fit, exposure: str | Sequence[str], reference: Any) -> dict[str, Label]:
    """Each exposure's unexposed level: the user's, or else that which the model implies."""
    names = [exposure] if isinstance(exposure, str) else list(exposure)
    if not names:
        raise ValueError("Name at least one exposure.")
    given = (
        dict(reference)
        if isinstance(reference, Mapping)
        else {}
        if reference is None
        else dict.fromkeys(names, reference)
    )
    if given.keys() - set(names):
        raise ValueError(
            f"reference= names {listing(given.keys() - set(names))}, which is not an exposure here."
        )
    for name in names:
        check_variable(fit.predictor, name)
    return {name: given[name] if name in given else _unexposed(fit, name) for name in names}


def _remaining(fit: Fit, unexposed: Mapping[str, Label]) -> tuple[float, float]:
    """One minus the attributable fraction, and its standard error."""
    design, size = fit.design, fit.problem.exog.shape[1]
    cases = design.source[design.case_weights() > 0]
    rows = np.union1d(cases, design.laid_out_source)
    found = compare_unexposed(fit, unexposed, rows)
    ratio, gradient = np.ones(size), np.zeros((len(fit.params), size))
    with np.errstate(all="ignore"):
        ratio[rows] = np.exp(found.log_ratio)
        gradient[:, rows] = found.gradient * ratio[rows]
        remaining, se = mean_over_cases(fit, ratio, gradient)
    separated = bool(np.isinf(found.log_ratio).any())
    if found.gradient.any() and not gradient[:, cases].any() and (ratio[cases] == 1).all():
        warn(
            "separation",
            "No case is exposed. The attributable fraction is a mean over the cases, so it cannot "
            "be estimated.",
        )
        return np.nan, np.nan
    if separated and fit.estimate.diverging.any():
        # The slope vanishes on the way to infinity, so the delta method would call it certain.
        warn(
            "separation",
            "After separation the attributable fraction has no standard error or limits. "
            + separation_remedy(fit),
        )
    if np.isnan(se) and not found.troubled.any():  # the variance draws on every parameter
        warn_of_troubles(fit, fit.estimate.on_edge[:, None])
    return remaining, np.nan if separated else se


def _unexposed(fit: Fit, name: str) -> Label:
    values = fitted_variables(fit)[name]
    if fit.predictor.levels_of(name).levels or isinstance(values, pd.Categorical):
        return (levels_of(fit, name, "reference=") or (0,))[0]
    if values.min() > 0:
        warn(
            "reference-level",
            f"Nobody has {name} = 0, the level taken as unexposed. Give reference= if another is "
            "meant.",
        )
    return 0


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


def excess_cases(
    fit: Fit,
    by: Column | None,
    exposure: str | Sequence[str] | None,
    reference: Label | Mapping[str, Label] | None,
) -> pd.DataFrame:
    design, problem = fit.design, fit.problem
    design.require("excess cases")
    size, rows = problem.exog.shape[1], np.unique(design.laid_out_source)
    codes, labels = np.zeros(size, np.intp), pd.Index(["all"])
    if by is not None:
        codes, labels = fit.observed.read_groups("by", by)
    with np.errstate(all="ignore"):  # a group without events may lie outside the model
        log_risk = fit.risk.evaluate(fit.params, problem.exog).value
    fitted = design.fitted_means(log_risk + (0.0 if problem.offset is None else problem.offset))
    if exposure is None and len(fit.risk.excess):
        if reference is not None:
            raise ValueError("reference= is the unexposed level of exposure=. Give that too.")
        log_share, meaning = _without_excess(fit, rows)
    else:
        log_share, meaning = _if_unexposed(fit, rows, exposure, reference)
    background = np.zeros(size)
    with np.errstate(all="ignore"):
        background[rows] = fitted[rows] * np.exp(log_share)
    parts = {
        "observed": design.response(size),
        "background": background,
        "excess": fitted - background,
    }
    table = pd.DataFrame({k: np.bincount(codes, v, len(labels)) for k, v in parts.items()}, labels)
    return table.astype({"observed": np.int64}).rename_axis(columns=f"background: {meaning}")


def _without_excess(fit: Fit, rows: Array) -> tuple[Array, str]:
    """The log of the background's share of each row's rate, and what the background is."""
    risk, exog, params = fit.risk, fit.problem.exog[:, rows], fit.params.copy()
    params[risk.excess] = 0.0
    actual, background = risk.evaluate(fit.params, exog), risk.evaluate(params, exog)
    involved = np.zeros((len(params), 1))
    involved[risk.excess] = involved[risk.secondary] = 1.0
    warn_of_troubles(fit, involved)
    terms = dict.fromkeys(fit.predictor.term_names[j] for j in risk.excess)
    return background.value - actual.value, f"no excess from {listing(terms, 12)}"


def _if_unexposed(
    fit: Fit,
    rows: Array,
    exposure: str | Sequence[str] | None,
    reference: Label | Mapping[str, Label] | None,
) -> tuple[Array, str]:
    """As `_without_excess`, with some variables at their unexposed levels."""
    variables = list(fit.predictor.variables)
    if not variables:
        raise DataError("The model has no exposure, so it has no excess. Add one to the formula.")
    if exposure is None and len(variables) > 1:
        raise DataError(
            f"The model has no excess terms, so it does not say which of {listing(variables, 12)} "
            f"is the exposure. Name it, as in exposure={variables[0]!r}."
        )
    values = unexposed_values(fit, variables if exposure is None else exposure, reference)
    meaning = ", ".join(f"{name} = {level_text(value)}" for name, value in values.items())
    return compare_unexposed(fit, values, rows).log_ratio, meaning
