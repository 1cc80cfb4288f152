"""Whether some fits can be pooled, and counted warnings of what went wrong in them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import fields
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._fit.fit import Fit, separation_remedy
from .._fit.fitting import warn_of_ending
from .._fit.predict.subtypes import has_subtypes, one_outcome_only
from .._fit.smooths import refuse_smooths
from .._support.notes import note, recorded, warn
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from .fits import Fits

_ONE_MODEL = "Fit the same model, with the same options, to each completed data set."
_FIX_THEM = (
    "Write them as numbers, as in rcs(x, knots=[1, 2, 5]), I(x - 50), pd.cut(x, [0, 1, 5]) or "
    "C(x, levels=[...]), so that a parameter means the same in every fit."
)
_SAME_ROWS = (
    "Give each fit the same people in the same order. Impute every variable of the model, and do "
    "not select rows by an imputed one."
)
# How much a standard error may be expected to change, as a fraction, on imputing again.
_REPLICABLE = 0.05


def check_poolable(fit: Fit) -> None:
    """Refuse the models whose parameters Rubin's rules have not been shown to serve."""
    refuse_smooths(fit, "Pooling over imputations", "Use rcs() in its place.")
    if has_subtypes(fit):
        raise one_outcome_only("Pooling over imputations")
    if fit.description.cells is not None or fit.declared.intercept_is_ratio:
        raise UnsupportedError(
            "A model of whole tables cannot be pooled. Use a regression on people's exposures, "
            "such as UnconditionalLogit or ConditionalLogit."
        )


def check_alike(fits: Sequence[Fit]) -> None:
    """Refuse fits that differ in more than their covariates, and note where those differ."""
    first = fits[0]
    check_poolable(first)
    if any(fit.observations is None for fit in fits):
        raise UnsupportedError(
            "Without their data, fits cannot be shown to be of one study. Pool them first, and "
            "then call remove_data() on the pooled results."
        )
    varying = np.zeros(first.problem.exog.shape, bool)
    for number, fit in enumerate(fits[1:], 1):
        _check_model(first, fit, number)
        order = _row_order(first, fit, number)
        _check_design(first, fit, order, number)
        varying |= ~np.isclose(fit.problem.exog[:, order], first.problem.exog, 1e-9, 0.0)
    _check_varying(first, varying)


def _refuse(number: int, difference: str, remedy: str = _ONE_MODEL) -> NoReturn:
    raise DataError(f"fits[0] and fits[{number}] {difference}. {remedy}")


def _defines_equality(value: object) -> bool:
    return any("__eq__" in vars(cls) for cls in type(value).__mro__[:-1])


def _same(a: Any, b: Any) -> bool:
    """Whether two values that a formula learnt, or took from its caller, are equal."""
    if a is b:
        return True
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(_same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, FunctionType) and isinstance(b, FunctionType):
        held = [
            [c.cell_contents for c in f.__closure__ or () if c.cell_contents is not f]
            for f in (a, b)
        ]
        return a.__code__ == b.__code__ and _same(a.__defaults__, b.__defaults__) and _same(*held)
    if type(a) is type(b) and not _defines_equality(a) and hasattr(a, "__dict__"):
        return not isinstance(a, type | ModuleType) and _same(vars(a), vars(b))
    left, right = np.asarray(a), np.asarray(b)
    if left.shape == right.shape and left.dtype.kind == right.dtype.kind == "f":
        return bool(np.allclose(left, right, 1e-10, 0.0, equal_nan=True))
    return bool(np.array_equal(left, right))


def learnt_differently(first: Fit, other: Fit) -> list[str]:
    """The expressions common to two fits whose knots, centres or levels are not the same."""
    found = []
    for prefix, terms in first.predictor.parts.items():
        theirs = other.predictor.parts.get(prefix)
        for code, factor in terms.factors.items():
            twin = theirs.factors.get(code) if theirs else None
            if twin and not _same(
                (factor.transforms, factor.levels), (twin.transforms, twin.levels)
            ):
                found.append(code)
    return found


