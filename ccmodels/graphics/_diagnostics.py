"""The shape of the likelihood, and the influence of each set."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._core.arrays import critical_value
from .._data.arguments import Numbers
from .._fit.fit import Fit, HoldsFit, fit_of
from .._fit.inference.likelihood_tests import maximised_loglik
from .._fit.inference.limits import Interval, profile_loglik
from .._fit.inference.limits import limits as parameter_limits
from .._measures.influence import influence as diagnose
from .._support.notes import recorded
from . import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_profile(
    results: HoldsFit,
    name: str,
    alpha: float = 0.05,
    *,
    values: Numbers | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The profile likelihood of a parameter, over its profile, Wald and log-scale intervals.

    Parameters
    ----------
    results : results
        A fit that has a likelihood.
    name : str
        The parameter.
    alpha : float, default 0.05
        The limits have confidence 1 - `alpha`.
    values : array_like, optional
        Where to compute the profile; by default to a little beyond the intervals.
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
    >>> figure = cc.graphics.plot_profile(fit, "dose")
    """
    fit = fit_of(results)
    index = fit.predictor.locate(name)
    estimate, drop = fit.limit_params[index], critical_value(alpha) ** 2 / 2
    methods: dict[str, Interval] = {"profile": "profile", "Wald": "wald"}
    if index in fit.risk.excess:
        methods["log scale"] = "log"
    limits = {"profile": parameter_limits(fit, alpha, "profile", np.array([index]))[0]}
    with recorded(quiet=True):
        others = {
            label: parameter_limits(fit, alpha, method, np.array([index]))[0]
            for label, method in methods.items()
        }
    limits |= {label: pair for label, pair in others.items() if np.isfinite(pair).all()}
    if values is None:
        shown = np.array([estimate, *limits["profile"], *limits.get("Wald", ())])
        shown = shown[np.isfinite(shown)] if np.isfinite(shown).any() else np.zeros(1)
        span = np.ptp(shown) or 2 * max(abs(shown[0]), 1.0)
        low, high = np.where(np.isfinite(limits["profile"]), 0.15, 1.5) * span
        values = np.union1d(np.linspace(shown.min() - low, shown.max() + high, 80), shown)
    curve = (profile_loglik(fit, name, values) - maximised_loglik(fit)).sort_index()
    low, high = curve.index[0], curve.index[-1]
    ax = _style.axes(ax)
    ax.plot(curve.index, curve.where(np.isfinite(curve)).clip(lower=-10 * drop), color=_style.INK)
    ax.axhline(-drop, color=_style.FAINT, linewidth=0.8, zorder=0)
    entries = []
    for number, (label, pair) in enumerate(limits.items()):
        height, style = -drop * (1.2 + 0.17 * number), _style.line(number)
        entries.append(
            (ax.plot(np.clip(pair, low, high), [height] * 2, linewidth=2.2, **style)[0], label)
        )
        for end, arrow in zip(pair, "<>", strict=True):
            ax.plot(
                np.clip(end, low, high),
                height,
                "|" if low <= end <= high else arrow,
                color=style["color"],
                markersize=8,
                clip_on=False,
            )
    ax.set(
        xlabel=_style.text(name),
        ylabel="Log-likelihood less its maximum",
        xlim=(low, high),
        ylim=(-1.8 * drop, 0.45 * drop),
    )
    _style.legend(ax, entries, f"{100 * (1 - alpha):g}% limits", "upper right")
    return _style.figure(ax)


def plot_influence(
    results: HoldsFit, name: str | None = None, *, labels: int = 3, ax: Axes | None = None
) -> Figure:
    """Cook's distance of each matched set (each row, if unmatched), or its pull on one parameter.

    Parameters
    ----------
    results : CaseControlResults
        A matched or unmatched fit.
    name : str, optional
        A parameter whose ``dfbetas`` to show in place of Cook's distance.
    labels : int, default 3
        How many of the most influential to name.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
    >>> figure = cc.graphics.plot_influence(fit, "est")
    """
    fit = fit_of(results)
    influence = diagnose(fit)
    values = (
        influence.cooks_distance
        if name is None
        else influence.dfbetas.iloc[:, fit.predictor.locate(name)]
    )
    heights, places = values.to_numpy(), np.arange(1, len(values) + 1)
    ax = _style.axes(ax)
    ax.vlines(places, 0, heights, color=_style.COLOURS[0], linewidth=0.9)
    ax.plot(places, heights, "o", color=_style.COLOURS[0], markersize=3)
    ax.axhline(0, color=_style.FAINT, linewidth=0.8, zorder=0)
    for i in np.argsort(-np.abs(heights), kind="stable")[:labels]:
        ax.annotate(
            _style.text(values.index[i]),
            (places[i], heights[i]),
            (0, 4 if heights[i] > 0 else -11),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    ax.margins(y=0.1)
    ax.set(
        xlabel=f"{_unit(fit)}, in order",
        ylabel="Cook's distance"
        if name is None
        else _style.text(f"Pull on {name}, in standard errors"),
    )
    return _style.figure(ax)


def _unit(fit: Fit) -> str:
    if fit.observed.set_labels is None:
        return "Row"
    return "Person" if fit.design.units().name == "people" else "Matched set"
