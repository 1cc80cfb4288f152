"""A column of measurements in which some are known only to lie below a detection limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import recorded
from ..._support.text import listing
from ...exceptions import DataError
from .censored_text import BELOW, NUMBER, are_measurements, remedy, texts_of
from .columns import THOUSANDS, as_labels, as_numbers, clean


@dataclass(frozen=True)
class Detected:
    """`values` is NaN where missing or below a limit; `upper` is that limit, else infinity."""

    values: Array
    upper: Array

    @property
    def below(self) -> Array:
        return np.isfinite(self.upper)


def read_limits(series: pd.Series, name: str) -> Detected | None:
    """The measurements and limits in text such as ``<0.5``; None for any other column."""
    if series.dtype.kind in "biufMm":
        return None
    with recorded(quiet=True):
        labels = clean(series, name, read_numbers=False)
    if not isinstance(labels, pd.Categorical):
        return None
    labels = as_labels(labels)
    texts = texts_of(labels.categories)
    if not are_measurements(texts):
        return None
    found = [BELOW.fullmatch(text) for text in texts]
    amounts = [match[1] if match else text for match, text in zip(found, texts, strict=True)]
    if strays := [text for text in amounts if not NUMBER.fullmatch(text)]:
        advice = remedy(strays) or "Recode those values, or set them to NaN if they are missing."
        raise DataError(f"{name!r} holds numbers mixed with text: {listing(strays)}. {advice}")
    numbers = _numbers(amounts, [isinstance(v, str) for v in labels.categories], name)
    below = np.array([match is not None for match in found])
    return Detected(
        np.append(np.where(below, np.nan, numbers), np.nan)[labels.codes],
        np.append(np.where(below, numbers, np.inf), np.inf)[labels.codes],
    )


def _numbers(amounts: list[str], is_text: list[bool], name: str) -> Array:
    """Limits and values are read together, so that they must share one decimal mark.

    A spreadsheet's numeric cells have no mark of their own, and so say nothing about it.
    """
    written = [amount for amount, text in zip(amounts, is_text, strict=True) if text]
    commas = [amount for amount in written if "," in amount]
    grouped = all(THOUSANDS.fullmatch(amount) for amount in commas)
    if commas and (grouped or any("." in amount for amount in written)):
        raise DataError(
            f"{name!r} holds text such as {listing(commas, 3)}, in which the comma could be a "
            "decimal or a thousands separator. Write its values and limits with decimal points."
        )
    return as_numbers(np.array([float(amount.replace(",", ".")) for amount in amounts]), name)
