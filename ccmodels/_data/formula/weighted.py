"""Frequency-weighted versions of patsy's stateful transforms, for rows of counts.

A transform of our own needs only the method `memorize_people(people, *args, **kwargs)`, which is
called in place of patsy's `memorize_chunk` with the number of people in each row.
"""

from typing import Any

import numpy as np
from patsy.mgcv_cubic_splines import CC, CR, TE
from patsy.splines import BS
from patsy.state import Center, Standardize

from ..._core.arrays import Array
from ...exceptions import UnsupportedError


def quantiles(values: Array, people: Array, shares: Array) -> Array:
    """Frequency-weighted quantiles: those of `numpy.quantile` with each value repeated."""
    order = np.argsort(values)
    ranked, total = values[order], np.cumsum(people[order])
    place = (total[-1] - 1) * np.asarray(shares)
    low, high = (
        ranked[np.minimum(np.searchsorted(total, np.floor(place) + step), len(total) - 1)]
        for step in (0.5, 1.5)
    )
    return low + (place - np.floor(place)) * (high - low)


class FrequencyWeighted:
    """Wraps a stateful transform, so that it memorizes the data with frequency weights."""

    def __init__(self, transform: Any, people: Array) -> None:
        self.learner, self.people = transform, people
        self.memorize_finish, self.transform = transform.memorize_finish, transform.transform

    def memorize_chunk(self, *args: Any, **kwargs: Any) -> None:
        learner = self.learner
        if hasattr(learner, "memorize_people"):
            learner.memorize_people(self.people, *args, **kwargs)
        elif type(learner) in _WEIGHTED_VERSIONS:
            _WEIGHTED_VERSIONS[type(learner)](learner, self.people, *args, **kwargs)
        else:
            raise UnsupportedError(
                f"{type(learner).__name__} would learn from rows, which here are not one person "
                "each. Compute the term as a column before fitting."
            )


def _center(learner: Any, people: Array, x: Any) -> None:
    learner.memorize_chunk(np.average(np.asarray(x, float), 0, people)[None])


def _standardize(learner: Any, people: Array, x: Any, *args: Any, **kwargs: Any) -> None:
    x = np.asarray(x, float).reshape(len(people), -1)
    learner.current_n, learner.current_mean = float(people.sum()), np.average(x, 0, people)
    learner.current_M2 = people @ (x - learner.current_mean) ** 2


def _bs(learner: Any, people: Array, x: Any, *args: Any, **kwargs: Any) -> None:
    options = dict(zip(("df", "knots", "degree", "include_intercept"), args, strict=False))
    options |= dict(zip(("lower_bound", "upper_bound"), args[4:], strict=False)) | kwargs
    x = np.asarray(x, float).ravel()
    if options.get("df") is not None and options.get("knots") is None:
        inner = options["df"] - options.get("degree", 3) - bool(options.get("include_intercept"))
        if inner > 0:
            options["knots"] = quantiles(x, people, np.linspace(0, 1, inner + 2)[1:-1])
    learner.memorize_chunk(x[people > 0], **options)


def _cubic(learner: Any, people: Array, x: Any, *args: Any, **kwargs: Any) -> None:
    """Knots lie among the distinct values, so only the centring depends on the counts."""
    names = ("df", "knots", "lower_bound", "upper_bound", "constraints")
    options = dict(zip(names, args, strict=False)) | kwargs
    x, people = np.asarray(x, float)[people > 0], people[people > 0]
    if isinstance(options.get("constraints"), str) and options["constraints"] == "center":
        free, df = type(learner)(), options.get("df")
        free.memorize_chunk(x, **options | {"constraints": None, "df": df and df + 1})
        free.memorize_finish()
        options["constraints"] = np.average(free.transform(x), 0, people)[None]
    learner.memorize_chunk(x, **options)


def _tensor(learner: Any, people: Array, *bases: Any, constraints: Any = None) -> None:
    if isinstance(constraints, str) and constraints == "center":
        free = TE()
        free.memorize_chunk(*bases)
        free.memorize_finish()
        constraints = np.average(np.asarray(free.transform(*bases)), 0, people)[None]
    learner.memorize_chunk(*bases, constraints=constraints)


_WEIGHTED_VERSIONS: dict[type, Any] = {
    Center: _center,
    Standardize: _standardize,
    BS: _bs,
    CR: _cubic,
    CC: _cubic,
    TE: _tensor,
}
