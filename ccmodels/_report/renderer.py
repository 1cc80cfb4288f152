"""The one renderer of grids and their notes, and the summaries built on it."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib import summary, summary2

from .._support.text import number
from .grid import Grid, for_html, for_latex


class Rendering:
    """Text, HTML, LaTeX and CSV from grids and their notes."""

    _shown: list[Grid]
    _notes: list[str]

    def as_text(self) -> str:
        width = max(len(table.as_text().splitlines()[-1]) for table in self._shown)
        notes = [textwrap.fill(note, width, subsequent_indent="  ") for note in self._notes]
        return "\n\n".join(
            [*(table.as_text(width) for table in self._shown), "\n".join(notes)]
        ).rstrip()

    def as_html(self) -> str:
        notes = [f"<p>{for_html(note)}</p>" for note in self._notes]
        return "\n".join([table.as_html() for table in self._shown] + notes)

    def as_latex(self, label: str = "") -> str:
        parts = [table.as_latex_tabular() for table in self._shown] + list(
            map(for_latex, self._notes)
        )
        return "\n\n".join(parts + ([rf"\label{{{label}}}"] if label else []))

    def as_csv(self) -> str:
        notes = [Grid(None, [[note, ""] for note in self._notes])] if self._notes else []
        return "\n".join(table.as_csv() for table in self._shown + notes)

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()


class Summary(Rendering, summary.Summary):
    """A statsmodels summary: a header of facts, then tables, then notes."""

    def __init__(
        self,
        title: str,
        facts: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        notes: Sequence[str] = (),
        float_format: str | None = None,
    ) -> None:
        pairs = [[f"{name}:", number(value)] for name, value in facts.items()]
        half = (len(pairs) + 1) // 2
        pairs += [["", ""]] * (2 * half - len(pairs))
        header = Grid(
            None, [a + b for a, b in zip(pairs[:half], pairs[half:], strict=True)], title, (0, 2)
        )
        self.frames = {name: frame for name, frame in tables.items() if len(frame)}
        self.tables = [header] + [Grid.of(f, name, float_format) for name, f in self.frames.items()]
        self.extra_txt = "\n".join(notes)
        self.float_format = float_format

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add notes. statsmodels' method would replace the warnings that are already there."""
        lines = [etext] if isinstance(etext, str) else etext
        self.extra_txt = "\n".join([*self._notes, *lines])

    @property
    def _shown(self) -> list[Grid]:  # type: ignore[override]
        return [Grid.like(table) for table in self.tables]

    @property
    def _notes(self) -> list[str]:  # type: ignore[override]
        return (self.extra_txt or "").splitlines()


class Summary2(Rendering, summary2.Summary):
    """The same summary, with DataFrames as its `tables`, as `summary2` gives in statsmodels."""

    def __init__(self, shown: Summary) -> None:
        summary2.Summary.__init__(self)
        self.title = shown.tables[0].title
        self.tables = [pd.DataFrame(shown.tables[0].rows), *shown.frames.values()]
        self.extra_txt = (shown.extra_txt or "").splitlines()
        own = {"index": True, "header": True, "float_format": shown.float_format}
        self.settings: list[dict[str, Any]] = [
            own | {"index": False, "header": False, "left": (0, 2)}
        ]
        self.settings += [own | {"title": title} for title in shown.frames]

    @property
    def _shown(self) -> list[Grid]:  # type: ignore[override]
        tables: list[Grid] = []
        for frame, setting in zip(self.tables, self.settings, strict=True):
            title = setting.get("title", "") if tables else self.title or ""
            whole, first = Grid.of(frame, title, setting["float_format"]), 1 - setting["index"]
            header = whole.header[first:] if whole.header and setting["header"] else None
            rows = [row[first:] for row in whole.rows]
            tables.append(Grid(header, rows, whole.title, setting.get("left", (0,))))
        return tables

    @property
    def _notes(self) -> list[str]:  # type: ignore[override]
        return self.extra_txt


class Summarised:
    """An object that shows itself as its summary."""

    def summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
