"""Periods of follow-up, of which a person may have several; and events in person-time.

Periods are held in the roles "entry", "exit" and "status", with a code for "person" where needed.
"""

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._support.notes import warn
from .._support.text import plural
from ..exceptions import DataError
from .rows import Missing, Rows
from .values.columns import Clean, as_binary, as_numbers, encode, not_counts
from .values.dates import mixed_zones
from .values.times import tied, to_days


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
        warn(
            "rows-dropped",
            f"Dropped {plural(int(rest.sum()), 'further row')} of people with an incomplete row.",
        )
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


def check_episodes(rows: Rows) -> None:
    """Refuse rows of one person that overlap, or that follow the event."""
    rows = rows.only(~rows.incomplete({"entry", "exit"} & set(rows.roles)))
    exit_ = to_days(rows["exit"])
    entry = np.full(len(rows), -np.inf) if rows.get("entry") is None else to_days(rows["entry"])
    entry, exit_ = tied(entry, exit_)
    lasting = entry < exit_
    rows, entry, exit_ = rows.only(lasting), entry[lasting], exit_[lasting]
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


def follow_up(rows: Rows) -> tuple[Array, Array]:
    """The "entry" and "exit" of the rows as floats; without an entry, minus infinity."""
    exit_, entry = rows["exit"], rows.get("entry")
    if entry is None:
        if exit_.dtype.kind == "f" and (exit_ < 0).any():
            raise DataError(
                f"{rows.names['exit']!r} is negative in rows {rows.describe(exit_ < 0)}, so they "
                "exit before follow-up starts. Correct them, or give entry=."
            )
        return np.full(len(exit_), -np.inf), to_days(exit_)
    if entry.dtype.kind != exit_.dtype.kind:
        raise DataError("Entry and exit times must be both dates or both numbers. Convert one.")
    if rows.zoned.get("entry", False) != rows.zoned.get("exit", False):
        raise mixed_zones(f"{rows.names['entry']!r} and {rows.names['exit']!r}")
    entry, exit_ = tied(entry, exit_)
    wrong = (exit_ < entry) | ((exit_ == entry) & (rows["status"] == 1))
    if wrong.any():
        first = np.flatnonzero(wrong)[0]
        raise DataError(
            f"{rows.names['exit']!r} is before {rows.names['entry']!r}, or equal to it for a case, "
            f"in rows {rows.describe(wrong)}; the first has entry {entry[first]} and exit "
            f"{exit_[first]}. People are at risk for entry < t <= exit. Correct or remove them."
        )
    return to_days(entry), to_days(exit_)


def as_events(values: Clean, name: str) -> Array:
    """Numbers of events. Words that plainly mean yes and no are one event and none."""
    try:
        return as_numbers(values, name)
    except DataError as error:
        if not isinstance(values, pd.Categorical):
            raise
        try:
            return as_binary(values, name)
        except DataError:
            raise DataError(
                f"{error} Events must be counts, or plainly yes and no. If one value marks the "
                f"event, put I({name} == 'that value') before the ~."
            ) from None


def checked_cells(rows: Rows) -> Array:
    """Check the roles "events" and "person_time", where read; return the rows with neither."""
    events, time = rows.get("events"), rows.get("person_time")
    if events is not None:
        if (wrong := not_counts(events)).any():
            raise DataError(
                f"{rows.names['events']!r} must count events, but is negative or fractional in "
                f"rows {rows.describe(wrong)}. Give whole numbers, not rates, and the time at risk "
                "as person_time=."
            )
        rows["events"] = events = np.round(events)
    if time is None:
        return np.zeros(len(rows), dtype=bool)
    name = rows.names["person_time"]
    if (time < 0).any():
        raise DataError(
            f"{name!r} is negative in rows {rows.describe(time < 0)}. Give the time at risk "
            "itself, not its logarithm."
        )
    if events is None:
        return time == 0
    if (timeless := (time == 0) & (events > 0)).any():
        raise DataError(
            f"There are events but no person-time ({name!r} is zero) in rows "
            f"{rows.describe(timeless)}. Correct the time, or merge those cells with others."
        )
    return (time == 0) & (events == 0)
