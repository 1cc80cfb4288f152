"""Tables whose log odds ratios share normal random effects, for a given spread `sigma`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..arrays import Array, group_sums, increasing_roots
from ..tables import Moments, conditional_moments
from .base import DesignFacts, Layout, Resample, Scheme, Terms
from .table_series import WholeTables

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(25)


def second_difference_loadings(positions: Array) -> Array:
    """L such that L u has independent changes of slope for independent u, and no linear trend.

    Positions are counted in their usual gap, so with even gaps these are second differences.
    """
    gaps = np.diff(positions) / np.median(np.diff(positions))
    slopes = np.diff(np.eye(len(positions)), axis=0) / gaps[:, None]
    return np.linalg.pinv(
        np.diff(slopes, axis=0) / np.sqrt((gaps[1:] + gaps[:-1]) / 2)[:, None], 1e-14
    )


class Mode(NamedTuple):
    """The most probable random effects, and the tables' moments there."""

    effects: Array
    cov: Array
    moments: Moments
    penalty: float
    log_determinant: float


@dataclass(frozen=True)
class Grouped:
    """Tables in groups whose effects are `sigma * loadings @ u`; no loadings means independent."""

    cells: Array
    groups: Array
    n_groups: int
    sigma: float
    loadings: Array | None
    method: str

    @property
    def size(self) -> int:
        return self.cells.shape[1]

    def total(self, values: Array) -> Array:
        return group_sums(np.atleast_2d(values), self.groups, self.n_groups)

    @property
    def root(self) -> Array:
        return np.eye(self.n_groups) if self.loadings is None else self.loadings

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        if self.method == "quadrature":
            return self._by_quadrature(log_risk, jacobian)
        mode = self.mode(log_risk)
        loglik, residual, variance, third, _ = mode.moments
        linked = self.total(jacobian * variance)
        information = (jacobian * variance) @ jacobian.T - linked @ mode.cov @ linked.T
        penalty = mode.penalty
        if self.method == "laplace":
            spread = np.diag(mode.cov)[self.groups] * third
            residual = (
                residual - (spread - variance * (mode.cov @ self.total(spread)[0])[self.groups]) / 2
            )
            penalty += mode.log_determinant / 2
        return Terms(loglik - penalty / self.size, residual, information)

    def mode(self, log_risk: Array) -> Mode:
        root = self.sigma * self.root
        u = np.zeros(root.shape[1])
        moments = conditional_moments(self.cells, log_risk)
        for _ in range(100):
            curvature = np.eye(len(u)) + (root.T * self.total(moments.variance)) @ root
            step = np.linalg.solve(curvature, self.total(moments.residual)[0] @ root - u)
            if not np.abs(step).max() > 1e-11:
                break
            height = moments.loglik.sum() - u @ u / 2
            for _ in range(30):
                moments = conditional_moments(
                    self.cells, log_risk + (root @ (u + step))[self.groups]
                )
                if moments.loglik.sum() - (u + step) @ (u + step) / 2 >= height - 1e-12 * abs(
                    height
                ):
                    break
                step /= 2
            u = u + step
        cov = root @ np.linalg.solve(curvature, root.T)
        return Mode(root @ u, cov, moments, float(u @ u) / 2, np.linalg.slogdet(curvature)[1])

    def nodes(self, log_risk: Array) -> tuple[Array, Array, Array, Moments]:
        """Adaptive Gauss-Hermite quadrature: effects and posterior weights as (nodes, groups),
        each group's log-likelihood, and the tables' moments as (nodes, tables)."""

        def slope(u: Array) -> tuple[Array, Array]:
            moments = conditional_moments(self.cells, log_risk + self.sigma * u[self.groups])
            residual, variance = self.total(np.array([moments.residual, moments.variance]))
            return u - self.sigma * residual, 1 + self.sigma**2 * variance

        bound = 1 + self.sigma * self.total(self.cells.sum(axis=0))[0]
        centre = increasing_roots(slope, np.zeros(self.n_groups), -bound, bound, 1e-6)
        width = 1 / np.sqrt(slope(centre)[1])
        u = centre + np.outer(_NODES, width)
        stacked = conditional_moments(
            np.tile(self.cells, len(u)), (log_risk + self.sigma * u[:, self.groups]).ravel()
        )
        moments = Moments(*(values.reshape(len(u), -1) for values in stacked))
        rule = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2
        joint = self.total(moments.loglik) - u**2 / 2 + rule[:, None] + np.log(width)
        loglik = logsumexp(joint, axis=0)
        return self.sigma * u, np.exp(joint - loglik), loglik, moments

    def _by_quadrature(self, log_risk: Array, jacobian: Array) -> Terms:
        _, posterior, loglik, moments = self.nodes(log_risk)
        by_table = posterior[:, self.groups]
        residual = (by_table * moments.residual).sum(axis=0)
        information = (jacobian * (by_table * moments.variance).sum(axis=0)) @ jacobian.T
        for weight, deviation in zip(posterior, moments.residual - residual, strict=True):
            scores = self.total(jacobian * deviation)
            information -= (scores * weight) @ scores.T
        shares = np.bincount(self.groups, minlength=self.n_groups)[self.groups]
        return Terms(loglik[self.groups] / shares, residual, information)


@dataclass(frozen=True, eq=False, kw_only=True)
class RandomTables(WholeTables):
    """The effects are integrated out by quadrature or Laplace's method, or maximised over (PQL)."""

    groups: Array  # of each table
    loadings: Array | None
    method: Literal["quadrature", "laplace", "pql"]
    sigma: float = 0.0

    tag = "random_tables"
    offers = ()
    advice: ClassVar[Mapping[str, str]] = {
        "sandwich": "A random effect already allows for correlation; leave out cov_type, or use "
        "estimator='mh'.",
        "bootstrap": "There is no bootstrap with a random effect; use conf_int().",
    }

    def declare(self) -> DesignFacts:
        if self.method == "pql":
            return self._declared_as("PQL with REML", "pseudo")
        return self._declared_as("marginal ML", "integrated")

    @property
    def block(self) -> Grouped:
        count = int(self.groups.max()) + 1
        return Grouped(
            self.cells, self.groups[self.used_sets], count, self.sigma, self.loadings, self.method
        )

    def _lay_out(self) -> Layout:
        return Layout(self.first_rows, [self.block])

    def scheme(self, how: Resample | None) -> Scheme:
        raise self.refusal("bootstrap")
