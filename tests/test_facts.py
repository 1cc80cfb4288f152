"""Answers rest on what the user names and what the package recorded, and on nothing else."""

import inspect
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import caught, cohort

import ccmodels as cc

CL, UL = cc.ConditionalLogit, cc.UnconditionalLogit


def people():
    rng, d = np.random.default_rng(5), cohort(5, 500, rate=0.05).rename(columns={"entry": "begin"})
    d[["begin", "exit", "age"]] = d[["begin", "exit", "age"]].round(3) + [0, 0.001, 0]
    return d.assign(
        who=range(len(d)),
        dose=rng.exponential(size=len(d)).round(2) + d.x,
        age2=(d.age + rng.normal(size=len(d))).round(2),
        kind=np.where(d.event == 1, rng.choice(["a", "b"], len(d)), "control"),
        source=np.where(d.event == 1, "case", rng.choice(["ward", "town"], len(d))),
        chosen=rng.integers(0, 2, len(d)),
        gappy=d.age.mask(rng.random(len(d)) < 0.1),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(len(d)), "D"),
        first=1,
        last=365,
        shot=rng.integers(1, 300, len(d)),
        ill=rng.integers(1, 365, len(d)),
    )


def sets():
    """Pairs from elsewhere, with the names that a sampler would give."""
    d = people()[:200]
    return d.assign(set=d.who // 2, case=d.who % 2)


def counts():
    cells = np.random.default_rng(1).integers(5, 60, (4, 6))
    named = dict(
        zip(
            ["exposed_cases", "exposed_controls", "unexposed_cases", "unexposed_controls"],
            cells,
            strict=True,
        )
    )
    return pd.DataFrame(
        {"x": [0, 1] * 3, "s": [0, 0, 1, 1, 2, 2], "cases": cells[0], "controls": cells[1], **named}
    )


def reported(fit, *more):
    return fit.summary(), fit.exposure_table(), *(measure(fit) for measure in more)


def drawn(sample, *columns):
    return sample.index.tolist(), sample[list(columns)], sample.iloc[0, -1]


def matched(d, formula="case ~ x", **options):
    return CL.from_formula(formula, d, groups="set", **options).fit()


def risk(fit):
    return fit.absolute_risk(data={"x": 1}, at=[4])


FOLLOW_UP = {"status": "event", "entry": "begin"}
COUNTED = "cases + controls ~ x"
# For each public function that takes data: its data, and all that it prints.
CALLS = {
    "CaseCohort": (
        people,
        lambda d: reported(
            cc.CaseCohort.from_formula("exit ~ x", d, subcohort="chosen", **FOLLOW_UP).fit(), risk
        ),
    ),
    "ClassificationModel": (
        counts,
        lambda d: cc.ClassificationModel.from_formula(f"{COUNTED} + C(s)", d).fit().summary(),
    ),
    "ConditionalLogit": (
        sets,
        lambda d: reported(
            matched(d, "case ~ x + age"),
            lambda f: f.subgroup_table("x", "sex"),
            lambda f: f.attributable_fraction("x"),
        ),
    ),
    "ExcessRisk": (
        people,
        lambda d: cc.ExcessRisk.from_formula("event ~ x + dose", d).fit().summary(),
    ),
    "LinearOdds": (people, lambda d: reported(cc.LinearOdds.from_formula("event ~ x", d).fit())),
    "MatchedPairs": (
        sets,
        lambda d: (
            cc.MatchedPairs.from_formula("case ~ x", d, groups="set").summary(),
            cc.MatchedPairs.from_columns(d, "x", "proxy").summary(),
        ),
    ),
    "OddsRatioRegression": (
        counts,
        lambda d: cc.OddsRatioRegression.from_formula("s", d).fit().summary(),
    ),
    "Poisson": (counts, lambda d: reported(cc.Poisson.from_formula("cases ~ x", d).fit())),
    "PolytomousLogit": (
        people,
        lambda d: reported(cc.PolytomousLogit.from_formula("kind ~ x", d).fit()),
    ),
    "Population": (
        people,
        lambda d: drawn(cc.Population(d, "x", {"x": 0.5}).sample(20, rng=1), "who"),
    ),
    "ProportionalHazards": (
        people,
        lambda d: reported(cc.ProportionalHazards.from_formula("exit ~ x", d).fit(), risk),
    ),
    "StratifiedTables": (
        counts,
        lambda d: (
            cc.StratifiedTables.from_formula(COUNTED, d, "s").summary(),
            cc.StratifiedTables.from_counts(d).summary(),
        ),
    ),
    "TwoByTwo": (counts, lambda d: cc.TwoByTwo.from_formula(COUNTED, d).summary()),
    "TwoPhase": (
        people,
        lambda d: reported(
            cc.TwoPhase.from_formula("event ~ x + proxy", d, strata="proxy", phase2="chosen").fit()
        ),
    ),
    "UnconditionalLogit": (
        sets,
        lambda d: reported(
            UL.from_formula("case ~ x + age", d).fit(),
            lambda f: f.relative_risk(d[:3]),
            lambda f: f.predict(d[:3]),
        ),
    ),
    "absolute_risks_by_level": (counts, lambda d: cc.absolute_risks_by_level(COUNTED, d, 0.01)),
    "add_lags": (people, lambda d: cc.add_lags(d, "dose", date="day")["dose_lag1"]),
    "case_crossover_sets": (
        people,
        lambda d: drawn(cc.case_crossover_sets(d, "day"), "day", "case"),
    ),
    "change_in_estimate": (
        sets,
        lambda d: cc.change_in_estimate(CL, "case ~ x", d, ["age"], groups="set"),
    ),
    "compare_control_groups": (
        people,
        lambda d: cc.compare_control_groups("source ~ x", d).summary(),
    ),
    "confounding": (people, lambda d: cc.confounding("event ~ x", d, "sex").summary()),
    "cumulative_exposure": (
        people,
        lambda d: cc.cumulative_exposure(d, d, "who", "begin", "exit", "dose", at="exit"),
    ),
    "describe": (
        sets,
        lambda d: (
            cc.describe(d, ["x", "age"], tests=True),
            cc.describe(d, "x", groups="set"),
            cc.describe(d, "x", id="who"),
        ),
    ),
    "fit_imputed": (
        sets,
        lambda d: cc.fit_imputed(CL, "case ~ x + gappy", d, 2, rng=1, groups="set").summary(),
    ),
    "match_controls": (
        people,
        lambda d: drawn(cc.match_controls(d, "event", 1, "sex", rng=1), "set"),
    ),
    "odds_ratios_by_level": (counts, lambda d: cc.odds_ratios_by_level(COUNTED, d)),
    "person_time_rates": (sets, lambda d: cc.person_time_rates("case ~ x", d, 1000)),
    "person_time_table": (people, lambda d: cc.person_time_table(d, by="x")),
    "regression_calibration": (
        people,
        lambda d: cc.regression_calibration(
            "event ~ years", d, {"years": ["age", "age2"]}
        ).summary(),
    ),
    "sample_person_time": (people, lambda d: drawn(cc.sample_person_time(d, rng=1), "set_time")),
    "sample_risk_sets": (people, lambda d: reported(matched(cc.sample_risk_sets(d, rng=1)))),
    "sample_subcohort": (
        people,
        lambda d: drawn(cc.sample_subcohort(d, 50, "sex", rng=1), "subcohort"),
    ),
    "sample_two_phase": (
        people,
        lambda d: drawn(cc.sample_two_phase(d, 20, "sex", "event", rng=1), "phase2"),
    ),
    "self_controlled_intervals": (
        people,
        lambda d: cc.self_controlled_intervals(d, "who", "first", "last", "ill", "shot"),
    ),
    "trend_test": (counts, lambda d: cc.trend_test("cases + controls ~ s", d)),
    "validation_study": (
        people,
        lambda d: cc.validation_study(
            "event ~ x", d.assign(x=d.x.where(d.chosen == 1)), "x", "proxy", phase1="cohort"
        ).summary(),
    ),
}
# A function that adds a column refuses to replace one of the user's.
ADDS = {
    "Population": "set case",
    "case_crossover_sets": "set case",
    "match_controls": "set matched_on",
    "sample_person_time": "case set_time",
    "sample_risk_sets": "set case set_time n_at_risk sampling_offset",
    "sample_subcohort": "subcohort subcohort_strata",
    "sample_two_phase": "phase2 phase2_strata phase2_outcome",
}
NAMES = """set case set_time onset_time n_at_risk n_in_risk_set sampling_offset
    blood_sampling_offset matched_on matched_on_age caliper_on counter_matched_on subcohort
    subcohort_strata phase2 phase2_strata phase2_outcome sampling_record entry start stop id events
    person_time window age_group date weight total SET_TIME""".split()  # noqa: SIM905


def misleading(rng, data):
    """A column of some kind that the package has had reason to look for."""
    n = len(data)
    return [
        rng.integers(0, 2, n),
        rng.exponential(size=n),
        np.arange(n),
        ["yes"] * n,
        rng.choice(["baseline", "Total", "."], n),
        ["Total", *[""] * (n - 1)],
        pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * (np.arange(n) % 2), "D"),
        [None] * n,
        [[1]] * n,
        data.iloc[:, rng.integers(data.shape[1])].to_numpy(),
    ][rng.integers(10)]


