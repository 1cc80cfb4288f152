"""A fit's baseline hazard, and the people for whom a curve is wanted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._core.arrays import Array, group_members
from ..._core.hazard_steps import FittedRisks, HazardSteps
from ..._data.arguments import Column
from ..._data.checks.follow_up import check_entries
from ..._data.frames import Source
from ..._data.rows import Rows
from ..._data.sample_checks import column, determines
from ..._data.values.columns import as_numbers, clean
from ..._data.values.dates import is_zoned
from ..._data.values.times import as_times, to_days
from ..._fit.fit import Fit
from ..._fit.predict.comparison import warn_of_troubles
from ..._fit.predict.prediction import as_source, log_risk, new_columns
from ..._fit.predict.support import warn_beyond_data
from ..._fit.smooths import refuse_smooths
from ..._support.notes import warn
from ..._support.text import listing, strata_text
from ...exceptions import DataError
from .nested_sets import read_sets

_FEWEST_SETS = 20  # the people of fewer sets leave gaps in time by chance


class NewPeople(NamedTuple):
    index: pd.Index
    risk: Array  # (groups, people), against that of the steps; NaN where the two disagree
    slope: Array  # (parameters, people): the gradient of the log risk


@dataclass(frozen=True, eq=False)
class Baseline:
    fit: Fit
    steps: HazardSteps
    centre: float  # the log risk to which the steps belong
    labels: pd.Index | None  # of the groups, if there are any
    dated: bool
    periods: tuple[Array | None, Array | None]  # each row's entry and exit, where they are known
    zoned: bool | None  # whether the dates have a time zone, if that is known

    @property
    def n_groups(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    @cached_property
    def members(self) -> list[Array]:
        """Each group's steps."""
        found = {int(self.steps.group[m[0]]): m for m in group_members(self.steps.group)}
        return [found.get(k, np.zeros(0, dtype=np.intp)) for k in range(self.n_groups)]

    @cached_property
    def first_entries(self) -> Array:
        """When each group's follow-up began; minus infinity if the fit does not show it."""
        seen = self.steps.follow_up
        first = np.full(self.n_groups, np.inf)
        if seen.entry is not None:
            np.minimum.at(first, seen.group, seen.entry)
        return np.where(np.isfinite(first), first, -np.inf)

    def index(self, days: Array) -> pd.Index:
        index = pd.Index(self.shown(days), name="time")
        return pd.DatetimeIndex(index).tz_localize("UTC") if self.zoned else index

    def check_zone(self, zoned: bool | None, what: str) -> None:
        if zoned is not None and self.zoned is not None and zoned != self.zoned:
            raise DataError(
                f"The fit's dates have {'a' if self.zoned else 'no'} time zone, unlike {what}, so "
                "they cannot be compared. Give both a zone, as in pandas.Timestamp('2020-01-31', "
                "tz='Europe/London'), or neither."
            )

    def shown(self, days: Any) -> Any:
        """Times as the user gave them, numbers or dates."""
        if not self.dated:
            return days
        # Days since 1970 in double precision are exact only to some microseconds.
        return np.round(np.multiply(days, 864e5)).astype("M8[ms]").astype("M8[us]")

    def _in_words(self, days: float) -> str:
        shown = self.shown(days)
        return str(pd.Timestamp(shown)).removesuffix(" 00:00:00") if self.dated else str(shown)

    def days(self, given: Any, name: str) -> Array:
        """A user's times on the scale of the steps."""
        values = pd.Series(given if np.ndim(given) else [given])
        when = as_times(clean(values, name, False), name)
        if (when.dtype.kind == "M") != self.dated or np.isnan(when).any():
            raise DataError(
                f"{name}= must hold dates if the fit's times are dates, and otherwise numbers."
            )
        self.check_zone(is_zoned(values), f"{name}=")
        return to_days(when)

    def people(self, data: Any) -> NewPeople:
        fit, predictor = self.fit, self.fit.predictor
        index, target, slope = pd.Index([0]), np.zeros(1), np.zeros((len(fit.params), 1))
        against = np.zeros((self.n_groups, 1), dtype=bool)
        if data is not None:
            source = as_source(predictor, data)
            columns = new_columns(predictor, source)[predictor.kept]
            index, (target, slope) = source.frame.index, log_risk(fit.risk, fit.params, columns)
            if not is_nested(fit):
                target = target + _offset(fit, source)
            new = predictor.read(source)
            warn_beyond_data(fit, new.only(~new.incomplete()).variables)
            codes = np.zeros(fit.problem.exog.shape[1], dtype=np.intp)
            codes[self.steps.follow_up.source] = self.steps.follow_up.group
            labels = pd.Index(["all"]) if self.labels is None else self.labels
            against = _against_strata(fit, source, codes, labels)
        # The baseline depends on every parameter, whatever the covariates asked for.
        warn_of_troubles(fit, np.ones((len(fit.params), 1)))
        return NewPeople(index, np.where(against, np.nan, np.exp(target - self.centre)), slope)

    def warn_beyond_follow_up(
        self, start: float | None, until: float | None, given: bool = True
    ) -> None:
        """`given` says whether the start is the user's, or that of the competing event."""
        seen, time = self.steps.follow_up, self.steps.time
        (entries, exits), beyond, early = self.periods, {}, {}
        for rows in group_members(seen.group):
            k = int(seen.group[rows[0]])
            cases = np.unique(time[self.members[k]])
            if not len(cases):
                continue
            begin = -np.inf if entries is None else entries[rows].min()
            end = cases[-1] + np.ptp(time) / 10 if exits is None else exits[rows].max()
            slack = 0.01 * (end - cases[0])  # a sample may just miss the first entry and last exit
            if until is not None and until > end + slack:
                beyond[k] = cases[-1]
            if start is not None and start < begin - slack:
                early[k] = cases[0]
        if beyond:
            warn(
                "beyond-follow-up",
                f"The last case{self._where(list(beyond))} is at "
                f"{self._in_words(max(beyond.values()))}, and the estimate is flat after that. It "
                "means nothing beyond the end of follow-up.",
            )
        if early:
            what = "start= seems to be" if given else "Without start=, competing events count from"
            warn(
                "beyond-follow-up",
                f"{what} before follow-up began{self._where(list(early))}: the first "
                f"case is at {self._in_words(min(early.values()))}. No risk is counted for the "
                "time when nobody was followed.",
            )
        if empty := [k for k, steps in enumerate(self.members) if not len(steps)]:
            warn(
                "empty-cells",
                f"There are no cases{self._where(empty)}, so the hazard is 0, with no limits.",
            )

    def warn_of_gaps(self, start: float | None, until: float | None) -> None:
        """Warn if, between two waves of entry, nobody is at risk for over 5% of the period."""
        seen, gaps = self.steps.follow_up, {}
        is_sample, (entries, exits) = seen.entry is None, self.periods
        if entries is None or exits is None:
            return
        for rows in group_members(seen.group):
            k, rows = int(seen.group[rows[0]]), rows[np.argsort(entries[rows])]
            if is_sample and len(self.members[k]) < _FEWEST_SETS:
                continue
            entry, reach = entries[rows], np.maximum.accumulate(exits[rows])
            begin = entry[0] if start is None else start
            end = self.steps.time[self.members[k]].max(initial=begin) if until is None else until
            if not -np.inf < begin < end:
                continue
            empty = np.maximum(np.clip(entry[1:], begin, end) - np.clip(reach[:-1], begin, end), 0)
            if empty.sum() > 0.05 * (end - begin):
                gaps[k] = reach[empty.argmax()], entry[empty.argmax() + 1]
        for k, (first, last) in list(gaps.items())[:1]:
            warn(
                "beyond-follow-up",
                f"Nobody {'sampled is' if is_sample else 'is'} at risk{self._where([k])} "
                f"from {self._in_words(first)} to {self._in_words(last)}, so no events are counted "
                "for that time. Choose start= and at= within a period when people were followed.",
            )

    def _where(self, groups: list[int]) -> str:
        if self.labels is None or len(self.labels) < 2:
            return ""
        return f" in the {strata_text(self.labels[groups])}"


