"""A table for a paper prints its numbers faithfully, in words ready to submit."""

import copy
import pickle
import re

import numpy as np
import pytest
from numpy import inf, nan
from paper_tables import description, exposures, subgroups

from ccmodels._report import rounding

MINUS = "\N{MINUS SIGN}"


def cells(table):
    return [re.split(r"(?<=\S) {2,}", line) for line in str(table).splitlines()]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ((1.9612, 1.4304, 2.6889), "1.96 (1.43 to 2.69)"),
        ((1.0143, 1.0091, 1.0196), "1.014 (1.009 to 1.020)"),
        ((1.58, 1.004, 2.5), "1.58 (1.004 to 2.50)"),
        ((0.034, 0.0021, 0.55), "0.034 (0.0021 to 0.55)"),
        ((150.2, 12.345, 1820.6), "150 (12.35 to 1,821)"),
        ((inf, 2.3, inf), "∞ (2.30 to ∞)"),
        ((0, 0, 0.45), "0 (0 to 0.45)"),
        ((nan, 0, inf), "no estimate (0 to ∞)"),
        ((nan, nan, nan), "no estimate"),
        ((62.31, -12.04, 99.98, True), f"62.3 ({MINUS}12.0 to 99.98)"),
        ((-inf, -inf, 20, True), f"{MINUS}∞ ({MINUS}∞ to 20.0)"),
    ],
)
def test_intervals(values, words):
    assert rounding.interval(*values) == words


def test_rounding_keeps_limits_apart_and_on_their_side_of_one():
    rng = np.random.default_rng(1)
    for error in 10 ** rng.uniform(-7, 0.3, 500):
        values = np.exp(error * (rng.normal(0, 2) + np.array([0, -1.96, 1.96])))
        words = rounding.interval(*values).replace(",", "")
        estimate, lower, upper = map(float, re.split(r" \(| to ", words[:-1]))
        assert lower < estimate < upper
        assert (lower > 1, upper < 1) == (values[1] > 1, values[2] < 1)
        assert np.abs(np.log([estimate, lower, upper] / values)).max() < 0.6 * error


def test_p_values():
    shown = map(rounding.pvalue, [0, 0.00099, 0.001, 0.0496, 0.0504, 0.123, 0.995, nan])
    assert list(shown) == ["<0.001", "<0.001", "0.001", "0.0496", "0.0504", "0.12", ">0.99", ""]


def test_models_stand_side_by_side():
    lines = cells(exposures())
    assert [word.strip() for word in lines[2]] == ["Crude", "Adjusted"]
    assert lines[5:9] == [
        ["Smoking"],
        ["  Never", "1,200", "80", "1 (reference)", "1 (reference)"],
        ["  Former", "30", "40", "1.96 (1.43 to 2.69)", "<0.001", "1.50 (0.75 to 3.00)", "0.25"],
        ["  Current", "6", "0", "∞ (2.30 to ∞)", "0.004", "no estimate"],
    ]
    assert "Adjusted for age." in str(exposures()) and "no bound" in str(exposures())


@pytest.mark.parametrize(("model", "crude"), [("model 1", "Crude"), ("Crude", "crude")])
def test_a_named_model_keeps_its_name_and_its_column(model, crude):
    assert [word.strip() for word in cells(exposures(model=model))[2]] == [crude, model]


def test_models_of_different_people_each_have_their_counts():
    never = ["  Never", "1,200", "80", "1 (reference)", "1,200", "77", "1 (reference)"]
    assert never in cells(exposures(controls=77))


def test_levels_that_read_the_same_keep_their_rows():
    assert [line[1] for line in cells(exposures(level="Current"))[7:9]] == ["30", "6"]


def test_headings_follow_the_contents():
    header = cells(exposures(counts=("Events", None), ratio="rate ratio", alpha=0.1))[3]
    assert header == ["Exposure", "Events", *["Rate ratio (90% CI)", "P"] * 2]


def test_subgroups_and_effectiveness():
    lines = cells(subgroups(effectiveness=True))
    assert lines[3][3:] == ["Effectiveness, % (95% CI)", "P", "P for interaction"]
    assert lines[5] == ["Sex", "0.31"]
    assert lines[7] == ["  Men", "0", "25", f"100 ({MINUS}300 to 100)", "0.40"]


def test_description():
    assert cells(description())[4:10] == [
        ["Age", "0.50"],
        ["  Mean (SD)", "61.2 (8.1)", "122.5 (16.1)"],
        ["  Median (Q1 to Q3)", "60.0 (55.0 to 67.5)", "120.0 (110.0 to 135.0)"],
        ["sex, n (%)"],
        ["  Women", "10 (25.0%)", "30.5 (99.99%)"],
        ["  Missing", "2", "0"],
    ]


@pytest.mark.parametrize("make", [exposures, subgroups, description])
def test_a_table_is_kept_whole(make):
    table = make()
    shown, frame = str(table), table.frame
    frame["cases"] = 0
    for twin in (table, pickle.loads(pickle.dumps(table)), copy.deepcopy(table)):
        assert str(twin) == shown
