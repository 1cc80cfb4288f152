"""From a model's arguments, formulas or arrays alike, to its description and observations."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from keyword import iskeyword
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import Design
from .._core.solve.problem import Problem
from .._data.arguments import Column
from .._data.checks.follow_up import check_follow_up
from .._data.checks.terms import check_blank_modifiers
from .._data.checks.values import check_number_labels, check_offset
from .._data.containers import as_array, from_foreign
from .._data.formula.expressions import Formula, Scope, caller_namespace, names_in, parse
from .._data.formula.terms import check_size, learn, plain_terms
from .._data.frames import Source, stored_labels
from .._data.predictor import Form, Predictor
from .._data.rows import Rows, check_outcome_columns
from .._data.sampling_record import RECORD, remembered_texts
from .._data.totals import check_rows
from .._data.values.columns import Clean, as_numbers, is_declared
from .._data.values.times import as_times
from .._fit.description import Keyword, Keywords, ModelMetadata
from .._fit.fit import Specification
from .._fit.observations import CollinearColumns, ModelFrame
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError


class FormulaInput(NamedTuple):
    """What `from_formula` passes as `endog`; the frame goes as `exog`."""

    formula: str
    namespace: Mapping[str, Any]


class Reader:
    """Reads a model's variables on common rows, then assembles the study."""

    def __init__(
        self,
        endog: Any,
        exog: Any,
        subset: Any,
        loglinear: Any = None,
        modifiers: Any = None,
        controls: Any = None,
    ) -> None:
        self.parts: dict[str, Formula | list[str]] = {}
        self.keywords = Keywords()
        self.formula: str | None = None
        self.array_outcomes: list[str] = []
        self.labels, self._endog = stored_labels(exog), endog
        if isinstance(endog, FormulaInput):
            self.formula, self.namespace = endog
            source = Source.of(exog)
            self.parts[""] = main = parse(endog.formula)
            self.left = main.left
        else:
            self.namespace = caller_namespace()
            source = self._from_arrays(endog, exog)
        self.labelled = self.formula is not None or source.indexed
        entries, self.modified = _modifier_parts(modifiers)
        for prefix, given, letter in (
            ("loglinear_", loglinear, "z"),
            *((prefix, given, "m") for prefix, given in entries.items()),
            ("controls_", controls, "u"),
        ):
            if isinstance(given, list) and all(isinstance(name, str) for name in given):
                given = " + ".join(as_term(name, source) for name in given)
            if isinstance(given, str):
                self.parts[prefix] = part = parse(given)._replace(intercept=True)
                if part.left:
                    raise DataError(f"{given!r} must be only the right side of a formula.")
            elif given is not None:
                source, self.parts[prefix] = _with_array(source, given, letter)
        self.rows = rows = Rows(source, subset)
        self.selected = rows.positions
        formulas = [part for part in self.parts.values() if isinstance(part, Formula)]
        codes = [code for formula in formulas for code in formula.expressions]
        self.environment = self.read_variables(codes).environment
        plain = {names_in(code).plain for code in codes}
        for name, values in rows.variables.items():
            if name in plain and not is_declared(rows.source.column(name)):
                check_number_labels(values, name)
        for name in (
            name for part in self.parts.values() if isinstance(part, list) for name in part
        ):
            rows.read(f"~{name}", name)
        for prefix in entries:
            if prefix in self.parts:
                key = self.modified.get(prefix)
                exposures = {n: v for n, v in self._variables_of("").items() if key in (None, n)}
                check_blank_modifiers(self._variables_of(prefix), exposures)

    def _variables_of(self, prefix: str) -> dict[str, Clean]:
        part = self.parts[prefix]
        if not isinstance(part, list):
            part = [name for code in part.expressions for name in names_in(code).values]
        return {name: values for name, values in self.rows.variables.items() if name in part}

    def read_variables(self, codes: list[str]) -> Scope:
        return self.rows.read_variables(codes, self.namespace)

    def _from_arrays(self, endog: Any, exog: Any) -> Source:
        if isinstance(endog, str):
            raise TypeError("To build a model from a formula, call from_formula(formula, data).")
        if exog is None:
            raise TypeError("exog is required.")
        labelled = [a for a in (exog, endog) if isinstance(a, pd.Series | pd.DataFrame)]
        exog = exog if hasattr(exog, "__len__") else from_foreign(exog)
        index = labelled[0].index if labelled else pd.RangeIndex(len(exog))
        source, self.parts[""] = _with_array(
            Source(pd.DataFrame(index=index), bool(labelled)), exog, "x"
        )
        if np.ndim(endog) == 1 and getattr(endog, "name", None) is None:
            endog = source.values(endog, "endog").rename("y").set_axis(index)
        source, self.array_outcomes = _with_array(source, endog, "y")
        self.left = tuple(map(quoted, self.array_outcomes))
        if texts := remembered_texts(labelled):
            source.frame.attrs[RECORD] = texts
        return source

    def remember(self, keyword: Keyword, value: Any) -> None:
        """Note how a keyword was given, so that predictions can find its column in new data."""
        if isinstance(value, str | int | float) or self.rows.are_names(value):
            self.keywords = replace(self.keywords, **{keyword: copy.copy(value)})
        elif value is not None:
            self.keywords = replace(self.keywords, arrays=(*self.keywords.arrays, keyword))

    def read_outcome(self, case: Any, freq_weights: Column | None) -> None:
        check_outcome_columns(self._endog)
        self.rows.read_outcome(self.left, self.namespace, case, freq_weights)
        if self.rows.is_grouped:
            check_rows(self.rows, np.array(self.rows.counts()), [])
        self.remember("freq_weights", freq_weights)
        self.remember_outcome(case)

    def remember_outcome(self, case: Any = None) -> None:
        names = [name for code in self.left for name in names_in(code).values]
        found = [name for name in names if self.rows.source.find(name) is not None]
        self.keywords = replace(
            self.keywords,
            outcome=self.left,
            outcome_columns=tuple(found),
            case=case,
            environment=Scope.of(list(self.left), self.rows.source, self.namespace).environment,
        )

    def read_follow_up(self, entry: Column | None) -> None:
        """Read the exit time before the ~, and the entry, once the status and the id are read."""
        self.rows.read_expression("exit", self.left[0], self.namespace, as_times)
        self.rows.read("entry", entry, as_times)
        if np.array_equal(self.rows["exit"], self.rows["status"], equal_nan=True):
            raise DataError("The left side of the formula must be the exit time, not the status.")
        check_follow_up(self.rows, needs_people=True)

    def read_offset(self, offset: Column | float | None) -> None:
        self.remember("offset", offset)
        if isinstance(offset, int | float):
            offset = np.full(len(self.rows.source), float(offset)) if offset else None
        self.rows.read("offset", offset, as_numbers)
        if offset is not None:
            check_offset(self.rows["offset"], self.rows.names["offset"])

    def predictor(
        self,
        form: Form,
        mixture: float | None,
        intercept: bool,
        grouped: bool = False,
        free_coding: bool = False,
    ) -> tuple[Predictor, Array]:
        """The terms on the rows that remain, and their columns.

        Categories are coded against a reference whether or not the formula has an intercept,
        unless `free_coding` leaves that to the formula.
        """
        variables, size = self.rows.variables, len(self.rows)
        parts, values = {}, {}
        for prefix, part in self.parts.items():
            if isinstance(part, list):
                check_size(dict.fromkeys(part, 1), size)
                parts[prefix], values[prefix] = plain_terms(
                    {name: variables[name] for name in part}, size
                )
                continue
            if intercept and not part.intercept and not free_coding:
                raise DataError(
                    "An unmatched model needs its intercept, which absorbs the baseline rate or "
                    "the numbers of cases and controls sampled. Take the '0 +' or '- 1' out of the "
                    "formula; predict() gives the fitted value of each level."
                )
            coded = part if free_coding else part._replace(intercept=True)
            setting = self.rows.setting(part.expressions, self.rows.headcount())
            parts[prefix], values[prefix] = learn(
                coded, variables, self.environment, setting, grouped or self.rows.is_grouped
            )
        check_size(
            {p + t.name: len(t.columns) for p, terms in parts.items() for t in terms.terms}, size
        )
        main = self.parts[""]
        if isinstance(main, Formula):
            ones, intercept = [], intercept and main.intercept
        else:  # a column of ones among the arrays is the intercept, where it stands
            ones = [j for j, name in enumerate(main) if intercept and (values[""][name] == 1).all()]
        column = ones[0] if ones else "Intercept" if intercept else None
        predictor = Predictor.of(parts, form, column, mixture, self.modified)
        return predictor, predictor.fill(values, size)

    def assemble(
        self,
        predictor: Predictor,
        exog: Array,
        design: Design,
        notes: list[str],
        dropped: Mapping[str, int] | None = None,
        outcome: str | None = None,
        carried: Sequence[str] = (),
        has_lasso: bool = False,
    ) -> Specification:
        """Leave out the terms that cancel, and describe what remains.

        `dropped` counts what the design could not use, beside the incomplete rows. `carried`
        names further columns to keep. A model that `has_lasso` sets its collinear columns aside.
        """
        rows = self.rows
        design.check_outcomes()
        declared = design.declare()
        whole_problem = Problem(predictor.risk, exog, rows.get("offset"), design)
        # Columns that outnumber the comparisons are meant for the lasso, which keeps them.
        wide = has_lasso and len(exog) > declared.sample_size - (declared.n_groups or 0)
        predictor, problem, collinear = drop_cancelled(predictor, whole_problem, wide)
        dropped = {**(dropped or {}), "Rows": rows.n_missing}
        description = ModelMetadata(
            predictor,
            declared,
            self.formula,
            outcome or rows.names.get("case") or " + ".join(self.left),
            self.labelled,
            len(rows),
            self.keywords,
            {f"{what} dropped": f"{count:,}" for what, count in dropped.items()},
            tuple(notes),
            labels=self.labels,
            n_incomplete=rows.n_missing,
        )
        used = rows.used | {name: rows.source.column(name) for name in carried}
        whole = rows.positions is None and exog.shape[1] == len(rows)
        copied = {name: problem.exog[j] for name, j in predictor.plain_columns.items() if whole}
        source = rows.source.owning(used, copied)
        observations = ModelFrame(
            source, rows.positions, tuple(used), problem, selected=self.selected
        )
        return Specification(
            description, replace(observations, collinear=collinear if has_lasso else None)
        )


