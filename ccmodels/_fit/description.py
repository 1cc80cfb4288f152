"""What is known of a model without anybody's row. It outlasts `remove_data`."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import Declaration
from .._data.arguments import Label
from .._data.predictor import Predictor
from .._saving.state import record

Keyword = Literal["groups", "offset", "freq_weights", "person_time"]


@record("keywords")
@dataclass(frozen=True)
class Keywords:
    """How the model's data were named, so that new data can be read in the same way."""

    outcome: tuple[str, ...] = ()  # the left side of the formula
    outcome_columns: tuple[str, ...] = ()
    case: Label | None = None
    groups: str | list[str] | None = None
    offset: str | float | None = None
    freq_weights: str | None = None
    arrays: tuple[Keyword, ...] = ()  # those that were given as values, and have no name
    environment: dict[str, Any] = field(default_factory=dict)  # the caller's names in the outcome
    person_time: str | None = None


@record("cells")
@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a classification, in the order of the rows of covariates."""

    labels: pd.Index
    order: Array  # that sorts them
    strata: tuple[str, ...]  # the factors fixed by design


@record("description")
@dataclass(frozen=True, eq=False)
class Description:
    predictor: Predictor
    declared: Declaration
    formula: str | None
    outcome: str
    labelled: bool
    nobs: int
    keywords: Keywords
    dropped: dict[str, str]  # lines of the summary's header, after the design's
    notes: tuple[str, ...]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # for the summary
    cells: Cells | None = None
    random_labels: pd.Index | None = None  # of the groups that share a random effect
    labels: dict[str, str] = field(default_factory=dict)  # of the data's columns
    n_incomplete: int = 0  # the rows dropped for missing values; not known in older files

    @property
    def df_resid(self) -> int:
        """Rows less parameters; in a classification, its counts less its samples and parameters."""
        free = self.nobs if self.declared.free_counts is None else self.declared.free_counts
        if self.cells is not None:
            cells, strata = self.cells.labels.to_frame(index=False), list(self.cells.strata)
            free = 2 * (len(cells) - (len(cells[strata].drop_duplicates()) if strata else 1))
        return free - len(self.predictor.kept)
