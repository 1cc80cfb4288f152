"""What misclassification, selection and confounding together could do to an odds ratio."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._contingency.stratified import SeveralTables, StratifiedTables
from .._contingency.two_by_two import TwoByTwo
from .._core.arrays import Array
from .._data.arguments import Label, Matrix
from .._data.fourfold.orientation import Orientation, Side
from .._fit.answers import ratios
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.notes import recorded, warn
from .._support.options import choose, whole_number
from .._support.parallel import Seed, generator
from .._support.text import level, listing
from ..exceptions import DataError
from . import assumed, corrections
from .assumed import Chances, Confounder, Rates
from .misclassification import CODING_UNKNOWN, observed_ratio, read_tables

SelectionOn = Literal["true", "recorded"]
_BLOCK = 16_384  # strata times draws at once, so that the arrays stay in the cache
_FEW_DRAWS = 1_000


@dataclass(frozen=True, eq=False, repr=False)
class BiasAnalysisResults(Saved, Summarised):
    """An odds ratio with the stated biases undone; the result of `bias_analysis`.

    ``cc.graphics.plot_forest(result)`` draws the three rows of `odds_ratios`.

    Attributes
    ----------
    draws : DataFrame
        A row for each possible draw: the assumed values, the corrected odds ratio (``systematic``),
        the standard error of its logarithm (``log_se``), and that ratio with random error added
        (``total``). If every parameter is a number there is one row, and ``total`` adds nothing.
    nrep : int
        The number of draws made; 1 if every parameter is a number.
    n_impossible : int
        The draws that were left out, because no table could have given the data under them.
    oddsratio_observed : float
        The odds ratio before correction; Mantel-Haenszel's if there are several tables.
    log_oddsratio_observed_se : float
        The standard error of its logarithm.
    assumptions : tuple of str
        What was assumed, in words.
    notes : tuple of str
        Cautions about this result.
    comparison : str or None
        What is compared with what, such as "smoke: Yes v No"; None for bare counts.
    """

    draws: pd.DataFrame
    nrep: int
    n_impossible: int
    oddsratio_observed: float
    log_oddsratio_observed_se: float
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    comparison: str | None

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """The odds ratio as observed, with the biases undone, and with random error as well.

        Parameters
        ----------
        alpha : float
            The share left outside the limits; 0.05 gives 95% limits.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``lower`` and ``upper``. The row ``observed`` has Wald limits.
            ``systematic`` has the median and percentiles of the corrected ratio, and ``total``
            those after its random error is added. If every parameter is a number, ``systematic``
            is one value and ``total`` has its Wald limits.
        """
        first = self.draws.iloc[0]
        table = ratios(
            ["observed", "systematic", "total"],
            np.log([self.oddsratio_observed, first["systematic"], first["systematic"]]),
            [self.log_oddsratio_observed_se, 0, first["log_se"]],
            alpha,
        ).drop(columns="pvalue")
        if self.nrep > 1:
            for row in ("systematic", "total"):
                table.loc[row] = np.quantile(self.draws[row], [0.5, alpha / 2, 1 - alpha / 2])
        table.attrs["ratio"] = "odds ratio"
        return table.rename_axis(columns=self.comparison)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The three odds ratios, and the assumptions in words.

        Parameters
        ----------
        alpha : float
            The share left outside the limits; 0.05 gives 95% limits.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        shown = {f"Odds ratio with {level(alpha)} limits": self.odds_ratios(alpha)}
        reading = (
            "The observed limits allow for chance alone, the systematic for doubt about the "
            "biases alone, and the total for both. They hold only if these assumptions do."
        )
        return Summary(
            "Bias Analysis",
            {"Draws": self.nrep, "Impossible draws": self.n_impossible},
            shown,
            [*self.assumptions, reading, *self.notes],
        )


def bias_analysis(
    table: TwoByTwo | StratifiedTables | Matrix | SeveralTables,
    sensitivity: Rates | None = None,
    specificity: Rates | None = None,
    selection: Chances | None = None,
    confounder: Confounder | None = None,
    nrep: int = 100_000,
    rng: Seed = None,
    *,
    selection_on: SelectionOn = "true",
    outcome: Side = None,
    case: Label | None = None,
    exposed: Label | None = None,
) -> BiasAnalysisResults:
    """Undo misclassification, selection and confounding, each of a size that may be uncertain.

    Each parameter is a number or a SciPy distribution. Distributions are drawn independently, and
    a draw holds for all strata. A bias that is not given is taken to be absent.

    Parameters
    ----------
    table : TwoByTwo, StratifiedTables, 2x2 array, or list or dict of 2x2 arrays
        The recorded counts. Rows are exposed and unexposed, and columns are cases and controls,
        unless labels say otherwise.
    sensitivity : number, distribution or a pair of them, optional
        The chance that an exposed person is recorded as exposed. One distribution gives one draw
        for both groups. A pair ``(cases, controls)``, or a mapping with those labels, is
        differential.
    specificity : number, distribution or a pair of them, optional
        The chance that an unexposed person is recorded as unexposed, given in the same way.
    selection : 2x2 table of numbers or distributions, optional
        The chances of being selected: ``[[exposed cases, exposed controls], [unexposed cases,
        unexposed controls]]``. A DataFrame is read by its labels; anything else is transposed,
        as the table is, by ``outcome="rows"``.
    confounder : dict, optional
        An unmeasured binary confounder: its ``odds_ratio`` with the disease, and its prevalences
        among ``exposed`` and ``unexposed`` controls.
    nrep : int
        The number of draws. None are needed if every parameter is a number.
    rng : int or numpy.random.Generator, optional
        The seed, for a result that can be repeated.
    selection_on : {"true", "recorded"}
        The exposure on which selection depends. With ``"true"`` misclassification is undone first,
        and with ``"recorded"`` selection is. Confounding is undone last.
    outcome : {"rows", "columns"}, optional
        Where `table` and `selection` have their cases and controls, if labels do not say.
    case : label, optional
        The label that means a case, unless it is 1, True, "yes" or "case".
    exposed : label, optional
        The label that means exposed, unless it is 1, True or "yes", or the other label is a word
        such as "never" or "none".

    Returns
    -------
    BiasAnalysisResults
        The observed odds ratio, the interval from bias alone, and the total interval.

    Raises
    ------
    DataError
        If a probability, or any part of its distribution, is outside 0 to 1; if the observed odds
        ratio is 0 or infinite; or if no draw is possible.

    Warns
    -----
    DataWarning
        If some draws are impossible. Leaving them out changes the stated distributions.

    References
    ----------
    Greenland, S. (1996). Basic methods for sensitivity analysis of biases. International Journal
    of Epidemiology 25, 1107-1116.

    Greenland, S. (1988). Variance estimation for epidemiologic effect estimates under
    misclassification. Statistics in Medicine 7, 745-757.

    Examples
    --------
    >>> import ccmodels as cc
    >>> from scipy import stats
    >>> result = cc.bias_analysis([[96, 109], [104, 666]], stats.uniform(0.8, 0.1), 0.96, rng=1)
    >>> round(float(result.odds_ratios().loc["systematic", "estimate"]), 1)
    8.4
    """
    choose("selection_on", selection_on, SelectionOn)
    nrep, random = whole_number("nrep", nrep, 2), generator(rng)
    orientation = Orientation(outcome, case, exposed)
    # Tables that are already built have no use for the layout, but labelled values have.
    built = isinstance(table, TwoByTwo | StratifiedTables)
    labelled = [v for v in (sensitivity, specificity, selection) if hasattr(v, "keys")]
    only_chances = built and bool(labelled)
    study = read_tables(table, Orientation() if only_chances else orientation)
    observed, observed_se = observed_ratio(study)
    if not 0 < observed < np.inf:
        raise DataError(
            f"The observed odds ratio is {observed:g}, because of an empty cell, so it cannot be "
            "corrected. Use the exact limits of the table, or merge categories of exposure."
        )
    with recorded() as notes:
        found = assumed.read_rates("sensitivity", sensitivity, case)
        cleared = assumed.read_rates("specificity", specificity, case)
        chances = assumed.read_selection(selection, orientation, study.comparison)
        hidden = assumed.read_confounder(confounder)
        if only_chances:
            _warn_of_unused(orientation, labelled, selection is not None, type(table).__name__)
        if built and case is None and any(map(assumed.has_coded_outcome, labelled)):
            warn("table-layout", CODING_UNKNOWN)
        if chances and not isinstance(selection, pd.DataFrame):
            _check_same_order(table, study, outcome)
        parameters = [*found, *cleared, *chances, *hidden]
        if all(parameter.is_fixed for parameter in parameters):
            nrep = 1
        draws = {parameter.name: parameter.draw(nrep, random) for parameter in parameters}

        def drawn(parts: list[assumed.Assumed], rows: int) -> Array:
            """A row for each part. A bias that was not given has the neutral value, 1."""
            return np.broadcast_to([draws[part.name] for part in parts] or 1.0, (rows, nrep))

        rates, selected = np.array([drawn(found, 2), drawn(cleared, 2)]), drawn(chances, 4)
        ratio, se = np.full(nrep, observed), np.full(nrep, observed_se)
        misclassified = bool((rates < 1).any())
        selection_first = misclassified and selection_on == "recorded"
        with np.errstate(all="ignore"):
            if misclassified:
                ratio, se = _reclassified(study, rates, selected if selection_first else None)
            if not selection_first:
                ratio = ratio * selected[1] * selected[2] / (selected[0] * selected[3])
            ratio = ratio / corrections.confounding_bias(*drawn(hidden, 3))
            noise = se * random.standard_normal(nrep) if nrep > 1 else 0.0
            # A nearly empty cell has a huge error, and infinity would spoil the percentiles.
            total = np.exp(np.clip(np.log(ratio) + noise, -700, 700))
        possible = (ratio > 0) & np.isfinite(ratio)
        _report_impossible(possible, study, selection_first and bool(chances))
    words = [
        assumed.rates_in_words("sensitivity", found),
        assumed.rates_in_words("specificity", cleared),
        assumed.selection_in_words(chances, selection_on),
        assumed.confounder_in_words(hidden),
    ]
    if not found and not cleared:
        words[:2] = ["Exposure is taken to be recorded without error."]
    if len(study.labels) > 1:
        words.append(
            f"The same biases act in all {len(study.labels):,} strata, which are pooled by the "
            "method of Mantel and Haenszel."
        )
    return BiasAnalysisResults(
        pd.DataFrame(draws | {"systematic": ratio, "log_se": se, "total": total})[possible],
        nrep,
        int((~possible).sum()),
        observed,
        observed_se,
        tuple(words),
        (*study._notes, *notes),
        study.comparison,
    )


def _warn_of_unused(
    orientation: Orientation, labelled: list[Any], has_selection: bool, kind: str
) -> None:
    """Beside a table that is already built, the keywords can describe only the assumed values."""
    frames = [value for value in labelled if isinstance(value, pd.DataFrame)]
    sides = [label for frame in frames for axis in frame.axes for label in axis]
    keys = [label for value in labelled for label in dict(value)]
    unused = {
        "outcome=": orientation.side is not None and not has_selection,
        "case=": orientation.case is not None and orientation.case not in [*sides, *keys],
        "exposed=": orientation.exposed is not None and orientation.exposed not in sides,
    }
    if names := [name for name, is_unused in unused.items() if is_unused]:
        warn(
            "unused-argument",
            f"No use was made of {' or '.join(names)}, because the table is already built and the "
            f"assumed values have no need of it. To read the table so, give it to {kind} itself.",
        )


def _check_same_order(given: object, study: TwoByTwo | StratifiedTables, outcome: Side) -> None:
    """Chances without labels may have been written to match frames that were then reordered."""
    parts = list(given.values()) if isinstance(given, Mapping) else given
    frames = list(parts) if isinstance(parts, list | tuple | pd.Series) else [parts]
    turned = outcome == "rows"
    for frame, cells in zip(frames, study.table.reshape(4, -1).T, strict=False):
        if isinstance(frame, pd.DataFrame) and not np.array_equal(
            frame.to_numpy().ravel("F" if turned else "C"), cells
        ):
            warn(
                "table-layout",
                "The table was put in order by its labels, but selection has none. It was read "
                "with the exposed before the unexposed, and the cases before the controls in the "
                f"{outcome or 'columns'}. Give it as a DataFrame with the table's labels.",
            )


def _counts(study: TwoByTwo | StratifiedTables) -> tuple[Array, Array, pd.Index]:
    """The recorded exposed and the people, in the strata that have cases and controls."""
    cells = study.table.reshape(4, -1)
    people = cells[:2] + cells[2:]
    used = people.all(axis=0)
    return cells[:2, used], people[:, used], study.labels[used]


def _reclassified(
    study: TwoByTwo | StratifiedTables, rates: Array, selected: Array | None
) -> tuple[Array, Array]:
    """Each draw's odds ratio, NaN if impossible, and the standard error of its logarithm."""
    counted, people = (values[:, :, None] for values in _counts(study)[:2])
    variance = corrections.binomial_variance(counted, people)
    ratio, se = np.empty((2, rates.shape[-1]))
    step = max(1, _BLOCK // people.shape[1])
    for start in range(0, len(ratio), step):
        block = slice(start, start + step)
        found, cleared = rates[:, :, None, block]
        exposed, slope = counted, np.ones(1)
        if selected is not None:
            chances = selected[:, block].reshape(2, 2, 1, -1)
            exposed, slope = corrections.before_selection(counted, people, chances)
        exposed = corrections.truly_exposed(exposed, people, found, cleared)
        youden = found + cleared - 1
        impossible = (corrections.is_impossible(exposed, people) | (youden <= 0)).any(axis=(0, 1))
        values, se[block] = corrections.common_ratio(
            np.clip(exposed, 0, people), people, variance * (slope / youden) ** 2
        )
        ratio[block] = np.where(impossible, np.nan, values)
    if not variance.all() and np.isfinite(ratio).any():
        warn("empty-cells", corrections.EMPTY_CELLS)
    return ratio, se


def _report_impossible(
    possible: Array, study: TwoByTwo | StratifiedTables, selection_first: bool
) -> None:
    kept, nrep = int(possible.sum()), len(possible)
    if kept < nrep:
        counted, people, labels = _counts(study)
        shares = counted / people

        def share(place: np.intp) -> str:
            group, k = np.unravel_index(place, shares.shape)
            where = f" of the table {listing(labels[[k]])}" if len(study.labels) > 1 else ""
            return f"{shares[group, k]:.1%} of the {('cases', 'controls')[group]}{where}"

        rule = (
            "Each share recorded as exposed must lie above 1 - specificity and below the "
            f"sensitivity{', once selection is undone' if selection_first else ''}. "
            f"The shares run from {share(shares.argmin())} to {share(shares.argmax())}."
        )
        if not kept:
            raise DataError(
                f"The data contradict these assumptions: the corrected table is impossible"
                f"{' in every draw' if nrep > 1 else ''}. {rule} Raise the sensitivity or "
                "specificity, or merge small strata."
            )
        warn(
            "few-draws",
            f"{nrep - kept:,} of {nrep:,} draws ({100 * (1 - kept / nrep):.3g}%) gave an "
            "impossible table and were left out, so the distributions used are not quite those "
            f"stated. {rule}",
        )
    if nrep > 1 and kept < _FEW_DRAWS:
        warn(
            "few-draws",
            f"The limits rest on only {kept:,} draws, and will vary with the seed. Raise nrep.",
        )
