"""A risk function seen through a sampling design."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import starmap
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import null_space

from .._support.parallel import in_threads
from .arrays import Array, group_sums
from .designs.base import Block, Design, Layout, RowTerms, Skewed
from .risks import Risk


class Point(NamedTuple):
    """The log-likelihood, which is -inf outside the model, and its derivatives."""

    params: Array
    loglik: float
    score: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihood in working parameters, those of the standardised covariates `x`."""

    risk: Risk
    design: Design
    x: Array
    offset: Array | None
    to_natural: Array  # the user's parameters are this matrix times the working ones
    penalised: bool = False
    ridge: Array | None = None  # half of this times each working parameter's square is subtracted
    _penalty_memo: list[tuple[Array, Array]] = field(default_factory=list, init=False)

    def working(self, natural: Array) -> Array:
        return np.linalg.solve(self.to_natural, natural)

    def directions_holding(self, held: Array) -> Array:
        """Orthonormal working directions along which the user's parameters `held` stay fixed."""
        rows = self.to_natural[held]
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        involved, axes = rows.any(axis=0), np.eye(len(self.x))
        if involved.sum() == len(rows):
            return axes[:, ~involved]
        return np.hstack([axes[:, ~involved], axes[:, involved] @ null_space(rows[:, involved])])

    @cached_property
    def modifier_means(self) -> Array:
        return self.risk.modifier_means(self.x)

    def centred(self, params: Array) -> tuple["Likelihood", Array]:
        """The same model and point with the modifiers centred, which rescales only the excess."""
        x, modifiers = self.x.copy(), self.risk.modifiers
        x[modifiers] -= x[modifiers].mean(axis=1, keepdims=True)
        return replace(self, x=x), params * np.exp(self.modifier_means @ params)

    def start(self) -> Array:
        """No effect of any term."""
        params = self.risk.origin()
        params[self.risk.intercept] = null_intercept(self.risk, self.design, self.offset)
        return params

    def with_columns(self, columns: Array) -> "Likelihood":
        """The likelihood with further log-linear columns, already laid out and standardised."""
        to_natural = np.eye(len(self.x) + len(columns))
        to_natural[: len(self.x), : len(self.x)] = self.to_natural
        risk = self.risk.with_loglinear(len(columns))
        ridge = None if self.ridge is None else np.pad(self.ridge, (0, len(columns)))
        x = np.vstack([self.x, columns])
        return replace(self, risk=risk, x=x, to_natural=to_natural, ridge=ridge)

    def _with_offset(self, log_risk: Array, span: slice) -> Array:
        return log_risk if self.offset is None else log_risk + self.offset[span]

    def roughness(self, params: Array) -> float:
        """What the penalties of splines take from the log-likelihood."""
        return 0.0 if self.ridge is None else float(self.ridge @ params**2 / 2)

    def evaluate(self, params: Array) -> Point:
        with np.errstate(all="ignore"):
            point = self._evaluate(params)
            return self._penalise(point) if self.penalised and point.loglik > -np.inf else point

    def evaluate_uncurved(self, params: Array) -> Point:
        """As `evaluate`, but the information lacks the costly curvature of Firth's penalty."""
        with np.errstate(all="ignore"):
            point = self._evaluate(params)
            penalise = self.penalised and point.loglik > -np.inf
            return self._penalise(point, curved=False) if penalise else point

    def approximate(self, params: Array, rough: Layout) -> Point:
        """By the design's rough layout, and without Firth's penalty."""
        with np.errstate(all="ignore"):
            return self._evaluate(params, rough)

    def _evaluate(self, params: Array, layout: Layout | None = None) -> Point:
        loglik, score, information = 0.0, np.zeros(len(params)), np.zeros((len(params),) * 2)
        layout = layout or self.design.layout
        jobs = [(params, span, block) for span, block in layout]
        # The sum is in the order of the blocks, so it does not depend on the threads.
        for part in (in_threads if layout.threaded else starmap)(self._of_block, jobs):
            if part.loglik == -np.inf:
                return _outside(params)
            loglik += part.loglik
            score += part.score
            information += part.information
        if not np.isfinite(loglik + information.sum()):
            return _outside(params)
        if self.ridge is not None:
            loglik -= self.roughness(params)
            score -= self.ridge * params
            information += np.diag(self.ridge)
        return Point(params, float(loglik), score, (information + information.T) / 2)

    def _of_block(self, params: Array, span: slice, block: Block) -> Point:
        with np.errstate(all="ignore"):  # each thread has its own
            log_risk = self.risk.evaluate(params, self.x[:, span])
            if not np.isfinite(log_risk.value.sum()):
                return _outside(params)
            terms = block.terms(self._with_offset(log_risk.value, span), log_risk.jacobian)
            information = terms.information
            if not self.risk.is_loglinear:
                information = information - log_risk.curvature(terms.residual)
            return Point(
                params, terms.loglik.sum(), log_risk.jacobian @ terms.residual, information
            )

    def rows(self, params: Array) -> RowTerms:
        with np.errstate(all="ignore"):
            log_risk = self.risk.evaluate(params, self.x)
            return self.rows_at(self._with_offset(log_risk.value, slice(None)), log_risk.jacobian)

    def rows_at(self, log_risk: Array, jacobian: Array) -> RowTerms:
        loglik, residual = np.zeros((2, len(log_risk)))
        information = np.zeros((len(jacobian),) * 2)
        for span, block in self.design.layout:
            terms = block.terms(log_risk[span], jacobian[:, span])
            loglik[span][: len(terms.loglik)] = terms.loglik
            residual[span] = terms.residual
            information += terms.information
        return RowTerms(log_risk, jacobian, loglik, residual, information)

    def by_design_row(self, values: Array) -> Array:
        """Collect (columns, laid-out rows) by the rows of the design."""
        return group_sums(values, self.design.layout.rows, len(self.design.source))

    def row_scores(self, params: Array) -> Array:
        return self.by_design_row(self.design.score_parts(self.rows(params)))

    def meat(self, params: Array, clusters: Array | None = None) -> Array:
        """The empirical variance of the score, over the design's units or over clusters of rows."""
        scores = self.design.centre_scores(self.row_scores(params))
        if clusters is None:
            clusters, copies, _ = self.design.units()
            scores /= np.sqrt(copies)
        totals = group_sums(scores, clusters, clusters.max() + 1)
        return totals @ totals.T

    # Firth's penalty, half the log determinant of the information, for log-linear risks.

    def _penalty_score(self, params: Array, information: Array) -> Array:
        inverse = np.linalg.pinv(information, hermitian=True)
        total = np.zeros(len(params))
        for span, block in self.design.layout:
            log_risk = self._with_offset(params @ self.x[:, span], span)
            total += cast(Skewed, block).skewness(log_risk, self.x[:, span], inverse)
        return total / 2

    def _penalise(self, point: Point, curved: bool = True) -> Point:
        params = point.params
        sign, log_determinant = np.linalg.slogdet(point.information)
        if sign <= 0:
            return _outside(params)
        score = self._penalty_score(params, point.information)
        loglik = point.loglik + log_determinant / 2
        if not curved:
            return Point(params, loglik, point.score + score, point.information)
        # The penalty's curvature only steers the search, so a nearby one is good enough.
        memo = self._penalty_memo
        if not memo or np.abs(memo[0][0] - params).max() > 0.05:
            nearby = [self._evaluate(params + step) for step in 1e-6 * np.eye(len(params))]
            slopes = np.array(
                [self._penalty_score(p.params, p.information) - score for p in nearby]
            )
            memo[:] = [(params, (slopes + slopes.T) / 2e-6)]
        return Point(params, loglik, point.score + score, point.information - memo[0][1])


def null_intercept(risk: Risk, design: Design, offset: Array | None) -> float:
    """About where the intercept lies when no term has an effect; zero if there is none."""
    if not len(risk.intercept):
        return 0.0
    return design.start_intercept() - (0.0 if offset is None else float(offset.mean()))


def _outside(params: Array) -> Point:
    size = len(params)
    return Point(params, -np.inf, np.full(size, np.nan), np.full((size, size), np.nan))
