"""Follow-up times, given as numbers or as dates."""

import numpy as np
import pandas as pd

from ..._core.arrays import Array, precision
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from .blanks import NUMBER
from .columns import Clean, as_labels, as_numbers
from .dates import MONTH_ONLY, SHORT_YEAR, check_one_kind, evident_order, needs_order, read_date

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
    return [text for text in texts if MONTH_ONLY.fullmatch(text)]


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


def _read_dates(labels: pd.Categorical, name: str) -> Array:
    """Dates from text whose order of day and month is beyond doubt."""
    texts = [str(level) for level in labels.categories]
    order = evident_order(texts)
    unclear = np.array([bool(SHORT_YEAR.match(t) or (not order and needs_order(t))) for t in texts])
    if unclear.any():
        raise _unreadable(
            labels,
            unclear,
            name,
            "holds ambiguous dates, in which the order of day and month or the century is unclear",
            "Convert them with pandas.to_datetime(..., format=...).",
        )
    dates = [read_date(text, order) for text in texts]
    if (wrong := np.array([date is pd.NaT for date in dates])).any():
        problem = "holds values that are neither numbers nor dates"
        remedy = (
            "Correct them, or convert the column: dates with pandas.to_datetime(..., format=...), "
            "and durations with pandas.to_timedelta()."
        )
        raise _unreadable(labels, wrong, name, problem, remedy)
    check_one_kind(texts, name)
    if months := _months(labels):
        message = (
            f"{name!r} has months with no day. Each was taken as the 1st, and time is counted in "
            "days. Give whole dates to choose the day, such as the 15th."
        )
        warn("month-only", message, example=months[0])
    in_utc = [date.to_datetime64() for date in dates]
    return np.array([*in_utc, "NaT"], "datetime64[us]")[labels.codes]


def _unreadable(
    labels: pd.Categorical, wrong: Array, name: str, problem: str, remedy: str
) -> DataError:
    rows = np.flatnonzero(np.append(wrong, False)[labels.codes])
    return DataError(
        f"{name!r} {problem}: {listing(labels.categories[wrong], 3)}, in the rows at positions "
        f"{listing(rows)}. {remedy}"
    )
