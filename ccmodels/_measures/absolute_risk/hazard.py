"""The cumulative hazard and the absolute risk, from the steps that a design declares.

An estimate at time t moves with a step at t_j <= t by `lead[j] - drag[t]`, so its martingale
variance at every time comes from cumulative sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import exprel

from ..._core.arrays import Array, group_sums
from ..._data.arguments import Column
from ..._data.sample_checks import determines
from ..._data.values.times import tied
from ..._fit.answers import delta_variance, estimates
from ..._fit.fit import Fit
from ..._pooling.fits import Fits, combine, in_each
from ..._support.notes import warn
from ..._support.text import listing
from ...exceptions import DataError
from .baseline import Baseline, NewPeople, baseline_of, is_nested
from .competing import (
    Rates,
    SharedUnits,
    check_pair,
    in_pairs,
    paired_groups,
    read_rates,
    shared_units,
)


@dataclass(frozen=True)
class RiskRequest:
    """The arguments that both measures take."""

    time: Column | None
    data: Any
    at: Any
    start: Any
    strata: Column | None
    alpha: float


class _Cause(NamedTuple):
    """One fit's steps in one curve, for one person."""

    baseline: Baseline
    members: Array  # among the baseline's steps
    place: Array  # of each among the curve's times
    size: Array
    slope: Array  # the gradient of the person's log risk


def cumulative_hazard(fits: Fits, request: RiskRequest) -> pd.DataFrame:
    curves = in_each(lambda fit: _curves(fit, request, None), fits)
    _warn_of_arbitrary_mean(fits)
    return _with_limits(curves, request.alpha)


def absolute_risk(fits: Fits, request: RiskRequest, competing: Any) -> pd.DataFrame:
    """`competing` is None, a table of rates, or the fits of the other event."""
    pairs = in_pairs(fits, competing)
    curves = in_each(lambda pair: _curves(pair[0], request, pair[1]), pairs)
    _warn_of_arbitrary_mean(fits)
    _warn_of_arbitrary_mean([other for _, other in pairs if isinstance(other, Fit)])
    table = _with_limits(curves, request.alpha)
    if competing is not None:
        return table.assign(upper=table["upper"].clip(upper=1)).rename_axis(columns="absolute risk")
    net = (-np.expm1(-table)).assign(se=table["se"] * np.exp(-table["estimate"]))
    return net.rename_axis(columns="net risk")


def _warn_of_arbitrary_mean(fits: Sequence[Fit]) -> None:
    """Warn if an infinite estimate in some imputations makes their mean arbitrary."""
    for marks, cause, code in (
        ([fit.estimate.diverging for fit in fits], "infinite (separation)", "separation"),
        ([fit.estimate.on_edge for fit in fits], "at the boundary", "boundary"),
    ):
        if marks and (uneven := (np.array(marks) != marks[0]).any(axis=0)).any():
            warn(
                code,
                f"The estimate of {listing(np.array(fits[0].names)[uneven])} is {cause} in some "
                "imputations, so a pooled hazard or risk that rests on it is meaningless. Look at "
                "the answer from each of fits, or simplify the model.",
            )


def _with_limits(curves: list[pd.DataFrame], alpha: float) -> pd.DataFrame:
    """The curve of all the imputations, with limits that are symmetric in its logarithm."""
    index = curves[0].index
    if not all(curve.index.equals(index) for curve in curves):
        raise DataError(
            "The imputations differ in their strata or times of events, so their curves cannot be "
            "pooled. Impute only covariates, and none that makes the strata."
        )
    values, errors = np.transpose([curve[["estimate", "se"]] for curve in curves], (2, 0, 1))
    zero = (values == 0).all(axis=0)  # before the first event
    with np.errstate(all="ignore"):
        pooled = combine(np.log(values), (errors / values) ** 2)
        value, (lower, upper) = np.exp(pooled.estimate), np.exp(pooled.limits(alpha).T)
    lower[zero] = upper[zero] = 0.0
    return estimates(index, value, lower, upper, se=np.where(zero, errors[0], value * pooled.se))


