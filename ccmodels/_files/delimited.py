"""Text files: their encoding, and fields that are set apart by a character or by spaces."""

import codecs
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
from .._support.options import require
from ..exceptions import DataError
from .cells import BLANKS, DECIMAL_COMMAS, evident_mark, typed
from .layout import SAMPLE, Row, clean_names, find_header, is_footnote, is_numeric, table
from .reading import Reading

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SIGNATURES = {
    b"PK\x03\x04": "an Excel workbook (.xlsx) or a zip archive",
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"<stata_dta>": "a Stata file (.dta)",
    b"$FL2": "an SPSS file (.sav)",
    b"PAR1\x15": "a Parquet file (.parquet)",
    b"HEADER RECORD*": "a SAS transport file (.xpt)",
    b"{\\rtf": "a rich-text document",
    b"version https://git-lfs": "a Git LFS pointer",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
_WESTERN = set("àáâãäåæçèéêëíîïñóôõöøúûüßÀÁÂÄÅÇÉÍÑÓÖØÚÜµ°±€£§‘’“”–—…\xa0")  # noqa: RUF001
_HEAD = 2**19
_CHUNK = 2**16


def decode(raw: bytes, reading: Reading) -> str:
    """The text, with one kind of line ending."""
    for signature, kind in _SIGNATURES.items():
        if raw.startswith(signature):
            raise reading.error(f"this is {kind}, not text. Correct its suffix, or save it as CSV.")
    text = _decoded(raw, reading).lstrip("\ufeff").rstrip("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise reading.error(
            "it holds zero bytes, so it is damaged or is not text. Export it again.",
            text.count("\n", 0, text.index("\0")) + 1,
        )
    if re.match(r'\s*(<[!?a-zA-Z]|\{\s*"|\[\s*[{\[])', text):
        raise reading.error("this is a web page, XML or JSON, not a table. Export the data as CSV.")
    return text


def _decoded(raw: bytes, reading: Reading) -> str:
    encoding = reading.encoding or _marked(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. An example is 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        if encoding or error.reason == "unexpected end of data":
            raise reading.error(
                f"it is not valid {encoding or 'utf-8'}, or is cut short. Export it again, or "
                "give the right encoding=.",
                line,
            ) from None
        return _from_code_page(raw, line, reading)
    if encoding and not reading.encoding:
        reading.notes.append(f"The encoding is {encoding}.")
    return text


def _marked(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(raw: bytes, line: int, reading: Reading) -> str:
    """No file declares its code page, so even a good guess is a doubt."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", raw)))
    words = [word for word in words if not word.isascii()]
    sample = b" ".join(words[:2000])
    western = sample.decode("cp1252", "replace")
    encoding = None
    # Detectors cannot tell Latin code pages apart from a few words.
    if {c for c in western if not c.isascii()} <= _WESTERN and not re.search(
        r"[^\0-\x7f]{3}", western
    ):
        encoding = "cp1252"
    elif not any(_is_utf8(word) for word in words):
        detector = require("charset_normalizer", "files", "Detecting a file's encoding")
        best = detector.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        if best is not None and best.coherence >= 0.5:
            encoding = best.encoding
    if encoding is not None:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            pass
        else:
            reading.doubts.append(
                f"The encoding was taken to be {encoding}. If "
                f"{words[0].decode(encoding, 'replace')!r} is misspelt, give encoding=."
            )
            return text
    raise reading.error(
        f"it is not UTF-8, and {words[0]!r} does not settle its code page. Give encoding=, such as "
        "'cp1252' (Western), 'cp1250' (Central European) or 'cp1251' (Cyrillic).",
        line,
    )


def _is_utf8(word: bytes) -> bool:
    return len(word) > 4 and "\ufffd" not in word.decode("utf-8", "replace")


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
