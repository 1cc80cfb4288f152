"""Correcting tables for a known sensitivity and specificity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from .._contingency.matched_pairs import MatchedPairs
from .._contingency.stratified import SeveralTables, StratifiedTables
from .._contingency.two_by_two import TwoByTwo
from .._core import tables
from .._core.arrays import Array
from .._data.arguments import Label, Matrix
from .._data.fourfold.counts import CELLS
from .._data.fourfold.orientation import Orientation, Side
from .._data.values.columns import as_binary, clean
from .._fit.answers import ratios
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.notes import warn
from .._support.options import proportion
from .._support.text import level, listing
from ..exceptions import DataError, UnsupportedError
from . import corrections

T = TypeVar("T")

# One chance for everyone, or one for the cases and one for the controls.
Rate: TypeAlias = float | Sequence[float] | Mapping[Any, float] | pd.Series

CODING_UNKNOWN = (
    "The table does not record how its cases were coded, so in the assumed values 1 or True was "
    "taken to mean a case. Say which does with case=, or use the labels 'cases' and 'controls'."
)


@dataclass(frozen=True, eq=False, repr=False)
class MisclassificationResults(Saved, Summarised):
    """Tables corrected for misclassified exposure; the result of `correct_misclassification`.

    Attributes
    ----------
    counts : DataFrame
        A row for each table, with the corrected ``exposed_cases``, ``exposed_controls``,
        ``unexposed_cases`` and ``unexposed_controls``.
    oddsratio : float
        The odds ratio after correction; Mantel-Haenszel's if there are several tables.
    log_oddsratio_se : float
        The standard error of its logarithm, by the delta method.
    oddsratio_observed : float
        The odds ratio before correction.
    log_oddsratio_observed_se : float
        The standard error of its logarithm.
    rates : DataFrame
        The assumed ``sensitivity`` and ``specificity``, in the rows ``cases`` and ``controls``.
    """

    counts: pd.DataFrame
    oddsratio: float
    log_oddsratio_se: float
    oddsratio_observed: float
    log_oddsratio_observed_se: float
    rates: pd.DataFrame

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """The odds ratio before and after correction, with the error rates taken as exact.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        DataFrame
            Rows ``observed`` and ``corrected``; columns ``estimate``, ``lower``, ``upper`` and
            ``pvalue``.
        """
        values = np.array([self.oddsratio_observed, self.oddsratio])
        se = np.array([self.log_oddsratio_observed_se, self.log_oddsratio_se])
        table = ratios(
            ["observed", "corrected"],
            np.nan_to_num(tables.log(values), posinf=0, neginf=0),
            se,
            alpha,
        )
        table = table.assign(estimate=values, pvalue=table["pvalue"].where(np.isfinite(se)))
        return table.rename_axis(columns=self.counts.columns.name)

    def oddsratio_confint(self, alpha: float = 0.05) -> tuple[float, float]:
        """Wald limits for the corrected odds ratio, with the error rates taken as exact.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        tuple of float
            The lower and the upper limit.
        """
        lower, upper = self.odds_ratios(alpha).loc["corrected", ["lower", "upper"]]
        return lower, upper

    def summary(self, alpha: float = 0.05) -> Summary:
        """The assumed rates, the corrected counts, and the odds ratio before and after.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        shown = {
            "Assumed": self.rates,
            "Corrected counts": self.counts,
            f"Odds ratio with {level(alpha)} limits": self.odds_ratios(alpha),
        }
        facts = {"Tables": len(self.counts), "People": round(self.counts.to_numpy().sum())}
        return Summary(
            "Correction for Misclassified Exposure",
            facts,
            shown,
            ["The limits take the sensitivity and specificity as known exactly."],
        )


