"""Counts of events in person-time: Poisson's likelihood, or with groups the multinomial.

Given a group's total, its events fall among its rows in proportion to their means, so its baseline
cancels. The estimates are those of a model with a term for each group (Armstrong et al. 2014).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

from ...exceptions import DataError
from ..arrays import Array, group_sums, invert
from .base import (
    Design,
    DesignFacts,
    Layout,
    Resample,
    RowTerms,
    Scheme,
    Solution,
    Tally,
    Terms,
    Units,
)
from .binary import centre_on_mean, only_scheme, total_under_model

# Rows in a block, chosen so that its working arrays stay in the processor's cache.
_BLOCK_ROWS = 8_000
_SAFE_LOG = 20.0  # below this, exponentials need no shift to keep their range and their digits


def _exact_fit(events: Array) -> Array:
    """The log of the Poisson chance of each count, when that is also its mean."""
    values = np.arange(events.max(initial=0) + 1) if events.max(initial=0) < len(events) else events
    logs = xlogy(values, values) - values - gammaln(values + 1)
    return logs if values is events else logs[events.astype(np.intp)]


@dataclass(frozen=True)
class Cells:
    """Rows of counts. With `starts`, each run of rows is a group whose total is given."""

    events: Array
    log_time: Array
    starts: Array | None

    @property
    def size(self) -> int:
        return len(self.events)

    @cached_property
    def _sizes(self) -> Array:
        assert self.starts is not None
        return np.diff(self.starts, append=self.size)

    @cached_property
    def _width(self) -> int | None:
        """The size of every group, if they are alike."""
        return None if np.ptp(self._sizes) else int(self._sizes[0])

    def _sums(self, values: Array) -> Array:
        assert self.starts is not None
        if self._width is None:
            return np.add.reduceat(values, self.starts, axis=-1)
        # Many short runs are summed much faster as the rows of a matrix.
        sums = values.reshape(-1, self._width) @ np.ones(self._width)
        return sums.reshape(*values.shape[:-1], len(self.starts))

    def _spread(self, values: Array) -> Array:
        return np.repeat(values, self._width or self._sizes, axis=-1)

    @cached_property
    def _totals(self) -> Array:
        return self._sums(self.events)

    @cached_property
    def _log_events(self) -> Array:
        return np.log(np.maximum(self.events, 1))

    @cached_property
    def saturated(self) -> Array:
        """Each row's part of the highest log-likelihood that any model could reach."""
        parts = _exact_fit(self.events)
        if self.starts is not None:
            parts[self.starts] -= _exact_fit(self._totals)
        return parts

    def log_means(self, log_risk: Array) -> Array:
        logs = log_risk + self.log_time
        if self.starts is not None:
            if not np.abs(logs).max() < _SAFE_LOG:
                logs -= self._spread(np.maximum.reduceat(logs, self.starts))
            logs += self._spread(np.log(self._totals / self._sums(np.exp(logs))))
        return logs

    def centred(self, x: Array, weights: Array) -> Array:
        """The columns less their weighted mean in each group."""
        if self.starts is None:
            return x
        return x - self._spread(self._sums(x * weights) / self._sums(weights))

    def subtract_first(self, x: Array) -> None:
        """In place, so that a column that is constant within groups is exactly zero."""
        x -= self._spread(x[:, self.starts])

    def terms(self, log_risk: Array, jacobian: Array) -> Terms:
        logs = self.log_means(log_risk)
        means = np.exp(logs)
        residual, weighted = self.events - means, jacobian * means
        information = weighted @ jacobian.T
        if self.starts is not None:
            sums = self._sums(weighted)
            information -= (sums / self._totals) @ sums.T
        # Measured from the exact fit, large counts lose no digits.
        loglik = self.events * (logs - self._log_events) + residual + self.saturated
        return Terms(loglik, residual, information)

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array:
        """The third cumulant of the score, contracted with the inverse information."""
        means = np.exp(self.log_means(log_risk))
        x = self.centred(x, means)
        return x @ (means * (inverse @ x * x).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Counts(Design):
    """Events in positive amounts of person-time. Groups without events take no part."""

    events: Array
    time: Array | None = None  # None if the rows have equal time, as days do
    groups: Array | None = None  # codes of the strata whose baselines are conditioned out

    per_row = (*Design.per_row, "events", "time", "groups")

    tag = "counts"
    offers = (
        "sandwich",
        "penalty",
        "influence",
        "test of fit",
        "smooth",
        "scan",
        "scale",
        "absolute rate",
        "excess cases",
    )
    advice: ClassVar[Mapping[str, str]] = {
        "hazard": "A table of person-time has rates, but no times of events to step through. Use "
        "predict() for the rates, or ProportionalHazards on the cohort.",
        "cases and controls": "This needs cases and controls, and a Poisson model has only events.",
    }

    @property
    def has_intercept(self) -> bool:
        return self.groups is None

    @property
    def _time(self) -> Array:
        return np.ones(len(self.events)) if self.time is None else self.time

    @cached_property
    def _used(self) -> tuple[Array, Array]:
        """The rows in the likelihood, by group, and where among them each group starts."""
        if self.groups is None:
            return np.arange(len(self.events)), np.zeros(0, np.intp)
        rows = np.flatnonzero(np.bincount(self.groups, self.events)[self.groups])
        rows = rows[np.argsort(self.groups[rows], kind="stable")]
        return rows, np.flatnonzero(np.diff(self.groups[rows], prepend=-1))

    @property
    def _free_counts(self) -> int:
        return len(self._used[0]) - len(self._used[1])

    def declare(self) -> DesignFacts:
        (rows, starts), events, plain = self._used, round(self.events.sum()), self.groups is None
        lines: dict[str, str | int] = {"Events": events}
        if self.time is not None:
            time = self.time[rows].sum()
            name = "Person-time" if plain else "Person-time used"
            lines[name] = f"{time:,.0f}" if time >= 1000 else f"{time:.4g}"
        if self.groups is not None:
            lines["Groups"] = len(starts)
            lines["Groups without events"] = int((np.bincount(self.groups) > 0).sum()) - len(starts)
        baseline = "the mean count in a row where every term, and any offset, is zero"
        if self.time is not None:
            baseline = (
                "the rate per unit of person-time where every term is zero. If person_time holds "
                "expected counts, it is that group's standardised mortality or incidence ratio "
                "(SMR), and the rate ratios are ratios of SMRs"
            )
        return DesignFacts(
            method="Poisson ML" if plain else "conditional Poisson ML",
            likelihood_kind="full",
            variance="nonrobust",
            ratio="rate ratio",
            intercept_is_ratio=False,
            mean="events" if plain else "events within groups",
            sample_size=events,  # unlike the rows, it does not depend on how finely time is cut
            n_cases=events,
            n_controls=None,
            n_groups=None if plain else len(starts),
            lines=lines,
            remarks=(),
            free_counts=self._free_counts,
            baseline=baseline if plain else None,
            within=None if plain else "groups",
        )

    @cached_property
    def _blocks(self) -> list[tuple[slice, Cells]]:
        rows, starts = self._used
        events, log_time = self.events[rows], np.log(self._time[rows])
        cuts = np.arange(0, len(rows), _BLOCK_ROWS)
        if self.groups is not None:
            cuts = np.unique(starts[np.searchsorted(starts, cuts, "right") - 1])
        blocks = []
        for first, last in pairwise([*cuts, len(rows)]):
            span, own = slice(first, last), slice(*np.searchsorted(starts, [first, last]))
            runs = None if self.groups is None else starts[own] - first
            blocks.append((span, Cells(events[span], log_time[span], runs)))
        return blocks

    def _lay_out(self) -> Layout:
        return Layout(self._used[0], [block for _, block in self._blocks])

    def centre(self, x: Array) -> Array:
        if self.groups is None:
            return centre_on_mean(x)
        for span, block in self._blocks:
            block.subtract_first(x[:, span])
        return np.zeros(len(x))

    def check_outcomes(self) -> None:
        if not self.events.any():
            raise DataError("There are no events in the rows used. Check the outcome.")
        if not self.is_estimable():
            raise DataError(
                "Each group with events has a single row, so there is nothing to compare. Check "
                "that groups= names the strata, not the rows."
            )

    def is_estimable(self) -> bool:
        return bool(self.events.any()) and self._free_counts > 0

    def start_intercept(self) -> float:
        return float(np.log(self.events.sum() / self._time.sum()))

    def covariance(self, solution: Solution) -> Array:
        return solution.inverse

    def dispersion(self, rows: RowTerms) -> float:
        df = self._free_counts - len(rows.jacobian)
        means = self._means(rows.log_risk)
        pearson = float((rows.residual**2 / np.maximum(means, 1e-300)).sum())
        if df < 1 or pearson < 1e-10:
            raise DataError(
                "The model fits every count exactly, so nothing is left from which to estimate "
                "the scale. Leave out scale=, or use fewer terms."
            )
        return pearson / df

    def response(self, size: int) -> Array:
        return np.bincount(self.source, self.events, size)

    def amounts(self) -> Array | None:
        return None if self.time is None else self.time / self.time.mean()

    def margins(self, size: int) -> tuple[Array, Array]:
        return self.response(size), np.bincount(self.source, self._time, size)

    def tally(self, size: int) -> Tally:
        rows, starts = self._used
        events, time = (
            np.bincount(self.source[rows], v[rows], size) for v in (self.events, self._time)
        )
        remark = f"Counts are of the {len(starts):,} groups with events." if len(starts) else ""
        headings = ("Events", "Rows" if self.time is None else "Person-time")
        # Unlike person-time, events have no unit on which a quantile could depend.
        return Tally(events, time, headings, events, "the events", remark)

    def _means(self, laid_out: Array) -> Array:
        parts = [block.log_means(laid_out[span]) for span, block in self._blocks]
        return np.exp(np.concatenate([np.zeros(0), *parts]))

    def fitted_means(self, log_risk: Array) -> Array:
        """The expected events; with groups, given each group's total."""
        source = self.laid_out_source
        return np.bincount(source, self._means(log_risk[source]), len(log_risk)).astype(float)

    def saturated_loglik(self) -> float:
        return float(sum(block.saturated.sum() for _, block in self._blocks))

    def units(self) -> Units:
        if self.groups is None:
            return Units(np.arange(len(self.events)), np.ones(len(self.events)), "rows")
        return Units(self.groups, np.ones(len(self.events)), "groups")

    def by_unit(self, values: Array, size: int) -> Array:
        if self.groups is None:
            return group_sums(values, self.source, size)
        rows, starts = self._used
        return np.add.reduceat(values[:, rows], starts, axis=1)

    def centre_scores(self, scores: Array) -> Array:
        return scores

    def martingales(self, rows: RowTerms) -> Array:
        means = self._means(rows.log_risk)
        x = np.hstack([b.centred(rows.jacobian[:, span], means[span]) for span, b in self._blocks])
        leverage = means * (invert(rows.information) @ x * x).sum(axis=0)
        return np.array([rows.residual, means, leverage])

    def case_weights(self) -> Array:
        return self.events

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        # From the expected events, as the covariance is, so that the two cannot conflict.
        variance = self._means(rows.log_risk) @ values[self.layout.rows] ** 2
        return float(variance), total_under_model(self, rows, values)[1]

    def scheme(self, how: Resample | None) -> Scheme:
        name, count = self.units().name, len(self._drawable)
        scheme = only_scheme(how, f"redraws whole {name}")
        if count >= 30:
            return scheme
        return Scheme(
            caveat=f"The bootstrap is unreliable with only {count} {name} to redraw. Use the "
            "limits from conf_int()."
        )

    @property
    def _drawable(self) -> Array:
        return np.unique(self.units().codes[self._used[0]])

    def resample(self, rng: np.random.Generator, how: Resample | None) -> "Counts":
        codes, units = self.units().codes, self._drawable
        return self.repeated(
            np.bincount(rng.choice(units, len(units)), None, codes.max() + 1)[codes]
        )

    def repeated(self, times: Array) -> "Counts":
        rows = np.repeat(np.arange(len(times)), times)
        if self.groups is None:
            return self.take(rows)
        copy = np.arange(len(rows)) - (np.cumsum(times) - times)[rows]  # each is another group
        groups = self.groups[rows].astype(np.int64) * times.max() + copy
        return replace(self.take(rows), groups=groups)