def printed(answer):
    if isinstance(answer, tuple):
        return [printed(part) for part in answer]
    if isinstance(answer, pd.DataFrame | pd.Series):
        return answer.to_csv(float_format="%.9g")
    return str(answer)


def outcome(call, data):
    """All that a call prints, or its refusal; and the codes of its warnings."""
    with caught() as warned:
        try:
            found = printed(call(data))
        except (cc.DataError, cc.UnsupportedError) as error:
            found = error
    return found, sorted({each.message.code for each in warned})


def test_every_function_that_takes_data_is_tried():
    def takes_data(name):
        public = getattr(cc, name)
        if inspect.ismodule(public) or name.endswith(("Error", "Warning")):
            return False
        keywords = inspect.signature(getattr(public, "from_formula", public)).parameters
        return not {"data", "cohort", "cases", "events", "days", "history"}.isdisjoint(keywords)

    assert set(filter(takes_data, cc.__all__)) == set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_an_unused_column_changes_nothing(name):
    make, call = CALLS[name]
    data, rng = make(), np.random.default_rng(list(name.encode()))
    expected = outcome(call, data)[0]
    assert not isinstance(expected, Exception)
    free = [n for n in NAMES if n not in data and n not in ADDS.get(name, "").split()]
    # Each name twice, with two others, and at the front or the back of the frame.
    for names in np.array_split(
        [*rng.permutation(free), *rng.permutation(free)], 2 * len(free) // 3
    ):
        more = data.assign(**{str(n): misleading(rng, data) for n in names})
        more = more.iloc[:, ::-1] if rng.random() < 0.5 else more
        assert outcome(call, more)[0] == expected, names


