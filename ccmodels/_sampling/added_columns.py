"""The frame that a sampler returns: the user's columns, and those that describe the draw."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.provenance import ATTRIBUTE, markers
from .._data.rows import Rows
from .._data.values.columns import clean, encode
from .._support.memory import memory_allowed
from .._support.text import listing
from ..exceptions import DataError

_MARKERS = {
    "set": ("matched_on", "caliper_on", "counter_matched_on", "person_id"),
    "subcohort": ("subcohort_strata",),
    "phase2": ("phase2_strata", "phase2_outcome"),
}
_MAX_ROWS = 200_000_000
_WORKING_BYTES = 80  # for each row, in the added columns and the arrays behind them


def with_columns(
    rows: Rows, chosen: Array | None, prefix: str, columns: Mapping[str, Array | str]
) -> pd.DataFrame:
    """A new frame of the chosen rows, or of all the frame's, with further columns."""
    check_names(rows, prefix, list(columns))
    frame = rows.source.frame
    frame = frame.copy() if chosen is None else frame.iloc[rows.frame_rows[chosen]]
    sample = frame.assign(**{prefix + name: values for name, values in columns.items()})
    # A draw replaces any earlier one whose columns were dropped to make room for its own.
    stale = [prefix + name for role in columns for name in _MARKERS.get(role, ())]
    if ATTRIBUTE in sample.attrs:
        kept = {k: v for k, v in sample.attrs[ATTRIBUTE].items() if k not in stale}
        sample.attrs = {**sample.attrs, ATTRIBUTE: kept}
    remember(sample, prefix, {k: v for k, v in columns.items() if isinstance(v, str)})
    return sample


def remember(sample: pd.DataFrame, prefix: str, marked: Mapping[str, str]) -> None:
    """Repeat markers in `attrs`, for models that are given the sample's columns one by one."""
    if marked:
        new = {prefix + name: text for name, text in marked.items()}
        sample.attrs = {**sample.attrs, ATTRIBUTE: sample.attrs.get(ATTRIBUTE, {}) | new}


def record_groups(
    rows: Rows, role: str, marker: str, prefix: str, chosen: Array | None = None
) -> dict[str, Array | str]:
    """The marker that names a role's variables; and the values of any that the frame lacks."""
    names: list[str] = []
    added: dict[str, Array | str] = {}
    for part in rows.group_roles(role):
        name = rows.names[part] if rows.names[part] in rows.used else _twin(rows, part)
        if name is None:
            values = np.asarray(rows[part])
            added[f"{role}_values"] = values if chosen is None else values[chosen]
        names.append(name or f"{prefix}{role}_values")
    return {**markers(**{marker: names}), **added}


def _twin(rows: Rows, role: str) -> str | None:
    """The column of the frame that an array repeats."""
    codes, labels = encode(rows[role])
    for name, values in rows.source.frame.items():
        first = values.iloc[rows.frame_rows[:20]].astype(str).tolist()
        if isinstance(name, str) and first == labels[codes[:20]].astype(str).tolist():
            theirs = encode(clean(values.iloc[rows.frame_rows], name, read_numbers=False))[0]
            if np.array_equal(theirs, codes):
                return name
    return None


def most_rows(rows: Rows) -> int:
    """The largest sample that may be drawn from this frame."""
    frame = rows.source.frame
    each = frame.memory_usage(index=False).sum() / len(frame)
    return int(min(_MAX_ROWS, memory_allowed() / 3 / (each + _WORKING_BYTES)))


def too_large(limit: int, remedy: str) -> DataError:
    why = "" if limit == _MAX_ROWS else ", which would take a third of the memory allowed"
    return DataError(f"The sample would have over {limit:,} rows{why}. {remedy}")


def check_names(rows: Rows, prefix: str, names: list[str]) -> None:
    taken = [prefix + name for name in names if prefix + name in rows.source.frame.columns]
    if taken:
        raise DataError(
            f"The data already have the columns {listing(taken)}, which the sample would add. Give "
            "prefix=, such as prefix='cc_', or rename them."
        )
