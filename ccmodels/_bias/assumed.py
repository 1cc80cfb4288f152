"""The assumed values of a bias analysis: read, checked, drawn and put into words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Label
from .._data.fourfold.orientation import Orientation
from .._data.values.levels import level_text, versus
from .._data.values.words import member_named
from .._support.notes import recorded
from .._support.text import listing
from ..exceptions import DataError
from .misclassification import by_outcome


@runtime_checkable
class Distribution(Protocol):
    """A SciPy distribution, such as ``stats.beta(80, 20)``."""

    def support(self) -> tuple[float, float]: ...

    def ppf(self, q: Sequence[float]) -> Array: ...

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Array: ...


@runtime_checkable
class RandomVariable(Protocol):
    """SciPy's newer kind, such as ``stats.Uniform(a=0.7, b=0.9)``."""

    def support(self) -> tuple[float, float]: ...

    def icdf(self, p: Array) -> Array: ...

    def sample(self, shape: int, *, rng: np.random.Generator) -> Array: ...


Uncertain: TypeAlias = float | Distribution | RandomVariable
Rates: TypeAlias = Uncertain | Sequence[Uncertain] | Mapping[str, Uncertain] | pd.Series
Chances: TypeAlias = Sequence[Sequence[Uncertain]] | Array | pd.DataFrame
Confounder: TypeAlias = Mapping[str, Uncertain] | pd.Series

_GROUPS = ("exposed cases", "exposed controls", "unexposed cases", "unexposed controls")
_CONFOUNDER = ("odds_ratio", "exposed", "unexposed")
_ROUNDING = 1e-12  # loc + scale may pass 1 by a rounding error


@dataclass(frozen=True)
class Assumed:
    """One parameter: a probability, or with `most` infinite a ratio."""

    name: str
    value: Uncertain
    most: float = 1.0
    positive: bool = False

    def __post_init__(self) -> None:
        low, high = self._range()
        wanted = "a probability between 0 and 1" if self.most == 1 else "a positive, finite ratio"
        if self.is_fixed:
            if not (0 <= low <= self.most and np.isfinite(low)):
                hint = f" For {low:g}%, give {low / 100:g}." if 1 < low <= 100 else ""
                raise DataError(f"{self.name} must be {wanted}, not {low:g}.{hint}")
            if self.positive and low == 0:
                raise DataError(f"{self.name} must be above 0.")
        elif np.isnan([low, high]).any():
            raise DataError(f"{self.name} is {self}, whose parameters SciPy does not allow.")
        elif low < -_ROUNDING or high > self.most + _ROUNDING:
            remedy = (
                "Use one that stays inside, such as stats.beta(80, 20). SciPy's uniform, triang "
                "and trapezoid take a start and a width: 0.7 to 0.9 is stats.uniform(0.7, 0.2)."
                if self.most == 1
                else "Use one for the ratio and not its log, such as stats.lognorm(0.2, scale=2)."
            )
            raise DataError(
                f"{self.name} must be {wanted}, but {self} reaches from {low:g} to {high:g}. "
                + remedy
            )

    @property
    def is_fixed(self) -> bool:
        return not isinstance(self.value, Distribution | RandomVariable)

    def _range(self) -> tuple[float, float]:
        value: object = self.value
        if isinstance(value, Real | Decimal) and not isinstance(value, bool):
            return float(value), float(value)
        if not isinstance(value, Distribution | RandomVariable):
            raise DataError(f"{self.name} must be a number or a SciPy distribution, not {value!r}.")
        try:
            low, high = value.support()
        except TypeError:
            raise DataError(
                f"{self.name} is a distribution without its parameters. Give them, as in "
                "stats.beta(80, 20)."
            ) from None
        if np.ndim(low) or np.ndim(high):
            raise DataError(f"{self.name} must be one distribution, not an array of them.")
        return float(low), float(high)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        if isinstance(self.value, Distribution):
            values = self.value.rvs(size=size, random_state=rng)
        elif isinstance(self.value, RandomVariable):
            values = self.value.sample(size, rng=rng)
        else:
            values = np.full(size, float(self.value))
        return np.clip(np.asarray(values, dtype=float), 0, self.most)

    def __str__(self) -> str:
        value = self.value
        if isinstance(value, RandomVariable):
            return " ".join(str(value).split())
        if not isinstance(value, Distribution):
            return f"{float(value):g}"
        if not hasattr(value, "dist"):
            return "a custom distribution"
        given = [f"{part:g}" for part in getattr(value, "args", ())]
        given += [f"{key}={part:g}" for key, part in getattr(value, "kwds", {}).items()]
        return f"{value.dist.name}({', '.join(given)})"

    @property
    def words(self) -> str:
        """With a range, since SciPy's uniform(0.7, 0.2) does not read as 0.7 to 0.9."""
        if isinstance(self.value, Distribution):
            low, high = self.value.ppf([0.025, 0.975])
        elif isinstance(self.value, RandomVariable):
            low, high = self.value.icdf(np.array([0.025, 0.975]))
        else:
            return str(self)
        return f"drawn from {self} [95% within {low:.3g} to {high:.3g}]"


