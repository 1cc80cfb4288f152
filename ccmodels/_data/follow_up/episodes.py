"""Follow-up that is split into several rows for a person.

The rows hold codes under the role "person", with "entry", "exit" and "status".
"""

from itertools import permutations

import numpy as np
import pandas as pd

from ..._core.arrays import Array, varies_within
from ..._support.notes import warn
from ..._support.text import plural
from ...exceptions import DataError
from ..provenance import ControlDraw
from ..rows import Missing, Rows
from ..values.columns import encode
from .times import tied, to_days

_FEWEST_LINKS = 5
_ROWS_SEARCHED = 5000  # for a forgotten entry, since every column is tried
_COLUMNS_PAIRED = 60  # in the search for a start and a stop, since every pair is tried


def drop_people(
    rows: Rows, missing: Missing, roles: list[str], used: Array | bool = True, loudly: bool = False
) -> None:
    """Drop incomplete rows, and the other rows of anyone for whom a `used` row is incomplete."""
    lost = rows["person"][rows.incomplete(roles) & used]
    rows.drop_incomplete(missing, roles, loudly, imputable=True)
    rest = np.isin(rows["person"], lost)
    if rest.all():
        raise DataError("Everyone has a row with missing values. Fill them in on every row.")
    if rest.any():
        warn(f"Dropped {plural(int(rest.sum()), 'further row')} of people with an incomplete row.")
        rows.n_missing += int(rest.sum())
        rows.keep(~rest)


def check_constant(rows: Rows, roles: list[str]) -> None:
    for role in roles:
        varying = varies_within(encode(rows[role])[0], rows["person"])
        if len(varying):
            raise DataError(
                f"{rows.names[role]!r} varies within a person, as in rows "
                f"{rows.describe(rows['person'] == varying[0])} ({len(varying):,} in all). People "
                "are sampled whole, so give each one value on all their rows, or check id=."
            )


def _timed(rows: Rows) -> tuple[Rows, Array, Array]:
    """The rows that hold some time at risk, with their entries and exits."""
    rows = rows.only(~rows.incomplete({"entry", "exit"} & set(rows.roles)))
    exit_ = to_days(rows["exit"])
    entry = np.full(len(rows), -np.inf) if rows.get("entry") is None else to_days(rows["entry"])
    entry, exit_ = tied(entry, exit_)
    lasting = entry < exit_
    return rows.only(lasting), entry[lasting], exit_[lasting]


def check_episodes(rows: Rows) -> None:
    """Refuse rows of one person that overlap, or that follow the event."""
    rows, entry, exit_ = _timed(rows)
    order = np.lexsort((entry, rows["person"]))
    same = np.diff(rows["person"][order]) == 0
    earlier, later = order[:-1][same], order[1:][same]
    faults = (
        (
            entry[later] < exit_[earlier],
            "A person's periods of follow-up overlap",
            "Give each row its own entry= and exit, remove repeated rows, or check id=.",
        ),
        (
            rows["status"][earlier] == 1,
            "A person is followed after the event",
            "Mark the event only on the row that it ends. Recurrent events are not supported; for "
            "the first event, remove the later rows.",
        ),
    )
    for wrong, fault, remedy in faults:
        if wrong.any():
            shown = np.column_stack([earlier[wrong], later[wrong]]).ravel()
            once = shown[np.sort(np.unique(shown, return_index=True)[1])]
            raise DataError(f"{fault}, in rows {rows.describe(once)}. {remedy}")


def warn_if_entry_forgotten(rows: Rows) -> None:
    """Warn where there is no entry, but the rows cannot all have been at risk from the start."""
    if rows.get("entry") is not None:
        return
    if rows["exit"].dtype.kind == "M":
        warn(
            "The times are dates and there is no entry=, so everyone is taken to be at risk from "
            "before the first event. Give entry=, the date of recruitment."
        )
    elif not rows.group_roles("id") and (name := _starts_of_periods(rows)) is not None:
        warn(
            f"{name!r} is often the {rows.names['exit']!r} of the row before, as if follow-up were "
            "split. Without entry=, every row is taken to be at risk from time zero, which biases "
            f"the result. Give entry={name!r}."
        )


