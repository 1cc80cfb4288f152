"""Analyses checked against how their sample was drawn, and the samplers' labelled arguments."""

import pickle

import numpy as np
import pandas as pd
import pytest
from support import close, cohort

import ccmodels as cc
from ccmodels._sampling import added_columns

pytestmark = pytest.mark.filterwarnings("error::ccmodels.DataWarning")

PEOPLE = cohort(0, 1500).drop(columns="entry")
MATCHED = cc.sample_risk_sets(PEOPLE, controls_per_case=2, match="sex", rng=0)
COUNTER = cc.sample_risk_sets(PEOPLE, controls_per_case=1, counter_match="proxy", rng=0)
PHASES = cc.sample_two_phase(PEOPLE, 30, "proxy", "event", rng=0)
CL, UL = cc.ConditionalLogit.from_formula, cc.UnconditionalLogit.from_formula
SPELLINGS = {
    "same": str,
    "prefix": "cc_{}".format,
    "suffix": "{}_1".format,
    "capitals": str.upper,
    "renamed": lambda c: {"sampling_offset": "w", "set": "s", "sex": "g", "phase2": "m"}.get(c, c),
}


def nested(sample=MATCHED, formula="case ~ x"):
    return CL(formula, sample, groups="set", offset="sampling_offset").fit()


@pytest.mark.parametrize("form", [lambda c: c.name, lambda c: c, np.asarray], ids=list("nsa"))
@pytest.mark.parametrize("name", SPELLINGS.values(), ids=SPELLINGS)
def test_the_hazard_needs_the_strata_however_they_are_spelt(name, form):
    data = MATCHED.rename(columns=name)
    groups, offset, sex = (form(data[name(c)]) for c in ("set", "sampling_offset", "sex"))
    fit = CL(f"{name('case')} ~ {name('x')}", data, groups=groups, offset=offset).fit()
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        with pytest.raises(cc.DataError, match="matched on"):
            each.absolute_risk(name("set_time"))
    close(
        fit.absolute_risk(name("set_time"), at=3, strata=sex),
        nested().absolute_risk("set_time", at=3, strata="sex"),
    )


@pytest.mark.parametrize("name", SPELLINGS.values(), ids=SPELLINGS)
def test_the_offset_and_the_strata_of_a_draw_cannot_be_left_out(name):
    with pytest.raises(cc.DataError, match="counter-matched"):
        CL(f"{name('case')} ~ {name('x')}", COUNTER.rename(columns=name), groups=name("set"))
    data, formula = PHASES.rename(columns=name), f"{name('event')} ~ {name('x')}"
    measured = data[name("phase2")]
    with pytest.raises(cc.DataError, match="within strata"):
        cc.TwoPhase.from_formula(formula, data, strata=name("sex"), phase2=measured.to_numpy())
    cc.TwoPhase.from_formula(formula, data, strata=data[name("proxy")] + 1, phase2=measured)
    with pytest.warns(cc.DataWarning, match="Use TwoPhase"):
        UL(formula, data[measured == 1])


def test_columns_given_one_by_one_are_warned_by_their_attrs():
    s = MATCHED
    fit = cc.ConditionalLogit(s.case, s[["x"]], groups=s.set, offset=s.sampling_offset).fit()
    with pytest.warns(cc.DataWarning, match="matched on"):
        fit.absolute_risk(s.set_time)
    close(
        fit.absolute_risk(s.set_time, strata=s.sex),
        nested().absolute_risk("set_time", strata="sex"),
    )
    with pytest.warns(cc.DataWarning, match="counter-matched"):
        cc.ConditionalLogit(COUNTER.case, COUNTER[["x"]], groups=COUNTER.set)


@pytest.mark.parametrize(
    "strata", ["proxy", PEOPLE.proxy, (PEOPLE.age > 50).to_numpy()], ids=list("nsa")
)
def test_a_stratified_subcohort(strata):
    data = cc.sample_subcohort(PEOPLE, 60, strata, rng=0)
    options = {"status": "event", "subcohort": data.subcohort}
    for more in ({}, {"strata": "sex", "estimator": "borgan2"}):
        with pytest.raises(cc.DataError, match="within strata"):
            cc.CaseCohort.from_formula("exit ~ x", data, **options, **more)
    cc.CaseCohort.from_formula("exit ~ x", data, **options, strata=strata, estimator="borgan2")
    with pytest.warns(cc.DataWarning, match="Use CaseCohort"):
        cc.TwoByTwo.from_formula("event ~ x", data[data.event + data.subcohort > 0])
    UL("event ~ x", data)


