"""Between the codes of a labelled column and its categories."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd


def category_names(labels: Mapping[Any, str]) -> dict[Any, str]:
    """Each code's category. Codes that share a label stay apart, as in Stata and SPSS."""
    uses = Counter(labels.values())
    return {code: text if uses[text] == 1 else f"{text} ({code})" for code, text in labels.items()}


def with_labels(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Categories in the order of their codes, if every value has a label; otherwise the codes."""
    positions, codes = pd.factorize(column, sort=True)
    names = category_names(labels)
    if len(codes) == 0 or any(code not in names for code in codes):
        return column
    values = pd.Categorical.from_codes(positions, [names[code] for code in codes])
    return pd.Series(values, index=column.index, name=column.name)
