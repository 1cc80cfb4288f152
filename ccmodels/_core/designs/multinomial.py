"""Cases and controls as separate multinomial samples over the cells of a classification."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, group_sums
from .base import Design, Layout, LikelihoodKind, Resample, Terms, redraw, refuse_other_schemes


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
class Multinomials(Design):
    """A row for each cell of each sample, empty cells too."""

    samples: Array
    least_squares: bool

    per_row = (*Design.per_row, "samples")

    @property
    def likelihood_kind(self) -> LikelihoodKind:
        return "pseudo" if self.least_squares else "full"

    @property
    def _cells(self) -> _Cells:
        return _Cells(self.people, self.samples, self.least_squares)

    def _lay_out(self) -> Layout:
        return Layout(np.arange(len(self.case)), [self._cells])

    def centre(self, x: Array) -> Array:
        x -= x[:, np.unique(self.samples, return_index=True)[1]][:, self.samples]
        return np.zeros(len(x))

    def fitted(self, log_risk: Array) -> Array:
        return np.bincount(self.samples, self.people)[self.samples] * np.exp(
            self._cells.log_shares(log_risk)
        )

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Multinomials":
        refuse_other_schemes(
            None if how == "within" else how, "redraws cases and controls within strata"
        )
        return replace(self, freq=redraw(self.people, self.samples, rng))
