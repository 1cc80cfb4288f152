"""A user's incomplete data and model, read once, and the models of its completed copies."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import Contributions
from .._data.checks.follow_up import check_entries
from .._data.formula.expressions import names_in
from .._data.frames import Source
from .._data.rows import Rows
from .._data.values.columns import Clean, as_labels, is_missing
from .._fit.fit import Specification, respecified, specification_of
from .._fit.smooths import refuse_smooths
from .._models.base import Model
from .._models.reading import FormulaInput, Reader, described, drop_cancelled
from .._support.notes import recorded
from .._support.text import listing, plural
from ..exceptions import DataError, UnsupportedError
from .chain import Task
from .detection_limits import LimitReader, censored, put_below_limits
from .people import People, for_model
from .recomputing import Recomputer
from .variables import Continuous, Discrete, Variable, classify, on_best_scale

_FORMULAS = ("loglinear", "modifiers")  # the keywords whose columns are covariates
_NEVER = "Outcomes, sets, times and offsets are never imputed."


@dataclass(frozen=True, eq=False)
class IncompleteStudy:
    """`template` is the model with stand-ins for what is missing. It has learnt the terms."""

    template: Model[Any]
    build: Callable[[pd.DataFrame], Model[Any]]
    source: Source
    task: Task
    is_case: Array  # of each person
    gaps: Array  # the rows of the template in which some covariate of the model is missing

    @classmethod
    def read(
        cls,
        model: type[Model[Any]],
        formula: FormulaInput,
        data: object,
        auxiliary: Sequence[str],
        options: Mapping[str, Any],
    ) -> "IncompleteStudy":
        own = for_model(model, options)

        def build(frame: pd.DataFrame) -> Model[Any]:
            return model.from_formula(formula.formula, frame, eval_env=formula.namespace, **own)

        with recorded(quiet=True):
            reader = LimitReader(formula, data, options.get("subset"), *map(options.get, _FORMULAS))
        rows = reader.rows
        covariates = list(rows.variables)
        _read_auxiliary(reader, auxiliary)
        missing = _missing(rows)
        _check_roles(reader, missing, options)
        frame = _with_stand_ins(rows, missing)
        put_below_limits(frame, rows, reader.limits)
        template = build(frame)
        specification = specification_of(template)
        _check_nothing_dropped(specification, rows)
        refuse_smooths(specification, "fit_imputed()")

        used = specification.observed.rows().frame_rows
        people = People.of(specification, options)
        person = people.codes
        check_entries(specification.design)
        contributions = specification.design.contributions(person)
        with recorded(quiet=True):
            filled = specification.predictor.read(Source(frame), used)
            for name in auxiliary:
                filled.read(f"~{name}", name)
        blank = {name: mask[used] for name, mask in missing.items()}
        limits = {name: upper[used] for name, upper in reader.limits.items()}
        variables = [
            _variable(name, values, blank.get(name), limits.get(name), people, specification)
            for name, values in filled.variables.items()
        ]
        is_case = np.bincount(person, specification.design.margins(len(person))[0]) > 0
        for variable in variables:
            _check_observed(variable, is_case, contributions)
        problem = specification.problem
        if problem.offset is not None and np.ptp(offset := problem.offset[people.first_rows()]):
            variables.append(Continuous("~offset", offset, np.zeros(len(offset), bool)))
        variables += people.predictors(contributions.modelled)
        columns, predictor = problem.exog[:, people.first_rows()], specification.predictor
        for i, v in enumerate(variables):
            if v.unknown.any():
                terms = np.delete(columns, predictor.parameters_of([v.name]), axis=0)
                variables[i] = on_best_scale(v, variables, terms, contributions.modelled)
        recomputer = Recomputer.of(predictor, filled.variables, person, variables)
        bounded = tuple(map(recomputer.within_domain, variables))
        gaps = np.any([np.zeros(len(used)), *(blank[n] for n in covariates if n in blank)], axis=0)
        task = Task(problem, contributions, recomputer, bounded, people.first_rows())
        return cls(template, build, rows.source, task, is_case, gaps)

    def completed(self, state: Mapping[str, Array]) -> Model[Any]:
        """The model of the data with each person's values as in `state`."""
        model, recomputer = specification_of(self.template), self.task.recomputer
        observed, person = model.observed, recomputer.person
        used, columns = observed.rows().frame_rows, {}
        for name, variable in recomputer.incomplete.items():
            column = observed.source.column(name)
            if isinstance(variable, Discrete):
                # Cells are copied from rows at the same level, which keeps the column's type.
                donors = np.empty(len(variable.levels), dtype=np.intp)
                donors[as_positions(recomputer.columns[name])] = used
                columns[column.name] = _copied(column, used, donors[state[name][person]])
            else:
                columns[column.name] = _with_numbers(column, used, state[name][person])
        source = replace(observed.source, owned=observed.source.owned | columns)
        exog = recomputer.matrix(recomputer.factors(state), len(person))
        problem = replace(model.problem, exog=exog)
        if problem.cancelled:
            raise DataError(
                f"In one imputation, {listing(model.names[j] for j in problem.cancelled)} cannot "
                "be estimated, because too few people are known to have it. Merge sparse levels, "
                "or leave out the term."
            )
        observations = replace(observed, source=source, problem=problem, collinear=None)
        return respecified(self.template, replace(model, observations=observations))

    def complete_cases(self) -> Model[Any]:
        """The model of the complete rows, with the same knots, centres and levels."""
        model, plain = specification_of(self.template), self.build(self.source.frame)
        own = specification_of(plain)
        kept = np.isin(model.observed.rows().frame_rows, own.observed.rows().frame_rows)
        problem = replace(own.problem, risk=model.risk, exog=model.problem.exog[:, kept])
        predictor, problem, _ = drop_cancelled(model.predictor, problem)
        own = replace(own, observations=replace(own.observed, problem=problem, collinear=None))
        return respecified(plain, described(own, predictor=predictor))


