"""Counts for 2x2 tables: from tables, from four columns, or from rows of people."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from .. import totals
from ..arguments import Column, Label
from ..checks.values import check_reference
from ..formula.expressions import caller_namespace, parse
from ..frames import Source
from ..rows import Convert, Missing, Rows
from ..sample_checks import check_sample
from ..values.columns import Clean, as_binary, as_counts, as_labels
from ..values.levels import level_text, negative_level, unexposed_level, versus
from .orientation import Orientation

CELLS = ("exposed_cases", "exposed_controls", "unexposed_cases", "unexposed_controls")


class FourfoldCounts(NamedTuple):
    cells: Array  # a row for each of CELLS, a column for each table
    labels: pd.Index
    comparison: str | None = None  # such as "smoke: Yes v No"; bare counts have none


class BinaryExposure:
    """Converts an exposure to 1 and 0, and keeps the name of the comparison that this makes."""

    def __init__(self, exposed: Label | None) -> None:
        self.exposed = exposed
        self.comparison: str | None = None

    def __call__(self, values: Clean, name: str) -> Array:
        try:
            answers = as_binary(values, name, self.exposed, "exposed")
        except DataError:
            levels = list(as_labels(values).categories)
            negative = negative_level(levels)
            if self.exposed is not None or len(levels) != 2 or negative is None:
                raise
            answers = as_binary(values, name, levels[1 - negative], "exposed")
        yes, no = answers == 1, answers == 0
        if yes.any() and no.any():
            shown = [values[side.argmax()] for side in (yes, no)]
            self.comparison = versus(name, level_text(shown[0]), shown[1])
        return answers


def reference_position(
    rows: Rows, role: str, levels: pd.Index, reference: Label | None, is_shown: bool
) -> int:
    """Where the reference stands among the `levels` of a role: as given, or by the one rule."""
    name = ", ".join(map(str, levels.names))
    if reference is None:
        ordered = all(getattr(rows[part], "ordered", False) for part in rows.group_roles(role))
        check_reference(list(levels), name, ordered, "reference=", is_shown)
        return unexposed_level(list(levels), ordered)
    if reference not in list(levels):
        raise DataError(
            f"reference={reference!r} is not a level of {name!r}: {listing(levels, 12)}."
        )
    return list(levels).index(reference)


def read_exposure(
    formula: str,
    data: Any,
    convert: Convert | None,
    *,
    strata: Column,
    case: Any,
    freq_weights: Column,
    subset: Any,
    as_counts: Convert = as_counts,
) -> Rows:
    """Read 'outcome ~ exposure' into the roles "exposure" and "strata", with the outcome."""
    parsed, namespace = parse(formula), caller_namespace()
    if len(parsed.terms) != 1 or len(parsed.terms[0]) != 1:
        raise DataError(
            f"{formula!r} must have one exposure after the ~. Give the variables to adjust for as "
            "strata=."
        )
    rows = Rows(Source.of(data), subset)
    rows.read_outcome(parsed.left, namespace, case, freq_weights, as_counts)
    rows.read_expression("exposure", parsed.terms[0][0], namespace, convert)
    rows.read_groups("strata", strata)
    check_sample(rows, "strata")
    if rows.is_grouped:
        totals.check_rows(rows, np.array(rows.counts()), ["exposure", *rows.group_roles("strata")])
    return rows


def tabulate(rows: Rows) -> FourfoldCounts:
    """The tables of complete rows with a binary "exposure"."""
    strata, labels = rows.groups("strata")
    slot = strata + len(labels) * (rows["exposure"] == 0)
    cases, controls = (np.bincount(slot, n, 2 * len(labels)).reshape(2, -1) for n in rows.counts())
    return FourfoldCounts(np.array([cases[0], controls[0], cases[1], controls[1]]), labels)


def from_people(
    formula: str, data: Any, *, exposed: Any, missing: Missing, **options: Any
) -> FourfoldCounts:
    exposure = BinaryExposure(exposed)
    rows = read_exposure(formula, data, exposure, **options)
    rows.drop_incomplete(missing)
    return tabulate(rows)._replace(comparison=exposure.comparison)


def read_cells(rows: Rows, cells: Sequence[str] | None, strata: Column | None = None) -> None:
    names = CELLS if cells is None else cells
    if isinstance(names, Mapping | pd.Series):
        if set(names.keys()) == set(CELLS):
            names = [names[cell] for cell in CELLS]
        elif isinstance(names, Mapping) or not isinstance(names.index, pd.RangeIndex):
            raise ValueError(f"The labels of cells must be {listing(CELLS)}.")
    if isinstance(names, str) or len(names) != 4:
        raise ValueError(f"cells must name four columns, in the order {listing(CELLS)}.")
    for role, name in zip(CELLS, names, strict=True):
        rows.read(role, name, as_counts)
    rows.read_groups("strata", strata)
    totals.check_rows(rows, np.array([rows[role] for role in CELLS]), rows.group_roles("strata"))


def from_tables(tables: Any, strata_axis: int | None, orientation: Orientation) -> FourfoldCounts:
    """A list or mapping of 2x2 tables, or an array with the strata first or last."""
    if isinstance(tables, pd.DataFrame):
        raise DataError("For a frame use from_counts() or from_formula(); for one table, TwoByTwo.")
    if strata_axis not in (None, 0, 2, -1):
        raise ValueError(f"strata_axis must be 0 or 2, not {strata_axis!r}.")
    labels = None
    if isinstance(tables, Mapping | pd.Series):
        labels, tables = pd.Index(list(tables.keys())), [table for _, table in tables.items()]
    stack: Any
    comparisons: set[str | None] = set()
    if isinstance(tables, np.ndarray):
        if tables.ndim != 3:
            raise DataError(
                f"The tables have the shape {tables.shape}, not (2, 2, K) or (K, 2, 2). For one "
                "table use TwoByTwo."
            )
        if strata_axis is None and tables.shape == (2, 2, 2):
            warn(
                "table-layout",
                "A (2, 2, 2) array was read with the strata last. Say which is meant with "
                "strata_axis=2 or 0.",
            )
        last = tables.shape[:2] == (2, 2) if strata_axis is None else strata_axis != 0
        stack = np.moveaxis(tables, 2, 0) if last else tables
        if orientation != Orientation() or np.ma.is_masked(stack):
            stack = [orientation.read(table)[0] for table in stack]
    else:
        if strata_axis not in (None, 0):
            if any(isinstance(table, pd.DataFrame) for table in tables):
                raise ValueError("Each labelled table is a stratum, so leave out strata_axis.")
            return from_tables(np.array(list(tables)), strata_axis, orientation)
        read = [orientation.read(table) for table in tables]
        stack, comparisons = [table for table, _ in read], {name for _, name in read}
    labels = pd.RangeIndex(len(stack)) if labels is None else labels
    if not len(stack):
        raise DataError("There are no tables.")
    for label, table in zip(
        labels, stack[:1] if isinstance(stack, np.ndarray) else stack, strict=False
    ):
        if table.shape != (2, 2):
            raise DataError(
                f"Table {label!r} has the shape {table.shape}, not 2x2. It must hold two rows "
                "and two columns of counts, without totals."
            )
    flat = np.reshape(stack, (-1, 4))
    cells = np.asarray(pd.to_numeric(flat.ravel(), errors="coerce"), dtype=float).reshape(-1, 4)
    with np.errstate(invalid="ignore"):
        wrong = np.argwhere(~((cells >= 0) & (np.abs(cells - np.round(cells)) < 1e-9)))
    if len(wrong):
        table, cell = wrong[0]
        raise DataError(
            f"Table {listing(labels[[table]])} has {listing([flat[table, cell]])} "
            f"{CELLS[cell].replace('_', ' ')}. Counts must be whole numbers of zero or more, not "
            "negative, fractional or missing."
        )
    cells = np.round(cells).T
    totals.check_groups(cells, np.arange(len(labels)), labels)
    return FourfoldCounts(cells, labels, comparisons.pop() if len(comparisons) == 1 else None)
