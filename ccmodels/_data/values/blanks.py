"""The ways in which files and programs write a missing value, a zero or a lost digit."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.text import listing
from ..containers import LONG
from .censored_text import NUMBER, are_measurements, remedy, texts_of

# What Python, pandas, Excel, Stata and SAS print for a missing value, and nobody uses as a label.
_MISSING = re.compile(r"nan|NaN|NAN|<NA>|NaT|#N/A|#NULL!|\.[a-zA-Z_]")
# These may be labels: NA is also Namibia, and "not applicable".
_DOUBTFUL = {".", "na", "n/a", "n.a.", "null", "?", "\\n"}
# pandas.read_sas gives the smallest IBM float for a zero in a transport file.
_XPORT_ZERO = 16.0**-65


def decoded(value: Any) -> Any:
    """Bytes as text, and Stata's missing codes as None."""
    if isinstance(value, bytes):
        try:
            return value.rstrip(b"\0").decode()
        except UnicodeDecodeError:
            return value.rstrip(b"\0").decode("latin-1")
    return None if type(value).__name__ == "StataMissingValue" else value


def without_missing_words(labels: list[Any], name: str) -> list[Any]:
    """None in place of text that can only mean a missing value."""
    words = {v for v in labels if isinstance(v, str) and len(v) < 7 and _MISSING.fullmatch(v)}
    if not words:
        return labels
    warn(
        f"{name!r} has the text {listing(sorted(words))}, which was taken as missing. If it is a "
        "label, rename it."
    )
    return [None if label in words else label for label in labels]


def warn_of_doubtful_labels(values: Any, name: str) -> None:
    if not isinstance(values, pd.Categorical):
        return
    words = [v for v in values.categories if isinstance(v, str) and v.casefold() in _DOUBTFUL]
    if words:
        warn(
            f"{name!r} has the value {listing(words)}, which was kept as a label. If it means "
            "missing, set it to NaN, or read the file with ccmodels.read_data and missing_codes=."
        )


def warn_of_censored_labels(values: Any, name: str) -> None:
    """Warn that measurements with detection limits are about to be used as categories."""
    if not isinstance(values, pd.Categorical):
        return
    texts = texts_of(values.categories)
    if are_measurements(texts):
        strays = [text for text in texts if not NUMBER.fullmatch(text)]
        warn(
            f"{name!r} holds numbers mixed with {listing(strays)}, and each value was taken as a "
            f"category. {remedy(strays)} If the values are labels, write C({name})."
        )


def warn_of_lost_digits(values: Any, name: str) -> None:
    """Warn of identifiers held as floats that are too large to tell neighbours apart."""
    if values.dtype.kind != "f" or not len(values):
        return
    limit = LONG if values.dtype.itemsize >= 8 else 2**24
    if np.fmax.reduce(np.abs(values)) >= limit:
        warn(
            f"{name!r} holds floats too large to keep all their digits, so different labels may "
            "have merged. Read the column as text or as whole numbers (dtype 'Int64')."
        )


def with_true_zeros(values: Array) -> Array:
    if values.dtype != np.float64:
        return values
    tiny = values == _XPORT_ZERO
    return np.where(tiny, 0.0, values) if tiny.any() else values
