"""The simulated studies of the validation page.

A scenario takes a generator and a number of cases. It gives, for each interval, its limits and the
true value; and for each test of a true null, the test. A star marks what is given by default.
"""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import special, stats
from support import cohort

import ccmodels as cc

LOG2 = np.log(2)
LAWS = {"x": 0.35, "s": 0.4, "z": stats.norm(), "dose": stats.expon(), "area": stats.randint(0, 3)}


@cache
def population(formula, params, form="loglinear", modifiers=None):
    return cc.Population(LAWS, formula, params, form=form, modifiers=modifiers)


def limit(fit, name, truth, method=None):
    return *fit._limits(0.05, method, np.array([fit._names.index(name)]))[0], truth


def row(table, name, truth):
    return table.loc[name, "lower"], table.loc[name, "upper"], truth


def matched(rng, n):
    study = population("x + z", (LOG2, 0.4)).sample(n, 2, rng=rng)
    model = cc.ConditionalLogit.from_formula("case ~ x + z + s", study, groups="set")
    fit = model.fit()
    null = cc.ConditionalLogit.from_formula("case ~ dose + s", study, groups="set").fit()
    return {
        "Wald*": limit(fit, "x", LOG2),
        "profile": limit(fit, "x", LOG2, "profile"),
        "Firth, profile*": limit(model.fit(penalty="firth"), "x", LOG2),
        "sandwich": limit(model.fit(cov_type="HC0"), "x", LOG2),
        "attributable fraction*": row(fit.attributable_fraction("x"), "x", 0.35 / 1.35),
        "Wald test*": fit.wald_test("s"),
        "likelihood-ratio test*": null._lr_test(np.arange(2), ""),
        "score test*": null.score_test(),
        "test of curvature*": fit.test_curvature("z"),
    }


def resampled(rng, n):
    study = population("x", (LOG2,)).sample(n, 2, rng=rng)
    boot = (
        cc.ConditionalLogit.from_formula("case ~ x", study, groups="set")
        .fit()
        .bootstrap(199, rng=rng)
    )
    return {"bootstrap percentile": (*boot.conf_int().loc["x"], LOG2)}


def clustered(rng, n):
    study = population("x", (LOG2,)).sample(n, 2, rng=rng)
    study["weight"], study["family"] = 1 + study.set % 3, (study.set - 1) // 2
    build = partial(cc.ConditionalLogit.from_formula, "case ~ x", study, groups="set")
    return {
        "set weights*": limit(build(set_weights="weight").fit(), "x", LOG2),
        "clusters of two sets": limit(
            build().fit(cov_type="cluster", cov_kwds={"groups": "family"}), "x", LOG2
        ),
    }


def unmatched(rng, n):
    study = population("x", (LOG2,)).sample(n, 2, rng=rng)
    intercept = special.logit(0.001) - np.log(1.35)
    build = partial(cc.UnconditionalLogit.from_formula, "case ~ x", study, prevalence=0.001)
    fit, table = build().fit(), cc.TwoByTwo.from_formula("case ~ x", study)
    wider = cc.UnconditionalLogit.from_formula("case ~ x + s + area", study).fit()
    found = {
        "Wald*": limit(fit, "x", LOG2),
        "population intercept*": limit(fit, "Intercept", intercept),
        "weighted*": limit(build(estimator="weighted").fit(), "x", LOG2),
        "absolute risk by level*": row(
            cc.absolute_risks_by_level("case ~ x", study, 0.001), 1, special.expit(intercept + LOG2)
        ),
        "table, attributable fraction*": row(
            table.attributable_fraction(), "population", 0.35 / 1.35
        ),
        "confounding, bias*": row(cc.confounding("case ~ x", study, "s").odds_ratios, "bias", 1),
        "deviance test of fit*": wider.goodness_of_fit(),
        "Pearson's test of fit": wider.goodness_of_fit("pearson"),
        "trend test*": cc.trend_test("case ~ area", study, "x"),
    }
    null = cc.TwoByTwo.from_formula("case ~ s", study)
    found |= {
        "table, Pearson's test*": null.test_null_odds(),
        "table, exact test": null.test_null_odds(exact=True),
        "table, mid-p test": null.test_null_odds(exact="midp"),
    }
    return found | {
        f"table, {m or 'Woolf*'}": (*table.oddsratio_confint(method=m), 2)
        for m in (None, "exact", "midp", "cornfield", "score")
    }


def excess(rng, n):
    study = population("dose", (1.0,), "additive").sample(n, 2, rng=rng)
    fit = cc.LinearOdds.from_formula("case ~ dose", study, groups="set").fit()
    null = cc.LinearOdds.from_formula("case ~ x", study, groups="set").fit()
    return {
        "profile*": limit(fit, "dose", 1),
        "Wald": limit(fit, "dose", 1, "wald"),
        "log scale": limit(fit, "dose", 1, "log"),
        "relative risk*": row(fit.relative_risk({"dose": 2}), 0, 3),
        "likelihood-ratio test*": null._lr_test(np.arange(1), ""),
    }


