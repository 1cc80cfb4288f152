"""Warnings have codes, come once, and leave nothing of a guess or of a person behind."""

import ast
import inspect
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import warning_codes
from support import caught, close

import ccmodels as cc
from ccmodels._support import notes

PACKAGE = Path(cc.__file__).parent
logit = cc.UnconditionalLogit.from_formula


def sources():
    return {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


def calls(tree, *names):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in found if getattr(call.func, "id", None) in names]


def test_the_manual_lists_every_code():
    assert warning_codes.PAGE.read_text("utf-8") == warning_codes.tables()


def test_the_codes_in_use_are_those_of_the_table():
    used = {
        node.value
        for tree in sources().values()
        for name, place in (("warn", 0), ("suspect", 0), ("object_to", 1))
        for call in calls(tree, name)
        for node in ast.walk(call.args[place])
        if isinstance(node, ast.Constant)
    }
    assert used == set(notes.codes())


def test_a_guess_neither_refuses_nor_leaves_a_note():
    for path, tree in sources().items():
        if path.parent.name == "checks":
            assert not calls(tree, "warn", "note"), path
            assert not any(isinstance(node, ast.Raise) for node in ast.walk(tree)), path
        elif path.name != "sample_checks.py":  # for a record that is left only in attrs
            assert not calls(tree, "suspect"), path


def test_every_public_function_and_class_holds_its_warnings():
    plain = {"restore"}
    for module in (cc, cc.graphics):
        for name in set(module.__all__) - plain:
            public = getattr(module, name)
            if inspect.isclass(public) and not issubclass(public, Exception):
                ours = [f for n, f in inspect.getmembers(public, inspect.isfunction) if n[0] != "_"]
                ours = [f for f in ours if f.__module__.startswith("ccmodels")]
                assert all(hasattr(f, "holds_warnings") for f in ours), name
            elif inspect.isfunction(public):
                assert public.holds_warnings and pickle.loads(pickle.dumps(public)) is public
                assert len(str(inspect.signature(public))) < 700


def test_a_code_is_given_once_and_silences_its_warning_alone(infert):
    data = infert.assign(a=(infert.age + 0.5).astype(str), b=(infert.parity + 0.5).astype(str))
    data["twice"] = 2 * data.induced
    formula = "case ~ a + b + induced + twice"
    with caught() as warned:
        logit(formula, data)
    text, left_out = (each.message for each in warned)
    assert (text.code, left_out.code) == ("numbers-as-text", "term-left-out")
    assert "'a'" in str(text) and "'b'" in str(text) and str(text).endswith(" [numbers-as-text]")
    assert pickle.loads(pickle.dumps(text)).code == text.code
    assert {each.filename for each in warned} == {__file__}
    with caught() as warned:
        warnings.filterwarnings("ignore", r"(?s).*\[numbers-as-text\]")
        logit(formula, data)
    assert [each.message.code for each in warned] == ["term-left-out"]


def test_a_warning_comes_before_the_error_that_it_explains(infert):
    with caught() as warned, pytest.raises(cc.DataError, match="No term is left"):
        cc.ConditionalLogit.from_formula("case ~ one", infert.assign(one=1), groups="set")
    assert [each.message.code for each in warned] == ["term-left-out"]


def test_numpy_s_warnings_are_kept_from_the_user(monkeypatch):
    divide = notes._holding(lambda: np.ones(1) / 0)
    with pytest.warns(RuntimeWarning):
        divide()
    monkeypatch.setitem(notes._NUMPY_ERRORS, "all", "ignore")
    assert divide() == np.inf


def test_a_model_without_terms_has_residuals(wilms):
    fit = cc.ProportionalHazards.from_formula("edrel ~ 1", wilms, status="rel").fit()
    close(fit.get_influence().resid.sum(), 0, atol=1e-8)


@pytest.mark.parametrize("ordered", [False, True])
def test_declared_categories_may_be_numbers(wilms, ordered):
    wilms["stage"] = pd.Categorical(wilms.stage.astype(str), ordered=ordered)
    fit = logit("rel ~ stage", wilms).fit()
    assert "reference" in str(fit.exposure_table())
    close(fit.attributable_fraction("stage"), fit.attributable_fraction("stage", reference="1"))
    with pytest.warns(cc.DataWarning, match="holds numbers as text"):
        logit("rel ~ stage", wilms.astype({"stage": str}))


def test_the_alphabet_may_choose_a_table_s_reference_but_not_a_fraction_s(wilms):
    fit = logit("rel ~ g", wilms.assign(g=np.where(wilms.unfav == 1, "bad", "good"))).fit()
    assert fit.exposure_table().frame.level.iloc[0] == "bad"
    with pytest.warns(cc.DataWarning, match=r"'bad' was taken.*\[reference-level\]"):
        fit.attributable_fraction("g")


@pytest.mark.parametrize(("column", "value"), [("w", b"7351."), ("exit", b"1987-")])
def test_remove_data_leaves_no_value_in_a_note(infert, column, value):
    n = len(infert)
    data = infert.assign(w=np.arange(n) % 7, exit=np.arange(1, n + 1))
    data[column] = [f"{value.decode()}{1 + i % 12:02}" for i in range(n)]
    with caught() as warned:
        fit = cc.ProportionalHazards.from_formula("exit ~ w", data, status="case").fit()
    assert value.decode() in str(warned[0].message)
    fit.remove_data()
    assert value not in pickle.dumps(fit) and repr(column) in str(fit.summary())


def test_clustered_t_tests_keep_their_degrees_of_freedom_without_the_data(infert):
    fit = logit("case ~ induced", infert).fit(cov_type="cluster", cov_kwds={"groups": "set"})
    fit.remove_data()
    state = fit.__getstate__()
    del state["fields"]["n_clusters"]  # as an earlier release saved it
    for each in (fit, cc.restore(type(fit).__name__, state)):
        assert each.t_test("induced", use_t=True).df_denom == infert["set"].nunique() - 1
