"""Finding the table among a file's rows: its names, and the titles and notes around it."""

import re
import unicodedata
from collections import Counter

import pandas as pd

from .._support.text import listing
from .reading import Reading

Row = tuple[int, list[str]]  # the line's number, and its trimmed cells
SAMPLE = 200
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,/:-]*(e[-+]?\d+)?", re.I)
_NOTE = re.compile(r"[*#†‡]+\s*[^\W\d]|(notes?|sources?|abbreviations?)\s*:", re.I)
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.I)


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def _filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def find_header(rows: list[Row], reading: Reading) -> int:
    """The position of the names among rows that are not empty."""
    if not rows:
        raise reading.error("it is empty. Export the data again.")
    if reading.header_row is not None:
        for position, (line, _) in enumerate(rows):
            if line == reading.header_row:
                return position
        raise reading.error("there are no names here. Correct header_row=.", reading.header_row)
    rows = rows[:SAMPLE]
    counts = sorted(_filled(cells) for _, cells in rows)
    usual = max(counts[len(counts) * 3 // 4], min(2, counts[-1]))
    for position, (line, cells) in enumerate(rows):
        if _filled(cells) <= usual / 2 or (cells[0].startswith("# ") and position + 1 < len(rows)):
            continue
        if _names_follow(rows[position + 1 :]):
            if _filled(rows[position + 1][1]) > _filled(cells):
                continue
            raise reading.error(
                "this and the next row could both be the names. Give header_row=, and delete "
                "any row of units or labels below the names.",
                line,
            )
        numbers = sum(map(is_numeric, cells))
        if numbers >= _filled(cells) / 2 and not _names_with_years(rows[position:]):
            raise reading.error(
                "this looks like data, not names. Add a row of names, or give header_row=.", line
            )
        if position and _could_be_names(rows[position - 1][1], rows[position:]):
            raise reading.error(
                "this could be a title, or names of which some are lacking. Name every column, or "
                "give header_row=.",
                rows[position - 1][0],
            )
        if numbers or any(_filled(above) > 1 for _, above in rows[:position]):
            reading.doubts.append(
                f"The names were taken from {reading.unit} {line}; if wrongly, give header_row=."
            )
        elif position:
            reading.notes.append(f"The names are in {reading.unit} {line}, below a title.")
        return position
    raise reading.error("no row of names was found. Give header_row=.")


def _names_follow(rows: list[Row]) -> bool:
    """Whether the first row is words where the others are numbers."""
    if len(rows) < 2 or any(is_numeric(cell.lstrip("<>=≤≥ ")) for cell in rows[0][1]):
        return False
    first, second = rows[0][1], rows[1][1]
    words = [a for a, b in zip(first, second, strict=False) if a and is_numeric(b)]
    return bool(words) and not any(word.upper() in ("NA", "N/A", ".", "NAN") for word in words)


def _names_with_years(rows: list[Row]) -> bool:
    """Whether the first row's numbers are years, and its words stand above numbers."""
    cells = rows[0][1]
    if not all(re.fullmatch(r"(19|20)\d\d", cell) for cell in cells if is_numeric(cell)):
        return False
    words = ["" if is_numeric(cell) else cell for cell in cells]
    return _names_follow([(rows[0][0], words), *rows[1:2]])


def _could_be_names(title: list[str], rows: list[Row]) -> bool:
    """Whether the row below a supposed title may be data, with remarks in unnamed columns."""
    if _filled(title) < 2 or title[0].startswith("#"):
        return False
    first, below = rows[0][1], [cells for _, cells in rows[1:]]
    recurs = any(a and a == b for cells in below for a, b in zip(first, cells, strict=False))
    return recurs or sum(_filled(cells) <= _filled(title) for cells in below) >= len(below) / 2


def is_footnote(cells: list[str], above: list[Row]) -> bool:
    """Whether a last row is prose or a total, and not a person of whom little is known."""
    filled = [cell for cell in cells if cell]
    column = cells.index(filled[0])
    others = [row[column] for _, row in above if column < len(row)]
    if _TOTAL.fullmatch(filled[0]):
        return filled[0] not in others
    if not above or _filled(above[0][1]) == 1:
        return False
    if _NOTE.match(filled[0]) and not _NOTE.match(above[0][1][0]):
        return True
    prose = len(filled) == 1 and " " in filled[0] and re.search(r"[^\W\d]{2}", filled[0])
    return bool(prose) and sum(" " in cell for cell in others) <= len(others) / 2


def table(rows: list[Row], reading: Reading, row_names: bool = False) -> pd.DataFrame:
    """The cells as text, under their names, with the lines' numbers as the index.

    With `row_names`, the first column may lack a name, as R writes it.
    """
    rows = [row for row in rows if any(row[1])]
    start = find_header(rows, reading)
    (header_line, names), body = rows[start], rows[start + 1 :]
    while len(body) > 1 and is_footnote(body[-1][1], body[: min(SAMPLE, len(body) - 1)]):
        line, cells = body.pop()
        text = " ".join(filter(None, cells))[:60]
        reading.doubts.append(
            f"The footnote or total in {reading.unit} {line} is left out: {text!r}."
        )
    if not body:
        raise reading.error("it has names but no data. Export the data again.", header_line)
    if all(len(cells) == len(names) + 1 for _, cells in body) and any(c[-1] for _, c in body):
        if not row_names or len({cells[0] for _, cells in body}) < len(body):
            raise reading.error(
                "there is one name too few. Add it, or quote the values that hold the separator.",
                header_line,
            )
        names = ["", *names]
        reading.doubts.append(
            "There is one name fewer than columns, so the first was taken as R's row names."
        )
    named = max(i for i, name in enumerate(names) if name) + 1
    for line, cells in body:
        if len(cells) < named or any(cells[len(names) :]):
            raise reading.error(
                f"it has {len(cells)} fields for {named} names. The file is cut short, or a "
                "value holds the separator without quotes. Mend the line, or give separator=.",
                line,
            )
        if cells == names:
            raise reading.error("the names are repeated among the data. Delete this row.", line)
    width = len(names)
    frame = pd.DataFrame(
        [(cells + [""] * (width - len(cells)))[:width] for _, cells in body],
        index=[line for line, _ in body],
        dtype=object,
    )
    frame = frame[[i for i, name in enumerate(names) if name or frame[i].ne("").any()]]
    frame.columns = clean_names([names[i] for i in frame.columns], header_line, reading)
    return frame


def clean_names(cells: list[str], line: int, reading: Reading) -> list[str]:
    names = [unicodedata.normalize("NFC", " ".join(cell.split())) for cell in cells]
    names = [re.sub(r"^(['\"])(.*)\1$", r"\2", name).strip() for name in names]
    if not names[0]:
        names[0] = "row_name"
        reading.notes.append("The first column has no name, and is called 'row_name'.")
    if "" in names:
        raise reading.error(
            f"the column after {names[names.index('') - 1]!r} has values but no name. Name it, "
            "or give header_row=.",
            line,
        )
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise reading.error(f"more than one column is named {listing(twice)}. Rename them.", line)
    return names
