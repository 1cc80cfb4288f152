"""An ordered level that nobody has keeps its step, however its people were left out."""

import pickle

import numpy as np
import pandas as pd
import pytest

import ccmodels as cc

RNG = np.random.default_rng(1)
ALL = pd.DataFrame({"step": RNG.integers(0, 4, 240), "z": RNG.normal(size=240)})
ALL["case"] = (RNG.random(240) < 0.2 + 0.15 * ALL["step"]).astype(int)
ALL["dose"] = pd.Categorical.from_codes(ALL["step"], ["none", "low", "mid", "high"], ordered=True)
KEPT = ALL["step"] != 1
ROUTES = {
    "filtered": (ALL[KEPT], {}),
    "subset": (ALL, {"subset": KEPT}),
    "missing": (ALL.assign(case=ALL["case"].where(KEPT)), {}),
    "zero counts": (ALL.assign(n=KEPT.astype(int)), {"freq_weights": "n"}),
}
logit = cc.UnconditionalLogit.from_formula


def trend(fit):
    rows = fit.exposure_table("dose").frame.query("level == 'trend'")
    return np.log(rows["estimate"].iloc[-1])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("term", ["dose", "C(dose)", "pd.cut(step, [-1, 0, 1, 2, 3])"])
def test_the_trend_test_is_that_of_the_codes(route, term):
    data, options = ROUTES[route]
    z = np.sqrt(KEPT.sum() - 1) * ALL["step"][KEPT].corr(ALL["case"][KEPT])
    assert cc.trend_test(f"case ~ {term}", data, **options).z == pytest.approx(z)


@pytest.mark.parametrize("route", ROUTES)
def test_the_trend_of_a_table_is_that_of_the_codes(route):
    data, options = ROUTES[route]
    slope = logit("case ~ step + z", ALL[KEPT]).fit().params["step"]
    fit = logit("case ~ z", data, **options).fit()
    assert trend(fit) == pytest.approx(slope)
    assert "scores are 0, 2, 3." in " ".join(str(fit.exposure_table("dose")).split())


def test_a_saved_fit_keeps_the_step():
    fit = logit("case ~ dose + z", ALL[KEPT]).fit()
    assert trend(pickle.loads(pickle.dumps(fit))) == pytest.approx(trend(fit))


@pytest.mark.slow
def test_an_imputed_exposure_keeps_the_step():
    data = ALL[KEPT].assign(dose=lambda d: d["dose"].mask(d.index % 20 == 0))
    pooled = cc.fit_imputed(cc.UnconditionalLogit, "case ~ dose + z", data, m=5, rng=1)
    assert "scores are 0, 2, 3." in " ".join(str(pooled.exposure_table("dose")).split())
