"""An analysis checked against the record of its sample's draw: by values, never by spelling."""

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._support.notes import suspect, warn
from .._support.text import listing
from ..exceptions import DataError
from .checks.counts import check_unused_offset
from .rows import Rows
from .sampling_record import Draw, Scheme
from .values.columns import Clean, as_numbers, clean, encode

_OF_CONTROLS: tuple[Scheme, ...] = ("risk-sets", "person-time", "matched")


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


def object_to(draw: Draw, code: str, message: str, refuse: bool = False) -> None:
    """Refuse or warn on the strength of a record. One that is left only in `attrs` is a guess."""
    if not draw.evidence:
        suspect(code, message)
    elif refuse:
        raise DataError(message)
    else:
        warn(code, message)


def check_sample(rows: Rows, role: str | None, ignore_offset: bool | None = None) -> None:
    """Check an analysis of cases and controls that conditions on the groups of `role`, if any.

    `ignore_offset` is whether the user chose to; None where the analysis takes no offset.
    """
    draws = rows.source.drawn_by(*_OF_CONTROLS, "case-crossover", or_lost=True)
    subsamples = rows.source.drawn_by("subcohort", "phase2", or_lost=True)
    if not draws and not ignore_offset and role and rows.get("offset") is None:
        check_unused_offset(rows, role)
    if not (draws or subsamples) or rows.incomplete().all():
        return
    rows = rows.only(~rows.incomplete())
    grouped = bool(role and rows.group_roles(role))
    groups = rows.groups(role or "none")[0]
    own = [
        d
        for d in draws
        if d.added.set and grouped and determines(groups, column(rows, d.added.set))
    ]
    for draw in own or draws:
        sets = groups if grouped else None  # they may be finer, if stacked samples share numbers
        if draw.added.set and not own:
            sets = encode(column(rows, draw.added.set))[0] + 1
        if not ignore_offset:
            _check_offset(rows, draw, sets, ignore_offset is not None)
        _check_outcome(rows, draw, within_sets=bool(own))
        if not own and (draw.added.set or not grouped):
            _check_matching(rows, draw, groups)
    if rows.get("offset") is None and rows.get("weights") is None and not own:
        for subsample in subsamples:
            _check_subsample(rows, subsample, groups)


def _check_offset(rows: Rows, draw: Draw, sets: Array | None, takes_offset: bool) -> None:
    name, given = draw.added.sampling_offset, rows.get("offset")
    if name is None:
        if draw.counter_match and given is None:
            message = (
                "The sample is counter-matched, and leaving out its offset can reverse the result. "
                "Use ConditionalLogit with the sample's sampling_offset, or offset=0 to ignore it."
            )
            object_to(draw, "sampling-ignored", message, refuse=True)
        return
    right = as_numbers(column(rows, name), name)
    if sets is None or not len(varies_within(right, sets)):
        if sets is not None or not (draw.counter_match or draw.added.n_in_risk_set):
            return
        sets = np.zeros(len(rows), dtype=np.intp)
    if given is None:
        remedy = f"Pass offset={name!r}, or offset=0 to ignore it."
        if not takes_offset:
            remedy = f"Use ConditionalLogit with offset={name!r}, or drop it and the record."
        message = (
            f"The column {name!r} varies within sets, as in a counter-matched sample, and "
            f"leaving it out can reverse the result. {remedy}"
        )
        object_to(draw, "sampling-ignored", message, refuse=True)
        return
    # The offset may hold a known effect as well, so it need only follow the weights.
    size = np.maximum(np.bincount(sets), 1)
    right, given = (v - (np.bincount(sets, v) / size)[sets] for v in (right, given))
    if abs(right @ given - right @ right) > 0.5 * (right @ right):
        object_to(
            draw,
            "sampling-ignored",
            f"The offset {rows.names['offset']!r} does not seem to hold {name!r}, the log sampling "
            "weight, without which a counter-matched sample gives a biased result.",
        )


def _check_outcome(rows: Rows, draw: Draw, within_sets: bool) -> None:
    """The cohort's own status also marks controls who became cases later."""
    given, name = rows.get("case"), draw.added.case
    if given is None or name is None or not draw.repeats_people:
        return
    own = column(rows, name)
    if not isinstance(own, np.ndarray) or own.dtype.kind not in "biuf":
        return
    if (given > own).any() and (within_sets or (own.any() and (given >= own).all())):
        object_to(
            draw,
            "wrong-outcome",
            f"{rows.names['case']!r} marks as cases some people who were drawn as controls. The "
            f"outcome of this sample is {name!r}.",
        )


def _check_matching(rows: Rows, draw: Draw, groups: Array) -> None:
    case, sets = draw.added.case or draw.status, draw.added.set or "set"
    if sets in rows.variables or (case and not np.ptp(encode(column(rows, case))[0])):
        return  # the sets are a term of the model, or it is of the cases or the controls alone
    time = [draw.added.set_time] if draw.added.set_time and draw.scheme == "risk-sets" else []
    ignored = [n for n in (*draw.match, *draw.caliper, *time) if not _adjusted(rows, n, groups)]
    if draw.scheme == "case-crossover":
        object_to(
            draw,
            "matching-ignored",
            "Each event has its own referent days, and any other comparison of these rows is "
            f"biased. Analyse within the sets {sets!r}, with groups= or strata=.",
        )
    elif ignored:
        object_to(
            draw,
            "matching-ignored",
            f"The controls were matched on {listing(ignored)}, and ignoring that can bias the "
            f"result. Analyse within the sets {sets!r}, with groups= or strata=.",
        )


