"""The axis of dose: the part worth drawing, its people, and where its groups stand."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.formula.weighted import quantiles
from .._data.values.columns import Clean, as_numbers, clean
from .._fit.fit import Fit
from .._fit.predict.comparison import check_variable
from .._fit.predict.support import fitted_variables
from .._pooling.agreement import row_orders
from .._pooling.fits import Fits
from .._pooling.rubin import average
from .._support.notes import recorded, warn
from .._support.text import listing
from ..exceptions import DataError

_REMEDY = "Set the index of levels to each group's typical dose."
_FEW_VALUES = 20  # so few doses are groups, and each is worth showing
_MOST_TICKS = 400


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
