"""Case-cohort fits against R's cch and the Cox model."""

import warnings

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from support import caught, close, cohort, gradient, peer_cases

import ccmodels as cc
from ccmodels._fit.fit import fit_of

ESTIMATORS = {
    "Prentice": "prentice",
    "SelfPrentice": "self_prentice",
    "LinYing": "lin_ying",
    "I.Borgan": "borgan1",
    "II.Borgan": "borgan2",
}


def build(data, formula="edrel ~ unfav + age", **options):
    return cc.CaseCohort.from_formula(
        formula, data, **{"status": "rel", "subcohort": "subcohort"} | options
    )


@peer_cases("case_cohort")
@pytest.mark.agreement("Case-cohort", "R")
def test_against_r(case, wilms):
    spec, expected = case["spec"], case["expected"]
    sampled = (wilms.rel == 1) | (wilms[spec["subcohort"]] == 1)
    size = (
        {int(k): n for k, n in spec["cohort_size"].items()}
        if "strata" in spec
        else spec["cohort_size"]
    )
    options = {
        "subcohort": spec["subcohort"],
        "strata": spec.get("strata"),
        "estimator": ESTIMATORS[spec["method"]],
    }
    for data, given in (
        (wilms.assign(unfav=wilms.unfav.where(sampled)), None),
        (wilms[sampled], size),
    ):
        fit = build(data, f"{spec['exit']} ~ {spec['formula']}", cohort_size=given, **options).fit()
        close(fit.params, expected["coef"])
        close(fit.bse, expected["se"])
        assert fit.nobs == expected["nobs"]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("estimator", ["prentice", "lin_ying"])
def test_a_whole_cohort_is_the_cox_model(estimator, ties):
    people = cohort(0, 400).assign(
        entry=lambda d: np.floor(d.entry * 2) + 0.5,
        exit=lambda d: np.ceil(d.exit * 2) + 1,
        subcohort=1,
    )
    fit = build(
        people,
        "exit ~ x + age",
        status="event",
        entry="entry",
        estimator=estimator,
        ties=ties,
        cohort_size=400,
    ).fit()
    cox = PHReg(
        people.exit, people[["x", "age"]], people.event, entry=people.entry, ties=ties
    ).fit()
    close([*fit.params, *fit.bse], [*cox.params, *cox.bse])


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_excess_risk(estimator, wilms):
    options = {"estimator": estimator, "strata": "instit" if "borgan" in estimator else None}
    loglinear = build(wilms, **options).fit()
    model = build(wilms, "edrel ~ unfav", form="additive", loglinear="age", **options)
    fit, ratio = model.fit(), np.exp(loglinear.params["unfav"])
    close(fit.params["unfav"], ratio - 1)
    if estimator != "prentice":  # whose variance is taken at a slightly different estimate
        close(fit.bse["unfav"], ratio * loglinear.bse["unfav"])
    close(model.hessian([2.0, 0.1]), gradient(model.score, [2.0, 0.1]))


@pytest.mark.slow
def test_bootstrap_follows_the_design(wilms):
    fit = build(wilms, estimator="borgan2", strata="instit").fit()
    close(fit.bootstrap(150, rng=0).std, fit.bse, 0.2)


def test_what_a_pseudolikelihood_cannot_give(wilms):
    fit = build(wilms).fit()
    for invalid in (
        lambda: fit.aic,
        lambda: fit.llr,
        lambda: fit.conf_int(method="profile"),
        lambda: fit.compare_lr_test(fit),
    ):
        with pytest.raises(cc.UnsupportedError, match="wald"):
            invalid()
    with pytest.raises(cc.UnsupportedError, match="cov_type"):
        fit.model.fit(cov_type="nonrobust")
    assert "design-based" in str(fit.summary())


def test_the_cohort_must_be_known(wilms):
    sampled = wilms[wilms.phase2_cc == 1]
    with pytest.raises(cc.DataError, match="cohort_size="):
        build(sampled)
    with pytest.raises(cc.DataError, match="larger than its cohort"):
        build(sampled, cohort_size=500)
    with pytest.raises(cc.DataError, match="larger than its cohort"):
        cc.sample_subcohort(wilms, {1: 100, 2: 500}, "instit", prefix="new_")


def test_drawing_a_subcohort(wilms):
    drawn = cc.sample_subcohort(
        wilms, fraction={1: 0.1, 2: 0.5}, strata="instit", rng=0, prefix="new_"
    )
    assert (
        drawn.groupby("instit").new_subcohort.sum().tolist() == [362, 203]
        and "new_subcohort" not in wilms
    )


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_missing_covariates_thin_the_cohort(estimator, wilms):
    # Two copies of a cohort, one without its covariate, give the cohort's own estimates.
    options = {"estimator": estimator, "strata": "instit" if "borgan" in estimator else None}
    doubled = pd.concat([wilms, wilms.assign(unfav=np.nan)], ignore_index=True)
    with pytest.warns(cc.DataWarning, match="Dropped 1,154 rows"):
        fit = build(doubled, **options).fit()
    close(fit.params, build(wilms, **options).fit().params)
    scanned = build(doubled, "edrel ~ age", **options).fit().scan(["unfav"], "wald")
    close(scanned[["estimate", "se"]].iloc[0], [fit.params["unfav"], fit.bse["unfav"]])


