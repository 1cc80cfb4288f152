"""Two-phase samples: strata known for everyone, covariates for some in each stratum and outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy.special import expit, log_expit, xlogy

from ...exceptions import UnsupportedError
from ..arrays import Array, group_sums, increasing_roots
from .base import (
    Block,
    DesignFacts,
    Layout,
    Resample,
    RowTerms,
    SampleOdds,
    Scheme,
    Solution,
    Tally,
    Terms,
)
from .binary import BinaryDesign, centre_on_mean, only_scheme, redraw, total_under_model
from .unmatched import POPULATION_INTERCEPT, Binomial, fix_totals, sampling_shift

Estimator = Literal["ml", "pseudo", "schill", "weighted"]

_METHODS = {
    "ml": "two-phase ML",
    "pseudo": "Breslow-Cain",
    "schill": "Schill",
    "weighted": "two-phase weighted",
}


@dataclass(frozen=True)
class _Stratified:
    """The measured people, with the counts of each stratum as (cases, controls)."""

    case: Array
    freq: Array
    strata: Array
    first: Array
    second: Array
    shift: float

    @property
    def size(self) -> int:
        return len(self.case)

    def total(self, values: Array) -> Array:
        return group_sums(np.atleast_2d(values * self.freq), self.strata, self.first.shape[1])

    def spread(self, by_stratum: Array) -> Array:
        """A stratum's share of the log-likelihood, divided among its rows."""
        return (by_stratum / np.maximum(self.second.sum(axis=0), 1))[self.strata] * self.freq


class _Semiparametric(_Stratified):
    """The full likelihood, maximised over the distribution of the covariates in each stratum.

    Let a and b count a stratum's unmeasured cases and controls, n its measured people, and Q be
    its risk. The maximum puts the mass 1 / D on a measured person with risk p, where
    D = n + (p - Q) (b / (1 - Q) - a / Q), and Q is the mean of p under those masses. That root
    lies between a / (a + b) and the plain mean of p. It is Scott and Wild's (1991) solution, in a
    form that also holds where a stratum has no measured case or no measured control.
    """

    def _masses(self, p: Array, risk: Array) -> tuple[Array, Array, Array]:
        """D, its derivative in Q, and the tilt that multiplies p - Q."""
        a, b = self.first - self.second
        tilt, bend = b / (1 - risk) - a / risk, b / (1 - risk) ** 2 + a / risk**2
        gap, tilt = p - risk[self.strata], tilt[self.strata]
        return (
            self.second.sum(axis=0)[self.strata] + gap * tilt,
            gap * bend[self.strata] - tilt,
            tilt,
        )

    def _stratum_risks(self, p: Array) -> Array:
        (a, b), n = self.first - self.second, self.second.sum(axis=0)
        mean = np.where(n > 0, self.total(p)[0] / np.maximum(n, 1), 0.5)
        untilted = np.where(a + b > 0, a / np.maximum(a + b, 1), mean)

        def imbalance(risk: Array) -> tuple[Array, Array]:
            d, slope, _ = self._masses(p, risk)
            gap = risk[self.strata] - p
            value, slope, negative = self.total(
                np.array([gap / d, (1 - gap * slope / d) / d, d <= 0])
            )
            return np.where(negative > 0, np.sign(risk - untilted), value), np.where(
                negative > 0, np.nan, slope
            )

        low, high = np.minimum(mean, untilted), np.maximum(mean, untilted)
        start = np.clip((self.first[0] + 1e-3) / (self.first.sum(axis=0) + 2e-3), low, high)
        return increasing_roots(imbalance, start, low, high, 1e-14 * np.sqrt(mean * (1 - mean)))

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        log_odds = log_risk + self.shift
        p, not_p = np.clip(expit([log_odds, -log_odds]), 1e-15, 1 - 1e-15)
        risk, (a, b), n = self._stratum_risks(p), self.first - self.second, self.second.sum(axis=0)
        d, slope, tilt = self._masses(p, risk)
        moved = p * not_p * tilt / d  # from the risk to the chance of a case in the sample
        loglik = self.freq * (
            log_expit(np.where(self.case, log_odds, -log_odds)) - np.log(d / n[self.strata])
        )
        loglik += self.spread(xlogy(a, risk) + xlogy(b, 1 - risk))
        bend = b / (1 - risk) ** 2 + a / risk**2
        cross = self.total(jacobian * (p * not_p * (bend[self.strata] - tilt * slope / d) / d))
        curvature = bend + self.total((slope / d) ** 2)[0]
        information = (jacobian * (self.freq * (p + moved) * (not_p - moved))) @ jacobian.T
        information += (cross / np.maximum(curvature, 1e-300)) @ cross.T
        return Terms(loglik, self.freq * (np.where(self.case, not_p, -p) - moved), information)


