"""Relative risks of given rows, and along one variable."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._core.solve.estimation import find_maximum, restore_maximum
from .._core.solve.profile import Profile
from .._data.arguments import Frame, Label, Numbers
from .._data.frames import Source
from .._data.values.columns import as_numbers
from .._data.values.levels import level_text, versus
from .._fit.answers import chi_squared, delta_variance, estimates
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import lr_pvalue
from .._fit.inference.limits import limits
from .._fit.predict.comparison import (
    Comparison,
    Variables,
    check_variable,
    compare,
    compare_settings,
    held_text,
    levels_of,
    zero_rows,
)
from .._fit.predict.prediction import as_source
from .._fit.predict.support import fitted_variables, support
from .._fit.smooths import warn_of_narrow_band
from .._pooling.fits import Fits, all_agree, combine, in_each
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError

# Beyond this many different rows, those that need a profile get limits of zero and infinity.
_MAX_PROFILES = 200


def relative_risk(fits: Fits, data: Frame, reference: Frame | None, alpha: float) -> pd.DataFrame:
    fit = fits[0]
    predictor = fit.predictor
    source = as_source(predictor, data)
    sides = [predictor.read(source)]
    if reference is not None:
        sides.append(predictor.read(_references(fit, source, reference)))
    complete = ~np.any([rows.incomplete() for rows in sides], axis=0)
    table = estimates(source.frame.index, np.nan, np.nan, np.nan, pvalue=np.nan)
    if not complete.any():
        return table
    rows, *others = (side.only(complete).variables for side in sides)
    base, size = others[0] if others else None, int(complete.sum())
    found = ratio_rows(fits, lambda one: compare(one, rows, base, size), pd.RangeIndex(size), alpha)
    table.iloc[complete] = found.to_numpy()
    table.attrs["ratio"] = fit.declared.ratio
    name = _name(rows, zero_rows(fit, rows, size) if base is None else base)
    if base is None and (matched := support(fit).matched):
        name += f", at each row's {' and '.join(matched)}"
    return table.rename_axis(columns=name)


def _references(fit: Fit, source: Source, reference: Frame) -> Source:
    """The rows of `source` with the variables of `reference` in place of their own."""
    predictor = fit.predictor
    stated = as_source(predictor, reference)
    given, index = stated.frame, source.frame.index
    if len(given) not in (1, len(source)):
        raise DataError(f"reference must have one row or {len(source):,}, not {len(given):,}.")
    named = [name for name in predictor.variables if name in given]
    if isinstance(reference, Mapping) or not named:
        for name in given.columns.difference(predictor.variables):
            check_variable(predictor, name)
    elif left_out := [name for name in predictor.variables if name not in named]:
        # Rows of the study have other columns, but a column known nowhere else may be a slip.
        known = {*source.frame.columns, *(fit.observed.source.frame if fit.observations else ())}
        if unknown := [name for name in given.columns if name not in known]:
            warn(
                "unused-argument",
                f"reference= has {listing(unknown)}, which the model does not use, and lacks "
                f"{listing(left_out)}, which then stays as it is in each row. Check the names.",
            )
    if len(given) > 1 and stated.indexed and given.index.isin(index).all():
        given = source.aligned(given, "reference")
    given = given.iloc[np.arange(len(source)) % len(given)]
    return Source(source.frame.assign(**{name: given[name].array for name in named}))


def _name(rows: Variables, base: Variables | None) -> str:
    if base is None:
        return "each row v all terms zero"

    def shown(values: object, otherwise: str) -> str:
        distinct = pd.unique(np.asarray(values))
        return level_text(distinct[0]) if len(distinct) == 1 else otherwise

    parts = [
        versus(name, shown(rows[name], "each row"), shown(base[name], "its reference"))
        for name in rows
        if not np.array_equal(np.asarray(rows[name]), np.asarray(base[name]))
    ]
    return "; ".join(parts) or "each row v itself"


def dose_response(
    fits: Fits,
    name: str,
    values: Numbers | None,
    reference: float | None,
    at: Mapping[str, Label] | None,
    alpha: float,
) -> pd.DataFrame:
    fit = fits[0]
    check_variable(fit.predictor, name)
    if values is None or reference is None:
        every = [as_numbers(fitted_variables(one)[name], name)[one.design.source] for one in fits]
        # The range that every imputation covers, which one far draw cannot stretch.
        low, high = max(map(np.min, every)), min(map(np.max, every))
        is_categorical = fit.predictor.levels_of(name).levels is not None
        if reference is None and is_categorical:
            reference = np.asarray(levels_of(fit, name, "reference=", is_shown=True), dtype=float)[
                0
            ]
        elif reference is None:
            is_excess = np.isin(fit.predictor.parameters_of([name]), fit.risk.excess).any()
            reference = 0.0 if is_excess or low <= 0 <= high else low
        if values is None:
            values = np.unique(every[0]) if is_categorical else np.linspace(low, high, 100)
    doses = np.atleast_1d(np.asarray(values, dtype=float))
    warn_of_narrow_band(fit, name)
    settings = {name: [reference, *doses]}
    table = ratio_rows(
        fits, lambda one: compare_settings(one, settings, at), pd.Index(doses, name=name), alpha
    )
    table.attrs |= {"reference": reference, "ratio": fit.declared.ratio}
    table.columns.name = versus(name, "each value", reference) + held_text(at)
    return table


def ratio_rows(
    fits: Fits, comparison: Callable[[Fit], Comparison], index: pd.Index, alpha: float
) -> pd.DataFrame:
    """``estimate``, ``lower``, ``upper`` and ``pvalue`` for each row of a comparison."""
    every = in_each(comparison, fits)
    pooled = combine(
        [found.log_ratio for found in every],
        [delta_variance(found.gradient, fit.cov) for fit, found in zip(fits, every, strict=True)],
    )
    table = pooled.ratios(index, alpha)
    rows = np.flatnonzero(np.any([found.troubled for found in every], axis=0))
    if not len(rows):
        return table
    fit, found = fits[0], every[0]
    _, first, which = np.unique(np.vstack([found.columns, found.base])[:, rows], True, True, axis=1)
    answers = np.tile([-np.inf, np.inf, np.nan], (len(first), 1))
    has_likelihood = fit.likelihood_is_valid and fit.observations is not None and all_agree(fits)
    if has_likelihood and len(first) <= _MAX_PROFILES:
        answers = np.array([_by_likelihood(fit, found, row, alpha) for row in rows[first]])
    lower, upper, pvalue = answers[which.ravel()].T
    with np.errstate(over="ignore"):
        table.iloc[rows] = np.column_stack([*np.exp([pooled.estimate[rows], lower, upper]), pvalue])
    return table


def _by_likelihood(fit: Fit, found: Comparison, row: int, alpha: float) -> tuple[float, ...]:
    """Profile limits of the log ratio and its p-value, where it is linear or in one parameter."""
    gradient = found.gradient[:, row]
    involved = np.flatnonzero(gradient)
    if np.isin(involved, fit.risk.linear).all():
        return _of_combination(fit, gradient, found.log_ratio[row], alpha)
    if len(involved) > 1:
        return -np.inf, np.inf, np.nan
    index, ends = int(involved[0]), []
    for limit in limits(fit, alpha, "profile", involved)[0]:
        params = fit.params.copy()
        params[index] = np.clip(limit, -1e100, 1e100)
        ends.append(found.at(fit, params)[row])
    # An excess limit at the edge, or beyond it for this dose, is a relative risk of zero.
    lower, upper = np.sort(np.nan_to_num(ends, nan=-np.inf, neginf=-np.inf))
    return (
        lower if lower > -18 else -np.inf,
        upper if upper < 100 else np.inf,
        lr_pvalue(fit, index),
    )


def _of_combination(fit: Fit, weights: Array, value: float, alpha: float) -> tuple[float, ...]:
    """Profile a linear combination, by putting it in the place of one of its parameters."""
    likelihood, index = fit.likelihood, int(np.abs(weights).argmax())
    best, to_natural = restore_maximum(likelihood, fit.estimate), likelihood.to_natural.copy()
    to_natural[index] = weights @ likelihood.to_natural
    likelihood = replace(likelihood, to_natural=to_natural)
    profile, diverging = Profile(likelihood, best, index), int(np.sign(value)) * np.isinf(value)
    z = critical_value(alpha) * np.sqrt(fit.estimate.scale)
    lower, upper = (profile.limit(s, z, np.nan, diverging) for s in (-1, 1))
    if not profile.reliable:
        warn("profile-uncertain", "The profile limits of this comparison are uncertain.")
    null = find_maximum(likelihood, held=np.array([index])).loglik
    return (
        lower,
        upper,
        chi_squared(fit.estimate.ratio_statistic(best.loglik, null), 1, "", "").pvalue,
    )
