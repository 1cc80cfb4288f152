"""Files that declare their columns' types: Stata, SPSS, SAS and Parquet."""

import mmap
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.notes import warn
from .._support.options import require
from ..exceptions import DataError
from .reading import with_labels

_PROGRAMS = {
    "dta": "Stata",
    "sav": "SPSS",
    "sas7bdat": "SAS",
    "xpt": "SAS transport",
    "parquet": "Parquet",
}
_SIGNATURES = {
    "dta": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1",
}
_DAY = 86_400_000_000
# Display format, microseconds in a unit, and origin (None for a duration). The first match counts.
# SAS's names must match whole, since users name formats of their own, such as DTHCAUS or DATEGRP.
_SAS_TIMES = [
    (
        r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*|EURDFDT"
        r"|(E|B|IS)8601(D[TNZX]|LX))[\d.]*$",
        1e6,
        "1960-01-01",
    ),
    (r"(TIME|TIMEAMPM|TOD|HHMM|MMSS|HOUR|(E|B|IS)8601TM)[\d.]*$", 1e6, None),
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|YYMON|MONYY|(WEEK|WORD)DAT[EX]"
        r"|JULIAN|JULDAY|YEAR|QTRR?|MONTH|MONNAME|WEEK[UVW]|WEEKDAY|DOWNAME|DAY|NLDATE[A-Z]*"
        r"|EURDF(DD|DE|DN|DWN|MN|MY|WDX|WKX)|(E|B|IS)8601DA)[\d.]*$",
        _DAY,
        "1960-01-01",
    ),
]
_STATA_PERIODS = {
    "w": "weeks (52 to a year)",
    "m": "months",
    "q": "quarters",
    "h": "half-years",
    "C": "milliseconds (with leap seconds)",
}
_TIMES: dict[str, Any] = {
    "dta": [(r"%-?t?d", _DAY, "1960-01-01"), (r"%-?tc", 1e3, "1960-01-01")],
    "sav": [(r"[AEJS]?DATE|YMDHMS|QYR|MOYR|WKYR", 1e6, "1582-10-14"), (r"[DM]?TIME", 1e6, None)],
    "sas7bdat": _SAS_TIMES,
    "xpt": _SAS_TIMES,
}


def read_labelled(path: Path, suffix: str) -> pd.DataFrame:
    """The file's table, with ``attrs["labels"]`` and ``attrs["value_labels"]``."""
    kind = suffix.lower().lstrip(".").replace("zsav", "sav")
    _check_kind(path, kind)
    frame = _read_parquet(path) if kind == "parquet" else _read_statistical(path, kind)
    if frame.empty:
        raise DataError(f"{path.name} is empty: it has no rows of data.")
    return frame


def _damaged(path: Path, cause: object) -> DataError:
    return DataError(
        f"{path.name} is truncated or damaged ({str(cause).rstrip('.')}). Copy or export it again."
    )


def _check_kind(path: Path, kind: str) -> None:
    with path.open("rb") as file:
        start = file.read(32)
        if not start:
            raise DataError(f"{path.name} is empty.")
        file.seek(max(path.stat().st_size - 64, 0))
        end = file.read()
    found = next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), None)
    if found != kind:
        remedy = (
            f"It is a {_PROGRAMS[found]} file: rename it to end in .{found}."
            if found
            else "Give it the ending of its real format, or export it again."
        )
        raise DataError(f"{path.name} is not a {_PROGRAMS[kind]} file. {remedy}")
    if start.startswith(b"<stata_dta>") and b"</stata_dta>" not in end:
        raise _damaged(path, "its closing mark is absent")


def _read_parquet(path: Path) -> pd.DataFrame:
    arrow = require("pyarrow", "files", "Reading a Parquet file")
    parquet = require("pyarrow.parquet", "files", "Reading a Parquet file")
    try:
        with parquet.ParquetFile(path) as file:
            table = file.read()
        frame = table.to_pandas(date_as_object=False)
    except (arrow.ArrowException, OSError) as error:
        raise _damaged(path, error) from error
    if frame.columns.has_duplicates:
        raise DataError(f"{path.name} has several columns with one name. Rename them.")
    # Whole numbers with gaps would pass through floats, which merge long identifiers.
    whole = {arrow.int64(): pd.Int64Dtype(), arrow.uint64(): pd.UInt64Dtype()}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in frame and column.type in whole and column.null_count:
            frame[name] = column.to_pandas(types_mapper=whole.get).array
        elif name in frame and column.type in (arrow.string(), arrow.large_string()):
            frame[name] = _without_blanks(frame[name])
    named = [name for name in frame.index.names if name is not None and name not in frame]
    frame = (frame.reset_index(named) if named else frame).reset_index(drop=True)
    frame.attrs = {"labels": frame.attrs.get("labels", {})}
    return frame


