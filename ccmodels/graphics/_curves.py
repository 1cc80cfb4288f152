"""Curves: dose-response, cumulative risk and power."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, ParamSpec

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label, Numbers
from .._data.formula.weighted import quantiles
from .._data.values.columns import Clean, as_numbers, clean
from .._data.values.levels import level_text
from .._data.values.times import as_times
from .._fit.fit import Fit, HoldsFit
from .._fit.predict.comparison import check_variable
from .._fit.predict.support import fitted_variables
from .._pooling.agreement import row_orders
from .._pooling.fits import Fits, HoldsPooled, fits_of, in_each
from .._pooling.rubin import average
from .._support.notes import recorded, warn
from .._support.options import choose
from .._support.text import listing
from ..exceptions import DataError
from . import _style
from ._style import HasCurves, HasRisks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


Scale = Literal["auto", "log", "linear"]


P = ParamSpec("P")
_REMEDY = "Set the index of levels to each group's typical dose."
_FEW_VALUES = 20  # so few doses are groups, and each is worth showing
_MOST_TICKS = 400


def _as_time(start: Label) -> Array:
    """On the scale of a curve's times, whether it was given as a number, a date or text."""
    return as_times(clean(pd.Series([start]), "start", False), "start")


def _heeding_log(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Tell a given ``log=False``, which asks for a linear axis, from the released default."""

    @wraps(plot)
    def heeding(*args: P.args, **options: P.kwargs) -> Figure:
        if not options.get("log", True):
            options.setdefault("yscale", "linear")
        return plot(*args, **options)

    return heeding


@_heeding_log
def plot_dose_response(
    results: HasCurves | Mapping[str, HasCurves],
    variable: str,
    levels: pd.DataFrame | None = None,
    *,
    values: Numbers | None = None,
    reference: float | None = None,
    at: Mapping[str, Label] | None = None,
    alpha: float = 0.05,
    log: bool = False,
    yscale: Scale = "auto",
    ax: Axes | None = None,
) -> Figure:
    """Fitted relative risk against dose, with its band, over the odds ratios of dose groups.

    A variable with more than 20 values is taken as continuous, and a rug shows where its values
    lie in the first fit, leaving out any that were imputed.

    Parameters
    ----------
    results : CaseControlResults, PooledResults or mapping
        A fit, or a mapping from labels to fits, which are overlaid each with its band.
    variable : str
        A numeric variable of the model.
    levels : DataFrame, optional
        Odds ratios of dose groups from `odds_ratios_by_level`, indexed by dose, by intervals of
        dose, or by the levels of another column of the fit's data. A group stands at the mean dose
        of its people, and the curve is taken against that of the reference group.
    values : array_like, optional
        Where to compute the curve. By default across the central 95% of a continuous variable,
        widened to reach the reference and `levels`; for another, as in ``dose_response``.
    reference : float, optional
        The value at which the relative risk is 1. By default that of `levels`; else for a
        continuous variable its rounded median, but zero for an excess risk or if a tenth of the
        people are at zero; else as in ``dose_response``. If it is not the reference of `levels`,
        their points are scaled to put that group on the first curve, with a warning.
    at : mapping, optional
        Values of the other variables, needed where they change these relative risks.
    alpha : float, default 0.05
        The limits have confidence 1 - `alpha`.
    log : bool, default False
        If given, it is short for ``yscale="log"`` or ``"linear"``.
    yscale : {"auto", "log", "linear"}
        The axis of the relative risk. "auto" is logarithmic if every fit is log-linear.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.datasets.load_berry_table1()
    >>> fit = cc.LinearOdds.from_formula("cases + controls ~ dose", table).fit()
    >>> figure = cc.graphics.plot_dose_response(fit, "dose")
    """
    fits = dict(results) if isinstance(results, Mapping) else {"Fitted": results}
    if not fits:
        raise ValueError("results is empty; give at least one fit.")
    choose("yscale", yscale, Scale)
    if log and yscale == "linear":
        raise ValueError("log=True contradicts yscale='linear'. Give only yscale.")
    loglinear = all(fits_of(fit)[0].risk.is_loglinear for fit in fits.values())
    log = log or yscale == "log" or (yscale == "auto" and loglinear)
    spreads = [spread_of(fits_of(fit), variable) for fit in fits.values()]
    doses = np.empty(0)
    names = {fits_of(fit)[0].declared.ratio for fit in fits.values()}
    ratio = names.pop() if len(names) == 1 else "relative risk"
    if levels is not None:
        first = next(iter(fits.values()))
        levels = _style.limits_table(levels, "levels")
        labels = levels.index
        doses = average(in_each(lambda fit: group_doses(fit, variable, labels), fits_of(first)))
        bases = doses[(levels["estimate"] == 1) & ~(levels["lower"] < levels["upper"])]
        if not len(bases) and reference is None:
            warn(
                "dose-groups",
                "levels has no reference row, so its points and the curve may have different "
                "references. Give the dose of its reference as reference=.",
            )
        elif reference is None:
            reference = float(bases[0])
        elif len(bases) and not np.isclose(reference, bases[0], atol=0):
            base = first.dose_response(variable, bases[:1], reference, at=at, alpha=alpha)
            levels = levels * base["estimate"].iloc[0]
            warn(
                "dose-groups",
                f"The dose groups are compared with {variable} = {bases[0]:g} and the curve with "
                f"{reference:g}, so the points were scaled to put their reference on the curve. "
                "Leave out reference=, or give odds_ratios_by_level the same one.",
            )
    elif reference is None and spreads[0] is not None:
        reference = spreads[0].reference
    ax, entries = _style.axes(ax), []
    for number, ((label, fit), spread) in enumerate(zip(fits.items(), spreads, strict=True)):
        grid = values
        if grid is None and spread is not None and reference is not None:
            ends = [spread.low, spread.high, reference, *doses]
            grid = np.union1d(np.linspace(min(ends), max(ends), 200), [reference])
        curve = fit.dose_response(variable, grid, reference, at=at, alpha=alpha)
        reference, style = curve.attrs["reference"], _style.line(number)
        curve = curve.sort_index()
        entries.append((ax.plot(curve.index, curve["estimate"], **style)[0], label))
        band = curve["lower"], curve["upper"]
        ax.fill_between(curve.index, *band, color=style["color"], alpha=0.15, linewidth=0)
    if log:
        ax.set_yscale("log")
        if min(ax.get_ylim()) <= 0:  # the user's axes had limits that a logarithm cannot show
            ax.autoscale(axis="y")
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
    if spreads[0] is not None:
        _rug(ax, spreads[0].ticks)
    if log:
        _style.ratio_ticks(ax.yaxis, *ax.get_ylim())
    else:
        ax.set_ylim(bottom=0)
    held = ", ".join(f"{name} = {level_text(value)}" for name, value in (at or {}).items())
    against = f"{ratio.capitalize()} against {variable} = {level_text(reference)}"
    ax.set(
        xlabel=_style.text(
            fits_of(next(iter(fits.values())))[0].description.labels.get(variable, variable)
        ),
        ylabel=_style.text(against + (f"\nat {held}" if held else "")),
    )
    if len(entries) > 1:
        rising = curve["estimate"].iloc[-1] > curve["estimate"].iloc[0]
        _style.legend(ax, entries, loc="upper left" if rising else "upper right")
    return _style.figure(ax)


def _rug(ax: Axes, ticks: Any) -> None:
    from matplotlib.collections import LineCollection

    low, high = ax.dataLim.intervalx
    marks = [[(tick, 0), (tick, 0.025)] for tick in ticks[(ticks >= low) & (ticks <= high)]]
    rug = LineCollection(
        marks, colors=_style.INK, linewidths=0.5, alpha=0.4, transform=ax.get_xaxis_transform()
    )
    ax.add_collection(rug, autolim=False)


def _open_limits(ax: Axes, doses: Any, levels: pd.DataFrame, log: bool) -> None:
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
    results: HasRisks,
    time: Column | None = None,
    data: Frame | None = None,
    *,
    start: Label | None = None,
    competing: HoldsFit | HoldsPooled | Frame | None = None,
    strata: Column | None = None,
    alpha: float = 0.05,
    ax: Axes | None = None,
) -> Figure:
    """The risk over time and its pointwise band; without `competing`, the net risk.

    Parameters
    ----------
    results : CaseControlResults or PooledResults
        A nested, case-cohort or whole-cohort fit.
    time : column, optional
        For a nested sample, and only for that, the time of each set's case.
    data : DataFrame or mapping, optional
        Covariates, held fixed over time, and any offset that is not a sampling weight; a curve
        for each row. By default all terms are zero.
        Its index labels the curves.
    start : float or date, optional
        The time at which the person is alive and free of disease; events after it count. By
        default the beginning of follow-up.
    competing : CaseControlResults, PooledResults or DataFrame, optional
        The fit of the competing event, in the same cohort and on the same time scale. Or its
        rates, taken as known: ``start``, ``stop`` and ``rate`` per unit of time (a day, for
        dates), without gaps over the period.
    strata : column or list of str, optional
        For a nested sample, the variables on which controls were matched. Each stratum has its
        own curve, as does each of a cohort fit's ``groups``.
    alpha : float, default 0.05
        The limits have confidence 1 - `alpha`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cohort = cc.datasets.load_wilms()
    >>> sets = cc.sample_risk_sets(cohort, time="edrel_untied", status="rel", rng=1)
    >>> fit = cc.ConditionalLogit.from_formula(
    ...     "case ~ unfav", sets, groups="set", offset="sampling_offset"
    ... ).fit()
    >>> figure = cc.graphics.plot_cumulative_risk(fit, "set_time", {"unfav": [0, 1]})
    """
    risks = results.absolute_risk(
        time, data, start=start, competing=competing, strata=strata, alpha=alpha
    )
    ax, entries = _style.axes(ax), []
    for number, (label, curve) in enumerate(_each_curve(risks)):
        times, style = curve.index.get_level_values(-1), _style.line(number)
        first = times[:1] if start is None else _as_time(start)
        times, curve = np.concatenate([first, times]), pd.concat([curve.iloc[:1] * 0, curve])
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
    ax.set(xlabel="Time", ylabel=str(risks.columns.name).capitalize(), ylim=(0, None))
    if names := risks.index.names[:-1]:
        title = ", ".join(str(name) for name in names if name not in ("row", None))
        _style.legend(ax, entries, title)
    return _style.figure(ax)


def _each_curve(risks: pd.DataFrame) -> Iterator[tuple[Any, pd.DataFrame]]:
    """The runs of rising time under one label. Labels may repeat or be missing, unlike groups'."""
    index = risks.index
    if not isinstance(index, pd.MultiIndex):
        yield "", risks
        return
    times = index.get_level_values(-1)
    breaks = np.diff(index.codes[:-1]).any(axis=0) | (times[1:] <= times[:-1])
    for rows in np.split(np.arange(len(index)), np.flatnonzero(breaks) + 1):
        yield index[rows[0]][:-1], risks.iloc[rows]


def plot_power(
    table: pd.DataFrame, x: str = "n_cases", *, target: float | None = 0.8, ax: Axes | None = None
) -> Figure:
    """Power curves.

    Parameters
    ----------
    table : DataFrame
        What `ccmodels.power` returns when some of its arguments are arrays.
    x : str, default "n_cases"
        The column for the horizontal axis. Each combination of the others has a curve.
    target : float or None, default 0.8
        The power to mark with a line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.
    """
    if not isinstance(table, pd.DataFrame) or not {x, "power"} <= set(table.columns):
        raise DataError(f"Give the table from power() with an array for {x}.")
    varying = [
        name
        for name in table.columns
        if name not in (x, "power") and table[name].nunique(dropna=False) > 1
    ]
    ax, entries = _style.axes(ax), []
    curves = table.groupby(varying, dropna=False, observed=True) if varying else [((), table)]
    for number, (label, curve) in enumerate(curves):
        curve = curve.sort_values(x)
        entries.append(
            (
                ax.plot(curve[x], curve["power"], **_style.line(number))[0],
                tuple("-" if pd.isna(value) else level_text(value) for value in label),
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


def people_in_rows(fit: Fit) -> Array:
    design = fit.design
    return np.bincount(design.source, design.amounts(), fit.problem.exog.shape[1])


def group_doses(fit: Fit, variable: str, labels: pd.Index) -> Array:
    """The mean dose of each group's people in the fit; labels that are doses stand as they are."""
    members = _members(fit, variable, labels)
    if members is None:
        return _as_doses(variable, labels)
    dose, people = as_numbers(_column(fit, variable), variable), people_in_rows(fit)
    empty = members @ people == 0
    if empty.any():
        raise DataError(f"Nobody in the fit has {variable} in {listing(labels[empty])}. {_REMEDY}")
    return np.asarray(members @ (people * dose) / (members @ people))


def _members(fit: Fit, variable: str, labels: pd.Index) -> Array | None:
    """For each group, the fitted rows in it: by the column that made the groups, or by interval."""
    name = labels.name
    is_other = isinstance(name, str) and name != variable and fit.observations is not None
    if is_other and fit.observed.source.find(name) is not None:
        codes = labels.astype(object).get_indexer(np.asarray(_column(fit, name), dtype=object))
        members = codes == np.arange(len(labels))[:, None]
        if members.any(axis=1).all():
            return np.asarray(members)
    if all(isinstance(label, pd.Interval) for label in labels):
        dose = as_numbers(_column(fit, variable), variable)
        return np.array(
            [pd.IntervalIndex([label]).get_indexer(dose) == 0 for label in labels.tolist()]
        )
    return None


def _column(fit: Fit, name: str) -> Clean:
    values, positions = fit.observed.source.values(name, name), fit.observed.positions
    with recorded(quiet=True):
        return clean(values if positions is None else values.iloc[positions], name)


def _as_doses(variable: str, labels: pd.Index) -> Array:
    doses = pd.to_numeric(pd.Series(labels.tolist()), errors="coerce").to_numpy(float)
    if not np.isfinite(doses).all():
        raise DataError(f"levels must be indexed by doses or by intervals of dose. {_REMEDY}")
    if labels.name not in (None, variable) and doses[0] in (0, 1) and (np.diff(doses) == 1).all():
        warn(
            "dose-groups",
            f"The codes of {labels.name!r} were drawn as values of {variable!r}. {_REMEDY}",
        )
    return np.asarray(doses)


class Spread(NamedTuple):
    low: float
    high: float
    reference: float
    ticks: Array


def spread_of(fits: Fits, variable: str) -> Spread | None:
    """The central 95% of a continuous variable; None for dose groups, or without the data."""
    fit = fits[0]
    check_variable(fit.predictor, variable)
    if fit.observations is None or fit.predictor.levels_of(variable).levels is not None:
        return None
    people = people_in_rows(fit)
    doses = np.array([as_numbers(fitted_variables(one)[variable], variable) for one in fits])
    if len(fits) > 1:
        doses = np.take_along_axis(doses, np.array(row_orders(fits)), axis=1)
    doses, people = doses[:, people > 0], people[people > 0]
    measured = (doses == doses[0]).all(axis=0)
    ticks = np.unique(doses[0, measured])
    if len(np.unique(doses[0])) <= _FEW_VALUES:
        return None
    if len(ticks) > _MOST_TICKS:
        ticks = quantiles(doses[0, measured], people[measured], np.linspace(0, 1, _MOST_TICKS))
    is_excess = np.isin(fit.predictor.parameters_of([variable]), fit.risk.excess).any()
    if is_excess or average((doses == 0) @ people) >= 0.1 * people.sum():  # zero is "unexposed"
        low, high = average(
            [quantiles(d[d != 0], people[d != 0], np.array([0.025, 0.975])) for d in doses]
        )
        return Spread(min(low, 0.0), max(high, 0.0), 0.0, ticks)
    low, median, high = average(
        [quantiles(d, people, np.array([0.025, 0.5, 0.975])) for d in doses]
    )
    if low == high:
        low, high = doses.min(), doses.max()
    unit = min(high - low, abs(median) or np.inf)
    return Spread(low, high, round(float(median), 1 - int(np.floor(np.log10(unit)))), ticks)
