"""Table methods against R, the papers and exact arithmetic."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.contingency_tables import StratifiedTable
from statsmodels.stats.proportion import proportion_confint
from support import caught, close, paper, peer_cases, read, same_test

import ccmodels as cc

TABLES = [[[99, 89], [8, 20]], [[40, 7], [56, 25]], [[12, 30], [9, 41]]]


def same_exact_tests(table, expected):
    for side, pvalue in expected.items():
        close(
            table.test_null_odds(exact=True, alternative=side.replace("_", "-")).pvalue,
            pvalue,
            atol=0,
        )


@peer_cases("stratified_2x2")
@pytest.mark.agreement("Stratified tables", "R")
def test_stratified_against_r(case):
    strata, expected = cc.StratifiedTables.from_counts(read(case["data"])), case["expected"]
    close(
        [strata.oddsratio_pooled, strata.oddsratio_cml, strata.oddsratio_woolf],
        [expected[k] for k in ("or_mh", "or_cmle", "or_woolf")],
    )
    if expected["ci_rbg"]:
        close(
            [strata.logodds_pooled_se, *strata.oddsratio_pooled_confint()],
            [expected["se_log_or_mh"], *expected["ci_rbg"]],
        )
    for method in ("exact", "midp"):
        close(strata.oddsratio_pooled_confint(method=method), expected[f"ci_{method}"])
    same_test(strata.test_null_odds(), expected["cmh"])
    same_test(strata.test_null_odds(correction=True), expected["cmh_corrected"])
    same_exact_tests(strata, expected["exact_p"])
    for method in ("breslow_day", "tarone", "woolf"):
        if expected[method]:
            with caught() as warned:
                same_test(strata.test_equal_odds(method=method), expected[method])
            assert bool(warned) == ("sparse" in case["id"] or "bdendo" in case["id"])
    assert "Mantel-Haenszel" in str(strata.summary())


@peer_cases("table_2x2")
@pytest.mark.agreement("One table", "R")
def test_one_table_against_r(case):
    expected = case["expected"]
    table = cc.TwoByTwo(np.reshape(expected["table"], (2, 2)))
    close([table.oddsratio, table.oddsratio_cml], [expected["or"], expected["or_cmle"]])
    close(table.oddsratio_confint(), expected["ci_woolf"] or expected["ci_exact"])
    for method in ("exact", "midp", "cornfield", "score"):
        close(table.oddsratio_confint(method=method), expected[f"ci_{method}"])
    same_test(table.test_null_odds(), expected["chi2"])
    same_test(table.test_null_odds(correction=True), expected["chi2_corrected"])
    same_exact_tests(table, expected["exact_p"])
    close(table.test_null_odds(exact="midp").pvalue, expected["midp_p"], atol=0)


@peer_cases("mcnemar")
@pytest.mark.agreement("Pairs", "R")
def test_pairs_against_r(case):
    expected = case["expected"]
    pairs = cc.MatchedPairs.from_formula(
        f"case ~ {case['spec']['exposure']}", read(case["data"]), groups="set"
    )
    close(pairs.table.ravel(), list(expected["pairs"].values()))
    close([pairs.oddsratio, *pairs.oddsratio_confint()], [expected["or"], *expected["ci_exact"]])
    same_test(pairs.test_null_odds(), expected["chi2"])
    same_test(pairs.test_null_odds(correction=True), expected["chi2_corrected"])
    close(pairs.test_null_odds(exact=True).pvalue, expected["exact_p"], atol=0)


@peer_cases("trend")
@pytest.mark.agreement("Trend", "R")
def test_trend_against_r(case):
    spec = case["spec"]
    test = cc.trend_test(
        f"case ~ {spec['exposure']}", read(case["data"]), strata=spec.get("strata")
    )
    same_test(test, case["expected"]["mantel"])
    close(test.z, case["expected"]["z"])


def limits_by_name(confint, prefix=""):
    names = {
        "exact": "exact",
        "midp": "midp",
        "cornfield": "score",
        "cornfield_corrected": "cornfield",
    }
    return {
        f"{prefix}{name}_ci_{side}": value
        for name, method in names.items()
        for side, value in zip(("lower", "upper"), confint(method=method), strict=True)
    }


def single_values(table, prefix=""):
    lower, upper = table.oddsratio_confint()
    values = {
        "odds_ratio": table.oddsratio,
        "woolf_ci_lower": lower,
        "woolf_ci_upper": upper,
        "conditional_mle": table.oddsratio_cml,
        "exact_p": table.test_null_odds(exact=True).pvalue,
        "var_log": table.log_oddsratio_se**2,
    }
    return {prefix + name: value for name, value in values.items()} | limits_by_name(
        table.oddsratio_confint, prefix
    )


@pytest.mark.parametrize("name", ["walker_table6_1", "walker_table6_2"])
@pytest.mark.agreement("One table", "Walker")
def test_walker(name):
    data = getattr(cc.datasets, f"load_{name}")()
    close(
        single_values(cc.TwoByTwo.from_formula(f"cases + controls ~ {data.columns[0]}", data)),
        paper(name),
    )


@pytest.mark.parametrize(
    ("name", "data", "exposure", "by"),
    [
        ("parodi_example1", cc.datasets.load_parodi_example1(), "exposed", "sex"),
        ("parodi_example2", cc.datasets.load_parodi_example2(), "exposed", "sex"),
        ("yanagawa_table12_mh", cc.datasets.load_yanagawa_table12(), "shipbuilding", "smoking"),
    ],
    ids=["parodi1", "parodi2", "yanagawa"],
)
@pytest.mark.agreement("Stratified tables", "Parodi, Yanagawa")
def test_stratified_against_papers(name, data, exposure, by):
    formula = f"cases + controls ~ {exposure}"
    strata = cc.StratifiedTables.from_formula(formula, data, by)
    values = single_values(cc.TwoByTwo.from_formula(formula, data), "crude_") | limits_by_name(
        strata.oddsratio_pooled_confint
    )
    values |= {
        "crude_odds_ratio": strata.oddsratio_crude,
        "mh_odds_ratio": strata.oddsratio_pooled,
        "mh_var_log": strata.rgb_variance,
        "woolf_pooled_odds_ratio": strata.oddsratio_woolf,
        "conditional_mle": strata.oddsratio_cml,
        "conditional_mle_se_log": strata.logodds_cml_se,
        "exact_p": strata.test_null_odds(exact=True).pvalue,
    }
    values["mh_ci_lower"], values["mh_ci_upper"] = strata.oddsratio_pooled_confint()
    tests = {
        "cmh": strata.test_null_odds(),
        "cmh_corrected": strata.test_null_odds(True),
        "tarone": strata.test_equal_odds(),
        "breslow_day": strata.test_equal_odds(False),
        "woolf_homogeneity": strata.test_equal_odds(method="woolf"),
        "conditional_score_homogeneity": strata.test_equal_odds(method="score"),
    }
    for key, test in tests.items():
        values[key], values[f"{key}_p"] = test.statistic, test.pvalue
    for label, row in strata.by_stratum().iterrows():
        values |= {
            f"{label}_odds_ratio": row.estimate,
            f"{label}_woolf_ci_lower": row.lower,
            f"{label}_woolf_ci_upper": row.upper,
            f"{label}_var_log": (1 / row.iloc[:4]).sum(),
        }
    close(
        values,
        {
            key: value
            for key, value in paper(name).items()
            if not key.startswith(("logit", "interaction")) and key != "n"
        },
    )


def test_berry_s_matched_sets_as_tables():
    strata = cc.StratifiedTables.from_formula(
        "case ~ smoker", cc.datasets.load_berry_table4(), "set_id"
    )
    values = [
        strata.oddsratio_pooled,
        strata.rgb_variance,
        strata.test_equal_odds(method="sparse").statistic,
        *strata.oddsratio_pooled_confint(method="exact"),
    ]
    close(
        values,
        [
            paper("berry_table4")[k]
            for k in (
                "mh_odds_ratio",
                "mh_var_log",
                "sparse_homogeneity_z",
                "exact_ci_lower",
                "exact_ci_upper",
            )
        ],
    )
    assert "Sparse-table test" in str(strata.summary()) and "Tarone" not in str(strata.summary())


def test_members_of_statsmodels_class():
    ours, theirs = cc.StratifiedTables(TABLES), StratifiedTable([np.array(t) for t in TABLES])
    for name in (
        "oddsratio_pooled",
        "logodds_pooled",
        "logodds_pooled_se",
        "riskratio_pooled",
        "table",
    ):
        close(getattr(ours, name), getattr(theirs, name))
    close(ours.logodds_pooled_confint(0.1, "normal"), theirs.logodds_pooled_confint(0.1, "normal"))
    for adjust in (False, True):
        close(ours.test_equal_odds(adjust).pvalue, theirs.test_equal_odds(adjust).pvalue)
    zero = [np.array([[3, 0], [2, 5]]), *map(np.array, TABLES)]
    close(
        cc.StratifiedTables(zero, shift_zeros=True).oddsratio_pooled,
        StratifiedTable(zero, shift_zeros=True).oddsratio_pooled,
    )


def test_every_way_of_giving_tables(esoph):
    expected = cc.StratifiedTables.from_formula("case ~ alc80", esoph, "agegp")
    crosstabs = [pd.crosstab(g.alc80, g.case) for _, g in esoph.groupby("agegp")]
    for strata in (
        cc.StratifiedTables(expected.table),
        cc.StratifiedTables(np.moveaxis(expected.table, 2, 0)),
        cc.StratifiedTables(crosstabs),
        cc.StratifiedTables.from_counts(expected.by_stratum()),
        cc.StratifiedTables.from_data("alc80", "case", "agegp", esoph),
        cc.StratifiedTables.from_data(0, 1, 2, esoph[["alc80", "case", "agegp"]].to_numpy()),
    ):
        close(strata.table, expected.table)
    with pytest.warns(cc.DataWarning, match="strata_axis"):
        close(cc.StratifiedTables(np.array(TABLES[:2])).table, TABLES[:2])
    close(cc.StratifiedTables(np.array(TABLES[:2]), strata_axis=0).table[:, :, 1], TABLES[1])


def test_an_odds_ratio_of_exactly_one():
    test = cc.StratifiedTables([[[20, 10], [10, 20]], [[10, 20], [20, 10]]]).test_equal_odds()
    close(test.statistic, 2 * 5**2 * 4 / 15)  # every fitted cell is 15


def test_empty_margins_change_nothing():
    plain = cc.StratifiedTables(TABLES)
    padded = cc.StratifiedTables([*TABLES, [[1, 0], [0, 0]], [[0, 0], [0, 0]], [[0, 4], [0, 9]]])
    for strata in (plain, padded):
        strata.values = [
            strata.oddsratio_pooled,
            strata.rgb_variance,
            *strata.test_null_odds(),
            *strata.test_equal_odds(),
        ]
    close(padded.values, plain.values, 1e-12)
    assert padded.by_stratum().estimate.isna().sum() == 3


def test_a_hundred_thousand_pairs():
    counts = [20_000, 30_000, 10_000, 40_000]
    kinds = np.array([[[1, 1], [0, 0]], [[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, 0], [1, 1]]])
    strata = cc.StratifiedTables(np.repeat(kinds, counts, axis=0))
    close(
        [strata.oddsratio_pooled, strata.oddsratio_cml, strata.rgb_variance],
        [3, 3, 1 / 30_000 + 1 / 10_000],
        1e-11,
    )
    shares = np.array(proportion_confint(30_000, 40_000, method="beta"))
    close(strata.oddsratio_pooled_confint(method="exact"), shares / (1 - shares), 1e-9)
    with pytest.raises(cc.DataError, match="1:1 pairs"):
        strata.test_equal_odds()
    assert "cannot be tested" in str(strata.summary())


def test_score_limits_of_pairs_are_wilson_s():
    shares = np.array(proportion_confint(29, 32, method="wilson"))
    close(
        cc.MatchedPairs([[27, 29], [3, 4]]).oddsratio_confint(method="score"), shares / (1 - shares)
    )


def test_a_tiny_pvalue_keeps_its_digits():
    weights = [math.comb(900, u) * math.comb(1100, 1000 - u) for u in range(901)]
    exact = Fraction(sum(w for w in weights if w <= weights[780]), sum(weights))
    assert 1e-230 < exact < 1e-190
    close(
        cc.TwoByTwo([[780, 220], [120, 880]]).test_null_odds(exact=True).pvalue,
        float(exact),
        1e-10,
        0,
    )


def test_ten_million_people():
    table = cc.TwoByTwo([[2_600_000, 2_400_000], [2_500_000, 2_500_000]])
    close(table.oddsratio_confint(method="midp"), table.oddsratio_confint(), 1e-7)


@pytest.mark.parametrize("method", [None, "exact", "midp", "cornfield", "score"])
@pytest.mark.parametrize("cells", [[0, 5, 7, 3], [4, 0, 0, 6], [1, 0, 0, 1], [0, 1, 900, 2]])
def test_zero_cells_mirror(cells, method):
    table = np.reshape(cells, (2, 2))
    limits, flipped = (
        np.array(cc.TwoByTwo(t).oddsratio_confint(method=method)) for t in (table, table[::-1])
    )
    assert ((limits > 0) & np.isfinite(limits)).sum() == 1
    with np.errstate(divide="ignore"):
        close(limits, 1 / flipped[::-1])
    assert not cc.TwoByTwo(table).attributable_fraction().isna().any(axis=None)


def test_fit_of_the_unconditional_estimate():
    data = pd.DataFrame(np.reshape(TABLES, (6, 2)), columns=["cases", "controls"]).assign(
        x=[1, 0] * 3, k=np.repeat(range(3), 2)
    )
    glm = sm.GLM.from_formula(
        "cases + controls ~ x + C(k)", data, family=sm.families.Binomial()
    ).fit(tol=1e-13)
    strata = cc.StratifiedTables(TABLES)
    close(
        [strata.oddsratio_ml, strata.test_equal_odds(method="ml").statistic],
        [np.exp(glm.params["x"]), glm.pearson_chi2],
    )


def test_one_sided_tests():
    table = cc.TwoByTwo(TABLES[1])
    close(
        table.test_null_odds(alternative="greater").pvalue,
        stats.chi2_contingency(TABLES[1], correction=False).pvalue / 2,
    )
    close(
        table.test_null_odds(exact=True, alternative="less").pvalue,
        stats.fisher_exact(TABLES[1], "less").pvalue,
    )


def test_levels_are_pairwise_mantel_haenszel(esoph):
    table = cc.odds_ratios_by_level("case ~ alc", esoph, strata="agegp", reference=1)
    pair = cc.StratifiedTables.from_formula(
        "case ~ alc", esoph, "agegp", exposed=3, subset=esoph.alc.isin([1, 3])
    )
    close(
        table.loc[3].iloc[2:],
        [pair.oddsratio_pooled, *pair.oddsratio_pooled_confint(), pair.test_null_odds().pvalue],
    )


def test_trend_needs_an_order(esoph):
    words = ["none", "light", "moderate", "heavy"]
    esoph["smoking"] = np.array(words)[esoph.tob]
    with pytest.raises(cc.DataError, match="scores="):
        cc.trend_test("case ~ smoking", esoph)
    expected = cc.trend_test("case ~ tob", esoph).z
    close(
        cc.trend_test("case ~ smoking", esoph, scores=dict(zip(words, range(4), strict=True))).z,
        expected,
    )
    close(
        cc.trend_test(
            "case ~ smoking",
            esoph.assign(smoking=pd.Categorical(esoph.smoking, words, ordered=True)),
        ).z,
        expected,
    )


def test_labels_follow_the_tables():
    strata = cc.StratifiedTables({"old": [[9, 2], [3, 4]], "young": [[5, 6], [7, 8]]})
    assert strata.labels.tolist() == ["old", "young"]
    assert strata.table[0, 0].tolist() == [9, 5]


@pytest.mark.parametrize(("weights", "lost"), [(None, "2 pairs"), ("n", "7 pairs")])
def test_dropped_pairs_are_reported_once(weights, lost):
    data = {"a": [1, 0, 1, None, 1], "b": [0, 1, 1, 1, None], "n": [5, 2, 1, 3, 4]}
    text = str(cc.MatchedPairs.from_columns(data, "a", "b", freq_weights=weights).summary())
    assert text.count("Dropped") == 1 and f"Dropped {lost} with an exposure missing" in text
    with pytest.raises(cc.DataError, match="missing='drop'"):
        cc.MatchedPairs.from_columns(data, "a", "b", freq_weights=weights, missing="raise")
