"""Many candidate terms, each added alone to a fitted model."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc
from scipy.stats import false_discovery_control

from ..._core.arrays import Array, invert
from ..._core.solve.estimation import Estimate, Variance, describe, find_maximum, likelihood_of
from ..._core.solve.problem import Problem, standardise
from ..._core.solve.solver import maximise
from ..._data.containers import as_array, from_foreign
from ..._data.frames import Source
from ..._data.values.blanks import with_true_zeros
from ..._data.values.columns import Clean, as_binary, as_numbers, clean
from ..._fit.fit import Fit
from ..._fit.observations import ModelFrame
from ..._fit.smooths import refuse_smooths
from ..._support.notes import warn
from ..._support.options import choose
from ..._support.parallel import run
from ..._support.text import plural
from ...exceptions import DataError, UnsupportedError
from .gaps import GapScores
from .saddlepoint import Score

Test = Literal["score", "wald", "lr", "saddlepoint"]
_BLOCK_VALUES = 2_000_000  # read at a time
_TOGETHER = 32  # candidates in one pass of the likelihood
_FEW = 8  # so many candidates repay a refit that they share, or a search for their fits together
_CHECKED_FROM, _SADDLEPOINT_FROM = 1.96**2, 3.0**2  # values of the statistic
_TOO_SMALL = "p-value too small: the normal approximation fails"


class _Row(NamedTuple):
    nobs: int
    note: str = ""
    statistic: float = np.nan
    estimate: float = np.nan
    se: float = np.nan
    pvalue: float = np.nan  # if it is not the statistic's chi-squared tail


@dataclass(frozen=True)
class _Base:
    problem: Problem
    params: Array
    variance: Variance
    penalised: bool
    test: Test
    has_ratio_test: bool
    within: str | None  # what the design compares within


def scan(fit: Fit, candidates: Any, test: Test, n_jobs: int | None) -> pd.DataFrame:
    refuse_smooths(fit, "A scan")
    choose("test", test, Test)
    fit.design.require("scan")
    fit.risk.require_relative("A scan", "Fit a model for each candidate.")
    if test == "saddlepoint":
        fit.design.require("saddlepoint")
    found = fit.estimate
    has_ratio_test = fit.likelihood_is_valid and not found.penalised and not fit.variance.scaled
    if test != "wald" and not has_ratio_test:
        raise UnsupportedError(
            f"test={test!r} would ignore this fit's weights, robust covariance, scale or penalty. "
            "Use test='wald'."
        )
    if not found.is_regular:
        raise UnsupportedError(
            "A scan needs a fit with a finite maximum inside the model. Simplify it first."
        )
    names, columns, rows = _locate(fit.observed, candidates)
    base = _Base(
        fit.problem,
        found.params,
        fit.variance,
        found.penalised,
        test,
        has_ratio_test,
        fit.declared.within,
    )
    width = int(np.clip(_BLOCK_VALUES // fit.description.nobs, 1, 256))
    batches = ((base, *block) for block in _blocks(columns, rows, width))
    table = pd.DataFrame(run(_test_block, batches, len(names), n_jobs, "scan"), names, _Row._fields)
    table["pvalue"] = np.where(
        table["pvalue"].isna(), chdtrc(1, table["statistic"].to_numpy()), table["pvalue"]
    )
    tested = table["pvalue"].notna().to_numpy()
    fdr = np.full(len(table), np.nan)
    fdr[tested] = false_discovery_control(table["pvalue"].to_numpy()[tested])
    if not tested.all():
        warn(
            "left-out",
            f"{plural(int((~tested).sum()), 'candidate')} could not be tested; the column 'note' "
            "says why.",
        )
    doubtful = int((table["note"] == _TOO_SMALL).sum())
    if doubtful and test != "saddlepoint":
        better = "saddlepoint" if "saddlepoint" in fit.design.offers else "lr"
        warn(
            "sparse-data",
            f"The p-value is too small for {plural(doubtful, 'candidate')}, marked in the column "
            "'note': the normal approximation fails for a rare or skewed candidate with few "
            f"cases. Use test={better!r}.",
        )
    fitted = ["estimate", "se"] if test in ("wald", "lr") else []
    return table.assign(fdr=fdr)[[*fitted, "statistic", "pvalue", "fdr", "nobs", "note"]]


def _locate(observed: ModelFrame, candidates: Any) -> tuple[pd.Index, Any, Array | slice]:
    """The candidates' names and values, and which of their rows the model used."""
    source = observed.source
    if not isinstance(candidates, pd.DataFrame):
        candidates = from_foreign(candidates)
        if isinstance(candidates, pd.DataFrame):  # it has no index, so rows match by position
            candidates = {name: column.array for name, column in candidates.items()}
    if isinstance(candidates, Set):  # the keys of a mapping have an order; a set has none
        is_set = isinstance(candidates, set | frozenset)
        candidates = sorted(candidates, key=str) if is_set else list(candidates)
    if isinstance(candidates, str | pd.Index) or _are_names(observed, candidates):
        names = [candidates] if isinstance(candidates, str) else list(candidates)
        for name in set(names) - set(source.frame.columns):
            raise source.no_column(name)
        candidates = source.columns(names)
    elif isinstance(candidates, pd.Series):
        candidates = candidates.to_frame()
    elif isinstance(candidates, dict):
        values = {
            name: source.values(observed.widened(v), str(name)).array
            for name, v in candidates.items()
        }
        candidates = pd.DataFrame(values, source.frame.index)
    elif not isinstance(candidates, pd.DataFrame):
        candidates = np.asanyarray(candidates)
        candidates = candidates[:, None] if candidates.ndim == 1 else candidates
    fitted = len(observed.index)
    if (
        isinstance(candidates, pd.DataFrame)
        and source.indexed
        and not candidates.index.equals(source.frame.index)
    ):
        candidates = Source(pd.DataFrame(index=observed.index)).aligned(candidates, "candidates")
    if (
        candidates.ndim != 2
        or len(candidates) not in (len(source), fitted)
        or not candidates.shape[1]
    ):
        raise DataError(
            f"candidates has the shape {candidates.shape}, but needs {len(source):,} rows and a "
            "column for each candidate."
        )
    names = (
        candidates.columns
        if isinstance(candidates, pd.DataFrame)
        else pd.RangeIndex(candidates.shape[1])
    )
    return (
        names,
        candidates,
        slice(None)
        if len(candidates) == fitted or observed.positions is None
        else observed.positions,
    )


