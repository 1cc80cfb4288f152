"""Text files whose fields are set apart by a character or by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from .._data.checks.files import names_a_code
from ..exceptions import DataError
from .cells import BLANKS, DECIMAL_COMMAS, evident_mark, typed
from .decoding import decode
from .layout import SAMPLE, Row, clean_names, find_header, is_footnote, is_numeric, table
from .reading import Reading

_HEAD = 2**19
_CHUNK = 2**16


def read_delimited(reading: Reading) -> pd.DataFrame:
    raw = reading.path.read_bytes()
    text = decode(raw, reading)
    separator = reading.separator
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.I):
        separator = separator or declared[1]
        text = text[declared.end() - 1 :]  # the newline stays, so that lines keep their numbers
    separator = separator or _separator(text, reading)
    if separator != "," and reading.separator is None:
        reading.notes.append(f"The separator is {separator!r}.")
    mark = "." if separator in ", " else None
    if len(raw) != len(text) or not text.isascii() or b"\r" in raw:
        raw = text.encode()
    del text  # so that its memory serves the columns
    _note_quoting(raw, separator, reading)
    regular = None if separator == " " else _regular(raw, separator, reading)
    if regular is None:
        frame = table(
            list(_rows(raw.decode(), separator, reading)), reading, row_names=separator != ","
        )
    else:
        frame, mark = regular
    return typed(frame, reading, mark)


def _note_quoting(raw: bytes, separator: str, reading: Reading) -> None:
    """Quotation marks mean text, unless the value needs them or every field has them."""
    if b'"' not in raw:
        return
    mark = re.escape(separator)
    unquoted = re.sub(r'"[^"]*"', "q", raw[:_HEAD].decode(errors="ignore"))
    if re.search(rf"(?m)(^|{mark})(NA|[-+]?\.?\d[-+\d.,eE]*)({mark}|$)", unquoted):
        reading.is_text = lambda value: separator not in value and f'"{value}"'.encode() in raw
        reading.bare_na = b'"NA"' not in raw


def _rows(text: str, separator: str, reading: Reading, strict: bool = True) -> Iterator[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text.replace("\t", " "))
    elif strict and '" ' in text:
        text = re.sub(rf'(?m)(?<!")" +(?={re.escape(separator)}|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise reading.error(
                "a quotation mark is unclosed or misplaced, or the file is cut short. Mend the "
                "line, or export the data again.",
                line,
            ) from None


def _separator(text: str, reading: Reading) -> str:
    """The character that splits most lines into the same number of fields."""
    head = "\n".join(text[:_HEAD].split("\n", 2 * SAMPLE)[: 2 * SAMPLE])
    samples = {
        mark: [cells for _, cells in islice(_rows(head, mark, reading, False), SAMPLE)]
        for mark in "\t;|, "
    }
    scores = {}
    for mark in "\t;|,":
        split = [cells for cells in samples[mark] if len(cells) > 1]
        if split and len(split) >= min(3, len(samples[mark]) / 2):
            scores[mark] = max(Counter(map(len, split)).values())
    if "," in scores:
        first = next(cells for cells in samples[","] if len(cells) > 1)
        if re.search(r"\d +[-\d]", ",".join(first)) and reading.path.suffix.lower() != ".csv":
            del scores[","]  # decimal commas between spaces
    if scores:
        best = [mark for mark in scores if scores[mark] == max(scores.values())]
        if len(best) > 1:
            reading.doubts.append(
                f"{best[1]!r} could also be the separator; if so, give separator=."
            )
        return best[0]
    spaced = [cells for cells in samples[" "] if len(cells) > 1]
    numbers = any(is_numeric(cell) for cells in spaced for cell in cells)
    if len(spaced) > len(samples[" "]) / 2 and (numbers or reading.path.suffix.lower() == ".txt"):
        return " "
    return ","


def _regular(
    raw: bytes, separator: str, reading: Reading
) -> tuple[pd.DataFrame, str | None] | None:
    """A plain rectangle and its decimal mark, by pandas' fast parser; None for anything else."""
    if not separator.isascii() or separator == reading.decimal:
        return None
    head, tail = (end.decode(errors="ignore") for end in (raw[:_HEAD], raw[-_HEAD:]))
    rows = list(islice(_rows(head, separator, reading, False), SAMPLE))
    trial = Reading(reading.path, header_row=reading.header_row)
    try:
        if len(rows) < SAMPLE or find_header(rows, trial) or trial.doubts:
            return None
    except DataError:
        return None
    line, names = rows[0]
    last = list(_rows(tail.rstrip("\n").rpartition("\n")[2], separator, reading, False))
    if line != 1 or not all(names[1:]) or not last or is_footnote(last[0][1], rows[1:]):
        return None
    between = separator.encode()
    others = bytes(set(range(256)) - set(between + b'\n"'))
    pieces = (raw[at : at + _HEAD] for at in range(0, len(raw), _HEAD))
    structure = (
        b"".join(piece.translate(None, others) for piece in pieces)
        .replace(b'""', b"")
        .rstrip(b"\n")
        + b"\n"
    )
    count = len(structure) // len(names)
    if len(names) == 1 or structure != (between * (len(names) - 1) + b"\n") * count:
        return None
    if raw.find(raw[: raw.index(b"\n") + 1], 1) > 0:
        return None

    columns = range(len(names))
    numeric = {i for i in columns if any(is_numeric(cells[i]) for _, cells in rows[1:-1])}

    mark = reading.decimal or (
        "." if separator == "," else evident_mark(c for _, r in rows[1:-1] for c in r)
    )

    worded = [i for i in columns if i not in numeric and any(r[i] for _, r in rows[1:-1])]

    def parse(as_text: list[int], only: list[int] | None = None) -> pd.DataFrame:
        # In chunks for speed; pandas' own chunking would warn of mixed types, which we reread.
        chunks = pd.read_csv(
            io.BytesIO(raw),
            sep=separator,
            decimal=mark or ".",
            header=0,
            names=columns,
            usecols=only,
            dtype=dict.fromkeys(worded, "category") | dict.fromkeys(as_text, object),
            keep_default_na=False,
            na_values={i: ["", *BLANKS] if i in numeric - set(as_text) else [""] for i in columns},
            skipinitialspace=b'"' in raw and b' "' in raw,  # it is slow, and needed only then
            low_memory=False,
            chunksize=_CHUNK,
        )
        with chunks:
            parts = list(chunks)
        joined = {i: _joined([part.pop(i) for part in parts]) for i in list(parts[0])}
        return pd.DataFrame(joined, copy=False)

    cleaned = clean_names(names, 1, reading)
    coded = [i for i, name in enumerate(cleaned) if reading.missing_words(name)]
    as_text = coded + _zero_padded(raw, between, len(names))
    frame = parse(as_text)
    codes = _possible_codes(frame, cleaned, head, separator)
    if inexact := [
        i for i in frame if i in codes or (i not in as_text and _needs_text(frame[i], mark))
    ]:
        frame[inexact] = parse(inexact, inexact)
    frame.columns, frame.index = cleaned, frame.index + 2
    if mark == "," and reading.decimal is None:
        reading.notes.append(DECIMAL_COMMAS)
    return frame.dropna(how="all") if frame.iloc[:, 0].hasnans else frame, mark


