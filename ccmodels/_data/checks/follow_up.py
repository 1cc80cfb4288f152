"""Signs that a cohort's rows are not what the roles "entry", "exit" and "id" say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..._core.arrays import Array
from ..._core.designs.base import Design
from ..._core.designs.case_cohort import CaseCohortSample
from ..._core.designs.cohort import Cohort
from ..._support.notes import suspect
from ..values.times import tied, to_days

if TYPE_CHECKING:  # reading a column runs some of the checks
    from ..rows import Rows

_FEWEST_LINKS = 5
_FEWEST_CASES = 8  # with coarse times, fewer could share one length of follow-up by chance
_ROWS_SEARCHED = 5000  # for a forgotten entry, since every column is tried
_ROUNDING = 1e-6  # of times that were stored in single precision


def check_follow_up(rows: Rows, needs_people: bool = False) -> None:
    """The guesses of every function that takes follow-up.

    It `needs_people` if its answer depends on which rows are one person's.
    """
    has_id = bool(rows.group_roles("id"))
    if rows.get("entry") is not None:
        if needs_people and not has_id and _look_split(rows):
            suspect(
                "no-id",
                "Many rows begin just where others end, as if follow-up were split. Each row is "
                "taken as a person, which would make counts of people, knots and limits wrong. "
                "Name the person with id=.",
            )
    elif rows["exit"].dtype.kind == "M":
        suspect(
            "no-entry",
            "The times are dates and there is no entry=, so everyone is taken to be at risk from "
            "before the first event. Give entry=, the date of recruitment.",
        )
    elif not has_id and (name := _starts_of_periods(rows)) is not None:
        suspect(
            "no-entry",
            f"{name!r} is often the {rows.names['exit']!r} of the row before, as if follow-up were "
            "split. Without entry=, every row is taken to be at risk from time zero, which biases "
            f"the result. Give entry={name!r}.",
        )
    elif _has_unused_entry(rows):
        suspect(
            "no-entry",
            "The data have a column 'entry' that is not used, so everyone is taken to be at risk "
            "from time zero. Give entry='entry', or rename the column if it means something else.",
        )


def _has_unused_entry(rows: Rows) -> bool:
    """A column 'exit' is found without being named, so people expect the same of 'entry'."""
    column = rows.source.unnamed("entry")
    if rows.names["exit"] != "exit" or column is None or column.dtype.kind not in "iuf":
        return False
    entry = column.iloc[rows.frame_rows].to_numpy(float, na_value=np.nan)
    # An entry after the exit is on another scale, as an age beside a length of follow-up is.
    return bool((entry > 0).any() and not (entry > rows["exit"]).any())


def _starts_of_periods(rows: Rows) -> str | None:
    """A column that often holds the exit of the row before, and seldom after an event."""
    first = slice(_ROWS_SEARCHED)
    exit_, event = rows["exit"][first], rows["status"][first] == 1
    for name, column in rows.source.frame.items():
        if isinstance(name, str) and column.dtype.kind in "iuf":
            entry = column.iloc[rows.frame_rows[first]].to_numpy(float, na_value=np.nan)
            start, stop = np.where(entry < exit_, [entry, exit_], np.nan)
            if not (entry > exit_).any() and _continue(start, stop, event):
                # Links that come from sorting take no notice of events.
                linked, ended = stop[:-1] == start[1:], event[:-1]
                if linked[ended].sum() <= ended.sum() * linked[~ended].mean() / 4:
                    return name
    return None


def _continue(entry: Array, exit_: Array, event: Array) -> bool:
    """Whether the next row continues a row far more often than a distant one does."""
    # Time goes back with each new person, unlike a row number or the times of a sorted cohort.
    if (np.diff(exit_[~np.isnan(exit_)]) < 0).sum() < _FEWEST_LINKS - 1:
        return False
    ends = np.where(event, np.nan, exit_)
    near, far = ((ends == np.roll(entry, -step)).sum() for step in (1, len(entry) // 2))
    return bool(near >= _FEWEST_LINKS + 3 * far and near >= 0.02 * len(entry))


def _look_split(rows: Rows) -> bool:
    """Whether rows begin where censored rows end, more often than coarse times would explain."""
    rows = rows.only(~rows.incomplete(["entry", "exit"]))
    entry, exit_ = tied(to_days(rows["entry"]), to_days(rows["exit"]))
    lasting = entry < exit_
    entry, exit_, event = entry[lasting], exit_[lasting], rows["status"][lasting] == 1
    if not len(entry):
        return False
    if _continue(entry, exit_, event):  # rows in order of person
        return True
    (starts, starting), (stops, stopping) = (
        np.unique(times, return_counts=True) for times in (entry, exit_[~event])
    )
    cuts, i, j = np.intersect1d(starts, stops, return_indices=True)
    links = np.minimum(starting[i], stopping[j])
    # Cuts common to everyone: no row runs through them.
    through = np.searchsorted(np.sort(entry), cuts) - np.searchsorted(np.sort(exit_), cuts, "right")
    if links[through == 0].sum() >= _FEWEST_LINKS:
        return True
    # Each person's own cuts: times are fine, yet entries meet censored exits and seldom events.
    if len(cuts) < max(_FEWEST_LINKS, links.sum() / 2, 0.05 * len(entry)):
        return False
    met, early = np.isin(exit_, starts), exit_ <= starts[-1]
    by_chance = (met & event).sum() / max((early & event).sum(), 1)
    return bool(by_chance < met[early & ~event].mean() / 4)


def check_entries(design: Design) -> None:
    """Suspect entries that were moved to just before the event, where time at risk counts.

    That layout makes a Cox program give Prentice's case-cohort estimate. It hides the cases' real
    time at risk, which the other estimators, the baseline hazard and imputation all need.
    """
    if isinstance(design, Cohort | CaseCohortSample):
        subcohort = design.subcohort if isinstance(design, CaseCohortSample) else None
        if _enter_at_event(design.entry, design.exit, design.case, design.units().codes, subcohort):
            suspect(
                "entry-at-event",
                "The cases enter just before their event, as in a case-cohort sample laid out for "
                "a Cox program. If it is one, this result is biased or its limits are too narrow: "
                "use CaseCohort, with the real start of follow-up as entry=.",
            )


def _enter_at_event(
    entry: Array, exit_: Array, case: Array, person: Array, subcohort: Array | None = None
) -> bool:
    """Whether the cases outside the subcohort share one brief follow-up, unlike its own cases.

    If the subcohort is not known, most cases must share one that is far briefer than the rest's.
    """
    if not np.isfinite(entry).all():
        return False
    span, ill = np.bincount(person, exit_ - entry), np.bincount(person, case) > 0
    suspects = ill if subcohort is None else ill & (np.bincount(person, subcohort) == 0)
    if suspects.sum() < _FEWEST_CASES or ill.all():
        return False
    usual = np.median(span[suspects])
    brief = np.abs(span - usual) <= _ROUNDING * np.abs(exit_).max()
    if usual >= np.median(span[~ill]) / 2 or not brief[suspects].any():
        return False
    if (entry[(brief & suspects)[person]] == entry.min()).mean() > 0.5:
        return False  # their events came early: an entry at the very start was not moved
    if subcohort is None:
        others = span[ill & ~brief]
        return bool(brief[ill].mean() > 0.5 and len(others) and usual < np.median(others) / 100)
    members = brief[ill & ~suspects]
    return bool(brief[suspects].mean() > 0.9 and members.sum() <= len(members) / 2)
