"""Simple random sampling within strata, which several samplers share."""

import numpy as np

from .._core.arrays import Array, group_members
from .._data.rows import Rows
from .._support.text import listing
from ..exceptions import DataError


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