class _Joint(_Stratified):
    """Schill's (1993) pseudolikelihood, maximised over each stratum's log odds at phase one."""

    def log_odds(self, log_risk: Array) -> tuple[Array, Array]:
        """At phase one by stratum, and at phase two by row."""
        base = log_risk + self.shift + np.log(self.second[0] / self.second[1])[self.strata]
        people = self.first.sum(axis=0)

        def surplus(odds: Array) -> tuple[Array, Array]:
            p = expit(base - odds[self.strata])
            fitted, spread = self.total(np.array([p, p * (1 - p)]))
            value = people * expit(odds) - self.first[0] + self.second[0] - fitted
            return value, people * expit(odds) * expit(-odds) + spread

        start = np.log(self.first[0] / self.first[1])
        odds = increasing_roots(surplus, start, start - 60, start + 60, 1e-14 * people)
        return odds, base - odds[self.strata]

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        odds, by_row = self.log_odds(log_risk)
        loglik, residual, information = Binomial(self.case, self.freq).terms(by_row, jacobian)
        variance = expit(by_row) * expit(-by_row)
        linked = self.total(jacobian * variance)
        both = self.first.sum(axis=0) * expit(odds) * expit(-odds) + self.total(variance)[0]
        loglik = loglik + self.spread((self.first * log_expit([odds, -odds])).sum(axis=0))
        return Terms(loglik, residual, information - (linked / both) @ linked.T)


