"""Forest plots."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._fit.holders import HoldsFit
from .._paper.contents import HoldsContents, contents_of
from .._pooling.across import fits_of
from .._pooling.pooled import HoldsPooled
from .._report.rounding import interval
from .._saving.state import Saved
from .._support.notes import public
from .._support.text import level
from ..exceptions import DataError, UnsupportedError
from . import _style
from ._intervals import draw_interval, ratio_range
from ._sources import HasOddsRatios
from ._table_forest import draw_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS = 100
_HAS_LIMITS = "This table already has its limits; leave out alpha."


class _NoRatios(UnsupportedError, DataError):
    """A fit has nothing to draw. Programs written for version 0.1 catch this as a DataError."""


@public
def plot_forest(
    source: HasOddsRatios | Saved | pd.DataFrame,
    alpha: float | None = None,
    *,
    ax: "Axes | None" = None,
) -> "Figure":
    """Odds ratios and their limits on a log axis. An arrow marks a limit of zero or infinity.

    Parameters
    ----------
    source : results, StratifiedTables, Table or DataFrame
        A model's `odds_ratios`; the strata, with the crude and pooled odds ratios; the results
        of `bias_analysis`, `confounding`, `compare_control_groups`, `correct_misclassification`
        or `unmeasured_confounding`; a `Table` of exposures or subgroups; or any DataFrame with
        ``estimate``, ``lower`` and ``upper``. At most 100 rows.
    alpha : float, optional
        The limits have confidence 1 - `alpha`, by default 95%. A table already has its limits.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Raises
    ------
    UnsupportedError
        If a fit's `odds_ratios` has no rows, or a `Table` has no ratios.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
    >>> figure = cc.graphics.plot_forest(fit)
    """
    if isinstance(source, HoldsContents):
        contents = contents_of(source)
        if alpha not in (None, contents.alpha):
            raise ValueError(_HAS_LIMITS)
        return draw_table(contents, ax, _MAX_ROWS)
    table, ratio, alpha = _table(source, alpha)
    pooled = hasattr(source, "by_stratum")
    if not 0 < len(table) <= _MAX_ROWS:
        raise DataError(
            f"A forest plot shows 1 to {_MAX_ROWS} odds ratios, not {len(table):,}. Pass a table "
            "of those to show."
        )
    values = _style.limits_table(table, "source").to_numpy()
    if (values < 0).any():
        raise DataError(
            "A forest plot needs ratios, but the table has negative values. Exponentiate them."
        )
    low, high = ratio_range(values)
    ax = _style.axes(ax, 1.1 + 0.3 * len(table))
    ax.set_xscale("log")
    ax.axvline(1, color=_style.FAINT, linewidth=0.8, zorder=0)
    for row, (estimate, lower, upper) in enumerate(values):
        is_pooled = pooled and row == len(table) - 1
        colour = _style.COLOURS[1] if is_pooled else _style.COLOURS[0]
        marker, size = ("D", 7) if is_pooled else ("s", 5.5)
        draw_interval(ax, row, (estimate, lower, upper), (low, high), colour, marker, size)
        ax.annotate(
            interval(estimate, lower, upper),
            (1, row),
            (12, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            va="center",
            fontsize="small",
        )
    if pooled:
        ax.axhline(len(table) - 2.5, color=_style.FAINT, linewidth=0.5)
    ax.set_yticks(range(len(table)), [_style.text(label) for label in table.index])
    label = ratio.capitalize() + ("" if alpha is None else f" ({level(alpha)} limits)")
    if table.columns.name is not None:
        label += f"\n{table.columns.name}"
    ax.set(
        xlim=(low, high),
        ylim=(len(table) - 0.4, -0.6),
        xlabel=_style.text(label),
        ylabel=_style.text(table.index.name or ""),
    )
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    _style.ratio_ticks(ax.xaxis, low, high)
    return _style.figure(ax)


def _table(source: Any, alpha: float | None) -> tuple[pd.DataFrame, str, float | None]:
    """The rows to draw, what their ratio is called, and the alpha of their limits if known."""
    if callable(getattr(source, "odds_ratios", None)):
        alpha = 0.05 if alpha is None else alpha
        fit = fits_of(source)[0] if isinstance(source, HoldsFit | HoldsPooled) else None
        if fit is not None and not len(fit.listed_ratios):
            raise _NoRatios(
                "A forest plot shows the ratios of log-linear terms other than splines, and this "
                "fit has none. Use plot_dose_response, or pass the table from relative_risk()."
            )
        table = source.odds_ratios(alpha)
        return table, fit.declared.ratio if fit else table.attrs.get("ratio", "odds ratio"), alpha
    if isinstance(source, pd.DataFrame):
        if source.attrs.get("effectiveness"):
            raise DataError(
                "This frame holds effectiveness in percent, not ratios. Draw the table that it "
                "came from, with its plot_forest()."
            )
        table, ratio, own = source, source.attrs.get("ratio", "ratio"), None
    elif hasattr(source, "odds_ratios"):  # of confounding, whose bias is not an odds ratio
        table, ratio, own = source.odds_ratios.drop("bias"), "odds ratio", source.alpha
    elif hasattr(source, "by_group"):  # of control groups; the cases have no ratio
        table, ratio, own = source.by_group.dropna(subset="estimate"), "odds ratio", source.alpha
    elif hasattr(source, "adjusted"):  # of unmeasured confounding
        table, ratio, own = source.adjusted.dropna(how="all"), "risk ratio", None
    else:
        raise TypeError(
            f"A {type(source).__name__} cannot be drawn. Give results that have odds ratios, or a "
            "table with estimate, lower and upper; for several fits, pandas.concat their "
            "odds_ratios()."
        )
    if alpha not in (None, own):
        raise ValueError(_HAS_LIMITS)
    return table, ratio, own
