"""The manual's tables of warnings. Run `python tests/warning_codes.py` to write them."""

from pathlib import Path

from ccmodels import DataWarning
from ccmodels._support.codes import BY_SUBJECT

PAGE = Path(__file__).parents[1] / "docs" / "generated" / "warnings.md"


def tables():
    lines = []
    for subject, codes in BY_SUBJECT.items():
        lines += [f"## {subject}", "", "| Code | Meaning | What to do |", "|---|---|---|"]
        for name, code in codes.items():
            kind = "" if code.category is DataWarning else f" (`{code.category.__name__}`)"
            lines.append(f"| `{name}`{kind} | {code.meaning} | {code.remedy} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(tables(), "utf-8")
