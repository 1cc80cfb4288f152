"""Time strata, lags and referent days, against R and against the calendar."""

import datetime
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close, peer_cases, read

import ccmodels as cc


def series(case):
    spec = case["spec"]
    days = cc.add_lags(read(case["data"]), spec["lagged"], spec["lags"], by=spec.get("by"))
    days["date"] = pd.to_datetime(days["date"])
    return days.assign(stratum=cc.time_strata(days["date"])), [spec["by"]] if "by" in spec else []


def sets_of(days, place=()):
    events = days.loc[days.index.repeat(days["deaths"]), [*place, "date"]]
    return cc.case_crossover_sets(events).merge(days, how="left", on=[*place, "date"])


@pytest.mark.agreement("Case-crossover, single events", "R")
@peer_cases("case_crossover")
def test_single_events(case):
    sets, expected = sets_of(*series(case)), case["expected"]
    assert (len(sets), sets["set"].nunique()) == (expected["n_rows"], expected["n_sets"])
    formula = f"case ~ {case['spec']['formula']}"
    fit = cc.ConditionalLogit.from_formula(formula, sets, groups="set").fit()
    close(fit.params, expected["coef"])
    close(fit.bse, expected["se"])
    close(fit.llf, expected["loglik"])


@pytest.mark.agreement("Case-crossover, daily counts", "R")
@peer_cases("time_series")
def test_daily_counts(case):
    (days, place), expected = series(case), case["expected"]
    formula = f"deaths ~ {case['spec']['formula']}"
    model = cc.Poisson.from_formula(formula, days, groups=[*place, "stratum"])
    fit, scaled = model.fit(), model.fit(scale="X2")
    close(fit.params, expected["coef"])
    close(fit.bse, expected["se"])
    close(fit.deviance, expected["deviance"])
    close(scaled.scale, expected["scale_x2"])
    close(scaled.bse, expected["se_x2"])


@peer_cases("time_series")
def test_daily_counts_and_single_events_give_one_fit(case):
    days, place = series(case)
    terms = "ozone + ozone_lag1 + rcs(temp, knots=[8, 15, 22])"
    counts = cc.Poisson.from_formula(f"deaths ~ {terms}", days, groups=[*place, "stratum"]).fit()
    sets = sets_of(days, place)
    events = cc.ConditionalLogit.from_formula(f"case ~ {terms}", sets, groups="set").fit()
    close(counts.params, events.params)
    close(counts.cov_params().to_numpy(), events.cov_params().to_numpy())
    close(counts.llr, events.llr)
    higher = {"ozone": [6], "ozone_lag1": [6], "temp": [18]}
    cumulative = counts.relative_risk(higher, {"ozone": 5, "ozone_lag1": 5}).iloc[0]
    lags = ["ozone", "ozone_lag1"]
    total, variance = events.params[lags].sum(), events.cov_params().loc[lags, lags].sum().sum()
    close(cumulative["estimate"], np.exp(total))
    close(cumulative["upper"], np.exp(total + stats.norm.ppf(0.975) * variance**0.5))


@peer_cases("time_series")
def test_lags_and_strata(case):
    days, expected = series(case)[0], case["expected"]
    assert days["stratum"].nunique() == expected["n_time_strata"]
    for name, lag in expected["lags"].items():
        assert days[name].isna().sum() == lag["missing"]
        close(days[name].sum(), lag["sum"])


def test_referents_are_the_other_days_of_the_stratum():
    dates = pd.Series(
        pd.date_range("1969-11-01", "1970-02-28").union(pd.date_range("2024-01-01", "2024-03-31"))
    )
    sets = cc.case_crossover_sets({"date": dates + pd.Timedelta(hours=23)})
    keys = [(day.year, day.month, day.weekday()) for day in dates]
    pairs = [(i, j) for i, a in enumerate(keys) for j, b in enumerate(keys) if a == b]
    event, referent = np.array(pairs).T
    assert sets["set"].tolist() == event.tolist()
    assert sets["date"].tolist() == dates[referent].tolist()
    assert sets["case"].tolist() == (event == referent).tolist()
    assert (
        pd.factorize(cc.time_strata(dates))[0].tolist() == pd.Series(keys).factorize()[0].tolist()
    )


LATE = pd.Series(pd.to_datetime(["2024-03-31 23:30", None]), [7, 3]).dt.tz_localize("America/Lima")
SPELLINGS = {
    "zoned": LATE,
    "objects": LATE.astype(object),
    "categories": LATE.astype("category"),
    "offset": pd.Series(["2024-03-31T23:30:00-05:00", ""], [7, 3]),
    "east": pd.Series(["2024-03-31 00:30 +0900", None], [7, 3]),
    "day first": pd.Series(["31/03/2024", None], [7, 3]),
    "dates": pd.Series([datetime.date(2024, 3, 31), None], [7, 3]),
}


@pytest.mark.parametrize("dates", SPELLINGS.values(), ids=SPELLINGS)
def test_days_are_local_and_missing_stays_missing(dates):
    strata = cc.time_strata(dates)
    assert strata[7] == "2024-03 Sun" and pd.isna(strata[3])
    with pytest.warns(cc.DataWarning, match="Dropped 1 row"):
        sets = cc.case_crossover_sets(dates.to_frame("date"))
    assert sets["date"].tolist() == list(pd.date_range("2024-03-03", periods=5, freq="7D"))
    assert sets["case"].tolist() == [0, 0, 0, 0, 1]


