"""Dates: the one parser of their text, and whether they have a time zone."""

import re
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...exceptions import DataError
from .blanks import decoded

DateOrder = Literal["dmy", "mdy"]

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")  # strftime's follow the locale
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_REST = r"(?:[ T:](?P<time>\d[\d:.+ -]*(?:Z|UTC)?))?"  # SAS writes 01Aug2013:09:30:00
_YEAR_FIRST = re.compile(
    r"(?P<year>\d{4})(?:( )|[-/.\\])(?P<month>\d\d?)(?(2) |[-/.\\])(?P<day>\d\d?)" + _REST
)
_PACKED = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?=[ T])" + _REST)
_YEAR_LAST = re.compile(r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})" + _REST)
_MONTH_NAMED = re.compile(
    rf"(?P<day>\d\d?)[- ]?(?P<month>(?i:{'|'.join(_MONTHS)}))[- ]?(?P<year>\d{{4}})" + _REST
)
_PLAIN_TIME = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
MONTH_ONLY = re.compile(r"(\d{4})[^\d.,](\d\d?)")
SHORT_YEAR = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,3}\b")
_OTHER = re.compile(r"\d.*[A-Za-z]{3}.*\d{4}|[A-Za-z]{3}.*\d.*\d{4}")
_OFFSET = re.compile(r"\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$")


def _parts(text: str) -> re.Match[str] | None:
    forms = (_YEAR_FIRST, _YEAR_LAST, _MONTH_NAMED, _PACKED)
    return next(filter(None, (form.fullmatch(text) for form in forms)), None)


def is_plain_date(text: str) -> bool:
    """Whether text can only be a date, with any time of day but no zone, and never a code."""
    parts = _parts(text)
    if parts is None or parts.re is _PACKED or (parts.re is _YEAR_FIRST and text[4] not in "-/."):
        return False
    return parts["time"] is None or _PLAIN_TIME.fullmatch(parts["time"]) is not None


def needs_order(text: str) -> bool:
    """Whether a date starts with two numbers, either of which could be the day."""
    return _YEAR_LAST.fullmatch(text) is not None


def evident_order(texts: Iterable[str]) -> DateOrder | None:
    """The order of day and month, if one and only one fits all the dates that need an order."""
    found = [parts for parts in map(_YEAR_LAST.fullmatch, texts) if parts]
    day_first, month_first = (any(int(p[key]) > 12 for p in found) for key in ("day", "month"))
    return None if day_first == month_first else "dmy" if day_first else "mdy"


def read_date(text: str, order: str | None) -> pd.Timestamp:
    """A date, or NaT if the text is none. A month without a day is its first."""
    if parts := _parts(text):
        day, month = parts["day"], parts["month"]
        if parts.re is _MONTH_NAMED:
            month = str(_MONTHS.index(month.lower()) + 1)
        elif parts.re is _YEAR_LAST and order == "mdy":
            day, month = month, day
        if int(month) > 12:  # pandas would swap it with the day
            return pd.NaT
        time = f" {parts['time']}" if parts["time"] else ""
        text = f"{parts['year']}-{month:0>2}-{day:0>2}{time}"
    elif parts := MONTH_ONLY.fullmatch(text):
        return read_date(f"{parts[1]}-{parts[2]}-1", order)
    elif not _OTHER.search(text):  # such as "now", for which pandas would read the clock
        return pd.NaT
    try:
        return pd.Timestamp(text)
    except (ValueError, OverflowError):
        return pd.NaT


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
