"""Rows and columns of text, which every summary and table is made of, in the text formats."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import pandas as pd
from statsmodels.iolib.table import SimpleTable

from .._support.text import label_text, number, probability

_NUMBER = re.compile(r"-|[+-]?([\d,]*\.?\d+(e[+-]?\d+)?|inf)")
# Line breaks, and what XML 1.0 or UTF-8 cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
# Letters that LaTeX's default font encoding lacks.
_T1 = {"ð": "dh", "Ð": "DH", "þ": "th", "Þ": "TH", "đ": "dj", "Đ": "DJ", "ŋ": "ng", "Ŋ": "NG"}
_WIDTH = 78


def _greek() -> dict[str, str]:
    """TeX has no command for a letter that looks like a Latin one."""
    names = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi "
    names += "rho varsigma sigma tau upsilon phi chi psi omega"
    letters = {chr(0x3B1 + i): f"\\{name}" for i, name in enumerate(names.split())}
    capitals = {small.upper(): name.title() for small, name in letters.items()}
    latin = {
        chr(0x391 + i): rf"\mathrm{{{letter}}}"
        for i, letter in enumerate("AB..EZH.IK.MN.O.P..T..X")
        if letter != "."
    }
    return letters | capitals | latin | {"\N{GREEK SMALL LETTER OMICRON}": "o"}


_MATHEMATICS = {
    **_greek(),
    **{c: f"^{{{s}}}" for c, s in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{c: f"_{{{s}}}" for c, s in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
    **dict.fromkeys("≤≦⩽", r"\leq"),
    **dict.fromkeys("≥≧⩾", r"\geq"),
    "∞": r"\infty",
    "≠": r"\neq",
    "≈": r"\approx",
    "±": r"\pm",
    "√": r"\surd",
    "\N{MICRO SIGN}": r"\mu",
    "\N{INCREMENT}": r"\Delta",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{TILDE OPERATOR}": r"\sim",
    "\N{DOT OPERATOR}": r"\cdot",
    "\N{PRIME}": r"{}^\prime",
}
_T1 |= {"«": "guillemotleft", "»": "guillemotright", "„": "quotedblbase", '"': "textquotedbl"}
_LATEX = str.maketrans(
    {
        **{c: "\\" + c for c in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # these two would be read as part of the \\ that ends the row above
        "*": "{*}",
        **dict.fromkeys("\u2009\u202f", r"\,"),
        **{c: rf"\ensuremath{{{command}}}" for c, command in _MATHEMATICS.items()},
        **{c: rf"\UseTextSymbol{{T1}}{{\{name}}}" for c, name in _T1.items()},
        **{
            c: rf"\UseTextAccent{{T1}}{{\k}}{{{base}}}"
            for c, base in zip("ąęįųĄĘĮŲ", "aeiuAEIU", strict=True)
        },
    }
)


def printable(text: str) -> str:
    """One line, with a space in place of control characters."""
    return _UNPRINTABLE.sub(" ", text)


def for_html(text: str) -> str:
    # Notebooks typeset whatever stands between two dollar signs, unless each is set apart.
    return html.escape(text, quote=False).replace("$", "<span>$</span>")


def for_latex(text: str) -> str:
    escaped = unicodedata.normalize("NFC", printable(text)).translate(_LATEX)
    return re.sub("-(?=-)", "-{}", escaped)  # two hyphens would join into a dash


def for_markdown(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]<>|&~^$#@]", r"\\\g<0>", text.strip())
    return re.sub(r"^(\d+(?=[.)](?: |$))|(?=[-+=]))", r"\1\\", escaped)  # the start of a list


def for_csv(text: str) -> str:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that marks text."""
    runs = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text.strip())
    return f"'{text}" if runs else text


class Span(NamedTuple):
    text: str
    start: int
    stop: int


