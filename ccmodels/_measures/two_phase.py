"""The test that a two-phase study's strata affect disease only through the formula."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.designs.two_phase import TwoPhaseSample
from .._core.solve.estimation import Estimate, Variance, find_maximum
from .._core.solve.problem import Problem
from .._fit.answers import HypothesisTest, chi_squared, result_in_words
from .._fit.fit import Fit
from .._fit.fitting import Solved, solve
from .._support.notes import note, warn

MAX_STRATA_TESTED = 300


def solve_and_test(
    problem: Problem, variance: Variance, start: Array | None, maxiter: int, penalised: bool
) -> Solved:
    """Estimate, and where the estimator assumes it, test the strata."""
    solved = solve(problem, variance, start, maxiter, penalised)
    design = TwoPhaseSample.of(problem.design)
    if design.estimator == "weighted":
        return solved
    if design.phase1.shape[1] > MAX_STRATA_TESTED:
        warn(
            "sparse-data",
            "There are too many strata to test whether they affect disease beyond the "
            "formula. Compare estimator='weighted'.",
        )
        return solved
    test = strata_test(problem, solved.estimate)
    if test is not None:
        found = f"Test of adding the strata to the model: {result_in_words(test)}."
        if test.pvalue < 0.01:
            warn(
                "strata-effect",
                f"{found} The strata affect disease beyond the formula, so these estimates "
                "may be far out. Add the strata variables to the formula, or use "
                "estimator='weighted'.",
            )
        else:
            note(found)
    return Solved(solved.estimate, strata_test=test)


def strata_test(
    problem: Problem, fit: Estimate, free: Array | None = None
) -> HypothesisTest | None:
    """The likelihood-ratio test of adding the strata; None if the model spans them.

    The columns `free` are added to both models, so that they are no part of the test.
    """
    design = TwoPhaseSample.of(problem.design)
    indicators = np.zeros((design.phase1.shape[1], problem.exog.shape[1]))
    indicators[design.strata, design.source] = 1.0
    plain = (
        problem
        if design.estimator == "ml"
        else replace(problem, design=replace(design, estimator="ml"))
    )
    if free is not None:
        plain = plain.with_columns(free).identified()
    wider = plain.with_columns(indicators[1:]).identified()
    df = len(wider.exog) - len(plain.exog)
    if df < 1:
        return None
    starts = [np.pad(fit.params, (0, len(s.exog) - len(fit.params))) for s in (plain, wider)]
    narrow, wide = (
        find_maximum(s.likelihood, s.likelihood.working(start) if fit.is_regular else None).loglik
        for s, start in zip((plain, wider), starts, strict=True)
    )
    return chi_squared(
        2 * (wide - narrow),
        df,
        "Likelihood-ratio test of the strata",
        "the strata affect disease only through the formula",
    )


def omits_strata(fit: Fit) -> bool:
    """Whether a refit leaves out sampling strata that affect disease, which would bias it."""
    if "strata test" not in fit.design.offers:
        return False
    design = TwoPhaseSample.of(fit.design)
    if design.estimator == "weighted" or design.phase1.shape[1] > MAX_STRATA_TESTED:
        return False
    test = strata_test(fit.problem, fit.estimate)
    return test is not None and test.pvalue < 0.01
