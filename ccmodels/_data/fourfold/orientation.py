"""Which way round a labelled 2x2 table is, read from the names and the labels of its axes."""

import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.options import choose
from ..._support.text import listing
from ...exceptions import DataError
from ..arguments import Label
from ..containers import as_array
from ..frames import Source
from ..values.columns import as_binary, clean
from ..values.levels import level_text, negative_level, versus
from ..values.words import CASE, CONTROL, is_total, member_named, words_in

Side = Literal[None, "rows", "columns"]

_EXPOSURE = {"exposure", "exposed", "unexposed"}
_OUTCOME = {"outcome", "casecontrol", "caco", "cc"} | CASE
_ILLNESS = {"disease", "diseased", "event", "ill", "illness", "sick", "y"}
_FILLERS = {"is", "has", "status", "flag", "or"}


@dataclass(frozen=True)
class Orientation:
    """What the user said of a table. For pairs, `side` is where the cases are; else the outcome."""

    side: Side = None
    case: Label | None = None
    exposed: Label | None = None
    pairs: bool = False

    @property
    def keyword(self) -> str:
        return "cases" if self.pairs else "outcome"

    def read(self, table: Any) -> tuple[Array, str | None]:
        """The table as an array in our order, and the comparison if its labels name one."""
        choose(self.keyword, self.side, Side)
        frame = _frame(table)
        if frame.shape != (2, 2):
            return frame.to_numpy() if frame.size else _array(table), None
        usual = "rows" if self.pairs else "columns"
        if (self.side or self._find_side(frame, usual)) != usual:
            frame = frame.T
        rows, columns = frame.axes
        if _is_labelled(rows) != _is_labelled(columns) and _is_bare(rows) and _is_bare(columns):
            warn(
                "table-layout",
                "Both sides of the table are 0 and 1, but one has pandas' default labels and was "
                "read by position, with its first entry as yes. Name the axes with rename_axis(), "
                "or give a plain array.",
            )
        down = self._order(rows, "exposed", self.exposed)
        if not self.pairs:
            across = self._order(columns, "case", self.case)
        elif _is_labelled(rows) and _is_labelled(columns) and set(rows) == set(columns):
            across = [list(columns).index(label) for label in rows[down]]
        else:
            across = self._order(columns, "exposed", self.exposed)
        return frame.to_numpy()[np.ix_(down, across)], self._comparison(rows[down])

    def _find_side(self, frame: pd.DataFrame, usual: str) -> str:
        if not any(map(_is_labelled, frame.axes)):
            return usual
        if not self.pairs and {member_named(axis.name) for axis in frame.axes} == {-1, 1}:
            warn(
                "table-layout",
                f"{listing(axis.name for axis in frame.axes)} look like the two members of a pair, "
                "but the table was read as one of unmatched people. For pairs, use MatchedPairs.",
            )
            return usual
        rows, columns = map(_holds_cases if self.pairs else _holds_outcome, frame.axes)
        if self.pairs:
            # A bare "case" beside, say, "smoker" is as likely to be a table of people.
            bare = [words_in(axis.name) in (["case"], ["cases"]) for axis in frame.axes]
            if any(bare) and min(rows, columns) == 0:
                rows = columns
        elif rows == columns and self.case is not None:
            rows, columns = (self.case in list(axis) for axis in frame.axes)
        elif rows == columns and self.exposed is not None:
            columns, rows = (self.exposed in list(axis) for axis in frame.axes)
        if rows != columns:
            return "rows" if rows > columns else "columns"
        shown = [listing(axis if axis.name is None else [axis.name]) for axis in frame.axes]
        what, harm = (
            ("the cases' exposure", "The other way round, the odds ratio is inverted")
            if self.pairs
            else ("the outcome", "Attributable fractions and corrections depend on it")
        )
        warn(
            "table-layout",
            f"The labels do not say whether the rows ({shown[0]}) or the columns ({shown[1]}) hold "
            f"{what}, so the {usual} were taken. {harm}. Say which with {self.keyword}='rows' or "
            f"{self.keyword}='columns'.",
        )
        return usual

    def _order(self, labels: pd.Index, keyword: str, positive: Label | None) -> list[int]:
        """The positions of the exposed and the unexposed, or of the cases and the controls."""
        if self.pairs and _are_cases_and_controls(labels):
            raise DataError(
                f"The labels {listing(labels)} are those of a table of people. MatchedPairs takes "
                "counts of pairs, the case's exposure by the control's. Use "
                "MatchedPairs.from_formula() or from_columns()."
            )
        if not _is_labelled(labels):
            if positive is not None:
                raise ValueError(f"{keyword}= names a label, but that side of the table has none.")
            return [0, 1]
        if labels.hasnans or any(map(is_total, labels)):
            raise DataError(
                f"The table has the labels {listing(labels)}. Leave out totals and missing values."
            )
        first = _first_is_yes(labels, keyword, positive)
        if first is None and self.pairs:
            answers = [" ".join(_without_member(label)) for label in labels]
            first = _first_is_yes(pd.Index(answers), keyword, None)
        if first is None:
            meaning = "cases, controls" if keyword == "case" else "exposed, unexposed"
            warn(
                "table-layout",
                f"The labels {listing(labels)} were read in that order as {meaning}. Say which is "
                f"meant with {keyword}={listing(labels[:1])} or {keyword}={listing(labels[1:])}.",
            )
        return [1, 0] if first is False else [0, 1]

    def _comparison(self, labels: pd.Index) -> str | None:
        if labels.name is None or re.fullmatch(r"(row|col)_0", str(labels.name)):
            return None
        name = pair_exposure(labels.name) if self.pairs else str(labels.name)
        return versus(name, level_text(labels[0]), labels[1])


