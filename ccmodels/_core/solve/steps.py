"""One Newton step: the coordinates it is taken in, and how it is kept inside the model."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..arrays import Array
from ..likelihood import Likelihood, Point


class Chart:
    """Coordinates about a point in which the log-likelihood is more nearly quadratic.

    An excess b is replaced by asinh(b exp(mbar'd)). The factor inside refers b to the mean of its
    modifiers, as if they were centred. The asinh straightens the ridge on which b grows while the
    intercept falls as -log b, and turns a maximum at infinite b into the same exponential tail as
    separation. Near an edge it is left out (`curved=False`), so that the edge stays flat.
    Steps are combinations of the columns of `free`.
    """

    def __init__(self, likelihood: Likelihood, params: Array, free: Array, curved: bool) -> None:
        self.params, self.free, self.curved = params, free, curved
        excess = likelihood.risk.excess
        self.bent = excess[free[excess].any(axis=1)] if len(excess) else excess
        self.basis = free
        if len(self.bent):
            self.means = likelihood.modifier_means[self.bent]
            self.unit = np.exp(-self.means @ params)
            self.is_modified = len(likelihood.risk.modifiers) > 0
            self.b = params[self.bent]
            self.slope = np.hypot(self.unit, self.b) if curved else self.unit
            self.basis = free.copy()
            self.basis[self.bent] *= self.slope[:, None]
            if self.is_modified:
                self.basis[self.bent] -= self.b[:, None] * (self.means @ free)

    def move(self, step: Array) -> Array:
        change = self.free @ step
        params = self.params + change
        if len(self.bent):
            centred, along = self.b / self.unit, change[self.bent]
            centred = np.sinh(np.arcsinh(centred) + along) if self.curved else centred + along
            params[self.bent] = centred * self.unit * np.exp(-self.means @ change)
        return params

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        """The score and information in these coordinates."""
        information = self.basis.T @ point.information @ self.basis
        if len(self.bent):
            score, along = point.score[self.bent], self.free[self.bent]
            if self.is_modified:
                tilt = self.means @ self.free
                cross = (along.T * (score * self.slope)) @ tilt
                information += cross + cross.T - (tilt.T * (score * self.b)) @ tilt
            if self.curved:
                information -= (along.T * (score * self.b)) @ along
        return self.basis.T @ point.score, information


class Quadratic(NamedTuple):
    """A concave model of the log-likelihood: its maximum, and a root of its inverse curvature."""

    step: Array
    root: Array


def newton_step(score: Array, information: Array, radius: float) -> Quadratic:
    """Newton's step, turned uphill where the curvature is wrong and capped where it is slight."""
    values, vectors = np.linalg.eigh(information)
    along = score @ vectors
    floor = 1e-15 * max(1.0, np.abs(values).max(initial=0.0))
    values = np.maximum(np.maximum(np.abs(values), np.abs(along) / radius), floor)
    return Quadratic(vectors @ (along / values), vectors / np.sqrt(values))


class Contact(NamedTuple):
    """The edges that stopped a step: their normals and Lagrange multipliers."""

    normals: Array
    multipliers: Array


def room(slack: Array) -> Array:
    """How much of its slack a factor may give up in one step: nine tenths, and more when near."""
    return slack * (1 - np.clip(slack, 0.0, 0.1))


def keep_inside(
    model: Quadratic, normals: Array, allowed: Array
) -> tuple[Array, Array, Array] | None:
    """The best step with normals'step >= -allowed, the edges it touches and their multipliers.

    None if there is no such step. Edges are added as they are found to be crossed, and each small
    problem is solved as a least-distance problem (Lawson and Hanson 1974, chapter 23).
    """
    step, multipliers = model.step, np.zeros(0)
    chosen: list[int] = []
    for _ in range(100):
        margin = step @ normals + allowed
        margin[chosen] = 0.0
        if margin.min(initial=0.0) > -1e-12:
            return step, np.array(chosen, dtype=int)[multipliers > 0], multipliers[multipliers > 0]
        chosen.append(int(margin.argmin()))
        directions = model.root.T @ normals[:, chosen]
        lengths = np.sqrt((directions**2).sum(axis=0))
        if not lengths.all():
            return None
        needed = -(model.step @ normals[:, chosen] + allowed[chosen]) / lengths
        size = np.abs(needed).max()
        system = np.vstack([directions / lengths, needed / size])
        target = np.append(np.zeros(len(step)), 1.0)
        try:
            solution = nnls(system, target, maxiter=50 * len(chosen))[0]
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return None
        remainder = 1 - system[-1] @ solution
        if remainder < 1e-13:
            return None
        multipliers = solution * size / (remainder * lengths)
        step = model.step + model.root @ (directions @ multipliers)
    return None
