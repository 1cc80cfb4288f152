"""The measures of pooled results, against Rubin's rules applied by hand to the single fits."""

import warnings
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import ccmodels as cc

M, Z = 4, stats.norm.isf(0.025)
LIMITS = ["estimate", "lower", "upper"]
CURVE = "case ~ a * b + x + I(x**2) + I(x**3)"


@cache
def completed():
    """A cohort, with a quarter of `x` and `a` drawn afresh in each copy."""
    rng, n = np.random.default_rng(5), 600
    data = pd.DataFrame({"a": rng.integers(2, size=n), "b": rng.integers(2, size=n)})
    data["x"], data["set"] = rng.uniform(0, 2, n), np.arange(n) // 6
    rate = np.exp(0.7 * data.a + 0.6 * data.b + 0.3 * data.a * data.b + 0.5 * data.x) / 6
    times = np.array([rng.exponential(1 / rate), rng.exponential(3, n), np.full(n, 1.5)])
    data["time"] = times.min(axis=0)
    data["case"], data["died"] = ((times.argmin(axis=0) == k) * 1 for k in (0, 1))
    lost = np.arange(n) % 4 == 0
    return [
        data.assign(
            x=data.x.mask(lost, rng.uniform(0, 2, n)), a=data.a.mask(lost, rng.integers(2, size=n))
        )
        for _ in range(M)
    ]


def pool(fits):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*imputations", cc.DataWarning)  # they are few
        return cc.pool(fits)


def cox(data, event="case"):
    return cc.ProportionalHazards.from_formula("time ~ a * b + x", data, status=event).fit()


def nested(data):
    sets = cc.sample_risk_sets(
        data.drop(columns="set").rename(columns={"case": "ill"}), time="time", status="ill", rng=1
    )
    return cc.ConditionalLogit.from_formula(
        "case ~ a * b + x", sets, groups="set", offset="sampling_offset"
    ).fit()


MODELS = {
    "unmatched": lambda data: cc.UnconditionalLogit.from_formula(CURVE, data).fit(),
    "matched": lambda data: cc.ConditionalLogit.from_formula(CURVE, data, groups="set").fit(),
    "excess": lambda data: cc.ExcessRisk.from_formula("case ~ x", data, loglinear="a * b").fit(),
    "poisson": lambda data: cc.Poisson.from_formula(CURVE, data, person_time="time").fit(),
    "cohort": cox,
    "nested": nested,
    "case-cohort": lambda data: cc.CaseCohort.from_formula(
        "time ~ a * b + x", data.assign(drawn=data.index % 3 == 0), status="case", subcohort="drawn"
    ).fit(),
    "deaths": lambda data: cox(data, "died"),
}
DESIGNS = list(MODELS)[:-1]


@cache
def fitted(model):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=cc.DataWarning)  # sets without a case
        fits = [MODELS[model](data) for data in completed()]
        return fits, pool(fits), pool([fits[0]] * 3)


def by_hand(values, errors):
    """The estimate, its limits, its p-value and its standard error."""
    values, errors = np.array(values), np.array(errors)
    within, added = (errors**2).mean(axis=0), (1 + 1 / M) * values.var(axis=0, ddof=1)
    mean, se, df = values.mean(axis=0), np.sqrt(within + added), (M - 1) * (1 + within / added) ** 2
    margin = stats.t.isf(0.025, df) * se
    return np.array([mean, mean - margin, mean + margin, 2 * stats.t.sf(abs(mean / se), df), se])


def on_log_scale(tables):
    logs = [np.log(table[LIMITS]) for table in tables]
    return by_hand([t["estimate"] for t in logs], [(t["upper"] - t["lower"]) / 2 / Z for t in logs])


RATIOS = {
    "relative_risk": lambda r: r.relative_risk({"a": [1, 0], "b": [1, 1], "x": [0.5, 1.5]}),
    "dose_response": lambda r: r.dose_response("x", [0.5, 1.5], 1),
}
MEASURES = RATIOS | {
    "default curve": lambda r: r.dose_response("x"),
    "interaction": lambda r: r.interaction("a", "b"),
    "mover": lambda r: r.interaction("a", "b", method="mover"),
    "attributable_fraction": lambda r: r.attributable_fraction(["a", "b"]),
    "predict": lambda r: r.predict(which="relative_risk").to_frame(),
}


