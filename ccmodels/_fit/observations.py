"""The model frame: the rows that a model read, and the way to their other columns."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.solve.problem import Problem
from .._data.arguments import Column
from .._data.containers import as_array
from .._data.frames import Source
from .._data.rows import Convert, Rows
from .._data.values.columns import Clean
from .._saving.state import record
from .._support.text import listing
from ..exceptions import DataError


@record("lost_rows")
@dataclass(frozen=True, eq=False)
class LostRows:
    """The incomplete rows of a matched sample, which bear on its sampling weights."""

    n_cases: int
    sets: Array  # -1 where none of the set is left
    offsets: Array
    people: Array


@record("collinear_columns")
@dataclass(frozen=True, eq=False)
class CollinearColumns:
    """Columns left out as collinear, which a penalised fit can still estimate."""

    positions: Array  # among all the predictor's columns
    values: Array
    messages: tuple[str, ...]  # that say they were left out
    deferred: bool  # the user has not been warned yet


@record("subtype_rows")
@dataclass(frozen=True, eq=False)
class SubtypeRows:
    """A study of several subtypes, with a row of covariates for each row of the data."""

    problem: Problem  # of all the cases together against the controls
    outcome: Array  # 0 for a control, and the subtypes from 1


class _SavedColumns(Source):
    """What a file keeps of the user's frame."""

    def no_column(self, name: Hashable) -> DataError:
        return DataError(
            f"There is no column {name!r} in this fit. It was saved and loaded, and only the "
            f"columns that its model read are saved: {listing(self.frame.columns, 12)}. To use "
            "another, fit the model again to the full data."
        )


@record("observations")
@dataclass(frozen=True, eq=False)
class ModelFrame:
    source: Source
    positions: Array | None  # of the complete rows
    used: tuple[str, ...]  # the columns of the frame that the model read
    problem: Problem
    sets: Array | None = None  # of each row
    set_labels: pd.Index | None = None
    selected: Array | None = None  # the rows of `subset`
    lost: LostRows | None = None
    collinear: CollinearColumns | None = None
    group_labels: pd.Index | None = None  # of groups that have their own baseline rates
    uneven_loss: str | None = None  # in words, if a cohort's events were dropped out of proportion
    subtypes: SubtypeRows | None = None
    zoned: bool | None = None  # whether the dates of follow-up have a time zone, if that is known

    @property
    def by_person(self) -> SubtypeRows:
        assert self.subtypes is not None
        return self.subtypes

    def for_saving(self) -> "ModelFrame":
        records = [draw.evidence[0] for draw in self.source.draws if draw.is_from_text]
        frame = self.source.columns(list(dict.fromkeys([*self.used, *records])))
        frame = frame.astype(dict.fromkeys(records, "category"))  # so that its text is saved once
        return replace(self, source=Source(frame, self.source.indexed))

    def after_loading(self) -> "ModelFrame":
        return replace(self, source=_SavedColumns(self.source.frame, self.source.indexed))

    def rows(self) -> Rows:
        """A reader of further columns on the complete rows."""
        rows = Rows(self.source)
        rows.positions = self.positions
        return rows

    @property
    def index(self) -> pd.Index:
        return self.rows().index

    def read(self, role: str, given: Column, convert: Convert | None = None) -> Clean:
        """A further column, which must be complete on the model's rows."""
        rows = self.rows()
        rows.read(role, self.widened(given), convert, labels=True)
        self.require_complete(rows)
        return rows[role]

    def read_groups(self, role: str, given: Column) -> tuple[Array, pd.Index]:
        rows = self.rows()
        rows.read_groups(role, given if rows.are_names(given) else self.widened(given))
        self.require_complete(rows)
        return rows.groups(role)

    def widened(self, given: Any) -> Column:
        """An array for just the complete rows, spread over all the rows of the frame."""
        if (
            isinstance(given, str)
            or self.positions is None
            or np.shape(given)[:1] != (len(self.positions),)
        ):
            return given
        if isinstance(given, pd.Series) and self.source.indexed:
            given = Source(pd.DataFrame(index=self.index)).aligned(given, "the array")
        spread = np.zeros(len(self.source), dtype=np.intp)
        spread[self.positions] = np.arange(len(self.positions))
        return given.array[spread] if isinstance(given, pd.Series) else as_array(given)[spread]

    @staticmethod
    def require_complete(rows: Rows) -> None:
        for role in rows.roles:
            missing = rows.incomplete([role])
            if missing.any():
                raise DataError(
                    f"{rows.names[role]!r} is missing in rows that the model uses: "
                    f"{rows.describe(missing)}. Fill them in, or fit the model without them."
                )

    def name_sets(self, which: Array) -> str:
        """The labels of some matched sets, for a message."""
        assert self.set_labels is not None
        return listing(self.set_labels[which])

    def counts(self) -> tuple[Array, Array]:
        """The cases and controls in each complete row."""
        return self.problem.design.outcomes(self.problem.exog.shape[1])
