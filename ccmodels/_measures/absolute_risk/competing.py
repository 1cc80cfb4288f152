"""A competing event, from a second fit or from a table of known rates.

Events of different kinds are orthogonal martingales, and controls are drawn afresh at each event,
so a fit with a martingale's variance is uncorrelated with the other. Fits that share a subcohort,
sampling weights or clusters are correlated through the influence of each unit on both.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ..._core.arrays import Array
from ..._data.frames import Source
from ..._data.rows import Rows
from ..._data.values.columns import as_numbers
from ..._data.values.times import on_time_scale, refuse_packed_dates, tied, to_days
from ..._fit.fit import Fit
from ..._fit.predict.support import fitted_variables
from ..._pooling.fits import Fits
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError, UnsupportedError
from .baseline import Baseline

_SAME_COHORT = (
    "Fit both to one cohort on one time scale, ending each person's follow-up at the first event. "
    "Rows are matched by their index labels, so keep the cohort's, and make them unique. If "
    "follow-up is split, fit both events to the same split rows."
)
_REMEDY = (
    "Fit both events to the same completed data sets, in the same order and with the cohort's "
    "index, and pool() each; or give competing= as a table of rates."
)
_COLUMNS = ("start", "stop", "rate")


class SharedUnits(NamedTuple):
    """The units that are independent over all the fits that have an influence."""

    codes: list[Array]  # for each of those fits, the shared unit of each of its own
    strata: Array | None = None  # of each shared unit, if people were drawn from a cohort
    unseen: Array | None = None  # by stratum, the people in none of the fits

    def variance(self, values: list[Array]) -> float:
        size = max(int(codes.max()) for codes in self.codes) + 1
        total, rest = np.zeros(size), np.zeros(1)
        for codes, each in zip(self.codes, values, strict=True):
            own, means = each[: len(codes)], each[len(codes) :]
            if self.strata is not None:  # those whom this fit lacks have their stratum's mean
                total += means[self.strata]
                own, rest = own - means[self.strata[codes]], rest + means
            total += np.bincount(codes, own, size)
        return float(total @ total + (0.0 if self.unseen is None else self.unseen @ rest**2))


def check_pair(own: Baseline, other: Baseline) -> None:
    if (own.fit.variance.clusters is None) != (other.fit.variance.clusters is None):
        raise UnsupportedError("Only one of the two fits has clusters. Give both the same.")
    if own.dated != other.dated:
        raise DataError(f"One fit's times are dates, and the other's numbers. {_SAME_COHORT}")
    own.check_zone(other.zoned, "the competing fit's")
    pair = (own, other)
    if all(map(_is_labelled, pair)):
        _check_people(own, other)
    else:
        _check_event_times(own, other)
    spans = [(each.steps.follow_up.exit.min(), each.steps.follow_up.exit.max()) for each in pair]
    if spans[0][1] < spans[1][0] or spans[1][1] < spans[0][0]:
        first, second = (" to ".join(str(own.shown(t)) for t in span) for span in spans)
        raise DataError(
            f"This fit's times run from {first}, and the competing fit's from {second}, so they "
            f"are on different time scales. {_SAME_COHORT}"
        )


def _is_labelled(baseline: Baseline) -> bool:
    """Whether the index names the cohort's rows; a nested sample numbered afresh has lost them."""
    index = baseline.fit.observed.source.frame.index
    nested = baseline.steps.follow_up.entry is None
    return not (nested and index.equals(pd.RangeIndex(len(index))))


def _people(own: Baseline, other: Baseline) -> tuple[list[Array], list[Array], pd.Index]:
    """Common codes for the rows of each follow-up and of each frame, and their labels."""
    pair = (own, other)
    first, second = (each.fit.observed.source.frame.index for each in pair)
    if first.equals(second) and all(each.steps.follow_up.entry is not None for each in pair):
        frames, labels = [np.arange(len(first))] * 2, first
    else:
        codes, labels = first.append(second).factorize(use_na_sentinel=False)
        frames = np.split(codes, [len(first)])
    rows = [
        frame[each.fit.observed.rows().frame_rows][each.steps.follow_up.source]
        for frame, each in zip(frames, pair, strict=True)
    ]
    return rows, frames, labels


