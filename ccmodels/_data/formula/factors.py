"""One expression of a formula: computing it, and telling numbers from categories."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from ..._core.arrays import Array
from ..._support.notes import recorded, warn
from ..._support.text import listing, plural
from ...exceptions import DataError
from ..checks.terms import check_logic
from ..containers import as_series
from ..values.columns import Clean, as_labels, as_numbers, clean, infinite, is_missing
from .expressions import MODULES, STANDARD, Coded, names_in
from .kinds import Kind, restored
from .structure import stays_in_its_row
from .weighted import FrequencyWeighted

Columns = Mapping[str, Clean]
Frame = dict[str, pd.Series]


class Setting(NamedTuple):
    """The dtypes, index, frequency weights and value labels of the rows being fitted."""

    kinds: Mapping[str, Kind]
    labels: pd.Index  # the user's index
    people: Array | None  # in each row, unless it is always one
    value_labels: Mapping[str, Mapping[Any, str]]  # by column and code, from a labelled file


@dataclass(frozen=True, eq=False)
class Factor:
    """One expression of a formula, with its levels and the state of its transforms."""

    code: str
    variables: tuple[str, ...]
    transforms: dict[str, dict[str, Any]]  # the memory of center(), bs() and the like
    levels: tuple[Any, ...] | None = None
    width: int = 1
    rowwise: bool = True  # false if a row's value depends on the other rows
    kinds: dict[str, Kind] = field(default_factory=dict)  # of its variables in the fit

    @property
    def column(self) -> str | None:
        """The variable, if the factor is that variable itself or C() of it."""
        names = names_in(self.code)
        return names.plain or (
            names.coded[0] if names.coded and self.code.startswith("C(") else None
        )

    def evaluate(
        self, columns: Columns, environment: Mapping[str, Any], setting: Setting | None = None
    ) -> Any:
        """The value on clean, complete columns. Given a `setting`, transforms first memorize."""
        plain = names_in(self.code).plain
        if plain is not None:
            return columns[plain]
        data = {name: self._column(name, columns[name]) for name in self.variables}
        if setting is None:
            value = self._run(data, environment)
        else:
            value = self._run(_indexed(data, setting.labels), environment, setting)
            self._check_index(value, data, environment, setting.labels)
            check_logic(self.code, lambda part: self._kind(part, data, environment))
        self._check_overflow(value, data, environment)
        return value

    def _column(self, name: str, values: Clean) -> pd.Series:
        if name == self.column and isinstance(values, pd.Categorical):
            return pd.Series(values)  # C(x) takes the levels in their cleaned order
        return restored(name, values, self.kinds.get(name, {}))

    def _run(
        self, data: Frame, environment: Mapping[str, Any], setting: Setting | None = None
    ) -> Any:
        factor, state = patsy.EvalFactor(self.code), dict[str, Any]()
        scope = patsy.EvalEnvironment([{"Q": data.__getitem__}, environment, STANDARD, MODULES])
        try:
            with np.errstate(all="ignore"):
                passes = factor.memorize_passes_needed(state, scope)
                transforms = state["transforms"]
                if setting is not None:
                    if (people := setting.people) is not None:
                        state["transforms"] = {
                            k: FrequencyWeighted(t, people) for k, t in transforms.items()
                        }
                    for number in range(passes):
                        factor.memorize_chunk(state, number, data)
                        factor.memorize_finish(state, number)
                # Keyed by order: the names that patsy gives its transforms are its own affair.
                for number, transform in enumerate(transforms.values()):
                    if setting is not None:
                        self.transforms[str(number)] = vars(transform)
                    vars(transform).update(self.transforms[str(number)])
                return factor.eval(state, data)
        except patsy.PatsyError as error:
            if isinstance(cause := error.__cause__, DataError):  # raised by one of our splines
                raise DataError(f"The term {self.code} cannot be computed. {cause}.") from cause
            texts = [name for name, column in data.items() if column.dtype.kind == "O"]
            hint = f" Note that {listing(texts)} holds text, not numbers." if texts else ""
            raise DataError(
                f"The term {self.code} cannot be computed. {error.message}.{hint}"
            ) from error

    def _kind(self, part: str, data: Frame, environment: Mapping[str, Any]) -> str:
        try:
            value = Factor(part, self.variables, {})._run(data, environment)
        except (DataError, KeyError):  # the part needs a local name, or what a transform learnt
            return ""
        return np.asarray(value).dtype.kind if np.ndim(value) else ""

    def _check_index(
        self, value: Any, data: Frame, environment: Mapping[str, Any], index: pd.Index
    ) -> None:
        value = _bare(value)
        if not isinstance(value, pd.Series | pd.DataFrame) or value.index.equals(index):
            return
        # A function that merely numbers its result afresh does so under any index.
        fresh = pd.RangeIndex(len(index))
        again = _bare(self._run(_indexed(data, fresh - len(index)), environment))
        if not (value.index.equals(fresh) and again.index.equals(fresh)):
            raise DataError(
                f"The term {self.code} has {len(value):,} values whose index is not that of the "
                f"{len(index):,} rows used. Compute it as a column before fitting."
            )

    def _check_overflow(self, value: Any, data: Frame, environment: Mapping[str, Any]) -> None:
        whole = {name: c.astype(float) for name, c in data.items() if c.dtype.kind in "iu"}
        if not whole or not any(sign in self.code for sign in ("*", "power", "square")):
            return
        try:
            ours, wide = (
                np.asarray(_bare(v), float) for v in (value, self._run(data | whole, environment))
            )
        except (ValueError, TypeError):  # it needs whole numbers, or gives labels
            return
        if ours.shape == wide.shape and not np.allclose(ours, wide, 1e-4, equal_nan=True):
            warn(
                "formula-arithmetic",
                f"The term {self.code} overflows the whole numbers in {listing(whole)}, so its "
                "values are wrong. Convert them with .astype(float).",
            )


def _bare(value: Any) -> Any:
    return value.data if isinstance(value, Coded) else value


def _indexed(data: Frame, index: pd.Index) -> Frame:
    return {name: column.set_axis(index) for name, column in data.items()}


def new_factor(code: str, columns: Columns, setting: Setting) -> Factor:
    """A factor whose stateful transforms have not yet memorized the data."""
    variables = tuple(name for name in names_in(code).values if name in columns)
    factor = Factor(code, variables, {})
    kinds = {n: setting.kinds[n] for n in variables if n in setting.kinds and n != factor.column}
    return replace(factor, kinds=kinds)


def warn_of_counts(code: str) -> None:
    warn(
        "transform-of-counts",
        f"The term {code} depends on all the rows at once and counts each once, but here a row is "
        "not one person. Write its cut points or constants as numbers, or use center() or "
        "standardize().",
    )


def cleaned(value: Any, code: str) -> Clean:
    if isinstance(value, np.ma.MaskedArray):
        return clean(as_series(value), code, read_numbers=False)
    if (
        isinstance(value, pd.Categorical | np.ndarray)
        and value.dtype != object
        and value.dtype.kind != "U"
    ):
        return value
    return clean(pd.Series(value), code, read_numbers=False)


def classify(factor: Factor, coded: Coded, explicit: bool) -> tuple[Factor, Any]:
    """Find the factor's levels or its number of columns."""
    if np.ndim(coded.data) == 0:
        raise DataError(f"The term {factor.code} is a single value, not a column.")
    if np.ndim(coded.data) == 2:
        return replace(factor, width=np.shape(coded.data)[1]), coded.data
    value = cleaned(coded.data, factor.code)
    if coded.levels is not None:
        return replace(factor, levels=tuple(coded.levels)), value
    if not explicit and not isinstance(value, pd.Categorical) and value.dtype.kind != "b":
        return factor, value
    labels = as_labels(value)
    levels = tuple(labels.categories)
    if pd.api.types.infer_dtype(labels.categories) == "boolean":
        levels = (False, True)
    return replace(factor, levels=levels), labels


