"""What every sampling design provides."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from ...exceptions import UnsupportedError
from ..arrays import Array, group_members

if TYPE_CHECKING:
    from ..likelihood import Likelihood

# "full" supports every likelihood method. With "weighted" they are only a guide, with "pseudo"
# they are invalid, and with "integrated" only comparisons of whole fits are available.
LikelihoodKind = Literal["full", "weighted", "pseudo", "integrated"]
Resample = Literal["sets", "within"]
D = TypeVar("D", bound="Design")


class Terms(NamedTuple):
    """A block's share of the likelihood."""

    loglik: Array  # in parts, credited to the block's first rows
    residual: Array  # the derivative in each row's log risk
    information: Array  # as it would be if log R were linear in the parameters


class Block(Protocol):
    """Rows whose likelihood is independent of the others' and is computed together."""

    @property
    def size(self) -> int: ...

    def terms(self, log_risk: Array, jacobian: Array) -> Terms: ...


@dataclass(frozen=True)
class Layout:
    """The design's rows in the order of computation. A row may be repeated as padding."""

    rows: Array
    blocks: list[Block]

    def __iter__(self) -> Iterator[tuple[slice, Block]]:
        start = 0
        for block in self.blocks:
            yield slice(start, start + block.size), block
            start += block.size


@dataclass(frozen=True, eq=False)
class Design:
    """Rows of like people, all cases or all controls, and how they came to be in the study."""

    source: Array  # the row of covariates that each row takes
    case: Array
    freq: Array | None  # None when each row is one person

    per_row: ClassVar[tuple[str, ...]] = ("source", "case", "freq")
    has_all_cases: ClassVar[bool] = True  # or a simple random sample of them

    @property
    def likelihood_kind(self) -> LikelihoodKind:
        return "full"

    @property
    def has_intercept(self) -> bool:
        return False

    @property
    def carriers(self) -> Array | None:
        """The laid-out rows that carry their covariates, if not all do."""
        return None

    @property
    def people(self) -> Array:
        return np.broadcast_to(1.0, self.case.shape) if self.freq is None else self.freq

    @cached_property
    def layout(self) -> Layout:
        return self._lay_out()

    @property
    def laid_out_source(self) -> Array:
        """The row of covariates that each laid-out row takes."""
        source, rows = self.source, self.layout.rows
        if len(source) and source[-1] == len(source) - 1 and (source[1:] > source[:-1]).all():
            return rows  # each row takes its own, and a million look-ups are slow
        return source[rows]

    def _lay_out(self) -> Layout:
        raise NotImplementedError

    def take(self: D, rows: Array) -> D:
        """The same design on some of its rows."""
        values = {name: getattr(self, name) for name in self.per_row}
        return replace(self, **{name: v[rows] for name, v in values.items() if v is not None})

    def centre(self, x: Array) -> Array:
        """Remove in place what cancels from log-linear columns; return the common shift."""
        shift = x.mean(axis=1)
        x -= shift[:, None]
        return shift

    def counts(self) -> tuple[int, int]:
        """The cases and controls that the likelihood uses."""
        return round(self.people[self.case].sum()), round(self.people[~self.case].sum())

    def is_estimable(self) -> bool:
        return min(self.counts()) > 0

    def start_intercept(self) -> float:
        cases, controls = self.counts()
        return float(np.log(cases / controls))

    def units(self) -> tuple[Array, Array]:
        """The independent unit of each row, and the number of like copies of that unit."""
        return np.arange(len(self.case)), self.people

    def centre_scores(self, scores: Array) -> Array:
        """Remove from the rows' scores what the design holds fixed, before a sandwich."""
        return scores

    def covariance(self, likelihood: "Likelihood", params: Array, inverse: Array) -> Array:
        """The design's own covariance, given the inverse of the observed information."""
        return inverse

    def resample(self: D, rng: np.random.Generator, how: Resample | None) -> D:
        """A bootstrap sample; `how` is None for the design's own scheme."""
        raise UnsupportedError("This model has no bootstrap; use the limits from conf_int().")

    def repeated(self: D, times: Array) -> D:
        """The design with each row's unit present `times` as often."""
        return self.with_freq(self.people * times)

    def with_freq(self: D, freq: Array) -> D:
        return replace(self, freq=freq).take(np.flatnonzero(freq))


def redraw(freq: Array, groups: Array, rng: np.random.Generator) -> Array:
    """New frequencies from drawing each group's people with replacement."""
    drawn = np.zeros(len(freq))
    for rows in group_members(groups):
        total = freq[rows].sum()
        if total:
            drawn[rows] = rng.multinomial(round(total), freq[rows] / total)
    return drawn


def refuse_other_schemes(how: Resample | None, scheme: str) -> None:
    if how is not None:
        raise UnsupportedError(f"This bootstrap {scheme}; leave out resample={how!r}.")
