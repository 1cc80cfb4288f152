"""The measures of pooled results."""

from .._data.arguments import Vector
from .._pooling.across import Fits
from .._pooling.pooled import HoldsPooled
from ..exceptions import UnsupportedError
from .absolute_risk import GivesAbsoluteRisk
from .case_control import CaseControlResults
from .comparisons import ComparesExposures
from .curves import CurveTests


class PooledMeasures(ComparesExposures, GivesAbsoluteRisk, CurveTests, HoldsPooled):
    """The measures of a single fit, each pooled on a scale where its limits are symmetric."""

    @property
    def _fits(self) -> Fits:
        if not isinstance(first := self._results[0], CaseControlResults):
            raise UnsupportedError(
                f"This measure is not pooled for {type(first).__name__}. Use odds_ratios()."
            )
        return self._pooled.fits

    @property
    def fittedvalues(self) -> Vector:
        """Each fitted row's mean over the imputations; see `predict`."""
        return self.predict()
