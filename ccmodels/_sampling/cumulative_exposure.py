"""Each sampled person's dose up to a time, from a history of spells."""

from __future__ import annotations

import datetime
import numbers
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame
from .._data.frames import Source
from .._data.rows import Rows
from .._data.values.columns import Clean, as_numbers
from .._data.values.dates import mixed_zones
from .._data.values.times import on_time_scale, refuse_packed_dates, tied, to_days
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError

Lag: TypeAlias = float | datetime.timedelta | np.timedelta64 | pd.DateOffset

_DAY = pd.Timedelta(days=1)
_DATE_PARTS = ("year", "month", "day", "weekday", "hour", "minute", "second")


def cumulative_exposure(
    history: Frame,
    sample: Frame,
    id: str = "id",
    start: Column = "start",
    stop: Column = "stop",
    rate: Column = "rate",
    at: Column = "set_time",
    lag: Lag = 0,
) -> pd.Series:
    """Each member's dose up to the time of their set, less a lag, from a history of spells.

    A spell adds its rate times the part of it that lies before ``at - lag``. Spells that overlap
    add up, and a person without a spell has 0.

    Parameters
    ----------
    history : DataFrame
        A row for each spell of exposure, such as a job or a prescription, in any order.
    sample : DataFrame
        The people whose doses are wanted, as from `sample_risk_sets`. They may be repeated.
    id : str
        The column of both frames that names the person.
    start, stop : str or array
        When each spell began and ended: numbers, dates or durations. A spell lasts ``stop -
        start``, so add a day to a `stop` that is the last day exposed. Close a spell that is still
        open at the end of follow-up.
    rate : str or array
        The dose per unit of time during each spell. With dates or durations it is **per day**.
    at : str or array
        The time for each row of the sample, on the scale of `start` and `stop`.
    lag : float, Timedelta or DateOffset, default 0
        The time before `at` in which exposure does not count. A number is in the unit of the times,
        which is **days** for dates and durations. Those also take a Timedelta, and dates take
        calendar time such as ``pd.DateOffset(years=9)``.

    Returns
    -------
    Series
        The doses, in the sample's order and on its index.

    Raises
    ------
    DataError
        For an open spell, a missing value, a stop before its start, or a negative rate or lag.

    References
    ----------
    Breslow, N. E. and Day, N. E. (1987). Statistical Methods in Cancer Research, Volume II: The
    Design and Analysis of Cohort Studies. IARC.

    Examples
    --------
    >>> import ccmodels as cc
    >>> jobs = {"id": [1, 1], "start": [20, 30], "stop": [25, 40], "rate": [2.0, 1.0]}
    >>> sample = {"id": [1, 1, 2], "set_time": [31, 45, 45]}
    >>> cc.cumulative_exposure(jobs, sample, lag=9).tolist()
    [4.0, 16.0, 0.0]
    """
    if not isinstance(id, str):
        raise DataError("id must be the name of a column that both frames have.")
    spells, members = Rows(Source.of(history)), Rows(Source.of(sample))
    for rows in (spells, members):
        rows.read_groups("id", id)
    kinds = [
        _read_time(*time)
        for time in ((spells, "start", start), (spells, "stop", stop), (members, "at", at))
    ]
    spells.read("rate", rate, lambda values, name: as_numbers(_finite(values), name))
    _check_complete(spells, "history")
    _check_complete(members, "sample")
    # The samplers write durations as numbers of days.
    if len(set(kinds)) > 1 and kinds != ["durations", "durations", "numbers"]:
        raise DataError(
            f"start holds {kinds[0]}, stop {kinds[1]} and at {kinds[2]}. Put them on one scale."
        )
    if len({*spells.zoned.values(), *members.zoned.values()}) > 1:
        raise mixed_zones("start, stop and at")
    times = tied(spells["start"], spells["stop"], _lagged(members["at"], lag, kinds[0]))
    begin, end, until = (to_days(values) for values in times)
    for wrong, fault in (
        (end < begin, f"{spells.names['stop']!r} is before {spells.names['start']!r}"),
        (spells["rate"] < 0, f"{spells.names['rate']!r} is negative"),
    ):
        if wrong.any():
            raise DataError(
                f"{fault} in rows {spells.describe(wrong)} of the history. Correct them."
            )
    owner, known = spells.groups("id")
    codes, wanted = members.groups("id")
    person = _find(wanted, known, id)[codes]
    doses = _doses(owner, begin, end, spells["rate"], person, until)
    if len(begin) and to_days(members["at"]).max() < begin.min():
        warn(
            "time-scale",
            "Every spell starts after the last time in the sample, so all doses are zero. Check "
            "that both are on one scale, such as age or calendar time.",
        )
    return pd.Series(doses, members.index, name="cumulative_exposure")


def _finite(values: Clean) -> Clean:
    """With infinite values missing, so that their rows are shown."""
    is_float = isinstance(values, np.ndarray) and values.dtype.kind == "f"
    return np.where(np.isinf(values), np.nan, values) if is_float else values


