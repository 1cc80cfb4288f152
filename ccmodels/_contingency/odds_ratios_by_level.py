"""Counts and odds ratios at each level of an exposure."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from .._core import tables
from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label, Subset
from .._data.fourfold import counts
from .._data.rows import Missing, Rows
from .._data.values.levels import versus
from .._fit.answers import estimates
from .._support.notes import recorded, warn
from .._support.options import choose
from .._support.text import listing
from ..exceptions import DataError
from .stratified import StratifiedTables

Method = Literal[None, "rgb", "exact", "midp", "cornfield", "score"]
_MAX_LEVELS = 200


def odds_ratios_by_level(
    formula: str,
    data: Frame,
    strata: Column | None = None,
    *,
    reference: Label | None = None,
    alpha: float = 0.05,
    method: Method = None,
    case: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """The odds ratio of each level of an exposure against a reference level.

    Parameters
    ----------
    formula : str
        ``"case ~ level"`` for rows of people, or ``"cases + controls ~ level"`` for rows of counts.
    data : DataFrame
        The study, with the columns that the other arguments name.
    strata : str, list of str or array, optional
        The strata or matched sets. With them the odds ratios are Mantel-Haenszel's.
    reference : label, optional
        The level with which the others are compared. By default it is the first of an ordered
        categorical; else a word such as "no" or "never"; else zero; else the first.
    alpha : float
        The error rate of the limits; 0.05 gives 95% limits.
    method : {None, "rgb", "exact", "midp", "cornfield", "score"}
        The kind of limits and test. ``"rgb"`` uses the Robins-Greenland-Breslow variance, which is
        Woolf's without strata. None is the same, but exact where the estimate is 0 or infinite.
        Cornfield's limits are the score limits with a continuity correction; both need large
        tables.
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
        A row for each level, with ``cases``, ``controls``, the odds ratio as ``estimate``,
        ``lower`` and ``upper``, and ``pvalue``. The reference level has the estimate 1 and no
        limits. ``columns.name`` names the comparison.

    References
    ----------
    Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
    retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.

    Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
    consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.odds_ratios_by_level("case ~ alc", cc.datasets.load_esoph(), strata="agegp")
    >>> table["cases"].tolist()
    [29, 75, 51, 45]
    """
    choose("method", method, Method)
    rows = counts.read_exposure(
        formula, data, None, strata=strata, case=case, freq_weights=freq_weights, subset=subset
    )
    rows.drop_incomplete(missing, loudly=True)
    levels, cases, controls = level_counts(rows)
    base = counts.reference_position(rows, "exposure", levels, reference, is_shown=True)
    table = np.full((len(levels), 4), np.nan)
    table[base, 0] = 1.0
    for k in np.delete(np.arange(len(levels)), base):
        cells = np.array([cases[k], controls[k], cases[base], controls[base]])
        if not tables.informative(cells).any():
            warn(
                "empty-cells",
                f"No stratum can compare the level {listing(levels[[k]])} with the reference, so "
                "it has no odds ratio.",
            )
            continue
        with recorded(quiet=True):  # totals were looked for among all the levels
            pair = StratifiedTables(cells.reshape(2, 2, -1), strata_axis=2)
        chosen = method or ("rgb" if 0 < pair.oddsratio_pooled < np.inf else "exact")
        test = pair.test_null_odds(
            correction=chosen == "cornfield",
            exact="midp" if chosen == "midp" else chosen == "exact",
        )
        table[k] = pair.oddsratio_pooled, *pair.oddsratio_pooled_confint(alpha, chosen), test.pvalue
    totals = pd.DataFrame(
        {"cases": cases.sum(axis=1), "controls": controls.sum(axis=1)}, levels
    ).astype(np.int64)
    result = totals.join(estimates(levels, *table.T[:3], pvalue=table[:, 3]))
    result.columns.name = versus(rows.names["exposure"], "each level", levels[base])
    result.attrs["ratio"] = "odds ratio"
    return result


def level_counts(rows: Rows) -> tuple[pd.Index, Array, Array]:
    """The levels of the "exposure", and the cases and controls as (levels, strata)."""
    (codes, levels), (groups, labels) = rows.groups("exposure"), rows.groups("strata")
    if not 2 <= len(levels) <= _MAX_LEVELS:
        raise DataError(
            f"{levels.name!r} has {len(levels):,} different values, but must have from 2 to "
            f"{_MAX_LEVELS}. Group a continuous exposure with pandas.cut."
        )
    slot = codes.astype(np.int64) * len(labels) + groups
    cases, controls = (
        np.bincount(slot, n, len(levels) * len(labels)).reshape(len(levels), -1)
        for n in rows.counts()
    )
    return levels, cases, controls
