"""Incidence-density sampling of controls from a cohort."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label
from .._data.by_stratum import for_each_stratum
from .._data.checks.follow_up import check_follow_up
from .._data.follow_up import follow_up
from .._data.frames import Source
from .._data.rows import Rows, event_status
from .._data.sampling_record import RISK_SET_COLUMNS, Draw, Scheme
from .._data.values.times import as_times, to_days
from .._support.notes import warn
from .._support.options import whole_number
from .._support.parallel import Seed, generator
from .._support.text import listing, plural
from ..exceptions import DataError
from .added_columns import (
    check_names,
    column_name,
    group_columns,
    most_rows,
    too_large,
    with_columns,
)
from .candidates import Calipers, Candidates, calipers, read_calipers, with_matching

_ADDED = list(RISK_SET_COLUMNS)


def sample_risk_sets(
    cohort: Frame,
    time: Column = "exit",
    status: Column = "event",
    controls_per_case: int | None = 4,
    entry: Column | None = None,
    match: Column | None = None,
    caliper: Calipers | None = None,
    counter_match: Column | None = None,
    rng: Seed = None,
    *,
    counts: Mapping[Any, int] | None = None,
    id: Column | None = None,
    case: Label | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Draw a nested case-control sample: for each case, controls from those then at risk.

    At risk means entry < t <= exit. A person can be a control more than once, and a case later.
    Cases with tied times each get their own set, and can be each other's controls. A risk set with
    too few people gives all it has, and one warning counts such sets.

    Parameters
    ----------
    cohort : DataFrame
        The whole cohort, with a row for each person or each period of follow-up.
    time : str or array
        The end of follow-up, as numbers or dates.
    status : str or array
        Whether follow-up ended in disease.
    controls_per_case : int or None
        The number of controls in each set. None takes everyone at risk.
    entry : str or array, optional
        The start of follow-up. By default everyone is at risk from the beginning.
    match : str, list of str or array, optional
        The variables on which controls must equal their case.
    caliper : mapping, optional
        The greatest difference from the case in each column: ``{"age": 2}`` keeps controls within 2
        years. For dates, a number of days or a Timedelta.
    counter_match : str or array, optional
        A surrogate of exposure. Each set has the same number from each of its levels, the case
        included, so ``controls_per_case + 1`` must divide evenly among them.
    rng : int or numpy.random.Generator, optional
        A seed or generator, to make the draw repeatable.
    counts : mapping, optional
        For counter-matching, the number from each level, the case included.
    id : str or array, optional
        The person, when follow-up is split into several rows. The row drawn is that in force at the
        set's time, so it holds time-varying exposure as of then.
    case : label, optional
        The value of `status` that means disease, unless it is 1, True or "yes". Any others are
        censoring.
    prefix : str
        Put before the names of the added columns, to keep them apart from the data's own.

    Returns
    -------
    DataFrame
        Rows of the cohort, under their own index labels, with ``set``, ``case``, ``set_time``,
        ``n_at_risk`` (in the person's sampling level) and ``sampling_offset``, the log of
        ``n_at_risk`` over the number drawn. Matching adds ``matched_on``, calipers ``caliper_on``
        and counter-matching ``n_in_risk_set``. Keep the last column, ``sampling_record``: it says
        how the sample was drawn, and analyses are checked against it.

    References
    ----------
    Prentice, R. L. and Breslow, N. E. (1978). Retrospective studies and failure time models.
    Biometrika 65, 153-158.

    Langholz, B. and Borgan, O. (1995). Counter-matching: a stratified nested case-control sampling
    method. Biometrika 82, 69-79.

    Examples
    --------
    >>> import ccmodels as cc
    >>> sample = cc.sample_risk_sets(cc.datasets.load_wilms(), "edrel", "rel", 3, rng=1)
    >>> len(sample), sample["set"].nunique()
    (2284, 571)
    """
    rows = read_cohort(cohort, time, status, entry, case)
    check_names(rows, prefix, _ADDED)
    rows.read_groups("match", match)
    read_calipers(rows, caliper)
    rows.read_groups("level", counter_match)
    rows.read_groups("id", id)
    rows.drop_incomplete(loudly=True)
    start, end = follow_up(rows)
    check_follow_up(rows)
    if id is not None:
        _check_overlap(rows, start, end)
    cases = np.flatnonzero(rows["status"] == 1)
    if not len(cases):
        raise DataError(f"{rows.names['status']!r} marks nobody as a case.")
    cases = cases[np.argsort(end[cases], kind="stable")]
    level, levels = rows.groups("level")
    quotas = _quotas(
        levels if counter_match is not None else None, controls_per_case, counts, len(rows)
    )
    strata = rows.groups("match")[0].astype(np.intp) * len(levels)

    def sweep(wanted: list[int], rng: Seed) -> Iterator[tuple[Array, int]]:
        candidates = Candidates(strata + level, calipers(rows, caliper))
        return _draw(candidates, cases, start, end, strata, level, wanted, generator(rng))

    limit, total = most_rows(rows), 0
    if len(cases) * min(sum(quotas), len(rows)) > limit:  # then count first, and keep nobody
        for j, (_, count) in enumerate(sweep([1] * len(quotas), 0)):
            total += min(count, quotas[j % len(quotas)])
            if total > limit:
                raise too_large(limit, "Draw fewer controls_per_case.")
    members, numbers = zip(*sweep(quotas, rng), strict=True)
    at_risk = np.array(numbers)
    sizes = np.array([len(drawn) for drawn in members])
    short = int((sizes.reshape(len(cases), -1) < quotas).any(axis=1).sum())
    if short and controls_per_case is not None:
        alone = int((sizes.reshape(len(cases), -1).sum(axis=1) == 1).sum())
        warn(
            "short-draw",
            f"{plural(short, 'set')} had fewer controls at risk than were asked for and took all "
            f"there were; {alone:,} had none.",
        )
    chosen, sets = np.concatenate(members), np.repeat(np.arange(len(sizes)) // len(quotas), sizes)
    is_case, n_at_risk = chosen == cases[sets], np.repeat(at_risk, sizes)
    columns = dict(
        zip(
            _ADDED,
            [
                sets + 1,
                is_case.astype(int),
                in_own_zone(rows["exit"][cases][sets], rows, time),
                n_at_risk,
                np.log(n_at_risk / np.repeat(sizes, sizes)),
            ],
            strict=True,
        )
    )
    if counter_match is not None:
        columns["n_in_risk_set"] = at_risk.reshape(len(cases), -1).sum(axis=1)[sets]
    order = np.lexsort([~is_case, sets])
    columns = {name: values[order] for name, values in columns.items()}
    surrogates, ids = (group_columns(rows, by).values() for by in ("level", "id"))
    draw = replace(
        cohort_draw("risk-sets", rows, time, status, entry, case, prefix),
        id=tuple(filter(None, ids)),
        counter_match=tuple(name or "a surrogate" for name in surrogates),
        controls=0 if controls_per_case is None and counts is None else sum(quotas) - 1,
        drawn=int((~is_case).sum()),
    )
    draw, shown = with_matching(draw, rows, caliper, chosen[order])
    return with_columns(rows, chosen[order], draw, columns | shown)


def cohort_draw(
    scheme: Scheme,
    rows: Rows,
    time: Column,
    status: Column,
    entry: Column | None,
    case: Label | None,
    prefix: str,
) -> Draw:
    """The record of a cohort's roles and totals."""
    start = 0.0 if entry is None else to_days(rows["entry"])
    return Draw(
        scheme,
        prefix,
        exit=column_name(rows, time),
        entry=column_name(rows, entry),
        status=column_name(rows, status),
        case="" if case is None else str(case),
        events=int((rows["status"] == 1).sum()),
        person_time=float((to_days(rows["exit"]) - start).sum()),
    )


def read_cohort(
    cohort: Frame, time: Column, status: Column, entry: Column | None, case: Label | None
) -> Rows:
    rows = Rows(Source.of(cohort))
    rows.read("exit", time, as_times)
    rows.read("status", status, event_status(case))
    rows.read("entry", entry, as_times)
    return rows


def in_own_zone(times: Array, rows: Rows, time: Column) -> Any:
    """Times that were read as UTC, with the zone of the cohort's own column if it had one."""
    if not rows.zoned.get("exit"):
        return times
    zone = getattr(rows.source.values(time, "exit").dtype, "tz", "UTC")
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).array


