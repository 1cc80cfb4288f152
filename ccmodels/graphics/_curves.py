"""Curves: dose-response, cumulative risk and power."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..exceptions import DataError
from . import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_dose_response(
    results: Any,
    variable: str,
    levels: pd.DataFrame | None = None,
    *,
    values: Any = None,
    reference: float | None = None,
    at: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    log: bool = False,
    ax: "Axes | None" = None,
) -> "Figure":
    """Fitted relative risk against dose, with its band, over the odds ratios of dose groups.

    Parameters
    ----------
    results : results, or a mapping from labels to results
        Several models are overlaid, with the band of the first.
    variable : str
    levels : DataFrame, optional
        From `odds_ratios_by_level`, indexed by dose or by intervals of dose. The curves are then
        taken against its reference level.
    values, reference, at, alpha
        As in `CaseControlResults.dose_response`.
    log : bool
        Use a logarithmic axis for the relative risk.
    ax : matplotlib Axes, optional
    """
    if levels is not None:
        doses = pd.to_numeric(
            pd.Series([getattr(label, "mid", label) for label in levels.index]), errors="coerce"
        ).to_numpy(float)
        if not np.isfinite(doses).all():
            raise DataError(
                "levels must be indexed by doses or by finite intervals. Set its index to each "
                "group's typical dose."
            )
        bases = doses[(levels["estimate"] == 1) & levels["lower"].isna()]
        reference = bases[0] if reference is None and len(bases) else reference
    ax, entries = _style.axes(ax), []
    for number, (label, fit) in enumerate(
        results.items() if isinstance(results, Mapping) else [("Fitted", results)]
    ):
        curve = fit.dose_response(variable, values, reference, at=at, alpha=alpha)
        reference = curve.attrs["reference"]
        entries.append((ax.plot(curve.index, curve["estimate"], **_style.line(number))[0], label))
        if not number:
            ax.fill_between(
                curve.index,
                curve["lower"],
                curve["upper"],
                color=_style.COLOURS[0],
                alpha=0.15,
                linewidth=0,
            )
    if log:
        ax.set_yscale("log")
    if levels is not None:
        finite = levels[["estimate", "lower", "upper"]].replace([0, np.inf], np.nan)
        ax.vlines(
            doses,
            finite["lower"].fillna(finite["estimate"]),
            finite["upper"].fillna(finite["estimate"]),
            color=_style.INK,
            linewidth=0.9,
        )
        entries.append(
            (
                ax.plot(doses, finite["estimate"], "o", color=_style.INK, markersize=4)[0],
                "Dose groups",
            )
        )
        _open_limits(ax, doses, levels, log)
    ax.axhline(1, color=_style.FAINT, linewidth=0.8, zorder=0)
    if log:
        _style.ratio_ticks(ax.yaxis, *ax.get_ylim())
    else:
        ax.set_ylim(bottom=0)
    ax.set(
        xlabel=_style.text(variable),
        ylabel=_style.text(f"Relative risk against {variable} = {reference:g}"),
    )
    if len(entries) > 1:
        rising = curve["estimate"].iloc[-1] > curve["estimate"].iloc[0]
        _style.legend(ax, entries, loc="upper left" if rising else "upper right")
    return _style.figure(ax)


def _open_limits(ax: "Axes", doses: Any, levels: pd.DataFrame, log: bool) -> None:
    bottom, top = ax.get_ylim()
    for dose, lower, upper in zip(doses, levels["lower"], levels["upper"], strict=True):
        if lower == 0 or upper == np.inf:
            ends = [max(lower, bottom if log else 0), min(upper, top)]
            ax.plot([dose, dose], ends, color=_style.INK, linewidth=0.9)
            ax.plot(
                dose,
                ends[int(upper == np.inf)],
                "^" if upper == np.inf else "v",
                color=_style.INK,
                markersize=5,
                clip_on=False,
            )
    ax.set_ylim(bottom, top)


def plot_cumulative_risk(
    results: Any,
    time: Any,
    data: Any = None,
    *,
    strata: Any = None,
    alpha: float = 0.05,
    ax: "Axes | None" = None,
) -> "Figure":
    """The absolute risk over time with its band: a curve for each stratum and row of `data`.

    The arguments are those of `CaseControlResults.absolute_risk`. The index of `data` labels
    the curves.
    """
    risks = results.absolute_risk(time, data, strata=strata, alpha=alpha)
    outer = list(range(risks.index.nlevels - 1))
    ax, entries = _style.axes(ax), []
    curves = (
        risks.groupby(level=outer if len(outer) > 1 else 0, sort=False) if outer else [("", risks)]
    )
    for number, (label, curve) in enumerate(curves):
        times, style = curve.index.get_level_values("time"), _style.line(number)
        times, curve = times[[0, *range(len(times))]], pd.concat([curve.iloc[:1] * 0, curve])
        entries.append((ax.step(times, curve["estimate"], where="post", **style)[0], label))
        ax.fill_between(
            times,
            curve["lower"],
            curve["upper"],
            step="post",
            color=style["color"],
            alpha=0.15,
            linewidth=0,
        )
    ax.set(xlabel="Time", ylabel="Cumulative risk", ylim=(0, None))
    if outer:
        _style.legend(
            ax, entries, ", ".join(str(name) for name in risks.index.names[:-1] if name != "row")
        )
    return _style.figure(ax)


def plot_power(
    table: pd.DataFrame, x: str = "n_cases", *, target: float | None = 0.8, ax: "Axes | None" = None
) -> "Figure":
    """Power curves from the table that `power` gives for arrays.

    Parameters
    ----------
    table : DataFrame
    x : str
        The column for the horizontal axis. Each combination of the others has a curve.
    target : float, optional
        Marked with a line.
    ax : matplotlib Axes, optional
    """
    if not isinstance(table, pd.DataFrame) or not {x, "power"} <= set(table.columns):
        raise DataError(f"Give the table from power() with an array for {x}.")
    varying = [
        name for name in table.columns if name not in (x, "power") and table[name].nunique() > 1
    ]
    ax, entries = _style.axes(ax), []
    for number, (label, curve) in enumerate(table.groupby(varying) if varying else [((), table)]):
        curve = curve.sort_values(x)
        entries.append(
            (
                ax.plot(curve[x], curve["power"], **_style.line(number))[0],
                tuple(f"{value:g}" for value in label),
            )
        )
    if target is not None:
        ax.axhline(target, color=_style.FAINT, linewidth=0.8, zorder=0)
    ax.set(
        xlabel="Number of cases"
        if x == "n_cases"
        else _style.text(x.replace("_", " ").capitalize()),
        ylabel="Power",
        ylim=(0, 1.01),
    )
    if varying:
        _style.legend(ax, entries, ", ".join(varying).replace("_", " "))
    return _style.figure(ax)
