"""A table of known rates of a competing event."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._data.frames import Source
from ..._data.rows import Rows
from ..._data.values.columns import as_numbers
from ..._data.values.times import on_time_scale, refuse_packed_dates, tied, to_days
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from .baseline import Baseline

_COLUMNS = ("start", "stop", "rate")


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
