"""One reading of a file: what the user said, what had to be inferred, and its value labels."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..exceptions import DataError


@dataclass
class Reading:
    """`notes` are inferences that the file settles; `doubts` are those that could be wrong."""

    path: Path
    sheet: str | int | None = None
    missing_codes: Any = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    date_order: str | None = None
    unit: str = "line"
    # Whether the file marks a value as text, by quotation marks or by the type of its cell.
    is_text: Callable[[str], bool] = lambda _: False
    bare_na: bool = False  # as R writes it: no "NA" is in quotation marks
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def error(self, message: str, line: int | None = None) -> DataError:
        place = "" if line is None else f", {self.unit} {line}"
        return DataError(f"{self.path}{place}: {message}")

    def missing_words(self, column: str) -> set[str]:
        """The missing codes that are text, which must go before a column's type is decided."""
        codes = self.missing_codes
        if isinstance(codes, Mapping):
            codes = codes.get(column)
        if isinstance(codes, str) or not hasattr(codes, "__iter__"):
            codes = [codes]
        return {code.strip() for code in codes if isinstance(code, str)}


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
