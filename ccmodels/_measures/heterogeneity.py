"""Whether an exposure acts alike on several subtypes, and by how much it differs."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import null_space, orth

from .._core.arrays import Array
from .._core.solve.estimation import estimate, find_maximum
from .._core.solve.solver import climb
from .._fit.answers import HypothesisTest, chi_squared, estimates, ratios
from .._fit.fit import Fit, Remembered
from .._fit.inference import limits
from .._fit.inference.likelihood_tests import check_likelihood, maximised_loglik, penalty_units
from .._fit.inference.limits import is_flat
from .._fit.predict.subtypes import has_subtypes, named_terms, predictor_of
from .._support.notes import note, recorded, warn
from .._support.options import choose
from .._support.text import listing
from ..exceptions import DataError


def heterogeneity(fit: Fit, given: str | Iterable[str]) -> HypothesisTest:
    """The test that some terms have one effect in all the subtypes."""
    predictor = predictor_of(fit)
    plain = predictor.plain
    terms = named_terms(plain, given)
    if common := [term for term in terms if term not in predictor.specific_terms]:
        raise DataError(
            f"The model gives {listing(common)} one effect in all subtypes. To test that, fit it "
            "again without the term in common=."
        )
    columns = np.flatnonzero(np.isin(plain.term_names, terms))
    groups = [np.flatnonzero(predictor.origins == j) for j in columns]
    if all(len(group) < 2 for group in groups):
        raise DataError(
            f"A test of heterogeneity needs an estimate of {listing(terms) or 'a term'} in two "
            "subtypes or more. For one subtype, see odds_ratios()."
        )
    with recorded() as notes:
        own = {v for t in plain.terms if t and t.name in terms for v in t.variables}
        others = [t for t in plain.terms if t and t.name not in terms and own <= {*t.variables}]
        if others:
            note(
                f"The test leaves out {listing(dict.fromkeys(t.name for t in others))}, and so "
                "depends on how that is coded. To test terms together, give a list."
            )
        if any(len(group) < len(predictor.labels) - 1 for group in groups):
            note("Each effect is compared among the subtypes in which it could be estimated.")
        test = equality_test(fit, groups, f"{' + '.join(terms)} has one effect in all subtypes")
    return replace(test, notes=tuple(notes))


def equality_test(fit: Fit, groups: Iterable[Array], null: str) -> HypothesisTest:
    """The test that the parameters within each group are equal."""
    pairs = np.array([pair for group in groups for pair in pairwise(group)])
    axes = np.eye(len(fit.names))
    rows = axes[pairs[:, 0]] - axes[pairs[:, 1]]
    if fit.likelihood_is_valid:
        known, key = fit.remembered.equal_logliks, tuple(pairs.ravel().tolist())
        if key not in known:
            working = rows @ fit.likelihood.to_natural
            working /= np.linalg.norm(working, axis=1, keepdims=True)
            known[key] = _highest_along(fit, null_space(working))
        return _ratio_test(fit, known[key], len(rows), null)
    if fit.estimate.diverging[pairs].any():
        warn(
            "irregular-test",
            "An infinite estimate has no Wald test. Fit with penalty='firth', or merge levels.",
        )
        return HypothesisTest(np.nan, np.nan, len(rows), "Wald test", null)
    rows /= np.sqrt(np.diag(rows @ fit.cov @ rows.T))[:, None]
    gap = rows @ fit.params
    statistic = gap @ np.linalg.solve(rows @ fit.cov @ rows.T, gap)
    return chi_squared(statistic, len(rows), "Wald test", null)


def _highest_along(fit: Fit, free: Array) -> float:
    """The maximum over some working directions. A penalty remains that of the whole model."""
    best = climb(fit.likelihood, np.zeros(len(free)), free, 100)
    if not best.converged and best.escape is None:
        warn("not-converged", "The fit under the null hypothesis did not converge.")
    return best.loglik + (penalty_units(fit) if fit.estimate.penalised else 0.0)


def _ratio_test(fit: Fit, lower: float, df: int, null: str) -> HypothesisTest:
    name = "Penalised likelihood-ratio test" if fit.estimate.penalised else "Likelihood-ratio test"
    return chi_squared(2 * (maximised_loglik(fit) - lower), df, name, null)


def heterogeneity_table(fit: Fit) -> pd.DataFrame:
    """The test of each term that has one."""
    predictor, tests = predictor_of(fit), {}
    repeated = np.flatnonzero(np.bincount(predictor.origins) > 1)
    testable = {predictor.plain.term_names[j] for j in repeated}
    for term in predictor.specific_terms:
        if term in testable:
            tests[term] = heterogeneity(fit, term)
    return pd.DataFrame(
        [(t.statistic, t.df, t.pvalue, t.name.removesuffix(" test")) for t in tests.values()],
        index=list(tests),
        columns=["chi2", "df", "P-value", "test"],
    )


def compare_subtypes(
    fit: Fit, first: object, second: object, alpha: float, method: limits.Interval
) -> pd.DataFrame:
    """Each odds ratio of one subtype over that of another."""
    choose("method", method, (None, "wald", "profile"))
    predictor = predictor_of(fit)
    subtypes = predictor.labels[1:]
    sides = []
    for label in map(str, (first, second)):
        if label not in subtypes:
            raise DataError(f"There is no subtype {label!r}. They are {listing(subtypes, 12)}.")
        own = fit.listed_ratios[predictor.owners[fit.listed_ratios] == subtypes.index(label) + 1]
        sides.append(dict(zip(predictor.origins[own], own, strict=True)))
    shared = [j for j in sides[0] if j in sides[1]]
    if str(first) == str(second) or not shared:
        raise DataError(
            f"{first!r} and {second!r} have no odds ratios that can differ. Name two subtypes, in "
            "a model with a term that is neither common nor a spline."
        )
    a, b = (np.array([side[j] for j in shared]) for side in sides)
    names = [predictor.plain.names[j] for j in shared]
    both = np.concatenate([a, b])
    if limits.by_profile(fit, method)[both].any() or fit.estimate.diverging.any():
        refit = _with_differences(fit, a, b)
        with np.errstate(over="ignore"):
            values = np.exp([refit.limit_params[a], *limits.limits(refit, alpha, method, a).T])
        table = estimates(names, *values, pvalue=limits.shown_pvalues(refit, method, a))
        if unknown := [name for name, j in zip(names, a, strict=True) if _is_unknown(refit, j)]:
            warn(
                "irregular-test",
                f"{first} and {second} cannot be compared in {listing(unknown)}: every ratio fits "
                "equally well, as when neither has an exposed case. Merge sparse levels, or fit "
                "with penalty='firth'.",
            )
            table.loc[unknown] = np.nan
    else:
        variance = fit.cov[a, a] + fit.cov[b, b] - 2 * fit.cov[a, b]
        table = ratios(names, fit.params[a] - fit.params[b], np.sqrt(variance), alpha)
    table.columns.name = f"{first} v {second}"
    table.attrs["ratio"] = "ratio of odds ratios"
    return table


def _is_unknown(fit: Fit, index: int) -> bool:
    """Whether a parameter is unbounded, and yet the likelihood is as high with it held at zero."""
    if not (fit.estimate.diverging[index] or is_flat(fit, np.array([index]))[0]):
        return False
    held = find_maximum(fit.likelihood, held=np.array([index]))
    return bool(fit.estimate.height - held.loglik < 1e-6)


def _with_differences(fit: Fit, a: Array, b: Array) -> Fit:
    """The same model, in which the parameters `a` are their excess over the parameters `b`."""
    exog = fit.problem.exog.copy()
    exog[b] += exog[a]
    problem = replace(fit.problem, exog=exog)
    found = estimate(problem, fit.variance, penalised=fit.estimate.penalised)
    observations = replace(fit.observed, problem=problem)
    return replace(fit, observations=observations, estimate=found, remembered=Remembered())


def likelihood_ratio(full: Fit, restricted: Fit) -> HypothesisTest:
    """The test against a model with fewer terms, or with more of them common."""
    if not has_subtypes(restricted) or not _same_study(full, restricted):
        raise DataError(
            "The two fits differ in their rows, outcome, sets or penalty. Drop the incomplete "
            "rows first, and fit both with PolytomousLogit to what is left."
        )
    with recorded() as notes:
        for fit in (full, restricted):
            check_likelihood(fit, "The likelihood-ratio test")
    large, small = full.likelihood.x, restricted.likelihood.x
    if len(small) >= len(large):
        raise ValueError(
            f"The restricted model must have fewer parameters, but has {len(small)} against "
            f"{len(large)}. Call larger.compare_lr_test(smaller)."
        )
    within = np.linalg.lstsq(large.T, small.T, rcond=None)[0]
    if np.abs(within.T @ large - small).max(initial=0.0) > 1e-6:
        raise DataError("The restricted model is not nested in this one. Compare them by aic.")
    lower = _highest_along(full, orth(within))
    test = _ratio_test(full, lower, len(large) - len(small), "the restricted model holds")
    return replace(test, notes=tuple(notes))


def _same_study(a: Fit, b: Fit) -> bool:
    pairs = [(getattr(a.design, name), getattr(b.design, name)) for name in a.design.per_row]
    pairs.append((a.problem.offset, b.problem.offset))
    return (
        a.estimate.penalised == b.estimate.penalised
        and a.observed.index.equals(b.observed.index)
        and all(np.array_equal(*pair) for pair in pairs)
    )
