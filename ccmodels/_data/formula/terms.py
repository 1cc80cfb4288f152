"""The right side of a formula as a matrix, and the plain record from which it can be rebuilt.

patsy parses the formula, runs its stateful transforms, and decides each term's coding, order and
names. The columns themselves are filled in here, a whole column at a time: that is many times as
fast for categorical terms, lets the size be checked first, and leaves a record that can be saved.
"""

import ast
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import patsy

from ..._core.arrays import Array
from ..._support.notes import warn
from ..._support.options import check_memory
from ..._support.text import listing
from ...exceptions import DataError, UnsupportedError
from ..checks.terms import check_position, quotients
from ..values.columns import as_numbers
from .expressions import Coded, Formula, names_in
from .factors import (
    Columns,
    Factor,
    Setting,
    checked,
    classify,
    is_rowwise,
    new_factor,
    warn_of_counts,
)
from .splines import SPLINES

MAX_COLUMNS = 2_000
_REMEDY = "Use fewer terms, merge levels, or give matched sets as groups=."


@dataclass(frozen=True, eq=False)
class Term:
    """A term's columns: for each piece, the factors multiplied and the contrasts of each."""

    name: str
    columns: tuple[str, ...]
    pieces: tuple[tuple[tuple[str, Array | None], ...], ...]
    variables: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class TermList:
    """A right side, without its intercept."""

    factors: dict[str, Factor]
    terms: tuple[Term, ...]
    environment: dict[str, Any]

    def __deepcopy__(self, memo: dict[int, Any]) -> "TermList":
        return self

    @property
    def columns(self) -> list[str]:
        return [column for term in self.terms for column in term.columns]

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for term in self.terms for name in term.variables))

    def evaluate(self, columns: Columns, size: int) -> dict[str, Array]:
        """The value of each factor on new rows."""
        values = {}
        for code, factor in self.factors.items():
            if not factor.rowwise:
                raise UnsupportedError(
                    f"The term {code} depends on all the rows at once, so it would mean something "
                    "else on new data. Compute it as a column before fitting, or use center(), "
                    "standardize() or a spline by its bare name, as in bs() and not patsy.bs()."
                )
            value = factor.evaluate(columns, self.environment)
            values[code] = checked(factor, value.data if isinstance(value, Coded) else value, size)
        return values

    def splines_in(self, code: str) -> list[str]:
        """Which of our own splines a factor calls. A user's function of the same name is none."""
        called = names_in(self.factors[code].code).called
        return [name for name in called if name in SPLINES and name not in self.environment]

    def is_spline(self, code: str) -> bool:
        """Whether a factor is the basis of a spline, ours or patsy's."""
        called = set(names_in(self.factors[code].code).called).difference(self.environment)
        return self.factors[code].width > 1 and bool(called & {"bs", "cr", "cc", "te", *SPLINES})

    def check_excess(self) -> None:
        """Refuse a spline that would give an excess risk to people with no dose."""
        for term in self.terms:
            for piece in term.pieces:
                if any(self.splines_in(code) for code, _ in piece) and not any(
                    contrast is None and self._vanishes(code) for code, contrast in piece
                ):
                    raise UnsupportedError(
                        f"The excess term {term.name} is not zero at zero dose, so the unexposed "
                        "would have an excess risk. Use rcs() of the dose itself or of "
                        "np.log1p(dose), with no negative knot, or fit a log-linear model."
                    )

    def _vanishes(self, code: str) -> bool:
        factor = self.factors[code]
        try:
            value = factor.evaluate(dict.fromkeys(factor.variables, np.zeros(2)), self.environment)
        except DataError:
            return False
        return not np.asarray(value, dtype=float).any()

    def fill(self, values: Mapping[str, Array], out: Array) -> None:
        """Write the columns into the rows of `out`, from the values of the factors."""
        rows = iter(out)
        for term in self.terms:
            for piece in term.pieces:
                widths = [len(values[code]) if c is None else c.shape[1] for code, c in piece]
                # As in patsy, the first factor varies fastest.
                for choice in itertools.product(*map(range, reversed(widths))):
                    row = next(rows)
                    for place, ((code, contrast), j) in enumerate(
                        zip(piece, choice[::-1], strict=True)
                    ):
                        part = values[code][j] if contrast is None else contrast[:, j][values[code]]
                        row[:] = row * part if place else part


