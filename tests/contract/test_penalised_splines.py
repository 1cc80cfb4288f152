"""What each design, option and member does with `pspline`: a checked answer, or a refusal."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp, softmax
from support import caught, close, peer_cases, read

import ccmodels as cc
from ccmodels._core.solve.smoothing import restricted_ratio
from ccmodels._fit.fit import fit_of
from ccmodels._fit.variants import variant
from ccmodels.exceptions import DataError, UnsupportedError

TERM = "pspline(z)"


@pytest.fixture(scope="module")
def study():
    """Sets of two cases and two controls."""
    rng = np.random.default_rng(7)
    size = 4_000
    frame = pd.DataFrame({"z": rng.uniform(-2, 2, size), "w": rng.normal(size=size)})
    frame["x"], frame["v"] = rng.integers(0, 2, (2, size))
    odds = np.sin(2 * frame.z) + 0.7 * frame.x + 0.3 * frame.w**2 - 0.6
    frame["case"] = (rng.random(size) < expit(odds)).astype(int)
    frame = frame.groupby("case").head(240).reset_index(drop=True)
    return frame.assign(set=frame.groupby("case").cumcount() // 2, weight=1 + frame.v / 2)


def unmatched(terms, study, **options):
    return cc.UnconditionalLogit.from_formula(f"case ~ x + v + {terms}", study, **options)


def matched(terms, study, **options):
    formula = f"case ~ x + v + {terms}"
    return cc.ConditionalLogit.from_formula(formula, study, groups="set", **options)


def excess(terms, study, **options):
    return cc.ExcessRisk.from_formula("case ~ x + v", study, loglinear=terms, **options)


def matched_excess(terms, study):
    return excess(terms, study, groups="set")


MODELS = [unmatched, matched, excess, matched_excess]


@pytest.fixture(scope="module")
def fit(study):
    return matched(TERM, study).fit()


@peer_cases("pspline")
@pytest.mark.agreement("Penalised spline", "R")
def test_mgcv(case):
    spec, expected = case["spec"], case["expected"]
    formula = f"{spec['outcome']} ~ {spec['formula']}"

    def fitted(formula):
        data, where = read(case["data"]), (spec["exposure"], spec["values"], spec["reference"])
        fit = cc.ConditionalLogit.from_formula(formula, data, groups=spec["groups"]).fit()
        with caught() as warned:
            curve = fit.dose_response(*where, at=spec["held"])
        se = np.log(curve["upper"] / curve["estimate"]) / 1.959964
        return fit, np.log(curve["estimate"]), se, len(warned)

    fit, curve, se, warned = fitted(formula)
    assert warned == (expected["edf"] < 3)
    assert (np.abs(curve - expected["log_estimate"]) < 0.5 * np.array(expected["se"])).all()
    # mgcv's errors take the smoothness as known, as ours do when it is stated.
    stated = re.sub(r"(pspline\(\w+)", rf"\1, df={expected['edf']}", formula)
    _, _, conditional, warned = fitted(stated)
    close(conditional, expected["se"], 0.05)
    assert not warned and (se >= conditional).all()
    close(fit.wald_test_terms().table["df_constraint"].iloc[0], expected["edf"], 0.05)


@pytest.mark.slow
def test_n_to_m_sets_against_enumeration(study, fit):
    x = fit.model.exog[np.argsort(study["set"] * 2 - study["case"]).to_numpy()].reshape(120, 4, -1)
    pairs = np.stack([x[:, i] + x[:, j] for i in range(4) for j in range(i + 1, 4)], axis=1)
    curves = np.arange(x.shape[2]) > 2

    def solve(log_strength):
        b, penalty = np.zeros(len(curves)), np.exp(log_strength) * np.diag(curves)
        for _ in range(12):
            logs = pairs @ b - logsumexp(pairs @ b, axis=1, keepdims=True)
            centred = pairs - np.einsum("sk,skp->sp", np.exp(logs), pairs)[:, None]
            hessian = np.einsum("sk,skp,skq->pq", np.exp(logs), centred, centred) + penalty
            b = b + np.linalg.solve(hessian, centred[:, 0].sum(axis=0) - penalty @ b)
        llf, cov = logs[:, 0].sum(), np.linalg.inv(hessian)
        reml = 2 * llf - b @ penalty @ b + 10 * log_strength - np.linalg.slogdet(hessian)[1]
        return -reml, b, cov, llf, len(b) - np.trace(cov @ penalty)

    _, params, cov, llf, df = solve(minimize_scalar(lambda s: solve(s)[0], bounds=(-4, 6)).x)
    close(fit.params, params, 2e-3, 1e-4)
    close(matched(f"pspline(z, df={df - 2})", study).fit().cov_params(), cov, 2e-3, 1e-4)
    close([fit.llf, fit.model.loglike(fit.params), fit.df_model], [llf, llf, df], 1e-3)
    close([fit.aic, fit.df_resid], [2 * df - 2 * llf, 480 - df], 1e-5)
    close((fit.bic + 2 * fit.llf) / fit.df_model, np.log(fit_of(fit).declared.sample_size))


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["z", "w", "noise"])
def test_band_against_refits_at_every_smoothness(study, variable):
    """The posterior second moment, with no quadratic approximation between smoothnesses."""
    study = study.assign(noise=np.random.default_rng(3).normal(size=len(study)))
    fit = unmatched(f"pspline({variable})", study).fit()
    x, y, fitted = fit.model.exog, study["case"].to_numpy(), fit.params.to_numpy()
    curves, p = np.arange(14) > 3, expit(x @ fitted)
    information = (x.T * p * (1 - p)) @ x
    efficient = np.linalg.inv(np.linalg.inv(information)[4:, 4:])
    size = np.trace(efficient) / np.mean(np.diag(information)[4:] / x[:, 4:].var(axis=0))
    heights, moments, b = [], [], np.zeros(14)
    for sd in np.geomspace(1e-3, 30, 60):
        penalty = size / sd**2 * np.diag(curves)
        for _ in range(6):
            p = expit(x @ b)
            cov = np.linalg.inv((x.T * p * (1 - p)) @ x + penalty)
            b = b + cov @ (x.T @ (y - p) - penalty @ b)
        height = y @ x @ b - np.logaddexp(0, x @ b).sum() - b @ penalty @ b / 2
        volume = np.linalg.slogdet(cov)[1] / 2 - 10 * np.log(sd)
        heights.append(height + volume + np.log(sd / (1 + sd**2)))
        moments.append(cov + np.outer(b - fitted, b - fitted))
    moment = np.tensordot(softmax(heights), moments, 1)
    low, middle, high = x[np.argsort(study[variable].to_numpy())[[48, 240, 432]]]
    for contrast in np.array([low - middle, high - middle]) * (np.arange(14) > 2):
        close(*(np.sqrt(contrast @ c @ contrast) for c in (fit.cov_params(), moment)), 0.05)


def test_a_basis_has_no_odds_ratios(study, fit):
    assert list(fit.odds_ratios().index) == ["x", "v"]
    assert [label.get_text() for label in fit.plot_forest().axes[0].get_yticklabels()] == ["x", "v"]
    mixed = unmatched("rcs(z, 4) + rcs(z, 4):x + bs(w, df=3)", study).fit()
    rows = ["x", "v", *(f"bs(w, df=3)[{j}]" for j in range(3))]
    close(mixed.odds_ratios()["estimate"], np.exp(mixed.params[rows]))
    assert list(mixed.odds_ratios().index) == rows and "Tests of splines" in str(mixed.summary())
    alone = cc.UnconditionalLogit.from_formula("case ~ rcs(z, 4)", study).fit()
    with pytest.warns(cc.DataWarning, match="dose_response"):
        assert alone.odds_ratios().empty
    with pytest.raises(UnsupportedError, match="plot_dose_response"):
        alone.plot_forest()
    twice = study.assign(w2=study["w"] + np.random.default_rng(0).normal(0, 0.3, len(study)))
    corrected = cc.regression_calibration("case ~ u + rcs(z, 3)", twice, {"u": ["w", "w2"]})
    assert list(corrected.odds_ratios().index) == ["u"]


# With one degree of freedom, each of these is that of the straight line.
NEW = pd.DataFrame({"z": [-1.0, 1.5], "x": [1, 0], "v": [0, 1]})
ANSWERED = {
    "likelihood": lambda f: [f.llf, f.llnull, f.llf_penalized, f.prsquared, f.deviance],
    "criteria": lambda f: [f.aic, f.bic, f.df_model, f.df_modelwc, f.df_resid],
    "conf_int": lambda f: f.conf_int().loc[["x", "v"]],
    "profile limits": lambda f: f.conf_int(method="profile").loc["x"],
    "profile": lambda f: f.profile("x", [0.2, 1.0]),
    "lr_pvalues": lambda f: f.lr_pvalues[["x", "v"]],
    "wald_test_terms": lambda f: f.wald_test_terms().table.loc["x"],
    "predict": lambda f: f.fittedvalues,
    "relative_risk": lambda f: f.relative_risk(NEW, NEW.iloc[[0]] * 0).iloc[:, :3],
    "dose_response": lambda f: f.dose_response("z", [-1, 1], 0).iloc[:, :3],
    "interaction": lambda f: f.interaction("x", "v").loc["multiplicative"].iloc[0],
    "attributable_fraction": lambda f: f.attributable_fraction("x"),
}
REFUSED = {
    "HC0": lambda f: f.model.fit(cov_type="HC0"),
    "cluster": lambda f: f.model.fit(cov_type="cluster", cov_kwds={"groups": "set"}),
    "firth": lambda f: f.model.fit(penalty="firth"),
    "lasso": lambda f: f.model.fit_regularized(alpha=0.1),
    "bootstrap": lambda f: f.bootstrap(10),
    "scan": lambda f: f.scan(["w"]),
    "influence": lambda f: f.get_influence(),
    "compare_lr_test": lambda f: f.compare_lr_test(f),
    "llr": lambda f: f.llr,
    "llr_pvalue": lambda f: f.llr_pvalue,
    "score_test": lambda f: f.score_test(),
    "goodness_of_fit": lambda f: f.goodness_of_fit(),
    "test_curvature": lambda f: f.test_curvature("x"),
    "compare_forms": lambda f: f.compare_forms(),
    "absolute_risk": lambda f: f.absolute_risk("set"),
    "covjac": lambda f: f.covjac,
    "bsejhj": lambda f: f.bsejhj,
    "wald_test of the basis": lambda f: f.wald_test(np.eye(len(f.params))),
    "combine_terms": lambda f: f.wald_test_terms(combine_terms=["z"]),
}
REFUSED_MODELS = {
    "weights": lambda s: unmatched(TERM, s, weights="weight"),
    "product": lambda s: unmatched("pspline(z):w", s),
    "function": lambda s: unmatched("I(2 * pspline(z))", s),
    "excess": lambda s: cc.ExcessRisk.from_formula("case ~ pspline(z)", s),
    "modifier": lambda s: cc.ExcessRisk.from_formula("case ~ x", s, modifiers=TERM),
    "case-cohort": lambda s: cc.CaseCohort.from_formula(
        "t ~ pspline(z)",
        s.assign(t=s.index + 1.0, sub=1 - s.case * s.v),
        status="case",
        subcohort="sub",
        cohort_size=5_000,
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_answered(study, model):
    stiff, line = model("pspline(z, df=1)", study).fit(), model("z", study).fit()
    for name, member in ANSWERED.items():
        ours, theirs = (np.asarray(member(f), dtype=float) for f in (stiff, line))
        np.testing.assert_allclose(ours, theirs, 1e-3, 1e-6, err_msg=name)


@pytest.mark.parametrize("name", REFUSED)
def test_refused(fit, name):
    with pytest.raises(UnsupportedError, match="penalised spline"):
        REFUSED[name](fit)


@pytest.mark.parametrize("name", REFUSED_MODELS)
def test_refused_models(study, name):
    with pytest.raises(UnsupportedError, match="rcs"):
        REFUSED_MODELS[name](study).fit()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_refits_keep_the_penalty(study, model):
    fit = model(TERM, study).fit()
    own, j = fit_of(fit), list(fit.params.index).index("x")
    again = variant(own, [j], {"again": study["x"].to_numpy()}, own.risk.parameters[j]).fit
    close([again.params[-1], again.se[-1]], [fit.params["x"], fit.bse["x"]], 1e-5)
    close(again.n_params, fit.df_modelwc)
    ends = fit.conf_int(method="profile").loc["x"]
    close(2 * (fit.llf_penalized - fit.profile("x", ends)), [3.841459] * 2, 1e-4)
    assert fit.llf_penalized < fit.llf - 0.5


@pytest.mark.slow
def test_several_splines_with_stated_df(study):
    table = unmatched("pspline(z, df=4) + pspline(w, df=2.5)", study).fit().wald_test_terms().table
    close(table["df_constraint"].iloc[-2:], [4, 2.5], 2e-3)
    a, b = (unmatched(t, study).fit() for t in (f"{TERM} + pspline(w)", f"pspline(w) + {TERM}"))
    close(a.fittedvalues, b.fittedvalues, 1e-3)


def test_counts_are_people(study):
    counted = study.assign(n=np.arange(480) % 3, z=study["z"].mask(study.index == 0, 9.0))
    people = counted.loc[counted.index.repeat(counted["n"])].reset_index(drop=True)
    ours, theirs = unmatched(TERM, counted, freq_weights="n").fit(), unmatched(TERM, people).fit()
    close(ours.params, theirs.params, 1e-4, 1e-6)


def test_few_values_lose_no_column(study):
    fit = unmatched(TERM, study.assign(z=study["z"].round())).fit()
    assert fit.converged and len(fit.params) == 14 and 3 < fit.df_model < 6
    with pytest.raises(DataError, match="can bear only"):
        unmatched("pspline(z, df=6)", study.assign(z=study["z"].round())).fit()


@pytest.mark.parametrize("term", ["pspline(x)", "pspline(z, df=0.5)", "pspline(z, df='4')"])
def test_bad_input(study, term):
    with pytest.raises(DataError, match="three different|must be from"):
        unmatched(term, study)


def test_saved_and_on_new_data(study, fit):
    close(
        fit.predict(study.iloc[:9], which="log_relative_risk"),
        fit.predict(which="log_relative_risk")[:9],
    )
    loaded = pickle.loads(pickle.dumps(fit))
    close(loaded.model.fit().params, fit.params)
    close(loaded.lr_pvalues["x"], fit.lr_pvalues["x"])
    loaded.remove_data()
    loaded = pickle.loads(pickle.dumps(loaded))
    close(*(f.dose_response("z", [1], 0, at={"x": 0, "v": 0}) for f in (loaded, fit)))
    close(loaded.wald_test_terms().table, fit.wald_test_terms().table)
    assert str(loaded.summary()) == str(fit.summary())


def test_a_strong_effect_has_a_small_pvalue(study):
    folded = study.assign(z=study["z"].where(study["case"] == 1, study["z"].abs()))
    assert matched(TERM, folded).fit().wald_test_terms().table.loc[TERM, "pvalue"] < 1e-15


@pytest.mark.slow
def test_nonlinearity_beside_other_terms(study, fit):
    assert fit.test_nonlinearity("z").pvalue < 1e-6
    assert f"{fit.df_model - 2:.2f} effective degrees of freedom" in str(fit.summary())
    both = matched(f"{TERM} + rcs(w, 3)", study).fit()
    top = 2 * (both.llf_penalized - both.profile("rcs(w, 3)[1]", [0.0]).iloc[0])
    close(both.test_nonlinearity("w").statistic, top, 1e-5)
    with pytest.raises(UnsupportedError, match="other terms too"):
        matched(f"{TERM} + z:x", study).fit().test_nonlinearity("z")


def test_a_users_function_wins(study):
    own = unmatched(TERM, study, eval_env={"pspline": np.tanh}).fit()
    close(own.params.to_numpy(), unmatched("np.tanh(z)", study).fit().params.to_numpy())


@pytest.mark.parametrize("line", [False, True])
def test_pvalue_against_simulation(line):
    sizes = np.array([50.0, 30.0, 4.0, 0.5])
    draws = np.random.default_rng(1).normal(size=(50_000, 4))
    observed = np.array([1.0, 2.2, -1.0, 0.5])
    statistic, pvalue = restricted_ratio(observed * np.sqrt(sizes), np.diag(sizes), line)
    ratios = np.outer(sizes[line:], np.append(0, np.geomspace(1e-4, 1e4, 100)))
    squares = np.vstack([observed, draws]) ** 2
    values = (squares[:, line:] @ (ratios / (1 + ratios)) - np.log1p(ratios).sum(axis=0)).max(1)
    values += line * squares[:, 0]
    close(statistic, values[0], 0.01)
    assert abs(pvalue - (values[1:] > statistic).mean()) < 0.006


@pytest.mark.slow
def test_tables_keep_a_confounders_penalty(study):
    fit = matched(TERM, study).fit()
    adjusted = fit.exposure_table(["x"]).frame.iloc[-1]
    close(adjusted[["estimate", "lower", "upper"]], fit.odds_ratios().loc["x"].iloc[:3].to_numpy())
    product = matched(f"{TERM} + x:v", study).fit()  # whose smoothness is chosen afresh
    by_v = fit.subgroup_table("x", by=["v"]).frame
    close(by_v["estimate"].iloc[0], np.exp(product.params["x"]), 2e-3)
    close(by_v["pvalue_interaction"].iloc[0], product.lr_pvalues["x:v"], 1e-2)