class Grid(SimpleTable):
    """Rows of text under an optional header; the first column, and others in `left`, are labels.

    `spans` are headings over several columns. The rows in `indented` stand under one that is not.
    """

    def __init__(
        self,
        header: list[str] | None,
        rows: list[list[str]],
        title: str = "",
        left: Sequence[int] = (0,),
        spans: Sequence[Span] = (),
        indented: Collection[int] = (),
    ) -> None:
        super().__init__(
            [row[1:] for row in rows], header and header[1:], [row[0] for row in rows], title
        )
        self.header, self.rows, self.left = header, rows, tuple(left)
        self.spans, self.indented = tuple(spans), frozenset(indented)

    def __reduce__(self) -> tuple[Any, ...]:
        return Grid, (self.header, self.rows, self.title, self.left, self.spans, self.indented)

    @classmethod
    def of(cls, frame: pd.DataFrame, title: str = "", float_format: str | None = None) -> "Grid":
        def cell(value: Any, column: str) -> str:
            if column in ("pvalue", "P-value") and not isinstance(value, str):
                return probability(value)
            return (
                float_format % value if float_format and isinstance(value, float) else number(value)
            )

        columns = [[cell(v, name) for v in column.tolist()] for name, column in frame.items()]
        rows = [list(row) for row in zip(map(label_text, frame.index), *columns, strict=True)]
        corner = ", ".join(str(name) for name in frame.index.names if name is not None)
        if frame.columns.name is not None:  # the comparison that the numbers make
            title = f"{title} ({frame.columns.name})" if title else str(frame.columns.name)
        return cls([corner, *map(label_text, frame.columns)], rows, title)

    @classmethod
    def like(cls, table: SimpleTable) -> "Grid":
        """A table that statsmodels added to a summary."""
        if isinstance(table, cls):
            return table
        width = max(map(len, table))
        lines = [[number(cell.data).strip() for cell in row] for row in table]
        lines = [line + [""] * (width - len(line)) for line in lines]
        headed = len(lines) > 1 and table[0].datatype == "header"
        return cls(lines[0] if headed else None, lines[headed:], table.title or "")

    @property
    def widths(self) -> list[int]:
        """The characters that each column needs."""
        widths = [max(map(len, column)) for column in zip(*self._lines(), strict=True)]
        for text, start, stop in self.spans:
            widths[start] += max(0, len(text) - _joined(widths[start:stop]))
        return widths

    def _lines(self) -> list[list[str]]:
        return ([self.header] if self.header else []) + [
            [("  " if i in self.indented else "") + row[0], *row[1:]]
            for i, row in enumerate(self.rows)
        ]

    def _over(self) -> list[Span]:
        """The spans, with an empty one for each column that has none."""
        spanned = {i for span in self.spans for i in range(span.start, span.stop)}
        rest = [Span("", i, i + 1) for i in range(len(self.rows[0])) if i not in spanned]
        return sorted([*self.spans, *rest], key=lambda span: span.start)

    def _flat_header(self) -> list[str]:
        """The header of a format that cannot join cells."""
        header = list(self.header or [""] * len(self.rows[0]))
        for text, start, stop in self.spans:
            header[start:stop] = [f"{text}: {name}" for name in header[start:stop]]
        return header

    def as_text(self, width: int = 0) -> str:
        widths = self.widths
        spare = max(0, max(width, _WIDTH) - _joined(widths))
        numbers = [i for i in range(len(widths)) if i not in self.left]
        for rank, i in enumerate(numbers):
            widths[i] += spare // len(numbers) + (rank < spare % len(numbers))
        lines = [
            "  ".join(
                text.ljust(size) if i in self.left else text.rjust(size)
                for i, (text, size) in enumerate(zip(line, widths, strict=True))
            )
            for line in self._lines()
        ]
        total = len(lines[0])
        if self.header:
            lines.insert(1, "-" * total)
        if self.spans:
            over = [text.center(_joined(widths[start:stop])) for text, start, stop in self._over()]
            lines.insert(0, "  ".join(over))
        top = [self.title.center(total)] if self.title else []
        return "\n".join(line.rstrip() for line in [*top, "=" * total, *lines, "=" * total])

    def as_html(self) -> str:
        def line(cells: list[str], tag: str, indented: bool = False) -> str:
            style = "text-align: left" + (
                "; padding-left: 1.5em; font-weight: normal" if indented else ""
            )
            shown = (
                f'<th style="{style}">{text}</th>' if i in self.left else f"<{tag}>{text}</{tag}>"
                for i, text in enumerate(map(for_html, cells))
            )
            return f"<tr>{''.join(shown)}</tr>"

        lines = [f"<caption>{for_html(self.title)}</caption>"] if self.title else []
        if self.spans:
            over = (
                f'<th colspan="{stop - start}" style="text-align: center">{for_html(text)}</th>'
                for text, start, stop in self._over()
            )
            lines += ["<thead>", f"<tr>{''.join(over)}</tr>"]
        if self.header:
            lines += (["<thead>"] if not self.spans else []) + [line(self.header, "th"), "</thead>"]
        lines += [line(row, "td", i in self.indented) for i, row in enumerate(self.rows)]
        return "\n".join(['<table class="simpletable">', *lines, "</table>"])

    def latex_lines(self) -> tuple[list[str], list[str]]:
        """The head, from the top rule, and the rows."""
        head = [r"\toprule"]
        if self.spans:
            over = (
                rf"\multicolumn{{{stop - start}}}{{c}}{{{for_latex(text)}}}" if text else ""
                for text, start, stop in self._over()
            )
            rules = (rf"\cmidrule(lr){{{start + 1}-{stop}}}" for _, start, stop in self.spans)
            head += [" & ".join(over) + r" \\", " ".join(rules)]
        if self.header:
            head += [" & ".join(map(for_latex, self.header)) + r" \\", r"\midrule"]
        return head, [
            (r"\quad " if i in self.indented else "") + " & ".join(map(for_latex, row)) + r" \\"
            for i, row in enumerate(self.rows)
        ]

    def as_latex_tabular(self, center: bool = True) -> str:
        count = len(self.rows[0])
        align = "".join("l" if i in self.left else "r" for i in range(count))
        title = rf"\multicolumn{{{count}}}{{c}}{{{for_latex(self.title)}}} \\"
        head, body = self.latex_lines()
        lines = [rf"\begin{{tabular}}{{{align}}}", *([title] if self.title else []), *head, *body]
        lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_markdown(self) -> str:
        lines = [list(map(for_markdown, line)) for line in [self._flat_header(), *self.rows]]
        for i in self.indented:
            lines[i + 1][0] = "&emsp;" + lines[i + 1][0]
        lines.insert(1, [":--" if i in self.left else "--:" for i in range(len(lines[0]))])
        top = [f"**{for_markdown(self.title)}**", ""] if self.title else []
        return "\n".join(top + [f"| {' | '.join(line)} |" for line in lines])

    def as_csv(self) -> str:
        lines = self._lines()
        if self.header:
            lines[0] = self._flat_header()
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            map(for_csv, line) for line in ([[self.title]] if self.title else []) + lines
        )
        return buffer.getvalue()


def _joined(widths: list[int]) -> int:
    return sum(widths) + 2 * (len(widths) - 1)
