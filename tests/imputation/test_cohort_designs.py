"""Imputation in nested, case-cohort and whole-cohort studies."""

import numpy as np
import pandas as pd
import pytest
from support import by_enumeration, caught, close, cohort

import ccmodels as cc
from ccmodels._core.designs.matched import MatchedSets
from ccmodels._data.formula.expressions import caller_namespace
from ccmodels._fit.fit import specification_of
from ccmodels._imputation.incomplete_study import IncompleteStudy
from ccmodels._models.reading import FormulaInput

pytestmark = pytest.mark.filterwarnings("ignore:.*imputations")
IN_SUBCOHORT = {"status": "event", "subcohort": "subcohort", "entry": "entry"}


def people(size=400, rate=0.04):
    data = cohort(3, size, rate).assign(person=np.arange(size))
    return data.assign(age=data["age"].mask(data["person"] % 5 == 0))


def split(data, at=3.0):
    """Later rows come first, so that nothing can rely on the order."""
    later = data[data["exit"] > at].assign(entry=at, period=1)
    event = data["event"] * (data["exit"] <= at)
    early = data.assign(exit=data["exit"].clip(upper=at), event=event, period=0)
    return pd.concat([later, early], ignore_index=True)


def nested(**options):
    return cc.sample_risk_sets(people(), controls_per_case=3, entry="entry", rng=1, **options)


def task_of(model, formula, data, **options):
    given = FormulaInput(formula, caller_namespace({}))
    return IncompleteStudy.read(model, given, data, (), options).task


def impute_in_sets(data, formula="case ~ x + age", **options):
    return cc.fit_imputed(cc.ConditionalLogit, formula, data, 2, rng=1, groups="set", **options)


def filled(pooled, name="age"):
    observed = specification_of(pooled.fits[0].model).observed
    return observed.source.column(name).iloc[observed.rows().frame_rows]


def by_listing_risk_sets(data, weight, log_risk, candidates):
    """Each row's event and cumulative hazard, with every risk set written out."""
    entry, exit_, sex, event = (data[name].to_numpy() for name in ("entry", "exit", "sex", "event"))
    hazard = np.zeros(len(data))
    for case in np.flatnonzero(event):
        at_risk = (entry < exit_[case]) & (exit_[case] <= exit_) & (sex == sex[case])
        hazard += at_risk / (weight * np.exp(log_risk))[at_risk].sum()
    return event * candidates - np.exp(candidates) * hazard


@pytest.mark.parametrize("sampled", [None, "prentice", "lin_ying", "borgan1"])
def test_a_spell_has_its_part_of_the_full_likelihood(sampled):
    data = people().assign(exit=lambda d: np.ceil(4 * d["exit"]) / 4)  # with ties
    options = {"entry": "entry", "groups": "sex", "id": "person"}
    model, data["weight"] = cc.ProportionalHazards, 1.0
    if sampled:
        strata = "proxy" if sampled == "borgan1" else None
        model, data = cc.CaseCohort, cc.sample_subcohort(data, 50, strata, rng=1)
        options |= IN_SUBCOHORT | {"estimator": sampled, "strata": strata}
        share = data.groupby(["event", strata or "weight"])["subcohort"].transform("mean")
        data["weight"] = np.where(data["event"], 1.0, 1 / share)
    data = split(data.assign(ill=data["event"]))
    task = task_of(model, "exit ~ x + age", data, **options)
    if sampled:
        data = data[(data["ill"] == 1) | (data["subcohort"] == 1)]
    log_risk, *candidates = np.random.default_rng(0).normal(size=(4, len(data)))
    rows, candidates = np.arange(0, len(data), 2), np.array(candidates)
    expected = by_listing_risk_sets(data, data["weight"].to_numpy(), log_risk, candidates)
    close(task.contributions.loglik(log_risk, rows, candidates[:, rows]), expected[:, rows])
    each = data.groupby("person").first()
    assert (task.contributions.modelled == (each["subcohort"] == 1 if sampled else True)).all()