def test_arrow_times_are_local():
    pa = pytest.importorskip("pyarrow")
    for dates in (LATE.astype(pd.ArrowDtype(pa.timestamp("us", "America/Lima"))), pa.array(LATE)):
        assert next(iter(cc.time_strata(dates))) == "2024-03 Sun"


def test_one_instant_is_two_days_in_two_zones():
    times = [LATE[7], LATE[7].tz_convert("Asia/Tokyo")]
    assert cc.time_strata(times).tolist() == ["2024-03 Sun", "2024-04 Mon"]


def test_lags_follow_the_calendar_of_each_place():
    dates = pd.date_range("2024-03-29", periods=5, tz="Europe/London")  # the clocks change
    days = pd.DataFrame({"date": dates.append(dates), "city": [*"aaaaabbbbb"], "x": range(10)})
    days = days.assign(hot=days.x > 5, band=pd.Categorical([*"uv"] * 5, [*"vu"], ordered=True))
    days = days.iloc[[9, 0, 3, 5, 1, 8, 4, 6, 7]].set_axis([0] * 9)
    before = days.copy()
    lagged = cc.add_lags(days, ["x", "hot", "band"], range(2), by="city")
    np.testing.assert_array_equal(lagged["x_lag1"], [8, np.nan, np.nan, np.nan, 0, 7, 3, 5, 6])
    assert lagged["x_lag0"].tolist() == days["x"].tolist()
    assert lagged["hot_lag1"].dropna().tolist() == [True, False, True, False, False, True]
    assert lagged["band_lag1"].dtype == days["band"].dtype
    pd.testing.assert_frame_equal(lagged[days.columns], before)
    lagged.iloc[0, 2] = -1
    pd.testing.assert_frame_equal(days, before)


def test_a_row_without_a_date_keeps_its_place():
    days = {"date": [None, "2024-01-01", None, "2024-01-02"], "x": [1, 2, 3, 4]}
    with pytest.warns(cc.DataWarning, match="'date' is missing in rows 0, 2"):
        lagged = cc.add_lags(days, "x", 1)
    np.testing.assert_array_equal(lagged["x_lag1"], [np.nan, np.nan, np.nan, 2])


def test_bad_input():
    days = pd.DataFrame({"date": ["2024-01-01"] * 3, "city": [*"abb"], "x": 1, "x_lag3": 0})
    for call, message in [
        (
            lambda: cc.add_lags(days, "x", by="city"),
            "2024-01-01 appears 2 times in b, in rows 1, 2",
        ),
        (lambda: cc.add_lags(days, "x"), "3 times, in rows 0, 1, 2.*by="),
        (lambda: cc.add_lags(days, "x", [3]), "already have the columns 'x_lag3'"),
        (lambda: cc.add_lags(days, "y"), "no column 'y'"),
        (lambda: cc.time_strata([20240101]), "holds numbers"),
        (lambda: cc.time_strata(["01/02/2024"]), "ambiguous"),
        (lambda: cc.time_strata("date"), "one column"),
        (lambda: cc.case_crossover_sets(days.assign(case=1)), "prefix="),
        (lambda: cc.case_crossover_sets(days, days["date"]), "name of a column"),
    ]:
        with pytest.raises(cc.DataError, match=message):
            call()
    for lags in ([-1], [1.5], [], "1"):
        with pytest.raises(ValueError, match="lag"):
            cc.add_lags(days, "x", lags)
    sets = cc.case_crossover_sets(days.assign(case=7), prefix="cc_")
    assert (sets["case"] == 7).all() and sets["cc_case"].sum() == sets["cc_set"].nunique() == 3


@pytest.fixture(scope="module")
def days():
    days = read("sim_days").assign(date=lambda d: pd.to_datetime(d["date"]))
    days["stratum"] = cc.time_strata(days["date"])
    total = days.groupby("stratum")["deaths"].transform("sum")
    return days.assign(rest=total - days["deaths"], one=1, hot=days["temp"] > 20)


def test_events_pooled_in_their_stratum_warn(days):
    with pytest.warns(cc.DataWarning, match="its own referent days"):
        cc.ConditionalLogit.from_formula("case ~ ozone", sets_of(days), groups="stratum")


def test_a_day_s_events_pooled_in_one_set_warn(days):
    events = days.loc[days.index.repeat(days["deaths"]), ["date"]]
    events = events.assign(day=events["date"], age=np.arange(len(events)) % 37)
    sets = cc.case_crossover_sets(events).merge(cc.add_lags(days, "ozone"))
    for formula in ("case ~ ozone + ozone:age", "case ~ ozone_lag1 + ozone_lag2"):
        with pytest.warns(cc.DataWarning, match="its own referent days"):
            cc.ConditionalLogit.from_formula(formula, sets, groups="day")


def test_counts_as_frequency_weights_warn_and_as_set_counts_are_right(days):
    sets = cc.case_crossover_sets(days[["date", "deaths"]]).merge(days.drop(columns="deaths"))
    model = partial(cc.ConditionalLogit.from_formula, "case ~ ozone", groups="set")
    with pytest.warns(cc.DataWarning, match=r"Poisson\(groups=\)"):
        model(sets, freq_weights="deaths")
    counted, single = model(sets, set_counts="deaths").fit(), model(sets_of(days)).fit()
    close(counted.params, single.params)
    close(counted.bse, single.bse)
