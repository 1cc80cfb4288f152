"""What the designs of cases and controls share."""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal, TypeVar

import numpy as np

from ...exceptions import DataError, UnsupportedError
from ..arrays import Array, group_members
from .base import Design, DesignFacts, LikelihoodKind, Resample, RowTerms, SampleOdds, Scheme, Tally

B = TypeVar("B", bound="BinaryDesign")

UNWEIGHTED = " Counts and quantiles are not weighted."


@dataclass(frozen=True, eq=False)
class BinaryDesign(Design):
    """Rows of like people, all cases or all controls."""

    case: Array
    freq: Array | None  # None when each row is one person

    per_row: ClassVar[tuple[str, ...]] = (*Design.per_row, "case", "freq")

    @property
    def people(self) -> Array:
        return np.broadcast_to(1.0, self.case.shape) if self.freq is None else self.freq

    def counts(self) -> tuple[int, int]:
        """The cases and controls that the likelihood uses."""
        return round(self.people[self.case].sum()), round(self.people[~self.case].sum())

    def outcomes(self, size: int) -> tuple[Array, Array]:
        cases = np.bincount(self.source, self.people * self.case, size)
        return cases, np.bincount(self.source, self.people, size) - cases

    def check_outcomes(self) -> None:
        cases, controls = self.counts()
        if not cases or not controls:
            raise DataError(
                f"The rows used have {cases:,} cases and {controls:,} controls; both are needed. "
                "Check the outcome."
            )

    def is_estimable(self) -> bool:
        return min(self.counts()) > 0

    def amounts(self) -> Array | None:
        return self.freq

    def _require_one_row_each(self, person: Array, *weights: Array | None) -> None:
        """Refuse to impute for rows that stand for several people, or for part of one."""
        if any(given is not None for given in (self.freq, *weights)):
            raise UnsupportedError(
                "fit_imputed() needs a row for each person, without counts or weights. Expand "
                "counts to rows; with weights, impute elsewhere and combine the fits with pool()."
            )
        if not np.array_equal(person, np.arange(len(self.case))):
            raise self.refusal("imputation")

    def with_freq(self: B, freq: Array) -> B:
        return replace(self, freq=freq).take(np.flatnonzero(freq))

    def _tally(self, people: Array, size: int, remark: str) -> Tally:
        """A tally of so many people in each row, with the controls as the yardstick."""
        cases, controls = (
            np.bincount(self.source, people * side, size) for side in (self.case, ~self.case)
        )
        return Tally(cases, controls, ("Cases", "Controls"), controls, "the controls", remark)

    def _cells_by(self, strata: Array, exposed: Array, unexposed: Array) -> Array:
        """The cases and controls among the exposed, then the unexposed, in each stratum."""
        return np.array(
            [
                np.bincount(strata, self.people * (level[self.source] & side))
                for level in (exposed, unexposed)
                for side in (self.case, ~self.case)
            ]
        )

    def _declaration(
        self,
        method: str,
        kind: LikelihoodKind,
        variance: Literal["nonrobust", "design-based", "sandwich"],
        ratio: str,
        mean: SampleOdds | Literal["within sets"] | None,
        lines: dict[str, str],
        n_groups: int | None = None,
        remarks: tuple[str, ...] = (),
    ) -> DesignFacts:
        """A declaration that counts people, as cases and controls."""
        cases, controls = self.counts()
        return DesignFacts(
            method,
            kind,
            variance,
            ratio,
            False,
            mean,
            cases + controls,
            cases,
            controls,
            n_groups,
            {"Cases": cases, "Controls": controls, **lines},
            remarks,
        )


def centre_on_mean(x: Array) -> Array:
    """Centre columns in place where an intercept takes up the shift, and return it."""
    shift = x.mean(axis=1)
    x -= shift[:, None]
    return shift


def redraw(freq: Array, groups: Array, rng: np.random.Generator) -> Array:
    """New frequencies from drawing each group's people with replacement."""
    drawn = np.zeros(len(freq))
    for rows in group_members(groups):
        total = freq[rows].sum()
        if total:
            drawn[rows] = rng.multinomial(round(total), freq[rows] / total)
    return drawn


def total_under_model(design: Design, rows: RowTerms, values: Array) -> tuple[float, Array]:
    """`case_total` where people are independent and the likelihood is a true one.

    The cases' total is, but for its expectation, the score of `values` as a further covariate with
    coefficient zero. So its covariance with the score is a block of the information.
    """
    widened = np.vstack([rows.jacobian, values[design.layout.rows]])
    link = np.zeros(len(rows.jacobian))
    for span, block in design.layout:
        link += block.terms(rows.log_risk[span], widened[:, span]).information[-1, :-1]
    return float(design.case_weights() @ values**2), link


def only_scheme(how: Resample | None, scheme: str) -> Scheme:
    if how is not None:
        raise UnsupportedError(f"This bootstrap {scheme}; leave out resample={how!r}.")
    return Scheme()