def test_a_person_has_the_product_over_their_sets():
    rng = np.random.default_rng(0)
    person = np.concatenate([rng.choice(20, 4, replace=False) for _ in range(12)])
    person, sets = np.unique(person, return_inverse=True)[1], np.arange(48) // 4
    case = np.arange(48) % 4 <= (sets % 3 == 0)  # some sets have two cases
    parts = MatchedSets(np.arange(48), case, None, sets).contributions(person)
    log_risk, new = rng.normal(size=(2, 48))

    def whole(values):
        return sum(by_enumeration(values[sets == k], case[sets == k]) for k in range(12))

    batches = parts.batches(np.arange(person.max() + 1))
    assert sorted(np.concatenate(batches)) == list(range(person.max() + 1))
    for batch in batches:
        rows = np.flatnonzero(np.isin(person, batch))
        assert len(set(sets[rows])) == len(rows)
        before, after = parts.loglik(log_risk, rows, np.array([log_risk, new])[:, rows])
        for one in batch:
            change = whole(np.where(person == one, new, log_risk)) - whole(log_risk)
            close((after - before)[person[rows] == one].sum(), change)


def test_a_person_counts_once_and_a_case_in_their_own_set():
    sample = nested(match="sex", caliper={"entry": 1})
    task = task_of(cc.ConditionalLogit, "case ~ x + age", sample, groups="set")
    assert task.contributions.modelled.sum() == sample.index.nunique() < len(sample)
    cases = task.recomputer.person[sample["case"] == 1]
    assert len(set(task.contributions.sets[cases])) == len(cases)
    assert {"~matched sex", "~matched entry"} < {variable.name for variable in task.variables}


def test_the_covariate_model_sees_the_design_at_each_persons_entry():
    data = cc.sample_subcohort(people(), 50, "proxy", rng=1)
    options = {"strata": "proxy", "estimator": "borgan2", "groups": "sex", "id": "person"}
    task = task_of(cc.CaseCohort, "exit ~ age + x:period", split(data), **IN_SUBCOHORT, **options)
    seen = {variable.name: variable.values for variable in task.variables}
    data = data[(data["event"] == 1) | (data["subcohort"] == 1)]
    for name, column in {"~strata": "proxy", "~groups": "sex", "~entry": "entry"}.items():
        close(seen[name], data[column].to_numpy())
    assert not seen["period"].any()


@pytest.mark.slow
@pytest.mark.parametrize("own_file", [False, True])
def test_someone_in_several_sets_gets_one_value(own_file):
    sample, options = nested(), {}
    if own_file:
        sample = sample[["set", "case", "x", "age"]].assign(who="p" + sample["person"].astype(str))
        sample, options = sample.reset_index(drop=True), {"id": "who"}
    who = sample["who" if own_file else "person"].to_numpy()
    assert pd.Index(who[sample["age"].isna()]).has_duplicates
    age = filled(impute_in_sets(sample, **options))
    assert (age.groupby(who).nunique() == 1).all()
    assert age.nunique() == len(set(who))


@pytest.mark.slow
@pytest.mark.parametrize("model", [cc.ProportionalHazards, cc.CaseCohort])
def test_split_follow_up_gets_one_value_and_the_fit_of_whole_spells(model):
    data, options = people(), {"entry": "entry"}
    if model is cc.CaseCohort:  # nothing was measured outside the sample
        data, options = cc.sample_subcohort(data, 100, rng=1), IN_SUBCOHORT
        data["age"] = data["age"].where((data["event"] == 1) | (data["subcohort"] == 1))
    spells = split(data)
    pooled = cc.fit_imputed(model, "exit ~ x + age", spells, 2, rng=1, id="person", **options)
    age = filled(pooled).groupby(spells["person"])
    assert (age.nunique() == 1).all()
    whole = model.from_formula("exit ~ x + age", data.assign(age=age.first()), **options).fit()
    close(pooled.fits[0].params, whole.params)
    close(pooled.fits[0].bse, whole.bse)


