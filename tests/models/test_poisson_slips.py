"""Slips with counts and person-time that would give a wrong number."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from support import close

import ccmodels as cc


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"dose": rng.uniform(0, 2, 60), "person_time": rng.uniform(1, 9, 60)})
    table["town"], table["sex"] = rng.choice(list("cab"), 60), rng.integers(0, 2, 60)
    return table.assign(events=rng.poisson(table.person_time * np.exp(table.dose + table.sex)))


@pytest.mark.parametrize("groups", [["town"], ["town", "sex"]])
def test_new_rows_take_the_fitted_baselines(table, groups):
    options = {"person_time": "person_time", "groups": groups}
    fit = cc.Poisson.from_formula("events ~ I(dose + 2000)", table, **options).fit()
    formula = "events ~ dose + " + "*".join(f"C({name})" for name in groups)
    peer = smf.glm(formula, table, family=sm.families.Poisson(), exposure=table.person_time).fit()
    new = table.iloc[[7, 3, 40]].assign(dose=0.0, person_time=2.0).drop(columns="events")
    close(fit.predict(new), peer.predict(new, exposure=new.person_time))
    with pytest.raises(cc.DataError, match="no baseline rate for the groups.*z"):
        fit.predict(new.assign(town="z"))


def test_likelihood_tests_say_that_they_are_not_robust(table):
    model = cc.Poisson.from_formula("events ~ dose", table, person_time="person_time")
    with pytest.warns(cc.DataWarning, match="ignores the overdispersion"):
        model.fit(cov_type="HC0").conf_int(method="profile")


def test_forgotten_person_time(table):
    with pytest.warns(cc.DataWarning, match="Give person_time="):
        cc.Poisson.from_formula("events ~ dose", table, groups="town")


def test_a_repeated_day_is_noticed_from_its_stratum():
    days = pd.DataFrame({"date": pd.date_range("2024-01-01", "2024-12-31"), "city": "a"})
    days = days.assign(stratum=cc.time_strata(days.date), x=np.sin(days.index), deaths=3)
    cc.Poisson.from_formula("deaths ~ x", days, groups="stratum")
    twice = pd.concat([days, days.iloc[[29]]], ignore_index=True)
    for groups in ("stratum", ["city", "stratum"]):
        with pytest.warns(cc.DataWarning, match="2024-01 Tue.* has 6 rows"):
            cc.Poisson.from_formula("deaths ~ x", twice, groups=groups)


def test_dates_written_as_numbers_are_not_days():
    case = {"id": [1], "start": [20200101], "end": [20201231], "event": [20200402]}
    case = pd.DataFrame(case).assign(vaccine=20200325, rate=1.0, died=1)
    with pytest.raises(cc.DataError, match="dates written as numbers"):
        cc.self_controlled_intervals(case, exposure="vaccine", windows=[(0, 14)])
    with pytest.raises(cc.DataError, match="dates written as numbers"):
        cc.cumulative_exposure(case, case, stop="end", at="event")
    with pytest.raises(cc.DataError, match="dates written as numbers"):
        cc.person_time_table(case, "end", "died", entry="start", scales={"t": (0, [0, 3e7])})


def test_the_footnotes_name_the_strata_that_adjust_every_ratio(table):
    options = {"person_time": "person_time", "groups": ["town", "sex"]}
    fit = cc.Poisson.from_formula("events ~ dose", table, **options).fit()
    for printed in (fit.exposure_table(), fit.subgroup_table("dose", by="sex")):
        assert "baseline rates stratified by town and sex" in " ".join(str(printed).split())


def test_small_expected_counts_keep_three_digits():
    cells = {"deaths": [3, 17, 9], "expected": [1.2283, 0.04444, 15.24], "plant": [0, 1, 2]}
    fit = cc.Poisson.from_formula("deaths ~ C(plant)", cells, person_time="expected").fit()
    assert {"1.23", "0.0444", "15.2"} <= set(str(fit.exposure_table()).split())


def test_a_self_controlled_table_needs_a_baseline_for_each_person():
    people = {"id": [1, 2, 3], "start": 1, "end": [90, 200, 60], "vaccine": 20}
    people = pd.DataFrame(people).assign(event=[25, 150, 5])
    cells = cc.self_controlled_intervals(people, windows=[(0, 14)])
    with pytest.warns(cc.DataWarning, match="groups='id'"):
        cc.Poisson.from_formula("events ~ window", cells, person_time="person_time")
    cc.Poisson.from_formula("events ~ window + C(id)", cells, person_time="person_time")
    cc.Poisson.from_formula("events ~ window", cells, person_time="person_time", groups="id")


@pytest.mark.parametrize(
    "use",
    [
        cc.person_time_table,
        lambda data, **entry: cc.sample_risk_sets(data, controls_per_case=1, rng=1, **entry),
        lambda data, **entry: cc.ProportionalHazards.from_formula("exit ~ x", data, **entry),
    ],
)
def test_a_column_of_entry_times_is_not_ignored_in_silence(use):
    data = pd.DataFrame({"entry": [42, 47, 44, 41], "exit": [50, 52, 53, 60], "x": [1, 0, 2, 0]})
    data["event"] = [1, 1, 0, 0]
    with pytest.warns(cc.DataWarning, match="entry='entry'"):
        use(data)
    use(data, entry="entry")
    use(data.assign(entry=0))
    use(data.assign(exit=data.exit - data.entry))


def test_events_may_be_yes_and_no():
    died = pd.Categorical(["Yes", "No", "No", "Yes", "Yes", "No", None], ["Yes", "No"])
    data = pd.DataFrame({"died": died, "x": [0, 0, 0, 1, 1, 1, 1], "t": [1, 2, 3, 1, 1, 2, 9]})
    fit = cc.Poisson.from_formula("died ~ x", data, person_time="t").fit()
    assert np.exp(fit.params["x"]) == pytest.approx((2 / 4) / (1 / 6))
    data["died"] = died.rename_categories(["Dead", "Alive"])
    with pytest.raises(cc.DataError, match=r"put I\(died == 'that value'\) before"):
        cc.Poisson.from_formula("died ~ x", data, person_time="t")
    remedied = cc.Poisson.from_formula("I(died == 'Dead') ~ x", data, person_time="t").fit()
    assert remedied.params["x"] == pytest.approx(fit.params["x"])
