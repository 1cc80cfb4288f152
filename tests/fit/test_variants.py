"""A variant of a fit is the model that the user would have written."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ccmodels as cc
from ccmodels._core.risks import Parameter
from ccmodels._fit.inference.limits import limits, shown_pvalues
from ccmodels._fit.variants import further_variable, variant


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"set": np.repeat(np.arange(80), 3), "case": np.tile([1, 0, 0], 80)})
    for name in "xzw":
        frame[name] = rng.exponential(1 + 0.5 * frame["case"])
    frame["gappy"] = frame["w"].mask(rng.random(240) < 0.1)
    frame["shift"], frame["centre"] = rng.normal(0, 0.2, 240), frame["set"] // 2
    return frame


@pytest.mark.parametrize(
    "options", [{}, {"penalty": "firth"}, {"cov_type": "cluster", "cov_kwds": {"groups": "centre"}}]
)
@pytest.mark.parametrize("name", ["w", "gappy"])
def test_a_variant_equals_the_model_written_out(data, name, options):
    def fitted(formula):
        model = cc.ConditionalLogit.from_formula(formula, data, groups="set", offset="shift")
        return model.fit(**options)._fit

    fit, direct = fitted("case ~ x + z"), fitted(f"case ~ z + {name}")
    values, known = further_variable(fit, name)
    refit, added, kept = variant(fit, [0], {name: values, "centre": data["centre"]}, rows=known)
    assert (refit.names, added.tolist(), kept.tolist()) == (["z", name], [1, -1], [-1, 0])
    both = np.arange(2)
    assert_allclose(limits(refit, 0.05, None, both), limits(direct, 0.05, None, both), rtol=1e-6)
    assert_allclose(shown_pvalues(refit, None, both), shown_pvalues(direct, None, both), rtol=1e-6)


def test_a_mixture_of_one_exposure_is_its_excess(data):
    model = cc.ExcessRisk.from_formula("case ~ x + z", data, groups="set", form="mixture")
    direct = cc.ExcessRisk.from_formula("case ~ w", data, groups="set").fit()
    refit = variant(model.fit()._fit, [0, 1, 2], {"w": data["w"]}, Parameter("excess", "w")).fit
    assert refit.names == ["w"]
    assert_allclose(refit.params, direct.params, rtol=1e-6)
