"""How an exposure enters a table: by its levels, by quantiles, or as a quantity."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import Design, Tally
from .._core.risks import Parameter
from .._core.solve.problem import standardise
from .._data.arguments import Label
from .._data.checks.values import check_reference
from .._data.formula.weighted import quantiles
from .._data.values.columns import Clean, as_labels, as_numbers, declared_levels, ranks_among
from .._data.values.levels import level_text, unexposed_level
from .._fit.fit import Fit
from .._fit.predict.support import support
from .._fit.variants import LOGLINEAR, design_on, further_variable
from .._support.notes import warn
from .._support.text import listing, plural
from ..exceptions import DataError, UnsupportedError

_MOST_LEVELS = 50


class NoComparison(DataError):
    """The study says nothing of this exposure. The message completes "Not shown, because it"."""


class NoSingleRatio(UnsupportedError):
    """The model gives this exposure no one ratio. `reason` is worded as in `NoComparison`."""

    def __init__(self, name: str, reason: str, remedy: str) -> None:
        super().__init__(f"{name!r} has no single ratio, because it {reason}. {remedy}")
        self.name, self.reason = name, reason


@dataclass(frozen=True, eq=False)
class Exposure:
    """A variable on the rows of one fit."""

    name: str
    fit: Fit
    values: Clean
    known: Array
    design: Design  # on the rows where it is known
    tally: Tally
    own: Array  # the parameters of its terms
    role: Parameter

    @property
    def used(self) -> Array:
        """The rows in the likelihood or the counts; a cohort counts people in no risk set too."""
        laid_out = np.bincount(self.design.laid_out_source, minlength=len(self.known)) > 0
        return laid_out | (self.tally.controls > 0)


# An exposure in each imputation of one model. A model without imputation has one.
ExposureByImputation = Sequence[Exposure]


class LinearRow(NamedTuple):
    """A row for a trend or a quantity."""

    level: str  # in the frame
    words: str
    unit: float
    by_group: Array | None = None  # for a trend
    doubling: bool = False


@dataclass(frozen=True, eq=False)
class Coding:
    """The rows of an exposure, which every model of a table shares."""

    levels: tuple[Label, ...] = ()
    reference: int = 0
    cuts: Array | None = None
    score: LinearRow | None = None

    def codes(self, exposure: Exposure) -> Array:
        """The position of each row's level; -1 in rows that take no part."""
        if self.cuts is not None:
            codes = np.searchsorted(self.cuts, as_numbers(exposure.values, exposure.name))
        else:
            labels, place = as_labels(exposure.values), {v: k for k, v in enumerate(self.levels)}
            codes = np.array([*(place.get(v, -1) for v in labels.categories), -1])[labels.codes]
        if (codes[exposure.used] < 0).any():
            raise DataError(
                f"A later model has a level of {exposure.name!r} that the first lacks. Fit the "
                "models to the same rows, or put the one with the most rows first. If imputations "
                "differ in their levels, merge the rare ones."
            )
        return np.where(exposure.used, codes, -1)

    def scores(self, exposure: Exposure) -> Array:
        assert self.score is not None
        if self.score.by_group is not None:
            return self.score.by_group[self.codes(exposure)] / self.score.unit
        values = as_numbers(exposure.values, exposure.name)
        if not self.score.doubling:
            return values / self.score.unit
        if (values <= 0).any():
            raise DataError(
                f"One model takes the logarithm of {exposure.name!r}, which is not positive in "
                "some rows of another. Fit the models to the same rows."
            )
        return np.log2(values)


def matched_on(fit: Fit) -> set[str]:
    """The variables that controls are known to have been matched on."""
    draws = fit.observed.source.draws
    return {*support(fit).matched, *(name for draw in draws for name in draw.match)}


def read_exposure(fit: Fit, name: str, within: str | None = None) -> Exposure:
    """Products with the variable `within` are allowed, and are not among its own terms."""
    fit.risk.require_relative("A table of ratios", "Use relative_risk() or excess_cases().")
    if name in fit.description.keywords.outcome_columns:
        raise DataError(f"{name!r} is the outcome, so it cannot be an exposure.")
    values, known = further_variable(fit, name)
    try:
        design = design_on(fit, known)
    except DataError as error:
        raise NoComparison("is missing in too many rows") from error
    own, risk = fit.predictor.parameters_of([name]), fit.risk
    roles = [risk.parameters[j].role for j in own] or [risk.main_role]
    role = Parameter("excess", name) if "excess" in roles else LOGLINEAR
    exposure = Exposure(name, fit, values, known, design, design.tally(len(known)), own, role)
    codes = as_labels(values).codes
    if np.ptp(codes[exposure.used]) == 0:
        raise NoComparison("has only one value")
    laid_out = codes[design.laid_out_source][None].astype(float)
    standardise(laid_out, design)
    if name in matched_on(fit) or not laid_out.any():
        raise NoComparison(f"{fit.declared.unvarying}, so its effect is unknown")
    terms = fit.predictor.terms
    if np.isin(own, risk.modifiers).any():
        raise NoSingleRatio(name, "modifies an excess risk", "Use relative_risk().")
    products = [j for j in own if set(getattr(terms[j], "variables", ())) == {name, within}]
    own = np.setdiff1d(own, products).astype(np.intp)
    factors = {
        code for j in products for part in getattr(terms[j], "pieces", ()) for code, _ in part
    }
    if factors and not len(own) and name not in factors and is_quantity([exposure]):
        raise NoSingleRatio(name, "is transformed, and only in a product", "Add its own term.")
    if any(len(getattr(terms[j], "variables", ())) > 1 for j in own):
        raise NoSingleRatio(
            name,
            "shares a term with another variable",
            "Fit the model without that term, and use subgroup_table() for a product; or use "
            "relative_risk().",
        )
    return replace(exposure, own=own)


