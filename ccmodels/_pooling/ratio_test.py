"""The likelihood-ratio test, pooled over imputations."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._core.arrays import Array
from .._core.solve.estimation import find_maximum
from .._fit.answers import HypothesisTest
from .._fit.fit import Fit
from .._fit.inference.likelihood_tests import lr_test
from .rubin import average, denominator_df


def pooled_lr_test(fits: Sequence[Fit], held: Sequence[Array]) -> HypothesisTest:
    """The test that the `held` parameters, as many in each imputation, are zero.

    It is D3 of Meng and Rubin (1992), which averages the estimates. Where they are infinite or
    skewed, and so cannot be averaged, it is D2 of Li, Meng, Raghunathan and Rubin (1991), which
    needs only the statistics. Both are the usual test where the imputations agree.
    """
    m, k = len(fits), len(held[0])
    each = np.maximum([lr_test(f, h).statistic for f, h in zip(fits, held, strict=True)], 0.0)
    if not all(_can_be_averaged(fit) and fit.names == fits[0].names for fit in fits):
        return from_statistics(each, k)
    statistic = _at_mean_estimates(fits, held[0])
    increase = max((m + 1) / (k * (m - 1)) * (each.mean() - statistic), 0.0)
    df = denominator_df(np.float64(increase), k, m)
    return _by_f(statistic, increase, k, df, "Meng and Rubin's D3")


def from_statistics(each: Array, k: int) -> HypothesisTest:
    """D2, from each imputation's chi-squared on `k` degrees of freedom."""
    m, roots = len(each), np.sqrt(each)
    increase = (1 + 1 / m) * ((roots - average(roots)) ** 2).sum() / (m - 1)
    statistic = each.mean() - k * (m + 1) / (m - 1) * increase
    df = k ** (-3 / m) * (m - 1) * (1 + 1 / increase) ** 2 if increase > 1e-6 else np.inf
    return _by_f(statistic, increase, k, df, "the D2 of Li and others")


def _by_f(statistic: float, increase: float, k: int, df: float, name: str) -> HypothesisTest:
    statistic = max(statistic / (1 + increase), 0.0)
    pvalue = stats.chi2.sf(statistic, k) if np.isinf(df) else stats.f.sf(statistic / k, k, df)
    return HypothesisTest(float(statistic), float(pvalue), k, name, "", ())


def _can_be_averaged(fit: Fit) -> bool:
    return fit.risk.is_loglinear and fit.estimate.is_regular and not fit.estimate.diverging.any()


def _at_mean_estimates(fits: Sequence[Fit], held: Array) -> float:
    """The mean likelihood-ratio statistic at the pooled estimates, as D3 needs."""
    likelihoods = [fit.likelihood for fit in fits]
    nulls = [each.to_natural @ find_maximum(each, held=held).params for each in likelihoods]
    means = average([fit.params for fit in fits]), average(nulls)
    statistics = [
        fit.estimate.ratio_statistic(*(each.evaluate(each.working(at)).loglik for at in means))
        for fit, each in zip(fits, likelihoods, strict=True)
    ]
    return float(np.mean(statistics))
