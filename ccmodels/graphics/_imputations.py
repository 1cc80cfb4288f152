"""Imputed beside observed values, and the chains that drew them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array
from .._data.values.levels import level_text
from .._pooling.fits import HoldsPooled, ImputedVariable, fits_of
from .._support.options import require
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from . import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OBSERVED, _IMPUTED = "#BBBBBB", _style.COLOURS[1]


def plot_imputations(
    results: HoldsPooled,
    variables: str | Sequence[str] | None = None,
    *,
    ax: ArrayLike | None = None,
) -> Figure:
    """Imputed beside observed values, and the chains, with a row for each variable.

    On the left, the imputed values of all imputations should be plausible beside the observed
    ones, though they need not have the same distribution. On the right, the mean of the imputed
    values at each cycle should wander without a trend once the shaded cycles are past.

    Parameters
    ----------
    results : PooledResults
        The results of `fit_imputed`.
    variables : str or list of str, optional
        Which of the imputed variables to show. By default all.
    ax : array of matplotlib.axes.Axes, optional
        Where to draw: a row of two axes for each variable. By default a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure drawn on.

    References
    ----------
    Abayomi K, Gelman A, Levy M (2008). Diagnostics for multivariate imputations. Applied
    Statistics 57, 273-291.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> pooled = cc.fit_imputed(cc.ConditionalLogit, "case ~ est + ob", study, groups="set", rng=1)
    >>> figure = cc.graphics.plot_imputations(pooled)
    """
    if not isinstance(results, HoldsPooled):
        raise TypeError(
            f"results must be the results of fit_imputed() or pool(), not {type(results).__name__}."
        )
    imputation = fits_of(results).imputation
    if imputation is None:
        raise UnsupportedError(
            "These fits were given to pool(), which does not see the imputed values. Draw them "
            "with the program that imputed them, or use fit_imputed()."
        )
    chosen = _chosen(imputation.variables, variables)
    arrays = [_arrays(variable) for variable in chosen]
    grid = _grid(ax, len(chosen))
    for variable, (observed, imputed, trace), (left, right) in zip(
        chosen, arrays, grid, strict=True
    ):
        (_histograms if variable.kind == "continuous" else _bars)(left, variable, observed, imputed)
        left.set(xlabel=_style.text(variable.name), ylabel="Per cent")
        _chains(right, variable, trace, imputation.burn_in)
    return _style.figure(grid[0, 0])


def _chosen(
    imputed: Sequence[ImputedVariable], names: str | Sequence[str] | None
) -> list[ImputedVariable]:
    by_name = {variable.name: variable for variable in imputed}
    if not by_name:
        raise DataError("No value was missing, so there are no imputations to draw.")
    names = [names] if isinstance(names, str) else list(by_name if names is None else names)
    if not names or not set(names) <= set(by_name):
        raise DataError(
            f"variables must be among those imputed, {listing(by_name, 20)}, not {names}."
        )
    return [by_name[name] for name in names]


def _arrays(variable: ImputedVariable) -> tuple[Array, Array, Array]:
    if variable.observed is None or variable.imputed is None or variable.trace is None:
        raise UnsupportedError(
            "The imputed values went with remove_data(). Draw them before removing the data."
        )
    return variable.observed, variable.imputed, variable.trace


def _grid(ax: ArrayLike | None, n_rows: int) -> Array:
    if ax is None:
        plt = require("matplotlib.pyplot", "plot", "Drawing a figure")
        ax = plt.subplots(n_rows, 2, figsize=(8, 0.3 + 2.4 * n_rows), layout="constrained")[1]
    grid = np.asarray(ax, dtype=object)
    if grid.shape not in ((n_rows, 2), (2 * n_rows,)):
        raise ValueError(
            f"ax must hold two axes for each variable, as from plt.subplots({n_rows}, 2)."
        )
    for each in grid.flat:
        _style.axes(each)
    return grid.reshape(n_rows, 2)


def _histograms(ax: Axes, variable: ImputedVariable, observed: Array, imputed: Array) -> None:
    both = np.concatenate([observed, imputed.ravel()])
    spaced = np.geomspace if variable.logged else np.linspace
    n_bins = int(np.clip(np.sqrt(len(observed) + imputed.shape[1]), 8, 30))
    edges = spaced(both.min(), both.max(), n_bins + 1)
    seen, drawn = (100 * np.histogram(v, edges)[0] / v.size for v in (observed, imputed))
    handles = (
        ax.stairs(seen, edges, fill=True, color=_OBSERVED),
        ax.stairs(drawn, edges, color=_IMPUTED, linewidth=1.6),
    )
    if variable.logged:
        ax.set_xscale("log")
        _style.ratio_ticks(ax.xaxis, edges[0], edges[-1], crowded=2.3)
    _key(ax, handles, variable, len(observed))


def _bars(ax: Axes, variable: ImputedVariable, observed: Array, imputed: Array) -> None:
    places = np.arange(len(variable.levels))
    seen, drawn = (
        100 * np.bincount(v.astype(int).ravel(), minlength=len(places)) / v.size
        for v in (observed, imputed)
    )
    handles = (
        ax.bar(places - 0.19, seen, 0.36, color=_OBSERVED),
        ax.bar(places + 0.19, drawn, 0.36, fill=False, edgecolor=_IMPUTED, linewidth=1.6),
    )
    labels = [_style.text(level_text(level)) for level in variable.levels]
    ax.set_xticks(places, labels)
    if len(labels) * max(map(len, labels)) > 40:
        for label in ax.get_xticklabels():
            label.set(rotation=30, horizontalalignment="right")
    _key(ax, handles, variable, len(observed))


def _key(ax: Axes, handles: Sequence[object], variable: ImputedVariable, n_seen: int) -> None:
    counts = {"missing": sum(variable.missing), "below a limit": sum(variable.below_limit)}
    filled = ", ".join(f"{count:,} {why}" for why, count in counts.items() if count)
    entries = zip(handles, (f"Observed ({n_seen:,})", f"Imputed ({filled})"), strict=True)
    ax.set_ylim(0, 1.35 * ax.get_ylim()[1])
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= min(100, ax.get_ylim()[1])])
    _style.legend(ax, list(entries), loc="upper left", fontsize="small", borderaxespad=0.1)


def _chains(ax: Axes, variable: ImputedVariable, trace: Array, burn_in: int) -> None:
    cycles = np.arange(1, trace.shape[1] + 1)
    for number, chain in enumerate(trace):
        ax.plot(cycles, chain, linewidth=0.9, **_style.line(number))
    if burn_in:
        ax.axvspan(0.5, burn_in + 0.5, color="#EEEEEE", linewidth=0, zorder=0)
    if variable.kind == "continuous":
        shown = f"Mean imputed {'log ' if variable.logged else ''}{variable.name}"
    elif variable.kind == "binary":
        shown = f"Share imputed as {level_text(variable.levels[-1])}"
    else:
        shown = "Mean imputed level"
    ax.locator_params(axis="x", integer=True)
    ax.set(
        xlabel="Cycle (shaded: discarded)" if burn_in else "Cycle",
        ylabel=_style.text(shown),
        xlim=(0.5, len(cycles) + 0.5),
    )
