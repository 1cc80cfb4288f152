"""Table 2 of a paper: counts, crude and adjusted ratios, and a trend for each exposure."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Label
from .._data.frames import labels_of
from .._data.values.levels import level_words
from .._fit.fit import Fit
from .._fit.predict.comparison import warn_of_products
from .._fit.predict.subtypes import has_subtypes
from .._pooling.fits import Fits
from .._pooling.rubin import average
from .._support.notes import warn
from .._support.options import choose, proportion, whole_number
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from .exposure_coding import (
    Coding,
    ExposureByImputation,
    NoComparison,
    NoSingleRatio,
    as_quantity,
    by_level,
    by_quantile,
    is_quantity,
    lost_rows,
    read_exposure,
    richest_first,
    unit_of,
)
from .exposure_ratios import EXACT, Method, exact_inference, ratios
from .footnotes import Findings, check_variable, footnotes
from .layout import TableContents, as_effectiveness

_NUMBERS = ["estimate", "lower", "upper", "pvalue"]


@dataclass
class _Option:
    """An argument that is one value for every exposure that can take it, or a mapping by name."""

    keyword: str
    given: Any
    needs: str  # the exposures that it is for
    taken: set[str] = field(default_factory=set)

    def names(self, name: str) -> bool:
        return isinstance(self.given, Mapping) and name in self.given

    def take(self, name: str) -> Any:
        self.taken.add(name)
        return self.given.get(name) if isinstance(self.given, Mapping) else self.given

    def check_taken(self, omitted: Iterable[str]) -> None:
        if isinstance(self.given, Mapping):
            if idle := [name for name in self.given if name not in {*self.taken, *omitted}]:
                raise ValueError(
                    f"{self.keyword}= names {listing(idle)}, but is for the table's {self.needs}."
                )
        elif self.given is not None and not self.taken:
            raise ValueError(f"{self.keyword}= is for {self.needs}, and this table has none.")


class _Row(NamedTuple):
    level: Label
    words: str
    cases: float
    controls: float
    values: Array
    is_reference: bool = False


def exposure_table(
    analyses: Mapping[str, Fits],
    exposures: str | Sequence[str] | None,
    quantiles: int | Mapping[str, int] | None,
    per: float | Mapping[str, float] | None,
    crude: bool,
    trend: bool,
    labels: Mapping[str, str] | None,
    method: Method,
    effectiveness: bool,
    reference: Label | Mapping[str, Label] | None,
    alpha: float,
) -> TableContents:
    """The first fit gives the crude ratios, and the levels and cuts of all."""
    choose("method", method, Method)
    proportion("alpha", alpha)
    fits = {key: analysis.first for key, analysis in analyses.items()}
    first, leading = next(iter(fits.values())), next(iter(analyses.values()))
    if any(map(has_subtypes, fits.values())):
        raise UnsupportedError(
            "Subtypes fill the columns of a table, so they cannot stand beside other models. Call "
            "each fit's own exposure_table()."
        )
    if method in EXACT and leading.is_pooled:
        raise UnsupportedError(
            "Exact limits cannot be pooled over imputations. Leave out method=, or for sparse "
            "levels say method='profile'."
        )
    headings = _common_headings(fits, crude)
    found, coded = code_exposures(analyses, exposures, quantiles, per, trend, reference)
    if method in EXACT and not (crude and any(coding.levels for _, coding in coded.values())):
        raise ValueError(f"method={method!r} is for the crude ratios of exposures with levels.")

    # With nothing to adjust for, a second column would repeat the first.
    bare = crude and list(fits) == ["adjusted"] and not len(first.effects)
    models = [("crude", 0)] * crude + [(key, k) for k, key in enumerate(fits) if not bare]
    records, rows = [], list[_Row]()
    for name, (read, coding) in coded.items():
        for fit in fits.values():
            warn_of_products(fit, [name])
        found.add_missing(name, {key: lost_rows(read[k][0]) for k, key in enumerate(fits)})
        for place, (model, k) in enumerate(models):
            for row in _rows(read[k], coding, crude and not place, method, alpha, found):
                records.append((name, row.level, model, row.cases, row.controls, *row.values))
                rows.append(row)
    columns = ["variable", "level", "model", "cases", "controls", *_NUMBERS]
    frame = pd.DataFrame(records, columns=columns)
    frame["level"] = pd.Series([row.level for row in rows], dtype=object)
    if effectiveness:
        frame = as_effectiveness(frame)
    known = {k: v for fit in reversed([*fits.values()]) for k, v in fit.description.labels.items()}
    known = labels_of(known, labels)
    ratio = first.declared.ratio
    return TableContents(
        "exposure",
        frame,
        f"{'Effectiveness' if effectiveness else ratio.capitalize() + 's'} by exposure",
        {name: known.get(name, name) for name in coded},
        tuple(row.words for row in rows),
        footnotes(analyses, not bare, coded, found, known, crude, method, effectiveness),
        headings,
        ratio,
        alpha,
        bool(effectiveness),
        tuple(k for k, row in enumerate(rows) if row.is_reference),
    )


def code_exposures(
    analyses: Mapping[str, Fits],
    exposures: str | Sequence[str] | None,
    quantiles: int | Mapping[str, int] | None,
    per: float | Mapping[str, float] | None,
    trend: bool,
    reference: Label | Mapping[str, Label] | None,
) -> tuple[Findings, dict[str, tuple[list[ExposureByImputation], Coding]]]:
    """What cannot be shown; and each other exposure in each model, with its rows."""
    fits = {key: analysis.first for key, analysis in analyses.items()}
    names = _names(fits, exposures)
    options = (
        _Option("quantiles", quantiles, "numeric exposures"),
        _Option("per", per, "numeric exposures, shown as such or with a trend"),
        _Option("reference", reference, "exposures with levels"),
    )
    found, coded = Findings(), dict[str, tuple[list[ExposureByImputation], Coding]]()
    for name in names:
        for analysis in analyses.values():
            check_variable(analysis, name)
        try:
            read: list[ExposureByImputation] = [
                [read_exposure(fit, name) for fit in each.fits] for each in analyses.values()
            ]
            coded[name] = read, _coding(read, *options, trend)
        except NoComparison as error:
            found.omitted[name] = str(error)
        except NoSingleRatio as error:
            if exposures is not None or len(names) == 1:
                raise
            found.omitted[name] = error.reason
    reasons = " ".join(f"{name!r} is not shown: it {why}." for name, why in found.omitted.items())
    if not coded:
        raise DataError(f"{reasons} Name other exposures.")
    if reasons and exposures is not None:
        warn("left-out", reasons)
    for option in options:
        option.check_taken(found.omitted)
    return found, coded


def _common_headings(fits: Mapping[str, Fit], crude: bool) -> tuple[str, str | None]:
    """The headings of the counts, once the fits are seen to belong in one table."""
    if crude and "crude" in fits:
        raise ValueError("A model is called 'crude'. Give it another name, or say crude=False.")
    tallies = [fit.design.tally(fit.problem.exog.shape[1]) for fit in fits.values()]
    kinds = {(f.declared.ratio, t.headings) for f, t in zip(fits.values(), tallies, strict=True)}
    if len(kinds) > 1:
        raise UnsupportedError("These models estimate different ratios. Make a table for each.")
    return tallies[0].headings


def _names(fits: Mapping[str, Fit], exposures: str | Sequence[str] | None) -> list[str]:
    if exposures is None:
        names = next(iter(fits.values())).predictor.variables
    else:
        names = [exposures] if isinstance(exposures, str) else list(exposures)
    if not names:
        raise ValueError("There is no exposure to show. Name some columns, as in exposures=['x'].")
    if not all(isinstance(name, str) for name in names):
        raise TypeError("exposures must be the names of columns in the model's data.")
    return list(dict.fromkeys(names))


def _coding(
    models: Sequence[ExposureByImputation],
    quantiles: _Option,
    per: _Option,
    reference: _Option,
    trend: bool,
) -> Coding:
    read = [*richest_first(models[0]), *chain(*models[1:])]
    name, numeric = read[0].name, is_quantity(read)
    count = quantiles.take(name) if numeric or quantiles.names(name) else None
    if count is not None:
        count = whole_number("quantiles", count, 2)
        unit = unit_of(per.take(name)) if trend else None
        group = reference.take(name) if reference.names(name) or numeric else None
        return by_quantile(models[0], count, group, unit or 1.0, trend)
    if numeric or (per.names(name) and not isinstance(read[0].values, pd.Categorical)):
        return as_quantity(read, unit_of(per.take(name)))
    return by_level(read, reference.take(name), trend)


def _rows(
    copies: ExposureByImputation,
    coding: Coding,
    crude: bool,
    method: Method,
    alpha: float,
    found: Findings,
) -> Iterator[_Row]:
    exposure, name = copies[0], copies[0].name
    if coding.levels:
        codes, base, size = [coding.codes(e) for e in copies], coding.reference, len(coding.levels)
        people = [(e.tally.cases, e.tally.controls, e.tally.compared) for e in copies]
        counts = np.array(
            [
                [np.bincount(c + 1, n, size + 1)[1:] for n in kinds]
                for kinds, c in zip(people, codes, strict=True)
            ]
        )
        others = [k for k in range(size) if k != base]
        columns = [{f"{name} = {coding.levels[k]!r}": c == k for k in others} for c in codes]
        # Two levels that both lack cases, or anyone to compare them with, have a ratio of 0 / 0.
        sides = counts[:, [0, 2]]
        lacking = (sides[..., others] + sides[..., [base]] == 0) & sides.any(2, keepdims=True)
        empty = lacking.any(axis=1) & (not exposure.fit.estimate.penalised)
        fitted = ratios(copies, columns, crude, method, alpha, empty)
        if is_exact := crude and method in EXACT:
            for row, k in zip(fitted.values, others, strict=True):
                row[1:] = exact_inference(
                    exposure, codes[0] == k, codes[0] == base, method == "midp", alpha
                )
        found.add(exposure, fitted, is_exact)
        values = np.insert(fitted.values, base, [1.0, np.nan, np.nan, np.nan], axis=0)
        cases, controls, _ = average(counts)
        for k, level in enumerate(coding.levels):
            yield _Row(level, level_words(level), cases[k], controls[k], values[k], k == base)
    if score := coding.score:
        columns = [{f"{name}, {score.level}": coding.scores(e)} for e in copies]
        fitted = ratios(copies, columns, crude, method, alpha, np.zeros((len(copies), 1), bool))
        found.add(exposure, fitted, False)
        totals = average([(e.tally.cases.sum(), e.tally.controls.sum()) for e in copies])
        cases, controls = (np.nan, np.nan) if coding.levels else totals
        # "Per unit" would invite the reader to multiply.
        words = score.words + (" (linear)" if exposure.role.role == "excess" else "")
        yield _Row(score.level, words, cases, controls, fitted.values[0])
