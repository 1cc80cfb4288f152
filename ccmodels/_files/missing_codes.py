"""Values that the user declares to mean "missing"."""

import numbers
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .._data.formula.kinds import zone_of
from .._data.values.dates import read_date
from ..exceptions import DataError
from .reading import category_names, with_labels


def as_lists(missing_codes: Any) -> dict[str, list[Any]] | list[Any]:
    """The user's codes as one list, or a list by column."""
    if isinstance(missing_codes, Mapping | pd.Series):
        return {name: _listed(codes) for name, codes in missing_codes.items()}
    return [] if missing_codes is None else _listed(missing_codes)


def codes_by_column(frame: pd.DataFrame, missing_codes: Any) -> dict[str, list[Any]]:
    codes = as_lists(missing_codes)
    return codes if isinstance(codes, dict) else dict.fromkeys(frame.columns, codes)


def apply_missing_codes(frame: pd.DataFrame, missing_codes: Any) -> pd.DataFrame:
    """`frame` with the codes missing. They are one list for all columns, or a list by column.

    It follows the reader: a labelled column's codes are found in ``attrs["value_labels"]``.
    """
    if missing_codes is None:
        return frame
    by_column = codes_by_column(frame, missing_codes)
    unknown = [name for name in by_column if name not in frame.columns]
    if unknown:
        raise DataError(
            f"missing_codes names {unknown}, but the file's columns are {list(frame.columns)}."
        )
    result = frame.copy(deep=False)
    for name, codes in by_column.items():
        labels = frame.attrs.get("value_labels", {}).get(name, {})
        result[name] = _without(frame[name], codes, labels)
    return result


def _listed(codes: Any) -> list[Any]:
    several = isinstance(codes, Iterable) and not isinstance(codes, str | bytes)
    listed = list(codes) if several else [codes]
    for code in listed:
        if not isinstance(code, str | numbers.Real) or isinstance(code, bool):
            raise DataError(
                f"missing_codes takes numbers or text, not {code!r}. Write, for example, "
                '[-9, "unknown"] or {"age": [998, 999]}.'
            )
    return listed


def _key(value: Any) -> Any:
    """What is compared, so that 99, 99.0 and " 99" are one code."""
    if isinstance(value, Decimal) and value.is_finite() and value != value.to_integral_value():
        return float(value)
    if not isinstance(value, str):
        return value
    for number in (int, float):
        try:
            if "_" not in value and np.isfinite(float(value)):
                return number(value)
        except ValueError:
            continue
    return value.strip()


def _without(column: pd.Series, codes: list[Any], labels: Mapping[Any, str]) -> pd.Series:
    keys = {_key(code) for code in codes}
    names = category_names(labels)
    # A number means the code: the label "9" may well belong to another code.
    texts = {code.strip() for code in codes if isinstance(code, str)}
    hit = [c for c in labels if _key(c) in keys or labels[c] in texts or names[c] in texts]
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        gone = {names[c] for c in hit} if labels else {v for v in levels if _key(v) in keys}
        return column.cat.set_categories([level for level in levels if level not in gone])
    keys.update(_key(code) for code in hit)
    if column.dtype.kind in "iuf":
        values = [key for key in keys if not isinstance(key, str)]
        if getattr(column.dtype, "numpy_dtype", column.dtype) == np.float32:
            values = [float(np.float32(value)) for value in values]
        missing = column.isin(values)
    elif column.dtype.kind == "M":
        return column.mask(_is_listed_date(column, texts))
    elif column.dtype.kind in "bm":
        return column
    else:
        missing = column.isin([value for value in column.dropna().unique() if _key(value) in keys])
    if not missing.any():
        return column
    if column.dtype.kind in "iu" and column.abs().max() > 2**53:
        column = column.convert_dtypes()
    column = column.mask(missing)
    if labels:
        return with_labels(column, labels)
    return column if column.dtype.kind in "iuf" else _numbers_if_all(column)


def _is_listed_date(column: pd.Series, texts: set[str]) -> pd.Series:
    """Where a column of dates holds one of the codes that spell a date."""
    on_the_clock = column if zone_of(column) is None else column.dt.tz_localize(None)
    clock = np.full(len(column), np.datetime64("NaT", "us"))
    clock[column.notna().to_numpy()] = on_the_clock.dropna().to_numpy("datetime64[us]")
    missing = np.zeros(len(column), dtype=bool)
    for text in texts:
        # A code such as 99/99/9999 is no date, and no column of dates can hold it.
        either = (read_date(text, order) for order in ("dmy", "mdy"))
        dates = {
            d.tz_localize(None).as_unit("us").to_datetime64() for d in either if d is not pd.NaT
        }
        hits = np.isin(clock, np.array(list(dates), "datetime64[us]"))
        if len(dates) > 1 and hits.any():
            raise DataError(
                f"The missing code {text!r} could have the day or the month first. Write it as "
                "year-month-day."
            )
        missing |= hits
    return pd.Series(missing, column.index)


def _numbers_if_all(column: pd.Series) -> pd.Series:
    """Text as numbers, unless leading zeros, many digits or 1.1 beside 1.10 show codes."""
    positions, levels = pd.factorize(column)
    values = [_key(level) for level in levels]
    if not all(isinstance(value, int | float) and abs(value) < 2**53 for value in values):
        return column
    if len(set(values)) < len({str(level).strip() for level in levels}):
        return column
    if pd.Series(levels.astype(str), dtype=object).str.match(r"\s*0\d").any():
        return column
    return pd.Series(np.array([*values, np.nan], dtype=float)[positions], index=column.index)
