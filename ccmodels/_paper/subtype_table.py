"""A table of exposures with a column for each subtype, and the test of heterogeneity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.subtypes import Subtypes
from .._core.solve.estimation import count_units, estimate
from .._data.arguments import Label
from .._data.frames import labels_of
from .._data.predictor import Predictor
from .._data.values.levels import level_words
from .._fit.fit import Fit, Remembered
from .._fit.fitting import check_enough
from .._fit.inference.limits import Interval, by_profile, is_flat
from .._fit.predict.comparison import warn_of_products
from .._fit.predict.subtypes import by_subtype, predictor_of
from .._fit.variants import design_on
from .._measures.heterogeneity import equality_test
from .._pooling.fits import Fits
from .._support.notes import warn
from .._support.options import choose, proportion
from ..exceptions import DataError, UnsupportedError
from .exposure_coding import Coding, Exposure, NoSingleRatio, lost_rows
from .exposure_ratios import EXACT, Method, Ratios, ratios_of_one, refit_with
from .exposure_table import code_exposures
from .footnotes import Findings, footnotes
from .layout import TableContents, as_effectiveness

_NUMBERS = ["estimate", "lower", "upper", "pvalue", "pvalue_heterogeneity"]


def subtype_table(
    fit: Fit,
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
    choose("method", method, Method)
    proportion("alpha", alpha)
    if method in EXACT:
        raise UnsupportedError(
            "Exact limits are not available for subtypes. Say method='profile', or fit one "
            "subtype and the controls with UnconditionalLogit or ConditionalLogit."
        )
    people = _all_cases(fit)
    analyses = {"adjusted": Fits((people,))}
    try:
        found, coded = code_exposures(analyses, exposures, quantiles, per, trend, reference)
    except NoSingleRatio as error:  # whose remedies are for a model of one outcome
        raise UnsupportedError(
            f"{error.name!r} has no single ratio, because it {error.reason}. Cut a curve with "
            "quantiles=, fit the model without a product, or use odds_ratios()."
        ) from None
    is_adjusted = not crude or bool(len(people.effects))
    records: list[tuple[object, ...]] = []
    for name, (read, coding) in coded.items():
        exposure = read[0][0]
        warn_of_products(people, [name])
        if lost := lost_rows(exposure):
            found.missing[name] = lost
        for model in (["crude"] if crude else []) + (["adjusted"] if is_adjusted else []):
            records += _records(fit, exposure, coding, model, cast(Interval, method), alpha, found)
    columns = ["variable", "level", "model", "subtype", "cases", "controls", *_NUMBERS]
    frame = pd.DataFrame([record[2:] for record in records], columns=columns)
    frame["level"] = pd.Series([record[3] for record in records], dtype=object)
    if effectiveness:
        frame = as_effectiveness(frame)
    known = labels_of(dict(fit.description.labels), labels)
    notes = footnotes(analyses, is_adjusted, coded, found, known, crude, method, effectiveness)
    return TableContents(
        "subtype",
        frame,
        f"{'Effectiveness' if effectiveness else 'Odds ratios'} by exposure and subtype",
        {name: known.get(name, name) for name in coded},
        tuple(str(record[0]) for record in records),
        (*notes, *_notes(fit, known)),
        ratio=fit.declared.ratio,
        alpha=alpha,
        effectiveness=bool(effectiveness),
        references=tuple(k for k, record in enumerate(records) if record[1]),
    )


def _all_cases(fit: Fit) -> Fit:
    """The model of all the cases together, in which exposures are read and coded."""
    problem = fit.observed.by_person.problem
    return replace(
        fit,
        description=replace(fit.description, predictor=predictor_of(fit).plain),
        observations=replace(fit.observed, problem=problem, subtypes=None),
        estimate=estimate(problem, fit.variance, penalised=fit.estimate.penalised),
        remembered=Remembered(),
    )


def _common_terms(fit: Fit) -> list[str]:
    predictor = predictor_of(fit)
    names = dict.fromkeys(term.name for term in predictor.plain.terms if term)
    shared = {predictor.plain.term_names[j] for j in predictor.origins[predictor.owners == 0]}
    return [name for name in names if name in shared]


def _is_common(fit: Fit, exposure: Exposure) -> bool:
    shared = _common_terms(fit)
    kinds = {exposure.fit.predictor.term_names[j] in shared for j in exposure.own}
    if len(kinds) > 1:
        raise UnsupportedError(
            f"Only some terms of {exposure.name!r} are common to the subtypes. Name all of them "
            "in common=, or none."
        )
    return True in kinds


def _notes(fit: Fit, labels: Mapping[str, str]) -> Iterator[str]:
    design = Subtypes.of(fit.design)
    whose = "the controls of its own sets" if design.matched else "all the controls"
    test = "a penalised " if fit.estimate.penalised else "a "
    test = f"{test}likelihood-ratio test" if fit.likelihood_is_valid else "Wald's test"
    yield (
        f"Each subtype is compared with {whose}, labelled {design.labels[0]!r}. P for "
        f"heterogeneity is from {test} that the subtypes share the ratios: of all the "
        "levels beside a variable's name, and otherwise of that row."
    )
    shared, terms = _common_terms(fit), predictor_of(fit).plain.terms
    words = [
        " by ".join(labels.get(name, name) for name in term.variables)
        for term in terms
        if term and term.name in shared
    ]
    if words:
        yield f"Taken as common to the subtypes, so not tested: {', '.join(dict.fromkeys(words))}."


def _records(
    fit: Fit,
    exposure: Exposure,
    coding: Coding,
    model: str,
    method: Interval,
    alpha: float,
    found: Findings,
) -> Iterator[tuple[object, ...]]:
    """For each subtype and row: its words, whether it is the reference, and the frame's values."""
    name, size, base = exposure.name, len(coding.levels), coding.reference
    try:
        design = Subtypes.of(design_on(fit, np.resize(exposure.known, fit.problem.exog.shape[1])))
    except DataError as error:
        raise DataError(
            f"{name!r} is missing so often that a subtype has no case left to compare. Leave it "
            "out of the table, or merge subtypes."
        ) from error
    people, count = _people(fit, exposure, design), len(design.labels) - 1

    def fitted(columns: Mapping[str, Array], empty: Array) -> Array:
        refit, places = _refit(fit, design, exposure, columns, model == "crude")
        ratios, test = _ratios(refit, places, empty, method, alpha)
        found.add(exposure, ratios, False)
        return np.column_stack([ratios.values, np.full(places.size, test)]).reshape(count, -1, 5)

    rows: list[tuple[str, bool, Label, Array, Array]] = []
    if size:
        codes, others = coding.codes(exposure), [k for k in range(size) if k != base]
        counts = np.stack([people[..., codes == k].sum(axis=-1) for k in range(size)], axis=-1)
        seen = counts.sum(axis=0, keepdims=True) if _is_common(fit, exposure) else counts
        # Two levels that both lack cases, or both controls, have a ratio of 0 / 0.
        empty = (seen[..., others] + seen[..., [base]] == 0).any(axis=1)
        columns = {f"{name} = {coding.levels[k]!r}": codes == k for k in others}
        values = fitted(columns, empty & (not fit.estimate.penalised))
        values = np.insert(values, base, [1.0, np.nan, np.nan, np.nan, values[0, 0, 4]], axis=1)
        for k, level in enumerate(coding.levels):
            rows.append((level_words(level), k == base, level, counts[..., k], values[:, k]))
    if score := coding.score:
        values = fitted({f"{name}, {score.level}": coding.scores(exposure)}, np.array(False))
        totals = np.full((count, 2), np.nan) if size else people.sum(axis=-1)
        rows.append((score.words, False, score.level, totals, values[:, 0]))
    for s, subtype in enumerate(design.labels[1:]):
        for words, is_reference, level, counts, values in rows:
            yield words, is_reference, name, level, model, subtype, *counts[s], *values[s]


