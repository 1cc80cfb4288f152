"""The one comparison: these variables, from these values to those, with the others held there.

Relative risks, curves, interaction and attributable fractions are all built on it, so each names
its reference, refuses what cannot be estimated, and inherits the troubles of the fit.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.arrays import Array, invert
from ..._core.risks.base import EDGE
from ..._data.arguments import Label
from ..._data.checks.terms import check_product_columns
from ..._data.checks.values import check_reference
from ..._data.predictor import Predictor
from ..._data.values.columns import Clean, as_labels, clean
from ..._data.values.levels import level_text, unexposed_level
from ..._support.notes import recorded, warn
from ..._support.text import listing
from ...exceptions import DataError
from ..answers import delta_variance
from ..fit import Fit, separation_remedy
from .prediction import log_risk
from .support import fitted_variables, support, warn_beyond_data, whole_jacobian

Variables = Mapping[str, Clean]


@dataclass(frozen=True, eq=False)
class Comparison:
    """Relative risks, one for each row, at a fit's estimate."""

    columns: Array  # of the model, for the rows compared
    base: Array  # and for their references
    log_ratio: Array  # infinite where the fit is; NaN where a relative risk would be negative
    gradient: Array
    troubled: Array  # the rows that depend on an infinite estimate or one at the boundary

    def at(self, fit: Fit, params: Array) -> Array:
        """The log ratios at other parameters."""
        with np.errstate(all="ignore"):
            ours, theirs = (fit.risk.relative(params, x)[0] for x in (self.columns, self.base))
            return ours - theirs


def check_variable(predictor: Predictor, name: str) -> None:
    if name not in predictor.variables:
        raise DataError(
            f"{name!r} is not a variable of the model. They are {listing(predictor.variables, 12)}."
        )
    if not len(predictor.parameters_of([name])):
        raise DataError(f"{name!r} was left out of the model, so its effect is unknown.")


def column_of(values: Sequence[Label], name: str) -> Clean:
    return clean(pd.Series(list(values)), name, read_numbers=False)


def constant(value: Label, name: str, size: int) -> Clean:
    return column_of([value], name)[np.zeros(size, dtype=np.intp)]


def levels_of(fit: Fit, name: str, remedy: str, is_shown: bool = False) -> tuple[Label, ...] | None:
    """A variable's levels, the unexposed first; None for a quantity with many values.

    `remedy` is the argument with which the user can name the unexposed level.
    """
    levels, stated, _ = fit.predictor.levels_of(name)
    if levels is None:
        values = fitted_variables(fit)[name]
        levels = tuple(as_labels(values).categories)
        if not isinstance(values, pd.Categorical) and len(levels) != 2:
            return None
    first = stated
    if first is None:
        first = unexposed_level(levels, name in support(fit).ordered)
        check_reference(levels, name, name in support(fit).ordered, remedy, is_shown)
    return (levels[first], *levels[:first], *levels[first + 1 :])


def held_text(at: Mapping[str, Label] | None) -> str:
    """The end of a comparison's name."""
    held = ", ".join(f"{name} = {level_text(value)}" for name, value in (at or {}).items())
    return f", at {held}" if held else ""


def compare_settings(
    fit: Fit, settings: Mapping[str, Sequence[Label]], at: Mapping[str, Label] | None
) -> Comparison:
    """Each later setting of some variables against the first, with others held as in `at`."""
    predictor, at = fit.predictor, dict(at or {})
    for name in [*settings, *(name for name in at if name not in predictor.variables)]:
        check_variable(predictor, name)
    if both := [name for name in at if name in settings]:
        raise ValueError(f"at= holds the other variables, so it cannot name {listing(both)}.")
    relevant = fit.risk.coupled(predictor.parameters_of(settings))
    others = [name for name in predictor.variables if name not in settings and name not in at]
    observed = fitted_variables(fit) if others else {}
    unset = [
        name
        for name in others
        if np.isin(predictor.parameters_of([name]), relevant).any()
        and len(as_labels(observed[name]).categories) > 1
    ]
    if unset:
        raise DataError(
            f"The effect of {listing(settings)} depends on {listing(unset, 12)}. Say where to take "
            f"it, as in at={{{unset[0]!r}: ...}}."
        )
    warn_of_products(fit, settings)
    for name, given in {**settings, **{name: [value] for name, value in at.items()}}.items():
        predictor.check_zone(name, pd.Series(list(given)))
    varied = {name: column_of(values, name) for name, values in settings.items()}
    size = len(next(iter(varied.values()))) - 1
    first = np.zeros(size, dtype=np.intp)
    held = {name: observed[name][first] for name in others}
    held |= {name: constant(value, name, size) for name, value in at.items()}
    return compare(
        fit,
        held | {name: values[1:] for name, values in varied.items()},
        held | {name: values[first] for name, values in varied.items()},
        size,
        relevant,
    )


