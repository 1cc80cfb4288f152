"""The safeguarded Newton solver used by every model."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, invert
from ..likelihood import Likelihood, Point
from .merged_rows import with_merged_rows
from .steps import Chart, Contact, keep_inside, newton_step, room

_CONVERGED_STEP = 1e-9
# An approximate likelihood is followed for so many steps at most, until one is this short.
_ROUGH_STEPS, _ROUGH_STEP = 8, 1e-3
# An excess this large in standard units makes the 1 in 1 + b x immaterial.
_HUGE_EXCESS = 1e6
# So is a modifier whose standard deviation scales the excess by exp(8), or a shape of that size.
HUGE_SECONDARY = 8.0
# A likelihood that need not be concave is climbed from several starts if that is cheap, with this
# many rows, or if the study says little, with half as many cases (or controls).
_SMALL_STUDY, _SMALL_STUDY_WITH_MODIFIERS = 2_000, 10_000
_FEW_EXPOSED = 0.05  # of those sizes: the cases expected among the exposed
_VAGUE_SECONDARY = 0.2  # a standard error, in working units


@dataclass(frozen=True)
class Maximum:
    """Where a climb ended."""

    point: Point
    converged: bool  # the log-likelihood has reached its bound, at a finite point or not
    iterations: int
    contact: Contact | None = None
    escape: Array | None = None  # the direction in which the maximum is at infinity
    single_start: bool = False  # higher maxima are conceivable, and were not sought

    @property
    def params(self) -> Array:
        return self.point.params

    @property
    def loglik(self) -> float:
        return self.point.loglik

    @property
    def is_finite(self) -> bool:
        return self.converged and self.escape is None


def maximise(
    likelihood: Likelihood,
    start: Point,
    free: Array | None = None,
    maxiter: int = 100,
    value_only: bool = False,
    known: Maximum | None = None,
) -> Maximum:
    """Climb from `start` along the columns of `free`, keeping every relative risk positive.

    A finite maximum shows as steps that shrink quadratically. One at infinity shows as steps that
    stay long while the gain vanishes. With `value_only`, a vanishing gain is enough. A climb
    that comes close to a `known` maximum, or levels off far below it, ends there.
    """
    free = np.eye(len(start.params)) if free is None else free
    point, contact, flat, step = start, None, 0, np.zeros(free.shape[1])
    if not np.isfinite(start.loglik) or not free.size:
        return Maximum(start, bool(np.isfinite(start.loglik)), 0)
    with np.errstate(all="ignore"):
        for iteration in range(maxiter + 1):
            noise = 1e-10 + 1e-13 * abs(point.loglik)
            radius = 4 + np.abs(point.params[likelihood.risk.linear]).max(initial=0.0)
            for curved in (True, False) if contact is None else (False,):
                chart = Chart(likelihood, point.params, free, curved)
                score, information = chart.derivatives(point)
                if not np.isfinite(information.sum()):
                    return _stopped(likelihood, Maximum(point, False, iteration, contact))
                if curved:
                    step = newton_step(score, information, radius).step
                else:
                    inside = _edge_step(likelihood, chart, score, information, contact)
                    if inside is None:
                        return _stopped(likelihood, Maximum(point, False, iteration, contact))
                    step, contact = inside
                gain, length = float(score @ step), np.abs(step).max()
                flat = flat + 1 if gain < noise else 0
                if length < _CONVERGED_STEP or flat > (0 if value_only else 3):
                    escape = chart.free @ step if length > 1e-3 and not value_only else None
                    return _stopped(likelihood, Maximum(point, True, iteration, contact, escape))
                if known is not None and _is_in_vain(point, gain, iteration, known):
                    return known
                if iteration == maxiter:
                    return _stopped(likelihood, Maximum(point, False, iteration, contact))
                trial = likelihood.evaluate(chart.move(step))
                if trial.loglik > -np.inf or likelihood.risk.is_loglinear:
                    break
            for _ in range(40):
                if trial.loglik >= point.loglik + 1e-4 * (score @ step) - noise:
                    break
                step = step / 2
                trial = likelihood.evaluate(chart.move(step))
            else:
                return _stopped(likelihood, Maximum(point, gain < 1e-7, iteration, contact))
            point = trial
    raise AssertionError("the last iteration returns")


def _is_in_vain(point: Point, gain: float, iteration: int, known: Maximum) -> bool:
    """Whether a climb is heading for `known`, has levelled off, or is crawling far below it."""
    shortfall = known.loglik - point.loglik
    closeness = 0.05 * np.abs(known.params) + 1e-3 * (known.params != 0)
    near = bool((np.abs(point.params - known.params) <= closeness).all())
    slowest = 1e-2 if iteration >= 10 and shortfall > 2 else 1e-5
    return shortfall > 0 and known.converged and (near or gain < slowest * shortfall)


def _edge_step(
    likelihood: Likelihood, chart: Chart, score: Array, information: Array, last: Contact | None
) -> tuple[Array, Contact | None] | None:
    """Newton's step subject to the edges, as one round of sequential quadratic programming."""
    risk = likelihood.risk
    if last is not None:
        touching = chart.basis.T @ last.normals
        curved = np.append(risk.modifiers, risk.background)
        bending = touching * np.abs(chart.free[curved]).sum(axis=0)[:, None]
        information = information - (bending * last.multipliers) @ bending.T
        # Across the edge the likelihood may be convex. Stiffening that direction leaves the
        # step along the edge as it is, which a change of eigenvalues would not.
        across = touching / np.maximum(np.linalg.norm(touching, axis=0), 1e-300)
        for stiffness in np.abs(information).max() * np.array([0.0, 1.0, 1e2, 1e4]):
            stiffened = information + stiffness * across @ across.T
            if np.linalg.eigvalsh(stiffened)[0] > 0:
                information = stiffened
                break
    slack, normals = risk.edges(chart.params, likelihood.x)
    radius = 4 + np.abs(chart.params[risk.linear]).max(initial=0.0)
    if len(chart.bent):
        radius += np.abs(chart.b / chart.unit).max()
    model = newton_step(score, information, radius)
    solution = keep_inside(model, chart.basis.T @ normals, room(np.maximum(slack, 0.0)))
    if solution is None:
        return None
    step, edges, multipliers = solution
    return step, Contact(normals[:, edges], multipliers) if len(edges) else None