def test_doubtful_analyses_warn_and_valid_ones_are_silent():
    paired = cc.match_controls(PEOPLE, "event", 1, "sex", rng=0)
    timed = cc.sample_person_time(PEOPLE, rng=0)
    hidden = PHASES.assign(x=PHASES.x.where(PHASES.phase2 == 1))
    for message, call in [
        ("matched on 'sex'", lambda: UL("event ~ x", paired)),
        ("matched on 'sex'", lambda: cc.TwoByTwo.from_formula("case ~ x", MATCHED)),
        ("set_time", lambda: CL("case ~ x", MATCHED, groups="sex")),
        ("drawn as controls", lambda: CL("event ~ x", MATCHED, groups=MATCHED.set)),
        ("drawn as controls", lambda: UL("event ~ x", timed)),
        (
            "does not seem",
            lambda: CL("case ~ x", COUNTER, groups="set", offset=-COUNTER.sampling_offset),
        ),
        ("Use TwoPhase", lambda: UL("event ~ x", hidden)),
    ]:
        with pytest.warns(cc.DataWarning, match=message):
            call()
    UL("event ~ x + sex", paired)
    UL("case ~ x + sex + set_time", MATCHED)
    UL("case ~ x", timed)
    UL("event ~ x", PHASES)
    CL("event ~ x", hidden, groups="proxy")
    cc.StratifiedTables.from_formula("case ~ x", MATCHED, strata="set")
    with pytest.raises(cc.DataError, match="within strata"):
        cc.validation_study("event ~ x", hidden, "x", "sex")


def test_the_hazard_says_where_it_does_not_hold():
    with pytest.raises(cc.DataError, match="not the log sampling weight"):
        CL("case ~ x", MATCHED, groups="set", offset=np.log(MATCHED.n_at_risk)).fit().absolute_risk(
            "set_time", strata="sex"
        )
    with pytest.warns(cc.DataWarning, match="beyond the data"):
        nested(formula="case ~ age").absolute_risk("set_time", {"age": 500}, strata="sex")
    with pytest.warns(cc.DataWarning, match="against the value"):
        risk = nested(formula="case ~ x + x:sex").absolute_risk(
            "set_time", {"x": 1, "sex": 1}, at=3, strata="sex"
        )
    assert risk.estimate.isna().tolist() == [True, False]
    end = np.where(PEOPLE.sex, 3.0, np.inf)
    short = PEOPLE.assign(
        exit=np.minimum(PEOPLE.exit, end), event=PEOPLE.event * (PEOPLE.exit < end)
    )
    fit = nested(cc.sample_risk_sets(short, controls_per_case=2, match="sex", rng=0))
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        each.absolute_risk("set_time", at=3, strata="sex")
        with pytest.warns(cc.DataWarning, match="in the stratum 1 .*follow-up"):
            each.absolute_risk("set_time", at=3.2, strata="sex")
    with pytest.warns(cc.SeparationWarning):
        separated = nested(MATCHED.assign(x=MATCHED.case * MATCHED.x))
    with pytest.warns(cc.SeparationWarning):
        separated.absolute_risk("set_time", strata="sex")


def test_a_subset_has_its_share_of_the_person_time():
    sample = cc.sample_person_time(PEOPLE, rng=0)
    total, chosen = sample.attrs["person_time"], sample.sex == 1
    cases, controls = (sample[chosen & (sample.case == k)].groupby("x").size() for k in (1, 0))
    rates = cc.person_time_rates("case ~ x", sample, total, subset=chosen)
    close(rates.estimate, cases / (total * controls / (sample.case == 0).sum()))
    close(cc.person_time_rates("case ~ x", sample[chosen], total), rates)