@dataclass(frozen=True, eq=False)
class TwoPhaseSample(BinaryDesign):
    """The people measured at phase two. The intercept is phase one's, or the population's."""

    strata: Array
    phase1: Array  # (cases, controls) by stratum
    estimator: Estimator
    from_cohort: bool  # or phase one was itself a case-control sample
    prevalence: float | None

    per_row = (*BinaryDesign.per_row, "strata")
    tag = "two_phase_sample"
    offers = ("scan", "strata test")
    advice: ClassVar[Mapping[str, str]] = {
        "sandwich": "A two-phase fit has its own design-based covariance. Leave out cov_type; "
        "estimator='weighted' is the robust choice.",
        "penalty": "penalty='firth' is not available for two-phase fits. Use the profile limits "
        "of estimator='ml'.",
    }

    @property
    def has_intercept(self) -> bool:
        return True

    @property
    def fixed_totals(self) -> bool:
        """Whether the numbers of cases and controls at phase one are taken as fixed."""
        return not self.from_cohort or self.prevalence is not None

    @property
    def is_complete(self) -> bool:
        return bool((self.phase2 == self.phase1).all())

    def declare(self) -> DesignFacts:
        known, exact = self.prevalence is not None, self.estimator == "ml"
        origin = "cohort" if self.from_cohort else "case-control"
        lines = {"Phase one": f"{self.phase1.sum():,.0f}, {origin}"}
        cases, controls = self.phase1.sum(axis=1).tolist()
        return self._declaration(
            _METHODS[self.estimator],
            "full" if exact else "pseudo",
            "nonrobust" if exact else "design-based",
            "odds ratio",
            SampleOdds(self.shift, cases, controls, self.from_cohort or known),
            lines | ({"Prevalence": f"{self.prevalence:g}"} if known else {}),
            remarks=(POPULATION_INTERCEPT,) * known,
        )

    def tally(self, size: int) -> Tally:
        remark = "Counts and quantiles are of the people measured at phase two."
        return self._tally(self.people, size, remark)

    def centre(self, x: Array) -> Array:
        return centre_on_mean(x)

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.source, size)

    def saturated_loglik(self) -> float:
        return 0.0

    @property
    def cell(self) -> tuple[Array, Array]:
        return (~self.case).astype(np.intp), self.strata

    @cached_property
    def phase2(self) -> Array:
        return group_sums(
            np.array([self.case, ~self.case]) * self.people, self.strata, self.phase1.shape[1]
        )

    @property
    def shift(self) -> float:
        cases, controls = self.phase1.sum(axis=1)
        return sampling_shift(cases, controls, self.prevalence)

    def start_intercept(self) -> float:
        cases, controls = self.phase1.sum(axis=1)
        return float(np.log(cases / controls)) - self.shift

    def empty_cells(self) -> Array:
        """The cells without anyone measured that this estimator cannot do without."""
        needed = self.phase1 > 0 if self.estimator == "weighted" else self.estimator != "ml"
        return (self.phase2 == 0) & needed

    def is_estimable(self) -> bool:
        return super().is_estimable() and not self.empty_cells().any()

    def _lay_out(self) -> Layout:
        block: Block
        # With everyone measured Schill's would count them twice, and the offsets below are zero.
        if self.estimator == "ml" or (self.estimator == "schill" and not self.is_complete):
            kind = _Semiparametric if self.estimator == "ml" else _Joint
            block = kind(self.case, self.people, self.strata, self.phase1, self.phase2, self.shift)
        elif self.estimator == "weighted":
            block = Binomial(
                self.case, self.people * self.phase1[self.cell] / self.phase2[self.cell], self.shift
            )
        else:
            fraction = np.log(self.phase2 / self.phase1)
            block = Binomial(
                self.case, self.people, self.shift + (fraction[0] - fraction[1])[self.strata]
            )
        return Layout(np.arange(len(self.case)), [block])

    def covariance(self, solution: Solution) -> Array:
        inverse = solution.inverse
        if self.estimator == "weighted":
            return inverse @ self._weighted_meat(solution.row_scores()) @ inverse
        intercept, (cases, controls) = solution.intercept, self.phase1.sum(axis=1)
        if self.estimator != "ml":
            # Each pseudolikelihood treats as random some counts that the design fixes.
            rows, block = solution.rows(), self.layout.blocks[0]
            if isinstance(block, _Joint):
                odds, log_odds = block.log_odds(rows.log_risk)
            else:
                log_odds = rows.log_risk + block.shift  # type: ignore[attr-defined]
            variance = self.people * expit(log_odds) * expit(-log_odds)
            linked = group_sums(rows.jacobian * variance, self.strata, self.phase1.shape[1])
            excess = (1 / self.phase2 - 1 / self.phase1).sum(axis=0)
            if isinstance(block, _Joint):
                first = self.phase1.sum(axis=0) * expit(odds) * expit(-odds)
                linked, excess = (
                    linked * first / (first + np.bincount(self.strata, variance)),
                    (1 / self.phase2).sum(axis=0),
                )
            meat = rows.information - (linked * excess) @ linked.T
            if isinstance(block, _Joint):
                meat -= (1 / cases + 1 / controls) * np.outer(*[linked.sum(axis=1)] * 2)
            inverse = inverse @ meat @ inverse
            if isinstance(block, _Joint):
                inverse[intercept, intercept] += 1 / cases + 1 / controls
        return fix_totals(inverse, intercept, cases, controls) if self.fixed_totals else inverse

    def _weighted_meat(self, scores: Array) -> Array:
        outcome, strata = self.cell
        first, second = self.phase1[self.cell], self.phase2[self.cell]
        each = scores * second / (first * self.people)  # a person's own score
        cell = outcome * self.phase1.shape[1] + strata
        centred = each - group_sums(each * self.people, cell, self.phase1.size)[:, cell] / second
        meat = (
            scores @ each.T
            + (centred * (self.people * first * (first - second) / second**2)) @ centred.T
        )
        if self.fixed_totals:
            totals = group_sums(scores, outcome, 2)
            meat -= (totals / self.phase1.sum(axis=1)) @ totals.T
        return meat

    def case_weights(self) -> Array:
        """A measured case stands for the cases of its stratum at phase one."""
        if ((self.phase2[0] == 0) & (self.phase1[0] > 0)).any():
            raise UnsupportedError(
                "The attributable fraction needs a measured case in every stratum that has cases. "
                "Merge the strata that have none with others."
            )
        return self.people * self.case * self.phase1[self.cell] / self.phase2[self.cell]

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        """From the influence of each case at phase one, measured or not.

        A covariance is the sum over people of the product of two influences. That is the rate at
        which the score moves as each count grows in proportion to its influence on the total.
        """
        if self.is_complete and self.estimator != "weighted":
            return total_under_model(self, rows, values)
        weights, unmeasured = self.case_weights(), self.phase1 - self.phase2
        totals = np.bincount(self.strata, weights * values, self.phase1.shape[1])
        means = totals / np.maximum(self.phase1[0], 1)
        own = means[self.strata]
        influence = own * self.case + weights / self.people * (values - own)
        variance = float(self.people @ influence**2 + unmeasured[0] @ means**2)
        if not variance:
            return variance, np.zeros(len(rows.jacobian))

        def score(step: float) -> Array:
            moved = replace(self, freq=self.people * (1 + step * influence))
            rest = unmeasured * (1 + step * np.outer([1, 0], means))
            (block,) = replace(moved, phase1=moved.phase2 + rest).layout.blocks
            return rows.jacobian @ block.terms(rows.log_risk, rows.jacobian).residual

        step = 1e-4 / max(np.abs(influence).max(), np.abs(means).max())
        return variance, (score(step) - score(-step)) / (2 * step)

    def scheme(self, how: Resample | None) -> Scheme:
        return only_scheme(how, "redraws phase one, with each person's place in phase two")

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "TwoPhaseSample":
        outcome = np.concatenate([self.cell[0], np.repeat([0, 1], self.phase1.shape[1])])
        everyone = np.concatenate([self.people, (self.phase1 - self.phase2).ravel()])
        drawn = redraw(everyone, outcome * self.fixed_totals, rng)
        sample = self.with_freq(drawn[: len(self.case)])
        return replace(sample, phase1=sample.phase2 + drawn[len(self.case) :].reshape(2, -1))
