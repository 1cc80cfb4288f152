"""Rubin's rules, for any estimates that are near normal on the scale on which they are given."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .._core.arrays import Array, critical_value
from .._fit.answers import HypothesisTest, estimates, two_sided

# Beyond this, t and F are the normal and chi-squared to twelve figures, and SciPy's F is not.
_AS_INFINITE = 1e13


@dataclass(frozen=True, eq=False)
class Combined:
    """Estimates pooled over `m` imputations, with the variance within and between them."""

    estimate: Array
    within: Array
    between: Array
    m: int

    @property
    def variance(self) -> Array:
        return self.within + (1 + 1 / self.m) * self.between

    @property
    def se(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def _share(self) -> Array:
        """The part of the variance that is due to the missing values."""
        with np.errstate(all="ignore"):
            return np.where(
                self.variance == 0, 0.0, (1 + 1 / self.m) * self.between / self.variance
            )

    @property
    def df(self) -> Array:
        """Rubin's (1987). A likelihood's complete-data inference is normal, so none is lost."""
        with np.errstate(all="ignore"):
            return (self.m - 1) / self._share**2

    @property
    def fmi(self) -> Array:
        """The fraction of missing information."""
        return self._share + (1 - self._share) * 2 / (self.df + 3)

    @property
    def pvalues(self) -> Array:
        if not self.between.any():  # as in a plain fit, for which t is slower and less exact
            return two_sided(self.estimate, self.se)
        with np.errstate(all="ignore"):
            return 2 * stats.t.sf(np.abs(self.estimate / self.se), _usable(self.df))

    def critical(self, alpha: float) -> Array:
        """The number of standard errors from each estimate to its limits."""
        normal, df = critical_value(alpha), _usable(self.df)
        if np.isinf(df).all():
            return np.full(len(df), normal)
        return np.where(np.isinf(df), normal, stats.t.isf(alpha / 2, df))

    def limits(self, alpha: float) -> Array:
        """A row of lower and upper limit for each estimate."""
        margin = self.critical(alpha) * self.se
        return np.column_stack([self.estimate - margin, self.estimate + margin])

    def ratios(self, index: pd.Index | list[str], alpha: float) -> pd.DataFrame:
        """The table of ratios, if the estimates are their logarithms."""
        with np.errstate(over="ignore"):
            values = np.exp([self.estimate, *self.limits(alpha).T])
        return estimates(index, *values, pvalue=self.pvalues)


def _usable(df: ArrayLike) -> Array:
    return np.where(np.asarray(df) > _AS_INFINITE, np.inf, df)


def average(values: ArrayLike) -> Array:
    """The mean over imputations, which is exactly their value where they all agree."""
    each = np.asarray(values, dtype=float)
    with np.errstate(invalid="ignore"):
        return np.where((each == each[0]).all(axis=0), each[0], each.mean(axis=0))


def rubin(values: ArrayLike, variances: ArrayLike) -> Combined:
    """Pool estimates and their variances, which have a row for each imputation (Rubin 1987).

    An estimate that is infinite in any imputation is infinite, and has no variance.
    """
    each = np.asarray(values, dtype=float)
    each = each.reshape(len(each), -1)
    estimate = average(each)
    with np.errstate(all="ignore"):
        between = ((each - estimate) ** 2).sum(axis=0) / (len(each) - 1)
    within = average(np.asarray(variances, dtype=float).reshape(each.shape))
    return Combined(estimate, within, between, len(each))


def covariances(values: ArrayLike, covs: ArrayLike) -> tuple[Array, Array]:
    """The covariance within imputations, and what the missing values add to it."""
    each = np.asarray(values, dtype=float)
    m = len(each)
    with np.errstate(all="ignore"):
        apart = each - average(each)
        return average(covs), (1 + 1 / m) * (apart.T @ apart) / (m - 1)


def joint_test(values: ArrayLike, covs: ArrayLike, name: str, null: str) -> HypothesisTest:
    """The Wald test that k quantities are zero, from (m, k) estimates and (m, k, k) covariances.

    It is D1 of Li, Raghunathan and Rubin (1991). The statistic is given as k times their F, so
    that it is the usual chi-squared where the imputations agree. For one quantity it is Rubin's t.
    """
    statistic, k, df = joint_statistic(values, covs)
    pvalue = stats.chi2.sf(statistic, k) if np.isinf(df) else stats.f.sf(statistic / k, k, df)
    note = f"Pooled over {len(np.asarray(values))} imputations"
    if np.isfinite(df):
        note += f": the p-value is that of F = {statistic / k:.3f} on {k} and {df:,.1f} df"
    return HypothesisTest(statistic, float(pvalue), k, name, null, (f"{note}.",))


def joint_statistic(values: ArrayLike, covs: ArrayLike) -> tuple[float, int, float]:
    """The statistic of `joint_test`, its independent hypotheses, and the df of F's denominator."""
    each = np.asarray(values, dtype=float)
    within, added = covariances(each, covs)
    if not (np.isfinite(within).all() and np.isfinite(added).all() and within.any()):
        return np.nan, each.shape[1], np.nan
    size = np.sqrt(np.diag(within))  # so that the rank does not depend on the units
    size[size == 0] = 1.0
    roots, axes = np.linalg.eigh(within / np.outer(size, size))
    kept = roots > 1e-12 * roots.max()
    whiten = (axes[:, kept] / np.sqrt(roots[kept])).T / size
    k, m = int(kept.sum()), len(each)
    increase = np.trace(whiten @ added @ whiten.T) / k
    statistic = ((whiten @ average(each)) ** 2).sum() / (1 + increase)
    return float(statistic), k, denominator_df(increase, k, m)


def denominator_df(increase: np.float64, k: int, m: int) -> float:
    """That of F for k hypotheses, given the relative increase in variance from missing values."""
    t = k * (m - 1)
    with np.errstate(divide="ignore", over="ignore"):
        if k == 1 or t <= 4:
            df = t * (1 + 1 / k) * (1 + 1 / increase) ** 2 / 2
        else:
            df = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2
    return float(_usable(df))
