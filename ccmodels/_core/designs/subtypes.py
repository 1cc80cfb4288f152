"""Several kinds of case against one series of controls."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...exceptions import UnsupportedError
from ..arrays import Array, group_sums
from .base import DesignFacts, Layout, Resample, Scheme, Solution, Units
from .binary import BinaryDesign, redraw
from .matched import MatchedSets

_ONE_AT_A_TIME = (
    "{} is not available for PolytomousLogit. Fit one subtype and the controls with "
    "UnconditionalLogit or ConditionalLogit."
)
_INTERCEPTS = (
    "The intercepts reflect how many of each kind were sampled, and say nothing of the population."
)


@dataclass(frozen=True, eq=False)
class Subtypes(BinaryDesign):
    """Sets that each have one kind: the matched sets, or else the people themselves.

    An unmatched person is a set of the outcomes that they might have had, whose case is the one
    that they had. The rows of covariates are then everyone as a control, everyone as the first
    subtype, and so on.
    """

    sets: Array
    copies: Array | None  # of the row's set
    kind: Array  # of the row's set: 0 for a control, and subtypes from 1
    labels: tuple[str, ...]  # of the kinds
    matched: bool

    per_row = (*BinaryDesign.per_row, "sets", "copies", "kind")

    tag = "subtypes"
    offers = ("sandwich", "penalty")
    advice: ClassVar[Mapping[str, str]] = {
        "influence": _ONE_AT_A_TIME.format("Influence"),
        "scan": _ONE_AT_A_TIME.format("scan()"),
        "cases": _ONE_AT_A_TIME.format("The attributable fraction"),
        "hazard": _ONE_AT_A_TIME.format("The cumulative hazard"),
        "tally": _ONE_AT_A_TIME.format("This table"),
        "fitted means": _ONE_AT_A_TIME.format("A single fitted mean for each row"),
        "imputation": _ONE_AT_A_TIME.format("fit_imputed()"),
    }

    @classmethod
    def of_people(cls, outcome: Array, people: Array, labels: tuple[str, ...]) -> "Subtypes":
        """The unmatched design, from the outcome of each row and the people in it."""
        source = np.arange(len(outcome) * len(labels))
        choice, row = np.divmod(source, len(outcome))
        copies = None if (people == 1).all() else people[row]
        design = cls(source, choice == outcome[row], None, row, copies, outcome[row], labels, False)
        return design.take(np.flatnonzero(people[row]))

    @classmethod
    def of_sets(cls, sets: MatchedSets, kind: Array, labels: tuple[str, ...]) -> "Subtypes":
        """The matched design, from the kind of each set."""
        return cls(
            sets.source, sets.case, sets.freq, sets.sets, sets.copies, kind[sets.sets], labels, True
        )

    def spread(self, columns: Array, owners: Array) -> Array:
        """The rows of covariates, from (columns, rows of the data).

        A column acts on the subtype that owns it, or on all if its owner is 0.
        """
        size, owners = columns.shape[1], owners[:, None]
        if self.matched:
            kind = np.zeros(size, dtype=np.intp)
            kind[self.source] = self.kind
        else:
            kind = np.repeat(np.arange(len(self.labels)), size)
            columns = np.tile(columns, len(self.labels))
        return columns * ((kind > 0) & ((owners == kind) | (owners == 0)))

    @cached_property
    def _sets(self) -> MatchedSets:
        return MatchedSets(self.source, self.case, self.freq, self.sets, self.copies)

    def totals(self) -> Array:
        """The people of each kind that the likelihood uses."""
        people = self.people * self.units().copies * np.isin(self.sets, self._sets.used_sets)
        counted = people if self.matched else people * self.case
        return np.bincount(self.kind * self.case, counted, len(self.labels)).round().astype(int)

    def counts(self) -> tuple[int, int]:
        totals = self.totals()
        return int(totals[1:].sum()), int(totals[0])

    def is_estimable(self) -> bool:
        return bool(self.totals().all())

    def declare(self) -> DesignFacts:
        count = self._sets.n_sets() if self.matched else None
        kinds = zip(self.labels[1:], self.totals()[1:], strict=True)
        lines = {f"Cases, {label}": f"{total:,}" for label, total in kinds}
        return self._declaration(
            "conditional ML" if self.matched else "polytomous ML",
            "full",
            "nonrobust",
            "odds ratio",
            None,
            lines | ({"Sets used": f"{count:,}"} if self.matched else {}),
            count,
            () if self.matched else (_INTERCEPTS,),
        )

    @property
    def has_intercept(self) -> bool:
        return not self.matched

    def _lay_out(self) -> Layout:
        return self._sets.layout

    def centre(self, x: Array) -> Array:
        return self._sets.centre(x)

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse

    def units(self) -> Units:
        return self._sets.units()._replace(name="sets" if self.matched else "people")

    def by_unit(self, values: Array, size: int) -> Array:
        if self.matched:
            return self._sets.by_unit(values, size)
        return group_sums(values, self.sets, size // len(self.labels))

    def centre_scores(self, scores: Array) -> Array:
        return scores

    def scheme(self, how: Resample | None) -> Scheme:
        if how not in (None, "sets" if self.matched else "within"):
            raise UnsupportedError(
                f"This bootstrap redraws {self.units().name} within each subtype; leave out "
                f"resample={how!r}."
            )
        return Scheme(self._sets.n_sets() if self.matched else None)

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Subtypes":
        """The number of people, or of sets, of each kind stays as it was."""
        first, used = self._sets.sorted.order[self._sets.sorted.starts], self._sets.used_sets
        drawn = np.zeros(self.sets.max() + 1)
        drawn[used] = redraw(self.units().copies[first], self.kind[first], rng)
        return replace(self, copies=None).repeated(drawn[self.sets])

    def repeated(self, times: Array) -> "Subtypes":
        copies = times * self.units().copies
        return replace(self, copies=copies).take(np.flatnonzero(copies))