def compare_unexposed(
    fit: Fit, unexposed: Mapping[str, Label], rows: Array | slice = slice(None)
) -> Comparison:
    """Some of the fitted rows, had they been unexposed, against themselves as they are."""
    actual = {name: values[rows] for name, values in fitted_variables(fit).items()}
    size = len(next(iter(actual.values())))
    changed = {name: constant(value, name, size) for name, value in unexposed.items()}
    try:
        fit.predictor.factor_values(actual | changed, size)
    except DataError as error:
        values = ", ".join(f"{name} = {level_text(value)}" for name, value in unexposed.items())
        raise DataError(
            f"The formula has no value at {values}, which was taken as unexposed. Give a "
            "reference= at which its terms are defined."
        ) from error
    warn_of_products(fit, unexposed)
    return compare(fit, actual | changed, actual, size)


def compare(
    fit: Fit, rows: Variables, base: Variables | None, size: int, relevant: Array | None = None
) -> Comparison:
    """Complete rows against their references, or against all terms zero.

    With `relevant`, the columns of the other parameters are known to cancel.
    """
    predictor = fit.predictor
    factors = predictor.factor_values(rows, size)
    columns = predictor.fill(factors, size)
    if base is None:
        against = np.zeros_like(columns)
        against[np.intersect1d(predictor.whole.intercept, predictor.whole.background)] = 1.0
        if _is_aliased(fit, _without_matching(fit, columns), against):
            raise DataError(
                "These rows cannot be compared with all terms zero, because "
                f"{listing(predictor.lost_names)} was left out of the model, as when variables are "
                "collinear or nobody has some combination. Give reference=."
            )
    else:
        base_factors = predictor.factor_values(base, size)
        against = predictor.fill(base_factors, size)
        known = support(fit)
        matched = [name for name in known.matched if _differ(rows[name], base[name])] + [
            code
            for prefix, part in factors.items()
            for code, value in part.items()
            if code in known.matched_factors and _differ(value, base_factors[prefix][code])
        ]
        _refuse_unknown(fit, matched, columns, against)
        warn_beyond_data(fit, base)
    warn_beyond_data(fit, rows)
    columns, against = columns[predictor.kept], against[predictor.kept]
    idle = fit.risk.common_factor
    if relevant is not None:
        idle = np.setdiff1d(np.arange(len(columns)), relevant)
    columns[idle] = against[idle] = 0.0
    (ours, slope), (theirs, base_slope) = (
        log_risk(fit.risk, fit.params, x) for x in (columns, against)
    )
    gradient = slope - base_slope
    if gradient[fit.estimate.diverging != 0].any():
        fit.risk.require_relative(
            "A ratio that rests on an infinite estimate", "Merge the levels that have no events."
        )
    troubled = warn_of_troubles(fit, gradient)
    found = Comparison(columns, against, ours - theirs, gradient, troubled)
    # At the boundary the solver leaves a risk of zero just above it.
    nothing = (
        troubled & (np.abs(found.log_ratio) > -np.log(100 * EDGE)) & fit.estimate.on_edge.any()
    )
    found.log_ratio[nothing] *= np.inf
    if fit.estimate.diverging.any():
        infinite = troubled & _is_infinite(fit, found)
        found.log_ratio[infinite] = np.copysign(np.inf, found.log_ratio[infinite])
    return found


def _without_matching(fit: Fit, columns: Array) -> Array:
    """The columns less the matching variables' own, which a row shares with its reference."""
    matched, columns = set(support(fit).matched), columns.copy()
    for j, term in zip(fit.predictor.lost, fit.predictor.lost_terms, strict=True):
        if term is not None and matched.issuperset(term.variables):
            columns[j] = 0.0
    return columns


