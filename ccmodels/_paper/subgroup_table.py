"""One exposure's ratio within each level of other variables, and the tests of interaction."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.risks import Additive
from .._data.arguments import Label
from .._data.frames import labels_of
from .._data.values.columns import as_categories
from .._data.values.levels import level_words
from .._fit.answers import HypothesisTest, chi_squared
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import lr_test
from .._fit.predict.comparison import warn_of_products
from .._fit.variants import LOGLINEAR, design_on, further_variable, variant
from .._pooling.fits import Fits
from .._pooling.ratio_test import pooled_lr_test
from .._pooling.rubin import average, joint_test
from .._support.notes import warn
from .._support.options import proportion
from .._support.text import listing
from ..exceptions import DataError
from .exposure_coding import (
    Coding,
    Exposure,
    ExposureByImputation,
    NoComparison,
    NoSingleRatio,
    as_quantity,
    by_level,
    is_quantity,
    lost_rows,
    read_exposure,
    richest_first,
    unit_of,
)
from .exposure_ratios import ratios, variables_of
from .footnotes import Findings, check_variable, footnotes, imputed_here
from .layout import TableContents, as_effectiveness

_MOST_LABELS, _MOST_NUMBERS = 50, 12  # more numbers than that are a measurement, not codes
_COLUMNS = ["variable", "level", "comparison", "cases", "controls"]
_COLUMNS += ["estimate", "lower", "upper", "pvalue", "pvalue_interaction"]
T = TypeVar("T")


class _Subgroups(NamedTuple):
    name: str
    levels: list[Label]
    members: Array  # a mask of the rows for each level

    def products(self, columns: Mapping[str, Array], chosen: Array) -> dict[str, Array]:
        """Each column within each of the `chosen` subgroups, and zero outside it."""
        return {
            f"{name} at {self.name} = {self.levels[k]!r}": np.where(self.members[k], column, 0.0)
            for k in chosen
            for name, column in columns.items()
        }


class _Model(NamedTuple):
    """One variable's subgroups in one imputation."""

    common: Exposure  # in the model of no interaction
    subgroups: _Subgroups
    columns: dict[str, Array]  # of the exposure, one for each comparison
    empty: Array  # by subgroup and comparison


def subgroup_table(
    analysis: Fits,
    name: str,
    by: str | Sequence[str],
    per: float | Mapping[str, float] | None,
    reference: Label | Mapping[str, Label] | None,
    labels: Mapping[str, str] | None,
    effectiveness: bool,
    alpha: float,
) -> TableContents:
    proportion("alpha", alpha)
    fits = analysis.fits
    fit, variables = fits[0], _variables(fits[0], name, by)
    words = labels_of(fit.description.labels, labels)
    for each in (name, *variables):
        check_variable(analysis, each)
    try:
        read = [[read_exposure(f, name, within=variable) for f in fits] for variable in variables]
    except NoComparison as error:
        raise DataError(f"{name!r} {error}. Name another exposure.") from None
    coding = _coding(read[0], _own(per, name, "per"), _own(reference, name, "reference"))
    warn_of_products(fit, [name])
    found, records, tests = Findings(), [], []
    if lost := lost_rows(read[0][0]):
        found.missing[name] = lost
    for variable, copies in zip(variables, read, strict=True):
        rows, test = _block(copies, variable, coding, alpha, found)
        records += [(variable, *row, np.nan if test is None else test.pvalue) for row in rows]
        tests.append(test)
    exposures = {variable: copies[0] for variable, copies in zip(variables, read, strict=True)}
    replaced = [words.get(v, v) for v, e in exposures.items() if len(_giving_way(e, v))]
    frame = pd.DataFrame(records, columns=_COLUMNS)
    frame["level"] = pd.Series([record[1] for record in records], dtype=object)
    if effectiveness:
        frame = as_effectiveness(frame)
    ratio, models, coded = fit.declared.ratio, {"The model": analysis}, {name: (read[:1], coding)}
    shown = "Effectiveness" if effectiveness else f"{ratio.capitalize()}s"
    return TableContents(
        "subgroup",
        frame,
        f"{shown} for {words.get(name, name)}, by subgroup",
        {variable: words.get(variable, variable) for variable in (name, *variables)},
        tuple(level_words(level) for level in frame["level"]),
        (
            *footnotes(models, True, coded, found, words, False, None, effectiveness, variables),
            *_notes(analysis, replaced, tests),
            *_not_imputed_for(analysis, exposures, words),
        ),
        read[0][0].tally.headings,
        ratio,
        alpha,
        bool(effectiveness),
    )