def modified(rng, n):
    study = population("x", (3.0, 0.4), "additive", "z").sample(n, 2, rng=rng)
    fit = cc.ExcessRisk.from_formula("case ~ x", study, groups="set", modifiers="z").fit()
    return {"modifier, profile*": limit(fit, "modifier_z", 0.4)}


def mixture(rng, n):
    study = population("x + s", (3.0, 3.0), "multiplicative").sample(n, 2, rng=rng)
    return {
        "lambda, profile*": limit(
            cc.ExcessRisk.from_formula("case ~ x + s", study, groups="set", form="mixture").fit(),
            "mixture",
            1,
        )
    }


def interaction(rng, n):
    study = population("x * s", (1.0, 1.5, 2.5), "additive").sample(n, 2, rng=rng)
    fit = cc.UnconditionalLogit.from_formula("case ~ x * s", study).fit()
    truth = {"reri": 2.5, "ap": 2.5 / 6, "synergy": 2}
    found = {
        f"{name}, {method}{'*' * (method == 'delta')}": row(table, name, value)
        for method in ("delta", "mover")
        for table in [fit.interaction("x", "s", method=method)]
        for name, value in truth.items()
    }
    return found | {"multiplicative*": row(fit.interaction("x", "s"), "multiplicative", 1.2)}


def large_strata(rng, n):
    study = population("x + area", (LOG2, 0.2)).sample(n, 2, rng=rng)
    strata = cc.StratifiedTables.from_formula("case ~ x", study, "area")
    found = {
        m + "*" * (m == "rgb"): (*strata.oddsratio_pooled_confint(method=m), 2)
        for m in ("rgb", "exact", "midp", "cornfield", "score")
    }
    found["Cochran-Mantel-Haenszel test*"] = cc.StratifiedTables.from_formula(
        "case ~ s", study, "area"
    ).test_null_odds()
    return found | {
        f"homogeneity, {m}{'*' * (m == 'tarone')}": strata.test_equal_odds(method=m)
        for m in ("tarone", "breslow_day", "woolf", "score", "ml")
    }


def sparse_strata(rng, n):
    study = population("x", (LOG2,)).sample(n, 2, rng=rng, cases_per_set=2)
    strata = cc.StratifiedTables.from_formula("case ~ x", study, "set")
    return {
        "rgb*": (*strata.oddsratio_pooled_confint(), 2),
        "homogeneity, sparse*": strata.test_equal_odds(method="sparse"),
        "homogeneity, tarone": strata.test_equal_odds(),
    }


def pairs(rng, n):
    study = population("x", (LOG2,)).sample(n, rng=rng)
    table, null = (
        cc.MatchedPairs.from_formula(f"case ~ {name}", study, groups="set") for name in "xs"
    )
    return {
        "exact*": (*table.oddsratio_confint(), 2),
        "mid-p": (*table.oddsratio_confint(method="midp"), 2),
        "McNemar's test*": null.test_null_odds(),
    }


