"""A model's formulas taken together: the risk function, its columns and their names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array, blocks_of
from .._core.risks import FORMS, Parameter, Risk
from .._core.risks.base import Role
from .._support.options import choose
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from .formula.expressions import names_in, states_reference
from .formula.factors import Columns
from .formula.kinds import check_zone
from .formula.splines import MARK, is_whole_call
from .formula.terms import Term, TermList, check_new_rows
from .frames import Source
from .rows import Rows

Form = Literal["loglinear", "additive", "multiplicative", "mixture", "absolute"]

# The role of the terms in each further formula, by the prefix of their parameters.
_ROLES: dict[str, Role] = {
    "loglinear_": "loglinear",
    "modifier_": "modifier",
    "controls_": "loglinear",
}


class FactorLevels(NamedTuple):
    levels: tuple[Any, ...] | None
    stated: int | None  # the position of the reference, if the formula names it
    uncoded: int | None  # that of the level at which its columns are zero, if there is one


def _penalised(prefix: str, term: Term, terms: TermList, role: Role) -> list[Parameter]:
    """The parameters of a term that is a penalised spline; none for any other."""
    codes = {code for piece in term.pieces for code, _ in piece}
    found = [m[MARK] for c in codes for m in terms.factors[c].transforms.values() if MARK in m]
    if not found:
        return []
    if len(codes) > 1 or len(found) > 1 or not is_whole_call(*codes):
        raise UnsupportedError(
            f"pspline() must be a term of its own, which in {term.name} it is not. For a product "
            "or a function of a spline, use rcs()."
        )
    if role != "loglinear":
        raise UnsupportedError(
            f"{term.name} must be a log-linear term. Put it in loglinear=, or use rcs()."
        )
    curve = Parameter(role, smooth=prefix + term.name, df=found[0])
    return [Parameter(role), *[curve] * (len(term.columns) - 1)]


@dataclass(frozen=True, eq=False)
class Predictor:
    """Everything needed to turn rows of data into log relative risks. It holds no rows."""

    parts: dict[str, TermList]  # by the prefix of their parameters: "", "loglinear_", "modifier_"
    whole: Risk  # over all the columns, cancelled ones too
    intercept: str | None  # its name, if it has a column before those of the parts
    kept: Array  # the columns that did not cancel

    @classmethod
    def of(
        cls,
        parts: dict[str, TermList],
        form: Form,
        intercept: str | int | None,
        mixture: float | None = None,
        modified: Mapping[str, str] | None = None,
    ) -> "Predictor":
        """`intercept` is the name of a column to add, or the position of a column of ones.

        `modified` gives, by its prefix, the variable whose excess terms alone a part scales.
        """
        modified = modified or {}
        choose("form", form, Form)
        kind, name = FORMS[form], intercept if isinstance(intercept, str) else None
        parameters = [Parameter("intercept")] if name is not None else []
        for prefix, terms in parts.items():
            role = "modifier" if prefix in modified else _ROLES.get(prefix, kind.main_role)
            if role == "excess":
                terms.check_excess()
            for term in terms.terms:
                exposure = ", ".join(sorted(term.variables)) if role == "excess" else ""
                plain = [Parameter(role, modified.get(prefix, exposure))] * len(term.columns)
                parameters += _penalised(prefix, term, terms, role) or plain
        if isinstance(intercept, int):
            parameters[intercept] = Parameter("intercept")
        whole = kind.build(tuple(parameters), mixture)
        whole.check()
        predictor = cls(parts, whole, name, np.arange(len(whole.parameters)))
        if modified:
            predictor._check_modified(modified.values())
        return predictor

    def _check_modified(self, variables: Iterable[str]) -> None:
        risk, terms, names = self.risk, self.terms, self.names
        excess = {risk.parameters[j].exposure: t.variables for j in risk.excess if (t := terms[j])}
        known = list(dict.fromkeys(name for own in excess.values() for name in own))
        for variable in variables:
            if variable not in known:
                raise DataError(
                    f"modifiers= has the key {variable!r}, which is not a variable of an excess "
                    f"term. Use the name of a column among: {listing(known)}."
                )
            modifier = Parameter("modifier", variable)
            if any(modifier.modifies(key) != (variable in own) for key, own in excess.items()):
                raise DataError(f"{variable!r} is part of another column's name. Rename one.")
        if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
            raise DataError(f"Two parameters would be named {listing(twice)}. Rename a column.")

    def without(self, lost: list[int]) -> "Predictor":
        return replace(self, kept=np.delete(self.kept, lost))

    @cached_property
    def risk(self) -> Risk:
        return self.whole.select(self.kept)

    @property
    def width(self) -> int:
        """The number of columns, cancelled ones too."""
        return len(self.whole.parameters)

    @property
    def _all_columns(self) -> list[tuple[str, str, Term | None]]:
        """Each column's name, its term's name and its term."""
        columns: list[tuple[str, str, Term | None]] = [
            (prefix + column, prefix + term.name, term)
            for prefix, terms in self.parts.items()
            for term in terms.terms
            for column in term.columns
        ]
        first = [] if self.intercept is None else [(self.intercept, self.intercept, None)]
        return first + columns + [(self.whole.form, self.whole.form, None)] * len(self.whole.shape)

    @property
    def names(self) -> list[str]:
        columns = self._all_columns
        return [columns[j][0] for j in self.kept]

    @property
    def term_names(self) -> list[str]:
        """The term of each parameter."""
        columns = self._all_columns
        return [columns[j][1] for j in self.kept]

    @property
    def terms(self) -> list[Term | None]:
        columns = self._all_columns
        return [columns[j][2] for j in self.kept]

    @property
    def variables(self) -> list[str]:
        return list(
            dict.fromkeys(name for terms in self.parts.values() for name in terms.variables)
        )

    @property
    def plain_columns(self) -> dict[str, int]:
        """The variables that are themselves the column of a parameter, and its position."""
        factors = {code: f for terms in self.parts.values() for code, f in terms.factors.items()}
        plain = {}
        for j, term in enumerate(self.terms):
            match term and term.pieces:
                case [[(code, None)]] if name := names_in(factors[code].code).plain:
                    plain[name] = j
        return plain

    @property
    def lost(self) -> Array:
        """The columns that were left out."""
        return np.setdiff1d(np.arange(self.width), self.kept)

    @property
    def lost_names(self) -> list[str]:
        columns = self._all_columns
        return [columns[j][0] for j in self.lost]

    @property
    def lost_terms(self) -> list[Term | None]:
        columns = self._all_columns
        return [columns[j][2] for j in self.lost]

    def parameters_of(self, variables: Iterable[str]) -> Array:
        """The parameters whose terms involve any of the variables."""
        wanted = set(variables)
        return np.flatnonzero([bool(t and wanted.intersection(t.variables)) for t in self.terms])

    @property
    def splines(self) -> dict[tuple[str, ...], Array]:
        """By the variables of each spline, the parameters of its basis and of their products."""
        found: dict[tuple[str, ...], Array] = {}
        for part in self.parts.values():
            for code in filter(part.is_spline, part.factors):
                having = [t for t in part.terms if any(code in dict(p) for p in t.pieces)]
                variables = part.factors[code].variables
                if own := [j for j, term in enumerate(self.terms) if term in having]:
                    found[variables] = np.union1d(found.get(variables, own), own)
        return found

    @property
    def own_bases(self) -> list[int]:
        """The parameters of the columns of `rcs` and `pspline`, and of their products."""
        having = [
            term
            for part in self.parts.values()
            for term in part.terms
            if any(part.splines_in(c) and part.is_spline(c) for p in term.pieces for c, _ in p)
        ]
        return [j for j, term in enumerate(self.terms) if term in having]

    def levels_of(self, variable: str) -> FactorLevels:
        """How a variable is coded, if the formula takes it as categories."""
        found = FactorLevels(None, None, None)
        for terms in self.parts.values():
            for code, contrast in (p for t in terms.terms for piece in t.pieces for p in piece):
                factor = terms.factors[code]
                if contrast is not None and factor.levels and factor.column == variable:
                    uncoded = np.flatnonzero(~contrast.any(axis=1))
                    zero = int(uncoded[0]) if len(uncoded) == 1 else found.uncoded
                    if len(uncoded) == 1 and states_reference(factor.code):
                        return FactorLevels(factor.levels, zero, zero)
                    found = FactorLevels(factor.levels, None, zero)
        return found

    def factor_values(self, columns: Columns, size: int) -> dict[str, dict[str, Array]]:
        """The value of each part's factors for clean, complete variables."""
        return {prefix: terms.evaluate(columns, size) for prefix, terms in self.parts.items()}

    def fill(self, values: Mapping[str, Mapping[str, Array]], size: int) -> Array:
        """All the columns, cancelled ones too, from the values of each part's factors."""
        matrix = np.empty((self.width, size), order="F")  # in which `gather` is fastest
        for span in blocks_of(size):
            block = np.zeros((len(matrix), span.stop - span.start))
            start = int(self.intercept is not None)
            block[:start] = 1.0
            for prefix, terms in self.parts.items():
                width = len(terms.columns)
                some = {code: value[..., span] for code, value in values[prefix].items()}
                terms.fill(some, block[start : start + width])
                start += width
            matrix[:, span] = block
        return matrix

    def all_columns(self, columns: Columns, size: int) -> Array:
        check_new_rows(self.width, size)
        return self.fill(self.factor_values(columns, size), size)

    def matrix(self, columns: Columns, size: int) -> Array:
        """The model's columns for clean, complete variables."""
        return self.all_columns(columns, size)[self.kept]

    def read(self, source: Source, positions: Array | None = None) -> Rows:
        """The model's variables from a frame, not yet cut to complete rows."""
        rows = Rows(source)
        rows.positions = positions
        factors = [factor for terms in self.parts.values() for factor in terms.factors.values()]
        for name in self.variables:
            labels = all(f.levels and f.column == name for f in factors if name in f.variables)
            texts = any(
                isinstance(v, str) for f in factors if f.column == name for v in f.levels or ()
            )
            rows.read(f"~{name}", name, labels=labels and texts)
            self.check_zone(name, source.column(name))
        for terms in self.parts.values():
            rows.refuse_filling((f.code for f in terms.factors.values()), terms.environment)
        return rows

    def check_zone(self, name: str, column: pd.Series) -> None:
        """Refuse new times with a zone if those of the fit had none, and the reverse."""
        for terms in self.parts.values():
            for factor in terms.factors.values():
                check_zone(name, column, factor.kinds.get(name, {}))

    def locate(self, name: str) -> int:
        """The position of a parameter."""
        if name not in self.names:
            raise DataError(f"There is no parameter {name!r}. They are {listing(self.names, 12)}.")
        return self.names.index(name)

    def equation(self) -> str:
        """The relative risk in words."""
        risk, names, terms = self.risk, self.term_names, self.terms
        numbers = {term: i for i, term in enumerate(dict.fromkeys(names), 1 - len(risk.intercept))}

        def total(columns: Array) -> str:
            shown = {names[j]: term.name for j in columns if (term := terms[j])}
            return " + ".join(f"b{numbers[name]} {text}" for name, text in shown.items())

        return risk.equation(total)