def checked(factor: Factor, value: Any, size: int) -> Array:
    """Codes for a categorical factor, and (columns, rows) of finite numbers for another."""
    if len(value) != size:
        raise DataError(f"The term {factor.code} has {len(value):,} values for {size:,} rows.")
    if np.ndim(value) == 1:
        value = cleaned(value, factor.code)
    if factor.levels is not None:
        labels = as_labels(value)
        missing = is_missing(labels)
        if missing is not None:
            raise _undefined(factor, int(missing.sum()))
        position = {level: i for i, level in enumerate(factor.levels)}
        unseen = [level for level in labels.categories if level not in position]
        if unseen:
            raise DataError(
                f"{factor.code} has the level {listing(unseen)}, which the model does not know. "
                f"Its levels are {listing(factor.levels, 10)}."
            )
        return np.array([position[level] for level in labels.categories], dtype=np.intp)[
            labels.codes
        ]
    if np.ndim(value) == 1 and (isinstance(value, pd.Categorical) or value.dtype.kind != "f"):
        value = as_numbers(value, factor.code)
    matrix = np.atleast_2d(np.asarray(value, dtype=float).T)
    if len(matrix) != factor.width:
        raise DataError(
            f"The term {factor.code} has {len(matrix)} columns here, but had {factor.width} in the "
            "fit. Compute them before fitting, or use C()."
        )
    if not np.isfinite(matrix).all():
        if np.isinf(matrix).any():
            raise infinite(names_in(factor.code).plain or factor.code, int(np.isinf(matrix).sum()))
        raise _undefined(factor, int(np.isnan(matrix).any(axis=0).sum()))
    return matrix


def _undefined(factor: Factor, count: int) -> DataError:
    return DataError(
        f"The term {factor.code} is undefined (NaN) in {plural(count, 'complete row')}. Change the "
        "term, or leave those rows out with subset=."
    )


def is_rowwise(
    factor: Factor, value: Array, columns: Columns, environment: Mapping[str, Any]
) -> bool:
    """Whether a row's value depends on that row alone, as that of I(x - x.mean()) does not.

    Where the text does not settle it, every row is computed again: in reverse order, and among
    only its nearest neighbours in each variable, which moves any summary of the column.
    """
    if names_in(factor.code).plain is not None:
        return True
    settled = stays_in_its_row(factor.code, factor.variables, environment)
    if settled is not None:
        return settled
    parts = [np.arange(value.shape[-1])[::-1]]
    for name in factor.variables:
        order = np.argsort(as_labels(columns[name]).codes, kind="stable")
        parts += [order[:1], order[-1:], *np.array_split(order, min(len(order), 16))]
    for part in parts:
        rows = np.repeat(part, 2) if len(part) == 1 else part  # some functions squeeze one row
        some = {name: columns[name][rows] for name in factor.variables}
        try:
            with recorded(quiet=True):
                again = checked(factor, _bare(factor.evaluate(some, environment)), len(rows))
        except DataError:
            return False
        if not np.allclose(again, value[..., rows], rtol=1e-9, atol=1e-12 * np.abs(again).max()):
            return False
    return True
