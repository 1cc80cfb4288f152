"""Predicting a true exposure from its replicates, and the uncertainty that this adds to a fit."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array, group_sums
from .._core.designs.binary import BinaryDesign
from .._fit.fit import Fit
from .._fit.predict.support import fitted_variables
from .._support.notes import warn
from ..exceptions import DataError

# Up to this size a matched set is one unit of the variance; in a larger one each person is.
_LARGEST_UNIT = 10


class Calibration:
    """Moment estimates of the exposure's regression on the covariates, and of the two variances.

    The variances are taken given the outcome, since the difference between cases and controls
    would inflate them. An unmatched study is one large set of independent people.
    """

    def __init__(self, naive: Fit, name: str, mean: Array, count: Array, squares: Array) -> None:
        self.sets = np.zeros(len(mean), int)
        if naive.observed.sets is not None:
            self.sets = np.unique(naive.observed.sets, return_inverse=True)[1]
        self.sizes, self.mean, self.count = np.bincount(self.sets), mean, count
        repeats = (count - 1).sum()
        if not repeats:
            raise DataError(
                f"Nobody has two measurements of {name!r}, so the error cannot be estimated."
            )
        covariates, modifiers = _covariates(naive, name, mean)
        # With the outcome as plus or minus a half, the rest of the regression lies midway between
        # cases and controls: shrinking towards that is exact for a normal exposure.
        outcome = BinaryDesign.of(naive.design).case - 0.5
        self.by_outcome = np.vstack([outcome, outcome * modifiers])
        self.z = np.vstack([covariates, modifiers])
        self.between = np.vstack([np.ones(len(self.sizes)), self._set_means(self.z)])
        self.between_solved = np.linalg.pinv(self.between, 1e-9)

        x, y = self.within(np.vstack([self.z, self.by_outcome])), self.within(mean[None])[0]
        solved = np.linalg.pinv(x, 1e-9).T
        slopes = solved @ y
        residual = y - slopes @ x
        size = self.sizes[self.sets]
        freedom = 1 - 1 / size - (solved * x).sum(axis=0)
        error = squares.sum() / repeats
        spread = (residual @ residual - error * (freedom / count).sum()) / freedom.sum()
        if not spread > 0:
            raise DataError(
                f"The replicates of {name!r} differ as much as people do, so its reliability is "
                "estimated as zero and no correction is possible. Check the columns."
            )
        self.estimates = np.array([*slopes, spread, error])

        large = size > _LARGEST_UNIT
        labels = np.where(large, len(self.sizes) + np.arange(len(mean)), self.sets)
        self.units = np.unique(labels, return_inverse=True)[1]
        # People taken singly have lost a degree of freedom to their set's mean.
        self.inflation = np.sqrt(size / (size - large))
        on_error = (squares - (count - 1) * error) / repeats
        on_spread = (
            self.inflation * (residual**2 - freedom * (spread + error / count))
            - on_error * (freedom / count).sum()
        ) / freedom.sum()
        self.influence = self.by_unit(
            np.vstack([solved * residual * self.inflation, on_spread, on_error])
        )
        if np.sqrt((self.influence[-2] ** 2).sum()) > spread / 3:
            warn(
                "small-study",
                "The exposure's true variance is poorly estimated, so the corrected limits are "
                "only a guide. More replicates would help.",
            )

    def by_unit(self, values: Array) -> Array:
        return group_sums(values, self.units, self.units.max() + 1)

    def _set_means(self, values: Array) -> Array:
        return group_sums(values, self.sets, len(self.sizes)) / self.sizes

    def within(self, values: Array, weights: Array | None = None) -> Array:
        """(columns, people) less their sets' means."""
        if weights is None:
            return values - self._set_means(values)[:, self.sets]
        means = self._set_means(values * weights) / np.maximum(
            self._set_means(weights[None]), 1e-300
        )
        return values - means[:, self.sets]

    def _equalised(self, residual: Array, variance: Array) -> Array:
        """Residuals from the regression, as if everyone's had the mean variance within sets."""
        sets, spread = self.sets, np.sqrt(variance)
        deviation = self.within(residual[None], 1 / variance)[0]
        standard = deviation / spread
        # These are orthogonal to `lost` in each set, and a reflection makes them so to `even`.
        lost = 1 / (spread * np.sqrt(np.bincount(sets, 1 / variance))[sets])
        even = 1 / np.sqrt(self.sizes[sets])
        turn = np.bincount(sets, even * standard) / (1 + np.bincount(sets, even * lost))
        standard -= (lost + even) * turn[sets]
        return residual - deviation + np.sqrt(variance.mean()) * standard

    def predict(self, estimates: Array) -> Array:
        """The best linear prediction of the true exposure, from means of equal reliability.

        Shrinking each person by their own reliability would scale the difference between cases
        and controls wrongly whenever the two have different numbers of replicates.
        """
        slopes, shifts, (spread, error) = np.split(estimates, [len(self.z), -2])
        expected, shift = slopes @ self.z, shifts @ self.by_outcome
        variance = spread + error / self.count
        residual = self._equalised(self.mean - expected - shift, variance)
        # A set's level cancels from a linear term, but not from a product or a square.
        levels = self._set_means(residual[None])[0]
        apart = levels - levels @ self.between_solved @ self.between
        freedom = len(levels) - (self.between_solved.T * self.between).sum()
        noise = variance.mean() / self.sizes
        true = max(apart @ apart / freedom - noise.mean(), 0.0) if freedom > 0.5 else 0.0
        level = (levels - apart * noise / (true + noise))[self.sets]
        return expected + level + spread / variance.mean() * (residual + shift - level)


