"""One column at a time: numbers, labels, yes-or-no answers and counts.

A clean column is a NumPy array of numbers or dates, or a `pandas.Categorical` of labels.
"""

import datetime
import numbers
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array, precision
from ..._support.notes import note, recorded, warn
from ..._support.text import listing, plural
from ...exceptions import DataError
from ..containers import is_long
from .blanks import (
    NUMBER,
    are_measurements,
    decoded,
    remedy,
    texts_of,
    with_true_zeros,
    without_missing_words,
)
from .dates import check_one_kind
from .words import NO, SORTED_BY_MEANING, YES, plain_word

Clean = Any

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,.\s'\u2019]\d{3})+([.,]\d+)?")
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def clean(series: pd.Series, name: str, read_numbers: bool = True) -> Clean:
    """The column in a plain form. Text that holds decimal numbers is read as numbers."""
    series = without_arrow_labels(series)
    dtype = series.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufMm":
        return with_true_zeros(series.to_numpy())
    if isinstance(dtype, pd.CategoricalDtype):
        values = as_labels(series.array)
        return _labels(
            values.codes,
            list(values.categories),
            name,
            keep_order=True,
            ordered=bool(dtype.ordered),
        )
    if dtype.kind == "f":
        return with_true_zeros(series.to_numpy(float, na_value=np.nan))
    if dtype.kind in "iu":
        long = is_long(series.dropna())
        if not series.hasnans:
            return series.to_numpy(np.uint64 if long and dtype.kind == "u" else np.int64)
        if read_numbers or not long:
            return series.to_numpy(float, na_value=np.nan)
    labels = _labels(*_distinct(series, name), name)
    levels = list(labels.categories)
    if all(_is_number(level) for level in levels):
        return _numbers(levels, labels, read_numbers)
    if all(isinstance(level, datetime.timedelta | np.timedelta64) for level in levels):
        return pd.to_timedelta([*levels, None]).to_numpy()[labels.codes]
    if all(isinstance(level, datetime.date | np.datetime64) for level in levels):
        check_one_kind(levels, name)
        return spread_dates(pd.to_datetime(pd.Series(levels, dtype=object), utc=True), labels)
    parsed = _read_numbers(labels, name, whole_too=False) if read_numbers else None
    return labels if parsed is None else parsed


def is_declared(column: pd.Series) -> bool:
    """Whether a column's own type says that it holds categories, in pandas or in Arrow."""
    stored = getattr(column.dtype, "pyarrow_dtype", column.dtype)
    return hasattr(stored, "ordered")


def declared_levels(column: Any) -> list[Any]:
    """The levels of an ordered categorical as `clean` spells them, empty ones too; else none."""
    if isinstance(column, pd.Series):
        column = without_arrow_labels(column).array
    if not (isinstance(column, pd.Categorical) and column.ordered):
        return []
    with recorded(quiet=True):
        return list(_labels(column.codes, list(column.categories), "", True, True).categories)


def ranks_among(levels: Sequence[Any], declared: list[Any]) -> Array:
    """The scores of ordered levels. A declared level that nobody has keeps its step, as in R."""
    place = {level: k for k, level in enumerate(declared)}
    if not all(level in place for level in levels):
        return np.arange(len(levels), dtype=float)
    return np.array([place[level] for level in levels], dtype=float)


def without_arrow_labels(series: pd.Series) -> pd.Series:
    """An ordered Arrow dictionary as a categorical, since pandas ignores its order."""
    stored = getattr(series.dtype, "pyarrow_dtype", None)
    if not getattr(stored, "ordered", False):
        return series
    labels = series.array.__arrow_array__().to_pandas()
    return pd.Series(labels.array, series.index, name=series.name)


def _distinct(series: pd.Series, name: str) -> tuple[Array, list[Any]]:
    if series.dtype.kind == "O" and isinstance(series.dtype, pd.ArrowDtype):
        series = series.astype(object)
    try:
        codes, found = pd.factorize(series)
    except TypeError:
        try:  # Stata's missing codes cannot be hashed
            codes, found = pd.factorize(pd.Series([decoded(v) for v in series], dtype=object))
        except TypeError as error:
            raise DataError(
                f"{name!r} holds lists or the like. Give one value in each row."
            ) from error
    return codes, list(found)


def _numbers(levels: list[Any], labels: pd.Categorical, as_quantity: bool) -> Clean:
    """Numbers held as objects. Identifiers that no array could hold exactly stay labels."""
    complete = labels.codes.min(initial=0) >= 0
    if complete and all(isinstance(v, numbers.Integral) and abs(int(v)) < 2**63 for v in levels):
        return np.array(levels, dtype=np.int64)[labels.codes]
    exact = [v for v in levels if isinstance(v, numbers.Integral | Decimal)]
    if not as_quantity and is_long(exact):
        return labels
    return with_true_zeros(_spread(levels, labels))


def is_missing(values: Clean) -> Array | None:
    """Where values are missing; None if nowhere."""
    if isinstance(values, pd.Categorical):
        missing = values.codes < 0
    elif values.dtype.kind in "fMm":
        missing = np.isnan(values)
    else:
        return None
    return missing if missing.any() else None