def _read_time(rows: Rows, role: str, given: Column) -> str:
    """Read a column of times, and say what kind they are."""
    stored = []

    def convert(values: Clean, name: str) -> Array:
        stored.append(values.dtype.kind)
        return refuse_packed_dates(on_time_scale(_finite(values), name), name)

    rows.read(role, given, convert)
    if not stored:
        raise DataError(f"{role} must be a column name or a one-dimensional array.")
    return "dates" if rows[role].dtype.kind == "M" else "durations" if "m" in stored else "numbers"


def _check_complete(rows: Rows, frame: str) -> None:
    for role in rows.roles:
        blank = rows.incomplete([role])
        if blank.any():
            remedy = (
                "Close a spell that is still open at the end of follow-up."
                if role == "stop"
                else "Fill them in: an unknown dose cannot be taken as zero."
            )
            raise DataError(
                f"{rows.names[role]!r} is missing or infinite in rows {rows.describe(blank)} of "
                f"the {frame}. {remedy}"
            )


def _lagged(at: Array, lag: Lag, kind: str) -> Array:
    """The times at which exposure ceases to count."""
    wrong = DataError(f"lag must be one length of time, zero or more; it cannot be {lag!r}.")
    if isinstance(lag, pd.DateOffset):
        if kind != "dates":
            raise DataError(f"A DateOffset lags only dates, not {kind}. Give lag as a number.")
        if fixed := [
            part for part in _DATE_PARTS if type(lag) is pd.DateOffset and part in lag.kwds
        ]:
            raise DataError(
                f"DateOffset({fixed[0]}=...) sets the {fixed[0]} of each date, and is no length of "
                "time. Use the plural, as in DateOffset(years=9)."
            )
        until = (pd.DatetimeIndex(at) - lag).to_numpy().astype(at.dtype)
        if (until > at).any():
            raise wrong
        return until
    if isinstance(lag, datetime.timedelta | np.timedelta64):
        if kind == "numbers":
            raise DataError(
                "The times are plain numbers, whose unit is unknown. Give lag as a number in it."
            )
        lag = pd.Timedelta(lag) / _DAY
    if isinstance(lag, bool) or not isinstance(lag, numbers.Real) or not 0 <= float(lag) < np.inf:
        raise wrong
    return at - (np.timedelta64(round(float(lag) * 86_400e6), "us") if kind == "dates" else lag)


def _find(wanted: pd.Index, known: pd.Index, name: str) -> Array:
    """The place of each wanted id among the known, or -1."""
    wanted, known = wanted.astype(object), known.astype(object)
    places = known.get_indexer(wanted)
    ours, theirs = (
        " and ".join(sorted({"numbers" if isinstance(v, numbers.Number) else "text" for v in ids}))
        for ids in (wanted, known)
    )
    if (places < 0).any() and (ours != theirs or "and" in ours):
        warn(
            "ids-differ",
            f"{name!r} holds {ours} in the sample and {theirs} in the history. Ids of different "
            f"types never match, and {listing(wanted[places < 0])} get a dose of 0. Convert them.",
        )
    elif (places < 0).all():
        warn(
            "ids-differ",
            f"Nobody in the sample ({listing(wanted)}) is in the history ({listing(known)}), so "
            f"every dose is 0. Check that {name!r} means the same in both.",
        )
    return places


def _doses(
    owner: Array, begin: Array, end: Array, rate: Array, person: Array, until: Array
) -> Array:
    """Cut each history wherever a spell begins or ends, and add up the pieces."""
    times, rank = np.unique(np.concatenate([begin, end, until]), return_inverse=True)
    keys = np.concatenate([owner, owner, person]).astype(np.int64) * len(times) + rank
    cuts, place = np.unique(keys[: 2 * len(owner)], return_inverse=True)
    whose, when = cuts // len(times), times[cuts % len(times)]
    level = _covering_sums(place[: len(owner)], place[len(owner) :], rate, len(cuts))
    pieces = np.append(0.0, level[:-1] * np.diff(when))  # the level is 0 between two people
    reached = pd.Series(pieces).groupby(whose).cumsum().to_numpy()
    cut = cuts.searchsorted(keys[2 * len(owner) :], "right") - 1
    begun = (cut >= 0) & (whose[cut] == person)
    return np.where(begun, reached[cut] + level[cut] * (until - when[cut]), 0.0)


def _covering_sums(first: Array, last: Array, values: Array, size: int) -> Array:
    """For each j, the sum of the values with first <= j < last.

    A running sum would subtract each value where it ends, and leave rounding error where the
    answer is zero. Here each range is split into blocks of 1, 2, 4, ... places, which only add.
    """
    sums, depth = np.zeros(size), 0
    while (left := first < last).any():
        first, last, values = first[left], last[left], values[left]
        blocks = np.bincount(first, values * (first & 1), size)
        blocks += np.bincount(last - 1, values * (last & 1), size)
        sums += blocks[np.arange(size) >> depth]
        first, last, depth = (first + 1) >> 1, last >> 1, depth + 1
    return sums
