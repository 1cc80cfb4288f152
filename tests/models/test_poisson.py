"""Poisson regression, with and without groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.stats import chi2, norm
from support import close, peer_cases, read

import ccmodels as cc
from ccmodels._fit.fit import fit_of
from ccmodels.graphics._curves import group_doses


@pytest.mark.agreement("Poisson regression", "R")
@peer_cases("poisson")
def test_agrees_with_r(case):
    spec, expected = dict(case["spec"]), case["expected"]
    formula, scale = f"{spec.pop('outcome')} ~ {spec.pop('formula')}", spec.pop("scale", None)
    fit = cc.Poisson.from_formula(formula, read(case["data"]), **spec).fit(scale=scale)
    close(fit.params, expected["coef"], 1e-5)
    close(fit.bse, expected["se"], 1e-5)
    for name, limits in expected.get("profile_ci", {}).items():
        np.testing.assert_allclose(fit.conf_int().loc[name], limits, rtol=1e-5)
    for name in expected.keys() & {"deviance", "scale", "df_resid", "n_groups"}:
        assert getattr(fit, name) == pytest.approx(expected[name], rel=1e-6)
    text = " ".join(str(fit.summary()).split())
    assert "Events" in text
    assert "odds" not in text.lower()
    if "n_groups" in expected:
        assert f"Dropped {expected['n_groups_without_events']} groups without events" in text


@pytest.fixture(scope="module")
def table():
    return read("sim_table")


def model(formula, data, **options):
    return cc.Poisson.from_formula(formula, data, person_time="person_years", **options)


def glm(formula, data, **options):
    family = sm.families.Poisson()
    return smf.glm(formula, data, family=family, exposure=data.person_years).fit(**options)


@pytest.mark.parametrize("kind", ["response", "pearson", "deviance"])
def test_residuals_are_those_of_a_term_for_each_group(table, kind):
    used = table.groupby("stratum").visits.transform("sum") > 0
    ours = getattr(model("visits ~ dose", table, groups="stratum").fit(), f"resid_{kind}")
    theirs = getattr(glm("visits ~ dose + stratum", table[used]), f"resid_{kind}")
    np.testing.assert_allclose(ours[used], theirs, atol=1e-6)
    assert not used.all() and not ours[~used].any()


def test_clustered_errors(table):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": pd.factorize(table.stratum)[0]}}
    ours = model("visits ~ dose + smoker", table).fit(**options)
    close(ours.bse, glm("visits ~ dose + smoker", table, **options).bse.to_dict())


def test_the_limits_of_an_smr():
    fit = cc.Poisson.from_formula("d ~ 1", {"d": [45], "e": [30.0]}, person_time="e").fit()
    means = 30 * np.exp(fit.conf_int(method="profile").loc["Intercept"].to_numpy())
    close(2 * (45 * np.log(45 / means) - 45 + means), [chi2.isf(0.05, 1)] * 2, 1e-5)
    assert "exp(Intercept) = 1.500" in str(fit.summary())


def test_a_table_has_events_person_time_and_scaled_profile_limits(table):
    fit = model("visits ~ smoker + log_age", table).fit(scale="X2")
    paper = fit.exposure_table("smoker", method="profile", crude=False)
    sums = table.groupby("smoker")[["visits", "person_years"]].sum()
    close(paper.frame[["cases", "controls"]].to_numpy(), sums.to_numpy())
    whole = glm("visits ~ smoker + log_age", table, scale="X2")
    for ratio in paper.frame.loc[1, ["lower", "upper"]]:
        held = table.assign(person_years=table.person_years * ratio**table.smoker)
        rise = glm("visits ~ log_age", held).deviance - whole.deviance
        close(rise / whole.scale, chi2.isf(0.05, 1), 1e-4)
    assert all(word in str(paper) for word in ("Person-time", "Rate ratio", "overdispersion"))


def test_the_test_of_a_curve_takes_the_scale(table):
    fit = model("visits ~ rcs(dose, 4) + log_age", table).fit(scale="X2")
    rise = glm("visits ~ dose + log_age", table).deviance - fit.deviance
    close(fit.test_nonlinearity("dose").statistic, rise / fit.scale, 1e-5)


def test_the_scale_outlasts_the_data(table):
    fit = model("visits ~ dose", table).fit(scale="X2")
    bare = pickle.loads(pickle.dumps(fit))
    bare.remove_data()
    bare, theirs = pickle.loads(pickle.dumps(bare)), glm("visits ~ dose", table, scale="X2")
    close(bare.scale, theirs.scale, 1e-5)
    close(bare.llr, (theirs.null_deviance - theirs.deviance) / theirs.scale, 1e-5)
    close(bare.pvalues["dose"], 2 * norm.sf(theirs.tvalues["dose"]), 1e-3)


@pytest.mark.parametrize("options", [{"cov_type": "HC0"}, {"penalty": "firth"}])
def test_what_cannot_go_with_a_scale(table, options):
    with pytest.raises(cc.UnsupportedError, match="scale"):
        model("visits ~ dose", table).fit(scale="X2", **options)


def test_dose_groups_stand_at_their_mean_by_person_time(table):
    fit = fit_of(model("visits ~ dose", table).fit())
    found = group_doses(fit, "dose", pd.IntervalIndex.from_breaks([-1, 100]))
    close(found, [np.average(table.dose, weights=table.person_years)])


CELLS = pd.DataFrame(
    {"events": [3.0, 5, 2, 9], "x": [0, 1, 0, 1], "person_years": 10.0}, list("abcd")
)


@pytest.mark.parametrize(
    "column, value, words",
    [
        ("events", -1, "negative or fractional"),
        ("events", 2.5, "negative or fractional"),
        ("person_years", 0, "events but no person-time"),
        ("person_years", -2, "is negative"),
    ],
)
def test_a_bad_cell_is_named(column, value, words):
    cells = CELLS.copy()
    cells.loc["c", column] = value
    with pytest.raises(cc.DataError, match=f"{words}.* rows 'c'"):
        model("events ~ x", cells)


def test_empty_cells_are_dropped_and_counted():
    cells = CELLS.copy()
    cells.loc["c", ["events", "person_years"]] = 0
    fit = model("events ~ x", cells).fit()
    close(np.exp(fit.params["x"]), (14 / 20) / (3 / 10))
    assert fit.df_resid == 1 and "Empty cells dropped: 1" in " ".join(str(fit.summary()).split())


@pytest.mark.parametrize(
    "outcome, scale, noted",
    [("visits", None, True), ("visits", "X2", False), ("deaths", None, False)],
)
def test_the_summary_notes_overdispersion(table, outcome, scale, noted):
    fit = model(f"{outcome} ~ dose + smoker + log_age + sex", table).fit(scale=scale)
    assert ("counts stray" in " ".join(str(fit.summary()).split())) == noted
