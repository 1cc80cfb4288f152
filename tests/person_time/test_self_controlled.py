from collections import Counter

import numpy as np
import pandas as pd
import pytest
from support import caught, close, peer_cases, read

import ccmodels as cc

DAYS = ["start", "end", "event", "vaccine"]
SERIES = pd.DataFrame(
    {
        "id": ["a", "a", "b"],
        "start": [1, 1, 11],
        "end": [100, 100, 90],
        "event": [1, 100, 40],
        "vaccine": [20, 50, np.nan],
    }
)


def dated(days):
    # In pandas 2.3, to_timedelta rounds uninitialised memory where a value is missing.
    with np.errstate(all="ignore"):
        return pd.Timestamp("1969-12-01") + pd.to_timedelta(days, "D")


@peer_cases("self_controlled")
@pytest.mark.agreement("Self-controlled case series", "R")
def test_against_gnm(case):
    expected = case["expected"]
    with caught() as warned:
        table = cc.self_controlled_intervals(read(case["data"]), **case["spec"])
    assert all("repeats the day" in str(w.message) for w in warned)
    for name in ("window", "age_group"):
        table[name] = table[name].cat.codes
    totals = (
        table.drop(columns=["id", "sampling_record"])
        .groupby(["age_group", "window"], as_index=False)
        .sum()
    )
    assert totals.to_dict("list") == expected["totals"]
    terms = "C(window)" + " + C(age_group)" * ("age_breaks" in case["spec"])
    fit = cc.Poisson.from_formula(
        f"events ~ {terms}", table, person_time="person_time", groups="id"
    ).fit()
    close(fit.params, expected["coef"])
    close(fit.bse, expected["se"])


@pytest.mark.parametrize("breaks", [[], [-50, 0, 1, 30, 500]])
@pytest.mark.parametrize(
    "windows",
    [
        [(0, 14), (15, 42)],
        [(8, 20), (-7, -1), (0, 0)],
        [(3, np.inf)],
        [(-np.inf, -30), (-2, 2)],
    ],
)
def test_against_counting_each_day(windows, breaks):
    rng = np.random.default_rng(2)
    records, days, events = [], Counter(), Counter()
    for person in range(60):
        start = rng.integers(-20, 20)
        end = start + rng.choice([0, 5, 40, 90])
        doses = list(rng.integers(-60, 130, rng.integers(0, 5)))
        onsets = list(np.unique(rng.integers(start, end + 1, rng.integers(0, 4))))
        for i in range(4):
            records.append([person, start, end, *((v + [np.nan] * 4)[i] for v in (onsets, doses))])
        for day in range(start, end + 1):
            on = [
                (dose, i + 1)
                for dose in doses
                for i, (low, high) in enumerate(windows)
                if low <= day - dose <= high
            ]
            key = person, max(on, default=(0, 0))[1], sum(day >= cut for cut in breaks)
            days[key] += 1
            events[key] += day in onsets
    data = pd.DataFrame(records, columns=["id", *DAYS]).sample(frac=1, random_state=0)
    as_dates = data.assign(**{name: dated(data[name]) for name in DAYS})
    for frame, cuts in ((data, breaks), (as_dates, dated(breaks))):
        table = cc.self_controlled_intervals(frame, windows=windows, age_breaks=cuts)
        keys = list(zip(table.id, table.window.cat.codes, table.age_group.cat.codes, strict=True))
        assert keys == sorted(days)
        assert table.person_time.tolist() == [days[key] for key in keys]
        assert table.events.tolist() == [events[key] for key in keys]


def test_labels_and_exposures_in_several_columns():
    options = {"windows": [(-7, -1), (0, 14)], "age_breaks": [30, 60]}
    table = cc.self_controlled_intervals(SERIES, **options)
    assert list(table.window.cat.categories) == ["baseline", "-7 to -1", "0 to 14"]
    assert list(table.age_group.cat.categories) == ["before 30", "30 to 59", "from 60"]
    wide = SERIES.assign(one=[20, 20, None], two=[50, 50, None], three=pd.NaT)
    again = cc.self_controlled_intervals(wide, exposure=["one", "two", "three"], **options)
    pd.testing.assert_frame_equal(again, table)


def test_an_event_given_twice_is_counted_twice_with_a_warning():
    with pytest.warns(cc.DataWarning, match=r"repeats the day.*rows 1 \(id 'a'\)"):
        table = cc.self_controlled_intervals(SERIES.assign(event=40))
    assert table.events.sum() == 3


@pytest.mark.parametrize("name", ["event", "vaccine"])
def test_an_indicator_in_place_of_a_day_is_told(name):
    with pytest.warns(cc.DataWarning, match=f"'{name}' holds only 0 and 1"):
        cc.self_controlled_intervals(SERIES.assign(start=0, **{name: [0, 1, 1]}))


def test_a_window_without_days_is_told():
    with pytest.warns(cc.DataWarning, match="No day of observation falls in '200 to 300'"):
        cc.self_controlled_intervals(SERIES, windows=[(0, 5), (200, 300)])


DATES = {name: dated(SERIES[name]) for name in DAYS}
REFUSED = [
    ({"event": [1, 101, 10]}, {}, r"outside the observation period in rows 1, 2 \(id 'a', 'b'\)"),
    ({"start": [1, 2, 11]}, {}, r"period in rows 1 \(id 'a'\) differs"),
    ({"end": [100, 101, 90]}, {}, r"period in rows 1 \(id 'a'\) differs"),
    ({"end": [100, 100, 5]}, {}, "'end' is before 'start' in rows 2"),
    ({"end": [100, None, 90]}, {}, "'end' is missing in rows 1"),
    ({"id": ["a", "", "b"]}, {}, "'id' is missing in rows 1"),
    ({"vaccine": [20.5, 50, 1]}, {}, "not a whole day in rows 0"),
    ({"vaccine": np.nan}, {}, "Nobody has a day of exposure"),
    ({"event": np.nan}, {}, "blank in every row"),
    ({"vaccine": DATES["vaccine"]}, {}, "dates in 'vaccine' but numbers"),
    (DATES | {"event": dated(SERIES.event - 0.5)}, {}, "not a whole day"),
    (DATES | {"event": DATES["event"].dt.tz_localize("UTC")}, {}, "time zone"),
    (DATES, {"age_breaks": [30]}, "both dates or both numbers"),
    ({}, {"age_breaks": [60, 30]}, "increasing whole days"),
    ({}, {"age_breaks": 30}, "a list of days"),
    ({}, {"windows": [(14, 42), (0, 14)]}, "0 to 14 and 14 to 42 overlap"),
    *(({}, {"windows": w}, "windows must be") for w in ([], (0, 14), [(5, 1)], [(0, 1.5)], None)),
]


@pytest.mark.parametrize(("columns", "options", "message"), REFUSED)
def test_refusals(columns, options, message):
    with pytest.raises(cc.DataError, match=message):
        cc.self_controlled_intervals(SERIES.assign(**columns), **options)


@pytest.mark.parametrize("role", DAYS)
def test_a_month_without_a_day_is_refused(role):
    days = zip(DAYS, ["2020-01-01", "2020-12-31", "2020-03-09", "2020-03-05"], strict=True)
    child = {"id": [1], **{name: [day[:7] if name == role else day] for name, day in days}}
    with pytest.raises(cc.DataError, match="months with no day"):
        cc.self_controlled_intervals(child)
