"""The one input path: columns are read, cleaned, and cut to the same complete rows."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._support.notes import note, recorded, warn
from .._support.options import choose
from .._support.text import listing, plural
from ..exceptions import DataError
from .arguments import Column, Subset
from .checks.values import check_censored, check_digits, check_labels
from .formula.expressions import Coded, Scope, names_in
from .formula.factors import (
    Setting,
    checked,
    classify,
    cleaned,
    is_rowwise,
    new_factor,
    warn_of_counts,
)
from .formula.kinds import kind_of
from .formula.structure import filled_columns
from .frames import Source, stored_value_labels
from .values.columns import Clean, as_binary, as_counts, clean, declared_levels, encode, is_missing
from .values.dates import is_zoned
from .values.words import member_named

Missing = Literal["drop", "raise", "none"]
Convert = Callable[[Clean, str], Any]
_VALUE = re.compile(r"(.*[\[_])?([^\[\]_]+)\]?")  # as in case[True] or case_1


class Rows:
    """Columns of a frame, stored under their roles and kept in step as rows are dropped."""

    def __init__(self, source: Source, subset: Subset | None = None) -> None:
        self.source = source
        self.positions = None if subset is None else source.positions(subset)
        self.names: dict[str, str] = {}  # what to call each role in messages
        self.used: dict[str, pd.Series] = {}  # the columns of the frame that were read
        self.n_missing = 0
        self.zoned: dict[str, bool] = {}  # for the roles that were converted to dates
        self.declared: dict[str, list[Any]] = {}  # the ordered levels of each expression
        self._values: dict[str, Clean] = {}
        if not len(self):
            raise DataError(
                "The data have no rows." if subset is None else "subset selects no rows."
            )

    def __len__(self) -> int:
        return len(self.source) if self.positions is None else len(self.positions)

    def __getitem__(self, role: str) -> Clean:
        return self._values[role]

    def __setitem__(self, role: str, values: Clean) -> None:
        self._values[role] = values

    def get(self, role: str) -> Clean:
        return self._values.get(role)

    @property
    def roles(self) -> list[str]:
        return list(self.names)

    @property
    def frame_rows(self) -> Array:
        return np.arange(len(self)) if self.positions is None else self.positions

    @property
    def index(self) -> pd.Index:
        index = self.source.frame.index
        return index if self.positions is None else index[self.positions]

    def describe(self, where: Array) -> str:
        """The index labels of some rows, for a message."""
        return listing(self.index[where])

    def read(
        self, role: str, given: Column, convert: Convert | None = None, labels: bool = False
    ) -> None:
        """Read a column name or an array, if one was given."""
        if given is None:
            return
        series = self.source.values(given, role)
        name = given if isinstance(given, str) else role
        if isinstance(given, str):
            self.used[series.name] = series
        if self.positions is not None:
            series = series.iloc[self.positions]
        elif convert is not None:  # what is converted is kept, so it must not be a view
            series = series.copy()
        values = clean(series, name, read_numbers=not labels and convert is None)
        self.names[role], self[role] = name, values if convert is None else convert(values, name)
        if convert is None:
            if not labels or role.startswith("~"):
                check_labels(values, name)
            if not labels:
                check_censored(values, name)
        elif isinstance(self[role], np.ndarray) and self[role].dtype.kind == "M":
            self.zoned[role] = is_zoned(series[~np.isnat(self[role])])

    def read_groups(self, role: str, given: Column) -> None:
        """Read labels that may come as a list of column names; see `groups`."""
        if given is not None:
            for i, part in enumerate(given if self.are_names(given) else [given]):
                key = f"{role} {i + 1}" if i else role
                self.read(key, part, labels=True)
                if isinstance(self[key], pd.Categorical) and "." in self[key].categories:
                    raise DataError(
                        f"{self.names[key]!r} has the value '.', which Stata and SAS write for "
                        "missing. Read the file with na_values='.', or recode it."
                    )
                check_labels(self[key], self.names[key])
                check_digits(self[key], self.names[key])

    def are_names(self, given: Any) -> bool:
        """Whether a list holds column names rather than a label for each row."""
        if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
            return False
        in_frame = all(self.source.find(name) is not None for name in set(given))
        return bool(given) and (
            len(given) != len(self.source) or (in_frame and len(set(given)) == len(given))
        )

    def group_roles(self, role: str) -> list[str]:
        return [name for name in self.names if name == role or name.startswith(f"{role} ")]

    def groups(self, role: str) -> tuple[Array, pd.Index]:
        """Codes from zero for the combinations that occur, and their labels; one group if none."""
        roles = self.group_roles(role)
        if not roles:
            return np.zeros(len(self), dtype=np.int32), pd.Index(["all"])
        parts = [encode(self[name]) for name in roles]
        codes, labels = parts[0]
        if len(parts) == 1:
            return codes, labels.rename(self.names[role])
        for more, levels in parts[1:]:
            codes = encode(codes.astype(np.int64) * len(levels) + more)[0]
        first = np.empty(codes.max(initial=-1) + 1, dtype=np.intp)
        first[codes] = np.arange(len(codes))
        names = [self.names[name] for name in roles]
        return codes, pd.MultiIndex(
            [p[1] for p in parts], [p[0][first] for p in parts], names=names
        )

    def read_variables(self, codes: list[str], namespace: Mapping[str, Any]) -> Scope:
        """Read the columns that a formula's expressions name; see `variables`."""
        scope = Scope.of(codes, self.source, namespace)
        self.source = scope.source
        for name, labels in scope.variables.items():
            self.read(f"~{name}", name, labels=labels)
        self.refuse_filling(codes, scope.environment)
        return scope

    def refuse_filling(self, codes: Iterable[str], environment: Mapping[str, Any]) -> None:
        """Refuse a term that is written for missing values, whose rows it would never see."""
        for code in codes:
            if names_in(code).plain is None:
                for name in sorted(filled_columns(code, self.variables, environment)):
                    if is_missing(self[f"~{name}"]) is not None:
                        raise DataError(
                            f"The term {code} fills in missing values of {name!r}, but a row with "
                            "a missing value is dropped before its terms are computed. Fill them "
                            "in the data first, or leave those rows out."
                        )

    def weights(self, role: str) -> Array | None:
        """A role's weights, if it was read. None may be negative."""
        values = self.get(role)
        if values is not None and (values < 0).any():
            raise DataError(
                f"{self.names[role]!r} is negative in rows {self.describe(values < 0)}. Weights "
                "must be zero or more."
            )
        return values

    def headcount(self) -> Array | None:
        """Each row's frequency weight, the people that it stands for; None if always one."""
        roles = [role for role in ("freq_weights", "set_counts") if role in self.names]
        if not roles and "cases" not in self.names and "id" not in self.names:
            return None
        people = np.ones(len(self))
        if "controls" in self.names and "cases" in self.names:
            people = self["cases"] + self["controls"]
        for role in roles:
            people = people * self[role]
        if "id" in self.names:  # split follow-up
            codes = self.groups("id")[0]
            people = people / np.bincount(codes)[codes]
        return None if (people == 1).all() else np.nan_to_num(people)

    def setting(self, codes: Iterable[str], people: Array | None) -> Setting:
        """The dtypes, index and frequency weights with which to evaluate some expressions."""
        names = {n for code in codes if names_in(code).plain is None for n in names_in(code).values}
        kinds = {
            name: kind_of(self.source.column(name), values)
            for name, values in self.variables.items()
            if name in names
        }
        labels = self.index if names else pd.RangeIndex(len(self))
        return Setting(kinds, labels, people, stored_value_labels(self.source.frame))

    @property
    def variables(self) -> dict[str, Clean]:
        return {role[1:]: self[role] for role in self.names if role.startswith("~")}

    def read_expression(
        self, role: str, code: str, namespace: Mapping[str, Any], convert: Convert | None = None
    ) -> None:
        """Read one expression, such as an outcome; it is missing where any of its columns is."""
        inner = Rows(self.source, None)
        inner.positions = self.positions
        plain = names_in(code).plain
        if plain is not None:
            self.source = Scope.of([code], self.source, namespace).source
            self.read(role, plain, convert)
            self.declared[role] = declared_levels(self.source.column(plain))
            return
        scope = inner.read_variables([code], namespace)
        self.source = inner.source
        self.used |= inner.used
        complete = ~inner.incomplete()
        inner.keep(complete)
        people = self.headcount()
        setting = inner.setting([code], None if people is None else people[complete])
        factor = new_factor(code, inner.variables, setting)
        value = factor.evaluate(inner.variables, scope.environment, setting)
        if isinstance(value, Coded) and (value.contrast is not None or value.levels is not None):
            raise DataError(
                f"The coding in {code} has no effect here. Name the column alone, and use "
                "reference=, exposed= or case=."
            )
        value = value.data if isinstance(value, Coded) else value
        bare = [name for name in names_in(code).coded if code == f"C({name})"]
        self.declared[role] = declared_levels(self.source.column(bare[0]) if bare else value)
        if np.shape(value) != (len(inner),):
            raise DataError(f"{code} must give one value for each row.")
        if people is not None:
            with recorded(quiet=True):
                factor, labels = classify(factor, Coded(value), explicit=True)
            known = is_missing(labels) is None
            if known and not is_rowwise(
                factor, checked(factor, labels, len(inner)), inner.variables, scope.environment
            ):
                warn_of_counts(code)
        values = pd.Series(cleaned(value, code), np.flatnonzero(complete))
        values = clean(values.reindex(range(len(self))), code, read_numbers=False)
        self.names[role], self[role] = code, values if convert is None else convert(values, code)

    def read_outcome(
        self,
        left: tuple[str, ...],
        namespace: Mapping[str, Any],
        case: Any,
        freq_weights: Column,
        read_counts: Convert = as_counts,
    ) -> None:
        """Read an outcome, or the counts 'cases + controls'; see `counts`."""
        if len(left) == 1:
            self.read_expression("case", left[0], namespace, binary(case, "case"))
        elif len(left) != 2:
            raise DataError("The formula needs an outcome, or 'cases + controls', before the ~.")
        elif case is not None:
            raise ValueError("case= has no meaning when the outcome is 'cases + controls'.")
        else:
            check_outcome_names(left)
            for role, code in zip(("cases", "controls"), left, strict=True):
                self.read_expression(role, code, namespace, read_counts)
        self.read("freq_weights", freq_weights, as_counts)

    @property
    def is_grouped(self) -> bool:
        return "cases" in self.names or "freq_weights" in self.names

    def counts(self) -> tuple[Array, Array]:
        """The cases and the controls in each row."""
        times = self._values.get("freq_weights", 1.0)
        if "case" in self._values:
            case = self["case"].astype(float)
            return case * times, (1 - case) * times
        return self["cases"] * times, self["controls"] * times

    def people(self) -> tuple[Array, Array, Array | None]:
        """The rows split into cases and controls: source row, case or not, and frequency."""
        if not self.is_grouped:
            return np.arange(len(self), dtype=np.int32), self["case"] == 1, None
        freq = np.column_stack(self.counts()).ravel()
        filled = np.flatnonzero(freq)
        return filled // 2, filled % 2 == 0, freq[filled]

    def incomplete(self, roles: Iterable[str] | None = None) -> Array:
        anywhere = np.zeros(len(self), dtype=bool)
        for role in self.names if roles is None else roles:
            missing = is_missing(self[role])
            if missing is not None:
                anywhere |= missing
        return anywhere

    def drop_incomplete(
        self,
        missing: Missing = "drop",
        roles: Iterable[str] | None = None,
        loudly: bool = False,
        imputable: bool = False,
    ) -> None:
        """Drop and count incomplete rows; `loudly` warns, for answers that have no summary.

        The message for a model that is `imputable` says so, if a covariate is missing.
        """
        choose("missing", missing, Missing)
        roles = list(self.names if roles is None else roles)
        incomplete = self.incomplete(roles)
        if not incomplete.any():
            return
        counts = {self.names[role]: int(self.incomplete([role]).sum()) for role in roles}
        where = ", ".join(f"{name}: {count:,}" for name, count in counts.items() if count)
        found = f"{plural(int(incomplete.sum()), 'row')} with missing values ({where})"
        counted = {"freq_weights", "set_counts", "cases", "weights", "set_weights"} & {*self.names}
        helps = imputable and not counted and self.incomplete(r for r in roles if r[0] == "~").any()
        advice = " fit_imputed() can keep the rows that lack a covariate." if helps else ""
        if missing != "drop":
            raise DataError(
                f"Found {found}, at {self.describe(incomplete)}. Use missing='drop'.{advice}"
            )
        if incomplete.all():
            raise DataError(f"No complete row is left after dropping {found}.")
        if loudly:
            warn("rows-dropped", f"Dropped {found}.{advice}")
        else:
            note(f"Dropped {found}.{advice}")
        self.n_missing += int(incomplete.sum())
        self.keep(~incomplete)

    def only(self, mask: Array) -> "Rows":
        """A copy with some of the rows."""
        rows = copy.copy(self)
        rows.keep(mask)
        return rows

    def keep(self, mask: Array) -> None:
        if not mask.all():
            self.positions = self.frame_rows[mask]
            self._values = {role: values[mask] for role, values in self._values.items()}


