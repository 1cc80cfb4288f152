"""What kind of thing each covariate is, and on what scale it is imputed."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import boxcox, inv_boxcox, ndtr, ndtri

from .._core.arrays import Array
from .._data.formula.expressions import names_in
from .._data.predictor import Predictor
from .._data.values.columns import Clean, as_labels, as_numbers
from ..exceptions import UnsupportedError

FEW_VALUES = 12  # a number with no more distinct values than this is imputed as a label
_MOST_LEVELS = 30
POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)
_LOGARITHMS = ("log", "log2", "log10", "log1p")
# Lilliefors' 1% point for the largest gap between two distribution functions, times root n.
_MISFIT = 1.03
_POINTS = 60  # at which they are compared


@dataclass(frozen=True, eq=False)
class Discrete:
    """A variable restricted to its observed values, and held as codes for them."""

    name: str
    values: Array  # of each person; where `unknown`, only a start
    unknown: Array
    levels: Clean  # each value once
    is_score: bool  # it predicts others by its size, rather than by its level

    def clean(self, values: Array) -> Clean:
        return self.levels[values]

    def predictors(self, values: Array) -> Array:
        if self.is_score:
            return np.asarray(self.levels, dtype=float)[values][None]
        return (values == np.arange(1, len(self.levels))[:, None]).astype(float)


class Ranks(NamedTuple):
    """Normal scores of the observed values, and the thresholds between them."""

    scores: Array
    edges: Array

    @classmethod
    def of(cls, counts: Array) -> "Ranks":
        up_to = np.cumsum(counts) / counts.sum()
        return cls(ndtri(up_to - counts / counts.sum() / 2), ndtri(up_to[:-1]))


@dataclass(frozen=True, eq=False)
class Continuous:
    """A variable that is normal after a transformation, perhaps with a point mass at zero."""

    name: str
    values: Array  # of each person, in the user's units; where `unknown`, only a start
    unknown: Array
    power: float | None = None  # of its Box-Cox scale, on which it is positive; 0 is the logarithm
    has_zeros: bool = False
    lower: float = -np.inf
    upper: Array | float = np.inf  # for everyone, or for each person
    below: Array | None = None  # who is unknown for lying below a detection limit, and not zero
    grid: Array | None = None  # the values seen, if it keeps to them
    ranks: Ranks | None = None  # of `grid`; they take the place of the Box-Cox scale

    def clean(self, values: Array) -> Clean:
        return values

    def scaled(self, values: Array) -> Array:
        if self.ranks is not None and self.grid is not None:
            return np.interp(values, self.grid, self.ranks.scores, -np.inf, np.inf)
        return values if self.power is None else boxcox(np.maximum(values, 0.0), self.power)

    @cached_property
    def edges(self) -> Array:
        """The scaled values that part each value of `grid` from the next."""
        assert self.grid is not None
        if self.ranks is not None:
            return self.ranks.edges
        return self.scaled((self.grid[1:] + self.grid[:-1]) / 2)

    def unscaled(self, values: Array) -> Array:
        if self.grid is not None:
            return self.grid[np.searchsorted(self.edges, values)]
        if self.power is None:
            return values
        return np.fmax(inv_boxcox(values, self.power), np.finfo(float).tiny)

    def amounts(self, values: Array) -> Array:
        """The scaled values, with a stand-in for the zeros, which have their own model."""
        stand_in = 1.0 if self.grid is None else self.grid[0]
        return self.scaled(np.where(values > 0, values, stand_in) if self.has_zeros else values)

    def predictors(self, values: Array) -> Array:
        amounts = self.amounts(values)
        return np.array([amounts, values > 0]) if self.has_zeros else amounts[None]


Variable = Discrete | Continuous


def classify(name: str, values: Clean, unknown: Array, predictor: Predictor) -> Variable:
    """A variable from each person's clean value, which is a stand-in where it is `unknown`."""
    is_labels = isinstance(values, pd.Categorical) or predictor.levels_of(name).levels is not None
    if not is_labels and values.dtype.kind in "Mm" and not unknown.any():
        values = (values - values.min()).astype(float)
    if not is_labels:
        seen = np.unique(as_numbers(values, name)[~unknown])
        repeat = (seen % 1 == 0).all() or (~unknown).sum() >= 5 * len(seen)
        if len(seen) > (FEW_VALUES if repeat else 2):
            return continuous(name, as_numbers(values, name), unknown, predictor)
    _, first, codes = np.unique(as_labels(values).codes, return_index=True, return_inverse=True)
    if unknown.any() and len(first) > _MOST_LEVELS:
        raise UnsupportedError(
            f"{name!r} has {len(first):,} levels, and at most {_MOST_LEVELS} can be imputed. Merge "
            "some; or, if it holds numbers, convert it with pandas.to_numeric."
        )
    if is_labels and len(first) > max(_MOST_LEVELS, len(codes) / 10):
        raise UnsupportedError(
            f"{name!r} has {len(first):,} levels for {len(codes):,} people, too many to predict "
            "missing values from. Merge some, or leave it out."
        )
    return Discrete(name, codes, unknown, values[first], not is_labels)


