"""One-step deletion diagnostics, leverage and residuals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array, group_sums, invert
from .._fit.fit import Fit
from .._fit.predict.prediction import Request, predict
from .._fit.smooths import refuse_smooths
from ..exceptions import UnsupportedError


class Diagnostics(NamedTuple):
    dfbeta: pd.DataFrame
    dfbetas: pd.DataFrame
    cooks_distance: pd.Series
    leverage: pd.Series
    resid: pd.Series
    resid_pearson: pd.Series


def influence(fit: Fit) -> Diagnostics:
    refuse_smooths(fit, "Influence")
    observed, problem = fit.observed, fit.problem
    design, likelihood = problem.design, problem.likelihood
    design.require("influence")
    if not fit.estimate.is_regular:
        raise UnsupportedError(
            "Influence needs a fit with a finite maximum inside the model. "
            "Otherwise refit without the rows in question, using subset=."
        )
    params, size = likelihood.working(fit.params), problem.exog.shape[1]
    inverse, scores = invert(likelihood.evaluate(params).information), likelihood.row_scores(params)
    index = observed.index
    if observed.set_labels is None:
        units, scores = index, group_sums(scores, design.source, size)
    else:
        units, (sets, copies, _) = observed.set_labels, design.units()
        scores = group_sums(scores / copies, sets, len(units))
    change = inverse @ scores
    dfbeta = pd.DataFrame((likelihood.to_natural @ change).T, units, fit.names)
    distance = (change * scores).sum(axis=0) / fit.estimate.scale
    cooks = pd.Series(distance / (len(params) or np.nan), units, name="cooks_distance")

    if fit.declared.mean is None or fit.declared.counts_events:
        by_row = design.martingales(likelihood.rows(params))
        resid, variance, leverage = group_sums(by_row, design.laid_out_source, size)
    else:
        cases, controls = observed.counts()
        chance, people = np.asarray(predict(fit, fit.params, Request())), cases + controls
        used = np.bincount(design.laid_out_source, minlength=size) > 0
        resid = np.where(used, cases - people * chance, 0.0)
        variance = np.where(used, people * chance * (1 - chance), 0.0)
        leverage = _leverage(fit, params, chance)
    pearson = np.divide(resid, np.sqrt(variance), out=np.zeros(size), where=variance > 0)
    named = {"leverage": leverage, "resid": resid, "resid_pearson": pearson}
    series = [pd.Series(values, index, name=name) for name, values in named.items()]
    return Diagnostics(dfbeta, dfbeta / fit.se, cooks, *series)


def _leverage(fit: Fit, params: Array, chance: Array) -> Array:
    """The diagonal of the hat matrix; with one case a set, that of Pregibon (1984)."""
    likelihood, design = fit.problem.likelihood, fit.design
    rows, source = likelihood.rows(params), design.laid_out_source
    jacobian = rows.jacobian
    # How each row's fitted count follows each parameter, whatever the design.
    response = (
        np.array(
            [
                likelihood.rows_at(rows.log_risk - step, jacobian[:0]).residual
                - likelihood.rows_at(rows.log_risk + step, jacobian[:0]).residual
                for step in 1e-5 * jacobian
            ]
        )
        / 2e-5
    )
    jacobian = design.centre_slopes(jacobian, chance)
    return np.bincount(
        source, (invert(rows.information) @ response * jacobian).sum(axis=0), len(chance)
    )
