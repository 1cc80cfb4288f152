"""The errors of smoothed random effects, allowing for the uncertainty of their spread.

With sigma taken as known the errors are far too small, and vanish if it is estimated as zero. So
the squared error of each estimate is averaged over sigma, under a flat prior and the restricted
likelihood of the linear mixed model that approximates the tables at the fit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array, invert
from ..designs.random_tables import RandomTables
from ..tables import conditional_moments

_SIGMAS = np.geomspace(1e-5, 1.0, 300)  # as shares of the largest


class _AtSigma(NamedTuple):
    log_weight: float
    shrunk: Array  # the variance of each independent component of the effects, given the slopes
    params: Array
    cov: Array


def effect_errors(
    design: RandomTables, exog: Array, log_psi: Array, effects: Array, largest: float
) -> tuple[Array, Array]:
    """The root mean squared errors of the groups' `effects` and of the tables' `log_psi`."""
    block, used, groups = design.block, design.used_sets, design.groups
    exog = np.linalg.qr(exog.T)[0].T  # the same model, well scaled
    moments, x = conditional_moments(block.cells, log_psi[used]), exog[:, used]
    weighted = moments.variance * log_psi[used] + moments.residual  # the working response
    precision, axes = block.total(moments.variance)[0], None
    linked, response = block.total(x * moments.variance), block.total(weighted)[0]
    if block.loadings is not None:  # turn the effects into independent components
        precision, turn = np.linalg.eigh((block.loadings.T * precision) @ block.loadings)
        precision, axes = np.maximum(precision, 0.0), block.loadings @ turn
        linked, response = linked @ axes, response @ axes
    information, score = (x * moments.variance) @ x.T, x @ weighted

    def fits() -> Iterator[_AtSigma]:
        for sigma in largest * _SIGMAS:
            shrunk = sigma**2 / (1 + sigma**2 * precision)
            left = information - (linked * shrunk) @ linked.T
            cov, rest = invert(left), score - linked @ (shrunk * response)
            height = shrunk @ response**2 + rest @ cov @ rest - np.linalg.slogdet(left)[1]
            height -= np.log1p(sigma**2 * precision).sum()
            # The grid is even in the logarithm, so a flat prior weights each point by sigma.
            yield _AtSigma(height / 2 + np.log(sigma), shrunk, cov @ rest, cov)

    weights = np.array([fit.log_weight for fit in fits()])
    weights = np.exp(weights - weights.max())
    of_groups, of_tables = np.zeros(len(effects)), np.zeros(len(log_psi))
    for weight, (_, shrunk, params, cov) in zip(weights / weights.sum(), fits(), strict=True):
        if weight < 1e-9:
            continue
        mean, own, follows = shrunk * (response - params @ linked), shrunk, -linked * shrunk
        if axes is not None:
            mean, own, follows = axes @ mean, axes**2 @ own, follows @ axes.T
        of_groups += weight * (own + (cov @ follows * follows).sum(axis=0) + (mean - effects) ** 2)
        slopes, shift = exog + follows[:, groups], params @ exog + mean[groups] - log_psi
        of_tables += weight * (own[groups] + (cov @ slopes * slopes).sum(axis=0) + shift**2)
    return np.sqrt(of_groups), np.sqrt(of_tables)
