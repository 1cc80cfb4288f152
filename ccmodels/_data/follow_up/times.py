"""Follow-up times, given as numbers or as dates."""

import re

import numpy as np
import pandas as pd

from ..._core.arrays import Array, precision
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from ..rows import Rows
from ..values.censored_text import NUMBER
from ..values.columns import Clean, as_labels, as_numbers, spread_dates
from ..values.zones import check_one_kind, mixed_zones

_DAY_AND_MONTH = re.compile(r"^(\d{1,2})[-/.](\d{1,2})[-/.](\d{2,4})\b")
_MONTH = re.compile(r"\d{4}[^\d.,]\d\d?")
_SAS_TIME = re.compile(r"^(\d{1,2}[A-Za-z]{3}\d{4}):")  # as in 01Aug2013:09:30:00
_DAY = np.timedelta64(1, "D")
TIED = float(np.sqrt(np.finfo(float).eps))  # the tolerance of timefix in R's coxph


def as_times(values: Clean, name: str) -> Array:
    """Points in time, with those that differ only by rounding made equal."""
    return tied(on_time_scale(values, name))[0]


def tied(*columns: Array) -> tuple[Array, ...]:
    """The columns, with times that differ only by rounding replaced by the earliest of them."""
    if any(column.dtype.kind != "f" for column in columns):
        return columns
    times = np.unique(np.concatenate(columns))
    times = times[np.isfinite(times)]
    if len(times) < 2 or (times == np.round(times)).all():
        return columns
    stored = max(float(precision(column)) for column in columns)
    # A code such as 1e9 for "no limit" says nothing of the rounding in the other times.
    sizes = np.abs(times)
    sizes = sizes[sizes <= max(1000 * np.quantile(sizes, 0.5, method="lower"), 1)]
    tolerance = max(TIED * sizes.mean(), 2 * stored * sizes.max())
    apart = np.diff(times) > tolerance
    if apart.all():
        return columns
    run = np.append(0, np.cumsum(apart))
    first, last = times[np.append(True, apart)][run], times[np.append(apart, True)][run]
    # A long chain of close times is a dense cohort, which must not collapse to one time.
    moves = (last - first <= 4 * tolerance) & (first != times)
    if not moves.any():
        return columns
    # Hashing the few that move is several times as fast as searching among millions.
    moved, target = pd.Index(times[moves]), first[moves]
    places = (moved.get_indexer(np.ravel(c)).reshape(c.shape) for c in columns)
    return tuple(np.where(at < 0, c, target[at]) for c, at in zip(columns, places, strict=True))


def on_time_scale(values: Clean, name: str) -> Array:
    """Floats, or datetime64 for dates. Durations become days."""
    if isinstance(values, pd.Categorical):
        labels = as_labels(values)
        numeric = [NUMBER.fullmatch(str(level)) is not None for level in labels.categories]
        if not any(numeric):
            return _read_dates(labels, name)
        if all(numeric):
            return as_numbers(labels, name)
        odd = np.array(numeric) != (np.mean(numeric) >= 0.5)
        raise _unreadable(labels, odd, name, "mixes numbers with other values", "Correct them.")
    if values.dtype.kind == "m":
        return np.asarray(values / _DAY)
    return values.astype("datetime64[us]") if values.dtype.kind == "M" else as_numbers(values, name)


def refuse_packed_dates(times: Array, name: str) -> Array:
    """The times, unless they spell dates as 20200131 does: differences of those are not days."""
    known = times[~np.isnan(times)] if times.dtype.kind == "f" else times[:0]
    if len(known) and known.min() > 1800_0000 and known.max() < 2200_0000:
        day, month = known % 100, known // 100 % 100
        if ((known % 1 == 0) & (day >= 1) & (day <= 31) & (month >= 1) & (month <= 12)).all():
            raise DataError(
                f"{name!r} holds dates written as numbers, such as {known[0]:.0f}, whose "
                "differences are not days. Use pandas.to_datetime(..., format='%Y%m%d')."
            )
    return times


def _months(values: Clean) -> list[str]:
    """The values that name a month without a day, as text or as monthly Periods."""
    texts = map(str, as_labels(values).categories) if isinstance(values, pd.Categorical) else ()
    return [text for text in texts if _MONTH.fullmatch(text)]


def refuse_months(values: Clean, name: str) -> Clean:
    """The values, unless some lack a day, for the designs that compare one day with another."""
    if months := _months(values):
        raise DataError(
            f"{name!r} has months with no day, such as {months[0]!r}, but this design needs the "
            "day. Give whole dates, or leave those rows out."
        )
    return values


def to_days(times: Array) -> Array:
    """Times as floats; dates count days from 1970."""
    return (times - np.datetime64(0, "us")) / _DAY if times.dtype.kind == "M" else times