def _block(
    copies: ExposureByImputation, variable: str, coding: Coding, alpha: float, found: Findings
) -> tuple[list[tuple[Label, ...]], HypothesisTest | None]:
    """The rows of one variable, and its test of interaction."""
    models = []
    for whole in copies:
        exposure, subgroups = _split(whole, variable, found)
        comparisons, columns = _columns(whole, coding)
        common = _common_model(exposure, subgroups, columns, _giving_way(exposure, variable))
        empty = _without_outcomes(common, subgroups, list(columns.values()), coding)
        models.append(_Model(common, subgroups, columns, empty))
    levels = subgroups.levels
    if any(model.subgroups.levels != levels for model in models):
        raise DataError(f"{variable!r} has a level in some imputations only. Merge the rare ones.")
    fitted = ratios(
        [model.common for model in models],
        [model.subgroups.products(model.columns, np.arange(len(levels))) for model in models],
        False,
        None,
        alpha,
        np.array([model.empty.ravel() for model in models]),
    )
    if variable in fitted.held:
        raise NoSingleRatio(
            common.name,
            f"depends on a term that {variable!r} shares with another variable",
            "Use relative_risk().",
        )
    found.add(common, fitted, False)
    values = fitted.values.reshape(len(levels), len(comparisons), -1)
    cases = average([m.subgroups.members @ m.common.tally.cases for m in models])
    controls = average([m.subgroups.members @ m.common.tally.controls for m in models])
    rows = [
        (level, comparison, cases[k], controls[k], *values[k, j])
        for k, level in enumerate(levels)
        for j, comparison in enumerate(comparisons)
    ]
    return rows, _interaction(models)


def _variables(fit: Fit, name: str, by: str | Sequence[str]) -> list[str]:
    variables = [by] if isinstance(by, str) else list(by)
    if not all(isinstance(each, str) for each in (name, *variables)):
        raise TypeError("exposure and by must be the names of columns in the model's data.")
    if not variables:
        raise ValueError("by must name at least one column.")
    if name in variables:
        raise ValueError(f"by names {name!r}, the exposure itself. Use exposure_table().")
    if outcomes := set(variables) & set(fit.description.keywords.outcome_columns):
        raise DataError(f"{listing(outcomes)} is the outcome, so it cannot define subgroups.")
    return list(dict.fromkeys(variables))


def _own(given: T | Mapping[str, T], name: str, keyword: str) -> T:
    """An argument's value, which may be given by name as in `exposure_table`."""
    if not isinstance(given, Mapping):
        return given
    if list(given) != [name]:
        raise ValueError(f"{keyword}= is for the exposure {name!r} alone, not {listing(given)}.")
    return given[name]


def _coding(copies: ExposureByImputation, per: float | None, reference: Label | None) -> Coding:
    name, copies = copies[0].name, richest_first(copies)
    if not is_quantity(copies):
        if per is not None:
            raise ValueError(f"per= is for a quantity, but {name!r} is shown by its levels.")
        return by_level(copies, reference, trend=False)
    if reference is not None:
        raise ValueError(f"reference= is for levels, but {name!r} is a quantity. Use per=.")
    try:
        return as_quantity(copies, unit_of(per))
    except NoSingleRatio as error:
        remedy = "Group it with pandas.cut, or make the term a column of the data, and refit."
        raise NoSingleRatio(name, error.reason, remedy) from None