def as_positions(values: Clean) -> Array:
    return as_labels(values).codes


def _read_auxiliary(reader: LimitReader, auxiliary: Sequence[str]) -> None:
    outcome = [name for code in reader.left for name in names_in(code).values]
    for name in auxiliary:
        if name in outcome or name in reader.rows.variables:
            raise DataError(
                f"{name!r} is in the model, so the imputation already uses it. Take it out of "
                "auxiliary=."
            )
        reader.take_limits([name])
        reader.rows.read(f"~{name}", name)


def _missing(rows: Rows) -> dict[str, Array]:
    """For each incomplete variable, a mask over the whole frame of the rows to be filled."""
    found = {}
    for name, values in rows.variables.items():
        if (blank := is_missing(values)) is not None:
            if blank.all():
                raise DataError(
                    f"{name!r} is missing for everyone, or below a detection limit, so there is "
                    "nothing to impute it from. Leave it out."
                )
            found[name] = np.zeros(len(rows.source), dtype=bool)
            found[name][rows.frame_rows[blank]] = True
    return found


def _check_roles(reader: Reader, missing: Mapping[str, Array], options: Mapping[str, Any]) -> None:
    """Refuse to fill a column that is a covariate, but describes the design too."""
    named = {name: "the outcome" for code in reader.left for name in names_in(code).values}
    for keyword, given in options.items():
        if keyword not in (*_FORMULAS, "case", "form"):
            names = given if reader.rows.are_names(given) else [given]
            named |= {name: f"{keyword}=" for name in names if isinstance(name, str)}
    for name in missing.keys() & named.keys():
        raise DataError(
            f"{name!r} is missing in {plural(int(missing[name].sum()), 'row')}, and is used for "
            f"{named[name]}. {_NEVER} Fill it in, or leave those rows out with subset=."
        )


def _with_stand_ins(rows: Rows, missing: Mapping[str, Array]) -> pd.DataFrame:
    """The frame with evenly spaced observed values in the gaps, so that knots and centres are
    those of the observed values, whatever the seed."""
    frame = rows.source.frame.copy(deep=False)
    shuffle = np.random.default_rng(0).permutation
    for name, mask in missing.items():
        known = ~mask[rows.frame_rows]
        order = np.argsort(as_positions(rows[f"~{name}"][known]), kind="stable")
        places = ((np.arange(mask.sum()) + 0.5) * len(order) / mask.sum()).astype(int)
        column = rows.source.column(name)
        donors = rows.frame_rows[known][order[shuffle(places)]]
        frame[column.name] = _copied(column, np.flatnonzero(mask), donors).array
    return frame


def _copied(column: pd.Series, rows: Array, donors: Array) -> pd.Series:
    taken = np.arange(len(column))
    taken[rows] = donors
    return column.iloc[taken].set_axis(column.index)


def _with_numbers(column: pd.Series, rows: Array, values: Array) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan, copy=True)
    numbers[rows] = values
    return pd.Series(numbers, column.index, name=column.name)


def _check_nothing_dropped(model: Specification, rows: Rows) -> None:
    if model.description.n_incomplete:
        lost = ~np.isin(rows.frame_rows, model.observed.rows().frame_rows)
        values = model.observed.source.columns(model.observed.used).iloc[rows.frame_rows[lost]]
        blank = list(values.columns[values.isna().any()])
        where = f", which lack {listing(blank)}" if blank else ""
        raise DataError(
            f"The model would lose rows that imputation cannot restore: {rows.describe(lost)}"
            f"{where}. {_NEVER} Fill them in, or leave those rows out with subset=."
        )


def _variable(
    name: str,
    values: Clean,
    blank: Array | None,
    upper: Array | None,
    people: People,
    model: Specification,
) -> Variable:
    values, unknown = people.one_value(name, values, blank)
    if upper is None or np.isinf(upper).all():
        return classify(name, values, unknown, model.predictor)
    own = np.empty(len(unknown))
    own[people.codes] = upper
    if (own[people.codes] != upper).any():
        raise UnsupportedError(
            f"The detection limit of {name!r} differs between the rows of one person. One value "
            "is imputed for each person: write the same result in all their rows."
        )
    return censored(name, values, unknown, own, model.predictor)


def _check_observed(variable: Variable, is_case: Array, contributions: Contributions) -> None:
    name, known = variable.name, ~variable.unknown
    if known.all():
        return
    is_censored = isinstance(variable, Continuous) and variable.below is not None
    for who, group in (("case", is_case), ("control", ~is_case)):
        if group.any() and not known[group].any():
            if is_censored:
                raise DataError(
                    f"{name!r} was not measured above its detection limit in any {who}, so its "
                    "effect cannot be estimated. Use whether it was detected, in a table."
                )
            raise DataError(
                f"{name!r} is missing for every {who}, so the data say nothing of its effect, and "
                "imputation would invent one. Leave it out."
            )
    known &= contributions.modelled
    values = variable.values[known]
    if len(np.unique(values)) < 2:
        raise DataError(
            f"{name!r} has fewer than two different values among the people from whom it would be "
            "imputed. If a blank means no or none, fill it in; otherwise leave it out."
        )
    if contributions.sets is not None:
        sets = contributions.sets[known]
        _, first, place = np.unique(sets, return_index=True, return_inverse=True)
        if (values == values[first][place]).all():
            raise UnsupportedError(
                f"{name!r} never differs between the members of a set, as if it were a matching "
                "variable, so it cannot be imputed person by person. Copy it from the rest of the "
                "set, and leave out with subset= any set in which no one has it."
            )
