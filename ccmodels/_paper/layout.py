"""A table's contents, and their layout as a journal prints them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._report import rounding
from .._report.documents import Paper
from .._report.grid import Grid, Span, printable
from .._saving.state import Saved, record
from .._support.text import label_text, level

_MEASURES = {
    ("mean", "sd"): ("Mean (SD)", "{} ({})"),
    ("median", "q1", "q3"): ("Median (Q1 to Q3)", "{} ({} to {})"),
}


@record("table_contents")
@dataclass(frozen=True, eq=False)
class TableContents:
    """The numbers, and the words in which a reader sees them. patsy's names never appear."""

    kind: Literal["describe", "exposure", "subgroup", "subtype"]
    frame: pd.DataFrame  # what the user gets, with the columns of its kind
    title: str
    labels: dict[str, str]  # of the variables
    levels: tuple[str, ...]  # each row's level in words, such as "Per 10 years" or "12.6 to 13.8"
    notes: tuple[str, ...]  # footnotes: the method, the adjustment and what was dropped
    # The headings of the columns `cases` and `controls`. None hides one that has no meaning.
    counts: tuple[str, str | None] = ("Cases", "Controls")
    ratio: str | None = None  # such as "odds ratio"; None if the table has no estimates
    alpha: float = 0.05
    effectiveness: bool = False  # the estimates are 100 (1 - ratio)
    references: tuple[int, ...] = ()  # the positions of the reference rows
    pvalues: dict[str, float] = field(default_factory=dict)  # of a description, by variable


def as_effectiveness(frame: pd.DataFrame) -> pd.DataFrame:
    """The ratios as 100 (1 - ratio), on which scale the limits change places."""
    estimate, lower, upper = (100 * (1 - frame[name]) for name in ("estimate", "upper", "lower"))
    return frame.assign(estimate=estimate, lower=lower, upper=upper)


class HoldsContents(Saved):
    """A public table."""

    _saved = ("_contents",)
    _contents: TableContents


def contents_of(table: HoldsContents) -> TableContents:
    return table._contents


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
class VariableRows:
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


def arrange(contents: TableContents) -> tuple[list[str], list[VariableRows]]:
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
        for position, line in zip(part.index, part.to_dict("records"), strict=True):
            name, words = names[position], contents.levels[position]
            seen[name, words] += 1
            key = words, seen[name, words]
            if key not in rows:
                rows[key] = Row(printable(words))
                order.insert(order.index(last[name]) + 1 if name in last else len(order), key)
            rows[key].results[name] = _result(contents, position, line)
            last[name] = key
        tests = part["pvalue_interaction"].dropna() if contents.kind == "subgroup" else []
        interaction = rounding.pvalue(next(iter(tests), math.nan), contents.alpha)
        blocks.append(
            VariableRows(
                variable_label(contents, variable), [rows[key] for key in order], interaction
            )
        )
    return list(dict.fromkeys(names)), blocks


def _by_subtype(
    contents: TableContents, frame: pd.DataFrame
) -> tuple[list[str], list[VariableRows]]:
    """Subtypes take the columns, so a variable has a block for each model."""
    names, blocks = [label_text(name) for name in frame["subtype"].unique()], []
    for (variable, model), part in frame.groupby(["variable", "model"], sort=False):
        label = variable_label(contents, variable) + (
            f", {model}" if frame["model"].nunique() > 1 else ""
        )
        block, records = VariableRows(label, [], ""), part.to_dict("records")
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


def _result(contents: TableContents, position: int, line: dict[str, Any]) -> Result:
    def read(column: str) -> float:
        return math.nan if pd.isna(line[column]) else float(line[column])

    values = read("estimate"), read("lower"), read("upper")
    counts = tuple(
        (rounding.person_time if heading == "Person-time" else rounding.count)(read(column))
        for column, heading in count_headings(contents).items()
    )
    if position in contents.references:
        return Result(values, True, counts, f"{int(not contents.effectiveness)} (reference)", "")
    words = rounding.interval(*values, contents.effectiveness)
    return Result(values, False, counts, words, rounding.pvalue(read("pvalue"), contents.alpha))


def lay_out(contents: TableContents) -> Paper:
    build = {"describe": _description, "subtype": _subtypes}.get(contents.kind, _ratios)
    grid, notes = build(contents)
    return Paper(grid, [printable(note) for note in (*contents.notes, *notes)])


def _grid(
    contents: TableContents, header: list[str], blocks: list[list[list[str]]], spans: list[Span]
) -> Grid:
    """Each block is a variable's heading, then its levels."""
    rows = [row for block in blocks for row in block]
    indented = np.flatnonzero([i > 0 for block in blocks for i in range(len(block))]).tolist()
    return Grid(header, rows, printable(contents.title), spans=spans, indented=indented)


