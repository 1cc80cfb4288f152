"""Counted warnings of what went wrong in some imputations, and of there being too few."""

from collections import Counter

import numpy as np

from .._core.arrays import Array
from .._fit.fit import separation_remedy
from .._fit.fitting import warn_of_ending
from .._support.notes import recorded, warn
from .._support.text import listing
from .fits import Fits

# How much a standard error may be expected to change, as a fraction, on imputing again.
_REPLICABLE = 0.05


def warn_of_troubles(pooled: Fits) -> list[str]:
    """Warn, and give the notes for the summary."""
    with recorded() as notes:
        _warn_of_endings(pooled)
        _warn_of_too_few(pooled)
    return [*notes, *_notes_of_fits(pooled)]


def _warn_of_endings(pooled: Fits) -> None:
    first, endings = pooled.first, [fit.estimate for fit in pooled.fits]

    def counted(marks: Array) -> str:
        return f"In {marks.reshape(pooled.m, -1).any(axis=1).sum()} of {pooled.m} imputations"

    def named(marks: Array) -> str:
        return listing(np.array(pooled.names)[marks.any(axis=0)], 8)

    infinite = np.array([ending.diverging != 0 for ending in endings])
    if infinite.any():
        warn(
            "separation",
            f"{counted(infinite)} there is no finite estimate of {named(infinite)} "
            "(separation), so the pooled estimate is not finite either and has no standard error. "
            + separation_remedy(first, profile=first.likelihood_is_valid),
        )
    failed = ~np.array([ending.converged for ending in endings]) & ~infinite.any(axis=1)
    if failed.any():
        warn(
            "not-converged",
            f"{counted(failed)} the fit did not converge. All are pooled, so the results are not "
            "to be trusted. Raise maxiter, centre any modifiers, or simplify the model.",
        )
    on_edge = np.array([ending.on_edge for ending in endings])
    if on_edge.any():
        warn(
            "boundary",
            f"{counted(on_edge)} the maximum is at the boundary in {named(on_edge)}, "
            "where some person's relative risk is zero. There is no pooled standard error; use "
            "the profile limits. For a protective exposure a log-linear model is usually better.",
        )


def _warn_of_too_few(pooled: Fits) -> None:
    """The quadratic rule of von Hippel (2020), Sociological Methods and Research 49."""
    effects = pooled.first.effects
    fmi = np.nan_to_num(pooled.combined.fmi[effects])
    needed = 1 + (fmi.max(initial=0.0) / _REPLICABLE) ** 2 / 2
    if pooled.m < needed:
        warn(
            "few-imputations",
            f"{pooled.m} imputations are too few: {fmi.max():.0%} of the information about "
            f"{pooled.names[effects[fmi.argmax()]]!r} is missing, so its standard error and limits "
            f"would change on imputing again. Use m={10 * int(np.ceil(needed / 10))} or more.",
        )


def _notes_of_fits(pooled: Fits) -> list[str]:
    """What the single fits said, other than how they ended."""
    counts: Counter[str] = Counter()
    for fit in pooled.fits:
        with recorded(quiet=True, apart=True) as ending:
            warn_of_ending(fit, fit.estimate)
        counted = {notice.note for notice in ending.notices}
        said = dict.fromkeys([*fit.description.notes, *fit.notes])
        counts.update(text for text in said if text not in counted)
    return [
        text if count == pooled.m else f"In {count} of {pooled.m} imputations: {text}"
        for text, count in counts.items()
    ]