def by_file(suffix, write, read=cc.read_data):
    def trip(sample, folder):
        with caught():  # Stata has no column called "case"
            write(sample, path := folder / f"sample.{suffix}")
            return read(path).rename(columns={"_case": "case"})

    return trip


def by_readstat(kind):
    def write(sample, path):
        text = dict.fromkeys(sample.select_dtypes("category"), str)
        getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")(sample.astype(text), str(path))

    return write


def record_of(sample):
    return sample.filter(like="_record").columns.item()


def csv(sample, path):
    sample.to_csv(path, index=False)


ASSAYS = people()[["who"]].assign(assay=1.0)
TRIPS = {
    "merge": lambda s, _: s.merge(ASSAYS, "left", "who").fillna({"assay": 0}),
    "reordered": lambda s, _: s.sample(frac=1, axis=1, random_state=1),
    "renamed": lambda s, _: s.rename(columns={record_of(s): "note"}),
    "categories": lambda s, _: s.astype({record_of(s): "category"}),
    "polars": lambda s, _: pytest.importorskip("polars").from_pandas(s).to_pandas(),
    "pickle": lambda s, _: pickle.loads(pickle.dumps(s)),
    "csv": by_file("csv", csv),
    "csv by pandas": by_file("csv", csv, pd.read_csv),
    "semicolons": by_file("csv", lambda s, p: s.to_csv(p, sep=";", decimal=",", index=False)),
    "tabs": by_file("tsv", lambda s, p: s.to_csv(p, sep="\t", index=False)),
    "xlsx": by_file("xlsx", lambda s, p: s.to_excel(p, index=False)),
    "parquet": by_file("parquet", lambda s, p: s.to_parquet(p, index=False)),
    "stata": by_file("dta", lambda s, p: s.to_stata(p, write_index=False)),
    "spss": by_file("sav", by_readstat("sav")),
    "sas": by_file("xpt", by_readstat("xport")),
}


def cohort_for_sampling():
    return people()[["who", "x", "proxy", "sex", "age", "gappy", "begin", "exit", "event"]]


def nested(d):
    return matched(d, offset="sampling_offset")


