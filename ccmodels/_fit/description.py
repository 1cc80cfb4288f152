"""A model's metadata, which holds no person's values and outlasts `remove_data`."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import DesignFacts
from .._data.arguments import Label
from .._data.formula.captured import without_long
from .._data.predictor import Predictor
from .._saving.migrations import without_examples
from .._saving.plain import Removed
from .._saving.state import record

Keyword = Literal["groups", "offset", "freq_weights", "person_time"]
_MOST_LEVELS = 50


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
class CrossClassification:
    """The cells of a classification, in the order of the rows of covariates."""

    labels: pd.Index
    order: Array  # that sorts them
    strata: tuple[str, ...]  # the factors fixed by design


@record("description")
@dataclass(frozen=True, eq=False)
class ModelMetadata:
    predictor: Predictor
    declared: DesignFacts
    formula: str | None
    outcome: str
    labelled: bool
    nobs: int
    keywords: Keywords
    dropped: dict[str, str]  # lines of the summary's header, after the design's
    notes: tuple[str, ...]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # for the summary
    cells: CrossClassification | None = None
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


def without_people(values: dict[str, Any], description: ModelMetadata, rows: int) -> dict[str, Any]:
    """Named values, without any collection in them that is long enough to have one for each row."""
    keywords = description.keywords
    if len(keywords.outcome) == 2 or keywords.freq_weights or "freq_weights" in keywords.arrays:
        rows = max(rows, _MOST_LEVELS)  # a short table of counts may have a row for each level
    return {name: without_long(value, rows, Removed(name)) for name, value in values.items()}


def anonymous(description: ModelMetadata, rows: int) -> ModelMetadata:
    """The description of a model of so many rows, with nothing of any one person."""

    def cleared(values: dict[str, Any]) -> dict[str, Any]:
        return without_people(values, description, rows)

    parts = {}
    for prefix, terms in description.predictor.parts.items():
        factors = {
            code: replace(f, transforms={key: cleared(v) for key, v in f.transforms.items()})
            for code, f in terms.factors.items()
        }
        parts[prefix] = replace(terms, factors=factors, environment=cleared(terms.environment))
    keywords = description.keywords
    return replace(
        description,
        predictor=replace(description.predictor, parts=parts),
        keywords=replace(keywords, environment=cleared(keywords.environment)),
        notes=without_examples(description.notes),
    )
