"""The arithmetic of undoing a bias.

Counts have cases and controls on their first axis and strata on their second. A third, if there is
one, runs over draws of the assumed values.
"""

from typing import TypeVar

import numpy as np

from .._core import tables
from .._core.arrays import Array

Value = TypeVar("Value", float, Array)

EMPTY_CELLS = (
    "Some tables have an empty cell, which the corrected limits take as known, so they "
    "may be too narrow. Merge small strata."
)


def truly_exposed(recorded: Array, people: Array, sensitivity: Array, specificity: Array) -> Array:
    """The number exposed for which `recorded` is the expected record (Barron 1977)."""
    return tables.ratio(recorded - (1 - specificity) * people, sensitivity + specificity - 1)


def is_impossible(exposed: Array, people: Array) -> Array:
    return (exposed < -1e-9) | (exposed > people + 1e-9)


def binomial_variance(recorded: Array, people: Array) -> Array:
    return recorded * (people - recorded) / people


def common_ratio(exposed: Array, people: Array, variance: Array) -> tuple[Array, Array]:
    """Mantel and Haenszel's odds ratio, and the standard error of its log by the delta method.

    `variance` is that of `exposed`. Every stratum has cases and controls (Greenland 1988).
    """
    cells = np.concatenate([exposed, people - exposed])
    r, s = (values.sum(axis=0) for values in tables.cross_products(cells))
    a, b, c, d = cells / cells.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.array([d / r + b / s, a / r + c / s])
        se = np.sqrt((slopes**2 * variance).sum(axis=(0, 1)))
    return tables.ratio(r, s), np.where((r > 0) & (s > 0), se, np.inf)


def before_selection(recorded: Array, people: Array, chances: Array) -> tuple[Array, Array]:
    """The number exposed had selection ignored exposure, and its derivative in `recorded`.

    `chances` are those of the exposed, then of the unexposed. The groups keep their sizes, on which
    the weights of the strata depend.
    """
    odds = chances[1] / chances[0]
    scale = people / (recorded * odds + people - recorded)
    return recorded * odds * scale, odds * scale**2


def confounding_bias(ratio: Value, exposed: Value, unexposed: Value) -> Value:
    """The factor by which a binary confounder with these prevalences inflates a ratio.

    Schlesselman (1978).
    """
    return (1 + exposed * (ratio - 1)) / (1 + unexposed * (ratio - 1))
