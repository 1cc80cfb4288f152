"""Signs that a file's numbers, which were read as written, are not what they seem."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._support.text import listing
from ..values.words import says_total

_CODE = re.compile(
    r"(?<![a-z])((pat|patient|subj|subject|study|case|person|set|pair|record)?id|identifier|code"
    r"|icd[a-z]*|dx|diag|diagnosis|set|pair|stratum|mrn|barcode)(?![a-z])"
)
_NO_ANSWER = re.compile(
    r"\b(unknown|unk|missing|refus\w+|declined|dk|n/?a|(do ?n.?t|do(es)? not) know|not sure"
    r"|no (answer|response|data)"
    r"|not (known|stated|recorded|asked|answered|applicable|available|ascertained|measured))\b",
    re.I,
)
# How a format stores dates as numbers: the origin, and the seconds in a unit.
_STORED_DATES: dict[str, list[tuple[str, float]]] = {
    ".xlsx": [("1899-12-30", 86400)],
    ".dta": [("1960-01-01", 86400), ("1960-01-01", 0.001)],
    **{suffix: [("1582-10-14", 1.0)] for suffix in (".sav", ".zsav")},
    **{suffix: [("1960-01-01", 86400), ("1960-01-01", 1.0)] for suffix in (".sas7bdat", ".xpt")},
}


def names_a_code(name: str) -> bool:
    return _CODE.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) is not None


def doubt_total(frame: pd.DataFrame) -> Iterator[str]:
    """A last row that holds the sums of the rows above."""
    if len(frame) < 3:
        return
    last = {name: frame[name].iloc[-1] for name in frame}
    numbers = [n for n in frame if frame[n].dtype.kind in "iuf" and pd.notna(last[n])]
    above = {name: frame[name].iloc[:-1] for name in numbers}
    sums = [n for n in numbers if np.isclose(above[n].sum(), last[n], rtol=1e-9, atol=0)]
    # Serial numbers add up by chance: 1 + 2 = 3.
    telling = [n for n in sums if (above[n] > 0).sum() > 1 and (len(frame), last[n]) != (3, 3)]
    labels = [last[n] for i, n in enumerate(frame) if i == 0 or frame[n].dtype.kind == "O"]
    marked = any(pd.isna(label) or says_total(label, beside_a_sum=True) for label in labels)
    if len(sums) >= len(numbers) / 2 and len(telling) >= (1 if marked else 2):
        yield (
            f"The last row is kept, but holds the sums of {listing(sums)}. If it is a total, "
            "leave it out with data.iloc[:-1]."
        )


def doubt_missing_labels(frame: pd.DataFrame) -> Iterator[str]:
    """Codes left among a column's numbers although their labels say that there is no value."""
    for name, labels in frame.attrs.get("value_labels", {}).items():
        if frame[name].dtype.kind not in "iuf":
            continue
        codes = [
            code
            for code, label in labels.items()
            if _NO_ANSWER.search(label) and frame[name].eq(code).any()
        ]
        if codes:
            shown = ", ".join(f"{code} ({labels[code]!r})" for code in codes)
            yield (
                f"In {name!r}, {shown} would be analysed as a number. If it means missing, give "
                f"missing_codes={ {name: codes} }."
            )


def doubt_coded_dates(
    frame: pd.DataFrame, suffix: str, by_column: Mapping[str, Any]
) -> Iterator[str]:
    """Dates that the file stores as a missing code. They may be real: 99 is also 9 April 1960."""
    for name, codes in by_column.items():
        if frame[name].dtype.kind != "M":
            continue
        for origin, unit in _STORED_DATES.get(suffix, []):
            elapsed = frame[name].to_numpy("datetime64[us]") - np.datetime64(origin, "us")
            stored = elapsed / np.timedelta64(round(unit * 1e6), "us")
            if suffix == ".xlsx":  # it counts a 29 February 1900, which never was
                stored = stored - ((stored > 1) & (stored < 61))
            for code in codes:
                if not isinstance(code, str) and (found := stored == code).any():
                    date = str(frame[name][found].iloc[0]).removesuffix(" 00:00:00")
                    yield (
                        f"In {name!r}, the date {date} is kept, although the file stores it as "
                        f"{code}. If it means missing, give missing_codes={ {name: [date]} }."
                    )
