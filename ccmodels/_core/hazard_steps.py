"""The steps of a baseline hazard and the source of their error, as a design declares them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, group_sums, invert
from .risk_set_sums import RiskSets


class SampledSets(NamedTuple):
    """What a nested sample's columns add to its matched sets, for each row of covariates."""

    sets: Array
    time: Array  # of the row's set
    group: Array
    weight: Array  # how many of the risk set the row stands for
    events: Array  # in each set


class FittedRisks(NamedTuple):
    """What a design needs of a fit, for each row of covariates."""

    log_risk: Array  # with any offset that is not a sampling weight
    jacobian: Array
    robust: bool  # a sandwich was asked for
    clusters: Array | None
    sampled: SampledSets | None  # for a design that offers "sampled sets"


class FollowUp(NamedTuple):
    """When the design's rows were seen to be at risk."""

    source: Array  # the row of covariates
    entry: Array | None  # None if the rows are seen only at single times
    exit: Array
    event: Array
    group: Array
    dated: bool = False  # the design knows that these are days since 1970


@dataclass(frozen=True, eq=False)
class UnitInfluence:
    """How far each independent unit moves an estimate; the variance is the sum of the squares.

    Values come for each unit, and then for one unsampled person of each sampling stratum.
    """

    units: Array  # of each row of the follow-up
    laid_out: Array  # those of each row of the risk sets
    risk_sets: RiskSets
    total: Array  # the risk in each step's risk set
    risk: Array  # of each row, weighted as in those totals
    coefficients: Array  # (parameters, values): the influence on them
    stand_ins: "StandIns | None"

    @property
    def n_units(self) -> int:
        return int(self.units.max()) + 1

    def on(self, parts: Array, gradient: Array) -> Array:
        """The influence on a sum of `parts`, each in proportion to its step, with this gradient."""
        size, sets = self.n_units, self.risk_sets
        rates = np.bincount(
            sets.last[sets.events] - 1, parts / self.total, len(sets.timeline.times)
        )
        values = -np.bincount(self.laid_out, self.risk * sets.over_times(rates[None])[0], size)
        if self.stand_ins is not None:
            values = self.stand_ins.spread(values[None])[0]
        values[:size] += np.bincount(self.laid_out[sets.events], parts, size)
        return values + gradient @ self.coefficients


class StandIns(NamedTuple):
    """People drawn within strata, who stand for a known number."""

    strata: Array  # of each person
    sizes: Array  # of the strata in the cohort
    among: Array  # the people of the kind that is stood for
    weight: Array  # how many each stands for; zero if not drawn

    def spread(self, values: Array) -> Array:
        """Weighted (columns, people) as influences, with a column added for each stratum.

        The number stood for is fixed, so all of them have the stratum's mean, and only a drawn
        person's departure from it is weighted.
        """
        count = len(self.sizes)
        stood_for = np.bincount(self.strata, self.weight, count)
        mean = group_sums(values * (self.weight > 0), self.strata, count)
        mean = mean / np.where(stood_for > 0, stood_for, 1.0)
        return np.hstack([values + mean[:, self.strata] * (self.among - self.weight), mean])


@dataclass(frozen=True, eq=False)
class HazardSteps:
    """The steps of the hazard at a log risk of zero. Several may share a time."""

    time: Array
    group: Array
    size: Array
    count: Array  # of the events behind each
    mean: Array  # (parameters, steps): the gradient of the log of each risk set's total
    follow_up: FollowUp
    # Without it the error is a martingale's: size**2 / count a step, independent of the estimates.
    influence: UnitInfluence | None = None


def sampled_set_steps(risks: FittedRisks, case: Array) -> HazardSteps:
    """Borgan and Langholz's (1993) steps: a set's cases over its weighted risk."""
    assert risks.sampled is not None
    sets, time, group, weight, events = risks.sampled
    risk = weight * np.exp(risks.log_risk)
    totals = group_sums(np.vstack([risk, risks.jacobian * risk]), sets, len(events))
    first = np.unique(sets, return_index=True)[1]
    seen = FollowUp(np.arange(len(sets)), None, time, case, group)
    return HazardSteps(
        time[first], group[first], events / totals[0], events, totals[1:] / totals[0], seen
    )


def breslow_steps(
    sets: RiskSets, log_risk: Array, jacobian: Array, follow_up: FollowUp
) -> HazardSteps:
    """Breslow's steps, one for each event, whatever the method for ties."""
    sums, when = sets.steps(log_risk, jacobian), sets.last[sets.events] - 1
    count = np.ones(len(when))
    own = count if sets.event_weight is None else sets.event_weight[sets.events]
    size = own / sums.total[when] * np.exp(-sums.shift)
    return HazardSteps(
        sums.times[when], sums.groups[when], size, count, sums.mean[:, when], follow_up
    )


def step_influence(
    sets: RiskSets,
    log_risk: Array,
    jacobian: Array,
    units: Array,
    laid_out: Array,
    coefficients: Array,
    stand_ins: StandIns | None = None,
) -> UnitInfluence:
    """The influence on `breslow_steps`, given that on the coefficients."""
    sums = sets.steps(log_risk, jacobian[:0])
    total = sums.total[sets.last[sets.events] - 1]
    risk = sets.weight * np.exp(log_risk - sums.shift)
    return UnitInfluence(units, laid_out, sets, total, risk, coefficients, stand_ins)


def coefficient_influence(
    sets: RiskSets,
    log_risk: Array,
    jacobian: Array,
    units: Array,
    size: int,
    stand_ins: StandIns | None = None,
) -> Array:
    """The score of each of `size` units, times the inverse of the expected information."""
    scores = -group_sums(sets.influence(log_risk, jacobian), units, size)
    if stand_ins is not None:
        scores = stand_ins.spread(scores)
    scores[:, :size] += group_sums(sets.contrasts(log_risk, jacobian), units, size)
    centred = jacobian - jacobian.mean(axis=1, keepdims=True)
    return invert(sets.terms(log_risk, centred).information) @ scores
