"""Days of the calendar, as they were where the dates were recorded."""

import calendar
import re

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import warn
from ...exceptions import DataError
from ..arguments import Column
from ..rows import Rows
from ..values.columns import Clean, clean
from ..values.zones import local_times
from .times import on_time_scale, refuse_months

WEEK = np.timedelta64(7, "D")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")  # strftime's follow the locale
_STRATUM = re.compile(rf"(\d{{4}})-(0[1-9]|1[0-2]) ({'|'.join(WEEKDAYS)})")


def read_days(rows: Rows, role: str, given: Column) -> None:
    """Read dates or times as datetime64[D]. A time with a zone falls on its local day."""
    name = given if isinstance(given, str) else role
    local = local_times(rows.source.values(given, role).iloc[rows.frame_rows])
    rows.names[role], rows[role] = name, _as_days(clean(local, name, read_numbers=False), name)


def weeks_of_month(day: Array) -> tuple[Array, Array]:
    """How often each day's weekday came earlier in its month, and how often it comes in all."""
    month = day.astype("datetime64[M]")
    last = month + np.timedelta64(1, "M") - np.timedelta64(1, "D")
    before = (day - month) // WEEK
    return before, before + 1 + (last - day) // WEEK


def _as_days(values: Clean, name: str) -> Array:
    times = on_time_scale(refuse_months(values, name), name)
    if times.dtype.kind == "M":
        return times.astype("datetime64[D]")
    if pd.isna(times).all():
        return np.full(len(times), np.datetime64("NaT", "D"))
    raise DataError(
        f"{name!r} holds numbers or durations, whose month and weekday are unknown. Convert them "
        "to dates with pandas.to_datetime, giving format= or unit= and origin=."
    )


def warn_of_repeated_days(codes: Array, labels: pd.Index) -> None:
    """Warn if a group made by `time_strata` has more rows than the calendar has such days."""
    sizes = np.bincount(codes)
    for level in range(labels.nlevels):
        places, strata = pd.factorize(labels.get_level_values(level))
        if not _STRATUM.fullmatch(str(strata[0])):
            continue
        days = np.array([_days_in(str(stratum)) for stratum in strata])[places]
        if (over := np.flatnonzero(sizes > days)).size:
            warn(
                f"The group {labels[over[0]]!r} has {sizes[over[0]]} rows for {days[over[0]]:.0f} "
                f"days, so a day appears twice in it; in all, {len(over):,} of the groups are so. "
                "Remove repeated days, or if a day has a row for each place or age group, add that "
                "column to groups=."
            )


def _days_in(stratum: str) -> float:
    if not (found := _STRATUM.fullmatch(stratum)):
        return np.inf
    first, length = calendar.monthrange(int(found[1]), int(found[2]))
    return len(range((WEEKDAYS.index(found[3]) - first) % 7, length, 7))
