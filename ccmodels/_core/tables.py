"""Formulas for series of 2x2 tables.

`cells` has four rows, a column for each table: exposed cases, exposed controls, unexposed cases
and unexposed controls, or a, b, c and d. Unless said otherwise, no table has an empty margin.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv

from .arrays import Array
from .subsets import subset_sum

# The order of the cells as members of a matched set, cases first.
_AS_SET = [0, 2, 1, 3]
_IS_CASE, _IS_EXPOSED = np.array([[True, True, False, False], [True, False, True, False]])[
    :, :, None
]


def informative(cells: Array) -> Array:
    """The tables without an empty margin."""
    a, b, c, d = cells
    return (a * d > 0) | (b * c > 0)


def distinct(cells: Array) -> tuple[Array, Array]:
    """The different tables, and which of them each table is."""
    order = np.lexsort(cells)
    ordered = cells[:, order]
    first = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    which = np.empty(len(order), dtype=np.intp)
    which[order] = np.cumsum(first) - 1
    return ordered[:, first], which


def ratio(numerator: Array | float, denominator: Array | float) -> Array:
    """A quotient in which a zero cell gives 0 or infinity without a warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.divide(numerator, denominator))


def log(value: Array | float) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(value))


def cross_products(cells: Array) -> tuple[Array, Array]:
    """Mantel and Haenszel's R = ad/n and S = bc/n."""
    a, b, c, d = cells
    n = cells.sum(axis=0)
    return a * d / n, b * c / n


def mantel_haenszel(cells: Array) -> float:
    r, s = cross_products(cells)
    return float(ratio(r.sum(), s.sum()))


def contrast_variance(cells: Array, psi: Array | float) -> Array:
    """An unbiased estimate of the variance of R - psi S in each table."""
    r, s = cross_products(cells)
    concordant = (cells[0] + cells[3]) / cells.sum(axis=0)
    return (r + psi * s) * (concordant + psi * (1 - concordant)) / 2


def rgb_variance(cells: Array) -> float:
    """The variance of the log Mantel-Haenszel estimate (Robins, Breslow and Greenland 1986)."""
    psi = mantel_haenszel(cells)
    if not 0 < psi < np.inf:
        return np.inf
    return float(contrast_variance(cells, psi).sum() / cross_products(cells)[0].sum() ** 2)


def null_score(cells: Array) -> tuple[float, float]:
    """The exposed cases less those expected without association, and its variance."""
    a, b, c, d = cells
    n = cells.sum(axis=0)
    variance = (a + b) * (c + d) * (a + c) * (b + d) / (n**2 * (n - 1))
    return float(((a * d - b * c) / n).sum()), float(variance.sum())


def woolf_logits(cells: Array) -> tuple[Array, Array]:
    """Log odds ratios and their weights, with 0.5 added only to tables that have a zero."""
    shifted = cells + 0.5 * (cells == 0).any(axis=0)
    return np.array([1, -1, -1, 1]) @ np.log(shifted), 1 / (1 / shifted).sum(axis=0)


def fitted_cells(cells: Array, log_psi: float) -> Array:
    """The tables with the same margins and the odds ratio psi (Cornfield 1956)."""

    def corner(a: Array, b: Array, c: Array, d: Array, psi: float) -> Array:
        h = psi * (2 * a + b + c) + d - a
        root = np.sqrt(
            (psi * (c - b)) ** 2 + (d - a) ** 2 + 2 * psi * ((a + c) * (b + d) + (a + b) * (c + d))
        )
        # Each form of the quadratic's root is free of cancellation on its own side.
        return np.where(
            h >= 0, ratio(2 * psi * (a + c) * (a + b), h + root), ratio(h - root, 2 * (psi - 1))
        )

    (a, b, c, d), psi = cells, np.exp(log_psi)
    return np.array(
        [
            corner(a, b, c, d, psi),
            corner(b, a, d, c, 1 / psi),
            corner(c, d, a, b, 1 / psi),
            corner(d, c, b, a, psi),
        ]
    )


def fitted_moments(cells: Array, log_psi: float) -> tuple[Array, Array]:
    """The exposed cases less the fitted number, and its large-sample variance."""
    fitted = fitted_cells(cells, log_psi)
    return cells[0] - fitted[0], 1 / ratio(1.0, fitted).sum(axis=0)


class Moments(NamedTuple):
    """The exposed cases of each table given its margins: the noncentral hypergeometric."""

    loglik: Array  # without binomial coefficients
    residual: Array
    variance: Array
    third: Array
    fourth: Array


def conditional_moments(cells: Array, log_psi: Array | float) -> Moments:
    """Exact central moments. A table is a matched set of four rows with frequencies."""
    log_psi = np.broadcast_to(log_psi, cells.shape[1])
    batches = []
    for start in range(0, cells.shape[1], 2_000):
        freq = cells[_AS_SET, start : start + 2_000]
        sums = subset_sum(_IS_EXPOSED * log_psi[start : start + 2_000], _IS_CASE, freq)
        q, exposed = sums.q[0], (freq[0] + freq[2])[:, None]
        mean = (sums.weights * exposed * q).real.sum(axis=1)
        # The cumulants of a binomial count about that mean, at each point of the sum.
        k1, k2 = exposed * q - mean[:, None], exposed * q * (1 - q)
        k3, k4 = k2 * (1 - 2 * q), k2 * (1 - 6 * q * (1 - q))
        raw = [
            k2 + k1**2,
            k3 + 3 * k2 * k1 + k1**3,
            k4 + 4 * k3 * k1 + 3 * k2**2 + 6 * k2 * k1**2 + k1**4,
        ]
        batches.append(
            [sums.loglik, freq[0] - mean, *((sums.weights * m).real.sum(axis=1) for m in raw)]
        )
    return Moments(*np.hstack(batches))


def falling_root(function: Callable[[float], float], start: float, step: float) -> float:
    """The root of a decreasing function of the log odds ratio, searched for outwards."""
    direction = 1 if function(start) > 0 else -1
    for _ in range(60):
        end = start + direction * step
        if direction * function(end) <= 0:
            return float(brentq(function, *sorted((start, end)), xtol=1e-14, rtol=1e-14))
        start, step = end, 2 * step
    return direction * np.inf


def third_factor(first: Array, second: Array) -> dict[str, Array]:
    """Yanagawa's (1979) measures from the tables at two levels of a third factor."""
    (a1, b1, c1, d1), (a2, b2, c2, d2) = first, second
    with np.errstate(all="ignore"):
        disease, exposure, m = c2 * d1 / (c1 * d2), b2 * d1 / (b1 * d2), d2 / d1
        modification = (a2 * d2 * b1 * c1) / (b2 * c2 * a1 * d1)
        tau = (exposure - 1) * (disease - 1) + (modification - 1) * (1 + m) * exposure * disease
    return {"effect_modification": modification, "tau": tau}


def exact_share(count: float, total: float, alpha: float) -> tuple[float, float]:
    """Clopper and Pearson's limits for a proportion."""
    lower = betaincinv(count, total - count + 1, alpha / 2) if count else 0.0
    return lower, betaincinv(count + 1, total - count, 1 - alpha / 2) if count < total else 1.0
