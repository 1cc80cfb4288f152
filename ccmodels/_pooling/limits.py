"""Limits of the pooled parameters, and the p-values that agree with them.

Each imputation's profile likelihood gives a distribution for the parameter, by taking the signed
root of its deviance as normal. The pooled distribution is their average, and the profile limits are
its quantiles (Heinze, Ploner and Beyea 2013). What lies beyond the edge of an excess risk is a mass
at that edge.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .._core.arrays import Array
from .._fit.fit import Fit
from .._fit.inference import limits as single
from .._fit.inference.likelihood_tests import check_likelihood
from .._fit.inference.limits import Interval, SignedRoot
from .._support.notes import recorded, warn
from .._support.options import choose
from ..exceptions import UnsupportedError
from .fits import Fits
from .rubin import rubin


def _placed(fits: Sequence[Fit], index: int | Array) -> list[tuple[Fit, int]]:
    """Each fit with the parameter's position, which differs if some have lost another term."""
    return list(zip(fits, np.broadcast_to(index, len(fits)).tolist(), strict=True))


def profile_limits(
    fits: Sequence[Fit], index: int | Array, alpha: float
) -> tuple[float, float, bool]:
    """The pooled limits of one parameter, and whether they can be trusted.

    The caller checks that the likelihood is valid.
    """
    placed = _placed(fits, index)
    with recorded(quiet=True, apart=True) as notes:
        own = np.array(
            [single.limits(fit, alpha, "profile", np.array([j]))[0] for fit, j in placed]
        )
    reliable = "profile-uncertain" not in notes.codes
    roots: list[SignedRoot] = []
    estimates = np.array([fit.limit_params[j] for fit, j in placed])

    def limit(side: int, ends: Array) -> float:
        if (estimates == side * np.inf).any():  # so is the pooled estimate
            return side * np.inf
        if (ends == ends[0]).all():
            return float(ends[0])
        roots[:] = roots or [SignedRoot(fit, j) for fit, j in placed]

        def gap(value: float) -> float:
            tails = ndtr([-side * root(side * value) for root in roots])
            # Inside a fit's own limits so small a tail is a failure to maximise. Err wide.
            failed = (value + 1e-5 * abs(value) + 1e-9 < side * ends) & (tails < 0.99 * alpha / 2)
            for root in compress(roots, failed):
                root.reliable = False
            tail = np.where(failed, 0.5, tails).mean()
            return float(ndtri(alpha / 2) - ndtri(np.clip(tail, 1e-15, 1 - 1e-15)))

        farthest = min(root.farthest for root in roots)
        return side * _crossing(cache(gap), side * ends, side * estimates, farthest)

    lower, upper = limit(-1, own[:, 0]), limit(1, own[:, 1])
    return lower, upper, reliable and all(root.reliable for root in roots)


def _crossing(gap: Callable[[float], float], ends: Array, centres: Array, farthest: float) -> float:
    """Where a rising function passes zero, which is between the least and greatest of `ends`."""
    finite = ends[np.isfinite(ends)]
    near, far = float(finite.min()), float(finite.max())
    reach = np.abs(finite[:, None] - centres[np.isfinite(centres)])
    step = float(np.median(reach)) if reach.any() else abs(far) or 1.0
    tolerance = 1e-7 * step
    if gap(near) >= 0:
        return near
    while len(finite) < len(ends) and gap(far) < 0:
        if far >= farthest:
            return np.inf
        near, far, step = far, min(far + step, farthest), 4 * step
    if gap(far) <= 0:
        return far
    # The profiles jump at an edge, or at zero if there are modifiers, and a jump is slow to find.
    for jump in (end for end in (near, far) if (abs(finite - end) < tolerance).sum() > 1):
        if gap(jump - tolerance) <= 0 <= gap(jump + tolerance):
            return jump
    return float(brentq(gap, near, far, xtol=tolerance, rtol=1e-8))