def _baselines(fit: Fit, request: RiskRequest, competing: Any) -> list[Baseline]:
    time, strata = request.time, request.strata
    found = [baseline_of(fit, time, strata)]
    if isinstance(competing, Fit):
        if strata is not None and is_nested(fit) and is_nested(competing):
            observed = competing.observed
            assert observed.sets is not None
            if not determines(observed.sets, observed.read_groups("strata", strata)[0]):
                strata = None  # only the first sample was matched
        found.append(baseline_of(competing, time, strata))
    if not any(is_nested(each.fit) for each in found):
        if time is not None:
            raise TypeError(
                "time= is only for nested samples; this fit knows its own times. Give the "
                "covariates by name, as data=."
            )
        if strata is not None:
            raise TypeError(
                "strata= is only for nested samples. For a curve in each stratum, fit with groups=."
            )
    if len(found) > 1:
        check_pair(*found)
    return found


def _period(own: Baseline, request: RiskRequest) -> tuple[float | None, Array | None]:
    asked = None if request.at is None else own.days(request.at, "at")
    if request.start is None:
        return None, asked
    if np.ndim(request.start):
        raise DataError("start= must be one time. Call again for each start.")
    start = own.days(request.start, "start")
    times, begin = tied(own.steps.time, start)
    if begin[0] >= times.max():
        seen = own.steps.follow_up
        last = seen.source[seen.event & (seen.exit >= own.steps.time.max())]
        raise DataError(
            f"start={request.start} is not before the last event, at {own.shown(times.max())} in "
            f"rows {listing(own.fit.observed.index[last])}. Give it on the fit's time scale."
        )
    if asked is not None and (early := np.less(*tied(asked, start))).any():
        raise DataError(
            f"at= has {listing(own.shown(asked[early]))}, before start={request.start}. Both are "
            "times on the fit's scale: for the ten years from 60, give start=60 and at=70."
        )
    return float(start[0]), asked


def _curves(fit: Fit, request: RiskRequest, competing: Any) -> pd.DataFrame:
    """The cumulative hazard, or with anything competing the risk, and its standard error."""
    baselines = _baselines(fit, request, competing)
    own = baselines[0]
    start, asked = _period(own, request)
    people = [each.people(request.data) for each in baselines]
    until = None if asked is None else float(asked.max())
    rates = None
    if competing is not None and len(baselines) == 1:
        rates = read_rates(competing, own, start, until)
    _warn_of_period(baselines, rates, start, until)
    labels, pairs = paired_groups(baselines)
    finest = int(np.argmax([each.n_groups for each in baselines]))
    n_groups = baselines[finest].n_groups
    shared = shared_units(baselines)

    *times, entries, begin, ends = tied(
        *(each.steps.time for each in baselines),
        baselines[finest].first_entries,
        np.array([] if start is None else [start]),
        np.zeros(0) if asked is None else asked,
    )
    curves = {}
    for k, groups in enumerate(pairs):
        members = [each.members[g] for each, g in zip(baselines, groups, strict=True)]
        if start is not None:
            members = [m[t[m] > begin[0]] for m, t in zip(members, times, strict=True)]
        own_rates = rates
        if start is None and n_groups > 1:  # what the groups share counts from each one's entry
            entry = entries[groups[finest]]
            own_rates = None if rates is None else _since(rates, entry)
            members = [
                m[t[m] > entry] if each.n_groups < n_groups else m
                for each, m, t in zip(baselines, members, times, strict=True)
            ]
        own_times = [t[m] for m, t in zip(members, times, strict=True)]
        grid = np.unique(np.concatenate(own_times))
        places = [np.searchsorted(grid, t) for t in own_times]
        when = np.unique(own_times[0]) if asked is None else ends
        reached = np.searchsorted(grid, when, side="right")
        index = own.index(when if asked is None else asked)
        for i in range(len(people[0].index)):
            parts = zip(baselines, people, groups, members, places, strict=True)
            causes = [_cause(*part, i) for part in parts]
            value, variance = _curve(causes, grid, reached, own_rates, shared)
            curves[k, i] = pd.DataFrame({"estimate": value, "se": np.sqrt(variance)}, index)
    return _labelled(pd.concat(curves), labels, people[0].index)


def _since(rates: Rates, entry: float) -> Rates:
    return rates._replace(integral=rates.integral - rates.accumulated(np.array(entry)))