def richest_first(copies: ExposureByImputation) -> list[Exposure]:
    """The imputations, led by one that has the most levels, since a rare one may not be in all."""
    if len(copies) == 1:
        return list(copies)
    return sorted(copies, key=lambda e: -len(as_labels(e.values[e.used]).categories))


def is_quantity(exposures: Sequence[Exposure]) -> bool:
    """Whether a variable is numbers with more than two values, which no model takes as levels."""
    first = exposures[0]
    return (
        not isinstance(first.values, pd.Categorical)
        and all(e.fit.predictor.levels_of(e.name).levels is None for e in exposures)
        and len(pd.unique(first.values[first.known])) > 2
    )


def by_level(exposures: Sequence[Exposure], reference: Label | None, trend: bool) -> Coding:
    first, name = exposures[0], exposures[0].name
    labels = as_labels(first.values[first.used])
    levels = list(labels.categories)
    if len(levels) > _MOST_LEVELS:
        raise DataError(
            f"{name!r} has {len(levels):,} levels, such as {listing(levels, 3)}. Merge them; or if "
            "they are numbers, convert the column."
        )
    for exposure in exposures:
        coded, stated, _ = exposure.fit.predictor.levels_of(name)
        if coded and set(coded) >= set(levels) and not labels.ordered:
            levels = [level for level in coded if level in levels]
        if coded and stated is not None and reference is None:
            reference = coded[stated]
    if reference is None:
        position = unexposed_level(levels, labels.ordered)
        check_reference(levels, name, labels.ordered, f"reference={{{name!r}: ...}}", is_shown=True)
    elif reference in levels:
        position = levels.index(reference)
    else:
        raise DataError(
            f"The reference {reference!r} is not a level of {name!r} among the people used. They "
            f"have {listing(levels, 12)}."
        )
    if not labels.ordered:
        return Coding((levels.pop(position), *levels))
    steps = ranks_among(levels, declared_levels(first.fit.observed.source.column(name)))
    ranks = LinearRow("trend", "Trend, per level", 1.0, steps - steps[0])
    has_trend = trend and len(levels) > 2 and not _are_windows(first, levels)
    return Coding(tuple(levels), position, score=ranks if has_trend else None)


def _are_windows(exposure: Exposure, levels: Sequence[Label]) -> bool:
    """The risk windows of a self-controlled series, whose order is of time and not of dose."""
    return any(
        exposure.name == draw.added.window
        or {"baseline", *(w.replace("..", " to ") for w in draw.windows)}.issuperset(levels)
        for draw in exposure.fit.observed.source.drawn_by("self-controlled")
    )


def by_quantile(
    copies: ExposureByImputation, count: int, reference: Label | None, per: float, trend: bool
) -> Coding:
    """The groups of all the imputations together, among which each person is shared equally."""
    name, tally = copies[0].name, copies[0].tally
    people = np.concatenate([exposure.tally.yardstick for exposure in copies]) / len(copies)
    among = people > 0
    values = np.concatenate([as_numbers(exposure.values, name) for exposure in copies])[among]
    people = people[among]
    cuts = _cuts(values, people, count) if among.any() else np.zeros(0)
    if not len(cuts):
        raise NoComparison(f"has too few different values among {tally.among} to be cut")
    if len(cuts) < count - 1:
        warn(
            "tied-quantiles",
            f"Quantiles of {name!r} are tied among {tally.among}, so it has {len(cuts) + 1} groups "
            f"in place of {count}. To choose the groups, cut it yourself with pandas.cut.",
        )
    if reference is not None and reference not in range(1, len(cuts) + 2):
        raise ValueError(
            f"The reference of {name!r} must be the number of a group, from 1 to {len(cuts) + 1}, "
            f"not {reference!r}."
        )
    everyone = np.concatenate([as_numbers(e.values, name)[e.used] for e in copies])
    group, texts = np.searchsorted(cuts, values), _distinct_texts(cuts, everyone)
    medians = [
        quantiles(values[group == k], people[group == k], np.array([0.5]))[0]
        for k in range(len(cuts) + 1)
    ]
    inner = (f">{low} to {high}" for low, high in pairwise(texts))
    return Coding(
        (f"{'' if everyone.min() == cuts[0] else '≤'}{texts[0]}", *inner, f">{texts[-1]}"),
        0 if reference is None else range(1, len(cuts) + 2).index(reference),  # type: ignore[arg-type]
        cuts,
        LinearRow("trend", f"Trend, per {_units(per)}", per, np.array(medians)) if trend else None,
    )


