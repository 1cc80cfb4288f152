"""Fits pooled over imputations."""

import copy
import io
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from support import close, few_imputations, peer_cases, read

import ccmodels as cc
from ccmodels._pooling.fits import Imputation, ImputedVariable, fits_of
from ccmodels._results.pooled import REFUSED, pooled_results


def parts(name="sim_imputed"):
    return [part for _, part in read(name).groupby("imputation")]


def matched(formula, frames=None, **options):
    frames = parts() if frames is None else frames
    return [
        cc.ConditionalLogit.from_formula(formula, f, groups="set").fit(**options) for f in frames
    ]


def quietly(function, *args, **kwargs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*args, **kwargs)


@pytest.fixture(scope="module")
def pooled():
    return quietly(cc.pool, matched("case ~ bmi + smoke + drug"))


@pytest.mark.agreement("Pooling over imputations", "R")
@peer_cases("pool")
@few_imputations
def test_rubins_rules_agree_with_r(case):
    spec, expected = case["spec"], case["expected"]
    found = cc.pool(matched(f"{spec['outcome']} ~ {spec['formula']}", parts(case["data"])))
    names = list(expected["coef"])
    ours = {"coef": found.params, "se": found.bse, "df": found.df, "fmi": found.fmi}
    for key, values in ours.items():
        close(values[names], [expected[key][name] for name in names], rtol=1e-5)
    close(found.conf_int().loc[names], [expected["ci"][name] for name in names], rtol=1e-5)


@pytest.mark.parametrize("m", [3, 5])
@few_imputations
def test_the_joint_test_is_d1(m):
    fits = matched("case ~ bmi + smoke + drug")[:m]
    names, k = ["smoke[T.former]", "smoke[T.never]"], 2
    each = np.array([fit.params[names] for fit in fits])
    within = np.mean([fit.cov_params().loc[names, names] for fit in fits], axis=0)
    r = (1 + 1 / m) * np.trace(np.cov(each.T) @ np.linalg.inv(within)) / k
    f = each.mean(0) @ np.linalg.solve(within, each.mean(0)) / (k * (1 + r))
    t = k * (m - 1)
    df = (
        4 + (t - 4) * (1 + (1 - 2 / t) / r) ** 2
        if t > 4
        else t * (1 + 1 / k) * (1 + 1 / r) ** 2 / 2
    )
    found = cc.pool(fits)
    close(found.wald_test_terms().table.loc["smoke"], [k * f, stats.f.sf(f, k, df), k])
    close(tuple(found.wald_test(f"{names[0]}, {names[1]}")), [k * f, stats.f.sf(f, k, df), k])
    close(found.cov_params().loc[names, names], within + (1 + 1 / m) * np.cov(each.T))


@few_imputations
def test_tests_of_one_quantity_agree(pooled):
    close(pooled.pvalues, 2 * stats.t.sf(abs(pooled.params / pooled.bse), pooled.df))
    close(pooled.wald_test_terms().table.loc["bmi", "pvalue"], pooled.pvalues["bmi"])
    close(pooled.t_test(np.eye(4)).conf_int(), pooled.conf_int())
    close(pooled.t_test("bmi = 0.1").pvalue, pooled.wald_test("bmi = 0.1").pvalue)
    assert pooled.wald_test("bmi = 0, 2 * bmi = 0").df == 1
    frames = [part.assign(smoke=part.smoke.replace("former", "a")) for part in parts()]
    recoded = cc.pool(matched("case ~ bmi + smoke + drug", frames))
    contrast = pooled.t_test("smoke[T.never] = smoke[T.former]")
    close(contrast.conf_int()[0], recoded.conf_int().loc["smoke[T.never]"])
    assert "P-value" in str(pooled.wald_test_terms()) and "coef" in str(contrast)


