"""The straight line that lies within a fitted curve, found from the model's columns."""

import ast
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core.arrays import Array
from .._core.solve.problem import Problem, standardise
from .._data.formula.factors import Factor
from .._data.values.columns import as_numbers
from .._fit.fit import Fit
from .._fit.predict.comparison import check_variable
from .._fit.predict.support import fitted_variables
from .._support.notes import recorded
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError

# What may be left of a column of unit size that others are said to reproduce.
_ROUNDING = 1e-6


class Line(NamedTuple):
    """The hypothesis of a straight line, in two forms."""

    scale: str  # what it is straight in: the variable, or the argument of its spline
    constraints: Array  # these combinations of the fit's parameters are zero
    problem: Problem  # the same model in other columns,
    bends: Array  # of which these have no effect


def straight_line(fit: Fit, name: str) -> Line:
    """The model with a straight line for each function of `name`, in its products too."""
    predictor, size = fit.predictor, fit.description.nobs
    check_variable(predictor, name)
    own, variables = predictor.parameters_of([name]), fitted_variables(fit)
    curves = _curves(fit, name, own)
    with recorded(quiet=True):
        values = predictor.factor_values(variables, size)
    for scale, line in _scales(fit, name, curves):
        straight = {
            prefix: {
                code: np.broadcast_to(line, value.shape) if code in curves else value
                for code, value in part.items()
            }
            for prefix, part in values.items()
        }
        columns = predictor.fill(straight, size)[predictor.kept[own]]
        if (found := _nested(fit, own, columns, scale)) is None:
            continue
        if len(found.bends):
            return found
        raise DataError(
            f"The model is already a straight line in {scale}. Fit it with rcs({scale}, 4) and "
            "test that, or use test_curvature()."
        )
    raise UnsupportedError(
        f"The terms in {name!r} do not include the straight line, so they cannot be tested "
        f"against it. Use rcs({name}, 4), with the main effects of any product."
    )


def _curves(fit: Fit, name: str, own: Array) -> dict[str, Factor]:
    """The factors in `name`, if a line can take the place of each."""
    if not len(own):
        raise DataError(f"The terms in {name!r} were left out of the model, so it has no curve.")
    roles = {fit.risk.parameters[j].role for j in own}
    if len(roles) > 1:
        raise UnsupportedError(
            f"{name!r} is in more than one part of the model, so no one line is its null. Fit the "
            "simpler model and use compare_lr_test()."
        )
    if roles == {"modifier"} and len({fit.risk.parameters[j].exposure for j in own}) > 1:
        raise UnsupportedError(
            f"{name!r} is in more than one entry of modifiers=. Fit the simpler model and use "
            "compare_lr_test()."
        )
    parts = fit.predictor.parts.values()
    curves = {c: f for part in parts for c, f in part.factors.items() if name in f.variables}
    awkward = [c for c, f in curves.items() if f.levels is not None or len(f.variables) > 1]
    for term in filter(None, (fit.predictor.terms[j] for j in own)):
        repeated = any(sum(code in curves for code, _ in piece) > 1 for piece in term.pieces)
        if repeated or (roles == {"excess"} and len(term.variables) > 1):
            awkward.append(term.name)
    if awkward:
        raise UnsupportedError(
            f"Non-linearity in {name!r} cannot be tested with {listing(dict.fromkeys(awkward))} in "
            "the model. Fit the simpler model and use compare_lr_test(), or use wald_test()."
        )
    return curves


def _scales(fit: Fit, name: str, curves: dict[str, Factor]) -> Iterator[tuple[str, Array]]:
    """The variable, then what its splines are splines of, as np.log(x) in rcs(np.log(x), 4)."""
    variables = fitted_variables(fit)
    yield name, as_numbers(variables[name], name)
    for part in fit.predictor.parts.values():
        for code in (code for code in curves if code in part.factors and part.is_spline(code)):
            match ast.parse(curves[code].code.strip(), mode="eval").body:
                case ast.Call(args=[ast.Call() as inner, *_]):
                    factor = replace(curves[code], code=ast.unparse(inner), transforms={})
                    try:
                        line = factor.evaluate(variables, part.environment)
                    except KeyError:  # it needs what a transform learnt
                        continue
                    if np.ndim(line) == 1:
                        yield factor.code, np.asarray(line, dtype=float)


def _nested(fit: Fit, own: Array, columns: Array, scale: str) -> Line | None:
    """The hypothesis that `columns` can replace those of `own`; None unless they lie among them."""
    problem, roles = fit.problem, np.array([p.role for p in fit.risk.parameters])
    role = roles[own[0]]
    # One column can stand in for another only if they have, or are, modifiers of the same terms.
    links = np.hstack([fit.risk.scaled_by, fit.risk.scaled_by.T])
    peers = np.flatnonzero((roles == role) & (links == links[own[0]]).all(axis=1))
    x = problem.laid_out(np.vstack([problem.exog[peers], columns]))
    if role == "loglinear":
        units = standardise(x, fit.design)[1]
    else:  # a constant in a modifier only rescales the excess, but one in an excess matters
        x -= x.mean(axis=1, keepdims=True) * (role == "modifier")
        units = np.sqrt((x**2).mean(axis=1))
        x /= np.where(units > 0, units, 1.0)[:, None]
    model, lines = x[: len(peers)].T, x[len(peers) :].T
    weights = np.linalg.lstsq(model, lines, rcond=None)[0]
    if np.sqrt(((lines - model @ weights) ** 2).mean(axis=0)).max() > _ROUNDING:
        return None
    among = np.isin(peers, own)
    weights = weights[among]
    _, triangle, order = linalg.qr(weights, pivoting=True)
    distinct = order[: np.count_nonzero(np.abs(np.diag(triangle)) > _ROUNDING)]
    if not len(distinct):  # the design absorbs the line
        return None
    weights = weights[:, distinct]
    replaced = own[linalg.qr(weights.T, pivoting=True)[2][: len(distinct)]]
    exog = problem.exog.copy()
    exog[replaced] = columns[distinct]
    constraints = np.zeros((len(own) - len(distinct), len(roles)))
    constraints[:, own] = linalg.null_space(weights.T).T * units[: len(peers)][among]
    return Line(scale, constraints, replace(problem, exog=exog), np.setdiff1d(own, replaced))
