"""Yanagawa's joint model of the controls' distribution and the odds ratios."""

from __future__ import annotations

from functools import partial
from typing import Any, Literal, NoReturn

import numpy as np
import pandas as pd

from .._core.arrays import group_sums
from .._core.designs.multinomial import Multinomials
from .._core.solve.problem import Problem
from .._data.arguments import Column, Label, Matrix, Subset
from .._data.rows import Missing
from .._data.sample_checks import check_sample
from .._fit.description import CrossClassification
from .._results.classification import ClassificationResults
from .._support.notes import note, recorded, warn
from .._support.options import choose
from .._support.text import strata_text
from ..exceptions import DataError, UnsupportedError
from .base import Model
from .keywords import shared_keywords
from .reading import FormulaInput, Reader, described, quoted

Estimator = Literal["ml", "wls"]


@shared_keywords
class ClassificationModel(Model[ClassificationResults]):
    """Cases and controls as multinomial samples over cross-classified factors.

    Build it with ``from_formula(formula, data, ...)``, which takes the keywords below; then call
    `fit`. The formula's terms are log odds ratios. The cells are the combinations of values that
    occur in the data; list an empty cell with counts of zero.

    Parameters
    ----------
    endog, exog
        Supplied by `from_formula`. Bare arrays are refused, since the factors need names.
    control_formula : str, optional
        The log-linear model of the controls, whose parameters are prefixed ``controls_``. By
        default it is saturated, and the odds ratios are those of logistic regression. A simpler one
        adds precision, but biases them if it is wrong.
    strata : str or list of str, optional
        Factors fixed by design. Their own effect on disease is lost, but not their interactions.
    estimator : {"ml", "wls"}, default "ml"
        Maximum likelihood, or the weighted least squares of Grizzle, Starmer and Koch, in which an
        empty cell counts as one over the number of cells in its sample.
    $subset
    $missing
    $case
    $freq_weights

    References
    ----------
    Yanagawa T (1979). Designing case-control studies. Environmental Health Perspectives 32.

    Grizzle JE, Starmer CF, Koch GG (1969). Analysis of categorical data by linear models.
    Biometrics 25.

    Examples
    --------
    >>> import ccmodels as cc
    >>> model = cc.ClassificationModel.from_formula(
    ...     "cases + controls ~ C(smoking) + shipbuilding",
    ...     cc.datasets.load_yanagawa_table12(),
    ...     control_formula="C(smoking) + shipbuilding",
    ... )
    >>> model.fit().goodness_of_fit().df
    4
    """

    results_class = ClassificationResults

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        control_formula: str | None = None,
        strata: str | list[str] | None = None,
        estimator: Estimator = "ml",
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        freq_weights: Column | None = None,
    ) -> None:
        choose("estimator", estimator, Estimator)
        if not isinstance(endog, FormulaInput):
            raise UnsupportedError("ClassificationModel needs named factors; use from_formula().")
        fixed = [strata] if isinstance(strata, str) else [] if strata is None else strata
        if not all(isinstance(name, str) for name in fixed):
            raise TypeError("strata must be column names.")
        with recorded() as notes:
            reader = Reader(endog, exog, subset, controls=control_formula)
            rows = reader.rows
            factors = list(dict.fromkeys([*rows.variables, *fixed]))
            if not factors:
                raise DataError("The formula names no factor.")
            if control_formula is None:
                saturated = " * ".join(f"C({quoted(name)})" for name in factors)
                reader = Reader(endog, exog, subset, controls=saturated)
                rows = reader.rows
            reader.read_outcome(case, freq_weights)
            rows.read_groups("cell", factors)
            rows.read_groups("strata", list(fixed) or None)
            rows.drop_incomplete(missing)
            check_sample(rows, "strata")
            nobs, (cell, labels) = len(rows), rows.groups("cell")
            _check_cells(labels, rows.is_grouped)
            counts = group_sums(np.array(rows.counts()), cell, len(labels))
            first = np.unique(cell, return_index=True)[1]
            rows.keep(np.isin(np.arange(nobs), first))
            order = np.argsort(first)
            counts, cells = (
                counts[:, order],
                CrossClassification(labels[order], np.argsort(order), tuple(fixed)),
            )
            stratum, stratum_labels = rows.groups("strata")
            totals = group_sums(counts, stratum, len(stratum_labels))
            if not totals.all():
                raise DataError(
                    "There are no cases, or no controls, in the "
                    f"{strata_text(stratum_labels[~totals.all(axis=0)])}. Merge or drop them."
                )
            predictor, columns = reader.predictor("loglinear", None, intercept=False, grouped=True)
            of_controls = np.array([name.startswith("controls_") for name in predictor.names])
            of_controls[: len(predictor.parts[""].columns)] = False
            columns = np.hstack([columns, columns * of_controls[:, None]])
            is_case = np.repeat([True, False], len(stratum))
            design = Multinomials(
                np.arange(len(is_case)),
                is_case,
                counts.ravel(),
                2 * np.tile(stratum, 2) + is_case,
                estimator == "wls",
            )
            # That the controls' model names the strata, or cells that cannot occur, is no news.
            idle = [
                j
                for j in Problem(predictor.risk, columns, None, design).cancelled
                if of_controls[j]
            ]
            model = reader.assemble(
                predictor.without(idle), np.delete(columns, idle, axis=0), design, notes
            )
        self._specification = described(model, nobs=nobs, cells=cells)

    def predict(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; see the results' `fitted_counts` and `odds_ratio_table`."""
        raise UnsupportedError("Use the results' fitted_counts() or odds_ratio_table().")


def _check_cells(labels: pd.Index, grouped: bool) -> None:
    possible = np.prod(
        [labels.get_level_values(k).nunique() for k in range(labels.nlevels)], dtype=float
    )
    if len(labels) < possible:
        (note if grouped else partial(warn, "empty-cells"))(
            f"Only {len(labels):,} of the {possible:,.0f} combinations of the factors occur; the "
            "others are taken as impossible. To include an empty cell, give a table of 'cases + "
            "controls' that lists it."
        )
