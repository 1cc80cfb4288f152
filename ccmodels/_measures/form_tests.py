"""Tests of a fitted model's form: curvature, splines, and additive against multiplicative."""

import ast
import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from .._core.arrays import Array
from .._core.risks import Additive, Multiplicative, Parameter
from .._core.solve.estimation import Estimate, estimate, find_maximum, likelihood_of
from .._core.solve.problem import Problem, standardise
from .._data.formula.factors import Factor
from .._data.values.columns import as_numbers
from .._fit.answers import HypothesisTest, chi_squared
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import check_likelihood, lr_test, saturated_loglik
from .._fit.predict.comparison import check_variable, warn_of_troubles
from .._fit.predict.support import fitted_variables
from .._fit.smooths import refuse_smooths, smooth_among, smooth_test
from .._pooling.fits import Fits, all_agree, in_each
from .._pooling.ratio_test import from_statistics
from .._pooling.rubin import joint_test
from .._support.notes import recorded, warn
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


def _refit(fit: Fit, problem: Problem, name: str) -> tuple[Estimate, Problem]:
    problem = problem.identified()
    found = estimate(problem, fit.variance, penalised=fit.estimate.penalised)
    if not found.is_regular:
        warn(
            "irregular-test",
            f"The maximum of the {name} model is infinite, at the boundary or not reached, so its "
            "test is only a guide.",
        )
    return found, problem


def curvature(fit: Fit, name: str) -> HypothesisTest:
    refuse_smooths(fit, "The test of curvature", "Use pspline() and test_nonlinearity().")
    problem, index = fit.problem, fit.predictor.locate(name)
    column, parameter = problem.exog[index], problem.risk.parameters[index]
    if fit.estimate.penalised:
        raise UnsupportedError(
            f"For a penalised fit, add I({name}**2) to the formula and see lr_pvalues."
        )
    square = (column - column.mean() * (parameter.role != "excess")) ** 2
    curved = replace(
        problem, risk=problem.risk.extended(parameter), exog=np.vstack([problem.exog, square])
    )
    if curved.cancelled:
        raise DataError(
            f"Curvature in {name!r} cannot be tested: it has only two values, or the model "
            "already has its square."
        )
    with recorded() as notes:
        found = _refit(fit, curved, "quadratic")[0]
    null = f"the square of {name} adds nothing"
    if fit.likelihood_is_valid:
        test = chi_squared(
            found.ratio_statistic(found.loglik, fit.estimate.loglik),
            1,
            "Likelihood-ratio test of curvature",
            null,
        )
    else:
        test = chi_squared(
            found.params[-1] ** 2 / found.cov[-1, -1], 1, "Wald test of curvature", null
        )
    return replace(test, notes=tuple(notes))


def pooled_nonlinearity(fits: Fits, name: str) -> HypothesisTest:
    """The test over the imputations; where they agree, that of their one fit."""
    fit = fits[0]
    if all_agree(fits):
        return nonlinearity(fit, name)
    if fit.estimate.penalised or not fit.risk.is_loglinear:  # Wald's test would be unreliable
        tests = in_each(lambda one: nonlinearity(one, name), fits)
        pooled = from_statistics(np.array([test.statistic for test in tests]), tests[0].df or 0)
        how = f"Pooled over {len(fits)} imputations by {pooled.name}, which is approximate."
        notes = (how, *dict.fromkeys(note for test in tests for note in test.notes))
        return replace(pooled, name=tests[0].name, null=tests[0].null, notes=notes)
    line = straight_line(fit, name)
    used = np.abs(line.constraints).sum(axis=0)[:, None]
    in_each(lambda one: warn_of_troubles(one, used), fits)
    contrasts = fits.contrasts(line.constraints)
    return joint_test(*contrasts, "Wald test of non-linearity", _null(fit, name, line))


def nonlinearity(fit: Fit, name: str) -> HypothesisTest:
    known = fit.remembered.nonlinearity
    if name not in known:
        known[name] = _against_line(fit, name)
    for note in known[name].notes:
        warn("irregular-test", note)
    return known[name]


def _against_line(fit: Fit, name: str) -> HypothesisTest:
    if term := smooth_among(fit, fit.predictor.parameters_of([name])):
        return smooth_test(fit, term, whole=False)
    line, penalised = straight_line(fit, name), fit.estimate.penalised
    null, regular = _null(fit, name, line), fit.estimate.is_regular
    if fit.likelihood_is_valid:
        # Firth's penalty is that of the whole model under both hypotheses, in the same units.
        likelihood = likelihood_of(line.problem, penalised)
        top = find_maximum(likelihood).loglik if penalised else fit.estimate.height
        straight = find_maximum(likelihood, held=line.bends)
        regular = regular and straight.is_finite
        kind = "Penalised likelihood-ratio" if penalised else "Likelihood-ratio"
        statistic = fit.estimate.ratio_statistic(top, straight.loglik)
    else:
        kind, statistic = "Wald", wald_statistic(fit, line.constraints)
    test = chi_squared(statistic, len(line.bends), f"{kind} test of non-linearity", null)
    caution = (
        "The maximum is infinite, at the boundary or not reached, so the test of non-linearity in "
        f"{name} is only a guide."
    )
    return test if regular else replace(test, notes=(caution,))


