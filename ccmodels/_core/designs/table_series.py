"""A series of 2x2 tables whose log odds ratios follow a regression."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from ..arrays import Array, group_sums
from ..tables import contrast_variance, cross_products
from .base import DesignFacts, Layout, LikelihoodKind, Offer, Solution, Tally, Terms
from .matched import MatchedSets


@dataclass(frozen=True, eq=False, kw_only=True)
class TableSets(MatchedSets):
    """Each table is a matched set in which only the exposed carry the table's covariates."""

    exposed: Array
    intercept: bool

    per_row = (*MatchedSets.per_row, "exposed")
    tag = "table_sets"
    offers: ClassVar[tuple[Offer, ...]] = ("sandwich", "penalty")

    def tally(self, size: int) -> Tally:
        raise self.refusal("tally")

    def declare(self) -> DesignFacts:
        return self._declared_as("exact conditional ML", "full")

    def _declared_as(self, method: str, kind: LikelihoodKind) -> DesignFacts:
        declared = self._declaration(
            method,
            kind,
            "design-based" if kind == "pseudo" else "nonrobust",
            "odds ratio",
            None,
            {"Tables used": f"{self.n_sets():,}"},
            self.n_sets(),
        )
        return replace(declared, intercept_is_ratio=True)

    @property
    def has_intercept(self) -> bool:
        return self.intercept

    def start_intercept(self) -> float:
        return 0.0

    @property
    def carriers(self) -> Array:
        return self.exposed[self.layout.rows]

    def centre(self, x: Array) -> Array:
        shift = x[:, self.carriers].mean(axis=1) * self.intercept
        x -= np.outer(shift, self.carriers)
        return shift

    @cached_property
    def cells(self) -> Array:
        """The informative tables."""
        in_cell = 2 * ~self.exposed + ~self.case == np.arange(4)[:, None]
        return group_sums(in_cell * self.people, self.sets, self.sets.max() + 1)[:, self.used_sets]


class WholeTables(TableSets):
    """Tables that are computed whole, each from one row of covariates."""

    @property
    def carriers(self) -> Array:
        return np.ones(len(self.layout.rows), dtype=bool)

    @property
    def first_rows(self) -> Array:
        return self.sorted.order[self.sorted.starts]


@dataclass(frozen=True)
class _EstimatingEquations:
    """Liang's (1985) equations, which minimise the sum of R / sqrt(psi) + S sqrt(psi)."""

    r: Array
    s: Array

    @property
    def size(self) -> int:
        return len(self.r)

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        r, s = self.r * np.exp(-log_risk / 2), self.s * np.exp(log_risk / 2)
        return Terms(-2 * (r + s), r - s, (jacobian * (r + s) / 2) @ jacobian.T)


class MantelHaenszelTables(WholeTables):
    """The Mantel-Haenszel estimate extended to covariates."""

    tag = "mantel_haenszel_tables"
    offers = ("sandwich",)

    def declare(self) -> DesignFacts:
        return self._declared_as("Mantel-Haenszel", "pseudo")

    def _lay_out(self) -> Layout:
        r, s = np.array(cross_products(self.cells)) * self._by_set(self.copies)
        return Layout(self.first_rows, [_EstimatingEquations(r, s)])

    def covariance(self, solution: Solution) -> Array:
        """The model-based variance of Cologne and Breslow (1990)."""
        rows = solution.rows()
        psi = np.exp(rows.log_risk)
        weight = contrast_variance(self.cells, psi) / psi * self._by_set(self.copies)
        return solution.inverse @ (rows.jacobian * weight) @ rows.jacobian.T @ solution.inverse
