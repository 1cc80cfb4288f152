"""Text such as <0.5, as it is read for imputation and as every other reader meets it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import ccmodels as cc
from ccmodels._imputation.detection_limits import read_limits

nan, inf = np.nan, np.inf


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize(
    "text", ["<0.5", " < 0.5 ", "<=0.5", "≤0.5", "≤ .5", "<5e-1", "<5E\u22121", "<\xa00.50"]
)
def test_spellings(text, dtype):
    column = pd.Series(["1.25", text, None, "<2", "", "3"], dtype=dtype)
    found = read_limits(column, "x")
    assert_array_equal(found.values, [1.25, nan, nan, nan, nan, 3])
    assert_array_equal(found.upper, [inf, 0.5, inf, 2, inf, inf])


@pytest.mark.parametrize("values", [["1,25", "< 0,5"], [1.25, "< 0,5"], [1.25, "<0.5"]])
def test_decimal_commas_and_numeric_cells(values):
    found = read_limits(pd.Series(values), "x")
    assert (found.values[0], found.upper[1]) == (1.25, 0.5)


@pytest.mark.parametrize(
    "values", [[1.0, nan], ["a", "b"], ["<40", "40-49", "50+"], ["0", "1", "2", ">2"], ["<5", "≥5"]]
)
def test_other_columns_are_left_alone(values):
    assert read_limits(pd.Series(values), "x") is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<LOD", "write that limit as a number"),
        ("ND", "write that limit as a number"),
        (">100", "above an upper limit"),
        ("<0,5", "decimal points"),
        ("lost", "'lost'. Recode"),
    ],
)
def test_what_cannot_be_read(text, message):
    with pytest.raises(cc.DataError, match=message):
        read_limits(pd.Series([*map(str, np.arange(1, 9, 0.5)), "<0.2", text]), "x")


def study(values, dtype=object):
    x = pd.Series(np.resize(np.array(values, dtype=object), 96)).astype(dtype)
    return pd.DataFrame({"case": np.random.default_rng(0).integers(2, size=96), "x": x})


READERS = [
    lambda data: cc.UnconditionalLogit.from_formula("case ~ x", data),
    lambda data: cc.describe(data, ["x"]),
]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    "values", [["1.5", "<0.5"], ["1.5", "≤0.5", "≤0.5"], [*range(5, 17), *["<5"] * 20]]
)
def test_other_readers_point_to_imputation(reader, values):
    with pytest.raises(cc.DataError, match="fit_imputed") as caught:
        reader(study(values))
    assert "missing" not in str(caught.value)


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("values", "dtype"), [(["1.5", "2.5", "<0.5"], "category"), (["5", "6", "<5"], object)]
)
def test_limits_are_not_quietly_categories(reader, values, dtype):
    with pytest.warns(cc.DataWarning, match="taken as a category.*fit_imputed"):
        reader(study(values, dtype))


def test_declared_labels_are_categories():
    model = cc.UnconditionalLogit.from_formula("case ~ C(x)", study(["1.5", "2.5", "<0.5"]))
    assert len(model.fit().params) == 3


def test_a_file_keeps_its_limits(tmp_path):
    path = tmp_path / "lab.csv"
    path.write_text("id;x\n1;< 0,5\n2;1,25\n3;NA\n4;≤0,2\n5;<0,5\n6;\n", encoding="utf-8")
    with pytest.warns(cc.DataWarning, match="fit_imputed") as caught:
        data = cc.read_data(path)
    assert "missing_codes" not in str(caught[0].message)
    found = read_limits(data.x, "x")
    assert_array_equal(found.values, [nan, 1.25, nan, nan, nan, nan])
    assert_array_equal(found.upper, [0.5, inf, inf, 0.2, 0.5, inf])