def is_nested(fit: Fit) -> bool:
    """Whether the times of the risk sets come from the sample's columns."""
    return "sampled sets" in fit.design.offers


def baseline_of(fit: Fit, time: Column | None, strata: Column | None) -> Baseline:
    """`time` and `strata` are read only for a nested sample."""
    refuse_smooths(fit, "Absolute risk")
    observed, problem, nested = fit.observed, fit.problem, None
    own, jacobian = log_risk(problem.risk, fit.params, problem.exog)
    if is_nested(fit):
        fit.design.require("sampled sets")
        nested = read_sets(observed, time, strata)
        if fit.variance.clusters is not None:
            warn(
                "clustering",
                "A nested sample does not show how the baseline hazard varies between clusters, so "
                "its variance ignores the clustering, and these limits may be too narrow.",
            )
    elif problem.offset is not None:
        own = own + problem.offset
    if nested is None and observed.uneven_loss:
        warn(
            "partial-sample",
            f"Missing values took out {observed.uneven_loss}, so the hazard and risk may be far "
            "out. Fill in the values, or use complete variables.",
        )
    # Risks are taken against the mean, so that a covariate far from zero cannot overflow.
    centre, variance = float(np.nanmean(own)), fit.variance
    robust = variance.kind not in ("design", "nonrobust")
    sets = None if nested is None else nested.sets
    check_entries(fit.design)
    steps = fit.design.hazard_steps(
        FittedRisks(own - centre, jacobian, robust, variance.clusters, sets)
    )
    if nested is not None:
        labels, dated = None if strata is None else nested.labels, nested.times.dtype.kind == "M"
        return Baseline(fit, steps, centre, labels, dated, nested.periods, nested.zoned)
    labels, dated = observed.group_labels, steps.follow_up.dated
    periods = steps.follow_up.entry, steps.follow_up.exit
    return Baseline(fit, steps, centre, labels, dated, periods, observed.zoned)


