"""What the figures ask of the results that they draw."""

from collections.abc import Mapping
from typing import Protocol

import pandas as pd

from .._data.arguments import Column, Frame, Label, Numbers
from .._pooling.across import Measurable


class HasOddsRatios(Protocol):
    def odds_ratios(self, alpha: float) -> pd.DataFrame: ...


class HasCurves(Protocol):
    def dose_response(
        self,
        variable: str,
        values: Numbers | None,
        reference: float | None,
        *,
        at: Mapping[str, Label] | None,
        alpha: float,
    ) -> pd.DataFrame: ...


class HasRisks(Protocol):
    def absolute_risk(
        self,
        time: Column | None,
        data: Frame | None,
        *,
        start: Label | None,
        competing: Measurable | Frame | None,
        strata: Column | None,
        alpha: float,
    ) -> pd.DataFrame: ...
