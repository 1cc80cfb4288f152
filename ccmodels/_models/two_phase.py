"""Two-phase studies."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_sums
from .._core.designs.two_phase import Estimator, TwoPhaseSample
from .._data.arguments import Column, Frame, Label, Matrix, Modifiers, Subset
from .._data.by_stratum import by_outcome, without_totals
from .._data.checks.counts import check_copied_counts, check_unread_totals
from .._data.frames import Source
from .._data.predictor import Form
from .._data.rows import Missing, Rows, read_membership
from .._data.sample_checks import refuse_ignored_strata
from .._data.values.columns import as_counts
from .._measures.two_phase import solve_and_test
from .._results.two_phase import TwoPhaseResults
from .._support.notes import note, recorded, warn
from .._support.options import choose, proportion
from .._support.text import listing, plural, strata_text
from ..exceptions import DataError
from .base import Model
from .keywords import shared_keywords
from .reading import Reader, described

Phase1 = Literal["cohort", "case_control"]


@shared_keywords
class TwoPhase(Model[TwoPhaseResults]):
    """Regression when strata are known for everyone, and covariates for a sample within them.

    All estimators but ``"weighted"`` assume that the strata affect disease only through the
    formula. Where the formula does not span them, the fit tests adding them and warns at p < 0.01.

    $building

    Parameters
    ----------
    $endog
    exog : array_like or DataFrame
        The covariates. Anyone with a missing covariate counts as unmeasured.
    strata : column or list of str
        What is known of everyone. Phase two is a random sample within each stratum and outcome.
    phase2 : column, optional
        Marks the people measured, when the data hold everyone. Give this or `phase1_counts`.
    phase1_counts : DataFrame, optional
        The strata columns, ``cases`` and ``controls``, when the data hold only the measured. A
        crosstab of the strata by the outcome will do. Rows of totals are left out.
    phase1 : {"cohort", "case_control"}, default "cohort"
        How phase one arose. It affects only the intercept's variance and absolute risks.
    estimator : {"ml", "pseudo", "schill", "weighted"}, default "ml"
        Maximum likelihood, the pseudolikelihoods of Breslow and Cain and of Schill et al., or
        weighting by the inverse sampling fractions.
    prevalence : float, optional
        The known risk in the population, to which the intercept is moved from phase one's scale.
    $form
    $loglinear
    $modifiers
    $mixture
    $offset
    $subset
    $missing
    $case
    $freq_weights

    References
    ----------
    Breslow NE, Holubkov R (1997). Maximum likelihood estimation of logistic regression parameters
    under two-phase, outcome-dependent sampling. Journal of the Royal Statistical Society B 59.

    Breslow NE, Cain KC (1988). Logistic regression for two-stage case-control data. Biometrika 75.

    Schill W, Jockel KH, Drescher K, Timm J (1993). Logistic analysis in case-control studies under
    validation sampling. Biometrika 80.

    Flanders WD, Greenland S (1991). Analytic methods for two-stage case-control studies and other
    stratified designs. Statistics in Medicine 10.

    Examples
    --------
    >>> import ccmodels as cc
    >>> model = cc.TwoPhase.from_formula(
    ...     "cases + controls ~ factory + smoker",
    ...     cc.datasets.load_breslow_table5_stage2(),
    ...     strata="factory",
    ...     phase1_counts=cc.datasets.load_breslow_table5_stage1(),
    ... )
    >>> model.fit().params.round(3).tolist()
    [-0.053, 0.716, 0.046]
    """

    results_class = TwoPhaseResults
    _solve = staticmethod(solve_and_test)

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        strata: Column,
        phase2: Column | None = None,
        phase1_counts: Frame | None = None,
        phase1: Phase1 = "cohort",
        estimator: Estimator = "ml",
        prevalence: float | None = None,
        form: Form = "loglinear",
        loglinear: str | Matrix | None = None,
        modifiers: Modifiers | None = None,
        mixture: float | None = None,
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        freq_weights: Column | None = None,
    ) -> None:
        choose("estimator", estimator, Estimator)
        choose("phase1", phase1, Phase1)
        if (phase2 is None) == (phase1_counts is None):
            raise ValueError(
                "Give either phase2=, marking the measured among everyone, or phase1_counts= "
                "with the measured alone."
            )
        if subset is not None and phase1_counts is not None:
            raise ValueError(
                "subset= cannot apply to phase1_counts. Select the rows, and give their counts."
            )
        if prevalence is not None:
            proportion("prevalence", prevalence)
        with recorded() as notes:
            reader = Reader(endog, exog, subset, loglinear, modifiers)
            rows = reader.rows
            reader.read_offset(offset)
            covariates = rows.roles
            reader.read_outcome(case, freq_weights)
            rows.read_groups("strata", strata)
            read_membership(rows, "phase2", phase2, "cases" if rows.get("case") is None else "case")
            rows.drop_incomplete(missing, [role for role in rows.roles if role not in covariates])
            refuse_ignored_strata(rows, "phase2")
            rows["codes"], labels = rows.groups("strata")
            counts = group_sums(np.array(rows.counts()), rows["codes"], len(labels))
            if phase1_counts is None:
                rows.keep(rows["phase2"] == 1)
            else:
                counts, labels = _given_counts(phase1_counts, rows, counts, labels, case, strata)
            if not len(rows):
                raise DataError("Nobody is marked as measured. Check phase2=.")
            _drop_unmeasured(rows, labels, missing)
            source, is_case, freq = rows.people()
            cohort = phase1 == "cohort"
            design = TwoPhaseSample(
                source, is_case, freq, rows["codes"][source], counts, estimator, cohort, prevalence
            )
            if design.is_complete:
                note(
                    "Everyone in the data was measured, so this is ordinary logistic regression. "
                    "If the unmeasured were left out, put them back or give phase1_counts=."
                )
            _check(design, labels)
            columns = ["phase 1 cases", "phase 1 controls", "phase 2 cases", "phase 2 controls"]
            table = pd.DataFrame(
                np.vstack([counts, design.phase2]).T.astype(np.int64), labels, columns
            )
            model = reader.assemble(*reader.predictor(form, mixture, intercept=True), design, notes)
        self._specification = described(model, tables={"Counts by stratum": table})


def _given_counts(
    given: Any, rows: Rows, measured: Array, labels: pd.Index, case: Label | None, strata: Column
) -> tuple[Array, pd.Index]:
    """Phase one's counts, for the measured strata first and then any others."""
    names = [rows.names[role] for role in rows.group_roles("strata")]
    if isinstance(strata, pd.Series) and "strata" not in given and isinstance(strata.name, str):
        names = [strata.name]
    frame = by_outcome(given, names, rows.names.get("case", "case"), case, "phase1_counts")
    table = Rows(Source.of(without_totals(frame, names, labels)))
    table.read_groups("strata", names or None)
    for role in ("cases", "controls"):
        table.read(role, role, as_counts)
    table.keep(~np.all([table.incomplete([role]) for role in table.roles], axis=0))
    table.drop_incomplete("raise")
    codes, known = table.groups("strata")
    check_copied_counts(table, codes)
    check_unread_totals(table, np.array(table.counts()), names)
    order = {label: i for i, label in enumerate(dict.fromkeys([*labels, *known]))}
    everything = labels.append(known[[label not in labels for label in known]])
    counts = group_sums(
        np.array(table.counts()), np.array([order[label] for label in known])[codes], len(order)
    )
    for outcome, k in np.argwhere(measured > counts[:, : len(labels)]):
        raise DataError(
            f"The stratum {listing(labels[[k]])} has {measured[outcome, k]:,.0f} "
            f"{('cases', 'controls')[outcome]} at phase two but {counts[outcome, k]:,.0f} at "
            "phase one. phase1_counts must count everyone, the measured too."
        )
    return counts, everything


