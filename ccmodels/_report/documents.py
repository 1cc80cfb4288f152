"""A laid-out table with its footnotes as a file: text formats, Word and Excel."""

import html
import io
import math
import os
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._support.options import require
from .grid import Grid, for_latex, for_markdown
from .renderer import Rendering

LABEL_WIDTH = 32  # characters, beyond which the first column wraps on a page

_STYLE = """\
body { font-family: Georgia, "Times New Roman", serif; margin: 2em; }
table { border-collapse: collapse; border-top: 2px solid; border-bottom: 2px solid; }
caption { font-weight: bold; text-align: left; padding-bottom: 0.5em; }
thead { border-bottom: 1px solid; }
th, td { padding: 0.15em 0.6em; text-align: right; }
td { white-space: nowrap; }
p { font-size: smaller; margin: 0.4em 0; max-width: 60em; }"""
_FONT = "Times New Roman"
_PADDING, _MARGIN = 6, 54  # points
_NARROWEST_LABELS = 10  # ems


class Paper(Rendering):
    def __init__(self, grid: Grid, notes: list[str]) -> None:
        self.grid, self.notes = grid, notes
        self._shown, self._notes = [grid], notes

    @property
    def widths(self) -> list[int]:
        """The characters that each column takes on a page."""
        first, *others = self.grid.widths
        return [min(first, LABEL_WIDTH), *others]

    def as_markdown(self) -> str:
        return "\n\n".join([self.grid.as_markdown(), *map(for_markdown, self.notes)]) + "\n"

    def as_web_page(self) -> str:
        head = f'<meta charset="utf-8">\n<title>{html.escape(self.grid.title)}</title>'
        return (
            f"<!DOCTYPE html>\n<html>\n<head>\n{head}\n<style>\n{_STYLE}\n</style>\n</head>\n"
            f"<body>\n{self.as_html()}\n</body>\n</html>\n"
        )

    def as_longtable(self) -> str:
        """LaTeX for a manuscript to input. It runs over pages, and repeats its head on each."""
        widths = self.widths
        total = sum(widths) + 2 * len(widths)
        size = "small" if total <= 80 else "footnotesize" if total <= 115 else "scriptsize"
        wrapped = rf">{{\raggedright\hangindent=2em}}p{{{LABEL_WIDTH / 2:g}em}}"
        first = wrapped if self.grid.widths[0] > LABEL_WIDTH else "l"
        head, body = self.grid.latex_lines()
        # A star keeps a variable's heading on the page of its first level.
        indented = self.grid.indented
        body = [row + "*" * (i not in indented and i + 1 in indented) for i, row in enumerate(body)]
        columns = rf"@{{\extracolsep{{\fill}}}}{first}{'c' * (len(widths) - 1)}@{{}}"
        lines = [
            r"% The preamble needs \usepackage{array,booktabs,longtable}",
            rf"\begingroup\{size}",
            r"\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
            r"\setlength{\LTleft}{0pt minus 1fill}\setlength{\LTright}{0pt minus 1fill}",
            r"\setlength{\LTpost}{4pt}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{for_latex(self.grid.title)}}} \\",
            *head,
            r"\endfirsthead",
            *head,
            r"\endhead",
            r"\bottomrule",
            r"\endfoot",
            *body,
            r"\end{longtable}",
            *(rf"\noindent {for_latex(note)}\par" for note in self.notes),
            r"\endgroup",
        ]
        return "\n".join(lines) + "\n"


def as_word(paper: Paper) -> bytes:
    docx = require("docx", "word", "Saving a Word file")
    points = docx.shared.Pt
    grid, document = paper.grid, docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    first, *others = grid.header or []
    header = [first, *(text.replace(" (", "\n(") for text in others)]
    size, widths = _fit_page(docx, document.sections[0], header, grid.rows)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = _FONT, points(size)
    spacing = normal.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = points(1.5), points(1.5), 1

    title = document.add_paragraph()
    title.add_run(grid.title).bold = True
    title.paragraph_format.keep_with_next, title.paragraph_format.space_after = True, points(6)

    head = ([[""] * len(widths)] if grid.spans else []) + [header]
    table = document.add_table(0, len(widths))
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = points(width)
    side = f'w:w="{_PADDING * 10}" w:type="dxa"'  # twentieths of a point, half on each side
    margins = _element(docx, "tblCellMar", f"<w:left {side}/><w:right {side}/>")
    table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
    for i, line in enumerate(head + grid.rows, -len(head)):  # the head has negative numbers
        row = table.add_row()
        # python-docx has no members for these, or for rules; its manual points to the XML.
        for name in ["cantSplit"] + (["tblHeader"] if i < 0 else []):
            row._tr.get_or_add_trPr().append(_element(docx, name))
        cells = list(zip(row.cells, line, strict=True))
        if grid.spans and i == -2:
            for text, start, stop in reversed(grid.spans):
                cells[start:stop] = [(cells[start][0].merge(cells[stop - 1][0]), text)]
        last = i == len(grid.rows) - 1
        for j, (cell, text) in enumerate(cells):
            paragraph = cell.paragraphs[0]
            paragraph.add_run(text).bold = i < 0 or None
            form = paragraph.paragraph_format
            if j:
                form.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.CENTER
            elif i in grid.indented:
                form.left_indent = points(size)
            form.keep_with_next = i not in grid.indented or last
            below = 8 if last else 4 if i == -1 or (i == -2 and text) else 0
            rules = "".join(
                f'<w:{edge} w:val="single" w:sz="{eighths}" w:color="000000"/>'
                for edge, eighths in (("top", 8 * (i == -len(head))), ("bottom", below))
                if eighths
            )
            if rules:
                cell._tc.get_or_add_tcPr().append(_element(docx, "tcBorders", rules))
    for note in paper.notes:
        document.add_paragraph().add_run(note).font.size = points(size - 1)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _element(docx: Any, name: str, inner: str = "") -> Any:
    return docx.oxml.parse_xml(f"<w:{name} {docx.oxml.ns.nsdecls('w')}>{inner}</w:{name}>")


