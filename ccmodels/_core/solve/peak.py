"""Profile limits and held maxima where a large study makes Firth's likelihood nearly quadratic.

Let h be the largest x'Vx of any row, where V is the inverse information. Measured in standard
errors, the log-likelihood's third derivative is of order root h, and the penalty's curvature of
order h. If h is small, that curvature, which costs an evaluation for each parameter, can be left
out, and the end of a short Newton step is known without going there. If it is not, the answer
here is None and the safeguarded search is needed.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from ..arrays import Array
from ..likelihood import Likelihood, Point

_SMALL_LEVERAGE = 0.05
_STEPS = 8
# The errors allowed for, which the actual ones fall well short of.
_LOGLIK_ERROR = 1e-8
_LIMIT_ERROR = 2e-7  # in standard errors


@dataclass(frozen=True, eq=False)
class Peak:
    """The maximum of a penalised likelihood, and h there."""

    likelihood: Likelihood
    top: Point
    leverage: float

    def limit(self, index: int, side: int, z: float) -> float | None:
        """The user's value on one side (-1 or 1) at which the signed root of the deviance is z.

        The limit and the other parameters are solved for together (Venzon and Moolgavkar 1988).
        """
        row, point = self.likelihood.to_natural[index], self.top
        level = self.top.loglik - z**2 / 2
        for _ in range(_STEPS):
            uphill, along = np.linalg.solve(point.information, np.array([point.score, row]).T).T
            fall = 2 * (point.loglik - level) + point.score @ uphill
            if not fall > 0:
                return None
            step = uphill + side * along * np.sqrt(fall / (row @ along))
            if self._error(point, step) < _LIMIT_ERROR * z:
                return float(row @ (point.params + step))
            if (reached := self._visit(point.params + step)) is None:
                return None
            point = reached
        return None

    def held_loglik(self, held: Array) -> float | None:
        """The maximum with the user's parameters `held` at zero."""
        free, top = self.likelihood.directions_holding(held), self.top
        params = free @ (free.T @ top.params)
        params += _newton(top.information @ (top.params - params), top.information, free)
        for _ in range(_STEPS):
            if (point := self._visit(params)) is None:
                return None
            step = _newton(point.score, point.information, free)
            if self._error(point, step) < _LOGLIK_ERROR:
                return point.loglik + float(point.score @ step) / 2
            params = params + step
        return None

    def _visit(self, params: Array) -> Point | None:
        point = self.likelihood.evaluate_uncurved(params)
        is_regular = point.loglik > -np.inf and self._leverage_at(point) < _SMALL_LEVERAGE
        return point if is_regular else None

    def _leverage_at(self, point: Point) -> float:
        """A bound on h, from how far the information has shrunk in any direction."""
        shrunk = float(eigvalsh(point.information, self.top.information)[0])
        return self.leverage / shrunk if shrunk > 0 else np.inf

    def _error(self, point: Point, step: Array) -> float:
        """About the most by which the quadratic at `point` misses the height after `step`."""
        square, leverage = abs(step @ point.information @ step), self._leverage_at(point)
        return float(square * (leverage + np.sqrt(square * leverage)))


def _newton(score: Array, information: Array, free: Array) -> Array:
    return free @ np.linalg.solve(free.T @ information @ free, free.T @ score)


def regular_peak(likelihood: Likelihood, params: Array) -> Peak | None:
    """The peak at the penalised estimate `params`, if the likelihood is nearly quadratic there."""
    top = likelihood.evaluate_uncurved(params)
    if top.loglik == -np.inf or not len(params):
        return None
    values, vectors = np.linalg.eigh(top.information)
    if values[0] <= 1e-8 * values[-1]:
        return None
    leverage = float((((vectors / np.sqrt(values)).T @ likelihood.x) ** 2).sum(axis=0).max())
    return Peak(likelihood, top, leverage) if leverage < _SMALL_LEVERAGE else None
