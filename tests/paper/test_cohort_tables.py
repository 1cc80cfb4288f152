"""A cohort's tables for a paper, against counts of the data and models written out in full."""

import numpy as np
import pandas as pd
import pytest
from support import close

import ccmodels as cc


def cohort(size=240):
    """A sixth leave before any event, and everyone in stages 1 and 2 has the event."""
    rng = np.random.default_rng(7)
    data = pd.DataFrame(
        {
            "x": rng.normal(size=size),
            "z": rng.integers(2, size=size),
            "stage": np.resize([0, 0, 0, 0, 1, 2], size),
            "exit": 1 + rng.exponential(5, size),
            "sub": rng.integers(2, size=size),
        }
    )
    data["event"] = (data.stage > 0) | (rng.random(size) < 0.4)
    data.loc[::6, ["exit", "event"]] = 0.5, False
    return data


def whole(terms, data, **design):
    return cc.ProportionalHazards.from_formula(
        f"exit ~ {terms}", data, status="event", **design
    ).fit()


def sampled(terms, data, **design):
    return cc.CaseCohort.from_formula(
        f"exit ~ {terms}", data, status="event", subcohort="sub", **design
    ).fit()


def test_people_in_no_risk_set_are_counted():
    data = cohort()
    fit, counts = whole("x + z", data), pd.crosstab(data.z, ~data.event)
    for table in (fit.exposure_table("z", crude=False), fit.subgroup_table("x", by="z")):
        close(table.frame[["cases", "controls"]], counts.to_numpy())
    thirds = fit.exposure_table("x", quantiles=3, crude=False).frame
    close((thirds.cases + thirds.controls)[:3], [80, 80, 80])


def test_a_level_in_no_risk_set_is_shown_without_a_ratio():
    data = cohort()
    data["level"] = pd.Categorical(data.z.mask(data.exit < 1, 2))
    table = whole("x", data).exposure_table("level", crude=False).frame
    close(table.estimate[1], np.exp(whole("x + z", data).params["z"]))
    assert (table.cases[2], table.controls[2]) == (0, 40)
    assert np.isnan(table.estimate[2])


@pytest.mark.parametrize("fitted", [whole, sampled])
def test_a_subgroup_in_which_everyone_has_the_event_has_a_ratio_and_is_tested(fitted):
    data = cohort()
    table = fitted("x", data).subgroup_table("x", by="stage").frame
    close(table.estimate, np.exp(fitted("C(stage) + C(stage):x", data).params[-3:]), 1e-5)
    product = fitted("C(stage) * x", data)
    if fitted is whole:
        test = product.compare_lr_test(whole("C(stage) + x", data))
    else:
        test = product.wald_test(np.eye(5)[-2:], scalar=True)
    close(table.iloc[0, -1], test.pvalue, 1e-5)


@pytest.mark.parametrize("fitted", [whole, sampled])
def test_two_levels_in_which_everyone_has_the_event_have_a_ratio(fitted):
    fit = fitted("C(stage)", cohort())
    table = fit.exposure_table(reference={"stage": 1}, crude=False).frame.set_index("level")
    close(table.estimate[2], np.exp(fit.params.iloc[1] - fit.params.iloc[0]), 1e-5)


@pytest.mark.parametrize("fitted", [whole, sampled])
def test_the_footnotes_name_the_groups(fitted):
    table = fitted("x", cohort(), groups="z").exposure_table(labels={"z": "Centre"})
    assert "baseline rates stratified by Centre" in " ".join(str(table).split())


def test_a_warning_gives_a_day_as_a_date():
    data = cohort()
    data["exit"] = pd.Timestamp("2000-01-01") + pd.to_timedelta(np.ceil(data.exit * 100), "D")
    fit = whole("x", data.assign(entry=pd.Timestamp("2000-01-01")), entry="entry")
    with pytest.warns(cc.DataWarning, match=f"is at {data.exit[data.event].max():%Y-%m-%d}, and"):
        fit.absolute_risk(data={"x": 0}, at=["2090-01-01"])