def table_series(rng, n, sigma=0.0):
    year = np.linspace(-1, 1, n // 5 + 10 if not sigma else n // 10 + 5)
    size = 40 if sigma else 8
    exposed = rng.binomial(
        size,
        special.expit([0.5 + 0.4 * year + rng.normal(0, sigma, len(year)) - 0.8, 0 * year - 0.8]),
    )
    tables = pd.DataFrame(
        np.vstack([exposed, size - exposed]).T,
        columns=["exposed_cases", "exposed_controls", "unexposed_cases", "unexposed_controls"],
    ).assign(year=year)
    build = partial(cc.OddsRatioRegression.from_formula, "year", tables)
    if sigma:
        return {
            f"{name}*": limit(build(random="year", estimator=name).fit(), "year", 0.4)
            for name in ("marginal", "pql")
        } | {
            "pql, t limits": (
                *build(random="year", estimator="pql")
                .fit()
                .t_test("year", use_t=True)
                .conf_int()[0],
                0.4,
            )
        }
    return {
        "conditional*": limit(build().fit(), "year", 0.4),
        "Mantel-Haenszel*": limit(build(estimator="mh").fit(), "year", 0.4),
        "Mantel-Haenszel, sandwich": limit(build(estimator="mh").fit(cov_type="HC0"), "year", 0.4),
    }


def in_a_cohort(rng, n):
    people, found = cohort(rng, 16 * n, 0.01), {}
    for name, options in {
        "nested": {"controls_per_case": 3},
        "counter-matched": {"controls_per_case": 1, "counter_match": "proxy"},
    }.items():
        sample = cc.sample_risk_sets(people, entry="entry", rng=rng, **options)
        fit = cc.ConditionalLogit.from_formula(
            "case ~ x", sample, groups="set", offset="sampling_offset"
        ).fit()
        found |= {
            f"{name}*": limit(fit, "x", LOG2),
            f"{name}, cumulative hazard*": row(
                fit.cumulative_hazard("set_time", {"x": 1}, at=5), 5, 0.1
            ),
        }
    sample = cc.sample_person_time(people, entry="entry", rng=rng)
    found["person-time*"] = limit(
        cc.UnconditionalLogit.from_formula("case ~ x", sample).fit(), "x", LOG2
    )
    found["person-time, rate*"] = row(
        cc.person_time_rates("case ~ x", sample, sample.attrs["person_time"]), 1, 0.02
    )
    for estimator in ("prentice", "self_prentice", "lin_ying", "borgan1", "borgan2"):
        strata = "proxy" if "borgan" in estimator else None
        sample = cc.sample_subcohort(people, n if strata else 2 * n, strata, rng)
        fit = cc.CaseCohort.from_formula(
            "exit ~ x",
            sample,
            status="event",
            subcohort="subcohort",
            entry="entry",
            strata=strata,
            estimator=estimator,
        ).fit()
        found[f"case-cohort, {estimator}*"] = limit(fit, "x", LOG2)
    fit = cc.CaseCohort.from_formula(
        "exit ~ x",
        cc.sample_subcohort(people, 2 * n, rng=rng),
        status="event",
        subcohort="subcohort",
        entry="entry",
        form="additive",
    ).fit()
    found["case-cohort excess, Wald*"] = limit(fit, "x", 1)
    found["case-cohort excess, relative risk*"] = row(fit.relative_risk({"x": 1}), 0, 2)
    return found


def with_error(rng, n):
    study = population("x", (LOG2,)).sample(5 * n, rng=rng)
    study["w"] = study.x ^ (rng.random(len(study)) < 0.15)
    study = cc.sample_two_phase(study, n // 2, "w", rng=rng)
    fits = {
        e: cc.TwoPhase.from_formula(
            "case ~ x", study, strata="w", phase2="phase2", estimator=e
        ).fit()
        for e in ("ml", "pseudo", "schill", "weighted")
    }
    found = {f"two-phase, {name}*": limit(fit, "x", LOG2) for name, fit in fits.items()}
    found |= {
        "two-phase, profile": limit(fits["ml"], "x", LOG2, "profile"),
        "test of the strata*": fits["ml"].test_strata(),
    }
    found["known error rates*"] = (
        *cc.correct_misclassification(
            cc.TwoByTwo.from_formula("case ~ w", study), 0.85, 0.85
        ).oddsratio_confint(),
        2,
    )
    study = (
        population("z", (0.5,))
        .sample(n, 2, rng=rng)
        .assign(a=lambda d: rng.normal(d.z), b=lambda d: rng.normal(d.z))
    )
    for groups in (None, "set"):
        result = cc.regression_calibration("case ~ true", study, {"true": ["a", "b"]}, groups)
        found[f"calibration, {'matched' if groups else 'unmatched'}*"] = (
            *result.conf_int().loc["true"],
            0.5,
        )
    return found


def classification(rng, n):
    study = population("x + s", (LOG2, 0.3)).sample(n, 2, rng=rng)
    table = (
        study.groupby(["x", "s"])
        .case.agg(cases="sum", controls=lambda c: (1 - c).sum())
        .reset_index()
    )
    fits = {
        e: cc.ClassificationModel.from_formula(
            "cases + controls ~ x + s", table, control_formula="x + s", estimator=e
        ).fit()
        for e in ("ml", "wls")
    }
    groups = study.assign(group=np.where(study.case, "case", study.area))
    found = {f"{e}*": limit(fit, "x", LOG2) for e, fit in fits.items()} | {
        f"{e}, test of fit*": fit.goodness_of_fit() for e, fit in fits.items()
    }
    return found | {"control groups agree*": cc.compare_control_groups("group ~ x", groups).test}


SCENARIOS = {
    "Matched 1:2": matched,
    "Matched 1:2, resampled": resampled,
    "Matched 1:2, robust": clustered,
    "Unmatched": unmatched,
    "Linear odds": excess,
    "Modified excess": modified,
    "Mixture": mixture,
    "Interaction": interaction,
    "Three strata": large_strata,
    "Sets of 2:4": sparse_strata,
    "Pairs": pairs,
    "Odds ratio regression": table_series,
    "Random effect": partial(table_series, sigma=0.4),
    "In a cohort": in_a_cohort,
    "Error in exposure": with_error,
    "Classification": classification,
}
# These take over a second a study, and get a quarter of the replicates.
SLOW = {"Random effect"}
