"""Risk functions: log R, its Jacobian and its curvature.

Every form is a case of

    log R = z'g + sum over factors of power * log(1 + (x'b) exp(m'd))

The log-linear form has no factor, the additive one, and the multiplicative several. The mixture
has the multiplicative factors at power lambda and the additive one at power 1 - lambda.
Covariates are held as (parameters, people); an estimated lambda has a row of zeros.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array

# The role of a parameter. An excess term's role is the number of its factor, from zero.
LOGLINEAR, MODIFIER, MIXTURE, INTERCEPT = -1, -2, -3, -4

# The solver keeps each factor at least this large, so that its logarithm exists.
EDGE = 1e-9


class _Factor(NamedTuple):
    columns: Array  # its excess terms, then the modifiers
    gradient: Array  # of the factor's logarithm, in those columns
    power: float
    power_slope: float  # in lambda


@dataclass(frozen=True)
class LogRisk:
    """A risk function at given parameters. `value` is NaN where a factor is negative."""

    value: Array
    jacobian: Array
    _risk: "Risk"
    _x: Array
    _factors: tuple[_Factor, ...] = ()

    def curvature(self, weights: Array) -> Array:
        """The weighted sum over people of the Hessian of log R."""
        risk = self._risk
        total = np.zeros((len(risk.roles),) * 2)
        for columns, gradient, power, power_slope in self._factors:
            weighted = gradient * weights
            part = -(weighted @ gradient.T)
            if len(risk.modifiers):
                split = len(columns) - len(risk.modifiers)
                cross = weighted @ self._x[risk.modifiers].T
                part[:, split:] += cross
                part[split:, :split] += cross[:split].T
            total[columns[:, None], columns] += power * part
            for index in risk.free_mixture:
                cross = power_slope * weighted.sum(axis=1)
                total[columns, index] += cross
                total[index, columns] += cross
        return total


@dataclass(frozen=True)
class Risk:
    """The role of each parameter, and lambda if it is fixed."""

    roles: tuple[int, ...]
    mixture: float | None = None

    def _having(self, *roles: int) -> Array:
        return np.array([i for i, role in enumerate(self.roles) if role in roles], dtype=np.intp)

    @cached_property
    def intercept(self) -> Array:
        return self._having(INTERCEPT)

    @cached_property
    def loglinear(self) -> Array:
        return self._having(LOGLINEAR)

    @cached_property
    def modifiers(self) -> Array:
        return self._having(MODIFIER)

    @cached_property
    def free_mixture(self) -> Array:
        return self._having(MIXTURE)

    @cached_property
    def excess(self) -> Array:
        return self._having(*range(max(self.roles, default=0) + 1))

    @cached_property
    def factors(self) -> list[Array]:
        return [self._having(role) for role in sorted(set(self.roles)) if role >= 0]

    @cached_property
    def linear(self) -> Array:
        """The parameters in which log R is linear."""
        return self._having(LOGLINEAR, INTERCEPT)

    @cached_property
    def secondary(self) -> Array:
        """The parameters that have no meaning when the excess is zero."""
        return self._having(MODIFIER, MIXTURE)

    @property
    def is_loglinear(self) -> bool:
        return not self.factors

    def select(self, kept: Array) -> "Risk":
        return replace(self, roles=tuple(self.roles[i] for i in kept))

    def with_loglinear(self, count: int) -> "Risk":
        """This risk function with further log-linear terms after the last."""
        return replace(self, roles=self.roles + (LOGLINEAR,) * count)

    def _powers(self, params: Array) -> list[tuple[Array, float, float]]:
        free = len(self.free_mixture) > 0
        share = float(params[self.free_mixture[0]]) if free else self.mixture
        if share is None:
            return [(terms, 1.0, 0.0) for terms in self.factors]
        powers = [(terms, share, 1.0) for terms in self.factors] + [(self.excess, 1 - share, -1.0)]
        return [entry for entry in powers if free or entry[1] != 0]

    def _scale(self, params: Array, x: Array) -> Array | float:
        return np.exp(params[self.modifiers] @ x[self.modifiers]) if len(self.modifiers) else 1.0

    def evaluate(self, params: Array, x: Array) -> LogRisk:
        if self.is_loglinear:
            return LogRisk(params @ x, x, self, x)
        linear, scale = x[_run(self.linear)], self._scale(params, x)
        value, factors, logs = params[self.linear] @ linear, [], []
        for terms, power, power_slope in self._powers(params):
            doses = x[_run(terms)]
            excess = (params[terms] @ doses) * scale
            factor = 1 + excess
            factor[factor == 0] = 1e-150  # a control may have no risk; the logarithm must exist
            gradient = doses * (scale / factor)
            if len(self.modifiers):
                gradient = np.vstack([gradient, x[self.modifiers] * (excess / factor)])
            logs.append(np.log(factor))
            value += power * logs[-1]
            factors.append(_Factor(np.append(terms, self.modifiers), gradient, power, power_slope))
        if len(factors) == 1 and np.array_equal(factors[0].columns, np.arange(len(x))):
            return LogRisk(value, gradient, self, x, tuple(factors))
        jacobian = np.zeros(x.shape)
        jacobian[_run(self.linear)] = linear
        for (columns, gradient, power, power_slope), log_factor in zip(factors, logs, strict=True):
            jacobian[_run(columns)] += gradient if power == 1 else power * gradient
            for index in self.free_mixture:
                jacobian[index] += power_slope * log_factor
        return LogRisk(value, jacobian, self, x, tuple(factors))

    def edges(self, params: Array, x: Array) -> tuple[Array, Array]:
        """How far each factor of each person is above the edge, and the gradient of that.

        With modifiers the constraint is written x'b exp(mbar'd) + exp(-(m - mbar)'d) >= 0, which
        is convex in the solver's chart: a step that keeps its tangent keeps the constraint.
        """
        scale = self._scale(params, x)
        slacks, normals = [np.zeros(0)], [np.zeros((len(params), 0))]
        for terms, _, _ in self._powers(params):
            exposed = x[terms].any(axis=0)
            slack = 1 - EDGE + (params[terms] @ x[terms]) * scale
            normal = np.zeros(x.shape)
            normal[terms] = x[terms] * scale
            modifiers = x[self.modifiers]
            normal[self.modifiers] = (
                slack * modifiers.mean(axis=1, keepdims=True) - (1 - EDGE) * modifiers
            )
            slacks.append(slack[exposed])
            normals.append(normal[:, exposed])
        return np.concatenate(slacks), np.hstack(normals)


def _run(indices: Array) -> Array | slice:
    """The indices as a slice if they are consecutive, which selects rows without copying them."""
    listed = indices.tolist()
    consecutive = listed and listed == list(range(listed[0], listed[-1] + 1))
    return slice(listed[0], listed[-1] + 1) if consecutive else indices