def continuous(name: str, values: Array, unknown: Array, predictor: Predictor) -> Continuous:
    seen = values[~unknown]
    zeros = int((seen == 0).sum())
    is_logged = name in logged(predictor)
    is_amount = is_logged or is_dose(name, predictor)
    if seen.min() < 0 or not (is_amount or zeros >= max(5, 0.05 * len(seen))):
        return Continuous(name, values, unknown)
    power = 0.0 if is_logged else _best_power(seen[seen > 0])
    return Continuous(name, values, unknown, power, zeros > 0, lower=0.0)


def _best_power(positive: Array) -> float:
    """The scale on which positive values are most nearly normal (Box and Cox 1964)."""
    relative = positive / np.exp(np.log(positive).mean())
    return min(POWERS, key=lambda power: boxcox(relative, power).var())


def is_dose(name: str, predictor: Predictor) -> bool:
    return bool(np.isin(predictor.parameters_of([name]), predictor.risk.excess).any())


def logged(predictor: Predictor) -> set[str]:
    return arguments_of(predictor, _LOGARITHMS)


def arguments_of(predictor: Predictor, functions: Sequence[str]) -> set[str]:
    """The variables to which some term applies one of these functions."""
    found: set[str] = set()
    for factor in (f for part in predictor.parts.values() for f in part.factors.values()):
        for node in ast.walk(ast.parse(factor.code.strip(), mode="eval")):
            match node:
                case ast.Call(func=ast.Name(id=called) | ast.Attribute(attr=called), args=[inner]):
                    if called in functions:
                        found.update(names_in(ast.unparse(inner)).values)
    return found


def on_best_scale(
    variable: Variable, everything: Sequence[Variable], terms: Array, modelled: Array
) -> Variable:
    """The variable, restricted to its observed values if heaped, and as normal scores if skewed.

    Imputed values of the wrong shape differ from the observed ones. Where more controls than cases
    are imputed, a threshold, a spline or quantile groups would take that for an effect. `terms` are
    the analysis's columns that do not involve the variable, by person.
    """
    if not isinstance(variable, Continuous) or variable.below is not None:
        return variable
    known = ~variable.unknown & (variable.values > 0 if variable.has_zeros else True)
    seen, place = np.unique(variable.values[known], return_inverse=True)
    if not variable.unknown.any() or len(seen) < 3 or (known & modelled).sum() < 20:
        return variable
    if len(seen) < known.sum() / 2 or (seen % 1 == 0).all():
        variable = replace(variable, grid=seen)
    # Cases outside a subcohort show which values are possible, but not how common they are.
    ranks = Ranks.of(np.bincount(place, np.where(modelled[known], 1.0, 0.01)))
    # A start may have come from someone outside the study, and so lie beyond these ranks.
    is_zero = variable.has_zeros & (variable.values == 0)
    start = np.where(is_zero, 0.0, np.clip(variable.values, seen[0], seen[-1]))
    ranked = replace(variable, values=start, grid=seen, ranks=ranks)
    others = [v.predictors(v.values) for v in everything if v.name != variable.name]
    x = np.vstack([np.ones(len(known)), *others, terms])
    own, by_rank = (_misfit(v, seen, x, known & modelled) for v in (variable, ranked))
    return ranked if own > max(_MISFIT, by_rank) else variable


def _misfit(variable: Continuous, seen: Array, x: Array, rows: Array) -> float:
    """How far the values are from those that their regression would give the same people."""
    values, x = variable.values[rows], x[:, rows].T
    y = variable.scaled(values)
    slopes, _, rank, _ = np.linalg.lstsq(x, y, rcond=None)
    means = x @ slopes
    sd = np.sqrt(((y - means) ** 2).sum() / max(len(y) - rank, 1)) + 1e-300
    at = np.searchsorted(seen, np.quantile(values, np.linspace(0, 1, _POINTS)))
    at = np.unique(np.clip([at - 1, at], 0, len(seen) - 2))
    edges = replace(variable, grid=seen).edges[at]
    gaps = [
        ndtr((edge - means) / sd).mean() - (values <= value).mean()
        for edge, value in zip(edges, seen[at], strict=True)
    ]
    return float(np.abs(gaps).max() * np.sqrt(len(y)))