def _columns(exposure: Exposure, coding: Coding) -> tuple[list[str], dict[str, Array]]:
    """The comparisons in words, and a column for each."""
    name = exposure.name
    if coding.score:
        return [coding.score.words], {name: coding.scores(exposure)}
    codes, base = coding.codes(exposure), level_words(coding.levels[coding.reference])
    others = [(k, level) for k, level in enumerate(coding.levels) if k != coding.reference]
    return (
        [f"{level_words(level)} v {base}" for _, level in others],
        {f"{name} = {level!r}": codes == k for k, level in others},
    )


def _split(whole: Exposure, name: str, found: Findings) -> tuple[Exposure, _Subgroups]:
    """The exposure on the rows where a variable is known too, and that variable's subgroups."""
    fit = whole.fit
    values, known = further_variable(fit, name)
    labels = as_categories(values[whole.used])
    most = _MOST_LABELS if isinstance(values, pd.Categorical) else _MOST_NUMBERS
    if not 2 <= len(labels.categories) <= most:
        raise DataError(
            f"{name!r} must have from 2 to {most} values to define subgroups, but has "
            f"{len(labels.categories):,} among the people used. Group a quantity with pandas.cut "
            "before fitting."
        )
    design = design_on(fit, known & whole.known)
    exposure = replace(
        whole, known=known & whole.known, design=design, tally=design.tally(len(known))
    )
    if not known.all():
        lost = lost_rows(replace(exposure, known=known))
        found.missing[name] = f"{lost}, which its own model leaves out"
    codes = np.full(len(known), -1)
    codes[whole.used] = labels.codes
    members = codes == np.arange(len(labels.categories))[:, None]
    return exposure, _Subgroups(name, list(labels.categories), members)


def _giving_way(exposure: Exposure, name: str) -> Array:
    """A variable's interactions with the exposure, which the subgroups' terms replace."""
    fit = exposure.fit
    coupled = fit.risk.extended(exposure.role).coupled(np.array([len(fit.names)]))
    # The subgroups' ratios cannot stand in for what modifies another exposure.
    others = [k for k in fit.risk.modifiers if not fit.risk.parameters[k].modifies(exposure.name)]
    coupled = np.setdiff1d(coupled, others)
    return np.array(
        [
            j
            for j in fit.predictor.parameters_of([name])
            if (variables := set(variables_of(fit, np.array([j])))) == {name, exposure.name}
            or (variables == {name} and j in coupled)
        ],
        dtype=np.intp,
    )


def _common_model(
    exposure: Exposure, subgroups: _Subgroups, columns: Mapping[str, Array], giving_way: Array
) -> Exposure:
    """The exposure in the model of no interaction: each subgroup has its own baseline only.

    The baselines cancel if the variable was matched on, or if the model has them already.
    """
    fit, form = exposure.fit, None
    removed = np.union1d(exposure.own, giving_way).astype(np.intp)
    left = fit.risk.select(np.setdiff1d(np.arange(len(fit.names)), removed))
    if len(fit.risk.shape) and not left.extended(exposure.role).secondary_have_meaning:
        removed, form = np.append(removed, fit.risk.shape), Additive  # nothing is left to mix
    baselines = subgroups.products(
        {"baseline": np.ones(len(exposure.known))}, np.arange(1, len(subgroups.levels))
    )
    roles = [LOGLINEAR] * len(baselines) + [exposure.role] * len(columns)
    common, added, _ = variant(fit, removed, {**baselines, **columns}, roles, exposure.known, form)
    own = added[len(baselines) :]
    return replace(exposure, fit=common, own=own[own >= 0])


def _without_outcomes(
    exposure: Exposure, subgroups: _Subgroups, columns: list[Array], coding: Coding
) -> Array:
    """By subgroup and comparison, where those compared lack cases or controls: a ratio of 0 / 0."""
    empty = np.zeros((len(subgroups.levels), len(columns)), dtype=bool)
    if not exposure.fit.estimate.penalised:
        for j, column in enumerate(columns):
            compared = column | ~np.any(columns, axis=0) if coding.levels else True
            for people in (exposure.tally.cases, exposure.tally.compared):
                empty[:, j] |= people.any() & (subgroups.members @ (people * compared) == 0)
    return empty


