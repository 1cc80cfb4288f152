"""The results of a Poisson regression."""

from __future__ import annotations

from .._data.arguments import Vector
from .._measures.goodness_of_fit import count_residuals
from .case_control import CaseControlResults


class PoissonResults(CaseControlResults):
    """A fitted `Poisson` model: the members of `CaseControlResults`, and residuals of counts.

    ``odds_ratios()`` holds rate ratios, ``n_cases`` counts the events, and ``fittedvalues`` are
    expected events. The residuals are not divided by the scale, and are zero in a group without
    events.

    References
    ----------
    McCullagh P, Nelder JA (1989). Generalized Linear Models, second edition. Chapman and Hall.
    """

    @property
    def resid_response(self) -> Vector:
        """Each row's events less those that the model expects."""
        return count_residuals(self._fit, "response")

    @property
    def resid_pearson(self) -> Vector:
        """Each row's events less those expected, over the square root of those expected."""
        return count_residuals(self._fit, "pearson")

    @property
    def resid_deviance(self) -> Vector:
        """The signed square root of each row's part of the deviance."""
        return count_residuals(self._fit, "deviance")
