"""Excess relative risk models for several exposures."""

from __future__ import annotations

from typing import Literal

from .._core.risks import FORMS
from .._data.arguments import Column, Label, Matrix, Modifiers, Subset
from .._data.rows import Missing
from .._results.case_control import CaseControlResults
from .._support.options import choose
from . import matched_or_unmatched
from .base import Model
from .keywords import shared_keywords

ExcessForm = Literal["additive", "multiplicative", "mixture"]


@shared_keywords
class ExcessRisk(Model[CaseControlResults]):
    """Excess relative risks that add, multiply or do something in between; matched or unmatched.

    $building

    Parameters
    ----------
    $endog
    exog : array_like or DataFrame
        The exposures. Each has an excess relative risk for a unit, and zero means unexposed.
    $optional_groups
    form : {"additive", "multiplicative", "mixture"}, default "additive"
        Additive: R = 1 + b1 x + b2 s. Multiplicative: R = (1 + b1 x)(1 + b2 s), where terms in
        the same variables share a factor. Mixture: the multiplicative R to the power lambda, times
        the additive R to the power 1 - lambda.
    $mixture
    $loglinear
    $modifiers
    $prevalence
    $offset
    $subset
    $missing
    $case
    $freq_weights
    $weights
    $set_counts
    $set_weights

    References
    ----------
    Berry G (1980). Dose-response in case-control studies. Journal of Epidemiology and Community
    Health 34.

    Thomas DC (1981). General relative-risk models for survival time and matched case-control
    analysis. Biometrics 37.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_esoph()
    >>> model = cc.ExcessRisk.from_formula("case ~ alc + tob", study, groups="agegp")
    >>> model.fit().compare_forms().index.tolist()
    ['additive', 'multiplicative', 'general']
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        groups: Column | None = None,
        form: ExcessForm = "additive",
        mixture: float | None = None,
        loglinear: str | Matrix | None = None,
        modifiers: Modifiers | None = None,
        prevalence: float | None = None,
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        freq_weights: Column | None = None,
        weights: Column | None = None,
        set_counts: Column | None = None,
        set_weights: Column | None = None,
    ) -> None:
        if not any(form == name and risk.needs for name, risk in FORMS.items()):
            choose("form", form, ExcessForm)  # for those, the design gives its reason
        self._specification = matched_or_unmatched.build(
            endog,
            exog,
            form=form,
            mixture=mixture,
            groups=groups,
            loglinear=loglinear,
            modifiers=modifiers,
            prevalence=prevalence,
            offset=offset,
            subset=subset,
            missing=missing,
            case=case,
            freq_weights=freq_weights,
            weights=weights,
            set_counts=set_counts,
            set_weights=set_weights,
        )