@pytest.mark.parametrize("kind", ["plain", "firth", "excess", "cluster"])
def test_without_variation_it_is_the_plain_fit(kind):
    study = cc.datasets.load_endometrial()
    if kind == "excess":
        fit = cc.ExcessRisk.from_formula("case ~ est", study, groups="set", loglinear="gall").fit()
    else:
        options = {"firth": {"penalty": "firth"}, "cluster": {"cov_type": "HC0"}}.get(kind, {})
        (fit,) = matched("case ~ est + gall", [study], **options)
    found = cc.pool([fit] * 3)
    for name in ("params", "bse", "tvalues", "pvalues", "nobs", "n_cases", "n_groups", "df_model"):
        close(getattr(found, name), getattr(fit, name), rtol=1e-10)
    for name in ("conf_int", "odds_ratios", "cov_params"):
        pd.testing.assert_frame_equal(getattr(found, name)(), getattr(fit, name)(), rtol=1e-9)
    close(found.wald_test_terms().table, fit.wald_test_terms().table)
    close(found.lr_pvalues, fit.lr_pvalues)
    assert (found.fmi == 0).all() and np.isinf(found.df).all()
    if kind == "excess":
        close(found.conf_int(method="log"), fit.conf_int(method="log"))


def pairs(case_only, control_only, dose=1.0, size=40):
    """Pairs whose likelihood is binomial in the discordant ones."""
    x = np.zeros((size, 2))
    x[:case_only, 0] = x[case_only : case_only + control_only, 1] = dose
    return pd.DataFrame({"set": np.repeat(range(size), 2), "case": [1, 0] * size, "x": x.ravel()})


def mixture(tables, ratio, penalty=0.0):
    """The pooled distribution of an odds ratio in pairs. Firth's penalty adds a half to each."""
    total = 0.0
    for a, b in np.array(tables) + penalty:
        best, p = a / (a + b), ratio / (1 + ratio)
        fall = stats.entropy([best, 1 - best], [p, 1 - p]) * (a + b)
        total += stats.norm.cdf(np.sign(p - best) * np.sqrt(2 * fall))
    return total / len(tables)


def quantile(tables, level, penalty=0.0):
    return np.exp(optimize.brentq(lambda b: mixture(tables, np.exp(b), penalty) - level, -15, 15))


def excess(frames):
    return [quietly(cc.ExcessRisk.from_formula("case ~ x", f, groups="set").fit) for f in frames]


@few_imputations
def test_excess_risks_are_pooled_through_their_profiles():
    tables = [(12, 4), (15, 3), (10, 6), (14, 5)]
    found = cc.pool(excess(pairs(*table) for table in tables))
    expected = [quantile(tables, level) - 1 for level in (0.025, 0.975)]
    close(found.conf_int().loc["x"], expected, rtol=1e-5)
    close(found.lr_pvalues["x"], 2 * mixture(tables, 1.0))
    assert abs(found.conf_int(found.lr_pvalues["x"]).loc["x", 0]) < 1e-5
    close(found.summary2().tables[1].loc["x", "P-value"], found.lr_pvalues["x"])


@few_imputations
def test_firth_fits_are_pooled_through_their_profiles():
    tables = [(8, 0), (7, 1), (9, 0), (6, 2)]
    found = cc.pool(matched("case ~ x", [pairs(*table) for table in tables], penalty="firth"))
    expected = [quantile(tables, level, 0.5) for level in (0.025, 0.975)]
    expected.append(2 * mixture(tables, 1.0, 0.5))
    close(found.odds_ratios().loc["x", ["lower", "upper", "pvalue"]], expected, rtol=1e-5)


def test_separation_is_counted_and_never_looks_finite():
    tables = [(8, 0), (7, 1), (9, 2), (6, 2)]
    fits = quietly(matched, "case ~ x", [pairs(*table) for table in tables])
    with pytest.warns(cc.SeparationWarning, match="In 1 of 4 imputations"):
        found = cc.pool(fits)
    row = found.odds_ratios().loc["x"]
    assert row.estimate == row.upper == np.inf and np.isnan(found.bse["x"]) and not found.converged
    close([row.lower, row.pvalue], [quantile(tables, 0.025), 2 * mixture(tables, 1.0)], rtol=1e-4)
    assert found.conf_int(method="wald").loc["x"].tolist() == [-np.inf, np.inf]
    assert np.isnan(found.wald_test_terms().table.pvalue["x"])
    assert "In 1 of 4" in str(found.summary()) and "search stopped" not in str(found.summary())
    with pytest.raises(cc.UnsupportedError, match="lr_pvalues"):
        found.t_test("x")


