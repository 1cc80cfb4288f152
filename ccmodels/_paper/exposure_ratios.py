"""The ratios of one exposure in one model, each from a variant of the fit."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from .._core import exact, tables
from .._core.arrays import Array, critical_value
from .._core.risks import LogLinear
from .._fit.answers import two_sided
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import check_likelihood
from .._fit.inference.limits import Interval, by_profile, is_flat, limits, shown_pvalues
from .._fit.variants import Variant, variant
from .._measures.two_phase import omits_strata
from .._pooling.limits import checked_limits, profile_limits, profile_pvalue
from .._pooling.rubin import average, rubin
from .._support.notes import warn
from ..exceptions import UnsupportedError
from .exposure_coding import Exposure, ExposureByImputation, matched_on

Method = Literal[None, "wald", "profile", "exact", "midp"]
EXACT = ("exact", "midp")


class Ratios(NamedTuple):
    values: Array  # a row of estimate, lower, upper and p-value for each column; NaN if unknown
    profiled: Array  # the rows whose limits and p-values come from the likelihood
    unsteady: Array  # the rows that are infinite or unknown in some imputations, but not in all
    held: tuple[str, ...]  # the variables whose terms must be zero for these ratios to apply
    biased: bool  # the model leaves out sampling strata that matter


def matching_terms(fit: Fit) -> Array:
    """The parameters that stand for frequency matching, and so belong to the design."""
    matched, terms = matched_on(fit), fit.predictor.terms
    own = [j for j, term in enumerate(terms) if term and matched.issuperset(term.variables)]
    return np.setdiff1d(np.array(own, dtype=np.intp), fit.risk.secondary)


def variables_of(fit: Fit, parameters: Array) -> tuple[str, ...]:
    terms = fit.predictor.terms
    return tuple(dict.fromkeys(v for j in parameters for v in getattr(terms[j], "variables", ())))


def ratios(
    copies: ExposureByImputation,
    columns: Sequence[Mapping[str, Array]],
    crude: bool,
    method: Method,
    alpha: float,
    empty: Array,
) -> Ratios:
    """The ratio for a unit of each column, when together they replace the exposure's terms.

    `columns` has those of each imputation, and `empty` marks for each the ones that give 0 / 0.
    """
    refits = [refit_with(e, added, crude) for e, added in zip(copies, columns, strict=True)]
    fits, places = [fit for fit, _ in refits], np.array([places for _, places in refits])
    is_excess = copies[0].role.role == "excess"
    interval = cast(Interval, None if method in EXACT else method)
    usable = (places >= 0) & ~empty
    if not is_excess:
        usable &= ~np.array([is_flat(fit, places) for fit, places in refits])
    found = np.asarray(usable.all(axis=0))
    chosen = places[:, found]
    values, profiled = np.full((len(found), 4), np.nan), np.zeros(len(found), dtype=bool)
    profiled[found] = np.any(
        [by_profile(f, interval)[js] for f, js in zip(fits, chosen, strict=True)], axis=0
    )
    unsteady = usable.any(axis=0) & ~found
    if len(fits) == 1:
        values[found] = ratios_of_one(fits[0], chosen[0], is_excess, interval, alpha)
    elif found.any():
        values[found] = _of_many(fits, chosen, is_excess, profiled[found], alpha)
        ways = np.array([fit.estimate.diverging[js] for fit, js in zip(fits, chosen, strict=True)])
        unsteady[found] = np.ptp(ways, axis=0) > 0
        values[unsteady, 0] = np.nan
    held = variables_of(fits[0], fits[0].risk.coupled(places[0][places[0] >= 0]))
    return Ratios(values, profiled, unsteady, held, any(map(omits_strata, fits)))


def refit_with(exposure: Exposure, columns: Mapping[str, Array], crude: bool) -> tuple[Fit, Array]:
    """The model with these columns, and the position of each; -1 if it cannot be estimated."""
    fit, is_excess = exposure.fit, exposure.role.role == "excess"
    removed = np.setdiff1d(fit.effects, matching_terms(fit)) if crude else exposure.own
    plain = not is_excess and np.isin(np.setdiff1d(fit.effects, removed), fit.risk.linear).all()

    def refit(added: Mapping[str, Array]) -> Variant:
        form = LogLinear if plain and not fit.risk.is_loglinear else None
        return variant(fit, removed, added, exposure.role, exposure.known, form)

    new, added, _ = refit(columns)
    found = added >= 0
    if len(new.names) < len(fit.names) - len(removed) + len(columns):
        # Something cancelled. A column is then estimable only if no other can take its place.
        for k, name in enumerate(columns):
            others = {other: x for other, x in columns.items() if other != name}
            found[k] = found[k] and len(refit(others).fit.names) < len(new.names)
    if not new.estimate.converged and not new.estimate.diverging.any():
        warn(
            "not-converged",
            f"A fit for {exposure.name!r} did not converge, so its rows are not to be trusted.",
        )
    return new, np.where(found, added, -1)


def ratios_of_one(
    fit: Fit, chosen: Array, is_excess: bool, interval: Interval, alpha: float
) -> Array:
    bounds = np.column_stack([fit.limit_params[chosen], limits(fit, alpha, interval, chosen)])
    pvalues = shown_pvalues(fit, interval, chosen)
    if is_excess:
        return _of_excess(fit, chosen, bounds, pvalues, ~by_profile(fit, interval)[chosen], alpha)
    with np.errstate(over="ignore"):
        return np.column_stack([np.exp(bounds), pvalues])


def _of_many(
    fits: Sequence[Fit], chosen: Array, is_excess: bool, profiled: Array, alpha: float
) -> Array:
    """Rubin's rules on the log ratios, or the pooled profile. `chosen` has a row for each fit."""
    params = np.array([fit.limit_params[js] for fit, js in zip(fits, chosen, strict=True)])
    se = np.array([fit.se[js] for fit, js in zip(fits, chosen, strict=True)])
    means = average(params)
    with np.errstate(all="ignore"):
        ratio = (lambda b: 1 + b) if is_excess else np.exp
        logs, se = (np.log1p(params), se / (1 + params)) if is_excess else (params, se)
        values = rubin(logs, se**2).ratios(pd.RangeIndex(len(profiled)), alpha).to_numpy(copy=True)
        irregular = ~np.isfinite(logs + se).all(axis=0)
        values[irregular, 1:] = 0.0, np.inf, np.nan
        values[profiled | irregular, 0] = ratio(means)[profiled | irregular]
    for k in np.flatnonzero(profiled):
        check_likelihood(fits[0], "The profile likelihood")
        name, found = fits[0].names[chosen[0, k]], profile_limits(fits, chosen[:, k], alpha)
        bounds = checked_limits(name, means[k], found)
        values[k, 3] = profile_pvalue(fits, chosen[:, k])
        with np.errstate(over="ignore"):
            values[k, 1:3] = ratio(np.array(bounds))
    if is_excess:
        _stop_at_zero(values[:, :3])
    return values


