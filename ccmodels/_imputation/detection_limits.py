"""Values below a detection limit: missing values, each with an upper bound."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import boxcox, log_ndtr, ndtr

from .._core.arrays import Array
from .._data.formula.expressions import Scope
from .._data.predictor import Predictor
from .._data.rows import Rows
from .._data.values.blanks import BELOW, NUMBER, are_measurements, remedy, texts_of
from .._data.values.columns import THOUSANDS, as_labels, as_numbers, clean
from .._models.reading import Reader
from .._support.notes import note, recorded, warn
from .._support.text import listing, plural
from ..exceptions import DataError
from .covariate_models import truncated_normal
from .variables import POWERS, Continuous, arguments_of, is_dose, logged

# A variable with only positive values and limits may go negative if a plain normal fits it better
# by this much log-likelihood, and puts this share of it below zero.
_BETTER_BY, _NEGATIVE_SHARE = 2.0, 0.05
_MOST_BELOW = 0.5


@dataclass(frozen=True)
class Detected:
    """`values` is NaN where missing or below a limit; `upper` is that limit, else infinity."""

    values: Array
    upper: Array

    @property
    def below(self) -> Array:
        return np.isfinite(self.upper)


def read_limits(series: pd.Series, name: str) -> Detected | None:
    """The measurements and limits in text such as ``<0.5``; None for any other column."""
    if series.dtype.kind in "biufMm":
        return None
    with recorded(quiet=True):
        labels = clean(series, name, read_numbers=False)
    if not isinstance(labels, pd.Categorical):
        return None
    labels = as_labels(labels)
    texts = texts_of(labels.categories)
    if not are_measurements(texts):
        return None
    found = [BELOW.fullmatch(text) for text in texts]
    amounts = [match[1] if match else text for match, text in zip(found, texts, strict=True)]
    if strays := [text for text in amounts if not NUMBER.fullmatch(text)]:
        advice = remedy(strays) or "Recode those values, or set them to NaN if they are missing."
        raise DataError(f"{name!r} holds numbers mixed with text: {listing(strays)}. {advice}")
    numbers = _numbers(amounts, [isinstance(v, str) for v in labels.categories], name)
    below = np.array([match is not None for match in found])
    return Detected(
        np.append(np.where(below, np.nan, numbers), np.nan)[labels.codes],
        np.append(np.where(below, numbers, np.inf), np.inf)[labels.codes],
    )


def _numbers(amounts: list[str], is_text: list[bool], name: str) -> Array:
    """Limits and values are read together, so that they must share one decimal mark.

    A spreadsheet's numeric cells have no mark of their own, and so say nothing about it.
    """
    written = [amount for amount, text in zip(amounts, is_text, strict=True) if text]
    commas = [amount for amount in written if "," in amount]
    grouped = all(THOUSANDS.fullmatch(amount) for amount in commas)
    if commas and (grouped or any("." in amount for amount in written)):
        raise DataError(
            f"{name!r} holds text such as {listing(commas, 3)}, in which the comma could be a "
            "decimal or a thousands separator. Write its values and limits with decimal points."
        )
    return as_numbers(np.array([float(amount.replace(",", ".")) for amount in amounts]), name)


class LimitReader(Reader):
    """Reads text such as ``<0.5`` as missing, and keeps each row's limit in `limits`."""

    def read_variables(self, codes: list[str]) -> Scope:
        scope = Scope.of(codes, self.rows.source, self.namespace)
        self.rows.source = scope.source
        self.limits: dict[str, Array] = {}
        self.take_limits(name for name, as_labels in scope.variables.items() if not as_labels)
        return super().read_variables(codes)

    def take_limits(self, names: Iterable[str]) -> None:
        for name in names:
            source = self.rows.source
            column = source.column(name)
            if (found := read_limits(column, name)) is not None:
                frame = source.frame.copy(deep=False)
                frame[column.name] = found.values
                self.rows.source, self.limits[name] = replace(source, frame=frame), found.upper


def put_below_limits(frame: pd.DataFrame, rows: Rows, limits: Mapping[str, Array]) -> None:
    """Give `frame` evenly spaced stand-ins below the limits, for knots and centres to learn."""
    shuffle = np.random.default_rng(0).permutation
    for name, upper in limits.items():
        column = rows.source.column(name).name
        values, measured = frame[column].to_numpy(float, copy=True), rows[f"~{name}"]
        below = rows.frame_rows[np.isfinite(upper[rows.frame_rows])]
        shares = shuffle((np.arange(len(below)) + 0.5) / max(len(below), 1))
        if np.nanmin(measured) >= 0 and (upper[below] > 0).all():
            values[below] = upper[below] * shares
        else:
            values[below] = upper[below] + np.nanstd(measured) * np.log(shares) / 2
        frame[column] = values


