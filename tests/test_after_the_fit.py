"""Predictions, derived measures, checks and resampling."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit
from support import close, gradient

import ccmodels as cc

FORMULA = "case ~ spontaneous + induced"


@pytest.fixture
def fit(infert):
    return cc.ConditionalLogit.from_formula(FORMULA, infert, groups="set").fit()


def test_chance_given_the_set(fit, infert):
    risk = np.exp(infert[["spontaneous", "induced"]] @ fit.params)
    close(fit.predict(), risk / risk.groupby(infert.set).transform("sum"))
    close(fit.predict(infert), fit.predict())
    new = pd.DataFrame({"spontaneous": [1, 0, 0, np.nan], "induced": 0}, index=list("abcd"))
    odds = np.exp(fit.params.iloc[0])
    chances = fit.predict(new, groups=["p", "p", "q", "q"])
    close(chances[:3], [odds / (1 + odds), 1 / (1 + odds), 1])
    assert np.isnan(chances["d"])


def test_chances_add_to_the_number_of_cases(mixed):
    fit = cc.LinearOdds.from_formula("case ~ x", mixed, groups="set").fit()
    close(fit.predict(mixed).groupby(mixed.set).sum(), mixed.groupby("set").case.sum(), 1e-10)


def test_stateful_transforms_are_remembered(mixed):
    fit = cc.ConditionalLogit.from_formula(
        "case ~ bs(x, df=4) + standardize(z) + C(s)", mixed, groups="set"
    ).fit()
    close(fit.predict(mixed.iloc[3:5], which="log_relative_risk"), fit.model.exog[3:5] @ fit.params)


def test_a_term_that_depends_on_all_rows_cannot_predict(mixed):
    fit = cc.ConditionalLogit.from_formula("case ~ I(x - x.mean())", mixed, groups="set").fit()
    with pytest.raises(cc.UnsupportedError, match="center"):
        fit.predict(mixed.head(), which="relative_risk")


def test_population_intercept(esoph):
    plain = sm.Logit.from_formula("case ~ alc", esoph).fit(disp=0)
    fit = cc.UnconditionalLogit.from_formula("case ~ alc", esoph, prevalence=0.002).fit()
    intercept = plain.params.iloc[0] - np.log(200 / 775) + logit(0.002)
    close(fit.params, [intercept, plain.params.iloc[1]])
    close(fit.bse**2, plain.bse**2 - [1 / 200 + 1 / 775, 0])
    close(fit.predict(), plain.predict())
    risks = expit(intercept + esoph.alc * plain.params.iloc[1])
    close(fit.predict(esoph, which="absolute_risk"), risks)
    unaware = cc.UnconditionalLogit.from_formula("case ~ alc", esoph).fit()
    close(unaware.predict(which="absolute_risk", prevalence=0.002), risks)
    close(np.diff(fit.conf_int(method="profile").iloc[0]), np.diff(fit.conf_int().iloc[0]), 0.01)
    with pytest.raises(ValueError, match="prevalence="):
        unaware.predict(which="absolute_risk")


def test_relative_risk_at_values_of_a_modifier(endometrial):
    fit = cc.ConditionalLogit.from_formula("case ~ est * gall", endometrial, groups="set").fit()
    table = fit.relative_risk({"est": [1, 1], "gall": [0, 1]}, reference={"est": 0})
    test = fit.t_test("est, est + est:gall")
    close(
        table[["estimate", "lower", "upper"]],
        np.exp(np.column_stack([test.effect, test.conf_int()])),
    )
    close(fit.relative_risk({"est": 1, "gall": 0}).iloc[0], fit.odds_ratios().loc["est"])


def test_relative_risk_of_an_excess_model(mixed):
    fit = cc.ExcessRisk.from_formula("case ~ x", mixed, groups="set", modifiers="m").fit()

    def log_risk(p):
        return np.log1p(2 * p[0] * np.exp(0.5 * p[1]))

    slope = gradient(log_risk, fit.params)
    margin = 1.959963984540054 * np.sqrt(slope @ fit.cov_params() @ slope)
    close(
        fit.relative_risk({"x": 2, "m": 0.5}).iloc[0, :3],
        np.exp(log_risk(fit.params.to_numpy()) + np.array([0, -margin, margin])),
    )
    with pytest.warns(cc.DataWarning, match="negative"):
        assert fit.relative_risk({"x": -100, "m": 0}).isna().all(axis=None)


def test_reri_is_the_product_term_of_the_additive_model(esoph):
    general = cc.ExcessRisk.from_formula("case ~ alc80 * tob10", esoph, groups="agegp").fit()
    loglinear = cc.ConditionalLogit.from_formula(
        "case ~ alc80 * tob10", esoph, groups="agegp"
    ).fit()
    close(general.interaction("alc80", "tob10"), loglinear.interaction("alc80", "tob10"))
    close(
        general.interaction("alc80", "tob10").loc["reri"].iloc[:3],
        [general.params.iloc[2], *general.conf_int(method="wald").iloc[2]],
    )


def test_mover_limits_by_zou_s_formula(esoph):
    fit = cc.UnconditionalLogit.from_formula("case ~ alc80 * tob10", esoph).fit()
    cells = fit.t_test("alc80 + tob10 + alc80:tob10, alc80, tob10")
    (t1, t2, t3), ((l1, u1), (l2, u2), (l3, u3)) = np.exp(cells.effect), np.exp(cells.conf_int())
    r = fit.cov_params(np.array([[0, 1, 1, 1], [0, 1, 0, 0], [0, 0, 1, 0]])) / np.outer(
        cells.sd, cells.sd
    )

    def margin(a, b, c):
        return np.sqrt(
            a**2 + b**2 + c**2 - 2 * r[0, 1] * a * b - 2 * r[0, 2] * a * c + 2 * r[1, 2] * b * c
        )

    reri, row = t1 - t2 - t3 + 1, fit.interaction("alc80", "tob10", method="mover").loc["reri"]
    close(
        [row.lower, row.upper],
        [reri - margin(t1 - l1, u2 - t2, u3 - t3), reri + margin(u1 - t1, t2 - l2, t3 - l3)],
    )


@pytest.mark.parametrize("method", ["delta", "mover"])
def test_interaction_pvalues_agree_with_the_limits(method, esoph):
    fit = cc.UnconditionalLogit.from_formula("case ~ alc80 * tob10 + age_c", esoph).fit()
    for name, null in {"reri": 0, "ap": 0, "synergy": 1, "multiplicative": 1}.items():
        pvalue = fit.interaction("alc80", "tob10", method=method).loc[name, "pvalue"]
        row = fit.interaction("alc80", "tob10", pvalue, method).loc[name]
        assert min(abs(row.lower - null), abs(row.upper - null)) < 1e-7


def test_interaction_asks_where_when_it_matters(esoph):
    fit = cc.UnconditionalLogit.from_formula("case ~ alc80 * tob10 + alc80 * age_c", esoph).fit()
    with pytest.raises(cc.DataError, match="at="):
        fit.interaction("alc80", "tob10")
    table = fit.interaction("alc80", "tob10", at={"age_c": 1})
    close(table.loc["multiplicative"], fit.odds_ratios().loc["alc80:tob10"])


def test_attributable_fraction_of_pairs_equals_the_table(endometrial):
    pairs = endometrial.groupby("set").head(2)
    fit = cc.ConditionalLogit.from_formula("case ~ est", pairs, groups="set").fit()
    close(fit.attributable_fraction("est").estimate, [56 / 63 * (1 - 3 / 29)])
    words = pairs.assign(est=pairs.est.map({0: "unexposed", 1: "exposed"}))
    labelled = cc.ConditionalLogit.from_formula("case ~ est", words, groups="set").fit()
    close(labelled.attributable_fraction("est"), fit.attributable_fraction("est"))


def test_berry_s_comparison(esoph):
    def fit(terms, form):
        return cc.ExcessRisk.from_formula(f"case ~ {terms}", esoph, groups="agegp", form=form).fit()

    fits = [
        fit("alc + tob", "additive"),
        fit("alc + tob", "multiplicative"),
        fit("alc * tob", "additive"),
    ]
    for start in fits:
        table = start.compare_forms()
        close(table.deviance, [f.deviance for f in fits])
        close(table.pvalue[:2], [fits[2].compare_lr_test(f).pvalue for f in fits[:2]])


def test_tests_of_fit_equal_the_binomial_glm(esoph):
    wide = (
        esoph.groupby(["alc", "tob"])
        .case.agg(cases="sum", controls=lambda c: (1 - c).sum())
        .reset_index()
    )
    glm = sm.GLM.from_formula(
        "cases + controls ~ alc + tob", wide, family=sm.families.Binomial()
    ).fit(tol=1e-13)
    for formula, data in (("cases + controls ~ alc + tob", wide), ("case ~ alc + tob", esoph)):
        fit = cc.UnconditionalLogit.from_formula(formula, data).fit()
        close(
            [
                fit.goodness_of_fit().statistic,
                fit.goodness_of_fit("pearson").statistic,
                fit.goodness_of_fit().df,
            ],
            [glm.deviance, glm.pearson_chi2, glm.df_resid],
        )


def test_likelihood_ratio_refuses_unlike_fits(endometrial):
    def fit(terms, data=endometrial, **options):
        return cc.ConditionalLogit.from_formula(
            f"case ~ {terms}", data, groups="set", **options
        ).fit()

    with pytest.raises(cc.DataError, match="different rows"):
        fit("est + ob").compare_lr_test(fit("est"))
    with pytest.raises(cc.DataError, match="different rows"):
        fit("est + gall", subset=endometrial.set != 1).compare_lr_test(
            fit("est", subset=endometrial.set != 2)
        )
    with pytest.raises(cc.DataError, match="not nested"):
        fit("est + gall").compare_lr_test(fit("hyp"))
    with pytest.raises(ValueError, match="fewer parameters"):
        fit("est").compare_lr_test(fit("est + gall"))
    shuffled = endometrial.sample(frac=1, random_state=0)
    close(
        fit("C(dose)").compare_lr_test(fit("dose", shuffled)).statistic,
        2 * (fit("C(dose)").llf - fit("dose").llf),
    )
    close(fit("est").compare_lr_test(fit("1")).statistic, fit("est").llr)


def test_wald_tests_of_terms_cover_every_formula(esoph):
    fit = cc.ExcessRisk.from_formula(
        "case ~ C(alc)", esoph, loglinear="C(tob)", modifiers="age_c"
    ).fit()
    table = fit.wald_test_terms().table
    assert table.df_constraint.to_dict() == {
        "Intercept": 1,
        "C(alc)": 3,
        "loglinear_C(tob)": 3,
        "modifier_age_c": 1,
    }
    b, cov = fit.params.iloc[4:7], fit.cov_params().iloc[4:7, 4:7]
    close(table.statistic["loglinear_C(tob)"], b @ np.linalg.solve(cov, b))
    pairwise = fit.t_test_pairwise("loglinear_C(tob)").result_frame
    close(pairwise.loc["3-1", "coef"], b.iloc[2] - b.iloc[0])


def test_influence(fit, infert, esoph, mixed):
    influence, chance = fit.get_influence(), fit.predict()
    x = infert[["spontaneous", "induced"]]
    centred = (x - x.mul(chance, axis=0).groupby(infert.set).transform("sum")).to_numpy()
    close(
        influence.leverage, chance * (centred @ fit.cov_params().to_numpy() * centred).sum(axis=1)
    )
    close(influence.resid, infert.case - chance)
    change = influence.dfbeta.to_numpy()
    close(
        influence.cooks_distance,
        (change @ np.linalg.inv(fit.cov_params()) * change).sum(axis=1) / 2,
    )
    glm = sm.GLM.from_formula("case ~ alc", esoph, family=sm.families.Binomial()).fit(tol=1e-13)
    unmatched = cc.UnconditionalLogit.from_formula("case ~ alc", esoph).fit().get_influence()
    close(unmatched.leverage, glm.get_influence().hat_matrix_diag)
    close(unmatched.resid_pearson, glm.resid_pearson)
    close(
        cc.LinearOdds.from_formula("case ~ x + s", mixed, groups="set")
        .fit()
        .get_influence()
        .leverage.sum(),
        2,
    )


def test_bootstrap_keeps_the_matching(fit):
    mean, std, draws = boot = fit.bootstrap(300, rng=1)
    assert draws.shape == (300, 2) and boot.n_failed == 0
    assert (np.abs(mean - fit.params) < 0.5 * fit.bse).all()
    assert (np.abs(np.log(std / fit.bsejhj)) < 0.3).all()
    close(boot.conf_int(0.1), np.quantile(draws, [0.05, 0.95], axis=0).T)


def test_bootstrap_within_large_strata(esoph):
    fit = cc.ConditionalLogit.from_formula("case ~ alc", esoph, groups="age55").fit()
    assert abs(fit.bootstrap(200, rng=2, resample="within").std[0] / fit.bse.iloc[0] - 1) < 0.2
    with pytest.warns(cc.DataWarning, match="only 2 sets"):
        fit.bootstrap(5, rng=0)


def test_bootstrap_counts_failures(endometrial):
    fit = cc.ConditionalLogit.from_formula(
        "case ~ est", endometrial.groupby("set").head(2), groups="set"
    ).fit()
    with pytest.warns(cc.DataWarning, match="no finite estimate"):
        boot = fit.bootstrap(300, rng=3)
    # A replicate fails when it misses all 3 of the 63 pairs that go against exposure.
    assert (
        abs(boot.n_failed - 300 * (60 / 63) ** 63) < 12 and len(boot.draws) == 300 - boot.n_failed
    )


def test_clusters_are_resampled_whole(infert):
    doubled = pd.concat([infert, infert.assign(set=infert.set + 100)]).assign(
        family=lambda d: d.set % 100
    )
    model = cc.ConditionalLogit.from_formula(FORMULA, doubled, groups="set")
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": "family", "use_correction": False})
    single = cc.ConditionalLogit.from_formula(FORMULA, infert, groups="set").fit(cov_type="HC0")
    close(fit.bse, single.bse)
    assert (np.abs(np.log(fit.bootstrap(200, rng=0).std / single.bse)) < 0.3).all()
    assert "cluster, 83 clusters" in str(fit.summary())
    for invalid in (lambda: fit.llr_pvalue, lambda: fit.conf_int(method="profile"), fit.score_test):
        with pytest.warns(cc.DataWarning, match="ignores the clustering"):
            invalid()


@pytest.mark.parametrize("share", [1.0, 0.5, 0.0])
def test_elastic_net_meets_its_optimality_conditions(share, endometrial):
    model = cc.ConditionalLogit.from_formula(
        "case ~ est + gall + hyp + non", endometrial, groups="set"
    )
    params = model.fit_regularized(alpha=0.012, L1_wt=share).params
    pull = model.score(params) / len(endometrial) - 0.012 * (1 - share) * params
    active = params != 0
    close(pull[active], 0.012 * share * np.sign(params[active]), atol=1e-9)
    assert (pull[~active].abs() <= 0.012 * share).all() and active.all() == (share == 0)


def test_elastic_net_refit(endometrial):
    model = cc.ConditionalLogit.from_formula("case ~ est + hyp + gall", endometrial, groups="set")
    refit = model.fit_regularized(alpha=0.012, refit=True)
    smaller = cc.ConditionalLogit.from_formula("case ~ est + gall", endometrial, groups="set").fit()
    close(refit.params, {**smaller.params, "hyp": 0})
    close(refit.bse, {**smaller.bse, "hyp": 0})
    close(model.fit_regularized().params, model.fit().params)