def _check_model(first: Fit, fit: Fit, number: int) -> None:
    def compare(what: str, ours: object, theirs: object) -> None:
        if ours != theirs:
            _refuse(number, f"have different {what}: {ours!r} and {theirs!r}")

    compare("designs", first.design.tag, fit.design.tag)
    compare("methods", first.declared.method, fit.declared.method)
    compare("outcomes", first.description.outcome, fit.description.outcome)
    compare("risk functions", first.risk.form, fit.risk.form)
    compare("penalties", first.settings.penalty, fit.settings.penalty)
    compare("covariances", first.settings.covariance, fit.settings.covariance)
    compare("scales, estimated or not", first.variance.scaled, fit.variance.scaled)
    compare("corrections for few clusters", first.variance.correction, fit.variance.correction)
    if codes := learnt_differently(first, fit):
        _refuse(
            number,
            f"learnt different knots, centres, cuts or levels for {listing(codes)}",
            _FIX_THEM,
        )
    if first.names != fit.names:
        odd = sorted(set(first.names) ^ set(fit.names))
        remedy = _ONE_MODEL
        if set(odd) & {*first.predictor.lost_names, *fit.predictor.lost_names}:
            remedy = "One left out a term that it could not estimate. Drop it, or merge levels."
        _refuse(
            number,
            f"differ in {'the terms ' + listing(odd) if odd else 'the order of their terms'}",
            remedy,
        )
    if not all(
        _same(getattr(first.risk, f.name), getattr(fit.risk, f.name)) for f in fields(first.risk)
    ):
        _refuse(number, "have different risk functions")
    for prefix, terms in first.predictor.parts.items():
        theirs = fit.predictor.parts[prefix].environment if prefix in fit.predictor.parts else {}
        if odd := [k for k, v in terms.environment.items() if not _same(v, theirs.get(k, v))]:
            _refuse(number, f"took different values of {listing(odd)} into the formula", _FIX_THEM)


def row_orders(fits: Sequence[Fit]) -> list[Array]:
    """For each fit, the positions that put its rows in the order of the first."""
    return [_row_order(fits[0], fit, number) for number, fit in enumerate(fits)]


def _row_order(first: Fit, fit: Fit, number: int) -> Array:
    """For each row of the first fit, its position in another.

    Copies of a frame share their labels. The parts of a stacked file do not, and go by position.
    """
    ours, theirs = first.observed, fit.observed
    a, b = ours.index, theirs.index
    if len(a) != len(b):
        _refuse(
            number,
            f"were made on different rows ({len(a):,} and {len(b):,} complete rows)",
            _SAME_ROWS,
        )
    if a.is_unique and b.is_unique and a.nlevels == b.nlevels:
        order = b.get_indexer(a)
        if (order >= 0).all():
            return order
        if (order >= 0).any():
            _refuse(number, "were made on different rows", _SAME_ROWS)
    gaps = _left_out(first), _left_out(fit)
    if len(gaps[0]) == len(gaps[1]) and not np.array_equal(*gaps):
        _refuse(number, "left out different rows", _SAME_ROWS)
    return np.arange(len(a))


def _left_out(fit: Fit) -> Array:
    """Marks the incomplete rows among those that `subset` selected."""
    observed = fit.observed
    offered = np.arange(len(observed.source))
    offered = offered if observed.selected is None else offered[observed.selected]
    return ~np.isin(offered, offered if observed.positions is None else observed.positions)


def _check_design(first: Fit, fit: Fit, order: Array, number: int) -> None:
    ours, theirs = first.design, fit.design
    place = np.argsort(order)[theirs.source]
    rows = np.argsort(ours.source, kind="stable"), np.argsort(place, kind="stable")
    shuffled = not np.array_equal(order, np.arange(len(order)))

    def agree(a: Array | None, b: Array | None, at: tuple[Array, Array]) -> bool:
        if a is None or b is None or len(a) != len(b):
            return a is b
        a, b = a[at[0]], b[at[1]]
        if shuffled and a.dtype.kind in "iu":  # codes follow the order of the rows
            a, b = pd.factorize(a)[0], pd.factorize(b)[0]
        return _same(a, b)

    odd = []
    for name in (f.name for f in fields(ours) if f.name != "source"):
        a, b = getattr(ours, name), getattr(theirs, name)
        if not (agree(a, b, rows) if name in ours.per_row else _same(a, b)):
            odd.append(name)
    whole = np.arange(len(order)), order
    if not agree(first.problem.offset, fit.problem.offset, whole):
        odd.append("offset")
    if not agree(first.variance.clusters, fit.variance.clusters, whole):
        odd.append("clusters")
    if odd or first.declared.n_cases != fit.declared.n_cases:
        _refuse(
            number,
            f"differ in their outcomes or design ({', '.join(odd or ['case'])})",
            "Only covariates may be imputed: give each fit the same people in the same order, "
            "with the same outcomes, sets, times, weights and options.",
        )


