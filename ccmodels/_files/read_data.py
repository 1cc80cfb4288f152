"""The one way in for files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

import pandas as pd

from .._data.checks.files import doubt_coded_dates, doubt_missing_labels, doubt_total
from .._support.notes import warn
from .delimited import read_delimited
from .excel import read_excel
from .labelled import read_labelled
from .missing_codes import apply_missing_codes, as_lists, codes_by_column
from .reading import Reading

_Codes = float | str | Iterable[float | str]
_TABLE = ("decimal", "header_row", "date_order")
_OPTIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), ("encoding", "separator", *_TABLE)),
    ".xlsx": ("sheet", *_TABLE),
    **dict.fromkeys((".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".parquet"), ()),
}


def read_data(
    path: str | os.PathLike[str],
    sheet: str | int | None = None,
    missing_codes: _Codes | Mapping[str, _Codes] | None = None,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
) -> pd.DataFrame:
    """Read a text, Excel, Stata, SPSS, SAS or Parquet file. The file is never changed.

    The encoding, separator, decimal mark and row of names are found from the file. An inference
    that could be wrong gives one `DataWarning`. Numbers with leading zeros stay text, long
    identifiers keep every digit, and "None" is a label. Value labels become unordered categories.

    Parameters
    ----------
    path : str or path
        A file ending in csv, tsv, txt, xlsx, dta, sav, zsav, sas7bdat, xpt or parquet, in any case.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0. Needed if several hold data.
    missing_codes : list or dict, optional
        More values that mean missing: ``[-9, "unk"]`` for all columns, or ``{"age": [999]}``.
        A date is given as text, such as ``"1900-01-01"``.
    encoding : str, optional
        A text file's encoding, such as ``"cp1250"``.
    separator : str, optional
        The character between a text file's fields; ``" "`` means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark. The other mark may then group thousands.
    header_row : int, optional
        The line or row that holds the names, counted from 1 as an editor shows it.
    date_order : {"dmy", "mdy"}, optional
        How to read a date such as 01/02/2024.

    Returns
    -------
    DataFrame
        The file's columns. ``attrs["reading"]`` says what was inferred, if anything was, and
        ``attrs["labels"]`` holds the variable labels of a file that has them.

    Raises
    ------
    DataError
        If the file is ambiguous, cut short, ragged, empty or not what its suffix says, or repeats
        a name. The message names the file, the place and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import ccmodels as cc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "study.csv")
    ...     _ = path.write_text("case;dose\\n1;2,5\\n0;-9\\n")
    ...     data = cc.read_data(path, missing_codes=[-9])
    >>> data["dose"].tolist()
    [2.5, nan]
    >>> data.attrs["reading"]
    "The separator is ';'. Commas in numbers are decimal marks."
    """
    file = Path(path).expanduser()
    codes = as_lists(missing_codes)
    reading = Reading(file, sheet, codes, encoding, separator, decimal, header_row, date_order)
    suffix = file.suffix.lower()
    _check(reading, suffix)
    if suffix == ".xlsx":
        frame = read_excel(reading)
    elif "separator" in _OPTIONS[suffix]:
        frame = read_delimited(reading)
    else:
        frame = read_labelled(file, suffix)
    if "header_row" in _OPTIONS[suffix]:
        reading.doubts += doubt_total(frame)
    if codes:
        frame = apply_missing_codes(frame, codes)
        reading.doubts += doubt_coded_dates(frame, suffix, codes_by_column(frame, codes))
    reading.doubts += doubt_missing_labels(frame)
    if message := " ".join(reading.doubts + reading.notes):
        frame.attrs["reading"] = message
    if reading.doubts:
        warn("file-reading", f"{file}: {message}")
    return frame


def _check(reading: Reading, suffix: str) -> None:
    size = reading.path.stat().st_size
    if suffix not in _OPTIONS or reading.path.is_dir():
        raise reading.error(f"it cannot be read. Save the data as one of {', '.join(_OPTIONS)}.")
    if not size:
        raise reading.error("it is empty. Export the data again.")
    for option in ("sheet", "encoding", "separator", *_TABLE):
        if getattr(reading, option) is not None and option not in _OPTIONS[suffix]:
            raise ValueError(f"{option}= does not apply to a {suffix} file. Leave it out.")
    if reading.decimal not in (None, ".", ","):
        raise ValueError("decimal must be '.' or ','.")
    if reading.date_order not in (None, "dmy", "mdy"):
        raise ValueError("date_order must be 'dmy' or 'mdy'.")
    if reading.separator is not None and len(reading.separator) != 1:
        raise ValueError("separator must be one character; ' ' means any run of spaces and tabs.")
