"""Every public member works or refuses clearly; text stays text; the examples run."""

import doctest
import inspect
import subprocess
import sys

import pytest
from fits import all_fits
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from support import caught, close

import ccmodels as cc


def arguments(fit, member, tmp_path):
    """What to call each member with. A required argument that is not here fails the test."""
    name, variables = fit.model.exog_names[-1], fit._about.predictor.variables or ["x"]
    data = next(data for other, data in all_fits().values() if other is fit)
    known = {
        "params": fit.params,
        "r_matrix": [0] * (len(fit.params) - 1) + [1],
        "term_name": name,
        "name": name,
        "values": [0.1],
        "fun": abs,
        "restricted": fit,
        "fname": tmp_path / "fit",
        "data": data,
        "a": variables[0],
        "b": variables[-1],
        "exposure": variables[0],
        "time": "set_time",
        "candidates": variables[:1],
        "variable": variables[0],
    }
    required = [
        p
        for p in inspect.signature(member).parameters.values()
        if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    return {p.name: known[p.name] for p in required} | (
        {"nrep": 3, "rng": 0} if member.__name__ == "bootstrap" else {}
    )


@pytest.mark.parametrize("name", all_fits())
def test_every_member_works_or_says_why_not(name, tmp_path):
    fit = all_fits()[name][0]
    fit.save(tmp_path / "fit")
    worked = 0
    for owner in (fit, fit.model):
        for attribute in (
            a
            for a in dir(owner)
            if not a.startswith("_") and a not in ("remove_data", "results_class", "from_formula")
        ):
            with caught() as warned:
                try:
                    member = getattr(owner, attribute)
                    if inspect.ismethod(member):
                        member(**arguments(fit, member, tmp_path))
                    worked += 1
                except ValueError as error:
                    assert "/ccmodels/" in inspect.trace()[-1].filename.replace("\\", "/"), (
                        attribute
                    )
                    assert str(error).endswith((".", "?")), attribute
            assert not [w for w in warned if w.category is RuntimeWarning], attribute
    assert worked > 45


def test_statsmodels_tools_accept_the_results():
    fits = [all_fits()[name][0] for name in ("matched", "excess", "case-cohort")]
    assert (
        "C(induced)[T.2]"
        in summary_col(
            fits, stars=True, model_names=list("abc"), info_dict={"N": lambda r: str(r.nobs)}
        ).as_text()
    )
    summary = fits[0].summary(yname="infertile", xname=list("uvw"), title="Mine", alpha=0.1)
    assert isinstance(summary, Summary) and all(
        word in summary.as_text() for word in ("infertile", "Mine", "\nw ", "90%")
    )
    close(fits[0].summary2().tables[1]["coef"], fits[0].params)


def test_labels_stay_text(infert):
    infert["kind"] = infert.induced.map({0: "$5", 1: "<b>", 2: "a_b & c $6"})
    fit = cc.ConditionalLogit.from_formula("case ~ kind", infert, groups="set").fit()
    strata = cc.StratifiedTables.from_formula("case ~ I(spontaneous > 0)", infert, "kind")
    for summary in (fit.summary(title="<b>"), fit.summary2(), strata.summary()):
        html, latex = summary.as_html(), summary.as_latex()
        assert "<b>" not in html and "&lt;b&gt;" in html and "a_b &amp; c <span>$</span>6" in html
        assert r"a\_b \& c \$6" in latex and r"\textless{}b\textgreater{}" in latex
    assert "<b>" not in fit._repr_html_() + strata._repr_html_() + fit.summary().tables[1].as_html()


@pytest.mark.parametrize(
    "name", [name for name in cc.__all__ if not inspect.ismodule(getattr(cc, name))]
)
def test_docstrings_and_their_examples(name):
    public = getattr(cc, name)
    assert public.__doc__
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {}, name, None, None)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0


@pytest.mark.parametrize("name", cc.datasets.__all__)
def test_data_sets_load_with_their_credit(name):
    load = getattr(cc.datasets, name)
    assert len(load()) > 1 and "Source:" in load.__doc__
    assert all(f"``{column}``" in load.__doc__ for column in load())


def test_importing_loads_nothing_heavy():
    heavy = {"matplotlib", "joblib", "distributed", "tqdm"}
    code = f"import sys, ccmodels; print(sorted({heavy} & set(sys.modules)))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout.strip()
        == "[]"
    )
