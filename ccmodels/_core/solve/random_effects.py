"""Estimating the spread of a random effect, around the one solver."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..arrays import Array, invert
from ..designs.random_tables import RandomTables
from ..likelihood import Likelihood
from .effect_errors import effect_errors
from .estimation import Estimate, Variance, describe, find_maximum
from .problem import Problem
from .solver import Maximum


@dataclass(frozen=True, eq=False)
class RandomFit:
    sigma: float
    sigma_se: float
    effects: Array  # of each group
    effects_se: Array
    sensitivity: Array  # of each group's effect to the parameters, as (parameters, groups)
    # Errors that allow for the uncertainty of sigma too: of each group's effect, and of each
    # table's log odds ratio. A fit that did not converge has none, nor has one of format 1.
    group_errors: Array | None = None
    table_errors: Array | None = None


class _Spread:
    """Fits at given values of sigma, each started from the last."""

    def __init__(self, problem: Problem, start: Array | None, maxiter: int) -> None:
        self.base, self.design, self.maxiter = (
            problem.likelihood,
            RandomTables.of(problem.design),
            maxiter,
        )
        self.start = None if start is None else self.base.working(start)
        root = self.design.block.root
        self.unit = 1 / np.sqrt(
            (root**2).sum() / len(root)
        )  # the sigma at which effects are about 1

    def fit(self, sigma: float) -> tuple[Likelihood, Maximum]:
        likelihood = replace(self.base, design=replace(self.design, sigma=sigma))
        best = find_maximum(likelihood, self.start, self.maxiter)
        self.start = best.params if best.is_finite else self.start
        return likelihood, best

    def reml(self, sigma: float) -> tuple[float, float]:
        """Twice the REML score in sigma squared, and its information (Breslow and Clayton 1993)."""
        (likelihood, best), block = self.fit(sigma), replace(self.design, sigma=sigma).block
        mode = block.mode(best.params @ likelihood.x)
        variance, linked = (
            block.total(mode.moments.variance)[0],
            block.total(likelihood.x * mode.moments.variance),
        )
        shrink = np.eye(len(variance)) - mode.cov * variance
        linked = linked @ shrink
        projection = variance[:, None] * shrink - linked.T @ invert(best.point.information) @ linked
        projection = block.root.T @ projection @ block.root
        score = block.total(mode.moments.residual)[0] @ block.root
        return float(score @ score - np.trace(projection)), float((projection**2).sum() / 2)

    def by_reml(self) -> tuple[float, float, bool]:
        if self.reml(0.0)[0] <= 0:
            return 0.0, np.nan, True
        for high in self.unit * np.array([0.25, 1.0, 4.0, 16.0]):
            if self.reml(high)[0] < 0:
                sigma = brentq(lambda value: self.reml(value)[0], 0.0, high, xtol=1e-10 * self.unit)
                return sigma, 1 / (2 * sigma * np.sqrt(self.reml(sigma)[1])), True
        return high, np.nan, False

    def by_likelihood(self) -> tuple[float, float, bool]:
        grid = self.unit * np.array([0.0, 0.05, 0.15, 0.4, 1.0, 2.5, 6.0, 16.0])
        heights = [self.fit(0.0)[1].loglik]
        while len(heights) < len(grid) and heights[-1] > max(heights) - 3:
            heights.append(self.fit(grid[len(heights)])[1].loglik)
        top = int(np.argmax(heights))
        if top == len(grid) - 1:
            return grid[top], np.nan, False
        bounds = grid[max(top - 1, 0)], grid[top + 1]
        found = minimize_scalar(
            lambda s: -self.fit(s)[1].loglik, bounds=bounds, options={"xatol": 1e-7 * self.unit}
        )
        return (found.x, np.nan, True) if -found.fun > heights[0] + 1e-8 else (0.0, np.nan, True)


def estimate_with_spread(
    problem: Problem, start: Array | None, maxiter: int
) -> tuple[Estimate, RandomFit]:
    spread = _Spread(problem, start, maxiter)
    marginal = spread.design.method != "pql"
    sigma, sigma_se, found = spread.by_likelihood() if marginal else spread.by_reml()
    likelihood, best = spread.fit(sigma)
    fit = describe(likelihood, best, Variance())
    if marginal and sigma > 0 and found:
        # The curvature of the profile in sigma, and the way the estimates move along it, complete
        # the inverse of the joint information.
        step = 2e-3 * max(sigma, 0.05 * spread.unit)
        below, above = (spread.fit(abs(sigma + k * step))[1] for k in (-1, 1))
        sigma_se = step / np.sqrt(max(2 * best.loglik - below.loglik - above.loglik, 1e-300))
        drift = likelihood.to_natural @ (above.params - below.params) / (2 * step) * sigma_se
        fit = replace(fit, cov=fit.cov + np.outer(drift, drift))

    block, log_psi = replace(spread.design, sigma=sigma).block, best.params @ likelihood.x
    natural = problem.laid_out(problem.exog)
    if block.method == "quadrature":
        values, posterior, _, moments = block.nodes(log_psi)
        effects = (values * posterior).sum(axis=0)
        variance = ((values - effects) ** 2 * posterior).sum(axis=0)
        follows = ((values - effects) * posterior)[:, block.groups] * moments.residual
        sensitivity = block.total(natural * follows.sum(axis=0))
    else:
        mode = block.mode(log_psi)
        effects, variance = mode.effects, np.diag(mode.cov)
        sensitivity = -block.total(natural * mode.moments.variance) @ mode.cov
    random = RandomFit(float(sigma), float(sigma_se), effects, np.sqrt(variance), sensitivity)
    if fit.converged and found:
        log_psi = fit.params @ problem.exog + effects[spread.design.groups]
        errors = effect_errors(spread.design, problem.exog, log_psi, effects, 16 * spread.unit)
        random = replace(random, group_errors=errors[0], table_errors=errors[1])
    return replace(fit, converged=fit.converged and found), random