def correct_misclassification(
    table: TwoByTwo | StratifiedTables | Matrix | SeveralTables,
    sensitivity: Rate,
    specificity: Rate,
    *,
    outcome: Side = None,
    case: Label | None = None,
    exposed: Label | None = None,
) -> MisclassificationResults:
    """Correct a 2x2 or stratified table for misclassification of the exposure.

    Parameters
    ----------
    table : TwoByTwo, StratifiedTables, 2x2 array, or list or dict of 2x2 arrays
        The recorded counts. Rows are exposed and unexposed; columns are cases and controls.
    sensitivity : float or pair of float
        The chance that an exposed person is recorded as exposed: one for everyone, or
        ``(cases, controls)``. A mapping or Series is read by its labels, which are
        ``cases`` and ``controls``, or the values of the outcome.
    specificity : float or pair of float
        The chance that an unexposed person is recorded as unexposed: one for everyone, or
        ``(cases, controls)``.
    outcome : {"rows", "columns"}, optional
        Where a table has its cases and controls. By default it is read from the names and labels
        of a frame, with a warning if they do not say; without labels it is the columns.
    case : label, optional
        The label that means a case, unless it is 1, True, "yes" or "case".
    exposed : label, optional
        The label that means exposed, unless it is 1, True or "yes", or the other label is a word
        such as "never" or "none".

    Returns
    -------
    MisclassificationResults
        The corrected counts, and the odds ratio before and after.

    Raises
    ------
    DataError
        If the rates would make a count negative.

    References
    ----------
    Barron, B. A. (1977). The effects of misclassification on the estimation of relative risk.
    Biometrics 33, 414-418.

    Greenland, S. (1988). Variance estimation for epidemiologic effect estimates under
    misclassification. Statistics in Medicine 7, 745-757.

    Examples
    --------
    >>> import ccmodels as cc
    >>> round(cc.correct_misclassification([[60, 40], [140, 160]], 0.8, 0.9).oddsratio, 2)
    2.4
    """
    rates_given = {"sensitivity": sensitivity, "specificity": specificity}
    built = isinstance(table, TwoByTwo | StratifiedTables)
    keys = [list(v.keys()) for v in rates_given.values() if isinstance(v, Mapping | pd.Series)]
    # A table that is already built has no use for case=, but labelled rates have.
    only_rates = built and any(case in labels for labels in keys)
    table = read_tables(table, Orientation(outcome, None if only_rates else case, exposed))
    found, cleared = (_pair(name, value, case) for name, value in rates_given.items())
    if built and case is None and any(set(labels) == {0, 1} for labels in keys):
        warn("table-layout", CODING_UNKNOWN)
    youden = found + cleared - 1
    if (youden <= 0).any():
        raise ValueError(
            "sensitivity + specificity must exceed 1, or the measure is no better than chance."
        )
    cells, labels = table.table.reshape(4, -1), table.labels
    observed, people = cells[:2], cells[:2] + cells[2:]
    truly = corrections.truly_exposed(observed, people, found, cleared)
    for group, k in np.argwhere(corrections.is_impossible(truly, people)):
        where = f" of the table {listing(labels[[k]])}" if cells.shape[1] > 1 else ""
        raise DataError(
            f"The data contradict these rates: {observed[group, k] / people[group, k]:.1%} of the "
            f"{('cases', 'controls')[group]}{where} are recorded as exposed, but the rates allow "
            f"only {1 - cleared[group, 0]:.1%} to {found[group, 0]:.1%}. Raise the sensitivity or "
            "specificity, or merge small strata."
        )
    truly = np.clip(truly, 0, people)
    corrected, used = np.vstack([truly, people - truly]), people.all(axis=0)
    variance = corrections.binomial_variance(observed[:, used], people[:, used]) / youden**2
    ratio, se = corrections.common_ratio(truly[:, used], people[:, used], variance)
    if np.isfinite(se) and not variance.all():
        warn("empty-cells", corrections.EMPTY_CELLS)
    rates = pd.DataFrame(
        {"sensitivity": found[:, 0], "specificity": cleared[:, 0]}, ["cases", "controls"]
    )
    return MisclassificationResults(
        pd.DataFrame(corrected.T, labels, pd.Index(CELLS, name=table.comparison)),
        float(ratio),
        float(se),
        *observed_ratio(table),
        rates,
    )


def read_tables(
    table: TwoByTwo | StratifiedTables | Matrix | SeveralTables, orientation: Orientation
) -> TwoByTwo | StratifiedTables:
    """One table or several, as whichever class reads them."""
    if isinstance(table, MatchedPairs):
        raise UnsupportedError(
            "The correction is for unmatched tables, not pairs. See validation_study."
        )
    if not isinstance(table, TwoByTwo | StratifiedTables):
        single = (
            not isinstance(table, Mapping | pd.Series)
            and np.ndim(table[0] if isinstance(table, list | tuple) else np.asarray(table)[0]) == 1
        )
        build: Any = TwoByTwo if single else StratifiedTables
        return build(
            table, outcome=orientation.side, case=orientation.case, exposed=orientation.exposed
        )
    if orientation != Orientation():
        raise ValueError(f"Give outcome=, case= and exposed= to {type(table).__name__} itself.")
    return table


def observed_ratio(table: TwoByTwo | StratifiedTables) -> tuple[float, float]:
    """The odds ratio as recorded, and the standard error of its logarithm."""
    if isinstance(table, TwoByTwo):
        return table.oddsratio, table.log_oddsratio_se
    return table.oddsratio_pooled, table.logodds_pooled_se


def _pair(name: str, value: Rate, case: Label | None) -> Array:
    if isinstance(value, pd.DataFrame):
        raise ValueError(f"{name} must be one number, or a pair (cases, controls), not a frame.")
    if isinstance(value, Mapping | pd.Series):
        value = by_outcome(name, value, case)
    if np.shape(value) not in ((), (2,)):
        raise ValueError(f"{name} must be one number, or a pair (cases, controls).")
    proportion(name, value, closed=True)
    return np.broadcast_to(np.asarray(value, dtype=float), 2)[:, None]


def by_outcome(name: str, value: Mapping[Any, T] | pd.Series, case: Label | None = None) -> list[T]:
    """The rates of the cases and of the controls, read by their labels."""
    labels, rates = list(value.keys()), [rate for _, rate in value.items()]
    if len(labels) == 2 and case in labels:
        return rates if labels[0] == case else rates[::-1]
    index = getattr(value, "index", None)
    if isinstance(index, pd.RangeIndex) and index.name is None and labels == [0, 1]:
        warn(
            "table-layout",
            f"{name} has only the labels 0 and 1, and was read in order as cases, controls. Label "
            "it 'cases' and 'controls'.",
        )
        return rates
    try:
        is_case = as_binary(clean(pd.Series(labels), name, False), name).tolist()
    except DataError:
        is_case = []
    if sorted(is_case) != [0, 1]:
        raise DataError(f"{name} must be labelled 'cases' and 'controls', not {listing(labels)}.")
    return [rates[is_case.index(1)], rates[is_case.index(0)]]
