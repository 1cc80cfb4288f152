"""Which level is unexposed, arguments with labels, totals among counts, and empty cells."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close

import ccmodels as cc

FORMULA = "cases + controls ~ x"
CELLS = ["exposed_cases", "exposed_controls", "unexposed_cases", "unexposed_controls"]


def two(levels):
    """The first level is unexposed, and the odds ratio is 6."""
    return pd.DataFrame({"x": levels, "cases": [10, 30], "controls": [40, 20]})


@pytest.mark.parametrize("levels", [["never", "ever"], ["none", "any"], ["No", "Yes"], [0, 1]])
@pytest.mark.parametrize("step", [1, -1])
def test_the_negative_level_is_unexposed_in_any_order(levels, step):
    table = two(levels)[::step]
    by_level = cc.odds_ratios_by_level(FORMULA, table)
    close(by_level.estimate[levels[1]], 6)
    assert by_level.columns.name == f"x: each level v {levels[0]}"
    close(cc.trend_test(FORMULA, table).z, np.sqrt(99 / (50 * 50 * 40 * 60)) * 1000)
    single = pickle.loads(pickle.dumps(cc.TwoByTwo.from_formula(FORMULA, table)))
    close(single.oddsratio, 6)
    name = f"x: {levels[1]} v {levels[0]}"
    assert single.odds_ratios().columns.name == name and name in str(single)
    assert name in str(cc.correct_misclassification(single, 0.95, 0.95))


@pytest.mark.parametrize("function", [cc.odds_ratios_by_level, cc.trend_test])
def test_a_later_negative_level_warns(function):
    with pytest.warns(cc.DataWarning, match="taken as the unexposed level"):
        function(FORMULA, two(pd.Categorical(["No", "Yes"], ["Yes", "No"], True)))


def test_the_alphabet_may_choose_a_reference_that_is_shown():
    assert cc.odds_ratios_by_level(FORMULA, two(["low", "high"])).loc["high", "estimate"] == 1
    with pytest.warns(cc.DataWarning, match="taken as the unexposed level"):
        cc.trend_test(FORMULA, two(["low", "high"]))


def test_labelled_arguments_are_read_by_their_labels():
    table = {"x": [0, 1, 2], "cases": [10, 20, 30], "controls": [40, 30, 20]}
    close(
        cc.trend_test(FORMULA, table, scores=pd.Series({2: 9, 0: 0, 1: 1})).z,
        cc.trend_test(FORMULA, table, scores=[0, 1, 9]).z,
    )
    for rates in (pd.Series({"controls": 0.7, "cases": 0.9}), {False: 0.7, True: 0.9}):
        corrected = cc.correct_misclassification([[45, 14], [55, 86]], rates, 1)
        close(corrected.oddsratio, 50 * 80 / (20 * 50))
    frame = pd.DataFrame([[30, 20, 10, 40]], columns=list("abcd"))
    cells = pd.Series(list("abcd"), CELLS).iloc[[1, 0, 2, 3]]
    close(cc.StratifiedTables.from_counts(frame, cells=cells).oddsratio_pooled, 6)


def with_total(label):
    tables = pd.DataFrame([[30, 20, 10, 40], [9, 5, 21, 33]], ["a", "b"], CELLS)
    tables.loc[label] = tables.sum()
    rows = pd.DataFrame(tables.to_numpy().reshape(-1, 2), columns=["cases", "controls"])
    return tables, rows.assign(x=[1, 0] * 3, s=tables.index.repeat(2))


STRATIFIED = [
    lambda tables, _: cc.StratifiedTables.from_counts(tables),
    lambda tables, _: cc.StratifiedTables({k: v.values.reshape(2, 2) for k, v in tables.T.items()}),
    lambda tables, _: cc.OddsRatioRegression.from_formula("1", tables),
    lambda _, rows: cc.StratifiedTables.from_formula(FORMULA, rows, "s"),
    lambda _, rows: cc.odds_ratios_by_level(FORMULA, rows, "s"),
    lambda _, rows: cc.trend_test(FORMULA, rows, "s"),
    lambda _, rows: cc.confounding(FORMULA, rows, "s", reference="a"),
    lambda _, rows: cc.absolute_risks_by_level("cases + controls ~ s", rows, 0.01),
    lambda _, rows: cc.person_time_rates("cases + controls ~ s", rows, 100),
]
CRUDE = [
    lambda _, rows: cc.TwoByTwo.from_formula(FORMULA, rows),
    lambda _, rows: cc.UnconditionalLogit.from_formula(FORMULA, rows),
]


@pytest.mark.parametrize("call", STRATIFIED)
def test_a_labelled_total_is_refused(call):
    with pytest.raises(cc.DataError, match="sum of the others"):
        call(*with_total("Total"))


@pytest.mark.parametrize("call", CRUDE)
def test_a_total_in_a_column_that_was_not_named_warns(call):
    with pytest.warns(cc.DataWarning, match="'Total' of 's' is the sum of the others"):
        call(*with_total("Total"))


@pytest.mark.parametrize("call", STRATIFIED)
def test_a_row_that_is_the_sum_of_the_others_warns(call):
    with pytest.warns(cc.DataWarning, match="sum of the others"):
        call(*with_total("z"))


def test_a_margin_among_control_groups_is_refused():
    table = {"group": ["case", "a", "b", "All controls"] * 2, "x": [1] * 4 + [0] * 4}
    with pytest.raises(cc.DataError, match="sum of the others"):
        cc.compare_control_groups("group ~ x", table, freq_weights=[9, 5, 6, 11, 9, 20, 30, 50])


def test_a_share_of_one_is_not_known_exactly():
    table = {"x": [0, 1], "cases": [0, 5], "controls": [60, 40]}
    cases, controls = (stats.binomtest(*n).proportion_ci() for n in ((5, 5), (40, 100)))
    close(
        cc.absolute_risks_by_level(FORMULA, table, 0.1).lower[1],
        0.1 * cases.low / (0.1 * cases.low + 0.9 * controls.high),
    )


def test_a_risk_above_one_is_not_clipped_in_silence():
    with pytest.warns(cc.DataWarning, match="above 1"):
        cc.absolute_risks_by_level(FORMULA, two([0, 1]), 0.5, controls="population")
    with pytest.raises(cc.DataError, match="contradict"):
        cc.absolute_risks_by_level(FORMULA, two([0, 1]), 0.9, controls="population")


def test_pairs_take_no_memory_by_the_pair():
    tracemalloc.start()
    pairs = pickle.loads(pickle.dumps(cc.MatchedPairs([[10**7, 2000], [1000, 10**7]])))
    pairs.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7 and len(pairs.labels) == 20_003_000
    close([pairs.oddsratio, pairs.log_oddsratio_se**2], [2, 1 / 2000 + 1 / 1000])
    close(pairs.test_null_odds().statistic, 1000**2 / 3000)
