"""Score tests of candidates that each lack their own rows, with the base fits found together.

Every unit sets what was observed against a few rivals, and a missing value removes rivals. So each
candidate's base fit is the whole study's with some odds at zero, and is a few short steps from it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, invert
from ..._core.designs.base import Choices
from ..._core.solve.problem import Problem
from .saddlepoint import NORMAL_WITHIN, normal_error

_TOLERANCE = 2e-4  # of the bound on a statistic's relative error
_CHEAP_STEPS, _NEWTON_STEPS = 2, 4
_VALUES = 64_000  # of candidates at a time, few enough to stay in the processor's cache


class _Part(NamedTuple):
    """A block of units, with arrays as (terms or candidates, rivals, units)."""

    x: Array
    weight: Array | None
    odds: Array
    z: Array

    def take(self, candidates: Array) -> "_Part":
        return self._replace(odds=self.odds[candidates], z=self.z[candidates])

    def along(self, steps: Array) -> Array:
        return (steps @ _flat(self.x)).reshape(self.odds.shape)

    def chances(self, change: Array | None) -> tuple[Array, Array]:
        """Each rival's chance after a change in the log odds, plain and weighted."""
        odds = self.odds if change is None else np.exp(change) * self.odds
        chance = odds / (1 + _over_rivals(odds))
        return chance, chance if self.weight is None else chance * self.weight


def _flat(values: Array) -> Array:
    return values.reshape(len(values), values.shape[1] * values.shape[2])


def _over_rivals(values: Array) -> Array:
    return values if values.shape[1] == 1 else values.sum(axis=1, keepdims=True)


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a.reshape(len(a), -1), b.reshape(len(b), -1)))


def _spread(z: Array, chance: Array, mass: Array) -> Array:
    """The values whose sum against a column's contrasts is its covariance with z."""
    return mass * (z - _over_rivals(chance * z))


def _information(x: Array, chance: Array, mass: Array) -> Array:
    """Of the base terms, for each candidate."""
    flat = _flat(x)
    if x.shape[1] == 1:
        return np.array([(flat * row) @ flat.T for row in _flat(mass * (1 - chance))])
    return np.array(
        [
            _flat(_spread(x, one, weighted)) @ flat.T
            for one, weighted in zip(chance, mass, strict=True)
        ]
    )


