"""Limits and p-values from the profile likelihoods of several imputations.

Each profile gives a distribution for the parameter, by taking the signed root of its deviance as
normal. The pooled distribution is their average, and the limits are its quantiles (Heinze, Ploner
and Beyea 2013). What lies beyond the edge of an excess risk is a mass at that edge.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .._core.arrays import Array
from .._fit.fit import Fit
from .._fit.inference.limits import SignedRoot, limits, shown_pvalues
from .._support.notes import recorded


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
        own = np.array([limits(fit, alpha, "profile", np.array([j]))[0] for fit, j in placed])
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
    half = np.array([shown_pvalues(fit, "profile", np.array([j]))[0] for fit, j in placed]) / 2
    estimates = np.array([fit.limit_params[j] for fit, j in placed])
    below = np.where(estimates > 0, half, 1 - half).mean()
    above = np.where(estimates > 0, 1 - half, half).mean()
    # On the side of an infinite estimate there is no limit, at any alpha.
    below = 0.5 if np.isneginf(estimates).any() else below
    above = 0.5 if np.isposinf(estimates).any() else above
    return float(np.nan if np.isnan(half).any() else 2 * min(below, above))