def _adjusted(rows: Rows, name: str, groups: Array) -> bool:
    """Whether the groups or a covariate are this variable, or a finer or coarser form of it."""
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
        changes = np.count_nonzero(np.diff(codes[np.lexsort((codes, theirs))]))
        if len(levels) > codes.max() == changes + 1:  # as age is, beside a band of ages
            return True
        steps = np.diff(theirs[order])
        if not steps.any() or not determines(codes, other):
            continue
        in_runs = isinstance(other, pd.Categorical) and np.count_nonzero(steps) < len(levels)
        relabelled = len(levels) == len(np.unique(codes)) < len(codes) / 4
        if in_runs or relabelled or (steps >= 0).all() or (steps <= 0).all():
            return True
    return False


def _strata(rows: Rows, draw: Draw) -> tuple[str, ...]:
    """Those of the draw; and its outcome is one of them in the study of another outcome."""
    if rows.get("case") is None or not draw.status:
        return draw.strata
    known = rows.only(~rows.incomplete(["case"]))
    if not len(known) or determines(encode(known["case"])[0], column(known, draw.status)):
        return draw.strata
    return (*draw.strata, draw.status)


def members_of(rows: Rows, draw: Draw) -> Array:
    """The rows in a subcohort or a second phase, whose column must be there."""
    assert draw.members is not None
    return np.asarray(rows.source.column(draw.members).isin([1]))[rows.frame_rows]


def _check_subsample(rows: Rows, draw: Draw, groups: Array) -> None:
    if draw.members is not None:
        outside = encode(column(rows, draw.members))
        is_out = np.append(outside[1].isin([0, False]), False)[outside[0]]
    elif draw.scheme == "phase2" and draw.drawn in (len(rows), len(rows.source)):
        is_out = np.zeros(len(rows), dtype=bool)  # there are just as many rows as were drawn
    else:
        return
    cases, controls = rows.counts()
    # A subcohort alone was drawn without regard to the outcome.
    if controls[is_out].any() or (draw.scheme == "subcohort" and not cases[is_out].any()):
        return
    strata = _strata(rows, draw)
    if not separates(rows, groups, strata):
        object_to(
            draw,
            "sampling-ignored",
            f"These people were drawn within strata of {listing(strata)}. That biases the effects "
            "of those variables, and of others unless the analysis adjusts for them. Use "
            f"{'CaseCohort' if draw.scheme == 'subcohort' else 'TwoPhase'}.",
        )


def warn_if_not_a_cohort(rows: Rows) -> None:
    """Warn of rows that were chosen by their outcome, and have no weights to undo that."""
    if rows.get("weights") is not None:
        return
    for draw in rows.source.drawn_by(*_OF_CONTROLS, "phase2", "subcohort", or_lost=True):
        if draw.scheme in _OF_CONTROLS:  # a cohort may have had its sample merged on to it
            is_sample, remedy = draw.covers_all_rows, "ConditionalLogit or UnconditionalLogit"
        elif draw.members is None:
            continue
        elif draw.scheme == "phase2":
            is_sample, remedy = bool(draw.strata and members_of(rows, draw).all()), "TwoPhase"
        else:
            person = np.arange(len(rows)) if rows.get("person") is None else rows["person"]
            ill, outside = np.isin(person, person[rows["status"] == 1]), ~members_of(rows, draw)
            is_sample = bool(outside.any() and ill[outside].all() and not ill.all())
            remedy = "CaseCohort"
        if is_sample:
            message = (
                "These rows were sampled by their outcome, and taking them for a cohort biases the "
                f"result. Use {remedy}, or give weights=."
            )
            object_to(draw, "sampling-ignored", message)


def warn_if_people_are_compared(rows: Rows) -> None:
    """The table of a self-controlled series holds only cases, so people cannot be compared."""
    for draw in rows.source.drawn_by("self-controlled", or_lost=True):
        person = draw.added.id
        if person and person not in rows.variables and draw.added.window in rows.variables:
            object_to(
                draw,
                "matching-ignored",
                "This table is from self_controlled_intervals(), but the model compares different "
                f"people, which can bias its ratios. Give groups={person!r}.",
            )


def refuse_ignored_strata(rows: Rows, kind: Scheme = "subcohort") -> None:
    """Raise unless the role "strata" keeps apart those of the draw that the role `kind` marks."""
    draws = rows.source.drawn_by("subcohort", "phase2", or_lost=True)
    placed = ~rows.incomplete([r for r in rows.roles if r == kind] + rows.group_roles("strata"))
    if not draws or not placed.any():
        return
    rows = rows.only(placed)
    given = np.ones(len(rows), bool) if rows.get(kind) is None else rows[kind] == 1
    chosen = given & (rows["status"] == 0) if kind == "subcohort" else given
    for draw in draws:
        if draw.members is None:
            is_this_draw = draw.scheme == kind and (len(draws) == 1 or not draw.prefix)
        else:  # some of those drawn may have gone unmeasured, but chance does not nest two draws
            is_this_draw = not (chosen & ~members_of(rows, draw)).any()
        strata = _strata(rows, draw)
        if is_this_draw and not separates(rows, rows.groups("strata")[0], strata):
            what, more = ("The subcohort", " and estimator='borgan2'")
            if kind == "phase2":
                what, more = "Phase two", ", with any others"
            message = (
                f"{what} was drawn within strata, and ignoring that biases the result. Give "
                f"strata={list(strata)!r}{more}."
            )
            object_to(draw, "sampling-ignored", message, refuse=True)
