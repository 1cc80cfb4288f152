"""The likelihood-ratio test between two fits, and the checks that make it meaningful."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ..._core.arrays import Array
from ..._core.likelihood import Likelihood
from ..._core.risks import Risk
from ..._core.solve.problem import Problem
from ..._support.notes import note, recorded, warn
from ..._support.text import listing
from ...exceptions import DataError, UnsupportedError
from ..answers import HypothesisTest, chi_squared
from ..derivatives import with_sigma
from ..fit import Fingerprint, Fit
from ..predict.subtypes import has_subtypes
from ..smooths import refuse_smooths
from .likelihood_tests import check_likelihood, lr_test, null_loglik

_NOT_NESTED = "The restricted model is not nested in this one. Compare them by their aic."


def fingerprint(fit: Fit) -> Fingerprint:
    if fit.remembered.fingerprint is None:
        observed, exog = fit.observed, fit.problem.exog
        cases, controls = fit.design.margins(exog.shape[1])
        moments = np.column_stack([exog @ cases, exog**2 @ controls])
        labels = pd.util.hash_pandas_object(observed.index).to_numpy()
        fit.remembered.fingerprint = Fingerprint(
            (fit.description.nobs, fit.declared.n_cases, fit.declared.n_controls),
            (len(observed.source), observed.source.indexed),
            int(labels.sum()),
            dict(zip(fit.names, moments.tolist(), strict=True)),
            (exog @ np.resize(labels / 2.0**64, exog.shape[1])).tolist(),
        )
    return fit.remembered.fingerprint


def _same_rows(full: Fit, restricted: Fit) -> bool:
    a, b = fingerprint(full), fingerprint(restricted)
    if a.counts != b.counts:
        return False
    if a.frame != b.frame or a.index == b.index:
        return True
    if full.observations is None or restricted.observations is None:
        return False
    # pandas hashes labels by their dtype, and saving keeps the labels but not every dtype.
    return set(full.observed.index) == set(restricted.observed.index)


def likelihood_ratio(full: Fit, restricted: Fit) -> HypothesisTest:
    if has_subtypes(restricted):
        raise DataError("A model of subtypes is not nested in a model of one outcome.")
    for fit in (full, restricted):
        refuse_smooths(fit, "compare_lr_test()", "Use wald_test_terms(), lr_pvalues or aic.")
    with recorded() as notes:
        test = _test(full, restricted)
    return replace(test, notes=tuple(notes))


def _test(full: Fit, restricted: Fit) -> HypothesisTest:
    for fit in (full, restricted):
        check_likelihood(fit, "The likelihood-ratio test", refits=False)
    if not _same_rows(full, restricted):
        raise DataError(
            f"The two fits were made on different rows ({full.description.nobs:,} and "
            f"{restricted.description.nobs:,} complete rows), often because one has a variable "
            "with missing values. Drop the "
            "incomplete rows first, and fit both models to what is left."
        )
    integrated = [fit.declared.likelihood_kind == "integrated" for fit in (full, restricted)]
    same_design = any(integrated) or np.isclose(null_loglik(full), null_loglik(restricted), 1e-9)
    if not same_design or full.estimate.penalised != restricted.estimate.penalised:
        raise DataError(
            "The two fits differ in their design, sets, offset, weights or penalty. Make those "
            "the same."
        )
    if restricted.variance.scaled and not full.variance.scaled:
        raise DataError("The test takes its scale from the larger model. Fit it with scale='X2'.")
    df = int(full.n_params - restricted.n_params)
    if df <= 0:
        raise ValueError(
            f"The restricted model must have fewer parameters, but has {restricted.n_params} "
            f"against {full.n_params}. Call larger.compare_lr_test(smaller); compare models that "
            "are not nested by their aic."
        )
    if integrated == [False, True]:
        raise DataError(_NOT_NESTED)
    held = _held_at_zero(full, restricted)
    # With as many zeros as parameters lost, those zeros are the whole of the restriction.
    named = len(held) == df
    null = (
        f"{listing([full.names[j] for j in held], 8)} = 0"
        if named
        else "the restricted model holds"
    )
    if full.estimate.penalised:
        if not named:
            raise UnsupportedError(
                "A penalised test needs the restricted terms to be among the full model's."
            )
        return lr_test(full, held, null)

    statistic = full.estimate.ratio_statistic(full.estimate.loglik, restricted.estimate.loglik)
    if statistic < -1e-6:
        raise DataError(_NOT_NESTED)
    terms = restricted.predictor.terms
    exposures = {getattr(terms[j], "variables", ()) for j in restricted.risk.excess}
    left = [restricted.risk.parameters[j].exposure for j in restricted.risk.excess]
    idle = any(not any(map(full.risk.parameters[k].modifies, left)) for k in full.risk.modifiers)
    if idle or len(exposures) < full.risk.exposures_needed:
        warn(
            "irregular-test",
            "Modifiers or lambda vanish under this null, so the chi-squared p-value is only a "
            "guide.",
        )
    test = chi_squared(statistic, df, "Likelihood-ratio test", null)
    if integrated == [True, False]:
        note(
            "A variance of zero is on the boundary, so the p-value mixes two chi-squared "
            "distributions."
        )
        fewer = chi_squared(statistic, df - 1, "", "").pvalue if df > 1 else float(statistic < 1e-9)
        return HypothesisTest(
            test.statistic,
            (test.pvalue + fewer) / 2,
            df,
            test.name,
            "there is no random effect" if df == 1 else null,
        )
    return test


def _held_at_zero(full: Fit, restricted: Fit) -> Array:
    """The full model's parameters known to be zero in the restricted one, which must be nested."""
    same_study = False
    if full.observations is not None:
        for columns in columns_on_rows_of(full, restricted):
            same_study = True
            if (held := zeros_within(full, restricted, columns)) is not None:
                return held
    if same_study:
        raise DataError(_NOT_NESTED)
    if full.observations is None or restricted.observations is None:
        return _held_by_totals(full, restricted)
    raise DataError(
        "The two fits were made on different rows, or differ in their sets, offset, weights or "
        "random effect. Fit both models to one frame, with the same design."
    )


def _held_by_totals(full: Fit, restricted: Fit) -> Array:
    """Without the rows, a column is known only by its totals."""
    prints = fingerprint(full), fingerprint(restricted)
    totals = [np.array(list(each.columns.values())) for each in prints]
    totals = [np.column_stack([values[:, 0], np.sqrt(values[:, 1])]) for values in totals]
    if all(each.by_label is not None for each in prints):
        totals = [
            np.column_stack([t, np.array(p.by_label)]) for t, p in zip(totals, prints, strict=True)
        ]
    places = counterparts(full.risk, restricted.risk, *totals)
    matched = (places >= 0).all()
    held = agree_with_copied_parameters(full.risk, restricted.risk, places) if matched else None
    if matched and held is None:
        raise UnsupportedError(
            "These fits combine the same terms by different risk functions, and without the data "
            "they cannot be shown to be nested. Compare them before remove_data(), or by their aic."
        )
    if held is None or restricted.random is not None:
        warn(
            "nesting-unchecked",
            "Without the data, the restricted model could not be checked to be nested in this one. "
            "The p-value is valid only if it is: compare the fits before remove_data().",
        )
    return np.zeros(0, int) if held is None else held


def _ordinary_point(risk: Risk, x: Array) -> Array:
    """Generic parameters, all finite and non-zero, which the estimates need not be."""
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