def test_gaps_outside_a_case_cohort_sample_need_no_imputation():
    data = cc.sample_subcohort(cohort(3, 400), 100, rng=1)
    data["age"] = data["age"].where((data["event"] == 1) | (data["subcohort"] == 1))
    pooled = cc.fit_imputed(cc.CaseCohort, "exit ~ x + age", data, **IN_SUBCOHORT)
    plain = cc.CaseCohort.from_formula("exit ~ x + age", data, **IN_SUBCOHORT).fit()
    close(pooled.params, plain.params)
    close(pooled.bse, plain.bse)


@pytest.mark.slow
def test_strata_that_predict_the_outcome_are_reported():
    data = cc.sample_subcohort(people(2000), 150, "x", rng=1)
    options = IN_SUBCOHORT | {"strata": "x", "estimator": "borgan2", "rng": 1}
    with pytest.warns(cc.DataWarning, match="strata of the subcohort predict"):
        cc.fit_imputed(cc.CaseCohort, "exit ~ age", data, 2, **options)


def test_a_lost_index_is_reported():
    with pytest.warns(cc.DataWarning, match="lost the cohort's index"):
        task_of(cc.ConditionalLogit, "case ~ age", nested().reset_index(), groups="set")


def test_the_people_of_a_sample_are_known_by_the_id_of_its_draw():
    whole = people(200).assign(who=range(200), begin=0.0)
    half = whole["exit"] / 2
    rows = pd.concat([whole.assign(exit=half, event=0), whole.assign(begin=half)])
    sample = cc.sample_risk_sets(rows.reset_index(drop=True), entry="begin", id="who", rng=1)
    sample["age"] = sample["age"].mask(sample["who"] % 5 == 0)
    with caught() as warned:
        pooled = cc.fit_imputed(
            cc.ConditionalLogit,
            "case ~ age",
            sample.reset_index(drop=True),
            groups="set",
            m=2,
            rng=1,
        )
    assert "no-id" not in [each.message.code for each in warned]
    ages = pd.Series(pooled.fits[0].model.exog[:, 0])
    assert (ages.groupby(sample["who"].to_numpy()).nunique() == 1).all()


def test_an_index_that_merges_people_is_refused():
    sample = nested()
    with pytest.raises(cc.DataError, match="does not say who is who"):
        impute_in_sets(sample.set_axis(sample.index % 200))


def test_an_id_that_is_not_the_person_is_refused():
    sample = nested()
    with pytest.raises(cc.DataError, match="twice in one set"):
        impute_in_sets(sample, id="set")
    with pytest.raises(cc.DataError, match="a case in two sets"):
        impute_in_sets(sample.assign(place=sample.groupby("set").cumcount()), id="place")
    with pytest.raises(cc.DataError, match="'person' is missing"):
        impute_in_sets(sample.assign(person=sample["person"].mask(sample["set"] == 2)), id="person")


def test_an_incomplete_covariate_may_not_change_with_time():
    sample, spells = nested(), split(people())
    with pytest.raises(cc.UnsupportedError, match="may not change with time"):
        impute_in_sets(sample.assign(age=sample["age"] + sample["set_time"]))
    spells["age"] = spells["age"].where(spells["period"] == 0)
    with pytest.raises(cc.UnsupportedError, match="may not change with time"):
        cc.fit_imputed(cc.ProportionalHazards, "exit ~ age", spells, entry="entry", id="person")


def test_counter_matching_is_refused():
    with pytest.raises(cc.UnsupportedError, match="counter-matching"):
        impute_in_sets(nested(counter_match="proxy"), offset="sampling_offset")


def test_weights_and_small_groups_are_refused():
    data = people().assign(w=lambda d: 1 + d["sex"], family=lambda d: d["person"] // 4)
    data = data.drop(columns="entry")
    with pytest.raises(cc.UnsupportedError, match="weights="):
        cc.fit_imputed(cc.ProportionalHazards, "exit ~ age", data, weights="w")
    with pytest.raises(cc.UnsupportedError, match="Merge some groups"):
        cc.fit_imputed(cc.ProportionalHazards, "exit ~ age", data, groups="family")