def _offset(fit: Fit, source: Source) -> Array | float:
    """The offset of new people, which is part of their risk."""
    offset, name = fit.problem.offset, fit.description.keywords.offset
    if offset is None:
        return 0.0
    if isinstance(name, str) and source.find(name) is not None:
        rows = Rows(source)
        rows.read("offset", name, as_numbers)
        return np.asarray(rows["offset"])
    if not np.ptp(offset):
        return float(offset[0])
    remedy = f"Give {name!r} in data." if name else "Fit with offset= as a column's name."
    raise DataError(f"The model has an offset, which is part of each person's risk. {remedy}")


def _against_strata(fit: Fit, new: Source, strata: Array, labels: pd.Index) -> Array:
    """For each stratum and new row, whether the model was given a value that the stratum lacks."""
    rows, in_model = fit.observed.rows(), fit.predictor.variables
    first = np.unique(strata, return_index=True)[1]
    against, names = np.zeros((len(labels), len(new)), dtype=bool), []
    for name in dict.fromkeys([*in_model, *labels.names]):
        if name not in new.frame or name not in rows.source.frame:
            continue
        values = column(rows, name)
        if determines(strata, values):
            given = pd.Series(clean(new.column(name), name, read_numbers=False)).astype(object)
            own = pd.Series(values).astype(object).to_numpy()[first]
            differs = (own[:, None] != given.to_numpy()) & given.notna().to_numpy()
            if differs.any():
                names.append(name)
            against |= differs & (name in in_model)
    if names:
        warn(
            "stratum-conflict",
            f"data sets {listing(names)} against the value in some strata, which have their own "
            "hazards. Read only the stratum that agrees with each row"
            + ("; the others are NaN." if against.any() else "."),
        )
    return against
