"""The one- or two-sided test of a score against its variance."""

from typing import Literal

import numpy as np
from scipy.special import ndtr

from .._fit.answers import HypothesisTest, chi_squared
from .._support.options import choose

Alternative = Literal["two-sided", "greater", "less"]


def score_test(
    score: float,
    variance: float,
    name: str,
    null: str,
    alternative: Alternative,
    correction: float = 0.0,
) -> HypothesisTest:
    """A chi-squared test on one degree of freedom, or either tail of its signed root."""
    choose("alternative", alternative, Alternative)
    side = {"greater": 1, "less": -1}.get(alternative)
    shrunk = (
        np.sign(score) * max(abs(score) - correction, 0.0)
        if side is None
        else score - side * correction
    )
    z = float(shrunk / np.sqrt(variance))
    pvalue = chi_squared(z**2, 1, name, null).pvalue if side is None else float(ndtr(-side * z))
    return HypothesisTest(z**2, pvalue, 1, name + sided(alternative), null, z=z)


def sided(alternative: str) -> str:
    return "" if alternative == "two-sided" else f", one-sided ({alternative})"
