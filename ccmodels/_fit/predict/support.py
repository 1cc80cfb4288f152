"""What a fit's data can support: the values that occur, and the effects that can be estimated."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._core.solve.problem import standardise
from ..._data.values.columns import Clean, encode
from ..._support.notes import recorded, warn
from ..fit import Fit, Support

# A value this far outside a variable's range, as a share of the range, still counts as inside.
_MARGIN = 0.02


def fitted_variables(fit: Fit) -> dict[str, Clean]:
    """The model's variables on the fitted rows."""
    with recorded(quiet=True):
        return fit.predictor.read(fit.observed.source, fit.observed.positions).variables


def support(fit: Fit) -> Support:
    if fit.remembered.support is None:
        if fit.observations is None:  # saved without its data in format 1
            return Support()
        fit.remembered.support = _survey(fit)
    return fit.remembered.support


def _is_numeric(values: Clean) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "iuf"


def _survey(fit: Fit) -> Support:
    variables, size = fitted_variables(fit), fit.description.nobs
    people = np.unique(fit.design.source)  # a row of counts may hold nobody
    ranges = {n: _outwards(v[people]) for n, v in variables.items() if _is_numeric(v)}
    codes = {n: v if _is_numeric(v) else encode(v)[0] for n, v in variables.items()}
    # After frequency matching the variable has a coefficient, but it is not the population's.
    draws = fit.observed.source.draws
    drawn_on = {name for draw in draws for name in draw.match}
    # Within a caliper it can be estimated, but only by a term of its own.
    own = {term.variables[0] for term in fit.predictor.terms if term and len(term.variables) == 1}
    drawn_on |= {name for draw in draws for name in draw.caliper} - own
    matched = [name for name, values in codes.items() if name in drawn_on or _cancels(fit, values)]
    try:
        factors = fit.predictor.factor_values(variables, size)
    except ValueError:  # the formula cannot be used on new data, so there is nothing to compare
        return Support(ranges, tuple(matched))
    return Support(
        ranges,
        tuple(matched),
        tuple(c for part in factors.values() for c, value in part.items() if _cancels(fit, value)),
        tuple(n for n, v in variables.items() if isinstance(v, pd.Categorical) and v.ordered),
        _aliases(fit, fit.predictor.fill(factors, size)) if len(fit.predictor.lost) else None,
    )


def _outwards(values: Array) -> tuple[float, float]:
    """The range, rounded outwards so that it is nobody's own value."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if low == high:
        return low, high
    unit = 10.0 ** np.floor(np.log10((high - low) / 100))
    return float(np.floor(low / unit + 1e-9) * unit), float(np.ceil(high / unit - 1e-9) * unit)


def _cancels(fit: Fit, values: Array) -> bool:
    """Whether the design absorbs a column, as matched sets do one that is constant in each."""
    laid_out = fit.problem.laid_out(np.atleast_2d(np.asarray(values, dtype=float)))
    standardise(laid_out, fit.design)
    return not laid_out.any()


def whole_jacobian(fit: Fit, columns: Array) -> Array:
    """The slopes of log R in every column, cancelled ones too, at the estimate."""
    whole, params = fit.predictor.whole, np.zeros(fit.predictor.width)
    params[fit.predictor.kept] = fit.params
    with np.errstate(all="ignore"):
        return whole.evaluate(params, columns).jacobian


def _aliases(fit: Fit, columns: Array) -> Array:
    """Directions in all the columns along which the likelihood is flat, one for each row.

    A column that was left out by choice, as by the lasso, has none.
    """
    kept, lost = fit.predictor.kept, fit.predictor.lost
    slopes = fit.problem.laid_out(whole_jacobian(fit, columns))
    scale = standardise(slopes, fit.design)[1]
    mimic = np.linalg.lstsq(slopes[kept].T, slopes[lost].T, rcond=1e-11)[0].T
    mimic[np.abs(mimic) < 1e-7] = 0.0
    flat = np.zeros((len(lost), len(columns)))
    flat[:, kept], flat[np.arange(len(lost)), lost] = -mimic, 1.0
    return (flat / scale)[(flat @ slopes).std(axis=1) < 1e-4]


def warn_beyond_data(fit: Fit, variables: Mapping[str, Clean]) -> None:
    """Warn of values outside the range of the data. No dose at all is part of an excess model."""
    terms = fit.predictor.terms
    doses = {name for j in fit.risk.excess for name in getattr(terms[j], "variables", ())}
    for name, (low, high) in support(fit).ranges.items():
        if name in variables and _is_numeric(values := variables[name]):
            margin = _MARGIN * (high - low)
            least = min(low, 0.0) if name in doses else low
            beyond = values[(values < least - margin) | (values > high + margin)]
            if len(beyond):
                furthest = beyond[np.abs(beyond - (low + high) / 2).argmax()]
                warn(
                    "beyond-data",
                    f"{name} = {furthest:g} is beyond the data, which run from about {low:g} to "
                    f"{high:g}. The answer there rests on the form of the model alone.",
                    about=name,
                )