def _drop_unmeasured(rows: Rows, labels: pd.Index, missing: Missing) -> None:
    incomplete = rows.incomplete()
    if incomplete.any() and missing == "drop" and not incomplete.all():
        warn(
            "rows-dropped",
            f"A covariate is missing in {plural(int(incomplete.sum()), 'phase-two row')}, in the "
            f"{strata_text(labels[np.unique(rows['codes'][incomplete])])}. They count as "
            "unmeasured, which is valid if they are missing at random within stratum and outcome.",
        )
    rows.drop_incomplete(missing)


def _check(design: TwoPhaseSample, labels: pd.Index) -> None:
    if not design.phase1.sum(axis=1).all():
        raise DataError("Phase one needs both cases and controls. Check the outcome.")
    for outcome, k in np.argwhere(design.empty_cells()):
        raise DataError(
            f"The stratum {listing(labels[[k]])} has no measured "
            f"{('cases', 'controls')[outcome]}, which estimator={design.estimator!r} needs. Merge "
            "it with another stratum, or use estimator='ml'."
        )
    unseen = ~design.phase2.any(axis=0) & design.phase1.any(axis=0)
    if unseen.any():
        warn(
            "empty-cells",
            f"Nobody was measured in the {strata_text(labels[unseen])}, so those people tell "
            "nothing about the model.",
        )
