"""The splines that every formula may use.

Each is one of patsy's stateful transforms, named in `SPLINES`. Its attributes are saved with the
results, so they hold what it learnt and never the data.
"""

import ast
from functools import cache
from typing import Any

import numpy as np
import patsy
from scipy.interpolate import BSpline

from ..._core.arrays import Array
from ...exceptions import DataError
from .weighted import quantiles

_MOST_KNOTS = 20
# What to write in place of R's functions.
IN_PLACE_OF = {
    "ns": "For a natural spline with df degrees of freedom, write rcs(x, df + 1).",
    "poly": "For a polynomial write x + I(x**2), or for a spline rcs(x, 4).",
}
_SIZE = 12  # cubic B-splines, on equally spaced knots
MARK = "pspline_df"  # in the memory of the transform, which tells it from a user's function


def spline_values(x: Any, name: str) -> Array:
    """The first argument of the spline `name`, as numbers."""
    values = np.asarray(x)
    if values.ndim != 1 or values.dtype.kind not in "iufb":
        raise DataError(f"{name}() needs one column of numbers")
    return values.astype(float)


class RestrictedCubic:
    """Cubic between its knots and straight beyond them. Its first column is the variable itself.

    The columns and default knots are those of Harrell (2015), Regression Modeling Strategies,
    2nd edition, sections 2.4.5 and 2.4.6.
    """

    knots: Array

    def memorize_chunk(self, x: Any, n_knots: Any = None, *, knots: Any = None) -> None:
        self.memorize_people(np.ones(np.size(x)), x, n_knots, knots=knots)

    def memorize_people(
        self, people: Array, x: Any, n_knots: Any = None, *, knots: Any = None
    ) -> None:
        values = spline_values(x, "rcs")
        if not np.isfinite(values).all():
            raise DataError(
                "The variable of rcs() is infinite or undefined in some rows, as a logarithm is "
                "at zero. Change it, or leave those rows out with subset="
            )
        values, people = values[people > 0], people[people > 0]
        if n_knots is not None and knots is not None:
            raise DataError("Give rcs() the number of knots or their places, not both")
        if np.ndim(n_knots):  # as in R's rcs(x, c(1, 2, 3))
            knots = n_knots
        given = None if knots is None else _stated_knots(knots)
        count = _knot_count(n_knots) if given is None else len(given)
        distinct = len(np.unique(values))
        if distinct < count:
            raise DataError(
                f"A spline with {count} knots needs at least {count} distinct values, but there "
                f"are {distinct}. Use fewer knots, or C() for categories"
            )
        self.knots = _default_knots(values, people, count) if given is None else given
        if self.knots[1] <= values.min() or self.knots[-2] >= values.max():
            raise DataError(
                f"The knots {_text(self.knots)} do not suit values from {values.min():g} to "
                f"{values.max():g}: all but the first and last must lie inside that range"
            )

    def memorize_finish(self) -> None:
        """Everything was learnt in one pass."""

    def transform(self, x: Any, n_knots: Any = None, *, knots: Any = None) -> Array:
        values, t = spline_values(x, "rcs"), self.knots
        # Beyond the last knot the cubes cancel, so the tangent there is used: it loses no digits.
        within = np.minimum(values, t[-1])[:, None]
        past = np.maximum(within - t, 0.0)
        powers = past**3 + 3 * past**2 * (values[:, None] - within)
        bends = powers[:, :-2] - powers[:, [-2]] * (t[-1] - t[:-2]) / (t[-1] - t[-2])
        return np.column_stack([values, bends / (t[-1] - t[0]) ** 2])


def _text(knots: Array) -> str:
    return ", ".join(f"{knot:g}" for knot in knots)


def _knot_count(count: Any) -> int:
    if count is None:
        return 5  # as in R
    if not isinstance(count, int | np.integer) or not 3 <= count <= _MOST_KNOTS:
        raise DataError(
            f"The number of knots must be a whole number from 3 to {_MOST_KNOTS}, not {count!r}"
        )
    return int(count)


