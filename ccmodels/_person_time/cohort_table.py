"""A cohort's events and person-time, in the cells of several time scales."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_sums, precision
from .._data.arguments import Column, Frame, Label, Numbers
from .._data.checks.follow_up import check_follow_up
from .._data.follow_up import follow_up
from .._data.frames import Source, stored_labels
from .._data.rows import Rows, event_status
from .._data.values.columns import Clean, as_categories, as_numbers, encode
from .._data.values.times import TIED, on_time_scale, refuse_packed_dates
from .._support.notes import warn
from .._support.text import listing, number, plural
from ..exceptions import DataError

Scales: TypeAlias = Mapping[str, tuple[float | Column, Numbers]]

_PIECES = 2_000_000  # the most pieces of follow-up that are held at once


@dataclass(frozen=True)
class _Scale:
    origin: Array  # for each row
    breaks: Array


def person_time_table(
    cohort: Frame,
    time: Column = "exit",
    status: Column = "event",
    entry: Column | None = None,
    by: str | Sequence[str] | None = None,
    means: str | Sequence[str] | None = None,
    scales: Scales | None = None,
    *,
    case: Label | None = None,
) -> pd.DataFrame:
    """Cut a cohort's follow-up on several time scales, and add up events and person-time by cell.

    A cell is (lower, upper] on each scale, so an event on a break ends the earlier cell. A time
    that differs from a break only by rounding is on it. Incomplete rows, and follow-up outside the
    first and last breaks, are left out with a `DataWarning` that counts them.

    Parameters
    ----------
    cohort : DataFrame
        A row for each person, or for each period of follow-up if an exposure changes.
    time : str or array
        The end of follow-up, as a number. Convert dates and durations first, so that the times,
        origins and breaks all have one unit.
    status : str or array
        Whether follow-up ended in the event.
    entry : str or array, optional
        The start of follow-up; by default zero.
    by : str or list of str, optional
        Columns whose values divide the table further, such as sex and dose group.
    means : str or list of str, optional
        Columns to average in each cell, weighted by person-time. The name of a scale gives the
        mean on that scale, such as attained age, with ``_mean`` added to its name.
    scales : dict, optional
        ``{name: (origin, breaks)}``. A scale is its origin **plus** the time on the axis of `entry`
        and `time`. The origin is a number, a column or an array: if the axis is age, 0 gives age,
        the year of birth gives the calendar, and minus the age at entry gives time since entry.
        The breaks increase, and the outer ones may be infinite.
    case : label, optional
        The value of `status` that means the event, unless it is 1, True or "yes". Any others are
        censoring.

    Returns
    -------
    DataFrame
        A row for each cell that has person-time, with a column of ordered intervals for each
        scale, the `by` columns, ``events``, ``person_time`` and the means. Its ``attrs`` count
        what was left out: ``events_outside``, ``person_time_outside`` and ``n_missing`` rows.
        The `by` and `means` columns keep their labels in ``attrs["labels"]``.

    Raises
    ------
    DataError
        For dates, an exit before entry, an event with no time at risk, or breaks out of order.

    References
    ----------
    Breslow, N. E. and Day, N. E. (1987). Statistical Methods in Cancer Research, Volume II: The
    Design and Analysis of Cohort Studies. IARC.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cohort = {"entry": [42, 47], "exit": [50, 58], "event": [1, 1]}
    >>> cc.person_time_table(cohort, entry="entry", scales={"age": (0, [40, 50, 60])})
            age  events  person_time
    0  (40, 50]       1         11.0
    1  (50, 60]       1          8.0
    """
    given = _checked_scales({} if scales is None else scales)
    by, means = _names(by, "by"), _names(means, "means")
    averages = [f"{name}_mean" if name in given else name for name in means]
    columns = pd.Index([*given, *by, "events", "person_time", *averages])
    if columns.has_duplicates:
        raise DataError(
            f"The table would have two columns named {listing(columns[columns.duplicated()])}. "
            "Rename a scale, or a column in by= or means=."
        )
    rows = _read(cohort, time, status, entry, case, by, means, given)
    start, end = _at_risk(rows)
    axes = {
        name: _Scale(np.broadcast_to(float(origin), len(rows)), breaks)
        if isinstance(origin, numbers.Real)
        else _Scale(rows[f"origin of {name}"], breaks)
        for name, (origin, breaks) in given.items()
    }
    group = rows.groups("by")[0]
    shape = [int(group.max()) + 1, *(len(scale.breaks) - 1 for scale in axes.values())]
    if math.prod(shape) >= 2**62:
        raise DataError("The table has too many possible cells. Use fewer scales or breaks.")
    values = [axes.get(name) or rows[f"mean of {name}"] for name in means]
    cells, sums, lost = _tabulate(start, end, rows["status"], group, list(axes.values()), values)
    if not len(cells):
        raise DataError(
            "No follow-up lies within the breaks. A scale is its origin plus the time: check both, "
            "and that they have the unit of the breaks."
        )
    events_outside = int(rows["status"].sum(dtype=float) - sums[0].sum())
    if lost.any():
        left = ", ".join(repr(name) for name, amount in zip(axes, lost, strict=True) if amount)
        warn(
            "outside-breaks",
            f"Left out {plural(events_outside, 'event')} and {number(lost.sum())} of person-time "
            f"({lost.sum() / (end - start).sum():.1%}) outside the breaks of {left}. Widen the "
            "breaks to keep them.",
        )
    in_group, *places = np.unravel_index(cells, shape)
    member = np.empty(shape[0], dtype=np.intp)
    member[group] = np.arange(len(rows))
    parts = [
        *(_intervals(place, s.breaks) for place, s in zip(places, axes.values(), strict=True)),
        *(_shown(rows[role][member[in_group]]) for role in rows.group_roles("by")),
        sums[0].astype(np.int64),
        sums[1],
        *(sums[2:] / sums[1]),
    ]
    table = pd.DataFrame(dict(zip(columns, parts, strict=True)))
    table.attrs.update(
        events_outside=events_outside,
        person_time_outside=float(lost.sum()),
        n_missing=rows.n_missing,
    )
    # A scale takes no label: a column of its name, such as age at entry, means something else.
    if labels := stored_labels(cohort):
        table.attrs["labels"] = {n: labels[n] for n in (*by, *means) if n in labels}
    return table


def _names(given: str | Sequence[str] | None, keyword: str) -> list[str]:
    names = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str) for name in names):
        raise DataError(f"{keyword} must be the name of a column, or a list of names.")
    return [str(name) for name in names]


def _checked_scales(scales: Scales) -> dict[str, tuple[float | Column, Array]]:
    example = "as in scales={'age': (0, [40, 50, 60])}"
    if not isinstance(scales, Mapping):
        raise DataError(f"scales must map each name to an origin and breaks, {example}.")
    checked = {}
    for name, scale in scales.items():
        if not isinstance(scale, tuple | list) or len(scale) != 2 or np.ndim(scale[1]) != 1:
            raise DataError(f"The scale {name!r} must be an origin and its breaks, {example}.")
        origin, breaks = scale[0], np.asarray(scale[1])
        if origin is None or (isinstance(origin, numbers.Real) and not math.isfinite(origin)):
            raise DataError(f"The origin of {name!r} must be a finite number or a column.")
        if breaks.dtype.kind not in "iuf" or len(breaks) < 2 or not all(breaks[1:] > breaks[:-1]):
            raise DataError(
                f"The breaks of {name!r} must be two or more increasing numbers, but are "
                f"{listing(breaks, 12) or 'empty'}."
            )
        checked[name] = origin, breaks
    return checked


def _plain_times(values: Clean, name: str) -> Array:
    times = on_time_scale(values, name)
    if times.dtype.kind == "M" or values.dtype.kind == "m":
        raise DataError(
            f"{name!r} holds dates or durations, but times, origins and breaks must be numbers in "
            "one unit. For age in years: (date - birth).dt.days / 365.25."
        )
    return refuse_packed_dates(times, name)


def _read(
    cohort: Frame,
    time: Column,
    status: Column,
    entry: Column | None,
    case: Label | None,
    by: list[str],
    means: list[str],
    scales: Mapping[str, tuple[float | Column, Array]],
) -> Rows:
    if time is None or status is None:
        raise DataError("time and status must each be a column name or an array.")
    rows = Rows(Source.of(cohort))
    rows.read("exit", time, _plain_times)
    rows.read("status", status, event_status(case))
    rows.read("entry", entry, _plain_times)
    for i, name in enumerate(by):
        rows.read_groups(f"by {i}" if i else "by", name)
    for name in means:
        if name not in scales:
            rows.read(f"mean of {name}", name, as_numbers)
        elif rows.source.find(name) is not None:
            raise DataError(f"{name!r} in means= is both a scale and a column. Rename the scale.")
    for name, (origin, _) in scales.items():
        if not isinstance(origin, numbers.Real):
            rows.read(f"origin of {name}", origin, _plain_times)
    rows.drop_incomplete(loudly=True)
    return rows


def _at_risk(rows: Rows) -> tuple[Array, Array]:
    start, end = follow_up(rows)
    check_follow_up(rows)
    if "entry" in rows.names:
        # Tying one person's time to another's would move it away from their own origins.
        followed, start = end > start, np.asarray(rows["entry"])
        end = np.where(followed, np.asarray(rows["exit"]), start)
    else:
        start = np.zeros(len(end))
        instant = (end == 0) & (rows["status"] == 1)
        if instant.any():
            raise DataError(
                f"{rows.names['exit']!r} is 0 for the events in rows {rows.describe(instant)}, so "
                "they have no person-time. Give them some, such as half a day, or remove them."
            )
    if not (end > start).any():
        raise DataError("Nobody has any time at risk. Check time= and entry=.")
    return start, end


def _rounding(start: Array, end: Array, scales: list[_Scale]) -> float:
    """How far a time may lie from a break, and be on it."""
    columns = [start, end]
    for scale in scales:
        # A break far beyond everyone, such as 1e99 for infinity, adds no error to their times.
        reach = 2 * sum(np.abs(column).max() for column in (scale.origin, start, end))
        columns += [scale.origin, np.append(scale.breaks[np.abs(scale.breaks) <= reach], 0.0)]
    if all((column == np.round(column)).all() for column in columns):
        return 0.0
    # Text files keep 15 digits. The last term is for times that are differences of large numbers.
    stored = sum((float(precision(c)) + 1e-14) * np.abs(c).max() for c in columns)
    return float(stored + TIED * (end - start).mean())


def _tabulate(
    start: Array,
    end: Array,
    status: Array,
    group: Array,
    scales: list[_Scale],
    values: Sequence[Array | _Scale],
) -> tuple[Array, Array, Array]:
    """The cells; their events, time and weighted sums; and the time that each scale left out."""
    rounding, lost = _rounding(start, end, scales), np.zeros(len(scales))
    followed = np.flatnonzero(end > start)
    step = max(1, _PIECES // (1 + sum(len(scale.breaks) for scale in scales)))
    parts: list[tuple[Array, Array]] = []
    for first in range(0, len(followed), step):
        who = followed[first : first + step]
        low, high, cell = start[who], end[who], group[who].astype(np.int64)
        for i, scale in enumerate(scales):
            piece, place, low, high = _cut(low, high, scale.origin[who], scale.breaks, rounding)
            inside = (place >= 0) & (place < len(scale.breaks) - 1)
            if not inside.all():
                lost[i] += (high - low)[~inside].sum()
                piece, place, low, high = piece[inside], place[inside], low[inside], high[inside]
            who, cell = who[piece], cell[piece] * (len(scale.breaks) - 1) + place
        length = high - low
        amounts = [status[who] * (high == end[who]), length]
        for value in values:
            mean = value.origin[who] + (low + high) / 2 if isinstance(value, _Scale) else value[who]
            amounts.append(mean * length)
        parts.append(_added([(cell, np.array(amounts))]))
        if sum(len(cells) for cells, _ in parts[1:]) > _PIECES:
            parts = [_added(parts)]
    return *_added(parts), lost


def _cut(
    low: Array, high: Array, origin: Array, breaks: Array, rounding: float
) -> tuple[Array, Array, Array, Array]:
    """Split intervals at a scale's breaks: each piece's interval, its cell, and its two ends."""
    last = breaks.searchsorted(origin + high - rounding, "left") - 1
    first = np.minimum(breaks.searchsorted(origin + low + rounding, "right") - 1, last)
    counts = last - first + 1
    piece = np.repeat(np.arange(len(low)), counts)
    opening = np.cumsum(counts) - counts
    place = np.arange(len(piece)) + (first - opening)[piece]
    begins = breaks[place] - origin[piece]
    begins[opening] = low
    ends = np.roll(begins, -1)
    ends[opening + counts - 1] = high
    return piece, place, begins, ends


def _added(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The distinct cells in order, and the sums of their amounts."""
    codes, cells = encode(np.concatenate([cells for cells, _ in parts]))
    amounts = np.concatenate([amounts for _, amounts in parts], axis=1)
    return cells.to_numpy(np.int64), group_sums(amounts, codes, len(cells))


def _intervals(place: Array, breaks: Array) -> pd.Categorical:
    return pd.Categorical.from_codes(place, pd.IntervalIndex.from_breaks(breaks), ordered=True)


def _shown(values: Clean) -> Clean:
    """Labels keep their order, and numbers stay numbers."""
    labels = as_categories(values)
    return labels if isinstance(values, pd.Categorical) else np.asarray(labels)
