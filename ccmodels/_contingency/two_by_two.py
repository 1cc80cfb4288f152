"""One 2x2 table."""

from __future__ import annotations

from typing import Literal

import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label, Matrix, Subset
from .._data.fourfold import counts
from .._data.fourfold.orientation import Orientation, Side
from .._data.rows import Missing
from .._fit.answers import estimates
from .._report.renderer import Summary
from .._support.notes import warn
from .._support.options import choose
from .._support.text import level
from .common_odds_ratio import Tables, labelled_table

Method = Literal[None, "woolf", "exact", "midp", "cornfield", "score"]
_METHOD_NAMES = {
    "woolf": "Woolf",
    "exact": "exact",
    "midp": "mid-p",
    "cornfield": "Cornfield",
    "score": "score",
}


class SingleOddsRatio(Tables):
    """The members that one table and a set of pairs have in common."""

    @property
    def oddsratio(self) -> float:
        """The sample odds ratio: ad/bc, or the ratio of the two kinds of discordant pair.

        It is 0 or infinite if one of those counts is zero.
        """
        return self._oddsratio

    @property
    def log_oddsratio_se(self) -> float:
        """The large-sample standard error of the log odds ratio.

        References
        ----------
        Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of
        Human Genetics 19, 251-253.
        """
        return self._se

    def oddsratio_confint(self, alpha: float = 0.05, method: Method = None) -> tuple[float, float]:
        """Confidence limits for the odds ratio.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        method : {None, "woolf", "exact", "midp", "cornfield", "score"}
            None is Woolf's large-sample limits for a table without a zero cell, and otherwise (and
            for pairs) exact ones. Exact limits are conservative; mid-p limits are less so.
            Cornfield's limits are the score limits with a continuity correction.

        Returns
        -------
        tuple of float
            The lower and the upper limit.

        References
        ----------
        Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of
        Human Genetics 19, 251-253.

        Cornfield, J. (1956). A statistical problem arising from retrospective studies. Proceedings
        of the Third Berkeley Symposium on Mathematical Statistics and Probability 4, 135-148.
        """
        choose("method", method, Method)
        if method == "woolf" and not self._is_finite:
            warn(
                "empty-cells",
                "With a zero cell Woolf's limits are 0 and infinity. Use method='exact' or 'midp'.",
            )
        return self._limits(alpha, method or self._default_method)

    def odds_ratios(self, alpha: float = 0.05, method: Method = None) -> pd.DataFrame:
        """The sample odds ratio and its confidence limits, as a table.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        method : {None, "woolf", "exact", "midp", "cornfield", "score"}
            None is Woolf's large-sample limits for a table without a zero cell, and otherwise (and
            for pairs) exact ones. Exact limits are conservative; mid-p limits are less so.
            Cornfield's limits are the score limits with a continuity correction.

        Returns
        -------
        DataFrame
            One row, ``odds ratio``, with the columns ``estimate``, ``lower`` and ``upper``.

        References
        ----------
        Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of
        Human Genetics 19, 251-253.

        Cornfield, J. (1956). A statistical problem arising from retrospective studies. Proceedings
        of the Third Berkeley Symposium on Mathematical Statistics and Probability 4, 135-148.
        """
        limits = self.oddsratio_confint(alpha, method)
        return self._named(estimates(["odds ratio"], self.oddsratio, *limits))

    def _summary(
        self, title: str, table: pd.DataFrame, facts: dict[str, int], alpha: float
    ) -> Summary:
        default = self._default_method.replace("rgb", "woolf")
        methods = dict.fromkeys([default, "exact", "midp", "score"])
        rows = {
            _METHOD_NAMES[method] + (" (default)" if method == default else ""): (
                self.oddsratio_cml if method in ("exact", "midp") else self.oddsratio,
                *self._limits(alpha, method),
            )
            for method in methods
        }
        shown = {
            "": table,
            f"Odds ratio with {level(alpha)} limits": self._named(
                estimates(list(rows), *zip(*rows.values(), strict=True))
            ),
            "Tests that the odds ratio is 1": self._test_table(),
            "Attributable fraction": self.attributable_fraction(alpha),
        }
        notes = [
            "Exact and mid-p limits are shown with the conditional maximum likelihood estimate."
        ]
        return Summary(title, facts, shown, notes + self._notes)


class TwoByTwo(SingleOddsRatio):
    """One 2x2 table of an unmatched study: its odds ratio, limits and tests.

    Parameters
    ----------
    table : array or DataFrame
        Rows are exposed and unexposed; columns are cases and controls. A frame with labels such as
        0/1 or yes/no, as from `pandas.crosstab`, is put in that order.
    outcome : {"rows", "columns"}, optional
        Where a table has its cases and controls. By default it is read from the names and labels
        of a frame, with a warning if they do not say; without labels it is the columns.
    case : label, optional
        The label that means a case, unless it is 1, True, "yes" or "case".
    exposed : label, optional
        The label that means exposed, unless it is 1, True or "yes", or the other label is a word
        such as "never" or "none".

    References
    ----------
    Cornfield, J. (1951). A method of estimating comparative rates from clinical data: applications
    to cancer of the lung, breast, and cervix. Journal of the National Cancer Institute 11,
    1269-1275.

    Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of Human
    Genetics 19, 251-253.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.TwoByTwo([[8, 5], [22, 95]])
    >>> [round(x, 2) for x in (table.oddsratio, *table.oddsratio_confint(method="exact"))]
    [6.91, 1.76, 29.02]
    """

    _test_name = "Pearson's chi-squared test"

    def __init__(
        self,
        table: Matrix,
        *,
        outcome: Side = None,
        case: Label | None = None,
        exposed: Label | None = None,
    ) -> None:
        self._load(lambda: counts.from_tables([table], None, Orientation(outcome, case, exposed)))

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        *,
        case: Label | None = None,
        exposed: Label | None = None,
        freq_weights: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> TwoByTwo:
        """Count the table from rows of people or of counts.

        Parameters
        ----------
        formula : str
            ``"case ~ exposed"`` for rows of people, or ``"cases + controls ~ exposed"`` for rows of
            counts.
        data : DataFrame
            The study, with the columns that the other arguments name.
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
        TwoByTwo
            The table of exposure by outcome.

        Examples
        --------
        >>> import ccmodels as cc
        >>> cc.TwoByTwo.from_formula("case ~ alc80", cc.datasets.load_esoph()).table.tolist()
        [[96.0, 109.0], [104.0, 666.0]]
        """
        return cls._of(
            lambda: counts.from_people(
                formula,
                data,
                strata=None,
                case=case,
                exposed=exposed,
                freq_weights=freq_weights,
                subset=subset,
                missing=missing,
            )
        )

    @property
    def table(self) -> Array:
        """The counts: rows are exposed and unexposed, and columns are cases and controls."""
        return self._all_cells.reshape(2, 2).copy()

    def _null_score(self) -> tuple[float, float]:
        (score, variance), people = super()._null_score(), self._cells.sum()
        return score, variance * (people - 1) / people

    def summary(self, alpha: float = 0.05) -> Summary:
        """The table, the odds ratio with each kind of limits, tests and attributable fractions.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        table = labelled_table(self._all_cells)
        facts = {"Cases": table["cases"].sum(), "Controls": table["controls"].sum()}
        return self._summary("2x2 Table", table, facts, alpha)