def _cuts(values: Array, people: Array, count: int) -> Array:
    """The quantiles, without any that would leave a group with none of these people."""
    distinct, cuts = np.unique(values), quantiles(values, people, np.arange(1, count) / count)
    # Rounding in a share such as 2/3 must not put a cut just below the value on which it lies.
    above = distinct[np.minimum(np.searchsorted(distinct, cuts), len(distinct) - 1)]
    below = distinct[np.maximum(np.searchsorted(distinct, cuts) - 1, 0)]
    cuts = np.where(above - cuts <= 1e-8 * (above - below), above, cuts)
    passed = np.searchsorted(distinct, cuts, side="right")
    return cuts[(np.diff(passed, prepend=0) > 0) & (passed < len(distinct))]


def _distinct_texts(cuts: Array, values: Array) -> list[str]:
    """Four significant digits, or as many as tell the cuts apart; whole digits are never lost.

    Nor is a cut rounded up onto one of the `values`: 1991.5 as "≤1992" would misplace that year.
    """

    def misplaces(cut: float, text: str) -> bool:
        with np.errstate(over="ignore"):  # files often hold single precision
            return bool(np.isin(values[values > cut], [float(text), float(np.float32(text))]).any())

    whole = len(f"{np.abs(cuts).max():.0f}")
    for digits in range(max(4, whole), max(18, whole + 1)):
        texts = [np.format_float_positional(c, digits, fractional=False, trim="-") for c in cuts]
        if len(set(texts)) == len(texts) and not any(map(misplaces, cuts, texts)):
            break
    return texts


def unit_of(per: float | None) -> float | None:
    if per is not None and not (isinstance(per, numbers.Real) and 0 < per < np.inf):
        raise ValueError(f"per= takes positive numbers, as in per={{'age': 10}}, not {per!r}.")
    return per


def _units(per: float) -> str:
    return "unit" if per == 1 else f"{level_text(float(per))} units"


def as_quantity(exposures: Sequence[Exposure], per: float | None) -> Coding:
    name = exposures[0].name
    scales = {_scale(exposure) for exposure in exposures if len(exposure.own)}
    if None in scales or len(scales) > 1:
        raise NoSingleRatio(
            name,
            "enters as a curve or a transformation",
            f"Give quantiles={{{name!r}: 4}}, make the term a column of the data, or use "
            "dose_response().",
        )
    if scales == {"log"}:
        if per is not None:
            raise ValueError(
                f"{name!r} enters as a logarithm, so it is shown per doubling. Leave it out "
                "of per=."
            )
        return Coding(score=LinearRow("per doubling", "Per doubling", 1.0, doubling=True))
    per = per or 1.0
    # The unit is the variable's own, even if a term such as I(months / 12) rescales it.
    terms = (e.fit.predictor.plain_columns for e in exposures if len(e.own))
    of = "" if all(name in plain for plain in terms) else " as recorded"
    return Coding(score=LinearRow(f"per {level_text(float(per))}", f"Per {_units(per)}{of}", per))


def _scale(exposure: Exposure) -> Literal["linear", "log", None]:
    """What the exposure's one column is a straight line in, on every row of the fit."""
    if len(exposure.own) > 1:
        return None
    column = exposure.fit.problem.exog[exposure.own[0]]
    values = as_numbers(exposure.values, exposure.name)
    is_excess = exposure.role.role == "excess"

    def is_line(x: Array) -> bool:
        # The origin of an excess is part of the model, so there the line must pass through it.
        x, y = (x, column) if is_excess else (x - x.mean(), column - column.mean())
        return bool(np.abs(y - x * (x @ y) / (x @ x)).max() <= 1e-6 * np.abs(y).max())

    if is_line(values):
        return "linear"
    return "log" if not is_excess and values.min() > 0 and is_line(np.log(values)) else None


def lost_rows(exposure: Exposure) -> str | None:
    """What was left out for want of this variable, beyond what the fit left out."""
    if exposure.known.all():
        return None
    words = f"missing in {plural(int((~exposure.known).sum()), 'row')}"
    before, after = exposure.fit.declared.n_groups, exposure.design.declare().n_groups
    if before and after and after < before:
        words += f", at the cost of {plural(before - after, 'set')}"
    return words
