"""Values below a detection limit are imputed below it, from the right distribution."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize
from studies.detection_limits import concentrations, reported
from support import close, few_imputations

import ccmodels as cc
from ccmodels._imputation.detection_limits import _fitted
from ccmodels._pooling.fits import fits_of

pytestmark = pytest.mark.slow


def impute(formula, data, m=4, model=cc.UnconditionalLogit, **options):
    pooled = cc.fit_imputed(model, formula, data, m, rng=1, **options)
    return pooled, fits_of(pooled).imputation


@pytest.fixture
def study():
    return concentrations(np.random.default_rng(1), 100)


@pytest.mark.parametrize(
    ("term", "dtype"),
    [
        ("np.log(x)", "string"),
        ("x", "category"),
        *((term, object) for term in ("np.sqrt(x)", "bs(x, df=3)", "np.log2(x) * z", "I(x > 1)")),
    ],
)
@few_imputations
def test_each_value_is_below_its_own_limit(study, term, dtype):
    limits = np.resize([0.3, 0.9, 0.6, 0.5], len(study))
    data = reported(study, limits).astype({"x": dtype})
    missing = study.index % 17 == 0
    data.loc[missing, "x"] = None
    before, below = data.copy(), (study.x < limits).to_numpy() & ~missing
    _, record = impute(f"case ~ {term} + z", data, model=cc.ConditionalLogit, groups="set")
    (x,) = record.variables
    unknown = below | missing
    drawn = x.imputed[:, below[unknown]]
    assert (drawn > 0).all() and (drawn <= limits[below]).all()
    assert x.imputed[:, missing[unknown]].max() > limits.max()
    close(x.observed, study.x[~unknown].to_numpy())
    assert x.below_limit == ((below & (study.case == 1)).sum(), (below & (study.case == 0)).sum())
    assert sum(x.missing) == missing.sum()
    pd.testing.assert_frame_equal(data, before)


def test_the_censored_fit_is_the_maximum_of_its_likelihood(study):
    seen, limits = study.x[study.x > 0.7].to_numpy(), np.full((study.x <= 0.7).sum(), 0.7)

    def loglik(params):
        law = stats.lognorm(np.exp(params[1]), scale=np.exp(params[0]))
        return law.logpdf(seen).sum() + law.logcdf(limits).sum()

    best = minimize(lambda p: -loglik(p), [0, 0]).x
    found = _fitted(seen, limits, 0.0)
    assert [found.mean, np.log(found.sd)] == pytest.approx(best, abs=1e-3)
    assert found.loglik - len(seen) * np.log(2 * np.pi) / 2 == pytest.approx(loglik(best))


@pytest.mark.parametrize("term", ["np.log(x)", "x"])
def test_the_hidden_values_are_recovered(term):
    study = concentrations(np.random.default_rng(2), 1_500, matched=False)
    _, record = impute(f"case ~ {term} + z", reported(study, 0.8))
    hidden, drawn = np.log(study.x[study.x < 0.8]), np.log(record.variables[0].imputed)
    # The standard error of each is about 0.03. Half the limit would have no spread at all.
    assert drawn.mean() == pytest.approx(hidden.mean(), abs=0.1)
    assert drawn.std() == pytest.approx(hidden.std(), abs=0.1)
    assert "between zero and the limit" in record.notes[0] and "log scale" in record.notes[0]


def test_a_variable_that_is_not_an_amount_may_be_negative():
    study = concentrations(np.random.default_rng(3), 1_000, matched=False)
    study["x"] = np.log(study.x) + 0.8
    _, record = impute("case ~ x + z", reported(study, -0.1))
    assert record.variables[0].imputed.max() <= -0.1
    with pytest.warns(cc.DataWarning, match="Negative values were imputed"):
        _, record = impute("case ~ x + z", reported(study, 0.5))
    assert record.variables[0].imputed.mean() == pytest.approx(
        study.x[study.x < 0.5].mean(), abs=0.1
    )


def test_a_dose_below_a_limit_is_not_zero(study):
    data = reported(study, 0.6)
    data.loc[::4, "x"] = 0
    _, record = impute("case ~ x", data, model=cc.LinearOdds)
    drawn = record.variables[0].imputed
    assert (drawn > 0).all() and (drawn <= 0.6).all()


@few_imputations
def test_auxiliary_variables_and_subsets(study):
    data = reported(study, 0.6).assign(z=study.z.mask(study.index % 5 == 0))
    _, record = impute("case ~ z", data, auxiliary="x", subset=study.set < 60)
    assert sum(record.variables[1].below_limit) == (study.x[study.set < 60] < 0.6).sum()


def test_the_complete_cases_are_those_measured(study):
    pooled, _ = impute("case ~ np.log(x)", reported(study, 0.6))
    plain = cc.UnconditionalLogit.from_formula("case ~ np.log(x)", study[study.x >= 0.6]).fit()
    close(fits_of(pooled).complete_case.limit_params, plain.params.to_numpy())


@few_imputations
def test_most_below_the_limit(study):
    with pytest.warns(cc.DataWarning, match="Most results"):
        impute("case ~ np.log(x)", reported(study, 1.6))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.x.mask(d.index == 3, "<LOD"), "write that limit as a number"),
        (lambda d: d.x.mask(d.index == 3, ">100"), "above an upper limit"),
        (lambda d: d.x.mask(d.index == 3, "<0"), "log"),
        (lambda d: d.x.mask(d.case == 0, "<0.5"), "in any control"),
        (lambda d: np.resize(["<0.5", "1.5"], len(d)), "fewer than three"),
    ],
)
def test_refusals(study, change, message):
    with pytest.raises(cc.DataError, match=message):
        impute("case ~ np.log(x)", reported(study, 0.6).assign(x=change))


@pytest.mark.parametrize("design", ["whole", "nested", "case-cohort"])
def test_cohort_designs_recover_the_fit_with_nothing_hidden(design):
    rng = np.random.default_rng(4)
    x = rng.lognormal(size=2_500)
    time = rng.exponential(10 / x**0.5)
    data = pd.DataFrame({"x": x, "time": np.minimum(time, 1), "event": (time < 1) * 1})
    model, formula, options = cc.ProportionalHazards, "time ~ np.log(x)", {"status": "event"}
    if design == "nested":
        data = cc.sample_risk_sets(data, "time", "event", 2, rng=rng)
        model, formula, options = cc.ConditionalLogit, "case ~ np.log(x)", {"groups": "set"}
    elif design == "case-cohort":
        data["sub"] = rng.random(len(data)) < 0.2
        model, options = cc.CaseCohort, options | {"subcohort": "sub"}
    whole = model.from_formula(formula, data, **options).fit()
    given = reported(data, 0.6)
    if design == "case-cohort":
        given["x"] = given.x.where(data["sub"] | (data.event == 1))
    pooled, record = impute(formula, given, 10, model, **options)
    assert (record.variables[0].imputed <= 0.6).all()
    # With a tenth of the information missing, the two differ by about a third of a standard error.
    assert abs(pooled.params - whole.params).item() < whole.bse.item()
    assert 0.95 < (pooled.bse / whole.bse).item() < 1.3