def as_labels(values: Clean) -> pd.Categorical:
    """Any clean column as labels, with only the levels that occur."""
    if isinstance(values, pd.Categorical):
        used = np.bincount(values.codes + 1, minlength=len(values.categories) + 1)[1:] > 0
        if used.all():
            return values
        codes = np.append(np.cumsum(used) - 1, -1)[values.codes]
        return pd.Categorical.from_codes(codes, values.categories[used], values.ordered)
    codes, levels = encode(values)
    return pd.Categorical.from_codes(codes, levels)


def as_categories(values: Clean) -> pd.Categorical:
    """Labels to be shown. Whole numbers are integers again, though blanks made them floats."""
    labels = as_labels(values)
    levels = labels.categories
    if levels.dtype.kind == "f" and (np.abs(levels) < 2**53).all() and (levels % 1 == 0).all():
        return labels.rename_categories(levels.astype(np.int64))
    return labels


def encode(values: Clean) -> tuple[Array, pd.Index]:
    """Codes from zero and the labels that they stand for, in order."""
    if isinstance(values, pd.Categorical):
        labels = as_labels(values)
        return labels.codes.astype(np.int32), labels.categories
    if values.dtype.kind == "i" and len(values):
        low, high = int(values.min()), int(values.max())
        if high - low < 4 * len(values):  # counting is faster than hashing
            used = np.zeros(high - low + 1, dtype=bool)
            shifted = values.astype(np.int64, copy=False) - low if low else values
            used[shifted] = True
            codes = shifted if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[shifted]
            return codes.astype(np.int32), pd.Index(np.flatnonzero(used) + low)
    codes, levels = pd.factorize(values, sort=True)
    return codes.astype(np.int32), pd.Index(levels)


def as_numbers(values: Clean, name: str) -> Array:
    """Floats, with NaN where missing."""
    if isinstance(values, pd.Categorical):
        labels = as_labels(values)
        if all(isinstance(level, numbers.Real | np.bool_) for level in labels.categories):
            return _spread(list(labels.categories), labels)
        parsed = _read_numbers(labels, name, whole_too=True)
        if parsed is None:
            strays = [v for v in labels.categories if not NUMBER.fullmatch(str(v))]
            advice = remedy(texts_of(strays)) or "Recode them."
            raise DataError(f"{name!r} must hold numbers, but has {listing(strays)}. {advice}")
        return parsed
    if values.dtype.kind in "Mm":
        raise DataError(
            f"{name!r} holds dates or durations. Convert them to numbers, such as days or years "
            "since a starting date."
        )
    result = np.asarray(values, dtype=float)
    if np.isinf(result).any():
        raise infinite(name, int(np.isinf(result).sum()))
    return result


def infinite(name: str, count: int) -> DataError:
    return DataError(
        f"{name!r} has {plural(count, 'infinite value')}. Look for a division by zero or "
        "the log of zero; correct the values, or set them to NaN to drop those rows."
    )


def not_counts(counts: Array) -> Array:
    """Which numbers are negative, or fractional by more than their rounding."""
    slack = np.minimum(2 * precision(counts) * np.abs(counts), 0.01)
    return (counts < 0) | (np.abs(counts - np.round(counts)) > np.fmax(1e-9, slack))


def as_counts(values: Clean, name: str) -> Array:
    counts = as_numbers(values, name)
    wrong = not_counts(counts)
    if wrong.any():
        raise DataError(
            f"{name!r} must hold counts, but has the negative or fractional values "
            f"{listing(np.unique(counts[wrong]))}. Give whole numbers of zero or more."
        )
    return np.round(counts)


def as_binary(
    values: Clean,
    name: str,
    positive: Any = None,
    keyword: str | None = None,
    censoring: bool = False,
) -> Array:
    """1.0 for yes, 0.0 for no, NaN where missing. `positive` is the user's value for yes.

    With `censoring`, as for the end of follow-up, no may have several values.
    """
    whole = not isinstance(values, pd.Categorical) and values.dtype.kind in "biu"
    if positive is None and whole and values.min(initial=0) >= 0 and values.max(initial=0) <= 1:
        return np.asarray(values, dtype=np.float32)
    labels = as_labels(values)
    levels = list(labels.categories)
    if positive is None:
        answers = [_answer(level) for level in levels]
        if None not in answers:
            return _spread(answers, labels)
        advice = (
            f"Say which value means yes, as in {keyword}={_example(levels)}."
            if keyword
            else "Recode it."
        )
        if len(levels) > 2 and not censoring:
            advice = "It must have two values only: recode it, or set unknown values to NaN."
        raise DataError(
            f"{name!r} has the values {listing(levels, 8)}, which are not plainly 0/1, yes/no or "
            f"case/control. {advice}"
        )
    keys = [_key(level) for level in levels]
    if _key(positive) not in keys:
        raise DataError(
            f"{keyword}={positive!r} is not among the values of {name!r}: {listing(levels, 8)}."
        )
    if len(set(keys)) > 2 and censoring:
        note(f"Values of {name!r} other than {positive!r} were taken as censoring.")
    elif len(set(keys)) > 2:
        raise DataError(
            f"{name!r} has more than two values: {listing(levels, 8)}. Recode it to two, or choose "
            "the rows to compare with subset=."
        )
    return _spread([key == _key(positive) for key in keys], labels)


