"""`fit_imputed` in matched and unmatched studies. Its coverage is in `studies/imputation.py`."""

import contextlib

import joblib
import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from studies.imputation import FORMULA, study, with_gaps
from support import close, few_imputations

import ccmodels as cc
from ccmodels._fit.fit import fit_of
from ccmodels._pooling.fits import fits_of

WHOLE = study(np.random.default_rng(1), [1] * 150, [2] * 150).assign(dose=lambda d: np.exp(d["x"]))
GAPPY = with_gaps(np.random.default_rng(2), WHOLE.drop(columns="dose"))
GAPPY["dose"] = np.exp(GAPPY["x"])
GAP = GAPPY["x"].isna()


def imputed(formula=FORMULA, data=GAPPY, model=cc.ConditionalLogit, **options):
    sets = {} if model is cc.UnconditionalLogit else {"groups": "set"}
    return cc.fit_imputed(model, formula, data, **{"m": 2, "rng": 0, **sets, **options})


def variable(pooled, name):
    return next(v for v in fits_of(pooled).imputation.variables if v.name == name)


def completed(fit):
    source = fit_of(fit).observed.source
    return pd.DataFrame({name: source.column(name) for name in source.frame})


def test_with_nothing_missing_it_is_the_plain_fit():
    plain = cc.ConditionalLogit.from_formula(FORMULA, WHOLE, groups="set").fit()
    pooled = imputed(data=WHOLE, m=5)
    close(pooled.params, plain.params, 1e-12)
    close(pooled.bse, plain.bse, 1e-12)
    close(pooled.conf_int(), plain.conf_int(), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "model", "options"),
    [
        (FORMULA, cc.ConditionalLogit, {}),
        ("case ~ np.log(dose) * C(b) + I(dose * b) + I(g == 'top')", cc.UnconditionalLogit, {}),
        ("case ~ x + C(g, Treatment('mid'))", cc.UnconditionalLogit, {"prevalence": 0.01}),
        ("case ~ x + g", cc.ConditionalLogit, {"subset": GAPPY["set"] > 20, "offset": "z"}),
        ("case ~ dose", cc.ExcessRisk, {"loglinear": "g + z"}),
        ("case ~ dose + b", cc.ExcessRisk, {"form": "multiplicative", "groups": None}),
    ],
)
@few_imputations
def test_each_fit_is_that_of_its_completed_data(formula, model, options):
    before = GAPPY.copy()
    pooled = imputed(formula, model=model, **options)
    pd.testing.assert_frame_equal(GAPPY, before)
    options = ({} if model is cc.UnconditionalLogit else {"groups": "set"}) | options
    for fit in pooled.fits:
        data = completed(fit)
        pd.testing.assert_frame_equal(data.where(GAPPY.notna()), GAPPY)
        again = model.from_formula(formula, data, missing="raise", **options).fit()
        close(fit.params, again.params.to_dict())
        close(fit.bse, again.bse.to_dict())
    complete = model.from_formula(formula, GAPPY, **options).fit()
    close(fits_of(pooled).complete_case.params, complete.params)


@pytest.mark.slow
def test_it_reaches_the_maximum_likelihood_estimate_of_a_fourfold_table():
    """With exposure missing at random given the outcome, that is the complete rows' own."""
    case = np.repeat([1, 1, 1, 0, 0, 0], counts := [300, 200, 500, 200, 700, 100])
    data = pd.DataFrame({"case": case, "b": np.repeat([1, 0, np.nan] * 2, counts)})
    pooled = imputed("case ~ b", data, cc.UnconditionalLogit, m=100)
    close(pooled.params["b"], np.log(300 * 700 / 200 / 200), atol=0.03)
    close(pooled.bse["b"], np.sqrt(1 / 300 + 2 / 200 + 1 / 700), rtol=0.1)


@pytest.mark.slow
@few_imputations
def test_knots_and_centres_are_shared_and_do_not_depend_on_the_seed():
    formula, new = "case ~ rcs(x, 3) + center(b)", WHOLE.head(20)
    columns = {name: new[name].to_numpy() for name in ("x", "b")}
    results = [fits_of(imputed(formula, rng=seed)) for seed in (1, 2)]
    fits = [fit for pooled in results for fit in (*pooled.fits, pooled.complete_case)]
    for fit in fits:
        close(fit.predictor.matrix(columns, 20), fits[0].predictor.matrix(columns, 20), 0, 0)
    centre = new["b"].iloc[0] - fits[0].predictor.matrix(columns, 20)[-1, 0]
    close(centre, GAPPY["b"].mean(), atol=0.005)