def _check_people(own: Baseline, other: Baseline) -> None:
    rows, frames, labels = _people(own, other)
    seen = [each.steps.follow_up for each in (own, other)]
    last, ill = np.full((2, len(labels)), -np.inf), np.zeros((2, len(labels)), dtype=bool)
    for k, exits in enumerate(tied(seen[0].exit, seen[1].exit)):
        np.maximum.at(last[k], rows[k], exits)
        ill[k, rows[k][seen[k].event]] = True
    shared = ill.all(axis=0) & (last[0] == last[1])
    if shared.any():
        raise DataError(
            f"The rows {listing(labels[shared])} are events in both fits. The competing event must "
            "exclude this one: deaths from other causes, say, and not all deaths."
        )
    both = np.isfinite(last).all(axis=0)
    # Nobody is at risk in one fit after their follow-up has ended in the other.
    ended = [ill[k] | (seen[k].entry is not None) for k in range(2)]
    wrong = both & ((ended[0] & (last[1] > last[0])) | (ended[1] & (last[0] > last[1])))
    if wrong.any():
        first, second = own.shown(last[:, wrong][:, 0])
        raise DataError(
            f"The two fits disagree on the follow-up of the rows {listing(labels[wrong])}: the "
            f"first is last seen at {first} here, and at {second} in the competing fit. "
            f"{_SAME_COHORT}"
        )
    for k, each in enumerate((own, other)):
        if (selected := each.fit.observed.selected) is not None:
            frames[k] = frames[k][selected]
    if seen[0].entry is None or seen[1].entry is None:
        _check_overlap((own, other), frames)
    else:
        start = np.full((2, len(labels)), np.inf)
        for k, each in enumerate((own, other)):
            entry = np.asarray(seen[k].entry)
            np.minimum.at(start[k], rows[k], np.where(np.isinf(entry) & (not each.dated), 0, entry))
        late = both & ~np.isclose(*start)
        if late.sum() > 0.05 * both.sum():  # a few may have lost an incomplete first row
            raise DataError(
                f"The two fits disagree on the entry of the rows {listing(labels[late])}. Give "
                f"both the same entry=. {_SAME_COHORT}"
            )
        strangers = [np.setdiff1d(rows[k][~seen[k].event], frames[1 - k]) for k in range(2)]
        if all(map(len, strangers)):
            raise DataError(
                f"The competing fit is of another cohort: it has the rows "
                f"{listing(labels[strangers[1]])}, and lacks {listing(labels[strangers[0]])}. "
                f"{_SAME_COHORT}"
            )


def _check_overlap(pair: tuple[Baseline, Baseline], frames: list[Array]) -> None:
    """A nested sample lies within its cohort, but need share nobody with another sample."""
    cohorts = [each for each in pair if each.steps.follow_up.entry is not None]
    is_whole = cohorts and cohorts[0].fit.declared.variance == "nonrobust"
    if is_whole and not np.isin(frames[0], frames[1]).any():
        raise DataError(
            f"The competing fit is of another cohort: the two have no row in common. {_SAME_COHORT}"
        )


def _check_event_times(own: Baseline, other: Baseline) -> None:
    """Without labels, shared events show only as the same times."""
    few, many = sorted(map(np.sort, tied(own.steps.time, other.steps.time)), key=len)
    untied = len(few) >= 10 and len(np.unique(many)) > 0.9 * len(many)
    if np.array_equal(few, many) or (untied and np.isin(few, many).all()):
        seen = own.steps.follow_up
        exits, events = tied(seen.exit, other.steps.time)
        rows = seen.source[seen.event & np.isin(exits, events)]
        raise DataError(
            f"The events in rows {listing(own.fit.observed.index[rows])} are at the very times of "
            "the competing fit's, so they seem to be events in both fits. The competing event "
            "must exclude this one."
        )