def _covariates(fit: Fit, name: str, mean: Array) -> tuple[Array, Array]:
    """Standardised: the columns without the exposure, and those by which it is multiplied."""
    problem, variables = fit.problem, fitted_variables(fit)
    others = [
        j for j, term in enumerate(fit.predictor.terms) if term and name not in term.variables
    ]
    offset = [] if problem.offset is None else [problem.offset]
    low, high = (
        fit.predictor.matrix(variables | {name: np.full(len(mean), value)}, len(mean))
        for value in (mean.min(), mean.max())
    )

    def standardised(columns: Array) -> Array:
        columns = columns[np.ptp(columns, axis=1) > 1e-12 * np.abs(columns).max(axis=1)]
        centred = columns - columns.mean(axis=1, keepdims=True)
        return centred / np.sqrt((centred**2).mean(axis=1, keepdims=True))

    return standardised(np.vstack([problem.exog[others], *offset])), standardised(high - low)


def joint_covariance(fit: Fit, name: str, calibration: Calibration) -> Array:
    """The covariance of the coefficients and the calibration, as joint estimating equations."""
    problem, variables = fit.problem, fitted_variables(fit)

    def score(estimates: Array) -> Array:
        exog = fit.predictor.matrix(
            variables | {name: calibration.predict(estimates)}, fit.description.nobs
        )
        likelihood = replace(problem, exog=exog).likelihood
        return np.linalg.solve(
            likelihood.to_natural.T, likelihood.evaluate(likelihood.working(fit.params)).score
        )

    centre = calibration.estimates
    sizes = 1e-5 * np.append(np.full(len(centre) - 2, np.sqrt(centre[-2])), [centre[-2]] * 2)
    slopes = np.array(
        [score(centre + step) - score(centre - step) for step in np.diag(sizes)]
    ).T / (2 * sizes)
    through = fit.cov @ slopes @ calibration.influence
    offset = 0.0 if problem.offset is None else problem.offset
    chance = fit.design.fitted_means(fit.params @ problem.exog + offset)
    columns = problem.exog
    if not fit.design.has_intercept:
        columns = calibration.within(columns, chance * (1 - chance))
    residual = (BinaryDesign.of(fit.design).case - chance) * calibration.inflation
    cross = fit.cov @ calibration.by_unit(columns * residual) @ through.T
    return fit.cov + through @ through.T + cross + cross.T
