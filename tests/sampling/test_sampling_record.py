"""The record of a draw: what it says, and the samples that were drawn before there was one."""

import io
import pickle

import pandas as pd
import pytest
from support import close, cohort

import ccmodels as cc
from ccmodels._data.frames import Source

PEOPLE = cohort(0, 600).drop(columns="entry").rename_axis("who").reset_index()
CL, UL = cc.ConditionalLogit.from_formula, cc.UnconditionalLogit.from_formula
DRAWS = {
    "risk-sets": lambda **o: cc.sample_risk_sets(PEOPLE, match="sex", rng=3, **o),
    "person-time": lambda **o: cc.sample_person_time(PEOPLE, rng=3, **o),
    "matched": lambda **o: cc.match_controls(PEOPLE, "event", 2, "sex", {"age": 3}, rng=3, **o),
    "subcohort": lambda **o: cc.sample_subcohort(PEOPLE, 40, "sex", rng=3, **o),
    "phase2": lambda **o: cc.sample_two_phase(PEOPLE, 20, "sex", "event", rng=3, **o),
}
# From releases 0.1 and 0.2 alike: the sum of each person's number times their place in the sample.
RELEASED = {
    "risk-sets": 52163343,
    "person-time": 51962009,
    "matched": 19720786,
    "subcohort": 1242251,
    "phase2": 1202484,
}


def as_released(sample):
    """The sample as version 0.2 would have written it to a text file."""
    return pd.read_csv(io.StringIO(sample.iloc[:, :-1].to_csv(index=False)))


@pytest.mark.parametrize("scheme", DRAWS)
def test_a_seed_draws_the_people_that_it_always_did(scheme):
    sample = DRAWS[scheme]()
    who = sample.who[sample[scheme] == 1] if scheme in sample else sample.who
    assert who @ range(len(who)) == RELEASED[scheme]


@pytest.mark.parametrize("prefix", ["", "cc_"])
@pytest.mark.parametrize("scheme", DRAWS)
def test_an_earlier_sample_is_known_by_its_whole_set_of_columns(scheme, prefix):
    sample = DRAWS[scheme](prefix=prefix)
    (recorded,), (earlier,) = Source.of(sample).draws, Source.of(as_released(sample)).draws
    for fact in ("scheme", "added", "match", "caliper", "strata"):
        assert getattr(earlier, fact) == getattr(recorded, fact)
    lacking = as_released(sample).drop(columns=prefix + recorded.roles[0])
    assert not Source.of(lacking).draws


def test_an_earlier_sample_gives_the_same_risks():
    sample = DRAWS["risk-sets"]()
    fits = [
        CL("case ~ x", s, groups="set", offset="sampling_offset").fit()
        for s in (sample, as_released(sample))
    ]
    fits.append(pickle.loads(pickle.dumps(fits[1])))
    for fit in fits:
        close(*(each.absolute_risk("set_time", strata="sex") for each in (fit, fits[0])))
        with pytest.raises(cc.DataError, match="matched on"):
            fit.absolute_risk("set_time")


def test_rates_come_from_the_record_and_attrs_only_warn():
    sample, total = DRAWS["person-time"](), PEOPLE.exit.sum()
    women = sample[sample.sex == 1]
    cases, controls = (women[women.case == k].groupby("x").size() for k in (1, 0))
    right = cases / (total * controls / (sample.case == 0).sum())
    women.attrs |= {"n_controls": 10**6}
    close(cc.person_time_rates("case ~ x", women, total).estimate, right)
    with pytest.warns(cc.DataWarning, match="rates are too low"):
        cc.person_time_rates("case ~ x", women[["case", "x"]], total)
    earlier = women.iloc[:, :-1]
    earlier.attrs = {"person_time": total, "n_controls": 4 * PEOPLE.event.sum()}
    close(cc.person_time_rates("case ~ x", earlier, total).estimate, right)


def test_the_record_holds_the_draw_and_any_name():
    names = {"sex": "kön (m+f), 1=ja", "exit": "days out"}
    data = PEOPLE.rename(columns=names).assign(event=PEOPLE.event + 1)
    sample = cc.sample_risk_sets(
        data, "days out", "event", 2, match=names["sex"], caliper={"age": 4.5}, id="who", case=2
    )
    (text,), (draw,) = set(sample.sampling_record), Source.of(sample).draws
    assert text.isascii() and not set(text) & set(",;\t\"'|") and len(text) < 200
    assert (draw.exit, draw.status, draw.case, draw.id) == ("days out", "event", "2", ("who",))
    assert (draw.match, draw.caliper, draw.widths) == ((names["sex"],), ("age",), ("4.5",))
    assert (draw.controls, draw.rows, draw.events) == (2, len(PEOPLE), PEOPLE.event.sum())
    assert draw.drawn == (sample.case == 0).sum()
    close(draw.person_time, PEOPLE.exit.sum(), 1e-11)


def test_a_record_that_was_cut_short_is_refused():
    sample = DRAWS["risk-sets"]()
    with pytest.raises(cc.DataError, match="cut short"):
        CL("case ~ x", sample.assign(sampling_record=sample.sampling_record.str[:40]), groups="set")


