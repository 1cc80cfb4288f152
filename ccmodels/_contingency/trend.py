"""Mantel's test for a trend in the odds with dose."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label, Subset
from .._data.checks.values import check_reference
from .._data.fourfold import counts
from .._data.rows import Missing
from .._data.values.blanks import NUMBER
from .._data.values.columns import Clean, as_numbers, encode, ranks_among
from .._data.values.levels import level_text, unexposed_level
from .._fit.answers import Alternative, HypothesisTest, score_test
from .._support.notes import note, recorded, warn
from .._support.text import listing
from ..exceptions import DataError

Scores: TypeAlias = Mapping[Any, float] | pd.Series | Sequence[float]


def trend_test(
    formula: str,
    data: Frame,
    strata: Column | None = None,
    *,
    scores: Scores | None = None,
    alternative: Alternative = "two-sided",
    case: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
) -> HypothesisTest:
    """Mantel's test for a trend in the odds with dose: crude, stratified or matched.

    Parameters
    ----------
    formula : str
        ``"case ~ dose"`` for rows of people, or ``"cases + controls ~ dose"`` for rows of counts.
    data : DataFrame
        The study, with the columns that the other arguments name.
    strata : str, list of str or array, optional
        The strata or matched sets. Several columns are crossed.
    scores : mapping, Series or list, optional
        A score for each level; a mapping or Series is read by its labels. By default numbers are
        their own scores, and the levels of an ordered categorical score 0, 1, 2 and so on,
        counting any that nobody has. Of two words, one such as "no" or "never" scores 0; failing
        that the first does, with a warning.
    alternative : {"two-sided", "greater", "less"}
        ``"greater"`` looks for odds that rise with the score, and ``"less"`` for odds that fall.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    freq_weights : str or array, optional
        The number of people that each row stands for.
    subset : array of bool, str or index labels, optional
        The rows to use: True or False for each, the name of such a column, or their labels.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped and counted, or are an error.

    Returns
    -------
    HypothesisTest
        With ``statistic``, ``pvalue`` and ``df``, and the signed root ``z``, which is positive if
        the odds rise with the score.

    References
    ----------
    Mantel, N. (1963). Chi-square tests with one degree of freedom: extensions of the
    Mantel-Haenszel procedure. Journal of the American Statistical Association 58, 690-700.

    Examples
    --------
    >>> import ccmodels as cc
    >>> round(cc.trend_test("case ~ tob", cc.datasets.load_esoph()).z, 2)
    5.19
    """
    with recorded() as notes:
        rows = counts.read_exposure(
            formula, data, None, strata=strata, case=case, freq_weights=freq_weights, subset=subset
        )
        rows.drop_incomplete(missing)
        dose = _scores(rows["exposure"], rows.names["exposure"], scores, rows.declared["exposure"])
    groups, (cases, controls) = rows.groups("strata")[0], rows.counts()
    people, n_cases = np.bincount(groups, cases + controls), np.bincount(groups, cases)
    first = np.zeros(len(people))
    first[groups] = dose
    dose = dose - first[groups]  # exactly zero where a stratum has one dose
    dose -= (np.bincount(groups, (cases + controls) * dose) / np.maximum(people, 1))[groups]
    spread = np.bincount(groups, (cases + controls) * dose**2)
    variance = (n_cases * (people - n_cases) / np.maximum(people * (people - 1), 1)) @ spread
    if not variance > 0:
        raise DataError(
            "No stratum has cases, controls and more than one value of "
            f"{rows.names['exposure']!r}, so there is no trend to test."
        )
    null = f"the odds do not change with {rows.names['exposure']}"
    return replace(
        score_test(float(cases @ dose), variance, "Mantel's test for trend", null, alternative),
        notes=tuple(notes),
    )


def _scores(values: Clean, name: str, scores: Scores | None, declared: list[Any]) -> Array:
    if scores is not None:
        return _given_scores(values, name, scores)
    if not isinstance(values, pd.Categorical):
        return as_numbers(values, name)
    try:
        return as_numbers(values, name)
    except DataError:
        codes, levels = encode(values)
    if not values.ordered and len(levels) != 2:
        raise DataError(
            f"The levels of {name!r} ({listing(levels, 8)}) have no known order. Give "
            "scores={level: number}, or make it an ordered categorical."
        )
    numeric = [level for level in levels if NUMBER.fullmatch(str(level))]
    if len(levels) > 2 and numeric:
        mixed = f"{name!r} has numbers for some levels and words for others ({listing(levels, 8)})"
        if not all(isinstance(level, str) for level in numeric):
            raise DataError(
                f"{mixed}, as a partly labelled dose has. Give scores={{level: number}}, or read "
                "the file with ccmodels.read_data, which keeps the numbers."
            )
        if len(numeric) > 1:
            warn(
                "trend-scores",
                f"{mixed}. They were scored by rank; for doses, give scores={{level: number}}.",
            )
    base = unexposed_level(list(levels), bool(values.ordered))
    check_reference(list(levels), name, bool(values.ordered), "scores={level: number}")
    dose = ranks_among(list(levels), declared)[codes] if values.ordered else 1.0 * (codes != base)
    by_level = np.zeros(len(levels))
    by_level[codes] = dose
    shown = (f"{level_text(levels[k])} = {by_level[k]:g}" for k in np.argsort(by_level))
    note(f"Scores of {name}: {', '.join(shown)}.")
    return dose


def _given_scores(values: Clean, name: str, scores: Scores) -> Array:
    codes, levels = encode(values)
    if isinstance(scores, pd.DataFrame | Set):
        raise DataError("scores must be a mapping or a Series from level to number, or a list.")
    if isinstance(scores, Mapping | pd.Series):
        labelled = dict(scores.items())
        if len(labelled) < len(scores):
            raise DataError(f"scores names a level of {name!r} twice. Give each level once.")
        given = [labelled.get(level, np.nan) for level in levels]
    elif isinstance(values, pd.Categorical) and not values.ordered:
        raise DataError(
            f"The levels of {name!r} have no known order, so give scores={{level: number}}, "
            "not a list."
        )
    else:
        given = list(scores)
    if len(given) != len(levels) or not np.isfinite(given).all():
        raise DataError(
            f"scores must give a number for each level of {name!r}: {listing(levels, 12)}."
        )
    return np.array(given, dtype=float)[codes]