def _example(levels: list[Any]) -> str:
    return " or ".join(listing([level]) for level in (levels[1:3] if len(levels) > 2 else levels))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real | Decimal) and not isinstance(
        value, bool | np.timedelta64
    )


def _spread(by_level: list[Any], labels: pd.Categorical) -> Array:
    return np.array([*by_level, np.nan], dtype=float)[labels.codes]


def spread_dates(by_level: pd.Series, labels: pd.Categorical) -> Array:
    stamps = by_level.dt.tz_localize(None).to_numpy("datetime64[us]")
    return np.append(stamps, np.datetime64("NaT", "us"))[labels.codes]


def _tidy(text: str) -> str:
    """Without stray spaces, and with each accent encoded in one way."""
    return unicodedata.normalize("NFC", text.strip().strip("\ufeff\u200b"))


def _key(value: Any) -> Any:
    """What a value is compared by: its number, or its trimmed text in any letter case."""
    value = decoded(value)
    if not isinstance(value, str):
        return value
    text = _tidy(value).casefold()
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text


def _answer(value: Any) -> bool | None:
    key = _key(value)
    word = plain_word(key)
    return True if word in YES or key == 1 else False if word in NO or key == 0 else None


def _labels(
    codes: Array, found: list[Any], name: str, keep_order: bool = False, ordered: bool = False
) -> pd.Categorical:
    """Trim the labels, make blanks missing and order the levels, with "no" before "yes"."""
    labels = [(_tidy(v) or None) if isinstance(v, str) else v for v in map(decoded, found)]
    labels = without_missing_words(labels, name)
    present = [label for label in labels if label is not None]
    words = len(present) <= 20 and all(
        isinstance(v, str) and v.casefold() in SORTED_BY_MEANING for v in present
    )
    if words:  # one spelling stands for each word: the commonest
        counts = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
        spelling = {_key(labels[i]): labels[i] for i in np.argsort(counts, kind="stable")}
        labels = [None if label is None else spelling[_key(label)] for label in labels]
    levels = list(dict.fromkeys(label for label in labels if label is not None))
    if words and not ordered:
        levels.sort(key=lambda level: (_answer(level), level))
    elif not keep_order:
        levels = _sorted(levels)
    position = {level: i for i, level in enumerate(levels)}
    recode = np.array([position.get(label, -1) for label in labels] + [-1], dtype=np.int32)
    categories = pd.Index(levels, dtype=object, tupleize_cols=False)
    return pd.Categorical.from_codes(recode[codes], categories, ordered)


def _sorted(levels: list[Any]) -> list[Any]:
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=lambda level: (type(level).__name__, str(level)))


def _read_numbers(labels: pd.Categorical, name: str, whole_too: bool) -> Array | None:
    """Text as numbers, or None if it is a column of labels."""
    texts = texts_of(labels.categories)
    is_number = np.array([NUMBER.fullmatch(text) is not None for text in texts])
    number_texts = [text for text, ok in zip(texts, is_number, strict=True) if ok]
    commas = [text for text in number_texts if "," in text]
    points = [text for text in number_texts if "." in text]
    strays = [text for text, ok in zip(texts, is_number, strict=True) if not ok]
    fractional = bool(commas or points) or any("e" in text.lower() for text in number_texts)
    grouped = [text for text in strays if _GROUPED.fullmatch(text)]
    ambiguous = commas and (points or all(THOUSANDS.fullmatch(text) for text in commas))
    if (grouped or ambiguous) and len(grouped) == len(strays):
        raise DataError(
            f"{name!r} holds text such as {listing(grouped or commas, 3)}, in which a mark could "
            "be a decimal or a thousands separator. Read the file with decimal= or thousands=."
        )
    if strays:
        mostly = is_number[labels.codes[labels.codes >= 0]].mean() >= 0.5
        censored = any(text.startswith(("<", ">")) for text in strays)
        placeholder = all(text.casefold() in {".", "-", "?", "na", "n/a", "nan"} for text in strays)
        many, measured = len(number_texts) > 10, are_measurements(texts)
        if (
            (fractional and (mostly or censored or measured))
            or (many and (mostly or measured))
            or (mostly and placeholder)
        ):
            advice = remedy(strays) or (
                "Recode those values."
                if censored
                else "Recode those values, or read them as missing with na_values=."
            )
            raise DataError(
                f"{name!r} holds numbers mixed with text: {listing(strays)}. {advice} If the "
                f"values are labels, write C({name})."
            )
        return None
    if not fractional and not whole_too:
        return None
    if fractional:
        mark = " with a decimal comma" if commas else ""
        message = f"{name!r} holds text; it was read as numbers{mark}."
        warn("numbers-as-text", message, example=(commas or points or texts)[0])
    return _spread([float(text.replace(",", ".")) for text in texts], labels)
