"""Files whose numbers, names or last row are not what they seem."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import ccmodels as cc
from ccmodels.exceptions import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::ccmodels.exceptions.DataWarning")


@pytest.fixture
def read(tmp_path):
    def reader(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return cc.read_data(tmp_path / "a.csv", **options)

    return reader


@pytest.mark.parametrize("times", [1, 150])
@pytest.mark.parametrize(("a", "b"), [("1.1", "1.10"), ("1E5", "10E4")])
def test_spellings_of_one_number(read, a, b, times):
    quoted = "x,y\n" + f'"{a}",1\n"{b}",0\n"9",0\n' * times
    assert read(quoted, missing_codes=[9])["x"].tolist()[:2] == [a, b]
    bare = f"{a},1\n{b},0\n" * times
    with pytest.warns(DataWarning, match="one number"):
        read("icd9,y\n" + bare)
    assert read("lipid,y\n" + bare)["lipid"].eq(float(a)).all()


def test_text_cells(tmp_path):
    book = openpyxl.Workbook()
    for row in [("x", "y"), ("1.1", 1), ("1.10", 0)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert cc.read_data(tmp_path / "a.xlsx")["x"].tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("times", [1, 150])
def test_rounded_ids_and_bare_na(read, times):
    with pytest.warns(DataWarning, match="rounded"):
        read("id,y\n" + "1.23457E+17,1\n1.23458E+17,0\n" * times)
    data = read('"x","y"\n' + '"a",1\nNA,0\n' * times)
    assert data["x"].isna().tolist() == [False, True] * times


@pytest.mark.parametrize("label", ["All ages", ""])
def test_total(read, label):
    with pytest.warns(DataWarning, match="sums"):
        read(f"age,cases,controls\nyoung,1,50\nold,5,60\n{label},6,110\n")


def test_headers(read):
    with pytest.raises(DataError, match="header_row"):
        read("status,smk,,\ncase,yes,checked,JB\ncontrol,no,,")
    with pytest.warns(DataWarning, match="<0.5"):
        assert len(read("status,smk,dose\ncase,yes,<0.5\ncontrol,no,1.2\ncase,no,3\n")) == 3
    with pytest.warns(DataWarning, match="names were taken"):
        assert list(read("id,case,1990,1995\n1,1,2.5,3\n2,0,1,4\n"))[2:] == ["1990", "1995"]


def test_stata_codes_and_months(tmp_path):
    path, frame = tmp_path / "a.dta", pd.DataFrame({"dose": [0, 5, 99]})
    frame.to_stata(path, value_labels={"dose": {0: "None", 99: "Don't know"}})
    with pytest.warns(DataWarning, match=r"missing_codes=\{'dose': \[99\]\}"):
        cc.read_data(path)
    assert cc.read_data(path, missing_codes={"dose": [99]})["dose"].max() == 5
    pd.DataFrame({"m": pd.to_datetime(["1961-02-01"])}).to_stata(path, convert_dates={"m": "tm"})
    with pytest.warns(DataWarning, match="months since"):
        assert cc.read_data(path)["m"].tolist() == [13]


def test_plus_and_minus():
    table = pd.DataFrame([[40, 10], [20, 30]], ["-", "+"], ["control", "case"])
    assert cc.TwoByTwo(table).table.tolist() == [[30, 20], [10, 40]]
    pairs = cc.MatchedPairs(table.set_axis(["-", "+"], axis=1), cases="rows")
    assert pairs.table.tolist() == [[30, 20], [10, 40]]


def test_missing_codes_in_a_series_keep_to_their_columns(read):
    data = read("a,b\nunk,x\nu,unk\nv,y\n", missing_codes=pd.Series({"a": "unk"}))
    assert data.isna().sum().tolist() == [1, 0]


@pytest.mark.parametrize(("code", "date"), [(999, "1902-09-25"), (9, "1900-01-09")])
def test_a_missing_code_in_a_cell_for_dates(tmp_path, code, date):
    book = openpyxl.Workbook()
    for row in (["day"], [40000], [code]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "yyyy-mm-dd"
    book.save(path := tmp_path / "a.xlsx")
    with pytest.warns(DataWarning, match=f"{date} is kept"):
        cc.read_data(path, missing_codes=[code])
    assert cc.read_data(path, missing_codes=[code, date])["day"].isna().tolist() == [False, True]


def test_zeros_that_stand_in_for_formulas_are_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [3, "=A2-3"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")

    def with_zeros(flag):
        path = tmp_path / "b.xlsx"
        with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(path, "w") as new:
            for name in old.namelist():
                text = re.sub(r"<v ?/>|<v></v>", "<v>0</v>", old.read(name).decode())
                new.writestr(name, text.replace('fullCalcOnLoad="1"', flag))
        return path

    with pytest.raises(DataError, match="B2 has no stored value"):
        cc.read_data(with_zeros('fullCalcOnLoad="1"'))
    assert cc.read_data(with_zeros(""))["b"].tolist() == [0]
