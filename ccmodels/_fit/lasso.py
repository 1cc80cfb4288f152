"""Lasso and elastic-net estimates, with statsmodels' scaling of the penalty."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Array
from .._core.solve.elastic_net import elastic_net
from .._data.formula.expressions import parse
from .._support.notes import recorded, warn
from .._support.options import choose, proportion, whole_number
from .._support.text import listing
from ..exceptions import DataError
from .fit import Specification
from .labelled import warn_if_reordered
from .smooths import refuse_smooths


def warn_of_collinear(model: Specification) -> None:
    """Say which columns are left out, if that was not said when the model was built."""
    collinear = model.observed.collinear
    if collinear is not None and collinear.deferred:
        for message in collinear.messages:
            warn("term-left-out", message)


def with_collinear(model: Specification, alpha: Any, start: Any) -> tuple[Specification, Any, Any]:
    """The model with the collinear columns that the penalty identifies; its `alpha` and start."""
    refuse_smooths(model, "The lasso")
    collinear = model.observed.collinear
    if collinear is None:
        return model, alpha, start
    if not np.any(alpha) if np.isscalar(alpha) else len(alpha) == len(model.names):
        warn_of_collinear(model)  # they were given no penalty
        return model, alpha, start
    kept = np.append(model.predictor.kept, collinear.positions)
    order = np.argsort(kept)
    predictor = replace(model.predictor, kept=kept[order])
    exog = np.vstack([model.problem.exog, collinear.values])[order]
    problem = replace(model.problem, risk=predictor.risk, exog=exog)
    notes = tuple(note for note in model.description.notes if note not in collinear.messages)
    whole = Specification(
        replace(model.description, predictor=predictor, notes=notes),
        replace(model.observed, problem=problem, collinear=None),
    )
    if start is not None and len(start) == len(model.names):
        start = np.append(model.vector(start), np.zeros(len(collinear.positions)))[order]
    if not np.isscalar(alpha):
        free = np.flatnonzero(whole.vector(alpha) == 0)
        if lost := [whole.names[free[j]] for j in problem.select(free).cancelled]:
            raise DataError(
                f"{listing(lost, 10)} is collinear with other terms that have no penalty. Give it "
                "a positive alpha, or leave it out."
            )
    return whole, alpha, start


def penalised_estimate(
    model: Specification,
    method: str,
    alpha: Any,
    start_params: Any,
    l1_share: float,
    maxiter: int,
    tolerance: float,
    zero: float,
) -> tuple[Array, bool]:
    """The coefficients, and whether the search converged."""
    choose("method", method, ("elastic_net",))
    proportion("L1_wt", l1_share, closed=True)
    names = model.names
    weight = model.vector(np.full(len(names), alpha) if np.isscalar(alpha) else alpha)
    if (weight < 0).any():
        raise ValueError("alpha must be zero or more.")
    if not np.isscalar(alpha) and model.description.formula is not None:
        with recorded(quiet=True):
            formula = parse(model.description.formula)
        warn_if_reordered(alpha, model.predictor, {"": formula}, "alpha")
    weight = weight * model.declared.sample_size
    start = np.zeros(len(names)) if start_params is None else model.vector(start_params)
    params, converged = elastic_net(
        model.problem.unreduced(),
        start,
        weight * l1_share,
        weight * (1 - l1_share),
        whole_number("maxiter", maxiter),
        tolerance,
    )
    if not converged:
        warn("not-converged", "The penalised fit did not converge. Raise maxiter or alpha.")
    params[np.abs(params) < zero] = 0.0
    return params, converged
