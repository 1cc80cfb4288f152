"""The forest plot of a table for a paper, with its words and numbers beside the marks."""

import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._paper.contents import TableContents
from .._paper.ratio_rows import Block, Result, arrange, count_headings, ratio_heading
from .._report.escaping import printable
from .._support.extras import require
from ..exceptions import DataError, UnsupportedError
from . import _style
from ._intervals import draw_interval, ratio_range

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "soD^v"
_TESTS = {"subgroup": ["P for\ninteraction"], "subtype": ["P for\nheterogeneity"]}
_SIZE, _GAP, _INDENT, _PLOT = 9, 12, 10, 190  # points


class _Line(NamedTuple):
    label: str
    is_heading: bool
    cells: list[str]  # the counts, the interval and the test of interaction
    result: Result | None = None
    column: int = 0  # the model or comparison


def draw_table(contents: TableContents, ax: "Axes | None", most: int) -> "Figure":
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


def _lines(block: Block, names: list[str], counts: int) -> list[_Line]:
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
    ax: "Axes",
    text: str,
    edge: int,
    shift: float,
    row: float,
    bold: bool = False,
    va: str = "center",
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