def _people(fit: Fit, exposure: Exposure, design: Subtypes) -> Array:
    """The people used, as (subtypes, cases or controls, rows of the data)."""
    kinds, tally = np.arange(1, len(design.labels)), exposure.tally
    compared = (
        design.spread(np.ones((len(kinds), len(tally.cases))), kinds) if design.matched else 1
    )
    cases = tally.cases * (fit.observed.by_person.outcome == kinds[:, None])
    return np.stack([cases, np.broadcast_to(tally.controls * compared, cases.shape)], axis=1)


def _refit(
    fit: Fit, design: Subtypes, exposure: Exposure, columns: Mapping[str, Array], crude: bool
) -> tuple[Fit, Array]:
    """The model with these columns, and their positions by subtype; -1 if not estimable."""
    plain, added = refit_with(exposure, columns, crude)
    common = [*_common_terms(fit), *(columns if _is_common(fit, exposure) else ())]
    whole, problem = by_subtype(
        plain.predictor, plain.problem.exog, plain.problem.offset, design, common
    )
    places = np.full((len(design.labels) - 1, len(added)), -1)
    for j, (owner, origin) in enumerate(zip(whole.owners, whole.origins, strict=True)):
        places[owner - 1 if owner else slice(None), added == origin] = j
    every = np.arange(len(problem.exog))
    predictor: Predictor = whole
    reduced = problem
    while lost := list(reduced.cancelled):
        reduced = reduced.select(np.delete(np.arange(len(reduced.exog)), lost))
        predictor = predictor.without(lost)
    if len(reduced.exog) < len(every):
        # A column is then estimable only if no other can take its place.
        for j in np.unique(places[places >= 0]):
            if len(problem.select(np.delete(every, j)).identified().exog) == len(reduced.exog):
                places[places == j] = -1
        places = np.where(places >= 0, np.searchsorted(predictor.kept, places), -1)
    if fit.variance.clusters is not None:
        clusters = count_units(reduced.likelihood, fit.variance.clusters)
        if clusters <= len(reduced.exog):
            check_enough(clusters, "clusters", len(reduced.exog), "The sandwich covariance")
    maxiter = max(fit.settings.maxiter, 100)
    found = estimate(reduced, fit.variance, maxiter=maxiter, penalised=fit.estimate.penalised)
    if not found.converged and not found.diverging.any():
        warn(
            "not-converged",
            f"A fit for {exposure.name!r} did not converge, so its rows are not to be trusted.",
        )
    description = replace(fit.description, predictor=predictor, declared=design.declare())
    observed = replace(fit.observed, problem=reduced, collinear=None)
    return Fit(description, observed, found, fit.variance, fit.settings, ()), places


def _ratios(
    fit: Fit, places: Array, empty: Array, method: Interval, alpha: float
) -> tuple[Ratios, float]:
    """The ratios, subtype by subtype, and the p-value for heterogeneity."""
    known = (places >= 0) & ~empty & ~is_flat(fit, places.ravel()).reshape(places.shape)
    chosen, usable = places[known], known.ravel()
    values, profiled = np.full((places.size, 4), np.nan), np.zeros(places.size, dtype=bool)
    values[usable] = ratios_of_one(fit, chosen, False, method, alpha)
    profiled[usable] = by_profile(fit, method)[chosen]
    # A ratio of 0 / 0 is tested too, or the test would depend on which level is the reference.
    groups = [np.unique(js[js >= 0]) for js in places.T]
    test = equality_test(fit, groups, "").pvalue if max(map(len, groups)) > 1 else np.nan
    return Ratios(values, profiled, np.zeros_like(profiled), (), False), test
