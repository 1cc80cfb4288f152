"""Cases and controls as separate multinomial samples over the cells of a classification."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..arrays import Array, group_sums
from .base import DesignFacts, Layout, Resample, Scheme, Solution, Terms
from .binary import BinaryDesign, only_scheme, redraw


@dataclass(frozen=True)
class _Cells:
    counts: Array
    samples: Array
    least_squares: bool

    @property
    def size(self) -> int:
        return len(self.counts)

    def _means(self, values: Array, weights: Array) -> Array:
        sums = group_sums(
            np.vstack([values * weights, weights]), self.samples, self.samples.max() + 1
        )
        return (sums[:-1] / np.maximum(sums[-1], 1e-300))[:, self.samples]

    def log_shares(self, log_risk: Array) -> Array:
        relative = log_risk - self._means(log_risk[None], np.ones(self.size))[0]
        return relative - np.log(np.bincount(self.samples, np.exp(relative)))[self.samples]

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        if self.least_squares:
            # Grizzle, Starmer and Koch (1969), with an empty cell counted as 1 / (number of cells).
            weights = np.where(
                self.counts > 0, self.counts, 1 / np.bincount(self.samples)[self.samples]
            )
            gap = np.log(weights) - log_risk
            gap -= self._means(gap[None], weights)[0]
            loglik, residual = -weights * gap**2 / 2, weights * gap
        else:
            log_shares = self.log_shares(log_risk)
            weights = np.bincount(self.samples, self.counts)[self.samples] * np.exp(log_shares)
            loglik, residual = self.counts * log_shares, self.counts - weights
        centred = jacobian - self._means(jacobian, weights)
        return Terms(loglik, residual, (centred * weights) @ centred.T)


@dataclass(frozen=True, eq=False)
class Multinomials(BinaryDesign):
    """A row for each cell of each sample, empty cells too."""

    samples: Array
    least_squares: bool

    per_row = (*BinaryDesign.per_row, "samples")

    tag = "multinomials"
    advice: ClassVar[Mapping[str, str]] = {
        "sandwich": "This model has only its model-based covariance. Leave out cov_type, or use "
        "UnconditionalLogit.",
        "penalty": "penalty='firth' is not available here. Use estimator='wls', or "
        "UnconditionalLogit.",
    }

    def declare(self) -> DesignFacts:
        return self._declaration(
            "weighted least squares" if self.least_squares else "multinomial ML",
            "pseudo" if self.least_squares else "full",
            "design-based" if self.least_squares else "nonrobust",
            "odds ratio",
            None,
            {"Cells": f"{len(self.case) // 2:,}"},
        )

    @property
    def has_intercept(self) -> bool:
        return False

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse

    def by_unit(self, values: Array, size: int) -> Array:
        return group_sums(values, self.source, size)

    @property
    def _cells(self) -> _Cells:
        return _Cells(self.people, self.samples, self.least_squares)

    def _lay_out(self) -> Layout:
        return Layout(np.arange(len(self.case)), [self._cells])

    def centre(self, x: Array) -> Array:
        x -= x[:, np.unique(self.samples, return_index=True)[1]][:, self.samples]
        return np.zeros(len(x))

    def fitted_means(self, log_risk: Array) -> Array:
        return np.bincount(self.samples, self.people)[self.samples] * np.exp(
            self._cells.log_shares(log_risk)
        )

    def scheme(self, how: Resample | None) -> Scheme:
        return only_scheme(
            None if how == "within" else how, "redraws cases and controls within strata"
        )

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Multinomials":
        return replace(self, freq=redraw(self.people, self.samples, rng))
