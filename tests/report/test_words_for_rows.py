"""Counts are called people only where each row is a different person."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc


def crossover():
    rng = np.random.default_rng(1)
    days = pd.DataFrame({"date": pd.date_range("2024-01-01", "2024-03-31")})
    days["ozone"] = rng.normal(size=len(days))
    return cc.case_crossover_sets(days.sample(40, random_state=1)[["date"]]).merge(days, on="date")


def fitted(sets, exposure="ozone"):
    return cc.ConditionalLogit.from_formula(f"case ~ {exposure}", sets, groups="set").fit()


def test_case_crossover_counts_are_of_days():
    sets = crossover()
    sets.loc[sets.date == "2024-02-05", "ozone"] = np.nan
    for fit in (fitted(sets), pickle.loads(pickle.dumps(fitted(sets)))):
        table = str(fit.exposure_table(quantiles=2))
        assert "Counts are of the days in" in table and "among the referent days" in table
        for text in (table, str(fit.summary())):
            assert "Event days" in text and "Referent days" in text
            assert "control" not in text.lower()


def test_only_the_record_makes_people_into_days():
    sets = crossover().drop(columns="sampling_record")
    assert "Counts are of the people in 40 sets" in str(fitted(sets).exposure_table())


def test_a_nested_sample_counts_rows():
    who = np.arange(30)
    dose = np.random.default_rng(1).random(30)
    cohort = pd.DataFrame({"who": who, "exit": who + 1.5, "event": (who < 15) * 1, "dose": dose})
    sample = cc.sample_risk_sets(cohort, controls_per_case=3, rng=1)
    table = fitted(sample, "dose").exposure_table()
    assert table.frame.controls.iloc[0] == 45 > sample.who.nunique()
    assert "Counts are of the rows sampled in 15 sets" in str(table)
    assert "Counts are of sampled rows" in str(cc.describe(sample, "dose"))


@pytest.mark.parametrize("groups", [None, "set"])
def test_a_description_of_case_crossover_sets_is_of_days(groups):
    table = cc.describe(crossover(), "ozone", groups=groups)
    assert "Event days (n = 40)" in str(table) and "Referent days (n = " in str(table)
    assert {"cases", "controls"} <= set(table.frame.columns)
    assert "Cases (n = 63)" in str(
        cc.describe(cc.datasets.load_endometrial(), "age", groups=groups)
    )


def test_one_stratum_is_named_in_the_singular():
    data = pd.DataFrame({"case": [1, 0, 1, 0, 1, 0], "centre": [1, 1, 2, 2, 2, 2]})
    for size, words in ((2, "stratum 1;"), (3, "strata 1, 2;")):
        with pytest.warns(cc.DataWarning, match=words):
            cc.sample_two_phase(data, size, "centre", rng=1)


def test_a_footnote_names_the_partial_likelihood_in_lower_case():
    data = pd.DataFrame({"time": range(1, 13), "event": [1, 1, 0] * 4, "x": [0, 1] * 6})
    fit = cc.ProportionalHazards.from_formula("time ~ x", data, status="event").fit()
    assert "Method: partial likelihood" in str(fit.exposure_table())


def test_the_remedies_for_separation_are_one_sentence():
    data = pd.DataFrame({"cases": [5, 5], "controls": [9, 0], "x": [0, 1]})
    words = "Use the profile limits, merge sparse levels, or fit with penalty='firth'"
    with pytest.warns(cc.SeparationWarning, match=words):
        cc.UnconditionalLogit.from_formula("cases + controls ~ x", data).fit()