def _are_names(observed: ModelFrame, given: Any) -> bool:
    """Whether text names columns, and is not one candidate's answers, such as yes and no."""
    if np.ndim(given) != 1 or not all(isinstance(entry, str) for entry in given):
        return False
    one_each = len(given) in (len(observed.source), len(observed.index))
    return not one_each or len(set(given)) == len(given)


def _blocks(
    columns: Any, rows: Array | slice, width: int
) -> Iterator[tuple[Array, dict[int, str]]]:
    """Blocks as (candidates, rows), each with the reasons why some could not be read."""
    for start in range(0, columns.shape[1], width):
        span = slice(start, start + width)
        block = (
            columns.iloc[rows, span]
            if isinstance(columns, pd.DataFrame)
            else pd.DataFrame(as_array(columns[rows, span]), copy=False)
        )
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in block.dtypes):
            yield with_true_zeros(np.ascontiguousarray(block.to_numpy(float).T)), {}
            continue
        values, unreadable = np.full(block.shape[::-1], np.nan), {}
        for j, (name, column) in enumerate(block.items()):
            try:
                values[j] = _as_candidate(clean(column, str(name)), str(name))
            except DataError as error:
                unreadable[j] = str(error)
        yield values, unreadable


def _as_candidate(values: Clean, name: str) -> Array:
    """Numbers, or 1 and 0 for yes and no."""
    try:
        return as_numbers(values, name)
    except DataError as not_numbers:
        try:
            return as_binary(values, name)
        except DataError:
            raise not_numbers from None


def _test_block(base: _Base, columns: Array, unreadable: dict[int, str]) -> list[_Row]:
    present, infinite = ~np.isnan(columns), np.isinf(columns).sum(axis=1)
    answers, patterns = {}, dict[bytes, list[int]]()
    for j, known in enumerate(present):
        if j in unreadable or infinite[j]:
            answers[j] = _Row(int(known.sum()), unreadable.get(j, "has infinite values"))
        else:
            patterns.setdefault(np.packbits(known).tobytes(), []).append(j)
    if base.test == "score":
        answers |= _test_scattered(base, columns, present.sum(axis=1), list(patterns.values()))
    for pattern in patterns.values():
        if alike := [j for j in pattern if j not in answers]:
            answers.update(
                zip(alike, _test_alike(base, columns[alike], present[alike[0]]), strict=True)
            )
    return [answers[j] for j in range(len(columns))]


