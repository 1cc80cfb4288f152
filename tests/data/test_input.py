"""Untidy frames give the clean result, or a message that names the cause, at every entry point."""

import io

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pytest
from support import caught, close

import ccmodels as cc


def study():
    data = cc.datasets.load_esoph()[["case", "alc80", "tob10", "age55", "agegp", "alc_g"]]
    order = np.arange(len(data))
    return data.assign(
        dose=data.alc_g / 8 + 0.25, time=order * 7 % 101 + 1.5, picked=(order % 3 == 0).astype(int)
    ).drop(columns="alc_g")


def params(model, formula, **options):
    return lambda data: model.from_formula(formula, data, **options).fit().params.to_numpy()


def size_of(draw):
    return lambda data: draw(data).groupby("set").size().sort_values().to_numpy()


ENTRY_POINTS = {
    "ConditionalLogit": params(cc.ConditionalLogit, "case ~ alc80 + dose", groups="agegp"),
    "LinearOdds": params(cc.LinearOdds, "case ~ alc80", loglinear="dose"),
    "ExcessRisk": params(
        cc.ExcessRisk, "case ~ alc80", groups=["age55", "tob10"], modifiers="age55"
    ),
    "UnconditionalLogit": params(cc.UnconditionalLogit, "case ~ alc80 + np.log(dose)"),
    "CaseCohort": params(cc.CaseCohort, "time ~ alc80 + dose", status="case", subcohort="picked"),
    "TwoPhase": params(
        cc.TwoPhase, "case ~ alc80 + dose", strata="age55", phase2="picked", estimator="weighted"
    ),
    "ClassificationModel": params(cc.ClassificationModel, "case ~ alc80 + tob10"),
    "StratifiedTables": lambda d: cc.StratifiedTables.from_formula(
        "case ~ alc80", d, "agegp"
    ).oddsratio_pooled_confint(),
    "TwoByTwo": lambda d: cc.TwoByTwo.from_formula("case ~ alc80", d).table,
    "trend_test": lambda d: cc.trend_test("case ~ dose", d, "agegp").z,
    "odds_ratios_by_level": lambda d: cc.odds_ratios_by_level("case ~ alc80", d).iloc[1],
    "confounding": lambda d: cc.confounding("case ~ alc80", d, "tob10").tau,
    "absolute_risks_by_level": lambda d: cc.absolute_risks_by_level("case ~ alc80", d, 0.01),
    "change_in_estimate": lambda d: cc.change_in_estimate(
        cc.UnconditionalLogit, "case ~ alc80", d, ["dose"]
    ),
    "sample_risk_sets": size_of(
        lambda d: cc.sample_risk_sets(d, "time", "case", None, match="age55", prefix="n_").rename(
            columns={"n_set": "set"}
        )
    ),
    "match_controls": size_of(lambda d: cc.match_controls(d, match="age55", method="frequency")),
    "predict": lambda d: np.sort(FITTED.predict(d, which="relative_risk").dropna()),
}
FITTED = cc.UnconditionalLogit.from_formula("case ~ dose", study()).fit()


def words(data, **pairs):
    return data.assign(
        **{name: np.array(pair, dtype=object)[data[name]] for name, pair in pairs.items()}
    )


def through_csv(data, written=None, **read):
    return pd.read_csv(io.StringIO(data.to_csv(index=False, **written or {})), **read)


def through(method, data, **options):
    buffer = io.BytesIO()
    getattr(data, f"to_{method}")(buffer, **options)
    buffer.seek(0)
    return getattr(pd, f"read_{method}")(buffer)


def with_empty_rows(data):
    return data.set_axis(2 * data.index).reindex([*2 * data.index, 1, 3, 5]).sort_index()


