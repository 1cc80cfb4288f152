"""The same likelihood from fewer rows, for a search that evaluates it hundreds of times."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Array, group_members
from ..designs.base import Design, Layout
from ..designs.few_sets import FewSets
from ..designs.matched import MatchedSets
from ..designs.unmatched import Unmatched
from ..likelihood import Likelihood, Point

# Up to this many rows, padding included, a further block costs more than its arithmetic.
_ONE_BLOCK_ROWS = 400


@dataclass(frozen=True, eq=False)
class _SetsInOneBlock(MatchedSets):
    """A few sets, padded to one size, with one row for the cases and controls of each source."""

    def _lay_out(self) -> Layout:
        rows = np.unique(self.source, return_index=True)[1]
        members = group_members(self.sets[rows])
        sizes = np.array([len(each) for each in members])
        member = np.arange(sizes.max())[:, None]
        places = np.cumsum(sizes) - sizes + np.minimum(member, sizes - 1)
        grid = rows[np.concatenate(members)][places]
        cases, controls = (n[self.source[grid]] * (member < sizes) for n in self.outcomes(0))
        plain = self.copies is None and self.weights is None
        weight = None if plain else self._by_set(self.copies) * self._by_set(self.weights)
        return Layout(grid.ravel(), [FewSets(cases, controls, weight)])


@dataclass(frozen=True, eq=False)
class _Shortcut(Likelihood):
    """A likelihood that its `twin` evaluates. Its own rows still set the starts and the steps."""

    twin: Likelihood | None = None

    def evaluate(self, params: Array) -> Point:
        return super().evaluate(params) if self.twin is None else self.twin.evaluate(params)


def with_merged_rows(likelihood: Likelihood) -> Likelihood:
    """The likelihood, evaluated from counts of like people where that is quicker."""
    design, x, offset = likelihood.design, likelihood.x, likelihood.offset
    if type(design) is not MatchedSets and type(design) is not Unmatched:
        return likelihood
    rows, places = np.unique(design.layout.rows, return_index=True)
    traits = [getattr(design, n) for n in design.per_row if n not in ("source", "case", "freq")]
    keys = [trait[rows] for trait in traits if trait is not None]
    keys += [x[:, places]] if offset is None else [x[:, places], offset[places]]
    example, kind = _kinds(np.vstack(keys))
    first, cell = _kinds(np.vstack([kind, design.case[rows]]))
    counts = np.bincount(cell, design.people[rows])
    merged = replace(design.take(rows[first]), source=places[example[kind[first]]], freq=counts)
    together = _in_one_block(merged) if isinstance(merged, MatchedSets) else None
    if 2 * len(first) > len(rows) and (together is None or len(design.layout.blocks) == 1):
        return likelihood
    chosen: Design = together or merged
    taken = chosen.source[chosen.layout.rows]
    twin = replace(
        likelihood,
        design=chosen,
        x=np.take(x, taken, axis=1),
        offset=None if offset is None else offset[taken],
    )
    return _Shortcut(
        **{f.name: getattr(likelihood, f.name) for f in fields(Likelihood) if f.init}, twin=twin
    )


def _kinds(keys: Array) -> tuple[Array, Array]:
    """One column of each distinct kind, and the kind of every column."""
    order = np.lexsort(keys)
    ranked = keys[:, order]
    is_new = np.append(True, (ranked[:, 1:] != ranked[:, :-1]).any(axis=0))
    kind = np.empty(len(order), np.intp)
    kind[order] = np.cumsum(is_new) - 1
    return order[is_new], kind


def _in_one_block(design: MatchedSets) -> MatchedSets | None:
    sizes = design.sorted.sizes
    if not (design.sorted.cases > 1).any() or len(sizes) * sizes.max() > _ONE_BLOCK_ROWS:
        return None
    return _SetsInOneBlock(**{name: getattr(design, name) for name in design.per_row})
