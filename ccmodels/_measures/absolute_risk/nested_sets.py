"""The times, strata and weights of a nested sample's sets, checked against how it was drawn."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.hazard_steps import SampledSets
from ..._data.arguments import Column
from ..._data.rows import Rows
from ..._data.sample_checks import column, determines, object_to, separates
from ..._data.sampling_record import Draw
from ..._data.values.columns import as_numbers, encode
from ..._data.values.times import as_times, tied, to_days
from ..._fit.observations import ModelFrame
from ..._support.notes import recorded, warn
from ..._support.text import listing, plural
from ...exceptions import DataError


class NestedSample(NamedTuple):
    sets: SampledSets
    labels: pd.Index  # of the strata
    times: Array  # of each row's set, as numbers or dates
    periods: tuple[Array | None, Array | None]  # each row's entry and exit, if the sample has them
    zoned: bool | None  # whether the times are dates with a time zone, if that is known


def read_sets(observed: ModelFrame, time: Column | None, strata: Column | None) -> NestedSample:
    assert observed.sets is not None
    sets = observed.sets.astype(np.intp)
    draw = _draw_of(observed.source.draws, observed, sets)
    codes, labels = observed.read_groups("strata", strata)
    _check_sample(observed, draw, codes)
    _check_matching(observed, _draw_of(observed.source.lost_draws, observed, sets), codes)
    if time is None:
        raise TypeError(
            "A nested sample needs time=, the time of each set's case, such as "
            f"time={draw.added.set_time or 'set_time'!r}."
        )
    times = _by_set(observed, observed.read("time", time, as_times), sets, "time")
    _by_set(observed, codes, sets, "strata")
    _check_subset(observed, strata, labels)

    cases, controls = observed.counts()
    events: Array = np.bincount(sets, cases)
    if not events.all():
        raise incomplete(f"The sets {observed.name_sets(events == 0)} have no case")
    units, copies = observed.problem.design.units(), np.zeros(len(events))
    copies[units.codes] = units.copies
    events = events * np.where(copies > 0, copies, 1.0)
    weights = _weights(observed, draw, sets, cases + controls)
    days = to_days(times)[sets]
    _warn_of_stacked_draws(observed, draw, codes, days)
    found = SampledSets(sets, days, codes, weights, events)
    periods = _follow_up(observed, draw, days, cases > 0)
    return NestedSample(found, labels, times[sets], periods, _zoned(observed, draw, time))


def _zoned(observed: ModelFrame, draw: Draw, time: Column) -> bool | None:
    rows = observed.rows()
    rows.read("time", observed.widened(time), as_times)
    is_own = isinstance(time, str) and time == draw.added.set_time
    if rows.zoned.get("time") is not False or not is_own:
        return rows.zoned.get("time")
    # A stored sample may hold its times in UTC without the zone, which the cohort's exit keeps.
    rows.read("exit", draw.exit or None, as_times)
    return rows.zoned.get("exit")


def _follow_up(
    observed: ModelFrame, draw: Draw, days: Array, is_case: Array
) -> tuple[Array | None, Array | None]:
    """Each row's entry and exit in the cohort, if those are on the scale of the sets' times."""

    def read(name: str) -> Array | None:
        with suppress(DataError), recorded(quiet=True, apart=True):
            return to_days(as_times(column(observed.rows(), name), name)) if name else None
        return None

    entries, exits = read(draw.entry), read(draw.exit)
    if exits is None:
        return None, None
    exits, days = tied(exits, days)
    if not ((exits >= days).all() and (exits == days)[is_case].all()):
        return None, None
    return entries if entries is not None and (entries < days).all() else None, exits


def _by_set(observed: ModelFrame, values: Array, sets: Array, role: str) -> Array:
    by_set = np.zeros(sets.max() + 1, dtype=values.dtype)
    by_set[sets] = values
    varying = np.unique(sets[by_set[sets] != values])
    if len(varying):
        meaning = (
            "the time of the set's case, not each person's exit"
            if role == "time"
            else "variables on which the sets were matched"
        )
        raise DataError(
            f"{role} varies within the sets {observed.name_sets(varying)}. It must name {meaning}."
        )
    return by_set


def _draw_of(draws: Iterable[Draw], observed: ModelFrame, sets: Array) -> Draw:
    """The draw that made the fit's sets; an empty record if the sample came from elsewhere."""
    rows = observed.rows()
    draws = [draw for draw in draws if draw.scheme in ("risk-sets", "matched")]
    own = [d for d in draws if d.added.set and determines(sets, column(rows, d.added.set))]
    return next(iter(own or sorted(draws, key=lambda d: not d.match)), Draw("risk-sets"))


def _check_sample(observed: ModelFrame, draw: Draw, strata: Array) -> None:
    if observed.problem.offset is None:
        raise DataError(
            "The cumulative hazard needs the sampling weights, which say how many people each "
            "control stands for. Fit with offset='sampling_offset', the log of those weights."
        )
    _check_matching(observed, draw, strata)
    # Keeping one value of a matching variable leaves gaps too, and does no harm.
    source = observed.source
    one_value = any(n in source.frame and source.column(n).nunique() < 2 for n in draw.match)
    if draw.added.set and draw.scheme == "risk-sets" and not one_value:
        numbers = source.column(draw.added.set)
        if numbers.dtype.kind in "iuf" and numbers.max() - numbers.min() >= numbers.nunique():
            warn(
                "partial-sample",
                f"The numbers in {draw.added.set!r} have gaps. If sets were removed, the "
                "cumulative hazard counts only the cases that remain."
                + (" To keep whole matching strata, use subset=." if draw.match else ""),
            )
    if observed.lost is not None and observed.lost.n_cases:
        raise incomplete(
            f"{plural(observed.lost.n_cases, 'case')} had missing values and could not be used"
        )


