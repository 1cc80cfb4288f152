"""One model fitted to several completed data sets. Pooled measures are functions of a `Pooled`.

Rubin's rules and the joint test are in `rubin`.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .._core.arrays import Array
from .._data.arguments import Label
from .._fit.answers import HypothesisTest
from .._fit.fit import Fit
from .._fit.holders import HoldsFit, fit_of
from .._saving.state import Fields, Saved, record
from .rubin import Combined, covariances, joint_test, rubin

Kind = Literal["continuous", "binary", "categorical"]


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
class Pooled:
    """The fits of one model, a fit for each imputation."""

    fits: tuple[Fit, ...]
    complete_case: Fit | None = None
    imputation: Imputation | None = None  # None if the data were imputed elsewhere
    notes: tuple[str, ...] = ()
    # By parameter and alpha: the profile limits, and whether they can be trusted.
    known_limits: dict[tuple[int, float], tuple[float, float, bool]] = field(default_factory=dict)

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
        self._pooled = Pooled(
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


def pooled_of(results: object, name: str = "results") -> Pooled:
    """The pooled fits behind an argument called `name`."""
    if not isinstance(results, HoldsPooled):
        raise TypeError(
            f"{name} must be the results of fit_imputed() or pool(), not {type(results).__name__}."
        )
    return results._pooled
