"""The lasso and elastic net, by coordinate descent on successive quadratic approximations."""

import numpy as np

from .arrays import Array
from .likelihood import Likelihood


def elastic_net(
    likelihood: Likelihood, start: Array, l1: Array, l2: Array, maxiter: int, tolerance: float
) -> tuple[Array, bool]:
    """Maximise the log-likelihood less l1'|b| + l2'b^2/2 in the user's units; and if it did."""
    to_working = np.linalg.inv(likelihood.to_natural)

    def penalty(params: Array) -> float:
        return float(l1 @ np.abs(params) + l2 @ params**2 / 2)

    params, point = start, likelihood.evaluate(to_working @ start)
    for _ in range(maxiter):
        information = to_working.T @ point.information @ to_working
        step = _descend(params, to_working.T @ point.score, information, l1, l2, tolerance) - params
        if np.abs(step).max() < tolerance * max(1.0, np.abs(params).max()):
            return params + step, True
        floor = point.loglik - penalty(params) - 1e-12 * abs(point.loglik)
        for _ in range(40):
            trial = likelihood.evaluate(to_working @ (params + step))
            if trial.loglik - penalty(params + step) >= floor:
                break
            step /= 2
        params, point = params + step, trial
    return params, False


def _descend(
    params: Array, score: Array, information: Array, l1: Array, l2: Array, tolerance: float
) -> Array:
    params, score = params.copy(), score.copy()
    for _ in range(500):
        largest = 0.0
        for j, curvature in enumerate(np.diag(information)):
            pull = score[j] + curvature * params[j]
            value = np.sign(pull) * max(abs(pull) - l1[j], 0.0) / max(curvature + l2[j], 1e-300)
            score -= information[j] * (value - params[j])
            largest, params[j] = max(largest, abs(value - params[j])), value
        if largest < tolerance / 10:
            break
    return params
