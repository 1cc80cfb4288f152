"""Regression of the log odds ratio over a series of 2x2 tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._core.arrays import Array
from .._core.designs.random_tables import RandomTables, second_difference_loadings
from .._core.designs.table_series import MantelHaenszelTables, TableSets
from .._core.solve.estimation import Variance
from .._core.solve.problem import Problem
from .._core.solve.random_effects import estimate_with_spread
from .._core.tables import informative
from .._data.arguments import Column, Frame, Matrix, Parameters, Subset, Vector
from .._data.fourfold import counts
from .._data.rows import Missing, Rows
from .._fit.derivatives import with_sigma
from .._fit.fit import Specification
from .._fit.fitting import Solved
from .._measures import table_series
from .._results.odds_ratio import OddsRatioResults
from .._support.notes import recorded, warn
from .._support.options import choose
from ..exceptions import DataError
from .base import Model
from .keywords import shared_keywords
from .reading import Reader, described

Estimator = Literal[None, "cml", "mh", "marginal", "pql"]
Structure = Literal["iid", "rw2"]
_MAX_DENSE_GROUPS = 2_000


@shared_keywords
class OddsRatioRegression(Model[OddsRatioResults]):
    """A linear model for the log odds ratios of 2x2 tables, one table to a row.

    $building

    The formula is a right side only, such as ``"year"``.

    Parameters
    ----------
    endog : array_like
        Four columns of counts: exposed cases, exposed controls, unexposed cases and unexposed
        controls.
    exog : array_like or DataFrame
        The tables' covariates. An ``Intercept`` comes first unless they have a column of ones.
    cells : list of str, optional
        With a formula, the names of those four columns. By default ``exposed_cases``,
        ``exposed_controls``, ``unexposed_cases`` and ``unexposed_controls``.
    estimator : {"cml", "mh", "marginal", "pql"}, optional
        The exact conditional likelihood (the default), or the Mantel-Haenszel estimating
        equations, whose sandwich variance is ``fit(cov_type="HC0")``. With `random`, the marginal
        likelihood (the default) or penalised quasi-likelihood.
    random : column, optional
        Groups of tables that share a normal effect on the log odds ratio. `loglike` and its
        derivatives hold the effect's standard deviation at its estimate.
    random_structure : {"iid", "rw2"}, default "iid"
        Independent effects, or for ordered groups a smooth curve with independent second
        differences. Then `random` must be numeric, and the formula must hold its linear trend.
    $subset
    $missing

    References
    ----------
    Breslow NE (1976). Regression analysis of the log odds ratio: a method for retrospective
    studies. Biometrics 32.

    Davis LJ (1985). Generalization of the Mantel-Haenszel estimator to nonconstant odds ratios.
    Biometrics 41.

    Breslow NE, Clayton DG (1993). Approximate inference in generalized linear mixed models. Journal
    of the American Statistical Association 88.

    Examples
    --------
    >>> import ccmodels as cc
    >>> tables = cc.StratifiedTables.from_formula("case ~ alc80", cc.datasets.load_esoph(), "age_c")
    >>> fit = cc.OddsRatioRegression.from_formula("age_c", tables.by_stratum().reset_index()).fit()
    >>> fit.params.index.tolist()
    ['Intercept', 'age_c']
    """

    results_class = OddsRatioResults
    _sigma: float | None = None  # its estimate, once the likelihood has needed it

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        cells: Sequence[str] | None = None,
        estimator: Estimator = None,
        random: Column | None = None,
        random_structure: Structure = "iid",
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> None:
        choose("estimator", estimator, Estimator)
        choose("random_structure", random_structure, Structure)
        estimator = estimator or ("cml" if random is None else "marginal")
        if (random is not None) != (estimator in ("marginal", "pql")) or (
            random is None and random_structure != "iid"
        ):
            raise ValueError(
                "random= goes with estimator='marginal' or 'pql'; they, and random_structure, "
                "need it."
            )
        with recorded() as notes:
            reader = Reader(endog, exog, subset)
            rows = reader.rows
            if reader.left and (reader.formula is not None or cells is not None):
                raise DataError(
                    "Give only the right side of the formula, and name the four counts with cells=."
                )
            named = set(reader.array_outcomes) == set(counts.CELLS)  # in whatever order
            counts.read_cells(rows, counts.CELLS if named else reader.array_outcomes or cells)
            rows.read_groups("random", random)
            rows.drop_incomplete(missing)
            table = np.array([rows[role] for role in counts.CELLS])
            used = int(informative(table).sum())
            if not used:
                raise DataError("No table is informative: each has an empty margin. Check cells=.")
            predictor, columns = reader.predictor(
                "loglinear", None, intercept=True, grouped=True, free_coding=True
            )
            cell, source = np.nonzero(table)
            fields: dict[str, Any] = {
                "source": source,
                "case": cell % 2 == 0,
                "freq": table[cell, source],
                "sets": source,
                "exposed": cell < 2,
                "intercept": len(predictor.risk.intercept) > 0,
            }
            design: TableSets = (MantelHaenszelTables if estimator == "mh" else TableSets)(**fields)
            labels = None
            if random is not None:
                groups, labels = rows.groups("random")
                design = RandomTables(
                    **fields,
                    groups=groups,
                    **_random_part(rows, columns, estimator, random_structure),
                )
            model = reader.assemble(
                predictor, columns, design, notes, {"Tables": len(rows) - used}, "log odds ratio"
            )
        model = replace(model, observations=replace(model.observed, set_labels=rows.index))
        self._specification = described(model, random_labels=labels)

    @property
    def endog(self) -> Array | None:
        """The four counts of each table."""
        if self._specification.observations is None:
            return None
        design = TableSets.of(self._specification.design)
        table = np.zeros((self.nobs, 4))
        table[design.source, 2 * ~design.exposed + ~design.case] = design.freq
        return table

    def predict(  # type: ignore[override]
        self,
        params: Parameters,
        exog: Frame | None = None,
        *,
        which: table_series.Which = "odds_ratio",
    ) -> Vector:
        """The odds ratio of each table at given parameters, without any random effect.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.
        exog : DataFrame, mapping or array_like, optional
            The covariates of new tables. By default the fitted ones.
        which : {"odds_ratio", "log_odds_ratio"}, default "odds_ratio"
            The scale of the answer.

        Returns
        -------
        Series or ndarray
            A value for each row, NaN if it is incomplete. An array if nothing had labels.
        """
        model = self._specification
        return table_series.predict(model, model.vector(params), exog, which)

    def _likelihood_model(self) -> Specification:
        model = self._specification
        if model.description.random_labels is None:
            return model
        if self._sigma is None:
            self._sigma = estimate_with_spread(model.problem, None, 100)[1].sigma
        problem = with_sigma(model.problem, self._sigma)
        return replace(model, observations=replace(model.observed, problem=problem))

    def _solve(
        self,
        problem: Problem,
        variance: Variance,
        start: Array | None,
        maxiter: int,
        penalised: bool,
    ) -> Solved:
        if self._specification.description.random_labels is None:
            return super()._solve(problem, variance, start, maxiter, penalised)
        estimate, random = estimate_with_spread(problem, start, maxiter)
        if len(random.effects) < 20:
            warn(
                "few-clusters",
                f"With only {len(random.effects)} groups sigma is poorly known, and the limits "
                "tend to be too narrow. Use t_test(..., use_t=True), which allows for that.",
            )
        return Solved(estimate, random)


def _random_part(
    rows: Rows, columns: Array, estimator: str, structure: Structure
) -> dict[str, Any]:
    groups, labels = rows.groups("random")
    method = "pql" if estimator == "pql" else "quadrature" if structure == "iid" else "laplace"
    if len(labels) < 3:
        raise DataError(
            f"A random effect needs at least 3 groups, but {rows.names['random']!r} has "
            f"{len(labels)}. Put it in the formula."
        )
    if method != "quadrature" and len(labels) > _MAX_DENSE_GROUPS:
        raise DataError(
            f"PQL and smoothing take at most {_MAX_DENSE_GROUPS:,} groups, not {len(labels):,}. "
            "Use estimator='marginal' with independent effects."
        )
    if structure == "iid":
        return {"method": method, "loadings": None}
    if labels.dtype.kind not in "iuf":
        raise DataError(
            f"random_structure='rw2' needs ordered groups: give {rows.names['random']!r} as "
            "numbers."
        )
    positions = labels.to_numpy(float)
    trend = np.column_stack(
        [np.ones(len(groups)), (positions[groups] - positions.mean()) / positions.std()]
    )
    scaled = columns.T / np.maximum(np.abs(columns).max(axis=1), 1e-300)
    if np.abs(scaled @ np.linalg.lstsq(scaled, trend, rcond=None)[0] - trend).max() > 1e-6:
        raise DataError(
            "random_structure='rw2' smooths around a fixed linear trend, so the formula needs an "
            f"intercept and the term {rows.names['random']}. Add it."
        )
    return {"method": method, "loadings": second_difference_loadings(positions)}
