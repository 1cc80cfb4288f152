"""From a problem to estimates and their covariance, in the user's units."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array, invert
from ..designs.base import Design, RowTerms
from ..likelihood import Likelihood
from ..risks.base import EDGE
from .problem import Problem
from .smoothing import with_smoothness, with_uncertain_smoothness
from .solver import Maximum, climb, first_guess, maximise, rough_start, search
from .steps import Chart

_ADRIFT = 1e7  # a working parameter with a larger variance lies along a flat direction


@dataclass(frozen=True, eq=False)
class Variance:
    """The covariance asked for: "design", "nonrobust", "HC0" or "cluster"."""

    kind: str = "design"
    clusters: Array | None = None  # for each row of covariates
    correction: bool = False
    scaled: bool = False  # by the dispersion, which each fit estimates afresh


@dataclass(frozen=True, eq=False)
class Estimate:
    params: Array
    cov: Array
    loglik: float  # without any penalty
    converged: bool
    iterations: int
    diverging: Array  # for each parameter, the side on which it is infinite, or 0
    on_edge: Array  # the parameters that an edge holds
    penalised: bool = False
    single_start: bool = False  # higher maxima are conceivable, and were not sought
    roughness: float = 0.0  # what the penalties of splines take from the log-likelihood
    shrinkage: Array | None = None  # and from each parameter's one degree of freedom
    strengths: dict[str, float] = field(default_factory=dict)  # of those penalties
    scale: float = 1.0  # the dispersion, by which `cov` has been multiplied

    def ratio_statistic(self, higher: float, lower: float) -> float:
        """The likelihood-ratio statistic between two heights within this model."""
        return 2 * (higher - lower) / self.scale

    @property
    def height(self) -> float:
        """The log-likelihood less the roughness: what fits with the same splines compare."""
        return self.loglik - self.roughness

    @property
    def is_regular(self) -> bool:
        return self.converged and not self.on_edge.any()


def likelihood_of(problem: Problem, penalised: bool) -> Likelihood:
    return replace(problem.likelihood, penalised=True) if penalised else problem.likelihood


def find_maximum(
    likelihood: Likelihood,
    start: Array | None = None,
    maxiter: int = 100,
    held: Array | None = None,
) -> Maximum:
    """The highest maximum found from `start`, in working parameters, with `held` ones at zero."""
    free = np.eye(len(likelihood.x)) if held is None else likelihood.directions_holding(held)
    if start is None and likelihood.risk.is_loglinear:
        start, spent = rough_start(likelihood, free, maxiter)
        end = climb(likelihood, start, free, maxiter - spent)
        return replace(end, iterations=end.iterations + spent)
    if start is None and held is None and maxiter:
        start = first_guess(likelihood)
    origin = likelihood.start() if start is None else start
    first = climb(likelihood, free @ (free.T @ origin), free, maxiter)
    return first if likelihood.risk.is_loglinear else search(likelihood, first, free, maxiter)


def estimate(
    problem: Problem,
    variance: Variance,
    *,
    start: Array | None = None,
    maxiter: int = 100,
    penalised: bool = False,
) -> Estimate:
    problem = with_smoothness(problem)
    likelihood = likelihood_of(problem, penalised)
    best = find_maximum(likelihood, None if start is None else likelihood.working(start), maxiter)
    if start is not None and not best.is_finite and maxiter:
        # A start on a plateau looks like a maximum at infinity.
        fresh = find_maximum(likelihood, None, maxiter)
        best = fresh if fresh.loglik > best.loglik - 1e-9 else best
    found = describe(problem.likelihood, best, variance, penalised)
    cov = with_uncertain_smoothness(problem, found.params, found.cov)
    return replace(found, cov=cov, strengths=problem.strengths)


def describe(
    likelihood: Likelihood, best: Maximum, variance: Variance, penalised: bool = False
) -> Estimate:
    """The estimate at a maximum of `likelihood`, or of its penalised form."""
    point = likelihood.evaluate(best.params) if penalised else best.point
    to_natural, size = likelihood.to_natural, len(best.params)
    with np.errstate(all="ignore"):
        basis = Chart(likelihood, point.params, np.eye(size), curved=True).basis
        normals = _edge_normals(likelihood, best)
        on_edge = (normals != 0).any(axis=1)
        if on_edge.any():  # the other parameters vary with these held
            basis = np.eye(size)[:, ~on_edge]
        information = basis.T @ point.information @ basis
        if not np.isfinite(information.sum()):
            information = np.zeros_like(information)
        inverse = basis @ invert(information) @ basis.T
        cov = to_natural @ _covariance(likelihood, point.params, inverse, variance) @ to_natural.T
        diverging = _diverging(likelihood, best, basis, information)
        # A sandwich collapses where scores vanish, but an infinite estimate has no bound. Nor has
        # the ratio of two risks that both tend to zero, though the search may leave it near one.
        plain = np.diag(to_natural @ inverse @ to_natural.T)
        adrift = diverging.any() & (plain > _ADRIFT * (to_natural**2).sum(axis=1))
        runaway = np.flatnonzero((diverging != 0) | adrift)
        cov[runaway, runaway] = np.fmax(np.diag(cov), plain)[runaway]
    scale = likelihood.design.dispersion(likelihood.rows(point.params)) if variance.scaled else 1.0
    cov = scale * (cov + cov.T) / 2
    cov[on_edge] = cov[:, on_edge] = np.nan
    is_peak = np.linalg.eigvalsh(information).min(initial=1.0) > 0
    roughness = likelihood.roughness(point.params)
    return Estimate(
        params=to_natural @ point.params,
        cov=cov,
        loglik=point.loglik + roughness,
        roughness=roughness,
        shrinkage=None if likelihood.ridge is None else likelihood.ridge * np.diag(inverse),
        converged=bool(best.is_finite and is_peak and not diverging.any()),
        iterations=best.iterations,
        diverging=diverging,
        on_edge=on_edge,
        penalised=penalised,
        single_start=best.single_start,
        scale=scale,
    )


def restore_maximum(likelihood: Likelihood, fit: Estimate) -> Maximum:
    """The solver's view of an estimate, from which to profile."""
    point = likelihood.evaluate(likelihood.working(fit.params))
    if fit.on_edge.any() and fit.converged:
        return maximise(likelihood, point)
    return Maximum(point, fit.converged, 0)


