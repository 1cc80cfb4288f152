"""Drawing controls from a cohort, fitting the sample, and the cumulative hazard."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg
from support import caught, close, cohort, peer_cases, read

import ccmodels as cc


def nested_fit(sample, formula="case ~ x", model=cc.ConditionalLogit, **options):
    return model.from_formula(
        formula, sample, groups="set", offset="sampling_offset", **options
    ).fit()


@peer_cases("nested_cc")
def test_against_r(case):
    spec, expected = case["spec"], case["expected"]
    fit = cc.ConditionalLogit.from_formula(
        f"case ~ {spec['formula']}", read(case["data"]), groups="set", offset="log_weight"
    ).fit()
    close(fit.params, expected["coef"])
    close(fit.bse, expected["se"])
    close(fit.llf, expected["loglik"])
    hazard = fit.cumulative_hazard("time", at=spec["times"])
    close(hazard[["estimate", "se"]].T, [expected["cumhaz"], expected["cumhaz_se"]])
    assert hazard.index.tolist() == spec["times"]


def test_everyone_at_risk_is_the_cox_model():
    people = cohort(0, 250)
    fit = nested_fit(
        cc.sample_risk_sets(people, entry="entry", controls_per_case=None), "case ~ x + age"
    )
    cox = PHReg(people.exit, people[["x", "age"]], people.event, entry=people.entry).fit()
    close([*fit.params, *fit.bse, fit.llf], [*cox.params, *cox.bse, cox.llf])
    risk = np.exp(people[["x", "age"]] @ cox.params)
    times = np.sort(people.exit[people.event == 1])
    breslow = np.cumsum([1 / risk[(people.entry < t) & (t <= people.exit)].sum() for t in times])
    rows = pd.DataFrame({"x": [0, 1], "age": 50}, index=["no", "yes"])
    close(
        fit.cumulative_hazard("set_time", rows).loc["yes"].estimate,
        breslow * np.exp(cox.params @ [1, 50]),
    )
    close(fit.absolute_risk("set_time").estimate, 1 - np.exp(-breslow))


@pytest.mark.parametrize("size", [400, 30_000])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"match": "sex"},
        {"caliper": {"age": 8}},
        {"match": ["sex"], "caliper": {"age": 5, "entry": 1}},
        {"counter_match": "proxy"},
    ],
    ids=str,
)
def test_sets_follow_the_rules(options, size):
    people = cohort(1, size, rate=20 / size).round({"entry": 1, "age": 0})
    people["exit"] = np.maximum(people.exit.round(1), people.entry + 0.1)
    with caught():
        sample = cc.sample_risk_sets(people, entry="entry", controls_per_case=3, rng=0, **options)
    assert sorted(sample.index[sample.case == 1]) == people.index[people.event == 1].tolist()
    for _, members in sample.groupby("set"):
        case = members.iloc[0]
        eligible = (people.entry < case.exit) & (case.exit <= people.exit)
        if "match" in options:
            eligible &= people.sex == case.sex
        for name, width in options.get("caliper", {}).items():
            eligible &= (people[name] - case[name]).abs() <= width + 1e-9
        assert (
            members.index.is_unique
            and eligible[members.index].all()
            and (members.set_time == case.exit).all()
        )
        levels = people.proxy if "counter_match" in options else people.x * 0
        for level, count in levels[eligible].value_counts().items():
            drawn = members[levels[members.index] == level]
            assert (
                len(drawn) == min(count, 4 // levels.nunique()) and (drawn.n_at_risk == count).all()
            )
            close(np.exp(drawn.sampling_offset).sum(), count)


@pytest.mark.parametrize("size", [60, 20_000])
def test_eligible_controls_are_equally_likely(size):
    people = pd.DataFrame({"exit": np.where(np.arange(size) % 3, 9.0, 0.5), "event": 0})
    people = pd.concat(
        [
            people,
            pd.DataFrame(
                {
                    "exit": np.linspace(1, 2, 1500),
                    "entry": np.linspace(1, 2, 1500) - 1e-6,
                    "event": 1,
                }
            ),
        ],
        ignore_index=True,
    )
    sample = cc.sample_risk_sets(people.fillna(0), entry="entry", rng=2)
    drawn = sample.index[sample.case == 0].to_numpy()
    assert (drawn % 3 > 0).all()
    eligible = np.flatnonzero(np.arange(size) % 3)
    for bin_of in (lambda row: row * 20 // size, lambda row: row // 3 % 20):
        expected = np.bincount(bin_of(eligible)) / len(eligible) * len(drawn)
        assert stats.chisquare(np.bincount(bin_of(drawn)), expected).pvalue > 0.001


def test_same_seed_same_sample_and_dates_are_numbers():
    people = cohort(2, 500)
    dated = people.assign(
        **{
            name: pd.Timestamp("2001-01-01") + pd.to_timedelta(people[name] * 365, "D")
            for name in ("entry", "exit")
        }
    )
    first, second = (
        cc.sample_risk_sets(d, entry="entry", controls_per_case=1, rng=7) for d in (people, dated)
    )
    assert first.index.equals(second.index) and second.set_time.dtype.kind == "M"
    assert not first.index.equals(
        cc.sample_risk_sets(people, entry="entry", controls_per_case=1, rng=8).index
    )
    close(
        nested_fit(second).cumulative_hazard("set_time", at=["2003-01-01"]),
        nested_fit(first).cumulative_hazard("set_time", at=2),
    )


def test_exposure_is_taken_as_of_the_set_s_time():
    rows = pd.DataFrame(
        {
            "id": [1, 1, 2, 2, 3],
            "entry": [0, 2, 0, 4, 0],
            "exit": [2, 3, 4, 6, 5],
            "event": [0, 1, 0, 0, 1],
            "dose": [0, 1, 2, 3, 4],
        }
    )
    sample = cc.sample_risk_sets(rows, entry="entry", id="id", controls_per_case=None)
    assert sample.groupby("set").dose.agg(list).tolist() == [[1, 2, 4], [4, 3]]
    with pytest.raises(cc.DataError, match="overlap"):
        cc.sample_risk_sets(rows, id="id")


def test_a_risk_set_that_runs_out_of_controls():
    people = pd.DataFrame({"exit": [1, 2, 3, 4, 5], "event": 1, "x": [1, 0, 1, 0, 0]})
    with pytest.warns(cc.DataWarning, match="2 sets had fewer.*1 had none") as warned:
        sample = cc.sample_risk_sets(people, controls_per_case=2, rng=1)
    assert len(warned) == 1 and sample.groupby("set").size().tolist() == [3, 3, 3, 2, 1]
    hazard = (
        nested_fit(cc.sample_risk_sets(people, controls_per_case=None))
        .cumulative_hazard("set_time")
        .estimate
    )
    close(np.diff(hazard)[-2:], [1 / 2, 1])  # the last case, alone and unexposed, adds its step


def test_weights_are_recomputed_when_controls_are_dropped():
    sample = cc.sample_risk_sets(cohort(3, 800), entry="entry", rng=0).reset_index(drop=True)
    lost = (sample.case == 0) & (np.arange(len(sample)) % 3 == 0)
    kept = sample[~lost]
    reweighted = kept.assign(
        sampling_offset=np.log(kept.n_at_risk / kept.groupby("set").x.transform("size"))
    )
    expected = nested_fit(reweighted.drop(columns="n_at_risk")).cumulative_hazard("set_time")
    blanked = sample.assign(x=sample.x.mask(lost))
    for data in (blanked, blanked.drop(columns="n_at_risk"), kept):
        close(nested_fit(data).cumulative_hazard("set_time"), expected)


def test_the_hazard_is_the_same_under_an_equivalent_risk_function():
    sample = cc.sample_risk_sets(cohort(4, 800), entry="entry", match="sex", rng=0)
    curves = [
        nested_fit(sample, model=model).cumulative_hazard(
            "set_time", {"x": 1}, at=[2, 4], strata="sex"
        )
        for model in (cc.ConditionalLogit, cc.LinearOdds)
    ]
    close(*curves)
    assert curves[0].index.names == ["sex", "time"]
    restored = pickle.loads(pickle.dumps(nested_fit(sample, "case ~ x + x:sex")))
    with pytest.raises(cc.DataError, match=r"strata=\['sex'\]"):
        restored.cumulative_hazard("set_time")


def test_the_hazard_refuses_what_would_be_wrong():
    people = cohort(5, 800)

    def draw(**options):
        return cc.sample_risk_sets(
            people, entry="entry", controls_per_case=1, rng=0, **options
        ).reset_index(drop=True)

    plain, counter = draw(), draw(counter_match="proxy")
    with caught():
        refused = [
            (
                "sampling weights",
                cc.ConditionalLogit.from_formula("case ~ x", plain, groups="set").fit(),
            ),
            ("caliper", nested_fit(draw(caliper={"age": 10}))),
            ("1 case had missing", nested_fit(plain.assign(x=plain.x.mask(plain.index == 0)))),
            ("no case", nested_fit(plain.iloc[1:])),
            ("subset", nested_fit(plain, subset=plain.age > 45)),
            ("sampling levels", nested_fit(counter.assign(x=counter.x.mask(counter.index == 1)))),
            ("sampling levels", nested_fit(counter.drop(index=1))),
        ]
    for message, fit in refused:
        with pytest.raises(cc.DataError, match=message):
            fit.cumulative_hazard("set_time")
    with pytest.raises(cc.DataError, match="varies within"):
        nested_fit(plain).cumulative_hazard("exit")
    with pytest.raises(cc.DataError, match="offset='sampling_offset'"):
        cc.ConditionalLogit.from_formula("case ~ x", counter, groups="set")
    ignored = cc.ConditionalLogit.from_formula("case ~ x", counter, groups="set", offset=0).fit()
    close(
        ignored.params,
        cc.ConditionalLogit.from_formula("case ~ x", counter[["case", "x", "set"]], groups="set")
        .fit()
        .params,
    )


DESIGNS = {
    "nested": lambda d: nested_fit(
        cc.sample_risk_sets(d, entry="entry", controls_per_case=2, rng=1)
    ),
    "counter-matched": lambda d: nested_fit(
        cc.sample_risk_sets(d, entry="entry", controls_per_case=1, counter_match="proxy", rng=1)
    ),
    "person-time": lambda d: cc.UnconditionalLogit.from_formula(
        "case ~ x",
        cc.sample_person_time(d, entry="entry", controls_per_case=2, rng=int(d.exit.sum() * 1e6)),
    ).fit(),
    "case-cohort": lambda d: cc.CaseCohort.from_formula(
        "exit ~ x",
        cc.sample_subcohort(d, 150, rng=1),
        status="event",
        subcohort="subcohort",
        entry="entry",
    ).fit(),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_each_design_estimates_the_rate_ratio_of_a_common_disease(design):
    row = cc.simulate(
        lambda rng: cohort(rng, 450, rate=0.08), DESIGNS[design], {"x": np.log(2)}, 200, rng=0
    ).loc["x"]
    assert abs(row.bias) < 3 * row.bias_se and abs(row.coverage - 0.95) < 0.045


def test_person_time_gives_rates():
    people = cohort(6, 20_000)
    sample = cc.sample_person_time(people, entry="entry", rng=0)
    assert ((sample.entry < sample.set_time) & (sample.set_time <= sample.exit)).all()
    rates = cc.person_time_rates("case ~ x", sample, sample.attrs["person_time"], alpha=0.002)
    actual = people.groupby("x").event.sum() / (people.exit - people.entry).groupby(people.x).sum()
    close(rates.estimate, actual, 0.04)
    assert ((rates.lower < [0.03, 0.06]) & (rates.upper > [0.03, 0.06])).all()


def test_matching_without_replacement():
    people = cohort(7, 300, rate=0.06)
    with pytest.warns(cc.DataWarning, match="left unmatched"):
        sample = cc.match_controls(people, "event", 2, "sex", {"age": 0.2}, rng=0)
    case = sample.groupby("set").transform("first")
    assert (
        sample.index.is_unique
        and (sample.sex == case.sex).all()
        and ((sample.age - case.age).abs() <= 0.2).all()
    )
    assert (sample.groupby("set").event.sum() == 1).all() and sample.groupby("set").size().between(
        2, 3
    ).all()
    assert (
        sorted([*sample.attrs["unmatched"], *sample.index[sample.event == 1]])
        == people.index[people.event == 1].tolist()
    )
    spare = people.drop(sample.index).query("event == 0")
    for _, left in people.loc[sample.attrs["unmatched"]].iterrows():
        assert not ((spare.sex == left.sex) & ((spare.age - left.age).abs() <= 0.2)).any()


def test_frequency_matching(wilms):
    counts = pd.crosstab(
        *(sample := cc.match_controls(wilms, "rel", 2, "stage", rng=0, method="frequency"))[
            ["stage", "rel"]
        ].T.to_numpy()
    )
    assert (
        (counts[0] == 2 * counts[1]).all() and counts[1].sum() == 571 and sample.set.nunique() == 4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"entry": [0, 7, 0]}, "before.*rows 1"),
        ({"exit": ["01/02/2020", "03/04/2020", "05/06/2020"]}, "ambiguous.*01/02/2020"),
        ({"exit": ["2020-01-02", "soon", "2020-01-05"]}, "'soon'.*positions 1"),
        ({"exit": ["13/02/2020", "03/04/2020", "05/06/2020"]}, "both dates or both numbers"),
        ({"case": 1}, "prefix="),
    ],
)
def test_bad_cohorts(change, message):
    people = pd.DataFrame({"entry": 0, "exit": [3, 5, 6], "event": [1, 0, 0]}).assign(**change)
    with pytest.raises(cc.DataError, match=message):
        cc.sample_risk_sets(people, entry="entry", controls_per_case=1)


def test_counter_matching_needs_fixed_counts():
    people = cohort(8, 500)
    with pytest.raises(cc.DataError, match="counts="):
        cc.sample_risk_sets(people, counter_match="proxy")
    sample = cc.sample_risk_sets(
        people, counter_match="proxy", counts={0: 1, 1: 2}, rng=0, prefix="cm_"
    )
    assert (sample.groupby("cm_set").proxy.agg(["size", "sum"]) == [3, 2]).all(axis=None)


def test_dropped_rows_count_by_their_frequency():
    sets = pd.DataFrame(
        {
            "set": np.repeat([0, 1], 4),
            "case": [1, 0, 0, 0] * 2,
            "x": [1, 0, np.nan, 1, 0, 1, np.nan, 1],
            "n": [1, 1, 8, 0] * 2,
            "sampling_offset": np.log(10),
        }
    )
    hazard = nested_fit(sets.assign(time=sets.set + 1), freq_weights="n").cumulative_hazard("time")
    close(hazard.estimate, [0.01, 0.02])  # ten people in each set, each standing for ten


def test_a_saved_matched_sample_keeps_its_strata():
    fit = nested_fit(cc.sample_risk_sets(cohort(4, 800), match="sex", rng=0))
    close(
        pickle.loads(pickle.dumps(fit)).cumulative_hazard("set_time", strata="sex"),
        fit.cumulative_hazard("set_time", strata="sex"),
    )
