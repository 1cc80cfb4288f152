"""Cohorts analysed without their entry times, and samples taken for cohorts."""

import numpy as np
import pandas as pd
import pytest
from support import caught

import ccmodels as cc

cox = cc.ProportionalHazards.from_formula

ANALYSES = {
    "cox": lambda data, **given: cox("stop ~ x", data, **given),
    "case_cohort": lambda data, **given: cc.CaseCohort.from_formula(
        "stop ~ x", data, status="event", subcohort="subcohort", **given
    ),
    "risk_sets": lambda data, **given: cc.sample_risk_sets(data, "stop", "event", None, **given),
    "person_time": lambda data, **given: cc.sample_person_time(data, "stop", rng=1, **given),
    "table": lambda data, **given: cc.person_time_table(data, "stop", **given),
}


def people(n=120):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "id": range(n),
            "start": 0.0,
            "stop": rng.integers(10, 400, n).astype(float),
            "event": rng.integers(0, 2, n),
            "x": rng.integers(0, 2, n),
            "subcohort": rng.integers(0, 2, n),
        }
    )


def split(data):
    cut = data["stop"] // 3
    parts = [data.assign(stop=cut, event=0), data.assign(start=cut)]
    return pd.concat(parts).sort_values(["id", "start"]).reset_index(drop=True)


@pytest.mark.parametrize("name", ANALYSES)
def test_split_follow_up_without_entry_warns(name):
    analyse, data = ANALYSES[name], split(people())
    with pytest.warns(cc.DataWarning, match="Give entry='start'"):
        analyse(data)
    analyse(data, entry="start", **({} if name in ("person_time", "table") else {"id": "id"}))
    analyse(people())


@pytest.mark.parametrize("order", [["id"], ["stop"], ["x", "stop"], ["visits"]])
def test_coarse_times_beside_small_counts_are_not_taken_for_a_split(order):
    rng, data = np.random.default_rng(2), people(600)
    data["stop"] = rng.integers(1, 5, len(data))
    data["visits"] = rng.integers(0, data["stop"] + 1)
    data["before"], data["twin"] = data["stop"] - 1, data["stop"]
    cox("stop ~ x", data.sort_values(order))


@pytest.mark.parametrize("name", ANALYSES)
def test_an_id_in_order_of_exit_is_not_taken_for_an_entry(name):
    ANALYSES[name](people().assign(stop=np.arange(1.0, 121)))