def _interaction(models: Sequence[_Model]) -> HypothesisTest | None:
    """The test that the subgroups' ratios do not differ from the first's; None if too sparse."""
    fits, tested = [], []
    for common, subgroups, columns, _ in models:
        # Taken over all the levels at once: a subgroup without the reference can compare the rest.
        empty = _without_outcomes(common, subgroups, list(columns.values()), Coding())
        differences = subgroups.products(columns, np.flatnonzero(~empty.all(axis=1))[1:])
        if not differences:
            return None
        fit, added, _ = variant(common.fit, (), differences, common.role, common.known)
        fits.append(fit)
        tested.append(added[added >= 0])
    pairs = list(zip(fits, tested, strict=True))
    if not len(tested[0]) or len({tuple(fit.names[j] for j in js) for fit, js in pairs}) > 1:
        return None
    if fits[0].likelihood_is_valid:
        return pooled_lr_test(fits, tested) if len(fits) > 1 else lr_test(*pairs[0])
    if not all(_has_variance(*pair) for pair in pairs):
        return None
    params, covs = [f.params[js] for f, js in pairs], [f.cov[np.ix_(js, js)] for f, js in pairs]
    if len(fits) > 1:
        return joint_test(params, covs, "the D1 of Li and others", "")
    statistic = float(params[0] @ np.linalg.solve(covs[0], params[0]))
    return chi_squared(statistic, len(tested[0]), "", "")


def _has_variance(fit: Fit, tested: Array) -> bool:
    cov, scale = fit.cov[np.ix_(tested, tested)], np.outer(fit.se[tested], fit.se[tested])
    if fit.estimate.diverging[tested].any() or not np.isfinite(cov).all() or not scale.all():
        return False
    return bool(np.linalg.matrix_rank(cov / scale, 1e-10) == len(tested))


def _not_imputed_for(
    analysis: Fits, exposures: Mapping[str, Exposure], labels: Mapping[str, str]
) -> list[str]:
    """A note on the subgroups in which the imputation took the exposure's effect to be the same."""
    imputed, lacking = imputed_here(analysis), []
    for variable, exposure in exposures.items():
        fit, terms = exposure.fit, _giving_way(exposure, variable)
        products = exposure.name in variables_of(fit, terms)
        if imputed and not products and not np.isin(terms, fit.risk.modifiers).any():
            lacking.append(variable)
    if not lacking:
        return []
    name = exposures[lacking[0]].name
    note = (
        f"The imputation had no product of {labels.get(name, name)} with "
        f"{' or '.join(labels.get(v, v) for v in lacking)}, so differences between those subgroups "
        "are biased towards none."
    )
    warn(
        "imputation-model",
        f"{note} Add the product to the formula, as in {name} * C({lacking[0]}), and impute again.",
    )
    return [note]


def _notes(analysis: Fits, replaced: list[str], tests: list[HypothesisTest | None]) -> list[str]:
    fit, test = analysis.first, "Wald's test"
    if fit.likelihood_is_valid:
        test = f"the {'penalised ' if fit.estimate.penalised else ''}likelihood-ratio test"
    ways = dict.fromkeys(each.name for each in tests if each is not None)
    pooling = f", pooled by {' or '.join(ways)}" if analysis.is_pooled and ways else ""
    within = fit.declared.within
    absorbed = "it was matched on" if within == "sets" else f"it is constant within {within}"
    unless = f", unless {absorbed}," if within else ""
    notes = [
        f"Each variable has one model, with its products with the exposure and{unless} its own "
        "effect. Other effects are taken as common to its subgroups. Counts are of everyone used "
        "in the subgroup.",
        f"P for interaction is from {test} that the ratios are the same in each subgroup{pooling}.",
    ]
    if replaced:
        notes.append(
            f"The fitted model's terms by which {', '.join(replaced)} changes the exposure's ratio "
            "give way to those of its subgroups."
        )
    if any(each is None or np.isnan(each.pvalue) for each in tests):
        notes.append("A test is left out where the subgroups are too sparse for it.")
    return notes
