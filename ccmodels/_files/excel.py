"""Excel workbooks."""

import datetime
import io
import re
import zlib
from typing import Any
from zipfile import BadZipFile, ZipFile

import pandas as pd

from .._support.options import require
from .._support.text import listing
from .cells import typed
from .layout import table
from .reading import Reading


def read_excel(reading: Reading) -> pd.DataFrame:
    # openpyxl gives either the formulas or their stored values, never both.
    name = _sheet_name(formulas := _workbook(reading, values=False), reading)
    sheet = formulas[name]
    reading.unit = f"sheet {name!r}, row"
    if computed := [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]:
        sheet = _workbook(reading, values=True)[name]
        stored = [sheet[formula.coordinate] for formula in computed]
        # XlsxWriter stores 0 for every formula, and leaves the sums to whoever opens the file.
        pending = all(cell.value == 0 for cell in stored) and _awaits_calculation(reading)
        for cell in stored:
            if pending or (cell.value is None and cell.data_type not in ("s", "str")):
                raise reading.error(
                    f"the formula in {cell.coordinate} has no stored value. Open the workbook in "
                    "a spreadsheet program and save it.",
                    cell.row,
                )
    rows = [
        (n, [_text(cell, reading.decimal or ".") for cell in row])
        for n, row in enumerate(sheet.iter_rows(), 1)
    ]
    texts = {value.strip() for row in sheet.values for value in row if isinstance(value, str)}
    reading.is_text = texts.__contains__
    frame = table(rows, reading)
    for merged in sheet.merged_cells.ranges:
        if merged.max_row >= frame.index[0] and merged.min_row <= frame.index[-1]:
            raise reading.error(
                f"the cells {merged.coord} are merged. Unmerge them and fill in each.",
                merged.min_row,
            )
    if any(row.hidden for row in sheet.row_dimensions.values()):
        reading.doubts.append("Rows that are hidden or filtered out in the sheet are included.")
    return typed(frame, reading, None)


def _workbook(reading: Reading, values: bool) -> Any:
    openpyxl = require("openpyxl", "files", "Reading an Excel workbook")
    content = io.BytesIO(reading.path.read_bytes())
    try:
        return openpyxl.load_workbook(content, data_only=values)
    except (BadZipFile, KeyError, OSError, SyntaxError, ValueError, zlib.error) as error:
        raise reading.error(
            "it is not an .xlsx workbook, or is cut short or protected by a password. Correct its "
            "suffix, or save it again as .xlsx."
        ) from error


def _awaits_calculation(reading: Reading) -> bool:
    """Read from the file itself, because openpyxl says yes when the file is silent."""
    with ZipFile(reading.path) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _sheet_name(workbook: Any, reading: Reading) -> str:
    names = [sheet.title for sheet in workbook.worksheets]
    if reading.sheet in names:
        return str(reading.sheet)
    if isinstance(reading.sheet, int) and 0 <= reading.sheet < len(names):
        return names[reading.sheet]
    if reading.sheet is not None:
        raise reading.error(f"it has no sheet {reading.sheet!r}. Choose from {listing(names, 30)}.")
    used = [n for n in names if any(v is not None for row in workbook[n].values for v in row)]
    if not used:
        raise reading.error("it is empty. Export the data again.")
    if len(used) > 1:
        raise reading.error(f"several sheets hold data: {listing(used, 30)}. Name one with sheet=.")
    if len(names) > 1:
        reading.notes.append(f"Only the sheet {used[0]!r} holds data.")
    return used[0]


def _text(cell: Any, mark: str) -> str:
    """A cell as a text file would hold it, so that one set of rules decides the types."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat()
    if isinstance(value, datetime.time):  # which is how a duration of under a day is often shown
        return f"0 days {value.isoformat()}"
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, float):
        # A fourth place, so that the decimal mark cannot pass for a thousands mark.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value)).replace(".", mark)
    return str(value).strip()
