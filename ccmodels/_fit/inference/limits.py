"""Confidence limits of the parameters, and the p-values that agree with them."""

from typing import Literal

import numpy as np
import pandas as pd

from ..._core.arrays import Array, critical_value, invert
from ..._core.solve.estimation import restore_maximum
from ..._core.solve.profile import Profile
from ..._data.arguments import Numbers
from ..._support.notes import warn
from ..._support.options import choose
from ...exceptions import UnsupportedError
from ..answers import estimates, two_sided
from ..fit import Fit
from .likelihood_tests import check_likelihood, lr_pvalue, lr_test, peak_of, penalty_units

Interval = Literal["wald", "log", "profile", None]

NOT_EXCESS = "method='log' is for excess-risk terms; use 'wald' or 'profile'."


def by_profile(fit: Fit, method: Interval = None) -> Array:
    """The parameters whose limits and p-values come from the likelihood."""
    chosen = np.full(len(fit.names), method == "profile")
    if method is None and fit.likelihood_is_valid:
        chosen[fit.risk.excess] = chosen[fit.risk.secondary] = True
        chosen |= (fit.estimate.diverging != 0) | fit.estimate.penalised
    return chosen


def _profile(fit: Fit, index: int) -> Profile:
    likelihood = fit.likelihood
    return Profile(likelihood, restore_maximum(likelihood, fit.estimate), index)


def profile_loglik(fit: Fit, name: str, values: Numbers) -> pd.Series:
    check_likelihood(fit, "The profile likelihood")
    at = np.atleast_1d(np.asarray(values, dtype=float))
    logliks = _profile(fit, fit.predictor.locate(name)).loglik(at)
    shift = penalty_units(fit) if fit.estimate.penalised else 0.0
    if fit.variance.scaled:  # so that the usual fall from the maximum marks the limits
        logliks = fit.estimate.loglik + (logliks - fit.estimate.loglik) / fit.estimate.scale
    return pd.Series(logliks + shift, pd.Index(at, name=name), name="loglik")


def _root_scale(fit: Fit, index: int) -> float:
    """The standard deviation of the signed root of the deviance.

    The likelihood treats the numbers of cases and controls as random, which overstates the error
    of the intercept; see fix_totals.
    """
    if not (index in fit.risk.intercept and fit.estimate.is_regular and fit.likelihood_is_valid):
        return 1.0
    if fit.remembered.intercept_scale is None:
        likelihood = fit.problem.likelihood
        row = likelihood.to_natural[index]
        information = likelihood.evaluate(likelihood.working(fit.params)).information
        fit.remembered.intercept_scale = float(
            fit.se[index] / np.sqrt(fit.estimate.scale * row @ invert(information) @ row)
        )
    return fit.remembered.intercept_scale


class SignedRoot:
    """The signed root of one parameter's profile deviance, which is near standard normal."""

    def __init__(self, fit: Fit, index: int) -> None:
        self._profile, self._estimate = _profile(fit, index), fit.limit_params[index]
        self._spread = np.sqrt(fit.estimate.scale) * _root_scale(fit, index)
        self.reliable, self.farthest = True, self._profile.farthest

    def __call__(self, value: float) -> float:
        """Infinite beyond the edge."""
        fall = self._profile.best.loglik - self._profile.loglik(np.array([value]))[0]
        self.reliable &= bool(fall > -1e-4)
        return float(
            np.copysign(np.sqrt(2 * max(fall, 0.0)), value - self._estimate) / self._spread
        )


def _search(fit: Fit, index: int, alpha: float) -> tuple[float, float, bool]:
    spread = np.sqrt(fit.estimate.scale)
    z = critical_value(alpha) * spread * _root_scale(fit, index)
    if (peak := peak_of(fit)) is not None:
        lower, upper = (peak.limit(index, side, z) for side in (-1, 1))
        if lower is not None and upper is not None:
            return lower, upper, True
    profile, se = _profile(fit, index), fit.se[index] / spread
    lower, upper = (profile.limit(side, z, se, fit.estimate.diverging[index]) for side in (-1, 1))
    return lower, upper, bool(profile.reliable)


def _profile_limits(fit: Fit, index: int, alpha: float) -> tuple[float, float]:
    known, key = fit.remembered.limits, (int(index), alpha)
    if key not in known:
        known[key] = _search(fit, index, alpha)
    lower, upper, reliable = known[key]
    if not reliable:
        warn(
            "profile-uncertain",
            f"The profile limits of {fit.names[index]} are uncertain: the likelihood is too "
            "irregular to maximise at each value. Simplify the model, or see profile().",
        )
    return lower, upper