@pytest.mark.parametrize("model", DESIGNS)
@pytest.mark.parametrize("measure", MEASURES)
def test_without_variation_each_measure_is_the_plain_fits(model, measure):
    fits, _, same = fitted(model)
    found, expected = MEASURES[measure](same), MEASURES[measure](fits[0])
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10)
    assert found.attrs == expected.attrs


@pytest.mark.parametrize("model", DESIGNS)
@pytest.mark.parametrize("measure", RATIOS)
def test_ratios_are_pooled_on_the_log_scale(model, measure):
    fits, pooled, _ = fitted(model)
    found, expected = RATIOS[measure](pooled), on_log_scale(map(RATIOS[measure], fits))
    assert_allclose(found[LIMITS].T, np.exp(expected[:3]))
    assert_allclose(found["pvalue"], expected[3])


@pytest.mark.parametrize("model", DESIGNS)
def test_each_measure_of_interaction_is_pooled_on_its_own_scale(model):
    fits, pooled, _ = fitted(model)
    found, tables = pooled.interaction("a", "b"), [fit.interaction("a", "b") for fit in fits]
    additive = [table.iloc[:2] for table in tables]
    expected = by_hand(
        [t["estimate"] for t in additive], [(t["upper"] - t["estimate"]) / Z for t in additive]
    )
    assert_allclose(found.iloc[:2].T, expected[:4])
    expected = on_log_scale(table.iloc[2:] for table in tables)
    assert_allclose(found.iloc[2:].T, [*np.exp(expected[:3]), expected[3]])


def test_mover_recovers_the_limits_of_reri_from_the_pooled_ratios():
    _, pooled, _ = fitted("cohort")
    cells = pooled.relative_risk({"a": [1, 1, 0], "b": [1, 0, 1], "x": 1}, {"a": 0, "b": 0})
    ratio, low, high = cells[LIMITS].to_numpy().T
    rows, names = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 0]]), ["a", "b", "a:b"]
    fits, signs = fitted("cohort")[0], np.array([1, -1, -1])
    cov = np.mean([fit.cov_params().loc[names, names] for fit in fits], axis=0)
    cov = (
        rows
        @ (cov + (1 + 1 / M) * np.cov([fit.params[names] for fit in fits], rowvar=False))
        @ rows.T
    )
    correlation = cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
    down, up = ratio - np.where(signs > 0, low, high), np.where(signs > 0, high, low) - ratio
    margins = [-np.sqrt(down @ correlation @ down), np.sqrt(up @ correlation @ up)]
    found = pooled.interaction("a", "b", method="mover").loc["reri"]
    assert_allclose(found[["lower", "upper"]], 1 + signs @ ratio + margins)
    at_the_level = pooled.interaction("a", "b", found["pvalue"], "mover")
    assert at_the_level.loc["reri", "lower"] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("model", DESIGNS)
def test_the_attributable_fraction_is_pooled_as_the_log_of_what_remains(model):
    fits, pooled, _ = fitted(model)
    each = pd.concat([fit.attributable_fraction("a") for fit in fits])
    mean, low, high, _, se = by_hand(
        np.log(1 - each["estimate"]), each["se"] / (1 - each["estimate"])
    )
    expected = [*(1 - np.exp([mean, high, low])), se * np.exp(mean)]
    assert_allclose(pooled.attributable_fraction("a").iloc[0], expected)


PEOPLE = {"a": [0, 1], "b": [0, 1], "x": [1, 1]}