def _stopped(likelihood: Likelihood, end: Maximum) -> Maximum:
    """Mark parameters that have run off, however the climb came to stop."""
    bound = _HUGE_EXCESS if end.converged else _HUGE_EXCESS / 1e3
    huge = likelihood.risk.excess[_centred_excess(likelihood, end.params) > bound]
    secondary = likelihood.risk.secondary
    huge = np.append(huge, secondary[np.abs(end.params[secondary]) > HUGE_SECONDARY + 1e-6])
    if not len(huge):
        return end
    escape = np.zeros(len(end.params)) if end.escape is None else end.escape.copy()
    escape[huge] = np.sign(end.params[huge])
    return replace(end, escape=escape)


def _centred_excess(likelihood: Likelihood, params: Array) -> Array:
    """The size of each excess at the mean of its modifiers."""
    with np.errstate(all="ignore"):
        return (np.abs(params) * np.exp(likelihood.modifier_means @ params))[likelihood.risk.excess]


def first_guess(likelihood: Likelihood) -> Array:
    """The risk function's start, from one scoring step."""
    origin = likelihood.start()
    rows = likelihood.rows(origin)
    information = rows.information + (0 if likelihood.ridge is None else np.diag(likelihood.ridge))
    step = newton_step(rows.jacobian @ rows.residual, information, 2.0).step
    return likelihood.risk.first_guess(origin, step, likelihood.x)


