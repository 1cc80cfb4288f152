"""The part of a dose axis that is worth drawing, and the people along it."""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._data.formula.counted import quantiles
from .._data.values.columns import as_numbers
from .._fit.predict.comparison import check_variable
from .._fit.predict.support import fitted_variables
from .._pooling.across import Fits
from .._pooling.agreement import row_orders
from .._pooling.rubin import average
from ._dose_groups import people_in_rows

_FEW_VALUES = 20  # so few doses are groups, and each is worth showing
_MOST_TICKS = 400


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