def _of_excess(
    fit: Fit, chosen: Array, bounds: Array, pvalues: Array, by_wald: Array, alpha: float
) -> Array:
    """One plus the excess. Wald's limits are taken on the log scale, as for any relative risk."""
    values = 1 + bounds
    with np.errstate(all="ignore"):
        log, se = np.log(values[:, 0]), fit.se[chosen] / values[:, 0]
        wald = np.exp(log[:, None] + critical_value(alpha) * np.outer(se, [-1, 1]))
        regular = np.isfinite(log + se)
        values[by_wald, 1:] = np.where(regular[:, None], wald, [0.0, np.inf])[by_wald]
        pvalues = np.where(by_wald, np.where(regular, two_sided(log, se), np.nan), pvalues)
    _stop_at_zero(values)
    return np.column_stack([values, pvalues])


def _stop_at_zero(values: Array) -> None:
    """The solver stops just short of a risk of zero. A unit beyond the data may pass it."""
    values[values[:, 0] < -1e-6, 0] = np.nan
    values[values < 1e-6] = 0.0


def exact_inference(
    exposure: Exposure, exposed: Array, unexposed: Array, midp: bool, alpha: float
) -> tuple[float, float, float]:
    """The limits and p-value of a crude odds ratio, from the people at two levels."""
    fit = exposure.fit
    cells, copies = exposure.design.fourfold_tables(exposed, unexposed)
    offset = fit.problem.offset
    varies = offset is not None and np.ptp(offset) > 0
    if varies:
        laid_out = offset[exposure.design.laid_out_source][None]  # type: ignore[index]
        exposure.design.centre(laid_out)
        varies = bool(np.abs(laid_out).max() > 1e-12)
    if varies or not fit.likelihood_is_valid or len(matching_terms(fit)):
        raise UnsupportedError(
            "Exact limits cannot allow for an offset, weights, a robust covariance or terms for "
            "frequency matching. Leave out method=."
        )
    useful = tables.informative(cells)
    if not useful.any():
        return 0.0, np.inf, 1.0
    cells, which = tables.distinct(cells[:, useful])
    copies = np.rint(np.bincount(which, copies[useful])).astype(int)
    near = exact.near_estimate(cells, copies)
    lower, upper = np.exp(exact.exact_limits(cells, copies, near, alpha, midp))
    return lower, upper, exact.exact_pvalue(cells, copies, "two-sided", midp)
