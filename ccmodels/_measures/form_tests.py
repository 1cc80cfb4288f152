"""Tests of a fitted model's form: curvature, splines, and additive against multiplicative."""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.risks import Additive, Multiplicative, Parameter
from .._core.solve.estimation import Estimate, estimate, find_maximum, likelihood_of
from .._core.solve.problem import Problem
from .._fit.answers import HypothesisTest, chi_squared
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import check_likelihood, lr_test, saturated_loglik
from .._fit.predict.comparison import warn_of_troubles
from .._fit.smooths import refuse_smooths, smooth_among, smooth_test
from .._pooling.across import Fits, all_agree, in_each
from .._pooling.pooled import Pooled
from .._pooling.ratio_test import from_statistics
from .._pooling.rubin import joint_test
from .._support.notes import recorded, warn
from ..exceptions import DataError, UnsupportedError
from .straight_line import Line, straight_line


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
        problem,
        risk=problem.risk.extended(parameter),
        exog=np.vstack([problem.exog, square]),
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
    contrasts = Pooled(tuple(fits)).contrasts(line.constraints)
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
    null = f"the effect of {name} is a straight line" + f" in {line.scale}" * (line.scale != name)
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