def test_separation_on_both_sides_leaves_nothing_known():
    found = quietly(cc.pool, quietly(matched, "case ~ x", [pairs(5, 0), pairs(0, 5)]))
    row = found.odds_ratios().loc["x"]
    assert np.isnan(row.estimate) and row.iloc[1:].tolist() == [0, np.inf, 1]


def test_a_limit_stops_at_the_edge():
    tables = [(0, 6), (1, 6), (2, 5)]
    with pytest.warns(cc.BoundaryWarning, match="In 1 of 3 imputations"):
        found = cc.pool(excess(pairs(*table, dose=2.0) for table in tables))
    close(found.conf_int().loc["x"], [-0.5, (quantile(tables, 0.975) - 1) / 2], rtol=1e-4)
    assert found.at_boundary and np.isnan(found.bse["x"])


@pytest.mark.slow
@pytest.mark.parametrize(("weak", "strong", "finite"), [(1, 5, True), (3, 1, False)])
def test_a_limit_that_some_imputations_lack(weak, strong, finite):
    def frame(lower_dose_cases):
        x = [[1, 2]] * lower_dose_cases + [[2, 1]] * 9 + [[1, 0]]
        x += [[0, 0]] * (25 - len(x))
        return pairs(0, 0, size=25).assign(x=np.ravel(x).astype(float))

    counts = [8] * weak + [14] * strong
    fits = excess(map(frame, counts))
    found = quietly(cc.pool, fits)
    upper = quietly(found.conf_int, 0.2).loc["x", 1]
    assert np.isinf(quietly(fits[0].conf_int, 0.2).loc["x", 1]) and np.isfinite(upper) == finite
    at = upper if finite else 1e9
    tails = [stats.norm.sf(np.sqrt(2 * (f.llf - f.profile("x", at).iloc[0]))) for f in fits]
    assert np.isclose(np.mean(tails), 0.1, atol=1e-6) if finite else np.mean(tails) > 0.1


@pytest.mark.slow
def test_a_modifier_that_most_imputations_leave_unbounded_has_no_limit():
    def frame(case_only, control_only):
        other = pairs(14, 4).assign(set=lambda f: f.set + 40, s=1)
        return pd.concat([pairs(case_only, control_only).assign(s=0), other], ignore_index=True)

    fits = [
        quietly(cc.ExcessRisk.from_formula("case ~ x", frame(*t), groups="set", modifiers="s").fit)
        for t in [(8, 6), (9, 6), (20, 4)]
    ]
    uppers = [quietly(fit.conf_int).loc["modifier_s", 1] for fit in fits]
    assert np.isinf(uppers).tolist() == [True, True, False]
    assert quietly(quietly(cc.pool, fits).conf_int).loc["modifier_s", 1] == np.inf


@pytest.mark.parametrize(
    ("model", "formula", "options", "changed"),
    [
        (cc.ProportionalHazards, "time ~ x", {"status": "case"}, "time"),
        (cc.CaseCohort, "time ~ x", {"status": "case", "subcohort": "drawn"}, "time"),
        (cc.Poisson, "case ~ x", {"person_time": "time"}, "time"),
        (cc.TwoPhase, "case ~ x", {"strata": "s", "phase2": "drawn"}, "s"),
    ],
)
@few_imputations
def test_other_designs(model, formula, options, changed):
    rng, size = np.random.default_rng(3), 300
    data = pd.DataFrame({"x": rng.normal(size=size), "time": rng.exponential(size=size)})
    data["case"], data["drawn"], data["s"] = rng.random((3, size)) < 0.4
    frames = [data.assign(x=data.x.mask(data.index < 40, rng.normal(size=size))) for _ in range(4)]
    frames[3][changed] = frames[3][changed].to_numpy()[::-1]
    fits = [model.from_formula(formula, frame, **options).fit() for frame in frames]
    found, each = cc.pool(fits[:3]), np.array([(f.params["x"], f.bse["x"]) for f in fits[:3]])
    close(found.bse["x"] ** 2, np.mean(each[:, 1] ** 2) + 4 / 3 * each[:, 0].var(ddof=1))
    assert f"Pooled {model.__name__}" in str(found.summary())
    with pytest.raises(cc.DataError, match=r"fits\[3\] differ in their outcomes or design"):
        cc.pool(fits)


