"""Which level of a variable is the unexposed one, and how a comparison with it is named."""

import numbers
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._support.text import label_text
from ..arguments import Label
from .words import NEGATIVE, plain_word

_NEGATED = re.compile(r"(?:non|not|no|un)[\s_-]*(.+)")


def negative_level(levels: Sequence[Label]) -> int | None:
    """The position of the level that says "no" in words, if just one does.

    "Non-smoker" counts only beside some "smoker", so that "not known" and "no answer" never do.
    """
    words = [plain_word(level) for level in levels]
    opposites = [_NEGATED.fullmatch(word) for word in words]
    for found in (
        [word in NEGATIVE for word in words],
        [re.match(r"never[\s_-]", word) is not None for word in words],
        [match is not None and _affirmed(match[1], words) for match in opposites],
    ):
        if any(found):
            return found.index(True) if sum(found) == 1 else None
    return None


def _affirmed(quality: str, words: list[str]) -> bool:
    return any(
        word == quality or word.endswith(f" {quality}")
        for word in words
        if not _NEGATED.match(word)
    )


def zero_level(levels: Sequence[Label]) -> int | None:
    for position, level in enumerate(levels):
        is_number = isinstance(level, numbers.Real | np.bool_)
        if (is_number and level == 0) or (isinstance(level, str) and level in ("0", "0.0")):
            return position
    return None


def unexposed_level(levels: Sequence[Label], ordered: bool) -> int:
    """The position of the unexposed level, when the user has not said which it is.

    It is the first of an ordered categorical; else a negative word; else zero; else the first.
    """
    known = () if ordered else (negative_level(levels), zero_level(levels))
    return next((position for position in known if position is not None), 0)


def level_text(level: Label) -> str:
    """A value as it is shown in the name of a comparison."""
    if not isinstance(level, float | np.floating):
        return label_text(level)
    # Whole codes become floats in a column with a missing value, and need every digit.
    return f"{level:.15g}" if float(level).is_integer() else f"{level:.6g}"


def level_words(level: Label) -> str:
    """A value as a paper prints it, so that the interval (40, 50] is ">40 to 50"."""
    if not isinstance(level, pd.Interval):
        return level_text(level)
    low, high = _end_words(level.left), _end_words(level.right)
    if high == "inf":
        return "all" if low == "-inf" else f"{'≥' if level.closed_left else '>'}{low}"
    if low == "-inf":
        return f"{'≤' if level.closed_right else '<'}{high}"
    return f"{'>' if level.open_left else ''}{low} to {'<' if level.open_right else ''}{high}"


def _end_words(end: object) -> str:
    if isinstance(end, float | np.floating):
        return np.format_float_positional(end, 12, fractional=False, trim="-")
    return str(end).removesuffix(" 00:00:00")


def versus(name: str, exposed: str, unexposed: Label) -> str:
    """The name of a comparison, such as "smoke: Yes v No" or "dose: each level v 0"."""
    return f"{name}: {exposed} v {level_text(unexposed)}"
