"""Days of the calendar, as they were where the dates were recorded."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ...exceptions import DataError
from ..arguments import Column
from ..rows import Rows
from ..values.columns import Clean, clean
from ..values.times import on_time_scale, refuse_months
from ..values.zones import local_times

WEEK = np.timedelta64(7, "D")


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
