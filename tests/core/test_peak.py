"""The short way to a large Firth fit's limits and tests agrees with the safeguarded search."""

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc
from ccmodels._core.likelihood import Likelihood
from ccmodels._core.solve.estimation import find_maximum, restore_maximum
from ccmodels._core.solve.profile import Profile
from ccmodels._fit.inference.likelihood_tests import peak_of


def firth_fit(sets, cases=1, matched=True):
    rng = np.random.default_rng(sets)
    case = np.tile(np.arange(4) < cases, sets).astype(int)
    a = rng.normal(0.4 * case)
    data = pd.DataFrame(
        {
            "case": case,
            "set": np.repeat(np.arange(sets), 4),
            "a": a,
            "b": 50 + 10 * (a + rng.normal(size=len(a))),
            "c": rng.binomial(1, 0.2 + 0.1 * case),
        }
    )
    formula = "case ~ a + b + c"
    if matched:
        return cc.ConditionalLogit.from_formula(formula, data, groups="set").fit(penalty="firth")
    return cc.UnconditionalLogit.from_formula(formula, data).fit(penalty="firth")


@pytest.mark.parametrize(
    ("cases", "matched"),
    [(1, True), pytest.param(2, True, marks=pytest.mark.slow), (1, False)],
)
def test_limits_and_held_maxima_are_those_of_the_search(cases, matched):
    fit = firth_fit(2000, cases, matched)._fit
    peak, likelihood = peak_of(fit), fit.likelihood
    best = restore_maximum(likelihood, fit.estimate)
    for j, se in enumerate(fit.se):
        for side, z in [(-1, 1.96), (1, 1.96), (1, 0.1), (-1, 4.0)]:
            expected = Profile(likelihood, best, j).limit(side, z, se, 0)
            assert peak.limit(j, side, z) == pytest.approx(expected, abs=1e-7 * se, rel=0)
    for held in [*fit.effects[:, None], fit.effects[:2], fit.effects]:
        expected = find_maximum(likelihood, held=held).loglik
        assert peak.held_loglik(held) == pytest.approx(expected, abs=1e-8, rel=0)


def test_a_small_study_keeps_the_safeguarded_search():
    assert peak_of(firth_fit(30)._fit) is None


def test_a_limit_beyond_the_regular_region_is_left_to_the_search():
    assert peak_of(firth_fit(2000)._fit).limit(2, 1, 100.0) is None


def test_a_summary_takes_few_evaluations(monkeypatch):
    results, calls, evaluate = firth_fit(5000), [], Likelihood._evaluate
    monkeypatch.setattr(
        Likelihood, "_evaluate", lambda self, params: calls.append(1) or evaluate(self, params)
    )
    results.summary()
    assert len(calls) <= 25
