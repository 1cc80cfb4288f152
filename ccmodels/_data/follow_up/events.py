"""Counts of events, and the person-time in which they arose."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ...exceptions import DataError
from ..rows import Rows
from ..values.columns import Clean, as_binary, as_numbers, not_counts


def as_events(values: Clean, name: str) -> Array:
    """Numbers of events. Words that plainly mean yes and no are one event and none."""
    try:
        return as_numbers(values, name)
    except DataError as error:
        if not isinstance(values, pd.Categorical):
            raise
        try:
            return as_binary(values, name)
        except DataError:
            raise DataError(
                f"{error} Events must be counts, or plainly yes and no. If one value marks the "
                f"event, put I({name} == 'that value') before the ~."
            ) from None


def checked_cells(rows: Rows) -> Array:
    """Check the roles "events" and "person_time", where read; return the rows with neither."""
    events, time = rows.get("events"), rows.get("person_time")
    if events is not None:
        if (wrong := not_counts(events)).any():
            raise DataError(
                f"{rows.names['events']!r} must count events, but is negative or fractional in "
                f"rows {rows.describe(wrong)}. Give whole numbers, not rates, and the time at risk "
                "as person_time=."
            )
        rows["events"] = events = np.round(events)
    if time is None:
        return np.zeros(len(rows), dtype=bool)
    name = rows.names["person_time"]
    if (time < 0).any():
        raise DataError(
            f"{name!r} is negative in rows {rows.describe(time < 0)}. Give the time at risk "
            "itself, not its logarithm."
        )
    if events is None:
        return time == 0
    if (timeless := (time == 0) & (events > 0)).any():
        raise DataError(
            f"There are events but no person-time ({name!r} is zero) in rows "
            f"{rows.describe(timeless)}. Correct the time, or merge those cells with others."
        )
    return (time == 0) & (events == 0)