def test_the_last_visit_of_a_sorted_cohort_is_not_taken_for_an_entry():
    data = people(600).assign(centre=lambda d: d["id"] % 8, stop=lambda d: d["stop"] // 10)
    data["last_visit"] = data["stop"] - 1
    for order in (["stop"], ["centre", "stop"]):
        cox("stop ~ x", data.sort_values(order))


def test_a_split_is_seen_without_an_id():
    with pytest.warns(cc.DataWarning, match="Give entry='start'"):
        cox("stop ~ x", split(people()).drop(columns="id"))


def test_a_subcohort_of_split_rows_draws_people_whole():
    drawn = cc.sample_subcohort(split(people()).drop(columns="subcohort"), 30, rng=1, id="id")
    assert drawn.groupby("id")["subcohort"].sum().value_counts().to_dict() == {0: 90, 2: 30}


@pytest.mark.parametrize("name", ["cox", "case_cohort", "risk_sets"])
def test_dates_without_entry_warn(name):
    data = people()
    for time in ("start", "stop"):
        data[time] = pd.Timestamp("2000") + pd.to_timedelta(data[time], "D")
    with pytest.warns(cc.DataWarning, match="dates and there is no entry="):
        ANALYSES[name](data)
    ANALYSES[name](data, entry="start")


def test_cases_and_an_unstratified_subcohort_are_not_taken_for_a_cohort():
    data = cc.sample_subcohort(people().drop(columns="subcohort"), 60, rng=1)
    sampled = (data["subcohort"] == 1) | (data["event"] == 1)
    with pytest.warns(cc.DataWarning, match="Use CaseCohort"):
        cox("stop ~ x", data[sampled])
    with pytest.warns(cc.DataWarning, match="Use CaseCohort"):
        cox("stop ~ x", split(data[sampled]), entry="start", id="id")
    for rows in (data, data[data["subcohort"] == 1], data[data["event"] == 1]):
        cox("stop ~ x", rows)


def laid_out_for_cox(gap, kind=float):
    """The sampled people, with the cases outside the subcohort entering just before their event."""
    data = people().query("subcohort == 1 or event == 1").assign(centre=lambda d: d["id"] % 2)
    data["late"] = (data["stop"] - gap).where(data["subcohort"] == 0, 0.0).astype(kind)
    return data


def case_cohort(data, entry, **given):
    design = {"status": "event", "subcohort": "subcohort", "cohort_size": 120, **given}
    return cc.CaseCohort.from_formula("stop ~ x", data, entry=entry, **design).fit()


@pytest.mark.parametrize(("gap", "kind"), [(0.5, float), (0.001, "float32")])
def test_cases_entering_at_their_event_warn_where_their_time_at_risk_counts(gap, kind):
    data = laid_out_for_cox(gap, kind)
    late, real = case_cohort(data, "late"), case_cohort(data, "start")
    np.testing.assert_allclose([late.params, late.bse], [real.params, real.bse])
    strata = {"strata": "centre", "cohort_size": {0: 60, 1: 60}}
    design = {"status": "event", "subcohort": "subcohort", "cohort_size": 120, "entry": "late"}
    holed = data.assign(x=data["x"].mask(data["id"] % 7 == 0))
    for call in (
        lambda: case_cohort(data, "late", estimator="lin_ying"),
        lambda: case_cohort(data, "late", estimator="borgan2", **strata),
        lambda: late.absolute_risk(data={"x": 1}, at=[200]),
        lambda: late.attributable_fraction("x"),
        lambda: cc.fit_imputed(cc.CaseCohort, "stop ~ x", holed, m=2, rng=1, **design),
    ):
        with caught() as warned:
            call()
        assert "entry-at-event" in [each.message.code for each in warned]
    case_cohort(data, "start", estimator="lin_ying").absolute_risk(data={"x": 1}, at=[200])


def test_a_cohort_whose_cases_enter_at_their_event_warns():
    data = laid_out_for_cox(0.001)
    data = data[(data["subcohort"] == 0) | (data["event"] == 0) | (data["id"] % 3 == 0)]
    with pytest.warns(cc.DataWarning, match="enter just before their event"):
        cox("stop ~ x", data.drop(columns="subcohort"), entry="late")


@pytest.mark.parametrize("days", [[1], [1, 1, 1, 2, 9], [1, 1, 1, 1, 300]])
def test_events_that_really_come_early_are_accepted(days):
    data = people()
    data["stop"] = data["stop"].where(data["event"] == 0, np.resize(days, len(data)))
    cox("stop ~ x", data, entry="start")
    case_cohort(data, "start", estimator="lin_ying")


def test_a_description_by_id_is_that_of_one_row_for_each_person():
    data = people().assign(age=np.arange(120.0), sex=["f", "m", None] * 40, w=[1, 2] * 60)
    rows = split(data).sample(frac=1, random_state=1)
    for options in ({"tests": True}, {"weights": "w"}, {"tests": True, "groups": "subcohort"}):
        found = cc.describe(rows, ["x", "age", "sex"], "event", id="id", **options)
        right = cc.describe(data, ["x", "age", "sex"], "event", **options)
        pd.testing.assert_frame_equal(found.frame, right.frame)
    with pytest.raises(cc.DataError, match="'stop' changes within a person"):
        cc.describe(rows, "stop", "event", id="id")
    with pytest.raises(cc.DataError, match="row of counts"):
        cc.describe(rows, "x", "event", id="id", freq_weights="w")
    with pytest.raises(cc.DataError, match="each time they were drawn"):
        cc.describe(
            cc.sample_risk_sets(data.query("stop < 300 or event == 0"), "stop", "event", 1, rng=1),
            "x",
            id="id",
        )


def test_several_competing_fits_are_refused_with_the_remedy():
    fit = cox("stop ~ x", people()).fit()
    with pytest.raises(TypeError, match="whose status is any of them"):
        fit.absolute_risk(data={"x": 1}, competing=[fit, fit])
