"""The likelihood of a fit under hypotheses, and the tests and criteria that follow."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import chdtrc

from ..._core.arrays import Array
from ..._core.solve.estimation import find_maximum, likelihood_of
from ..._core.solve.peak import Peak, regular_peak
from ..._support.notes import warn
from ...exceptions import UnsupportedError
from ..answers import HypothesisTest, chi_squared
from ..fit import Fit
from ..smooths import refuse_smooths, smooth_terms

# Kept apart from the fits, since a peak holds the data and must not be saved.
_PEAKS: WeakKeyDictionary[Fit, Peak | None] = WeakKeyDictionary()


def check_likelihood(fit: Fit, what: str, refits: bool = True) -> None:
    """Refuse or warn where weights or a robust covariance invalidate likelihood inference."""
    kind = fit.declared.likelihood_kind
    instead = "Use wald_test(), conf_int(method='wald') or bootstrap()."
    if kind == "pseudo":
        raise UnsupportedError(
            f"{what} is not valid for a pseudolikelihood or estimating equation. {instead}"
        )
    if kind == "integrated" and refits:
        raise UnsupportedError(
            f"{what} is not available with a random effect. Use compare_lr_test() or Wald limits."
        )
    if cause := ignored_by_likelihood(fit):
        warn(
            "invalid-likelihood", f"{what} ignores the {cause}, so it is not valid here. {instead}"
        )


def ignored_by_likelihood(fit: Fit) -> str | None:
    """What the variance allows for and the likelihood does not."""
    if fit.declared.likelihood_kind == "weighted":
        return "weights"
    if fit.variance.kind == "cluster":
        return "clustering"
    return "overdispersion" if fit.variance.kind == "HC0" and fit.declared.counts_events else None


def refuse_scale(fit: Fit, what: str, remedy: str) -> None:
    if fit.variance.scaled:
        raise UnsupportedError(f"{what} is not defined when the scale is estimated. {remedy}")


def penalty_units(fit: Fit) -> float:
    """The constant added to Firth's penalty by rescaling from working to natural parameters."""
    return -float(np.linalg.slogdet(fit.problem.likelihood.to_natural)[1])


def peak_of(fit: Fit) -> Peak | None:
    """The peak of a Firth fit, if it is regular enough to need no safeguarded search."""
    if not (fit.estimate.penalised and fit.estimate.is_regular):
        return None
    if fit not in _PEAKS:
        likelihood = fit.likelihood
        _PEAKS[fit] = regular_peak(likelihood, likelihood.working(fit.params))
    return _PEAKS[fit]


def maximised_loglik(fit: Fit) -> float:
    """The log-likelihood at the estimate, with any penalty."""
    if not fit.estimate.penalised:
        return fit.estimate.height
    if fit.remembered.penalised_loglik is None:
        likelihood = fit.likelihood
        value = likelihood.evaluate_uncurved(likelihood.working(fit.params)).loglik
        fit.remembered.penalised_loglik = value + penalty_units(fit)
    return fit.remembered.penalised_loglik


def held_loglik(fit: Fit, held: Array, penalised: bool) -> float:
    """The log-likelihood maximised with some parameters at zero."""
    known, key = fit.remembered.held_logliks, (tuple(held.tolist()), penalised)
    if key not in known:
        peak = peak_of(fit) if penalised else None
        value = None if peak is None else peak.held_loglik(held)
        if value is None:
            value = find_maximum(likelihood_of(fit.problem, penalised), held=held).loglik
        known[key] = value + (penalty_units(fit) if penalised else 0.0)
    return known[key]


def null_loglik(fit: Fit) -> float:
    if fit.declared.likelihood_kind == "integrated":
        check_likelihood(fit, "The null log-likelihood")
    return held_loglik(fit, fit.effects, False)


def saturated_loglik(fit: Fit) -> float:
    if fit.remembered.saturated_loglik is None:
        fit.remembered.saturated_loglik = fit.design.saturated_loglik()
    return fit.remembered.saturated_loglik


def deviance(fit: Fit) -> float:
    check_likelihood(fit, "The deviance", refits=False)
    return 2 * (saturated_loglik(fit) - fit.estimate.loglik)


def information_criterion(fit: Fit, name: str, cost: float) -> float:
    """Minus twice the log-likelihood, plus `cost` for each parameter."""
    check_likelihood(fit, name, refits=False)
    refuse_scale(fit, name, "Use compare_lr_test(), which allows for the scale.")
    return float(-2 * fit.estimate.loglik + cost * fit.n_params)


def lr_test(fit: Fit, held: Array, null: str = "") -> HypothesisTest:
    """The test that some parameters are zero. The caller checks that the likelihood is valid."""
    penalised = fit.estimate.penalised
    statistic = fit.estimate.ratio_statistic(
        maximised_loglik(fit), held_loglik(fit, held, penalised)
    )
    name = "Penalised likelihood-ratio test" if penalised else "Likelihood-ratio test"
    return chi_squared(statistic, len(held), name, null)


def overall_statistic(fit: Fit) -> float:
    refuse_smooths(fit, "The overall likelihood-ratio test", "Use wald_test_terms().")
    check_likelihood(fit, "The likelihood-ratio test")
    return lr_test(fit, fit.effects).statistic


def overall_pvalue(fit: Fit) -> float:
    statistic, df = overall_statistic(fit), len(fit.effects)
    return float(chdtrc(df, statistic)) if df and not len(fit.risk.secondary) else np.nan


def lr_pvalue(fit: Fit, index: int) -> float:
    """NaN for the intercept, a penalised spline, and where secondary parameters would vanish."""
    risk = fit.risk
    if index in risk.intercept or any(index in js for js in smooth_terms(fit).values()):
        return np.nan
    others = risk.select(np.delete(np.arange(len(fit.names)), index))
    if index in risk.excess and not others.secondary_have_meaning:
        return np.nan
    return lr_test(fit, np.array([index])).pvalue


def score_test(fit: Fit) -> HypothesisTest:
    refuse_smooths(fit, "The score test", "Use wald_test_terms().")
    check_likelihood(fit, "The score test")
    likelihood = fit.problem.likelihood
    null = find_maximum(likelihood, held=fit.effects).params
    rows = likelihood.rows(null)
    active = np.setdiff1d(np.arange(len(null)), fit.risk.secondary)
    score = (rows.jacobian @ rows.residual)[active]
    information = rows.information[np.ix_(active, active)]
    statistic = score @ np.linalg.pinv(information, 1e-11, hermitian=True) @ score
    df = np.linalg.matrix_rank(information, 1e-11 * np.abs(information).max(), hermitian=True)
    df -= len(null) - len(fit.effects)
    return chi_squared(
        statistic / fit.estimate.scale, df, "Score test", "every term but the intercept is zero"
    )
