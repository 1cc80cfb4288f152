"""The frame that a sampler returns: the user's columns, and those that describe the draw."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column
from .._data.earlier_samples import MARKER_SEPARATOR
from .._data.rows import Rows
from .._data.sampling_record import Draw, with_record
from .._data.values.columns import clean, encode
from .._support.options import memory_allowed
from .._support.text import listing
from ..exceptions import DataError

_MAX_ROWS = 200_000_000
_WORKING_BYTES = 80  # for each row, in the added columns and the arrays behind them


def with_columns(
    rows: Rows, chosen: Array | None, draw: Draw, columns: Mapping[str, Array | str]
) -> pd.DataFrame:
    """A new frame of the chosen rows, or of all the frame's, with further columns and a record."""
    check_names(rows, draw.prefix, list(columns))
    frame = rows.source.frame
    frame = frame.copy() if chosen is None else frame.iloc[rows.frame_rows[chosen]]
    sample = frame.assign(**{draw.prefix + name: values for name, values in columns.items()})
    return with_record(sample, replace(draw, rows=len(rows)))


def markers(**variables: Iterable[str]) -> dict[str, str]:
    """The columns, such as matched_on, that name the variables of a draw for the user."""
    joined = {marker: MARKER_SEPARATOR.join(names) for marker, names in variables.items()}
    return {marker: names for marker, names in joined.items() if names}


def column_name(rows: Rows, given: Column | None) -> str:
    """The name of a role's column, given by name or as a Series of the frame; else nothing."""
    name = given.name if isinstance(given, pd.Series) else given
    if not isinstance(name, str) or (found := rows.source.find(name)) is None:
        return ""
    return found if isinstance(given, str) or rows.source.column(name).equals(given) else ""


def group_columns(rows: Rows, role: str) -> dict[str, str | None]:
    """The column behind each part of a role, named or given as an array; None if there is none."""
    names = {part: rows.names[part] for part in rows.group_roles(role)}
    return {part: name if name in rows.used else _twin(rows, part) for part, name in names.items()}


def group_names(
    rows: Rows, role: str, prefix: str, chosen: Array | None = None
) -> tuple[tuple[str, ...], dict[str, Array]]:
    """The names of a role's variables, and a column to add for an array that the frame lacks."""
    names, added = [], {}
    for part, name in group_columns(rows, role).items():
        if name is None:
            values = np.asarray(rows[part])
            added[f"{role}_values"] = values if chosen is None else values[chosen]
        names.append(name or f"{prefix}{role}_values")
    return tuple(names), added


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