def paired_groups(baselines: list[Baseline]) -> tuple[pd.Index | None, Array]:
    """The labels of the curves, and for each curve its group in every fit."""
    finest = max(baselines, key=lambda each: 0 if each.labels is None else each.labels.nlevels)
    labels, columns = finest.labels, []
    for each in baselines:
        if each is finest or labels is None or each.labels is None:
            columns.append(np.arange(finest.n_groups) * (each is finest))
            continue
        if not set(each.labels.names) <= set(labels.names):
            raise UnsupportedError(
                f"One fit has a baseline for each {listing(each.labels.names)}, and the other for "
                f"each {listing(labels.names)}. Give both the same groups."
            )
        wanted = pd.MultiIndex.from_frame(labels.to_frame(index=False)[each.labels.names])
        found = pd.MultiIndex.from_frame(each.labels.to_frame(index=False)).get_indexer(wanted)
        if (found < 0).any():
            raise DataError(
                f"Only one of the two fits has the groups {listing(labels[found < 0])}. Fit both "
                "to the same groups."
            )
        columns.append(found)
    return labels, np.column_stack(columns)


def shared_units(baselines: list[Baseline]) -> SharedUnits:
    found = [each.steps.influence for each in baselines if each.steps.influence is not None]
    codes = [np.arange(each.n_units) for each in found]
    if len(found) == 2:  # units that have a row in common are one
        rows, _, labels = _people(*baselines)
        first, count = found[0].n_units, found[0].n_units + found[1].n_units
        units = np.concatenate([found[0].units, found[1].units + first])
        links = (np.ones(len(units)), (units, np.concatenate(rows) + count))
        graph = coo_matrix(links, shape=(count + len(labels),) * 2)
        parts = connected_components(graph, directed=False)[1][:count]
        codes = np.split(np.unique(parts, return_inverse=True)[1], [first])
    drawn = [each.stand_ins for each in found if each.stand_ins is not None]
    if not drawn:
        return SharedUnits(codes)
    strata = np.zeros(max(each.max() for each in codes) + 1, dtype=np.intp)
    if len(drawn) < len(found):
        raise UnsupportedError(
            "A case-cohort fit cannot be paired with a cohort fit that has a robust variance. Fit "
            "the cohort with its usual variance, or both events as case-cohort samples."
        )
    for own, draw in zip(codes, drawn, strict=True):
        strata[own] = draw.strata
    sizes = drawn[0].sizes
    if not np.array_equal(sizes, drawn[-1].sizes) or (strata[codes[0]] != drawn[0].strata).any():
        raise DataError(
            f"The two fits differ in their cohorts or sampling strata, of sizes {listing(sizes)} "
            f"and {listing(drawn[-1].sizes)}. Give both the same strata= and cohort_size=."
        )
    return SharedUnits(codes, strata, np.maximum(sizes - np.bincount(strata, None, len(sizes)), 0))


def in_pairs(fits: Fits, competing: Any) -> list[tuple[Fit, Any]]:
    """A plain fit, or a table of rates, goes with every imputation of the other event."""
    if not isinstance(competing, Fits):
        return [(fit, competing) for fit in fits]
    m = max(len(fits), len(competing))
    if {len(fits), len(competing)} - {1, m}:
        raise UnsupportedError(
            f"This event has {len(fits)} imputations, and the competing one {len(competing)}. "
            + _REMEDY
        )
    pairs = [(fits[k % len(fits)], competing[k % len(competing)]) for k in range(m)]
    # Separate draws would hide the part of the two fits' correlation that the missing values make.
    for pair in pairs if m > 1 else ():
        if differing := _differing(*pair):
            raise UnsupportedError(
                f"The fits of the two events have different values of {listing(differing)} for the "
                f"same rows, as when each was imputed by itself. {_REMEDY}"
            )
    return pairs


def _differing(own: Fit, other: Fit) -> list[str]:
    first, second = (
        pd.DataFrame(fitted_variables(fit), fit.observed.index) for fit in (own, other)
    )
    if not first.index.equals(second.index):
        first, second = (frame[~frame.index.duplicated()] for frame in (first, second))
    first, second = (frame.astype(object) for frame in first.align(second, join="inner"))
    return [name for name in first if (first[name] != second[name]).any()]