def _joined(parts: list[pd.Series]) -> pd.Categorical | np.ndarray:
    if isinstance(parts[0].dtype, pd.CategoricalDtype):
        alike = [part.cat.rename_categories(part.cat.categories.astype(object)) for part in parts]
        return union_categoricals(alike)
    # Joined to numbers, a chunk of TRUE and FALSE would pass for 1 and 0.
    numbers = all(part.dtype.kind in "if" for part in parts)
    return np.concatenate([part.to_numpy(None if numbers else object) for part in parts])


def _possible_codes(frame: pd.DataFrame, names: list[str], head: str, separator: str) -> set[int]:
    """The columns of floats whose spelling may matter: those named as codes, or quoted."""
    lines = [line.split(separator) for line in head.split("\n", SAMPLE)[1:-1]]
    quoted = {i for cells in lines for i, cell in enumerate(cells) if re.match(r' *"[^"]', cell)}
    if len(quoted) == len(names):
        quoted = set()
    floats = [i for i in frame if frame[i].dtype.kind == "f"]
    return {i for i in floats if i in quoted or names_a_code(names[i])}


def _needs_text(column: pd.Series, mark: str | None) -> bool:
    """Whether pandas may have blanked a label, rounded a long number or guessed a decimal mark."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.api.types.infer_dtype(column.cat.categories) != "string"
    if column.dtype.kind == "f":
        return mark is None or max(column.max(), -column.min()) >= 2**53
    return column.dtype.kind != "i"


def _zero_padded(raw: bytes, separator: bytes, width: int) -> list[int]:
    """The columns of a rectangle in which some number starts with a needless zero."""
    codes = np.frombuffer(raw, np.uint8)
    opens, found = np.zeros(256, bool), []
    opens[list(b'\n\t "+' + separator)] = True
    for start in range(0, len(codes), _HEAD):  # in pieces that stay in the processor's cache
        piece = codes[start : start + _HEAD + 2]
        pairs = np.flatnonzero((piece[1:-1] == ord("0")) & (piece[2:] - ord("0") < 10))
        found.append(start + pairs[opens[piece[pairs]]])
    zeros = np.concatenate(found)
    if not len(zeros):
        return []
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    return np.unique(np.searchsorted(ends, zeros + 1) % width).tolist()
