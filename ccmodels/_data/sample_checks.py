"""An analysis checked against the record of its sample's draw: by values, never by spelling."""

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError
from .provenance import ControlDraw, StratifiedDraw, Subsample
from .rows import Rows
from .values.columns import Clean, as_numbers, clean, encode
from .values.levels import negative_level, zero_level


def column(rows: Rows, name: str) -> Clean:
    return clean(rows.source.column(name).iloc[rows.frame_rows], name, read_numbers=False)


def determines(groups: Array, values: Clean) -> bool:
    """Whether the values are the same throughout each group."""
    return not len(varies_within(encode(values)[0], groups))


def separates(rows: Rows, groups: Array, names: tuple[str, ...]) -> bool:
    """Whether no group mixes strata of these variables.

    A variable that is no longer in the data under its name is taken to be among the groups if they
    are finer than the other variables make them.
    """
    known = np.zeros(len(rows), dtype=np.int64)
    present = [name for name in names if name in rows.source.frame]
    for name in present:
        codes = encode(column(rows, name))[0] + 1
        known = encode(known * (codes.max() + 1) + codes)[0].astype(np.int64)
    return determines(groups, known) and (
        len(present) == len(names) or not determines(known, groups)
    )


def check_sample(rows: Rows, role: str | None, ignore_offset: bool | None = None) -> None:
    """Check an analysis of cases and controls that conditions on the groups of `role`, if any.

    `ignore_offset` is whether the user chose to; None where the analysis takes no offset.
    """
    draws, subsamples = ControlDraw.all_in(rows.source), StratifiedDraw.all_in(rows.source)
    if not (draws or subsamples) or rows.incomplete().all():
        return
    rows = rows.only(~rows.incomplete())
    grouped = bool(role and rows.group_roles(role))
    groups = rows.groups(role or "none")[0]
    own = [d for d in draws if d.set and grouped and determines(groups, column(rows, d.set))]
    for draw in own or draws:
        sets = encode(column(rows, draw.set))[0] + 1 if draw.set else groups if grouped else None
        if own:  # the groups may be finer, as when stacked samples share their set numbers
            sets = groups
        if not ignore_offset:
            _check_offset(rows, draw, sets, ignore_offset is not None)
        _check_outcome(rows, draw, within_sets=bool(own))
        if not own and (draw.set or not grouped):
            _check_matching(rows, draw, groups)
    if rows.get("offset") is None and rows.get("weights") is None and not own:
        for subsample in subsamples:
            _check_subsample(rows, subsample, groups)


def _check_offset(rows: Rows, draw: ControlDraw, sets: Array | None, takes_offset: bool) -> None:
    name, given = draw.offset, rows.get("offset")
    if name is None:
        if draw.counter_matched_on and given is None:
            raise DataError(
                "The sample is counter-matched, and leaving out its offset can reverse the result. "
                "Use ConditionalLogit with the sample's sampling_offset, or offset=0 to ignore it."
            )
        return
    right = as_numbers(column(rows, name), name)
    if sets is None or not len(varies_within(right, sets)):
        if sets is not None or not draw.n_in_risk_set:
            return
        sets = np.zeros(len(rows), dtype=np.intp)
    if given is None:
        remedy = f"Pass offset={name!r}, or offset=0 to ignore it."
        if not takes_offset:
            remedy = f"Use ConditionalLogit with offset={name!r}, or drop the column to ignore it."
        raise DataError(
            f"The column {name!r} varies within sets, as in a counter-matched sample, and "
            f"leaving it out can reverse the result. {remedy}"
        )
    # The offset may hold a known effect as well, so it need only follow the weights.
    size = np.maximum(np.bincount(sets), 1)
    right, given = (v - (np.bincount(sets, v) / size)[sets] for v in (right, given))
    if abs(right @ given - right @ right) > 0.5 * (right @ right):
        warn(
            f"The offset {rows.names['offset']!r} does not seem to hold {name!r}, the log sampling "
            "weight, without which a counter-matched sample gives a biased result."
        )


def _check_outcome(rows: Rows, draw: ControlDraw, within_sets: bool) -> None:
    """The cohort's own status also marks controls who became cases later."""
    given = rows.get("case")
    if given is None or draw.case is None or not (draw.time or draw.from_risk_sets):
        return
    own = column(rows, draw.case)
    if not isinstance(own, np.ndarray) or own.dtype.kind not in "biuf":
        return
    if (given > own).any() and (within_sets or (own.any() and (given >= own).all())):
        warn(
            f"{rows.names['case']!r} marks as cases some people who were drawn as controls. The "
            f"outcome of this sample is {draw.case!r}."
        )


def _check_matching(rows: Rows, draw: ControlDraw, groups: Array) -> None:
    if draw.case and not rows.source.column(draw.case).iloc[rows.frame_rows].isin([1]).any():
        return  # a study of the controls alone
    time = [draw.time] if draw.time and draw.from_risk_sets else []
    ignored = [
        name
        for name in (*draw.matched_on, *draw.caliper_on, *time)
        if not _adjusted(rows, name, groups)
    ]
    if ignored:
        warn(
            f"The controls were matched on {listing(ignored)}, and ignoring that can bias the "
            f"result. Analyse within the sets {draw.set or 'set'!r}, with groups= or strata=."
        )


