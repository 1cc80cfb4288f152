"""The footnotes of a table of exposures: the method, the adjustment and what was left out.

Imputed values hold only the associations of the model that drew them (Meng 1994), so a table from
imputed data also says which of its rows the imputation cannot support.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from .._data.values.columns import as_labels
from .._fit.fit import Fit
from .._fit.variants import further_variable
from .._pooling.fits import Fits
from .._support.notes import warn
from .._support.text import plural
from ..exceptions import DataError, UnsupportedError
from .exposure_coding import Coding, Exposure, ExposureByImputation, matched_on
from .exposure_ratios import EXACT, Method, Ratios, matching_terms, variables_of

Coded = Mapping[str, tuple[Sequence[ExposureByImputation], Coding]]
_CAUSES = {
    "Rows dropped": "Rows dropped for missing values",
    "Sets dropped": "Sets dropped for want of a case or a control",
}
_OF_DAYS = {"Sets dropped": "Sets dropped for want of an event day or a referent day"}


def imputed_here(analysis: Fits) -> dict[str, int]:
    """The number of values of each variable that were drawn from the analysis's own model."""
    if analysis.imputation is None:
        return {}
    return {v.name: sum(v.missing) + sum(v.below_limit) for v in analysis.imputation.variables}


def what_was_imputed(pooled: Fits, shown: Iterable[str], labels: Mapping[str, str]) -> list[str]:
    """In words. Of data imputed elsewhere, it is only known which variables differ."""
    if pooled.imputation is not None:
        counts = imputed_here(pooled).items()
        return [f"{labels.get(name, name)} ({plural(n, 'value')})" for name, n in counts]
    names = dict.fromkeys([*pooled.first.predictor.variables, *shown])
    return [labels.get(name, name) for name in names if _differs(pooled, name)]


def _differs(pooled: Fits, name: str) -> bool:
    first, *others = (as_labels(further_variable(fit, name)[0]) for fit in pooled.fits)
    return not all(first.equals(other) for other in others)


def check_variable(analysis: Fits, name: str) -> None:
    """Refuse a variable that was imputed without regard to disease, or only in some data sets."""
    if not analysis.is_pooled:
        return
    if name in imputed_here(analysis) and name not in analysis.first.predictor.variables:
        raise UnsupportedError(
            f"{name!r} was imputed as an auxiliary variable, as if it had no effect of its own, "
            "so a table would be biased towards none. Put it in the formula, and impute again."
        )
    if len({further_variable(fit, name)[1].tobytes() for fit in analysis.fits}) > 1:
        raise DataError(
            f"{name!r} is missing in different rows in different imputations. Complete it in all."
        )


def was_ignored(analysis: Fits, name: str) -> bool:
    """Whether other variables were imputed as if this one had no effect."""
    fit = analysis.first
    return bool(imputed_here(analysis)) and name not in {*fit.predictor.variables, *matched_on(fit)}


@dataclass
class Findings:
    """The facts that the footnotes report, by exposure."""

    omitted: dict[str, str] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    held: dict[str, dict[Fit, tuple[str, ...]]] = field(default_factory=dict)
    untested: list[str] = field(default_factory=list)
    infinite: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)
    unsteady: list[str] = field(default_factory=list)
    profiled: list[str] = field(default_factory=list)
    wald: list[str] = field(default_factory=list)
    biased: list[str] = field(default_factory=list)

    def add(self, exposure: Exposure, ratios: Ratios, is_exact: bool) -> None:
        estimates, name = ratios.values[:, 0], exposure.name
        fitted = ~np.isnan(ratios.values[:, 1]) & (not is_exact)
        untested = fitted & ratios.profiled & np.isnan(ratios.values[:, 3])
        for names, rows in (
            (self.untested, untested & bool(len(exposure.fit.risk.secondary))),
            (self.infinite, np.isinf(estimates) | (estimates == 0)),
            (self.biased, np.array(ratios.biased)),
            (self.unknown, np.isnan(estimates) & ~ratios.unsteady),
            (self.unsteady, ratios.unsteady),
            (self.profiled, fitted & ratios.profiled),
            (self.wald, fitted & ~ratios.profiled),
        ):
            if rows.any() and name not in names:
                names.append(name)
        if ratios.held:
            held = self.held.setdefault(name, {})
            held[exposure.fit] = tuple(dict.fromkeys(held.get(exposure.fit, ()) + ratios.held))

    def add_missing(self, name: str, lost: Mapping[str, str | None]) -> None:
        """`lost` has what each model leaves out for want of this exposure."""
        agree = len(set(lost.values())) == 1
        parts = (words if agree else f"{words} ({key})" for key, words in lost.items() if words)
        if said := ", and ".join(dict.fromkeys(parts)):
            self.missing[name] = said


