"""The fits of one model: one for each imputation, or a single one.

A measure chooses its comparison once, takes an estimate and a variance `in_each` fit, on a scale
where the estimate is near normal, and makes its table from what `combine` gives.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Array
from .._data.arguments import Label
from .._fit.answers import HypothesisTest
from .._fit.fit import Fit, HoldsFit, fit_of
from .._saving.state import Fields, Saved, record
from .._support.notes import give, recorded
from .rubin import Combined, covariances, joint_test, rubin

Kind = Literal["continuous", "binary", "categorical"]
A = TypeVar("A")
B = TypeVar("B")


@record("imputed_variable")
@dataclass(frozen=True, eq=False)
class ImputedVariable:
    """What was filled in for one variable. The arrays go with the data."""

    name: str
    kind: Kind
    missing: tuple[int, int]  # among cases, and among controls; not counting `below_limit`
    below_limit: tuple[int, int] = (0, 0)
    observed: Array | None = None  # in the user's units, or as positions among `levels`
    imputed: Array | None = None  # likewise, with a row for each imputation
    trace: Array | None = None  # the mean of the imputed values, by chain and cycle
    levels: tuple[Label, ...] = ()  # of a binary or categorical variable
    logged: bool = False  # imputed on the log scale, which is then that of `trace`


@record("imputation")
@dataclass(frozen=True, eq=False)
class Imputation:
    """How the data were completed."""

    variables: tuple[ImputedVariable, ...]
    auxiliary: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    burn_in: int = 0  # the cycles of each trace that were discarded

    def without_data(self) -> "Imputation":
        variables = (replace(v, observed=None, imputed=None, trace=None) for v in self.variables)
        return replace(self, variables=tuple(variables))


@dataclass(frozen=True, eq=False)
class Fits(Sequence[Fit]):
    """The fits of one model, a fit for each imputation. Without imputation there is one."""

    fits: tuple[Fit, ...]
    complete_case: Fit | None = None
    imputation: Imputation | None = None  # None if the data were imputed elsewhere
    notes: tuple[str, ...] = ()
    # By parameter and alpha: the profile limits, and whether they can be trusted.
    known_limits: dict[tuple[int, float], tuple[float, float, bool]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.fits)

    def __getitem__(self, index: Any) -> Any:
        return self.fits[index]

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    @property
    def is_pooled(self) -> bool:
        return len(self.fits) > 1

    @property
    def m(self) -> int:
        return len(self.fits)

    @property
    def first(self) -> Fit:
        """For what the fits share: the names, the formula and the kind of design."""
        return self.fits[0]

    @property
    def names(self) -> list[str]:
        return self.first.names

    @property
    def each_params(self) -> Array:
        """A row for each imputation, with infinity where an estimate has no bound."""
        return np.array([fit.limit_params for fit in self.fits])

    @property
    def each_cov(self) -> Array:
        return np.array([fit.cov for fit in self.fits])

    @property
    def combined(self) -> Combined:
        """The parameters by Rubin's rules."""
        return rubin(self.each_params, [fit.se**2 for fit in self.fits])

    @property
    def params(self) -> Array:
        return self.combined.estimate

    @property
    def cov(self) -> Array:
        within, added = covariances(self.each_params, self.each_cov)
        return within + added

    def contrasts(self, rows: Array) -> tuple[Array, Array]:
        """Each imputation's estimates and covariance of linear combinations of the parameters."""
        used = rows.any(axis=0)  # the others may be infinite, or have no variance
        rows = rows[:, used]
        with np.errstate(all="ignore"):
            covs = rows @ self.each_cov[:, used][:, :, used] @ rows.T
            return self.each_params[:, used] @ rows.T, covs

    def test_zero(self, chosen: Array, name: str, null: str) -> HypothesisTest:
        """The joint Wald test that the `chosen` parameters are zero."""
        return joint_test(*self.contrasts(np.eye(len(self.names))[chosen]), name, null)


class HoldsPooled(Saved):
    """The public results of a pooled analysis."""

    def __init__(
        self,
        fits: Sequence[HoldsFit],
        complete_case: HoldsFit | None = None,
        imputation: Imputation | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        # Copies, so that remove_data() on the user's results does not reach these, nor the reverse.
        self._results = tuple(map(copy.copy, fits))
        self._complete_case = copy.copy(complete_case)
        self._pooled = Fits(
            tuple(map(fit_of, fits)),
            None if complete_case is None else fit_of(complete_case),
            imputation,
            tuple(notes),
        )

    def _state(self) -> Fields:
        return {
            "fits": self._results,
            "complete_case": self._complete_case,
            "imputation": self._pooled.imputation,
            "notes": self._pooled.notes,
            "known_limits": self._pooled.known_limits,
        }

    def _restore(self, state: Fields) -> None:
        known = state.pop("known_limits")
        HoldsPooled.__init__(self, **state)
        self._pooled.known_limits.update(known)


def fits_of(results: object, name: str = "results") -> Fits:
    """The fits behind plain or pooled results, given as an argument called `name`."""
    if isinstance(results, HoldsPooled):
        return results._pooled
    return Fits((fit_of(results, name),))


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
