"""Tests that several tables share one odds ratio."""

from typing import Literal

import numpy as np
from scipy.special import ndtr

from .._core import tables
from .._core.arrays import Array
from .._fit.answers import HypothesisTest, chi_squared
from ..exceptions import DataError

Homogeneity = Literal["tarone", "breslow_day", "woolf", "score", "ml", "sparse"]
NULL = "the odds ratio is the same in every stratum"
_NAMES = {
    "tarone": "Tarone's test of homogeneity",
    "breslow_day": "Breslow-Day test of homogeneity",
    "woolf": "Woolf's test of homogeneity",
    "score": "Conditional score test of homogeneity",
    "ml": "Fit of the common odds ratio",
    "sparse": "Sparse-table test of homogeneity",
}


def is_sparse(cells: Array, log_psi: float) -> bool:
    """Whether the tables are too small for a chi-squared on one degree of freedom each.

    A table of n people adds about n / (n - 1) to the statistic, not 1, so many small tables shift
    it; and fitted counts below 1 make its tail too long.
    """
    count = cells.shape[1]
    shift = (1 / (cells.sum(axis=0) - 1)).sum() / np.sqrt(2 * count)
    return bool(shift > 0.15 or (tables.fitted_cells(cells, log_psi).min(axis=0) < 1).mean() > 0.5)


def large_table_test(cells: Array, log_psi: float, method: Homogeneity) -> HypothesisTest:
    """`log_psi` is the estimate that belongs to the method."""
    if method == "woolf":
        logits, weights = tables.woolf_logits(cells)
        statistic = weights @ (logits - np.average(logits, weights=weights)) ** 2
    else:
        moments = (
            tables.conditional_moments(cells, log_psi)[1:3]
            if method == "score"
            else tables.fitted_moments(cells, log_psi)
        )
        residual, variance = moments
        statistic = (residual**2 / variance).sum() - (
            method == "tarone"
        ) * residual.sum() ** 2 / variance.sum()
    return chi_squared(statistic, cells.shape[1] - 1, _NAMES[method], NULL)


def sparse_test(cells: Array, copies: Array, log_psi: float) -> HypothesisTest:
    """The score test for a random log odds ratio, in the manner of Liang and Self (1985)."""
    _, residual, variance, third, fourth = tables.conditional_moments(cells, log_psi)
    spread = copies @ (fourth - variance**2) - (copies @ third) ** 2 / (copies @ variance)
    if spread < 1e-9 * (copies @ fourth):
        raise DataError(
            "Homogeneity cannot be tested: these tables are too alike and too small to show it. "
            "Test a named modifier with a product term in ConditionalLogit."
        )
    z = float(copies @ (residual**2 - variance) / np.sqrt(spread))
    return HypothesisTest(z, float(ndtr(-z)), None, _NAMES["sparse"], NULL)
