"""The two everyday designs, matched and unmatched, from a model's keywords."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._core.designs.matched import MatchedSets, RowKind
from .._core.designs.unmatched import Unmatched
from .._data.arguments import Column
from .._data.checks.counts import check_set_counts
from .._data.frames import Source
from .._data.predictor import Form
from .._data.rows import Missing, Rows
from .._data.sample_checks import check_sample
from .._data.values.columns import as_counts, as_numbers
from .._fit.fit import Specification
from .._fit.observations import LostRows
from .._support.notes import note, recorded
from .._support.options import proportion
from .._support.text import listing, plural
from ..exceptions import DataError, UnsupportedError
from .reading import Reader


def build(
    endog: Any,
    exog: Any,
    *,
    form: Form,
    subset: Any,
    missing: Missing,
    case: Any,
    offset: Column | float | None,
    freq_weights: Column | None,
    weights: Column | None = None,
    groups: Column | None = None,
    set_counts: Column | None = None,
    set_weights: Column | None = None,
    loglinear: Any = None,
    modifiers: Any = None,
    mixture: float | None = None,
    prevalence: float | None = None,
    weighted: bool = False,
    has_lasso: bool = False,
) -> Specification:
    if groups is None and (set_counts is not None or set_weights is not None):
        raise ValueError(
            "set_counts and set_weights need groups=. For counts of people use freq_weights=, "
            "and for their sampling weights weights=."
        )
    if weights is not None and groups is not None:
        raise UnsupportedError(
            "weights= is for unmatched studies. With groups=, give the sampling weight of each "
            "whole set as set_weights=."
        )
    if weights is not None and prevalence is not None:
        raise UnsupportedError(
            "weights= cannot be combined with prevalence=. Leave prevalence= out, and give it to "
            "predict(which='absolute_risk')."
        )
    if prevalence is not None:
        if groups is not None:
            raise ValueError(
                "A matched model has no intercept for prevalence= to correct. Leave it out."
            )
        proportion("prevalence", prevalence)
    with recorded() as notes:
        reader = Reader(endog, exog, subset, loglinear, modifiers)
        reader.read_outcome(case, freq_weights)
        reader.read_offset(offset)
        if groups is not None:
            reader.remember("groups", groups)
            reader.rows.read_groups("groups", groups)
            reader.rows.read("set_counts", set_counts, as_counts)
            reader.rows.read("set_weights", set_weights, as_numbers)
            return matched(reader, missing, form, mixture, notes, has_lasso)
        reader.rows.read("weights", weights, as_numbers)
        return unmatched(reader, missing, form, mixture, notes, prevalence, weighted)


def unmatched(
    reader: Reader,
    missing: Missing,
    form: Form,
    mixture: float | None,
    notes: list[str],
    prevalence: float | None = None,
    weighted: bool = False,
) -> Specification:
    reader.rows.drop_incomplete(missing, imputable=reader.rows.get("subtype") is None)
    check_sample(reader.rows, None, _ignores_offset(reader))
    design = _with_weights(Unmatched(*reader.rows.people(), prevalence, weighted), reader.rows)
    return reader.assemble(*reader.predictor(form, mixture, intercept=True), design, notes)


def _ignores_offset(reader: Reader) -> bool:
    return reader.keywords.offset == 0


def _with_weights(design: Unmatched, rows: Rows) -> Unmatched:
    weights = rows.weights("weights")
    if weights is None:
        return design
    design = replace(design, weights=weights[design.source])
    if weights.all():
        return design
    note(f"Left out {plural(int((weights == 0).sum()), 'row')} with a weight of zero.")
    return design.take(np.flatnonzero(weights[design.source]))


def matched(
    reader: Reader,
    missing: Missing,
    form: Form,
    mixture: float | None,
    notes: list[str],
    has_lasso: bool,
) -> Specification:
    rows = reader.rows
    incomplete = rows.incomplete()
    before = _sets_before_dropping(rows, incomplete) if incomplete.any() else None
    rows.drop_incomplete(missing, imputable=reader.rows.get("subtype") is None)
    sets, labels = rows.groups("groups")
    check_sample(rows, "groups", _ignores_offset(reader))
    check_set_counts(rows, sets)
    source, case, freq = rows.people()
    copies, weights = (
        _set_level(rows, role, sets, labels) for role in ("set_counts", "set_weights")
    )
    design = MatchedSets(
        source,
        case,
        freq,
        sets if freq is None else sets[source],
        copies if copies is None else copies[source],
        weights if weights is None else weights[source],
        rows_are=kind_of_rows(rows.source),
    )
    for values in (copies, weights):
        if values is not None and not values.all():
            design = design.take(np.flatnonzero(values[design.source]))
    used = len(design.sorted.starts)
    if not used:
        raise DataError(
            f"None of the {plural(len(labels), 'set')} has both a case and a control, so there is "
            f"nothing to compare. Check that {rows.names['groups']!r} names the matched set, not "
            "the person."
        )
    dropped = (len(labels) if before is None else before[0]) - used
    if dropped:
        days = design.rows_are == "days"
        both = "an event day and a referent day" if days else "a case and a control"
        note(f"Dropped {plural(dropped, 'set')} without both {both}.")
    model = reader.assemble(
        *reader.predictor(form, mixture, intercept=False),
        design,
        notes,
        {"Sets": dropped},
        carried=[] if rows.get("offset") is None else _for_hazard(rows.source),
        has_lasso=has_lasso,
    )
    observations = replace(model.observed, sets=sets, set_labels=labels, lost=before and before[1])
    return replace(model, observations=observations)


def kind_of_rows(source: Source) -> RowKind:
    if any(draw.repeats_people for draw in source.draws):
        return "draws"
    return "days" if source.drawn_by("case-crossover") else "people"


def _for_hazard(source: Source) -> list[str]:
    """The columns that a cumulative hazard may read, and that are therefore saved with a fit."""
    draws = source.drawn_by("risk-sets", "matched", or_lost=True)
    earlier = [name for draw in draws if not draw.is_from_text for name in draw.evidence]
    names = [name for draw in draws for name in (*draw.added, *draw.match, draw.entry, draw.exit)]
    return [name for name in (*names, *earlier) if name and name in source.frame]


def _sets_before_dropping(rows: Rows, incomplete: Array) -> tuple[int, LostRows]:
    labelled = ~rows.incomplete(rows.group_roles("groups"))
    sets = np.full(len(rows), -1)
    sets[labelled] = rows.only(labelled).groups("groups")[0]
    # Dropping rows keeps the order of the labels, so a set's new code is its rank among those left.
    left = np.bincount(sets[~incomplete], minlength=sets.max() + 2) > 0
    codes = np.where(left, np.cumsum(left) - 1, -1)[sets[incomplete]]
    people = np.nan_to_num(np.add(*rows.counts())[incomplete], nan=1.0)
    offset = rows.get("offset")
    offsets = np.zeros(len(codes)) if offset is None else offset[incomplete]
    return int(sets.max()) + 1, LostRows(
        int((rows.counts()[0][incomplete] != 0).sum()), codes, offsets, people
    )


def _set_level(rows: Rows, role: str, sets: Array, labels: pd.Index) -> Array | None:
    values = rows.weights(role)
    if values is None:
        return None
    varying = varies_within(values, sets)
    if len(varying):
        raise DataError(
            f"{role} must be the same for a whole set, but {rows.names[role]!r} varies within the "
            f"sets {listing(labels[varying])}. For counts of people in a row, use freq_weights=."
        )
    return values
