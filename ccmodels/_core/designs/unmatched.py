"""Unmatched cases and controls: the binomial likelihood, plain or weighted to a population."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import expit, log_expit, xlogy

from ...exceptions import UnsupportedError
from ..arrays import Array, group_sums
from .base import (
    Choices,
    Contributions,
    DesignFacts,
    Layout,
    Offer,
    Resample,
    RowTerms,
    SampleOdds,
    Scheme,
    Solution,
    Tally,
    Terms,
    Units,
)
from .binary import UNWEIGHTED, BinaryDesign, centre_on_mean, redraw, total_under_model
from .person_odds import IndependentPeople

_BLOCK_ROWS = 20_000

POPULATION_INTERCEPT = "The intercept is the log odds of disease in the population."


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

    def contrasts(self, values: Array) -> Array:
        return (values * np.where(self.case, -1.0, 1.0))[:, None]

    def odds(self, log_risk: Array) -> Array:
        return np.exp(self.contrasts(log_risk[None] + self.shift)[0])

    def rivals(self, known: Array) -> Array:
        return known[:, None]

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array:
        """The third cumulant of the score, contracted with the inverse information."""
        p, not_p = expit(log_risk + self.shift), expit(-log_risk - self.shift)
        return x @ (self.weight * p * not_p * (not_p - p) * (inverse @ x * x).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Unmatched(BinaryDesign):
    """Independent people. With a known prevalence the intercept is the population's."""

    prevalence: float | None = None
    weighted: bool = False  # up to the prevalence
    weights: Array | None = None  # the sampling weight of each person in the row

    per_row: ClassVar[tuple[str, ...]] = (*BinaryDesign.per_row, "weights")

    tag = "unmatched"
    offers = ("sandwich", "penalty", "influence", "scan", "saddlepoint", "test of fit", "smooth")

    def require(self, offer: Offer) -> None:
        if offer == "test of fit" and self.weights is not None:
            raise UnsupportedError(
                "Weighted counts have no test of fit. Add terms and use wald_test_terms()."
            )
        super().require(offer)

    @property
    def mass(self) -> Array:
        """The people in each row times their sampling weights, scaled to average one."""
        if self.weights is None:
            return self.people
        return self.people * self.weights / np.average(self.weights, weights=self.people)

    def _masses(self) -> tuple[float, float]:
        mass = self.mass
        return float(mass[self.case].sum()), float(mass[~self.case].sum())

    @property
    def has_intercept(self) -> bool:
        return True

    @property
    def shift(self) -> float:
        return sampling_shift(*self.counts(), self.prevalence)

    def declare(self) -> DesignFacts:
        if self.weights is not None:
            odds = SampleOdds(0.0, *self._masses(), False)
            return self._declaration("weighted ML", "weighted", "sandwich", "odds ratio", odds, {})
        known = self.prevalence is not None
        return self._declaration(
            "weighted ML" if self.weighted else "unconditional ML",
            "weighted" if self.weighted else "full",
            "design-based" if self.weighted else "nonrobust",
            "odds ratio",
            SampleOdds(self.shift, *self.counts(), known),
            {"Prevalence": f"{self.prevalence:g}"} if known else {},
            remarks=(POPULATION_INTERCEPT,) * known,
        )

    def tally(self, size: int) -> Tally:
        return self._tally(self.people, size, UNWEIGHTED.strip() * (self.weights is not None))

    def fourfold_tables(self, exposed: Array, unexposed: Array) -> tuple[Array, Array]:
        return self._cells_by(np.zeros(len(self.case), np.intp), exposed, unexposed), np.ones(1)

    def centre(self, x: Array) -> Array:
        return centre_on_mean(x)

    def choices(self) -> list[tuple[slice, Choices]] | None:
        if self.weighted:  # the weights depend on who is left
            return None
        return [(span, block) for span, block in self.layout if isinstance(block, Binomial)]

    def units(self) -> Units:
        return Units(np.arange(len(self.case)), self.people, "people")

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.source, size)

    def centre_slopes(self, jacobian: Array, chance: Array) -> Array:
        return jacobian

    def fitted_means(self, log_risk: Array) -> Array:
        return expit(log_risk + self.shift)

    def saturated_loglik(self) -> float:
        """If each row of counts fitted exactly. A weighted fit is compared with each person's."""
        cases, controls = self.outcomes(0)
        people = cases + controls
        exact = xlogy(cases, cases) + xlogy(controls, controls) - xlogy(people, people)
        return 0.0 if self.weighted or self.weights is not None else float(exact.sum())

    def case_weights(self) -> Array:
        return self.mass * self.case

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        return total_under_model(self, rows, values)

    def start_intercept(self) -> float:
        cases, controls = self._masses()
        return float(np.log(cases / controls)) - self.shift

    def _lay_out(self) -> Layout:
        cases, controls = self.counts()
        weight, shift = self.mass, self.shift
        if self.weighted and self.prevalence is not None:
            share = np.where(self.case, self.prevalence / cases, (1 - self.prevalence) / controls)
            weight, shift = weight * share * (cases + controls), 0.0
        spans = [slice(i, i + _BLOCK_ROWS) for i in range(0, len(self.case), _BLOCK_ROWS)]
        rows = np.arange(len(self.case))
        return Layout(rows, [Binomial(self.case[span], weight[span], shift) for span in spans])

    def covariance(self, solution: Solution) -> Array:
        if self.weighted or self.weights is not None:
            return solution.sandwich()
        if self.prevalence is None:
            return solution.inverse
        return fix_totals(solution.inverse, solution.intercept, *self.counts())

    def centre_scores(self, scores: Array) -> Array:
        """With the numbers of cases and controls fixed, scores vary about each group's mean."""
        if self.prevalence is not None:
            for group in (self.case, ~self.case):
                share = self.people[group] / self.people[group].sum()
                scores[:, group] -= scores[:, group].sum(axis=1, keepdims=True) * share
        return scores

    def contributions(self, person: Array) -> Contributions:
        if self.weighted:
            raise self.refusal("imputation")
        self._require_one_row_each(person, self.weights)
        return IndependentPeople(self.case, self.shift)

    def scheme(self, how: Resample | None) -> Scheme:
        if how == "sets":
            raise UnsupportedError("An unmatched study has no sets; use resample='within'.")
        return Scheme()

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Unmatched":
        return self.with_freq(redraw(self.people, self.case.astype(int), rng))

    def repeated(self, times: Array) -> "Unmatched":
        return self.with_freq(self.people * times)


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