def quoted(name: str) -> str:
    """A column's name as a formula must write it."""
    return name if name.isidentifier() and not iskeyword(name) else f"Q({name!r})"


def as_term(item: str, source: Source) -> str:
    """An item of a list of terms. A column such as "waist/hip" is itself, not patsy's nesting."""
    is_term = ":" in item or item.endswith(")")  # perhaps a column too, if patsy made the frame
    return quoted(item) if not is_term and item in list(source.frame.columns) else item


def _modifier_parts(modifiers: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """By the prefix of their parameters: the modifiers, and the variable that they are for."""
    if not isinstance(modifiers, Mapping):
        return {"modifier_": modifiers}, {}
    entries, modified = {}, {}
    for variable, given in modifiers.items():
        texts = given if isinstance(given, list) else [given]
        if not texts or not all(isinstance(t, str) and t.strip() for t in (variable, *texts)):
            raise DataError(
                "A mapping in modifiers= gives an excess variable's name and the right side of a "
                f"formula, as in {{'dose': 'age + sex'}}. The entry for {variable!r} does not. "
                "Give columns of values as a DataFrame."
            )
        prefix = "modifier_" if len(modifiers) == 1 else f"modifier_{variable}_"
        entries[prefix], modified[prefix] = given, variable
    return entries, modified


def described(model: Specification, **more: Any) -> Specification:
    """The model with further fields of its description."""
    return replace(model, description=replace(model.description, **more))


def _within(problem: Problem) -> str:
    return problem.design.declare().within or "data"


def drop_cancelled(
    predictor: Predictor, problem: Problem, deferred: bool = False
) -> tuple[Predictor, Problem, CollinearColumns | None]:
    """The model without the terms that cancel, and those of them that a penalty could estimate.

    With `deferred`, the warning about the latter is left for an unpenalised fit to give.
    """
    asked, columns, exog = len(problem.exog), predictor.kept, problem.exog
    collinear, messages = list[int](), []
    while problem.cancelled:
        predictor.risk.check()
        names, terms = predictor.names, predictor.term_names
        within = "" if problem.design.has_intercept else f" within {_within(problem)}"
        reasons = {
            "constant": f"it is constant{within}",
            "collinear": "it is collinear with other terms",
        }
        for reason, words in reasons.items():
            lost = [j for j, why in problem.cancelled.items() if why == reason]
            lost = [j for j in lost if not _completes_a_basis(predictor, problem, j)]
            # A term that is lost whole is named once, however many columns it has.
            whole = {terms[j] for j in lost} - {t for j, t in enumerate(terms) if j not in lost}
            named = dict.fromkeys(
                terms[j] if terms[j] in whole and terms.count(terms[j]) > 1 else names[j]
                for j in lost
            )
            if not named:
                continue
            message = (
                f"Left out of the model: {listing(named, 10)}. Its effect cannot be estimated, "
                f"because {words}."
            )
            if reason == "collinear":
                collinear.extend(predictor.kept[lost])
                messages.append(message)
            if reason == "constant" or not deferred:
                warn("term-left-out", message)
        lost = list(problem.cancelled)
        predictor, problem = (
            predictor.without(lost),
            problem.select(np.delete(np.arange(len(names)), lost)),
        )
    if asked and not len(problem.exog):
        raise DataError(
            f"No term is left to estimate: each is constant within the {_within(problem)}. A "
            "variable that defines them can enter only in a product with an exposure."
        )
    predictor.risk.check()
    if not collinear:
        return predictor, problem, None
    values = exog[np.searchsorted(columns, collinear)]
    return (
        predictor,
        problem,
        CollinearColumns(np.array(collinear), values, tuple(messages), deferred),
    )


def _completes_a_basis(predictor: Predictor, problem: Problem, index: int) -> bool:
    """Whether a lost column is the one too many of a spline whose columns add up to a constant."""
    term = predictor.terms[index]
    columns = [j for j, other in enumerate(predictor.terms) if other is term]
    is_numeric = term is not None and all(c is None for piece in term.pieces for _, c in piece)
    alone = len(columns) > 1 and len(problem.cancelled.keys() & set(columns)) == 1
    return is_numeric and alone and np.ptp(problem.exog[columns].sum(axis=0)) < 1e-9


def _with_array(source: Source, array: Any, letter: str) -> tuple[Source, list[str]]:
    """The frame with an array's columns added, and their names."""
    labelled, array = isinstance(array, pd.Series | pd.DataFrame), from_foreign(array)
    shape: tuple[int, ...] = getattr(array, "shape", ())
    if len(shape) == 2:
        copied = 0 if isinstance(array, pd.DataFrame) else shape[0]
        check_size({"given as an array": shape[1]}, copied)
    if isinstance(array, pd.Series):
        array = array.to_frame(array.name if array.name is not None else f"{letter}1")
    if isinstance(array, pd.DataFrame):
        frame = source.aligned(array, "an array") if labelled else array
    else:
        values = as_array(array)
        if values.ndim not in (1, 2):
            raise DataError(
                f"An array of covariates must have one or two dimensions, not {values.ndim}."
            )
        frame = pd.DataFrame(values, copy=True)
        numbers = iter(range(1, frame.shape[1] + 1))
        ones = [
            letter == "x" and values.dtype.kind in "if" and bool((c == 1).all())
            for _, c in frame.items()
        ]
        frame.columns = [
            "const" if one and j == ones.index(True) else f"{letter}{next(numbers)}"
            for j, one in enumerate(ones)
        ]
    if len(frame) != len(source):
        raise DataError(f"The arrays differ in length: {len(source):,} and {len(frame):,} rows.")
    names = [str(name) for name in frame.columns]
    frame = frame.set_axis(names, axis=1).set_axis(source.frame.index)
    shared = [name for name in names if name in source.frame.columns]
    if len(set(names)) < len(names) or any(
        not frame[name].equals(source.frame[name]) for name in shared
    ):
        raise DataError(f"Different columns share a name among {listing(names)}. Rename them.")
    return replace(
        source, frame=pd.concat([source.frame, frame.drop(columns=shared)], axis=1)
    ), names
