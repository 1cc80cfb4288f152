"""The time-stratified case-crossover design, from daily counts or from single events."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Values
from .._data.containers import as_series
from .._data.frames import Source, stored_labels
from .._data.rows import Rows
from .._data.sampling_record import Draw
from .._data.values.columns import Clean, clean
from .._data.values.dates import WEEKDAYS, local_times
from .._data.values.times import on_time_scale, refuse_months
from .._sampling.added_columns import most_rows, too_large, with_columns
from .._support.notes import warn
from .._support.options import whole_number
from .._support.text import label_text, listing, plural
from ..exceptions import DataError

WEEK = np.timedelta64(7, "D")


def time_strata(dates: Values) -> pd.Series | Array:
    """The year, month and weekday of each date: the strata of a case-crossover study.

    Give them to `Poisson` as ``groups``, together with the place if there are several.

    Parameters
    ----------
    dates : Series or array_like
        Dates or times, or text that spells them beyond doubt. A time with a zone falls on its day
        in that zone, so convert times that are stored in UTC with ``.dt.tz_convert`` first.

    Returns
    -------
    Series or ndarray
        Labels such as ``"2024-02 Thu"``, missing where the date is. A Series gives a Series on the
        same index, and anything else an array.

    Raises
    ------
    DataError
        For numbers, and for text that is not a date or is ambiguous.

    References
    ----------
    Janes H, Sheppard L, Lumley T (2005). Case-crossover analyses of air pollution exposure data:
    referent selection strategies and their implications for bias. Epidemiology 16.

    Armstrong BG, Gasparrini A, Tobias A (2014). Conditional Poisson models: a flexible alternative
    to conditional logistic case cross-over analysis. BMC Medical Research Methodology 14.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cc.time_strata(["2024-02-01", "2024-02-29", "2024-03-07"]).tolist()
    ['2024-02 Thu', '2024-02 Thu', '2024-03 Thu']
    """
    if np.ndim(cast(Array, dates)) != 1:
        raise DataError("dates must be one column of dates, as in time_strata(days['date']).")
    rows = Rows(Source.of({"dates": as_series(dates).array}))
    read_days(rows, "date", "dates")
    codes, days = pd.factorize(pd.DatetimeIndex(rows["date"]))
    names = [f"{day.year:04}-{day.month:02} {WEEKDAYS[day.weekday()]}" for day in days]
    strata = np.array([*names, None], dtype=object)[codes]
    if isinstance(dates, pd.Series):
        return pd.Series(strata, dates.index, name="time_stratum")
    return strata


def add_lags(
    days: Frame,
    columns: str | Sequence[str],
    lags: int | Iterable[int] = (1, 2),
    date: Column = "date",
    by: Column | None = None,
) -> pd.DataFrame:
    """A daily series with the values that some columns had on earlier days.

    Lags go by the calendar and not by the order of the rows, so a day that the series lacks gives
    a missing lag.

    Parameters
    ----------
    days : DataFrame
        A row for each day in each place, in any order.
    columns : str or list of str
        The columns to lag.
    lags : int or list of int, default (1, 2)
        How many days earlier, zero or more. ``3`` is that lag alone; ``range(4)`` is 0 to 3.
    date : str or array, default "date"
        The day. A time with a zone falls on its day in that zone.
    by : str, list of str or array, optional
        The place, if there are several. A lag never comes from another place.

    Returns
    -------
    DataFrame
        A copy of `days`, in its order and on its index, with a further column such as
        ``ozone_lag1`` for each column and lag. A row without a date or a place has missing lags,
        with a warning. A column's label in ``attrs["labels"]`` passes to its lags, as in
        "Ozone, lag 1 day".

    Raises
    ------
    DataError
        If a day appears twice in one place, or the name of a new column is taken.

    References
    ----------
    Bhaskaran K, Gasparrini A, Hajat S, Smeeth L, Armstrong B (2013). Time series regression
    studies in environmental epidemiology. International Journal of Epidemiology 42.

    Examples
    --------
    >>> import ccmodels as cc
    >>> days = {"date": ["2024-07-01", "2024-07-02", "2024-07-04"], "ozone": [31, 45, 52]}
    >>> cc.add_lags(days, ["ozone"], lags=[1, 2])
             date  ozone  ozone_lag1  ozone_lag2
    0  2024-07-01     31         NaN         NaN
    1  2024-07-02     45        31.0         NaN
    2  2024-07-04     52         NaN        45.0
    """
    names = list(columns) if pd.api.types.is_list_like(columns) else [columns]
    if not names or not all(isinstance(name, str) for name in names):
        raise DataError("columns must name one or more columns, as in ['ozone'].")
    asked = lags if isinstance(lags, Iterable) and not isinstance(lags, str) else [lags]
    steps = [whole_number("Each lag", lag, least=0) for lag in asked]
    if not steps:
        raise ValueError("lags must hold at least one number of days, as in [1, 2].")
    rows = Rows(Source.of(days))
    frame = rows.source.frame
    values = {name: rows.source.column(str(name)) for name in names}
    added = {f"{name}_lag{lag}": (name, lag) for name in names for lag in steps}
    taken = [name for name in added if rows.source.find(name) is not None]
    if taken:
        raise DataError(
            f"The data already have the columns {listing(taken)}, which add_lags would add. Drop "
            "or rename them, or leave those lags out."
        )
    read_days(rows, "date", date)
    rows.read_groups("by", by)
    _keep_placed(rows)
    place, day = rows.groups("by")[0], rows["date"].astype(np.int64)
    calendar = pd.MultiIndex.from_arrays([place, day])
    _refuse_repeated_days(rows, calendar)
    earlier = {lag: np.full(len(frame), -1) for lag in steps}
    for lag, positions in earlier.items():
        found = calendar.get_indexer(pd.MultiIndex.from_arrays([place, day - lag]))
        positions[rows.frame_rows] = np.append(rows.frame_rows, -1)[found]
    lagged = {new: _taken(values[name], earlier[lag]) for new, (name, lag) in added.items()}
    result = pd.concat([frame, pd.DataFrame(lagged, frame.index)], axis=1)
    result.attrs = dict(frame.attrs)
    if labels := stored_labels(days):
        result.attrs["labels"] = labels | {
            new: f"{labels[str(name)]}, lag {plural(lag, 'day')}"
            for new, (name, lag) in added.items()
            if name in labels
        }
    return result


def _keep_placed(rows: Rows) -> None:
    """Set aside the rows that have no place in any calendar."""
    blank = rows.incomplete()
    if blank.any():
        names = " or ".join(repr(rows.names[r]) for r in rows.roles if rows.incomplete([r]).any())
        if blank.all():
            raise DataError(f"{names} is missing in every row, so no lag can be found.")
        warn(
            "rows-dropped",
            f"{names} is missing in rows {rows.describe(blank)}, whose lags are missing too.",
        )
        rows.keep(~blank)


def _refuse_repeated_days(rows: Rows, calendar: pd.MultiIndex) -> None:
    if calendar.is_unique:
        return
    repeated = calendar.duplicated()
    first, (place, labels) = int(repeated.argmax()), rows.groups("by")
    same = (place == place[first]) & (rows["date"] == rows["date"][first])
    where = f" in {label_text(labels[place[first]])}" if rows.group_roles("by") else ""
    raise DataError(
        f"The day {rows['date'][first]} appears {int(same.sum()):,} times{where}, in rows "
        f"{rows.describe(same)}; the data have {plural(int(repeated.sum()), 'row')} too many. Give "
        "one row for each day, and name in by= every column that tells the series apart."
    )


def _taken(column: pd.Series, positions: Array) -> pd.api.extensions.ExtensionArray:
    """The values at these positions, and a missing value at -1."""
    if column.dtype == bool:
        column = column.astype("boolean")
    return column.array.take(positions, allow_fill=True)


def case_crossover_sets(events: Frame, date: str = "date", *, prefix: str = "") -> pd.DataFrame:
    """Each event's row on its own day and on the other such weekdays of that month.

    Merge the daily exposures on to the result, by date and place, and fit `ConditionalLogit` with
    ``groups="set"``. **Merge them afterwards, not before:** every column but the date is copied
    unchanged to the referent days, so an exposure that is already on the events' rows would keep
    the value of the event's day.

    Parameters
    ----------
    events : DataFrame
        A row for each event, with any columns such as place, age and sex. Rows without a date are
        dropped, with a warning. If a row counts several events, give that count to the model as
        ``set_counts``.
    date : str, default "date"
        The column with the day of the event. A time with a zone falls on its day in that zone.
    prefix : str, default ""
        Put before the names of the new columns, if the data already have those names.

    Returns
    -------
    DataFrame
        Four or five rows for each event, in order of event and day, on a new index. The `date`
        column holds the row's day as a datetime, without a time of day or a zone. ``set`` numbers
        the events, and ``case`` is 1 on the event's day and 0 on its referent days. Keep the last
        column, ``sampling_record``, by which tables know that the rows are days.

    Raises
    ------
    DataError
        If the dates cannot be read, or the name of a new column is taken.

    References
    ----------
    Maclure M (1991). The case-crossover design: a method for studying transient effects on the
    risk of acute events. American Journal of Epidemiology 133.

    Janes H, Sheppard L, Lumley T (2005). Case-crossover analyses of air pollution exposure data:
    referent selection strategies and their implications for bias. Epidemiology 16.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cc.case_crossover_sets({"date": ["2024-07-12"], "age": [81]}).iloc[:, :-1]
            date  age  set  case
    0 2024-07-05   81    0     0
    1 2024-07-12   81    0     1
    2 2024-07-19   81    0     0
    3 2024-07-26   81    0     0
    """
    if not isinstance(date, str):
        raise DataError("date must be the name of a column, which will hold the referent days.")
    rows = Rows(Source.of(events))
    read_days(rows, "date", date)
    rows.drop_incomplete(loudly=True)
    day = rows["date"]
    before, size = weeks_of_month(day)
    if size.sum() > (limit := most_rows(rows)):
        raise too_large(limit, "Keep fewer columns, or fit the daily counts with Poisson(groups=).")
    event = np.repeat(np.arange(len(day)), size)
    weeks = np.arange(len(event)) - (np.cumsum(size) - size + before)[event]
    draw = Draw("case-crossover", prefix, events=len(day), drawn=len(event) - len(day))
    sets = with_columns(rows, event, draw, {"set": event, "case": (weeks == 0).astype(np.int64)})
    sets.index = pd.RangeIndex(len(sets))
    sets[rows.source.find(date)] = (day[event] + weeks * WEEK).astype("datetime64[us]")
    return sets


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
