"""What a study of a given size can detect: its power, and the smallest odds ratio."""

from __future__ import annotations

import math
from typing import Any, overload

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from .._data.arguments import Numbers
from .study_plan import Effect, Plan, Sides, grid


@overload
def power(
    odds_ratio: float,
    p0: float | None = ...,
    n_cases: float | None = ...,
    controls_per_case: float = ...,
    alpha: float = ...,
    alternative: Sides = ...,
    matched: bool = ...,
    correlation: float = ...,
    continuity: bool = ...,
    *,
    effect: Effect = ...,
    p_modifier: float | None = ...,
    main_effects: tuple[float, float] | None = ...,
    exchangeable: bool = ...,
) -> float: ...


@overload
def power(
    odds_ratio: Numbers,
    p0: Numbers | None = ...,
    n_cases: Numbers | None = ...,
    controls_per_case: Numbers = ...,
    alpha: Numbers = ...,
    alternative: Sides = ...,
    matched: bool = ...,
    correlation: Numbers = ...,
    continuity: bool = ...,
    *,
    effect: Effect = ...,
    p_modifier: Numbers | None = ...,
    main_effects: tuple[float, float] | None = ...,
    exchangeable: bool = ...,
) -> pd.DataFrame: ...


def power(
    odds_ratio: Numbers,
    p0: Numbers | None = None,
    n_cases: Numbers | None = None,
    controls_per_case: Numbers = 1,
    alpha: Numbers = 0.05,
    alternative: Sides = "two-sided",
    matched: bool = False,
    correlation: Numbers = 0.0,
    continuity: bool = False,
    *,
    effect: Effect = "binary",
    p_modifier: Numbers | None = None,
    main_effects: tuple[float, float] | None = None,
    exchangeable: bool = False,
) -> float | pd.DataFrame:
    """The chance that a study of a given size detects an odds ratio, in its true direction.

    Parameters
    ----------
    odds_ratio : float or array
        The true odds ratio that the study is to detect.
    p0 : float or array, optional
        The proportion of controls exposed. It is needed unless the exposure is continuous.
    n_cases : float or array
        The number of cases; in a matched study, of sets. It must be given.
    controls_per_case : float or array
        The number of controls for each case; a whole number in matched sets.
    alpha : float or array
        The significance level of the test.
    alternative : {"two-sided", "one-sided", "greater", "less"}
        The sides of the test. ``"one-sided"`` takes the side on which the odds ratio lies.
    matched : bool
        Whether each case has its own matched controls.
    correlation : float or array
        The correlation of exposure between a case and its matched controls; Dupont suggests 0.2 if
        it is unknown.
    continuity : bool
        Plan for the continuity-corrected or exact test of an unmatched table.
    effect : {"binary", "continuous", "interaction"}
        For a continuous exposure, the odds ratio is per standard deviation among controls and there
        is no `p0`. For an interaction, it is the ratio of the odds ratios at the two levels of a
        binary modifier, which is independent of the exposure among controls.
    p_modifier : float or array, optional
        For an interaction, the proportion of controls with the modifier.
    main_effects : tuple of float, optional
        For an interaction, the odds ratios of the exposure and of the modifier, each without the
        other; by default 1.
    exchangeable : bool
        Dupont's formula takes a set's controls to be independent given the case. Matching usually
        makes them as like each other as they are like the case, which costs further power when
        there are several. True allows for that, with set prevalences that follow a beta law.

    Returns
    -------
    float or DataFrame
        The power. If any number is given as an array, a table with a row for each combination, a
        column for each numeric argument, and ``power``.

    Warns
    -----
    DataWarning
        If Dupont's formula is used with several controls and a correlation; see `exchangeable`.

    References
    ----------
    Fleiss, J. L. (1973). Statistical Methods for Rates and Proportions. New York: Wiley.

    Dupont, W. D. (1988). Power calculations for matched case-control studies. Biometrics 44,
    1157-1168.

    Smith, P. G. and Day, N. E. (1984). The design of case-control studies: the influence of
    confounding and interaction effects. International Journal of Epidemiology 13, 356-365.

    Examples
    --------
    >>> import ccmodels as cc
    >>> round(cc.power(2, 0.2, 100, controls_per_case=2), 2)
    0.71
    """
    if n_cases is None:
        raise TypeError("power() needs n_cases.")

    def answer(odds_ratio: float, n_cases: float, **design: Any) -> dict[str, float]:
        plan = Plan(
            **design,
            alternative=alternative,
            matched=matched,
            continuity=continuity,
            effect=effect,
            main_effects=main_effects,
            exchangeable=exchangeable,
        )
        return {"power": plan.power(odds_ratio, n_cases)}

    found = grid(
        answer,
        odds_ratio=odds_ratio,
        p0=p0,
        n_cases=n_cases,
        controls_per_case=controls_per_case,
        alpha=alpha,
        correlation=correlation,
        p_modifier=p_modifier,
    )
    return found["power"] if isinstance(found, dict) else found


