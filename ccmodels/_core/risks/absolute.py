"""R = exp(z'g) + (x'b) exp(m'd): the excess absolute rate (Breslow and Day 1987, chapter 4)."""

from functools import cached_property

import numpy as np

from ...exceptions import UnsupportedError
from ..arrays import Array
from .additive import Additive
from .base import EDGE, LogRisk, Wording
from .excess_sum import Excess


class Absolute(Additive):
    """The excess is added to a background rate, made of the intercept and the log-linear terms.

    Neither is a factor of R, and b has the units of a rate. The solver takes b in units of the
    crude rate, and each edge as a share of the background, so its thresholds are those of an excess
    relative risk whatever the unit of time.
    """

    form = "absolute"
    needs = "absolute rate"
    excess_name = "excess absolute rate"
    subject = "Rate"

    @cached_property
    def background(self) -> Array:
        return self._having("intercept", "loglinear")

    @cached_property
    def linear(self) -> Array:
        return self._having()

    def check(self) -> None:
        if not len(self.intercept):
            raise UnsupportedError(
                "An excess absolute rate needs the background rate, which this design leaves "
                "unknown. Use Poisson without groups=, with any strata as terms of loglinear=; or "
                "form='additive' for an excess relative risk."
            )

    @property
    def remarks(self) -> list[str]:
        return [
            "An excess absolute rate is in cases per unit of person-time, for one unit of its "
            "term. The intercept and the log-linear terms describe the background rate alone."
        ]

    def _parts(self, params: Array, x: Array) -> tuple[Array, Excess]:
        background = np.exp(params[self.background] @ x[self.background])
        return background, self._sum(self.excess).at(params, x)

    def _gradient(self, x: Array, background: Array, excess: Excess, whole: Array) -> Array:
        """The gradient of R, divided by `whole`."""
        gradient = np.zeros(x.shape)
        gradient[self.background] = x[self.background] * (background / whole)
        gradient[excess.of.columns] = excess.gradient(whole)
        return gradient

    def evaluate(self, params: Array, x: Array) -> LogRisk:
        background, excess = self._parts(params, x)
        rate = background + excess.value
        rate = np.where(rate == 0, 1e-150 * background, rate)  # a cell without events may have none
        jacobian = self._gradient(x, background, excess, rate)

        def curvature(weights: Array) -> Array:
            total, own, columns = (
                -(jacobian * weights) @ jacobian.T,
                self.background,
                excess.of.columns,
            )
            total[np.ix_(own, own)] += (jacobian[own] * weights) @ x[own].T
            total[np.ix_(columns, columns)] += excess.curvature(weights / rate)
            return total

        return LogRisk(np.log(rate), jacobian, curvature)

    def relative(self, params: Array, x: Array) -> tuple[Array, Array]:
        x = x.copy()
        x[self.intercept] = 1.0
        value, jacobian, _ = self.evaluate(params, x)
        jacobian[self.intercept] -= 1.0
        return value - params[self.intercept].sum(), jacobian

    def edges(self, params: Array, x: Array) -> tuple[Array, Array]:
        """How far each rate is above zero, as a share of its background.

        The gradient is that of x'b exp(mbar'd) + exp(z'g - (m - mbar)'d), which is convex in the
        solver's chart, as for an excess relative risk.
        """
        background, excess = self._parts(params, x)
        slack = 1 - EDGE + excess.value / background
        normals = self._gradient(x, background, excess, background)
        self._divide_out_modifiers(normals, slack, excess)
        exposed = x[self.excess].any(axis=0)
        return slack[exposed], normals[:, exposed]

    def scales(self, x: Array, level: float) -> dict[int, float]:
        units = super().scales(x, level)
        return units | {int(j): units[j] * np.exp(-level) for j in self.excess}

    def first_guess(self, origin: Array, step: Array, x: Array) -> Array:
        """The line that touches the scoring step's log R at the mean dose."""
        step, crude = step.copy(), np.exp(origin[self.intercept].sum())
        step[self.secondary] = 0.0
        share = min(step[self.excess] @ x[self.excess].mean(axis=1) / crude, 0.8)
        step[self.excess] *= np.exp(step[self.intercept].sum() + share)
        step[self.intercept] += share + np.log1p(-share)
        with np.errstate(all="ignore"):
            inside = np.isfinite(self.evaluate(origin + 1.2 * step, x).value.sum())
        return origin + step if inside else origin

    def arbitrary_point(self, x: Array) -> Array:
        """With a background that varies, and is of the size of the excess."""
        size = np.sqrt((x[self.excess] ** 2).sum() / x.shape[1]) or 1.0
        x = x.copy()
        x[self.excess] /= size
        params = super().arbitrary_point(x)
        params[self.excess[x[self.excess].min(axis=1, initial=0.0) < 0]] /= 10
        for count, j in enumerate(self.loglinear, 1):
            params[j] = 0.3 / np.sqrt(count) / (len(self.loglinear) * max(np.abs(x[j]).max(), 1.0))
        params[self.intercept] = np.log(size)
        return params

    def coupled(self, chosen: Array) -> Array:
        """A ratio of sums depends on every term in them."""
        return np.arange(len(self.parameters)) if len(chosen) else chosen

    def equation(self, total: Wording) -> str:
        terms = ["Intercept"] + ([total(self.loglinear)] if len(self.loglinear) else [])
        excess = [self._sum(self.excess).in_words(total)] if len(self.excess) else []
        return " + ".join([f"exp({' + '.join(terms)})", *excess])
