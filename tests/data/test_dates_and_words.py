"""A date or a word means the same wherever it is read."""

import pandas as pd
import pytest

import ccmodels as cc

WHEN = pd.Timestamp("2021-03-25")


@pytest.mark.parametrize(
    "text",
    [
        "2021-03-25",
        "2021/3/25",
        "2021.03.25",
        "25/03/2021",
        "3/25/2021",
        "25.3.2021",
        "25mar2021",
        "25-Mar-2021",
        "25 MAR 2021",
        "25MAR2021:09:30:00",
        "2021-03-25T09:30",
        "25/03/2021 9:30:15.5",
    ],
)
def test_a_file_and_a_column_read_a_date_alike(text, tmp_path):
    (path := tmp_path / "dates.csv").write_text(f"id,date\n1,{text}\n")
    sets = cc.case_crossover_sets({"date": [text]})
    assert cc.read_data(path).date[0].normalize() == WHEN == sets.date[sets.case == 1].item()


@pytest.mark.parametrize("text", ["2021-13-01", "2021-02-30", "31/02/2021", "03/04/2021"])
def test_a_file_and_a_column_refuse_a_date_alike(text, tmp_path):
    (path := tmp_path / "dates.csv").write_text(f"id,date\n1,{text}\n")
    for read in (lambda: cc.read_data(path), lambda: cc.time_strata([text])):
        with pytest.raises(cc.DataError, match=text):
            read()


@pytest.mark.parametrize("control", ["control", "Ctrl", "referent", "non-case", "0. Control"])
def test_a_control_is_known_as_a_value_a_label_and_a_column(control):
    rows = pd.DataFrame(
        {"y": ["case", "case", control, control], "x": [1, 0, 1, 0], "n": [3, 1, 2, 4]}
    )
    table = rows.pivot(index="x", columns="y", values="n")
    counted = cc.TwoByTwo.from_formula("y ~ x", rows, freq_weights="n")
    for each in (counted, cc.TwoByTwo(table), cc.TwoByTwo(table.T)):
        assert each.table.tolist() == [[3, 2], [1, 4]]
    with pytest.raises(cc.DataError, match="The cases come first"):
        cc.TwoByTwo.from_formula(f"Q('{control}') + case ~ x", table.reset_index())


@pytest.mark.parametrize(
    "text",
    [
        "20210325 09:30",
        "20210325T0930",
        "2021-03-25 09",
        "2021-03-25 0930",
        "2021 03 25",
        "2021-03-25 09:30:00+1",
        r"2021\03\25",
        "25/03/2021 09",
        "March 25, 2021",
    ],
)
def test_a_column_named_as_dates_may_spell_them_more_freely(text):
    sets = cc.case_crossover_sets({"date": [text]})
    assert sets.date[sets.case == 1].item() == WHEN


def test_a_month_and_an_hour_are_no_date():
    with pytest.raises(cc.DataError, match="neither numbers nor dates"):
        cc.time_strata(["2021-03 09"])
