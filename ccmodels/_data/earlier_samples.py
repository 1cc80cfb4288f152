"""Samples from releases 0.1 and 0.2, which have no sampling record.

One is recognised only if the whole set of columns that its sampler wrote is there.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .sampling_record import RECORD, Draw, Scheme, present_name

MARKER_SEPARATOR = "; "  # between the names in a column such as matched_on
# The columns that suggest a sample, each with one that a record of the same draw would name.
_BESIDE = {"set_time": "set_time", "matched_on": "set", "caliper_on": "set"}
_BESIDE |= {"subcohort_strata": "subcohort", "phase2_strata": "phase2"}
_ANCHOR = re.compile(f"(.*?)({'|'.join(_BESIDE)})(.*)", re.IGNORECASE | re.ASCII)
_SELF_CONTROLLED = ("id", "events", "person_time", "window", "age_group")


def earlier_draws(frame: pd.DataFrame, recorded: list[Draw]) -> list[Draw]:
    """The draws whose columns no record accounts for."""
    anchors = (_ANCHOR.fullmatch(name) for name in frame.columns if isinstance(name, str))
    known = {name for draw in recorded for name in draw.added if name}
    affixes = dict.fromkeys(
        (a[1], a[3]) for a in anchors if a and a[1] + _BESIDE[a[2].lower()] + a[3] not in known
    )
    found = [draw for before, after in affixes for draw in _with_affixes(frame, before, after)]
    is_whole = all(name in frame.columns for name in _SELF_CONTROLLED)
    if is_whole and np.any(frame["window"].isin(["baseline"])):
        found.append(replace(Draw("self-controlled").located(frame), evidence=_SELF_CONTROLLED))
    return [draw for draw in found if known.isdisjoint(draw.added)]


def _with_affixes(frame: pd.DataFrame, before: str, after: str) -> Iterator[Draw]:
    def column(role: str) -> str | None:
        return present_name(frame, before + role + after)

    def named_in(marker: str) -> tuple[str, ...]:
        cells = frame[name].dropna() if (name := column(marker)) else pd.Series([0])
        if pd.api.types.infer_dtype(cells.head(1).astype(object)) != "string":
            return ()
        names = (name for cell in cells.unique() for name in str(cell).split(MARKER_SEPARATOR))
        return tuple(dict.fromkeys(names))

    def whole(draw: Draw, *markers: str) -> Draw | None:
        added = {role: column(role) for role in (*draw.roles, *markers)}
        if not all(added[role] for role in draw.roles):
            return None
        draw = draw.located(frame, before, after)
        own = draw.added._replace(**{r: added[r] for r in draw.added._fields if r in added})
        return replace(draw, added=own, evidence=tuple(filter(None, added.values())))

    def are_columns(names: tuple[str, ...]) -> bool:
        return bool(names) and all(name in frame.columns for name in names)

    match, caliper = named_in("matched_on"), named_in("caliper_on")
    markers = [name for name, found in (("matched_on", match), ("caliper_on", caliper)) if found]
    if draw := whole(Draw("risk-sets", match=match, caliper=caliper), *markers, "n_in_risk_set"):
        yield replace(draw, exit=_exit(frame, draw))
    elif draw := whole(Draw("matched", match=match, caliper=caliper), *markers):
        # A fit saved from a choice of a sample's columns may hold its offset, and not its matching.
        is_saved = markers and column("sampling_offset")
        if is_saved or (are_columns(draw.match + draw.caliper) and _agree_in_sets(frame, draw)):
            yield draw
    if (draw := whole(Draw("person-time"))) and _are_random_moments(frame, draw):
        yield replace(draw, **_person_time_totals(frame))
    kinds: tuple[Scheme, ...] = ("subcohort", "phase2")
    for kind in kinds:
        outcome, marker = "".join(named_in(f"{kind}_outcome")[:1]), f"{kind}_strata"
        draw = whole(Draw(kind, status=outcome, strata=named_in(marker)), marker)
        if draw and are_columns(draw.strata):
            yield draw


def _agree_in_sets(frame: pd.DataFrame, draw: Draw) -> bool:
    values = frame[[draw.added.set, *draw.match]].astype(str).drop_duplicates()
    return bool(values.iloc[:, 0].is_unique)


def _are_random_moments(frame: pd.DataFrame, draw: Draw) -> bool:
    """Two names are too few to go by, so controls must also have their own times before exit."""
    if not (exit_ := _exit(frame, draw)):
        return False
    controls = frame[~frame[draw.added.case].isin([1])]
    times = _on_a_line(controls[draw.added.set_time])
    mostly_differ = len(set(times)) > len(times) / 2 + 1
    return mostly_differ and bool((times < _on_a_line(controls[exit_])).all())


def _person_time_totals(frame: pd.DataFrame) -> dict[str, Any]:
    """Those releases kept them only in `attrs`, which a pickle or a Parquet file still holds."""
    attrs = frame.attrs
    if RECORD in attrs or not {"person_time", "n_controls"} <= attrs.keys():
        return {}
    return {"person_time": attrs["person_time"], "drawn": attrs["n_controls"]}


def _exit(frame: pd.DataFrame, draw: Draw) -> str:
    """The cohort's exit time: the set's time for a case, and no earlier for a control."""
    time, case = frame[draw.added.set_time], frame[draw.added.case].isin([1]).to_numpy()
    kinds = "M" if time.dtype.kind == "M" else "iuf"
    if time.dtype.kind in kinds and case.any():
        for name, values in frame.items():
            if isinstance(name, str) and values.dtype.kind in kinds:
                later = _on_a_line(values) - _on_a_line(time)
                if not later[case].any() and (later >= 0).all() and later.any():
                    return name
    return ""


def _on_a_line(values: pd.Series) -> Array:
    if values.dtype.kind == "M":
        return values.to_numpy("datetime64[us]").astype(np.int64)
    return values.to_numpy(float, na_value=np.nan)