def footnotes(
    analyses: Mapping[str, Fits],
    is_adjusted: bool,
    coded: Coded,
    found: Findings,
    labels: Mapping[str, str],
    crude: bool,
    method: Method,
    effectiveness: bool,
    by: Sequence[str] = (),
) -> tuple[str, ...]:
    fits = {key: analysis.first for key, analysis in analyses.items()}
    first, adjusted = next(iter(fits.values())), fits if is_adjusted else {}
    pooled = {key: each for key, each in analyses.items() if each.is_pooled}
    shown = [*coded, *by]
    notes = [
        *_by_model({key: _method(fit, labels) for key, fit in fits.items()}),
        _limits(found, labels, method),
        *_by_model({key: _pooling(each, shown, found, labels) for key, each in analyses.items()}),
        f"Effectiveness is 100 (1 - {first.declared.ratio}), in percent." if effectiveness else "",
        *(_adjustment(key, fit, coded, labels, len(fits) > 1) for key, fit in adjusted.items()),
        _crude(first, labels, next(iter(fits)) if len(fits) > 1 else None) if crude else "",
        *_scales(fits, coded, found, labels),
        *_by_model({key: _counted(coded, k, labels) for k, key in enumerate(fits)}),
        *_by_model({key: _dropped(fit) for key, fit in fits.items()}),
        _different_rows(fits, pooled.keys()),
        *dict.fromkeys(note for p in pooled.values() for note in _cautions(p, coded, labels)),
        *(f"{_words([name], labels)} is {lost}." for name, lost in found.missing.items()),
        *(
            f"{_words([name], labels)} is not shown: it {why}."
            for name, why in found.omitted.items()
        ),
    ]
    if found.biased:
        notes.append(
            f"Some ratios for {_words(found.biased, labels)}, such as the crude, may be far out: "
            "their model leaves out sampling strata that affect disease."
        )
        warn("strata-effect", f"{notes[-1]} Fit with estimator='weighted', or say crude=False.")
    if found.infinite:
        notes.append(
            f"A ratio for {_words(found.infinite, labels)} is zero or infinite, because the "
            "likelihood has no finite maximum, so it has one limit at most."
        )
    if found.unknown:
        notes.append(
            f"A ratio for {_words(found.unknown, labels)} cannot be estimated from these data."
        )
    if found.untested:
        notes.append(
            f"A ratio for {_words(found.untested, labels)} has no p-value: with no excess, the "
            "model's modifiers or shape would have no meaning, so the usual test is not valid. "
            "Test the exposure in a model without them."
        )
    if found.unsteady:
        notes.append(
            f"A ratio for {_words(found.unsteady, labels)} is zero, infinite or unknown in some "
            "imputations, so it has no pooled estimate. Any limits rest on all the imputations."
        )
    completed = [
        name
        for name, (read, _) in coded.items()
        if all(e[0].known.all() for key, e in zip(fits, read, strict=True) if key in pooled)
    ]
    if pooled and (incomplete := [name for name in found.missing if name not in completed]):
        warn(
            "rows-dropped",
            f"{_words(incomplete, {})} still has missing values, so those rows are left out, as "
            "in an analysis of complete cases. Put it in the formula, and impute again.",
        )
    return tuple(note for note in notes if note)


