"""The shortcuts of the search for rival maxima leave the likelihood as it is."""

import numpy as np
import pytest

import ccmodels as cc
from ccmodels._core.risks.excess import ExcessFactors
from ccmodels._core.solve.merged_rows import with_merged_rows

STUDIES = {
    "strata": {"groups": "agegp"},
    "weighted strata": {"groups": "agegp", "set_weights": "weight"},
    "large counts": {"groups": "agegp", "freq_weights": "many"},
    "offset": {"groups": "agegp", "offset": "shift"},
    "modifier": {"groups": "agegp", "modifiers": "age_c"},
    "small sets": {"groups": "set"},
    "unmatched": {"loglinear": "age_c", "offset": "shift"},
    "prevalence": {"loglinear": "age_c", "prevalence": 0.01},
    "fixed": {"loglinear": "age_c", "mixture": 0.3},
}


def likelihood_of(esoph, options):
    row = np.arange(len(esoph))
    data = esoph.assign(
        weight=1.0 + esoph.groupby("agegp", observed=True).ngroup(),
        many=200 + row % 3,
        shift=row % 2 / 3,
        set=row % 70,
    )
    if options.get("groups") == "set":
        data = data.assign(alc=data.alc80, tob=data.tob10)
    model = cc.ExcessRisk.from_formula("case ~ alc + tob", data, form="mixture", **options)
    return model._specification.problem.likelihood


def points(likelihood):
    rng = np.random.default_rng(0)
    for size in np.repeat([0.1, 1.0, 3.0, 8.0], 5):
        params = size * rng.normal(size=len(likelihood.x))
        params[likelihood.risk.excess] = np.exp(params[likelihood.risk.excess]) - 0.1
        params[likelihood.risk.modifiers] = 0.1
        yield params


@pytest.mark.parametrize("study", STUDIES)
def test_merged_rows_give_the_likelihood_of_the_people(study, esoph):
    whole = likelihood_of(esoph, STUDIES[study])
    merged = with_merged_rows(whole)
    assert merged.twin.x.size < whole.x.size
    for params in points(whole):
        found, expected = merged.evaluate(params), whole.evaluate(params)
        assert found.loglik == pytest.approx(expected.loglik, rel=1e-11)
        for ours, theirs in zip(found[2:], expected[2:], strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-8 * np.abs(theirs).max(), rtol=0)


@pytest.mark.parametrize("study", ["strata", "unmatched", "fixed"])
def test_the_factors_of_a_mixture_at_once_equal_those_in_turn(study, esoph):
    likelihood = likelihood_of(esoph, STUDIES[study])
    risk, x = likelihood.risk, likelihood.x[:, ::20]
    weights = np.cos(np.arange(x.shape[1]))
    for params in points(likelihood):
        found, expected = risk.evaluate(params, x), ExcessFactors.evaluate(risk, params, x)
        np.testing.assert_allclose(found.value, expected.value, atol=1e-10)
        np.testing.assert_allclose(found.jacobian, expected.jacobian, atol=1e-10)
        np.testing.assert_allclose(found.curvature(weights), expected.curvature(weights), atol=1e-9)
