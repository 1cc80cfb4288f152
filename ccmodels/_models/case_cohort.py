"""Case-cohort studies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.case_cohort import KEEP_CASES, CaseCohortSample, Estimator, whole_people
from .._data.arguments import Column, Label, Matrix, Modifiers, Subset
from .._data.checks.follow_up import check_entries
from .._data.follow_up import check_constant, check_episodes, drop_people, follow_up
from .._data.predictor import Form
from .._data.rows import Missing, Rows, event_status, read_membership
from .._data.sample_checks import refuse_ignored_strata
from .._results.case_control import CaseControlResults
from .._support.notes import note, recorded, warn
from .._support.options import choose, whole_number
from .._support.text import listing, plural, strata_text
from ..exceptions import DataError
from .base import Model
from .keywords import shared_keywords
from .reading import Reader

Ties = Literal["efron", "breslow"]


@shared_keywords
class CaseCohort(Model[CaseControlResults]):
    """Rate ratios from all the cases of a cohort and a random subcohort, with design-based errors.

    $building

    Parameters
    ----------
    endog : array_like
        The exit time, a number or a date. It is the left side of a formula.
    exog : array_like or DataFrame
        The covariates, without a constant. They may be missing for people outside the sample.
    status : column
        Whether follow-up ended in disease.
    subcohort : column
        Whether the person is in the subcohort.
    entry : column, optional
        The entry time. People are at risk for entry < t <= exit.
    strata : column or list of str, optional
        The strata in which the subcohort was drawn. They need one of Borgan's estimators.
    cohort_size : int or mapping, optional
        Needed when the data hold only the sampled rows; by stratum if there are strata.
    estimator : {"prentice", "self_prentice", "lin_ying", "borgan1", "borgan2"}, default "prentice"
        Who stands for the cohort in a risk set. Prentice: the subcohort and the case itself. Self
        and Prentice: the subcohort alone. Lin and Ying: all the cases, and the subcohort's other
        members weighted up. Borgan's I and II are the last two with weights by stratum.
    ties : {"efron", "breslow"}, default "efron"
        The approximation for tied times. The two coincide for ``"self_prentice"`` and
        ``"borgan1"``.
    $form
    $loglinear
    $modifiers
    $mixture
    $offset
    $subset
    $missing
    case : scalar, optional
        The value of `status` that means disease, unless it is 1, True, "yes" or "case".
    id : column, optional
        The person, where follow-up is split into several rows, each with its `entry`. A person's
        rows may not overlap or follow the event, and share their `subcohort` and `strata`.
    groups : column or list of str, optional
        Strata that each have their own baseline rate, such as centres. A case is compared only with
        its own group, so a grouping variable's own effect cannot be estimated. They do not change
        the weights, which follow `strata`.

    Notes
    -----
    Sampled people with incomplete data are dropped whole, and the rest are reweighted. This takes
    values to be missing at random among the cases, and among the non-cases, of each stratum.

    ``fit(cov_type="HC0")`` gives Barlow's robust variance, by person, in place of the design-based
    one. Borgan's estimators refuse it, and every estimator refuses clusters.

    References
    ----------
    Barlow WE (1994). Robust variance estimation for the case-cohort design. Biometrics 50.

    Prentice RL (1986). A case-cohort design for epidemiologic cohort studies and disease prevention
    trials. Biometrika 73.

    Self SG, Prentice RL (1988). Asymptotic distribution theory and efficiency results for
    case-cohort studies. Annals of Statistics 16.

    Lin DY, Ying Z (1993). Cox regression with incomplete covariate measurements. Journal of the
    American Statistical Association 88.

    Borgan O, Langholz B, Samuelsen SO, Goldstein L, Pogoda J (2000). Exposure stratified
    case-cohort designs. Lifetime Data Analysis 6.

    Examples
    --------
    >>> import ccmodels as cc
    >>> model = cc.CaseCohort.from_formula(
    ...     "edrel ~ unfav + age", cc.datasets.load_wilms(), status="rel", subcohort="subcohort"
    ... )
    >>> model.fit().n_cases
    571
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        status: Column,
        subcohort: Column,
        entry: Column | None = None,
        strata: Column | None = None,
        cohort_size: int | Mapping[Label, int] | None = None,
        estimator: Estimator = "prentice",
        ties: Ties = "efron",
        form: Form = "loglinear",
        loglinear: str | Matrix | None = None,
        modifiers: Modifiers | None = None,
        mixture: float | None = None,
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        id: Column | None = None,
        groups: Column | None = None,
    ) -> None:
        choose("estimator", estimator, Estimator)
        choose("ties", ties, Ties)
        if (strata is not None) != estimator.startswith("borgan"):
            raise ValueError(
                "A subcohort drawn within strata= needs estimator='borgan1' or 'borgan2', and "
                "those need strata=."
            )
        if subset is not None and cohort_size is not None:
            raise ValueError(
                "With subset=, cohort_size is ambiguous. Select the rows first, and give the "
                "size of their cohort."
            )
        with recorded() as notes:
            reader = Reader(endog, exog, subset, loglinear, modifiers)
            rows = reader.rows
            if len(reader.left) != 1 or status is None or subcohort is None:
                raise DataError(
                    "CaseCohort needs the exit time before the ~, and status= and subcohort=."
                )
            reader.read_offset(offset)
            rows.read("status", status, event_status(case))
            read_membership(rows, "subcohort", subcohort, "status")
            rows.read_groups("strata", strata)
            rows.read_groups("id", id)
            rows.read_groups("groups", groups)
            reader.read_follow_up(entry)
            refuse_ignored_strata(rows)
            rows.drop_incomplete(missing, rows.group_roles("id"))
            rows["person"] = np.arange(len(rows)) if id is None else rows.groups("id")[0]
            drop_people(rows, missing, ["status", "subcohort", *rows.group_roles("strata")])
            rows["codes"], labels = rows.groups("strata")
            rows["ill"] = whole_people(rows["status"] == 1, rows["person"])
            if id is not None:
                check_constant(rows, ["subcohort", *rows.group_roles("strata")])
                check_episodes(rows)
            heads = np.zeros(len(rows), bool)
            heads[np.unique(rows["person"], return_index=True)[1]] = True
            people = rows.only(heads)
            sizes = _cohort_sizes(people, labels, cohort_size)
            ill, member = people["ill"], people["subcohort"] == 1
            cohort_cases, *drawn = (
                np.bincount(people["codes"], who) for who in (ill, member & ill, member & ~ill)
            )
            rows.keep(rows["ill"] | (rows["subcohort"] == 1))
            used = (rows["subcohort"] == 1) | (rows["status"] == 1) | (estimator in KEEP_CASES)
            drop_people(rows, missing, rows.roles, used, loudly=True)
            design = CaseCohortSample(
                np.arange(len(rows)),
                rows["status"] == 1,
                None,
                *follow_up(rows),
                rows["subcohort"] == 1,
                rows["codes"],
                sizes,
                cohort_cases,
                estimator,
                ties == "efron",
                None if id is None else np.unique(rows["person"], return_inverse=True)[1],
                np.array(drawn),
                None if groups is None else rows.groups("groups")[0],
                rows["exit"].dtype.kind == "M",
            )
            _check(design, labels)
            if design.keeps_cases:
                check_entries(design)
            if estimator in ("self_prentice", "borgan1"):
                note(
                    "This estimator's risk sets hold the subcohort alone, so Efron's and "
                    "Breslow's ties coincide."
                )
            model = reader.assemble(
                *reader.predictor(form, mixture, intercept=False),
                design,
                notes,
                outcome=f"{rows.names['exit']}, {rows.names['status']}",
            )
            baselines = None if groups is None else rows.groups("groups")[1]
            observed = replace(model.observed, group_labels=baselines, zoned=rows.zoned.get("exit"))
            self._specification = replace(model, observations=observed)