def _quotas(
    levels: pd.Index | None, controls: int | None, counts: Mapping[Any, int] | None, everyone: int
) -> list[int]:
    """The number from each level, the case included. It must not depend on the case's level."""
    size = None if controls is None else whole_number("controls_per_case", controls) + 1
    if levels is None:
        if counts is not None:
            raise ValueError("counts= goes with counter_match=.")
        return [size or everyone]
    if len(levels) < 2:
        raise DataError(f"counter_match needs two or more levels, but has only {listing(levels)}.")
    if counts is not None:
        if not hasattr(counts, "keys"):
            raise DataError(
                f"counts must map each level of counter_match to a number: {listing(levels, 12)}."
            )
        quotas = [
            whole_number("each of counts", n) for n in for_each_stratum(counts, levels, "counts")
        ]
        if size not in (5, sum(quotas)):
            raise ValueError(
                f"counts add up to {sum(quotas)}, the case included, which contradicts "
                f"controls_per_case={controls}."
            )
        return quotas
    if size is None or size % len(levels):
        raise DataError(
            f"Counter-matching takes the same number from each of the {len(levels):,} levels, the "
            f"case included, so controls_per_case + 1 must be a multiple of that; it is {size}. "
            "Change it, or give counts={level: number}."
        )
    return [size // len(levels)] * len(levels)


def _draw(
    candidates: Candidates,
    cases: Array,
    start: Array,
    end: Array,
    strata: Array,
    level: Array,
    quotas: list[int],
    rng: np.random.Generator,
) -> Iterator[tuple[Array, int]]:
    """Sweep through time. For each case and level: the people drawn, and the number at risk."""
    entering, leaving = np.argsort(start), np.argsort(end)
    entered, left = (
        np.append(0, times[order].searchsorted(end[cases]))
        for times, order in ((start, entering), (end, leaving))
    )
    for j, case in enumerate(cases.tolist()):
        candidates.change(entering[entered[j] : entered[j + 1]], True)
        candidates.change(leaving[left[j] : left[j + 1]], False)
        itself = cases[j : j + 1]
        candidates.change(itself, False)
        for k, quota in enumerate(quotas):
            own = int(k == level[case])
            drawn, count = candidates.draw(case, strata[case] + k, quota - own, rng)
            yield np.concatenate([itself, drawn]) if own else drawn, count + own
        candidates.change(itself, True)


def _check_overlap(rows: Rows, start: Array, end: Array) -> None:
    person, labels = rows.groups("id")
    order = np.lexsort([end, start, person])
    order = order[end[order] > start[order]]
    overlaps = (np.diff(person[order]) == 0) & (start[order][1:] < end[order][:-1])
    if overlaps.any():
        raise DataError(
            f"The rows of the people {listing(labels[np.unique(person[order][1:][overlaps])])} "
            "overlap in time. Give entry=, with each row starting no earlier than the one before "
            "it ends."
        )
