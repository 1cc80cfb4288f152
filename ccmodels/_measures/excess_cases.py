"""The fitted events of a table of person-time, split into background and excess."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Label
from .._data.values.levels import level_text
from .._fit.fit import Fit
from .._fit.predict.comparison import compare_unexposed, warn_of_troubles
from .._support.text import listing
from ..exceptions import DataError
from .attributable import unexposed_values


def excess_cases(
    fit: Fit,
    by: Column | None,
    exposure: str | Sequence[str] | None,
    reference: Label | Mapping[str, Label] | None,
) -> pd.DataFrame:
    design, problem = fit.design, fit.problem
    design.require("excess cases")
    size, rows = problem.exog.shape[1], np.unique(design.laid_out_source)
    codes, labels = np.zeros(size, np.intp), pd.Index(["all"])
    if by is not None:
        codes, labels = fit.observed.read_groups("by", by)
    with np.errstate(all="ignore"):  # a group without events may lie outside the model
        log_risk = fit.risk.evaluate(fit.params, problem.exog).value
    fitted = design.fitted_means(log_risk + (0.0 if problem.offset is None else problem.offset))
    if exposure is None and len(fit.risk.excess):
        if reference is not None:
            raise ValueError("reference= is the unexposed level of exposure=. Give that too.")
        log_share, meaning = _without_excess(fit, rows)
    else:
        log_share, meaning = _unexposed(fit, rows, exposure, reference)
    background = np.zeros(size)
    with np.errstate(all="ignore"):
        background[rows] = fitted[rows] * np.exp(log_share)
    parts = {
        "observed": design.response(size),
        "background": background,
        "excess": fitted - background,
    }
    table = pd.DataFrame({k: np.bincount(codes, v, len(labels)) for k, v in parts.items()}, labels)
    return table.astype({"observed": np.int64}).rename_axis(columns=f"background: {meaning}")


def _without_excess(fit: Fit, rows: Array) -> tuple[Array, str]:
    """The log of the background's share of each row's rate, and what the background is."""
    risk, exog, params = fit.risk, fit.problem.exog[:, rows], fit.params.copy()
    params[risk.excess] = 0.0
    actual, background = risk.evaluate(fit.params, exog), risk.evaluate(params, exog)
    involved = np.zeros((len(params), 1))
    involved[risk.excess] = involved[risk.secondary] = 1.0
    warn_of_troubles(fit, involved)
    terms = dict.fromkeys(fit.predictor.term_names[j] for j in risk.excess)
    return background.value - actual.value, f"no excess from {listing(terms, 12)}"


def _unexposed(
    fit: Fit,
    rows: Array,
    exposure: str | Sequence[str] | None,
    reference: Label | Mapping[str, Label] | None,
) -> tuple[Array, str]:
    """As `_without_excess`, with some variables at their unexposed levels."""
    variables = list(fit.predictor.variables)
    if not variables:
        raise DataError("The model has no exposure, so it has no excess. Add one to the formula.")
    if exposure is None and len(variables) > 1:
        raise DataError(
            f"The model has no excess terms, so it does not say which of {listing(variables, 12)} "
            f"is the exposure. Name it, as in exposure={variables[0]!r}."
        )
    values = unexposed_values(fit, variables if exposure is None else exposure, reference)
    meaning = ", ".join(f"{name} = {level_text(value)}" for name, value in values.items())
    return compare_unexposed(fit, values, rows).log_ratio, meaning
