"""Case-cohort samples: Cox's partial likelihood with weighted risk sets."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ...exceptions import DataError
from ..arrays import Array, group_members, group_sums, shares_of_people
from ..hazard_steps import (
    FittedRisks,
    FollowUp,
    HazardSteps,
    StandIns,
    breslow_steps,
    coefficient_influence,
    step_influence,
)
from ..risk_set_sums import RiskSets, Timeline
from .base import DesignFacts, Layout, Offer, Resample, RowTerms, Scheme, Solution, Tally, Units
from .binary import BinaryDesign, only_scheme, redraw
from .followed_people import FollowedPeople

Estimator = Literal["prentice", "self_prentice", "lin_ying", "borgan1", "borgan2"]

_METHODS = {
    "prentice": "Prentice",
    "self_prentice": "Self-Prentice",
    "lin_ying": "Lin-Ying",
    "borgan1": "Borgan I",
    "borgan2": "Borgan II",
}
KEEP_CASES = ("lin_ying", "borgan2")


def whole_people(rows: Array, person: Array) -> Array:
    """Every row of the people who have any of these rows."""
    return (np.bincount(person, rows) > 0)[person]


class StratumCounts(NamedTuple):
    """By stratum, how the people who stand for others came to be in the analysis."""

    usable: Array  # their number
    needed: Array  # the fewest that give a variance
    fraction: Array  # the share that was drawn, complete or not
    cases_kept: Array  # the share of the cases that is complete
    others_kept: Array  # and of the subcohort's non-cases


@dataclass(frozen=True, eq=False)
class CaseCohortSample(BinaryDesign):
    """All the cases, and a subcohort drawn at random within strata.

    People with incomplete data are absent. The weights thin the rest of each stratum to match the
    share of its cases that remains, which leaves rate ratios as they are.
    """

    entry: Array
    exit: Array
    subcohort: Array
    strata: Array
    cohort_sizes: Array  # by stratum
    cohort_cases: Array
    estimator: Estimator
    efron: bool
    person: Array | None = None  # codes from zero, if a person may have several rows
    drawn: Array | None = None  # the subcohort's (cases, non-cases) by stratum, complete or not
    groups: Array | None = None  # codes from zero of the strata with their own baseline
    dated: bool = False  # the times are days since 1970

    per_row = (*BinaryDesign.per_row, "entry", "exit", "subcohort", "strata", "person", "groups")

    tag = "case_cohort_sample"
    offers = ("scan", "sandwich")
    advice: ClassVar[Mapping[str, str]] = {
        "sandwich": "The robust variance ignores what drawing the subcohort within strata gains. "
        "Leave out cov_type, or use bootstrap().",
        "clusters": "A case-cohort fit takes people as independent, and has no clusters. Leave out "
        "cov_type; if the clusters are one person's rows, name the person with id=.",
    }

    def require(self, offer: Offer) -> None:
        if offer == "sandwich" and "borgan" in self.estimator:
            raise self.refusal(offer)
        super().require(offer)

    def check_clusters(self) -> None:
        raise self.refusal("clusters")

    def declare(self) -> DesignFacts:
        lines = {
            "Cohort": f"{self.cohort_sizes.sum():,.0f}",
            "Subcohort": f"{self._count(self.subcohort).sum():,}",
            "Ties": "Efron" if self.efron else "Breslow",
        }
        if self.groups is not None:
            lines["Baseline strata"] = f"{len(np.unique(self.groups)):,}"
        method = _METHODS[self.estimator]
        declared = self._declaration(method, "pseudo", "design-based", "rate ratio", None, lines)
        return replace(declared, within="risk sets")

    @property
    def has_intercept(self) -> bool:
        return False

    def units(self) -> Units:
        codes = np.arange(len(self.case)) if self.person is None else self.person
        return Units(codes, self.people, "people")

    def amounts(self) -> Array | None:
        return shares_of_people(self.person)

    @cached_property
    def _heads(self) -> Array:
        """One row of each person, in the order of their codes."""
        return np.unique(self.units().codes, return_index=True)[1]

    @cached_property
    def _of_case(self) -> Array:
        """The rows of those who become cases."""
        return whole_people(self.case, self.units().codes)

    def _count(self, rows: Array) -> Array:
        """By stratum, the people whose rows these are."""
        return np.bincount(
            self.strata[self._heads[rows[self._heads]]], minlength=len(self.cohort_sizes)
        )

    def counts(self) -> tuple[int, int]:
        cases = int(self.case.sum())
        return cases, len(self._heads) - cases

    def tally(self, size: int) -> Tally:
        codes = self.units().codes
        order = np.lexsort((self.exit, codes))
        last = np.zeros(len(codes), dtype=bool)
        last[order] = np.diff(codes[order], append=-1) != 0
        cases, others, members = (
            np.bincount(self.source, people, size)
            for people in (self.case, last & ~self._of_case, last & self.subcohort)
        )
        remark = "" if last.all() else "People are counted at the end of their follow-up."
        headings = ("Cases", "Subcohort non-cases")
        at_risk = np.bincount(self.source, self.subcohort | self.keeps_cases, size)
        return Tally(cases, others, headings, members, "the subcohort", remark, at_risk)

    def take(self, rows: Array) -> "CaseCohortSample":
        """The design on some rows, without anyone who loses a row that the estimator uses."""
        if self.person is None:
            return super().take(rows)
        lost = self.subcohort | self.case | self.keeps_cases
        lost[rows] = False
        rows = np.arange(len(lost))[rows]
        kept = super().take(rows[~whole_people(lost, self.person)[rows]])
        return replace(kept, person=np.unique(kept.units().codes, return_inverse=True)[1])

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.source, size)

    def _as_cohort(self) -> "CaseCohortSample":
        """The sample with Borgan II's weights, which add up to the cohort."""
        return replace(self, estimator="borgan2")

    def case_weights(self) -> Array:
        """The complete cases of a stratum stand for all its cases."""
        kept = self.draw.cases_kept[self.strata]
        return self.people * self.case / np.where(kept > 0, kept, 1.0)

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        """As in the whole cohort, since the drawing of the subcohort is independent of the cases.

        Whatever the estimator, Borgan II's risk sets give each case its score in the cohort.
        """
        risk_sets = self._as_cohort().risk_sets
        scores = risk_sets.contrasts(rows.log_risk, rows.jacobian)
        scores -= risk_sets.influence(rows.log_risk, rows.jacobian)
        parts, people = self.case_weights() * values, self.units().codes
        return float(parts @ parts), scores @ np.bincount(people, parts)[people]

    @property
    def keeps_cases(self) -> bool:
        """Whether cases are in the risk sets throughout, the subcohort standing for the rest."""
        return self.estimator in KEEP_CASES

    @property
    def _sampled(self) -> Array:
        """The rows that stand for others."""
        return self.subcohort & ~self._of_case if self.keeps_cases else self.subcohort

    @property
    def _members(self) -> Array:
        """The subcohort's complete (cases, non-cases) by stratum."""
        return np.array(
            [self._count(self.subcohort & of) for of in (self._of_case, ~self._of_case)]
        )

    @cached_property
    def draw(self) -> StratumCounts:
        cases_kept, members = _share(self._count(self._of_case), self.cohort_cases), self._members
        # Without a record of the draw, cases and non-cases are taken to be equally complete.
        cases, others = _share(members, cases_kept) if self.drawn is None else self.drawn
        stood_for = self.cohort_sizes - self.cohort_cases * self.keeps_cases
        usable, needed = self._count(self._sampled), np.minimum(cases_kept * stood_for, 2)
        if self.drawn is not None:  # cases cannot stand for non-cases who are all incomplete
            usable = usable * ((members[1] > 0) | (others == 0))
        fraction = _share(others if self.keeps_cases else cases + others, stood_for)
        return StratumCounts(usable, needed, fraction, cases_kept, _share(members[1], others))

    def is_estimable(self) -> bool:
        return (
            bool(self.case.any())
            and bool((self.draw.usable >= self.draw.needed).all())
            and len(self.risk_sets.events) > 0
        )

    @cached_property
    def risk_sets(self) -> RiskSets:
        timeline = Timeline.of(self.entry, self.exit, self.case, self.groups)
        times, _, first, last = timeline
        draw = self.draw
        thinning = _share(draw.cases_kept, draw.others_kept)[self.strata]
        weight = self._sampled * np.where(self._of_case, 1.0, thinning)
        if self.estimator not in ("prentice", "self_prentice"):
            weight = _share(weight, draw.fraction[self.strata]) * self._sampled
        as_cases = self.keeps_cases or self.estimator == "prentice"
        if as_cases:
            weight[self._of_case if self.keeps_cases else self.case] = 1.0
        if self.estimator == "prentice":
            first = np.where(self.subcohort, first, last - self.case)
        present = np.bincount(first, weight > 0, len(times) + 1) - np.bincount(
            last, weight > 0, len(times) + 1
        )
        events = np.flatnonzero(self.case & (np.cumsum(present)[last - 1] > 0))
        return RiskSets(timeline._replace(first=first), weight, events, self.efron and as_cases)

    def _lay_out(self) -> Layout:
        return Layout(np.arange(len(self.case)), [self.risk_sets])

    def centre(self, x: Array) -> Array:
        used = (self.risk_sets.last > self.risk_sets.first) & (
            self.case | self.subcohort | self.keeps_cases
        )
        if self.person is not None:  # `case_total` follows a case through the earlier rows too
            used |= self._of_case
        if self.groups is None:
            x -= x[:, used].mean(axis=1, keepdims=True)
        else:
            # Taking one member's value first leaves exact zeros where a group is all alike.
            groups, size = self.groups[used], self.groups.max() + 1
            member = np.zeros(size, int)
            member[groups] = np.flatnonzero(used)
            x -= x[:, member[self.groups]]
            count = np.maximum(np.bincount(groups, minlength=size), 1)
            x -= (group_sums(x[:, used], groups, size) / count)[:, self.groups]
        x *= used
        return np.zeros(len(x))

    def score_parts(self, rows: RowTerms) -> Array:
        """What each row adds to the score by failing, less what it takes by being at risk."""
        parts = rows.log_risk, rows.jacobian
        return self.risk_sets.contrasts(*parts) - self.risk_sets.influence(*parts)

    def centre_scores(self, scores: Array) -> Array:
        return scores

    def covariance(self, solution: Solution) -> Array:
        """The inverse information, plus the variance from drawing the subcohort."""
        design = self
        if self.estimator == "prentice" and not self.subcohort.all():
            # The two are asymptotically the same; like R's cch, take Self and Prentice's variance.
            twin = replace(self, estimator="self_prentice")
            if (other := solution.under(twin)) is not None:
                design, solution = twin, other
        rows, inverse = solution.rows(), solution.inverse
        return inverse + inverse @ design._meat(rows.log_risk, rows.jacobian) @ inverse

    def _meat(self, log_risk: Array, jacobian: Array) -> Array:
        """What sampling adds to the variance of the score of a cohort thinned at random."""
        codes, heads = self.units().codes, self._heads
        taken, added = (
            group_sums(part(log_risk, jacobian), codes, len(heads))
            for part in (self.risk_sets.influence, self.risk_sets.contrasts)
        )
        strata, case, sampled = self.strata[heads], self._of_case[heads], self._sampled[heads]
        meat = np.zeros((len(jacobian), len(jacobian)))
        for people in group_members(strata):
            k = strata[people[0]]
            count, _, f, q1, q0 = (values[k] for values in self.draw)
            if not (q1 and q0 and count):
                continue
            cases, others = people[case[people]], people[~case[people]]
            members, w = people[sampled[people]], q1 / q0
            weight = np.where(case[members], 1.0, w)
            each, of_cases = taken[:, members] / weight, taken[:, cases[sampled[cases]]]
            # Drawing the subcohort, and then losing some of its cases and of its non-cases.
            drawing = (1 - f) * q1 * _scatter(each, weight)
            drawing += (1 - f) * (1 - q1) * of_cases @ of_cases.T
            if len(others):
                drawing += (1 - q0 - f * (1 - q1) / w) * _scatter(taken[:, others])
            meat += drawing * (count / max(count - 1, 1) if "borgan" in self.estimator else 1.0)
            if q1 < 1 and len(others):
                # The thinning follows the observed share of complete cases, which gives back what
                # the stratum's known number of cases says.
                ill, well = (
                    (added[:, cases] - taken[:, cases]).sum(axis=1),
                    -taken[:, others].sum(axis=1),
                )
                link, square = np.outer(ill, well), np.outer(well, well)
                non_cases = q1 * (self.cohort_sizes[k] - self.cohort_cases[k])
                meat += (1 - q1) * ((link + link.T + square) / len(cases) - square / non_cases)
        return meat

    def hazard_steps(self, risks: FittedRisks) -> HazardSteps:
        """With Borgan II's weights, which add up to the cohort, whatever the estimator."""
        if lost := round((self.cohort_cases - self._count(self._of_case)).sum()):
            raise DataError(
                f"The fit dropped {lost:,} of the cases as incomplete, and the cumulative hazard "
                "needs every case: fill in the missing values, or use complete variables."
            )
        whole = self._as_cohort()
        own = replace(self, estimator="self_prentice") if self.estimator == "prentice" else self
        if (whole.draw.usable < whole.draw.needed).any():
            raise DataError(
                "The cumulative hazard needs two non-cases of the subcohort in each stratum. "
                "Merge strata."
            )
        fitted = risks.log_risk[self.source], risks.jacobian[:, self.source]
        people, size = self.units().codes, len(self._heads)
        groups = np.zeros(len(people), int) if self.groups is None else self.groups
        seen = FollowUp(self.source, self.entry, self.exit, self.case, groups, self.dated)
        coefficients = coefficient_influence(own.risk_sets, *fitted, people, size, own._stand_ins)
        influence = step_influence(
            whole.risk_sets, *fitted, people, people, coefficients, whole._stand_ins
        )
        return replace(breslow_steps(whole.risk_sets, *fitted, seen), influence=influence)

    @property
    def _stand_ins(self) -> StandIns:
        heads = self._heads
        strata, weight = self.strata[heads], (self.risk_sets.weight * self._sampled)[heads]
        stood_for = self.cohort_sizes - self.cohort_cases * self.keeps_cases
        weight = weight * _share(stood_for, np.bincount(strata, weight, len(stood_for)))[strata]
        among = ~(self._of_case[heads] & self.keeps_cases)
        return StandIns(strata, self.cohort_sizes, among, weight)

    def recruitment(self) -> tuple[dict[str, Array], Array]:
        groups = {} if self.groups is None else {"groups": self.groups}
        return {"strata": self.strata, **groups}, self.entry

    def contributions(self, person: Array) -> FollowedPeople:
        """The subcohort alone shows the cohort's covariates; the hazard is Borgan II's."""
        whole = self._as_cohort()
        if (whole.draw.usable < whole.draw.needed).any():
            raise DataError(
                "Imputation needs two non-cases of the subcohort in each stratum. Merge strata."
            )
        members = np.bincount(person[self.source], self.subcohort, person.max() + 1) > 0
        return FollowedPeople(whole.risk_sets, self.source, members)

    def scheme(self, how: Resample | None) -> Scheme:
        return only_scheme(how, "redraws the whole cohort, with each person's place in the sample")

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "CaseCohortSample":
        size, everyone = len(self._heads), np.ones(len(self.case), bool)
        # Those without rows: incomplete cases outside and inside the subcohort, its incomplete
        # non-cases, and the rest of the cohort.
        members = np.zeros_like(self._members) if self.drawn is None else self.drawn - self._members
        cases = self.cohort_cases - self._count(self._of_case)
        rest = self.cohort_sizes - self._count(everyone) - cases - members[1]
        freq = np.concatenate([np.ones(size), cases - members[0], *members, rest])
        times = redraw(freq, np.zeros(len(freq)), rng).astype(int)
        codes, unseen = self.units().codes, times[size:].reshape(4, -1)
        copies = times[codes]
        rows = np.repeat(np.arange(len(codes)), copies)
        sample = super().take(rows)
        if self.person is not None:  # each copy of a person is someone else
            copy = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
            sample = replace(sample, person=(np.cumsum(times) - times)[codes[rows]] + copy)
        return replace(
            sample,
            cohort_sizes=sample._count(everyone[rows]) + unseen.sum(axis=0),
            cohort_cases=sample._count(sample._of_case) + unseen[:2].sum(axis=0),
            drawn=None if self.drawn is None else sample._members + unseen[1:3],
        )


def _share(part: Array, whole: Array) -> Array:
    """The ratio, and 1 where there is nothing to take a share of."""
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), 1.0)


def _scatter(values: Array, weights: Array | None = None) -> Array:
    """The sums of squares and products of (columns, people) about their mean."""
    centred = values - np.average(values, axis=1, weights=weights)[:, None]
    return (centred if weights is None else centred * weights) @ centred.T
