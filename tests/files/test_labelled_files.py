"""Stata, SPSS, SAS and Parquet files, and missing codes."""

import datetime as dt
import struct
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import ccmodels as cc
from ccmodels._files.labelled import read_labelled
from ccmodels._files.missing_codes import apply_missing_codes
from ccmodels._support.options import require
from ccmodels.exceptions import DataError, DataWarning

WRITERS = {
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path, **more: pyreadstat.write_sav(frame, path, compress=True, **more),
    "xpt": pyreadstat.write_xport,
    "parquet": pd.DataFrame.to_parquet,
}


def read(path):
    return read_labelled(path, path.suffix)


def written(folder, kind, columns, **options):
    path = folder / f"study.{kind}"
    WRITERS[kind](pd.DataFrame(columns), str(path), **options)
    return path


def values(column):
    return [None if pd.isna(value) else value for value in column]


@pytest.mark.parametrize("kind", ["dta", "sav", "zsav"])
def test_labels_and_their_codes(tmp_path, kind):
    columns = {"smokes": [2, 1, 9, 1], "dose": [0, 5, 20, 99], "job": [1, 3, 4, 9]}
    labels = {
        "smokes": {1: "Never", 2: "Current", 3: "Former", 9: "Refused"},
        "dose": {0: "None", 99: "Unknown"},
        "job": {1: "Farm", 3: "Other", 4: "Other"},
    }
    options = {"variable_value_labels": labels, "column_labels": {"dose": "Dose a day"}}
    data = read(written(tmp_path, kind, columns, **options))
    assert list(data.smokes.cat.categories) == ["Never", "Current", "Refused"]
    assert not data.smokes.cat.ordered and values(data.dose) == columns["dose"]
    for codes in ([9, 99], {"smokes": "Refused", "dose": ["Unknown"], "job": "9"}):
        clean = apply_missing_codes(data, codes)
        assert values(clean.smokes) == ["Current", "Never", None, "Never"]
        assert list(clean.smokes.cat.categories) == ["Never", "Current"]
        assert values(clean.dose) == [0, 5, 20, None]
        assert values(clean.job) == ["Farm", "Other (3)", "Other (4)", None]
        assert clean.attrs["labels"] == {"dose": "Dose a day"}
    assert data.notna().all(axis=None)


def test_declared_missing_values(tmp_path):
    ranges = {"age": [{"lo": 900, "hi": 999}, -1], "town": ["X"]}
    columns = {"age": [40, 998, -1], "town": ["A", "X", " "]}
    labels = {"age": {998: "Refused"}}
    data = read(
        written(tmp_path, "sav", columns, missing_ranges=ranges, variable_value_labels=labels)
    )
    assert values(data.age) == [40, None, None] and values(data.town) == ["A", None, None]
    options = {"missing_user_values": {"age": ["a", "z"]}}
    labels = {"age": {"a": "Refused"}}
    columns = {"age": [40, "a", "z"]}
    data = read(written(tmp_path, "dta", columns, variable_value_labels=labels, **options))
    assert values(data.age) == [40, None, None] and data.age.dtype == float


@pytest.mark.parametrize("kind", WRITERS)
def test_values_arrive_whole(tmp_path, kind):
    columns = {
        "x": [0.0, np.nan, 2.0**40 + 1],
        "town": ["Malmö", "", "None"],
        "day": [dt.date(1931, 2, 3), None, dt.date(2020, 2, 29)],
        "at": pd.to_datetime(["2001-02-03 04:05:06", None, "1950-01-01 00:00:01"]),
    }
    path = written(tmp_path, kind, columns)
    before = path.read_bytes()
    data = read(path)
    assert values(data.x) == [0, None, 2**40 + 1] and values(data.town) == ["Malmö", None, "None"]
    assert values(data.day) == values(pd.to_datetime(columns["day"]))
    assert values(data["at"]) == values(columns["at"])
    assert path.read_bytes() == before


def test_a_time_may_exceed_a_day(tmp_path):
    path = written(tmp_path, "sav", {"t": [108000.0]}, variable_format={"t": "TIME8"})
    assert read(path).t[0] == pd.Timedelta(hours=30)


def test_single_precision_and_long_identifiers(tmp_path):
    path = tmp_path / "old.dta"
    columns = {"x": np.float32([0.1, 99.9]), "id": np.float32([1, 3e8]), "town": ["Malmö", "A"]}
    pd.DataFrame(columns).to_stata(path, version=114, write_index=False)
    with pytest.warns(DataWarning, match="'id' has whole numbers"):
        data = read(path)
    assert data.x.dtype == np.float32 and data.town[0] == "Malmö"
    assert values(apply_missing_codes(data, 99.9).x) == [np.float32(0.1), None]
    ids = [2**60, 2**60 + 1, None]
    pq.write_table(pa.table({"id": ids}), tmp_path / "ids.parquet")
    assert values(read(tmp_path / "ids.parquet").id) == ids


def test_an_undeclared_encoding(tmp_path):
    path = written(tmp_path, "xpt", {"town": ["MalmQ"], "x": [1.0]})
    path.write_bytes(path.read_bytes().replace(b"MalmQ", b"Malm\xf6"))
    with pytest.warns(DataWarning, match="Windows-1252"):
        assert read(path).town[0] == "Malmö"


