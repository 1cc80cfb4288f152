"""What a fit with penalised splines can and cannot do, and the tests of those splines."""

import numpy as np

from .._core.arrays import Array
from .._core.solve.estimation import find_maximum
from .._core.solve.smoothing import efficient_score, restricted_ratio
from .._support.notes import warn
from ..exceptions import UnsupportedError
from .answers import HypothesisTest
from .fit import Fit, Specification

_UNPENALISED = "Use rcs() in place of pspline()."


def refuse_smooths(model: Specification, what: str, remedy: str = _UNPENALISED) -> None:
    if model.risk.smooths:
        raise UnsupportedError(f"{what} is not available with a penalised spline. {remedy}")


def check_smooths(model: Specification, cov_type: str | None, penalty: str | None) -> None:
    """The smoothness and the Bayesian covariance both rest on a true likelihood."""
    if model.risk.smooths:
        model.design.require("smooth")
    if model.declared.likelihood_kind != "full" or model.declared.variance == "sandwich":
        refuse_smooths(model, "A weighted fit")
    if cov_type not in (None, "nonrobust"):
        refuse_smooths(model, "A sandwich covariance")
    if penalty:
        refuse_smooths(model, "Firth's penalty")


def smooth_columns(model: Specification, term: str) -> Array:
    """The parameters of a penalised spline, its straight line included."""
    return np.flatnonzero([name == term for name in model.predictor.term_names])


def smooth_terms(model: Specification) -> dict[str, Array]:
    """The parameters of each penalised spline, by the name of its term."""
    return {term: smooth_columns(model, term) for term in model.risk.smooths}


def effective_df(fit: Fit, columns: Array) -> float:
    shrinkage = fit.estimate.shrinkage
    return len(columns) - (0.0 if shrinkage is None else float(shrinkage[columns].sum()))


def warn_of_narrow_band(fit: Fit, variable: str) -> None:
    """Under three degrees of freedom a curve bends once at most, so it may have lost a bend."""
    for term, columns in smooth_terms(fit).items():
        df, chosen = effective_df(fit, columns), fit.risk.parameters[columns[-1]].df is None
        if chosen and df < 3 and columns[-1] in fit.predictor.parameters_of([variable]):
            warn(
                "smoothed-band",
                f"{term} was smoothed to {df:.1f} degrees of freedom, which may hide a bend. Its "
                "band allows for that, but can still be a little too narrow at a true bend. "
                "Compare with rcs().",
            )


def smooth_test(fit: Fit, term: str, whole: bool) -> HypothesisTest:
    """The test that a penalised spline is a straight line or, if `whole`, that it is flat."""
    curves, known = fit.risk.smooths[term], fit.remembered.smooth_tests
    if (term, whole) not in known:
        held = smooth_columns(fit, term) if whole else curves
        line, likelihood = len(held) > len(curves), fit.likelihood
        null = find_maximum(likelihood, held=held)
        statistic = pvalue = np.nan
        # Where the straight line separates cases from controls, nothing is left to inform a curve.
        if null.converged and (
            whole or not fit.estimate.diverging[smooth_columns(fit, term)].any()
        ):
            score, information = efficient_score(likelihood, null.params, held)
            statistic, pvalue = restricted_ratio(score, information, line)
        words = f"{term} has no effect" if line else f"{term} is a straight line"
        known[term, whole] = HypothesisTest(statistic, pvalue, None, "Restricted score test", words)
    return known[term, whole]


def smooth_among(fit: Fit, parameters: Array) -> str | None:
    """The penalised spline whose test is that of the parameters of a variable, if they hold one."""
    terms = [t for t, curves in fit.risk.smooths.items() if np.isin(curves, parameters).any()]
    if not terms:
        return None
    columns = smooth_columns(fit, terms[0])
    if len(columns) < len(parameters) or len(columns) == len(fit.risk.smooths[terms[0]]):
        raise UnsupportedError(
            f"The variable of {terms[0]} is in other terms too, so the spline alone cannot answer "
            "for it. Use rcs() in place of pspline(), or see wald_test_terms()."
        )
    return terms[0]