VARIANTS = {
    "booleans": lambda d: d.astype({"case": bool, "alc80": bool, "picked": bool}),
    "words": lambda d: words(
        d, case=["control", "case"], alc80=["unexposed", "exposed"], picked=["N", "Y"]
    ),
    "shouting and padding": lambda d: words(
        d, case=[" NO", "Yes "], alc80=["False", " TRUE "]
    ).assign(case=lambda w: w.case.where(w.index % 2 == 0, w.case.str.lower())),
    "nullable": lambda d: with_empty_rows(d).convert_dtypes(),
    "nullable booleans": lambda d: with_empty_rows(
        d.astype({"case": "boolean", "alc80": "boolean"})
    ),
    "arrow": lambda d: with_empty_rows(words(d, case=["no", "yes"])).convert_dtypes(
        dtype_backend="pyarrow"
    ),
    "objects": lambda d: with_empty_rows(d.astype(object)),
    "small numbers": lambda d: d.astype("float32").astype({"case": "uint8", "agegp": "int8"}),
    "unused levels": lambda d: d.assign(
        agegp=pd.Categorical(d.agegp, range(9)),
        case=pd.Categorical(d.case),
        alc80=pd.Categorical(np.where(d.alc80, "yes", "no"), ["yes", "maybe", "no"]),
    ),
    "shuffled, repeated index": lambda d: d.sample(frac=1, random_state=0).set_axis(
        np.arange(len(d)) % 7
    ),
    "polars": lambda d: pl.from_pandas(words(d, case=["no", "yes"])),
    "odd labels": lambda d: d.assign(
        agegp=[[None, (1, "a"), "b ", 3.5, frozenset([4]), pd.Timestamp(5), -6][k] for k in d.agegp]
    ),
    "blank text": lambda d: with_empty_rows(words(d, case=["no", "yes"])).fillna({"case": "  "}),
    "decimal commas": lambda d: through_csv(d, {"sep": ";", "decimal": ","}, sep=";"),
    "all text": lambda d: through_csv(d, dtype=str).astype({"age55": int}),
    "excel": lambda d: through("excel", with_empty_rows(d), index=False),
    "stata": lambda d: through(
        "stata",
        d.rename(columns={"case": "ill"}),
        write_index=False,
        value_labels={"ill": {0: "Control", 1: "Case"}, "alc80": {0: "No", 1: "Yes"}},
    ).rename(columns={"ill": "case"}),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.slow
def test_untidy_frames_give_the_clean_result(variant):
    data = VARIANTS[variant](study())
    before = data.copy() if isinstance(data, pd.DataFrame) else None
    for name, analyse in ENTRY_POINTS.items():
        with caught() as warned:
            found = analyse(data)
        assert all(w.category is cc.DataWarning for w in warned), name
        assert all(
            "read as numbers" in str(w.message) or "Dropped 3 rows" in str(w.message)
            for w in warned
        ), name
        close(found, analyse(study()), 1e-7)
    if before is not None:
        pd.testing.assert_frame_equal(data, before)


MISREAD = {
    "sep=';'": lambda d: through_csv(d, {"sep": ";"}),
    r"sep='\\t'": lambda d: through_csv(d, {"sep": "\t"}),
    "title row": lambda d: pd.read_csv(io.StringIO("Study export\n" + d.to_csv(index=False))),
    "Did you mean": lambda d: d.rename(columns=str.upper),
    "strip": lambda d: d.rename(columns=lambda name: f" {name}"),
    "utf-16": lambda d: pd.read_csv(
        io.BytesIO(d.to_csv(index=False).encode("utf-16")), encoding="latin-1"
    ),
    "must be a DataFrame": lambda d: "study.csv",
    "no rows": lambda d: d.iloc[:0],
}


@pytest.mark.parametrize("message", MISREAD)
@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.slow
def test_misread_files_name_the_cause(entry, message):
    with pytest.raises(cc.DataError, match=message):
        ENTRY_POINTS[entry](MISREAD[message](study()))


@pytest.mark.parametrize("entry", sorted(ENTRY_POINTS.keys() - {"predict"}))
def test_an_outcome_of_one_and_two_is_never_guessed(entry):
    with pytest.raises(cc.DataError, match="1, 2.*case="):
        ENTRY_POINTS[entry](study().assign(case=lambda d: d.case + 1))


def logit(formula, data, **options):
    return cc.ConditionalLogit.from_formula(formula, data, groups="set", **options)


def test_case_names_the_outcome(infert):
    expected = logit("case ~ induced", infert).fit().params
    close(
        logit("case ~ induced", words(infert, case=["well", "ill"]), case="ill").fit().params,
        expected,
    )
    close(
        logit("I(case == 1) ~ induced", infert.assign(case=2 - infert.case)).fit().params, expected
    )
    close(logit("case ~ induced", infert, case=0).fit().n_cases, 165)


def test_the_negative_word_is_the_reference(endometrial):
    data = words(endometrial, est=["unexposed", "exposed"])
    slope = logit("case ~ est", endometrial).fit().params["est"]
    close(logit("case ~ est", data).fit().params, {"est[T.exposed]": slope})
    close(logit("case ~ 0 + C(est)", data).fit().params, {"C(est)[T.exposed]": slope})
    close(logit("case ~ C(est, Treatment('exposed'))", data).fit().params, [-slope])
    ordered = data.assign(est=pd.Categorical(data.est, ["exposed", "unexposed"], ordered=True))
    close(logit("case ~ est", ordered).fit().params, {"est[T.unexposed]": -slope})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,234", "2,500", "17"], "thousands"),
        (["1.5", "<0.5", "2.25"], "'<0.5'"),
        (["1.234,5", "2,5", "3"], "thousands"),
        (["1", "2", "."], "na_values"),
    ],
)
def test_doubtful_numbers(values, message, infert):
    with pytest.raises(cc.DataError, match=message):
        logit("case ~ x", infert.assign(x=np.resize(values, len(infert))))


