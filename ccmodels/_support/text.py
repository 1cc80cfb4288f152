"""Values as words, for messages, tables and figures."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def listing(values: Iterable[Any], most: int = 5) -> str:
    """A few of the values, for a message."""
    items = list(values)
    shown = ", ".join(repr(v.item() if isinstance(v, np.generic) else v) for v in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def strata_text(labels: Iterable[Any]) -> str:
    """Some strata after their noun, singular or plural, for a message."""
    items = list(labels)
    return f"{'stratum' if len(items) == 1 else 'strata'} {listing(items)}"


def label_text(label: Any) -> str:
    """A label, or the several of a combined stratum, for a table or figure."""
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: Any) -> str:
    """Four significant digits or more, without an exponent where that is readable."""
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "-"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    size = abs(value)
    if size == 0 or np.isinf(size):
        return f"{abs(value) if size == 0 else value:g}"
    if size < 1e-4 or size >= 1e7:
        return f"{value:.3e}"
    return f"{value:.{max(1, 3 - int(np.floor(np.log10(size))))}f}"


def probability(value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{value:.4f}" if value >= 1e-3 else f"{value:.2e}" if value > 1e-290 else "<1e-290"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"