def _words(names: Iterable[str], labels: Mapping[str, str]) -> str:
    *others, last = (labels.get(name, name) for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def _by_model(notes: Mapping[str, str]) -> list[str]:
    """One note if the models agree, and otherwise one for each."""
    if len(set(notes.values())) == 1:
        return list(notes.values())[:1]
    return [f"{key}. {note}" for key, note in notes.items() if note]


def _counted(coded: Coded, model: int, labels: Mapping[str, str]) -> str:
    """Who is counted in one model. An exposure with missing values may have fewer sets."""
    names: dict[str, list[str]] = {}
    for name, (read, _) in coded.items():
        names.setdefault(read[model][0].tally.remark, []).append(name)
    if len(names) == 1:
        return next(iter(names))
    return " ".join(
        f"For {_words(some, labels)}, {remark[0].lower()}{remark[1:]}"
        for remark, some in names.items()
        if remark
    )


def _method(fit: Fit, labels: Mapping[str, str]) -> str:
    words = fit.declared.method.replace("ML", "maximum likelihood")
    if (groups := fit.observed.group_labels) is not None:
        words += f", with baseline rates stratified by {_words(map(str, groups.names), labels)}"
    if fit.estimate.penalised:
        words += ", with Firth's penalty"
    if fit.problem.offset is not None:
        words += ", with an offset"
    if fit.variance.kind == "cluster":
        words += "; the variance allows for clustering"
    elif fit.variance.scaled:
        words += "; limits and tests allow for overdispersion, by each model's Pearson chi-squared"
    elif fit.cov_type != "nonrobust":
        design_based = fit.declared.variance == "design-based" and fit.variance.kind == "design"
        words += f"; the variance is {'design-based' if design_based else 'robust'}"
    return f"Method: {words}."


def _limits(found: Findings, labels: Mapping[str, str], method: Method) -> str:
    parts, start = [], "Limits and p-values"
    if method in EXACT:
        kind = "exact" if method == "exact" else "mid-p exact"
        parts.append(f"Crude limits and p-values of each level against its reference are {kind}.")
        start = "The others"
    if found.profiled and found.wald:
        parts.append(
            f"{start} are Wald's, except that some or all for {_words(found.profiled, labels)} are "
            "from the profile likelihood."
        )
    elif found.profiled or found.wald:
        source = "from the profile likelihood" if found.profiled else "Wald's"
        parts.append(f"{start} are {source}.")
    return " ".join(parts)


def _pooling(
    analysis: Fits, shown: Sequence[str], found: Findings, labels: Mapping[str, str]
) -> str:
    if not analysis.is_pooled:
        return ""
    imputed = what_was_imputed(analysis, shown, labels)
    used = {"by Rubin's rules": found.wald, "through their profile likelihoods": found.profiled}
    ways = [way for way, names in used.items() if names]
    of = f"of {_words(imputed, {})}" if imputed else "that are all alike"
    note = f"Ratios are pooled over {analysis.m} imputations {of}, {' or '.join(ways)}"
    return f"{note.rstrip(', ')}. Counts are means over the imputations."


def _cautions(pooled: Fits, coded: Coded, labels: Mapping[str, str]) -> Iterator[str]:
    """Where the table asks more than the model that drew the imputations."""
    if ignored := [name for name in coded if was_ignored(pooled, name)]:
        note = (
            f"The imputation assumed no effect of {_words(ignored, labels)}, so the adjustment "
            "for imputed variables may be incomplete."
        )
        warn("imputation-model", f"{note} Put every exposure in the formula, and impute again.")
        yield note
    imputed = imputed_here(pooled)
    if cut := [name for name, (_, c) in coded.items() if c.cuts is not None and name in imputed]:
        yield (
            f"Imputed values of {_words(cut, labels)} follow the dose-response of the model, so "
            "the groups understate any departure from it."
        )


def _adjustment(key: str, fit: Fit, coded: Coded, labels: Mapping[str, str], named: bool) -> str:
    terms = variables_of(fit, fit.effects)
    inside = [name for name in coded if name in terms]
    added = [name for name in coded if name not in terms]
    if len(coded) == 1:
        terms, inside, added = tuple(name for name in terms if name not in coded), [], []
    start = f"{key} is" if named or key != "adjusted" else "The model is"
    if not terms:
        return f"{start} not adjusted for any other variable."
    note = f"{start} adjusted for {_words(terms, labels)}"
    note += ", other than the exposure itself." if inside else "."
    if added:
        verb = "were each added" if len(added) > 1 else "was added"
        note += f" {_words(added, labels)} {verb} to that model alone."
    return note


def _crude(fit: Fit, labels: Mapping[str, str], model: str | None) -> str:
    note = "Crude ratios are for each exposure alone, in the same design and people"
    note += f" as {model}" if model else ""
    if matching := variables_of(fit, matching_terms(fit)):
        note += f", with terms for the matching on {_words(matching, labels)}"
    return f"{note}."


def _scales(
    fits: Mapping[str, Fit], coded: Coded, found: Findings, labels: Mapping[str, str]
) -> Iterator[str]:
    if cut := [name for name, (_, coding) in coded.items() if coding.cuts is not None]:
        read, coding = coded[cut[0]]
        trend = "; the trend scores each group by their median in it" if coding.score else ""
        among = read[0][0].tally.among + (
            " of all the imputations together" if len(read[0]) > 1 else ""
        )
        yield f"Groups of {_words(cut, labels)} are quantiles among {among}{trend}."
    ranked = [name for name, (_, c) in coded.items() if c.levels and c.score and c.cuts is None]
    if ranked:
        yield f"The trend in {_words(ranked, labels)} scores the levels by rank."
    for name in ranked:
        score = coded[name][1].score
        if score and score.by_group is not None and score.by_group[-1] >= len(score.by_group):
            yield (
                f"A level of {_words([name], labels)} that nobody here has keeps its step, so the "
                f"scores are {', '.join(f'{step:g}' for step in score.by_group)}."
            )
    yield from _by_model({key: _linear(coded, k, labels) for k, key in enumerate(fits)})
    for name, held in found.held.items():
        terms = {key: held.get(fit, ()) for key, fit in fits.items()}
        if len(fits) == 1:  # whose subgroups have models of their own
            terms = dict.fromkeys(fits, tuple(dict.fromkeys(chain(*held.values()))))
        yield from _by_model({key: _held(name, some, labels) for key, some in terms.items()})


def _held(name: str, terms: Sequence[str], labels: Mapping[str, str]) -> str:
    if not terms:
        return ""
    return (
        f"Adjusted ratios for {_words([name], labels)} apply where the terms in "
        f"{_words(terms, labels)} are zero."
    )


def _linear(coded: Coded, model: int, labels: Mapping[str, str]) -> str:
    excess = [
        name
        for name, (read, coding) in coded.items()
        if coding.score and read[model][0].role.role == "excess"
    ]
    if not excess:
        return ""
    return (
        f"For {_words(excess, labels)} the model is linear: the ratio is 1 plus the excess of "
        "one step, against zero or the first level. Further steps add, and do not multiply."
    )


def _dropped(fit: Fit) -> str:
    dropped = fit.description.dropped.items()
    causes = _CAUSES | _OF_DAYS if getattr(fit.design, "rows_are", None) == "days" else _CAUSES
    return " ".join(
        f"{causes.get(what, what)}: {count}." for what, count in dropped if count != "0"
    )


def _different_rows(fits: Mapping[str, Fit], imputed: Collection[str]) -> str:
    (key, first), *others = fits.items()

    def people(fit: Fit) -> tuple[int, int, frozenset[object]]:
        rows = fit.observed.index[fit.design.laid_out_source]
        return fit.declared.sample_size, fit.declared.n_cases, frozenset(rows)

    if all(people(fit) == people(first) for _, fit in others):
        return ""
    sizes = "; ".join(f"{name}: {fit.declared.n_cases:,} cases" for name, fit in fits.items())
    note = f"The models are not of the same people ({sizes}). Levels and cuts are those of {key}."
    # Complete cases are meant to be fewer than the people of an imputed analysis.
    samples = {(name in imputed, people(fit)) for name, fit in fits.items()}
    if len(samples) > len({name in imputed for name in fits}):
        warn(
            "different-people",
            f"{note} To compare like with like, fit them to the same complete rows.",
        )
    return note
