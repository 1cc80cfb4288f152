"""Whether dates have a time zone. Those that have cannot be compared with those that have not."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import DataError
from .blanks import decoded

_OFFSET = re.compile(r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")


def _has_zone(value: Any) -> bool:
    value = decoded(value)
    if isinstance(value, str):
        return _OFFSET.search(value.strip()) is not None
    return getattr(value, "tzinfo", None) is not None


def is_zoned(dates: pd.Series) -> bool:
    """Of a column that is known to be zoned throughout or not at all."""
    return len(dates) > 0 and _has_zone(dates.iloc[0])


def local_times(times: pd.Series) -> pd.Series:
    """What the clock showed where each time was recorded, without the zone."""
    if isinstance(times.dtype, pd.DatetimeTZDtype):
        return times.dt.tz_localize(None)
    if isinstance(times.dtype, np.dtype) and times.dtype.kind != "O":
        return times
    if pd.api.types.infer_dtype(times) == "string":
        codes, texts = pd.factorize(times)
        local = np.array([*map(_without_zone, texts), None], dtype=object)
        return pd.Series(local[codes], dtype=object)
    # Not by distinct values: one instant in two zones compares equal, but is two local times.
    return pd.Series([_without_zone(time) for time in times.astype(object)], dtype=object)


def _without_zone(value: Any) -> Any:
    if not _has_zone(value):
        return value
    value = decoded(value)
    if isinstance(value, str):
        return _OFFSET.sub(lambda found: found[0][: found.start(3) - found.start()], value.strip())
    return value.replace(tzinfo=None)


def check_one_kind(dates: Iterable[Any], name: str) -> None:
    if len({_has_zone(date) for date in dates}) > 1:
        raise mixed_zones(repr(name))


def mixed_zones(where: str) -> DataError:
    return DataError(
        f"Some times in {where} have a time zone and some have none, so they cannot be compared. "
        "Give all a zone with .dt.tz_localize(zone), or none with .dt.tz_localize(None)."
    )
