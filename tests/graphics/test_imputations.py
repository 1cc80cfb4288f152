"""The figure of the imputations shows the values that were observed and drawn."""

import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import close

import ccmodels as cc
from ccmodels._pooling.fits import Imputation, ImputedVariable
from ccmodels._results.pooled import PooledResults

TRACE = np.array([[0.1, 0.4, 0.2, 0.3], [0.5, 0.2, 0.6, 0.4]])
DOSE = ImputedVariable(
    "dose",
    "continuous",
    missing=(0, 1),
    below_limit=(1, 0),
    observed=np.array([3.0, 3, 5, 256]),
    imputed=np.array([[1, 1.5], [1.2, 200]]),
    trace=TRACE,
    logged=True,
)
INCOME = ImputedVariable(
    r"$in\bad{$",
    "categorical",
    missing=(1, 1),
    observed=np.array([0, 0, 0, 1, 2]),
    imputed=np.array([[1, 1], [0, 1]]),
    trace=TRACE,
    levels=(r"$5 \bad{ $6", "_b", "c"),
)
BOTH = Imputation((DOSE, INCOME), burn_in=2)


def pooled(imputation=BOTH):
    fit = cc.UnconditionalLogit.from_formula("case ~ induced", cc.datasets.load_infert()).fit()
    return PooledResults([fit, fit], None, imputation)


@pytest.mark.slow
def test_shares_and_chains():
    figure = pooled().plot_imputations()
    figure.savefig(io.BytesIO())
    dose, chains, income, _ = figure.axes
    seen, drawn = (patch.get_data() for patch in dose.patches)
    assert dose.get_xscale() == "log"
    close(seen.edges, 2.0 ** np.arange(9))
    close(seen.values, [0, 50, 25, 0, 0, 0, 0, 25])
    close(drawn.values, [75, 0, 0, 0, 0, 0, 0, 25])
    assert dose.get_legend().get_texts()[1].get_text() == "Imputed (1 missing, 1 below a limit)"
    close([bar.get_height() for bar in income.patches], [60, 20, 20, 25, 75, 0])
    close([line.get_ydata() for line in chains.lines], TRACE)


def test_one_variable_on_given_axes():
    figure, axes = plt.subplots(1, 2)
    assert pooled().plot_imputations("dose", ax=axes) is figure
    assert axes[1].get_ylabel() == "Mean imputed log dose"
    with pytest.raises(ValueError, match=r"subplots\(2, 2\)"):
        pooled().plot_imputations(ax=axes)


@pytest.mark.parametrize(
    ("imputation", "variables", "error", "message"),
    [
        (None, None, cc.UnsupportedError, "pool"),
        (BOTH.without_data(), None, cc.UnsupportedError, "remove_data"),
        (replace(BOTH, variables=()), None, cc.DataError, "No value was missing"),
        (BOTH, "age", cc.DataError, "among those imputed"),
    ],
)
def test_nothing_to_draw(imputation, variables, error, message):
    with pytest.raises(error, match=message):
        pooled(imputation).plot_imputations(variables)
