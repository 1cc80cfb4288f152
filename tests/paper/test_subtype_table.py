"""The table of subtypes, against models that are fitted separately."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import ccmodels as cc
from ccmodels._report.rounding import pvalue

KINDS = ["a", "b", "c"]
NUMBERS = ["estimate", "lower", "upper", "pvalue"]


@pytest.fixture
def study():
    rng, n = np.random.default_rng(4), 450
    data = pd.DataFrame({"set": np.arange(n) // 3, "case": (np.arange(n) % 3 == 0) * 1})
    data["of"] = np.array(KINDS)[data["set"] % 3]
    data["kind"] = data["of"].where(data["case"] == 1, "control")
    data["code"] = data["kind"].map({"control": 0, "a": 1, "b": 2, "c": 3})
    data["x"] = rng.binomial(1, np.where(data["kind"] == "a", 0.6, 0.35))
    data["z"] = rng.normal(size=n) + 0.5 * (data["kind"] == "b")
    data["w"] = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n))
    return data


def fitted(data, terms="x + z", options=None, **keywords):
    model = cc.PolytomousLogit.from_formula(f"kind ~ {terms}", data, **keywords)
    return model.fit(**options or {})


def multinomial(data, terms, name):
    peer = smf.mnlogit(f"code ~ {terms}", data).fit(disp=0)
    b, se = peer.params.loc[name], peer.bse.loc[name]
    limits = np.exp([b, b - 1.959963985 * se, b + 1.959963985 * se])
    return np.column_stack([*limits, peer.pvalues.loc[name]])


def rows(table, level, model="adjusted"):
    frame = table.frame
    return frame[(frame["level"] == level) & (frame["model"] == model)]


def test_unmatched_ratios_and_counts(study):
    fit = fitted(study)
    table, counts = fit.exposure_table("x"), pd.crosstab(study["x"], study["kind"])
    assert_allclose(rows(table, 1)[NUMBERS], multinomial(study, "x + z", "x"), 1e-5)
    assert_allclose(rows(table, 1, "crude")[NUMBERS], multinomial(study, "x", "x"), 1e-5)
    for level in (0, 1):
        assert rows(table, level)["subtype"].tolist() == KINDS
        assert_allclose(rows(table, level)["cases"], counts.loc[level, KINDS])
        assert_allclose(rows(table, level)["controls"], counts.loc[level, "control"])
    assert_allclose(rows(table, 0)["estimate"], 1)
    assert_allclose(rows(table, 1).pvalue_heterogeneity, fit.test_heterogeneity("x").pvalue, 1e-5)
    among_cases = stats.chi2_contingency(counts[KINDS], lambda_="log-likelihood")[1]
    assert_allclose(rows(table, 1, "crude").pvalue_heterogeneity, among_cases, 1e-5)


@pytest.mark.slow
def test_matched_quantiles_are_conditional_logits(study):
    table = fitted(study, groups="set").exposure_table("z", quantiles=3, crude=False)
    study["g"] = np.searchsorted(study.query("case == 0").z.quantile([1 / 3, 2 / 3]), study.z)
    study["score"] = study.g.map(study.query("case == 0").groupby("g").z.median())

    def clogit(terms, data):
        return cc.ConditionalLogit.from_formula(f"case ~ {terms}", data, groups="set").fit()

    for terms, places in (("C(g)", [1, 2]), ("score", [3])):
        apart = 0
        for kind, part in study.groupby("of"):
            ours, peer = table.frame[table.frame.subtype == kind], clogit(f"{terms} + x", part)
            assert_allclose(ours[NUMBERS].iloc[places], peer.odds_ratios().drop("x"), 1e-5)
            assert_allclose(ours[["controls", "cases"]][:3], pd.crosstab(part.g, part.case))
            apart += peer.llf
        statistic = 2 * (apart - clogit(f"{terms} + x:of", study).llf)
        expected = stats.chi2.sf(statistic, 2 * len(places))
        assert_allclose(ours.pvalue_heterogeneity.iloc[places], expected, 1e-5)


def test_a_further_exposure_with_gaps_and_a_unit(study):
    table = fitted(study).exposure_table("w", per=2, labels={"w": "Weight"})
    assert_allclose(
        rows(table, "per 2")[NUMBERS], multinomial(study, "x + z + I(w / 2)", "I(w / 2)"), 1e-5
    )
    assert_allclose(rows(table, "per 2").cases, study.dropna().kind.value_counts()[KINDS])
    assert "Weight is missing in" in repr(table)


def test_counts_give_the_table_of_people(study):
    counts = study.groupby(["kind", "x"]).size().rename("n").reset_index()
    ours = fitted(counts, "x", freq_weights="n").exposure_table().frame
    pd.testing.assert_frame_equal(ours, fitted(study, "x").exposure_table().frame, rtol=1e-6)


def test_a_common_term_has_one_ratio_and_no_test(study):
    fit = fitted(study, common=["z"])
    table = fit.exposure_table(crude=False)
    assert_allclose(rows(table, "per 1").estimate, np.exp(fit.params["z"]), 1e-6)
    assert rows(table, "per 1").pvalue_heterogeneity.isna().all()
    assert_allclose(rows(table, 1).estimate, np.exp(fit.params[[f"{k}:x" for k in KINDS]]), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"cov_type": "HC0"}, {"penalty": "firth"}])
def test_the_covariance_and_penalty_are_kept(study, options):
    fit = fitted(study, options=options)
    ours = rows(fit.exposure_table("x", crude=False), 1)
    assert_allclose(ours[NUMBERS], fit.odds_ratios().loc[[f"{k}:x" for k in KINDS]], 1e-4)
    assert_allclose(ours.pvalue_heterogeneity, fit.test_heterogeneity("x").pvalue, 1e-4)


def test_options(study):
    fit, peer = fitted(study), multinomial(study, "x + z", "x")
    assert_allclose(rows(fit.exposure_table("x", reference=1), 0).estimate, 1 / peer[:, 0], 1e-5)
    shown = rows(fit.exposure_table("x", effectiveness=True), 1)
    assert_allclose(shown[NUMBERS[:3]], 100 * (1 - peer[:, [0, 2, 1]]), 1e-4)
    shown = rows(fit.exposure_table("x", crude=False, method="profile", alpha=0.1), 1)
    limits = fit.conf_int(0.1, method="profile").loc[[f"{k}:x" for k in KINDS]]
    assert_allclose(shown[["lower", "upper"]], np.exp(limits), 1e-4)
    with pytest.raises(cc.UnsupportedError, match="Exact"):
        fit.exposure_table("x", method="exact")
    with pytest.raises(cc.UnsupportedError, match="own exposure_table"):
        cc.exposure_table({"Model 1": fit})
    with pytest.raises(cc.UnsupportedError, match="without a product"):
        fitted(study, "x * z").exposure_table("x")
    with pytest.raises(ValueError, match="per="):
        fit.exposure_table("x", per=10)
    with pytest.raises(cc.DataError, match="outcome"):
        fit.exposure_table("kind")


def test_a_subtype_with_no_exposed_case(study):
    study["rare"] = study["x"] * (study["kind"] != "c")
    shown = rows(fitted(study, "z").exposure_table("rare", crude=False), 1)
    assert shown.estimate.iloc[2] == 0 and 0 < shown.upper.iloc[2] < 1


@pytest.mark.slow
@pytest.mark.parametrize(("groups", "columns"), [(None, 1), ("set", 3)])
def test_page_and_plot(study, groups, columns, tmp_path):
    table = fitted(study, groups=groups).exposure_table("x", crude=False)
    table.save(tmp_path / "table.csv")
    text, test = repr(table), pvalue(table.frame.pvalue_heterogeneity.iloc[-1], 0.05)
    assert text.count("Controls") == columns and text.count("1 (reference)") == 3
    pytest.importorskip("matplotlib")
    drawn = [each.get_text() for each in table.plot_forest().axes[0].texts]
    assert "P for\nheterogeneity" in drawn
    assert drawn.count(test) == 1 and re.search(rf"\nx +{re.escape(test)}\n", text)


def test_a_subtype_whose_sets_lack_the_reference(study):
    study["g"] = np.random.default_rng(1).integers(0, 3, len(study))
    study["g"] = study["g"].mask((study["of"] == "c") & (study["g"] == 0), 1).astype("category")
    frame = fitted(study, groups="set").exposure_table("g", crude=False).frame
    others = fitted(study[study["of"] != "c"], "x + z + g", groups="set")
    assert frame.estimate.iloc[-2:].isna().all()
    assert_allclose(frame.pvalue_heterogeneity, others.test_heterogeneity("g").pvalue, 1e-5)


@pytest.mark.parametrize("reference", ["u", "v"])
@pytest.mark.parametrize("only_at_v", ["a", "control"])
def test_heterogeneity_includes_ratios_that_cannot_be_shown(only_at_v, reference):
    counts = pd.DataFrame({"control": [30, 25, 20], "a": [4, 12, 9], "b": [8, 6, 5]}, list("uvw"))
    counts.loc[["u", "w"], only_at_v] = 0
    data = counts.rename_axis("x").reset_index().melt("x", var_name="kind", value_name="n")
    with pytest.warns(cc.SeparationWarning):
        fit = fitted(data, "x", freq_weights="n")
    frame = fit.exposure_table(crude=False, reference=reference).frame
    expected = stats.chi2_contingency(counts[["a", "b"]], lambda_="log-likelihood").pvalue
    assert_allclose(frame["pvalue_heterogeneity"], expected, rtol=1e-5)
