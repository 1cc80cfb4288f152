"""The results of a two-phase fit."""

from .._fit.answers import HypothesisTest
from ..exceptions import UnsupportedError
from .case_control import CaseControlResults


class TwoPhaseResults(CaseControlResults):
    """A fitted `TwoPhase` model: the members of `CaseControlResults`, and `test_strata`.

    ``n_cases`` and ``n_controls`` count the people measured at phase two.
    """

    def test_strata(self) -> HypothesisTest:
        """Test that the strata affect disease only through the formula.

        Every estimator but ``"weighted"`` assumes so. There is no test after that estimator, or
        where the formula spans the strata.

        Returns
        -------
        HypothesisTest
            The likelihood-ratio test of adding the strata, both models by maximum likelihood.

        References
        ----------
        Breslow NE, Holubkov R (1997). Maximum likelihood estimation of logistic regression
        parameters under two-phase, outcome-dependent sampling. Journal of the Royal Statistical
        Society B 59.
        """
        if self._fit.strata_test is None:
            raise UnsupportedError(
                "There is nothing to test: the formula spans the strata, the estimator is "
                "'weighted' and assumes nothing about them, or they are too many."
            )
        return self._fit.strata_test
