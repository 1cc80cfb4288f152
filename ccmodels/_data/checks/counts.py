"""Signs that counts of people, sets or events mean something other than their role says."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..._core.arrays import Array, varies_within
from ..._support.notes import suspect
from ..._support.text import listing
from ..values.dates import WEEKDAYS
from ..values.words import says_total

if TYPE_CHECKING:  # reading a column runs some of the checks
    from ..rows import Rows

_FEWEST = 20  # among fewer people, a group is too often the sum of the others by chance
_STRATUM = re.compile(rf"\d{{4}}-\d\d ({'|'.join(WEEKDAYS)})")
NO_TOTALS = "Leave totals and margins out, so that nobody is counted twice."


def sums_of_others(
    counts: Array, codes: Array, size: int, within: Array | None = None
) -> list[int]:
    """The groups whose counts are those of all the others together, at every value of `within`.

    `counts` has a column for each row of the data, and `codes` is the group of each.
    """
    sums = np.array([np.bincount(codes, n, size) for n in counts])
    is_half = (2 * sums == sums.sum(axis=1, keepdims=True)).all(axis=0)
    return [
        int(k)
        for k in np.flatnonzero(is_half & (np.count_nonzero(sums.sum(axis=0)) > 2))
        if within is None
        or not any(np.bincount(within, np.where(codes == k, n, -n)).any() for n in counts)
    ]


def check_group_totals(counts: Array, codes: Array, labels: pd.Index, adding: list[int]) -> None:
    """Suspect a group that is called a total, or else a large one among those `adding` up."""
    where = f" of {labels.name!r}" if labels.name is not None else ""
    named = [v for v in labels if says_total(v)] if labels.dtype.kind == "O" else []
    if named and len(labels) > 1:
        found = f"{listing(named)}{where} reads as a total, but was counted with the rest."
        suspect("totals", f"{found} {NO_TOTALS}")
    elif large := [k for k in adding if counts[:, codes == k].sum() >= _FEWEST]:
        suspect(
            "totals",
            f"The counts at {listing(labels[large])}{where} are the sum of the others, but were "
            f"counted with them. Unless that is chance, they are a total. {NO_TOTALS}",
        )


def check_unread_totals(rows: Rows, counts: Array, read: list[str]) -> None:
    """Suspect a label, in the index or an unread column, that is called a total and is one."""
    frame = rows.source.frame
    columns = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    columns += [column for name, column in frame.items() if name not in read]
    for column in (column for column in columns if column.dtype.kind == "O"):
        try:
            codes, labels = pd.factorize(column.take(rows.frame_rows))
        except TypeError:  # lists and the like, which label nothing
            continue
        for k in sums_of_others(counts, codes + 1, len(labels) + 1):
            if k and says_total(label := labels[k - 1], beside_a_sum=True):
                where = "" if column.name is None else f" of {column.name!r}"
                suspect("totals", f"{label!r}{where} is the sum of the others. {NO_TOTALS}")


def check_copied_counts(table: Rows, strata: Array) -> None:
    """Rows of one stratum are added up, which is wrong if a merge copied its totals on to each."""
    cases, controls = table.counts()
    lines = pd.DataFrame({"stratum": strata, "cases": cases, "controls": controls})
    repeated = lines.duplicated().to_numpy() & (cases + controls > 1)
    if repeated.mean() >= 0.5 or (repeated & (cases + controls > _FEWEST)).any():
        suspect(
            "repeated-rows",
            f"phase1_counts repeats the same counts in the rows {table.describe(repeated)}, as "
            "after a merge, and all were added up. If they are copies, drop them with "
            "drop_duplicates().",
        )


def check_set_counts(rows: Rows, sets: Array) -> None:
    """Stata's clogit reads a frequency weight as copies of the whole set."""
    freq = rows.get("freq_weights")
    if freq is not None and freq.max() > 1 and not len(varies_within(freq, sets)):
        suspect(
            "set-counts",
            f"{rows.names['freq_weights']!r} is the same in all the rows of each matched set. "
            "freq_weights= counts people, so it makes each set larger. If it counts identical "
            "sets, as Stata's fweight does, give it as set_counts= instead. If it counts a day's "
            "events, do the same, or fit the daily counts with Poisson(groups=).",
        )


def check_unused_offset(rows: Rows, role: str) -> None:
    """Suspect counter-matching, if a column sampling_offset has log weights that vary in a set."""
    column = rows.source.unnamed("sampling_offset")
    if column is None or column.dtype.kind != "f" or not rows.group_roles(role):
        return
    rows = rows.only(~rows.incomplete(rows.group_roles(role)))
    offset = column.iloc[rows.frame_rows].to_numpy(float, na_value=np.nan)
    # A weight is a number at risk over the number drawn, and all up to ten divide 2,520.
    counts = 2520 * np.exp(offset.clip(max=20))
    if np.allclose(counts, counts.round(), 0, 1e-3) and len(
        varies_within(offset, rows.groups(role)[0])
    ):
        suspect(
            "sampling-ignored",
            "The column 'sampling_offset' varies within sets, as in a counter-matched sample, and "
            "leaving it out can reverse the result. Use ConditionalLogit with that offset.",
        )


def check_equal_time(rows: Rows) -> None:
    """Suspect that rows of events without person-time do not all last equally long."""
    if rows.group_roles("groups"):
        _check_days(*rows.groups("groups"))
    # The package's own tables call it person_time, and mean nothing without it.
    column = rows.source.unnamed("person_time")
    is_used = rows.get("offset") is not None or "person_time" in rows.variables
    if is_used or column is None or column.dtype.kind not in "iuf":
        return
    if column.iloc[rows.frame_rows].nunique() > 1:
        suspect(
            "no-person-time",
            "The data have a column 'person_time' that the model does not use, so every row is "
            "taken to last equally long. Give person_time='person_time'.",
        )


def _check_days(codes: Array, labels: pd.Index) -> None:
    """Suspect a group of `time_strata` with more rows than a month has of any weekday."""
    sizes = np.bincount(codes)
    label = labels[sizes.argmax()]
    parts = label if isinstance(label, tuple) else (label,)
    if sizes.max() > 5 and any(_STRATUM.fullmatch(str(part)) for part in parts):
        suspect(
            "repeated-rows",
            f"The group {label!r} has {sizes.max()} rows, so a day appears twice in it. Remove "
            "repeated days, or if a day has a row for each place or age group, add that column to "
            "groups=.",
        )
