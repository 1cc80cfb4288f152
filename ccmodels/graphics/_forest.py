"""Forest plots."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._fit.fit import HoldsFit
from .._paper.layout import (
    HoldsContents,
    Result,
    TableContents,
    VariableRows,
    arrange,
    contents_of,
    count_headings,
    ratio_heading,
)
from .._pooling.fits import HoldsPooled, fits_of
from .._report.grid import printable
from .._report.rounding import interval
from .._saving.state import Saved
from .._support.options import require
from .._support.text import level
from ..exceptions import DataError, UnsupportedError
from . import _style
from ._style import HasOddsRatios, draw_interval, ratio_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MAX_ROWS = 100
_HAS_LIMITS = "This table already has its limits; leave out alpha."
_MARKERS = "soD^v"
_TESTS = {"subgroup": ["P for\ninteraction"], "subtype": ["P for\nheterogeneity"]}
_SIZE, _GAP, _INDENT, _PLOT = 9, 12, 10, 190  # points


class _NoRatios(UnsupportedError, DataError):
    """A fit has nothing to draw. Programs written for version 0.1 catch this as a DataError."""


def plot_forest(
    source: HasOddsRatios | Saved | pd.DataFrame,
    alpha: float | None = None,
    *,
    ax: Axes | None = None,
) -> Figure:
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


class _Line(NamedTuple):
    label: str
    is_heading: bool
    cells: list[str]  # the counts, the interval and the test of interaction
    result: Result | None = None
    column: int = 0  # the model or comparison


def draw_table(contents: TableContents, ax: Axes | None, most: int) -> Figure:
    if contents.kind == "describe":
        raise UnsupportedError(
            "A description has no ratios to draw. Use plot_forest on the table from "
            "exposure_table or subgroup_table."
        )
    names, blocks = arrange(contents)
    counts = list(count_headings(contents).values())
    lines = [line for block in blocks for line in _lines(block, names, len(counts))]
    results = [line.result for line in lines if line.result]
    if len(results) > most:
        raise DataError(
            f"A forest plot shows at most {most} ratios, not {len(results):,}. Make a table of "
            "fewer variables or models."
        )
    values = np.array([result.values for result in results])
    ends = _percent_range(values) if contents.effectiveness else ratio_range(values)
    null = float(not contents.effectiveness)
    header = [*counts, ratio_heading(contents), *_TESTS.get(contents.kind, ())]

    is_own = ax is None
    ax = _style.axes(ax, 1.2 + 0.21 * len(lines) + 0.2 * len(names))
    if not contents.effectiveness:
        ax.set_xscale("log")
        _style.ratio_ticks(ax.xaxis, *ends)
    ax.axvline(null, color=_style.FAINT, linewidth=0.8, zorder=0)
    for row, line in enumerate(lines):
        if line.result and line.result.is_reference:
            colour, marker = _look(line.column) if contents.kind == "subtype" else (_style.INK, "s")
            ax.plot(null, row, marker, color=colour, markerfacecolor="white", markersize=5)
        elif line.result:
            draw_interval(ax, row, line.result.values, ends, *_look(line.column))

    left = max(_width(line.label, line.is_heading) + _INDENT for line in lines) + _GAP
    for row, line in enumerate(lines):
        _write(ax, line.label, 0, _INDENT * (not line.is_heading) - left, row, line.is_heading)
    right = 0.0
    for i, heading in enumerate(header):
        width = max(_width(heading, True), *(_width(line.cells[i]) for line in lines))
        middle, right = right + _GAP + width / 2, right + _GAP + width
        _write(ax, heading, 1, middle, -0.6, True, "bottom")
        for row, line in enumerate(lines):
            _write(ax, line.cells[i], 1, middle, row)

    label = ratio_heading(contents)
    if len(names) > 1:
        keys = [_look(i) for i in range(len(names))]
        handles = [ax.plot([], [], color=c, marker=m, markersize=5.5)[0] for c, m in keys]
        entries = list(zip(handles, map(printable, names), strict=True))
        _style.legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=_SIZE)
    elif names[0]:
        label += "\n" + textwrap.fill(printable(names[0]), 50)
    ax.set(xlim=ends, ylim=(len(lines) - 0.4, -0.6), yticks=[])
    ax.set_xlabel(_style.text(label), fontsize=_SIZE)
    ax.tick_params(labelsize=_SIZE)
    ax.spines["left"].set_visible(False)
    figure = _style.figure(ax)
    if is_own:
        figure.set_figwidth((left + _PLOT + right) / 72)
    return figure


def _lines(block: VariableRows, names: list[str], counts: int) -> list[_Line]:
    """A heading, then a line for each level and model. Models share the line of a reference."""
    lines = [_Line(_wrapped(block.label), True, [""] * (counts + 1) + [block.interaction])]
    for row in block.rows:
        found = [(i, row.results[name]) for i, name in enumerate(names) if name in row.results]
        shared = len(row.counts) < 2
        if shared and all(result.is_reference for _, result in found):
            found = found[:1]
        for rank, (i, result) in enumerate(found):
            shown = ("",) * counts if rank and shared else result.counts
            label = "" if rank else _wrapped(row.label)
            test = "" if rank else row.test
            lines.append(_Line(label, False, [*shown, result.interval, test], result, i))
    return lines


def _wrapped(label: str) -> str:
    """A long label takes two lines."""
    return textwrap.fill(label, max(45, len(label) // 2 + 10))


def _look(column: int) -> tuple[str, str]:
    return _style.line(column)["color"], _MARKERS[column % len(_MARKERS)]


def _percent_range(values: np.ndarray) -> tuple[float, float]:
    """Effectiveness has no floor, so the axis stops at -100 unless an estimate is lower."""
    known = np.where(np.isfinite(values), values, 0.0)
    low = min(max(known.min(), -100), known[:, 0].min(), 0)
    margin = 0.04 * (100 - low)
    return low - margin, 100 + margin


def _width(text: str, bold: bool = False) -> float:
    """In points."""
    paths = require("matplotlib.textpath", "plot", "Drawing a figure")
    font = paths.FontProperties(size=_SIZE, weight="bold" if bold else "normal")
    measure = paths.text_to_path.get_text_width_height_descent
    return max((measure(part, font, False)[0] for part in text.splitlines()), default=0.0)


def _write(
    ax: Axes, text: str, edge: int, shift: float, row: float, bold: bool = False, va: str = "center"
) -> None:
    """Text at `shift` points from the left (0) or right (1) edge of the axes."""
    if text:
        ax.annotate(
            _style.text(text),
            (edge, row),
            (shift, 0),
            xycoords=ax.get_yaxis_transform(),
            textcoords="offset points",
            annotation_clip=False,
            ha="center" if edge else "left",
            va=va,
            fontsize=_SIZE,
            fontweight="bold" if bold else "normal",
            linespacing=1,
        )