def _read_statistical(path: Path, kind: str) -> pd.DataFrame:
    raw, meta = _parse(path, kind)
    if kind == "xpt":
        _check_transport_end(path, sum(meta.variable_storage_width.values()))
    # Stata 12 and earlier end with the labels and no closing mark. A whole file may lack them too.
    lost = [name for name, key in meta.variable_to_label.items() if key not in meta.value_labels]
    if kind == "dta" and lost:
        warn(
            "file-reading",
            f"{path.name} lacks the value labels that it names for {lost}, which were read as "
            "numbers. If they should have labels, the file may be truncated.",
        )
    columns, value_labels = {}, {}
    for name in raw:
        column, storage = raw[name], meta.readstat_variable_types[name]
        labels = _labels(meta.variable_value_labels.get(name, {}), storage == "string")
        if storage == "string":
            column = _without_blanks(column)
        else:
            column = _as_time(column, kind, meta.original_variable_types.get(name) or "")
            if column.dtype.kind not in "mM":
                column = _as_number(column, storage)
        if labels and column.dtype.kind not in "mM":
            value_labels[name] = labels
            column = with_labels(column, labels)
        columns[name] = column
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs["labels"] = {k: text for k, text in meta.column_names_to_labels.items() if text}
    frame.attrs["value_labels"] = value_labels
    if kind == "sav" and (position := _weight_position(path)) is not None:
        name = [n for n in raw if meta.readstat_variable_types[n] != "string"][position]
        if raw[name].ne(1).any():
            warn(
                "file-weights",
                f"SPSS weights the rows of {path.name} by {name!r}, but here each row counts "
                f"once. If it is a number of people, give freq_weights={name!r} to each analysis.",
            )
    return frame


def _weight_position(path: Path) -> int | None:
    """Which of an SPSS file's numeric variables is that of WEIGHT BY; pyreadstat does not say.

    The layout is in the GNU PSPP Developers Guide, "System File Format".
    """
    with path.open("rb") as file:
        header = file.read(176)
        order = "<" if header[64] else ">"
        (index,) = struct.unpack_from(f"{order}i", header, 76)
        widths = []
        for _ in range(index):
            record, width, labelled, missing = struct.unpack(f"{order}4i16x", file.read(32))
            if record != 2:
                return None
            (length,) = struct.unpack(f"{order}i", file.read(4)) if labelled else (0,)
            file.seek(length + -length % 4 + 8 * abs(missing), 1)
            widths.append(width)
    return widths.count(0) - 1 if widths[-1:] == [0] else None


def _parse(path: Path, kind: str) -> tuple[pd.DataFrame, Any]:
    """The codes as stored, with declared missing values as NaN, and the file's dictionary."""
    readstat = require("pyreadstat", "files", f"Reading a {_PROGRAMS[kind]} file")
    read = getattr(readstat, "read_xport" if kind == "xpt" else f"read_{kind}")
    failures = (readstat.ReadstatError, readstat.PyreadstatError, UnicodeDecodeError)
    # The reader's own dates are made one by one, and its times of over 24 hours wrap round.
    options = {"disable_datetime_conversion": True}
    try:
        return read(str(path), **options)
    except failures as error:
        if not re.search("decode|encoding|byte sequence|character set", str(error)):
            raise _damaged(path, error) from error
    try:
        result = read(str(path), encoding="WINDOWS-1252", **options)
    except failures as error:
        raise DataError(
            f"{path.name} is damaged, or its text is in an unknown encoding ({error}). Export it "
            "again as Unicode (UTF-8)."
        ) from error
    warn(
        "file-reading",
        f"The text in {path.name} was read as Windows-1252. Check its accented letters.",
    )
    return result


def _check_transport_end(path: Path, width: int) -> None:
    """The format has no count of rows, but ends in whole rows, padded with blanks to 80 bytes."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"HEADER RECORD*******OBS") + 80
        if content.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise DataError(f"{path.name} holds several data sets. Export each to its own file.")
        spare = (len(content) - start) % max(width, 1)
        if len(content) % 80 or content[len(content) - spare :].strip(b" \0"):
            raise _damaged(path, "it ends within a row")


def _labels(declared: dict[Any, str], text: bool) -> dict[Any, str]:
    """Value labels, less blank ones and those on the letters that stand for missing numbers."""
    return {
        int(code) if isinstance(code, float) and code.is_integer() else code: label.strip()
        for code, label in declared.items()
        if isinstance(code, str) == text and label and label.strip()
    }


def _without_blanks(column: pd.Series) -> pd.Series:
    return column.mask(column.str.strip() == "") if column.notna().any() else column


def _as_time(column: pd.Series, kind: str, display: str) -> pd.Series:
    for pattern, unit, origin in _TIMES[kind]:
        if re.match(pattern, display):
            microseconds = np.rint(column.to_numpy(float) * unit)
            if (np.abs(microseconds) > 2.0**62).any():
                warn(
                    "file-reading",
                    f"{column.name!r} has values too large for dates; it was left as numbers.",
                )
                return column
            elapsed = microseconds.astype("timedelta64[us]")
            return pd.Series(elapsed if origin is None else np.datetime64(origin, "us") + elapsed)
    if kind == "dta" and (period := re.match(r"%-?t([wmqhC])", display)):
        warn(
            "file-reading",
            f"{column.name!r} has Stata's format {display}, and was read as the number of "
            f"{_STATA_PERIODS[period[1]]} since the start of 1960.",
        )
    return column


def _as_number(column: pd.Series, storage: str) -> pd.Series:
    if storage.startswith("int"):
        return column if column.dtype.kind == "i" else column.astype(float)
    single = storage == "float"
    column = column.astype(np.float32 if single else float)
    values = column.dropna().to_numpy()
    if (np.abs(values) > 2.0 ** (24 if single else 53)).any() and (values % 1 == 0).all():
        warn(
            "lost-digits",
            f"{column.name!r} has whole numbers with more digits than its storage type keeps. If "
            "they are identifiers, different ones may have been merged when the file was made: "
            "store them as text.",
        )
    return column
