"""Each case's days of observation, divided by risk window and age."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_sums
from .._data.arguments import Column, Frame, Values
from .._data.checks.values import check_not_a_flag
from .._data.frames import Source, stored_labels
from .._data.rows import Rows
from .._data.sampling_record import Draw, with_record
from .._data.values.columns import Clean, clean, encode
from .._data.values.dates import is_zoned
from .._data.values.times import on_time_scale, refuse_months, refuse_packed_dates, to_days
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError

_FARTHEST = 10**8  # days from zero, so that a person and a day fit in one integer
_ZONED = "has a time zone, so its days are unclear. Use .dt.tz_localize(None).dt.normalize()."


def self_controlled_intervals(
    cases: Frame,
    id: Column = "id",
    start: Column = "start",
    end: Column = "end",
    event: Column = "event",
    exposure: Column = "vaccine",
    windows: Sequence[tuple[float, float]] = ((0, 14), (15, 42)),
    age_breaks: Values | None = None,
) -> pd.DataFrame:
    """Lay out a self-controlled case series: each person's events and days, by window and age.

    Fit the table with ``Poisson.from_formula("events ~ window + age_group", table,
    person_time="person_time", groups="id")``. The method assumes that an event changes neither the
    chance of later exposure nor the end of observation, and that events are rare or recur
    independently.

    Parameters
    ----------
    cases : DataFrame
        One or more rows for each person, which list the days of their events and exposures, with
        blanks where one list is the shorter. Days are all whole numbers, such as age in days, or
        all dates.
    id : str or array
        Who each row belongs to.
    start, end : str or array
        The first and last days of observation. Both count, and a person's rows must agree.
    event : str or array
        The day of an event. Each row that has one counts as an event.
    exposure : str, array or list of str
        The day of an exposure, or several columns of them. It may lie outside the observation
        period, and a person may have none.
    windows : list of (first, last)
        The risk windows, in days from the exposure, which is day 0. Both ends count, and may be
        negative or infinite. They must not overlap each other. A day in the windows of several
        exposures takes that of the latest exposure, even if it is a window before exposure.
    age_breaks : list, optional
        The first day of each age group but the youngest. With dates they are dates, and the groups
        are calendar periods.

    Returns
    -------
    DataFrame
        A row for each person, window and age group that has days, with ``id``, ``events``,
        ``person_time`` in days, and the ordered categories ``window`` (``"baseline"``, then such as
        ``"0 to 14"``) and ``age_group``. Keep ``sampling_record``, by which a model is checked
        against the design.

    Raises
    ------
    DataError
        For an event outside its observation period, a person with two periods, windows that
        overlap, a fraction of a day, or a missing `id`, `start` or `end`.

    References
    ----------
    Farrington, C. P. (1995). Relative incidence estimation from case series for vaccine safety
    evaluation. Biometrics 51, 228-235.

    Whitaker, H. J., Farrington, C. P., Spiessens, B. and Musonda, P. (2006). Tutorial in
    biostatistics: the self-controlled case series method. Statistics in Medicine 25, 1768-1797.

    Examples
    --------
    >>> import ccmodels as cc
    >>> child = {"id": [1], "start": [366], "end": [730], "event": [420], "vaccine": [400]}
    >>> cc.self_controlled_intervals(child).drop(columns="sampling_record")
       id  events  person_time    window age_group
    0   1       0          322  baseline       all
    1   1       0           15   0 to 14       all
    2   1       1           28  15 to 42       all
    """
    limits = _checked_windows(windows)
    rows = Rows(Source.of(cases))
    dated = _read(rows, id, start, end, event, exposure)
    breaks = _checked_breaks(age_breaks, dated)
    person, ids = rows.groups("id")
    first, last = _periods(rows, person, ids)
    events = _events(rows, person, ids)
    doses = np.concatenate([_listed(rows, role, person) for role in rows.group_roles("exposure")])
    if not len(doses):
        raise DataError("Nobody has a day of exposure. Check exposure=.")
    doses = np.unique(doses)

    # Nothing changes between one cut and the next.
    everyone, (exposed, day) = np.arange(len(ids)), _parted(doses)
    changes = [(everyone, cut) for cut in (first, last + 1, *breaks)]
    changes += [(exposed, day + edge) for low, high in limits for edge in (low, high + 1)]
    cuts = np.unique(
        np.concatenate([_key(who, np.clip(at, first[who], last[who] + 1)) for who, at in changes])
    )
    counts = np.bincount(cuts.searchsorted(events, "right") - 1, minlength=len(cuts))
    who, day = _parted(cuts)
    amounts = np.array([counts, np.diff(day, append=0)])[:, day <= last[who]]
    who, day = who[day <= last[who]], day[day <= last[who]]

    shape = len(ids), len(limits) + 1, len(breaks) + 1
    places = who, _window(who, day, doses, limits), breaks.searchsorted(day, "right")
    codes, cells = encode(np.ravel_multi_index(places, shape))
    who, window, age = np.unravel_index(cells.to_numpy(), shape)
    totals = group_sums(amounts, codes, len(cells)).astype(np.int64)
    names = ["baseline", *map(_window_name, limits)]
    empty = [name for i, name in enumerate(names) if not (window == i).any()]
    if empty:
        warn(
            "time-scale",
            f"No day of observation falls in {listing(empty)}. Check the windows, and that the "
            "exposures are on the scale of start and end.",
        )
    table = pd.DataFrame(
        {
            "id": ids[who],
            "events": totals[0],
            "person_time": totals[1],
            "window": pd.Categorical.from_codes(window, names, ordered=True),
            "age_group": pd.Categorical.from_codes(age, _age_names(breaks, dated), ordered=True),
        }
    )
    # Those of other columns serve when one is mapped on to the table, as a modifier is.
    if labels := stored_labels(cases):
        table.attrs["labels"] = {name: text for name, text in labels.items() if name not in table}
        if isinstance(id, str) and id in labels:
            table.attrs["labels"]["id"] = labels[id]
    edges = tuple("{:.0f}..{:.0f}".format(*window) for window in limits)
    draw = Draw("self-controlled", windows=edges, rows=len(rows), events=len(events))
    return with_record(table, draw)


def _key(person: Array, day: Array) -> Array:
    """One integer that sorts by person and then by day."""
    return (person.astype(np.int64) << 32) + day.astype(np.int64) + 2**31


def _parted(keys: Array) -> tuple[Array, Array]:
    return keys >> 32, (keys & (2**32 - 1)) - 2**31


def _listed(rows: Rows, role: str, person: Array) -> Array:
    given = ~np.isnan(rows[role])
    return _key(person[given], rows[role][given])


def _window(who: Array, day: Array, doses: Array, limits: Array) -> Array:
    """For each day, the window of the latest exposure that has one on it; 0 for none."""
    exposed, given = _parted(doses)
    window, latest = np.zeros(len(day), dtype=np.intp), np.full(len(day), -1)
    for i, (low, high) in enumerate(limits):
        dose = doses.searchsorted(_key(who, day - max(low, -3 * _FARTHEST)), "right") - 1
        wins = (dose > latest) & (exposed[dose] == who) & (day - given[dose] <= high)
        window[wins], latest[wins] = i + 1, dose[wins]
    return window


def _window_name(limits: Array) -> str:
    return "{:.0f} to {:.0f}".format(*limits)


def _age_names(breaks: Array, dated: bool) -> list[str]:
    def text(day: int) -> str:
        return str(np.datetime64(int(day), "D") if dated else day)

    if not len(breaks):
        return ["all"]
    inner = [f"{text(low)} to {text(high - 1)}" for low, high in itertools.pairwise(breaks)]
    return [f"before {text(breaks[0])}", *inner, f"from {text(breaks[-1])}"]


def _checked_windows(windows: Sequence[tuple[float, float]]) -> Array:
    wrong = DataError(
        "windows must be a list of (first, last) in whole days, with first <= last, as in "
        f"[(-14, -1), (0, 14)]; it cannot be {windows!r}."
    )
    try:
        limits = np.asarray(windows)
    except ValueError:
        raise wrong from None
    if limits.dtype.kind not in "iuf" or limits.shape[1:] != (2,) or not len(limits):
        raise wrong
    limits = limits.astype(float)
    low, high = limits.T
    if (limits != np.round(limits)).any() or (low > high).any():
        raise wrong
    if (low > _FARTHEST).any() or (high < -_FARTHEST).any():
        raise wrong
    for earlier, later in itertools.pairwise(limits[np.argsort(low)]):
        if later[0] <= earlier[1]:
            raise DataError(
                f"The windows {_window_name(earlier)} and {_window_name(later)} overlap. Both ends "
                "of a window count, so start each after the last day of the one before."
            )
    return limits


def _whole(days: Array) -> tuple[Array, Array]:
    """The nearest whole days, and where they differ by more than rounding."""
    whole = np.round(days)
    return whole, (np.abs(days - whole) > 1e-6) | (np.abs(whole) > _FARTHEST)


def _times(values: Clean, name: str) -> Array:
    if pd.isna(values).all():  # such a column has no type to go by
        return np.full(len(values), np.nan)
    return refuse_packed_dates(on_time_scale(refuse_months(values, name), name), name)


def _read(
    rows: Rows, id: Column, start: Column, end: Column, event: Column, exposure: Column
) -> bool:
    """Read the times as whole days, and say whether they were dates."""
    times = {"start": start, "end": end, "event": event}
    for role, given in {"id": id, **times, "exposure": exposure}.items():
        if given is None:
            raise DataError(f"{role} must be a column name or a one-dimensional array.")
    several = exposure if rows.are_names(exposure) else [exposure]
    times |= {f"exposure {i + 1}": given for i, given in enumerate(several)}
    rows.read_groups("id", id)
    dated = {}
    for role, given in times.items():
        rows.read(role, given, _times)
        name = rows.names[role]
        if rows.zoned.get(role):
            raise DataError(f"{name!r} {_ZONED}")
        if not np.isnan(rows[role]).all():
            dated[name] = rows[role].dtype.kind == "M"
        rows[role], wrong = _whole(to_days(rows[role]))
        if role not in ("start", "end"):
            check_not_a_flag(rows[role], name)
        if wrong.any():
            raise DataError(
                f"{name!r} is not a whole day in rows {rows.describe(wrong)}. Give whole numbers "
                "of days, or dates without a time of day (.dt.normalize())."
            )
    for role in [*rows.group_roles("id"), "start", "end"]:
        blank = rows.incomplete([role])
        if blank.any():
            raise DataError(
                f"{rows.names[role]!r} is missing in rows {rows.describe(blank)}. Fill it in on "
                "every row, or remove all the rows of those people."
            )
    if len(set(dated.values())) > 1:
        raise DataError(
            f"There are dates in {listing(n for n in dated if dated[n])} but numbers in "
            f"{listing(n for n in dated if not dated[n])}. Put them all on one scale."
        )
    return any(dated.values())


def _checked_breaks(age_breaks: Values | None, dated: bool) -> Array:
    if age_breaks is not None and np.ndim(np.asarray(age_breaks)) != 1:
        raise DataError("age_breaks must be a list of days, as in [450, 540].")
    if age_breaks is None or not len(age_breaks):
        return np.zeros(0, dtype=np.int64)
    series = pd.Series(age_breaks)
    if is_zoned(series):
        raise DataError(f"age_breaks {_ZONED}")
    times = on_time_scale(clean(series, "age_breaks"), "age_breaks")
    if (times.dtype.kind == "M") != dated:
        raise DataError(
            "age_breaks and the days of observation must be both dates or both numbers. For groups "
            "of age, make every column an age in days: (date - birth).dt.days."
        )
    days, wrong = _whole(to_days(times))
    if wrong.any() or np.isnan(days).any() or (np.diff(days) <= 0).any():
        raise DataError(f"age_breaks must be increasing whole days, but are {listing(series, 12)}.")
    return days.astype(np.int64)


def _where(rows: Rows, wrong: Array, person: Array, ids: pd.Index) -> str:
    return f"in rows {rows.describe(wrong)} (id {listing(ids[pd.unique(person[wrong])])})"


def _periods(rows: Rows, person: Array, ids: pd.Index) -> tuple[Array, Array]:
    """Each person's first and last day."""
    start, end = rows["start"], rows["end"]
    if (end < start).any():
        raise DataError(
            f"{rows.names['end']!r} is before {rows.names['start']!r} "
            f"{_where(rows, end < start, person, ids)}. Correct them."
        )
    row = np.unique(person, return_index=True)[1]
    other = (start != start[row][person]) | (end != end[row][person])
    if other.any():
        raise DataError(
            f"The observation period {_where(rows, other, person, ids)} differs from that in the "
            "person's first row. Give each person one period, or each period an id of its own."
        )
    return start[row], end[row]


def _events(rows: Rows, person: Array, ids: pd.Index) -> Array:
    name = rows.names["event"]
    outside = (rows["event"] < rows["start"]) | (rows["event"] > rows["end"])
    if outside.any():
        raise DataError(
            f"{name!r} is outside the observation period {_where(rows, outside, person, ids)}. It "
            "must be the day of the event: correct it, or leave it blank."
        )
    events = _listed(rows, "event", person)
    if not len(events):
        raise DataError(f"{name!r} is blank in every row. It must be the day of the event.")
    again = ~np.isnan(rows["event"])
    again[again] = pd.Index(events).duplicated()
    if again.any():
        warn(
            "repeated-rows",
            f"{name!r} repeats the day of an earlier event {_where(rows, again, person, ids)}. "
            "Each was counted. If one event was copied to the row of each exposure, leave the "
            "copies blank.",
        )
    return events
