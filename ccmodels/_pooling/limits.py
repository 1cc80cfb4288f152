"""Limits of the pooled parameters, and the p-values that agree with them."""

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._fit.inference import limits as single
from .._fit.inference.likelihood_tests import check_likelihood
from .._fit.inference.limits import Interval
from .._support.notes import warn
from .._support.options import choose
from ..exceptions import UnsupportedError
from .pooled import Pooled
from .profile import profile_limits, profile_pvalue
from .rubin import rubin


def by_profile(pooled: Pooled, method: Interval = None) -> Array:
    """The parameters that any imputation takes through its profile."""
    return np.any([single.by_profile(fit, method) for fit in pooled.fits], axis=0)


def _profile_limits(pooled: Pooled, index: int, alpha: float) -> tuple[float, float]:
    known, key, name = pooled.known_limits, (int(index), alpha), pooled.names[index]
    if key not in known:
        known[key] = profile_limits(pooled.fits, index, alpha)
    return checked_limits(name, pooled.params[index], known[key])


def checked_limits(
    name: str, estimate: float, found: tuple[float, float, bool]
) -> tuple[float, float]:
    """Pooled profile limits, with a warning if they are uncertain or exclude the estimate."""
    lower, upper, reliable = found
    if not reliable:
        warn(
            "profile-uncertain",
            f"The profile limits of {name} are uncertain: in some imputations the likelihood is "
            "too irregular to maximise at each value. Simplify the model.",
        )
    mean = estimate
    if np.isfinite(mean) and not np.isclose(np.clip(mean, lower, upper), mean, 1e-6, 0.0):
        warn(
            "outlying-imputations",
            f"The pooled estimate of {name} is outside its limits, because a few imputations pull "
            "the mean far out. Rely on the limits, and see the estimates in fits.",
        )
    return lower, upper


def _log_limits(pooled: Pooled, alpha: float) -> Array:
    """Berry's limits of the excess terms, pooled on the log scale."""
    excess = pooled.first.risk.excess
    if not len(excess):
        raise UnsupportedError(single.NOT_EXCESS)
    each = pooled.each_params[:, excess]
    if (each <= 0).any():
        warn(
            "no-log-limits",
            "Log-scale limits need a positive excess in every imputation, so some are NaN. Use "
            "method='profile'.",
        )
    each = np.where(each > 0, each, np.nan)
    se = np.array([fit.se[excess] for fit in pooled.fits])
    with np.errstate(all="ignore"):
        return np.exp(rubin(np.log(each), (se / each) ** 2).limits(alpha))


def limits(pooled: Pooled, alpha: float, method: Interval, chosen: Array) -> Array:
    """A row of lower and upper limit for each of the `chosen` parameters."""
    choose("method", method, Interval)
    bounds = pooled.combined.limits(alpha)
    if method == "log":
        bounds[pooled.first.risk.excess] = _log_limits(pooled, alpha)
    if method == "profile":
        check_likelihood(pooled.first, "The profile likelihood")
    bounds[~np.isfinite(pooled.params)] = -np.inf, np.inf
    for index in chosen[by_profile(pooled, method)[chosen]]:
        bounds[index] = _profile_limits(pooled, index, alpha)
    return bounds[chosen]


def shown_pvalues(pooled: Pooled, method: Interval, chosen: Array) -> Array:
    """P-values that agree with the limits."""
    pvalues = pooled.combined.pvalues
    for index in chosen[by_profile(pooled, method)[chosen]]:
        pvalues[index] = profile_pvalue(pooled.fits, index)
    return pvalues[chosen]


def ratio_table(pooled: Pooled, alpha: float, method: Interval = None) -> pd.DataFrame:
    """The ratio of each log-linear term."""
    if method == "log":
        raise UnsupportedError(single.NOT_EXCESS)
    chosen = pooled.first.listed_ratios
    bounds = limits(pooled, alpha, method, chosen)
    pvalues = shown_pvalues(pooled, method, chosen)
    return single.as_ratios(pooled.first, pooled.params[chosen], bounds, pvalues)
