"""Labelled tables give what the rows behind them give, whichever way round they are."""

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc

pytestmark = pytest.mark.filterwarnings("error")
TABLE = [[7, 15], [3, 11]]
CODES = [(1, 0), (True, False), ("Yes", "No"), ("ever", "never")]


def rows(first, second, yes=1, no=0):
    n = np.ravel(TABLE)
    return pd.DataFrame(
        {first: np.repeat([yes, yes, no, no], n), second: np.repeat([yes, no, yes, no], n)}
    )


def crosstab(data):
    return pd.crosstab(data.iloc[:, 0], data.iloc[:, 1])


@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize("names", [("case", "control"), ("SmokesCase", "smokes_ctrl")])
def test_pairs_either_way_round(names, codes):
    data = rows(*names, *codes)
    for table in (crosstab(data), crosstab(data).T):
        assert cc.MatchedPairs(table).table.tolist() == TABLE
    assert cc.MatchedPairs.from_columns(data, *names).table.tolist() == TABLE


@pytest.mark.parametrize("codes", CODES)
@pytest.mark.parametrize("names", [("ate", "ill"), ("disease", "is_case"), ("exposed", "gout")])
def test_outcome_either_way_round(names, codes):
    table = crosstab(rows(*names, *codes))
    assert cc.TwoByTwo(table).table.tolist() == cc.TwoByTwo(table.T).table.tolist() == TABLE
    strata = cc.StratifiedTables({"a": table, "b": table.T})
    assert strata.table[..., 1].tolist() == TABLE
    assert strata.odds_ratios().columns.name == f"{names[0]}: {codes[0]} v {codes[1]}"


def test_open_layouts_are_asked_about():
    table = crosstab(rows("left", "right")).T
    with pytest.warns(cc.DataWarning, match="outcome='rows'"):
        cc.TwoByTwo(table)
    with pytest.warns(cc.DataWarning, match="cases='columns'"):
        cc.MatchedPairs(table)
    assert cc.TwoByTwo(table, outcome="rows").table.tolist() == TABLE
    assert cc.MatchedPairs(table, cases="columns").table.tolist() == TABLE
    assert cc.correct_misclassification(table, 1, 1, outcome="rows").oddsratio == pytest.approx(
        77 / 45
    )
    coded = crosstab(rows("x", "case", 2, 1))
    assert cc.TwoByTwo(coded, case=2, exposed=2).table.tolist() == TABLE


def test_incomplete_pairs_are_counted():
    data = pd.DataFrame({"a": [2, 1, None, 2], "b": [1, 2, 1, 2], "n": [12, 4, 5, 1]})
    pairs = cc.MatchedPairs.from_columns(data, "a", "b", exposed=2, freq_weights="n")
    assert pairs.oddsratio == pytest.approx(3)
    assert "Dropped 5 pairs" in str(pairs.summary())
    with pytest.raises(cc.DataError, match="missing"):
        cc.MatchedPairs.from_columns(data, "a", "b", exposed=2, missing="raise")
