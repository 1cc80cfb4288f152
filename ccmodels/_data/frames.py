"""The user's frame: its columns and their labels, and lining an array up with it."""

import difflib
import os
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._support.text import listing
from ..exceptions import DataError
from .containers import as_series, from_foreign
from .earlier_samples import earlier_draws
from .sampling_record import Draw, Scheme, recorded_draws, remembered_texts


@dataclass(frozen=True, eq=False)
class Source:
    """A frame that is only ever read. Without an index of its own, Series match by position."""

    frame: pd.DataFrame
    indexed: bool = True
    owned: dict[str, pd.Series | Array] = field(default_factory=dict)  # copies, read instead

    @classmethod
    def of(cls, data: Any) -> "Source":
        if isinstance(data, pd.DataFrame):
            return cls(data.copy(deep=False))
        if isinstance(data, str | os.PathLike):
            raise DataError(
                f"data must be a DataFrame, not {type(data).__name__}. To read a file, use "
                f"ccmodels.read_data({str(data)!r})."
            )
        if isinstance(data, pd.Series):
            data = data.to_dict()
        if isinstance(data, np.ndarray) and data.dtype.names:
            data = {name: np.atleast_1d(data[name]) for name in data.dtype.names}
        if isinstance(data, Mapping):
            return cls._of_columns({name: from_foreign(v) for name, v in data.items()})
        frame = from_foreign(data)
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"data must be a DataFrame, not {type(data).__name__}.")
        return cls(frame, False)

    @classmethod
    def _of_columns(cls, columns: dict[Any, Any]) -> "Source":
        if all(np.ndim(value) == 0 for value in columns.values()):
            return cls(pd.DataFrame([columns]), False)
        indexed = any(isinstance(value, pd.Series) for value in columns.values())
        for name, value in columns.items():
            if isinstance(value, list | tuple | np.ma.MaskedArray):
                columns[name] = as_series(value).array
        return cls(pd.DataFrame(columns), indexed)

    def __len__(self) -> int:
        return len(self.frame)

    @cached_property
    def draws(self) -> tuple[Draw, ...]:
        """How the rows were drawn, as their columns record it."""
        recorded = recorded_draws(self.frame)
        return (*recorded, *earlier_draws(self.frame, recorded))

    @cached_property
    def lost_draws(self) -> tuple[Draw, ...]:
        """Draws whose record is left only in `attrs`. They may prompt a warning, and no more."""
        draws = (Draw.parse(text).located(self.frame) for text in remembered_texts([self.frame]))
        kept = {(draw.scheme, draw.added) for draw in self.draws if draw.is_from_text}
        return tuple(draw for draw in draws if (draw.scheme, draw.added) not in kept)

    def drawn_by(self, *schemes: Scheme, or_lost: bool = False) -> list[Draw]:
        draws = (*self.draws, *self.lost_draws) if or_lost else self.draws
        return [draw for draw in draws if draw.scheme in schemes]

    def find(self, name: str) -> str | None:
        """The column of this name, allowing for the ways in which accents can be encoded."""
        if name in self.frame.columns:
            return name
        wanted = unicodedata.normalize("NFKC", name)
        names = (c for c in self.frame.columns if isinstance(c, str))
        return next((c for c in names if unicodedata.normalize("NFKC", c) == wanted), None)

    def unnamed(self, name: str) -> pd.Series | None:
        """A column that the user did not name, for a guess; None unless there is just one."""
        found = self.frame.get(name)
        return found if isinstance(found, pd.Series) else None

    def column(self, name: str) -> pd.Series:
        found = self.find(name)
        if found is None:
            raise self.no_column(name)
        column = self.owned[found] if found in self.owned else self.frame[found]
        if isinstance(column, np.ndarray):
            return pd.Series(column, self.frame.index, name=found, copy=False)
        if isinstance(column, pd.DataFrame):
            raise DataError(f"The data have {column.shape[1]} columns named {name!r}. Rename one.")
        if column.dtype.kind in "OU" and not getattr(column.dtype, "ordered", False):
            for draw in self.drawn_by("self-controlled"):
                column = draw.in_order(found, column)
        return column

    def columns(self, names: Sequence[str]) -> pd.DataFrame:
        """Some of the columns, as a frame."""
        chosen = self.frame[list(names)]
        return chosen.assign(**{name: self.owned[name] for name in names if name in self.owned})

    def owning(self, columns: Mapping[str, pd.Series], copied: Mapping[str, Array]) -> "Source":
        """The source with its own copy of some columns, out of reach of later changes.

        `copied` has columns that are already held elsewhere as floats, and need no second copy.
        """
        owned = {}
        for name, column in columns.items():
            if name in copied and column.dtype == np.float64:
                owned[name] = copied[name]
            elif isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
                owned[name] = column.to_numpy(copy=True)  # a Series takes far longer to make
            else:
                owned[name] = column.copy()
        owner = replace(self, owned=owned)
        vars(owner)["draws"] = self.draws  # read once, and as they were
        return owner

    def values(self, given: Any, role: str) -> pd.Series:
        """The column of that name, or the array itself in the order of the frame."""
        if isinstance(given, str):
            return self.column(given)
        labelled, given = isinstance(given, pd.DataFrame), from_foreign(given)
        if isinstance(given, pd.DataFrame) and given.shape[1] == 1:
            given = given.iloc[:, 0] if labelled else given.iloc[:, 0].array
        if isinstance(given, pd.Series):
            given = self.aligned(given, role)
        elif isinstance(given, np.ndarray) and given.shape[1:] == (1,):
            given = given[:, 0]
        if np.isscalar(given) or given is None or getattr(given, "ndim", 1) != 1:
            raise DataError(f"{role} must be a column name or a one-dimensional array.")
        if len(given) != len(self):
            raise DataError(
                f"{role} has {len(given):,} values but the data have {len(self):,} rows. Give one "
                "value for each row, or the name of a column."
            )
        return as_series(given)

    def aligned(self, given: Any, role: str) -> Any:
        """A Series or DataFrame put in the order of the frame by its index."""
        index = self.frame.index
        if not self.indexed or given.index.equals(index):
            return given
        if not given.index.is_unique or not index.is_unique:
            problem = "repeated labels prevent aligning them"
        elif not index.isin(given.index).all():
            problem = f"it lacks the labels {listing(index[~index.isin(given.index)])}"
        else:
            return given.reindex(index)
        raise DataError(
            f"The index of {role} differs from that of the data, and {problem}. Make it a column "
            "of the data, or pass .to_numpy() to match by position."
        )

    def positions(self, subset: Any) -> Array:
        """The rows that `subset` selects: a mask, a column holding one, or index labels."""
        if isinstance(subset, slice):
            return pd.Series(np.arange(len(self)), self.frame.index).loc[subset].to_numpy()
        values = self.column(subset) if isinstance(subset, str) else as_series(subset)
        present = values.dropna()
        is_flag = len(values) == len(self) > 2 and present.isin([0, 1]).all()
        if pd.api.types.infer_dtype(present) == "boolean" or is_flag:
            mask = self.values(subset, "subset")
            return np.flatnonzero(mask.notna().to_numpy() & mask.isin([True, 1]).to_numpy())
        absent = values[~values.isin(self.frame.index)]
        if isinstance(subset, str) or len(absent) or values.duplicated().any():
            raise DataError(
                "subset must be True or False for each row, as in subset=data['age'] > 50, or "
                "distinct labels of the index; it holds "
                f"{listing((absent if len(absent) else values).unique())}."
            )
        return np.flatnonzero(self.frame.index.isin(values))

    def no_column(self, name: Hashable) -> DataError:
        names = [str(column) for column in self.frame.columns]
        folded = {column.strip().casefold(): column for column in names}
        near = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
        advice = self._misreading(str(name), names)
        if advice:
            advice += " Or let ccmodels.read_data work out how to read it."
        elif near:
            advice = f"Did you mean {folded[near[0]]!r}?"
            if folded[near[0]] != folded[near[0]].strip():
                advice += " To trim the names: data.columns = data.columns.str.strip()."
            elif not folded[near[0]].isidentifier():
                advice += f" In a formula, write Q({folded[near[0]]!r})."
        if name in self.frame.index.names:
            advice = "It is in the index; call data.reset_index() first."
        return DataError(
            f"There is no column {name!r}. {advice or f'The columns are {listing(names, 12)}.'}"
        )

    def _misreading(self, name: str, names: list[str]) -> str:
        """The likely cause, if the frame looks like a file that was read wrongly."""
        if any(column.startswith(("\ufeff", "ï»¿")) for column in names):
            return "The file starts with a byte-order mark: read it with encoding='utf-8-sig'."
        if any(column.startswith(("ÿþ", "þÿ")) or "\x00" in column for column in names):
            return "The file seems to be in UTF-16: read it with encoding='utf-16'."
        if names and names[0].startswith("sep="):
            return (
                f"The file opens with the line {names[0]!r}: read it with skiprows=1 and that sep."
            )
        for separator in ";\t,|":
            if any(
                name in [p.strip(' "') for p in column.split(separator)]
                for column in names
                if separator in column
            ):
                return (
                    f"The header was read as one name, {names[0][:60]!r}, so the separator was "
                    f"wrong: read the file with sep={separator!r}."
                )
        top = self.frame.head(10)
        for row, (label, cells) in enumerate(zip(top.index, top.to_numpy(object), strict=True)):
            texts = [
                str(cell) for cell in (*cells, *(label if isinstance(label, tuple) else [label]))
            ]
            is_header = all(isinstance(cell, str) or pd.isna(cell) for cell in cells)
            if is_header and any(
                name in text.replace(";", " ").replace('"', " ").split() for text in texts
            ):
                return (
                    f"That name appears in data row {row + 1}, so a title row seems to stand above "
                    "the header: read the file with skiprows= or header=."
                )
        if any("Ã" in column for column in names):
            return "The names look wrongly decoded: read the file with encoding='utf-8'."
        return ""


def stored_labels(data: object) -> dict[str, str]:
    """Those that a frame carries, as one from `read_data` does."""
    labels = data.attrs.get("labels") if isinstance(data, pd.DataFrame) else None
    pairs = labels.items() if isinstance(labels, Mapping) else ()
    return {str(name): str(text) for name, text in pairs if text}


def stored_value_labels(frame: pd.DataFrame) -> dict[str, Mapping[Any, str]]:
    """The label of each code, for the columns that had them in the file."""
    labels = frame.attrs.get("value_labels")
    pairs = labels.items() if isinstance(labels, Mapping) else ()
    return {name: codes for name, codes in pairs if isinstance(codes, Mapping)}


def labels_of(stored: Mapping[str, str], given: Mapping[str, str] | None) -> dict[str, str]:
    """The stored labels, with the user's in place of any that both have."""
    if given is not None and not isinstance(given, Mapping):
        raise TypeError("labels must map the names of columns to their labels.")
    return {**stored, **{name: str(text) for name, text in (given or {}).items()}}
