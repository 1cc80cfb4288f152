"""A table's contents, laid out as a journal prints them."""

import math

import numpy as np
import pandas as pd

from .._report import rounding
from .._report.escaping import printable
from .._report.grid import Grid, Span
from .._report.paper import Paper
from .contents import TableContents
from .ratio_rows import Block, Row, arrange, count_headings, ratio_heading, variable_label

_MEASURES = {
    ("mean", "sd"): ("Mean (SD)", "{} ({})"),
    ("median", "q1", "q3"): ("Median (Q1 to Q3)", "{} ({} to {})"),
}


def lay_out(contents: TableContents) -> Paper:
    build = {"describe": _description, "subtype": _subtypes}.get(contents.kind, _ratios)
    grid, notes = build(contents)
    return Paper(grid, [printable(note) for note in (*contents.notes, *notes)])


def _grid(
    contents: TableContents,
    header: list[str],
    blocks: list[list[list[str]]],
    spans: list[Span],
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
        heading = [label + ", n (%)" * bool(levels), *[""] * len(headings), *[test] * tested]
        blocks.append([heading, *(row + [""] * tested for row in rows)])
    header = ["Characteristic", *headings.values(), *["P"] * tested]
    notes = ["SD, standard deviation; Q1 and Q3, quartiles."]
    return _grid(contents, header, blocks, []), notes * bool((frame.statistic == "sd").any())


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
    header += ["P for interaction"] * subgroups

    def cells(row: Row) -> list[str]:
        shown = [row.label, *next(iter(row.counts), ("",) * len(counts)) * shared]
        for result in map(row.results.get, names):
            if result is None:
                shown += [""] * len(each)
            else:
                shown += [*result.counts * (not shared), result.interval, result.pvalue]
        return shown + [""] * subgroups

    def block(variable: Block) -> list[list[str]]:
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
    each = [cases, *[controls] * (not shared), ratio_heading(contents)]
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