def read_rates(name: str, value: Rates | None, case: Label | None) -> list[Assumed]:
    """Nothing, one rate for everyone, or those of the cases and of the controls."""
    if value is None:
        return []
    if isinstance(value, Mapping | pd.Series):
        value = by_outcome(name, value, case)
    parts = np.asarray(value, dtype=object)
    if parts.shape == ():
        return [Assumed(name, parts.item())]
    if parts.shape != (2,):
        raise DataError(f"{name} must be one number or distribution, or a pair (cases, controls).")
    return [Assumed(f"{name} in cases", parts[0]), Assumed(f"{name} in controls", parts[1])]


def has_coded_outcome(value: object) -> bool:
    """Whether labelled rates or chances tell cases from controls only by 0 and 1."""
    if isinstance(value, pd.DataFrame):
        sides = [a for a in value.axes if a.name is not None or not isinstance(a, pd.RangeIndex)]
        named = any(member_named(label) for axis in sides for label in axis)
        return not named and any(set(axis) == {0, 1} for axis in sides)
    return isinstance(value, Mapping | pd.Series) and set(value.keys()) == {0, 1}


def read_selection(
    value: Chances | None, orientation: Orientation, comparison: str | None
) -> list[Assumed]:
    """The four chances in the order of a table's cells. `comparison` is that of the counts."""
    if value is None:
        return []
    if isinstance(value, list | tuple) and all(isinstance(row, pd.Series) for row in value):
        value = pd.DataFrame(list(value))
    parts = np.asarray(value, dtype=object)
    if parts.shape != (2, 2):
        raise DataError(
            "selection must be a 2x2 table of the chances of being selected: [[exposed cases, "
            "exposed controls], [unexposed cases, unexposed controls]]. It holds for all strata."
        )
    places = np.arange(4).reshape(2, 2)
    if isinstance(value, pd.DataFrame):
        places = _by_labels(pd.DataFrame(places, *value.axes), orientation, comparison)
    else:
        places = Orientation(orientation.side).read(places)[0]
    return [
        Assumed(f"selection of {group}", parts.flat[place], positive=True)
        for group, place in zip(_GROUPS, places.flat, strict=True)
    ]


def _by_labels(frame: pd.DataFrame, orientation: Orientation, comparison: str | None) -> Array:
    """Orient the selection probabilities by their own labels, or else as the counts were."""
    labels: list[Label] = [*frame.index, *frame.columns]
    case, exposed = (
        label if label in labels else None for label in (orientation.case, orientation.exposed)
    )
    with recorded(quiet=True, apart=True) as doubts:
        places = Orientation(None, case, exposed).read(frame)[0]
    if doubts.notices or all(isinstance(a, pd.RangeIndex) and a.name is None for a in frame.axes):
        places = Orientation(orientation.side, case, exposed).read(frame)[0]
    rows, columns = np.divmod(places[:, 0], 2)
    yes, no = frame.index[rows] if rows[0] != rows[1] else frame.columns[columns]
    if comparison and comparison.endswith(versus("", level_text(no), yes)):
        raise DataError(
            f"The table compares {comparison}, but in selection {listing([yes])} was read as "
            f"exposed. Give exposed={listing([no])}, or label it 'exposed' and 'unexposed'."
        )
    return places


def read_confounder(value: Confounder | None) -> list[Assumed]:
    """Its odds ratio, then its prevalences among exposed and unexposed controls."""
    if value is None:
        return []
    keys = list(value.keys()) if isinstance(value, Mapping | pd.Series) else []
    if len(keys) != 3 or set(keys) != set(_CONFOUNDER):
        raise DataError(
            f"confounder must be a dict with the keys {listing(_CONFOUNDER)}"
            + (f", not {listing(keys)}." if keys else ".")
        )
    return [
        Assumed("confounder odds_ratio", value["odds_ratio"], np.inf, positive=True),
        *(Assumed(f"confounder in {key}", value[key]) for key in _CONFOUNDER[1:]),
    ]


def rates_in_words(name: str, rates: list[Assumed]) -> str:
    if len(rates) == 2:
        return f"The {name} is {rates[0].words} in cases, and {rates[1].words} in controls."
    return f"The {name} is {rates[0].words if rates else 1}, the same in cases and controls."


def selection_in_words(chances: list[Assumed], selection_on: str) -> str:
    if not chances:
        return "Selection is taken to be unbiased."
    each = [f"{chance.words} for {group}" for chance, group in zip(chances, _GROUPS, strict=True)]
    return (
        f"The chance of being selected depends on the {selection_on} exposure. It is "
        f"{', '.join(each[:3])}, and {each[3]}."
    )


def confounder_in_words(parts: list[Assumed]) -> str:
    if not parts:
        return "No unmeasured confounder is allowed for."
    return (
        f"An unmeasured confounder's odds ratio with the disease is {parts[0].words}. Its "
        f"prevalence is {parts[1].words} among exposed controls, and {parts[2].words} among "
        "unexposed controls."
    )
