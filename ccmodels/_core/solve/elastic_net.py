"""The lasso and elastic net, by coordinate descent on successive quadratic approximations."""

import numpy as np

from ..arrays import Array
from ..likelihood import Likelihood


def elastic_net(
    likelihood: Likelihood, start: Array, l1: Array, l2: Array, maxiter: int, tolerance: float
) -> tuple[Array, bool]:
    """Maximise the log-likelihood less l1'|b| + l2'b^2/2 in the user's units; and if it did.

    The working parameters must differ from the user's only in scale.
    """
    scale = 1 / np.diag(likelihood.to_natural)

    def penalty(params: Array) -> float:
        return float(l1 @ np.abs(params) + l2 @ params**2 / 2)

    params, point = start, likelihood.evaluate(scale * start)
    for _ in range(maxiter):
        information = point.information * np.outer(scale, scale)
        step = _descend(params, scale * point.score, information, l1, l2, tolerance) - params
        if np.abs(step).max() < tolerance * max(1.0, np.abs(params).max()):
            return params + step, True
        floor = point.loglik - penalty(params) - 1e-12 * abs(point.loglik)
        for _ in range(40):
            trial = likelihood.evaluate(scale * (params + step))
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
        for j in np.flatnonzero((params != 0) | (np.abs(score) > l1)):
            curvature = information[j, j]
            pull = score[j] + curvature * params[j]
            value = np.sign(pull) * max(abs(pull) - l1[j], 0.0) / max(curvature + l2[j], 1e-300)
            score -= information[j] * (value - params[j])
            largest, params[j] = max(largest, abs(value - params[j])), value
        if largest < tolerance / 10:
            break
        step = _step_with_signs_held(params, score, information, l1, l2)
        params += step
        score -= information @ step
    return params


def _step_with_signs_held(
    params: Array, score: Array, information: Array, l1: Array, l2: Array
) -> Array:
    """Newton's step in the non-zero coefficients, cut short where the first reaches zero.

    One coordinate at a time crawls when the columns are nearly as many as the sets.
    """
    active, step = np.flatnonzero(params), np.zeros(len(params))
    b, curvature = params[active], information[np.ix_(active, active)]
    curvature += np.diag(l2[active] + 1e-9 * np.abs(np.diag(curvature)) + 1e-300)
    move = np.linalg.solve(curvature, score[active] - l1[active] * np.sign(b) - l2[active] * b)
    crossing = (l1[active] > 0) & (b * (b + move) < 0)
    reach = np.divide(-b, move, out=np.full(len(b), np.inf), where=crossing)
    share = reach.min(initial=1.0)
    step[active] = np.where(reach == share, -b, share * move)
    return step