@pytest.mark.parametrize("kind", WRITERS)
def test_bad_files(tmp_path, kind):
    path = written(tmp_path, kind, dict.fromkeys("abc", np.arange(500) / 7))
    whole = path.read_bytes()
    for content, cause in [
        (b"", "empty"),
        (b"case,age\n1,40\n", "not a"),
        *[(whole[:size], "truncated") for size in (100, len(whole) // 2, -80, -3)],
    ]:
        path.write_bytes(content)
        with pytest.raises(DataError, match=f"study.{kind} is {cause}"):
            read(path)


def test_missing_codes_in_text():
    frame = pd.DataFrame(
        {"age": ["40", " ? ", "-9.0"], "id": ["01", "1", "?"], "long": [2**60, 2**60 + 1, -9]}
    )
    clean = apply_missing_codes(frame, ["?", -9])
    assert values(clean.age) == [40, None, None] and clean.age.dtype == float
    assert values(clean.id) == ["01", "1", None]
    assert values(clean.long) == [2**60, 2**60 + 1, None]
    with pytest.raises(DataError, match="agee"):
        apply_missing_codes(frame, {"agee": 9})
    with pytest.raises(DataError, match="numbers or text"):
        apply_missing_codes(frame, [[9]])


@pytest.mark.parametrize(
    ("labels", "case"),
    [
        ({1: "Case", 2: "Control"}, None),
        ({1: "1. Yes", 2: "2. No"}, None),
        ({1: "Low weight", 2: "Normal"}, "Low weight"),
    ],
)
def test_a_labelled_outcome(tmp_path, labels, case):
    # Six pairs with only the case exposed, and two with only the control.
    columns = {"y": [1, 2] * 8, "x": [1, 0] * 6 + [0, 1] * 2, "pair": np.arange(16) // 2}
    data = read(written(tmp_path, "dta", columns, variable_value_labels={"y": labels}))
    fit = cc.ConditionalLogit.from_formula("y ~ x", data, groups="pair", case=case).fit()
    assert fit.params["x"] == pytest.approx(np.log(3))


def test_an_absent_package_names_its_extra():
    with pytest.raises(ImportError, match=r"Reading needs not_installed.*ccmodels\[files\]"):
        require("not_installed.part", "files", "Reading")


def test_an_old_stata_file_cut_within_its_labels(tmp_path):
    path = tmp_path / "old.dta"
    pd.DataFrame({"y": pd.Categorical(["a", "b"])}).to_stata(path, version=114)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.warns(DataWarning, match="lacks the value labels.*'y'"):
        read(path)


def test_a_special_missing_value_of_sas(tmp_path):
    path = written(tmp_path, "xpt", {"x": [1, np.nan, 0]})
    path.write_bytes(path.read_bytes().replace(b"." + bytes(7), b"A" + bytes(7)))
    assert values(read(path).x) == [1, None, 0]


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("code", ["1900-01-01", "01/01/1900", "01jan1900"])
def test_a_date_can_be_a_missing_code(tmp_path, kind, code):
    path = written(tmp_path, kind, {"day": [dt.date(1900, 1, 1), dt.date(2020, 2, 3)]})
    data = cc.read_data(path, missing_codes=[code, "unknown", "99/99/9999", -9])
    assert values(data.day) == [None, pd.Timestamp("2020-02-03")]
    with pytest.raises(DataError, match="day or the month"):
        cc.read_data(path, missing_codes="03/02/2020")


def test_a_missing_code_shown_as_a_date_is_doubted(tmp_path):
    path = written(tmp_path, "dta", {"day": [18000.0, -9]}, variable_format={"day": "%td"})
    with pytest.warns(DataWarning, match="1959-12-23 is kept.*as -9"):
        cc.read_data(path, missing_codes=[-9])
    assert cc.read_data(path, missing_codes=[-9, "1959-12-23"]).day.isna().tolist() == [False, True]


@pytest.mark.parametrize(
    "column", [[Decimal("99.9"), Decimal("22.5")], pd.array([99.9, 22.5], "Float32")]
)
def test_a_fractional_missing_code_in_any_storage(tmp_path, column):
    path = written(tmp_path, "parquet", {"bmi": column})
    assert values(cc.read_data(path, missing_codes=[99.9]).bmi) == [None, 22.5]


def test_only_the_formats_of_sas_itself_make_dates(tmp_path):
    own, dates = ["DTHCAUS", "DTYPE1.", "DATEGRP", "YEARGRP"], ["YEAR4.", "MONTH2.", "DDMMYYS10."]
    formats = {f"v{i}": name for i, name in enumerate(own + dates)}
    path = written(tmp_path, "xpt", {name: [366.0] for name in formats}, variable_format=formats)
    assert read(path).iloc[0].tolist() == [366] * 4 + [pd.Timestamp("1961-01-01")] * 3


def test_the_weight_of_an_spss_file_is_pointed_out(tmp_path):
    columns = {"town": ["a" * 12, "b"], "case": [1, 0], "n": [30, 12], "x": [1, 2]}
    options = {"column_labels": {"case": "A case"}, "missing_ranges": {"case": [8, 9]}}
    path = written(tmp_path, "sav", columns, **options)
    content = bytearray(path.read_bytes())
    struct.pack_into("=i", content, 76, 4)  # the text takes two places of eight bytes
    path.write_bytes(content)
    with pytest.warns(DataWarning, match="freq_weights='n'"):
        assert values(read(path).n) == [30, 12]
