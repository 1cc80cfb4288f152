"""Totals and margins left among counts, which would count their people twice."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from ..arguments import Label
from ..rows import Rows
from ..values.columns import encode

_TOTAL = re.compile(r"\b((sub)?totals?|overall|sum)\b|^\W*all\b", re.IGNORECASE)
# These also name real groups, as in "combined therapy", so they count only beside a sum.
_PERHAPS_TOTAL = re.compile(r"\b(combined|pooled|crude|both|margins?)\b", re.IGNORECASE)
_FEWEST = 20  # among fewer people, a group is too often the sum of the others by chance
_REMEDY = "Leave totals and margins out, so that nobody is counted twice."


def check_groups(
    counts: Array,
    codes: Array,
    labels: pd.Index,
    within: Array | None = None,
    *,
    is_analysed: bool = True,
) -> None:
    """Refuse a group that is called a total and is one; warn of a group with just one sign of it.

    `counts` has a column for each row of the data, and `codes` is the group of each. A total is the
    sum of the others at every value of `within`. Groups that are not analysed need both signs.
    """
    sums = np.array([np.bincount(codes, n, len(labels)) for n in counts])
    whole, people = sums.sum(axis=1, keepdims=True), sums.sum(axis=0)
    halves = np.flatnonzero((2 * sums == whole).all(axis=0) & (np.count_nonzero(people) > 2))
    adding = [
        k
        for k in halves
        if within is None
        or not any(np.bincount(within, np.where(codes == k, n, -n)).any() for n in counts)
    ]
    where = f" of {labels.name!r}" if labels.name is not None else ""
    for k in adding:
        if _says(_TOTAL, labels[k]) or _says(_PERHAPS_TOTAL, labels[k]):
            raise DataError(f"{listing(labels[[k]])}{where} is the sum of the others. {_REMEDY}")
    if not is_analysed or len(labels) < 2:
        return
    named = [] if labels.dtype.kind != "O" else [v for v in labels if _says(_TOTAL, v)]
    large = [k for k in adding if people[k] >= _FEWEST]
    if named:
        warn(f"{listing(named)}{where} reads as a total, but was counted with the rest. {_REMEDY}")
    elif large:
        warn(
            f"The counts at {listing(labels[large])}{where} are the sum of the others, but were "
            f"counted with them. Unless that is chance, they are a total. {_REMEDY}"
        )


def check_rows(rows: Rows, counts: Array, roles: Sequence[str]) -> None:
    """Look for totals among rows of counts: in the groups of `roles`, and in the frame's labels."""
    complete = ~rows.incomplete()
    if not complete.any():
        return
    rows, counts = rows.only(complete), counts[:, complete]
    groups = {role: encode(rows[role]) for role in roles}
    for codes, labels in _other_labels(rows, [rows.names[role] for role in roles]):
        check_groups(counts, codes, labels, is_analysed=False)
    for role, (codes, labels) in groups.items():
        others = [groups[other][0] for other in roles if other != role]
        within = np.unique(others, axis=1, return_inverse=True)[1].ravel() if others else None
        check_groups(counts, codes, labels.rename(rows.names[role]), within)
    if not roles:
        check_groups(counts, np.arange(len(rows)), rows.index)


def _other_labels(rows: Rows, read: list[str]) -> Iterator[tuple[Array, pd.Index]]:
    """The text of the index and of unread columns, where a total hides from a crude analysis."""
    frame = rows.source.frame
    columns = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    columns += [column for name, column in frame.items() if name not in read]
    for column in columns:
        if column.dtype.kind == "O":
            try:
                codes, labels = pd.factorize(column.take(rows.frame_rows))
            except TypeError:  # lists and the like, which label nothing
                continue
            yield codes + 1, pd.Index(["", *labels], name=column.name, tupleize_cols=False)


def _says(words: re.Pattern[str], label: Label) -> bool:
    parts = label if isinstance(label, tuple) else (label,)
    return any(isinstance(part, str) and words.search(part.replace("_", " ")) for part in parts)
