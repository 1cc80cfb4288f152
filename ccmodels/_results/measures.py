"""Measures derived from the risk function: interaction and the attributable fraction."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr

from .._core.arrays import Array, critical_value, group_sums, invert
from .._core.designs.matched import MatchedSets
from .._data.columns import Clean, clean
from .._data.notes import choose, listing, warn
from .._data.predictor import Predictor
from ..exceptions import DataError, UnsupportedError
from .prediction import contrast, log_risk
from .shapes import delta_variance, estimates, two_sided

if TYPE_CHECKING:
    from .regression import CaseControlResults

InteractionLimits = Literal["delta", "mover"]
# RERI and AP are each 1 + the first ratio - the other two; the rows combine the logs of R11, R10, R01.
_RERI, _AP = np.eye(3), np.array([[-1.0, 0, 0], [-1, 1, 0], [-1, 0, 1]])
_SIGNS = np.array([1.0, -1, -1])


def check_variable(predictor: Predictor, name: str) -> None:
    if name not in predictor.variables:
        raise DataError(
            f"{name!r} is not a variable of the model. They are {listing(predictor.variables, 12)}."
        )


def constant(value: Any, name: str, size: int) -> Clean:
    return clean(pd.Series([value]), name, read_numbers=False)[np.zeros(size, dtype=np.intp)]


def fitted_variables(results: "CaseControlResults") -> dict[str, Clean]:
    observed = results._observed
    return results._about.predictor.read(observed.source, observed.positions).variables


def held_at(
    results: "CaseControlResults", varied: Sequence[str], at: Mapping[str, Any] | None
) -> dict[str, Clean]:
    """The other variables on a few rows: as in `at`, or else spread over their observed values."""
    predictor, at = results._about.predictor, dict(at or {})
    for name in [*varied, *at]:
        check_variable(predictor, name)
    others = [name for name in predictor.variables if name not in varied and name not in at]
    columns = {}
    if others:
        exog = results._study.exog
        rows = np.unique(np.concatenate([exog.argmin(axis=1), exog.argmax(axis=1)]))
        observed = fitted_variables(results)
        columns = {name: observed[name][rows] for name in others}
    size = len(rows) if others else 1
    return columns | {name: constant(value, name, size) for name, value in at.items()}


def contrasts(
    results: "CaseControlResults",
    settings: Sequence[Mapping[str, Any]],
    at: Mapping[str, Any] | None,
) -> tuple[Array, Array]:
    """Log relative risks and gradients of each setting against the first, other things equal."""
    predictor, others = results._about.predictor, held_at(results, list(settings[0]), at)
    size = max(map(len, others.values()), default=1)
    repeat = np.tile(np.arange(size), len(settings))
    varied = {
        name: clean(pd.Series([s[name] for s in settings]), name, False)[
            np.repeat(np.arange(len(settings)), size)
        ]
        for name in settings[0]
    }
    columns = predictor.all_columns(
        {name: v[repeat] for name, v in others.items()} | varied, len(repeat)
    )
    value, gradient = contrast(predictor, results._estimate.params, columns, columns[:, repeat])
    by_row = value.reshape(len(settings), size)
    if not np.allclose(by_row, by_row[:, :1], 1e-7, 1e-9, equal_nan=True):
        unset = [name for name in others if name not in (at or {})]
        raise DataError(
            f"The effect of {listing(settings[0])} depends on other variables of the model. Say "
            f"where to take it with at={{...}}, for those of {listing(unset, 12)} that matter."
        )
    return by_row[:, 0], gradient[:, ::size]


def _two_levels(
    results: "CaseControlResults", name: str, given: Mapping[str, Any]
) -> Sequence[Any]:
    if name in given:
        return given[name]
    levels = results._about.predictor.levels_of(name)
    if levels is None and results.model._observations is not None:
        values = np.unique(fitted_variables(results)[name])
        levels = tuple(values) if len(values) == 2 else None
    if levels is not None and len(levels) != 2:
        raise DataError(
            f"{name!r} has {len(levels)} levels. Choose two: "
            f"levels={{{name!r}: (unexposed, exposed)}}."
        )
    return levels or (0, 1)


def interaction(
    results: "CaseControlResults",
    a: str,
    b: str,
    alpha: float,
    method: InteractionLimits,
    levels: Mapping[str, Any] | None,
    at: Mapping[str, Any] | None,
) -> pd.DataFrame:
    choose("method", method, InteractionLimits)
    for name in (a, b):
        check_variable(results._about.predictor, name)
    if a == b or set(levels or ()) - {a, b}:
        raise ValueError("Name two different variables, and give levels= for those two only.")
    (a0, a1), (b0, b1) = (_two_levels(results, name, levels or {}) for name in (a, b))
    cells = [{a: x, b: y} for x, y in ((a0, b0), (a1, b1), (a1, b0), (a0, b1))]
    logs, gradient = contrasts(results, cells, at)
    logs, gradient = logs[1:], gradient[:, 1:]
    if logs[1:].min() < -1e-9:
        warn(
            f"{a if logs[1] < logs[2] else b!r} is protective, which makes RERI, AP and the "
            "synergy index hard to read. Take the cell of lowest risk as the reference, with "
            "levels=."
        )
    involved = gradient.any(axis=1)
    cov = (
        gradient[involved].T
        @ results._estimate.cov[np.ix_(involved, involved)]
        @ gradient[involved]
    )
    with np.errstate(all="ignore"):
        table = _by_delta(logs, cov, critical_value(alpha))
        if method == "mover":
            _replace_by_mover(table, logs, cov, critical_value(alpha))
    return table


def _by_delta(logs: Array, cov: Array, z: float) -> pd.DataFrame:
    ratios = np.exp(logs)
    joint, separate = ratios[0] - 1, ratios[1] + ratios[2] - 2
    additive = [np.exp(rows @ logs) * _SIGNS for rows in (_RERI, _AP)]
    # The last two are on the log scale.
    centre = np.array(
        [1 + additive[0].sum(), 1 + additive[1].sum(), np.log(joint / separate), _SIGNS @ logs]
    )
    gradient = [
        additive[0],
        additive[1] @ _AP,
        ratios * _SIGNS / [joint, separate, separate],
        _SIGNS,
    ]
    se = np.sqrt(delta_variance(np.array(gradient).T, cov))
    imposed = (np.abs(centre) < 1e-9) & (se < 1e-6)  # the model's form leaves no room for it
    centre[imposed] = se[imposed] = 0.0
    values = np.array([centre, centre - z * se, centre + z * se])
    values[:, 2:] = np.exp(values[:, 2:])
    values[0, 2] = joint / separate
    return estimates(
        ["reri", "ap", "synergy", "multiplicative"], *values, pvalue=two_sided(centre, se)
    )


def _recover(values: Array, low: Array, high: Array, signs: Array, cov: Array) -> Array:
    """Limits of a signed sum from those of its parts (Zou 2008)."""
    se = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(se, se) * np.outer(signs, signs)
    down, up = (np.where(signs * side > 0, values - low, high - values) for side in (1, -1))
    margins = [
        np.inf if np.isinf(d).any() else np.sqrt(max(d @ correlation @ d, 0)) for d in (down, up)
    ]
    return signs @ values + np.array([-margins[0], margins[1]])


def _mover_limits(name: str, logs: Array, cov: Array, z: float) -> Array:
    """Limits on a scale where no interaction is zero."""
    rows = _AP if name == "ap" else _RERI
    centre, spread = rows @ logs, rows @ cov @ rows.T
    ratios, low, high = (np.exp(centre + k * z * np.sqrt(np.diag(spread))) for k in (0, -1, 1))
    if name != "synergy":
        return 1 + _recover(ratios, low, high, _SIGNS, spread)
    separate = _recover(ratios[1:], low[1:], high[1:], np.ones(2), cov[1:, 1:]) - 2
    parts = np.array([[ratios[0] - 1, low[0] - 1, high[0] - 1], [ratios[1:].sum() - 2, *separate]])
    gradient = np.array([[ratios[0], 0, 0], [0, *ratios[1:]]])
    centre, low, high = np.log(np.maximum(parts.T, 0))
    return _recover(centre, low, high, np.array([1.0, -1]), gradient @ cov @ gradient.T)


def _replace_by_mover(table: pd.DataFrame, logs: Array, cov: Array, z: float) -> None:
    for name in ("reri", "ap", "synergy"):
        if np.isnan(table.loc[name, "pvalue"]):
            continue
        limits = _mover_limits(name, logs, cov, z)
        table.loc[name, ["lower", "upper"]] = np.exp(limits) if name == "synergy" else limits

        def distance(at: float, name: str = name) -> float:
            lower, upper = _mover_limits(name, logs, cov, at)
            return float(np.arctan(max(lower, -upper)))

        # The p-value is the level at which a limit first reaches no interaction.
        reach = next((at for at in np.arange(0.25, 38, 0.25) if not distance(at) > 0), None)
        crossing = (
            38.0
            if reach is None
            else np.nan
            if np.isnan(distance(reach))
            else brentq(distance, reach - 0.25, reach)
        )
        table.loc[name, "pvalue"] = 2 * ndtr(-crossing)


def attributable_fraction(
    results: "CaseControlResults", exposure: str | Sequence[str], alpha: float, reference: Any
) -> pd.DataFrame:
    """Bruzzi's estimate: one less the cases' mean ratio of unexposed to actual risk."""
    predictor, study, fit = results._about.predictor, results._study, results._estimate
    design, names = study.design, [exposure] if isinstance(exposure, str) else list(exposure)
    if not design.has_all_cases:
        raise UnsupportedError(
            "The measured cases are not a random sample of cases here, so the attributable "
            "fraction is not available."
        )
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
    rows = design.source[design.case]
    columns = {name: values[rows] for name, values in fitted_variables(results).items()}
    for name in names:
        check_variable(predictor, name)
        value = given.get(name, (predictor.levels_of(name) or (0,))[0])
        if (
            name not in given
            and predictor.levels_of(name) is None
            and fitted_variables(results)[name].min() > 0
        ):
            warn(
                f"Nobody has {name} = 0, the level taken as unexposed. Give reference= if another "
                "is meant."
            )
        columns[name] = constant(value, name, len(rows))
    unexposed, gradient = log_risk(study.risk, fit.params, predictor.matrix(columns, len(rows)))
    actual, actual_gradient = log_risk(study.risk, fit.params, study.exog[:, rows])
    ratio = np.exp(unexposed - actual)
    weight = design.people[design.case]
    for factor in (design.copies, design.weights) if isinstance(design, MatchedSets) else ():
        weight = weight if factor is None else weight * factor[design.case]
    weight = weight / weight.sum()
    remaining = ratio @ weight
    slope = (gradient - actual_gradient) @ (ratio * weight)

    # The variance has parts from the coefficients, from the sample of cases, and from their link.
    likelihood = study.likelihood
    working = likelihood.working(fit.params)
    through = slope @ likelihood.to_natural @ invert(likelihood.evaluate(working).information)
    parts = np.zeros((2, len(design.case)))
    parts[0], parts[1, design.case] = (
        through @ likelihood.row_scores(working),
        (ratio - remaining) * weight,
    )
    units, copies = design.units()
    if results._variance.clusters is not None:
        units, copies = results._variance.clusters[design.source], np.ones(len(units))
    by_fit, by_cases = group_sums(parts / np.sqrt(copies), units, units.max() + 1)
    variance = (
        delta_variance(slope[:, None], fit.cov)[0] + by_cases @ by_cases + 2 * by_fit @ by_cases
    )
    se = np.sqrt(
        variance if variance >= 0 or np.isnan(variance) else ((by_fit + by_cases) ** 2).sum()
    )
    with np.errstate(over="ignore"):
        lower, upper = 1 - remaining * np.exp(
            critical_value(alpha) * se / remaining * np.array([1, -1])
        )
    return estimates([" + ".join(names)], 1 - remaining, lower, upper, se=se)