def profile_pvalue(fits: Sequence[Fit], index: int | Array) -> float:
    """The alpha at which a pooled limit is zero, from each likelihood-ratio test."""
    placed = _placed(fits, index)
    half = (
        np.array([single.shown_pvalues(fit, "profile", np.array([j]))[0] for fit, j in placed]) / 2
    )
    estimates = np.array([fit.limit_params[j] for fit, j in placed])
    below = np.where(estimates > 0, half, 1 - half).mean()
    above = np.where(estimates > 0, 1 - half, half).mean()
    # On the side of an infinite estimate there is no limit, at any alpha.
    below = 0.5 if np.isneginf(estimates).any() else below
    above = 0.5 if np.isposinf(estimates).any() else above
    return float(np.nan if np.isnan(half).any() else 2 * min(below, above))


def by_profile(pooled: Fits, method: Interval = None) -> Array:
    """The parameters that any imputation takes through its profile."""
    return np.any([single.by_profile(fit, method) for fit in pooled.fits], axis=0)


def _profile_limits(pooled: Fits, index: int, alpha: float) -> tuple[float, float]:
    known, key, name = pooled.known_limits, (int(index), alpha), pooled.names[index]
    if key not in known:
        known[key] = profile_limits(pooled.fits, index, alpha)
    return checked_limits(name, pooled.params[index], known[key])


def checked_limits(
    name: str, estimate: float, found: tuple[float, float, bool]
) -> tuple[float, float]:
    """Pooled profile limits, with a warning if they are uncertain or exclude the estimate."""
    lower, upper, reliable = found
    if not reliable:
        warn(
            "profile-uncertain",
            f"The profile limits of {name} are uncertain: in some imputations the likelihood is "
            "too irregular to maximise at each value. Simplify the model.",
        )
    mean = estimate
    if np.isfinite(mean) and not np.isclose(np.clip(mean, lower, upper), mean, 1e-6, 0.0):
        warn(
            "outlying-imputations",
            f"The pooled estimate of {name} is outside its limits, because a few imputations pull "
            "the mean far out. Rely on the limits, and see the estimates in fits.",
        )
    return lower, upper


def _log_limits(pooled: Fits, alpha: float) -> Array:
    """Berry's limits of the excess terms, pooled on the log scale."""
    excess = pooled.first.risk.excess
    if not len(excess):
        raise UnsupportedError(single.NOT_EXCESS)
    each = pooled.each_params[:, excess]
    if (each <= 0).any():
        warn(
            "no-log-limits",
            "Log-scale limits need a positive excess in every imputation, so some are NaN. Use "
            "method='profile'.",
        )
    each = np.where(each > 0, each, np.nan)
    se = np.array([fit.se[excess] for fit in pooled.fits])
    with np.errstate(all="ignore"):
        return np.exp(rubin(np.log(each), (se / each) ** 2).limits(alpha))


def limits(pooled: Fits, alpha: float, method: Interval, chosen: Array) -> Array:
    """A row of lower and upper limit for each of the `chosen` parameters."""
    choose("method", method, Interval)
    bounds = pooled.combined.limits(alpha)
    if method == "log":
        bounds[pooled.first.risk.excess] = _log_limits(pooled, alpha)
    if method == "profile":
        check_likelihood(pooled.first, "The profile likelihood")
    bounds[~np.isfinite(pooled.params)] = -np.inf, np.inf
    for index in chosen[by_profile(pooled, method)[chosen]]:
        bounds[index] = _profile_limits(pooled, index, alpha)
    return bounds[chosen]


def shown_pvalues(pooled: Fits, method: Interval, chosen: Array) -> Array:
    """P-values that agree with the limits."""
    pvalues = pooled.combined.pvalues
    for index in chosen[by_profile(pooled, method)[chosen]]:
        pvalues[index] = profile_pvalue(pooled.fits, index)
    return pvalues[chosen]


def ratio_table(pooled: Fits, alpha: float, method: Interval = None) -> pd.DataFrame:
    """The ratio of each log-linear term."""
    if method == "log":
        raise UnsupportedError(single.NOT_EXCESS)
    chosen = pooled.first.listed_ratios
    bounds = limits(pooled, alpha, method, chosen)
    pvalues = shown_pvalues(pooled, method, chosen)
    return single.as_ratios(pooled.first, pooled.params[chosen], bounds, pvalues)
