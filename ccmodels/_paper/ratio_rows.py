"""The rows of a table of ratios, in the order and words that the page and the plot share."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from .._report import rounding
from .._report.escaping import printable
from .._support.text import label_text, level
from .contents import TableContents


class Result(NamedTuple):
    """What one model, or one comparison, finds for one level."""

    values: tuple[float, float, float]  # the estimate and its limits
    is_reference: bool
    counts: tuple[str, ...]
    interval: str
    pvalue: str


@dataclass
class Row:
    label: str
    results: dict[str, Result] = field(default_factory=dict)  # by column
    test: str = ""  # of heterogeneity, if the row has one of its own

    @property
    def counts(self) -> set[tuple[str, ...]]:
        """More than one if the columns count different people."""
        return {result.counts for result in self.results.values() if any(result.counts)}


@dataclass
class Block:
    """A variable."""

    label: str
    rows: list[Row]
    interaction: str  # or the test of heterogeneity


def variable_label(contents: TableContents, variable: Any) -> str:
    return printable(label_text(contents.labels.get(variable, variable)))


def count_headings(contents: TableContents) -> dict[str, str]:
    """The headings of the counts that are shown, by their column of the frame."""
    named = zip(("cases", "controls"), contents.counts, strict=True)
    return {column: printable(heading) for column, heading in named if heading is not None}


def ratio_heading(contents: TableContents) -> str:
    name = "Effectiveness, %" if contents.effectiveness else contents.ratio or "ratio"
    return f"{name[0].upper()}{name[1:]} ({level(contents.alpha)} CI)"


def arrange(contents: TableContents) -> tuple[list[str], list[Block]]:
    """The models, comparisons or subtypes, which stand side by side, and the variables."""
    frame = contents.frame.reset_index(drop=True)
    if contents.kind == "subtype":
        return _by_subtype(contents, frame)
    side = frame["comparison" if contents.kind == "subgroup" else "model"]
    names = ["" if pd.isna(name) else label_text(name) for name in side]
    if contents.kind == "exposure":
        ours = {name: name.title() for name in ("crude", "adjusted") if name.title() not in names}
        names = [ours.get(name, name) for name in names]
    blocks = []
    for variable, part in frame.groupby("variable", sort=False, observed=True, dropna=False):
        rows: dict[tuple[str, int], Row] = {}
        order: list[tuple[str, int]] = []
        seen: Counter[tuple[str, str]] = Counter()  # two levels may read the same
        last: dict[str, tuple[str, int]] = {}
        for position, record in zip(part.index, part.to_dict("records"), strict=True):
            name, words = names[position], contents.levels[position]
            seen[name, words] += 1
            key = words, seen[name, words]
            if key not in rows:
                rows[key] = Row(printable(words))
                order.insert(order.index(last[name]) + 1 if name in last else len(order), key)
            rows[key].results[name] = _result(contents, position, record)
            last[name] = key
        tests = part["pvalue_interaction"].dropna() if contents.kind == "subgroup" else []
        interaction = rounding.pvalue(next(iter(tests), math.nan), contents.alpha)
        blocks.append(
            Block(variable_label(contents, variable), [rows[key] for key in order], interaction)
        )
    return list(dict.fromkeys(names)), blocks


def _by_subtype(contents: TableContents, frame: pd.DataFrame) -> tuple[list[str], list[Block]]:
    """Subtypes take the columns, so a variable has a block for each model."""
    names, blocks = [label_text(name) for name in frame["subtype"].unique()], []
    for (variable, model), part in frame.groupby(["variable", "model"], sort=False):
        label = variable_label(contents, variable) + f", {model}" * (frame["model"].nunique() > 1)
        block, records = Block(label, [], ""), part.to_dict("records")
        has_levels = any(position in contents.references for position in part.index)
        size = len(part) // len(names)
        for k in range(size):
            row = Row(printable(contents.levels[part.index[k]]))
            for name, j in zip(names, range(k, len(part), size), strict=True):
                row.results[name] = _result(contents, part.index[j], records[j])
            test = rounding.pvalue(records[k]["pvalue_heterogeneity"], contents.alpha)
            if has_levels and not pd.isna(records[k]["cases"]):
                block.interaction = test
            else:
                row.test = test
            block.rows.append(row)
        blocks.append(block)
    return names, blocks


def _result(contents: TableContents, position: int, record: dict[str, Any]) -> Result:
    def read(column: str) -> float:
        return math.nan if pd.isna(record[column]) else float(record[column])

    values = read("estimate"), read("lower"), read("upper")
    counts = tuple(
        (rounding.person_time if heading == "Person-time" else rounding.count)(read(column))
        for column, heading in count_headings(contents).items()
    )
    if position in contents.references:
        return Result(values, True, counts, f"{int(not contents.effectiveness)} (reference)", "")
    words = rounding.interval(*values, contents.effectiveness)
    return Result(values, False, counts, words, rounding.pvalue(read("pvalue"), contents.alpha))
