"""The tails of a score, by the saddlepoint approximation (Barndorff-Nielsen 1986; Dey et al. 2017).

The outcomes follow an exponential family in the log risks, so moving those by t h changes the
log-likelihood by t s - K(t), where s is the score of h and K its cumulant generating function.
A design's likelihood therefore gives K and its derivatives, whatever the sets, counts and offsets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..._core.arrays import Array
from ..._core.designs.base import RowTerms
from ..._core.likelihood import Likelihood

_UNDERFLOW = 750.0  # exp(-750) is zero
_FARTHEST = 1e4  # shift of a log risk, by which every chance has reached 0 or 1
NORMAL_WITHIN = 0.2  # the largest `normal_error` that needs no closer look


def normal_error(
    value: Array | float, variance: Array | float, slope: Array | float, curvature: Array | float
) -> Array:
    """To first order, the normal approximation's error in the log of a tail.

    The slope and curvature are those of K at value / variance.
    """
    departure = np.maximum(np.abs(curvature / variance - 1), 2 * np.abs(slope / value - 1))
    return np.asarray(departure * value**2 / variance / 6)


@dataclass(frozen=True, eq=False)
class Score:
    """The score of a laid-out column that is already adjusted for the terms of the null model."""

    likelihood: Likelihood
    null: RowTerms
    column: Array
    value: float
    variance: float

    def is_nearly_normal(self) -> bool:
        """Whether K is close to a parabola as far out as the score lies. It takes one pass."""
        _, slope, curvature = self._cumulants(self.value / self.variance)
        return bool(normal_error(self.value, self.variance, slope, curvature) < NORMAL_WITHIN)

    def pvalue(self) -> float:
        """The chance of a score as far from zero, on either side."""
        return min(self._tail(1.0) + self._tail(-1.0), 1.0)

    def _cumulants(self, t: float) -> tuple[float, float, float]:
        """K(t) and its first two derivatives."""
        with np.errstate(all="ignore"):
            rows = self.likelihood.rows_at(self.null.log_risk + t * self.column, self.column[None])
        return (
            t * self.value - float((rows.loglik - self.null.loglik).sum()),
            self.value - float(self.column @ rows.residual),
            max(float(rows.information[0, 0]), 1e-300),
        )

    def _tail(self, side: float) -> float:
        target, unit = abs(self.value), 1 / float(np.abs(self.column).max())
        t, low, high = min(target / self.variance, 2 * unit), 0.0, np.inf
        for _ in range(100):
            k, slope, curvature = self._cumulants(side * t)
            exponent, gap = t * target - k, target - side * slope
            if abs(gap) < 1e-8 * target:
                w, v = np.sqrt(2 * exponent), t * np.sqrt(curvature)
                # Chernoff's bound is exact at the end of the range, where the formula fails.
                return float(min(ndtr(-w - np.log(v / w) / w), np.exp(-exponent)))
            if exponent > _UNDERFLOW or low > _FARTHEST * unit:  # beyond the score's range
                break
            low, high = (t, high) if gap > 0 else (low, t)
            newton = t + min(gap, 3 * t * curvature) / curvature
            t = newton if low < newton < high else (low + high) / 2
        return float(np.exp(-max(exponent, 0.0)))
