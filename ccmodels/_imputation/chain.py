"""One chain of imputations that are compatible with the analysis (Bartlett et al. 2015).

A cycle draws the analysis's parameters, and then for each incomplete variable its own model and
its unknown values. A value is chosen among candidates from that model, in proportion to the
likelihood of the outcomes. The present value is one of them, which makes the step exact however
few they are (Tjelmeland 2004).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._core.arrays import Array, group_sums
from .._core.designs.base import Contributions
from .._core.solve.estimation import Estimate, Variance, describe, find_maximum, likelihood_of
from .._core.solve.problem import Problem
from .._core.solve.solver import maximise
from ..exceptions import DataError
from .covariate_models import Multinomial, Normal, pick, truncated_normal
from .recomputing import Recomputer
from .variables import Continuous, Discrete, Variable

BURN_IN, SPACING = 10, 3  # cycles before a chain's first imputation, and between two
_CANDIDATES = 9

# For some people: (candidates, people) values, and the log of the weight that each starts with.
Proposal = Callable[[Array], tuple[Array, Array | float]]


@dataclass(frozen=True, eq=False)
class Task:
    """The data and models that all the chains share, read-only."""

    problem: Problem
    contributions: Contributions
    recomputer: Recomputer
    variables: tuple[Variable, ...]  # complete and auxiliary ones too
    first_rows: Array  # of each person

    @property
    def incomplete(self) -> list[Variable]:
        return [variable for variable in self.variables if variable.unknown.any()]


class Draws(NamedTuple):
    imputations: list[dict[str, Array]]  # each person's value of the incomplete variables
    traces: dict[str, list[float]]
    stalled: int  # cycles in which the analysis had no estimate to draw from


def run_chain(task: Task, count: int, rng: np.random.Generator) -> Draws:
    chain, kept = _Chain(task, rng), []
    traces: dict[str, list[float]] = {variable.name: [] for variable in task.incomplete}
    for cycle in range(BURN_IN + 1 + SPACING * (count - 1)):
        with np.errstate(all="ignore"):
            chain.cycle()
        for variable in task.incomplete:
            values = chain.state[variable.name][variable.unknown]
            traces[variable.name].append((np.log(values) if is_logged(variable) else values).mean())
        if cycle >= BURN_IN and (cycle - BURN_IN) % SPACING == 0:
            kept.append({name: chain.state[name].copy() for name in traces})
    return Draws(kept, traces, chain.stalled)


def is_logged(variable: Variable) -> bool:
    return isinstance(variable, Continuous) and variable.power == 0 and not variable.has_zeros


def _standardised(x: Array) -> Array:
    x = x - x.mean(axis=1, keepdims=True)
    return x / np.maximum(np.sqrt((x * x).mean(axis=1, keepdims=True)), 1e-300)


class _Batch(NamedTuple):
    people: Array
    rows: Array
    owner: Array  # of each row, among `people`


class _Chain:
    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self.task, self.rng, self.stalled = task, rng, 0
        self.sets, self.modelled = task.contributions.sets, task.contributions.modelled
        self.state = {variable.name: variable.values.copy() for variable in task.variables}
        self.predictors = {v.name: self._predictors(v) for v in task.variables}
        self.batches = {v.name: self._batches(v) for v in task.incomplete}
        self.factors = task.recomputer.factors(self.state)
        self.terms = {v.name: self._further_terms(v) for v in task.incomplete}
        self.modes: dict[str, Array] = {}
        self.estimate: Estimate | None = None
        self.penalised = False
        self.params = task.problem.likelihood.to_natural @ task.problem.likelihood.start()
        self.log_risk = np.zeros(len(task.recomputer.person))

    def _predictors(self, variable: Variable) -> Array:
        return _standardised(variable.predictors(self.state[variable.name]))

    def _others(self, variable: Variable) -> Array:
        others = [x for name, x in self.predictors.items() if name != variable.name]
        return np.vstack([np.zeros((0, len(self.modelled))), *others])

    def _columns(self, which: Array) -> Array:
        """Some of the analysis's columns, for each person."""
        exog = self.task.recomputer.matrix(self.factors, len(self.task.recomputer.person))
        return _standardised(exog[which][:, self.task.first_rows])

    def _further_terms(self, variable: Variable) -> Array:
        """The analysis's curves and products of the other variables.

        They are in it because they confound, and so must predict this variable too.
        """
        predictor = self.task.recomputer.predictor
        which = np.setdiff1d(
            np.arange(len(predictor.kept)), predictor.parameters_of([variable.name])
        )
        columns, x = self._columns(which).T, self._others(variable).T
        left = columns - x @ np.linalg.lstsq(x, columns, rcond=None)[0] if x.size else columns
        return which[(left**2).mean(axis=0) > 1e-8]

    def _batches(self, variable: Variable) -> list[_Batch]:
        person, found = self.task.recomputer.person, []
        for people in self.task.contributions.batches(np.flatnonzero(variable.unknown)):
            place = np.full(len(variable.unknown), -1)
            place[people] = np.arange(len(people))
            rows = np.flatnonzero(place[person] >= 0)
            found.append(_Batch(people, rows, place[person[rows]]))
        return found

    def cycle(self) -> None:
        self._draw_analysis()
        for variable in self.task.incomplete:
            x = self._others(variable)
            if len(further := self.terms[variable.name]):
                x = np.vstack([x, self._columns(further)])
            if isinstance(variable, Discrete):
                propose = self._levels(variable, x)
            else:
                propose = self._numbers(variable, x)
            for batch in self.batches[variable.name]:
                self._update(variable.name, batch, *propose(batch.people))
            self.predictors[variable.name] = self._predictors(variable)

    def _log_risk(self, params: Array, exog: Array, rows: Array | slice) -> Array:
        problem = self.task.problem
        value = problem.risk.evaluate(params, exog).value
        return value if problem.offset is None else value + problem.offset[rows]

    def _draw_analysis(self) -> None:
        exog = self.task.recomputer.matrix(self.factors, len(self.log_risk))
        problem = replace(self.task.problem, exog=exog)
        self.estimate = found = None if problem.cancelled else self._fit(problem)
        self.stalled += found is None
        if found is not None:
            cov = np.nan_to_num(found.cov)  # a parameter on an edge stays there
            se = np.sqrt(np.maximum(np.diag(cov), 1e-300))
            spread, axes = np.linalg.eigh(cov / se / se[:, None])
            # The symmetric root is unique, whereas rounding decides the signs of the axes.
            root = se[:, None] * (axes * np.sqrt(np.maximum(spread, 0.0))) @ axes.T
            self.params, used = found.params, problem.design.laid_out_source
            for _ in range(100):  # until no one's risk is negative
                params = found.params + root @ self.rng.standard_normal(len(se))
                if np.isfinite(self._log_risk(params, exog, slice(None))[used]).all():
                    self.params = params
                    break
        self.log_risk = self._log_risk(self.params, exog, slice(None))

    def _fit(self, problem: Problem) -> Estimate | None:
        likelihood, best = likelihood_of(problem, self.penalised), None
        if self.estimate is not None:
            start = likelihood.evaluate(likelihood.working(self.estimate.params))
            best = maximise(likelihood, start, maxiter=25)
        if best is None or not best.is_finite:
            best = find_maximum(likelihood)
        found = describe(problem.likelihood, best, Variance(), self.penalised)
        if found.converged:
            return found
        if self.penalised or not problem.risk.is_loglinear:
            return None
        # Under separation Firth's estimate is the mode of a proper posterior.
        self.penalised = "penalty" in problem.design.offers
        return self._fit(problem) if self.penalised else None

    def _multinomial(self, name: str, codes: Array, n_levels: int, x: Array) -> Multinomial:
        model = Multinomial.drawn(
            codes, n_levels, x, self.sets, self.modelled, self.modes.get(name), self.rng
        )
        self.modes[name] = model.mode
        return model

    def _levels(self, variable: Discrete, x: Array) -> Proposal:
        codes, count = self.state[variable.name], len(variable.levels)
        model = self._multinomial(variable.name, codes, count, x)

        def propose(people: Array) -> tuple[Array, Array | float]:
            levels = (codes[people] + np.arange(count)[:, None]) % count  # the present one first
            return levels, np.take_along_axis(model.given(codes, people), levels, axis=0)

        return propose

    def _numbers(self, variable: Continuous, x: Array) -> Proposal:
        values, rng = self.state[variable.name], self.rng

        def measured() -> Array:
            return self.modelled & (values > 0) if variable.has_zeros else self.modelled

        model = Normal.drawn(variable.amounts(values), x, self.sets, measured(), rng)
        zeros = self._multinomial(variable.name, values > 0, 2, x) if variable.has_zeros else None
        ceiling = np.broadcast_to(variable.upper, values.shape)

        def propose(people: Array) -> tuple[Array, Array | float]:
            mean, sd = model.given(variable.amounts(values), measured(), people)
            lower, upper = np.full(len(people), variable.lower), ceiling[people]
            bounds = variable.scaled(lower), variable.scaled(upper)
            drawn = variable.unscaled(truncated_normal(mean, sd, *bounds, _CANDIDATES, rng))
            drawn = np.clip(drawn, lower, upper)
            if zeros is not None:
                # A bound rules out some positive values, and so makes zero more likely.
                odds = zeros.given(values > 0, people)[1] + log_ndtr((bounds[1] - mean) / sd)
                if variable.below is not None:  # measured as positive, though too small to tell
                    odds[variable.below[people]] = np.inf
                drawn = drawn * (rng.logistic(size=drawn.shape) < odds)
            return np.vstack([values[people], drawn]), 0.0

        return propose

    def _update(self, name: str, batch: _Batch, values: Array, log_prior: Array | float) -> None:
        people, rows, owner = batch
        recomputer, tiled = self.task.recomputer, np.tile(rows, len(values))
        try:
            changed = recomputer.changed(self.state, name, tiled, values[:, owner].ravel())
        except DataError as error:
            raise DataError(
                f"A value drawn for {name!r} does not suit the formula. {error} Or compute that "
                "term as a column, which is then imputed itself."
            ) from error
        factors = {
            prefix: {code: value[..., tiled] for code, value in part.items()} | changed[prefix]
            for prefix, part in self.factors.items()
        }
        exog = recomputer.matrix(factors, len(tiled))
        log_risk = self._log_risk(self.params, exog, tiled).reshape(len(values), -1)
        is_valid = np.isfinite(log_risk)
        safe = np.where(is_valid, log_risk, self.log_risk[rows])
        loglik = self.task.contributions.loglik(self.log_risk, rows, safe)
        loglik = np.where(is_valid & ~np.isnan(loglik), loglik, -np.inf)
        chosen = pick(log_prior + group_sums(loglik, owner, len(people)), self.rng)
        self.state[name][people] = values[chosen, np.arange(len(people))]
        taken = chosen[owner] * len(rows) + np.arange(len(rows))
        self.log_risk[rows] = log_risk.ravel()[taken]
        for prefix, part in changed.items():
            for code, value in part.items():
                self.factors[prefix][code][..., rows] = value[..., taken]
