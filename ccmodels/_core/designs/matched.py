"""Matched sets: the exact conditional likelihood for any numbers of cases and controls."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ...exceptions import UnsupportedError
from ..arrays import Array, group_sums
from ..hazard_steps import FittedRisks, HazardSteps, sampled_set_steps
from ..subsets import approximate_sum, subset_sum
from .base import (
    Block,
    Choices,
    Contributions,
    DesignFacts,
    Layout,
    Offer,
    Resample,
    RowTerms,
    Scheme,
    Solution,
    Tally,
    Terms,
    Units,
)
from .binary import UNWEIGHTED, BinaryDesign, redraw, total_under_model
from .listed_subsets import ListedSubsets, few_subsets
from .person_odds import PeopleInSets
from .resampled_people import PeopleInRiskSets

# Rows in a block: few enough for the processor's cache, and enough to let threads overlap.
_ONE_CASE_ROWS, _MANY_CASE_ROWS = 8_000, 16_000
# An approximate start pays with this many rows, and cases (or controls) in the average set.
_ROUGH_ROWS, _ROUGH_CASES = 1_000, 4


@dataclass(frozen=True)
class SetBlock:
    """Sets of like size, laid out as (members, sets) with the cases first."""

    case: Array
    freq: Array | None  # zero marks padding
    weight: Array | None  # of each set

    @property
    def size(self) -> int:
        return self.case.size

    def _weighted(self, values: Array) -> Array:
        return values if self.weight is None else values * self.weight

    def _shaped(self, jacobian: Array) -> Array:
        return jacobian.reshape(len(jacobian), *self.case.shape)

    def _residual(self, expected: Array) -> Array:
        observed = self.case if self.freq is None else self.case * self.freq
        return self._weighted(observed - expected).ravel()


class OneCase(SetBlock):
    """Sets with a single case, whose chance is its share of the set's risk."""

    def _shares(self, log_risk: Array) -> tuple[Array, Array]:
        relative = log_risk.reshape(self.case.shape)
        relative = relative - relative.max(axis=0)
        share = np.exp(relative) if self.freq is None else np.exp(relative) * self.freq
        total = share.sum(axis=0)
        share /= total
        return relative[0] - np.log(total), share

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        loglik, share = self._shares(log_risk)
        weighted = self._shaped(jacobian) * share
        mean = weighted.sum(axis=1)
        information = self._weighted(weighted).reshape(jacobian.shape) @ jacobian.T
        information -= self._weighted(mean) @ mean.T
        return Terms(self._weighted(loglik), self._residual(share), information)

    def contrasts(self, values: Array) -> Array:
        members = self._shaped(values)
        return members[:, 1:] - members[:, :1]

    def odds(self, log_risk: Array) -> Array:
        odds = np.exp(self.contrasts(log_risk[None])[0])
        return odds if self.freq is None else odds * self.freq[1:]

    def rivals(self, known: Array) -> Array:
        members = self._shaped(known)
        remain = members[:, 1:] & members[:, :1]
        return remain if self.freq is None else remain & (self.freq[1:] > 0)

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array:
        """The third cumulant of the score, contracted with the inverse information."""
        share = self._shares(log_risk)[1]
        centred = self._shaped(x) - (self._shaped(x) * share).sum(axis=1, keepdims=True)
        centred = centred.reshape(x.shape)
        leverage = (inverse @ centred * centred).sum(axis=0)
        return centred @ (self._weighted(share).ravel() * leverage)


class ManyCases(SetBlock):
    """Sets with several cases, by the Fourier sum of `subsets`."""

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        sums = subset_sum(log_risk.reshape(self.case.shape), self.case, self.freq)
        expected, within, total = sums.moments(self._shaped(jacobian), self.freq)
        information = (jacobian * self._weighted(within).ravel()) @ jacobian.T
        scaled = np.conj(total * self._weighted(sums.weights.T).T[:, None])
        information += (scaled.view(float) @ total.view(float).transpose(0, 2, 1)).sum(axis=0)
        return Terms(self._weighted(sums.loglik), self._residual(expected), information)

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array:
        """The third cumulant of the score, contracted with the inverse information."""
        sums = subset_sum(log_risk.reshape(self.case.shape), self.case, self.freq)
        q, shaped = sums.q, self._shaped(x)
        mass = q if self.freq is None else q * self.freq[:, :, None]
        spread = mass * (1 - q)
        leverage = (inverse @ x * x).sum(axis=0).reshape(self.case.shape)[:, :, None]
        total = np.einsum("pns,nsk->psk", shaped, mass)
        total -= (total * sums.weights).real.sum(axis=2, keepdims=True)
        solved = np.tensordot(inverse, total, axes=1)
        weights = self._weighted(sums.weights.T).T
        square = (solved * total).sum(axis=0) + (spread * leverage).sum(axis=0)
        by_row = spread * (2 * np.einsum("pns,psk->nsk", shaped, solved) + (1 - 2 * q) * leverage)
        between = (total * square * weights).real.sum(axis=(1, 2))
        return between + x @ (by_row * weights).real.sum(axis=2).ravel()