class Rates(NamedTuple):
    """The integral of the rate from the start of the period, at the times when the rate changes."""

    times: Array
    integral: Array

    def accumulated(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self.times, self.integral))


def read_rates(table: Any, own: Baseline, start: float | None, until: float | None) -> Rates:
    """The rates over a period; by default that from the start of follow-up to the last event."""
    rows, begins, stops = _read(table, own)
    start = _origin(own, begins) if start is None else start
    until = float(own.steps.time.max()) if until is None else until
    bounded = np.where(np.isinf(stops), max(until, begins.max()) + 1, stops)
    begins, stops, (start, until) = tied(begins, bounded, np.array([start, until]))
    _refuse(rows, rows["rate"] < 0, "are negative", "Correct them.")
    _refuse(rows, stops <= begins, "do not stop after they start", "Correct them.")
    order = np.argsort(begins, kind="stable")
    begins, stops, rate = begins[order], stops[order], rows["rate"][order]
    overlap = np.append(False, begins[1:] < np.maximum.accumulate(stops)[:-1])
    overlap[:-1] |= stops[:-1] > begins[1:]
    remedy = "Give one rate for each time: those of the person's own sex, for example."
    _refuse(rows, order[overlap], "overlap", remedy)
    left = np.maximum(np.append(-np.inf, stops), start)
    right = np.minimum(np.append(begins, np.inf), until)
    for gap in np.flatnonzero(left < right)[:1]:
        _refuse(
            rows,
            order[max(gap - 1, 0) : gap + 1],
            f"do not cover the time from {own.shown(left[gap])} to {own.shown(right[gap])}, next "
            "to that",
            "Each stop must be the next start. Add rates, or narrow start= and at=.",
        )
    times = np.clip(np.append(begins[0], stops), start, max(start, until))
    integral = np.append(0.0, np.cumsum(rate * np.diff(times)))
    if integral[-1] > 15:
        warn(
            "time-scale",
            "The competing rates leave nobody alive by the end of the period. They must be events "
            "for one person in one unit of the fit's time, not per 1,000 or 100,000.",
        )
    return Rates(times, integral)


def _read(table: Any, own: Baseline) -> tuple[Rows, Array, Array]:
    source = Source.of(table)
    if absent := [name for name in _COLUMNS if source.find(name) is None]:
        raise DataError(
            "competing= must be the fit of the competing event, or a table with start, stop and "
            f"rate. This has no {listing(absent)}."
        )
    stop = source.column("stop")
    endless = stop.astype(object).isin([np.inf]).to_numpy()
    rows = Rows(source)
    rows.read("start", "start", on_time_scale)
    rows.read("stop", stop.mask(endless, 0.0) if endless.any() else "stop", on_time_scale)
    refuse_packed_dates(rows["start"], "start")
    rows.read("rate", "rate", as_numbers)
    _refuse(rows, rows.incomplete(), "have missing values", "Fill them in.")
    if not len(rows) or any((rows[c].dtype.kind == "M") != own.dated for c in _COLUMNS[:2]):
        raise DataError(
            "The competing rates need start and stop as dates if the fit's times are dates, and "
            "otherwise as numbers."
        )
    for name in _COLUMNS[:2]:
        own.check_zone(rows.zoned.get(name), f"the competing rates' {name}")
    return rows, to_days(rows["start"]), np.where(endless, np.inf, to_days(rows["stop"]))


def _origin(own: Baseline, begins: Array) -> float:
    """The start of follow-up, from which the competing hazard is integrated."""
    entry, times = own.steps.follow_up.entry, own.steps.time
    if entry is not None and np.isfinite(entry.min()):
        return float(entry.min())
    if entry is not None and not own.dated:
        return 0.0
    if entry is None and 0 <= times.min() - begins.min() <= np.ptp(times) / 4:
        return float(begins.min())
    raise DataError(
        "The fit does not show when follow-up began, which competing rates need. Give start=."
    )


def _refuse(rows: Rows, wrong: Array, problem: str, remedy: str) -> None:
    labels: pd.Index = rows.index[wrong]
    if len(labels):
        raise DataError(f"The competing rates {problem} in rows {listing(labels)}. {remedy}")