@dataclass(frozen=True)
class GapScores:
    """A fitted model, in parameters whose information is the identity."""

    problem: Problem
    blocks: list[tuple[slice, Choices, Array, Array]]  # with its contrasts and fitted odds
    checked_from: float

    @classmethod
    def of(cls, problem: Problem, params: Array, checked_from: float) -> "GapScores | None":
        """None unless the model is log-linear and each unit is one multinomial trial."""
        design, risk = problem.design, problem.risk
        choices = design.choices()
        if choices is None or not risk.is_loglinear:
            return None
        if design.has_intercept and not len(risk.intercept):
            return None
        rows = problem.likelihood.rows(problem.likelihood.working(params))
        values, vectors = np.linalg.eigh(invert(rows.information))
        x = (vectors * np.sqrt(np.abs(values))).T @ rows.jacobian
        with np.errstate(over="ignore"):
            blocks = [
                (span, block, block.contrasts(x[:, span]), block.odds(rows.log_risk[span]))
                for span, block in choices
            ]
        return cls(problem, blocks, checked_from)

    def statistics(self, columns: Array) -> Array:
        """Each statistic, or NaN where it is not sure to three digits or may need a note."""
        width = max(_VALUES // columns.shape[1], 1)
        with np.errstate(all="ignore"):
            return np.concatenate(
                [self._together(columns[j : j + width]) for j in range(0, len(columns), width)]
            )

    def _parts(self, columns: Array) -> tuple[list[_Part], Array]:
        """The blocks, and which candidates vary by clearly more than rounding error."""
        z = self.problem.laid_out(columns)
        missing = np.isnan(z)
        known = ~missing
        z[missing] = 0.0
        before, after, parts = _dot(z, z), np.zeros(len(z)), []
        if self.problem.design.has_intercept:
            z -= (z.sum(axis=1) / known.sum(axis=1))[:, None]
        for span, block, x, odds in self.blocks:
            rivals = block.rivals(known[:, span]).astype(float)
            contrasts = block.contrasts(z[:, span]) * rivals
            after += _dot(contrasts, contrasts)
            parts.append(_Part(x, block.weight, odds * rivals, contrasts))
        return parts, after > 1e-10 * before

    def _together(self, columns: Array) -> Array:
        parts, varies = self._parts(columns)
        steps = np.zeros((len(columns), len(parts[0].x)))
        for done in range(_CHEAP_STEPS if steps.size else 0):
            steps = steps - sum(
                _flat(part.chances(part.along(steps) if done else None)[1]) @ _flat(part.x).T
                for part in parts
            )
        answers, active = np.full(len(columns), np.nan), np.arange(len(columns))
        for _ in range(_NEWTON_STEPS):
            found, further, again = self._at(parts, steps)
            answers[active] = found
            if not again.any():
                break
            active, steps = active[again], (steps + further)[again]
            parts = [part.take(again) for part in parts]
        return np.where(varies, answers, np.nan)

    def _at(self, parts: list[_Part], steps: Array) -> tuple[Array, Array, Array]:
        """The statistics that are settled, Newton's next step, and who should take it."""
        count, size = steps.shape
        information = np.zeros((count, size, size))
        score, cross = np.zeros((2, count, size))
        efficient, variance, square, reach = np.zeros((4, count))
        for part in parts:
            chance, mass = part.chances(part.along(steps) if size else None)
            spread = _spread(part.z, chance, mass)
            efficient -= _dot(mass, part.z)
            variance += _dot(spread, part.z)
            square += _dot(mass * part.z, part.z)
            if size:
                score -= _flat(mass) @ _flat(part.x).T
                cross += _flat(spread) @ _flat(part.x).T
                information += _information(part.x, chance, mass)
        regular = np.isfinite(information).all(axis=(1, 2))
        information[~regular] = np.eye(size)
        # A term that has lost most of its information may cancel or diverge on these rows.
        regular &= (np.linalg.eigvalsh(information) > 0.1).all(axis=1)
        information[~regular] = np.eye(size)
        further, through = np.linalg.solve(information, np.dstack([score, cross])).transpose(
            2, 0, 1
        )
        efficient -= _dot(through, score)
        variance -= _dot(through, cross)
        regular &= variance > 1e-6 * square
        statistic = efficient**2 / variance

        # If the step that remains moves no log odds within a unit by more than r, it changes the
        # variance by a factor within exp(r). The score is already corrected to first order, and
        # moves by at most r / 2 times the step's length in standard errors.
        for part in parts if size else ():
            moved = np.abs(_flat(part.along(further))).max(axis=1)
            reach = np.maximum(reach, moved * min(part.x.shape[1], 2))
        error = reach * (1 + np.sqrt(np.abs(_dot(further, score)) / statistic))
        settled = regular & (error < _TOLERANCE)
        again = regular & ~settled & (reach < 2)
        tail = np.flatnonzero(settled & (statistic >= self.checked_from * (1 - _TOLERANCE)))
        if len(tail):
            settled[tail] = _nearly_normal(
                [part.take(tail) for part in parts],
                *(values[tail] for values in (steps + further, through, efficient, variance)),
            )
        return np.where(settled, statistic, np.nan), further, again


def _nearly_normal(
    parts: list[_Part], steps: Array, through: Array, value: Array, variance: Array
) -> Array:
    """`Score.is_nearly_normal` for many, with a margin so that the refit decides close calls."""
    slope, curvature = value.copy(), np.zeros(len(value))
    for part in parts:
        adjusted = part.z - part.along(through)
        tilt = (value / variance)[:, None, None] * adjusted
        chance, mass = part.chances(part.along(steps) + tilt)
        slope += _dot(mass, adjusted)
        curvature += _dot(_spread(adjusted, chance, mass), adjusted)
    margin = _TOLERANCE * value**2 / variance
    return normal_error(value, variance, slope, curvature) + margin < NORMAL_WITHIN
