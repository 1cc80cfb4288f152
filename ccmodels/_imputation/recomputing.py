"""A model's columns at other values of one variable. Only the factors that use it are redone."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._core.arrays import Array
from .._data.predictor import Predictor
from .._data.values.columns import Clean
from .._support.notes import recorded
from ..exceptions import DataError, UnsupportedError
from .variables import Continuous, Discrete, Variable

Factors = dict[str, dict[str, Array]]  # by part of the model and by expression


@dataclass(frozen=True, eq=False)
class Recomputer:
    """Recomputes the design matrix as values are imputed, caching the complete factors."""

    predictor: Predictor
    columns: Mapping[str, Clean]  # by row, at the start
    person: Array  # of each row
    incomplete: Mapping[str, Variable]
    fixed: Factors
    tables: Factors  # by level, for the factors of one discrete variable

    @classmethod
    def of(
        cls, predictor: Predictor, columns: Mapping[str, Clean], person: Array, of: list[Variable]
    ) -> "Recomputer":
        incomplete = {variable.name: variable for variable in of if variable.unknown.any()}
        fixed: Factors = {prefix: {} for prefix in predictor.parts}
        tables: Factors = {prefix: {} for prefix in predictor.parts}
        for prefix, part in predictor.parts.items():
            for code, factor in part.factors.items():
                if not factor.rowwise:
                    raise UnsupportedError(
                        f"The term {code} depends on all the rows at once, so it could mean "
                        "something else in each imputation. Write its cut points or constants as "
                        "numbers, or use center() or standardize()."
                    )
                changing = [incomplete[name] for name in factor.variables if name in incomplete]
                if not changing:
                    fixed[prefix][code] = _evaluate(predictor, prefix, code, columns, len(person))
                elif len(factor.variables) == 1 and isinstance(only := changing[0], Discrete):
                    levels = {only.name: only.levels}
                    tables[prefix][code] = _evaluate(
                        predictor, prefix, code, levels, len(only.levels)
                    )
        return cls(predictor, columns, person, incomplete, fixed, tables)

    def _factor(self, prefix: str, code: str, rows: Array, values: Mapping[str, Array]) -> Array:
        names = self.predictor.parts[prefix].factors[code].variables
        if code in self.tables[prefix]:
            return self.tables[prefix][code][..., values[names[0]]]
        columns = {
            n: self.incomplete[n].clean(values[n]) if n in values else self.columns[n][rows]
            for n in names
        }
        return _evaluate(self.predictor, prefix, code, columns, len(rows))

    def factors(self, state: Mapping[str, Array]) -> Factors:
        """Every factor in every row, given each person's values."""
        rows = np.arange(len(self.person))
        values = {name: state[name][self.person] for name in self.incomplete}
        return {
            prefix: {
                code: self.fixed[prefix][code]
                if code in self.fixed[prefix]
                else self._factor(prefix, code, rows, values).copy()
                for code in part.factors
            }
            for prefix, part in self.predictor.parts.items()
        }

    def changed(self, state: Mapping[str, Array], name: str, rows: Array, new: Array) -> Factors:
        """The factors that use a variable, in some rows where it has `new` values."""
        values = {other: state[other][self.person[rows]] for other in self.incomplete} | {name: new}
        return {
            prefix: {
                code: self._factor(prefix, code, rows, values)
                for code, factor in part.factors.items()
                if name in factor.variables
            }
            for prefix, part in self.predictor.parts.items()
        }

    def matrix(self, factors: Factors, size: int) -> Array:
        return self.predictor.fill(factors, size)[self.predictor.kept]

    def within_domain(self, variable: Variable) -> Variable:
        """The variable, held to its observed range on a side where some term stops being defined,
        as sqrt(), bs() and cut() do."""
        if not isinstance(variable, Continuous) or not variable.unknown.any():
            return variable
        if variable.grid is not None:
            return variable
        low, high = variable.values.min(), variable.values.max()
        reach = 10 * (high - low)
        floor = (
            low - reach
            if variable.power is None
            else 1e-6 * variable.values[variable.values > 0].min()
        )
        if not self._is_defined(variable, floor):
            variable = replace(variable, lower=low)
        if not self._is_defined(variable, high + reach):
            variable = replace(variable, upper=np.minimum(variable.upper, high))
        return variable

    def _is_defined(self, variable: Variable, value: float) -> bool:
        rows = np.flatnonzero(variable.unknown[self.person]).repeat(2)
        state = {name: v.values for name, v in self.incomplete.items()}
        try:
            self.changed(state, variable.name, rows, np.full(len(rows), value))
        except DataError:
            return False
        return True


def _evaluate(
    predictor: Predictor, prefix: str, code: str, columns: Mapping[str, Clean], size: int
) -> Array:
    part = predictor.parts[prefix]
    with recorded(quiet=True):  # the model has given its warnings about the real values
        return replace(part, factors={code: part.factors[code]}).evaluate(columns, size)[code]
