"""Taking people's values out of what outlasts the data: a formula's values."""

from dataclasses import replace
from typing import Any

from .._data.formula.captured import without_long
from .._saving.migrations import without_examples
from .._saving.plain import Removed
from .description import Description

_MOST_LEVELS = 50


def without_people(values: dict[str, Any], description: Description, rows: int) -> dict[str, Any]:
    """Named values, without any collection in them that is long enough to have one for each row."""
    keywords = description.keywords
    if len(keywords.outcome) == 2 or keywords.freq_weights or "freq_weights" in keywords.arrays:
        rows = max(rows, _MOST_LEVELS)  # a short table of counts may have a row for each level
    return {name: without_long(value, rows, Removed(name)) for name, value in values.items()}


def anonymous(description: Description, rows: int) -> Description:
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