def _adjusted(rows: Rows, name: str, groups: Array) -> bool:
    """Whether the groups, or a covariate, are this variable or a grouping of it."""
    covariates = list(rows.variables.values())
    if name not in rows.source.frame:
        return bool(groups.any()) or len(covariates) > 1
    values = column(rows, name)
    if determines(groups, values):
        return True
    codes = encode(values)[0] + 1
    order = np.argsort(codes, kind="stable")
    labels = [rows[role] for by in ("groups", "strata") for role in rows.group_roles(by)]
    for other in (*covariates, *labels):
        theirs, levels = encode(other)
        steps = np.diff(theirs[order])
        if not steps.any() or not determines(codes, other):
            continue
        in_runs = isinstance(other, pd.Categorical) and np.count_nonzero(steps) < len(levels)
        relabelled = len(levels) == len(np.unique(codes)) < len(codes) / 4
        if in_runs or relabelled or (steps >= 0).all() or (steps <= 0).all():
            return True
    return False


def _strata(rows: Rows, draw: StratifiedDraw) -> tuple[str, ...]:
    """Those of the draw; and its outcome is one of them in the study of another outcome."""
    if rows.get("case") is None:
        return draw.strata
    known = rows.only(~rows.incomplete(["case"]))
    outcomes = (name for name in draw.outcome if name in rows.source.frame and len(known))
    other = [n for n in outcomes if not determines(encode(known["case"])[0], column(known, n))]
    return (*draw.strata, *other)


def _check_subsample(rows: Rows, draw: StratifiedDraw, groups: Array) -> None:
    if draw.members is None:
        return
    outside = encode(column(rows, draw.members))
    is_out = np.append(outside[1].isin([0, False]), False)[outside[0]]
    cases, controls = rows.counts()
    # A subcohort alone was drawn without regard to the outcome.
    if controls[is_out].any() or (draw.kind == "subcohort" and not cases[is_out].any()):
        return
    strata = _strata(rows, draw)
    if not separates(rows, groups, strata):
        warn(
            f"These people were drawn within strata of {listing(strata)}, as the column "
            f"{draw.marker!r} records. That biases the effects of those variables, and of others "
            "unless the analysis adjusts for them. Use "
            f"{'CaseCohort' if draw.kind == 'subcohort' else 'TwoPhase'}."
        )


def warn_if_not_a_cohort(rows: Rows) -> None:
    """Warn of rows that were chosen by their outcome, and have no weights to undo that."""
    if rows.get("weights") is not None:
        return
    remedy = "ConditionalLogit or UnconditionalLogit" if ControlDraw.all_in(rows.source) else None
    for draw in StratifiedDraw.all_in(rows.source):
        if draw.members is not None:
            outside = ~rows.source.column(draw.members).isin([1]).to_numpy()[rows.frame_rows]
            if draw.kind != "subcohort" and not outside.any():
                remedy = "TwoPhase"
            elif draw.kind == "subcohort" and outside.any() and rows["status"][outside].all():
                remedy = "CaseCohort"
    if remedy is None and _cases_and_subcohort(rows):
        remedy = "CaseCohort"
    if remedy:
        warn(
            "These rows were sampled by their outcome, and taking them for a cohort biases the "
            f"result. Use {remedy}, or give weights=."
        )


def _cases_and_subcohort(rows: Rows) -> bool:
    """Whether a column marks a subcohort, outside which there are only cases.

    A draw without strata leaves no other record.
    """
    person = np.arange(len(rows)) if rows.get("person") is None else rows["person"]
    ill = np.isin(person, person[rows["status"] == 1])
    for name in rows.source.frame.columns:
        if isinstance(name, str) and "subcoh" in name.lower():
            codes, labels = encode(column(rows, name))
            levels = list(labels)
            no = zero_level(levels)
            outside = codes == (negative_level(levels) if no is None else no)
            # A whole cohort may leave the column blank for those who were never sampled.
            unsampled = ((codes < 0) & ~ill).sum()
            sampled = outside.sum() > unsampled and ill[outside].all()
            if len(levels) == 2 and sampled and not ill.all():
                return True
    return False


def refuse_ignored_strata(rows: Rows, kind: Subsample = "subcohort") -> None:
    """Raise unless the role "strata" keeps apart those of the draw that the role `kind` marks."""
    draws = StratifiedDraw.all_in(rows.source)
    placed = ~rows.incomplete([r for r in rows.roles if r == kind] + rows.group_roles("strata"))
    if not draws or not placed.any():
        return
    rows = rows.only(placed)
    given = np.ones(len(rows), bool) if rows.get(kind) is None else rows[kind] == 1
    for draw in draws:
        if draw.members is None:
            is_this_draw = draw.marker.lower() == f"{kind}_strata" or len(draws) == 1
        else:
            # Some of those drawn may have gone unmeasured, but chance does not nest two draws.
            drawn = rows.source.column(draw.members).isin([1]).to_numpy()[rows.frame_rows]
            chosen = given & (rows["status"] == 0) if kind == "subcohort" else given
            is_this_draw = not (chosen & ~drawn).any()
        strata = _strata(rows, draw)
        if is_this_draw and not separates(rows, rows.groups("strata")[0], strata):
            what, more = ("The subcohort", " and estimator='borgan2'")
            if kind == "phase2":
                what, more = "Phase two", ", with any others"
            raise DataError(
                f"{what} was drawn within strata, as the column {draw.marker!r} records, and "
                f"ignoring that biases the result. Give strata={list(strata)!r}{more}."
            )