def _cohort_sizes(rows: Rows, labels: pd.Index, given: int | Mapping[Any, int] | None) -> Array:
    present = np.bincount(rows["codes"])
    sampled = rows["ill"] | (rows["subcohort"] == 1)
    if given is None:
        if sampled.all() and not rows["subcohort"].all():
            raise DataError(
                "Every row is a case or in the subcohort, so these seem to be the sampled rows "
                "alone. Give cohort_size=, without which the variance would be too small."
            )
        if sampled.all():
            warn(
                "everyone-sampled",
                "Everyone is in the subcohort, so it is taken as the whole cohort. If it is not, "
                "give cohort_size=.",
            )
        return present
    if rows.group_roles("strata"):
        absent = [label for label in labels if not hasattr(given, "keys") or label not in given]  # type: ignore[operator]
        if absent:
            raise DataError(
                "cohort_size must map each stratum to its size, but has none for "
                f"{listing(absent)}."
            )
        sizes = np.array([whole_number("cohort_size", given[label]) for label in labels])  # type: ignore[index]
    else:
        sizes = np.array([whole_number("cohort_size", given)])
    for k in np.flatnonzero(sizes < present):
        where = f" of the stratum {listing(labels[[k]])}" if len(labels) > 1 else ""
        raise DataError(
            f"cohort_size{where} is {sizes[k]:,}, but the data have {present[k]:,} of its people "
            f"(rows {rows.describe(rows['codes'] == k)}). A subcohort cannot be larger than its "
            "cohort."
        )
    return sizes


def _check(design: CaseCohortSample, labels: pd.Index) -> None:
    if not design.case.any():
        raise DataError("There are no cases. Check status=.")
    if design.groups is not None:
        others = design.groups[~whole_people(design.case, design.units().codes)]
        if len(others) and not np.isin(others, design.groups[design.case]).any():
            raise DataError(
                "No group holds both a case and a non-case of the subcohort. groups= should name "
                "broad strata, such as centres, and not the person or the outcome."
            )
    thin = design.draw.usable < design.draw.needed
    if thin.any():
        where = f" in the {strata_text(labels[thin])}" if len(labels) > 1 else ""
        raise DataError(
            f"The subcohort has fewer than two usable members{where}. Check subcohort=, or merge "
            "strata."
        )
    lost = int(design.case.sum()) - len(design.risk_sets.events)
    if lost == design.case.sum():
        raise DataError(
            "No member of the subcohort is at risk when any case occurs. Check the times."
        )
    if lost:
        warn(
            "empty-cells",
            f"No member of the subcohort is at risk at the time of {plural(lost, 'case')}, which "
            "this estimator leaves out.",
        )
