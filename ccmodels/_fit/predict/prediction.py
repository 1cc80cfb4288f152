"""A fitted risk function on new rows."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import expit

from ..._core.arrays import Array
from ..._core.designs.base import SampleOdds
from ..._core.designs.matched import MatchedSets
from ..._core.designs.unmatched import sampling_shift
from ..._core.risks import Risk
from ..._data.arguments import Column
from ..._data.containers import as_array
from ..._data.follow_up import checked_cells
from ..._data.frames import Source
from ..._data.predictor import Predictor
from ..._data.rows import Rows
from ..._data.values.columns import as_numbers
from ..._support.notes import warn
from ..._support.options import choose, proportion
from ..._support.text import listing, plural
from ...exceptions import DataError, UnsupportedError
from ..description import Keyword, Keywords, ModelMetadata
from ..fit import Specification
from ..observations import ModelFrame

Which = Literal["mean", "relative_risk", "log_relative_risk", "absolute_risk"]


def as_source(predictor: Predictor, data: Any) -> Source:
    """New data as a frame; a bare array has the columns that the model was built from."""
    is_array = isinstance(data, list | tuple) or (
        isinstance(data, np.ndarray) and not data.dtype.names
    )
    if not is_array:
        source = Source.of(data)
        texts = {c: str(c) for c in source.frame.columns if not isinstance(c, str)}
        return replace(source, frame=source.frame.rename(columns=texts)) if texts else source
    if len(data) and isinstance(data[0], dict):
        return Source(pd.DataFrame(data), False)
    names, values = predictor.variables, as_array(data)
    if values.ndim == 1:
        values = values[:, None] if len(names) == 1 else values[None]
    from_arrays = all(
        f.code == f"Q({c!r})" for t in predictor.parts.values() for c, f in t.factors.items()
    )
    if not from_arrays or values.shape[1] != len(names):
        raise DataError(f"Give the new data as a DataFrame with the columns {listing(names, 12)}.")
    return Source(pd.DataFrame(values, columns=names), False)


def log_risk(risk: Risk, params: Array, exog: Array) -> tuple[Array, Array]:
    """Log R without the intercept, and its gradient; NaN with a warning where R is negative."""
    with np.errstate(all="ignore"):
        value, jacobian = risk.relative(params, exog)
    negative = np.isnan(value) & ~np.isnan(exog).any(axis=0)
    if negative.any():
        warn(
            "beyond-data",
            f"The fitted relative risk is negative in {plural(int(negative.sum()), 'row')}, beyond "
            "the range where the model can hold. They are given as NaN.",
        )
    return value, jacobian


def new_columns(predictor: Predictor, source: Source) -> Array:
    """All the columns, cancelled ones too, with NaN in incomplete rows."""
    rows = predictor.read(source)
    complete = ~rows.incomplete()
    columns = np.full((predictor.width, len(complete)), np.nan)
    if complete.any():
        rows.keep(complete)
        columns[:, complete] = predictor.all_columns(rows.variables, len(rows))
    return columns


@dataclass(frozen=True)
class Request:
    """The arguments of `predict`."""

    data: Any = None
    groups: Column | None = None
    which: Which = "mean"
    offset: Column | None = None
    prevalence: float | None = None


def predict(model: Specification, params: Array, request: Request) -> Any:
    about, which = model.description, request.which
    own = model.observed if request.data is None else None
    choose("which", which, Which)
    _check_request(about, request)
    predictor = about.predictor
    if own is not None:
        rows, exog = own.rows(), own.problem.exog
    else:
        rows = Rows(as_source(predictor, request.data))
        exog = new_columns(predictor, rows.source)[predictor.kept]
    index, indexed = rows.index, rows.source.indexed or about.labelled
    values = log_risk(predictor.risk, params, exog)[0]
    if which == "mean" and about.declared.counts_events:
        with np.errstate(all="ignore"):
            values = predictor.risk.evaluate(params, exog).value
            values = values + _offset(about.keywords, own, rows, request.offset)
            values = _events(model, params, rows, request, values)
    elif which in ("mean", "absolute_risk"):
        values = values + _offset(about.keywords, own, rows, request.offset)
        if isinstance(odds := about.declared.mean, SampleOdds):
            values = expit(values + params[predictor.risk.intercept].sum() + _shift(odds, request))
        else:
            values = _chances(about.keywords, own, rows, request.groups, values)
    elif which == "relative_risk":
        with np.errstate(over="ignore"):
            values = np.exp(values)
    return pd.Series(values, index) if indexed else values


def _check_request(about: ModelMetadata, request: Request) -> None:
    which, mean = request.which, about.declared.mean
    if request.groups is not None and mean not in ("within sets", "events within groups"):
        raise ValueError(
            "groups= applies only to the means of a matched model, or of a Poisson model with "
            "groups. Leave it out."
        )
    if request.prevalence is not None and which != "absolute_risk":
        raise ValueError("prevalence= applies only to which='absolute_risk'.")
    if request.offset is not None and which in ("relative_risk", "log_relative_risk"):
        raise ValueError("A relative risk does not include the offset; leave out offset=.")
    if which == "absolute_risk" and about.declared.counts_events:
        raise UnsupportedError(
            "A model of counts gives expected events, not risks. For a rate, predict the mean of a "
            "row with one unit of person-time."
        )
    if (which == "absolute_risk" and not isinstance(mean, SampleOdds)) or (
        which == "mean" and mean is None
    ):
        raise UnsupportedError(
            f"This design has no intercept, so which={which!r} is not defined. Use "
            "which='relative_risk', or for a cohort or its sample absolute_risk()."
        )


def _shift(odds: SampleOdds, request: Request) -> float:
    if request.which == "mean":
        return odds.shift
    if request.prevalence is not None:
        proportion("prevalence", request.prevalence)
        return odds.shift - sampling_shift(odds.cases, odds.controls, request.prevalence)
    if not odds.is_absolute:
        raise UnsupportedError(
            "Absolute risks cannot come from cases and controls alone. Give prevalence=, the "
            "overall risk of disease in the population."
        )
    return 0.0


def _column(keywords: Keywords, role: Keyword, given: Column | None) -> Any:
    if given is None and role in keywords.arrays:
        raise DataError(f"The model's {role} came from an array; give {role}= for the new rows.")
    return getattr(keywords, role) if given is None else given


def _offset(keywords: Keywords, own: ModelFrame | None, rows: Rows, given: Any) -> Any:
    if own is not None and given is None:
        return 0.0 if own.problem.offset is None else own.problem.offset
    given = _column(keywords, "offset", given)
    if given is None or isinstance(given, int | float | np.integer | np.floating):
        return given or 0.0
    rows.read("offset", given if own is None else own.widened(given), as_numbers)
    return rows["offset"]


def _events(
    model: Specification, params: Array, rows: Rows, request: Request, logs: Array
) -> Array:
    """The expected events in each row, from its log rate; with groups, at the fitted baselines."""
    about, keywords = model.description, model.description.keywords
    if request.data is None:
        if request.groups is not None:
            raise ValueError("The fitted rows keep their groups; leave out groups=, or give data.")
        return model.design.fitted_means(logs)
    if "person_time" in keywords.arrays:
        raise DataError(
            "The model's person_time came from an array, so that of new rows is unknown. Fit with "
            "a column name."
        )
    rows.read("person_time", keywords.person_time, as_numbers)
    checked_cells(rows)
    time = 1.0 if keywords.person_time is None else rows["person_time"]
    if about.declared.mean == "events":
        return np.exp(logs) * time
    rows.read_groups("groups", _column(keywords, "groups", request.groups))
    known, baselines = ~rows.incomplete(rows.group_roles("groups")), np.full(len(logs), np.nan)
    rows.keep(known)
    (codes, labels), fitted = rows.groups("groups"), model.observed.set_labels
    assert fitted is not None
    places = fitted.get_indexer(labels) if labels.nlevels == fitted.nlevels else None
    if places is None or (places < 0).any():
        raise DataError(
            f"The fit has no baseline rate for the groups "
            f"{listing(labels if places is None else labels[places < 0])}. Use groups that were "
            "fitted, or which='relative_risk'."
        )
    baselines[known] = _log_baselines(model, params)[places[codes]]
    return np.exp(logs + baselines) * time


def _log_baselines(model: Specification, params: Array) -> Array:
    """The log rate in each group that makes its fitted events equal those observed."""
    problem, groups = model.problem, model.observed.sets
    assert groups is not None
    events, time = problem.design.margins(len(groups))
    logs = model.risk.evaluate(params, problem.exog).value
    logs = logs if problem.offset is None else logs + problem.offset
    top = pd.Series(logs).groupby(groups).max().to_numpy()
    expected = np.bincount(groups, np.exp(logs - top[groups]) * time)
    return np.log(np.bincount(groups, events) / expected) - top


def _chances(
    keywords: Keywords, own: ModelFrame | None, rows: Rows, groups: Column | None, values: Array
) -> Array:
    """Each person's chance of being a case, given the set and its cases (at least one)."""
    known = np.isfinite(values)
    if own is not None:
        assert own.sets is not None
        cases, controls = own.counts()
        sets = own.sets if groups is None else own.read_groups("groups", groups)[0]
        sets, cases, controls = sets[known], cases[known], controls[known]
    else:
        rows.read_groups("groups", _column(keywords, "groups", groups))
        has_outcome = all(rows.source.find(name) is not None for name in keywords.outcome_columns)
        if has_outcome:
            weights = keywords.freq_weights
            if "freq_weights" in keywords.arrays:
                raise DataError(
                    "The model's freq_weights came from an array, so the size of these sets is "
                    "unknown. Fit with a column name."
                )
            weights = weights if weights is not None and rows.source.find(weights) else None
            rows.read_outcome(keywords.outcome, keywords.environment, keywords.case, weights)
        known &= ~rows.incomplete([r for r in rows.roles if r != "case"])
        rows.keep(known)
        sets = rows.groups("groups")[0]
        cases, controls = (
            rows.counts() if has_outcome else (np.zeros(len(sets)), np.ones(len(sets)))
        )
        cases, controls = np.nan_to_num(cases), np.nan_to_num(controls, nan=1.0)
    chances = np.full(len(values), np.nan)
    if known.any():
        chances[known] = _set_chances(values[known], sets, cases, controls)
    return chances


def _set_chances(log_risks: Array, sets: Array, cases: Array, controls: Array) -> Array:
    people = cases + controls
    filled = np.flatnonzero(people)
    first = filled[np.unique(sets[filled], return_index=True)[1]]
    cases = cases.copy()
    cases[first[np.bincount(sets, cases)[sets[first]] == 0]] = 1
    freq = np.concatenate([cases, people - cases])
    source, case = np.tile(np.arange(len(sets)), 2), np.arange(len(freq)) < len(sets)
    design = MatchedSets(source, case, freq, sets[source]).take(np.flatnonzero(freq))
    return design.fitted_means(log_risks)


def columns_for(model: Specification, data: Any) -> tuple[pd.Index, Array]:
    """The index and the model's columns of new data, or with None of the fitted rows."""
    if data is None:
        return model.observed.index, model.problem.exog
    source = as_source(model.predictor, data)
    return source.frame.index, new_columns(model.predictor, source)[model.predictor.kept]
