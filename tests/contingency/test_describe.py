"""The first table of a paper, against R, SciPy and repeated rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import close, cohort, peer_cases, read

import ccmodels as cc

VARIABLES = ["marker", "smoke", "activity", "drug"]


def pair(table, variable, statistic, level=None):
    frame = table.frame
    rows = frame[(frame.variable == variable) & (frame.statistic == statistic)]
    rows = rows if level is None else rows[rows.level == level]
    assert len(rows) == 1
    return rows[["cases", "controls"]].to_numpy()[0]


def pvalues(table):
    return table.frame.groupby("variable").pvalue.first()


@pytest.mark.agreement("Description of cases and controls", "R")
@peer_cases("describe")
def test_against_r(case):
    table = cc.describe(read(case["data"]), case["spec"]["variables"], case["spec"]["outcome"])
    assert list(table.frame) == ["variable", "level", "statistic", "cases", "controls"]
    for name, expected in case["expected"].items():
        for statistic in expected.keys() - {"levels"}:
            close(pair(table, name, statistic), expected[statistic])
        for level, values in expected.get("levels", {}).items():
            for statistic in values:
                close(pair(table, name, statistic, level), values[statistic])


@pytest.mark.parametrize("groups", [None, "set"])
def test_counts_are_repeated_rows(groups):
    data = read("sim_matched")[:300]
    data = data.assign(n=np.random.default_rng(0).integers(0, 4, len(data)))
    data = data.assign(ill=data.n * data.case, well=data.n * (1 - data.case))
    options = {"groups": groups, "tests": True}
    expected = cc.describe(data.loc[data.index.repeat(data.n)], VARIABLES, **options).frame
    for given in ({"freq_weights": "n"}, {"status": "ill + well"}):
        found = cc.describe(data, VARIABLES, **options, **given).frame
        pd.testing.assert_frame_equal(found, expected)


def test_sampling_weights_change_summaries_but_not_counts():
    data = read("sim_matched").dropna(subset="marker")
    data["w"] = np.where(data.marker > 4.5, 3.0, 1.0)
    table = cc.describe(data, VARIABLES, weights="w")
    repeated = cc.describe(data, VARIABLES, freq_weights="w")
    close(pair(table, "marker", "mean"), pair(repeated, "marker", "mean"))
    close(pair(table, "drug", "percent", 1), pair(repeated, "drug", "percent", 1))
    for statistic in ("sd", "median", "q1", "q3"):  # they differ by a term of order 1 / n
        close(pair(table, "marker", statistic), pair(repeated, "marker", statistic), 0.01)
    close(pair(table, "drug", "n", 1), data.groupby("case").drug.sum()[[1, 0]].to_numpy())
    rescaled = cc.describe(data, VARIABLES, weights=data.w / 1000)
    pd.testing.assert_frame_equal(rescaled.frame, table.frame)
    equal = cc.describe(data, VARIABLES, weights=np.full(len(data), 0.1))
    pd.testing.assert_frame_equal(equal.frame, cc.describe(data, VARIABLES).frame)


def test_unmatched_tests_are_pearsons():
    data = read("sim_matched")
    found = pvalues(cc.describe(data, VARIABLES, tests=True))
    close(found["activity"], stats.chi2_contingency(pd.crosstab(data.activity, data.case)).pvalue)
    known = data.dropna(subset="marker")
    statistic = len(known) * known.marker.corr(known.case) ** 2
    close(found["marker"], stats.chi2.sf(statistic, 1), atol=0)


def test_pairs_get_mcnemars_test_and_a_matching_variable_none():
    exposed = [(1, 0)] * 15 + [(0, 1)] * 6 + [(1, 1)] * 9
    data = pd.DataFrame({"x": np.ravel(exposed), "case": [1, 0] * 30, "set": np.arange(60) // 2})
    table = cc.describe(data.assign(age=data.set + 40), ["x", "age"], groups="set", tests=True)
    close(pvalues(table)["x"], stats.chi2.sf(9**2 / 21, 1))
    assert np.isnan(pvalues(table)["age"])
    assert "Not tested" in str(table)


def test_the_record_of_a_draw_is_respected():
    sample = cc.sample_risk_sets(
        cohort(0, 600).drop(columns="entry"), controls_per_case=2, caliper={"age": 3}, rng=0
    )
    found = pvalues(cc.describe(sample, ["x", "age"], groups="set", tests=True))
    assert found.isna().to_dict() == {"age": True, "x": False}
    with pytest.warns(cc.DataWarning, match="matched on"):
        cc.describe(sample, "x", tests=True)


def test_what_is_a_category():
    data = pd.DataFrame(
        {
            "case": ["case", "control"] * 3,
            "flag": [0, 1, 1, np.nan, 0, 1],
            "answer": ["Yes", "no", "Yes", "", "no", "no"],
            "stage": [1, 2, 3, 1, 2, 3],
            "empty": np.nan,
        }
    )
    data.attrs["labels"] = {"flag": "Ever flagged", "stage": "Old words"}
    table = cc.describe(data, list(data)[1:], labels={"stage": "Tumour stage"}, categorical="stage")
    levels = table.frame.query("statistic == 'n'").level.tolist()
    assert list(map(str, levels)) == ["0", "1", "no", "Yes", "1", "2", "3"]
    close(pair(table, "flag", "percent", 1), [100 / 3, 100])
    close(pair(table, "answer", "missing"), [0, 1])
    close(pair(table, "empty", "missing"), [3, 3])
    assert "Ever flagged" in str(table)
    assert "Tumour stage" in str(table)


def test_an_unknown_status_is_dropped_with_a_footnote():
    data = read("sim_matched")
    with pytest.warns(cc.DataWarning, match="Dropped 2 rows"):
        table = cc.describe(data.assign(case=data.case.where(data.index > 1)), "drug")
    assert "Dropped 2 rows" in str(table)


@pytest.mark.parametrize(
    "options, error, words",
    [
        ({"variables": ["smok"]}, cc.DataError, "Did you mean 'smoke'"),
        ({"variables": []}, ValueError, "at least one"),
        ({"categorical": "bmi"}, ValueError, "not among the variables"),
        ({"categorical": "marker"}, cc.DataError, "too many"),
        ({"weights": "set", "tests": True}, cc.UnsupportedError, "sampling weights"),
        ({"weights": np.full(1419, -1)}, cc.DataError, "negative"),
        ({"subset": "case"}, cc.DataError, "both are needed"),
    ],
)
def test_bad_input(options, error, words):
    with pytest.raises(error, match=words):
        cc.describe(read("sim_matched"), **{"variables": VARIABLES} | options)


def test_sampling_is_noted_only_for_what_is_described_in_the_sample_alone():
    wilms = cc.datasets.load_wilms()[["rel", "instit", "age", "unfav"]]
    whole = cc.sample_subcohort(wilms, 100, "instit", rng=1)
    sampled = (whole.subcohort == 1) | (whole.rel == 1)
    whole["assay"] = whole.age.where(sampled)

    def note(data, names="age", status="rel", **options):
        notes = cc.describe(data, names, status=status, **options)._contents.notes
        return "".join(note for note in notes if note.startswith("Sampling"))

    unweighted = "Sampling depended on instit, and {} are not weighted for it."
    assert note(whole) == note(whole, subset=whole.age > 2) == ""
    assert note(whole, ["age", "assay"]) == unweighted.format("the figures for assay")
    assert note(whole[sampled]) == unweighted.format("these figures")
    assert note(whole, subset=sampled) == unweighted.format("these figures")
    assert note(whole[sampled], status="unfav") == unweighted.format("these figures")
    phases = cc.sample_two_phase(wilms, size=50, strata="instit", status="rel", rng=1)
    assert note(phases) == ""
    assert note(phases, subset="phase2") == unweighted.format("these figures")
