"""The profile likelihood of one parameter, and its confidence limits."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..likelihood import Likelihood, Point
from .solver import HUGE_SECONDARY, Maximum, climb, maximise, search
from .steps import Chart, Quadratic, keep_inside, newton_step, room


class Profile:
    """The log-likelihood maximised over all but one of the user's parameters.

    The search runs on a `position`: the working value, or for an excess term its asinh.
    `reliable` turns false if a maximisation on the way failed or beat the fit itself.
    """

    def __init__(self, likelihood: Likelihood, best: Maximum, index: int) -> None:
        if len(likelihood.risk.modifiers) and index not in likelihood.risk.excess:
            likelihood, params = likelihood.centred(best.params)
            best = replace(best, point=likelihood.evaluate(params), contact=None)
        self.likelihood, self.best, self.index = likelihood, best, index
        self.reliable = True
        row = likelihood.to_natural[index]
        self.size = float(np.linalg.norm(row))
        self.direction = row / self.size
        self.free = likelihood.directions_holding(np.array([index]))
        self.is_excess = index in likelihood.risk.excess
        self.has_secondary = len(likelihood.risk.secondary) > 0
        self.unit = self._unit_at(best.params)

    def _unit_at(self, params: Array) -> float:
        means = self.likelihood.modifier_means[self.index]
        return float(np.exp(np.clip(-means @ params, -600, 600)))

    def _value(self, position: float) -> float:
        return float(self.unit * np.sinh(position)) if self.is_excess else position

    def _position(self, value: float) -> float:
        return float(np.arcsinh(value / self.unit)) if self.is_excess else value

    def _position_of(self, fit: Maximum) -> float:
        return self._position(float(self.direction @ fit.params))

    def loglik(self, natural: Array) -> Array:
        """The profile at the user's values; -inf beyond the edge."""
        values = np.asarray(natural, dtype=float) / self.size
        logliks = np.full(len(values), -np.inf)
        centre = self.direction @ self.best.params
        for side in (values >= centre, values < centre):
            fit = self.best
            for i in sorted(np.flatnonzero(side), key=lambda i: abs(values[i] - centre)):
                target = self._position(values[i])
                for _ in range(30):
                    reached = self._toward(fit, target)
                    if reached is None:
                        break
                    fit = reached
                    if abs(self._position_of(fit) - target) <= 1e-8 * (1 + abs(target)):
                        fit = self._checked(fit)
                        logliks[i] = fit.loglik
                        break
        return logliks

    def limit(self, side: int, z: float, se: float, diverging: int) -> float:
        """The user's value on one side (-1 or 1) at which the signed root of the deviance is z.

        Newton's method on that root, which is nearly linear, kept within a bracket once there is
        one. `diverging` is the side on which the estimate itself is infinite, or 0.
        """
        if diverging == side:
            return side * np.inf
        inside, outside = self.best, None
        centre = self._position_of(inside)
        reach = z * se / self.size
        if self.is_excess:
            reach /= np.hypot(self.unit, self.direction @ inside.params)
        regular = self.best.is_finite and np.isfinite(reach) and reach > 0
        stride = min(reach, 2.0) if regular else 1.0
        target = 0.0 if diverging and side * centre < 0 else centre + side * stride
        horizon = max(self._horizon(reach if regular else 0.0), side * centre + 2)
        latest = inside
        for _ in range(120):
            fit = self._toward(latest, target)
            if fit is None and latest is not inside:
                fit = self._toward(inside, target)
            if fit is None:
                return self._stuck(inside, side, outside)
            gap, slope = self._gap(fit, z)
            if abs(gap) < 1e-5:
                checked = self._checked(fit)
                if checked.loglik <= fit.loglik + 1e-7:
                    self.reliable &= self._is_sound(fit)
                    correction = gap / slope if side * slope > 1e-3 else 0.0
                    return self._value(self._position_of(fit) - correction) * self.size
                fit, outside = checked, None
                gap, slope = self._gap(fit, z)
            latest, position = fit, self._position_of(fit)
            inside, outside = (fit, outside) if gap < 0 else (inside, fit)
            newton = position - gap / slope if side * slope > 0 else side * np.inf
            near = self._position_of(inside)
            if outside is None:
                if side * near > horizon - 1e-9:
                    return side * np.inf
                stride *= 2
                target = near + side * min(side * (newton - near), stride, horizon - side * near)
                continue
            far = self._position_of(outside)
            if abs(far - near) < 1e-12 * (1 + abs(near)):
                # A jump: the outer fit was on a lower ridge, or the profile falls at zero excess.
                retry = self._toward(inside, far + side * 1e-9)
                if retry is None or self._gap(retry, z)[0] > 0:
                    self.reliable &= not self.has_secondary or abs(near) < 1e-6
                    return self._value(near) * self.size
                inside, outside, latest = retry, None, retry
                target = far + side * 0.1
                continue
            target = newton if min(near, far) < newton < max(near, far) else (near + far) / 2
            latest = inside if abs(target - near) <= abs(target - far) * 1.01 else outside
        self.reliable = False
        return side * np.inf if outside is None else self._value(far) * self.size

    def _is_sound(self, fit: Maximum) -> bool:
        """Whether a fit can be trusted as the highest at its value.

        With secondary parameters free, the likelihood has further ridges along its edges and at
        infinity, so a fit that ends there, or starts from there, may be on the wrong one.
        """
        if not self.has_secondary:
            return fit.converged or fit.escape is not None
        risk, x = self.likelihood.risk, self.likelihood.x
        with np.errstate(all="ignore"):
            return all(
                f.is_finite and risk.edges(f.params, x)[0].min() > 1e-3 for f in (fit, self.best)
            )

    def _horizon(self, reach: float) -> float:
        """The position beyond which a limit counts as infinite."""
        if self.is_excess:
            return 100.0 if self.likelihood.modifier_means[self.index].any() else 20.0
        if self.index in self.likelihood.risk.secondary:
            return HUGE_SECONDARY
        return abs(self._position_of(self.best)) + 100 + 1e3 * reach

    @property
    def farthest(self) -> float:
        """The size of the user's value beyond which a limit counts as infinite."""
        return self._value(self._horizon(0.0)) * self.size

    def _stuck(self, inside: Maximum, side: int, outside: Maximum | None) -> float:
        """No further value can be reached: the edge for an excess term, else an overflow."""
        if self.is_excess and abs(self._position_of(inside)) < 15:
            self.reliable &= self._is_sound(inside)
            return float(self.direction @ inside.params) * self.size
        self.reliable &= outside is None
        return side * np.inf

    def _gap(self, fit: Maximum, z: float) -> tuple[float, float]:
        """The root of the deviance less z, and its derivative in the position."""
        self.reliable &= fit.loglik < self.best.loglik + 1e-4
        root = float(np.sqrt(2 * max(self.best.loglik - fit.loglik, 0.0)))
        score = fit.point.score
        if fit.contact is not None:
            score = score + fit.contact.normals @ fit.contact.multipliers
        slope = -float(score @ self.direction) / root if root > 1e-4 else 0.0
        if self.is_excess:
            slope *= float(np.hypot(self.unit, self.direction @ fit.params))
        return root - z, slope

    def _checked(self, fit: Maximum) -> Maximum:
        return search(self.likelihood, fit, self.free)

    def _toward(self, known: Maximum, position: float) -> Maximum | None:
        """The constrained maximum at `position`, or as near it as the edges allow from `known`."""
        with np.errstate(all="ignore"):
            start = self._start(known, position)
            if start is None:
                return None
            fit = maximise(self.likelihood, start, self.free, value_only=True)
            if not (self.best.is_finite and fit.converged):
                # Terms that have run off to infinity may not find their way back.
                origin = self.free @ (self.free.T @ self.likelihood.start())
                origin += self.direction * (self.direction @ start.params)
                cold = climb(self.likelihood, origin, self.free)
                fit = cold if cold.loglik > fit.loglik - 1e-9 else fit
            return fit

    def _start(self, known: Maximum, position: float) -> Point | None:
        value, old = self._value(position), float(self.direction @ known.params)
        if value == old:
            return known.point
        change = value - old
        if self.is_excess:
            unit = self._unit_at(known.params)
            change = (np.arcsinh(value / unit) - np.arcsinh(old / unit)) * np.hypot(unit, old)
        chart = Chart(self.likelihood, known.params, self.free, curved=True)
        pull = -change * (chart.basis.T @ known.point.information @ self.direction)
        step, information = np.zeros(len(pull)), chart.derivatives(known.point)[1]
        if known.contact is None and np.isfinite(information.sum() + pull.sum()):
            step = newton_step(pull, information, 4 + abs(position - self._position_of(known))).step
        shift = self.direction * (value - old)
        predicted = self.likelihood.evaluate(chart.move(step) + shift)
        if predicted.loglik > known.loglik - 20:
            return predicted
        plain = self.likelihood.evaluate(known.params + shift)
        start = max(predicted, plain, key=lambda point: point.loglik)
        return start if start.loglik > -np.inf else self._start_inside(known, shift)

    def _start_inside(self, known: Maximum, shift: Array) -> Point | None:
        """As much of `shift` as moving the other parameters can make room for."""
        chart = Chart(self.likelihood, known.params, self.free, curved=False)
        slack, normals = self.likelihood.risk.edges(known.params, self.likelihood.x)
        allowed, projected = room(np.maximum(slack, 0.0)), chart.basis.T @ normals
        used = shift @ normals
        nearest = Quadratic(np.zeros(self.free.shape[1]), np.eye(self.free.shape[1]))
        smallest = 1e-10 * (self.unit if self.is_excess else 1.0) / np.abs(shift).max()
        found, low, high, share = None, 0.0, 1.0, 1.0
        while high - low > max(1e-3 * low, smallest):
            solution = keep_inside(nearest, projected, allowed + share * used)
            params = None if solution is None else chart.move(solution[0]) + share * shift
            point = None if params is None else self.likelihood.evaluate(params)
            if point is not None and point.loglik > -np.inf:
                found, low = point, share
            else:
                high = share
            share = (low + high) / 2 if low else high / 8
        return found
