"""From columns of text to numbers, dates and labels, losing nothing."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._data.checks.files import names_a_code
from .._data.values.blanks import are_measurements, is_censored, remedy
from .._data.values.dates import evident_order, is_plain_date, needs_order, read_date
from .._support.text import listing
from .reading import Reading

# Missing among numbers or dates. Among words they could be labels ("NA" for North America).
BLANKS = {"NA", "N/A", "n/a", "NaN", "nan", "<NA>", "NULL", "."}
DECIMAL_COMMAS = "Commas in numbers are decimal marks."
_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!|#{3,})")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(((\d+|[1-9]\d{{0,2}}([{group} '\xa0\u202f\u2019]\d{{3}})+)([{mark}]\d*)?"
        rf"|[{mark}]\d+)([eE][-+]?\d+)?|[iI]nf)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SHORTENED = re.compile(r"\d(?:\.(\d{1,5}))?[eE]\+(1[1-9]|[2-9]\d)")
_PADDED = re.compile(r"0\d+")
_DURATION = re.compile(r"-?\d{1,5} days \+?\d\d:\d\d:\d\d(\.\d+)?")  # as pandas writes one


class _Column:
    """A column's distinct values, so that each is examined once. A missing one is ""."""

    def __init__(self, name: str, cells: pd.Series, reading: Reading) -> None:
        self.name, self.lines = name, cells.index
        if isinstance(cells.dtype, pd.CategoricalDtype):
            self.codes, distinct = cells.array.codes, cells.array.categories
            if cells.hasnans:
                self.codes = np.where(self.codes < 0, len(distinct), self.codes.astype(np.intp))
                distinct = pd.Index([*distinct, ""])
        else:
            self.codes, distinct = pd.factorize(cells.fillna(""))
        missing = reading.missing_words(name)
        trimmed = [unicodedata.normalize("NFC", value.strip()) for value in distinct.tolist()]
        self.labels = ["" if value in missing else value for value in trimmed]
        self.values = ["" if v in BLANKS else v.replace("\u2212", "-") for v in self.labels]
        self.present = [value for value in self.values if value]
        self.marks = [m for m in ".," if all(map(_NUMBER[m].fullmatch, self.present))]

    def line(self, value: str) -> int:
        return int(self.lines[np.argmax(self.codes == self.values.index(value))])

    def spread(self, distinct: pd.Series) -> pd.Series:
        return pd.Series(distinct.array.take(self.codes), self.lines, copy=False)


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some cells can be read with it alone and none with the other alone."""
    fits = {tuple(mark for mark in ".," if _NUMBER[mark].fullmatch(cell)) for cell in cells}
    shown = [marks[0] for marks in fits if len(marks) == 1]
    return shown[0] if len(shown) == 1 else None


def typed(frame: pd.DataFrame, reading: Reading, usual_mark: str | None) -> pd.DataFrame:
    """Convert the columns of text. `usual_mark` is the decimal mark that the format implies."""
    columns = [
        _Column(name, frame[name], reading) for name in frame if frame[name].dtype.kind == "O"
    ]
    shown = {column.marks[0] for column in columns if len(column.marks) == 1}
    for column in columns:
        if error := next(filter(_ERROR.fullmatch, column.present), None):
            raise reading.error(
                f"{column.name!r} holds the spreadsheet error {error}. Mend the cell, or give "
                f"missing_codes=[{error!r}].",
                column.line(error),
            )
        if column.marks:
            values = _numbers(column, _mark(column, shown, usual_mark, reading), reading)
        elif all(map(is_plain_date, column.present)):
            values = _dates(column, reading)
        elif all(map(_DURATION.fullmatch, column.present)):
            values = pd.Series(pd.to_timedelta([value or None for value in column.values]))
        else:
            values = _labels(column, reading)
        frame[column.name] = column.spread(values)
    if "," in shown and reading.decimal is None and DECIMAL_COMMAS not in reading.notes:
        reading.notes.append(DECIMAL_COMMAS)
    return frame.reset_index(drop=True)


def _mark(column: _Column, shown: set[str], usual: str | None, reading: Reading) -> str:
    if reading.decimal is not None:
        if reading.decimal not in column.marks:
            value = next(v for v in column.present if not _NUMBER[reading.decimal].fullmatch(v))
            raise reading.error(
                f"{value!r} in {column.name!r} does not fit decimal={reading.decimal!r}. Mend "
                "the value, or leave out decimal=.",
                column.line(value),
            )
        return reading.decimal
    either = next(filter(_EITHER.fullmatch, column.present), None)
    if len(column.marks) == 1 or either is None:
        return column.marks[0]
    # Other columns can confirm a decimal mark. A thousands mark, which multiplies, is not guessed.
    own = either[-4]
    if shown == {own} or (not shown and usual == own):
        return own
    raise reading.error(
        f"{either!r} in {column.name!r} could have a decimal mark or a thousands mark. Give "
        "decimal='.' or decimal=','.",
        column.line(either),
    )


def _numbers(column: _Column, mark: str, reading: Reading) -> pd.Series:
    plain = [re.sub(rf"[^-+\w{mark}]", "", v).replace(",", ".") for v in column.values]
    whole = all(value.lstrip("+-").isdigit() for value in plain if value)
    largest = max((abs(int(value)) for value in plain if value), default=0) if whole else 0
    if whole and (largest >= 2**63 or any(map(_PADDED.fullmatch, plain))):
        reading.notes.append(f"{column.name!r} is text, to keep its leading zeros or many digits.")
        return pd.Series([value or np.nan for value in column.values])
    if whole and all(plain):
        return pd.Series([int(value) for value in plain], dtype="int64")
    if largest >= 2**53:
        return pd.Series(pd.array([int(v) if v else None for v in plain], dtype="Int64"))
    numbers = pd.Series([float(value or "nan") for value in plain], dtype=float)
    coded = names_a_code(column.name)
    for value, found in zip(column.values, map(_SHORTENED.fullmatch, plain), strict=True):
        if found and (coded or (len(found[1] or "") == 5 and int(found[2]) >= 15)):
            reading.doubts.append(
                f"{value!r} in {column.name!r} looks like an identifier that a spreadsheet has "
                "rounded, so different ones may have become one. Export the column as text."
            )
            break
    spellings: dict[float, set[str]] = {}
    for position, number in numbers[numbers.duplicated(keep=False)].dropna().items():
        spellings.setdefault(number, set()).add(column.values[position])
    merged = [sorted(texts) for texts in spellings.values() if len(texts) > 1]
    # Each question may search the whole file, so only a few are asked.
    if kept := next((texts for texts in merged[:20] if all(map(reading.is_text, texts))), None):
        reading.notes.append(f"{column.name!r} is text, to keep {listing(kept)} apart.")
        return pd.Series([value or np.nan for value in column.values])
    if merged and coded:
        reading.doubts.append(
            f"In {column.name!r}, {listing(merged[0])} were read as one number. If they are "
            "different codes, put a letter before each code in the file."
        )
    return numbers


def _dates(column: _Column, reading: Reading) -> pd.Series:
    order = reading.date_order
    if order is None and (first := next(filter(needs_order, column.present), None)):
        order = evident_order(column.present)
        if order is None:
            raise reading.error(
                f"the dates in {column.name!r}, such as {first!r}, do not settle whether the "
                "day or the month is first. Give date_order='dmy' or date_order='mdy'.",
                column.line(first),
            )
        reading.notes.append(f"The dates in {column.name!r} are in the order {order}.")
    dates = [read_date(value, order) for value in column.values]
    for value, date in zip(column.values, dates, strict=True):
        if value and date is pd.NaT:
            raise reading.error(
                f"{value!r} in {column.name!r} is not a date. Mend it, list it in "
                "missing_codes=, or correct date_order=.",
                column.line(value),
            )
    return pd.Series(dates)


def _labels(column: _Column, reading: Reading) -> pd.Series:
    if {value.lower() for value in column.present} <= {"true", "false"}:
        truths = [value.lower() == "true" if value else None for value in column.values]
        return pd.Series(truths, dtype="boolean" if None in truths else bool)
    numeric = np.array([any(p.fullmatch(v) for p in _NUMBER.values()) for v in column.values])
    words = [v for v, number in zip(column.values, numeric, strict=True) if v and not number]
    if not words:
        value = next(v for v in column.present if not _NUMBER["."].fullmatch(v))
        raise reading.error(
            f"{column.name!r} has both decimal points and commas, as in {value!r}. Use one mark.",
            column.line(value),
        )
    if reading.bare_na and "NA" in column.labels and all(map(reading.is_text, words[:20])):
        column.labels = ["" if label == "NA" else label for label in column.labels]
    counts = np.bincount(column.codes)
    if are_measurements(column.present):
        # The column holds numbers, so NA and the like are missing in it.
        column.labels = ["" if label in BLANKS else label for label in column.labels]
        strays = [word for word in words if not is_censored(word)]
        reading.doubts.append(
            f"{column.name!r} is text, because its numbers are mixed with {listing(words)} "
            f"({reading.unit} {column.line(words[0])}). {remedy(words)}"
            + (f" If {listing(strays)} means missing, give missing_codes=." if strays else "")
        )
    elif counts[numeric].sum() >= counts[[bool(value) for value in column.values]].sum() / 2:
        reading.doubts.append(
            f"{column.name!r} is text, because its numbers are mixed with {listing(words)} "
            f"({reading.unit} {column.line(words[0])}). If that means missing, give missing_codes=."
        )
    elif blanks := sorted(BLANKS.intersection(column.labels)):
        reading.doubts.append(
            f"In {column.name!r}, {listing(blanks)} is kept as a label. If it means missing, give "
            f"missing_codes={blanks}."
        )
    return pd.Series([label or np.nan for label in column.labels])
