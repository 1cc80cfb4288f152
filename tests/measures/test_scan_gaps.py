"""Score tests of many columns with their own missing values, against a refit for each."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ccmodels as cc
from ccmodels._measures.scan import candidates as scan

pytestmark = pytest.mark.filterwarnings("ignore::ccmodels.DataWarning")


def study(rng, sets, size, effect):
    x = rng.normal(size=(sets, size))
    chosen = (effect * x + rng.gumbel(size=x.shape)).argmax(axis=1)
    n = x.size
    return pd.DataFrame(
        {
            "case": (np.arange(size) == chosen[:, None]).ravel().astype(int),
            "set": np.repeat(np.arange(sets), size),
            "x": x.ravel(),
            "u": rng.lognormal(size=n),
            "rare": (rng.random(n) < 0.05).astype(float),
            "known": rng.normal(size=n) / 3,
        }
    ).assign(
        people=lambda data: np.where(data.case, 1, 1 + data.index % 4),
        copies=lambda data: 1 + (data.set % 5 == 0),
    )


def candidates(rng, data):
    n, case, x = len(data), data.case.to_numpy(), data.x.to_numpy()
    columns = []
    for chance in (0.02, 0.4, 0.01 + 0.15 * case, expit(2 * x * case - 3), 0.01 + data.rare):
        for values in (
            rng.normal(size=n),
            rng.normal(size=n) + 0.3 * case,
            1e4 + x + rng.normal(size=n) / 20,
            rng.random(n) < 0.005 + 0.02 * case,
            rng.lognormal(0, 2, n),
        ):
            columns.append(np.where(rng.random(n) < chance, np.nan, values))
    for untestable in (np.full(n, 0.1), 3 * x, data.set / 7, case):
        columns.append(np.where(rng.random(n) < 0.02, np.nan, untestable))
    columns += [np.where(case, np.nan, x), np.full(n, np.nan), rng.normal(size=n)]
    return np.column_stack(columns)


def matched(terms, **options):
    return lambda data: cc.ConditionalLogit.from_formula(
        f"case ~ {terms}", data, groups="set", **options
    )


def unmatched(terms, **options):
    return lambda data: cc.UnconditionalLogit.from_formula(f"case ~ {terms}", data, **options)


MODELS = {
    "pairs": (400, 2, 0.5, matched("x + u + rare")),
    "no covariates": (400, 2, 0.0, matched("1")),
    "strong covariate": (400, 2, 3.0, matched("x + u")),
    "small": (25, 3, 1.0, matched("x + u")),
    "1:4 with an offset": (200, 5, 1.5, matched("x + u + rare", offset="known")),
    "uneven sets": (
        150,
        11,
        1.0,
        lambda data: matched("x + u")(data.sample(frac=0.8, random_state=0)),
    ),
    "counted controls": (300, 3, 1.0, matched("x + u", freq_weights="people")),
    "copies of sets": (300, 3, 1.0, matched("x + u", set_counts="copies")),
    "counted people": (200, 3, 1.0, unmatched("x + u", freq_weights="people")),
    "unmatched": (200, 4, 2.0, unmatched("x + u + rare", offset="known")),
    "intercept alone": (200, 4, 0.0, unmatched("1")),
    "prevalence": (200, 3, 1.0, unmatched("x + u", prevalence=0.01)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_gaps_agree_with_a_refit_for_each_column(name, monkeypatch):
    rng = np.random.default_rng(3)
    *shape, model = MODELS[name]
    data = study(rng, *shape)
    fit, columns = model(data).fit(), pd.DataFrame(candidates(rng, data))
    refitted, refit = [], scan._test_alike
    monkeypatch.setattr(scan, "_test_alike", lambda *args: refitted.extend(args[1]) or refit(*args))
    table = fit.scan(columns)
    assert len(refitted) <= 24
    monkeypatch.setattr(scan, "_test_scattered", lambda *args: {})
    expected = fit.scan(columns)
    pd.testing.assert_frame_equal(table[["nobs", "note"]], expected[["nobs", "note"]])
    np.testing.assert_allclose(table.statistic, expected.statistic, 2e-4, 1e-20)
    assert table.statistic.iloc[-1] == expected.statistic.iloc[-1]


def test_pairs_with_gaps_give_mcnemars_statistic():
    rng = np.random.default_rng(4)
    data = study(rng, 300, 2, 0.0)
    columns = np.where(rng.random((600, 20)) < 0.05, np.nan, rng.random((600, 20)) < 0.3)
    differences = columns[data.case == 1] - columns[data.case == 0]
    expected = np.nansum(differences, axis=0) ** 2 / np.nansum(differences**2, axis=0)
    table = matched("1")(data).fit().scan(columns)
    np.testing.assert_allclose(table.statistic, expected, 1e-10, 1e-20)