def pair_exposure(column: Label) -> str:
    """What a column such as "case_smokes" measures."""
    return "_".join(_without_member(column)) or "exposure"


def _array(table: Any) -> Array:
    try:
        return as_array(table)
    except ValueError:
        return np.asarray(table, dtype=object)


def _frame(table: Any) -> pd.DataFrame:
    """The table with whatever labels it has; empty if it has not two dimensions."""
    if not isinstance(table, pd.DataFrame):
        if hasattr(table, "columns"):
            table = Source.of(table).frame
        elif isinstance(table, list | tuple) and all(isinstance(r, pd.Series) for r in table):
            table = pd.DataFrame(list(table))
        else:
            array = _array(table)
            if np.ma.is_masked(table):
                array = np.where(table.mask, np.nan, array)
            return pd.DataFrame(array if array.ndim == 2 else None)
    for number, axis in enumerate(table.axes):  # pivot_table adds a level with one value
        constant = [i for i in range(axis.nlevels) if axis.get_level_values(i).nunique() == 1]
        if 0 < len(constant) < axis.nlevels:
            table = table.droplevel(constant, axis=number)
    return table


def _is_labelled(axis: pd.Index) -> bool:
    return axis.name is not None or not isinstance(axis, pd.RangeIndex)


def _is_bare(axis: pd.Index) -> bool:
    return axis.name is None and axis.dtype.kind in "iu" and set(axis) == {0, 1}


def _without_member(label: Label) -> list[str]:
    return [word for word in words_in(label) if word not in CASE | CONTROL]


def _are_cases_and_controls(labels: pd.Index) -> bool:
    return sorted(map(member_named, labels)) == [-1, 1]


def _holds_outcome(axis: pd.Index) -> int:
    """How plainly an axis is the outcome (above zero) or the exposure (below).

    Only a whole name counts for the outcome: "contact_with_case" and "heart_disease" may well be
    exposures.
    """
    if _are_cases_and_controls(axis):
        return 3
    if all(_EXPOSURE.intersection(words_in(label)) for label in axis):
        return -3
    words = words_in(axis.name)
    name = "".join(word for word in words if word not in _FILLERS)
    if _EXPOSURE.intersection(words):
        return -2
    return 2 if name in _OUTCOME else int(name in _ILLNESS)


def _holds_cases(axis: pd.Index) -> int:
    """Whether an axis of a table of pairs is the case's (1) or the control's (-1)."""
    labels = set(map(member_named, axis))
    return member_named(axis.name) or (labels.pop() if len(labels) == 1 else 0)


def _first_is_yes(labels: pd.Index, keyword: str, positive: Label | None) -> bool | None:
    signs = [str(label).strip().replace("\u2212", "-") for label in labels]
    if positive is None and set(signs) == {"+", "-"}:
        return signs[0] == "+"
    name = "the labels" if labels.name is None else str(labels.name)
    try:
        values = clean(pd.Series(list(labels)), name, False)
        answers = as_binary(values, name, positive, keyword)
    except DataError:
        if positive is not None:
            raise
        if keyword == "case" and _are_cases_and_controls(labels):
            return member_named(labels[0]) == 1
        negative = negative_level(list(labels))
        return None if negative is None else negative == 1
    if answers[0] + answers[1] != 1:
        raise DataError(f"The labels {listing(labels)} do not tell two groups apart.")
    return bool(answers[0])
