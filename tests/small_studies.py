"""Small random excess-risk studies, fitted by us and by a general optimiser from many starts.

The tests run a few seeds and the validation page thousands. Each check returns what was wrong.
"""

import numpy as np
import pandas as pd
from scipy import optimize
from support import caught

import ccmodels as cc

DROP = 1.920729410347062
OUTSIDE = -1e9
KINDS = {
    "one dose": ("x", {}),
    "additive": ("x + s", {}),
    "general": ("x * s", {}),
    "multiplicative": ("x + s", {"form": "multiplicative"}),
    "modified": ("x", {"modifiers": "m"}),
    "mixture": ("x + s", {"form": "mixture"}),
}


def small_study(seed):
    """The model, and its log-likelihood written out independently."""
    rng = np.random.default_rng(seed)
    sets, size = rng.integers(8, 50), rng.integers(2, 5)
    n = sets * size
    doses = [
        rng.exponential(size=(2, n)),
        rng.integers(0, 2, (2, n)),
        rng.integers(0, 4, (2, n)),
        rng.lognormal(size=(2, n)),
        rng.uniform(0.5, 3, (2, n)),
    ]
    x, s = (doses[rng.integers(5)][k] * 1.0 for k in range(2))
    z, m = rng.normal(size=n), rng.normal(size=n) if rng.random() < 0.5 else rng.integers(0, 2, n)
    risk = (1 + rng.choice([0, 0.5, 2, 8]) * x + rng.choice([0, 1]) * s).reshape(sets, size)
    case = (
        np.arange(size) == (np.log(risk) + rng.gumbel(size=risk.shape)).argmax(axis=1)[:, None]
    ).ravel()
    data = pd.DataFrame(
        {"x": x, "s": s, "z": z, "m": m, "case": case, "set": np.repeat(range(sets), size)}
    )
    (terms, options), matched = list(KINDS.values())[seed % len(KINDS)], rng.random() < 0.6
    model = cc.ExcessRisk.from_formula(
        f"case ~ {terms}",
        data,
        groups="set" if matched else None,
        loglinear="z" if rng.random() < 0.4 else None,
        **options,
    )
    names = model.exog_names

    def loglik(params):
        p = dict.fromkeys(["x", "s", "x:s", "modifier_m", "loglinear_z", "Intercept"], 0) | dict(
            zip(names, params, strict=True)
        )
        with np.errstate(all="ignore"):
            first, second = p["x"] * x * np.exp(p["modifier_m"] * m), p["s"] * s
            adding, multiplying = (
                np.log1p(first + second + p["x:s"] * x * s),
                np.log1p(first) + np.log1p(second),
            )
            eta = (
                p["mixture"] * multiplying + (1 - p["mixture"]) * adding
                if "mixture" in p
                else multiplying
                if "form" in options
                else adding
            )
            eta = eta + p["loglinear_z"] * z + p["Intercept"]
            below = (
                np.logaddexp.reduce(eta.reshape(sets, size), axis=1)
                if matched
                else np.logaddexp(0, eta)
            )
            value = eta[case].sum() - below.sum()
        return value if np.isfinite(value) else OUTSIDE

    return model, loglik


def best_of_many(function, first, starts, rng):
    best = function(first)
    for attempt in range(starts if len(first) else 0):
        start = (
            np.abs(rng.normal(size=len(first)))
            * rng.choice([0.1, 1, 10], len(first))
            * rng.choice([1, 1, -0.3], len(first))
        )
        start = start if attempt else first
        if function(start) > OUTSIDE:
            options = {"maxfev": 150 * len(first), "xatol": 1e-6, "fatol": 1e-8}
            best = max(
                best,
                -optimize.minimize(
                    lambda p: -function(p), start, method="Nelder-Mead", options=options
                ).fun,
            )
    return best


def check_fit(seed, starts=8):
    with caught() as warned:
        model, loglik = small_study(seed)
        fit = model.fit()
    wrong = [f"{w.category.__name__}: {w.message}" for w in warned if w.category is RuntimeWarning]
    if not warned:
        if not (fit.converged and np.isfinite([*fit.params, *fit.bse]).all()):
            wrong.append("not converged, or NaN, without a warning")
        if (
            best_of_many(loglik, np.zeros(len(fit.params)), starts, np.random.default_rng(seed))
            > fit.llf + 1e-4
        ):
            wrong.append("beaten without a warning")
    return wrong


def check_limits(seed):
    """Each finite limit that comes without a warning lies on the contour, or at the edge."""
    with caught():
        model, loglik = small_study(seed)
        fit = model.fit()
    with caught() as warned:
        limits = fit.conf_int()
    wrong = [str(w.message) for w in warned if w.category is RuntimeWarning]
    rng = np.random.default_rng(seed)
    for j, name in enumerate(model.exog_names):
        if name in ("Intercept", "loglinear_z") or any(
            f"of {name} " in str(w.message) for w in warned
        ):
            continue
        for side, limit in zip((-1, 1), limits.loc[name], strict=True):
            if np.isinf(limit):
                continue
            beyond = limit + side * 1e-3 * max(abs(limit), 1e-3)
            at, outside = fit.llf - fit.profile(name, [limit, beyond])
            others = np.delete(fit.params.to_numpy(), j)
            found = best_of_many(
                lambda p, j=j, beyond=beyond: loglik(np.insert(p, j, beyond)), others, 3, rng
            )
            if (
                not (abs(at - DROP) < 1e-3 or (at < DROP < outside))
                or fit.llf - found < DROP - 1e-2
            ):
                wrong.append(f"{name} at {limit}: drop {at}, and {fit.llf - found} just beyond")
    return wrong
