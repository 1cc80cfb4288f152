"""How strong an unmeasured confounder must be to explain an association."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._fit.answers import estimates
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.options import proportion
from .._support.text import number
from .corrections import confounding_bias


@dataclass(frozen=True, eq=False, repr=False)
class UnmeasuredConfoundingResults(Saved, Summarised):
    """What it would take to explain a ratio away; the result of `unmeasured_confounding`.

    Attributes
    ----------
    risk_ratio : float
        The observed ratio.
    cornfield_bound : float
        To explain the ratio away, a confounder's ratios with disease and with exposure must each be
        at least this.
    e_value : float
        The least that the larger of those two ratios can be.
    e_value_limit : float
        The E-value of the limit nearer 1. It is 1 if the limits include 1, and NaN if none were
        given.
    bias : float
        The factor by which the stated confounder inflates the ratio; NaN if none was stated.
    adjusted : DataFrame
        Rows ``observed`` and ``adjusted`` (divided by `bias`); columns ``estimate``, ``lower`` and
        ``upper``.

    References
    ----------
    Cornfield, J. et al. (1959). Smoking and lung cancer: recent evidence and a discussion of some
    questions. Journal of the National Cancer Institute 22, 173-203.

    VanderWeele, T. J. and Ding, P. (2017). Sensitivity analysis in observational research:
    introducing the E-value. Annals of Internal Medicine 167, 268-274.
    """

    risk_ratio: float
    cornfield_bound: float
    e_value: float
    e_value_limit: float
    bias: float
    adjusted: pd.DataFrame

    def summary(self) -> Summary:
        """The bounds, and what they mean.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        facts = {
            "Cornfield's bound": self.cornfield_bound,
            "E-value": self.e_value,
            "E-value of the limit": self.e_value_limit,
            "Bias of the stated confounder": self.bias,
        }
        notes = [
            f"To explain away a ratio of {number(self.risk_ratio)}, an unmeasured factor must be "
            "associated with both the exposure and the disease by risk ratios of at least "
            f"{number(self.cornfield_bound)}, and with one of them by at least "
            f"{number(self.e_value)}.",
            "An odds ratio stands for the risk ratio if the disease is rare.",
        ]
        return Summary(
            "Unmeasured Confounding", facts, {"": self.adjusted.dropna(how="all")}, notes
        )


def unmeasured_confounding(
    risk_ratio: float | pd.Series,
    limits: tuple[float, float] | None = None,
    *,
    confounder_risk_ratio: float | None = None,
    prevalence_exposed: float | None = None,
    prevalence_unexposed: float | None = None,
) -> UnmeasuredConfoundingResults:
    """How strong an unmeasured confounder must be, and the bias from a stated one.

    Parameters
    ----------
    risk_ratio : float or Series
        The observed ratio, or a row with ``estimate``, ``lower`` and ``upper``, such as
        `odds_ratios` gives. An odds ratio will do if the disease is rare.
    limits : tuple of float, optional
        The lower and upper confidence limits of the ratio.
    confounder_risk_ratio : float, optional
        The risk ratio for disease of a binary confounder. Give it with both prevalences.
    prevalence_exposed : float, optional
        The proportion of the exposed who have the confounder.
    prevalence_unexposed : float, optional
        The proportion of the unexposed who have it.

    Returns
    -------
    UnmeasuredConfoundingResults
        Cornfield's bound, the E-values and, for a stated confounder, the bias and the adjusted
        ratio.

    References
    ----------
    Cornfield, J. et al. (1959). Smoking and lung cancer: recent evidence and a discussion of some
    questions. Journal of the National Cancer Institute 22, 173-203.

    Schlesselman, J. J. (1978). Assessing effects of confounding variables. American Journal of
    Epidemiology 108, 3-8.

    VanderWeele, T. J. and Ding, P. (2017). Sensitivity analysis in observational research:
    introducing the E-value. Annals of Internal Medicine 167, 268-274.

    Examples
    --------
    >>> import ccmodels as cc
    >>> round(cc.unmeasured_confounding(3.9).e_value, 2)
    7.26
    """
    if isinstance(risk_ratio, pd.Series) and risk_ratio.attrs.get("effectiveness"):
        raise ValueError(
            "This row holds effectiveness in percent, not a ratio. Give a row of odds_ratios()."
        )
    if isinstance(risk_ratio, pd.Series | Mapping):
        if not {"estimate", "lower", "upper"} <= set(risk_ratio.keys()):
            raise ValueError(
                "risk_ratio must be a number, or a row with estimate, lower and upper."
            )
        if limits is None:
            limits = risk_ratio["lower"], risk_ratio["upper"]
        risk_ratio = risk_ratio["estimate"]
    if isinstance(limits, pd.Series | Mapping) and {"lower", "upper"} <= set(limits.keys()):
        limits = limits["lower"], limits["upper"]
    lower, upper = (np.nan, np.nan) if limits is None else limits
    if not 0 < risk_ratio < np.inf or (
        limits is not None and not 0 <= lower <= risk_ratio <= upper
    ):
        raise ValueError(
            "risk_ratio must be positive, and lie within its limits. Give the ratio, not its "
            "logarithm."
        )
    stated = [confounder_risk_ratio, prevalence_exposed, prevalence_unexposed]
    bias = np.nan
    if (
        confounder_risk_ratio is not None
        and prevalence_exposed is not None
        and prevalence_unexposed is not None
    ):
        proportion("prevalence_exposed", prevalence_exposed, closed=True)
        proportion("prevalence_unexposed", prevalence_unexposed, closed=True)
        if not confounder_risk_ratio > 0:
            raise ValueError("confounder_risk_ratio must be positive.")
        bias = confounding_bias(confounder_risk_ratio, prevalence_exposed, prevalence_unexposed)
    elif stated != [None] * 3:
        raise ValueError(
            "A stated confounder needs confounder_risk_ratio, prevalence_exposed and "
            "prevalence_unexposed."
        )

    def e_value(ratio: float) -> float:
        ratio = max(ratio, 1 / ratio)
        return float(ratio + np.sqrt(ratio * (ratio - 1)))

    table = estimates(
        ["observed", "adjusted"], *np.outer([risk_ratio, lower, upper], [1, 1 / bias])
    )
    nearest = float(np.clip(1, lower, upper))
    return UnmeasuredConfoundingResults(
        risk_ratio,
        max(risk_ratio, 1 / risk_ratio),
        e_value(risk_ratio),
        e_value(nearest),
        bias,
        table,
    )
