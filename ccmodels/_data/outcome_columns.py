"""Whether the names of an outcome's two columns say that the controls come first.

patsy's dmatrices, and pandas' crosstab and get_dummies, sort the values, so no precedes yes.
"""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError
from .formula.expressions import names_in
from .values.columns import as_binary, clean
from .values.words import member_named

_VALUE = re.compile(r"(.*[\[_])?([^\[\]_]+)\]?")  # as in case[True] or case_1


def check_names(codes: Sequence[str]) -> None:
    """Of 'cases + controls'. The names 0 and 1 may be only pandas' numbering of an array."""
    names = [names_in(code).plain or code for code in codes]
    if names != ["0", "1"] and _cases_come_first(names) is False:
        raise DataError(f"The cases come first: write '{codes[1]} + {codes[0]} ~ ...'.")


def check_array(endog: Any) -> None:
    """Of a DataFrame, or a matrix from patsy, that is given as the outcome."""
    if isinstance(endog, pd.DataFrame):
        axis = endog.columns
        labels = [label[-1] if isinstance(label, tuple) else label for label in axis]
        are_values = axis.names[-1] is not None
        if isinstance(axis, pd.RangeIndex) and not are_values:
            return
    else:
        labels, are_values = getattr(getattr(endog, "design_info", None), "column_names", []), False
    if len(labels) != 2:
        return
    first = _cases_come_first([str(label) for label in labels])
    remedy = "Give the outcome as one column, or two columns named 'cases' and 'controls'."
    if first is False:
        raise DataError(
            f"The cases come first, but the outcome's columns are {listing(labels)}, which would "
            f"invert every odds ratio. {remedy}"
        )
    if first is None and (are_values or all(str(label).endswith("]") for label in labels)):
        warn(
            "table-layout",
            f"The columns {listing(labels)} were read in that order as cases, controls. {remedy}",
        )


def _cases_come_first(names: Sequence[str]) -> bool | None:
    parts = [match for name in names if (match := _VALUE.fullmatch(name))]
    if len(parts) == 2 and parts[0][1] == parts[1][1]:
        names = [part[2] for part in parts]
        try:
            answers = as_binary(clean(pd.Series(names), "outcome"), "outcome")
            if answers[0] + answers[1] == 1:
                return bool(answers[0])
        except DataError:
            pass
    first, second = map(member_named, names)
    return first == 1 if first * second == -1 else None
