"""Predictions averaged over imputations."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from .._core.arrays import Array
from .._core.designs.base import SampleOdds
from .._core.risks.base import EDGE
from .._data.arguments import Vector
from .._fit.fit import Fit
from .._fit.predict.prediction import Request, columns_for, predict
from .._support.notes import recorded, warn
from .._support.text import plural
from .agreement import row_orders
from .fits import Fits, in_each
from .rubin import average


def pooled_prediction(fits: Fits, request: Request) -> Vector:
    found = in_each(lambda fit: predict(fit, fit.params, request), fits)
    first, declared = found[0], fits[0].declared
    if len(found) == 1:
        return first
    orders = row_orders(fits) if request.data is None else [np.arange(len(first))] * len(fits)
    found = [np.asarray(v)[order] for v, order in zip(found, orders, strict=True)]
    if request.which != "mean" or declared.mean != "within sets":
        _warn_of_unbounded(fits, request, orders)
    with np.errstate(all="ignore"):
        if request.which == "log_relative_risk":
            values = average(found)
        elif request.which == "relative_risk" or declared.counts_events:
            values = np.exp(average(np.log(found)))
        elif isinstance(declared.mean, SampleOdds):
            values = expit(average(logit(found)))
        else:  # so that the chances in a set still add up to its cases
            values = average(found)
    return pd.Series(values, first.index) if isinstance(first, pd.Series) else values


def _warn_of_unbounded(fits: Fits, request: Request, orders: list[Array]) -> None:
    """Warn if an infinite estimate in some imputations makes their mean arbitrary."""
    separated = any(fit.estimate.diverging.any() for fit in fits)
    if not separated and not any(fit.estimate.on_edge.any() for fit in fits):
        return
    sides = np.array([_side(fit, request)[order] for fit, order in zip(fits, orders, strict=True)])
    if count := int((sides != sides[0]).any(axis=0).sum()):
        cause = "an infinite estimate (separation)" if separated else "a relative risk of zero"
        warn(
            "separation" if separated else "boundary",
            f"In some imputations the prediction for {plural(count, 'row')} rests on {cause}, so "
            "its average over them is arbitrary. Look at the predictions of each of fits, or "
            "simplify the model.",
        )


def _side(fit: Fit, request: Request) -> Array:
    """For each row, 1 or -1 if its log risk may have no bound on that side, and otherwise 0."""
    with recorded(quiet=True, apart=True), np.errstate(all="ignore"):
        columns = columns_for(fit, request.data)[1]
        value, gradient = fit.risk.relative(fit.params, columns)
        at_edge = (value < np.log(100 * EDGE)) & fit.estimate.on_edge.any()
        if request.which in ("mean", "absolute_risk"):
            value, gradient = fit.risk.evaluate(fit.params, columns)[:2]
    infinite = np.nan_to_num(gradient[fit.estimate.diverging != 0]).any(axis=0)
    return np.where(at_edge, -1.0, np.sign(np.nan_to_num(value)) * infinite)
