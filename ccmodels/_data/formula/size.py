"""The limits on the size of a design matrix, checked before it is built."""

import ast
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._support.memory import check_memory
from ...exceptions import DataError
from .expressions import Formula
from .factors import Factor

MAX_COLUMNS = 2_000
_REMEDY = "Use fewer terms, merge levels, or give matched sets as groups=."


def check_size(widths: Mapping[str, int], size: int) -> None:
    """Refuse too large a matrix, given at least how many columns each term has."""
    total = sum(widths.values())
    widest = max(widths, key=widths.__getitem__, default="")
    if total > MAX_COLUMNS:
        culprit = (
            f", {widths[widest]:,} of them from the term {widest}" if widths[widest] > 1 else ""
        )
        raise DataError(
            f"The design matrix would have at least {total:,} columns{culprit}. The limit is "
            f"{MAX_COLUMNS:,} columns. {_REMEDY}"
        )
    check_memory(
        8 * total * size, f"A design matrix of {total:,} columns and {size:,} rows", _REMEDY
    )


def check_new_rows(width: int, size: int) -> None:
    what = f"A design matrix of {width:,} columns and {size:,} rows"
    check_memory(8 * width * size, what, "Pass the rows in several parts.")


def check_levels(factor: Factor, size: int, grouped: bool) -> None:
    count = len(factor.levels or ())
    if count > MAX_COLUMNS or (not grouped and size >= 50 and 10 * count >= 9 * size):
        raise DataError(
            f"The term {factor.code} has {count:,} levels in {size:,} rows, so it looks like an "
            "identifier or a number held as text. Give matched sets as groups=, or leave it out."
        )


def check_splines(formula: Formula, size: int) -> None:
    """A spline's basis is computed whole, so its stated degrees of freedom are checked first."""
    widths = {}
    for code in formula.expressions:
        if code.startswith(("bs(", "cr(", "cc(")):
            match ast.parse(code, mode="eval").body:
                case ast.Call(func=ast.Name(), args=args, keywords=keywords):
                    for df in [*args[1:2], *(k.value for k in keywords if k.arg == "df")]:
                        if isinstance(df, ast.Constant) and isinstance(df.value, int):
                            widths[code] = df.value
    check_size(widths, size)


def check_products(
    formula: Formula, factors: Mapping[str, Factor], contrasts: Mapping[str, Any], size: int
) -> None:
    """Refuse from lower bounds, since merely naming a huge product's columns takes too long."""

    def columns(code: str, with_reference: bool) -> int:
        factor, matrix = factors[code], getattr(contrasts[code], "matrix", contrasts[code])
        if factor.levels is None:
            return factor.width
        if np.ndim(matrix) == 2:
            return int(np.shape(matrix)[1])
        return len(factor.levels) - 1 + with_reference

    for term in formula.terms:
        # Whichever of its margins are in the formula, a product brings a column for each cell.
        check_size({":".join(term): math.prod(columns(code, True) for code in term) - 1}, size)
    own = {":".join(t): math.prod(columns(code, False) for code in t) for t in formula.terms}
    check_size(own, size)
