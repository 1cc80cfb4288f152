"""Limits of a comparison: Wald's, or from the likelihood where the fit is not regular."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._core.solve.estimation import find_maximum, restore_maximum
from .._core.solve.profile import Profile
from .._fit.answers import chi_squared, delta_variance
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import lr_pvalue
from .._fit.inference.limits import limits
from .._fit.predict.comparison import Comparison
from .._pooling.across import Fits, all_agree, combine, in_each
from .._support.notes import warn

# Beyond this many different rows, those that need a profile get limits of zero and infinity.
_MAX_PROFILES = 200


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
        warn(
            "profile-uncertain",
            "The profile limits of this comparison are uncertain.",
        )
    null = find_maximum(likelihood, held=np.array([index])).loglik
    return (
        lower,
        upper,
        chi_squared(fit.estimate.ratio_statistic(best.loglik, null), 1, "", "").pvalue,
    )
