"""Resampling that follows the design of the study."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .._core.arrays import Array
from .._core.designs.base import Resample
from .._core.solve.estimation import Variance, count_units, estimate, find_maximum, likelihood_of
from .._core.solve.problem import Problem
from .._fit.fit import Fit, separation_remedy
from .._fit.fitting import check_enough
from .._fit.smooths import refuse_smooths
from .._support.notes import recorded, warn
from .._support.options import choose, whole_number
from .._support.parallel import Seed, replicate
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError


class Replicates(NamedTuple):
    params: pd.Series
    draws: Array
    n_failed: int
    notes: tuple[str, ...]


def bootstrap(
    fit: Fit, nrep: int, rng: Seed, n_jobs: int | None, how: Resample | None
) -> Replicates:
    refuse_smooths(fit, "The bootstrap")
    nrep = whole_number("nrep", nrep, 2)
    choose("resample", how, (None, "sets", "within"))
    problem, clusters, found = fit.problem, fit.variance.clusters, fit.estimate
    design = problem.design
    with recorded() as notes:
        if clusters is not None:
            if how is not None:
                raise UnsupportedError(
                    "A clustered fit resamples whole clusters; leave out resample=."
                )
            check_enough(
                count_units(problem.likelihood, clusters),
                "clusters",
                len(fit.params),
                "The bootstrap",
            )
        else:
            scheme = design.scheme(how)
            if scheme.n_sets is not None:
                what = "Resampling sets (see resample='within')"
                check_enough(scheme.n_sets, "sets", len(fit.params), what)
            if scheme.caveat:
                warn("bootstrap", scheme.caveat)
        start = fit.params if found.is_regular else None
        work = partial(_refit, replace(problem), clusters, how, start, found.penalised)
        draws = [
            draw for draw in replicate(work, nrep, rng, n_jobs, "bootstrap") if draw is not None
        ]
        failed = nrep - len(draws)
        if len(draws) < 2:
            raise DataError(
                f"{failed} of {nrep} replicates had no finite estimate. "
                + separation_remedy(fit, profile=fit.likelihood_is_valid)
            )
        if failed:
            warn(
                "bootstrap",
                f"{failed} of {nrep} replicates had no finite estimate and were left out, which "
                "narrows the limits. If that is more than a few, prefer profile limits.",
            )
        _warn_if_too_narrow(fit, np.array(draws))
    return Replicates(pd.Series(fit.params, fit.names), np.array(draws), failed, tuple(notes))


def _warn_if_too_narrow(fit: Fit, draws: Array) -> None:
    """Resampling takes a count of zero as known exactly."""
    plain = estimate(fit.problem, Variance()) if fit.estimate.penalised else fit.estimate
    names, count = np.array(fit.names, dtype=object), len(draws)
    valid = fit.declared.likelihood_kind == "full"
    remedy = "the profile limits, conf_int(method='profile')" if valid else "conf_int()"
    if (stuck := (plain.diverging != 0) | plain.on_edge).any():
        warn(
            "bootstrap",
            f"The data are separated, or at the boundary, in {listing(names[stuck])}. No resample "
            f"can fill an empty cell, so the bootstrap's limits are too narrow. Use {remedy}.",
        )
        return
    # Under half the fit's own error, by more than the chance of so few draws explains.
    narrow = count * draws.var(axis=0) < chdtri(count - 1, 0.999) * (fit.se / 2) ** 2
    narrow[fit.risk.intercept] &= fit.declared.intercept_is_ratio
    if narrow.any():
        warn(
            "bootstrap",
            f"The resamples hardly vary in {listing(names[narrow])}: by under half the fit's "
            f"standard error. The bootstrap's limits are likely to be too narrow. Use {remedy}.",
        )


def _refit(
    problem: Problem,
    clusters: Array | None,
    how: Resample | None,
    start: Array | None,
    penalised: bool,
    rng: np.random.Generator,
) -> Array | None:
    if clusters is None:
        design = problem.design.resample(rng, how)
    else:
        present = np.unique(clusters[problem.design.laid_out_source])
        times = np.bincount(rng.choice(present, len(present)), minlength=clusters.max() + 1)
        design = problem.design.repeated(times[clusters[problem.design.source]])
    if not design.is_estimable():
        return None
    drawn = replace(problem, design=design)
    if drawn.cancelled:
        return None
    likelihood = likelihood_of(drawn, penalised)
    best = find_maximum(likelihood, None if start is None else likelihood.working(start))
    return likelihood.to_natural @ best.params if best.is_finite else None
