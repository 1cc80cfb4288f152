"""Signs that the values of one column are not what they seem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import suspect
from ..._support.text import listing
from ..arguments import Label
from ..containers import LONG
from ..values.blanks import NUMBER, are_measurements, remedy, texts_of
from ..values.levels import negative_level

# These may be labels: NA is also Namibia, and "not applicable".
_DOUBTFUL = {".", "na", "n/a", "n.a.", "null", "?", "\\n"}


def check_labels(values: Any, name: str) -> None:
    """Suspect words for a missing value, and two spellings of one label."""
    if not isinstance(values, pd.Categorical):
        return
    words = [v for v in values.categories if isinstance(v, str) and v.casefold() in _DOUBTFUL]
    if words:
        suspect(
            "missing-word",
            f"{name!r} has the value {listing(words)}, which was kept as a label. If it means "
            "missing, set it to NaN, or read the file with ccmodels.read_data and missing_codes=.",
        )
    first: dict[str, Any] = {}
    for level in values.categories:
        twin = first.setdefault(str(level).casefold(), level)
        if twin is not level:
            how = "letter case" if type(twin) is type(level) else "type"
            suspect(
                "similar-labels",
                f"{name!r} has labels that differ only in {how}, such as {twin!r} and {level!r}. "
                "They are kept apart; if they mean the same, recode them.",
            )
            return


def check_censored(values: Any, name: str) -> None:
    """Suspect measurements with detection limits that are about to be used as categories."""
    if not isinstance(values, pd.Categorical):
        return
    texts = texts_of(values.categories)
    if are_measurements(texts):
        strays = [text for text in texts if not NUMBER.fullmatch(text)]
        suspect(
            "numbers-as-text",
            f"{name!r} holds numbers mixed with {listing(strays)}, and each value was taken as a "
            f"category. {remedy(strays)} If the values are labels, write C({name}).",
        )


def check_digits(values: Any, name: str) -> None:
    """Suspect identifiers held as floats that are too large to tell neighbours apart."""
    if values.dtype.kind != "f" or not len(values):
        return
    limit = LONG if values.dtype.itemsize >= 8 else 2**24
    if np.fmax.reduce(np.abs(values)) >= limit:
        suspect(
            "lost-digits",
            f"{name!r} holds floats too large to keep all their digits, so different labels may "
            "have merged. Read the column as text or as whole numbers (dtype 'Int64').",
        )


def check_number_labels(values: Any, name: str) -> None:
    """Suspect text of numbers that a formula takes as categories, unless it was declared so."""
    levels = values.categories if isinstance(values, pd.Categorical) else ()
    texts = [level for level in levels if isinstance(level, str)]
    are_numbers = len(texts) > 2 and all(NUMBER.fullmatch(text) for text in texts)
    if are_numbers or sum(text[0].isdigit() for text in texts) > 30:
        suspect(
            "numbers-as-text",
            f"{name!r} holds numbers as text, such as {listing(texts, 3)}, so each value is a "
            "category. For a slope, convert it with pandas.to_numeric; if categories are meant, "
            f"write C({name}).",
        )


def check_reference(
    levels: Sequence[Label], name: str, ordered: bool, remedy: str, is_shown: bool = False
) -> None:
    """Suspect the level that `unexposed_level` takes; `remedy` is the argument that settles it.

    Where the reference `is_shown` and no meaning turns on it, the alphabet may choose it.
    """
    taken = f"{listing(levels[:1])} was taken as the unexposed level of {name!r}"
    negative = negative_level(levels)
    if ordered and negative:
        suspect(
            "reference-level",
            f"{taken}, because the categories are ordered and it comes first, as after "
            f"pandas.read_stata. If {listing([levels[negative]])} is meant, say so with {remedy}.",
        )
    elif not (ordered or is_shown) and negative is None and _are_alphabetical(levels):
        suspect(
            "reference-level",
            f"{taken}, only because it is the first of {listing(levels, 8)}. Say which is meant "
            f"with {remedy}.",
        )


def _are_alphabetical(levels: Sequence[Label]) -> bool:
    """Whether levels are text in alphabetical order, and not numbers that start with the least."""
    texts = [level for level in levels if isinstance(level, str)]
    if len(texts) < len(levels) or texts != sorted(texts):
        return False
    numbers = [float(text.replace(",", ".")) for text in texts if NUMBER.fullmatch(text)]
    return len(numbers) < len(texts) or numbers[0] > min(numbers)


def check_offset(offset: Array, name: str) -> None:
    if (np.abs(offset) > 100).any():
        suspect(
            "large-offset",
            f"The offset {name!r} exceeds 100, though it is added to the log odds or log rate. "
            "Should it be a logarithm?",
        )


def check_not_a_flag(days: Array, name: str) -> None:
    if set(pd.Series(days).dropna().unique()) == {0, 1}:
        suspect(
            "time-scale", f"{name!r} holds only 0 and 1. They were read as days, not as no and yes."
        )
