"""Recognising days, and counts of events by day, that were laid out as matched sets.

The exact conditional likelihood draws a set's cases without replacement, but any number of events
can fall on one day. The two agree only if each event has a set of its own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._support.notes import warn
from .follow_up.days import weeks_of_month
from .rows import Rows
from .values.columns import encode

_ENOUGH = 5  # sets that show the layout, for it not to be chance
_DAYS = 4  # a month has at least four of each weekday
_TIED = 0.05
_COMPLETE = 0.25  # of rows in whole sets; days without a known exposure are dropped


class _Days(NamedTuple):
    """The cases and controls with each value of the covariates, set by set."""

    starts: Array
    events: Array
    referents: Array

    def by_set(self, values: Array) -> Array:
        return np.add.reduceat(values, self.starts)

    @property
    def n_values(self) -> Array:
        return np.diff(self.starts, append=len(self.events))


# Whether every set agrees with a layout, and whether enough of them show it.
Layout = Callable[[_Days], tuple[bool, bool]]


def warn_of_pooled_days(rows: Rows, sets: Array) -> None:
    """Warn if every set with several cases repeats its days in a way that people would not."""
    source, case, freq = rows.people()
    cases = np.bincount(sets[source[case]], None if freq is None else freq[case], sets.max() + 1)
    several, names = np.flatnonzero(cases > 1), list(rows.variables)
    if len(several) < _ENOUGH or not names:
        return
    if _has_lone_case(rows.only(sets == several[0])):
        return
    # Every set must agree, so the first few rule out most studies at little cost.
    first = np.isin(sets, several[:_ENOUGH])
    few = rows.only(first)

    def has(layout: Layout, variables: list[str]) -> bool:
        if not layout(_days(few, sets[first], variables))[0]:
            return False
        inside = cases[sets] > 1
        return all(layout(_days(rows.only(inside), sets[inside], variables)))

    # One variable at a time, because a modifier such as age differs between a day's events.
    if any(has(_repeated, [name]) for name in names):
        found = "the same exposures are repeated once for each of its cases"
        harm = "exaggerates the log ratio, often by about 30% with four or five days in a set"
    elif has(_one_control, names):
        found = "many cases have the same exposures, but each control has its own"
        harm = "biases the ratio and its limits"
    else:
        return
    warn(
        f"These look like events counted by day: in each set, {found}. Taking them for cases and "
        f"controls {harm}. Fit the daily counts with Poisson(groups=), or give each event a set "
        "of its own, as case_crossover_sets does in its column 'set'."
    )


def are_referent_days(rows: Rows, sets: Array) -> bool:
    """Whether some column of dates is laid out as `case_crossover_sets` lays out its own.

    The dates are the record, since a frame's `attrs` do not outlast the merge with the exposures.
    """
    frame = rows.source.frame
    dated = [k for k, dtype in enumerate(frame.dtypes) if dtype.kind == "M"]
    if not dated or np.bincount(sets).max() > _DAYS + 1:
        return False
    columns = (pd.DatetimeIndex(frame.iloc[rows.frame_rows, k]).tz_localize(None) for k in dated)
    return any(_fill_months(c.to_numpy("datetime64[D]"), sets) for c in columns if not c.hasnans)


def _fill_months(day: Array, sets: Array) -> bool:
    """Each set has different days of one weekday and month, and some sets have all of those."""
    if len(varies_within(day.astype(np.int64) % 7, sets)):
        return False
    month = day.astype("datetime64[M]")
    if len(varies_within(month.astype(np.int64), sets)):
        return False
    week, size = weeks_of_month(day)
    if np.bincount(sets.astype(np.int64) * (_DAYS + 1) + week).max() > 1:
        return False
    return bool(np.mean(np.bincount(sets)[sets] == size) > _COMPLETE)


def _has_lone_case(one_set: Rows) -> bool:
    """Whether the first case shares no variable's value with anyone, as neither layout allows."""
    cases, controls = one_set.counts()
    first, people = int(np.argmax(cases > 0)), cases + controls
    return all(people[v == v[first]].sum() == 1 for v in one_set.variables.values())


def _repeated(days: _Days) -> tuple[bool, bool]:
    """Each day stands once for each of its set's events, some of which may have been dropped."""
    size, total = days.events + days.referents, days.by_set(days.events)
    repeats = np.gcd.reduceat(size, days.starts)
    shown = total[(repeats == total) & (days.n_values > 1) & (days.by_set(size) >= _DAYS * total)]
    # An experiment with arms of one size repeats its rows too, but not as often as it has cases.
    return bool((repeats >= total).all()), len(shown) >= _ENOUGH and bool(np.ptp(shown) > 0)


def _one_control(days: _Days) -> tuple[bool, bool]:
    """Each day is one control, unless it is the day of all its set's events."""
    most, total = np.maximum.reduceat(days.events, days.starts), days.by_set(days.events)
    lacking = days.by_set(days.referents == 0) > 0
    agrees = (most == total)[lacking].all()
    shown = int(np.count_nonzero((most > 1) & (days.n_values >= _DAYS)))
    # Two days of a set may have the same exposures, but seldom.
    return bool(agrees), shown >= _ENOUGH and bool(np.mean(days.referents > 1) < _TIED)


def _days(rows: Rows, sets: Array, names: list[str]) -> _Days:
    pattern = encode(sets)[0]
    for name in names:
        codes, levels = encode(rows.variables[name])
        pattern = encode(pattern.astype(np.int64) * len(levels) + codes)[0]
    owner = np.empty(pattern.max() + 1, dtype=np.int64)
    owner[pattern] = sets
    cases, controls = (np.bincount(pattern, count).astype(np.int64) for count in rows.counts())
    return _Days(np.flatnonzero(np.diff(owner, prepend=-1)), cases, controls)