def follow_up(rows: Rows) -> tuple[Array, Array]:
    """The "entry" and "exit" of the rows as floats; without an entry, minus infinity."""
    exit_, entry = rows["exit"], rows.get("entry")
    if entry is None:
        if exit_.dtype.kind == "f" and (exit_ < 0).any():
            raise DataError(
                f"{rows.names['exit']!r} is negative in rows {rows.describe(exit_ < 0)}, so they "
                "exit before follow-up starts. Correct them, or give entry=."
            )
        _warn_of_unused_entry(rows)
        return np.full(len(exit_), -np.inf), to_days(exit_)
    if entry.dtype.kind != exit_.dtype.kind:
        raise DataError("Entry and exit times must be both dates or both numbers. Convert one.")
    if rows.zoned.get("entry", False) != rows.zoned.get("exit", False):
        raise mixed_zones(f"{rows.names['entry']!r} and {rows.names['exit']!r}")
    entry, exit_ = tied(entry, exit_)
    wrong = (exit_ < entry) | ((exit_ == entry) & (rows["status"] == 1))
    if wrong.any():
        first = np.flatnonzero(wrong)[0]
        raise DataError(
            f"{rows.names['exit']!r} is before {rows.names['entry']!r}, or equal to it for a case, "
            f"in rows {rows.describe(wrong)}; the first has entry {entry[first]} and exit "
            f"{exit_[first]}. People are at risk for entry < t <= exit. Correct or remove them."
        )
    return to_days(entry), to_days(exit_)


def _warn_of_unused_entry(rows: Rows) -> None:
    """A column 'exit' is found without being named, so people expect the same of 'entry'."""
    if rows.names["exit"] != "exit" or rows.source.find("entry") is None:
        return
    column, exit_ = rows.source.column("entry"), rows["exit"]
    if column.dtype.kind not in "iuf" or exit_.dtype.kind != "f":
        return
    entry = column.iloc[rows.frame_rows].to_numpy(float, na_value=np.nan)
    # An entry after the exit is on another scale, as an age beside a length of follow-up is.
    if (entry > 0).any() and not (entry > exit_).any():
        warn(
            "The data have a column 'entry' that is not used, so everyone is taken to be at risk "
            "from time zero. Give entry='entry', or rename the column if it means something else."
        )


def _read_dates(labels: pd.Categorical, name: str) -> Array:
    """Dates from text whose order of day and month is beyond doubt."""
    texts = [_SAS_TIME.sub(r"\1 ", str(level)) for level in labels.categories]
    matches = [_DAY_AND_MONTH.match(text) for text in texts]
    found = [match for match in matches if match]
    day_first = any(int(match[1]) > 12 for match in found)
    month_first = any(int(match[2]) > 12 for match in found)
    if found and (day_first == month_first or any(len(match[3]) < 4 for match in found)):
        raise _unreadable(
            labels,
            np.array([match is not None for match in matches]),
            name,
            "holds ambiguous dates, in which the order of day and month or the century is unclear",
            "Convert them with pandas.to_datetime(..., format=...).",
        )
    order = r"\3-\2-\1" if day_first else r"\3-\1-\2"
    ordered = pd.Series([_DAY_AND_MONTH.sub(order, text) for text in texts], dtype=object)
    ordered = ordered.mask(ordered.isin(["now", "today"]), "")  # pandas would read the clock
    dates = pd.to_datetime(ordered, errors="coerce", format="ISO8601", utc=True)
    worded = dates.isna() & ordered.str.contains(r"\d.*[A-Za-z]{3}.*\d{4}|[A-Za-z]{3}.*\d.*\d{4}")
    if worded.any():
        dates = dates.astype(object).where(
            ~worded,
            pd.to_datetime(ordered[worded], errors="coerce", format="mixed", utc=True).astype(
                object
            ),
        )
        dates = pd.to_datetime(dates, utc=True)
    if dates.isna().any():
        problem = "holds values that are neither numbers nor dates"
        remedy = (
            "Correct them, or convert the column: dates with pandas.to_datetime(..., format=...), "
            "and durations with pandas.to_timedelta()."
        )
        raise _unreadable(labels, dates.isna().to_numpy(), name, problem, remedy)
    check_one_kind(texts, name)
    if months := _months(labels):
        warn(
            f"{name!r} has months with no day, such as {months[0]!r}. Each was taken as the 1st, "
            "and time is counted in days. Give whole dates to choose the day, such as the 15th."
        )
    return spread_dates(dates, labels)


def _unreadable(
    labels: pd.Categorical, wrong: Array, name: str, problem: str, remedy: str
) -> DataError:
    rows = np.flatnonzero(np.append(wrong, False)[labels.codes])
    return DataError(
        f"{name!r} {problem}: {listing(labels.categories[wrong], 3)}, in the rows at positions "
        f"{listing(rows)}. {remedy}"
    )
