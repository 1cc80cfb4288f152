"""Arguments with a number for each stratum, or each stratum and outcome, read by their labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._support.notes import note
from .._support.text import listing
from ..exceptions import DataError
from .frames import Source
from .values.columns import as_binary, clean
from .values.words import is_total, says_total

_OUTCOMES = ["cases", "controls"]


def for_each_stratum(given: Any, labels: pd.Index, name: str) -> list[Any]:
    """One value for all, or a mapping, Series or frame of one column, in the order of `labels`."""
    if isinstance(given, pd.DataFrame):
        if set(labels.names) <= set(given.columns):
            given = given.set_index(list(labels.names))
        if given.shape[1] != 1:
            raise DataError(f"{name} must have one number for each stratum. Give a Series.")
        given = given.iloc[:, 0]
    if not hasattr(given, "keys"):
        return [given] * len(labels)
    if isinstance(given, pd.Series):
        if given.index.nlevels > 1 and set(given.index.names) == set(labels.names):
            given = given.reorder_levels(list(labels.names))
        if not given.index.is_unique:
            repeated = given.index[given.index.duplicated()].unique()
            raise DataError(f"{name} has several entries for {listing(repeated)}. Keep one.")
        if given.index.nlevels == 1 < labels.nlevels or labels.nlevels == 1:
            given = given.set_axis([_bare(label) for label in given.index])
        given = dict(given.items())
    if set(given.keys()) != set(labels):
        raise DataError(
            f"{name} must have an entry for each stratum, and no other: {listing(labels, 12)}."
        )
    return [given[label] for label in labels]


def _bare(label: Any) -> Any:
    return label[0] if isinstance(label, tuple) and len(label) == 1 else label


def outcome_labels(labels: Sequence[Any] | pd.Index, case: Any, name: str) -> list[str]:
    """Each of two labels as "cases" or "controls"."""
    if set(labels) == set(_OUTCOMES):
        return list(labels)
    problem = DataError(
        f"{name} must be labelled 'cases' and 'controls', or with the outcome's two values, but "
        f"has {listing(labels)}."
    )
    try:
        values = clean(pd.Series(list(labels)), name, False)
        is_case = as_binary(values, name, positive=case if case in list(labels) else None)
    except DataError as error:
        raise problem from error
    if sorted(is_case) != [0, 1]:
        raise problem
    return [_OUTCOMES[int(not yes)] for yes in is_case]


def by_outcome(given: Any, strata: list[str], outcome: str, case: Any, name: str) -> pd.DataFrame:
    """A frame, a crosstab or a stacked Series as the columns of the strata, cases and controls."""
    if isinstance(given, pd.Series) and given.index.nlevels > 1:
        given = given.unstack(outcome if outcome in given.index.names else -1, fill_value=0)
    table = Source.of(given).frame
    if table.index.name == outcome or set(_OUTCOMES) <= set(table.index):
        table = table.T
    if not set(strata) <= set(table.columns):
        if not any(table.index.names) and table.index.nlevels == len(strata):
            if not isinstance(table.index, pd.RangeIndex):
                table = table.rename_axis(strata)
        elif strata == ["strata"] and table.index.nlevels == 1:  # they were given as an array
            table = table.rename_axis(strata)
        if any(table.index.names):
            table = table.rename_axis(columns=None).reset_index()
    if not set(_OUTCOMES) <= set(table.columns):
        counts = [
            c for c in table.columns if c not in strata and not says_total(c, beside_a_sum=True)
        ]
        if len(counts) == 2:
            names = outcome_labels(counts, case, name)
            table = table.rename(columns=dict(zip(counts, names, strict=True)))
    return table


def without_totals(table: pd.DataFrame, strata: list[str], known: pd.Index) -> pd.DataFrame:
    """A table of cases and controls less the rows that add up others. `known` strata stay."""
    if not {*strata, *_OUTCOMES} <= set(table.columns):
        return table
    counts = table[_OUTCOMES].apply(pd.to_numeric, errors="coerce").fillna(0).to_numpy(float)
    real = {str(value) for k in range(known.nlevels) for value in known.unique(k)}
    words = table[strata].astype(object).assign(_index=list(table.index))
    named = np.array([[is_total(v) and v not in real for v in row] for row in words.to_numpy()])
    totals = named[:, ~named.all(axis=0)].any(axis=1)
    if not totals.any() and len(table) > 2:
        strange = ~table[strata].astype(str).isin(real).all(axis=1).to_numpy()
        is_text = np.array([any(isinstance(v, str) for v in r) for r in table[strata].to_numpy()])
        totals = strange & is_text & (2 * counts == counts.sum(axis=0)).all(axis=1)
    if not totals.any():
        return table
    rest, added = counts[~totals].sum(axis=0), counts[totals].sum(axis=0)
    if (added != max(round(added.sum() / max(rest.sum(), 1)), 1) * rest).any():
        raise DataError(
            f"The rows {listing(table.index[totals])} are labelled as totals, but are not the sum "
            "of the others. Remove or rename them."
        )
    note("Rows of totals were left out of the counts by stratum.")
    table = table[~totals].infer_objects()
    for k, name in enumerate(strata):  # the word made text of a column of numbers
        if known.get_level_values(k).dtype.kind in "iuf":
            table[name] = pd.to_numeric(table[name].astype(object), errors="coerce")
    return table
