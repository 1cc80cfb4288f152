"""The excess (x'b) exp(m'd) and its derivatives, where a modifier may scale only some terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class ExcessGroup(NamedTuple):
    """Excess terms that have the same modifiers, and where both lie among a sum's columns."""

    terms: Array
    modifiers: Array
    term_rows: Array | slice
    modifier_rows: Array | slice


class ExcessSum(NamedTuple):
    """Some excess terms added up, each scaled by its own modifiers."""

    terms: Array
    modifiers: Array
    columns: Array  # the terms, then the modifiers
    blocks: tuple[ExcessGroup, ...]

    @classmethod
    def of(cls, terms: Array, scaled_by: Array) -> "ExcessSum":
        """`scaled_by[j, k]` says whether parameter k is a modifier of parameter j."""
        modifiers = np.flatnonzero(scaled_by[terms].any(axis=0))
        reach, blocks = scaled_by[terms][:, modifiers], []
        for pattern in dict.fromkeys(map(tuple, reach.tolist())):
            own, its = np.flatnonzero((reach == pattern).all(axis=1)), np.flatnonzero(pattern)
            blocks.append(ExcessGroup(terms[own], modifiers[its], run(own), run(len(terms) + its)))
        return cls(terms, modifiers, np.append(terms, modifiers), tuple(blocks))

    def at(self, params: Array, x: Array) -> "Excess":
        scales, parts = [], []
        for terms, modifiers, _, _ in self.blocks:
            scale = np.exp(params[modifiers] @ x[run(modifiers)]) if len(modifiers) else 1.0
            scales.append(scale)
            parts.append((params[terms] @ x[run(terms)]) * scale)
        value = sum(parts[1:], parts[0]) if parts else np.zeros(x.shape[1])
        return Excess(self, x, scales, parts, value)

    def in_words(self, total: Callable[[Array], str]) -> str:
        return " + ".join(
            f"({total(terms)}) exp({total(modifiers)})" if len(modifiers) else total(terms)
            for terms, modifiers, _, _ in self.blocks
        )


class Excess(NamedTuple):
    """A sum at given parameters. Derivatives are in its `columns`."""

    of: ExcessSum
    x: Array
    scales: list[Array | float]  # exp(m'd) of each block
    parts: list[Array]  # the excess of each block
    value: Array

    def gradient(self, whole: Array | float = 1.0) -> Array:
        """The gradient of the excess, divided by `whole`."""
        x, blocks = self.x, self.of.blocks
        if len(blocks) == 1 and not len(self.of.modifiers):
            return x[run(self.of.terms)] * (1.0 / whole)
        gradient = np.zeros((len(self.of.columns), x.shape[1]))
        for block, scale, part in zip(blocks, self.scales, self.parts, strict=True):
            gradient[block.term_rows] = x[run(block.terms)] * (scale / whole)
            if len(block.modifiers):
                gradient[block.modifier_rows] += x[run(block.modifiers)] * (part / whole)
        return gradient

    def curvature(self, weights: Array) -> Array:
        """The sum of the people's Hessians of the excess, given their weights."""
        rows = np.arange(len(self.of.columns))
        total = np.zeros((len(rows), len(rows)))
        for block, scale, part in zip(self.of.blocks, self.scales, self.parts, strict=True):
            if len(block.modifiers):
                own, its = rows[block.term_rows], rows[block.modifier_rows]
                modifiers = self.x[run(block.modifiers)]
                cross = (self.x[run(block.terms)] * (weights * scale)) @ modifiers.T
                total[own[:, None], its] += cross
                total[its[:, None], own] += cross.T
                total[its[:, None], its] += (modifiers * (weights * part)) @ modifiers.T
        return total


def run(indices: Array) -> Array | slice:
    """The indices as a slice if they are consecutive, which selects rows without copying them."""
    listed = indices.tolist()
    consecutive = listed and listed == list(range(listed[0], listed[-1] + 1))
    return slice(listed[0], listed[-1] + 1) if consecutive else indices