def crossover(d):
    days = cc.case_crossover_sets(people()[["who", "day"]][:60], "day")
    return days.assign(x=days.day.dt.day % 3 // 2)


def series(d):
    roles = ("who", "first", "last", "ill", "shot")
    table = cc.self_controlled_intervals(people()[:150], *roles, age_breaks=[50, 90, 120, 300])
    return table.assign(who=table.id)


def rates(d, **options):
    return cc.Poisson.from_formula(
        "events ~ window + age_group", d, person_time="person_time", **options
    ).fit()


def case_cohort(d, **options):
    return cc.CaseCohort.from_formula(
        "exit ~ x", d, subcohort="subcohort", **FOLLOW_UP, **options
    ).fit()


def two_phase(d, strata):
    return cc.TwoPhase.from_formula("event ~ x + proxy", d, strata=strata, phase2="phase2").fit()


def in_cohort(d):
    return cc.ProportionalHazards.from_formula("exit ~ x", d, **FOLLOW_UP).fit().params


TOTAL = (people().exit - people().begin).sum()
# For each sampler: a draw, then right analyses and wrong ones that the record exposes.
SAMPLES = {
    "risk sets": (
        lambda d: cc.sample_risk_sets(
            d, controls_per_case=2, match="sex", id="who", rng=1, **FOLLOW_UP
        ),
        [
            lambda d: reported(
                nested(d), lambda f: f.absolute_risk("set_time", {"x": 1}, at=[4], strata="sex")
            ),
            lambda d: cc.describe(d, ["x", "sex"], groups="set", tests=True),
            lambda d: cc.fit_imputed(CL, "case ~ x + gappy", d, 2, rng=1, groups="set").params,
        ],
        [
            lambda d: nested(d).absolute_risk("set_time"),
            lambda d: pickle.loads(pickle.dumps(nested(d))).absolute_risk("set_time"),
            lambda d: cc.TwoByTwo.from_formula("case ~ x", d).oddsratio,
            in_cohort,
        ],
    ),
    "counter-matched": (
        lambda d: cc.sample_risk_sets(
            d, controls_per_case=1, counter_match="proxy", rng=1, **FOLLOW_UP
        ),
        [lambda d: reported(nested(d)), lambda d: cc.describe(d, "x")],
        [matched],
    ),
    "person-time": (
        lambda d: cc.sample_person_time(d, rng=1, **FOLLOW_UP),
        [
            lambda d: cc.person_time_rates("case ~ x", d[d.sex == 1], TOTAL),
            lambda d: cc.describe(d, "x"),
        ],
        [lambda d: UL.from_formula("event ~ x", d).fit().params],
    ),
    "matched": (
        lambda d: cc.match_controls(d, "event", 1, "sex", {"age": 2}, rng=1),
        [lambda d: reported(matched(d, "event ~ x"))],
        [lambda d: UL.from_formula("event ~ x", d).fit().params],
    ),
    "population": (
        lambda d: cc.Population(d, "x", {"x": 0.5}).sample(60, match="sex", rng=1),
        [lambda d: reported(matched(d))],
        [lambda d: UL.from_formula("case ~ x", d).fit().params],
    ),
    "subcohort": (
        lambda d: cc.sample_subcohort(d, 50, "proxy", rng=1),
        [
            lambda d: reported(case_cohort(d, strata="proxy", estimator="borgan2")),
            in_cohort,
            lambda d: cc.describe(d[d.subcohort + d.event > 0], "x", "event"),
        ],
        [case_cohort, lambda d: in_cohort(d[d.subcohort + d.event > 0])],
    ),
    "two-phase": (
        lambda d: cc.sample_two_phase(d, 25, "proxy", "event", rng=1),
        [lambda d: two_phase(d, "proxy").exposure_table()],
        [lambda d: two_phase(d, "sex")],
    ),
    "case-crossover": (
        crossover,
        [lambda d: reported(matched(d)), lambda d: cc.describe(d, "x")],
        [lambda d: UL.from_formula("case ~ x", d).fit().params],
    ),
    "self-controlled": (
        series,
        [lambda d: reported(rates(d, groups="id"))],
        [lambda d: rates(d).params],
    ),
}


def answers(name, sample):
    found = [outcome(call, sample) for calls in SAMPLES[name][1:] for call in calls]
    return [(repr(answer), codes) for answer, codes in found]


@cache
def sample_and_answers(name):
    sample = SAMPLES[name][0](cohort_for_sampling())
    return sample, answers(name, sample)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_record_exposes_wrong_analyses_alone(name):
    sample, (_, right, wrong) = sample_and_answers(name)[0], SAMPLES[name]
    for call in (*right, *wrong):
        found, codes = outcome(call, sample)
        is_told = isinstance(found, Exception) or bool({*codes} - {"few-imputations"})
        assert is_told == (call in wrong), (found, codes)


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_gives_the_same_answers_after_a_trip(name, trip, tmp_path):
    sample, expected = sample_and_answers(name)
    moved = TRIPS[trip](sample, tmp_path).copy()
    moved.attrs = {}
    assert answers(name, moved) == expected
