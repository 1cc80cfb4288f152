"""Signs that a formula's terms are not what an epidemiologist would mean by them."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from ..._support.notes import suspect
from ..._support.text import listing
from ..values.blanks import NUMBER
from ..values.columns import Clean, is_missing
from ..values.levels import level_text


def _operations(node: Any) -> Iterator[Any]:
    if node.args:
        yield node
        for part in node.args:
            yield from _operations(part)


def _terms(text: str) -> set[Any]:
    return set(patsy.ModelDesc.from_formula(f"0 + ({text})").rhs_termlist)


def _text(node: Any) -> str:
    if not node.args:
        return str(node.token.extra)
    parts = [f"({_text(part)})" if part.args else _text(part) for part in node.args]
    return f" {node.type} ".join(parts) if len(parts) > 1 else node.type + parts[0]


@lru_cache(maxsize=256)
def operator_slips(formula: str) -> tuple[str, ...]:
    """Messages about arithmetic that stands outside I()."""
    found = []
    for node in _operations(parse_formula(formula)):
        if len(node.args) != 2 or node.type in ("~", "+"):
            continue
        left, right = node.args
        text, alone = _text(node), left.type == "PYTHON_EXPR"
        bracketed = re.search(rf"\(\s*{re.escape(_text(left))}\s*-\s*1\s*\)", formula)
        if (alone and node.type == "**") or (
            alone and node.type in ("*", ":") and _text(left) == _text(right)
        ):
            meaning = f"is only {_text(left)}"
        elif alone and node.type == "-" and right.type == "ONE" and bracketed:
            meaning = "takes out the intercept"
        elif node.type == "-" and right.type == "PYTHON_EXPR":
            if _terms(_text(right)) & _terms(_text(left)):
                continue
            text, meaning = f"... - {_text(right)}", "takes out a term that is not there"
        else:
            continue
        found.append(f"In a formula, {text} {meaning}. For arithmetic, write I({text}).")
    return tuple(found)


@lru_cache(maxsize=256)
def quotients(formula: str) -> tuple[tuple[str, str], ...]:
    """The pairs of expressions written a / b outside I()."""
    nodes = (n for n in _operations(parse_formula(formula)) if n.type == "/")
    pairs = (n.args for n in nodes if all(part.type == "PYTHON_EXPR" for part in n.args))
    return tuple((_text(a), _text(b)) for a, b in pairs)


def check_logic(code: str, kind_of: Callable[[str], str]) -> None:
    """`kind_of` gives the NumPy kind of a part of the expression."""
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        match node:
            case ast.BinOp(left=left, op=ast.Add(), right=right):
                if kind_of(ast.unparse(left)) == "b" == kind_of(ast.unparse(right)):
                    suspect(
                        "formula-arithmetic",
                        f"In {code}, a sum of booleans means 'or': True + True is True, not 2. To "
                        "count, write 1 * a + 1 * b; for 'or', write a | b.",
                    )
            case ast.UnaryOp(op=ast.Invert(), operand=operand):
                if kind_of(ast.unparse(operand)) == "i":
                    suspect(
                        "formula-arithmetic",
                        f"In {code}, ~ turns 0 and 1 into -1 and -2. For 'not', write x == 0.",
                    )
            case ast.Compare(comparators=[ast.BinOp(op=ast.BitAnd() | ast.BitOr())]):
                suspect(
                    "formula-arithmetic",
                    f"In {code}, & and | are worked out before the comparison. Put each "
                    "comparison in brackets, as in (x > 1) & (z == 0).",
                )


def check_position(
    code: str,
    contrast: Any,
    levels: Sequence[Any],
    declared: Sequence[Any] | None,
    labels: Mapping[Any, str],
) -> None:
    """patsy takes a whole number that is no level as a position, which may not be what was meant.

    `declared` are the column's categories, of which `levels` are those that occur. `labels` has
    the label of each code in the file that the column was read from.
    """
    given = getattr(contrast, "reference", getattr(contrast, "omit", None))
    if not isinstance(given, int) or given in levels or not 0 <= given < len(levels):
        return
    if labels.get(given) in levels and labels[given] != levels[given]:
        suspect(
            "level-by-position",
            f"In {code}, {given} was taken as a position from 0, which is "
            f"{listing([levels[given]])}, but in the file it is the code of {labels[given]!r}. "
            "Write the label itself, in quotation marks.",
        )
        return
    values = [float(str(v).replace(",", ".")) for v in levels if NUMBER.fullmatch(str(v))]
    if len(values) == len(levels):
        doubtful = values[given] != given and (given > 0 or 0 in values)
    else:
        doubtful = given > 0 and levels[given] not in (declared or levels)[given : given + 1]
    if doubtful:
        suspect(
            "level-by-position",
            f"In {code}, {given} is not among the levels in the rows used, {listing(levels, 8)}, "
            f"so it was taken as a position from 0, which is {listing([levels[given]])}. Write "
            "the level itself, in quotation marks if it is text.",
        )


_FEWEST = 5  # rows of one level, which chance seldom leaves all blank


def check_blank_modifiers(modifiers: Mapping[str, Clean], exposures: Mapping[str, Clean]) -> None:
    """Warn if a modifier is missing for all the unexposed, who are then dropped as incomplete.

    The columns are as they were read, before any row was dropped.
    """
    for modifier, values in modifiers.items():
        blank = is_missing(values)
        if blank is None:
            continue
        for name, exposure in exposures.items():
            if isinstance(exposure, pd.Categorical):
                groups = {level: exposure.codes == k for k, level in enumerate(exposure.categories)}
            else:
                groups = {0: exposure == 0} if exposure.dtype.kind in "biuf" else {}
            known = ~np.asarray(pd.isna(exposure))
            for level, rows in groups.items():
                others = blank[known & ~rows]
                if rows.sum() >= _FEWEST and blank[rows].all() and 2 * others.sum() < len(others):
                    suspect(
                        "blank-modifier",
                        f"The modifier {modifier!r} is missing in all {int(rows.sum()):,} rows "
                        f"with {name} = {level_text(level)}, so none of them is in the fit. If "
                        "they are the unexposed, fill it in for them with any value that the "
                        "exposed have: it has no effect where the excess that it modifies is zero.",
                    )


def check_product_columns(variables: Mapping[str, Clean], varied: Sequence[str]) -> None:
    """A product or square held as a column of its own does not follow its factors."""
    numbers = {
        name: values * 1.0
        for name, values in variables.items()
        if isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    }
    for name in numbers.keys() & set(varied):
        some = np.flatnonzero(numbers[name])[:50]  # on which most candidates already fail
        heads = np.array([values[some] for values in numbers.values()])
        for partner, head in zip(numbers, heads, strict=True):
            alike = np.isclose(heads, numbers[name][some] * head, 1e-6, 0).all(axis=1)
            for other in set(compress(numbers, alike)) - {partner, *varied}:
                if np.allclose(numbers[other], numbers[name] * numbers[partner], 1e-6, 0):
                    suspect(
                        "product-column",
                        f"{other!r} is {name} times {partner}, but as a column of its own it stays "
                        f"fixed while {name} changes, which makes this answer wrong. Write the "
                        "product in the formula, as in a:b or I(x**2).",
                    )
