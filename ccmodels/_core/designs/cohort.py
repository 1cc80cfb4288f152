"""A whole cohort: Cox's partial likelihood, with late entry, baseline strata and weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...exceptions import DataError, UnsupportedError
from ..arrays import Array, group_sums, shares_of_people
from ..hazard_steps import (
    FittedRisks,
    FollowUp,
    HazardSteps,
    breslow_steps,
    coefficient_influence,
    step_influence,
)
from ..risk_set_sums import RiskSets, Timeline
from .base import Design, DesignFacts, Layout, Resample, RowTerms, Scheme, Solution, Tally, Units
from .binary import UNWEIGHTED, only_scheme
from .followed_people import FollowedPeople


@dataclass(frozen=True, eq=False)
class Cohort(Design):
    """Spells of follow-up, each at risk for entry < t <= exit. People are independent."""

    case: Array  # the spell ends in the event
    entry: Array  # minus infinity for those at risk from the start
    exit: Array
    efron: bool
    groups: Array | None = None  # codes of the strata that have their own baseline
    person: Array | None = None  # codes, if a person may have several rows
    weights: Array | None = None
    dated: bool = False  # the times are days since 1970

    per_row = (*Design.per_row, "case", "entry", "exit", "groups", "person", "weights")

    tag = "cohort"
    offers = ("sandwich", "influence", "scan", "smooth")
    advice: ClassVar[Mapping[str, str]] = {
        "penalty": "penalty='firth' is not available for a cohort. After separation use the "
        "profile limits, or merge sparse levels.",
        "test of fit": "A partial likelihood has no test of fit. Add terms and use "
        "compare_lr_test(), or look at get_influence().",
    }

    def declare(self) -> DesignFacts:
        events, weighted, n_groups = int(self.case.sum()), self.weights is not None, None
        lines: dict[str, str | int] = {"Events": events, "People": len(self._ends)}
        if (time := self._person_time()) is not None:
            shown = f"{time:,.0f}" if time >= 1000 else f"{time:.4g}"
            lines["Person-time"] = shown + (" days" if self.dated else "")
        if self.groups is not None:
            lines["Groups"] = n_groups = len(np.unique(self.groups[self.case]))
            lines["Groups without events"] = len(np.unique(self.groups)) - n_groups
        lines["Ties"] = "Efron" if self.efron else "Breslow"
        return DesignFacts(
            method="weighted partial likelihood" if weighted else "partial likelihood",
            likelihood_kind="weighted" if weighted else "full",
            variance="sandwich" if weighted else "nonrobust",
            ratio="hazard ratio",
            intercept_is_ratio=False,
            mean=None,
            sample_size=events,  # Volinsky and Raftery (2000)
            n_cases=events,
            n_controls=None,
            n_groups=n_groups,
            lines=lines,
            remarks=("Events, people and person-time are not weighted.",) * weighted,
            within="risk sets",
        )

    def _person_time(self) -> float | None:
        if np.isfinite(self.entry).all():
            return float((self.exit - self.entry).sum())
        return None if self.dated else float(self.exit.sum())

    @property
    def has_intercept(self) -> bool:
        return False

    @cached_property
    def _ends(self) -> Array:
        """Each person's last row."""
        if self.person is None:
            return np.arange(len(self.case))
        order = np.lexsort((self.exit, self.person))
        return order[np.diff(self.person[order], append=-1) != 0]

    @cached_property
    def _at_risk(self) -> tuple[Array, RiskSets]:
        line = Timeline.of(self.entry, self.exit, self.case, self.groups)
        rows = np.flatnonzero(line.last > line.first)
        line = line._replace(first=line.first[rows], last=line.last[rows])
        weights = None if self.weights is None else self.weights[rows]
        in_sets = np.ones(len(rows)) if weights is None else weights
        return rows, RiskSets(line, in_sets, np.flatnonzero(self.case[rows]), self.efron, weights)

    @property
    def risk_sets(self) -> RiskSets:
        """Of the laid-out rows, which are those at risk at some event."""
        return self._at_risk[1]

    def _lay_out(self) -> Layout:
        return Layout(self._at_risk[0], [self.risk_sets])

    @cached_property
    def _chains(self) -> Array:
        """For each laid-out row, its chain of risk sets that are linked by common rows."""
        times, _, first, last = self.risk_sets.timeline
        spanning = np.bincount(first, minlength=len(times)) - np.bincount(last - 1)
        return np.append(0, np.cumsum(np.cumsum(spanning) == 0))[first]

    def centre(self, x: Array) -> Array:
        """What is constant in each chain cancels: a group's level, or that of a band of time."""
        sizes = np.bincount(self._chains)
        for column in x:
            if len(sizes) == 1:
                column -= column.mean()
                continue
            for _ in range(2):  # the second pass removes the rounding error of the first
                column -= (np.bincount(self._chains, column) / sizes)[self._chains]
        return np.zeros(len(x))

    def check_outcomes(self) -> None:
        if not self.case.any():
            raise DataError("There are no events in the rows used. Check status=.")
        if not self.is_estimable():
            raise DataError(
                "Nobody else is at risk when any event occurs, so there is nothing to compare. "
                "Check the times and groups=."
            )

    def is_estimable(self) -> bool:
        if not self.case.any():
            return False
        times, _, first, last = self.risk_sets.timeline
        return bool((last - first).sum() > len(times))

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse if self.weights is None else solution.sandwich()

    def outcomes(self, size: int) -> tuple[Array, Array]:
        events = np.bincount(self.source, self.case, size)
        return events, np.bincount(self.source, minlength=size) - events

    def tally(self, size: int) -> Tally:
        events = self.outcomes(size)[0]
        people = np.bincount(self.source[self._ends], minlength=size).astype(float)
        split = len(self._ends) < len(self.case)
        remark = "People are counted at the end of their follow-up." if split else ""
        remark += UNWEIGHTED * (self.weights is not None)
        headings = ("Events", "People without event")
        rows = np.bincount(self.source, minlength=size)
        return Tally(events, people - events, headings, people, "the cohort", remark.strip(), rows)

    def units(self) -> Units:
        codes = np.arange(len(self.case)) if self.person is None else self.person
        return Units(codes, np.ones(len(codes)), "people")

    def amounts(self) -> Array | None:
        return shares_of_people(self.person)

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.source, size)

    def score_parts(self, rows: RowTerms) -> Array:
        """The score residuals of Lin and Wei (1989)."""
        scores = self.risk_sets.contrasts(rows.log_risk, rows.jacobian)
        scores -= self.risk_sets.influence(rows.log_risk, rows.jacobian)
        return scores

    def centre_scores(self, scores: Array) -> Array:
        return scores

    def martingales(self, rows: RowTerms) -> Array:
        residual = rows.residual / self.risk_sets.weight
        leverage = self.risk_sets.leverage(rows.log_risk, rows.jacobian, rows.information)
        return np.array([residual, self.case[self.layout.rows] - residual, leverage])

    def case_weights(self) -> Array:
        return self.case * (1.0 if self.weights is None else self.weights)

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        """Over people, since time at risk is random too, and the information leaves that out."""
        people = self.units().codes
        parts = np.bincount(people, self.case_weights() * values)
        return float(parts @ parts), self.score_parts(rows) @ parts[people[self.layout.rows]]

    def hazard_steps(self, risks: FittedRisks) -> HazardSteps:
        """With weights or a sandwich, their variance is empirical too, by person or cluster."""
        sets, source = self.risk_sets, self.laid_out_source
        fitted = risks.log_risk[source], risks.jacobian[:, source]
        groups = np.zeros(len(self.case), int) if self.groups is None else self.groups
        seen = FollowUp(self.source, self.entry, self.exit, self.case, groups, self.dated)
        steps = breslow_steps(sets, *fitted, seen)
        if self.weights is None and not risks.robust:
            return steps
        units = self.units().codes if risks.clusters is None else risks.clusters[self.source]
        laid_out = units[self.layout.rows]
        coefficients = coefficient_influence(sets, *fitted, laid_out, units.max() + 1)
        return replace(
            steps, influence=step_influence(sets, *fitted, units, laid_out, coefficients)
        )

    def recruitment(self) -> tuple[dict[str, Array], Array]:
        return {} if self.groups is None else {"groups": self.groups}, self.entry

    def contributions(self, person: Array) -> FollowedPeople:
        if self.weights is not None:
            raise UnsupportedError(
                "fit_imputed() does not take weights=, since Rubin's rules can misstate the "
                "variance of a weighted fit. For cases and a subcohort use CaseCohort; otherwise "
                "fit the complete rows."
            )
        everyone = np.ones(person.max() + 1, bool)
        return FollowedPeople(self.risk_sets, self.laid_out_source, everyone)

    def scheme(self, how: Resample | None) -> Scheme:
        return only_scheme(how, "redraws people from the whole cohort, each with all their rows")

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Cohort":
        codes, size = self.units().codes, len(self._ends)
        drawn = codes[self._ends][rng.integers(size, size=size)]
        return self.repeated(np.bincount(drawn, minlength=codes.max() + 1)[codes])

    def repeated(self, times: Array) -> "Cohort":
        rows = np.repeat(np.arange(len(times)), times)
        if self.person is None:
            return self.take(rows)
        copy = np.arange(len(rows)) - (np.cumsum(times) - times)[rows]  # each is someone else
        person = self.person[rows].astype(np.int64) * times.max() + copy
        return replace(self.take(rows), person=person)