def _test_scattered(
    base: _Base, columns: Array, nobs: Array, patterns: list[list[int]]
) -> dict[int, _Row]:
    """Those score tests of candidates with gaps of their own that need no separate refit."""
    chosen = [
        j for alike in patterns if len(alike) < _FEW for j in alike if nobs[j] < columns.shape[1]
    ]
    scores = GapScores.of(base.problem, base.params, _CHECKED_FROM) if len(chosen) >= _FEW else None
    if scores is None:
        return {}
    return {
        j: _Row(int(nobs[j]), "", statistic)
        for j, statistic in zip(chosen, scores.statistics(columns[chosen]), strict=True)
        if np.isfinite(statistic)
    }


def _test_alike(base: _Base, columns: Array, known: Array) -> list[_Row]:
    """Test candidates that are known on the same rows, refitting the base model there."""
    problem, nobs = base.problem, int(known.sum())
    if not known.all():
        design = problem.design.take(np.flatnonzero(known[problem.design.source]))
        if not len(design.source) or not design.is_estimable():
            return [_Row(nobs, "too few complete rows")] * len(columns)
        problem = replace(problem, design=design).identified()
    likelihood = likelihood_of(problem, base.penalised)
    start = (
        likelihood.working(base.params)
        if len(problem.exog) == len(base.params)
        else likelihood.start()
    )
    null = maximise(likelihood, likelihood.evaluate(start))
    if not null.is_finite or null.contact is not None:
        return [_Row(nobs, "the model has no regular fit on its complete rows")] * len(columns)

    z = problem.laid_out(columns)
    scale = standardise(z, problem.design)[1]
    rows, size = problem.likelihood.rows(null.params), len(start)
    inverse, score = invert(rows.information), rows.jacobian @ rows.residual
    answers = []
    constant = "constant" if problem.design.has_intercept else f"constant within {base.within}"
    for first in range(0, len(z), _TOGETHER):
        some = z[first : first + _TOGETHER]
        information = problem.likelihood.rows_at(
            rows.log_risk, np.vstack([rows.jacobian, some])
        ).information
        own, through = np.diag(information)[size:], information[size:, :size] @ inverse
        variance = own - (through * information[size:, :size]).sum(axis=1)
        efficient = some @ rows.residual - through @ score
        for j, column in enumerate(some):
            if not variance[j] > 1e-10 * own[j] or not column.any():
                answers.append(_Row(nobs, f"{constant}, or collinear with the model"))
            elif base.test in ("score", "saddlepoint"):
                row = _Row(nobs, "", efficient[j] ** 2 / variance[j])
                if row.statistic >= _CHECKED_FROM:
                    adjusted = column - through[j] @ rows.jacobian
                    own_score = Score(problem.likelihood, rows, adjusted, efficient[j], variance[j])
                    row = _in_the_tail(base.test, row, own_score)
                answers.append(row)
            else:
                wider = problem.likelihood.with_columns(column[None])
                step = np.append(-through[j], 1.0) * np.clip(efficient[j] / variance[j], -1, 1)
                origin = np.append(null.params, 0.0) + step * problem.risk.is_loglinear
                best = find_maximum(
                    replace(wider, penalised=True) if base.penalised else wider, origin
                )
                found = describe(wider, best, base.variance, base.penalised)
                answers.append(_fitted_row(base, found, null.loglik, scale[first + j], nobs))
    return answers


def _in_the_tail(test: Test, row: _Row, score: Score) -> _Row:
    if test == "saddlepoint" and row.statistic >= _SADDLEPOINT_FROM:
        return row._replace(pvalue=score.pvalue())
    return row if score.is_nearly_normal() else _compared(row, score.pvalue())


def _compared(row: _Row, better: float) -> _Row:
    """Note a p-value under half of a better one, unless their logarithms agree within a tenth."""
    pvalue = chdtrc(1, row.statistic)
    fails = pvalue < 0.05 and better > max(2 * pvalue, pvalue**0.9, 1e-20)
    return row._replace(note=_TOO_SMALL) if fails else row


def _fitted_row(base: _Base, found: Estimate, null_loglik: float, scale: float, nobs: int) -> _Row:
    test, ratio = base.test, max(2 * (found.loglik - null_loglik), 0.0)
    if found.diverging[-1]:
        return _Row(
            nobs,
            "infinite estimate (separation)",
            ratio if test == "lr" else np.nan,
            np.inf * found.diverging[-1],
        )
    if not found.converged:
        return _Row(nobs, "did not converge")
    estimate, se = found.params[-1] / scale, np.sqrt(found.cov[-1, -1]) / scale
    row = _Row(nobs, "", ratio if test == "lr" else (estimate / se) ** 2, estimate, se)
    return _compared(row, chdtrc(1, ratio)) if base.has_ratio_test else row