def _edge_normals(likelihood: Likelihood, best: Maximum) -> Array:
    slack, normals = likelihood.risk.edges(best.params, likelihood.x)
    return normals[:, slack < 100 * EDGE]


def _diverging(likelihood: Likelihood, best: Maximum, basis: Array, information: Array) -> Array:
    """The side on which each of the user's parameters runs off, or 0."""
    risk = likelihood.risk
    escape = np.zeros(len(best.params)) if best.escape is None else best.escape
    rows = likelihood.to_natural / np.linalg.norm(likelihood.to_natural, axis=1)[:, None]
    drift = rows @ escape
    diverging = np.sign(drift) * (np.abs(drift) > 1e-3 * np.abs(escape).max(initial=0.0))
    if best.converged and basis.shape[0] == basis.shape[1]:
        # So far out that rounding has flattened the likelihood, there is no step to follow.
        spread = np.diag(rows @ invert(information) @ rows.T)
        flat = spread > np.where(np.isin(np.arange(len(rows)), risk.linear), 1e15, 1e8)
        diverging = np.where(flat & (diverging == 0), np.sign(rows @ best.params), diverging)
    return diverging.astype(int)


@dataclass(frozen=True)
class _Solution:
    """A maximum, as a design needs it for its covariance."""

    likelihood: Likelihood
    params: Array
    inverse: Array

    @property
    def intercept(self) -> Array:
        return self.likelihood.risk.intercept

    def rows(self) -> RowTerms:
        return self.likelihood.rows(self.params)

    def row_scores(self) -> Array:
        return self.likelihood.row_scores(self.params)

    def sandwich(self) -> Array:
        return self.inverse @ self.likelihood.meat(self.params) @ self.inverse

    def under(self, design: Design) -> "_Solution | None":
        twin = replace(self.likelihood, design=design)
        best = maximise(twin, twin.evaluate(self.params))
        if not best.is_finite or best.contact is not None:
            return None
        return _Solution(twin, best.params, invert(best.point.information))


def _covariance(likelihood: Likelihood, params: Array, inverse: Array, variance: Variance) -> Array:
    design = likelihood.design
    if variance.kind in ("design", "nonrobust"):
        return design.covariance(_Solution(likelihood, params, inverse))
    clusters = None if variance.clusters is None else variance.clusters[design.source]
    cov = inverse @ likelihood.meat(params, clusters) @ inverse
    if variance.correction:  # statsmodels' small-sample factor
        units, groups = count_units(likelihood, None), count_units(likelihood, variance.clusters)
        cov *= groups / (groups - 1) * (units - 1) / (units - len(params))
    return cov


def count_units(likelihood: Likelihood, clusters: Array | None) -> int:
    """The number of independent sets or people in the likelihood, or of clusters of them."""
    design = likelihood.design
    if clusters is not None:
        return len(np.unique(clusters[design.laid_out_source]))
    units, copies = (values[design.layout.rows] for values in design.units()[:2])
    return round(copies[np.unique(units, return_index=True)[1]].sum())