@pytest.mark.parametrize(
    ("model", "time"), [("cohort", None), ("case-cohort", None), ("nested", "set_time")]
)
@pytest.mark.slow
def test_the_hazard_and_net_risk_are_pooled_as_the_log_hazard(model, time):
    fits, pooled, same = fitted(model)
    expected = on_log_scale(fit.cumulative_hazard(time, PEOPLE) for fit in fits)
    hazard = np.exp(expected[:3])
    assert_allclose(pooled.cumulative_hazard(time, PEOPLE).T, [*hazard, hazard[0] * expected[4]])
    assert_allclose(pooled.absolute_risk(time, PEOPLE)[LIMITS].T, 1 - np.exp(-hazard))
    assert not pooled.absolute_risk(time, PEOPLE, at=[0]).to_numpy().any()
    pd.testing.assert_frame_equal(*(r.absolute_risk(time, PEOPLE) for r in (same, fits[0])))


def test_competing_events_are_paired_by_imputation():
    (fits, pooled, _), (deaths, pooled_deaths, _) = fitted("cohort"), fitted("deaths")
    rates = {"start": [0], "stop": [2], "rate": [0.3]}
    plain = cc.ProportionalHazards.from_formula("time ~ b", completed()[0], status="died").fit()
    for competing, each in [(pooled_deaths, deaths), (rates, [rates] * M), (plain, [plain] * M)]:
        expected = on_log_scale(
            fit.absolute_risk(data=PEOPLE, at=[0.5], competing=other)
            for fit, other in zip(fits, each, strict=True)
        )
        found = pooled.absolute_risk(data=PEOPLE, at=[0.5], competing=competing)
        assert_allclose(found[LIMITS].T, np.exp(expected[:3]))
    expected = on_log_scale(plain.absolute_risk(at=[1], competing=fit) for fit in fits)
    assert_allclose(plain.absolute_risk(at=[1], competing=pooled)[LIMITS].T, np.exp(expected[:3]))
    for other, message in [
        (pool(deaths[:3]), "4 imputations"),
        (pool(deaths[::-1]), "different values of"),
        (deaths[0], "different values of"),
    ]:
        with pytest.raises(cc.UnsupportedError, match=message):
            pooled.absolute_risk(competing=other)


def test_predictions_of_new_rows_are_those_of_the_pooled_parameters():
    new, columns = {"a": [1], "b": [0], "x": [1], "time": [2]}, ["a", "x", "I(x ** 2)", "I(x ** 3)"]
    for model, link in [("unmatched", logit), ("poisson", lambda events: np.log(events / 2))]:
        pooled = fitted(model)[1]
        log_ratio = pooled.params[columns].sum()
        assert_allclose(pooled.predict(new, which="log_relative_risk"), log_ratio)
        assert_allclose(pooled.predict(new, which="relative_risk"), np.exp(log_ratio))
        assert_allclose(link(pooled.predict(new)), log_ratio + pooled.params["Intercept"])


def rare_exposure(model, formula, exposed_cases, **options):
    """Fits in which eight controls have `rare`, and so many cases in each."""
    fits = []
    for data, count in zip(completed(), exposed_cases, strict=False):
        rows = [*data.index[data.case == 0][:8], *data.index[data.case == 1][:count]]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            study = data.assign(rare=data.index.isin(rows) * 1)
            fits.append(model.from_formula(formula, study, **options).fit())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return cc.pool(fits)


@pytest.mark.parametrize("which", ["mean", "relative_risk"])
@pytest.mark.parametrize(
    ("model", "formula", "options", "category"),
    [
        (cc.UnconditionalLogit, "case ~ rare + x", {}, cc.SeparationWarning),
        (cc.ExcessRisk, "case ~ rare", {"loglinear": "x"}, cc.BoundaryWarning),
    ],
)
def test_predictions_that_are_unbounded_in_some_imputations_warn(
    model, formula, options, category, which
):
    pooled, new = rare_exposure(model, formula, [0, 1], **options), {"rare": [0, 1], "x": [1, 1]}
    with pytest.warns(category, match="prediction for 1 row "):
        pooled.predict(new, which=which)
    with pytest.warns(category, match="prediction for 8 rows"):
        pooled.predict(which=which)
    unexposed = pooled.predict({"rare": [0], "x": [1]}, which="log_relative_risk")
    assert_allclose(unexposed, pooled.params.iloc[-1])
    always = rare_exposure(model, formula, [0, 0], **options)
    assert always.predict(new, which=which)[1] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("measure", ["absolute_risk", "cumulative_hazard"])