def _description(contents: TableContents) -> tuple[Grid, list[str]]:
    frame, headings = contents.frame.reset_index(drop=True), count_headings(contents)
    tested = bool(contents.pvalues)
    blocks = []
    for variable, part in frame.groupby("variable", sort=False, observed=True, dropna=False):
        label = variable_label(contents, variable)
        levels = _levels(part, list(headings), contents.levels)
        rows = levels + _measures(part, list(headings))
        for missing in part.loc[part.statistic == "missing", list(headings)].to_numpy(float):
            if (missing > 0).any():
                rows.append(["Missing", *map(rounding.count, missing)])
        test = rounding.pvalue(contents.pvalues.get(variable, math.nan), contents.alpha)
        heading = [
            label + (", n (%)" if levels else ""),
            *[""] * len(headings),
            *([test] if tested else []),
        ]
        blocks.append([heading, *(row + ([""] if tested else []) for row in rows)])
    header = ["Characteristic", *headings.values(), *(["P"] if tested else [])]
    notes = ["SD, standard deviation; Q1 and Q3, quartiles."]
    return _grid(contents, header, blocks, []), notes if (frame.statistic == "sd").any() else []


def _levels(part: pd.DataFrame, columns: list[str], words: tuple[str, ...]) -> list[list[str]]:
    counts, shares = (part.loc[part.statistic == name, columns] for name in ("n", "percent"))
    if shares.empty:  # the count of a measured variable is not a level
        return []
    return [
        [
            printable(words[position]),
            *(
                f"{rounding.count(n)} ({rounding.percent(p)})"
                for n, p in zip(count, share, strict=True)
            ),
        ]
        for position, count, share in zip(
            counts.index, counts.to_numpy(float), shares.to_numpy(float), strict=True
        )
    ]


def _measures(part: pd.DataFrame, columns: list[str]) -> list[list[str]]:
    found = dict(zip(part.statistic, part[columns].to_numpy(float), strict=True))
    # An outlier inflates the SD, so the quartiles have a say in the digits.
    spreads = [*found.get("sd", ()), *(found["q3"] - found["q1"] if "q3" in found else ())]
    spread = min((value for value in spreads if value > 0), default=math.nan)
    return [
        [
            label,
            *(
                "-" if np.isnan(side).all() else form.format(*rounding.measurements(side, spread))
                for side in np.transpose([found[name] for name in names]).tolist()
            ),
        ]
        for names, (label, form) in _MEASURES.items()
        if set(names) <= set(found)
    ]


def _ratios(contents: TableContents) -> tuple[Grid, list[str]]:
    names, variables = arrange(contents)
    counts = list(count_headings(contents).values())
    subgroups = contents.kind == "subgroup"
    # Counts stand once, unless the models use different people.
    shared = all(len(row.counts) < 2 for block in variables for row in block.rows)
    each = [*counts * (not shared), ratio_heading(contents), "P"]
    header = ["Subgroup" if subgroups else "Exposure", *counts * shared]
    spans = []
    for name in names:
        if name:
            spans.append(Span(printable(name), len(header), len(header) + len(each)))
        header += each
    header += ["P for interaction"] if subgroups else []

    def cells(row: Row) -> list[str]:
        shown = [row.label, *next(iter(row.counts), ("",) * len(counts)) * shared]
        for result in map(row.results.get, names):
            if result is None:
                shown += [""] * len(each)
            else:
                shown += [*(() if shared else result.counts), result.interval, result.pvalue]
        return shown + ([""] if subgroups else [])

    def block(variable: VariableRows) -> list[list[str]]:
        rows = [cells(row) for row in variable.rows]
        heading = rows.pop(0) if not rows[0][0] and len(rows) == 1 else [""] * len(header)
        heading[0] = variable.label
        if subgroups:
            heading[-1] = variable.interaction
        return [heading, *rows]

    blocks = [block(variable) for variable in variables]
    return _grid(contents, header, blocks, spans), _key(contents)


def _subtypes(contents: TableContents) -> tuple[Grid, list[str]]:
    names, variables = arrange(contents)
    cases, controls = count_headings(contents).values()
    # Controls stand once, unless each subtype has its own, as in matched sets.
    shared = all(len({n for _, n in row.counts}) < 2 for block in variables for row in block.rows)
    each = [cases, *([controls] if not shared else []), ratio_heading(contents)]
    header, spans = ["Exposure", *[controls] * shared], []
    for name in names:
        spans.append(Span(printable(name), len(header), len(header) + len(each)))
        header += each

    def cells(row: Row) -> list[str]:
        shown = [row.label, *[row.results[names[0]].counts[1]] * shared]
        for result in row.results.values():
            shown += [*result.counts[: len(each) - 1], result.interval]
        return [*shown, row.test]

    blocks = [
        [[block.label, *[""] * (len(header) - 1), block.interaction], *map(cells, block.rows)]
        for block in variables
    ]
    return _grid(contents, [*header, "P for heterogeneity"], blocks, spans), _key(contents)


def _key(contents: TableContents) -> list[str]:
    notes = ["CI, confidence interval."]
    limits = contents.frame[["lower", "upper"]].astype(float).to_numpy()
    edge = 100 if contents.effectiveness else 0
    if (np.isinf(limits) | (limits == edge)).any():
        ends = "100 or \N{MINUS SIGN}∞" if contents.effectiveness else "0 or ∞"
        notes[0] += f" A limit of {ends} means that the data set no bound on that side."
    return notes
