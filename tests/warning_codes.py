"""The manual's tables of warnings. Run `python tests/warning_codes.py` to write them."""

from itertools import groupby
from pathlib import Path

from ccmodels._support.notes import codes

PAGE = Path(__file__).parents[1] / "docs" / "generated" / "warnings.md"


def tables():
    lines = []
    for subject, rows in groupby(codes().values(), lambda row: row["subject"]):
        lines += [f"## {subject}", "", "| Code | Meaning | What to do |", "|---|---|---|"]
        for code, _, category, meaning, remedy in map(dict.values, rows):
            kind = "" if category == "DataWarning" else f" (`{category}`)"
            lines.append(f"| `{code}`{kind} | {meaning} | {remedy} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(tables(), "utf-8")