def test_sizes_are_read_by_their_labels():
    table = pd.DataFrame(
        [[4, 3], [2, 1]], pd.Index([1, 0], name="sex"), pd.Index([1, 0], name="event")
    )
    named = table.rename(columns={0: "controls", 1: "cases"}).iloc[:, ::-1]
    for size in (
        table,
        table.T,
        table.stack(),
        table.T.stack(),
        named.reset_index(),
        named.to_dict("index"),
    ):
        drawn = cc.sample_two_phase(PEOPLE, size, "sex", "event", rng=0)
        assert drawn.groupby(["sex", "event"]).phase2.sum().tolist() == [1, 2, 3, 4]
    sizes = table.rename_axis(columns="proxy").T.stack()
    drawn = cc.sample_subcohort(PEOPLE, sizes, ["sex", "proxy"], rng=0)
    assert drawn.groupby(["sex", "proxy"]).subcohort.sum().tolist() == [1, 2, 3, 4]
    sets = cc.sample_risk_sets(PEOPLE, counter_match="proxy", counts=pd.Series({1: 1, 0: 2}), rng=0)
    assert (sets.groupby("set").proxy.agg(["size", "sum"]) == [3, 1]).all(axis=None)


def test_phase_one_is_counted_once():
    measured = PHASES[PHASES.phase2 == 1]

    def errors(counts):
        return (
            cc.TwoPhase.from_formula(
                "event ~ x + proxy", measured, strata="proxy", phase1_counts=counts
            )
            .fit()
            .bse
        )

    right = (
        cc.TwoPhase.from_formula("event ~ x + proxy", PHASES, strata="proxy", phase2="phase2")
        .fit()
        .bse
    )
    margins = pd.crosstab(PEOPLE.proxy, PEOPLE.event, margins=True, margins_name="Total")
    rows = margins.rename(columns={0: "controls", 1: "cases"}).reset_index()
    finer = pd.crosstab([PEOPLE.proxy, PEOPLE.sex], PEOPLE.event).rename(
        columns={0: "controls", 1: "cases"}
    )
    for counts in (
        margins,
        rows,
        rows.astype({"proxy": str}),
        rows.replace("Total", "Summe"),
        finer,
    ):
        close(errors(counts), right)
    for totals in (rows[:2].infer_objects(), finer.reset_index()):
        with pytest.warns(cc.DataWarning, match="after a merge"):
            errors(measured.merge(totals))


@pytest.mark.parametrize(
    "options", [{"match": "sex"}, {"entry": "entry"}, {"caliper": {"age": 5}}], ids=str
)
def test_the_size_limit_counts_the_rows_that_would_be_drawn(options, monkeypatch):
    def draw():
        people = cohort(0, 1500) if "entry" in options else PEOPLE
        return cc.sample_risk_sets(people[:200], controls_per_case=None, **options)

    size = len(draw())
    monkeypatch.setattr(added_columns, "_MAX_ROWS", size)
    assert len(draw()) == size
    monkeypatch.setattr(added_columns, "_MAX_ROWS", size - 1)
    with pytest.raises(cc.DataError, match="would have over"):
        draw()


def test_a_selection_of_columns_is_warned_by_its_attrs():
    fit = nested(MATCHED[["case", "x", "sex", "set", "set_time", "sampling_offset"]])
    with pytest.warns(cc.DataWarning, match="matched on"):
        fit.absolute_risk("set_time")
    saved = pickle.loads(pickle.dumps(fit))
    close(*(each.absolute_risk("set_time", strata="sex") for each in (saved, nested())))


def test_another_outcome_needs_the_first_among_the_strata():
    with pytest.raises(cc.DataError, match=r"strata=\['proxy', 'event'\]"):
        cc.TwoPhase.from_formula("sex ~ x", PHASES, strata="proxy", phase2="phase2")
    cc.TwoPhase.from_formula("sex ~ x", PHASES, strata=["proxy", "event"], phase2="phase2")


def test_a_description_says_that_controls_were_counter_matched():
    assert "Sampling depended on proxy" in str(cc.describe(COUNTER, "x"))
    assert "Sampling depended" not in str(cc.describe(MATCHED, "x"))


def test_stacked_samples_that_share_set_numbers_need_no_offset():
    parts = [cc.sample_risk_sets(part, rng=0) for _, part in PEOPLE.groupby("sex")]
    stacked = pd.concat(parts)
    apart = stacked.assign(set=stacked.groupby(["sex", "set"]).ngroup().to_numpy())
    close(CL("case ~ x", stacked, groups=["sex", "set"]).fit().params, nested(apart).params)
