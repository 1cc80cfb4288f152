"""The paper's tables from imputed data, against Rubin's rules applied to separate fits."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, ndtr
from support import few_imputations

import ccmodels as cc
from ccmodels._pooling.fits import Imputation, ImputedVariable
from ccmodels._results.pooled import PooledResults
from ccmodels.exceptions import DataError, DataWarning, UnsupportedError

NUMBERS = ["estimate", "lower", "upper", "pvalue"]
GRADES = ["low", "middle", "high"]
M, GONE = 4, slice(0, None, 4)


def study(n=240):
    rng = np.random.default_rng(5)
    x, z, grade = rng.normal(size=n), rng.normal(size=n), rng.integers(3, size=n)
    data = pd.DataFrame({"x": x, "z": z, "w": rng.normal(size=n), "dose": rng.exponential(size=n)})
    data["grade"] = pd.Categorical.from_codes(grade, GRADES, ordered=True)
    data["town"] = rng.choice(["a", "b", "c"], n)
    data["case"] = rng.binomial(1, expit(0.6 * x + 0.4 * z + 0.3 * grade + 0.4 * data.dose - 1))
    return data.assign(set=np.arange(n) // 6, weight=rng.uniform(1, 3, n))


def imputations():
    rng, copies = np.random.default_rng(6), [study() for _ in range(M)]
    for data in copies:
        rows = data.index[GONE]
        data.loc[rows, "x"] = rng.normal(size=len(rows))
        data.loc[rows, "dose"] = rng.exponential(size=len(rows))
        data.loc[rows, "grade"] = rng.choice(GRADES, len(rows))
    return copies


def logit(formula, data, **options):
    return cc.UnconditionalLogit.from_formula(formula, data).fit(**options)


def matched(formula, data):
    return cc.ConditionalLogit.from_formula(formula, data, groups="set").fit()


def pooled(formula, copies=None, fit=logit, imputed=None, **options):
    record = imputed and Imputation(
        tuple(ImputedVariable(name, "continuous", (25, 35)) for name in imputed)
    )
    fits = [fit(formula, data, **options) for data in copies or imputations()]
    return PooledResults(fits, None, record)


def by_hand(fits, term):
    values = np.array([fit.params[term] for fit in fits])
    added = (1 + 1 / len(fits)) * values.var(ddof=1)
    total = np.mean([fit.bse[term] ** 2 for fit in fits]) + added
    t = stats.t((len(fits) - 1) * (total / added) ** 2, values.mean(), np.sqrt(total))
    return [*np.exp(t.ppf([0.5, 0.025, 0.975])), 2 * min(t.cdf(0), t.sf(0))]


def glm(formula, data):
    return smf.logit(formula, data).fit(disp=0)


def row(table, level, model):
    return table.frame.set_index(["level", "model"]).loc[(level, model)]


@pytest.mark.parametrize(("fit", "peer"), [(logit, glm), (matched, matched)])
def test_levels_and_trend_follow_rubins_rules(fit, peer):
    copies = [data.assign(rank=data.grade.cat.codes) for data in imputations()]
    table = pooled("case ~ grade + z", copies, fit).exposure_table("grade")
    for model, rest in {"crude": "", "adjusted": " + z"}.items():
        for level, own, term in [("high", "grade", "grade[T.high]"), ("trend", "rank", "rank")]:
            expected = by_hand([peer(f"case ~ {own}{rest}", data) for data in copies], term)
            assert_allclose(row(table, level, model)[NUMBERS].astype(float), expected, 1e-6)


def test_counts_are_means_and_the_notes_say_what_was_imputed():
    table = pooled("case ~ grade + z").exposure_table("grade", labels={"grade": "Grade"})
    counts = pd.concat(imputations()).query("grade == 'high'").case.value_counts() / M
    assert row(table, "high", "crude")[["cases", "controls"]].tolist() == [counts[1], counts[0]]
    assert (
        "Ratios are pooled over 4 imputations of Grade, by Rubin's rules. Counts are means over "
        "the imputations." in table._contents.notes
    )


def test_cuts_and_scores_are_learnt_once():
    copies = imputations()
    table = pooled("case ~ x + z").exposure_table("x", quantiles=2, crude=False)
    controls = pd.concat(copies).query("case == 0").x
    cut = float(table.frame.level[1][1:])
    assert abs((controls <= cut).mean() - 0.5) <= 1 / (len(controls) / M)
    fits = [glm("case ~ high + z", data.assign(high=1.0 * (data.x > cut))) for data in copies]
    expected = by_hand(fits, "high")
    assert_allclose(table.frame[NUMBERS].iloc[1], expected, 1e-6)
    # With two groups the trend is the same comparison, in units of the gap between the medians.
    gap = np.diff(controls.groupby(controls.to_numpy() > cut).median())[0]
    assert_allclose(table.frame.pvalue[2], expected[3], 1e-6)
    assert_allclose(np.log(expected[0]) / np.log(table.frame.estimate[2]), gap, 0.02)


def excess(formula, data, **options):
    model = cc.ExcessRisk.from_formula("case ~ dose", data, loglinear=formula.split("~")[1])
    return model.fit(**options)


@pytest.mark.parametrize(
    ("fit", "options", "name"),
    [
        (logit, {}, "x"),
        (matched, {}, "x"),
        (logit, {"cov_type": "HC0"}, "x"),
        pytest.param(logit, {"penalty": "firth"}, "x", marks=pytest.mark.slow),
        pytest.param(excess, {}, "dose", marks=pytest.mark.slow),
        pytest.param(excess, {"cov_type": "HC0"}, "dose", marks=pytest.mark.slow),
    ],
)
def test_without_variation_each_table_is_the_plain_fits(fit, options, name):
    plain = fit("case ~ x + grade", study(), **options)
    many = pooled("case ~ x + grade", [study()] * 3, fit, **options)
    for table in (
        lambda r: r.exposure_table([name, "grade"], quantiles=3, per=2, effectiveness=True),
        lambda r: r.subgroup_table(name, ["town", "grade"], alpha=0.1),
    ):
        pd.testing.assert_frame_equal(table(many).frame, table(plain).frame, rtol=1e-4)


def test_complete_cases_stand_beside_imputed_without_a_warning():
    complete, many = (
        logit("case ~ x + z", study().drop(index=study().index[GONE])),
        pooled("case ~ x + z"),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = cc.exposure_table({"Complete cases": complete, "Imputed": many}, "x", crude=False)
    alone = [r.exposure_table("x", crude=False).frame for r in (complete, many)]
    columns = ["cases", "controls", *NUMBERS]
    assert_allclose(table.frame[columns], pd.concat(alone)[columns])
    assert any(note.startswith("Imputed. Ratios are pooled") for note in table._contents.notes)
    assert any("not of the same people" in note for note in table._contents.notes)


def test_subgroups_follow_rubins_rules_and_the_test_is_meng_and_rubins():
    copies = imputations()
    table = pooled("case ~ x + z").subgroup_table("x", "grade")
    fits = [glm("case ~ z + grade + grade:x", data) for data in copies]
    expected = [by_hand(fits, f"grade[{level}]:x") for level in GRADES]
    assert_allclose(table.frame[NUMBERS], expected, 1e-6)
    assert_allclose(
        table.frame.cases, pd.concat(copies).groupby("grade", observed=True).case.sum() / M
    )

    nulls = [glm("case ~ z + grade + x", data) for data in copies]
    own = 2 * np.mean([a.llf - b.llf for a, b in zip(fits, nulls, strict=True)])
    full, null = (
        np.mean([f.model.loglike(np.mean([g.params for g in each], axis=0)) for f in each])
        for each in (fits, nulls)
    )
    r, t = (M + 1) / (2 * (M - 1)) * (own - 2 * (full - null)), 2 * (M - 1)
    pvalue = stats.f.sf((full - null) / (1 + r), 2, 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2)
    assert_allclose(table.frame.pvalue_interaction, pvalue, 1e-6)
    assert "pooled by Meng and Rubin's D3" in " ".join(table._contents.notes)


def test_a_robust_test_of_one_product_is_rubins():
    copies = [data.assign(old=1 * (data.w > 0)) for data in imputations()]
    table = pooled("case ~ x", copies, cov_type="HC0").subgroup_table("x", "old")
    fits = [logit("case ~ x * old", data, cov_type="HC0") for data in copies]
    assert_allclose(table.frame.pvalue_interaction, by_hand(fits, "x:old")[3], 1e-6)


def sparse():
    """A level whose only control is in it in half of the imputations."""
    copies = imputations()
    for k, data in enumerate(copies):
        data["rare"] = 0
        data.loc[
            [*data.index[data.case == 1][:6], *data.index[data.case == 0][: k % 2]], "rare"
        ] = 1
    return copies


def test_wald_limits_of_a_level_that_is_infinite_in_some_imputations():
    table = pooled("case ~ z", sparse()).exposure_table("rare", crude=False, method="wald")
    assert_allclose(table.frame[NUMBERS].iloc[1], [np.nan, 0, np.inf, np.nan])
    assert table.frame.controls[1] == 0.5
    assert "infinite or unknown in some imputations" in " ".join(table._contents.notes)


def tail(fits, term, value):
    """The mean chance below a value, if the signed root of each deviance is normal."""
    falls = [fit.llf - fit.profile(term, [value]).iloc[0] for fit in fits]
    signs = [np.sign(value - fit.params[term]) for fit in fits]
    return ndtr(signs * np.sqrt(2 * np.array(falls))).mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ccmodels.SeparationWarning")
def test_the_profiles_bound_a_level_that_is_infinite_in_some_imputations():
    table = pooled("case ~ z", sparse()).exposure_table("rare", crude=False)
    estimate, lower, upper, _ = table.frame[NUMBERS].iloc[1]
    assert np.isnan(estimate)
    assert upper == np.inf
    fits = [logit("case ~ z + rare", data) for data in sparse()]
    assert_allclose(tail(fits, "rare", np.log(lower)), 0.025, 1e-3)
    assert "no estimate (" in repr(table)
    assert any("no estimate (" in text.get_text() for text in table.plot_forest().axes[0].texts)


@pytest.mark.slow
def test_an_excess_is_pooled_through_its_profiles():
    table = pooled("case ~ x", fit=excess).exposure_table("dose", crude=False)
    fits = [excess("case ~ x", data) for data in imputations()]
    estimate, lower, upper = table.frame[NUMBERS[:3]].iloc[0] - 1
    term = "dose"
    assert_allclose(estimate, np.mean([fit.params[term] for fit in fits]), 1e-5)
    assert_allclose([tail(fits, term, lower), 1 - tail(fits, term, upper)], 0.025, 1e-3)


@pytest.mark.slow
def test_the_interaction_of_an_excess_pools_the_statistics():
    table = pooled("case ~ x", fit=excess).subgroup_table("dose", "town")
    each = [excess("case ~ x", data).subgroup_table("dose", "town") for data in imputations()]
    d = stats.chi2.isf([own.frame.pvalue_interaction[0] for own in each], 2)
    r = (1 + 1 / M) * np.sqrt(d).var(ddof=1)
    statistic = (d.mean() / 2 - (M + 1) / (M - 1) * r) / (1 + r)
    pvalue = stats.f.sf(statistic, 2, 2 ** (-3 / M) * (M - 1) * (1 + 1 / r) ** 2)
    assert_allclose(table.frame.pvalue_interaction, pvalue, 1e-6)


def test_a_level_that_some_imputations_lack_leaves_the_others_pooled():
    copies = [data.assign(kind=data.town.replace({"a": "none"})) for data in imputations()]
    copies[2].loc[:9, "kind"] = "also"
    table = pooled("case ~ x", copies).exposure_table("kind", crude=False, method="profile")
    assert row(table, "also", "adjusted")[NUMBERS].isna().all()
    fits = [logit("case ~ x + C(kind, Treatment('none'))", data) for data in copies]
    lower = np.log(row(table, "c", "adjusted").lower)
    assert_allclose(tail(fits, "C(kind, Treatment('none'))[T.c]", lower), 0.025, 1e-3)


@pytest.mark.slow
@few_imputations
def test_the_tables_of_fit_imputed():
    data = study()
    data.loc[data.index[GONE], "x"] = np.nan
    many = cc.fit_imputed(cc.UnconditionalLogit, "case ~ x + z", data, m=10, rng=1)
    table = many.exposure_table(crude=False)
    assert_allclose(table.frame[NUMBERS], many.odds_ratios()[NUMBERS], 1e-6)
    assert "10 imputations of x (60 values)" in " ".join(table._contents.notes)


@pytest.mark.parametrize("method", ["exact", "midp"])
def test_exact_limits_are_refused(method):
    with pytest.raises(UnsupportedError, match="Exact limits cannot be pooled"):
        pooled("case ~ grade").exposure_table(method=method)


def test_what_the_imputation_ignored_is_warned_of_or_refused():
    many = pooled("case ~ x + z", imputed=["x", "dose"])
    with pytest.warns(DataWarning, match="assumed no effect of w") as caught:
        table = many.exposure_table(["x", "w"], quantiles={"x": 3})
    assert len(caught) == 1
    for words in ("x (60 values)", "assumed no effect of w", "understate any departure"):
        assert words in " ".join(table._contents.notes)
    with pytest.warns(DataWarning, match="no product of x with town"):
        assert "biased towards none" in many.subgroup_table("x", "town")._contents.notes[-1]
    with pytest.raises(UnsupportedError, match="auxiliary"):
        many.exposure_table("dose")
    with pytest.raises(UnsupportedError, match="auxiliary"):
        many.subgroup_table("dose", "town")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pooled("case ~ x * town", imputed=["x"]).subgroup_table("x", "town")


def test_an_exposure_that_is_still_missing():
    copies = [data.assign(w=data.w.where(data.index >= 20)) for data in imputations()]
    with pytest.warns(DataWarning, match="w still has missing values"):
        table = pooled("case ~ x", copies).exposure_table("w", crude=False)
    expected = by_hand([glm("case ~ x + w", data) for data in copies], "w")
    assert_allclose(table.frame[NUMBERS].iloc[0], expected, 1e-6)
    copies[1].loc[30, "w"] = np.nan
    with pytest.raises(DataError, match="missing in different rows"):
        pooled("case ~ x", copies).exposure_table("w")


def test_a_warning_is_not_repeated_for_each_imputation():
    with pytest.warns(DataWarning, match="beyond the data") as caught:
        pooled("case ~ x").dose_response("x", [99], reference=0)
    assert len(caught) == 1 and str(caught[0].message).count("beyond the data") == 1