@few_imputations
def test_failures_to_converge_are_counted():
    fits = matched("case ~ bmi")[:3] + quietly(matched, "case ~ bmi", parts()[3:], maxiter=1)
    with pytest.warns(ConvergenceWarning, match="In 2 of 5 imputations the fit did not converge"):
        assert "3 of 5" in str(cc.pool(fits).summary())


def test_too_few_imputations():
    with pytest.warns(cc.DataWarning, match="5 imputations are too few: 50% .*'bmi'.* m=60"):
        cc.pool(matched("case ~ bmi + smoke + drug"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cc.pool(matched("case ~ bmi + smoke + drug") * 10)


def second(change):
    first, other = parts()[:2]
    return [first, change(other)]


def blank(frame, row):
    return frame.assign(bmi=frame.bmi.mask(np.arange(len(frame)) == row))


def controls():
    return np.flatnonzero(parts()[0].case == 0)


def unmatched(frame, **options):
    return cc.UnconditionalLogit.from_formula("case ~ bmi", frame, **options).fit()


def with_knots(frame, knots):
    return cc.ConditionalLogit.from_formula("case ~ rcs(bmi, knots)", frame, groups="set").fit()


UNLIKE = {
    "at least two": lambda: matched("case ~ bmi")[:1],
    "not 1": lambda: matched("case ~ bmi")[0],
    "not 0": list,
    "different models": lambda: [matched("case ~ bmi")[0], unmatched(parts()[1])],
    "the terms 'drug'": lambda: [matched("case ~ bmi")[0], matched("case ~ bmi + drug")[1]],
    "penalties": lambda: [matched("case ~ bmi")[0], matched("case ~ bmi", penalty="firth")[1]],
    "covariances": lambda: [matched("case ~ bmi")[0], matched("case ~ bmi", cov_type="HC0")[1]],
    "outcomes": lambda: matched("case ~ bmi", second(lambda f: f.assign(case=1 - f.case))),
    "sets": lambda: matched("case ~ bmi", second(lambda f: f.assign(set=f.set // 2))),
    "prevalence": lambda: [unmatched(parts()[0], prevalence=p) for p in (0.1, 0.2)],
    "offset": lambda: [unmatched(f, offset="drug") for f in parts()],
    "different rows": lambda: matched("case ~ bmi", second(lambda f: f.iloc[:-1])),
    "left out different": lambda: matched("case ~ bmi", map(blank, parts(), controls()[:2])),
    "knots.*rcs": lambda: matched("case ~ rcs(bmi, 4)"),
    "knots.*'rcs.bmi, knots": lambda: [with_knots(parts()[0], [22, k, 30]) for k in (25, 26)],
    "centres.*center": lambda: matched("case ~ center(bmi)"),
    "from all the rows": lambda: matched("case ~ C(pd.qcut(bmi, 3, labels=False))"),
    "levels for 'smoke'": lambda: matched(
        "case ~ smoke", second(lambda f: f.replace("current", "never"))
    ),
    "risk functions": lambda: [
        cc.ExcessRisk.from_formula("case ~ drug + I(bmi > 27)", f, groups="set", form=form).fit()
        for f, form in zip(parts(), ["additive", "multiplicative"], strict=False)
    ],
}


@pytest.mark.parametrize("message", UNLIKE)
def test_unlike_fits_are_refused(message):
    fits = quietly(UNLIKE[message])
    with pytest.raises(cc.DataError, match=message):
        cc.pool(fits)


@few_imputations
def test_what_cannot_be_pooled():
    with pytest.raises(TypeError, match=r"fits\[0\] must be the results"):
        cc.pool(parts())
    with pytest.raises(cc.UnsupportedError, match="rcs"):
        cc.pool(matched("case ~ pspline(bmi, 3)", parts()[:1]) * 2)
    fits = matched("case ~ bmi")
    fits[1].remove_data()
    with pytest.raises(cc.UnsupportedError, match="Pool them first"):
        cc.pool(fits)
    with pytest.warns(cc.DataWarning, match="in every row"):
        cc.pool(matched("case ~ bmi", [f.assign(bmi=f.bmi / f.bmi.std()) for f in parts()]))


@few_imputations
def test_the_same_people_may_come_in_any_guise(pooled):
    formula, stacked = "case ~ bmi + smoke + drug", read("sim_imputed")
    copies = [part.reset_index(drop=True) for part in parts()]
    shuffled = [part.sample(frac=1, random_state=i) for i, part in enumerate(copies)]
    subsets = (
        cc.ConditionalLogit.from_formula(
            formula, stacked, groups="set", subset=stacked.imputation == i
        ).fit()
        for i in stacked.imputation.unique()
    )
    reloaded = [pickle.loads(pickle.dumps(fit)) for fit in pooled.fits]
    for fits in (matched(formula, shuffled), subsets, dict(enumerate(reloaded))):
        close(cc.pool(fits).bse, pooled.bse)
    gaps = [blank(part, controls()[0]) for part in parts()]
    assert cc.pool(quietly(matched, formula, gaps)).nobs == pooled.nobs - 1
    curve = cc.pool(matched("case ~ rcs(bmi, knots=[22, 26, 30])"))
    assert "bmi: overall" in str(curve.summary())


def imputed(fits, complete):
    values = np.array([21.987654321, 33.123456789])
    variable = ImputedVariable(
        "bmi", "continuous", (7, 11), (1, 2), values, values[None], values[None]
    )
    return pooled_results(fits, complete, Imputation((variable,), ("waist",)))


@few_imputations
def test_the_summary_shows_the_imputation_and_the_complete_cases(pooled):
    (complete,) = matched("case ~ bmi + drug", [parts()[0].iloc[:150]])
    found = imputed(pooled.fits, complete)
    _, main, ratios, beside, counts = found.summary2().tables
    close(main["fmi"], found.fmi, atol=1e-4)
    close(ratios.loc["bmi", "complete cases"], np.exp(complete.params["bmi"]))
    close(
        beside.iloc[-1],
        [
            found.params["drug"],
            complete.params["drug"],
            complete.bse["drug"],
            *complete.conf_int().loc["drug"],
        ],
    )
    assert counts.loc["bmi: missing"].tolist() == ["continuous", 7, 11, 18]
    assert counts.loc["bmi: below limit", "total"] == 3
    assert "waist" in str(found.summary()) and "too few" in found._repr_html_()
    assert "differ between the imputations" in pooled.summary().as_latex()
    ticks = found.plot_forest().axes[0].get_yticklabels()
    assert [tick.get_text() for tick in ticks] == list(found.params.index)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("remove", [False, True])
@few_imputations
def test_saving(remove):
    fits = matched("case ~ bmi + drug", parts()[:3], penalty="firth")
    found, file = imputed(fits, fits[0]), io.BytesIO()
    found.save(file, remove_data=remove)
    for value in (21.987654321, 33.123456789, parts()[1].bmi.iloc[5]):
        assert (np.float64(value).tobytes() in file.getvalue()) != remove
    file.seek(0)
    for opened in (cc.PooledResults.load(file), copy.deepcopy(found)):
        assert str(opened.summary()) == str(found.summary())
        close(opened.conf_int(), found.conf_int())
    found.remove_data()
    assert fits_of(found).imputation.variables[0].imputed is None
    assert len(fits[0].predict()) == found.nobs  # the user's own fits are left whole
    with pytest.raises(cc.UnsupportedError, match="remove_data"):
        found.conf_int(0.1)


def test_every_member_of_a_single_fit_is_pooled_or_refused(pooled):
    single = {*dir(cc.CaseControlResults), *dir(cc.PoissonResults), *dir(cc.TwoPhaseResults)}
    absent = {name for name in single - set(dir(pooled)) if not name.startswith("_")}
    assert absent == set(REFUSED) - set(dir(pooled))
    for name in absent:
        with pytest.raises(cc.UnsupportedError, match=f"{name} is not available for pooled"):
            getattr(pooled, name)
        assert not hasattr(pooled, name)
