"""Choosing the smoothness of penalised splines, around the one solver, and testing them."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, ndtri, softmax
from scipy.stats import qmc

from ...exceptions import DataError
from ..arrays import Array, invert
from ..likelihood import Likelihood
from .problem import Problem
from .solver import climb, first_guess

# Logarithms of a penalty over the information in its columns, from a straight line downwards.
_GRID = np.arange(10.0, -18.0, -2.5)
# Added to the working information, so that an infinite estimate leaves the determinant alone.
_FLOOR = 1e-4
_SWEEPS = 30
# Standard deviations of a curve about its straight line, in log relative risk, evenly in the log.
_BENDS = np.geomspace(1e-5, 1e3, 186)


class _Smoothness:
    """Fits at given strengths of the penalties, each started from the last."""

    def __init__(self, problem: Problem) -> None:
        self.base = base = problem.likelihood
        self.columns = problem.risk.smooths
        self.scales = np.diag(base.to_natural) ** 2
        self.start = base.start() if base.risk.is_loglinear else None
        information = np.diag(base.rows(base.start()).information) / self.scales
        self.units = {name: information[js].sum() for name, js in self.columns.items()}
        self.positions = dict.fromkeys(self.columns, -2.5)

    @property
    def strengths(self) -> dict[str, float]:
        return {name: float(self.units[name] * np.exp(p)) for name, p in self.positions.items()}

    def _likelihood(self) -> Likelihood:
        ridge = np.zeros(len(self.scales))
        for name, strength in self.strengths.items():
            ridge[self.columns[name]] = strength
        return replace(self.base, ridge=ridge * self.scales)

    def fit(self, name: str, position: float) -> tuple[float, float]:
        """Laplace's approximation to REML (Wood 2011), and the effective df of one spline."""
        self.positions[name] = position
        likelihood = self._likelihood()
        ridge, axes = likelihood.ridge, np.eye(len(self.scales))
        assert ridge is not None
        best = climb(
            likelihood, first_guess(likelihood) if self.start is None else self.start, axes
        )
        self.start = best.params if best.is_finite else self.start
        # The expected information, which is positive even at the edge of an excess risk.
        information = likelihood.rows(best.params).information + np.diag(ridge + _FLOOR)
        volume = np.log(ridge[ridge > 0]).sum() - np.linalg.slogdet(information)[1]
        kept = 1 - (ridge + _FLOOR) * np.diag(invert(information))
        return best.loglik + volume / 2, 1 + float(kept[self.columns[name]].sum())

    def by_reml(self, name: str) -> float:
        heights = np.array([self.fit(name, position)[0] for position in _GRID])
        top = int(np.argmax(heights > np.nanmax(heights) - 1e-7))  # the smoothest of equals
        if not top:
            return float(_GRID[0])
        bounds = _GRID[min(top + 1, len(_GRID) - 1)], _GRID[top - 1]
        found = minimize_scalar(
            lambda p: -self.fit(name, p)[0], bounds=bounds, options={"xatol": 1e-3}
        )
        return float(found.x)

    def by_df(self, name: str, df: float) -> float:
        for step, position in enumerate(_GRID):
            reached = self.fit(name, position)[1]
            if reached >= df:
                if not step:
                    return float(position)
                ends = position, _GRID[step - 1]
                return float(brentq(lambda p: self.fit(name, p)[1] - df, *ends, xtol=1e-6))
        raise DataError(
            f"The data can bear only about {reached:.1f} degrees of freedom in {name}. Lower df, "
            "or leave it out to have it chosen."
        )


def with_smoothness(problem: Problem) -> Problem:
    """The problem with a strength for each spline's penalty. Those it has already are kept."""
    smooths = problem.risk.smooths
    if smooths.keys() <= problem.strengths.keys():
        return problem
    search = _Smoothness(problem)
    for _ in range(_SWEEPS if len(smooths) > 1 else 1):
        before = dict(search.positions)
        for name, columns in smooths.items():
            df = problem.risk.parameters[columns[0]].df
            search.positions[name] = search.by_reml(name) if df is None else search.by_df(name, df)
        if all(abs(search.positions[name] - before[name]) < 5e-3 for name in smooths):
            break
    return replace(problem, strengths=search.strengths)


