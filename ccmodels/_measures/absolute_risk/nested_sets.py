"""The times, strata and weights of a nested sample's sets, checked against how it was drawn."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array, group_members
from ..._core.hazard_steps import SampledSets
from ..._data.arguments import Column
from ..._data.follow_up.times import as_times, tied, to_days
from ..._data.provenance import ControlDraw, are_weights
from ..._data.rows import Rows
from ..._data.sample_checks import column, determines, separates
from ..._data.values.columns import as_numbers, encode
from ..._fit.observations import Observations
from ..._support.notes import warn
from ..._support.text import listing, plural
from ...exceptions import DataError


class NestedSample(NamedTuple):
    sets: SampledSets
    labels: pd.Index  # of the strata
    times: Array  # of each row's set, as numbers or dates
    exits: Array | None  # each row's exit from the cohort, if the sample shows it
    zoned: bool | None  # whether the times are dates with a time zone, if that is known


def read_sets(observed: Observations, time: Column | None, strata: Column | None) -> NestedSample:
    assert observed.sets is not None
    sets = observed.sets.astype(np.intp)
    draw = _draw_of(observed, sets)
    codes, labels = observed.read_groups("strata", strata)
    _check_sample(observed, draw, codes)
    if time is None:
        raise TypeError(
            "A nested sample needs time=, the time of each set's case, such as "
            f"time={draw.time or 'set_time'!r}."
        )
    times = _by_set(observed, observed.read("time", time, as_times), sets, "time")
    stratum = _by_set(observed, codes, sets, "strata")
    _check_subset(observed, strata, labels)

    cases, controls = observed.counts()
    events: Array = np.bincount(sets, cases)
    if not events.all():
        raise incomplete(f"The sets {observed.name_sets(events == 0)} have no case")
    units, copies = observed.problem.design.units(), np.zeros(len(events))
    copies[units.codes] = units.copies
    events = events * np.where(copies > 0, copies, 1.0)
    weights = _weights(observed, draw, sets, cases + controls)
    for members in group_members(stratum):
        _warn_of_stacked_draws(to_days(times[members]))
    days = to_days(times)[sets]
    found = SampledSets(sets, days, codes, weights, events)
    exits = _exits(observed, draw, days)
    return NestedSample(found, labels, times[sets], exits, _zoned(observed, draw, time))


def _zoned(observed: Observations, draw: ControlDraw, time: Column) -> bool | None:
    rows = observed.rows()
    rows.read("time", observed.widened(time), as_times)
    if rows.zoned.get("time") is not False or not (isinstance(time, str) and time == draw.time):
        return rows.zoned.get("time")
    # A stored sample may hold its times in UTC without the zone, which the cohort's exit keeps.
    rows.read("exit", draw.exit(observed.source), as_times)
    return rows.zoned.get("exit")


def _exits(observed: Observations, draw: ControlDraw, days: Array) -> Array | None:
    name = draw.exit(observed.source)
    if name is None or draw.time is None:
        return None
    own, later = (to_days(as_times(column(observed.rows(), c), c)) for c in (draw.time, name))
    return later if np.equal(*tied(own, days)).all() else None


def _by_set(observed: Observations, values: Array, sets: Array, role: str) -> Array:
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


def _draw_of(observed: Observations, sets: Array) -> ControlDraw:
    """The draw that made the fit's sets; an empty record if the sample came from elsewhere."""
    draws, rows = ControlDraw.all_in(observed.source), observed.rows()
    own = [draw for draw in draws if draw.set and determines(sets, column(rows, draw.set))]
    return next(iter(own or sorted(draws, key=lambda d: not d.markers)), ControlDraw())


def _check_sample(observed: Observations, draw: ControlDraw, strata: Array) -> None:
    if observed.problem.offset is None:
        raise DataError(
            "The cumulative hazard needs the sampling weights, which say how many people each "
            "control stands for. Fit with offset='sampling_offset', the log of those weights."
        )
    calipers, matched = draw.caliper_on, list(draw.matched_on)
    if calipers:
        raise DataError(
            f"The controls were drawn within a caliper on {listing(calipers)}, so the sets do not "
            "represent any one population's risk sets. Draw them with match= on grouped values "
            "instead."
        )
    if not separates(observed.rows(), strata, draw.matched_on):
        raise DataError(
            f"The sets were matched on {listing(matched)}, so each stratum has its own hazard. "
            f"Give strata={matched!r}."
        )
    # Keeping one value of a matching variable leaves gaps too, and does no harm.
    source = observed.source
    one_value = any(name in source.frame and source.column(name).nunique() < 2 for name in matched)
    if draw.set and draw.from_risk_sets and not one_value:
        numbers = observed.source.column(draw.set)
        if numbers.dtype.kind in "iu" and numbers.max() - numbers.min() >= numbers.nunique():
            warn(
                f"The numbers in {draw.set!r} have gaps. If sets were removed, the cumulative "
                "hazard counts only the cases that remain."
                + (" To keep whole matching strata, use subset=." if matched else "")
            )
    if observed.lost is not None and observed.lost.n_cases:
        raise incomplete(
            f"{plural(observed.lost.n_cases, 'case')} had missing values and could not be used"
        )


def _warn_of_stacked_draws(times: Array) -> None:
    """A draw numbers its sets in order of time, so a few long runs are several draws in one."""
    runs = np.split(times, np.flatnonzero(np.diff(times) < 0) + 1)
    overlap = len(runs) > 1 and min(run[-1] for run in runs) > max(run[0] for run in runs)
    if overlap and len(times) >= 10 * len(runs):
        warn(
            f"The sets seem to be {len(runs)} samples stacked together, each over the same period. "
            "If each was drawn from its own part of the cohort, their hazards are being added: "
            "give strata= to name the parts."
        )


def incomplete(problem: str) -> DataError:
    return DataError(
        f"{problem}, so the cumulative hazard would be too low. It needs every case: fill in the "
        "missing values, or use complete variables."
    )


def _check_subset(observed: Observations, strata: Column | None, labels: pd.Index) -> None:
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


def _weights(observed: Observations, draw: ControlDraw, sets: Array, people: Array) -> Array:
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
    if draw.n_at_risk:
        at_risk = observed.read("n_at_risk", draw.n_at_risk, as_numbers)
        if draw.offset:
            is_own = np.allclose(offset, observed.read("offset", draw.offset, as_numbers), 0, 1e-3)
        else:
            is_own = are_weights(offset, at_risk)
        if is_own:
            totals[kept] = np.maximum(totals[kept], at_risk)
        elif not np.allclose(
            np.bincount(sets, people * (totals / np.maximum(remaining, 1))[kept])[sets],
            observed.read("n_at_risk", draw.n_in_risk_set or draw.n_at_risk, as_numbers),
            1e-3,
        ):
            raise DataError(
                "The fit's offset is not the log sampling weight: a set's weights do not add up to "
                f"the number at risk. Fit with offset={draw.offset or 'sampling_offset'!r}."
            )
    if whole and draw.n_in_risk_set:
        expected = observed.read("n_in_risk_set", draw.n_in_risk_set, as_numbers)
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
