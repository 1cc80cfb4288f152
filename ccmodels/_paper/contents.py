"""The contents of a table for a paper, before they are laid out."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from .._saving.state import Saved, record


@record("table_contents")
@dataclass(frozen=True, eq=False)
class TableContents:
    """The numbers, and the words in which a reader sees them. patsy's names never appear."""

    kind: Literal["describe", "exposure", "subgroup", "subtype"]
    frame: pd.DataFrame  # what the user gets, with the columns of its kind
    title: str
    labels: dict[str, str]  # of the variables
    levels: tuple[str, ...]  # each row's level in words, such as "Per 10 years" or "12.6 to 13.8"
    notes: tuple[str, ...]  # footnotes: the method, the adjustment and what was dropped
    # The headings of the columns `cases` and `controls`. None hides one that has no meaning.
    counts: tuple[str, str | None] = ("Cases", "Controls")
    ratio: str | None = None  # such as "odds ratio"; None if the table has no estimates
    alpha: float = 0.05
    effectiveness: bool = False  # the estimates are 100 (1 - ratio)
    references: tuple[int, ...] = ()  # the positions of the reference rows
    pvalues: dict[str, float] = field(default_factory=dict)  # of a description, by variable


def as_effectiveness(frame: pd.DataFrame) -> pd.DataFrame:
    """The ratios as 100 (1 - ratio), on which scale the limits change places."""
    estimate, lower, upper = (100 * (1 - frame[name]) for name in ("estimate", "upper", "lower"))
    return frame.assign(estimate=estimate, lower=lower, upper=upper)


class HoldsContents(Saved):
    """A public table."""

    _saved = ("_contents",)
    _contents: TableContents


def contents_of(table: HoldsContents) -> TableContents:
    return table._contents
