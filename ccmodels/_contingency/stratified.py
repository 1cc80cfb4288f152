"""Stratified 2x2 tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from .. import graphics
from .._core import tables as formulas
from .._core.arrays import Array, critical_value
from .._data.arguments import Column, Frame, Label, Matrix, Subset
from .._data.fourfold import counts
from .._data.fourfold.orientation import Orientation, Side
from .._data.frames import Source
from .._data.rows import Missing, Rows
from .._fit.answers import estimates
from .._report.renderer import Summary
from .._support.notes import note, recorded
from .._support.text import label_text, level
from ..exceptions import DataError
from .across_strata import AcrossStrata, Method
from .two_by_two import TwoByTwo

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SeveralTables: TypeAlias = Sequence[Matrix] | dict[Any, Matrix] | Array
_STRATA_SHOWN = 30


class StratifiedTables(AcrossStrata):
    """The Mantel-Haenszel analysis of 2x2 tables, from a few large ones to many matched sets.

    It has the members of statsmodels' ``StratifiedTable``. Tables with an empty margin carry no
    information on the odds ratio; they are counted, and left out of the degrees of freedom.

    Parameters
    ----------
    tables : list or dict of 2x2 tables, or array of shape (2, 2, K) or (K, 2, 2)
        Rows are exposed and unexposed; columns are cases and controls. A dict's keys label the
        strata.
    shift_zeros : bool
        Add 0.5 to each cell of tables that have a zero, as statsmodels can. It is never needed.
    strata_axis : {0, 2}, optional
        Where an array has its strata; needed only for the shape (2, 2, 2).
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
    Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
    retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.

    Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
    consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.

    Examples
    --------
    >>> import ccmodels as cc
    >>> strata = cc.StratifiedTables([[[99, 89], [8, 20]], [[40, 7], [56, 25]]])
    >>> round(strata.oddsratio_crude, 2), round(strata.oddsratio_pooled, 2)
    (1.02, 2.67)
    """

    _test_name = "Cochran-Mantel-Haenszel test"

    def __init__(
        self,
        tables: SeveralTables,
        shift_zeros: bool = False,
        *,
        strata_axis: Literal[0, 2, -1] | None = None,
        outcome: Side = None,
        case: Label | None = None,
        exposed: Label | None = None,
    ) -> None:
        def read() -> counts.FourfoldCounts:
            orientation = Orientation(outcome, case, exposed)
            cells, labels, comparison = counts.from_tables(tables, strata_axis, orientation)
            if shift_zeros and not cells.all():
                note("0.5 was added to each cell of the tables that had a zero.")
                cells = cells + 0.5 * (cells == 0).any(axis=0)
            return counts.FourfoldCounts(cells, labels, comparison)

        self._load(read)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Frame,
        strata: Column,
        *,
        case: Label | None = None,
        exposed: Label | None = None,
        freq_weights: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> StratifiedTables:
        """Count the tables from rows of people or of counts.

        Parameters
        ----------
        formula : str
            ``"case ~ exposed"`` for rows of people, or ``"cases + controls ~ exposed"`` for rows of
            counts.
        data : DataFrame
            The study, with the columns that the other arguments name.
        strata : str, list of str or array
            The strata or matched sets. Several columns are crossed.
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
        StratifiedTables
            A table for each stratum.

        Examples
        --------
        >>> import ccmodels as cc
        >>> esoph = cc.datasets.load_esoph()
        >>> strata = cc.StratifiedTables.from_formula("case ~ alc80", esoph, "agegp")
        >>> round(strata.oddsratio_pooled, 2)
        5.16
        """
        return cls._of(
            lambda: counts.from_people(
                formula,
                data,
                strata=strata,
                case=case,
                exposed=exposed,
                freq_weights=freq_weights,
                subset=subset,
                missing=missing,
            )
        )

    @classmethod
    def from_counts(
        cls,
        data: Frame,
        strata: Column | None = None,
        *,
        cells: Sequence[str] | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> StratifiedTables:
        """Read the tables from a frame with one in each row.

        Parameters
        ----------
        data : DataFrame
            Four columns of counts.
        strata : str, list of str or array, optional
            The stratum of each row; rows of the same stratum are added together. By default the
            index labels the tables.
        cells : list of str, optional
            The names of the four columns, by default and in this order ``exposed_cases``,
            ``exposed_controls``, ``unexposed_cases`` and ``unexposed_controls``.
        subset : array of bool, str or index labels, optional
            The rows to use: True or False for each, the name of such a column, or their labels.
        missing : {"drop", "raise"}
            Whether incomplete rows are dropped and counted, or are an error.

        Returns
        -------
        StratifiedTables
            A table for each row, or for each stratum.
        """

        def read() -> counts.FourfoldCounts:
            rows = Rows(Source.of(data), subset)
            counts.read_cells(rows, cells, strata)
            rows.drop_incomplete(missing)
            codes, labels = (
                (np.arange(len(rows)), rows.index) if strata is None else rows.groups("strata")
            )
            return counts.FourfoldCounts(
                np.array([np.bincount(codes, rows[role]) for role in counts.CELLS]), labels
            )

        return cls._of(read)

    @classmethod
    def from_data(
        cls,
        var1: str | int,
        var2: str | int,
        strata: str | int,
        data: Frame,
        *,
        case: Label | None = None,
        exposed: Label | None = None,
    ) -> StratifiedTables:
        """Count the tables from rows of people, with the arguments that statsmodels takes.

        Parameters
        ----------
        var1 : str or int
            The exposure: a column name, or a column number of an array.
        var2 : str or int
            The column of the outcome.
        strata : str or int
            The column of the strata.
        data : DataFrame or array
            One row for each person.
        case : label, optional
            The outcome value that means a case, unless it is 1, True, "yes" or "case".
        exposed : label, optional
            The exposure value that means exposed, unless it is 1, True or "yes", or the other value
            is a word such as "never" or "none".

        Returns
        -------
        StratifiedTables
            A table for each stratum.
        """
        frame = pd.DataFrame(data) if isinstance(data, np.ndarray) else Source.of(data).frame
        formula = f"Q({str(var2)!r}) ~ Q({str(var1)!r})"
        return cls.from_formula(
            formula, frame.rename(columns=str), str(strata), case=case, exposed=exposed
        )

    def by_stratum(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each table's counts, odds ratio, limits and share of the Mantel-Haenszel weight.

        Limits are Woolf's, or exact where a cell is zero. A table with an empty margin has no
        estimate.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        DataFrame
            A row for each stratum, under its label. The counts are ``exposed_cases``,
            ``exposed_controls``, ``unexposed_cases`` and ``unexposed_controls``; the odds ratio is
            ``estimate``, ``lower`` and ``upper``; and ``weight`` is the share of the weight.

        References
        ----------
        Woolf, B. (1955). On estimating the relation between blood group and disease. Annals of
        Human Genetics 19, 251-253.

        Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
        retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.
        """
        cells, used = self._all_cells, formulas.informative(self._all_cells)
        logits, weights = formulas.woolf_logits(cells)
        limits = np.exp(logits + critical_value(alpha) * np.outer([-1, 1], weights**-0.5))
        limits[:, ~used] = np.nan
        with_zero = used & ~cells.all(axis=0)
        if with_zero.any():
            different, which = formulas.distinct(cells[:, with_zero])
            limits[:, with_zero] = np.array(
                [TwoByTwo(t.reshape(2, 2)).oddsratio_confint(alpha) for t in different.T]
            ).T[:, which]
        weight = np.zeros(len(used))
        weight[used] = formulas.cross_products(self._cells)[1]
        shown = cells if (cells % 1).any() else cells.astype(np.int64)
        table = estimates(
            self._labels,
            formulas.ratio(cells[0] * cells[3], cells[1] * cells[2]),
            *limits,
            weight=formulas.ratio(weight, weight.sum()),
        )
        return self._named(
            pd.concat([pd.DataFrame(shown.T, self._labels, counts.CELLS), table], axis=1)
        )

    def _overall(self, alpha: float, method: Method) -> pd.DataFrame:
        crude = self._of(
            lambda: counts.FourfoldCounts(
                self._all_cells.sum(axis=1, keepdims=True), self._labels[:1]
            )
        )
        # For one table the Robins-Greenland-Breslow limits are Woolf's.
        usual: Method = "rgb" if 0 < crude.oddsratio_pooled < np.inf else "exact"
        rows = [
            (crude.oddsratio_pooled, *crude.oddsratio_pooled_confint(alpha, usual)),
            (self._oddsratio, *self.oddsratio_pooled_confint(alpha, method)),
        ]
        return estimates(["Crude", "Mantel-Haenszel"], *zip(*rows, strict=True))

    @staticmethod
    def _beside(strata: pd.DataFrame, overall: pd.DataFrame) -> pd.DataFrame:
        name = (
            label_text(tuple(name for name in strata.index.names if name is not None)) or "stratum"
        )
        labels = [f"{name} = {label_text(label)}" for label in strata.index]
        return pd.concat([strata[overall.columns].set_axis(labels), overall])

    def odds_ratios(self, alpha: float = 0.05, method: Method = "rgb") -> pd.DataFrame:
        """The odds ratio of each stratum, then the crude and the pooled, with limits.

        The limits of the strata and of the crude odds ratio are Woolf's, or exact where a cell is
        zero.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        method : {"rgb", "normal", "exact", "midp", "cornfield", "score"}
            The kind of limits for the pooled odds ratio. ``"rgb"``, or statsmodels' ``"normal"``,
            uses the Robins-Greenland-Breslow variance, and gives way to exact limits if the
            estimate is 0 or infinite. Exact and mid-p limits are conditional on the margins.
            Cornfield's limits are the score limits with a continuity correction; both need large
            tables.

        Returns
        -------
        DataFrame
            A row for each stratum, then ``Crude`` and ``Mantel-Haenszel``; columns ``estimate``,
            ``lower`` and ``upper``.

        References
        ----------
        Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
        retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.

        Robins, J., Breslow, N. and Greenland, S. (1986). Estimators of the Mantel-Haenszel variance
        consistent in both sparse data and large-strata limiting models. Biometrics 42, 311-323.
        """
        return self._named(self._beside(self.by_stratum(alpha), self._overall(alpha, method)))

    def plot_forest(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw the stratum, crude and pooled odds ratios with their limits, on a log axis.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return graphics.plot_forest(self, alpha, ax=ax)

    def summary(
        self, alpha: float = 0.05, float_format: str | None = None, method: Method = "rgb"
    ) -> Summary:
        """The tables; the stratum, crude and pooled odds ratios side by side; and the tests.

        The strata are listed only if there are 30 or fewer.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.
        float_format : str, optional
            The format of the numbers, such as ``"%.2f"``.
        method : {"rgb", "normal", "exact", "midp", "cornfield", "score"}
            The kind of limits for the pooled odds ratio. ``"rgb"``, or statsmodels' ``"normal"``,
            uses the Robins-Greenland-Breslow variance, and gives way to exact limits if the
            estimate is 0 or infinite. Exact and mid-p limits are conditional on the margins.
            Cornfield's limits are the score limits with a continuity correction; both need large
            tables.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        cells, notes = self._all_cells, list(self._notes)
        shown = {}
        with recorded(quiet=True) as late:
            ratios = self._overall(alpha, method)
        if cells.shape[1] <= _STRATA_SHOWN:
            strata = self.by_stratum(alpha)
            shown["Counts"] = strata.iloc[:, :4].rename(columns=lambda name: name.replace("_", " "))
            ratios = self._beside(strata, ratios)
        try:
            equal = [self.test_equal_odds(method="sparse" if self._is_sparse else "tarone")]
        except DataError as error:
            equal = []
            late.append(str(error))
        shown[f"Odds ratios with {level(alpha)} limits"] = self._named(ratios)
        shown["Tests"] = self._test_table(equal)
        facts = {
            "Strata": cells.shape[1],
            "Informative strata": self._cells.shape[1],
            "Cases": round(cells[[0, 2]].sum()),
            "Controls": round(cells[[1, 3]].sum()),
        }
        named = "Robins-Greenland-Breslow" if method in ("rgb", "normal") else method
        notes.append(
            f"The pooled limits are {named if self._is_finite or named == method else 'exact'}; "
            "the others are Woolf's, or exact with a zero cell. A crude odds ratio far from the "
            "pooled one suggests confounding; strata that differ suggest effect modification."
        )
        return Summary("Stratified 2x2 Tables", facts, shown, notes + late, float_format)
