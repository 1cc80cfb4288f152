"""How a third factor bears on an odds ratio, after Yanagawa (1979)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from .._contingency.two_by_two import TwoByTwo
from .._core import tables
from .._core.arrays import Array, critical_value
from .._data.arguments import Column, Frame, Label, Subset
from .._data.fourfold import counts
from .._data.rows import Missing
from .._data.values.columns import Clean, as_counts, as_numbers
from .._data.values.levels import versus
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.notes import note, recorded
from .._support.text import level, listing, number
from ..exceptions import DataError

_UNRELATED = 1.25  # an odds ratio within this factor of 1 counts as no relation
_MAX_LEVELS = 50
# For each odds ratio of the third factor: its cells in the two tables, taken as one list of eight.
_RELATIONS = {
    "disease, among unexposed": (6, 7, 2, 3),
    "disease, among exposed": (4, 5, 0, 1),
    "exposure, among controls": (5, 7, 1, 3),
    "exposure, among cases": (4, 6, 0, 2),
}


@dataclass(frozen=True, eq=False, repr=False)
class ConfoundingResults(Saved, Summarised):
    """How a third factor bears on an odds ratio; the result of `confounding`.

    Attributes
    ----------
    oddsratio_crude : float
        The odds ratio of the exposure when the factor is ignored.
    bias : float
        The crude odds ratio over that at the reference level of the factor.
    effect_modification : float
        The odds ratio at the other level over that at the reference level.
    tau : float
        Yanagawa's measure, with its sign: positive when `bias` exceeds 1. It is not the size of the
        bias, and changes if the levels are swapped. With more than two levels, it and
        `effect_modification` are the most extreme of those in `by_level`.
    overmatching : bool
        The factor is related to exposure but not to disease: its odds ratios with disease all lie
        between 0.8 and 1.25, and one with exposure does not. Matching on it would lose precision.
    odds_ratios : DataFrame
        Of the exposure: a row for each level, then ``crude`` and ``bias``; columns ``estimate``,
        ``lower`` and ``upper``.
    by_level : DataFrame
        Each level against the reference, indexed by level and measure: its odds ratios with disease
        and with exposure, ``effect_modification`` and ``tau``. The columns are ``estimate``,
        ``lower`` and ``upper``.
    factor : str
        The name of the third factor.
    alpha : float
        The error rate of the limits.
    notes : tuple of str
        What was dropped or is doubtful; the summary prints them.

    References
    ----------
    Yanagawa, T. (1979). Designing case-control studies. Environmental Health Perspectives 32,
    143-156.
    """

    oddsratio_crude: float
    bias: float
    effect_modification: float
    tau: float
    overmatching: bool
    odds_ratios: pd.DataFrame
    by_level: pd.DataFrame
    factor: str
    alpha: float
    notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The odds ratios, the factor's relations, and what they mean.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        facts = {
            "Crude odds ratio": self.oddsratio_crude,
            "Bias": self.bias,
            "Effect modification": self.effect_modification,
            "tau": self.tau,
        }
        limits = f"with {level(self.alpha)} limits"
        shown = {
            f"Odds ratio of the exposure, {limits}": self.odds_ratios,
            f"{self.factor} against its reference level, {limits}": self.by_level,
        }
        notes = [
            f"Ignoring {self.factor} multiplies the odds ratio at its reference level by "
            f"{number(self.bias)} (the bias). That takes a factor related to both disease and "
            "exposure, or one that modifies the effect. The data cannot show whether the factor "
            "is a step on the causal path, which should not be adjusted for."
        ]
        if self.overmatching:
            notes.append(
                f"{self.factor} is related to exposure but not to disease: matching on it would "
                "be overmatching."
            )
        return Summary(f"Confounding by {self.factor}", facts, shown, [*notes, *self.notes])


def confounding(
    formula: str,
    data: Frame,
    by: Column,
    *,
    reference: Label | None = None,
    alpha: float = 0.05,
    case: Label | None = None,
    exposed: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
) -> ConfoundingResults:
    """Describe how a third factor confounds or modifies the odds ratio of a binary exposure.

    The cases and controls must have been sampled without matching on the factor.

    Parameters
    ----------
    formula : str
        ``"case ~ exposed"`` or ``"cases + controls ~ exposed"``. The two columns may instead hold
        probabilities that each add to 1; there are then no limits.
    data : DataFrame
        The study, with the columns that the other arguments name.
    by : str, list of str or array
        The third factor, with 2 to 50 levels.
    reference : label, optional
        The factor's reference level. By default it is the first of an ordered
        categorical; else a word such as "no" or "never"; else zero; else the first, with a warning.
    alpha : float
        The error rate of the limits; 0.05 gives 95% limits.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    exposed : label, optional
        The exposure value that means exposed, unless it is 1, True or "yes", or the other value
        is a word such as "never" or "none".
    freq_weights : str or array, optional
        The number of people that each row stands for.
    subset : array of bool, str or index labels, optional
        The rows to use: True or False for each, the name of such a column, or their labels.
    missing : {"drop", "raise"}
        Whether incomplete rows are dropped and counted, or are an error.

    Returns
    -------
    ConfoundingResults
        The crude and level-specific odds ratios, the ``bias``, the ``effect_modification``, and the
        factor's relations with disease and exposure.

    References
    ----------
    Yanagawa, T. (1979). Designing case-control studies. Environmental Health Perspectives 32,
    143-156.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.datasets.load_yanagawa_table10()
    >>> result = cc.confounding("cases + controls ~ exposed", table, by="z", reference=1)
    >>> result.oddsratio_crude, result.overmatching
    (6.0, True)
    """
    z = critical_value(alpha)
    coding = counts.BinaryExposure(exposed)
    with recorded() as notes:
        rows = counts.read_exposure(
            formula,
            data,
            coding,
            strata=by,
            case=case,
            freq_weights=freq_weights,
            subset=subset,
            as_counts=_counts_or_probabilities,
        )
        rows.drop_incomplete(missing)
        cells, labels, _ = counts.tabulate(rows)
        cells, labels = cells[:, cells.any(axis=0)], labels[cells.any(axis=0)]
        factor = ", ".join(map(str, labels.names))
        if not 2 <= len(labels) <= _MAX_LEVELS:
            raise DataError(
                f"by= must have from 2 to {_MAX_LEVELS} levels, but has {len(labels):,}. Group a "
                "continuous factor with pandas.cut."
            )
        if not cells.all():
            note(
                f"The levels {listing(labels[~cells.all(axis=0)])} have an empty cell, so some "
                "measures or their limits do not exist."
            )
        base = counts.reference_position(rows, "strata", labels, reference, is_shown=False)
    counted = not (cells % 1).any()

    def odds_ratio(table: Array) -> list[float]:
        estimate = float(tables.ratio(table[0] * table[3], table[1] * table[2]))
        return [
            estimate,
            *(
                TwoByTwo(table.reshape(2, 2)).oddsratio_confint(alpha)
                if counted and not np.isnan(estimate)
                else [np.nan] * 2
            ),
        ]

    def measure(function: Callable[[Array], Array], logged: bool = True) -> list[float]:
        with np.errstate(all="ignore"):
            estimate = float(function(cells))
            if not counted or not np.isfinite(estimate) or (logged and not estimate):
                return [estimate, np.nan, np.nan]
            # The delta method, for Poisson counts; the complex step gives exact derivatives.
            steps = 1e-20j * np.eye(cells.size).reshape(-1, *cells.shape)
            slopes = np.array([function(cells + step).imag for step in steps]) / 1e-20
            margin = z * np.sqrt(slopes**2 @ cells.ravel()) * np.array([-1, 1])
        return [estimate, *(estimate * np.exp(margin / estimate) if logged else estimate + margin)]

    def against_reference(k: int, name: str, n: Array) -> Array:
        return tables.third_factor(n[:, base], n[:, k])[name]

    def bias(n: Array) -> Array:
        (a, b, c, d), (a1, b1, c1, d1) = n.sum(axis=1), n[:, base]
        return a * d * b1 * c1 / (b * c * a1 * d1)

    exposure = {
        f"{factor} = {label}": odds_ratio(table)
        for label, table in zip(labels, cells.T, strict=True)
    }
    exposure |= {"crude": odds_ratio(cells.sum(axis=1)), "bias": measure(bias)}
    relations: dict[tuple[Label, str], list[float]] = {}
    for k in (k for k in range(len(labels)) if k != base):
        both = np.concatenate([cells[:, base], cells[:, k]])
        relations |= {
            (labels[k], name): odds_ratio(both[list(order)]) for name, order in _RELATIONS.items()
        }
        for name in ("effect_modification", "tau"):
            relations[labels[k], name] = measure(partial(against_reference, k, name), name != "tau")
        if not both.all():  # the delta method would take an empty cell as known
            relations[labels[k], "tau"][1:] = np.nan, np.nan
    columns = ["estimate", "lower", "upper"]
    by_level = pd.DataFrame(
        list(relations.values()),
        pd.MultiIndex.from_tuples(relations, names=[factor, None]),
        pd.Index(columns, name=versus(factor, "each level", labels[base])),
    )
    values = by_level["estimate"].to_numpy().reshape(-1, 6)
    related = ~(np.abs(tables.log(values[:, :4])) <= np.log(_UNRELATED))
    modification, tau = (
        values[np.abs(tables.log(values[:, 4])).argmax(), 4],
        values[np.abs(values[:, 5]).argmax(), 5],
    )
    return ConfoundingResults(
        exposure["crude"][0],
        exposure["bias"][0],
        float(modification),
        float(tau),
        bool(related[:, 2:].any() and not related[:, :2].any()),
        pd.DataFrame(
            list(exposure.values()), list(exposure), pd.Index(columns, name=coding.comparison)
        ),
        by_level,
        factor,
        alpha,
        tuple(notes),
    )


def _counts_or_probabilities(values: Clean, name: str) -> Array:
    numbers = as_numbers(values, name)
    is_distribution = (numbers >= 0).all() and abs(numbers.sum() - 1) < 0.011
    return numbers if is_distribution else as_counts(numbers, name)