class _Rough(SetBlock):
    """Sets with many cases, approximately and at a fraction of the cost."""

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        shaped = log_risk.reshape(self.case.shape)
        loglik, expected, variance = approximate_sum(shaped, self.case, self.freq)
        people = np.array(len(shaped)) if self.freq is None else self.freq.sum(axis=0)
        variance *= self._weighted(people / (people - 1))  # which makes it exact at equal risks
        weighted = self._shaped(jacobian) * variance
        total = np.einsum("pns->ps", weighted)
        information = weighted.reshape(jacobian.shape) @ jacobian.T
        information -= (total / variance.sum(axis=0)) @ total.T
        return Terms(self._weighted(loglik), self._residual(expected), information)


def _roughened(block: Block) -> Block:
    if not isinstance(block, ManyCases):
        return block
    count = np.ones(block.case.shape) if block.freq is None else block.freq
    fewer = np.minimum((count * block.case).sum(axis=0), (count * ~block.case).sum(axis=0))
    return _Rough(block.case, block.freq, block.weight) if fewer.mean() >= _ROUGH_CASES else block


class _Sorted(NamedTuple):
    """The rows sorted by set with cases first, and for each informative set its run of rows."""

    order: Array
    starts: Array
    sizes: Array
    cases: Array
    controls: Array


# A person can be drawn into several risk sets, and a case-crossover set is one person's days.
RowKind = Literal["people", "draws", "days"]
DAY_HEADINGS = ("Event days", "Referent days")


