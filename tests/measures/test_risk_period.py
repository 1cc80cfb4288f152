"""The period of a risk: where it begins in each group, gaps in it, and time zones."""

import pickle

import numpy as np
import pandas as pd
import pytest
from studies.absolute_risk import two_events
from support import close

import ccmodels as cc

PEOPLE = cc.sample_subcohort(two_events(1, 400), 200, rng=1).assign(wave=np.arange(400) % 2)
WAVES = PEOPLE.assign(entry=PEOPLE.entry + 30 * PEOPLE.wave, exit=PEOPLE.exit + 30 * PEOPLE.wave)
RATES = pd.DataFrame({"start": [0], "stop": [99], "rate": [0.05]})
X = {"x": 1}


def whole(data, status="event", formula="exit ~ x", **options):
    options |= {"status": status, "entry": "entry"}
    return cc.ProportionalHazards.from_formula(formula, data, **options).fit()


def sampled(data):
    options = {"status": "event", "entry": "entry", "subcohort": "subcohort"}
    return cc.CaseCohort.from_formula("exit ~ x", data, **options).fit()


def nested(data, controls=1, **options):
    sets = cc.sample_risk_sets(data, entry="entry", controls_per_case=controls, rng=1, **options)
    options = {"groups": "set", "offset": "sampling_offset"}
    return cc.ConditionalLogit.from_formula("case ~ x", sets, **options).fit()


def dated(zone):
    day = pd.Timestamp("2020-01-01", tz=zone)
    days = {"entry": np.floor(PEOPLE.entry), "exit": np.ceil(PEOPLE.exit)}
    return PEOPLE.assign(**{k: day + pd.to_timedelta(v, unit="D") for k, v in days.items()})


@pytest.mark.filterwarnings("ignore:The last case", "ignore:start= seems", "ignore:Nobody is at")
@pytest.mark.parametrize("grouped", ["against rates", "disease", "death"])
def test_each_group_is_at_risk_from_its_own_entry(grouped):
    fit = whole(WAVES, groups=None if grouped == "death" else "wave")
    other = whole(WAVES, "death", groups="wave" if grouped == "death" else None)
    asked = {"data": X, "at": 35, "competing": RATES if grouped == "against rates" else other}
    first = WAVES.entry[WAVES.wave == 1].min()
    close(fit.absolute_risk(**asked).loc[1], fit.absolute_risk(start=first, **asked).loc[1])


def test_a_nested_stratum_that_entered_late_is_warned_of():
    fit = nested(WAVES, match="wave")
    with pytest.warns(UserWarning, match="Without start=.* in the stratum 1"):
        fit.absolute_risk("set_time", X, strata="wave", competing=RATES)


@pytest.mark.parametrize("model", [whole, sampled])
def test_a_time_when_nobody_is_at_risk_is_warned_of(model):
    fit = model(WAVES)
    with pytest.warns(UserWarning, match="Nobody is at risk from"):
        fit.absolute_risk(data=X, start=2, at=35)
    assert fit.absolute_risk(data=X, start=31, at=35).estimate.item() > 0


def test_a_competing_fit_of_another_subset_is_refused():
    fit = whole(PEOPLE, subset=PEOPLE.wave == 0)
    with pytest.raises(cc.DataError, match="another cohort"):
        fit.absolute_risk(data=X, competing=whole(PEOPLE, "death", subset=PEOPLE.wave == 1))


@pytest.mark.filterwarnings("ignore:.*risk set")
@pytest.mark.parametrize("model", [whole, sampled, nested])
def test_dates_with_and_without_a_zone_are_not_compared(model):
    zone, time = "America/New_York", "set_time" if model is nested else None
    plain, zoned = model(dated(None)), model(dated(zone))
    day = pd.Timestamp("2020-01-05", tz=zone)
    table = zoned.absolute_risk(time, X, at=day)
    assert table.index[0] == day
    close(table.to_numpy(), plain.absolute_risk(time, X, at="2020-01-05").to_numpy())
    assert zoned.plot_cumulative_risk(time, X).axes[0].lines
    for name in ("at", "start"):
        with pytest.raises(cc.DataError, match=f"a time zone, unlike {name}="):
            zoned.absolute_risk(time, X, **{name: "2020-01-05"})
        with pytest.raises(cc.DataError, match=f"no time zone, unlike {name}="):
            plain.absolute_risk(time, X, **{name: day})


def test_what_competes_needs_a_zone_too():
    fit = pickle.loads(pickle.dumps(whole(dated("Asia/Tokyo"))))
    with pytest.raises(cc.DataError, match="unlike the competing fit's"):
        fit.absolute_risk(data=X, competing=whole(dated(None), "death"))
    days = pd.to_datetime(["2020-01-01", "2021-01-01"])
    rates = pd.DataFrame({"start": days[:1], "stop": days[1:], "rate": 0.05})
    with pytest.raises(cc.DataError, match="unlike the competing rates' start"):
        fit.absolute_risk(data=X, competing=rates)
    days = days.tz_localize("Asia/Tokyo")
    zoned = fit.absolute_risk(data=X, competing=rates.assign(start=days[:1], stop=days[1:]))
    close(zoned.to_numpy(), whole(dated(None)).absolute_risk(data=X, competing=rates).to_numpy())


def test_a_nested_sample_shows_a_time_when_nobody_is_at_risk():
    sets = cc.sample_risk_sets(WAVES, entry="entry", controls_per_case=1, rng=1)
    options = {"groups": "set", "offset": "sampling_offset"}
    fit = cc.ConditionalLogit.from_formula("case ~ x", sets, **options).fit()
    with pytest.warns(UserWarning, match="Nobody sampled is at risk from"):
        fit.absolute_risk("set_time", X, start=2, at=35)
    assert fit.absolute_risk("set_time", X, start=31, at=35).estimate.item() > 0


@pytest.mark.filterwarnings("ignore:.*had fewer controls")
def test_a_nested_sample_and_a_competing_fit_of_other_people():
    men = PEOPLE[PEOPLE.wave == 0]
    fit, asked = nested(men, 3), {"time": "set_time", "data": X, "at": 5}
    with pytest.raises(cc.DataError, match="another cohort"):
        fit.absolute_risk(competing=whole(PEOPLE, "death", subset=PEOPLE.wave == 1), **asked)
    assert fit.absolute_risk(competing=nested(men, 3, status="death"), **asked).estimate.item() > 0


def test_sets_removed_from_a_matched_sample_are_warned_of_but_whole_strata_are_not():
    sets = cc.sample_risk_sets(PEOPLE, entry="entry", controls_per_case=1, match="wave", rng=1)

    def hazard(data):
        options = {"groups": "set", "offset": "sampling_offset"}
        fit = cc.ConditionalLogit.from_formula("case ~ x", data, **options).fit()
        return fit.cumulative_hazard("set_time", X, at=5, strata="wave")

    with pytest.warns(UserWarning, match="If sets were removed"):
        hazard(sets[sets["set"] % 2 == 0])
    assert len(hazard(sets[sets.wave == 1])) == 1