def _check_varying(first: Fit, varying: Array) -> None:
    """`varying` marks the values, by parameter and row, that are not the same in every fit."""
    predictor, names = first.predictor, np.array(first.predictor.term_names)
    across = {c for t in predictor.parts.values() for c, f in t.factors.items() if not f.rowwise}
    for j in np.flatnonzero(varying.any(axis=1)):
        term = predictor.terms[j]
        if term and across.intersection(code for piece in term.pieces for code, _ in piece):
            raise DataError(
                f"The term {term.name} takes its cuts or constants from all the rows, which differ "
                f"between the imputations. {_FIX_THEM}"
            )
    counts = {n: int(varying[names == n].any(axis=0).sum()) for n in dict.fromkeys(names.tolist())}
    size = varying.shape[1]
    if shown := "; ".join(f"{name}, {count:,}" for name, count in counts.items() if count):
        note(f"Rows whose values differ between the imputations, of {size:,}: {shown}.")
    else:
        note("The fits have the same values in every row, so pooling changes nothing.")
    if everywhere := [name for name, count in counts.items() if count == size]:
        warn(
            "different-people",
            f"The values of {listing(everywhere)} differ between the fits in every row, though "
            "imputation leaves observed values alone. Check that the fits are of one study, and "
            "that nothing was centred or scaled separately in each.",
        )


def warn_of_troubles(pooled: Fits) -> list[str]:
    """Warn, and give the notes for the summary."""
    with recorded() as notes:
        _warn_of_endings(pooled)
        _warn_of_too_few(pooled)
    return [*notes, *_notes_of_fits(pooled)]


def _warn_of_endings(pooled: Fits) -> None:
    first, endings = pooled.first, [fit.estimate for fit in pooled.fits]

    def counted(marks: Array) -> str:
        return f"In {marks.reshape(pooled.m, -1).any(axis=1).sum()} of {pooled.m} imputations"

    def named(marks: Array) -> str:
        return listing(np.array(pooled.names)[marks.any(axis=0)], 8)

    infinite = np.array([ending.diverging != 0 for ending in endings])
    if infinite.any():
        warn(
            "separation",
            f"{counted(infinite)} there is no finite estimate of {named(infinite)} "
            "(separation), so the pooled estimate is not finite either and has no standard error. "
            + separation_remedy(first, profile=first.likelihood_is_valid),
        )
    failed = ~np.array([ending.converged for ending in endings]) & ~infinite.any(axis=1)
    if failed.any():
        warn(
            "not-converged",
            f"{counted(failed)} the fit did not converge. All are pooled, so the results are not "
            "to be trusted. Raise maxiter, centre any modifiers, or simplify the model.",
        )
    on_edge = np.array([ending.on_edge for ending in endings])
    if on_edge.any():
        warn(
            "boundary",
            f"{counted(on_edge)} the maximum is at the boundary in {named(on_edge)}, "
            "where some person's relative risk is zero. There is no pooled standard error; use "
            "the profile limits. For a protective exposure a log-linear model is usually better.",
        )


def _warn_of_too_few(pooled: Fits) -> None:
    """The quadratic rule of von Hippel (2020), Sociological Methods and Research 49."""
    effects = pooled.first.effects
    fmi = np.nan_to_num(pooled.combined.fmi[effects])
    needed = 1 + (fmi.max(initial=0.0) / _REPLICABLE) ** 2 / 2
    if pooled.m < needed:
        warn(
            "few-imputations",
            f"{pooled.m} imputations are too few: {fmi.max():.0%} of the information about "
            f"{pooled.names[effects[fmi.argmax()]]!r} is missing, so its standard error and limits "
            f"would change on imputing again. Use m={10 * int(np.ceil(needed / 10))} or more.",
        )


def _notes_of_fits(pooled: Fits) -> list[str]:
    """What the single fits said, other than how they ended."""
    counts: Counter[str] = Counter()
    for fit in pooled.fits:
        with recorded(quiet=True, apart=True) as ending:
            warn_of_ending(fit, fit.estimate)
        counted = {notice.note for notice in ending.notices}
        said = dict.fromkeys([*fit.description.notes, *fit.notes])
        counts.update(text for text in said if text not in counted)
    return [
        text if count == pooled.m else f"In {count} of {pooled.m} imputations: {text}"
        for text, count in counts.items()
    ]