def _null(fit: Fit, name: str, line: Line) -> str:
    own = fit.predictor.parameters_of([name])
    null = f"the effect of {name} is a straight line" + (
        f" in {line.scale}" if line.scale != name else ""
    )
    if others := [v for v in fit.predictor.variables if v != name and _meets(fit, v, own)]:
        null += f" at each value of {' and '.join(others)}"
    return null


def _meets(fit: Fit, variable: str, parameters: Array) -> bool:
    return bool(np.isin(fit.predictor.parameters_of([variable]), parameters).any())


def wald_statistic(fit: Fit, constraints: Array) -> float:
    """NaN where an estimate is infinite or the covariance cannot bear the test."""
    used = constraints.any(axis=0)
    se = fit.se[used]
    if fit.estimate.diverging[used].any() or not (se > 0).all():
        return np.nan
    rows = np.linalg.qr((constraints[:, used] * se).T)[0].T
    values = rows @ (fit.params[used] / se)
    cov = rows @ (fit.cov[np.ix_(used, used)] / np.outer(se, se)) @ rows.T
    if np.linalg.matrix_rank(cov, hermitian=True) < len(cov):
        return np.nan
    return float(values @ np.linalg.solve(cov, values))


def spline_overall(fit: Fit, own: Array) -> HypothesisTest:
    """The test that the parameters `own`, those of a curve, are all zero."""
    if term := smooth_among(fit, own):
        return smooth_test(fit, term, whole=True)
    others = fit.risk.select(np.delete(np.arange(len(fit.names)), own))
    if np.isin(own, fit.risk.excess).any() and not others.secondary_have_meaning:
        raise UnsupportedError("Other parameters would have no meaning without this curve.")
    if fit.likelihood_is_valid:
        with suppress(UnsupportedError):  # a file of format 1 without its data
            return lr_test(fit, own)
    return chi_squared(wald_statistic(fit, np.eye(len(fit.names))[own]), len(own), "Wald test", "")


def compare_forms(fit: Fit) -> pd.DataFrame:
    refuse_smooths(fit, "The comparison of forms")
    fit.risk.require_relative("The comparison of forms", "Fit each form, and compare their aic.")
    check_likelihood(fit, "The comparison of forms")
    problem, terms = fit.problem, fit.predictor.terms
    risk = problem.risk
    by_variables: dict[frozenset[str], list[int]] = {}
    for j in risk.excess:
        by_variables.setdefault(frozenset(getattr(terms[j], "variables", ())), []).append(j)
    factors = [
        js for names, js in by_variables.items() if not any(other < names for other in by_variables)
    ]
    if len(factors) < 2 or len(risk.modifiers):
        raise UnsupportedError(
            "Comparing forms needs an excess-risk model with two or more exposures and no "
            "modifiers, such as ExcessRisk.from_formula('case ~ dose + smoker', ...)."
        )
    main = [j for js in factors for j in js]
    products = [
        problem.exog[list(js)].prod(axis=0)
        for size in range(2, len(factors) + 1)
        for chosen in itertools.combinations(factors, size)
        for js in itertools.product(*chosen)
    ]
    exposures = [Parameter("excess", str(k)) for k, js in enumerate(factors) for _ in js]
    linear = risk.select(risk.linear).parameters
    forms = {
        "additive": (Additive((*linear, *exposures)), problem.exog[main]),
        "multiplicative": (Multiplicative((*linear, *exposures)), problem.exog[main]),
        "general": (
            Additive((*linear, *exposures, *[Parameter("excess")] * len(products))),
            np.vstack([problem.exog[main], products]),
        ),
    }
    table = pd.DataFrame(index=list(forms), columns=["llf", "n_params"], dtype=float)
    for name, (form, columns) in forms.items():
        found, fitted = _refit(
            fit,
            replace(problem, risk=form, exog=np.vstack([problem.exog[risk.linear], columns])),
            name,
        )
        table.loc[name] = found.loglik, len(fitted.exog)
    table["n_params"] = table["n_params"].astype(int)
    try:
        table["deviance"] = 2 * (saturated_loglik(fit) - table["llf"])
    except UnsupportedError:  # the tests and the AIC need no saturated model
        table["deviance"] = np.nan
    table["aic"] = np.nan if fit.variance.scaled else 2 * (table["n_params"] - table["llf"])
    gaps = table.loc["general"] - table.iloc[:2]
    # The general model was fitted last, and its scale serves both tests.
    tests = [
        chi_squared(found.ratio_statistic(gap.llf, 0.0), int(gap.n_params), "", "")
        for gap in gaps.itertuples()
    ]
    for column in ("statistic", "df", "pvalue"):
        table[column] = [getattr(test, column) for test in tests] + [np.nan]
    return table