def rough_start(likelihood: Likelihood, free: Array, maxiter: int) -> tuple[Array, int]:
    """The peak of the design's cheap approximation to a log-linear model, and the steps taken.

    Unless the steps rise and soon shrink, which under separation they do not, it is the origin.
    """
    origin = free @ (free.T @ likelihood.start())
    rough = likelihood.design.rough_layout() if free.size and maxiter > 2 * _ROUGH_STEPS else None
    if rough is None:
        return origin, 0
    params, height = origin, -np.inf
    for steps in range(1, _ROUGH_STEPS + 1):
        point = likelihood.approximate(params, rough)
        if not point.loglik > height:
            break
        step = newton_step(free.T @ point.score, free.T @ point.information @ free, 4.0).step
        params, height = params + free @ step, point.loglik
        if np.abs(step).max() < _ROUGH_STEP:
            return params, steps
    return origin, 0


def climb(
    likelihood: Likelihood,
    start: Array,
    free: Array,
    maxiter: int = 100,
    known: Maximum | None = None,
) -> Maximum:
    """Maximise, first with the secondary parameters held, which mean nothing without an excess."""
    point, spent = likelihood.evaluate(start), 0
    held = free[likelihood.risk.secondary].any(axis=0)
    if held.any() and not held.all():
        first = maximise(likelihood, point, free[:, ~held], min(maxiter, 4), value_only=True)
        point, spent = first.point, first.iterations
    end = maximise(likelihood, point, free, maxiter, known=known)
    return replace(end, iterations=end.iterations + spent)


def search(likelihood: Likelihood, first: Maximum, free: Array, maxiter: int = 100) -> Maximum:
    """The best of `first` and the maxima reached from a spread of other starts."""
    risk, moving = likelihood.risk, np.abs(free).sum(axis=1) > 0
    if risk.is_loglinear:
        return first
    if _is_well_determined(likelihood, first, free, moving):
        return replace(first, single_start=bool(moving[risk.secondary].any()))
    best, likelihood = first, with_merged_rows(likelihood)
    fixed = first.params - free @ (free.T @ first.params)
    origin = fixed + free @ (free.T @ likelihood.start())
    for start in risk.rival_starts(origin, moving, likelihood.x):
        if (
            not np.isfinite(start).all()
            or _centred_excess(likelihood, start).max(initial=0.0) > _HUGE_EXCESS / 1e3
        ):
            continue
        other = climb(likelihood, start, free, maxiter, known=best)
        if other.loglik > best.loglik + 1e-7 or (
            other.converged and not best.converged and other.loglik > best.loglik - 1e-7
        ):
            best = other
    return best


def _is_well_determined(likelihood: Likelihood, first: Maximum, free: Array, moving: Array) -> bool:
    """Whether the study holds so much information that a rival to `first` is not worth seeking."""
    risk, rows = likelihood.risk, likelihood.x.shape[1]
    secondary = risk.secondary[moving[risk.secondary]]
    small = _SMALL_STUDY_WITH_MODIFIERS if len(secondary) else _SMALL_STUDY
    if rows <= small or not first.is_finite or first.contact is not None:
        return False
    declared = likelihood.design.declare()
    cases = min(declared.n_cases, declared.n_controls or declared.n_cases)
    exposed = min((np.count_nonzero(likelihood.x[j]) for j in risk.excess), default=rows) / rows
    if cases <= small / 2 or cases * exposed <= _FEW_EXPOSED * small:
        return False
    if not len(secondary):
        return True
    # However many the cases, a weak excess says little about what modifies it.
    information = free.T @ first.point.information @ free
    if not np.isfinite(information.sum()) or np.linalg.eigvalsh(information)[0] <= 0:
        return False
    variances = np.diag(free @ invert(information) @ free.T)[secondary]
    return bool(variances.max() < _VAGUE_SECONDARY**2)