def zero_rows(fit: Fit, rows: Variables, size: int) -> Variables | None:
    """References at which all terms are zero, with the rows' own matching variables; if any are."""
    base = dict(rows)
    for name in rows.keys() - set(support(fit).matched):
        levels, _, uncoded = fit.predictor.levels_of(name)
        base[name] = constant(0 if levels is None else levels[uncoded or 0], name, size)
    try:
        with recorded(quiet=True):
            columns = fit.predictor.matrix(base, size)
    except ValueError:  # a logarithm or a spline need not reach zero
        return None
    return None if columns[fit.effects].any() else base


def warn_of_products(fit: Fit, varied: Iterable[str]) -> None:
    if fit.observations is not None:
        check_product_columns(fitted_variables(fit), list(varied))


def _differ(ours: Clean, theirs: Clean) -> bool:
    return not np.array_equal(np.asarray(ours), np.asarray(theirs))


def _is_aliased(fit: Fit, columns: Array, against: Array) -> bool:
    """Whether the data leave a comparison undetermined, because some terms mimic others."""
    lost, flat = fit.predictor.lost, support(fit).aliases
    if not len(lost):
        return False
    if flat is None:
        return _differ(columns[lost], against[lost])
    ours, theirs = whole_jacobian(fit, columns), whole_jacobian(fit, against)
    size = np.abs(flat) @ (np.abs(ours - theirs) + 1e-6 * np.abs(ours))
    return bool((np.abs(flat @ (ours - theirs)) > 1e-5 * size).any())


def _refuse_unknown(fit: Fit, matched: Iterable[str], columns: Array, against: Array) -> None:
    if names := list(dict.fromkeys(matched)):
        raise DataError(
            f"{listing(names[:1])} {fit.declared.unvarying}, so its own effect is unknown "
            "and this comparison cannot be estimated. Compare other variables at one value of it."
        )
    if _is_aliased(fit, columns, against):
        lost = listing(fit.predictor.lost_names)
        raise DataError(
            f"This comparison cannot be estimated: it needs a term that was left out of the model "
            f"({lost}), as when variables are collinear or nobody has that combination. Merge "
            "levels, or take one of the variables out."
        )


def warn_of_troubles(fit: Fit, gradient: Array) -> Array:
    """Repeat the fit's warnings for answers with these gradients, and return those affected."""
    estimate, names = fit.estimate, np.array(fit.names)
    involved = np.nan_to_num(gradient) != 0
    infinite = involved & (estimate.diverging != 0)[:, None]
    at_edge = involved & estimate.on_edge[:, None]
    if infinite.any():
        warn(
            "separation",
            f"This depends on {listing(names[infinite.any(axis=1)])}, which has no finite estimate "
            "(separation), so the answer or a limit may be zero or infinite. "
            + separation_remedy(fit),
            about=listing(names[infinite.any(axis=1)]),
        )
    elif not estimate.converged and not estimate.diverging.any():
        warn("not-converged", "The fit did not converge, so this is not to be trusted.")
    if at_edge.any():
        warn(
            "boundary",
            f"This depends on {listing(names[at_edge.any(axis=1)])}, whose estimate is at the "
            "boundary and has no standard error. See the profile limits of conf_int().",
            about=listing(names[at_edge.any(axis=1)]),
        )
    return (infinite | at_edge).any(axis=0)


def _is_infinite(fit: Fit, found: Comparison) -> Array:
    """The rows in which the infinite estimates do not cancel."""
    diverging = fit.estimate.diverging != 0
    if not found.gradient[np.setdiff1d(np.flatnonzero(diverging), fit.risk.linear)].any():
        # The likelihood is flat along the way to infinity, and no other direction is.
        cov = np.nan_to_num(fit.cov)
        if fit.observations is not None and not fit.likelihood_is_valid:
            likelihood = fit.problem.likelihood
            information = likelihood.evaluate(likelihood.working(fit.params)).information
            cov = likelihood.to_natural @ invert(information) @ likelihood.to_natural.T
        uncancelled = np.sqrt(np.diag(cov))[diverging] @ np.abs(found.gradient[diverging])
        return delta_variance(found.gradient, cov) > 1e-6 * uncancelled**2
    further = found.at(fit, np.where(diverging, 2 * fit.params, fit.params))
    return np.abs(further - found.log_ratio) > 0.1