def _check_matching(observed: ModelFrame, draw: Draw, strata: Array) -> None:
    if draw.caliper:
        message = (
            f"The controls were drawn within a caliper on {listing(draw.caliper)}, so the sets do "
            "not represent any one population's risk sets. Draw them with match= on grouped "
            "values instead."
        )
        object_to(draw, "matching-ignored", message, refuse=True)
    elif draw.match and not separates(observed.rows(), strata, draw.match):
        message = (
            f"The sets were matched on {listing(draw.match)}, so each stratum has its own hazard. "
            f"Give strata={list(draw.match)!r}."
        )
        object_to(draw, "matching-ignored", message, refuse=True)


def _warn_of_stacked_draws(observed: ModelFrame, draw: Draw, strata: Array, days: Array) -> None:
    """Warn if one stratum has sets with different records over the same period."""
    if not draw.is_from_text or sum(d.evidence == draw.evidence for d in observed.source.draws) < 2:
        return
    record = encode(column(observed.rows(), draw.evidence[0]))[0]
    spans = pd.Series(days).groupby([strata, record]).agg(["min", "max"])
    for _, own in spans.groupby(level=0):
        if len(own) > 1 and own["max"].min() > own["min"].max():
            warn(
                "partial-sample",
                f"The sets are {len(own)} samples stacked together, each over the same period. If "
                "each was drawn from its own part of the cohort, their hazards are being added: "
                "give strata= to name the parts.",
            )


def incomplete(problem: str) -> DataError:
    return DataError(
        f"{problem}, so the cumulative hazard would be too low. It needs every case: fill in the "
        "missing values, or use complete variables."
    )


def _check_subset(observed: ModelFrame, strata: Column | None, labels: pd.Index) -> None:
    if observed.selected is None or len(observed.selected) == len(observed.source):
        return
    left_out = Rows(
        observed.source, np.isin(np.arange(len(observed.source)), observed.selected, invert=True)
    )
    left_out.read_groups("strata", strata)
    left_out.keep(~left_out.incomplete())
    if not len(left_out) or left_out.groups("strata")[1].isin(labels).any():
        raise DataError(
            "subset= left out part of the sample, so the cumulative hazard would be wrong. It may "
            "only select whole matching strata; otherwise select from the cohort and draw again."
        )


def _weights(observed: ModelFrame, draw: Draw, sets: Array, people: Array) -> Array:
    """Sampling weights, raised so that the people who remain stand for those who were dropped."""
    offset, lost = observed.problem.offset, observed.lost
    assert offset is not None
    # People with the same weight in a set were drawn from the same part of its risk set.
    every_offset = np.concatenate([offset, lost.offsets]) if lost else offset
    every_set = np.concatenate([sets, lost.sets]) if lost else sets
    if np.isnan(every_offset).any() or every_set.min() < 0:
        raise incomplete("Some dropped rows lack their set or their sampling weight")
    kinds = encode(np.round(every_offset, 9))[0].astype(np.int64)
    part = encode(every_set * (kinds.max() + 1) + kinds)[0]
    kept = part[: len(sets)]
    remaining = np.bincount(kept, people, part.max() + 1)
    totals = np.bincount(
        part, np.exp(every_offset) * np.append(people, lost.people if lost else [])
    )

    # The sampler's own counts also reveal controls taken out before the model saw them.
    whole = bool((remaining > 0)[totals > 0].all())
    added = draw.added
    if added.n_at_risk:
        at_risk = observed.read("n_at_risk", added.n_at_risk, as_numbers)
        if added.sampling_offset:
            own = observed.read("offset", added.sampling_offset, as_numbers)
            is_own = np.allclose(offset, own, 0, 1e-3)
        else:
            is_own = bool(offset.any()) and _are_counts(at_risk / np.exp(offset))
        if is_own:
            totals[kept] = np.maximum(totals[kept], at_risk)
        elif not np.allclose(
            np.bincount(sets, people * (totals / np.maximum(remaining, 1))[kept])[sets],
            observed.read("n_at_risk", added.n_in_risk_set or added.n_at_risk, as_numbers),
            1e-3,
        ):
            raise DataError(
                "The fit's offset is not the log sampling weight: a set's weights do not add up to "
                "the number at risk. Fit with "
                f"offset={added.sampling_offset or 'sampling_offset'!r}."
            )
    elif draw.controls and not draw.counter_match:  # a weight above 1 means that the set was full
        at_risk = np.where(offset > 0, (draw.controls + 1) * np.exp(offset), 1.0)
        if np.allclose(at_risk, at_risk.round(), 1e-6):
            totals[kept] = np.maximum(totals[kept], at_risk)
    if whole and added.n_in_risk_set:
        expected = observed.read("n_in_risk_set", added.n_in_risk_set, as_numbers)
        whole = np.allclose(
            np.bincount(sets, people * (totals / np.maximum(remaining, 1))[kept])[sets],
            expected,
            1e-6,
        )
    if not whole:
        raise DataError(
            "Dropping controls left some sets with nobody from one of the sampling levels, so "
            "their risk sets cannot be estimated. Keep every row, and fill in missing values."
        )
    return people * (totals / np.maximum(remaining, 1))[kept]


def _are_counts(values: Array) -> bool:
    return bool((values > 0.99).all()) and np.allclose(values, values.round(), 1e-3)
