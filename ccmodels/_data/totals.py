"""Totals and margins left among counts, which would count their people twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._support.text import listing
from ..exceptions import DataError
from .checks.counts import NO_TOTALS, check_group_totals, check_unread_totals, sums_of_others
from .rows import Rows
from .values.columns import encode
from .values.words import says_total


def check_groups(
    counts: Array,
    codes: Array,
    labels: pd.Index,
    within: Array | None = None,
    *,
    is_analysed: bool = True,
) -> None:
    """Refuse one of the user's groups that is called a total and is one; see `sums_of_others`.

    One sign alone is worth a warning, in groups that are analysed.
    """
    adding = sums_of_others(counts, codes, len(labels), within)
    for k in adding:
        if says_total(labels[k], beside_a_sum=True):
            where = f" of {labels.name!r}" if labels.name is not None else ""
            raise DataError(f"{listing(labels[[k]])}{where} is the sum of the others. {NO_TOTALS}")
    if is_analysed:
        check_group_totals(counts, codes, labels, adding)


def check_rows(rows: Rows, counts: Array, roles: Sequence[str]) -> None:
    """Look for totals among rows of counts: in the groups of `roles`, and in the frame's labels."""
    complete = ~rows.incomplete()
    if not complete.any():
        return
    rows, counts = rows.only(complete), counts[:, complete]
    groups = {role: encode(rows[role]) for role in roles}
    for role, (codes, labels) in groups.items():
        others = [groups[other][0] for other in roles if other != role]
        within = np.unique(others, axis=1, return_inverse=True)[1].ravel() if others else None
        check_groups(counts, codes, labels.rename(rows.names[role]), within)
    if not roles:  # the variables of a formula, and the labels of the rows
        for name, values in rows.variables.items():
            if isinstance(values, pd.Categorical):
                codes, labels = encode(values)
                check_groups(counts, codes, labels.rename(name), is_analysed=False)
        check_groups(counts, np.arange(len(rows)), rows.index)
    check_unread_totals(rows, counts, [rows.names[role] for role in roles])
