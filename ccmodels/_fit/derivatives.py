"""The log-likelihood and its derivatives in the user's units."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array, invert
from .._core.designs.base import RowTerms
from .._core.designs.random_tables import RandomTables
from .._core.likelihood import Point
from .._core.solve.problem import Problem
from .fit import Fit, Specification
from .smooths import refuse_smooths


def with_sigma(problem: Problem, sigma: float) -> Problem:
    """The problem with its random effect at a given spread."""
    return replace(problem, design=replace(RandomTables.of(problem.design), sigma=sigma))


def _natural(model: Specification, derivatives: Array) -> Array:
    return np.linalg.solve(model.problem.likelihood.to_natural.T, derivatives)


def evaluate(model: Specification, params: Array) -> Point:
    likelihood = replace(model.problem.likelihood, ridge=None)
    _, loglik, score, information = likelihood.evaluate(likelihood.working(params))
    return Point(
        params, loglik, _natural(model, score), _natural(model, _natural(model, information).T)
    )


def _rows(model: Specification, params: Array) -> RowTerms:
    likelihood = model.problem.likelihood
    return likelihood.rows(likelihood.working(params))


def _by_unit(model: Specification, values: Array) -> Array:
    problem = model.problem
    return model.design.by_unit(problem.likelihood.by_design_row(values), problem.exog.shape[1])


def unit_logliks(model: Specification, params: Array) -> Array:
    return _by_unit(model, _rows(model, params).loglik[None])[0]


def unit_scores(model: Specification, params: Array) -> Array:
    rows = _rows(model, params)
    return _natural(model, _by_unit(model, model.design.score_parts(rows))).T


def inverse_score_variance(fit: Fit) -> Array:
    refuse_smooths(fit, "A covariance from the scores")
    fit.design.require("sandwich")
    likelihood = fit.problem.likelihood
    meat = likelihood.meat(likelihood.working(fit.params))
    return likelihood.to_natural @ invert(meat) @ likelihood.to_natural.T