def learn(
    formula: Formula,
    columns: Columns,
    environment: dict[str, Any],
    setting: Setting,
    grouped: bool = False,
) -> tuple[TermList, dict[str, Array]]:
    """The terms of a formula on complete rows, and the value there of each factor."""
    factors, values, contrasts = {}, {}, {}
    size = len(setting.labels)
    check_splines(formula, size)
    for code in formula.expressions:
        factor = new_factor(code, columns, setting)
        raw = factor.evaluate(columns, environment, setting)
        coded = raw if isinstance(raw, Coded) else Coded(raw)
        factor, value = classify(factor, coded, explicit=isinstance(raw, Coded))
        check_levels(factor, size, grouped)
        values[code], contrasts[code] = checked(factor, value, size), coded.contrast
        declared = setting.kinds.get(factor.column or "", {}).get("categories")
        check_position(
            code,
            coded.contrast,
            factor.levels or (),
            declared if coded.levels is None else None,
            setting.value_labels.get(factor.column or "", {}),
        )
        rowwise = is_rowwise(factor, values[code], columns, environment)
        factors[code] = replace(factor, rowwise=rowwise)
        if not rowwise and setting.people is not None:
            warn_of_counts(code)
    for a, b in quotients(formula.text) if "/" in formula.text else ():
        if all(code in factors and factors[code].levels is None for code in (a, b)):
            warn(
                "formula-arithmetic",
                f"In a formula, {a} / {b} means {a} + {a}:{b}. For a ratio, write I({a} / {b}).",
            )
    check_products(formula, factors, contrasts, size)
    return TermList(factors, _code_terms(formula, factors, contrasts), environment), values


def plain_terms(columns: Columns, size: int) -> tuple[TermList, dict[str, Array]]:
    """Each column as a numeric term, for models built from arrays."""
    factors = {name: Factor(f"Q({name!r})", (name,), {}) for name in columns}
    terms = tuple(Term(name, (name,), (((name, None),),), (name,)) for name in columns)
    values = {name: as_numbers(columns[name], name)[None] for name in columns}
    return TermList(factors, terms, {}), values


class _StandIn:
    """A factor with one made-up row, from which patsy can work out the coding."""

    origin = None

    def __init__(self, factor: Factor, contrast: Any) -> None:
        self.factor, self.contrast = factor, contrast

    def name(self) -> str:
        return self.factor.code

    def memorize_passes_needed(self, state: Any, eval_env: Any) -> int:
        return 0

    def eval(self, state: Any, data: Any) -> Any:
        if self.factor.levels is None:
            return np.zeros((1, self.factor.width))
        return patsy.builtins.C([], self.contrast, levels=self.factor.levels)


def _code_terms(
    formula: Formula, factors: dict[str, Factor], contrasts: dict[str, Any]
) -> tuple[Term, ...]:
    def variables(codes: Any) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for code in codes for name in factors[code].variables))

    if all(factor.levels is None and factor.width == 1 for factor in factors.values()):
        return tuple(
            Term(":".join(t), (":".join(t),), (tuple((code, None) for code in t),), variables(t))
            for t in formula.terms
        )
    stand_ins = {code: _StandIn(factor, contrasts[code]) for code, factor in factors.items()}
    terms = [patsy.Term([stand_ins[code] for code in term]) for term in formula.terms]
    try:
        (design,) = patsy.design_matrix_builders(
            [[patsy.INTERCEPT] * formula.intercept + terms],
            lambda: iter([{}]),
            patsy.EvalEnvironment([{}]),
        )
    except patsy.PatsyError as error:
        levels = "; ".join(f"{c}: {listing(f.levels, 8)}" for c, f in factors.items() if f.levels)
        raise DataError(
            f"The formula cannot be coded: {error.message}. Levels are {levels}."
        ) from error
    coded = []
    for term, subterms in design.term_codings.items():
        if term.factors:
            pieces = tuple(
                tuple(
                    (
                        f.name(),
                        sub.contrast_matrices[f].matrix if f in sub.contrast_matrices else None,
                    )
                    for f in sub.factors
                )
                for sub in subterms
            )
            names = tuple(design.column_names[design.term_slices[term]])
            if not names:
                warn(
                    "term-left-out",
                    f"The term {term.name()} has a single level in the rows used and was left out.",
                )
            coded.append(
                Term(term.name(), names, pieces, variables(f.name() for f in term.factors))
            )
    return tuple(coded)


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
