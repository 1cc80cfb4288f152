"""How an exposure's estimate moves as candidate confounders are added."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._data.arguments import Frame
from .._data.formula.expressions import parse
from .._data.frames import Source
from .._fit.answers import estimates
from .._fit.fit import fit_of, specification_of
from .._fit.inference.limits import limits
from .._models.base import Model
from .._models.classification import ClassificationModel
from .._models.excess_risk import ExcessRisk
from .._models.linear_odds import LinearOdds
from .._models.reading import as_term
from .._support.notes import recorded, warn
from .._support.text import listing, plural
from ..exceptions import DataError, UnsupportedError


def change_in_estimate(
    model: type[Model[Any]],
    formula: str,
    data: Frame,
    candidates: Sequence[str],
    *,
    exposure: str | None = None,
    alpha: float = 0.05,
    fit_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The exposure's estimate alone, with each candidate confounder, and with all of them.

    Every fit uses the same rows: those complete for all the candidates.

    Parameters
    ----------
    model : class
        Any model class of this package but `ClassificationModel`.
    formula : str
        The model without the candidates.
    data : DataFrame or mapping
        The study.
    candidates : list of str
        Formula terms or names of columns. In an excess-risk model they enter log-linearly.
    exposure : str, optional
        The name of the parameter to follow; by default the first term of the formula.
    alpha : float, default 0.05
        The limits have confidence 1 - `alpha`.
    fit_options : mapping, optional
        Keywords for the model's ``fit``, such as ``{"penalty": "firth"}``.
    **options
        Keywords for the model class, such as ``groups``. ``loglinear``, the confounders in every
        fit of an excess-risk model, is the right side of a formula or a list of terms.

    Returns
    -------
    DataFrame
        Rows ``base``, each candidate and ``all``. ``estimate``, ``lower`` and ``upper`` are the
        odds ratio, or for an excess-risk term the excess; ``change`` is the percentage by which
        the estimate differs from the first row's; and ``nobs`` counts the rows used.

    References
    ----------
    Greenland S (1989). Modeling and variable selection in epidemiologic analysis. American Journal
    of Public Health 79.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> table = cc.change_in_estimate(
    ...     cc.ConditionalLogit, "case ~ est", study, ["gall", "hyp"], groups="set"
    ... )
    >>> table.index.tolist()
    ['base', 'gall', 'hyp', 'all']
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise TypeError(
            "model must be one of the package's model classes, such as ccmodels.ConditionalLogit."
        )
    if issubclass(model, ClassificationModel):
        raise UnsupportedError(
            "A new factor changes this model's cells. Use UnconditionalLogit, or the results' "
            "tau()."
        )
    candidates = _terms(candidates, "candidates")
    if not candidates:
        raise ValueError("Give at least one candidate.")
    is_excess = (
        issubclass(model, LinearOdds | ExcessRisk)
        or options.get("form", "loglinear") != "loglinear"
    )
    source = Source.of(data)
    always = [as_term(term, source) for term in _terms(options.pop("loglinear", None), "loglinear")]

    def build(added: list[str], **more: Any) -> Model[Any]:
        given, added = options | more, [as_term(term, source) for term in added]
        if loglinear := always + added * is_excess:
            given["loglinear"] = " + ".join(loglinear)
        return model.from_formula(
            formula if is_excess else " + ".join([formula, *added]), data, **given
        )

    widest = build(candidates)
    complete = np.isin(np.arange(len(source)), specification_of(widest).observed.rows().frame_rows)
    same_rows: dict[str, Any] = {"subset": complete}
    if {"subcohort", "phase2"} & inspect.signature(model).parameters.keys():
        # A subset would shrink the cohort too. A missing offset takes away only the measurement.
        offset = options.get("offset", 0.0)
        offset = (
            (offset or 0.0)
            if offset is None or (np.isscalar(offset) and not isinstance(offset, str))
            else source.values(offset, "offset").to_numpy(float)
        )
        same_rows = {"offset": np.where(complete, offset, np.nan)}
    with recorded(quiet=True):
        lost = build([]).nobs - widest.nobs
        models = [build([], **same_rows), *(build([term], **same_rows) for term in candidates)]
    if lost:
        warn(
            "rows-dropped",
            f"{plural(lost, 'row')} with a missing candidate were left out of every fit.",
        )
    exposure = exposure or _first_written(formula, models[0])
    wider = dict(zip(candidates, models[1:], strict=True))
    _check_separable(exposure, models[0], wider, widest)
    _warn_of_modifiers(exposure, models[0], wider)
    table = []
    for built in (*models, widest):
        index = specification_of(built).predictor.locate(exposure)
        fit = fit_of(built.fit(**(fit_options or {})))
        values = np.array(
            [fit.limit_params[index], *limits(fit, alpha, None, np.array([index]))[0]]
        )
        with np.errstate(over="ignore"):
            is_log = index in fit.risk.linear or index in fit.risk.background
            table.append([*(np.exp(values) if is_log else values), built.nobs])
    estimate, lower, upper, nobs = np.array(table).T
    with np.errstate(all="ignore"):
        change = 100 * (estimate / estimate[0] - 1)
    return estimates(
        pd.Index(["base", *candidates, "all"], name=f"{exposure}, adjusted for"),
        estimate,
        lower,
        upper,
        change=change,
        nobs=nobs.astype(int),
    )


def _check_separable(
    exposure: str, base: Model[Any], wider: Mapping[str, Model[Any]], widest: Model[Any]
) -> None:
    """Categorical terms come first, so it is the exposure that is left out as collinear."""

    def loses(model: Model[Any]) -> bool:
        return exposure in specification_of(model).predictor.lost_names

    found = [candidate for candidate, model in wider.items() if loses(model)]
    if not loses(base) and (found or loses(widest)):
        raise DataError(
            f"{exposure!r} is collinear with {listing(found) or 'the candidates together'}, so "
            "its adjusted effect cannot be estimated. Leave out any candidate that determines "
            "the exposure."
        )


def _warn_of_modifiers(exposure: str, base: Model[Any], wider: Mapping[str, Model[Any]]) -> None:
    """A product with the exposure, or a power of it, changes what its parameter means."""
    predictor = specification_of(base).predictor
    followed = predictor.terms[predictor.locate(exposure)]
    own = set(followed.variables if followed else ())
    found = []
    for candidate, model in wider.items():
        added = specification_of(model).predictor
        terms = zip(added.term_names, added.terms, strict=True)
        new = [term for name, term in terms if term and name not in predictor.term_names]
        if own and any(own <= set(term.variables) for term in new):
            found.append(candidate)
    if found:
        warn(
            "product-column",
            f"The candidates {listing(found)} contain the exposure. In their rows and in 'all', "
            f"{exposure!r} is only the part of its effect that is left when those terms are zero, "
            "so the change is no measure of confounding. Leave them out.",
        )


def _terms(given: Any, keyword: str) -> list[str]:
    """Formula terms, from one string or any collection of them."""
    if given is None:
        return []
    terms: list[Any] = [given] if np.isscalar(given) else list(given)
    if np.ndim(given) > 1 or not all(isinstance(term, str) for term in terms):
        raise TypeError(
            f"{keyword} must be formula terms here, as a string or a list. Put the values in the "
            "data, and give their names."
        )
    return list(dict.fromkeys(filter(None, terms)))


def _first_written(formula: str, model: Model[Any]) -> str:
    """patsy puts categorical terms first, so the order of the parameters is no guide."""
    predictor, written = specification_of(model).predictor, parse(formula).terms[:1]
    names = [
        name
        for name, term in zip(predictor.names, predictor.term_names, strict=True)
        if (tuple(term.split(":")),) == written
    ]
    if len(names) != 1:
        raise DataError(
            f"Say which parameter to follow with exposure=, from {listing(predictor.names, 12)}."
        )
    return names[0]
