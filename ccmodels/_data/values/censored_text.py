"""The ways in which a laboratory writes a result that it could not measure, and what to do."""

import re
from collections.abc import Iterable

from ..._support.text import listing

_AMOUNT = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
NUMBER = re.compile(_AMOUNT)
BELOW = re.compile(rf"(?:<=?|=<|[\u2264\u2266\u2a7d\uff1c])\s*({_AMOUNT})")
_ABOVE = re.compile(rf"(?:>=?|=>|[\u2265\u2267\u2a7e\uff1e])\s*{_AMOUNT}|>\s*U?LOQ", re.IGNORECASE)
_NO_LIMIT = re.compile(
    r"(?:[<\u2264]=?|below)?\s*(?:L?LO[DQ]|M?DL)|<|n\.?d\.?|B[DQ]L|BLO?[DQ]"
    r"|(?:non|not|un)[ -]?detect(?:ed|able)?",
    re.IGNORECASE,
)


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
