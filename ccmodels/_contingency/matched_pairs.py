"""Pairs of one case and one control."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label, Matrix, Subset
from .._data.fourfold import counts
from .._data.fourfold.orientation import Orientation, Side, pair_exposure
from .._data.frames import Source
from .._data.rows import Missing, Rows
from .._data.values.columns import as_counts, clean
from .._data.values.words import member_named
from .._report.renderer import Summary
from .._support.notes import note, warn
from .._support.text import listing, plural
from ..exceptions import DataError
from .two_by_two import SingleOddsRatio

# The 2x2 table of a pair with both exposed, the case only, the control only, and neither.
_PAIRS = np.array([[1.0, 1, 0, 0], [1, 0, 0, 1], [0, 1, 1, 0], [0, 0, 1, 1]]).T


class MatchedPairs(SingleOddsRatio):
    """Matched pairs with a binary exposure: McNemar's test, and exact limits by default.

    Parameters
    ----------
    table : array or DataFrame
        Counts of pairs. Rows: the case is exposed, unexposed. Columns: the same for the control.
        A frame with labels, as from `pandas.crosstab`, is put in that order.
    cases : {"rows", "columns"}, optional
        Where the table has the exposure of the cases. By default it is read from the words "case"
        and "control" in the names and labels of a frame, with a warning if they do not say; without
        labels it is the rows.
    exposed : label, optional
        The label that means exposed, unless it is 1, True or "yes", or the other label is a word
        such as "never" or "none".

    References
    ----------
    McNemar, Q. (1947). Note on the sampling error of the difference between correlated proportions
    or percentages. Psychometrika 12, 153-157.

    Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I: The
    Analysis of Case-Control Studies. Lyon: IARC.

    Examples
    --------
    >>> import ccmodels as cc
    >>> pairs = cc.MatchedPairs([[27, 29], [3, 4]])
    >>> [round(x, 2) for x in (pairs.oddsratio, *pairs.oddsratio_confint())]
    [9.67, 3.0, 49.59]
    """

    _test_name = "McNemar's test"

    def __init__(self, table: Matrix, *, cases: Side = None, exposed: Label | None = None) -> None:
        def read() -> counts.FourfoldCounts:
            # The pairs of each kind are added into one table. Mantel and Haenszel's sums are the
            # same for that; the conditional methods take the pairs apart again in `_distinct`.
            orientation = Orientation(cases, exposed=exposed, pairs=True)
            pairs, _, comparison = counts.from_tables([table], None, orientation)
            return counts.FourfoldCounts(_PAIRS * pairs[:, 0], pd.RangeIndex(0), comparison)

        self._load(read)

    @classmethod
    def from_columns(
        cls,
        data: Frame,
        case_exposure: Column,
        control_exposure: Column,
        *,
        exposed: Label | None = None,
        freq_weights: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> MatchedPairs:
        """Count the pairs from a frame with one pair in each row.

        Parameters
        ----------
        data : DataFrame
            One row for each pair, or with `freq_weights` for each kind of pair.
        case_exposure : str or array
            The exposure of the case.
        control_exposure : str or array
            The exposure of the control, coded in the same way.
        exposed : label, optional
            The exposure value that means exposed, unless it is 1, True or "yes", or the other value
            is a word such as "never" or "none".
        freq_weights : str or array, optional
            The number of pairs that each row stands for.
        subset : array of bool, str or index labels, optional
            The rows to use: True or False for each, the name of such a column, or their labels.
        missing : {"drop", "raise"}
            Whether incomplete pairs are dropped and counted, or are an error.

        Returns
        -------
        MatchedPairs
            The complete pairs.

        Examples
        --------
        >>> import ccmodels as cc
        >>> data = {"case_smokes": [1, 1, 0, 0], "control_smokes": [1, 0, 1, 0], "n": [9, 8, 2, 7]}
        >>> cc.MatchedPairs.from_columns(
        ...     data, "case_smokes", "control_smokes", freq_weights="n"
        ... ).oddsratio
        4.0
        """

        def read() -> counts.FourfoldCounts:
            if case_exposure is None or control_exposure is None:
                raise ValueError("Name two columns: the case's exposure and the control's.")
            rows = Rows(Source.of(data), subset)
            members = ["case", "control"]
            rows.read("case", case_exposure)
            rows.read("control", control_exposure)
            rows.read("freq_weights", freq_weights, as_counts)
            names = [rows.names[member] for member in members]
            if member_named(names[0]) < member_named(names[1]):
                warn(
                    "table-layout",
                    f"{names[0]!r} was taken as the case's exposure and {names[1]!r} as the "
                    "control's. If they are the other way round, swap them; if not, rename them.",
                )
            # The columns are read as one, since either alone may lack one of the two values.
            both = pd.concat([pd.Series(rows[member]).astype(object) for member in members])
            exposure = counts.BinaryExposure(exposed)
            name = pair_exposure(names[0])
            answers = exposure(clean(both.infer_objects(), name), name)
            rows["case"], rows["control"] = answers.reshape(2, -1)
            lacking = rows.incomplete(members)
            if missing == "drop" and lacking.any() and not rows.incomplete().all():
                if freq_weights is not None:  # a row without a count is reported as a row
                    lacking &= ~rows.incomplete(["freq_weights"])
                lost = lacking if freq_weights is None else rows["freq_weights"][lacking]
                if lost.any():
                    note(f"Dropped {plural(int(lost.sum()), 'pair')} with an exposure missing.")
                rows.keep(~lacking)
            rows.drop_incomplete(missing)
            kinds = (3 - 2 * rows["case"] - rows["control"]).astype(int)
            pairs = np.bincount(kinds, rows.get("freq_weights"), 4)
            return counts.FourfoldCounts(_PAIRS * pairs, pd.RangeIndex(0), exposure.comparison)

        return cls._of(read)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        groups: Column,
        case: Label | None = None,
        exposed: Label | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> MatchedPairs:
        """Count the pairs from rows of people.

        Pairs that lack a member are dropped and counted. A larger set is an error.

        Parameters
        ----------
        formula : str
            ``"case ~ exposed"``.
        data : DataFrame
            One row for each person.
        groups : str, list of str or array
            The pair to which each person belongs.
        case : label, optional
            The outcome value that means a case, unless it is 1, True, "yes" or "case".
        exposed : label, optional
            The exposure value that means exposed, unless it is 1, True or "yes", or the other value
            is a word such as "never" or "none".
        subset : array of bool, str or index labels, optional
            The rows to use: True or False for each, the name of such a column, or their labels.
        missing : {"drop", "raise"}
            Whether incomplete rows are dropped and counted, or are an error.

        Returns
        -------
        MatchedPairs
            The complete pairs.
        """

        def read() -> counts.FourfoldCounts:
            if groups is None:
                raise ValueError("MatchedPairs needs groups=, the column that names the pair.")
            exposure = counts.BinaryExposure(exposed)
            rows = counts.read_exposure(
                formula, data, exposure, strata=groups, case=case, freq_weights=None, subset=subset
            )
            # Sizes are judged first, so that a missing value cannot turn a larger set into a pair.
            everyone = rows.only(~rows.incomplete(rows.group_roles("strata")))
            sets, labels = everyone.groups("strata")
            cases, controls = (np.bincount(sets, np.nan_to_num(n)) for n in everyone.counts())
            wrong = (cases > 1) | (controls > 1) | (np.bincount(sets) > 2)
            if wrong.any():
                raise DataError(
                    f"The sets {listing(labels[wrong])} are not pairs of one case and one control. "
                    "For other sets use StratifiedTables or ConditionalLogit."
                )
            rows.drop_incomplete(missing)
            cells, kept, _ = counts.tabulate(rows)
            whole = cells.sum(axis=0) == 2
            if whole.sum() < len(labels):
                note(
                    f"Dropped {plural(len(labels) - int(whole.sum()), 'pair')} with a member "
                    "missing."
                )
            return counts.FourfoldCounts(cells[:, whole], kept[whole], exposure.comparison)

        return cls._of(read)

    @property
    def table(self) -> Array:
        """The counts of pairs, as a 2x2 array.

        Rows: the case is exposed, unexposed. Columns: the same for the control.
        """
        a, b, c, d = self._all_cells
        kinds = [np.minimum(case, control).sum() for case in (a, c) for control in (b, d)]
        return np.array(kinds, dtype=np.int64).reshape(2, 2)

    @property
    def labels(self) -> pd.Index:
        """The label of each pair, in order; pairs given as counts are numbered from zero."""
        return self._labels.copy() if len(self._labels) else pd.RangeIndex(self.table.sum())

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        discordant = self.table.ravel()[1:3]
        return _PAIRS[:, 1:3][:, discordant > 0], discordant[discordant > 0]

    def _null_score(self) -> tuple[float, float]:
        case_only, control_only = self.table.ravel()[1:3]
        return float(case_only - control_only) / 2, float(case_only + control_only) / 4

    @property
    def _default_method(self) -> str:
        return "exact"

    def _score_for_limits(self, log_psi: float) -> tuple[float, float]:
        # Fitted counts would centre on the square of the odds ratio; these give Wilson's limits.
        return self._conditional_score(log_psi)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The pairs, the odds ratio with each kind of limits, tests and attributable fractions.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        pairs = self.table
        table = pd.DataFrame(
            pairs, ["case exposed", "case unexposed"], ["control exposed", "control unexposed"]
        )
        facts = {"Pairs": pairs.sum(), "Discordant pairs": pairs[0, 1] + pairs[1, 0]}
        return self._summary("Matched Pairs", table, facts, alpha)
