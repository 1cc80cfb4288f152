"""The exact likelihood of m cases among n people, by a short Fourier sum.

The denominator of the conditional likelihood sums the product of risks over all subsets of m
people. Give each person an independent chance p = expit(log risk + a) of being a case. The sum
is then, but for a known factor, the probability that exactly m are cases. That probability is a
coefficient of prod(1 - p + p z), which averaging over N points of the unit circle picks out,
together with the coefficients m +- N, m +- 2N and so on.

Choosing `a` so that m cases are expected puts m at the peak of the distribution. Bernstein's
inequality then gives an N for which the unwanted coefficients are below exp(-40) of it. The
product shrinks as exp(-v (1 - cos angle)), with v the variance of the count, so only points near
z = 1 matter: about 30 at most, however large the set. Nothing overflows, and the time is linear
in n, against n * m for the usual recursion.

At each point the people behave as independent with the complex "probability" q = p z / (1 - p +
p z). So any conditional moment is a weighted sum over points of a moment of independent trials.

Arrays are laid out as (members, sets, points).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from .arrays import Array, increasing_roots

_NEGLIGIBLE = 40.0  # terms below exp(-40) are left out


@dataclass(frozen=True)
class SubsetSum:
    """The points and weights for a batch of sets."""

    loglik: Array  # of each set, without binomial coefficients
    p: Array
    not_p: Array
    z: Array
    weights: Array  # their real parts sum to one in each set
    inverse: Array  # 1 / (1 - p + p z)

    @property
    def q(self) -> Array:
        return self.p[:, :, None] * self.z * self.inverse

    def average(self, values: Array, coefficients: Array | float = 1.0) -> Array:
        """For each member, the real part of the weighted sum of `values` over the points."""
        weights = np.conj(self.weights * coefficients).view(float)
        return (values.view(float).transpose(1, 0, 2) @ weights[:, :, None])[:, :, 0].T

    def chance(self) -> Array:
        """Each person's probability of being a case, given the number of cases in the set."""
        return self.p * self.average(self.inverse, self.z)


def subset_sum(log_risk: Array, case: Array, freq: Array | None) -> SubsetSum:
    """Prepare the sum for rows of `freq` like people each; None means one person a row."""
    count = np.ones(log_risk.shape) if freq is None else freq
    people, cases = count.sum(axis=0), (count * case).sum(axis=0)
    tilted = log_risk + _tilt(log_risk, count, people, cases)
    p, not_p = expit(tilted), expit(-tilted)
    variance = (count * p * not_p).sum(axis=0)

    needed = _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * variance) + 1
    # An odd number of points avoids z = -1, where 1 - p + p z can vanish.
    points = np.ceil(np.minimum(people + 1, needed)) // 2 * 2 + 1
    widest = np.arccos(1 - _NEGLIGIBLE / np.maximum(variance, _NEGLIGIBLE / 2))
    last = np.floor(widest * points / (2 * np.pi))[:, None]
    k = np.arange(last.max() + 1)
    angle = np.where(k <= last, 2 * np.pi * k / points[:, None], 0.0)
    z = np.exp(1j * angle)

    d = p[:, :, None] * (z - 1)
    d += 1
    if freq is None or freq.max() <= 1:
        product = d.prod(axis=0, where=True if freq is None else freq[:, :, None] > 0)
        weights = product * np.exp(-1j * cases[:, None] * angle)
    else:
        shrink = -4 * (p * not_p)[:, :, None] * np.sin(angle / 2) ** 2
        log_d = np.log1p(shrink) / 2 + 1j * np.angle(d)
        weights = np.exp(np.einsum("ns,nsk->sk", freq, log_d) - 1j * cases[:, None] * angle)
    weights *= np.where(k == 0, 1, 2) * (k <= last)  # a point stands for its conjugate too
    total = weights.real.sum(axis=1)

    independent = (count * log_expit(np.where(case, tilted, -tilted))).sum(axis=0)
    loglik = independent - np.log(total / points)
    return SubsetSum(loglik, p, not_p, z, weights / total[:, None], np.reciprocal(d, out=d))


def _tilt(log_risk: Array, count: Array, people: Array, cases: Array) -> Array:
    """The shift of each set's log odds that makes its number of cases the expected one."""

    def surplus(shift: Array) -> tuple[Array, Array]:
        p = 1 / (1 + np.exp(np.minimum(-log_risk - shift, 700)))
        expected = count * p
        return expected.sum(axis=0) - cases, (expected * (1 - p)).sum(axis=0)

    odds = np.log(cases / (people - cases))
    start = odds - (count * log_risk).sum(axis=0) / people
    low, high = odds - log_risk.max(axis=0), odds - log_risk.min(axis=0)
    return increasing_roots(surplus, start, low, high, 0.1)
