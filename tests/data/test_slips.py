"""Natural slips that would otherwise give a wrong number without a word."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from support import close, cohort

import ccmodels as cc

PEOPLE = cohort(0, 900).drop(columns="entry")
COUNTER = cc.sample_risk_sets(PEOPLE, controls_per_case=1, counter_match="proxy", rng=0)
BLANKS = PEOPLE.assign(picked=np.where(PEOPLE.index % 3, None, "Yes"))
LEVELS = PEOPLE.assign(level=np.array(["low", "medium", "high"])[PEOPLE.x + PEOPLE.proxy])


def case_cohort(formula, data, subcohort="subcohort"):
    return cc.CaseCohort.from_formula(formula, data, status="event", subcohort=subcohort)


def logit(formula, data=PEOPLE, **options):
    return cc.UnconditionalLogit.from_formula(formula, data, **options).fit()


SLIPS = {
    "exit time, not the status": lambda: case_cohort(
        "event ~ x", cc.sample_subcohort(PEOPLE, 100, rng=0)
    ),
    r"strata=\['proxy'\]": lambda: case_cohort(
        "exit ~ x", cc.sample_subcohort(PEOPLE, 100, "proxy", rng=0)
    ),
    "yes or blank": lambda: case_cohort("exit ~ x", BLANKS, "picked"),
    "fillna": lambda: cc.TwoPhase.from_formula(
        "event ~ x", BLANKS, strata="proxy", phase2="picked"
    ),
    "Use ConditionalLogit with offset": lambda: cc.MatchedPairs.from_formula(
        "case ~ x", COUNTER, groups="set"
    ),
    "counter-matched": lambda: cc.trend_test("case ~ x", COUNTER),
    "offset=0": lambda: logit("case ~ x", COUNTER),
    "exclusive or": lambda: logit("event ~ I(x^2)"),
    "not a list": lambda: cc.trend_test("event ~ level", LEVELS, scores=[0, 1, 2]),
    "reference=": lambda: cc.odds_ratios_by_level("event ~ C(level, Treatment('low'))", LEVELS),
    "na_values='.'": lambda: cc.ConditionalLogit.from_formula(
        "event ~ x", PEOPLE, groups=np.where(PEOPLE.index % 7, "a", ".")
    ),
    "which two values": lambda: logit("event ~ x * age").interaction("x", "age"),
    "0.05 for 95%": lambda: logit("event ~ x").odds_ratios(0.95),
    "changes this model's cells": lambda: cc.change_in_estimate(
        cc.ClassificationModel, "event ~ x", PEOPLE, ["sex"]
    ),
    "exposure=": lambda: cc.change_in_estimate(
        cc.UnconditionalLogit, "event ~ level", LEVELS, ["age"]
    ),
}


@pytest.mark.parametrize("message", SLIPS)
def test_refused(message):
    with pytest.raises(ValueError, match=message):
        SLIPS[message]()


def test_warned():
    def nested(outcome, offset):
        return cc.ConditionalLogit.from_formula(
            f"{outcome} ~ x", COUNTER, groups="set", offset=offset
        )

    with pytest.warns(cc.DataWarning, match="drawn as controls"):
        nested("event", "sampling_offset")
    with pytest.warns(cc.DataWarning, match="does not seem"), pytest.warns(match="logarithm"):
        nested("case", "n_at_risk")
    with pytest.warns(cc.DataWarning, match="end of follow-up"):
        nested("case", "sampling_offset").fit().absolute_risk("set_time", at=60)


def test_change_in_estimate_follows_the_first_term_written():
    table = cc.change_in_estimate(cc.UnconditionalLogit, "event ~ x + C(sex)", PEOPLE, ["age"])
    close(table.estimate["base"], logit("event ~ x + sex").odds_ratios().estimate["x"])


def test_other_ends_of_follow_up_are_censoring():
    ends = PEOPLE.assign(event=np.where(PEOPLE.event, 1, 2 * PEOPLE.sex))
    assert cc.sample_risk_sets(ends, case=1, rng=0).index.equals(
        cc.sample_risk_sets(PEOPLE, rng=0).index
    )


def test_a_crosstab_with_the_outcome_down_the_side():
    close(
        cc.TwoByTwo(pd.crosstab(PEOPLE.event, PEOPLE.x)).table,
        cc.TwoByTwo.from_formula("event ~ x", PEOPLE).table,
    )


def test_cells_keep_the_order_of_the_levels():
    data = LEVELS.assign(
        level=pd.Categorical(LEVELS.level, ["low", "medium", "high"], ordered=True)
    )
    fit = cc.ClassificationModel.from_formula("event ~ level + sex", data).fit()
    close(fit.odds_ratio_table().iloc[[2, 4], :3], fit.odds_ratios().iloc[:2, :3])


def test_a_table_of_ratios_has_no_default_null():
    def run(**options):
        return cc.simulate(
            lambda rng: cohort(rng, 300),
            lambda d: logit("event ~ sex", d).odds_ratios(),
            nrep=20,
            rng=0,
            **options,
        ).power["sex"]

    assert np.isnan(run()) and run(null=1) < 0.3


def test_nesting_is_checked_in_every_form(endometrial):
    def fit(terms, form="additive", data=endometrial, **options):
        model = (
            partial(cc.ExcessRisk.from_formula, form=form)
            if form
            else cc.ConditionalLogit.from_formula
        )
        return model(f"case ~ {terms}", data, groups="set", **options).fit()

    known = endometrial.dropna(subset="dose")
    apart = [
        (fit("est + gall"), fit("hyp")),
        (fit("est + gall", None), fit("hyp", None, endometrial[::-1])),
        (fit("est + gall + hyp"), fit("est + gall", "multiplicative")),
        (fit("dose + gall", None, known), fit("dose", data=known)),
    ]
    for full, other in apart:
        with pytest.raises(cc.DataError, match="not nested"):
            full.compare_lr_test(other)
    nested = [
        (fit("C(dose)", None, known), fit("dose", data=known[::-1])),
        (fit("est * gall"), fit("est + gall", None)),
        (fit("est + gall", "mixture"), fit("est + gall")),
    ]
    for full, other in nested:
        close(full.compare_lr_test(other).statistic, 2 * (full.llf - other.llf))


def test_what_cannot_be_known_is_refused(endometrial):
    build = partial(cc.ConditionalLogit.from_formula, groups="set")
    bare = build(
        "case ~ a * b", endometrial.assign(a=endometrial.est + 1, b=endometrial.gall + 1)
    ).fit()
    expected = bare.interaction("a", "b")
    bare.remove_data()
    close(bare.interaction("a", "b", levels={"a": (1, 2), "b": (1, 2)}), expected)
    with pytest.warns(cc.DataWarning, match="collinear"):
        twin = build("case ~ est + twin", endometrial.assign(twin=2 * endometrial.est)).fit()
    counts = pd.DataFrame(
        {"set": 0, "case": [1, 1, 0, 0], "x": [1, 0, 1, 0], "n": [30, 20, 20, 30], "copies": 9}
    )
    counted = build("case ~ x", counts, freq_weights=counts.n, set_counts="copies").fit()
    for message, request in {
        "remove_data": lambda: bare.interaction("a", "b"),
        "left out": lambda: twin.attributable_fraction("twin"),
        "resample='sets'": lambda: counted.bootstrap(5, resample="within"),
        "freq_weights": lambda: counted.predict(counts),
    }.items():
        with pytest.raises(ValueError, match=message):
            request()


def test_later_changes_to_an_array_do_not_reach_the_fit(endometrial):
    x = np.array(endometrial[["est", "gall"]], dtype=float)
    fit = cc.ConditionalLogit(
        endometrial.case.to_numpy(), x, groups=endometrial.set.to_numpy()
    ).fit()
    expected = fit.attributable_fraction("x1")
    x[:, 1] = 1
    close(fit.attributable_fraction("x1"), expected)


def test_series_in_a_mapping_are_aligned():
    fit = logit("event ~ sex")
    close(fit.scan({"x": PEOPLE.x[::-1]}).statistic, fit.scan(["x"]).statistic)


def test_a_sandwich_does_not_bound_an_infinite_estimate():
    with pytest.warns(cc.SeparationWarning):
        fit = cc.UnconditionalLogit.from_formula(
            "event ~ x", PEOPLE.assign(x=PEOPLE.x * PEOPLE.event)
        ).fit(cov_type="HC0")
    with pytest.warns(cc.SeparationWarning):
        close(fit.relative_risk({"x": 1}).iloc[0, :3], [np.inf, 0, np.inf])
