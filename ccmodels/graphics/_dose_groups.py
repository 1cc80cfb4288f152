"""Where groups of dose stand on the axis of dose."""

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.values.columns import Clean, as_numbers, clean
from .._fit.fit import Fit
from .._support.notes import recorded, warn
from .._support.text import listing
from ..exceptions import DataError

_REMEDY = "Set the index of levels to each group's typical dose."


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
