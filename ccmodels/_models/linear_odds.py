"""Berry's linear odds model."""

from __future__ import annotations

from .._data.arguments import Column, Label, Matrix, Modifiers, Subset
from .._data.rows import Missing
from .._results.case_control import CaseControlResults
from . import matched_or_unmatched
from .base import Model
from .keywords import shared_keywords


@shared_keywords
class LinearOdds(Model[CaseControlResults]):
    """The linear model odds = theta (1 + b dose), matched or unmatched.

    b is the excess odds ratio for a unit of dose. Doses are never centred: zero is part of the
    model. This is the additive form of `ExcessRisk`.

    $building

    Parameters
    ----------
    $endog
    exog : array_like or DataFrame
        The doses, whose excess risks add.
    $optional_groups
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

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.datasets.load_berry_table1()
    >>> fit = cc.LinearOdds.from_formula("cases + controls ~ dose", table).fit()
    >>> fit.conf_int().loc["dose"].round(5).tolist()
    [0.00052, 0.00221]
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        groups: Column | None = None,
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
        self._specification = matched_or_unmatched.build(
            endog,
            exog,
            form="additive",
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
