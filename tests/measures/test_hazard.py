"""Fits of nested samples, and their cumulative hazard."""

import pickle

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from support import caught, close, cohort, peer_cases, read

import ccmodels as cc


def nested_fit(sample, formula="case ~ x", model=cc.ConditionalLogit, **options):
    return model.from_formula(
        formula, sample, groups="set", offset="sampling_offset", **options
    ).fit()


@peer_cases("nested_cc")
@pytest.mark.agreement("Nested samples and cumulative hazard", "R")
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
    with pytest.warns(cc.DataWarning, match="counter-matched"):
        bare = cc.ConditionalLogit.from_formula(
            "case ~ x", counter[["case", "x", "set"]], groups="set"
        )
    close(ignored.params, bare.fit().params)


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


def test_samples_drawn_apart_and_stacked_need_their_strata():
    parts = [cc.sample_risk_sets(cohort(k, 400), entry="entry", rng=k) for k in (0, 1)]
    both = pd.concat(
        p.assign(set=p.set + parts[0].set.max() * k, site=k) for k, p in enumerate(parts)
    )
    fit = nested_fit(both.reset_index(drop=True))
    with pytest.warns(cc.DataWarning, match="2 samples stacked"):
        added = fit.cumulative_hazard("set_time", at=[3])
    close(fit.cumulative_hazard("set_time", at=[3], strata="site").estimate.sum(), added.estimate)