@pytest.mark.slow
@pytest.mark.parametrize(
    "term", ["np.sqrt(dose)", "bs(dose, df=3)", "pd.cut(dose, [0, 1, 2, 50])", "np.log(dose)"]
)
@few_imputations
def test_values_stay_where_the_terms_are_defined(term):
    found = variable(imputed(f"case ~ {term}"), "dose")
    assert found.imputed.min() > 0 and found.logged == ("log" in term)
    assert len(np.unique(found.imputed)) > GAP.sum()


@few_imputations
def test_a_logged_variable_is_imputed_as_its_logarithm_would_be():
    close(imputed("case ~ np.log(dose)").params, imputed("case ~ x").params)


@pytest.mark.slow
@few_imputations
def test_doses_are_not_negative_and_keep_their_lump_at_zero():
    rng = np.random.default_rng(4)
    data = study(rng, [1] * 2000, [1] * 2000)
    dose, gap = np.maximum(data["x"], 0), rng.random(4000) < 0.2 + 0.2 * data["case"]
    pooled = imputed("case ~ dose", data.assign(dose=dose.mask(gap)), cc.ExcessRisk, m=4)
    values = variable(pooled, "dose").imputed
    assert values.min() == 0
    close((values == 0).mean(), (dose[gap] == 0).mean(), atol=0.04)
    close(values.mean(), dose[gap].mean(), rtol=0.1)


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.digitize(WHOLE["x"], [-1, 0, 1]) * 5, "categorical"),
        (pd.array(np.digitize(WHOLE["x"], [-1, 0, 1]), "Int64"), "categorical"),
        (pd.array(WHOLE["x"] > 0, "boolean"), "binary"),
        (np.where(WHOLE["x"] > 0, "yes", "no"), "binary"),
        (pd.cut(WHOLE["x"], [-9, 0, 1, 9], labels=["low", "fair", "high"]), "categorical"),
    ],
)
@few_imputations
def test_a_variable_with_few_values_keeps_to_them(values, kind):
    data = GAPPY.assign(v=pd.Series(values).mask(GAP))
    pooled = imputed("case ~ v", data)
    column = completed(pooled.fits[0])["v"]
    assert set(column) == set(data["v"].dropna()) and column.dtype == data["v"].dtype
    assert variable(pooled, "v").kind == kind
    assert variable(pooled, "v").missing == tuple(GAP.groupby(data["case"]).sum()[[1, 0]])


@pytest.mark.slow
@few_imputations
def test_an_auxiliary_variable_is_used_even_if_incomplete():
    proxy = WHOLE["x"] + np.random.default_rng(3).normal(0, 0.1, len(WHOLE))
    data = GAPPY.assign(proxy=proxy.mask(WHOLE.index % 10 == 0))
    errors = [
        variable(imputed("case ~ x", data, auxiliary=given), "x").imputed - WHOLE["x"][GAP].values
        for given in (None, "proxy")
    ]
    assert np.median(np.abs(errors[1])) < 0.15 < 0.4 < np.median(np.abs(errors[0]))


@pytest.mark.slow
@few_imputations
def test_an_auxiliary_variable_that_predicts_the_outcome_is_warned_of():
    data = GAPPY.assign(symptom=WHOLE["case"] + np.random.default_rng(3).normal(size=len(WHOLE)))
    with pytest.warns(cc.DataWarning, match="'symptom' predicts the outcome"):
        imputed("case ~ x", data, auxiliary="symptom")


@pytest.mark.slow
@few_imputations
def test_options_reach_each_fit_and_its_warnings_are_given_once():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": GAPPY["set"] // 10}}
    with pytest.raises(cc.UnsupportedError, match="people of a cluster"):
        imputed("case ~ x", fit_options=options)
    with pytest.warns(cc.DataWarning, match="only 25 ") as caught:
        pooled = imputed("case ~ x", GAPPY[GAPPY["set"] < 25], fit_options={"cov_type": "HC0"})
    assert sum("only 25 " in str(w.message) for w in caught) == 1
    assert [fit.cov_type for fit in pooled.fits] == ["HC0"] * 2
    separated = GAPPY.assign(rare=(GAPPY.index < 6) * 1)
    pooled = imputed("case ~ x + rare", separated, fit_options={"penalty": "firth"})
    assert 1 < pooled.params["rare"] < 5


