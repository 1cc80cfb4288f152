"""Logistic regression for unmatched studies."""

from __future__ import annotations

from typing import Literal

from .._data.arguments import Column, Label, Matrix, Subset
from .._data.rows import Missing
from .._results.case_control import CaseControlResults
from .._support.options import choose
from . import matched_or_unmatched
from .base import Model
from .keywords import shared_keywords

Estimator = Literal["ml", "weighted"]


@shared_keywords
class UnconditionalLogit(Model[CaseControlResults]):
    """Logistic regression for unmatched cases and controls, as individuals or counts.

    $building

    Parameters
    ----------
    $endog
    exog : array_like or DataFrame
        The covariates. An ``Intercept`` comes first unless they have a column of ones.
    $prevalence
    estimator : {"ml", "weighted"}, default "ml"
        ``"weighted"`` weights cases and controls up to the population and needs `prevalence`. It
        is less precise, but under a wrong model it still estimates what a cohort study would.
    $offset
    $subset
    $missing
    $case
    $freq_weights
    $weights

    References
    ----------
    Prentice RL, Pyke R (1979). Logistic disease incidence models and case-control studies.
    Biometrika 66.

    Scott AJ, Wild CJ (1986). Fitting logistic models under case-control or choice based sampling.
    Journal of the Royal Statistical Society B 48.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_esoph()
    >>> fit = cc.UnconditionalLogit.from_formula("case ~ alc80", study, prevalence=0.002).fit()
    >>> fit.predict({"alc80": [0, 1]}, which="absolute_risk").round(4).tolist()
    [0.0012, 0.0068]
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        prevalence: float | None = None,
        estimator: Estimator = "ml",
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        freq_weights: Column | None = None,
        weights: Column | None = None,
    ) -> None:
        choose("estimator", estimator, Estimator)
        if estimator == "weighted" and prevalence is None:
            raise ValueError("estimator='weighted' needs prevalence=, the overall risk of disease.")
        self._specification = matched_or_unmatched.build(
            endog,
            exog,
            form="loglinear",
            prevalence=prevalence,
            weighted=estimator == "weighted",
            offset=offset,
            subset=subset,
            missing=missing,
            case=case,
            freq_weights=freq_weights,
            weights=weights,
        )
