"""The one way to refit: the same rows, design, offset, covariance and penalty, with other terms."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.arrays import Array
from .._core.designs.base import Design
from .._core.risks import Parameter, Risk
from .._core.solve.estimation import count_units, estimate
from .._data.formula.terms import Term
from .._data.predictor import Predictor
from .._data.values.columns import Clean, is_missing
from ..exceptions import DataError, UnsupportedError
from .fit import Fit
from .fitting import check_enough
from .predict.support import fitted_variables

LOGLINEAR = Parameter("loglinear")


class Variant(NamedTuple):
    """A refit. Its limits and tests work; it cannot be evaluated on new data."""

    fit: Fit
    added: Array  # the position of each added column among its parameters; -1 if it cancelled
    kept: Array  # and of each parameter of the original; -1 if it was removed or cancelled


def variant(
    fit: Fit,
    removed: Array | Sequence[int] = (),
    added: Mapping[str, Array] | None = None,
    role: Parameter | Sequence[Parameter] = LOGLINEAR,
    rows: Array | None = None,
    form: type[Risk] | None = None,
) -> Variant:
    """The fit without the `removed` parameters, and with the `added` columns after the rest.

    A column has a value for each of the fit's rows; `role` is one for all, or one for each. `rows`
    is a mask of the rows to use, outside which the values are ignored. `form` replaces the form of
    the risk. Of columns that mimic each other the later cancels. Nothing is warned of: the caller
    reads `estimate`.
    """
    if fit.declared.likelihood_kind == "integrated":
        raise UnsupportedError(
            "This refits the model, which is not available with a random effect. Fit each model "
            "yourself, and use compare_lr_test()."
        )
    added, size = dict(added or {}), len(fit.names)
    roles = [role] * len(added) if isinstance(role, Parameter) else list(role)
    staying = np.setdiff1d(np.arange(size), np.asarray(removed, dtype=np.intp))
    problem = fit.problem.select(staying)
    predictor = replace(fit.predictor, kept=fit.predictor.kept[staying])
    if added:
        columns = np.array(list(added.values()), dtype=float)
        columns = columns if rows is None else np.where(rows, columns, 0.0)
        problem = replace(problem.with_columns(columns), risk=problem.risk.extended(*roles))
        predictor = _extended(predictor, list(added), roles)
    if form is not None:
        problem = replace(problem, risk=form(problem.risk.parameters))
        predictor = replace(predictor, whole=form(predictor.whole.parameters))
    description = replace(fit.description, formula=None)
    if rows is not None and not rows.all():
        problem = replace(problem, design=design_on(fit, rows))
        description = replace(description, declared=problem.design.declare())
    origins = np.append(staying, size + np.arange(len(added)))
    while lost := list(problem.cancelled):
        problem = problem.select(np.delete(np.arange(len(origins)), lost))
        predictor, origins = predictor.without(lost), np.delete(origins, lost)
    if fit.variance.clusters is not None:
        clusters = count_units(problem.likelihood, fit.variance.clusters)
        if clusters <= len(origins):
            check_enough(clusters, "clusters", len(origins), "The sandwich covariance")
    found = estimate(
        problem,
        fit.variance,
        maxiter=max(fit.settings.maxiter, 100),
        penalised=fit.estimate.penalised,
    )
    positions = np.full(size + len(added), -1)
    positions[origins] = np.arange(len(origins))
    refit = Fit(
        replace(description, predictor=predictor),
        replace(fit.observed, problem=problem, collinear=None),
        found,
        fit.variance,
        fit.settings,
        (),
        n_clusters=fit.n_clusters,
    )
    return Variant(refit, positions[size:], positions[:size])


def _extended(predictor: Predictor, names: list[str], roles: list[Parameter]) -> Predictor:
    """The predictor with named terms that involve no variable, as its last parameters."""
    main, width, count = predictor.parts[""], predictor.width, len(names)
    end = (predictor.intercept is not None) + len(main.columns)
    terms = tuple(Term(name, (name,), (), ()) for name in names)
    order = np.r_[:end, width : width + count, end:width]
    return replace(
        predictor,
        parts=predictor.parts | {"": replace(main, terms=main.terms + terms)},
        whole=predictor.whole.extended(*roles).select(order),
        kept=np.append(predictor.kept + count * (predictor.kept >= end), end + np.arange(count)),
    )


def design_on(fit: Fit, rows: Array) -> Design:
    """The fit's design on a mask of its rows."""
    if rows.all():
        return fit.design
    design = fit.design.take(np.flatnonzero(rows[fit.design.source]))
    if not len(design.source) or not design.is_estimable():
        raise DataError(
            "Too few rows are left to compare, once those with a missing value are dropped."
        )
    return design


def further_variable(fit: Fit, name: str) -> tuple[Clean, Array]:
    """Any column of the data on the fit's rows, and a mask of those in which it is known."""
    if name in fit.predictor.variables:
        values = fitted_variables(fit)[name]
    else:
        rows = fit.observed.rows()
        rows.read(f"~{name}", name)
        values = rows[f"~{name}"]
    missing = is_missing(values)
    return values, np.ones(len(values), dtype=bool) if missing is None else ~missing
