"""A measure across the imputations of one model. A plain fit is the case of one imputation.

A measure chooses its comparison once, takes an estimate and a variance `in_each` fit, on a scale
where the estimate is near normal, and makes its table from what `combine` gives.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._fit.fit import Fit
from .._fit.holders import fit_of
from .._support.notes import give, recorded
from .pooled import HoldsPooled, pooled_of
from .rubin import Combined, rubin

Fits = Sequence[Fit]
A = TypeVar("A")
B = TypeVar("B")


def fits_of(results: object, name: str = "results") -> Fits:
    """The fits behind plain or pooled results, given as an argument called `name`."""
    if isinstance(results, HoldsPooled):
        return pooled_of(results).fits
    return (fit_of(results, name),)


class Measurable:
    """The base of the methods that plain and pooled results share."""

    @property
    def _fits(self) -> Fits:
        return fits_of(self)


def in_each(measure: Callable[[A], B], imputations: Sequence[A]) -> list[B]:
    """The measure of each. The first imputation to meet a trouble speaks for the others."""
    if len(imputations) == 1:
        return [measure(imputations[0])]
    answers, given = [], set[tuple[str, str]]()
    for imputation in imputations:
        with recorded(quiet=True, apart=True) as notes:
            answers.append(measure(imputation))
        for notice in notes.notices:
            if (notice.code, notice.about) not in given:
                give(notice)
        given.update((notice.code, notice.about) for notice in notes.notices)
    return answers


def combine(values: ArrayLike, variances: ArrayLike) -> Combined:
    """Rubin's rules. One row is like two that agree: it keeps its variance, and normal limits."""
    if len(np.asarray(values)) == 1:
        values, variances = np.repeat(values, 2, axis=0), np.repeat(variances, 2, axis=0)
    return rubin(values, variances)


def all_agree(fits: Fits) -> bool:
    """Whether the imputations left the fit as it is, so that its likelihood is that of them all."""
    first = fits[0]
    return all(
        np.array_equal(fit.params, first.params) and fit.estimate.loglik == first.estimate.loglik
        for fit in fits[1:]
    )
