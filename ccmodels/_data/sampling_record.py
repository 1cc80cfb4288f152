"""The sampling record: one column whose cells say how the rows were drawn.

Every sampler writes one, and so do the builders of self-matched rows. A cell reads, for example,

    ccmodels risk-sets(exit=exit status=event match=sex+centre controls=4 rows=3000 events=250)

The column is known by that text, never by its name or place. Names and values are percent-encoded,
so the text is ASCII without commas or quotation marks, and every file format keeps it. Samples in
users' files hold it, so a key keeps its meaning; a reader passes over keys that it does not know.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from ..exceptions import DataError
from .values.blanks import decoded

Scheme = Literal[
    "risk-sets",
    "person-time",
    "matched",
    "subcohort",
    "phase2",
    "case-crossover",
    "self-controlled",
]
RECORD = "sampling_record"  # the key of the records in `attrs`, and the column's usual name
RISK_SET_COLUMNS = ("set", "case", "set_time", "n_at_risk", "sampling_offset")

_ADDED: dict[str, tuple[str, ...]] = {
    "risk-sets": RISK_SET_COLUMNS,
    "person-time": ("case", "set_time"),
    "matched": ("set",),
    "subcohort": ("subcohort",),
    "phase2": ("phase2",),
    "case-crossover": ("set", "case"),
    "self-controlled": ("id", "window", "age_group"),
}
_OPENING = re.compile(rf"ccmodels ({'|'.join(_ADDED)})\(")
_VARIABLES = ("exit", "entry", "status", "id", "match", "caliper", "counter_match", "strata")


class AddedColumns(NamedTuple):
    """The present names of the columns that a sampler added; None for any that is not there."""

    set: str | None = None
    case: str | None = None
    set_time: str | None = None
    n_at_risk: str | None = None
    sampling_offset: str | None = None
    n_in_risk_set: str | None = None
    subcohort: str | None = None
    phase2: str | None = None
    id: str | None = None
    window: str | None = None
    age_group: str | None = None


@dataclass(frozen=True)
class Draw:
    """How some rows were drawn. An empty or zero field does not apply, or was not recorded."""

    scheme: Scheme
    prefix: str = ""  # of the added columns
    # The arguments of the draw. A role that was given as an array has no name.
    exit: str = ""
    entry: str = ""
    status: str = ""
    case: str = ""  # the value of `status` that means disease
    id: tuple[str, ...] = ()
    match: tuple[str, ...] = ()
    caliper: tuple[str, ...] = ()
    widths: tuple[str, ...] = ()  # of the calipers, in days for dates
    counter_match: tuple[str, ...] = ()
    strata: tuple[str, ...] = ()
    windows: tuple[str, ...] = ()  # each as "first..last"
    controls: int = 0  # for each case
    # The totals of the frame that was drawn from, and of the rows drawn, cases aside.
    rows: int = 0
    events: int = 0
    person_time: float = 0.0
    drawn: int = 0
    # What is found on reading.
    added: AddedColumns = AddedColumns()  # noqa: RUF009
    evidence: tuple[str, ...] = ()  # the columns that hold the record; none if only `attrs` do
    covers_all_rows: bool = True

    def text(self) -> str:
        parts = []
        for field in _WRITTEN:
            if value := getattr(self, field.name):
                items = value if isinstance(value, tuple) else [value]
                texts = (f"{v:.12g}" if isinstance(v, float) else str(v) for v in items)
                parts.append(f"{field.name}={'+'.join(quote(text, safe='') for text in texts)}")
        return f"ccmodels {self.scheme}({' '.join(parts)})"

    @classmethod
    def parse(cls, text: str) -> "Draw":
        opening = _OPENING.match(text)
        if opening is None or not text.endswith(")"):
            raise ValueError(text)
        given = dict(part.split("=") for part in text[opening.end() : -1].split())
        found: dict[str, Any] = {"scheme": opening[1]}
        for field in _WRITTEN:
            if field.name in given:
                kind: type = type(field.default)
                items = tuple(map(unquote, given[field.name].split("+")))
                found[field.name] = items if kind is tuple else kind(items[0])
        return cls(**found)

    @property
    def roles(self) -> tuple[str, ...]:
        """The columns that the sampler added, without their prefix."""
        return _ADDED[self.scheme] + (("n_in_risk_set",) if self.counter_match else ())

    @property
    def column_name(self) -> str:
        """The record's. A cohort's subsamples have their own, which a merge will not join on."""
        is_subsample = self.scheme in ("subcohort", "phase2")
        return self.prefix + (f"{self.scheme}_record" if is_subsample else RECORD)

    @property
    def is_from_text(self) -> bool:
        """Whether it was read from a record, which the samples of earlier releases lack."""
        return self.rows > 0

    @property
    def repeats_people(self) -> bool:
        """Whether controls were drawn from follow-up, so that a person may be in several rows."""
        return self.scheme in ("risk-sets", "person-time")

    @property
    def members(self) -> str | None:
        """The column that marks a subcohort or a second phase."""
        return self.added.subcohort or self.added.phase2

    def in_order(self, name: str, column: pd.Series) -> pd.Series:
        """A self-controlled table's windows or ages as the ordered categories that a file lost."""
        if not self.windows or name not in (self.added.window, self.added.age_group):
            return column
        labels = set(column.dropna().unique())
        order = ["baseline", *(window.replace("..", " to ") for window in self.windows)]
        if name == self.added.age_group and all(isinstance(label, str) for label in labels):
            # "before 9", "9 to 11", "12 to 99", "from 100"
            order = sorted(labels, key=lambda t: (t[:1] != "b", t[:1] == "f", t.find(" "), t))
        own = list(getattr(column.dtype, "categories", ()))
        is_users = own not in ([label for label in order if label in own], sorted(own, key=str))
        if is_users or not labels <= {*order}:  # the user has reordered or recoded them
            return column
        return column.astype(object).astype(pd.CategoricalDtype(order, True))

    def located(self, frame: pd.DataFrame, before: str = "", after: str = "") -> "Draw":
        """The draw with its columns under their names in this frame; see `present_name`."""

        def present(name: str) -> str | None:
            return present_name(frame, name, before, after)

        variables: dict[str, Any] = {}
        for role in _VARIABLES:
            if isinstance(names := getattr(self, role), tuple):
                variables[role] = tuple(present(name) or name for name in names)
            elif names:
                variables[role] = present(names) or ""
        added = AddedColumns(**{role: present(self.prefix + role) for role in self.roles})
        return replace(self, added=added, **variables)