def limits(fit: Fit, alpha: float, method: Interval, chosen: Array) -> Array:
    """A row of lower and upper limit for each of the `chosen` parameters."""
    choose("method", method, Interval)
    params, margin = fit.params, critical_value(alpha) * fit.se
    bounds = np.column_stack([params - margin, params + margin])
    if method == "log":
        excess = fit.risk.excess
        if not len(excess):
            raise UnsupportedError(NOT_EXCESS)
        if (params[excess] <= 0).any():
            warn(
                "no-log-limits",
                "Log-scale limits need a positive excess, so some are NaN. Use method='profile'.",
            )
        with np.errstate(all="ignore"):
            positive = np.where(params[excess] > 0, params[excess], np.nan)[:, None]
            bounds[excess] = positive * np.exp(np.outer(margin[excess], [-1, 1]) / positive)
    if method == "profile":
        check_likelihood(fit, "The profile likelihood")
    profiled = by_profile(fit, method)
    for index in chosen[profiled[chosen]]:
        bounds[index] = _profile_limits(fit, index, alpha)
    bounds[(fit.estimate.diverging != 0) & ~profiled] = -np.inf, np.inf
    return bounds[chosen]


def all_limits(fit: Fit, alpha: float, method: Interval) -> Array:
    if method is None:
        warn_of_skewness(fit)
    return limits(fit, alpha, method, np.arange(len(fit.names)))


def warn_of_skewness(fit: Fit) -> None:
    """Wald limits for an excess fail once the relative risk of the exposed is poorly known."""
    if fit.likelihood_is_valid or fit.observations is None:
        return
    if len(fit.risk.background):  # the rate is linear in such an excess, which is no ratio
        return
    for j in fit.risk.excess:
        dose = fit.problem.exog[j][fit.problem.exog[j] != 0].mean()
        if fit.se[j] * abs(dose) > 0.35 * (1 + fit.params[j] * dose):
            warn(
                "small-study",
                f"The Wald limits of the excess {fit.names[j]!r} are too low in a study this "
                "small. Use relative_risk(), whose limits are on the log scale, or bootstrap().",
            )


def shown_pvalues(fit: Fit, method: Interval, chosen: Array) -> Array:
    """P-values that agree with the limits."""
    pvalues = two_sided(fit.params, fit.se)
    pvalues[fit.estimate.diverging != 0] = np.nan
    for index in chosen[by_profile(fit, method)[chosen]]:
        pvalues[index] = (_intercept_pvalue if index in fit.risk.intercept else lr_pvalue)(
            fit, index
        )
    return pvalues[chosen]


def _intercept_pvalue(fit: Fit, index: int) -> float:
    """The alpha at which a profile limit of the intercept is zero."""
    try:
        statistic, scale = lr_test(fit, np.array([index])).statistic, _root_scale(fit, index)
    except UnsupportedError:  # a file of format 1 without its data holds only the limits
        return np.nan
    return float(two_sided(np.sqrt([max(statistic, 0.0)]), np.array([scale]))[0])


def requested_ratios(fit: Fit, alpha: float, method: Interval) -> pd.DataFrame:
    """`ratio_table`, with a warning that explains an empty table."""
    return explained(fit, ratio_table(fit, alpha, method))


def explained(fit: Fit, table: pd.DataFrame) -> pd.DataFrame:
    """A table of ratios, with a warning that says why if it is empty."""
    if table.empty and len(fit.ratio_terms):
        warn(
            "no-ratios",
            "This table is empty, because a spline's coefficients are not ratios. For the ratios "
            "along its curve, use dose_response().",
        )
    elif table.empty and len(fit.risk.excess):
        warn(
            "no-ratios",
            "This table is empty, because the model has no log-linear term. Its "
            f"{fit.risk.excess_name}s are in params, conf_int() and summary(); for ratios, use "
            "relative_risk() or dose_response().",
        )
    return table


def ratio_table(fit: Fit, alpha: float, method: Interval = None) -> pd.DataFrame:
    """The ratio of each log-linear term."""
    chosen = fit.listed_ratios
    if method == "log":
        raise UnsupportedError(NOT_EXCESS)
    bounds = limits(fit, alpha, method, chosen)
    return as_ratios(fit, fit.limit_params[chosen], bounds, shown_pvalues(fit, method, chosen))


def as_ratios(fit: Fit, params: Array, bounds: Array, pvalues: Array) -> pd.DataFrame:
    """The table of a fit's listed ratios, from their logarithms."""
    with np.errstate(over="ignore"):
        values = np.exp([params, *bounds.T])
    table = estimates([fit.names[j] for j in fit.listed_ratios], *values, pvalue=pvalues)
    table.attrs["ratio"] = fit.term_ratio  # for the axis of a forest plot
    if len(fit.risk.background):  # they do not hold for the exposed, so the table must say so
        table.columns.name = fit.term_ratio
    return table


# A log ratio with a larger standard error lies along a flat direction of the likelihood.
_FLAT = 100.0


def is_flat(fit: Fit, places: Array) -> Array:
    flat, chosen = np.zeros(len(places), dtype=bool), places[places >= 0]
    spread = fit.se[chosen] * fit.problem.exog[chosen].std(axis=1)
    flat[places >= 0] = (spread > _FLAT) & (fit.estimate.diverging[chosen] == 0)
    return flat