def _warn_of_period(
    baselines: list[Baseline], rates: Rates | None, start: float | None, until: float | None
) -> None:
    own = baselines[0]
    for each in baselines:
        reach = own.steps.time.max() if until is None and each is not own else until
        begin = start
        if start is None and is_nested(each.fit) and each.n_groups > 1:
            # A nested sample does not show when a stratum entered, so what they share starts early.
            shared = [b.steps.time.min() for b in baselines if b.n_groups < each.n_groups]
            begin = min(shared, default=None) if rates is None else rates.times[0]
        each.warn_beyond_follow_up(begin, reach, start is not None)
    own.warn_of_gaps(start, until)


def _cause(
    baseline: Baseline, people: NewPeople, group: int, members: Array, place: Array, person: int
) -> _Cause:
    size = baseline.steps.size[members] * people.risk[group, person]
    return _Cause(baseline, members, place, size, people.slope[:, person])


def _curve(
    causes: list[_Cause], grid: Array, reached: Array, rates: Rates | None, shared: SharedUnits
) -> tuple[Array, Array]:
    """The estimate and its variance, once each of `reached` times of the grid have passed."""
    steps = [np.bincount(cause.place, cause.size, len(grid)) for cause in causes]
    if len(causes) == 1 and rates is None:
        value, drag = _running(steps[0])[reached], np.zeros(len(reached))
        leads = [np.ones(len(grid))]
    else:
        both = np.sum(steps, axis=0, dtype=float)
        lost = _running(both)[:-1] + (0.0 if rates is None else rates.accumulated(grid))
        survival, share = np.exp(-lost), exprel(-both)  # (1 - exp(-d)) / d
        risk = _running(survival * share * steps[0])
        own_part = np.divide(steps[0], both, out=np.zeros(len(both)), where=both > 0)
        crowding = survival * own_part * (np.exp(-both) - share) + risk[1:]
        value = drag = risk[reached]
        leads = [crowding + survival * share, crowding][: len(causes)]

    variance, empirical = np.zeros(len(reached)), []
    for cause, lead in zip(causes, leads, strict=True):
        declared, lead = cause.baseline.steps, lead[cause.place]
        slopes = cause.size * (cause.slope[:, None] - declared.mean[:, cause.members])
        noise = cause.size**2 / declared.count[cause.members]
        columns = np.vstack([noise * lead**2, noise * lead, noise, slopes * lead, slopes])
        sums = _running(group_sums(columns, cause.place, len(grid)))[:, reached]
        led, dragged = np.split(sums[3:], 2)
        gradient = led - drag * dragged
        from_estimates = delta_variance(gradient, cause.baseline.fit.cov)
        if declared.influence is None:
            variance += np.maximum(sums[0] - 2 * drag * sums[1] + drag**2 * sums[2], 0.0)
            variance += from_estimates
        else:  # an estimate that has no variance of its own leaves the risk without one
            variance[np.isnan(from_estimates)] = np.nan
            empirical.append((cause, lead, gradient))
    for t in range(len(reached) if empirical else 0):
        values = []
        for cause, lead, gradient in empirical:
            declared = cause.baseline.steps
            assert declared.influence is not None
            parts = np.zeros(len(declared.size))
            parts[cause.members] = cause.size * (lead - drag[t]) * (cause.place < reached[t])
            values.append(declared.influence.on(parts, gradient[:, t]))
        variance[t] += shared.variance(values)
    unknown = any(np.isnan(cause.size).any() for cause in causes)
    return np.where(unknown, np.nan, value), np.where(unknown, np.nan, variance)


def _running(values: Array) -> Array:
    """Cumulative sums along the last axis, from zero."""
    return np.concatenate([np.zeros((*values.shape[:-1], 1)), np.cumsum(values, axis=-1)], axis=-1)


def _labelled(table: pd.DataFrame, groups: pd.Index | None, rows: pd.Index) -> pd.DataFrame:
    outer = [] if groups is None else [groups[table.index.get_level_values(0)]]
    if len(rows) > 1:
        names = rows.names if any(rows.names) or rows.nlevels > 1 else "row"
        outer.append(rows[table.index.get_level_values(1)].set_names(names))
    levels = [index.get_level_values(k) for index in outer for k in range(index.nlevels)]
    when = table.index.get_level_values("time")
    return table.set_axis(pd.MultiIndex.from_arrays([*levels, when]) if levels else when)