@pytest.mark.parametrize(("cases", "arbitrary"), [([0, 1], True), ([0, 0], False), ([1, 2], False)])
def test_a_risk_that_is_zero_in_only_some_imputations_is_called_meaningless(
    measure, cases, arbitrary
):
    pooled = rare_exposure(cc.ProportionalHazards, "time ~ rare + x", cases, status="case")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        getattr(pooled, measure)(data={"rare": [1], "x": [1]}, at=[1.0])
    said = [w.category for w in caught if "meaningless" in str(w.message)]
    assert said == [cc.SeparationWarning] * arbitrary


def test_a_fraction_says_why_another_term_at_the_boundary_leaves_it_no_limits():
    pooled = rare_exposure(cc.ExcessRisk, "case ~ rare", [0, 1], loglinear="b")
    for results in (pooled, pooled.fits[0]):
        with pytest.warns(cc.BoundaryWarning, match="'rare', whose estimate is at the boundary"):
            assert results.attributable_fraction("b")["lower"].isna().all()


def test_fitted_chances_keep_the_cases_of_each_set():
    fits, pooled, _ = fitted("nested")
    assert_allclose(pooled.fittedvalues, np.mean([fit.predict() for fit in fits], axis=0))
    assert pooled.fittedvalues.sum() == pytest.approx(completed()[0].case.sum())
    fits, pooled, _ = fitted("unmatched")
    assert_allclose(pooled.predict(), expit(np.mean([logit(f.predict()) for f in fits], axis=0)))


@pytest.mark.parametrize("model", ["unmatched", "matched", "poisson"])
def test_nonlinearity_is_the_joint_test_of_the_powers(model):
    fits, pooled, same = fitted(model)
    names = ["I(x ** 2)", "I(x ** 3)"]
    values = np.array([fit.params[names] for fit in fits])
    inverse = np.linalg.inv(np.mean([fit.cov_params().loc[names, names] for fit in fits], axis=0))
    r, t = (1 + 1 / M) * np.trace(np.cov(values.T) @ inverse) / 2, 2 * (M - 1)
    statistic = values.mean(axis=0) @ inverse @ values.mean(axis=0) / (1 + r)
    pvalue = stats.f.sf(statistic / 2, 2, 4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2)
    assert_allclose(tuple(pooled.test_nonlinearity("x")), (statistic, pvalue, 2))
    assert same.test_nonlinearity("x") == fits[0].test_nonlinearity("x")


@pytest.mark.parametrize(
    ("model", "options"), [(cc.UnconditionalLogit, {"penalty": "firth"}), (cc.ExcessRisk, {})]
)
def test_nonlinearity_pools_the_statistics_where_walds_test_is_poor(model, options):
    fits = [model.from_formula("case ~ x + I(x**2)", data).fit(**options) for data in completed()]
    each = np.array([fit.test_nonlinearity("x").statistic for fit in fits])
    r = (1 + 1 / M) * np.sqrt(each).var(ddof=1)
    statistic = max((each.mean() - (M + 1) / (M - 1) * r) / (1 + r), 0)
    pvalue = stats.f.sf(statistic, 1, (M - 1) * (1 + 1 / r) ** 2)
    assert statistic > 0
    assert_allclose(tuple(pool(fits).test_nonlinearity("x")), (statistic, pvalue, 1))


def test_one_far_draw_moves_no_default_and_a_warning_comes_once():
    copies = [
        data.assign(x=data.x.mask(data.index == 0, 3 + k)) for k, data in enumerate(completed())
    ]
    pooled = pool([cox(data) for data in copies])
    assert pooled.dose_response("x").index[-1] == 3
    with pytest.warns(cc.DataWarning, match="beyond the data") as caught:
        pooled.dose_response("x", [9])
    assert [warning.filename for warning in caught] == [__file__]