def test_wald_limits_of_an_excess_warn_in_a_small_study(wilms):
    assert np.isfinite(build(wilms, "edrel ~ unfav", form="additive").fit().conf_int()).all(
        axis=None
    )
    with pytest.warns(cc.DataWarning, match="relative_risk"):
        build(wilms[:400], "edrel ~ unfav", form="additive").fit().conf_int()


def fit_people(data, estimator="prentice", **options):
    strata = "proxy" if "borgan" in estimator else None
    options |= {"status": "event", "entry": "entry", "estimator": estimator, "strata": strata}
    with caught():
        return build(data, "exit ~ x + age", **options).fit()


def sampled_people(size=600):
    people, rng = cohort(3, size, 0.03), np.random.default_rng(4)
    return people.assign(who=np.arange(size), subcohort=rng.random(size) < 0.3)


def split(people, cuts=(1, 2, 3, 4)):
    pieces = [
        people.assign(
            entry=np.maximum(people.entry, start),
            exit=np.minimum(people.exit, end),
            event=people.event * (people.exit <= end),
        )
        for start, end in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True)
    ]
    return pd.concat(pieces).query("entry < exit").sample(frac=1, random_state=0, ignore_index=True)


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_split_follow_up_changes_nothing(estimator):
    people = sampled_people()
    people["x"] = people.x.where(people.who % np.where(people.event, 7, 3) > 0)
    whole, parts = fit_people(people, estimator), fit_people(split(people), estimator, id="who")
    close([parts.params, parts.bse], [whole.params, whole.bse])
    assert fit_of(parts).declared.lines == fit_of(whole).declared.lines
    assert fit_of(parts).design.units().codes.max() + 1 == whole.nobs
    with caught():
        close(parts.bootstrap(20, rng=0).std, whole.bootstrap(20, rng=0).std)


def test_a_person_with_one_incomplete_row_is_dropped_whole():
    people = sampled_people()
    rows = split(people)
    gaps = rows.subcohort & (rows.entry == 2) & (rows.who % 2 == 0)
    rows["x"], people["x"] = rows.x.mask(gaps), people.x.mask(people.who.isin(rows.who[gaps]))
    whole, parts = fit_people(people), fit_people(rows, id="who")
    close([parts.params, parts.bse], [whole.params, whole.bse])
    base = build(rows, "exit ~ age", status="event", entry="entry", id="who").fit()
    close(base.scan(["x"], "wald")[["estimate", "se"]].iloc[0], [whole.params.x, whole.bse.x])


def test_rows_that_cannot_be_one_person():
    rows = split(sampled_people())
    for message, wrong in {
        "overlap": rows.assign(entry=rows.entry - 0.1),
        "after": rows.assign(event=rows.exit == 2),
        "'subcohort' varies": rows.assign(subcohort=rows.subcohort & (rows.entry < 2)),
        "'proxy' varies": rows.assign(proxy=rows.entry < 2),
    }.items():
        with pytest.raises(cc.DataError, match=f"{message}.* rows "):
            fit_people(wrong, "borgan2", id="who")


def test_split_rows_without_id_are_noticed():
    people = sampled_people()
    whole_years = people.assign(entry=people.who % 9, exit=people.who % 9 + np.ceil(people.exit))
    for rows in (
        split(people),
        split(people, [people.entry + 1]),
        split(whole_years, [whole_years.entry + 2]).sort_values(["who", "entry"]),
    ):
        with pytest.warns(cc.DataWarning, match="id="):
            build(rows, "exit ~ x", status="event", entry="entry")
    for rows in (people, whole_years):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            build(rows, "exit ~ x", status="event", entry="entry")


@pytest.mark.parametrize("estimator", ESTIMATORS.values())
def test_losing_only_non_cases_is_made_good(estimator):
    # Of two copies of every non-case, one is incomplete: the other must count twice.
    people = sampled_people()
    others = people[people.event == 0]
    full, holed = (
        fit_people(pd.concat([people, extra], ignore_index=True), estimator)
        for extra in (others, others.assign(x=np.nan))
    )
    close(holed.params, full.params)
    assert (holed.bse > full.bse).all()


def test_a_fraction_that_comes_to_nobody_is_warned_of():
    cohort = {"centre": ["small"] * 4 + ["large"] * 96}
    with pytest.warns(UserWarning, match="nobody in the stratum 'small'"):
        assert cc.sample_subcohort(cohort, strata="centre", fraction=0.1).subcohort.sum() == 10