def _ems(text: str) -> float:
    """A generous width, which holds in the wider fonts that stand in for a missing one."""
    return sum(0.38 if c in " .,()ijlrtf" else 0.9 if c in "<>%∞mwMW" else 0.64 for c in text)


def _fit_page(
    docx: Any, page: Any, header: list[str], rows: list[list[str]]
) -> tuple[int, list[float]]:
    """The size of type and the columns' widths. Labels wrap, and a wide table turns the page."""
    labels, *numbers = (
        max(*(1.15 * _ems(word) for word in heading.split()), *map(_ems, cells), 0)
        for heading, *cells in zip(header, *rows, strict=True)
    )
    labels += 1  # the indent
    page.left_margin = page.right_margin = docx.shared.Pt(_MARGIN)
    short, long = page.page_width, page.page_height
    for size, width in ((10, short), (9, short), (10, long), (9, long), (8, long), (7, long)):
        widths = [size * ems + _PADDING for ems in (min(labels, _NARROWEST_LABELS), *numbers)]
        room = width.pt - 2 * _MARGIN
        if sum(widths) <= room:
            widths[0] = min(size * labels + _PADDING, room - sum(widths[1:]))
            break
    if width == long:
        page.orientation = docx.enum.section.WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = long, short
    return size, [room * width / sum(widths) for width in widths]


def as_excel(paper: Paper) -> bytes:
    openpyxl = require("openpyxl", "files", "Saving an Excel file")
    styles, grid, book = openpyxl.styles, paper.grid, openpyxl.Workbook()
    sheet, rule, widths = book.active, styles.Side(style="thin"), paper.widths
    sheet.title, sheet.sheet_view.showGridLines, book.properties.creator = "Table", False, ""

    def put(row: int, column: int, text: str, bold: bool = False, indent: bool = False) -> Any:
        cell = sheet.cell(row, column + 1, text or None)
        if text:  # openpyxl takes "=..." for a formula and "#N/A" for an error
            cell.data_type, cell.quotePrefix = "s", True
        cell.font = styles.Font(name="Calibri", size=11, bold=bold)
        cell.alignment = styles.Alignment(
            "center" if column else "left", "top", wrap_text=True, indent=int(indent)
        )
        return cell

    def across(row: int, text: str, bold: bool = False) -> None:
        put(row, 0, text, bold)
        sheet.merge_cells(None, row, 1, row, len(widths))
        # Excel does not grow a row to fit joined cells.
        sheet.row_dimensions[row].height = 15 * max(1, math.ceil(len(text) / sum(widths)))

    across(1, grid.title, bold=True)
    header = 2 + bool(grid.spans)
    last = header + len(grid.rows)
    for text, start, stop in grid.spans:
        put(2, start, text, bold=True)
        sheet.merge_cells(None, 2, start + 1, 2, stop)
    for i, line in enumerate([grid.header or [], *grid.rows], -1):
        for j, text in enumerate(line):
            put(header + 1 + i, j, text, bold=i < 0, indent=not j and i in grid.indented)
    for j, width in enumerate(widths, 1):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(j)].width = width + 3
        for row in {2, header, last}:
            sheet.cell(row, j).border = styles.Border(
                top=rule if row == 2 else None, bottom=rule if row >= header else None
            )
    for row, note in enumerate(paper.notes, last + 1):
        across(row, note)
    sheet.freeze_panes = f"A{header + 1}"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


_FORMATS: dict[str, Callable[[Paper], bytes]] = {
    ".docx": as_word,
    ".xlsx": as_excel,
    ".tex": lambda paper: paper.as_longtable().encode(),
    ".html": lambda paper: paper.as_web_page().encode(),
    ".md": lambda paper: paper.as_markdown().encode(),
    ".csv": lambda paper: paper.as_csv().encode("utf-8-sig"),  # the mark tells Excel it is UTF-8
}


def write(paper: Paper, path: str | os.PathLike[str]) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f'path must name a file, such as "table.docx", not {type(path).__name__}.')
    named = Path(path).expanduser()
    if named.suffix.lower() not in _FORMATS:
        raise ValueError(
            f"The suffix of {named.name!r} names no format that a table is saved in. End the name "
            f"with one of {', '.join(_FORMATS)}."
        )
    target = named.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(named.parent)!r}. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{str(named)!r} is a folder. Choose another name.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"{str(named)!r} is read-only. Choose another name.")
    content = _FORMATS[named.suffix.lower()](paper)
    # The file is replaced in one step, so that a failure leaves the old one whole.
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(named)) from error
    finally:
        draft.unlink(missing_ok=True)
