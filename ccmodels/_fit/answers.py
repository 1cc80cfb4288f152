"""The two shapes that answers take: a table of estimates, and a test."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from .._core.arrays import Array, critical_value
from .._saving.state import Saved
from .._support.options import choose
from .._support.text import number, probability

Alternative = Literal["two-sided", "greater", "less"]


@dataclass(frozen=True, repr=False)
class HypothesisTest(Saved):
    """The result of a test. It prints with its null, and unpacks as ``(statistic, pvalue, df)``.

    Attributes
    ----------
    statistic, pvalue : float
        The test statistic and its p-value.
    df : int or None
        The degrees of freedom; None unless the statistic is chi-squared.
    name, null : str
        The test, and its null hypothesis in words.
    notes : tuple of str
        Cautions about this result.
    z : float or None
        The signed root of the statistic, where the test has a direction.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
    >>> statistic, pvalue, df = fit.score_test()
    >>> df
    2
    """

    statistic: float
    pvalue: float
    df: int | None
    name: str
    null: str
    notes: tuple[str, ...] = ()
    z: float | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue, self.df))

    def __getitem__(self, position: int) -> Any:
        return tuple(self)[position]

    def __repr__(self) -> str:
        df = "" if self.df is None else f", df = {self.df}"
        z = "" if self.z is None else f", z = {number(self.z)}"
        result = (
            f"statistic = {number(self.statistic)}{df}{z}, p-value = {probability(self.pvalue)}"
        )
        notes = [textwrap.fill(note, 78) for note in self.notes]
        return "\n".join([self.name, f"Null hypothesis: {self.null}", result, *notes])


def chi_squared(statistic: float, df: int, name: str, null: str) -> HypothesisTest:
    statistic = max(float(statistic), 0.0)
    return HypothesisTest(
        statistic, float(chdtrc(df, statistic)) if df else np.nan, int(df), name, null
    )


def result_in_words(test: HypothesisTest) -> str:
    return f"chi2 = {test.statistic:.2f} on {test.df} df, p = {probability(test.pvalue)}"


def two_sided(estimate: Any, se: Any) -> Array:
    with np.errstate(all="ignore"):
        return 2 * ndtr(-np.abs(np.divide(estimate, se)))


def estimates(index: Any, estimate: Any, lower: Any, upper: Any, **more: Any) -> pd.DataFrame:
    return pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper, **more}, index=index)


def ratios(index: Any, log_estimate: Any, se: Any, alpha: float) -> pd.DataFrame:
    """Ratios with Wald limits and p-values, from their logarithms and the errors of those."""
    margin = critical_value(alpha) * np.asarray(se)
    with np.errstate(all="ignore"):
        values = np.exp([log_estimate, log_estimate - margin, log_estimate + margin])
    return estimates(index, *values, pvalue=two_sided(log_estimate, se))


def delta_variance(gradient: Array, cov: Array) -> Array:
    """The variance for each column of `gradient`; NaN if it needs a parameter without one."""
    known = ~np.isnan(np.diag(cov))
    with np.errstate(all="ignore"):
        variance = (cov[np.ix_(known, known)] @ gradient[known] * gradient[known]).sum(axis=0)
    return np.where(gradient[~known].any(axis=0), np.nan, np.maximum(variance, 0.0))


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
