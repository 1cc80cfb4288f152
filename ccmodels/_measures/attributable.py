"""The adjusted attributable fraction."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.arguments import Label
from .._data.values.levels import versus
from .._fit.answers import estimates
from .._fit.fit import Fit
from .._fit.predict.comparison import check_variable, compare_unexposed, levels_of, warn_of_troubles
from .._fit.predict.support import fitted_variables
from .._fit.separation import separation_remedy
from .._pooling.across import Fits, combine, in_each
from .._support.notes import warn
from .._support.text import listing
from .attributable_variance import mean_over_cases


def attributable_fraction(
    fits: Fits, exposure: str | Sequence[str], alpha: float, reference: Any
) -> pd.DataFrame:
    """Bruzzi's estimate: one less the cases' mean ratio of unexposed to actual risk."""
    unexposed = unexposed_values(fits[0], exposure, reference)
    shares, errors = np.transpose(in_each(lambda fit: _remaining(fit, unexposed), fits))
    with np.errstate(all="ignore"):
        pooled = combine(np.log(shares), (errors / shares) ** 2)
        remaining = np.exp(pooled.estimate)
        (upper, lower), se = 1 - np.exp(pooled.limits(alpha)[0]), remaining * pooled.se
    table = estimates([" + ".join(unexposed)], 1 - remaining, lower, upper, se=se)
    table.columns.name = "; ".join(versus(n, "as observed", v) for n, v in unexposed.items())
    return table


def unexposed_values(fit: Fit, exposure: str | Sequence[str], reference: Any) -> dict[str, Label]:
    """Each exposure's unexposed level: the user's, or else that which the model implies."""
    names = [exposure] if isinstance(exposure, str) else list(exposure)
    if not names:
        raise ValueError("Name at least one exposure.")
    given = (
        dict(reference)
        if isinstance(reference, Mapping)
        else {}
        if reference is None
        else dict.fromkeys(names, reference)
    )
    if given.keys() - set(names):
        raise ValueError(
            f"reference= names {listing(given.keys() - set(names))}, which is not an exposure here."
        )
    for name in names:
        check_variable(fit.predictor, name)
    return {name: given[name] if name in given else _unexposed(fit, name) for name in names}


def _remaining(fit: Fit, unexposed: Mapping[str, Label]) -> tuple[float, float]:
    """The share of the cases that would remain, and its standard error."""
    design, size = fit.design, fit.problem.exog.shape[1]
    cases = design.source[design.case_weights() > 0]
    rows = np.union1d(cases, design.laid_out_source)
    found = compare_unexposed(fit, unexposed, rows)
    ratio, gradient = np.ones(size), np.zeros((len(fit.params), size))
    with np.errstate(all="ignore"):
        ratio[rows] = np.exp(found.log_ratio)
        gradient[:, rows] = found.gradient * ratio[rows]
        remaining, se = mean_over_cases(fit, ratio, gradient)
    separated = bool(np.isinf(found.log_ratio).any())
    if found.gradient.any() and not gradient[:, cases].any() and (ratio[cases] == 1).all():
        warn(
            "separation",
            "No case is exposed. The attributable fraction is a mean over the cases, so it cannot "
            "be estimated.",
        )
        return np.nan, np.nan
    if separated and fit.estimate.diverging.any():
        # The slope vanishes on the way to infinity, so the delta method would call it certain.
        warn(
            "separation",
            "After separation the attributable fraction has no standard error or limits. "
            + separation_remedy(fit),
        )
    if np.isnan(se) and not found.troubled.any():  # the variance draws on every parameter
        warn_of_troubles(fit, fit.estimate.on_edge[:, None])
    return remaining, np.nan if separated else se


def _unexposed(fit: Fit, name: str) -> Label:
    values = fitted_variables(fit)[name]
    if fit.predictor.levels_of(name).levels or isinstance(values, pd.Categorical):
        return (levels_of(fit, name, "reference=") or (0,))[0]
    if values.min() > 0:
        warn(
            "reference-level",
            f"Nobody has {name} = 0, the level taken as unexposed. Give reference= if another is "
            "meant.",
        )
    return 0
