"""Text files and workbooks give the clean table, or an error that names the cause."""

import pandas as pd
import pytest

import ccmodels as cc

CLEAN = "id,dose,town\n1,2.5,Köln\n2,0.25,None\n3,,Paris\n"
EXPECTED = pd.DataFrame(
    {"id": [1, 2, 3], "dose": [2.5, 0.25, None], "town": ["Köln", "None", "Paris"]}
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="study.CSV", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cc.read_data(path, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace(",,", ",NA,").replace(",", "   "),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "A study\n\n" + CLEAN.replace("\n", ",\n,,,\n"),
        CLEAN.replace("id,dose", ' id , "dose" '),
    ],
)
def test_spellings_of_one_table(read, content):
    pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize("content", [CLEAN.encode("cp1252"), CLEAN + "Source: a registry\n"])
def test_a_guess_gives_one_warning(read, content):
    with pytest.warns(cc.DataWarning) as caught:
        pd.testing.assert_frame_equal(read(content), EXPECTED)
    assert len(caught) == 1


def test_row_names_of_r(read):
    with pytest.warns(cc.DataWarning, match="row names"):
        data = read('"x" "y"\n"1" 5 "a b"\n"2" 6 "c"\n', "study.txt")
    assert data.to_dict("list") == {"row_name": [1, 2], "x": [5, 6], "y": ["a b", "c"]}


@pytest.mark.parametrize("repeats", [1, 300])
def test_nothing_is_lost(read, repeats):
    data = read(
        "zip,id,n\n" + "10,1,1\n" * repeats + "007,9007199254740993,unk\n7,,NA\n",
        missing_codes=["unk"],
    )
    assert data["zip"].tolist()[-2:] == ["007", "7"]
    assert int(data["id"].iloc[-2]) == 9007199254740993
    assert data["n"].sum() == repeats


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n \n", "empty"),
        ("a,b\n", "no data"),
        ("a,a\n1,2\n", "line 1: more than one"),
        ("id,dose\n1,2,5\n2,3,5\n", "line 1: there is one name too few"),
        ("1,2\n3,4\n", "line 1: this looks like data"),
        ("a,b,c\n" + "1,2,3\n" * 300 + "4,5", "line 302: it has 2 fields"),
        ("a,b\n1,2\n1,2,3\n1,2\n", "line 3: it has 3 fields"),
        ('a,b\n1,2\n3,"x', "line 3: a quotation"),
        ("a;b\n1;1,234\n", "line 2.*decimal="),
        ("a,b\n1,01/02/2024\n", "line 2.*date_order="),
        ("a,b\n1,#DIV/0!\n", "line 2.*spreadsheet error"),
        ("a,b\n1,Łódź\n".encode("cp1250"), "line 2.*encoding="),
        (b"PK\x03\x04abc", "not text"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(cc.DataError, match=f"study.CSV.*{message}"):
        read(content)


def test_options_settle_ambiguity(read):
    text = "a;b\n1,234;01/02/2024\n"
    assert read(text, decimal=",", date_order="dmy").iloc[0].tolist() == [
        1.234,
        pd.Timestamp(2024, 2, 1),
    ]
    assert read(text, decimal=".", date_order="mdy").iloc[0].tolist() == [
        1234,
        pd.Timestamp(2024, 1, 2),
    ]
    with pytest.raises(ValueError, match="sheet= does not apply"):
        read(text, sheet="a")


@pytest.mark.parametrize("repeats", [1, 300])
def test_na_is_missing_among_numbers_only(read, repeats):
    with pytest.warns(cc.DataWarning, match="'region'"):
        data = read("x,region,day\n" + "1.5,EU,15jan2024\n" * repeats + "NA,NA,NA\n")
    assert data["x"].sum() == 1.5 * repeats
    assert data["region"].iloc[-1] == "NA"
    assert data["day"].dropna().tolist() == [pd.Timestamp(2024, 1, 15)] * repeats


def test_workbooks(tmp_path):
    book, path = pytest.importorskip("openpyxl").Workbook(), tmp_path / "study.XLSX"
    sheets = {
        "good": [
            ["A study"],
            [],
            ["id", " dose", "town"],
            [1, 2.5, "Köln"],
            [2, 0.25, "None"],
            [3, None, "Paris"],
        ],
        "error": [["a", "b"], [1, "#N/A"], [2, 1.234]],
        "formula": [["a", "b"], [1, "=A2"]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    pd.testing.assert_frame_equal(cc.read_data(path, "good"), EXPECTED)
    pd.testing.assert_frame_equal(cc.read_data(path, "good", decimal=","), EXPECTED)
    assert cc.read_data(path, "error", ["#N/A"])["b"].dropna().tolist() == [1.234]
    for sheet, message in {None: "several", "error": "row 2.*#N/A", "formula": "B2"}.items():
        with pytest.raises(cc.DataError, match=message):
            cc.read_data(path, sheet)


def test_a_type_that_changes_late_in_a_long_file(read):
    with pytest.warns(cc.DataWarning):
        data = read("a,b,c,d\n" + "1,,TRUE,1\n" * 2**16 + "x,TRUE,2,9007199254740993\n")
    assert data.iloc[-1].tolist() == ["x", True, "2", 9007199254740993]
    assert data[["a", "c"]].iloc[0].tolist() == ["1", "TRUE"]
    assert data["b"].dtype == "boolean"


def test_dates_as_sas_and_stata_write_them(read):
    found = read("id,seen\n1,01AUG2013:09:30:15\n2,02aug2013\n3,03aug2013 10:00:00\n4,.\n")
    expected = ["2013-08-01 09:30:15", "2013-08-02", "2013-08-03 10:00"]
    assert found.seen[:3].tolist() == list(map(pd.Timestamp, expected)) and pd.isna(found.seen[3])


def test_excel_durations_are_durations(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["id", "followed"])
    cells = [(2.25, "[h]:mm:ss"), (0.5, "h:mm"), (-0.25, "[h]:mm"), ("NA", "General")]
    for row, (days, style) in enumerate(cells, 2):
        book.active.append([row, days])
        book.active.cell(row, 2).number_format = style
    book.save(tmp_path / "study.xlsx")
    days = cc.read_data(tmp_path / "study.xlsx").followed / pd.Timedelta(days=1)
    assert days[:3].tolist() == [2.25, 0.5, -0.25] and pd.isna(days[3])
