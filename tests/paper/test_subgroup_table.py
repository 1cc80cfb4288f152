"""Ratios within subgroups, against R, algebra and models with the products written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import chi2
from support import close, mixed_sets, peer_cases, read

import ccmodels as cc

RATIOS = ["estimate", "lower", "upper", "pvalue"]


def matched(formula, data, **options):
    return cc.ConditionalLogit.from_formula(formula, data, groups="set").fit(**options)


def counted(**cells):
    """For each subgroup, the cases and controls at each level of x."""
    rows = [(g, x, *n) for g, levels in cells.items() for x, n in levels.items()]
    data = pd.DataFrame(rows, columns=["g", "x", "cases", "controls"])
    return cc.UnconditionalLogit.from_formula("cases + controls ~ x", data)


@pytest.mark.agreement("Subgroup table", "R")
@peer_cases("subgroup_table")
def test_against_r(case):
    spec, data = case["spec"], read(case["data"])
    formula = f"{spec['outcome']} ~ {spec['formula']}"
    if "groups" in spec:
        fit = matched(formula, data)
    else:
        fit = cc.UnconditionalLogit.from_formula(formula, data).fit()
    frame = fit.subgroup_table(spec["exposure"], spec["by"]).frame
    assert list(frame) == [
        *("variable", "level", "comparison", "cases", "controls", *RATIOS, "pvalue_interaction")
    ]
    for name, expected in case["expected"].items():
        rows = frame[frame.variable == name]
        rows = rows.set_index(rows.level.map(str)).loc[expected["levels"]]
        for column in ("cases", "controls", *RATIOS):
            close(rows[column], expected[column], 1e-5 if column == "pvalue" else 1e-6)
        close(rows.pvalue_interaction, expected["interaction"]["p"])


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC0"}, {"penalty": "firth"}])
@pytest.mark.slow
def test_a_categorical_exposure(options):
    data = read("sim_matched")
    data["smoke"] = pd.Categorical(data.smoke, ["never", "former", "current"])
    frame = matched("case ~ smoke + bmi", data, **options).subgroup_table("smoke", "sex").frame
    for level in ("former", "current"):
        for sex in ("female", "male"):
            data[f"{level}_{sex}"] = 1 * ((data.smoke == level) & (data.sex == sex))
    names = ["former_female", "current_female", "former_male", "current_male"]
    apart = matched(f"case ~ bmi + {' + '.join(names)}", data, **options)
    close(frame.estimate, np.exp(apart.params[names]).to_numpy(), 1e-5)
    close(frame[RATIOS], apart.odds_ratios().loc[names, RATIOS].to_numpy(), 1e-4)
    assert frame.comparison.tolist() == ["former v never", "current v never"] * 2
    if "cov_type" in options:
        hypothesis = "former_female = former_male, current_female = current_male"
        close(frame.pvalue_interaction, float(apart.wald_test(hypothesis, scalar=True).pvalue))
    elif not options:
        close(
            frame.pvalue_interaction,
            chi2.sf(2 * (apart.llf - matched("case ~ smoke + bmi", data).llf), 2),
        )


def test_per_and_reference():
    fit = matched("case ~ drug + bmi", read("sim_matched"))
    one, five = (fit.subgroup_table("bmi", "sex", per=per).frame for per in (None, 5))
    close(five[RATIOS[:3]], one[RATIOS[:3]].to_numpy() ** 5)
    ours, turned = (fit.subgroup_table("drug", "sex", reference=r).frame for r in (None, 1))
    close(turned.lower, 1 / ours.upper.to_numpy())
    assert set(turned.comparison) == {"0 v 1"}


def test_a_product_in_the_model_changes_nothing():
    data = read("sim_matched")
    plain, product = (
        matched(f"case ~ bmi + {terms}", data).subgroup_table("drug", "smoke").frame
        for terms in ("drug", "drug * smoke")
    )
    pd.testing.assert_frame_equal(plain, product)
    with pytest.raises(cc.UnsupportedError, match="shares a term"):
        matched("case ~ drug * smoke", data).subgroup_table("drug", "sex")


@pytest.mark.slow
def test_missing_values_drop_rows_from_that_variables_model_alone():
    data = read("sim_matched")
    table = matched("case ~ drug", data).subgroup_table("drug", ["activity", "sex"])
    apart = [
        matched("case ~ drug", data.dropna(subset=name)).subgroup_table("drug", name).frame
        for name in ("activity", "sex")
    ]
    pd.testing.assert_frame_equal(table.frame, pd.concat(apart, ignore_index=True))
    assert "missing" in str(table)


@pytest.mark.slow
def test_an_excess_risk_within_a_matching_variable():
    data = mixed_sets(sets=120).assign(half=lambda d: d.set % 2)

    def fit(rows):
        return cc.ExcessRisk.from_formula("case ~ x", rows, groups="set").fit()

    frame = fit(data).subgroup_table("x", "half", per=2).frame
    halves = [fit(rows) for _, rows in data.groupby("half")]
    close(frame.estimate, [1 + 2 * half.params["x"] for half in halves], 1e-5)
    close(frame[["lower", "upper"]], [1 + 2 * h.conf_int().loc["x"] for h in halves], 1e-4)
    statistic = 2 * (sum(half.llf for half in halves) - fit(data).llf)
    close(frame.pvalue_interaction, chi2.sf(statistic, 1), 1e-5)


@pytest.mark.slow
def test_sparse_subgroups_do_not_stop_the_table():
    model = counted(
        a={0: (10, 20), 1: (15, 10)},
        b={0: (5, 9), 1: (4, 0)},
        c={0: (3, 4)},
        d={0: (0, 3), 1: (0, 2)},
    )
    table = model.fit().subgroup_table("x", "g")
    frame = table.frame
    assert "infinite" in str(table)
    close(frame.estimate[:2], [3, np.inf])
    close(frame.upper[0], 3 * np.exp(1.959964 * np.sqrt(1 / 10 + 1 / 20 + 1 / 15 + 1 / 10)))
    assert 1 < frame.lower[1] < frame.upper[1] == np.inf
    assert frame.loc[2:, RATIOS].isna().all(axis=None)
    assert frame.cases.tolist() == [25, 9, 3, 0]
    # Only a and b have anything to say about the ratio.
    two = counted(a={0: (10, 20), 1: (15, 10)}, b={0: (5, 9), 1: (4, 0)}).fit()
    close(frame.pvalue_interaction, two.subgroup_table("x", "g").frame.pvalue_interaction[0], 1e-4)


def test_a_subgroup_without_the_reference_level_has_no_ratios():
    whole = {"never": (10, 20), "former": (12, 12), "current": (15, 10)}
    model = counted(a=whole, b={"former": (5, 9), "current": (8, 4)})
    frame = model.fit().subgroup_table("x", "g").frame
    close(frame.estimate[frame.level == "a"], [3, 2])
    assert frame.estimate[frame.level == "b"].isna().all()


@pytest.mark.parametrize(
    "exposure, by, options, error, words",
    [
        ("drug", "bmi", {}, cc.DataError, "pandas.cut"),
        ("drug", "drug", {}, ValueError, "the exposure itself"),
        ("drug", [], {}, ValueError, "at least one"),
        ("drug", "sexx", {}, cc.DataError, "Did you mean"),
        ("drug", "everyone", {}, cc.DataError, "from 2 to"),
        ("sex", "smoke", {"reference": "male"}, cc.DataError, "matched on"),
        ("drug", "sex", {"per": 2}, ValueError, "per"),
        ("bmi", "sex", {"per": 0}, ValueError, "per"),
        ("bmi", "sex", {"reference": 25}, ValueError, "reference"),
        ("drug", "sex", {"reference": 7}, cc.DataError, "not a level"),
    ],
)
def test_bad_input(exposure, by, options, error, words):
    fit = matched("case ~ drug + bmi", read("sim_matched").assign(everyone=1))
    with pytest.raises(error, match=words):
        fit.subgroup_table(exposure, by, **options)


@pytest.mark.parametrize("reference", ["u", "v"])
def test_interaction_includes_a_subgroup_that_lacks_the_reference(reference):
    model = counted(
        a={"u": (5, 9), "v": (8, 7), "w": (6, 6)},
        b={"u": (4, 8), "v": (5, 9), "w": (9, 5)},
        c={"v": (0, 4), "w": (3, 0)},
    )
    frame = model.fit().subgroup_table("x", "g", reference=reference).frame
    cells = [(5, 9), (8, 7), (6, 6), (4, 8), (5, 9), (9, 5), (0, 4), (3, 0)]
    columns = pd.get_dummies(pd.DataFrame({"g": list("aaabbbcc"), "x": list("uvwuvwvw")}))
    peer = sm.GLM(np.array(cells), columns.drop(columns="x_u") * 1.0, sm.families.Binomial()).fit()
    assert frame.pvalue_interaction[0] == pytest.approx(chi2.sf(peer.deviance, 3), rel=1e-5)
