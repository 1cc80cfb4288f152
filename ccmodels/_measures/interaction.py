"""Interaction of two exposures, on the additive and multiplicative scales."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, stdtrit

from .._core.arrays import Array, critical_value
from .._data.values.columns import encode
from .._data.values.levels import level_text, versus
from .._fit.answers import delta_variance, estimates
from .._fit.fit import Fit
from .._fit.predict.comparison import (
    Comparison,
    check_variable,
    compare_settings,
    held_text,
    levels_of,
)
from .._fit.predict.support import fitted_variables
from .._pooling.fits import Fits, combine, in_each
from .._pooling.rubin import average, covariances
from .._support.notes import warn
from .._support.options import choose
from ..exceptions import DataError

InteractionLimits = Literal["delta", "mover"]
# RERI and AP are each 1 + the first ratio - the other two.
# The rows give those ratios from the logs of R11, R10 and R01.
_RERI, _AP = np.eye(3), np.array([[-1.0, 0, 0], [-1, 1, 0], [-1, 0, 1]])
_SIGNS = np.array([1.0, -1, -1])


def _two_levels(fit: Fit, name: str, given: Mapping[str, Any]) -> Sequence[Any]:
    example = f"levels={{{name!r}: (unexposed, exposed)}}"
    if name in given:
        pair = given[name]
        if np.shape(pair) != (2,) or len(set(pair)) != 2:
            raise ValueError(f"Give two different levels of {name!r}: {example}.")
        return list(pair)
    levels = levels_of(fit, name, example)
    if levels is None:
        values = encode(fitted_variables(fit)[name])[1]
        if values.dtype.kind not in "iuf" or not values[0] <= 0 < 1 <= values[-1]:
            raise DataError(
                f"{name!r} runs from {values[0]} to {values[-1]}. Say which two values to "
                f"compare: levels={{{name!r}: (low, high)}}."
            )
    elif len(levels) != 2:
        raise DataError(f"{name!r} has {len(levels)} levels. Choose two: {example}.")
    return levels or (0, 1)


def interaction(
    fits: Fits,
    a: str,
    b: str,
    alpha: float,
    method: InteractionLimits,
    levels: Mapping[str, Any] | None,
    at: Mapping[str, Any] | None,
) -> pd.DataFrame:
    choose("method", method, InteractionLimits)
    fit = fits[0]
    for name in (a, b):
        check_variable(fit.predictor, name)
    if a == b or set(levels or ()) - {a, b}:
        raise ValueError("Name two different variables, and give levels= for those two only.")
    (a0, a1), (b0, b1) = (_two_levels(fit, name, levels or {}) for name in (a, b))
    settings = {a: [a0, a1, a1, a0], b: [b0, b1, b0, b1]}
    found = in_each(lambda one: compare_settings(one, settings, at), fits)
    each_logs = np.array([cells.log_ratio for cells in found])
    logs = average(each_logs)
    if logs[1:].min() < -1e-9:
        warn(
            "protective-exposure",
            f"{a if logs[1] < logs[2] else b!r} is protective, which makes RERI, AP and the "
            "synergy index hard to read. Take the cell of lowest risk as the reference, with "
            "levels=.",
        )
    if method == "delta" and fit.declared.n_cases < 60:
        warn(
            "small-study",
            f"With only {fit.declared.n_cases} cases, the delta method's limits for RERI and AP "
            "are off by a few percent. Use method='mover'.",
        )
    covs = np.array([_covariance(*pair) for pair in zip(fits, found, strict=True)])
    with np.errstate(all="ignore"):
        table = _by_delta(each_logs, covs, alpha)
        if any(cells.troubled.any() for cells in found):  # no large-sample limit holds
            table["lower"], table["upper"] = [-np.inf, -np.inf, 0.0, 0.0], np.inf
            table["pvalue"] = np.nan
        elif method == "mover":
            _replace_by_mover(table, each_logs, covs, critical_value(alpha))
    pairs = versus(a, level_text(a1), a0), versus(b, level_text(b1), b0)
    return table.rename_axis(columns="; ".join(pairs) + held_text(at))


def _covariance(fit: Fit, found: Comparison) -> Array:
    involved = found.gradient.any(axis=1)
    gradient = found.gradient[involved]
    return gradient.T @ fit.cov[np.ix_(involved, involved)] @ gradient


def _by_delta(logs: Array, covs: Array, alpha: float) -> pd.DataFrame:
    """`logs` and `covs` have a row for each imputation."""
    centres, errors = np.stack([_measures(*one) for one in zip(logs, covs, strict=True)], axis=1)
    pooled = combine(centres, errors**2)
    values = np.array([pooled.estimate, *pooled.limits(alpha).T])
    values[:, 2:] = np.exp(values[:, 2:])
    if not np.isfinite(pooled.estimate[2]):  # an index that is not positive has no logarithm
        joint, first, second = np.exp(average(logs))
        values[0, 2] = (joint - 1) / (first + second - 2)
    return estimates(["reri", "ap", "synergy", "multiplicative"], *values, pvalue=pooled.pvalues)


def _measures(logs: Array, cov: Array) -> Array:
    """The four measures in one fit, and their standard errors."""
    ratios = np.exp(logs)
    joint, separate = ratios[0] - 1, ratios[1] + ratios[2] - 2
    # The parts of RERI, and those of AP, which are the same over R11.
    additive = [ratios * _SIGNS, np.append(1.0, ratios[1:]) / ratios[0] * _SIGNS]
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
    return np.array([centre, se])


def _recover(values: Array, low: Array, high: Array, signs: Array, cov: Array) -> Array:
    """Limits of a signed sum from those of its parts (Zou 2008)."""
    se = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(se, se) * np.outer(signs, signs)
    down, up = (np.where(signs * side > 0, values - low, high - values) for side in (1, -1))
    margins = [
        np.inf if np.isinf(d).any() else np.sqrt(max(d @ correlation @ d, 0)) for d in (down, up)
    ]
    return signs @ values + np.array([-margins[0], margins[1]])


def _mover_limits(name: str, logs: Array, covs: Array, z: float) -> Array:
    """Limits on a scale where no interaction is zero, from the pooled limits of three ratios."""
    rows = _AP if name == "ap" else _RERI
    centres, spreads = logs @ rows.T, rows @ covs @ rows.T
    pooled = combine(centres, np.diagonal(spreads, axis1=1, axis2=2))
    cov = spreads[0] if len(logs) == 1 else np.add(*covariances(centres, spreads))
    # The quantile of Student's t that leaves the same tail as z.
    margin = pooled.se * np.where(pooled.df > 1e9, z, -stdtrit(pooled.df, ndtr(-z)))
    ratios, low, high = (np.exp(pooled.estimate + k * margin) for k in (0, -1, 1))
    if name != "synergy":
        return 1 + _recover(ratios, low, high, _SIGNS, cov)
    separate = _recover(ratios[1:], low[1:], high[1:], np.ones(2), cov[1:, 1:]) - 2
    parts = np.array([[ratios[0] - 1, low[0] - 1, high[0] - 1], [ratios[1:].sum() - 2, *separate]])
    gradient = np.array([[ratios[0], 0, 0], [0, *ratios[1:]]])
    centre, low, high = np.log(np.maximum(parts.T, 0))
    return _recover(centre, low, high, np.array([1.0, -1]), gradient @ cov @ gradient.T)


def _replace_by_mover(table: pd.DataFrame, logs: Array, covs: Array, z: float) -> None:
    for name in ("reri", "ap", "synergy"):
        if np.isnan(table.loc[name, "pvalue"]):
            continue
        limits = _mover_limits(name, logs, covs, z)
        table.loc[name, ["lower", "upper"]] = np.exp(limits) if name == "synergy" else limits

        def distance(at: float, name: str = name) -> float:
            lower, upper = _mover_limits(name, logs, covs, at)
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
