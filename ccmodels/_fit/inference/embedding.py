"""Whether one model is a special case of another, judged from their relative risks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ..._core.arrays import Array
from ..._core.likelihood import Likelihood
from ..._core.risks import Risk
from ..._core.solve.problem import Problem
from ..._support.notes import recorded
from ..derivatives import with_sigma
from ..fit import Fit


def _ordinary_point(risk: Risk, x: Array) -> Array:
    """Parameters at which every term acts. The estimates may be zero or infinite."""
    params = risk.arbitrary_point(x)
    count = len(risk.loglinear)
    params[risk.loglinear] = np.random.default_rng(0).uniform(0.2, 0.6, count) / np.sqrt(count or 1)
    params[risk.common_factor] = 0.0
    return params


def _candidates(full: Fit, restricted: Fit) -> Iterator[Array]:
    """The restricted model's columns, by each way in which its rows might be the full model's."""
    ours, predictor = full.observed, restricted.predictor
    if restricted.observations is not None:
        theirs, exog = restricted.observed.index, restricted.problem.exog
        yield exog
        if theirs.is_unique and len(theirs) == exog.shape[1] and not theirs.equals(ours.index):
            order = theirs.get_indexer(ours.index)
            if (order >= 0).all():
                yield exog[:, order]
    try:
        with recorded(quiet=True):
            rows = predictor.read(ours.source, ours.positions)
            columns = predictor.matrix(rows.variables, len(ours.index))
    except ValueError:
        pass
    else:
        yield columns
    if set(restricted.names) <= set(full.names):
        yield full.problem.exog[[full.names.index(name) for name in restricted.names]]


def _loglik(problem: Problem, log_risk: Array) -> float:
    likelihood, values = problem.likelihood, problem.laid_out(log_risk[None])
    offset = 0.0 if likelihood.offset is None else likelihood.offset
    return float(likelihood.rows_at(values[0] + offset, np.zeros_like(values)).loglik.sum())


def _has_its_likelihood(full: Fit, restricted: Fit, columns: Array) -> bool:
    """Whether these columns give the restricted model's likelihood in the full model's study."""
    ours, risk, random = full.problem, restricted.risk, restricted.random
    if restricted.observations is None:
        ours = ours if random is None else with_sigma(ours, random.sigma)
        found = _loglik(ours, risk.evaluate(restricted.params, columns).value)
        return bool(np.isclose(found, restricted.estimate.loglik, 1e-9, 1e-7))
    theirs = restricted.problem
    if random is not None:  # a spread of zero would hide which tables share an effect
        ours, theirs = (with_sigma(problem, random.sigma or 0.1) for problem in (ours, theirs))
    own = theirs.likelihood
    params, shift = own.to_natural @ _ordinary_point(risk, own.x), 0.0
    if len(risk.intercept) and len(full.risk.intercept):  # it absorbs a prevalence
        shift = (ours.likelihood.start()[full.risk.intercept] - own.start()[risk.intercept])[0]
    found = _loglik(ours, risk.evaluate(params, columns).value + shift)
    expected = _loglik(theirs, risk.evaluate(params, theirs.exog).value)
    return bool(np.isclose(found, expected, 1e-9, 1e-7))


def columns_on_rows_of(full: Fit, restricted: Fit) -> Iterator[Array]:
    """The restricted model's columns on the full model's rows; none if the studies differ."""
    for columns in _candidates(full, restricted):
        if columns.shape[1] == full.problem.exog.shape[1]:
            with np.errstate(all="ignore"):
                same = _has_its_likelihood(full, restricted, columns)
            if same:
                yield columns


def counterparts(full: Risk, restricted: Risk, ours: Array, theirs: Array) -> Array:
    """For each restricted parameter, the full one with the same role and values, or -1."""
    places = np.full(len(theirs), -1)
    for i, values in enumerate(theirs):
        role, tolerance = restricted.parameters[i].role, 1e-9 * np.abs(values).max()
        for j in np.flatnonzero(np.abs(ours[:, :8] - values[:8]).max(axis=1) <= tolerance):
            free = full.parameters[j].role == role and j not in places
            if free and np.abs(ours[j] - values).max() <= tolerance:
                places[i] = j
                break
    return places


def _reproduce(likelihood: Likelihood, target: Array, starts: list[Array]) -> Array | None:
    """Working parameters that give these log risks, apart from what the design cancels."""
    risk = likelihood.risk

    def gap_and_slopes(params: Array) -> tuple[Array, Array, float]:
        fitted = risk.evaluate(params, likelihood.x)
        both = np.vstack([fitted.value - target, fitted.jacobian])
        shift = likelihood.design.centre(both)[0]
        both = np.nan_to_num(both, nan=1e6, posinf=1e6, neginf=-1e6)
        return both[0], both[1:].T, shift

    origin = risk.origin()
    gap, slopes, _ = gap_and_slopes(origin)
    tolerance = 1e-5 * np.linalg.norm(gap) + 1e-9
    for params in [np.linalg.lstsq(slopes, -gap, rcond=None)[0]] if risk.is_loglinear else starts:
        if not risk.is_loglinear and np.linalg.norm(gap_and_slopes(params)[0]) > 1e-4 * tolerance:
            params = least_squares(
                lambda p: gap_and_slopes(p)[0],
                params,
                lambda p: gap_and_slopes(p)[1],
                gtol=1e-13,
                max_nfev=100,
            ).x
        left, _, shift = gap_and_slopes(params)
        if np.linalg.norm(left) <= tolerance:
            params[risk.intercept] -= shift
            return params
    return None


def zeros_within(full: Fit, restricted: Fit, columns: Array) -> Array | None:
    """The full model's parameters that are zero in the restricted one; None if it is not nested."""
    problem, likelihood, risk = full.problem, full.problem.likelihood, restricted.risk
    own = replace(problem, risk=risk, exog=columns).likelihood
    params = own.to_natural @ _ordinary_point(risk, own.x)
    places, copied = counterparts(full.risk, risk, problem.exog, columns), np.zeros(len(full.names))
    copied[places[places >= 0]] = params[places >= 0]
    starts = [likelihood.working(copied), likelihood.working(full.params), likelihood.start()]
    with np.errstate(all="ignore"):
        target = problem.laid_out(risk.evaluate(params, columns).value[None])[0]
        found = _reproduce(likelihood, target, starts)
    if found is None:
        return None
    to_natural = likelihood.to_natural
    zero = np.abs(to_natural @ found) < 1e-6 * np.linalg.norm(to_natural, axis=1)
    zero[full.risk.intercept] &= not len(risk.intercept)
    return np.flatnonzero(zero)


def agree_with_copied_parameters(full: Risk, restricted: Risk, places: Array) -> Array | None:
    """As `zeros_within`, for any values of the columns, given the `counterparts`."""
    x = np.random.default_rng(0).uniform(0.1, 1.0, (len(full.parameters), 20))
    x[full.shape] = 0.0
    params, copied = _ordinary_point(restricted, x[places]), np.zeros(len(x))
    copied[places] = params
    target, extra = restricted.evaluate(params, x[places]).value, np.delete(range(len(x)), places)
    if np.allclose(full.evaluate(copied, x).value, target, 1e-10, 1e-12):
        return extra
    if len(shape := np.intersect1d(full.shape, extra)):

        def gap(value: Array) -> Array:
            copied[shape] = value
            return full.evaluate(copied, x).value - target

        if np.abs(least_squares(gap, full.origin()[shape], gtol=1e-14).fun).max() < 1e-9:
            return np.setdiff1d(extra, shape)
    return None