@dataclass(frozen=True, eq=False)
class MatchedSets(BinaryDesign):
    """Rows in matched sets. Sets without a case or a control take no part."""

    sets: Array
    copies: Array | None = None  # of the row's set
    weights: Array | None = None  # of the row's set
    rows_are: RowKind = "people"

    per_row: ClassVar[tuple[str, ...]] = (*BinaryDesign.per_row, "sets", "copies", "weights")

    tag = "matched_sets"
    offers: ClassVar[tuple[Offer, ...]] = (
        "smooth",
        "sandwich",
        "penalty",
        "influence",
        "scan",
        "saddlepoint",
        "sampled sets",
    )

    def require(self, offer: Offer) -> None:
        if offer == "sampled sets" and self.weights is not None:
            raise self.refusal("hazard")
        super().require(offer)

    def hazard_steps(self, risks: FittedRisks) -> HazardSteps:
        return sampled_set_steps(risks, self.outcomes(len(risks.log_risk))[0] > 0)

    def declare(self) -> DesignFacts:
        plain, count = self.weights is None, self.n_sets()
        declared = self._declaration(
            "exact conditional ML" if plain else "weighted conditional",
            "full" if plain else "weighted",
            "nonrobust" if plain else "sandwich",
            "odds ratio",
            "within sets",
            {"Sets used": f"{count:,}"},
            count,
        )
        if self.rows_are != "days":
            return declared
        words = dict(zip(("Cases", "Controls"), DAY_HEADINGS, strict=True))
        return replace(declared, lines={words.get(k, k): n for k, n in declared.lines.items()})

    @property
    def has_intercept(self) -> bool:
        return False

    @cached_property
    def sorted(self) -> _Sorted:
        # Sorting one packed integer is several times as fast as an indirect sort.
        key = self.sets.astype(np.int64) << 1
        key |= ~self.case
        key <<= 32
        key |= np.arange(len(key), dtype=np.int32)
        key.sort()
        order = key.astype(np.int32)
        key >>= 32
        control = key.astype(np.int8) & 1
        key >>= 1
        starts = np.flatnonzero(np.append(len(key) > 0, key[1:] != key[:-1]))
        sizes = np.diff(starts, append=len(key))
        if self.freq is None:
            controls = np.add.reduceat(control, starts, dtype=np.int64)
            cases = sizes - controls
        else:
            freq = self.freq[order]
            controls = np.add.reduceat(freq * control, starts)
            cases = np.add.reduceat(freq, starts) - controls
        used = (cases > 0) & (controls > 0)
        return _Sorted(order, starts[used], sizes[used], cases[used], controls[used])

    def _by_set(self, values: Array | None) -> Array:
        if values is None:
            return np.ones(len(self.sorted.starts))
        return values[self.sorted.order[self.sorted.starts]]

    @property
    def used_sets(self) -> Array:
        return self._by_set(self.sets)

    def n_sets(self) -> int:
        return round(self._by_set(self.copies).sum())

    def counts(self) -> tuple[int, int]:
        copies = self._by_set(self.copies)
        return round((copies * self.sorted.cases).sum()), round(
            (copies * self.sorted.controls).sum()
        )

    def tally(self, size: int) -> Tally:
        people = self.people * self.units().copies * np.isin(self.sets, self.used_sets)
        sets = f"{self.n_sets():,} sets"
        remark = {
            "people": f"Counts are of the people in {sets} with a case and a control.",
            "draws": f"Counts are of the rows sampled in {sets} with a case and a control, so a "
            "person who is in several sets counts in each.",
            "days": f"Counts are of the days in {sets} with an event day and a referent day.",
        }[self.rows_are]
        tally = self._tally(people, size, remark + UNWEIGHTED * (self.weights is not None))
        if self.rows_are == "days":
            return tally._replace(headings=DAY_HEADINGS, among="the referent days")
        return tally

    def fourfold_tables(self, exposed: Array, unexposed: Array) -> tuple[Array, Array]:
        cells = self._cells_by(self.sets, exposed, unexposed)
        return cells[:, self.used_sets], self._by_set(self.copies)

    def _lay_out(self) -> Layout:
        order, starts, sizes, cases, _ = self.sorted
        plain = self.copies is None and self.weights is None
        weight = None if plain else self._by_set(self.copies) * self._by_set(self.weights)
        kinds = 2 * _padded(sizes) + (cases > 1)
        listed = np.zeros(len(sizes), dtype=bool)
        if self.freq is None and (cases > 1).any():
            listed = few_subsets(sizes, cases)
        rows: list[Array] = [np.zeros(0, dtype=np.int32)]
        blocks: list[Block] = []
        for kind in np.flatnonzero(np.bincount(kinds[~listed])):
            width, many = divmod(int(kind), 2)
            member = np.arange(width)[:, None]
            alike = np.flatnonzero((kinds == kind) & ~listed)
            batch = max(1, (_MANY_CASE_ROWS if many else _ONE_CASE_ROWS) // width)
            for first in range(0, len(alike), batch):
                chosen = alike[first : first + batch]
                grid = order[starts[chosen] + np.minimum(member, sizes[chosen] - 1)]
                real = member < sizes[chosen]
                freq = None if self.freq is None and real.all() else self.people[grid] * real
                case = member < cases[chosen] if self.freq is None else self.case[grid]
                block = ManyCases if many else OneCase
                blocks.append(block(case, freq, None if weight is None else weight[chosen]))
                rows.append(grid.ravel())
        for chosen in _alike_batches(np.flatnonzero(listed), sizes, cases):
            grid = order[starts[chosen] + np.arange(sizes[chosen[0]])[:, None]]
            blocks.append(
                ListedSubsets(self.case[grid], None if weight is None else weight[chosen])
            )
            rows.append(grid.ravel())
        laid_out = np.concatenate(rows)
        costly = sum(block.size for block in blocks if isinstance(block, ManyCases))
        return Layout(laid_out, blocks, costly > max(2 * _MANY_CASE_ROWS, 0.75 * len(laid_out)))

    def rough_layout(self) -> Layout | None:
        rows = self.layout.rows
        if len(rows) < _ROUGH_ROWS:
            return None
        blocks = [_roughened(block) for block in self.layout.blocks]
        rough = sum(block.size for block in blocks if isinstance(block, _Rough))
        return replace(self.layout, blocks=blocks) if rough > 0.75 * len(rows) else None

    def centre(self, x: Array) -> Array:
        """Subtract each set's first case, so that a column constant within sets is exactly zero."""
        for span, block in self.layout:
            assert isinstance(block, SetBlock | ListedSubsets)
            members = x[:, span].reshape(len(x), *block.case.shape)
            members -= members[:, :1].copy()
        return np.zeros(len(x))

    def choices(self) -> list[tuple[slice, Choices]] | None:
        single: list[tuple[slice, Choices]] = [
            (span, block) for span, block in self.layout if isinstance(block, OneCase)
        ]
        return single if len(single) == len(self.layout.blocks) else None

    def units(self) -> Units:
        copies = np.ones(len(self.sets)) if self.copies is None else self.copies
        return Units(self.sets, copies, "sets")

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.sets, self.sets.max() + 1)[:, self.used_sets]

    def centre_scores(self, scores: Array) -> Array:
        return scores

    def centre_slopes(self, jacobian: Array, chance: Array) -> Array:
        """With one case a set, this gives the leverage of Pregibon (1984)."""
        laid_out, chance = self.layout.rows, chance[self.laid_out_source]
        sets, count = self.sets[laid_out], self.sets.max() + 1
        single = np.bincount(self.sets, self.people * self.case, count)[sets] == 1
        weight = self.people[laid_out] / np.bincount(laid_out)[laid_out] * chance
        weight = weight * np.where(single, 1.0, 1 - chance)
        totals = group_sums(np.vstack([jacobian * weight, weight]), sets, count)[:, sets]
        return jacobian - totals[:-1] / np.maximum(totals[-1], 1e-300)

    def fitted_means(self, log_risk: Array) -> Array:
        """Each person's chance of being a case, given the number of cases in the set."""
        plain = replace(self, copies=None, weights=None)
        source, (cases, controls) = plain.laid_out_source, self.outcomes(len(log_risk))
        laid_out, residual = log_risk[source], np.zeros(len(source))
        with np.errstate(all="ignore"):
            for span, block in plain.layout:
                residual[span] = block.terms(laid_out[span], np.zeros((0, block.size))).residual
            expected = cases - np.bincount(source, residual, len(cases))
            return np.clip(expected / (cases + controls), 0.0, 1.0)

    def saturated_loglik(self) -> float:
        return 0.0

    def case_weights(self) -> Array:
        weights = self.people * self.case * self.units().copies
        return weights if self.weights is None else weights * self.weights

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        return total_under_model(self, rows, values)

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse if self.weights is None else solution.sandwich()

    def contributions(self, person: Array) -> Contributions:
        each = np.arange(len(person))
        self._require_one_row_each(each, self.copies, self.weights)
        by_row = PeopleInSets(self.case, self.sets, self.layout)
        if np.array_equal(person, each):
            return by_row
        return PeopleInRiskSets(by_row, self.case, self.sets, person)

    def scheme(self, how: Resample | None) -> Scheme:
        if how != "within":
            return Scheme(self.n_sets())
        if self.copies is not None:
            raise UnsupportedError("Copies of a set cannot be redrawn apart; use resample='sets'.")
        fewest = np.median(np.minimum(self.sorted.cases, self.sorted.controls))
        if fewest >= 5:
            return Scheme()
        return Scheme(
            caveat=f"resample='within' needs large strata. These typically have {fewest:g} cases "
            "or controls, so the errors are wrong; use resample='sets'."
        )

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "MatchedSets":
        if how == "within":
            return self.with_freq(redraw(self.people, 2 * self.sets + self.case, rng))
        copies = self._by_set(self.copies)
        drawn = np.zeros(self.sets.max() + 1)
        drawn[self.used_sets] = rng.multinomial(round(copies.sum()), copies / copies.sum())
        return replace(self, copies=None).repeated(drawn[self.sets])

    def repeated(self, times: Array) -> "MatchedSets":
        copies = times if self.copies is None else times * self.copies
        return replace(self, copies=copies).take(np.flatnonzero(copies))


def _alike_batches(sets: Array, sizes: Array, cases: Array) -> Iterator[Array]:
    """These sets, in batches that each have one size and one number of cases."""
    sizes, cases = sizes[sets], cases[sets]
    for size in np.flatnonzero(np.bincount(sizes)):
        for count in np.flatnonzero(np.bincount(cases[sizes == size])):
            alike = sets[(sizes == size) & (cases == count)]
            yield from np.array_split(alike, -(-len(alike) * size // _ONE_CASE_ROWS))


def _padded(sizes: Array) -> Array:
    """Round sizes up by at most a quarter, so that sets of many sizes make few batches."""
    if len(sizes) == 0 or sizes.min() == sizes.max():
        return sizes
    step = 2 ** np.maximum(np.frexp(sizes)[1].astype(np.int64) - 3, 0)
    return -(-sizes // step) * step
