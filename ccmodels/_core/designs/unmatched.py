"""Unmatched cases and controls: the binomial likelihood, plain or weighted to a population."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, log_expit

from ...exceptions import UnsupportedError
from ..arrays import Array
from .base import Design, Layout, LikelihoodKind, Resample, Terms, redraw

if TYPE_CHECKING:
    from ..likelihood import Likelihood

_BLOCK_ROWS = 20_000


@dataclass(frozen=True)
class Binomial:
    """Independent rows whose log odds are the log risk plus `shift`."""

    case: Array
    weight: Array
    shift: Array | float = 0.0

    @property
    def size(self) -> int:
        return len(self.case)

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        sign = np.where(self.case, 1.0, -1.0)
        toward = sign * (log_risk + self.shift)
        missed = self.weight * expit(-toward)
        information = (jacobian * (missed * expit(toward))) @ jacobian.T
        return Terms(self.weight * log_expit(toward), sign * missed, information)

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array:
        """The third cumulant of the score, contracted with the inverse information."""
        p, not_p = expit(log_risk + self.shift), expit(-log_risk - self.shift)
        return x @ (self.weight * p * not_p * (not_p - p) * (inverse @ x * x).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Unmatched(Design):
    """Independent people. With a known prevalence the intercept is the population's."""

    prevalence: float | None = None
    weighted: bool = False

    @property
    def has_intercept(self) -> bool:
        return True

    @property
    def likelihood_kind(self) -> LikelihoodKind:
        return "weighted" if self.weighted else "full"

    def start_intercept(self) -> float:
        return super().start_intercept() - sampling_shift(*self.counts(), self.prevalence)

    def _lay_out(self) -> Layout:
        cases, controls = self.counts()
        weight, shift = self.people, sampling_shift(cases, controls, self.prevalence)
        if self.weighted and self.prevalence is not None:
            share = np.where(self.case, self.prevalence / cases, (1 - self.prevalence) / controls)
            weight, shift = weight * share * (cases + controls), 0.0
        spans = [slice(i, i + _BLOCK_ROWS) for i in range(0, len(self.case), _BLOCK_ROWS)]
        rows = np.arange(len(self.case))
        return Layout(rows, [Binomial(self.case[span], weight[span], shift) for span in spans])

    def covariance(self, likelihood: "Likelihood", params: Array, inverse: Array) -> Array:
        if self.prevalence is None:
            return inverse
        if not self.weighted:
            return fix_totals(inverse, likelihood.risk.intercept, *self.counts())
        return inverse @ likelihood.meat(params) @ inverse

    def centre_scores(self, scores: Array) -> Array:
        """With the numbers of cases and controls fixed, scores vary about each group's mean."""
        if self.prevalence is not None:
            for group in (self.case, ~self.case):
                share = self.people[group] / self.people[group].sum()
                scores[:, group] -= scores[:, group].sum(axis=1, keepdims=True) * share
        return scores

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Unmatched":
        if how == "sets":
            raise UnsupportedError("An unmatched study has no sets; use resample='within'.")
        return self.with_freq(redraw(self.people, self.case.astype(int), rng))


def sampling_shift(cases: float, controls: float, prevalence: float | None) -> float:
    """The log odds of disease in the sample, less those in the population."""
    if prevalence is None:
        return 0.0
    return float(np.log(cases / controls) - np.log(prevalence / (1 - prevalence)))


def fix_totals(covariance: Array, intercept: Array, cases: float, controls: float) -> Array:
    """Take from the intercept's variance the part due to random numbers of cases and controls."""
    fixed = covariance.copy()
    fixed[intercept, intercept] = np.maximum(
        fixed[intercept, intercept] - 1 / cases - 1 / controls, 0
    )
    return fixed
