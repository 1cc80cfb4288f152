"""How files and laboratories write a missing value, a zero, or a result that was not measured."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.text import listing

# What Python, pandas, Excel, Stata and SAS print for a missing value, and nobody uses as a label.
_MISSING = re.compile(r"nan|NaN|NAN|<NA>|NaT|#N/A|#NULL!|\.[a-zA-Z_]")
# pandas.read_sas gives the smallest IBM float for a zero in a transport file.
_XPORT_ZERO = 16.0**-65
_AMOUNT = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
NUMBER = re.compile(_AMOUNT)
BELOW = re.compile(rf"(?:<=?|=<|[\u2264\u2266\u2a7d\uff1c])\s*({_AMOUNT})")
_ABOVE = re.compile(rf"(?:>=?|=>|[\u2265\u2267\u2a7e\uff1e])\s*{_AMOUNT}|>\s*U?LOQ", re.IGNORECASE)
_NO_LIMIT = re.compile(
    r"(?:[<\u2264]=?|below)?\s*(?:L?LO[DQ]|M?DL)|<|n\.?d\.?|B[DQ]L|BLO?[DQ]"
    r"|(?:non|not|un)[ -]?detect(?:ed|able)?",
    re.IGNORECASE,
)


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


def texts_of(labels: Iterable[object]) -> list[str]:
    return [str(label).replace("\u2212", "-") for label in labels]


def is_censored(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in (BELOW, _ABOVE, _NO_LIMIT))


def are_measurements(texts: list[str]) -> bool:
    """Whether these are numbers and censored results, and not labels such as 0, 1, 2 and >2."""
    numbers = [text for text in texts if NUMBER.fullmatch(text)]
    others = [text for text in texts if not NUMBER.fullmatch(text)]
    if not numbers or not any(map(is_censored, others)):
        return False
    if len(numbers) > 10 or all(map(BELOW.fullmatch, others)):
        return True
    return all(map(is_censored, others)) and not all(t.lstrip("+-").isdigit() for t in numbers)


def remedy(texts: Iterable[str]) -> str:
    """What to do with the censored results among these; empty if there are none."""
    texts = list(texts)
    if unnumbered := list(filter(_NO_LIMIT.fullmatch, texts)):
        return (
            f"If {listing(unnumbered)} means below a detection limit, write that limit as a "
            "number, as in '<0.5', and use ccmodels.fit_imputed, which imputes values below it."
        )
    if above := list(filter(_ABOVE.fullmatch, texts)):
        return (
            f"Values above an upper limit, such as {above[0]!r}, cannot be imputed. Group the "
            "variable into categories, with all of them in the highest."
        )
    if below := list(filter(BELOW.fullmatch, texts)):
        return (
            f"If {below[0]!r} is a value below a detection limit, fit the model with "
            "ccmodels.fit_imputed, which imputes values below their limits. Elsewhere, group the "
            "variable into categories, with all such values in the lowest."
        )
    return ""
