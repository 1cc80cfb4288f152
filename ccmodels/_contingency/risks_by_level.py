"""Absolute risks at each level of an exposure, from a known overall risk."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from .._core import tables
from .._core.arrays import Array, critical_value
from .._data.arguments import Column, Frame, Label, Subset
from .._data.fourfold import counts
from .._data.rows import Missing
from .._fit.answers import estimates
from .._support.notes import warn
from .._support.options import choose, proportion
from .._support.text import listing
from ..exceptions import DataError
from .odds_ratios_by_level import level_counts

Controls = Literal["non_cases", "population"]


def absolute_risks_by_level(
    formula: str,
    data: Frame,
    prevalence: float,
    *,
    controls: Controls = "non_cases",
    alpha: float = 0.05,
    case: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """The risk of disease at each level of exposure, from a known overall risk.

    The study must be unmatched.

    Parameters
    ----------
    formula : str
        ``"case ~ level"`` for rows of people, or ``"cases + controls ~ level"`` for rows of counts.
    data : DataFrame
        The study, with the columns that the other arguments name.
    prevalence : float
        The overall risk in the population, taken as exact.
    controls : {"non_cases", "population"}
        Whom the controls represent: those without the disease, or everyone.
    alpha : float
        The error rate of the limits; 0.05 gives 95% limits.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    freq_weights : str or array, optional
        The number of people that each row stands for.
    subset : array of bool, str or index labels, optional
        The rows to use: True or False for each, the name of such a column, or their labels.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped, with a warning that counts them, or are an error.

    Returns
    -------
    DataFrame
        A row for each level, with ``cases``, ``controls``, and the risk as ``estimate``, ``lower``
        and ``upper``. The limits are conservative at a level that has none or all of the cases, or
        of the controls.

    Raises
    ------
    DataError
        If, with population controls, even the lower limit of a risk exceeds 1. If only the estimate
        does, it is shown as 1 with a warning.

    References
    ----------
    Cornfield, J. (1951). A method of estimating comparative rates from clinical data: applications
    to cancer of the lung, breast, and cervix. Journal of the National Cancer Institute 11,
    1269-1275.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.datasets.load_yanagawa_table1()
    >>> risks = cc.absolute_risks_by_level("diseased + disease_free ~ exposed", table, 0.00055)
    >>> risks["estimate"].round(6).tolist()
    [0.0001, 0.001]
    """
    if np.ndim(prevalence) or isinstance(prevalence, Mapping):
        raise ValueError("prevalence must be one number, the risk in the whole population.")
    proportion("prevalence", prevalence)
    choose("controls", controls, Controls)
    rows = counts.read_exposure(
        formula, data, None, strata=None, case=case, freq_weights=freq_weights, subset=subset
    )
    rows.drop_incomplete(missing, loudly=True)
    levels, *groups = level_counts(rows)
    a, b = (values[:, 0] for values in groups)
    if not (a.any() and b.any()):
        raise DataError("Risks by level need both cases and controls. Check the outcome.")
    with np.errstate(all="ignore"):
        margin = critical_value(alpha) * np.sqrt(1 / a - 1 / a.sum() + 1 / b - 1 / b.sum())
        logs = np.log(a * b.sum() / (b * a.sum())) + np.array([np.zeros(len(a)), -margin, margin])
    # A share of 0 or 1 has no large-sample variance, but is not known exactly.
    extreme = (a == 0) | (a == a.sum()) | (b == 0) | (b == b.sum())
    for k in np.flatnonzero(extreme & (a + b > 0)):
        # Exact limits for the two shares, each at its extreme.
        case_share, control_share = (
            np.array(tables.exact_share(n[k], n.sum(), alpha)) for n in (a, b)
        )
        logs[1:, k] = tables.log(tables.ratio(case_share, control_share[::-1]))
    if controls == "non_cases":
        risks = expit(logit(prevalence) + logs)
    else:
        risks = _at_most_one(prevalence * np.exp(logs), levels)
    return (
        pd.DataFrame({"cases": a, "controls": b}, levels)
        .astype(int)
        .join(estimates(levels, *risks))
    )


def _at_most_one(risks: Array, levels: pd.Index) -> Array:
    remedy = "Check prevalence, and that the controls are a sample of the whole population."
    estimate, lower, _ = risks > 1 + 1e-12
    if lower.any():
        raise DataError(
            f"The counts contradict the prevalence: the risk at {listing(levels[lower])} would be "
            f"above 1, even at its lower limit. {remedy}"
        )
    if estimate.any():
        warn(
            "risk-above-one",
            f"The risk at {listing(levels[estimate])} is above 1, and is shown as 1. {remedy}",
        )
    return np.minimum(risks, 1.0)