def test_a_sample_of_a_sample_keeps_both_records():
    both = cc.sample_risk_sets(DRAWS["subcohort"](), rng=1)
    assert [draw.scheme for draw in Source.of(both).draws] == ["subcohort", "risk-sets"]
    own = cc.sample_subcohort(PEOPLE.assign(subcohort_record="mine"), 40, rng=1)
    assert set(own.subcohort_record) == {"mine"} and len(Source.of(own).draws) == 1


def test_a_new_draw_replaces_the_record_of_the_one_whose_columns_it_takes():
    first = DRAWS["subcohort"]().drop(columns=["subcohort", "subcohort_strata"])
    again = cc.sample_subcohort(first, 80, rng=1)
    assert [draw.strata for draw in Source.of(again).draws] == [()]
    cc.CaseCohort.from_formula("exit ~ x", again, status="event", subcohort="subcohort")


def test_a_cohort_with_its_sample_merged_on_is_still_a_cohort():
    cases = DRAWS["risk-sets"]().query("case == 1")[["who", "set", "sampling_record"]]
    merged = PEOPLE.merge(cases, "left", "who")
    close(
        *(cc.ProportionalHazards.from_formula("exit ~ x", d).fit().params for d in (merged, PEOPLE))
    )


def test_a_merge_with_the_cohort_keeps_the_matching_variable():
    merged = DRAWS["matched"]().merge(PEOPLE[["who", "sex", "age"]], on="who")
    UL("event ~ x + sex_x + age_x", merged)
    with pytest.warns(cc.DataWarning, match="matched on 'sex_x'"):
        UL("event ~ x + age_x", merged)


def test_stacked_samples_need_their_strata():
    parts = [cc.sample_risk_sets(part, rng=1) for _, part in PEOPLE.groupby("sex")]
    stacked = pd.concat(parts).sample(frac=1, random_state=1)
    fit = CL("case ~ x", stacked, groups=["sex", "set"], offset="sampling_offset").fit()
    fit.cumulative_hazard("set_time", strata="sex")
    with pytest.warns(cc.DataWarning, match="2 samples stacked"):
        fit.cumulative_hazard("set_time")


def test_the_record_restores_controls_that_were_removed():
    sample = cc.sample_risk_sets(PEOPLE, rng=1)
    kept = sample[(sample.case == 1) | (sample.who % 7 > 0)]
    hazards = (
        CL("case ~ x", d, groups="set", offset="sampling_offset")
        .fit()
        .cumulative_hazard("set_time")
        for d in (kept, kept.rename(columns={"n_at_risk": "size"}))
    )
    close(*hazards)


def test_two_subsamples_of_a_cohort_merge_on_its_columns():
    both = DRAWS["subcohort"]().merge(DRAWS["phase2"]())
    assert len(both) == len(PEOPLE) and len(Source.of(both).draws) == 2


def test_an_offset_without_its_record_is_still_noticed():
    sample = cc.sample_risk_sets(PEOPLE, controls_per_case=3, counter_match="proxy", rng=1)
    kept = as_released(sample).drop(columns="n_at_risk")
    with pytest.warns(cc.DataWarning, match="as in a counter-matched sample"):
        CL("case ~ x", kept, groups="set")
    for options in ({"offset": "sampling_offset"}, {"offset": 0}):
        CL("case ~ x", kept, groups="set", **options)
    CL("case ~ x", kept.assign(sampling_offset=kept.age), groups="set")


def test_stacked_samples_of_person_time():
    def rates(samples):
        return cc.person_time_rates("case ~ x", pd.concat(samples), PEOPLE.exit.sum()).estimate

    first, second = (cc.sample_person_time(PEOPLE, n_controls=n, rng=n) for n in (300, 400))
    with pytest.warns(cc.DataWarning, match="more cases than the cohort had"):
        rates([first, second])
    controls = pd.concat([first, second]).query("case == 0").groupby("x").size()
    right = PEOPLE.groupby("x").event.sum() / (PEOPLE.exit.sum() * controls / 700)
    close(rates([first, second[second.case == 0]]), right)
    parts = [part for _, part in PEOPLE.groupby("x")]
    with pytest.warns(cc.DataWarning, match="different numbers of controls"):
        rates([cc.sample_person_time(part, n_controls=300, rng=1) for part in parts])
    rates([cc.sample_person_time(part, n_controls=int(part.exit.sum()), rng=1) for part in parts])


def test_frequency_matching_may_be_adjusted_for_in_the_model():
    people = PEOPLE.assign(band=PEOPLE.age // 5)
    sample = cc.match_controls(people, "event", 2, ["sex", "band"], method="frequency", rng=1)
    UL("event ~ x + C(set)", sample)
    UL("event ~ x + sex + age", sample)
    UL("x ~ proxy", sample[sample.event == 1])
    with pytest.warns(cc.DataWarning, match="matched on 'band'"):
        UL("event ~ x + sex + exit", sample)


def test_an_array_is_recorded_as_the_column_that_it_repeats():
    def draw(**roles):
        return cc.sample_risk_sets(PEOPLE, controls_per_case=1, rng=1, **roles)

    named = draw(id="who", counter_match="proxy")
    given = draw(id=PEOPLE.who, counter_match=PEOPLE.proxy.to_numpy())
    pd.testing.assert_frame_equal(given, named)
    unknown = draw(id=PEOPLE.who + 1, counter_match=PEOPLE.age > 50)
    assert Source.of(unknown).draws[0].id == ()
    assert "Sampling depended on a surrogate" in str(cc.describe(unknown, "x"))
