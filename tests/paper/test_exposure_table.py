"""Tables of exposures, against R, against 2x2 tables, and against models written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact
from scipy.stats.contingency import odds_ratio
from support import close, cohort, peer_cases, read

import ccmodels as cc

NUMBERS = ["estimate", "lower", "upper", "pvalue"]


def rows(table, model="adjusted"):
    return table.frame.query("model == @model").set_index("level")


def matched(formula, data, **keywords):
    return cc.ConditionalLogit.from_formula(formula, data, groups="set", **keywords).fit()


def unmatched(formula, data, **keywords):
    return cc.UnconditionalLogit.from_formula(formula, data, **keywords).fit()


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"set": np.repeat(np.arange(120), 3), "case": np.tile([1, 0, 0], 120)})
    return data.assign(
        dose=rng.exponential(1 + 0.8 * data.case),
        z=rng.normal(0.3 * data.case),
        smoke=rng.choice(["current", "former", "never"], 360),
        drug=rng.binomial(1, 0.3 + 0.2 * data.case),
        gappy=np.where(rng.random(360) < 0.15, np.nan, rng.binomial(1, 0.4, 360)),
        sex=data.set % 2,
    )


@pytest.mark.agreement("Table of exposures", "R")
@peer_cases("exposure_table")
def test_against_r(case):
    spec, expected, data = case["spec"], case["expected"], read(case["data"])
    name = spec["exposure"]
    if spec.get("ordered"):
        data[name] = pd.Categorical(data[name], spec["levels"], ordered=True)
    fit = (matched if "groups" in spec else unmatched)(
        f"{spec['outcome']} ~ {spec['formula']}", data
    )
    table = fit.exposure_table(name, spec.get("quantiles"))
    for model in ("crude", "adjusted"):
        found = rows(table, model)
        levels = found.loc[spec.get("levels", found.index.drop("trend", errors="ignore"))]
        assert found["estimate"].iloc[0] == levels["estimate"].iloc[0] == 1
        assert ("trend" in found.index) == ("trend" in expected[model])
        for column in ("cases", "controls"):
            assert levels[column].tolist() == expected[column]
        for column in NUMBERS:
            close(levels[column][1:], expected[model][column], 1e-4)
            if "trend" in expected[model]:
                close(found.loc["trend", column], expected[model]["trend"][column], 1e-4)


def test_an_outbreak_in_one_call():
    counts = {"ice cream": (43, 11, 3, 18), "salad": (4, 0, 42, 29)}
    data = pd.DataFrame({"ill": ["Y"] * 46 + ["N"] * 29, "water": "N"})
    for food, (a, b, c, d) in counts.items():
        data[food] = ["Y"] * a + ["N"] * c + ["Y"] * b + ["N"] * d
    with pytest.warns(cc.DataWarning, match="'water' is not shown: it has only one value"):
        table = unmatched("ill ~ 1", data).exposure_table([*counts, "water"], method="exact")
    assert set(table.frame["model"]) == {"crude"}
    eaten = table.frame.query("level == 'Y'").set_index("variable")
    close(eaten["estimate"], [43 * 18 / 33, np.inf])
    for food, cells in counts.items():
        square = np.reshape(cells, (2, 2))
        exact = [*odds_ratio(square).confidence_interval(), fisher_exact(square).pvalue]
        close(eaten.loc[food, NUMBERS[1:]], exact)


def test_exact_limits_stay_matched(study):
    found = rows(matched("case ~ z", study).exposure_table("drug", method="midp"), "crude")
    strata = cc.StratifiedTables.from_formula("case ~ drug", study, "set")
    close(found.loc[1, ["lower", "upper"]], strata.oddsratio_pooled_confint(method="midp"))
    with pytest.raises(cc.UnsupportedError, match="offset"):
        matched("case ~ drug", study, offset="z").exposure_table(method="exact")


def test_an_added_exposure_is_crude_and_adjusted_on_its_own_rows(study):
    table = matched("case ~ z", study).exposure_table(["gappy", "drug"])
    for name in ("gappy", "drug"):
        for model, terms in (("crude", name), ("adjusted", f"z + {name}")):
            found = rows(table, model).query("variable == @name")
            direct = matched(f"case ~ {terms}", study)
            close(found.loc[1, NUMBERS], direct.odds_ratios().loc[name, NUMBERS])
            assert found["cases"].sum() == direct.n_cases
            assert found["controls"].sum() == direct.n_controls
    assert f"gappy is missing in {study.gappy.isna().sum()} rows" in " ".join(str(table).split())


def test_counts_of_people_equal_their_rows(study):
    data = study.assign(n=1 + study.index % 4)
    short = unmatched("case ~ dose + z", data, freq_weights="n").exposure_table("dose", 3)
    long = unmatched("case ~ dose + z", data.loc[data.index.repeat(data.n)]).exposure_table(
        "dose", 3
    )
    pd.testing.assert_frame_equal(short.frame, long.frame)


def test_an_excess_is_one_plus_b_with_profile_limits(study):
    def excess(formula, data):
        return cc.ExcessRisk.from_formula(formula, data, groups="set", loglinear="z").fit()

    fit = excess("case ~ dose", study)
    found = rows(fit.exposure_table("dose", per=10)).loc["per 10"]
    close(found[NUMBERS[:3]], 1 + 10 * np.r_[fit.params["dose"], fit.conf_int().loc["dose"]], 1e-5)
    controls = study.dose[study.case == 0]
    group = np.searchsorted(controls.quantile([1 / 3, 2 / 3]), study.dose)
    medians = controls.groupby(group[study.case == 0]).median().to_numpy()
    direct = excess("case ~ score", study.assign(score=medians[group]))
    found = rows(fit.exposure_table("dose", 3)).loc["trend"]
    close(found[["estimate", "pvalue"]], [1 + direct.params["score"], direct.lr_pvalues["score"]])


def test_a_case_cohort_is_cut_in_the_subcohort():
    sample = cc.sample_subcohort(cohort(1, 1500), 301, rng=1)

    def fitted(formula):
        keywords = {"status": "event", "entry": "entry", "subcohort": "subcohort"}
        return cc.CaseCohort.from_formula(formula, sample, **keywords).fit()

    sample["high"] = (sample.age > sample.age[sample.subcohort == 1].median()) * 1
    found = rows(fitted("exit ~ x + age").exposure_table("age", 2)).iloc[1]
    close(found[NUMBERS], fitted("exit ~ x + high").odds_ratios().loc["high", NUMBERS])
    assert found["controls"] == len(sample.query("high == 1 and subcohort == 1 and event == 0"))


def test_crude_ratios_keep_frequency_matching():
    people = cohort(2, 3000).assign(case=lambda d: d.event)
    sample = cc.match_controls(people, status="case", match="proxy", method="frequency", rng=0)
    fit = unmatched("case ~ x + age + proxy", sample)
    direct = unmatched("case ~ x + proxy", sample).odds_ratios().loc["x", NUMBERS]
    close(rows(fit.exposure_table("x"), "crude").loc[1, NUMBERS], direct)
    with pytest.raises(cc.DataError, match="matched on"):
        fit.exposure_table("proxy")


def test_tied_cuts_merge(study):
    data = study.assign(dose=study.dose.where(study.index % 5 < 2, 0.0))
    with pytest.warns(cc.DataWarning, match="3 groups in place of 4"):
        found = rows(matched("case ~ dose", data).exposure_table(quantiles=4))
    assert found["cases"].iloc[0] == len(data.query("dose == 0 and case == 1"))
    assert found.index[0] == "0"


def test_a_sparse_level_is_one_sided(study):
    data = study.assign(smoke=study.smoke.mask(study.index.isin([1, 4, 7]), "pipe"))
    found = rows(matched("case ~ z", data).exposure_table("smoke"))
    with pytest.warns(cc.SeparationWarning):
        direct = matched("case ~ z + C(smoke, Treatment('never'))", data).odds_ratios()
    close(found.loc[["current", "former", "pipe"], NUMBERS], direct[NUMBERS][:3], 1e-4)
    assert found.loc["pipe", "estimate"] == 0 < found.loc["pipe", "upper"] < np.inf


def test_levels_never_seen_beside_the_reference_are_unknown(study):
    words = np.where(study.sex, np.where(study.drug, "a", "b"), np.where(study.drug, "c", "none"))
    found = rows(matched("case ~ z", study.assign(kind=words)).exposure_table("kind"), "crude")
    assert found.loc[["a", "b"], NUMBERS].isna().all(axis=None)
    close(
        found.loc["c", NUMBERS], matched("case ~ drug", study[study.sex == 0]).odds_ratios().iloc[0]
    )


def test_transforms_are_shown_in_the_users_units_or_refused(study):
    def shown(term, **options):
        return rows(matched(f"case ~ z + {term}", study).exposure_table("dose", **options))

    def direct(term):
        return matched(f"case ~ z + {term}", study).odds_ratios().iloc[1]

    close(shown("standardize(dose)", per=2).loc["per 2", NUMBERS], direct("I(dose / 2)"))
    close(shown("np.log(dose)").loc["per doubling", NUMBERS], direct("np.log2(dose)"))
    for term in ("rcs(dose, 3)", "pspline(dose)", "np.sqrt(dose)", "I(dose > 1)"):
        with pytest.raises(cc.UnsupportedError, match="quantiles"):
            shown(term)
        close(shown(term, quantiles=3)["estimate"], shown("dose", quantiles=3)["estimate"])


def test_a_penalised_spline_stays_penalised(study):
    fit = matched("case ~ drug + pspline(dose, df=3)", study)
    close(rows(fit.exposure_table("drug")).loc[1, NUMBERS], fit.odds_ratios().loc["drug", NUMBERS])


def test_products_and_matching_variables_are_refused_or_footnoted(study):
    fit = matched("case ~ z + drug + drug:sex", study)
    with pytest.raises(cc.UnsupportedError, match="subgroup_table"):
        fit.exposure_table(["z", "drug"])
    with pytest.raises(cc.DataError, match="matched on"):
        fit.exposure_table("sex")
    table = fit.exposure_table()
    assert set(table.frame["variable"]) == {"z"}
    assert "drug is not shown" in " ".join(str(table).split())


def test_effectiveness_and_reference(study):
    fit = matched("case ~ drug + z", study)
    ratio = fit.odds_ratios(alpha=0.1).loc["drug"]
    found = rows(fit.exposure_table("drug", effectiveness=True, reference=1, alpha=0.1))
    close(found.loc[0, NUMBERS[:3]], 100 * (1 - 1 / ratio[NUMBERS[:3]]))
    assert found.loc[1, "estimate"] == 0


def test_labels_outlast_saving_and_formulas_never_show(study):
    data = study.copy()
    data.attrs["labels"] = {"smoke": "Smoking", "dose": "Radon"}
    fit = pickle.loads(pickle.dumps(matched("case ~ C(smoke) + np.log(dose) + z", data)))
    text = " ".join(str(fit.exposure_table("smoke", labels={"z": "Income"})).split())
    assert "Smoking" in text
    assert "adjusted for Radon and Income." in text
    assert "C(" not in text


def test_models_side_by_side(study):
    fits = {"One": matched("case ~ dose", study), "Two": matched("case ~ dose + z", study)}
    table = cc.exposure_table(fits, "dose", 3)
    for key, fit in fits.items():
        alone = rows(fit.exposure_table("dose", 3)).assign(model=key)
        pd.testing.assert_frame_equal(rows(table, key), alone)
    fits["Three"] = matched("case ~ dose + gappy", study)
    with pytest.warns(cc.DataWarning, match="not of the same people"):
        found = rows(cc.exposure_table(fits, "dose", 3), "Three")
    assert found["cases"].sum() == fits["Three"].n_cases


@pytest.mark.parametrize(
    "options, words",
    [
        ({"exposures": "drug", "quantiles": 4}, "has none"),
        ({"exposures": "dose", "per": {"z": 2}}, "names 'z'"),
        ({"exposures": "dose", "per": -1}, "positive"),
        ({"exposures": "dose", "reference": 0}, "has none"),
        ({"exposures": "smoke", "reference": "no"}, "not a level"),
        ({"exposures": "drug", "method": "exact", "crude": False}, "crude ratios"),
        ({"exposures": "case"}, "outcome"),
        ({"exposures": "doze"}, "Did you mean 'dose'"),
    ],
)
def test_no_option_is_ignored(study, options, words):
    with pytest.raises(ValueError, match=words):
        matched("case ~ z", study).exposure_table(**options)


def test_copies_of_sets_equal_the_sets_written_out(study):
    data = study.assign(n=1 + study.sex)
    long = pd.concat([data, data[data.sex == 1].assign(set=lambda d: d.set + 1000)])
    tables = [
        fit.exposure_table(["dose", "gappy"], 3, method="exact").frame
        for fit in (matched("case ~ z", data, set_counts="n"), matched("case ~ z", long))
    ]
    pd.testing.assert_frame_equal(*tables)


def test_split_follow_up_counts_people_once():
    sample = cc.sample_subcohort(cohort(1, 1500), 300, rng=1).assign(id=range(1500))
    middle = (sample.entry + sample.exit) / 2
    split = pd.concat([sample.assign(exit=middle, event=0), sample.assign(entry=middle)])
    keywords = {"status": "event", "entry": "entry", "subcohort": "subcohort", "id": "id"}
    tables = [
        cc.CaseCohort.from_formula("exit ~ x", data, **keywords)
        .fit()
        .exposure_table("age", 3)
        .frame
        for data in (sample, split.reset_index(drop=True))
    ]
    pd.testing.assert_frame_equal(*tables)


def test_a_two_phase_crude_ratio_without_its_strata_is_warned_of(wilms):
    wilms["measured"] = (wilms.rel == 1) | (wilms.instit == 2) | (wilms.index % 7 == 0)

    def crude(estimator):
        fit = cc.TwoPhase.from_formula(
            "rel ~ stage + C(instit)",
            wilms,
            strata="instit",
            phase2="measured",
            estimator=estimator,
        ).fit()
        return fit.exposure_table("stage")

    with pytest.warns(cc.DataWarning, match="leaves out sampling strata"):
        assert "may be far out" in " ".join(str(crude("ml")).split())
    whole = cc.UnconditionalLogit.from_formula("rel ~ stage", wilms).fit().odds_ratios()
    row = crude("weighted").frame.query("model == 'crude'").iloc[0]
    assert row.lower < whole.estimate["stage"] < row.upper


def test_the_windows_of_a_self_controlled_series_have_no_trend():
    rng = np.random.default_rng(3)
    people = {"id": np.arange(80), "start": [0] * 80, "end": [199] * 80}
    people |= {"event": rng.integers(200, size=80), "vaccine": rng.integers(40, 140, 80)}
    days = cc.self_controlled_intervals(people, windows=[(-14, -1), (0, 14), (15, 42)])
    fit = cc.Poisson.from_formula(
        "events ~ window", days, person_time="person_time", groups="id"
    ).fit()
    levels = fit.exposure_table(crude=False).frame["level"].tolist()
    assert levels == ["baseline", "-14 to -1", "0 to 14", "15 to 42"]


@pytest.mark.parametrize(
    ("right", "words"),
    [
        (True, ["≤40", ">40 to 50.25", ">50.25"]),
        (False, ["<40", "40 to <50.25", "≥50.25"]),
    ],
)
def test_intervals_are_printed_in_words(right, words):
    rng = np.random.default_rng(4)
    age = pd.cut(rng.uniform(30, 60, 90), [-np.inf, 40, 50.25, np.inf], right=right)
    data = pd.DataFrame({"age": age, "x": rng.normal(size=90), "case": rng.integers(2, size=90)})
    fit = cc.UnconditionalLogit.from_formula("case ~ age + x", data).fit()
    for table in (
        fit.exposure_table("age"),
        fit.subgroup_table("x", "age"),
        cc.describe(data, ["age"]),
    ):
        assert list(dict.fromkeys(table._contents.levels))[:3] == words
        assert table.frame["level"][0] == age.categories[0]


def test_each_model_and_exposure_has_its_own_count_of_sets():
    study = cc.datasets.load_endometrial()
    fits = {"All": matched("case ~ est", study), "Complete": matched("case ~ est + ob", study)}
    assert study.dropna(subset="ob").groupby("set").case.max().sum() == 57
    with pytest.warns(cc.DataWarning, match="not of the same people"):
        notes = cc.exposure_table(fits, "est")._contents.notes
    counted = "are of the people in {} sets with a case and a control."
    assert [note for note in notes if "Counts" in note] == [
        f"All. Counts {counted.format(63)}",
        f"Complete. Counts {counted.format(57)}",
    ]
    notes = fits["All"].exposure_table(["ob", "est"])._contents.notes
    assert f"For ob, counts {counted.format(57)} For est, counts {counted.format(63)}" in notes
    with pytest.warns(cc.DataWarning, match="not of the same people"):
        notes = cc.exposure_table(dict(reversed(fits.items())), "ob")._contents.notes
    assert "ob is missing in 50 rows, at the cost of 6 sets (All)." in notes


@pytest.mark.slow
def test_notes_on_a_modified_excess_name_its_model_and_explain_the_absent_pvalue():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"dose": rng.exponential(size=600), "z": rng.normal(size=600)})
    odds = 0.3 * (1 + 2 * data.dose * np.exp(0.3 * data.z))
    data["case"] = (rng.random(600) < odds / (1 + odds)).astype(int)
    modified = cc.ExcessRisk.from_formula("case ~ dose", data, modifiers="z").fit()
    table = cc.exposure_table({"A": unmatched("case ~ dose", data), "B": modified}, "dose")
    assert table.frame.pvalue.isna().tolist() == [False, False, True]
    for start in ("B. For dose the model", "B. Adjusted ratios", "A ratio for dose has no p"):
        assert sum(note.startswith(start) for note in table._contents.notes) == 1
    plain = cc.ExcessRisk.from_formula("case ~ dose", data).fit()
    assert "no p-value" not in str(plain.exposure_table())


def test_a_loaded_fit_says_that_other_columns_were_not_saved():
    fit = matched("case ~ est", cc.datasets.load_endometrial())
    with pytest.raises(cc.DataError, match="Did you mean 'gall'"):
        fit.exposure_table("gal")
    for _ in range(2):
        fit = pickle.loads(pickle.dumps(fit))
        for call in (lambda f: f.exposure_table("gall"), lambda f: f.subgroup_table("est", "gall")):
            with pytest.raises(cc.DataError, match=r"'gall'.*model read are saved.*fit the model"):
                call(fit)


@pytest.mark.parametrize(
    ("values", "cut"),
    [([1990, 1991, 1992, 1993], "1991.5"), (np.float32([120, 123.06, 123.1, 130]), "123.08")],
)
def test_a_cut_is_not_rounded_onto_a_value_of_the_group_above(values, cut):
    data = pd.DataFrame({"x": values, "cases": [1, 2, 4, 8], "controls": 10})
    found = rows(unmatched("cases + controls ~ x", data).exposure_table(quantiles=2, trend=False))
    assert found.cases.to_dict() == {f"≤{cut}": 3, f">{cut}": 12}


def test_long_codes_held_as_floats_keep_their_digits():
    data = pd.DataFrame({"town": [3550308.0, 3550309.0], "cases": [4, 8], "controls": 10})
    table = unmatched("cases + controls ~ C(town)", data).exposure_table(reference=3550308)
    assert "3550308 " in str(table) and "3550309 " in str(table)