def test_labels_are_trimmed_but_keep_their_case(infert):
    infert["gene"] = np.array(["AA", "Aa ", "aa"])[infert.induced]
    infert.loc[::2, "gene"] = infert.gene.str.strip()
    with pytest.warns(cc.DataWarning, match="letter case"):
        fit = logit("case ~ gene", infert).fit()
    close(fit.params, logit("case ~ C(induced)", infert).fit().params.to_numpy())


def test_accents_are_one_label_however_encoded(infert):
    place = np.where(
        infert.induced > 0, np.where(infert.index % 2, "\u00cele", "I\u0302le"), "Nord"
    )
    close(
        logit("case ~ place", infert.assign(place=place)).fit().params,
        logit("case ~ I(induced > 0)", infert).fit().params.to_numpy(),
    )


def test_names_with_spaces_and_accents(infert):
    data = infert.rename(
        columns={
            "induced": "prior abortions",
            "spontaneous": "fausse_couche_\u00e9_\u00b5",
            "set": "n° du groupe",
        }
    )
    fit = cc.ConditionalLogit.from_formula(
        "case ~ Q('prior abortions') + fausse_couche_\u00e9_\u00b5", data, groups="n° du groupe"
    ).fit()
    close(fit.params, logit("case ~ induced + spontaneous", infert).fit().params.to_numpy())
    with pytest.raises(cc.DataError, match=r"Q\('prior abortions'\)"):
        logit("case ~ prior abortions", data)


@pytest.mark.parametrize(
    ("column", "options", "helps"),
    [("induced", {}, True), ("case", {}, False), ("induced", {"freq_weights": "parity"}, False)],
)
def test_imputation_is_suggested_where_it_would_help(infert, column, options, helps):
    infert[column] = infert[column].mask(infert.index == 0)
    fit = cc.UnconditionalLogit.from_formula("case ~ induced", infert, **options).fit()
    assert ("fit_imputed()" in str(fit.summary())) == helps


def test_missing_values_are_dropped_and_counted(infert):
    infert.loc[0, "induced"] = np.nan
    fit = logit("case ~ center(induced)", infert).fit()
    assert (fit.nobs, fit.n_groups, fit.n_cases, fit.n_controls) == (247, 82, 82, 163)
    assert "Dropped 1 row with missing values (induced: 1)" in str(
        fit.summary()
    ) and "Dropped 1 set" in str(fit.summary())
    with pytest.raises(cc.DataError, match="induced"):
        logit("case ~ induced", infert, missing="raise")


def test_subset_and_arrays_stay_in_step(infert):
    infert.loc[5, "induced"] = np.nan
    chosen = infert.age > 27
    expected = (
        logit("case ~ induced", infert[chosen].dropna(), offset="off", set_counts="set_freq")
        .fit()
        .params
    )
    shuffled, outside = infert.sample(frac=1, random_state=1), infert.induced.to_numpy()
    for subset in (chosen, chosen.to_numpy(), infert.index[chosen], chosen[::-1]):
        close(
            cc.ConditionalLogit.from_formula(
                "case ~ outside",
                infert,
                subset,
                groups=shuffled.set,
                offset=list(infert.off),
                set_counts=shuffled.set_freq,
            )
            .fit()
            .params,
            expected.to_numpy(),
        )
    close(
        cc.ConditionalLogit(
            shuffled.case,
            infert[["induced"]],
            groups=infert.set.to_numpy(),
            offset=shuffled.off,
            set_counts=infert.set_freq,
            subset=chosen,
        )
        .fit()
        .params,
        expected,
    )
    assert len(outside) == len(infert)


