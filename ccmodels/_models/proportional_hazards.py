"""Whole cohorts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.designs.cohort import Cohort
from .._data.arguments import Column, Label, Matrix, Subset
from .._data.checks.follow_up import check_entries
from .._data.follow_up import check_episodes, follow_up
from .._data.predictor import Form
from .._data.rows import Missing, Rows, event_status
from .._data.sample_checks import warn_if_not_a_cohort
from .._data.values.columns import as_numbers
from .._results.case_control import CaseControlResults
from .._support.notes import note, recorded
from .._support.options import choose
from .._support.text import plural
from ..exceptions import DataError
from .base import Model
from .case_cohort import Ties
from .keywords import shared_keywords
from .reading import Reader


@shared_keywords
class ProportionalHazards(Model[CaseControlResults]):
    """Hazard ratios in a whole cohort, by Cox's partial likelihood with any risk function.

    $building

    Parameters
    ----------
    endog : array_like
        The exit time, a number or a date. It is the left side of a formula.
    exog : array_like or DataFrame
        The covariates, without a constant.
    status : column
        Whether follow-up ended in the event.
    entry : column, optional
        The entry time. People are at risk for entry < t <= exit; without it, from the start.
    groups : column or list of str, optional
        Strata that each have their own baseline hazard.
    id : column, optional
        The person, where follow-up is split into several rows, each with its `entry`. A person's
        rows may not overlap or follow the event. Counts, the sandwich, the bootstrap and the knots
        of splines are then of people.
    weights : column, optional
        The sampling weight: the inverse of the chance of being sampled, on any scale. The
        covariance is then a sandwich. Rows of weight zero are dropped and counted.
    $offset
    ties : {"efron", "breslow"}, default "efron"
        The approximation for tied times. With weights, Efron's uses the tied events' mean weight.
    $form
    $loglinear
    $modifiers
    $mixture
    $subset
    $missing
    case : scalar, optional
        The value of `status` that means the event, unless it is 1, True, "yes" or "case".

    Notes
    -----
    In the results ``odds_ratios()`` holds hazard ratios, and ``n_cases`` counts the events, which
    are also the sample size of ``bic``. An incomplete row is dropped alone, so the rest of that
    person's follow-up still counts.

    References
    ----------
    Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34.

    Efron B (1977). The efficiency of Cox's likelihood function for censored data. Journal of the
    American Statistical Association 72.

    Lin DY, Wei LJ (1989). The robust inference for the Cox proportional hazards model. Journal of
    the American Statistical Association 84.

    Examples
    --------
    >>> import ccmodels as cc
    >>> model = cc.ProportionalHazards.from_formula(
    ...     "edrel ~ unfav + age", cc.datasets.load_wilms(), status="rel"
    ... )
    >>> model.fit().n_cases
    571
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        status: Column = "event",
        entry: Column | None = None,
        groups: Column | None = None,
        id: Column | None = None,
        weights: Column | None = None,
        offset: Column | None = None,
        ties: Ties = "efron",
        form: Form = "loglinear",
        loglinear: str | Matrix | None = None,
        modifiers: str | Matrix | None = None,
        mixture: float | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
    ) -> None:
        choose("ties", ties, Ties)
        with recorded() as notes:
            reader = Reader(endog, exog, subset, loglinear, modifiers)
            rows = reader.rows
            if len(reader.left) != 1 or status is None:
                raise DataError(
                    "ProportionalHazards needs the exit time before the ~, and status=."
                )
            reader.read_offset(offset)
            reader.remember("groups", groups)
            rows.read("status", status, event_status(case))
            rows.read_groups("groups", groups)
            rows.read_groups("id", id)
            rows.read("weights", weights, as_numbers)
            reader.read_follow_up(entry)
            uneven = _uneven_loss(rows)
            if id is not None:
                rows.drop_incomplete(missing, rows.group_roles("id"))
                rows["person"] = rows.groups("id")[0]
                check_episodes(rows)
            rows.drop_incomplete(missing, imputable=True)
            warn_if_not_a_cohort(rows)
            rows["from"], rows["to"] = follow_up(rows)
            dropped = _drop_empty(rows)
            person, people = (None, None) if id is None else rows.groups("id")
            design = Cohort(
                np.arange(len(rows)),
                rows["status"] == 1,
                rows["from"],
                rows["to"],
                ties == "efron",
                None if groups is None else rows.groups("groups")[0],
                person,
                None if weights is None else _scaled(rows["weights"], person),
                rows["exit"].dtype.kind == "M",
            )
            check_entries(design)
            at_zero = int((design.case & (design.exit == 0)).sum())
            if at_zero and entry is None and not design.dated:
                note(f"Counted {plural(at_zero, 'event')} at time zero, when everyone is at risk.")
            model = reader.assemble(
                *reader.predictor(form, mixture, intercept=False),
                design,
                notes,
                dropped,
                outcome=f"{rows.names['exit']}, {rows.names['status']}",
            )
            baselines = None if groups is None else rows.groups("groups")[1]
            observed = replace(
                model.observed,
                sets=person,
                set_labels=people,
                group_labels=baselines,
                uneven_loss=uneven,
                zoned=rows.zoned.get("exit"),
            )
            self._specification = replace(model, observations=observed)


def _uneven_loss(rows: Rows) -> str | None:
    """The shares of events and of other rows that are incomplete, if chance cannot explain them."""
    lost, status = rows.incomplete(), rows["status"]
    events, others = lost[status == 1], lost[status == 0]
    if not (len(events) and len(others) and 0 < lost.mean() < 1):
        return None
    gap = abs(events.mean() - others.mean())
    se = np.sqrt(lost.var() * (1 / len(events) + 1 / len(others)))
    if gap < max(0.05, 3 * se):
        return None
    return f"{events.mean():.0%} of the events but {others.mean():.0%} of the other rows"


def _drop_empty(rows: Rows) -> dict[str, int]:
    """Drop and count the rows that stand for no time, or for nobody."""
    empty = {"Zero-length rows": rows["from"] == rows["to"]}
    if (weights := rows.weights("weights")) is not None:
        empty["Zero-weight rows"] = (weights == 0) & ~empty["Zero-length rows"]
    kept = ~np.any(list(empty.values()), axis=0)
    if not kept.any():
        raise DataError("No row has both time at risk and weight. Check the times and weights=.")
    rows.keep(kept)
    return {what: int(which.sum()) for what, which in empty.items() if which.any()}


def _scaled(weights: Array, person: Array | None) -> Array:
    """Weights with a mean of one over people, so that their scale and any splitting cancel."""
    shares = None if person is None else 1 / np.bincount(person)[person]
    return weights / np.average(weights, weights=shares)