def with_uncertain_smoothness(problem: Problem, params: Array, cov: Array) -> Array:
    """The covariance `cov`, which takes smoothness as known, widened for each that was chosen.

    REML often picks a straight line when a gentle curve is nearly as likely. A correction by
    derivatives at the chosen value vanishes there, so the whole range is averaged over.
    """
    likelihood, widened = problem.likelihood, cov
    for name, curves in problem.risk.smooths.items():
        block = cov[np.ix_(curves, curves)]
        if problem.risk.parameters[curves[0]].df is not None or not np.isfinite(block).all():
            continue
        # The working columns have unit variance, so this is the information in such a curve.
        unit = np.diag(likelihood.rows(likelihood.working(params)).information)[curves].mean()
        precision = invert(block)
        spread = _further_spread(params[curves], precision, problem.strengths[name], unit)
        carried = cov[:, curves] @ precision @ spread  # the others follow by their regression
        widened = widened + carried @ carried.T
    return widened


def _further_spread(params: Array, precision: Array, strength: float, unit: float) -> Array:
    """A root of what the posterior second moment about `params` adds to their covariance.

    The log-likelihood is taken as quadratic, so that each smoothness has a normal posterior and a
    restricted likelihood in closed form. The curve's standard deviation about its line has a
    half-Cauchy prior (Gelman 2006) of scale 1. Directions that would narrow are left as they are,
    which keeps the sum over several splines a covariance.
    """
    totals, axes = np.linalg.eigh(precision)
    sizes = np.maximum(totals - strength, 0.0)  # the information, without the penalty
    if not (sizes.any() and unit > 0):
        return np.zeros_like(precision)
    totals, fitted = sizes + strength, params @ axes
    strengths = sizes.sum() / unit / _BENDS[:, None] ** 2
    variances, score = 1 / (sizes + strengths), totals * fitted * (sizes > 0)
    restricted = (score**2 * variances + np.log(strengths * variances)).sum(axis=1) / 2
    weights = softmax(restricted + np.log(_BENDS / (1 + _BENDS**2)))
    shifts = (score * variances - fitted) * np.sqrt(totals)
    gains, ways = np.linalg.eigh(
        np.diag(weights @ variances * totals - 1) + (shifts.T * weights) @ shifts
    )
    return (axes / np.sqrt(totals)) @ ways * np.sqrt(np.maximum(gains, 0.0))


@cache
def _directions(size: int) -> Array:
    """The squared coordinates of points spread evenly over a sphere, the same in every run."""
    points = qmc.Sobol(size, scramble=False).random_base2(13) + 2.0**-14
    squares = ndtri((1 + points) / 2) ** 2
    return squares / squares.sum(axis=1, keepdims=True)


def efficient_score(likelihood: Likelihood, null: Array, held: Array) -> tuple[Array, Array]:
    """The score and information of the user's parameters `held` at zero, the others being free."""
    assert likelihood.ridge is not None
    own, free = np.linalg.inv(likelihood.to_natural)[:, held], likelihood.directions_holding(held)
    ridge = likelihood.ridge.copy()
    ridge[held] = 0.0
    information = likelihood.rows(null).information + np.diag(ridge)
    inverse = np.linalg.pinv(free.T @ information @ free, 1e-11, hermitian=True)
    own = own - free @ inverse @ free.T @ information @ own
    return likelihood.evaluate(null).score @ own, own.T @ information @ own


def restricted_ratio(score: Array, information: Array, line: bool) -> tuple[float, float]:
    """The statistic and p-value of the test that a spline's penalised columns add nothing.

    The arguments are for the spline's own parameters. With `line`, the first is its free straight
    line, which is tested too. The statistic is the restricted likelihood ratio in the normal
    approximation at the null; one taken at the fit would collapse for a strong effect, as Wald's
    does. Its null distribution is that of Crainiceanu and Ruppert (2004), which allows for the
    choice of smoothness and for the boundary.
    """
    if line:
        slope, link = score[0] ** 2 / information[0, 0], information[1:, 0] / information[0, 0]
        score = score[1:] - link * score[0]
        information = information[1:, 1:] - np.outer(link, information[0, 1:])
    sizes, axes = np.linalg.eigh(information)
    informed = sizes > 1e-8 * sizes[-1]
    sizes, squares = sizes[informed], (score @ axes[:, informed]) ** 2 / sizes[informed]
    ratios = np.outer(sizes / sizes.max(initial=0.0), np.exp(np.arange(-5.0, 16.0, 0.25)))
    shares, costs = ratios / (1 + ratios), np.log1p(ratios).sum(axis=0)
    if line:  # and the candidate of a straight line alone
        shares, costs = np.pad(shares, ((1, 0), (1, 0))), np.append(0.0, costs)
        shares[0], squares = 1.0, np.append(slope, squares)
    statistic = float((squares @ shares - costs).max())
    if statistic <= 0:
        return 0.0, 1.0
    # Along each direction, the statistic is exceeded beyond a radius whose square is chi-squared.
    radii = 1 / (_directions(len(squares)) @ (shares / (statistic + costs))).max(axis=1)
    return statistic, float(chdtrc(len(squares), radii).mean())
