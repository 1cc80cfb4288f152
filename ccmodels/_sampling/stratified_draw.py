"""Simple random sampling within strata, which several samplers share."""

import numpy as np

from .._core.arrays import Array, group_members
from .._data.follow_up.episodes import warn_if_periods
from .._data.rows import Rows
from .._support.text import listing
from ..exceptions import DataError


def draw_within(groups: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """1 for the people drawn without replacement from each group, else 0."""
    drawn = np.zeros(len(groups), dtype=int)
    for members in group_members(groups) if len(groups) else ():
        drawn[rng.choice(members, min(wanted[groups[members[0]]], len(members)), replace=False)] = 1
    return drawn


def warn_if_drawn_apart(rows: Rows, event: Array, remedy: str) -> None:
    """Warn if the rows look like periods of follow-up, each of which would be drawn alone."""
    warn_if_periods(rows, event, f"Each row is drawn separately, as if it were a person. {remedy}")


def require_complete(rows: Rows) -> None:
    """Rows that cannot be placed take no part; `with_columns` still needs them all."""
    incomplete = rows.incomplete()
    if incomplete.any():
        raise DataError(
            f"The rows {rows.describe(incomplete)} have missing values in "
            f"{listing(rows.names.values())}, so they belong to no stratum. Give them a level of "
            "their own, or drop them first."
        )
