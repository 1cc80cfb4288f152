"""Reading loses no mask, digit, zone or unit."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc
from ccmodels._data.values.times import on_time_scale, tied

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
# Nine and three discordant pairs give an odds ratio of 3; the last four rows have no set.
Y, X = [1, 0] * 14, [1, 0] * 9 + [0, 1] * 5
IDS = [2**60 + i // 2 for i in range(24)] + [None] * 4


class Stream:
    def __init__(self, values):
        self.__arrow_c_stream__ = values.__arrow_c_stream__


def odds_ratio(data, groups):
    return np.exp(cc.ConditionalLogit.from_formula("y ~ x", data, groups=groups).fit().params["x"])


@pytest.mark.parametrize(
    "make", [dict, pl.DataFrame, pl.LazyFrame, pa.table, lambda d: Stream(pa.table(d))]
)
def test_frames_keep_long_ids(make):
    assert odds_ratio(make({"y": Y, "x": X, "s": IDS}), "s") == pytest.approx(3)


@pytest.mark.parametrize(
    "ids",
    [
        IDS,
        pd.array(IDS, "UInt64"),
        pd.array(IDS, "int64[pyarrow]"),
        pl.Series(IDS),
        pa.array(IDS),
        [v and Decimal(v) for v in IDS],
        np.ma.masked_equal([v or 0 for v in IDS], 0),
        [str(v or " ").encode() for v in IDS],
    ],
)
def test_arrays_keep_long_ids_and_blanks(ids):
    assert odds_ratio({"y": Y, "x": X}, ids) == pytest.approx(3)


def test_missing_written_as_text():
    with pytest.warns(cc.DataWarning, match="taken as missing"):
        assert odds_ratio({"y": Y, "x": X}, [str(v or "<NA>") for v in IDS]) == pytest.approx(3)


def test_masked_covariate():
    x = np.ma.array(X, mask=[v is None for v in IDS])
    fit = cc.ConditionalLogit(Y, x, groups=np.arange(28) // 2).fit()
    assert np.exp(fit.params[0]) == pytest.approx(3)


def test_single_precision_sum_is_collinear():
    a, b = np.random.default_rng(1).normal(500, 1, (2, 28))
    data = pd.DataFrame({"y": Y, "a": a, "b": b, "c": a + b}).astype("float32")
    with pytest.warns(cc.DataWarning, match="'c'.*collinear"):
        cc.UnconditionalLogit.from_formula("y ~ a + b + c", data)


def test_entry_at_the_event_but_for_rounding_is_not_at_risk():
    cohort = {"entry": [0, 0, 0.3], "exit": [0.1 + 0.2, 0.3, 1], "event": [1, 0, 0]}
    assert list(cc.sample_risk_sets(cohort, controls_per_case=None, entry="entry").index) == [0, 1]


def test_dense_times_do_not_collapse():
    times = np.linspace(2000, 2001, 5000).astype("float32").astype(float)
    assert np.array_equal(tied(times)[0], times)


def test_zoned_with_naive_is_refused():
    cohort = {"entry": ["2001-01-01"] * 2, "exit": ["2002-01-01T00:00+02:00"] * 2, "event": [1, 0]}
    with pytest.raises(cc.DataError, match="time zone"):
        cc.sample_risk_sets(cohort, entry="entry")


def test_text_times_of_sas_and_stata_are_read_and_durations_get_a_remedy():
    texts = ["01Aug2013:09:30:15", "02aug2013", "3AUG2013:00:00:00.5", "04aug2013 10:00:00"]
    expected = ["2013-08-01T09:30:15", "2013-08-02", "2013-08-03T00:00:00.5", "2013-08-04T10"]
    assert (on_time_scale(pd.Categorical(texts), "t") == np.array(expected, "M8[us]")).all()
    for text in ("26:00:00", "2 days, 6:00:00", "01AUG13:09:30:15"):
        with pytest.raises(cc.DataError, match=r"to_datetime.*to_timedelta"):
            on_time_scale(pd.Categorical([text]), "t")
