"""Pickles, copies and removed data."""

import copy
import io
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from fits import all_fits, other_results
from support import close

import ccmodels as cc


def assert_same(restored, name):
    fit, data = all_fits()[name]
    assert str(restored.summary()) == str(fit.summary())
    close(
        np.nan_to_num(restored.cov_params()),
        np.nan_to_num(fit.cov_params()),
        1e-3 if name == "separated" else 1e-6,
    )
    if data is not None:
        close(
            restored.predict(data, which="relative_risk"),
            fit.predict(data, which="relative_risk"),
            1e-3 if name == "separated" else 1e-6,
            1e-8,
        )


@pytest.mark.parametrize("name", all_fits())
@pytest.mark.slow
def test_round_trips(name, tmp_path):
    fit = all_fits()[name][0]
    fit.save(tmp_path / "fit")
    fit.save(tmp_path / "bare", remove_data=True)
    for restored in (
        copy.deepcopy(fit),
        type(fit).load(tmp_path / "fit"),
        type(fit).load(tmp_path / "bare"),
    ):
        assert_same(restored, name)
    assert fit.model.exog is not None and restored.model.exog is None
    close(pickle.loads(pickle.dumps(fit.model)).loglike(fit.params), fit.model.loglike(fit.params))


@pytest.mark.parametrize("name", other_results())
def test_other_results(name):
    result = other_results()[name]
    for restored in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert repr(restored) == repr(result)


def test_a_saved_sample_still_gives_its_hazard():
    fit = all_fits()["nested"][0]
    close(
        pickle.loads(pickle.dumps(fit)).cumulative_hazard("set_time"),
        fit.cumulative_hazard("set_time"),
    )


def test_a_pickle_names_only_public_classes():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(
        io.BytesIO(pickle.dumps([[fit for fit, _ in all_fits().values()], other_results()]))
    ).load()
    assert {module for module, _ in named} == {"ccmodels"} and {name for _, name in named} <= set(
        cc.__all__
    )


def test_only_what_the_model_used_is_saved(infert):
    data = infert.assign(
        name="Jane Roe",
        induced=infert.induced + np.sin(infert.index),
        set="family " + infert.set.astype(str),
    )
    fit = cc.ConditionalLogit.from_formula("case ~ induced", data, groups="set").fit(
        cov_type="cluster", cov_kwds={"groups": "pooled_set"}
    )
    row = data.induced.to_numpy()[5].tobytes()
    whole = pickle.dumps(fit)
    assert b"Jane Roe" not in whole and row in whole
    fit.remove_data()
    bare = pickle.dumps(fit)
    assert row not in bare and b"family" not in bare
    assert max(len(arg) for _, arg, _ in pickletools.genops(bare) if isinstance(arg, bytes)) < 100
    with pytest.raises(cc.UnsupportedError, match="remove_data"):
        fit.predict()


def test_a_function_that_cannot_be_saved(infert):
    fit = cc.ConditionalLogit.from_formula(
        "case ~ twice(induced)", infert, groups="set", eval_env={"twice": lambda x: 2 * x}
    ).fit()
    close(copy.deepcopy(fit).predict(infert), fit.predict())
    restored = pickle.loads(pickle.dumps(fit))
    close(restored.conf_int(method="profile"), fit.conf_int(method="profile"))
    with pytest.raises(cc.DataError, match="not available when the results were loaded"):
        restored.predict(infert)


def test_awkward_labels_survive(infert):
    data = infert.assign(
        band=pd.cut(infert.induced, [-1, 0, 2]),
        day=pd.Timestamp("2020-01-01") + pd.to_timedelta(infert.set, "D"),
    )
    data = data.set_index(["education", "parity"]).convert_dtypes()
    fit = cc.ConditionalLogit.from_formula("case ~ band", data, groups=["day", "age"]).fit()
    restored = pickle.loads(pickle.dumps(fit))
    close(restored.predict(data), fit.predict())
    assert (
        restored.get_influence().dfbeta.index.tolist() == fit.get_influence().dfbeta.index.tolist()
    )


def test_a_later_format_is_refused():
    fit = all_fits()["matched"][0]
    with pytest.raises(ValueError, match="Upgrade"):
        copy.copy(fit).__setstate__(fit.__getstate__() | {"format": 99})
