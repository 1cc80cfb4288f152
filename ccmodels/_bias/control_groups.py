"""Comparing several groups of controls, after Walker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._contingency.two_by_two import TwoByTwo
from .._core import tables
from .._core.arrays import Array
from .._data import totals
from .._data.arguments import Column, Frame, Label, Subset
from .._data.formula.expressions import caller_namespace, parse
from .._data.fourfold.counts import BinaryExposure
from .._data.frames import Source
from .._data.rows import Missing, Rows
from .._data.values.columns import as_counts
from .._fit.answers import HypothesisTest, chi_squared, estimates
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.notes import recorded, warn
from .._support.text import level, listing, probability
from ..exceptions import DataError


@dataclass(frozen=True, eq=False, repr=False)
class ControlGroupResults(Saved, Summarised):
    """Several control groups side by side; the result of `compare_control_groups`.

    Attributes
    ----------
    by_group : DataFrame
        A row for each group, with ``people``, ``exposed`` and ``prevalence``, and the odds ratio of
        the cases against it as ``estimate``, ``lower`` and ``upper``.
    test : HypothesisTest
        Pearson's test that all the control groups have the same prevalence of exposure.
    test_pooled : HypothesisTest
        The same test among the groups that are pooled.
    pooled : TwoByTwo
        The cases against the groups that are pooled.
    excluded : tuple
        The labels of the groups left out of the pool.
    alpha : float
        The error rate of the limits.
    notes : tuple of str
        What was dropped or is doubtful; the summary prints them.
    """

    by_group: pd.DataFrame
    test: HypothesisTest
    test_pooled: HypothesisTest
    pooled: TwoByTwo
    excluded: tuple[Label, ...]
    alpha: float
    notes: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The groups, the tests and the pooled odds ratio.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        pooled = estimates(
            ["pooled"], self.pooled.oddsratio, *self.pooled.oddsratio_confint(self.alpha)
        ).rename_axis(columns=self.by_group.columns.name)
        facts = {
            "All agree, p-value": probability(self.test.pvalue),
            "Pooled agree, p-value": probability(self.test_pooled.pvalue),
        }
        notes = [f"Set aside: {listing(self.excluded, 20)}."] if self.excluded else []
        notes.append(
            "A group that stands apart suggests that its own illness is related to the exposure. "
            "Agreement cannot reveal a bias that all the groups share."
        )
        shown = {
            f"Exposure by group, and odds ratios with {level(self.alpha)} limits": self.by_group,
            "": pooled,
        }
        return Summary("Comparison of Control Groups", facts, shown, [*notes, *self.notes])


def compare_control_groups(
    formula: str,
    data: Frame,
    case: Label = "case",
    *,
    exclude: Sequence[Label] = (),
    alpha: float = 0.05,
    exposed: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
) -> ControlGroupResults:
    """Compare the exposure of several control groups, and pool those that are kept.

    Parameters
    ----------
    formula : str
        ``"group ~ exposed"``, where ``group`` labels the cases and each group of controls.
    data : DataFrame
        The study, with the columns that the other arguments name.
    case : label
        The value of ``group`` that marks the cases.
    exclude : list, optional
        Groups to leave out of the pooled odds ratio.
    alpha : float
        The error rate of the limits; 0.05 gives 95% limits.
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
    ControlGroupResults
        The odds ratio against each group, the tests that the groups agree, and the pooled table.

    References
    ----------
    Wacholder, S., Silverman, D. T., McLaughlin, J. K. and Mandel, J. S. (1992). Selection of
    controls in case-control studies. II. Types of controls. American Journal of Epidemiology 135,
    1029-1041.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = {"group": ["case", "fracture", "ulcer"] * 2, "smoker": [1, 1, 1, 0, 0, 0]}
    >>> cc.compare_control_groups(
    ...     "group ~ smoker", table, exclude=["ulcer"], freq_weights=[60, 30, 55, 40, 70, 45]
    ... ).pooled.oddsratio
    3.5
    """
    parsed, namespace = parse(formula), caller_namespace()
    if len(parsed.left) != 1 or len(parsed.expressions) != 1:
        raise DataError(f"The formula must be 'group ~ exposed', not {formula!r}.")
    exclude = list(exclude) if pd.api.types.is_list_like(exclude) else [exclude]
    coding = BinaryExposure(exposed)
    with recorded() as notes:
        rows = Rows(Source.of(data), subset)
        rows.read_expression("group", parsed.left[0], namespace)
        rows.read_expression("exposure", parsed.expressions[0], namespace, coding)
        rows.read("freq_weights", freq_weights, as_counts)
        rows.drop_incomplete(missing)
        codes, labels = rows.groups("group")
        unknown = [label for label in [case, *exclude] if label not in list(labels)]
        if unknown or case in exclude or len(labels) < 3 or len(set(exclude)) > len(labels) - 2:
            raise DataError(
                "The groups are "
                f"{listing(labels, 12)}{f', without {listing(unknown)}' if unknown else ''}. case= "
                "must name one of them, there must be two or more others, and exclude= must "
                "leave one of those."
            )
        weights = np.ones(len(codes)) if freq_weights is None else rows["freq_weights"]
        counts = np.array(
            [np.bincount(codes, weights * (rows["exposure"] == value)) for value in (1, 0)]
        )
        if freq_weights is not None:
            _check_totals(counts, labels, ~labels.isin(exclude), ~labels.isin([case]))
        is_control = np.array([label != case for label in labels])
        kept, cases = is_control & ~labels.isin(exclude), counts[:, ~is_control][:, 0]
        tests = [_agreement(counts[:, chosen]) for chosen in (is_control, kept)]
    odds = np.full((len(labels), 3), np.nan)
    for k in np.flatnonzero(is_control):
        table = np.column_stack([cases, counts[:, k]])
        if tables.informative(table.ravel()):
            odds[k] = TwoByTwo(table).oddsratio, *TwoByTwo(table).oddsratio_confint(alpha)
    people = counts.sum(axis=0)
    by_group = pd.DataFrame(
        {
            "people": people.astype(int),
            "exposed": counts[0].astype(int),
            "prevalence": tables.ratio(counts[0], people),
        },
        labels,
    )
    pooled = TwoByTwo(np.column_stack([cases, counts[:, kept].sum(axis=1)]))
    return ControlGroupResults(
        by_group.join(estimates(labels, *odds.T)).rename_axis(columns=coding.comparison),
        tests[0],
        tests[1],
        pooled,
        tuple(exclude),
        alpha,
        tuple(notes),
    )


def _check_totals(counts: Array, labels: pd.Index, used: Array, is_control: Array) -> None:
    """A margin may be of everyone or of the controls alone. Refusals come before warnings."""
    for is_analysed in (False, True):
        for chosen in (used, used & is_control):
            codes = np.arange(chosen.sum())
            totals.check_groups(counts[:, chosen], codes, labels[chosen], is_analysed=is_analysed)


def _agreement(counts: Array) -> HypothesisTest:
    counts = counts[:, counts.any(axis=0)]
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    if counts.shape[1] > 1 and expected.min() < 1:
        warn(
            "sparse-data",
            "Some control groups are too small for the test that they agree. Merge them.",
        )
    statistic = ((counts - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
    return chi_squared(
        statistic,
        counts.shape[1] - 1,
        "Pearson's chi-squared test",
        "the control groups have the same prevalence of exposure",
    )