def _stated_knots(knots: Any) -> Array:
    places = np.asarray(knots)
    if places.ndim != 1 or places.dtype.kind not in "iuf" or not np.isfinite(places).all():
        raise DataError(
            "knots= is a list of places, as in rcs(x, knots=[1, 2, 5]). For a number of knots, "
            "write rcs(x, 4)"
        )
    _knot_count(len(places))
    places = np.sort(places.astype(float))
    if not np.diff(places).all():
        raise DataError(f"The knots {_text(places)} are tied. Give each place once")
    return places


def _default_knots(values: Array, people: Array, count: int) -> Array:
    outer, total = 0.1 if count == 3 else 0.05 if count < 7 else 0.025, people.sum()
    shares = np.linspace(outer, 1 - outer, count)
    if total < 100:  # the outer knots are then the fifth value from each end
        if total < 10 or 4 / (total - 1) >= shares[1]:
            raise DataError(
                f"{total:g} people are too few to place {count} knots. Use fewer, or a straight "
                "line"
            )
        shares[[0, -1]] = 4 / (total - 1), 1 - 4 / (total - 1)
    knots = quantiles(values, people, shares)
    if (np.diff(knots) <= 1e-9 * np.ptp(knots)).any():
        raise DataError(
            f"The default knots {_text(knots)} are tied, because many people share a value. Use "
            "fewer, or place them with knots=[...], for example at quantiles among the exposed"
        )
    return knots


@cache
def _curves() -> BSpline:
    """On [0, 1], the curves in which Eilers and Marx's (1996) penalty is a sum of squares."""
    differences = np.diff(np.eye(_SIZE), 2, axis=0)
    _, sizes, axes = np.linalg.svd(differences, full_matrices=False)
    axes *= np.sign(axes[:, :1])  # so that a saved fit means the same on every machine
    return BSpline(np.arange(-3, _SIZE + 1) / (_SIZE - 3), (axes.T / sizes)[:, ::-1], 3)


def _numbers(x: Any) -> Array:
    values = np.asarray(x)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise DataError("pspline() needs one column of numbers. For categories, use C()")
    return values.astype(float)


class PSpline:
    """The stateful transform `pspline(x, df=None)`. Beyond the data it is a straight line."""

    def memorize_chunk(self, x: Any, df: float | None = None) -> None:
        self.memorize_people(np.ones(len(_numbers(x))), x, df)

    def memorize_people(self, people: Array, x: Any, df: float | None = None) -> None:
        is_number = isinstance(df, int | float | np.number) and not isinstance(df, bool)
        if df is not None and not (is_number and 1 <= df <= _SIZE - 2):
            raise DataError(
                f"The df of pspline() must be from 1, a straight line, to {_SIZE - 2}, not {df!r}. "
                "Leave it out to have it chosen"
            )
        values = _numbers(x)
        if not np.isfinite(values).all():
            raise DataError(
                "The variable of pspline() is infinite or undefined in some rows, as a logarithm "
                "is at zero. Change it, or leave those rows out with subset="
            )
        counted = people > 0
        values = values[counted]
        if len(np.unique(values)) < 3:
            raise DataError(
                "pspline() needs at least three different values. Enter the variable as it is"
            )
        vars(self)[MARK] = None if df is None else float(df)
        self.low, self.high = float(values.min()), float(values.max())
        self.means = np.average(self._columns(values), 0, people[counted])

    def memorize_finish(self) -> None:
        """Nothing is left to learn."""

    def _columns(self, values: Array) -> Array:
        place = (values - self.low) / (self.high - self.low)
        inside = np.clip(place, 0.0, 1.0)
        curves, beyond = _curves()(inside), place != inside
        curves[beyond] += (place - inside)[beyond, None] * _curves()(inside[beyond], 1)
        return np.column_stack([values, curves])

    def transform(self, x: Any, df: float | None = None) -> Array:
        return self._columns(_numbers(x)) - self.means


def is_whole_call(code: str) -> bool:
    """Whether an expression is a call of `pspline` and nothing more."""
    match ast.parse(code.strip(), mode="eval").body:
        case ast.Call(func=ast.Name(id="pspline")):
            return True
    return False


SPLINES: dict[str, Any] = {
    "rcs": patsy.stateful_transform(RestrictedCubic),
    "pspline": patsy.stateful_transform(PSpline),
}