def test_separation_in_one_imputation_leaves_no_limits():
    data = completed()[0]
    separated = data.assign(a=data.a * data.case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = [
            cc.UnconditionalLogit.from_formula("case ~ a + x", d).fit() for d in (data, separated)
        ]
        pooled, same = pool(fits), pool(fits[1:] * 2)
    with pytest.warns(cc.SeparationWarning):
        assert_allclose(pooled.dose_response("a", [1]).iloc[0], [np.inf, 0, np.inf, np.nan])
        assert pooled.attributable_fraction("a")[["lower", "upper"]].isna().all(axis=None)
        pd.testing.assert_frame_equal(*(r.dose_response("a", [1]) for r in (same, fits[1])))
    assert np.isfinite(pooled.dose_response("x", [1], 0.5)).all(axis=None)


def test_the_order_and_labels_of_rows_do_not_matter():
    pooled, copies = fitted("unmatched")[1], completed()
    shuffled = [copies[0], *(data.sample(frac=1, random_state=1) for data in copies[1:])]
    stacked = [data.set_axis(data.index + k * len(data)) for k, data in enumerate(copies)]
    rug = pooled.plot_dose_response("x").axes[0].collections[-1].get_segments()
    for frames in (shuffled, stacked):
        other = pool([MODELS["unmatched"](data) for data in frames])
        pd.testing.assert_series_equal(other.predict(), pooled.predict())
        assert_allclose(other.plot_dose_response("x").axes[0].collections[-1].get_segments(), rug)
    plt.close("all")


def test_relative_risks_outlast_the_data():
    pooled = pool(fitted("unmatched")[0])
    before = pooled.relative_risk(PEOPLE)
    pooled.remove_data()
    pd.testing.assert_frame_equal(pooled.relative_risk(PEOPLE), before)
    with pytest.raises(cc.UnsupportedError, match="needs the data"):
        pooled.attributable_fraction("a")


def test_figures_draw_the_pooled_numbers():
    _, pooled, _ = fitted("cohort")
    groups = pd.DataFrame([[1, 1, 1], [2, 1, 3]], pd.IntervalIndex.from_breaks([0, 1, 2]), LIMITS)
    ax = pooled.plot_dose_response("x", groups).axes[0]
    means = np.mean([data.x.groupby(data.x > 1).mean() for data in completed()], axis=0)
    doses, curve = ax.lines[0].get_data()
    assert_allclose(ax.lines[1].get_xdata(), means)
    assert_allclose(curve, pooled.dose_response("x", doses, means[0])["estimate"])
    ax = pooled.plot_cumulative_risk(data=PEOPLE).axes[0]
    assert_allclose(
        ax.lines[1].get_ydata()[1:], pooled.absolute_risk(data=PEOPLE).loc[1, "estimate"]
    )
    plt.close("all")


def test_the_rug_leaves_out_imputed_values():
    copies = [data.iloc[:300] for data in completed()]
    figure = cc.graphics.plot_dose_response({"Imputed": pool([cox(d) for d in copies])}, "x")
    ticks = {mark[0, 0] for mark in figure.axes[0].collections[-1].get_segments()}
    assert len(ticks) > 200 and ticks <= set(copies[0].x[np.arange(300) % 4 > 0])
    plt.close(figure)


@pytest.mark.parametrize(
    "call",
    [
        lambda r: r.test_curvature("x"),
        lambda r: r.compare_forms(),
        lambda r: r.scan(["died"]),
        lambda r: r.goodness_of_fit(),
        lambda r: r.excess_cases(),
        lambda r: r.get_influence(),
        lambda r: r.plot_influence(),
        cc.graphics.plot_influence,
        lambda r: cc.graphics.plot_profile(r, "x"),
        lambda r: fitted("unmatched")[0][0].compare_lr_test(r),
    ],
)
def test_what_cannot_be_pooled_is_refused(call):
    with pytest.raises(cc.UnsupportedError, match="pooled"):
        call(fitted("unmatched")[1])