@pytest.mark.slow
@few_imputations
def test_fits_that_do_not_converge_are_counted():
    with pytest.warns(ConvergenceWarning, match="In 2 of 2 imputations"):
        imputed(fit_options={"maxiter": 1})
    data = GAPPY.assign(rare=(GAPPY.index < 6) * 1)
    with pytest.warns(Warning) as caught:
        imputed("case ~ rare", data, cc.ExcessRisk, loglinear="x")
    assert any("In 22 of the 22 cycles" in str(w.message) for w in caught)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing", "dask"])
@few_imputations
def test_the_answer_does_not_depend_on_the_workers(backend, tmp_path):
    def params(n_jobs):
        scope = {"half": lambda v: v / 2}
        return imputed("case ~ half(x) + g", m=3, n_jobs=n_jobs, eval_env=scope).params

    alone = params(None)
    with contextlib.ExitStack() as stack:
        if backend == "dask":
            distributed = pytest.importorskip("distributed")
            cluster = distributed.LocalCluster(
                n_workers=2,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                local_directory=str(tmp_path),
            )
            stack.enter_context(distributed.Client(stack.enter_context(cluster)))
        with joblib.parallel_config(backend=backend):
            close(params(2), alone, 0, 0)


def blank(name, where):
    return GAPPY.assign(**{name: GAPPY[name].mask(where)})


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (blank("x", GAPPY["case"] < 2), {}, "'x' is missing for everyone"),
        (blank("x", GAPPY["case"] == 1), {}, "'x' is missing for every case"),
        (blank("g", GAPPY["case"] == 0), {}, "'g' is missing for every control"),
        (
            blank("b", GAPPY["b"] == 0),
            {"formula": "case ~ x", "auxiliary": "b"},
            "'b' has fewer than two",
        ),
        (blank("case", GAPPY.index == 7), {}, "7, which lack 'case'.*never imputed"),
        (blank("set", GAPPY.index == 7), {}, "7, which lack 'set'.*never imputed"),
        (GAPPY, {"offset": "dose"}, "which lack 'dose'.*never imputed"),
        (GAPPY, {"offset": "x"}, "used for offset=.*never imputed"),
        (GAPPY, {"auxiliary": "case"}, "Take it out of auxiliary="),
        (GAPPY, {"auxiliary": ["dos"]}, "no column 'dos'"),
        (GAPPY.assign(y=2 * GAPPY["x"]), {"formula": "case ~ x + y"}, "follows exactly from"),
        (GAPPY.assign(y=GAPPY["x"] * GAPPY["z"]), {"formula": "case ~ x + z + y"}, "x:z"),
    ],
)
def test_data_that_cannot_be_imputed_are_named(data, options, message):
    with pytest.raises(cc.DataError, match=message):
        imputed(data=data, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set_counts": "two"}, "without counts or weights"),
        ({"set_weights": "two"}, "without counts or weights"),
        ({"model": cc.UnconditionalLogit, "freq_weights": "two"}, "without counts or weights"),
        ({"model": cc.UnconditionalLogit, "weights": "two"}, "without counts or weights"),
        ({"model": cc.Poisson, "groups": None, "person_time": "two"}, "not available"),
        ({"formula": "case ~ pspline(x)"}, "penalised spline"),
        ({"formula": "case ~ pd.qcut(x, 3)"}, "depends on all the rows"),
        ({"formula": "case ~ z + z:age"}, "as if it were a matching variable"),
    ],
)
def test_what_has_not_been_shown_to_work_is_refused(options, message):
    with pytest.raises(cc.UnsupportedError, match=message):
        imputed(data=GAPPY.assign(two=2, age=GAPPY["set"].mask(GAP)), **options)


def test_wrong_arguments():
    with pytest.raises(TypeError, match="must be a class"):
        imputed(model="ConditionalLogit")
    with pytest.raises(ValueError, match="leave out missing="):
        imputed(missing="drop")
    with pytest.raises(ValueError, match="m must"):
        imputed(m=1)


@pytest.mark.slow
@few_imputations
def test_the_draws_do_not_depend_on_the_signs_of_eigenvectors(monkeypatch):
    expected, eigh = imputed().params, np.linalg.eigh

    def flipped(matrix):
        values, vectors = eigh(matrix)
        return values, vectors * (-1) ** np.arange(len(values))

    monkeypatch.setattr(np.linalg, "eigh", flipped)
    close(imputed().params, expected, 1e-9)