def _starts_of_periods(rows: Rows) -> str | None:
    """A column by which the rows continue one another."""
    first = slice(_ROWS_SEARCHED)
    exit_, event = rows["exit"][first], rows["status"][first] == 1
    for name, column in rows.source.frame.items():
        if isinstance(name, str) and column.dtype.kind in "iuf":
            entry = column.iloc[rows.frame_rows[first]].to_numpy(float, na_value=np.nan)
            linked = _links(entry, exit_, event)
            if linked is not None and (
                _end_at_events(linked, event[:-1]) or _has_person(rows, linked)
            ):
                return name
    return None


def _links(entry: Array, exit_: Array, event: Array) -> Array | None:
    """The rows that the next one continues, if these columns can be the ends of periods."""
    if (entry > exit_).any():
        return None
    entry, exit_ = np.where(entry < exit_, [entry, exit_], np.nan)
    return exit_[:-1] == entry[1:] if _continue(entry, exit_, event) else None


def _end_at_events(linked: Array, event: Array) -> bool:
    """Whether events are seldom continued. Links that come from sorting take no notice of them."""
    return bool(linked[event].sum() <= event.sum() * linked[~event].mean() / 4)


def _has_person(rows: Rows, linked: Array) -> bool:
    first = rows.frame_rows[:_ROWS_SEARCHED]
    return any(_identifies(column.iloc[first], linked) for _, column in rows.source.frame.items())


def warn_if_periods(rows: Rows, event: Array, consequence: str) -> None:
    """Warn if rows that are taken for people look like periods of follow-up."""
    if not ControlDraw.all_in(rows.source) and (found := _period_columns(rows, event)):
        warn(
            f"{found[0]!r} is often the {found[1]!r} of the row before, as if follow-up were "
            f"split. {consequence}"
        )


def _period_columns(rows: Rows, event: Array) -> tuple[str, str] | None:
    """A start and a stop by which the rows continue one another, where neither was named.

    Among so many pairs one may fit by chance, so some column must also identify the people.
    """
    frame, first = rows.source.frame, rows.frame_rows[:_ROWS_SEARCHED]
    times: dict[str, Array] = {}
    for name, column in frame.items():
        if isinstance(name, str) and column.dtype.kind in "iufM":
            values = column.iloc[first]
            if values.dtype.kind == "M" and isinstance(values.dtype, np.dtype):
                values = (values - np.datetime64(0, "s")) / np.timedelta64(1, "D")
            if values.dtype.kind != "M" and values.nunique() > 1:
                times[name] = values.to_numpy(float, na_value=np.nan)
        if len(times) == _COLUMNS_PAIRED:
            break
    for (start, entry), (stop, exit_) in permutations(times.items(), 2):
        linked = _links(entry, exit_, event[:_ROWS_SEARCHED])
        if linked is not None and _has_person(rows, linked):
            return start, stop
    return None


def _identifies(column: pd.Series, linked: Array) -> bool:
    """Whether a column keeps its value from a row to its continuation, and seldom otherwise."""
    codes = pd.factorize(column.astype(str))[0]
    same = codes[:-1] == codes[1:]
    return bool(same[linked].mean() > 0.9 and codes.max() > 0.8 * (~linked).sum())


def warn_if_split(rows: Rows, harmed: str = "estimates and limits") -> None:
    """Warn if rows begin where others end, in a way that coarse times would not explain."""
    if rows.get("entry") is None:
        return
    rows, entry, exit_ = _timed(rows)
    if len(rows) and _look_split(entry, exit_, rows["status"] == 1):
        warn(
            "Many rows begin just where others end, as if follow-up were split. Each row is "
            f"taken as a person, which would make the {harmed} wrong. Name the person "
            "with id=."
        )


def _continue(entry: Array, exit_: Array, event: Array) -> bool:
    """Whether the next row continues a row far more often than a distant one does."""
    # Time goes back with each new person, unlike a row number or the times of a sorted cohort.
    if (np.diff(exit_[~np.isnan(exit_)]) < 0).sum() < _FEWEST_LINKS - 1:
        return False
    ends = np.where(event, np.nan, exit_)
    near, far = ((ends == np.roll(entry, -step)).sum() for step in (1, len(entry) // 2))
    return bool(near >= _FEWEST_LINKS + 3 * far and near >= 0.02 * len(entry))


def _look_split(entry: Array, exit_: Array, event: Array) -> bool:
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
