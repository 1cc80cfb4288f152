"""What follows from a regression of the odds ratio over a series of tables."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._core.designs.random_tables import RandomTables
from .._core.designs.table_series import TableSets
from .._core.solve.random_effects import RandomFit
from .._core.tables import conditional_moments
from .._fit.answers import HypothesisTest, chi_squared, delta_variance, estimates, ratios
from .._fit.fit import Fit, Specification
from .._fit.predict.prediction import columns_for
from .._support.notes import warn
from .._support.options import choose
from ..exceptions import UnsupportedError

Which = Literal["odds_ratio", "log_odds_ratio"]


def predict(model: Specification, params: Array, data: Any, which: Which) -> Any:
    choose("which", which, Which)
    index, columns = columns_for(model, data)
    values = np.exp(params @ columns) if which == "odds_ratio" else params @ columns
    return pd.Series(values, index) if model.description.labelled else values


def random_part(fit: Fit) -> RandomFit:
    if fit.random is None:
        raise UnsupportedError("This model has no random effect; build it with random=.")
    return fit.random


def random_effects(fit: Fit, alpha: float) -> pd.DataFrame:
    random = random_part(fit)
    se = random.group_errors
    if se is None:
        se = np.sqrt(random.effects_se**2 + delta_variance(random.sensitivity, fit.cov))
    margin = critical_value(alpha) * se
    return estimates(
        fit.description.random_labels,
        random.effects,
        random.effects - margin,
        random.effects + margin,
        se=se,
    )


def fitted_odds_ratios(fit: Fit, data: Any, alpha: float) -> pd.DataFrame:
    index, gradient = columns_for(fit, data)
    log_psi, own = fit.params @ gradient, np.zeros(len(index))
    if data is None and (random := fit.random) is not None:
        groups = RandomTables.of(fit.design).groups
        log_psi, own = log_psi + random.effects[groups], random.effects_se[groups] ** 2
        if random.table_errors is not None:
            return ratios(index, log_psi, random.table_errors, alpha)
        gradient = gradient + random.sensitivity[:, groups]
    return ratios(index, log_psi, np.sqrt(own + delta_variance(gradient, fit.cov)), alpha)


def goodness_of_fit(fit: Fit) -> HypothesisTest:
    design = TableSets.of(fit.design)
    df = design.cells.shape[1] - len(fit.names)
    if fit.random is not None or df < 1:
        raise UnsupportedError(
            "The test of fit needs a model without a random effect, and more tables than "
            "parameters."
        )
    if fit.variance.kind == "cluster":
        warn(
            "invalid-likelihood",
            "The test of fit ignores the clustering, so it is not valid here. Add terms and use "
            "wald_test().",
        )
    moments = conditional_moments(design.cells, (fit.params @ fit.problem.exog)[design.used_sets])
    if np.median(moments.variance) < 0.5:
        warn(
            "sparse-data",
            "These tables are too sparse for a test of fit. Add terms and use compare_lr_test().",
        )
    statistic = (moments.residual**2 / np.maximum(moments.variance, 1e-300)).sum()
    return chi_squared(statistic, df, "Pearson's test of fit", "the odds ratios follow the model")