class _Scale(NamedTuple):
    loglik: float
    power: float | None
    mean: float
    sd: float


def censored(
    name: str, values: Array, unknown: Array, upper: Array, predictor: Predictor
) -> Continuous:
    """A variable with a limit for some people, on the scale on which it is most nearly normal."""
    seen, below = values[~unknown], np.isfinite(upper)
    limits = upper[below]
    is_positive = seen.min() >= 0 and limits.min() > 0
    has_zeros = is_positive and seen.min() == 0
    seen = seen[seen > 0] if has_zeros else seen
    if len(np.unique(seen)) < 3:
        raise DataError(
            f"{name!r} has fewer than three different values above its detection limit, too few "
            "to impute the rest from. Use whether it was detected as a yes-or-no variable."
        )
    if not is_positive:
        best = _fitted(seen, limits, None)
    elif name in logged(predictor):
        best = _fitted(seen, limits, 0.0)
    else:
        best = max((_fitted(seen, limits, power) for power in POWERS), key=lambda s: s.loglik)
        if not (has_zeros or is_dose(name, predictor) or name in arguments_of(predictor, ["sqrt"])):
            plain = _fitted(seen, limits, None)
            is_better = plain.loglik > best.loglik + _BETTER_BY
            best = plain if is_better and ndtr(-plain.mean / plain.sd) > _NEGATIVE_SHARE else best
    lower = -np.inf if best.power is None else 0.0
    variable = Continuous(name, values, unknown, best.power, has_zeros, lower, upper, below)
    # Chains that start from this fit need no longer burn-in than those for missing values.
    ones = np.ones(len(limits))
    bounds = variable.scaled(lower * ones), variable.scaled(limits)
    drawn = truncated_normal(best.mean * ones, best.sd * ones, *bounds, 1, np.random.default_rng(0))
    least = values[values > 0].min() if has_zeros else values.min()  # that the terms have met
    start = values.copy()
    start[below] = np.clip(variable.unscaled(drawn[0]), least, limits)
    return replace(variable, values=start)


def _fitted(seen: Array, limits: Array, power: float | None) -> _Scale:
    """The censored normal fit on one Box-Cox scale, with a likelihood on the user's scale."""
    y, high, low, jacobian = seen, limits, -np.inf, 0.0
    if power is not None:
        y, high = boxcox(seen, power), boxcox(limits, power)
        low, jacobian = boxcox(0.0, power), (power - 1) * np.log(seen).sum()
    centre, spread = y.mean(), y.std()
    high, copies = np.unique((high - centre) / spread, return_counts=True)
    low, count = (low - centre) / spread, len(y) + copies.sum()

    def loss(params: Array) -> float:
        mean, sd = params[0], np.exp(params[1])
        top, bottom = log_ndtr((high - mean) / sd), log_ndtr((low - mean) / sd)
        between = top + np.log(np.maximum(-np.expm1(bottom - top), 1e-300))
        return (len(y) * ((1 + mean**2) / (2 * sd**2) + params[1]) - copies @ between) / count

    found = minimize(loss, np.zeros(2), method="L-BFGS-B", bounds=[(-100, 100), (-5, 5)])
    loglik = jacobian - count * found.fun - len(y) * np.log(spread)
    return _Scale(loglik, power, centre + spread * found.x[0], spread * np.exp(found.x[1]))


def report_limits(variable: Continuous) -> None:
    """Say what was assumed below the limits, where nothing was seen."""
    if variable.below is None:
        return
    name, power, count = variable.name, variable.power, int(variable.below.sum())
    scale = (
        "" if power is None else " on the log scale" if power == 0 else f" to the power {power:g}"
    )
    note(
        f"{plural(count, 'value')} of {name!r} below a detection limit were imputed "
        f"{'below' if power is None else 'between zero and'} the limit, taking {name!r} to be "
        f"normal{scale}."
    )
    if power is None and variable.lower < 0 < min(
        variable.values[~variable.unknown].min(), np.min(variable.upper)
    ):
        warn(
            "detection-limit",
            f"Negative values were imputed for {name!r}, because its measured values fit a normal "
            "distribution that reaches well below zero. If it cannot be negative, use its "
            "logarithm or square root in the formula.",
        )
    if count > _MOST_BELOW * (count + (~variable.unknown).sum()):
        warn(
            "detection-limit",
            f"Most results of {name!r} are below a detection limit, so its estimate rests on the "
            "assumed shape of a distribution that was mostly not seen. Compare it with an analysis "
            "in categories, with all such values in the lowest.",
        )
