"""Relative risks of given rows, and along one variable."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._data.arguments import Frame, Label, Numbers
from .._data.frames import Source
from .._data.values.columns import as_numbers
from .._data.values.levels import level_text, versus
from .._fit.answers import estimates
from .._fit.fit import Fit
from .._fit.predict.comparison import (
    Variables,
    check_variable,
    compare,
    compare_settings,
    held_text,
    levels_of,
    zero_rows,
)
from .._fit.predict.prediction import as_source
from .._fit.predict.support import fitted_variables, support
from .._fit.smooths import warn_of_narrow_band
from .._pooling.across import Fits
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError
from .comparison_limits import ratio_rows


def relative_risk(fits: Fits, data: Frame, reference: Frame | None, alpha: float) -> pd.DataFrame:
    fit = fits[0]
    predictor = fit.predictor
    source = as_source(predictor, data)
    sides = [predictor.read(source)]
    if reference is not None:
        sides.append(predictor.read(_references(fit, source, reference)))
    complete = ~np.any([rows.incomplete() for rows in sides], axis=0)
    table = estimates(source.frame.index, np.nan, np.nan, np.nan, pvalue=np.nan)
    if not complete.any():
        return table
    rows, *others = (side.only(complete).variables for side in sides)
    base, size = others[0] if others else None, int(complete.sum())
    found = ratio_rows(fits, lambda one: compare(one, rows, base, size), pd.RangeIndex(size), alpha)
    table.iloc[complete] = found.to_numpy()
    table.attrs["ratio"] = fit.declared.ratio
    name = _name(rows, zero_rows(fit, rows, size) if base is None else base)
    if base is None and (matched := support(fit).matched):
        name += f", at each row's {' and '.join(matched)}"
    return table.rename_axis(columns=name)


def _references(fit: Fit, source: Source, reference: Frame) -> Source:
    """The rows of `source` with the variables of `reference` in place of their own."""
    predictor = fit.predictor
    stated = as_source(predictor, reference)
    given, index = stated.frame, source.frame.index
    if len(given) not in (1, len(source)):
        raise DataError(f"reference must have one row or {len(source):,}, not {len(given):,}.")
    named = [name for name in predictor.variables if name in given]
    if isinstance(reference, Mapping) or not named:
        for name in given.columns.difference(predictor.variables):
            check_variable(predictor, name)
    elif left_out := [name for name in predictor.variables if name not in named]:
        # Rows of the study have other columns, but a column known nowhere else may be a slip.
        known = {*source.frame.columns, *(fit.observed.source.frame if fit.observations else ())}
        if unknown := [name for name in given.columns if name not in known]:
            warn(
                "unused-argument",
                f"reference= has {listing(unknown)}, which the model does not use, and lacks "
                f"{listing(left_out)}, which then stays as it is in each row. Check the names.",
            )
    if len(given) > 1 and stated.indexed and given.index.isin(index).all():
        given = source.aligned(given, "reference")
    given = given.iloc[np.arange(len(source)) % len(given)]
    return Source(source.frame.assign(**{name: given[name].array for name in named}))


def _name(rows: Variables, base: Variables | None) -> str:
    if base is None:
        return "each row v all terms zero"

    def shown(values: object, otherwise: str) -> str:
        distinct = pd.unique(np.asarray(values))
        return level_text(distinct[0]) if len(distinct) == 1 else otherwise

    parts = [
        versus(name, shown(rows[name], "each row"), shown(base[name], "its reference"))
        for name in rows
        if not np.array_equal(np.asarray(rows[name]), np.asarray(base[name]))
    ]
    return "; ".join(parts) or "each row v itself"


def dose_response(
    fits: Fits,
    name: str,
    values: Numbers | None,
    reference: float | None,
    at: Mapping[str, Label] | None,
    alpha: float,
) -> pd.DataFrame:
    fit = fits[0]
    check_variable(fit.predictor, name)
    if values is None or reference is None:
        every = [as_numbers(fitted_variables(one)[name], name)[one.design.source] for one in fits]
        # The range that every imputation covers, which one far draw cannot stretch.
        low, high = max(map(np.min, every)), min(map(np.max, every))
        is_categorical = fit.predictor.levels_of(name).levels is not None
        if reference is None and is_categorical:
            reference = np.asarray(levels_of(fit, name, "reference=", is_shown=True), dtype=float)[
                0
            ]
        elif reference is None:
            is_excess = np.isin(fit.predictor.parameters_of([name]), fit.risk.excess).any()
            reference = 0.0 if is_excess or low <= 0 <= high else low
        if values is None:
            values = np.unique(every[0]) if is_categorical else np.linspace(low, high, 100)
    doses = np.atleast_1d(np.asarray(values, dtype=float))
    warn_of_narrow_band(fit, name)
    settings = {name: [reference, *doses]}
    table = ratio_rows(
        fits, lambda one: compare_settings(one, settings, at), pd.Index(doses, name=name), alpha
    )
    table.attrs |= {"reference": reference, "ratio": fit.declared.ratio}
    table.columns.name = versus(name, "each value", reference) + held_text(at)
    return table
