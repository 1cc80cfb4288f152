"""From a specification to a fit: the options, and the warnings about how it ended."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._core.arrays import Array, varies_within
from .._core.likelihood import Likelihood
from .._core.solve.estimation import Estimate, Variance, count_units, estimate, likelihood_of
from .._core.solve.problem import Problem
from .._core.solve.random_effects import RandomFit
from .._core.solve.smoothing import with_smoothness
from .._support.notes import note, recorded, warn
from .._support.options import choose, whole_number
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from .answers import HypothesisTest
from .derivatives import evaluate
from .fit import Fit, Penalty, Settings, Specification, separation_remedy
from .smooths import check_smooths, refuse_smooths

CovType = Literal[None, "nonrobust", "HC0", "cluster"]
Scale = Literal[None, "X2"]
_METHODS = ("newton", "nm", "bfgs", "lbfgs", "powell", "cg", "ncg", "basinhopping", "minimize")


class Solved(NamedTuple):
    """The estimate, with any random effects or test of the strata."""

    estimate: Estimate
    random: RandomFit | None = None
    strata_test: HypothesisTest | None = None


Solver = Callable[[Problem, Variance, Array | None, int, bool], Solved]


def solve(
    problem: Problem, variance: Variance, start: Array | None, maxiter: int, penalised: bool
) -> Solved:
    return Solved(estimate(problem, variance, start=start, maxiter=maxiter, penalised=penalised))


def fit_model(
    model: Specification,
    start_params: Any = None,
    method: str = "newton",
    maxiter: int = 100,
    cov_type: CovType = None,
    cov_kwds: Mapping[str, Any] | None = None,
    penalty: Penalty = None,
    solver: Solver = solve,
    scale: Scale = None,
) -> Fit:
    choose("method", method, _METHODS)
    choose("penalty", penalty, Penalty)
    choose("scale", scale, Scale)
    maxiter, problem = whole_number("maxiter", maxiter, 0), model.problem
    check_smooths(model, cov_type, penalty)
    if penalty:
        _check_penalty(model)
    if scale:
        _check_scale(model, cov_type, penalty)
    problem = with_smoothness(problem)
    start = None if start_params is None else model.vector(start_params)
    if start is not None and not np.isfinite(evaluate(model, start).loglik):
        raise ValueError(
            "start_params give some person a relative risk that is not positive. Start nearer zero."
        )
    with recorded() as notes:
        variance, covariance, n_clusters = choose_variance(model, cov_type, cov_kwds)
        if scale:
            variance, covariance = Variance(scaled=True), "scaled by X2"
        if method != "newton":
            start = _run_statsmodels(likelihood_of(problem, bool(penalty)), start, method, maxiter)
        solved = solver(problem, variance, start, maxiter, bool(penalty))
        warn_of_ending(model, solved.estimate)
    return Fit(
        model.description,
        model.observations,
        solved.estimate,
        variance,
        Settings(method, maxiter, penalty, covariance),
        tuple(notes),
        solved.random,
        solved.strata_test,
        n_clusters=n_clusters,
    )


def _check_penalty(model: Specification) -> None:
    model.design.require("penalty")
    if not model.risk.is_loglinear or model.declared.likelihood_kind != "full":
        raise UnsupportedError(
            "penalty='firth' is for the log-linear form without sampling weights. For an excess "
            "risk, use the profile limits, which remain valid."
        )


def _check_scale(model: Specification, cov_type: CovType, penalty: Penalty) -> None:
    model.design.require("scale")
    refuse_smooths(model, "scale='X2'")
    if cov_type in ("HC0", "cluster"):
        raise UnsupportedError(
            "A sandwich covariance already allows for overdispersion. Give scale= or cov_type=, "
            "not both."
        )
    if penalty:
        raise UnsupportedError("penalty='firth' assumes a scale of 1. Leave out one of the two.")


def check_enough(count: int, unit: str, parameters: int, what: str) -> None:
    """Sandwiches and resampling collapse when there are few independent units."""
    if count <= max(parameters, 1):
        raise DataError(
            f"{what} needs more {unit} than parameters, but there are {count} for {parameters}. "
            "Use the model-based covariance."
        )
    if count < 30:
        warn(
            "few-clusters",
            f"{what} is unreliable with only {count} {unit}: errors tend to be too small.",
        )


def choose_variance(
    model: Specification, cov_type: CovType, cov_kwds: Mapping[str, Any] | None
) -> tuple[Variance, str, int | None]:
    """The covariance asked for, checked against the design; its name; and its clusters."""
    choose("cov_type", cov_type, CovType)
    observed, kind = model.observed, model.declared.likelihood_kind
    design, options = observed.problem.design, dict(cov_kwds or {})
    unknown = options.keys() - ({"groups", "use_correction"} if cov_type == "cluster" else set())
    if unknown:
        raise ValueError(
            f"cov_kwds has {listing(unknown)}, which cov_type={cov_type!r} does not take."
        )
    if cov_type == "nonrobust" and kind in ("weighted", "pseudo"):
        raise UnsupportedError(
            "The inverse information is not the variance of a weighted or pseudolikelihood fit. "
            "Leave out cov_type to get the design's own."
        )
    if cov_type in (None, "nonrobust") and model.declared.variance != "sandwich":
        return Variance(), model.declared.variance, None

    design.require("sandwich")
    variance, unit = Variance(cov_type or "design"), design.units().name
    if cov_type == "cluster":
        design.check_clusters()
        if options.get("groups") is None:
            raise ValueError("cov_type='cluster' needs cov_kwds={'groups': column}.")
        variance = Variance(
            "cluster",
            _clusters(model, options["groups"]),
            bool(options.get("use_correction", True)),
        )
        unit = "clusters"
    count = count_units(observed.problem.likelihood, variance.clusters)
    check_enough(count, unit, len(model.names), "The sandwich covariance")
    name = f"{cov_type or 'sandwich'}, {count:,} {unit}"
    return variance, name, count if cov_type == "cluster" else None


def _clusters(model: Specification, given: Any) -> Array:
    clusters, design = model.observed.read_groups("groups", given)[0], model.design
    clusters = np.resize(clusters, model.problem.exog.shape[1])  # subtypes repeat the rows
    split = varies_within(clusters[design.source], design.units().codes)
    if len(split):
        name = design.units().name
        many = "matched sets" if name == "sets" else name
        one = "person" if name == "people" else name.removesuffix("s")
        raise DataError(
            f"The {many} {model.observed.name_sets(split)} are split between clusters. Each "
            f"{one} must lie wholly in one cluster."
        )
    return clusters


def warn_of_ending(model: Specification, fitted: Estimate) -> None:
    names, risk = np.array(model.names), model.risk
    infinite = np.setdiff1d(np.flatnonzero(fitted.diverging), risk.common_factor)
    if len(infinite):
        remedy = separation_remedy(model, profile=model.declared.likelihood_kind == "full")
        warn(
            "separation",
            f"There is no finite estimate of {listing(names[infinite], 8)}: the likelihood goes "
            "on rising towards infinity (separation), and params holds only where the search "
            f"stopped. {remedy}",
        )
    elif not fitted.converged:
        warn(
            "not-converged",
            f"The fit did not converge in {fitted.iterations} iterations, so the estimates are "
            "not to be trusted. Raise maxiter, give start_params, centre any modifiers, or "
            "simplify the model.",
        )
    if fitted.single_start:
        note(
            "This likelihood can have several maxima. The study is large and the maximum sharp, so "
            "no others were sought; to check, give other start_params."
        )
    if fitted.on_edge.any():
        warn(
            "boundary",
            f"The maximum is at the boundary in {listing(names[fitted.on_edge], 8)}, where some "
            "person's relative risk is zero. There is no standard error; use the profile limits. "
            "For a protective exposure a log-linear model is usually better.",
        )


class _Adapter(LikelihoodModel):
    """The likelihood in working parameters, as statsmodels' optimisers want it."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.endog = likelihood, likelihood.design.source

    def loglike(self, params: Array) -> float:
        return max(self.likelihood.evaluate(params).loglik, -1e100)

    def score(self, params: Array) -> Array:
        return np.nan_to_num(self.likelihood.evaluate(params).score)

    def hessian(self, params: Array) -> Array:
        return -np.nan_to_num(self.likelihood.evaluate(params).information)


def _run_statsmodels(
    likelihood: Likelihood, start: Array | None, method: str, maxiter: int
) -> Array | None:
    origin = likelihood.start() if start is None else likelihood.working(start)
    # The solver that follows judges convergence. Filters of warnings are shared by all threads.
    with np.errstate(all="ignore"):
        options = {"disp": False, "skip_hessian": True, "warn_convergence": False}
        end = _Adapter(likelihood).fit(origin, method=method, maxiter=maxiter, **options).params
    end = np.atleast_1d(end)
    return likelihood.to_natural @ end if np.isfinite(likelihood.evaluate(end).loglik) else start
