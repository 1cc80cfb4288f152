"""The numbers of cases and controls that a study needs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, overload

import pandas as pd

from .._data.arguments import Numbers
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .study_plan import Effect, Plan, Sides, grid


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize(Saved, Summarised):
    """The numbers that a study needs; the result of `sample_size`.

    Attributes
    ----------
    n_cases : int
        The number of cases, rounded up. In a matched study it is the number of sets.
    n_controls : int
        The number of controls, rounded up.
    n_cases_fractional : float
        The number of cases before rounding.
    assumptions : dict
        The arguments of `sample_size`, by name.
    """

    n_cases: int
    n_controls: int
    n_cases_fractional: float
    assumptions: dict[str, Any]

    def summary(self) -> Summary:
        """The numbers needed, and what they assume.

        Returns
        -------
        Summary
            Print it, or export it with ``as_text``, ``as_html`` or ``as_latex``.
        """
        assumed = pd.DataFrame(
            {
                "value": {
                    name: str(value)
                    for name, value in self.assumptions.items()
                    if value is not None
                }
            }
        )
        notes = [
            "These are people with complete data; recruit more to allow for refusals and missing "
            "values."
        ]
        plan = self.assumptions
        if (
            plan["effect"] == "binary"
            and plan["correlation"] > 0
            and plan["controls_per_case"] > 1
            and not plan["exchangeable"]
        ):
            alike: dict[str, Any] = plan | {"exchangeable": True}
            more = sample_size(**alike).n_cases
            notes.append(
                "This is Dupont's formula. If controls are as like each other as they are like "
                f"the case, {more:,} cases are needed (exchangeable=True)."
            )
        return Summary(
            "Sample Size",
            {"Cases": self.n_cases, "Controls": self.n_controls},
            {"Assumptions": assumed},
            notes,
        )


@overload
def sample_size(
    odds_ratio: float,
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
) -> SampleSize: ...


@overload
def sample_size(
    odds_ratio: Numbers,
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
) -> pd.DataFrame: ...


def sample_size(
    odds_ratio: Numbers,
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
) -> SampleSize | pd.DataFrame:
    """The numbers of cases and controls needed to detect an odds ratio.

    Parameters
    ----------
    odds_ratio : float or array
        The true odds ratio that the study is to detect.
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

    Returns
    -------
    SampleSize or DataFrame
        The numbers needed. If any number is given as an array, a table with a row for each
        combination, a column for each numeric argument, and ``n_cases``, ``n_controls`` and
        ``n_cases_fractional``.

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
    >>> cc.sample_size(2, 0.3).n_cases
    141
    >>> cc.sample_size([1.5, 2], 0.3, controls_per_case=[1, 4])["n_cases"].tolist()
    [425, 261, 141, 86]
    """
    fixed = {
        "alternative": alternative,
        "matched": matched,
        "continuity": continuity,
        "effect": effect,
        "main_effects": main_effects,
        "exchangeable": exchangeable,
    }

    def answer(odds_ratio: float, power: float, **design: Any) -> dict[str, float]:
        plan = Plan(**design, **fixed)  # type: ignore[arg-type]
        exact = plan.cases(odds_ratio, power)
        controls = plan.controls_per_case * (math.ceil(exact) if matched else exact)
        return {
            "n_cases": math.ceil(exact),
            "n_controls": math.ceil(controls),
            "n_cases_fractional": exact,
        }

    given = {
        "odds_ratio": odds_ratio,
        "p0": p0,
        "controls_per_case": controls_per_case,
        "power": power,
        "alpha": alpha,
        "correlation": correlation,
        "p_modifier": p_modifier,
    }
    found = grid(answer, **given)
    return SampleSize(**found, assumptions=given | fixed) if isinstance(found, dict) else found