_WRITTEN = fields(Draw)[1:-3]


def present_name(frame: pd.DataFrame, name: str, before: str = "", after: str = "") -> str | None:
    """A recorded name as the frame now has it.

    `before` and `after` are what was put around every name. Stata and SAS files change capitals and
    punctuation, as in "_case", and a merge makes "sex_x" and "sex_y" of a column that both have.
    """
    names = frame.columns
    names = names if names.is_unique else names[~names.duplicated(keep=False)]
    for spelling in dict.fromkeys([before + name + after, name]):
        if spelling in names:
            return spelling
        alike = [c for c in names if isinstance(c, str) and _folded(c) == _folded(spelling)]
        if len(alike) == 1:
            return alike[0]
    left, right = f"{name}_x", f"{name}_y"
    return left if left in names and right in names and frame[left].equals(frame[right]) else None


def _folded(name: str) -> str:
    return re.sub(r"\W", "_", name).lstrip("_").casefold()


def recorded_draws(frame: pd.DataFrame) -> list[Draw]:
    """The draws that the frame's columns record. Stacked samples have several in one column."""
    draws: dict[str, Draw] = {}
    for name, texts in _record_columns(frame):
        for text in texts:
            if _OPENING.match(text) and text not in draws:
                try:
                    draw = Draw.parse(text)
                except ValueError:
                    raise DataError(
                        f"The sampling record in {name!r} was cut short or edited: {text!r}. Save "
                        "the sample in a format that keeps long text, or drop the column."
                    ) from None
                around = re.fullmatch(f"(.*){re.escape(draw.column_name)}(.*)", str(name), re.I)
                draw = draw.located(frame, *(around.groups() if around else ()))
                draws[text] = replace(draw, evidence=(name,), covers_all_rows=all(texts))
    return list(draws.values())


def _record_columns(frame: pd.DataFrame) -> Iterator[tuple[Any, list[str]]]:
    """The name and the distinct texts of each column whose first filled cell is a record."""
    dtypes = list(frame.dtypes)
    if not len(frame) or not any(dtype.kind in "OUS" for dtype in dtypes):
        return
    if frame.attrs.keys() - {RECORD}:  # labels, which each column would copy
        frame = pd.DataFrame(frame, copy=False)
    for k, cell in enumerate(frame.iloc[0].tolist()):
        if dtypes[k].kind in "OUS" and (not (first := _text(cell)) or _OPENING.match(first)):
            cells = frame.iloc[:, k]
            is_constant = first and cells.eq(cell).sum() == len(cells)
            # A merge or a stack may leave blanks in the record.
            first = first or next(filter(None, map(_text, cells.dropna().array)), "")
            if _OPENING.match(first):
                yield frame.columns[k], [first] if is_constant else [*map(_text, cells.unique())]


def _text(cell: Any) -> str:
    """A cell as text; empty if it is blank."""
    cell = decoded(cell)
    if isinstance(cell, str):
        return cell.strip()
    return "" if cell is None or (np.ndim(cell) == 0 and pd.isna(cell)) else "?"


def remembered_texts(holders: Iterable[Any]) -> list[str]:
    """The records that some frames or Series repeat in `attrs`, which outlast choosing columns."""
    return list(dict.fromkeys(text for each in holders for text in each.attrs.get(RECORD, ())))


def with_record(frame: pd.DataFrame, draw: Draw) -> pd.DataFrame:
    """A sampler's new frame, with the record of its draw.

    An earlier draw whose columns were dropped to make room for this one's loses its record.
    """

    def is_replaced(earlier: Draw) -> bool:
        return earlier.prefix == draw.prefix and not set(earlier.roles).isdisjoint(draw.roles)

    stale = {name for d in recorded_draws(frame) if is_replaced(d) for name in d.evidence}
    if stale:
        frame = frame.drop(columns=list(stale))
    name, text = draw.column_name, draw.text()
    while name in frame.columns:
        name = name.replace("_record", "_next_record")
    # Objects share one string, where a text column would hold a copy of it for every row.
    frame[name] = pd.Series(text, frame.index, object)
    kept = [t for t in remembered_texts([frame]) if not is_replaced(Draw.parse(t))]
    frame.attrs = {**frame.attrs, RECORD: [*kept, text]}
    return frame