def binary(positive: Any = None, keyword: str | None = None) -> Convert:
    """A converter to yes or no, where `keyword` is the argument that names the value for yes."""
    return partial(as_binary, positive=positive, keyword=keyword)


def event_status(case: Any) -> Convert:
    return partial(as_binary, positive=case, keyword="case", censoring=True)


def read_membership(rows: Rows, role: str, given: Column, outcome: str) -> None:
    """Read who is in a subsample. Blanks in place of "no" would drop everyone outside it."""
    rows.read(role, given, binary())
    if given is not None and not (rows[role] == 0).any():
        blank = rows.incomplete([role]) & ~rows.incomplete([outcome])
        if blank.any():
            raise DataError(
                f"{rows.names[role]!r} is either yes or blank ({int(blank.sum()):,} rows). If a "
                "blank means no, fill it in, as with .fillna(0); otherwise drop those rows."
            )


def check_outcome_names(codes: Sequence[str]) -> None:
    """Refuse 'controls + cases'. The names 0 and 1 may be only pandas' numbering of an array."""
    names = [names_in(code).plain or code for code in codes]
    if names != ["0", "1"] and _cases_come_first(names) is False:
        raise DataError(f"The cases come first: write '{codes[1]} + {codes[0]} ~ ...'.")


def check_outcome_columns(endog: Any) -> None:
    """Refuse an outcome, given as a frame or as patsy's matrix, whose controls come first."""
    if isinstance(endog, pd.DataFrame):
        axis = endog.columns
        labels = [label[-1] if isinstance(label, tuple) else label for label in axis]
        are_values = axis.names[-1] is not None
        if isinstance(axis, pd.RangeIndex) and not are_values:
            return
    else:
        labels, are_values = getattr(getattr(endog, "design_info", None), "column_names", []), False
    if len(labels) != 2:
        return
    first = _cases_come_first([str(label) for label in labels])
    remedy = "Give the outcome as one column, or two columns named 'cases' and 'controls'."
    if first is False:
        raise DataError(
            f"The cases come first, but the outcome's columns are {listing(labels)}, which would "
            f"invert every odds ratio. {remedy}"
        )
    if first is None and (are_values or all(str(label).endswith("]") for label in labels)):
        warn(
            "table-layout",
            f"The columns {listing(labels)} were read in that order as cases, controls. {remedy}",
        )


def _cases_come_first(names: Sequence[str]) -> bool | None:
    """patsy's dmatrices, and pandas' crosstab and get_dummies, sort values, so no precedes yes."""
    parts = [match for name in names if (match := _VALUE.fullmatch(name))]
    if len(parts) == 2 and parts[0][1] == parts[1][1]:
        names = [part[2] for part in parts]
        try:
            answers = as_binary(clean(pd.Series(names), "outcome"), "outcome")
            if answers[0] + answers[1] == 1:
                return bool(answers[0])
        except DataError:
            pass
    first, second = map(member_named, names)
    return first == 1 if first * second == -1 else None