@overload
def detectable_odds_ratio(
    n_cases: float,
    p0: float | None = ...,
    controls_per_case: float = ...,
    power: float = ...,
    alpha: float = ...,
    alternative: Sides = ...,
    matched: bool = ...,
    correlation: float = ...,
    continuity: bool = ...,
    *,
    effect: Effect = ...,
    p_modifier: float | None = ...,
    main_effects: tuple[float, float] | None = ...,
    exchangeable: bool = ...,
    protective: bool = ...,
) -> float: ...


@overload
def detectable_odds_ratio(
    n_cases: Numbers,
    p0: Numbers | None = ...,
    controls_per_case: Numbers = ...,
    power: Numbers = ...,
    alpha: Numbers = ...,
    alternative: Sides = ...,
    matched: bool = ...,
    correlation: Numbers = ...,
    continuity: bool = ...,
    *,
    effect: Effect = ...,
    p_modifier: Numbers | None = ...,
    main_effects: tuple[float, float] | None = ...,
    exchangeable: bool = ...,
    protective: bool = ...,
) -> pd.DataFrame: ...


def detectable_odds_ratio(
    n_cases: Numbers,
    p0: Numbers | None = None,
    controls_per_case: Numbers = 1,
    power: Numbers = 0.8,
    alpha: Numbers = 0.05,
    alternative: Sides = "two-sided",
    matched: bool = False,
    correlation: Numbers = 0.0,
    continuity: bool = False,
    *,
    effect: Effect = "binary",
    p_modifier: Numbers | None = None,
    main_effects: tuple[float, float] | None = None,
    exchangeable: bool = False,
    protective: bool = False,
) -> float | pd.DataFrame:
    """The odds ratio nearest 1 that a study of a given size detects with the given power.

    Parameters
    ----------
    n_cases : float or array
        The number of cases; in a matched study, of sets. It must be given.
    p0 : float or array, optional
        The proportion of controls exposed. It is needed unless the exposure is continuous.
    controls_per_case : float or array
        The number of controls for each case; a whole number in matched sets.
    power : float or array
        The wanted chance of a significant result in the true direction.
    alpha : float or array
        The significance level of the test.
    alternative : {"two-sided", "one-sided", "greater", "less"}
        The sides of the test. ``"one-sided"`` takes the side on which the odds ratio lies.
    matched : bool
        Whether each case has its own matched controls.
    correlation : float or array
        The correlation of exposure between a case and its matched controls; Dupont suggests 0.2 if
        it is unknown.
    continuity : bool
        Plan for the continuity-corrected or exact test of an unmatched table.
    effect : {"binary", "continuous", "interaction"}
        For a continuous exposure, the odds ratio is per standard deviation among controls and there
        is no `p0`. For an interaction, it is the ratio of the odds ratios at the two levels of a
        binary modifier, which is independent of the exposure among controls.
    p_modifier : float or array, optional
        For an interaction, the proportion of controls with the modifier.
    main_effects : tuple of float, optional
        For an interaction, the odds ratios of the exposure and of the modifier, each without the
        other; by default 1.
    exchangeable : bool
        Dupont's formula takes a set's controls to be independent given the case. Matching usually
        makes them as like each other as they are like the case, which costs further power when
        there are several. True allows for that, with set prevalences that follow a beta law.
    protective : bool
        Look for an odds ratio below 1, as ``alternative="less"`` also does.

    Returns
    -------
    float or DataFrame
        The odds ratio, which is infinite (or zero, if protective) when none is enough. If any
        number is given as an array, a table with a row for each combination, a column for each
        numeric argument, and ``odds_ratio``.

    Warns
    -----
    DataWarning
        If Dupont's formula is used with several controls and a correlation; see `exchangeable`.

    References
    ----------
    Fleiss, J. L. (1973). Statistical Methods for Rates and Proportions. New York: Wiley.

    Dupont, W. D. (1988). Power calculations for matched case-control studies. Biometrics 44,
    1157-1168.

    Smith, P. G. and Day, N. E. (1984). The design of case-control studies: the influence of
    confounding and interaction effects. International Journal of Epidemiology 13, 356-365.

    Examples
    --------
    >>> import ccmodels as cc
    >>> round(cc.detectable_odds_ratio(141, 0.3), 2)
    2.0
    """
    side = -1 if protective or alternative == "less" else 1

    def answer(n_cases: float, power: float, **design: Any) -> dict[str, float]:
        plan = Plan(
            **design,
            alternative=alternative,
            matched=matched,
            continuity=continuity,
            effect=effect,
            main_effects=main_effects,
            exchangeable=exchangeable,
        )
        plan.check_power(power)

        def gap(size: float) -> float:
            return plan.power(math.exp(side * size), n_cases) - power

        enough = next((size for size in np.arange(0.25, 12, 0.25) if gap(size) > 0), None)
        size = (
            np.inf if enough is None else brentq(gap, max(enough - 0.25, 1e-12), enough, xtol=1e-13)
        )
        return {"odds_ratio": float(np.exp(side * size))}

    found = grid(
        answer,
        n_cases=n_cases,
        p0=p0,
        controls_per_case=controls_per_case,
        power=power,
        alpha=alpha,
        correlation=correlation,
        p_modifier=p_modifier,
    )
    return found["odds_ratio"] if isinstance(found, dict) else found
