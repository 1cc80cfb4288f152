"""The people from whom controls can be drawn, arranged so that a draw does not scan them all."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_members, precision
from .._data.rows import Rows
from .._data.sampling_record import Draw
from .._data.values.columns import Clean
from .._data.values.times import on_time_scale, refuse_packed_dates, to_days
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError
from .added_columns import group_names, markers

# The greatest difference from the case in each column.
Calipers: TypeAlias = Mapping[str, float | timedelta]

_BLOCK = 2_048


class Candidates:
    """People sorted by stratum and by the first caliper, each of them available or not.

    A case's candidates are then one run of that order. With a count of the available kept for each
    block, the k-th of them is found from the counts and one block, whatever the length of the run.
    """

    def __init__(self, strata: Array, calipers: list[tuple[Array, float]]) -> None:
        self.order = np.lexsort([values for values, _ in calipers[:1]] + [strata])
        self.place = np.empty(len(strata), dtype=np.intp)
        self.place[self.order] = np.arange(len(strata))
        self.starts = np.append(0, np.cumsum(np.bincount(strata)))
        # A difference that equals the caliper is inside it, whatever the rounding.
        self.calipers = [
            (v[self.order], width + max(1e-12, float(precision(v))) * np.abs(v).max())
            for v, width in calipers
        ]
        self.available = np.zeros(len(strata), dtype=bool)
        self.counts = np.zeros(len(strata) // _BLOCK + 1, dtype=np.intp)

    def change(self, people: Array, available: bool) -> None:
        """Make people available or not; each must be in the other state."""
        if len(people):
            places = self.place[people]
            self.available[places] = available
            np.add.at(self.counts, places // _BLOCK, 1 if available else -1)

    def draw(
        self, case: int, stratum: int, wanted: int, rng: np.random.Generator
    ) -> tuple[Array, int]:
        """Up to `wanted` of those available in the stratum and calipers, and their number."""
        if stratum + 1 >= len(self.starts):
            return self.order[:0], 0
        low, high, own = int(self.starts[stratum]), int(self.starts[stratum + 1]), self.place[case]
        for values, width in self.calipers[:1]:
            run = values[low:high]
            low, high = (
                low + run.searchsorted(values[own] - width),
                low + run.searchsorted(values[own] + width, "right"),
            )
        if high - low < 4 * _BLOCK * max(1, wanted // 8) or len(self.calipers) > 1:
            eligible = self.available[low:high]
            for values, width in self.calipers[1:]:
                eligible = eligible & (np.abs(values[low:high] - values[own]) <= width)
            places = low + np.flatnonzero(eligible)
            return self.order[places[_choose(len(places), wanted, rng)]], len(places)

        before = np.cumsum(self.counts) - self.counts
        first, last = (
            before[end // _BLOCK] + np.count_nonzero(self.available[end // _BLOCK * _BLOCK : end])
            for end in (low, high)
        )
        ranks = first + _choose(last - first, wanted, rng)
        blocks = before.searchsorted(ranks, "right") - 1
        found = [
            start + self.available[start : start + _BLOCK].nonzero()[0][rank]
            for start, rank in zip(
                (blocks * _BLOCK).tolist(), (ranks - before[blocks]).tolist(), strict=True
            )
        ]
        return self.order[np.array(found, dtype=np.intp)], int(last - first)


def _choose(count: int, wanted: int, rng: np.random.Generator) -> Array:
    return np.arange(count) if count <= wanted else rng.choice(count, wanted, replace=False)


def read_calipers(rows: Rows, caliper: Calipers | None) -> None:
    if caliper is not None and not isinstance(caliper, Mapping):
        raise TypeError("caliper must map columns to widths, as in caliper={'age': 2}.")
    for name, width in (caliper or {}).items():
        rows.read(f"caliper {name}", name, partial(_on_a_line, width=width))


def widths(caliper: Calipers | None) -> dict[str, float]:
    """Each caliper's width as a number, of days for dates."""
    found = {}
    width: Any  # the user's, and not yet checked
    for name, width in (caliper or {}).items():
        if isinstance(width, np.timedelta64):
            width = pd.Timedelta(width)
        if not hasattr(width, "total_seconds") and not np.isscalar(width):
            raise TypeError(
                f"The caliper for {name!r} must be a number (of days, for dates) or a Timedelta."
            )
        days = width.total_seconds() / 86_400 if hasattr(width, "total_seconds") else float(width)
        if not 0 <= days < np.inf:
            raise ValueError(f"The caliper for {name!r} must be zero or more, not {width!r}.")
        found[name] = days
    return found


def calipers(rows: Rows, caliper: Calipers | None) -> list[tuple[Array, float]]:
    """Each caliper's values and width, the most selective first."""
    pairs = [(rows[f"caliper {name}"], width) for name, width in widths(caliper).items()]
    return sorted(pairs, key=lambda pair: pair[1] / (pair[0].std() or 1.0))


def with_matching(
    draw: Draw, rows: Rows, caliper: Calipers | None, chosen: Array
) -> tuple[Draw, dict[str, Array | str]]:
    """The draw with its matching, and the columns that show it."""
    (match, values), within = group_names(rows, "match", draw.prefix, chosen), widths(caliper)
    draw = replace(
        draw, match=match, caliper=tuple(within), widths=tuple(map(str, within.values()))
    )
    return draw, {**markers(matched_on=match), **values, **markers(caliper_on=within)}


def _on_a_line(values: Clean, name: str, width: object) -> Array:
    line = refuse_packed_dates(on_time_scale(values, name), name)
    has_unit = line.dtype.kind == "M" or values.dtype.kind == "m"
    if isinstance(width, timedelta | np.timedelta64) and not has_unit:
        warn(
            "time-scale",
            f"The caliper for {name!r} is a duration, so its plain numbers were taken as days. "
            "Give the caliper as a number, in the unit of the column.",
        )
    return to_days(line)


def draw_within(groups: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """1 for the people drawn without replacement from each group, else 0."""
    drawn = np.zeros(len(groups), dtype=int)
    for members in group_members(groups) if len(groups) else ():
        drawn[rng.choice(members, min(wanted[groups[members[0]]], len(members)), replace=False)] = 1
    return drawn


def require_complete(rows: Rows) -> None:
    """Rows that cannot be placed take no part; `with_columns` still needs them all."""
    incomplete = rows.incomplete()
    if incomplete.any():
        raise DataError(
            f"The rows {rows.describe(incomplete)} have missing values in "
            f"{listing(rows.names.values())}, so they belong to no stratum. Give them a level of "
            "their own, or drop them first."
        )
