"""The ways in which files and programs write a missing value, a zero or a lost digit."""

import re
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.text import listing

# What Python, pandas, Excel, Stata and SAS print for a missing value, and nobody uses as a label.
_MISSING = re.compile(r"nan|NaN|NAN|<NA>|NaT|#N/A|#NULL!|\.[a-zA-Z_]")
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
        "missing-word",
        f"{name!r} has the text {listing(sorted(words))}, which was taken as missing. If it is a "
        "label, rename it.",
    )
    return [None if label in words else label for label in labels]


def with_true_zeros(values: Array) -> Array:
    if values.dtype != np.float64:
        return values
    tiny = values == _XPORT_ZERO
    return np.where(tiny, 0.0, values) if tiny.any() else values
