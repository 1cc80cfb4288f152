"""What the figures share: their look, their marks, and what they ask of results.

matplotlib is imported only when one is drawn.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pandas as pd

from .._data.arguments import Column, Frame, Label, Numbers
from .._fit.fit import HoldsFit
from .._pooling.fits import HoldsPooled
from .._support.options import require
from .._support.text import label_text
from ..exceptions import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's colours, which stay apart for colour-blind readers; dashes serve in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
INK, FAINT = "#222222", "#999999"


def axes(ax: "Axes | None", height: float = 3.8) -> "Axes":
    if ax is None:
        plt = require("matplotlib.pyplot", "plot", "Drawing a figure")
        ax = plt.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def limits_table(table: Any, name: str) -> pd.DataFrame:
    """The estimates and limits of a table that a user gives."""
    columns = ["estimate", "lower", "upper"]
    if not isinstance(table, pd.DataFrame) or not set(columns) <= set(table.columns):
        raise DataError(f"{name} must be a table with the columns estimate, lower and upper.")
    return table[columns].astype(float)


def line(number: int) -> dict[str, Any]:
    dash = number + number // 12  # the two cycles meet after 12 lines, with half the pairs unused
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[dash % len(_DASHES)]}


def text(label: Any) -> str:
    """A user's label, which dollar signs must not turn into mathematics."""
    return label_text(label).replace("$", r"\$")


def legend(
    ax: "Axes", entries: list[tuple[Any, Any]], title: Any = None, loc: Any = "best", **placing: Any
) -> None:
    # Labels are set afterwards, because matplotlib hides any that start with an underscore.
    box = ax.legend(
        [handle for handle, _ in entries],
        ["."] * len(entries),
        frameon=False,
        loc=loc,
        title=title and text(title),
        **placing,
    )
    for shown, (_, label) in zip(box.get_texts(), entries, strict=True):
        shown.set_text(text(label))


def ratio_ticks(axis: Any, low: float, high: float, crowded: float = 3.5) -> None:
    """Plain numbers on a logarithmic axis; only powers of ten beyond `crowded` decades."""
    from matplotlib import ticker

    decades = np.log10(high / low)
    steps = (1.0,) if decades > crowded else (1.0, 2.0, 5.0)
    axis.set_major_locator(
        ticker.LogLocator(subs=steps)
        if decades > 0.9
        else ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def figure(ax: "Axes") -> Any:
    """The whole figure, also for axes in a subfigure."""
    return ax.figure.figure


def ratio_range(values: np.ndarray) -> tuple[float, float]:
    """The ends of a log axis that shows 1 and every finite, positive ratio."""
    finite = np.append(values[np.isfinite(values) & (values > 0)], 1.0)
    margin = max((finite.max() / finite.min()) ** 0.12, 1.05)
    return finite.min() / margin, finite.max() * margin


def draw_interval(
    ax: "Axes",
    row: float,
    values: tuple[float, float, float],
    ends: tuple[float, float],
    colour: str,
    marker: str,
    size: float = 5.5,
) -> None:
    """An estimate and its limits. An arrow marks a limit beyond the `ends` of the axis."""
    (estimate, lower, upper), (low, high) = values, ends
    ax.plot(np.clip([lower, upper], low, high), [row, row], color=colour, linewidth=1.5)
    for is_open, end, arrow in ((lower < low, low, "<"), (upper > high, high, ">")):
        if is_open:
            ax.plot(end, row, arrow, color=colour, markersize=6, clip_on=False)
    if low <= estimate <= high:
        ax.plot(estimate, row, marker, color=colour, markersize=size)


class HasOddsRatios(Protocol):
    def odds_ratios(self, alpha: float) -> pd.DataFrame: ...


class HasCurves(Protocol):
    def dose_response(
        self,
        variable: str,
        values: Numbers | None,
        reference: float | None,
        *,
        at: Mapping[str, Label] | None,
        alpha: float,
    ) -> pd.DataFrame: ...


class HasRisks(Protocol):
    def absolute_risk(
        self,
        time: Column | None,
        data: Frame | None,
        *,
        start: Label | None,
        competing: HoldsFit | HoldsPooled | Frame | None,
        strata: Column | None,
        alpha: float,
    ) -> pd.DataFrame: ...