@pytest.mark.parametrize(
    ("terms", "lost"),
    [
        ("age", "'age'.*constant within sets"),
        ("C(set)", r"'C\(set\)'.*constant"),
        ("I(2 * induced)", "collinear"),
        ("education", "'education'"),
    ],
)
def test_terms_that_cancel(terms, lost, infert):
    with pytest.warns(cc.DataWarning, match=lost):
        fit = logit(f"case ~ induced + {terms}", infert).fit()
    close(fit.params, logit("case ~ induced", infert).fit().params)
    close(fit.predict(infert), fit.predict())


def test_what_cancels_depends_on_the_form(infert):
    def names(**options):
        return cc.ExcessRisk.from_formula(
            "case ~ spontaneous + parity", infert, groups="set", **options
        ).exog_names

    assert names(modifiers="age") == ["spontaneous", "parity", "modifier_age"]
    with pytest.warns(cc.DataWarning, match="'parity'"):
        assert names(form="multiplicative") == ["spontaneous"]
    with pytest.warns(cc.DataWarning, match="'loglinear_any'"):
        cc.LinearOdds.from_formula(
            "case ~ any", infert.assign(any=(infert.induced > 0) * 1), groups="set", loglinear="any"
        )


@pytest.mark.parametrize(
    "terms",
    [
        "x + z",
        "z:x + s + x",
        "C(k) * x + word",
        "x:C(k) + word:C(k)",
        "C(k, Sum) * flag",
        "bs(x, df=4):word + cr(z, df=3, constraints='center')",
        "C(k, Poly) + standardize(z) * center(x)",
        "C(k, Treatment(2)):s + I(x > 1)",
        "C(word, levels=['c', 'a', 'b']) + np.log(x)",
        "(x + word + flag) ** 2",
    ],
)
@pytest.mark.slow
def test_columns_are_exactly_patsy_s(terms, mixed):
    rng = np.random.default_rng(0)
    mixed = mixed.sample(9_001, replace=True, random_state=0)  # filled in several blocks
    data = mixed.assign(
        k=rng.integers(0, 4, len(mixed)),
        word=rng.choice(list("abc"), len(mixed)),
        flag=rng.random(len(mixed)) < 0.5,
    )
    model, expected = (
        cc.UnconditionalLogit.from_formula(f"case ~ {terms}", data),
        patsy.dmatrix(terms, data),
    )
    assert model.exog_names == expected.design_info.column_names
    np.testing.assert_array_equal(model.exog, expected)


def test_the_caller_s_names(infert):
    C, cut = "hides patsy's C", 0

    def above(values):
        return (values > cut).astype(float)

    fit = cc.ConditionalLogit.from_formula(
        "case ~ above(induced) + C(spontaneous > cut)", infert, groups="set"
    ).fit()
    assert fit.params.index.tolist() == ["C(spontaneous > cut)[T.True]", "above(induced)"] and C


def test_either_formula_engine(infert):
    options = getattr(__import__("statsmodels.formula").formula, "options", None)
    if options is None:
        pytest.skip("this statsmodels has only patsy")
    expected, options.formula_engine = options.formula_engine, "formulaic"
    try:
        fit = logit("case ~ C(induced)", infert).fit()
        close(fit.t_test("C(induced)[T.2] = 0").pvalue, fit.pvalues.iloc[1])
        close(fit.predict(infert), fit.predict())
        assert fit.wald_test_terms().table.df_constraint.tolist() == [2]
    finally:
        options.formula_engine = expected


def test_matrices_that_are_too_large_are_refused():
    order = np.arange(300_000)
    data = pd.DataFrame(
        {"case": order % 2, "set": order // 2, "id": order, "a": order % 900, "b": order % 701}
    )
    with pytest.raises(cc.DataError, match=r"C\(id\).*identifier"):
        logit("case ~ C(id)", data)
    with pytest.raises(cc.DataError, match=r"term C\(a\):C\(b\)"):
        logit("case ~ C(a) * C(b)", data)
    with pytest.raises(cc.DataError, match="too large"):
        cc.StratifiedTables([np.full((2, 2), 10**10 + k) for k in range(3)]).test_null_odds(
            exact=True
        )
