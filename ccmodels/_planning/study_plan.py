"""A planned study: its checked assumptions, and the link between its size and its power."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._data.arguments import Numbers
from .._support.notes import recorded, warn
from .._support.options import choose, proportion, whole_number
from ..exceptions import DataError
from . import power_formulas
from .power_formulas import Signal

Sides = Literal["two-sided", "one-sided", "greater", "less"]


Effect = Literal["binary", "continuous", "interaction"]


@dataclass(frozen=True)
class Plan:
    """One design, checked."""

    p0: float | None
    controls_per_case: float
    alpha: float
    correlation: float
    p_modifier: float | None
    alternative: Sides
    matched: bool
    continuity: bool
    effect: Effect
    main_effects: tuple[float, float] | None
    exchangeable: bool

    def __post_init__(self) -> None:
        choose("alternative", self.alternative, Sides)
        choose("effect", self.effect, Effect)
        proportion("alpha", self.alpha)
        if hasattr(self.main_effects, "keys"):
            raise DataError("main_effects takes no labels: give the pair (exposure, modifier).")
        if self.main_effects is not None:
            if np.shape(self.main_effects) != (2,):
                raise ValueError("main_effects must be two odds ratios: (exposure, modifier).")
            object.__setattr__(self, "main_effects", tuple(self.main_effects))
        if (self.p0 is None) != (self.effect == "continuous"):
            raise ValueError(
                "p0, the proportion of controls exposed, is needed unless effect='continuous', "
                "which takes none."
            )
        if (self.p_modifier is not None) != (self.effect == "interaction") or (
            self.main_effects and self.p_modifier is None
        ):
            raise ValueError(
                "p_modifier and main_effects go with effect='interaction', which needs p_modifier."
            )
        for name in ("p0", "p_modifier"):
            if getattr(self, name) is not None:
                proportion(name, getattr(self, name))
        if not 0 < self.controls_per_case < np.inf or min(self.main_effects or (1,)) <= 0:
            raise ValueError("controls_per_case, and any main_effects, must be positive.")
        if self.matched:
            whole_number("In matched sets, controls_per_case", self.controls_per_case)
        if not -1 < self.correlation < 1 or (self.correlation and not self.matched):
            raise ValueError(
                "correlation, of exposure within sets, lies between -1 and 1 and needs "
                "matched=True."
            )
        if self.continuity and (self.matched or self.effect != "binary"):
            raise ValueError("continuity=True is for an unmatched study of a binary exposure.")
        if self.exchangeable and (
            not self.matched or self.effect != "binary" or self.correlation < 0
        ):
            raise ValueError(
                "exchangeable=True is for matched sets, a binary exposure and a correlation of "
                "zero or more."
            )
        if self.matched and self.effect == "interaction":
            raise ValueError(
                "There is no formula for an interaction in a matched study; use simulate()."
            )
        several = self.controls_per_case > 1 and self.correlation > 0
        if several and self.effect == "binary" and not self.exchangeable:
            warn(
                "optimistic-power",
                "Dupont's formula is optimistic with several controls and a correlation: it takes "
                "a set's controls to be independent given the case, but matching makes them alike. "
                "exchangeable=True allows for that.",
            )

    @property
    def z(self) -> float:
        return float(-ndtri(self.alpha / (2 if self.alternative == "two-sided" else 1)))

    def signal(self, psi: float) -> Signal:
        if not 0 < psi < np.inf or psi == 1:
            raise ValueError(
                f"odds_ratio must be positive and differ from 1, which is no effect; it is {psi:g}."
            )
        if self.alternative == ("less" if psi > 1 else "greater"):
            raise ValueError(
                f"An odds ratio of {psi:g} is on the other side from "
                f"alternative={self.alternative!r}."
            )
        if self.p0 is None:
            return power_formulas.continuous(psi, self.controls_per_case, self.correlation)
        if self.p_modifier is not None:
            return power_formulas.interaction(
                psi,
                self.p0,
                self.controls_per_case,
                self.p_modifier,
                self.main_effects or (1.0, 1.0),
            )
        if self.matched:
            formula = power_formulas.exchangeable if self.exchangeable else power_formulas.matched
            return formula(psi, self.p0, int(self.controls_per_case), self.correlation)
        return power_formulas.unmatched(psi, self.p0, self.controls_per_case)

    @property
    def correction(self) -> float:
        """What the continuity correction takes from the total difference."""
        return (1 + 1 / self.controls_per_case) / 2 * self.continuity

    def check_power(self, target: float) -> None:
        proportion("power", target)
        if target <= self.alpha:
            raise ValueError(
                f"power must exceed alpha ({self.alpha:g}), which any test has by chance; it is "
                f"{target:g}."
            )

    def power(self, psi: float, n_cases: float) -> float:
        if not 0 < n_cases < np.inf:
            raise ValueError(f"n_cases must be positive, not {n_cases:g}.")
        mean, null_sd, sd = self.signal(psi)
        return float(
            ndtr(((n_cases * mean - self.correction) / math.sqrt(n_cases) - self.z * null_sd) / sd)
        )

    def cases(self, psi: float, target: float) -> float:
        self.check_power(target)
        mean, null_sd, sd = self.signal(psi)
        needed = max(self.z * null_sd + ndtri(target) * sd, 1e-9)
        return float(
            ((needed + math.sqrt(needed**2 + 4 * mean * self.correction)) / (2 * mean)) ** 2
        )


def grid(
    answer: Callable[..., dict[str, float]], **values: Numbers | None
) -> dict[str, float] | pd.DataFrame:
    """The answer for single values; for arrays, a table with a row for each combination."""
    if all(np.asarray(value).ndim == 0 for value in values.values()):
        return answer(**values)
    lists = [np.asarray(value).ravel().tolist() for value in values.values()]
    cases = [
        dict(zip(values, combination, strict=True)) for combination in itertools.product(*lists)
    ]
    with recorded():  # so that the table warns once
        table = pd.DataFrame([case | answer(**case) for case in cases])
    return table.dropna(axis=1, how="all")
