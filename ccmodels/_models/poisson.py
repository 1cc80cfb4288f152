"""Counts of events in person-time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.designs.poisson import Counts
from .._data.arguments import Column, Matrix, Parameters, Subset
from .._data.checks.counts import check_equal_time
from .._data.follow_up import as_events, checked_cells
from .._data.predictor import Form
from .._data.rows import Missing
from .._data.sample_checks import warn_if_people_are_compared
from .._data.values.columns import as_numbers
from .._fit import fitting
from .._fit.fit import Penalty
from .._results.poisson import PoissonResults
from .._support.notes import note, recorded
from .._support.text import plural
from ..exceptions import DataError
from .base import Model
from .keywords import shared_keywords
from .reading import Reader


@shared_keywords
class Poisson(Model[PoissonResults]):
    """Rate ratios from counts of events, by Poisson regression with any risk function.

    $building

    Parameters
    ----------
    endog : array_like
        The number of events in each row, or "yes" for one and "no" for none. It is the left side
        of a formula.
    exog : array_like or DataFrame
        The covariates. Without `groups` the model has an intercept, the log baseline rate.
    person_time : column, optional
        The time at risk, not its logarithm; by default the same in every row. It may be the events
        expected at reference rates, and exp(Intercept) is then a standardised mortality ratio. Rows
        with neither person-time nor events are dropped and counted.
    groups : column or list of str, optional
        Strata that each have their own baseline rate, which is conditioned out. The estimates are
        those of a model with a term for each. Strata without events are dropped and counted.
    $offset
    form : {"loglinear", "additive", "multiplicative", "mixture", "absolute"}, default "loglinear"
        The rate ratio: exp(b1 x + b2 s); 1 + b1 x + b2 s; (1 + b1 x)(1 + b2 s); or a geometric
        mixture of the last two. With ``"absolute"``, which cannot have `groups`, the rate is
        exp(z'g) + (x'b) exp(m'd): `loglinear` is the background alone, and b is in cases per unit
        of person-time.
    $loglinear
    $modifiers
    $mixture
    $subset
    $missing

    Notes
    -----
    In the results ``odds_ratios()`` holds rate ratios, and ``n_cases`` counts the events, which are
    also the sample size of ``bic``. ``fittedvalues`` are expected events. With `groups`,
    ``deviance`` and ``df_resid`` are those of the model with a term for each stratum that has
    events, and ``llf`` is conditional on the strata's totals.

    References
    ----------
    Breslow NE, Day NE (1987). Statistical Methods in Cancer Research, Volume II: The Design and
    Analysis of Cohort Studies. IARC.

    Armstrong BG, Gasparrini A, Tobias A (2014). Conditional Poisson models: a flexible alternative
    to conditional logistic case cross-over analysis. BMC Medical Research Methodology 14.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = {"deaths": [10, 30], "years": [1000, 1500], "exposed": [0, 1]}
    >>> fit = cc.Poisson.from_formula("deaths ~ exposed", table, person_time="years").fit()
    >>> fit.odds_ratios().round(2)
             estimate  lower  upper  pvalue
    exposed       2.0   0.98   4.09    0.06
    """

    results_class = PoissonResults

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        person_time: Column | None = None,
        groups: Column | None = None,
        offset: Column | None = None,
        form: Form = "loglinear",
        loglinear: str | Matrix | None = None,
        modifiers: str | Matrix | None = None,
        mixture: float | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
    ) -> None:
        with recorded() as notes:
            reader = Reader(endog, exog, subset, loglinear, modifiers)
            rows = reader.rows
            if len(reader.left) != 1:
                raise DataError(
                    "Poisson needs one column of counts before the ~. Give the time at risk as "
                    "person_time=."
                )
            rows.read_expression("events", reader.left[0], reader.namespace, as_events)
            reader.remember_outcome()
            reader.read_offset(offset)
            reader.remember("person_time", person_time)
            rows.read("person_time", person_time, as_numbers)
            reader.remember("groups", groups)
            rows.read_groups("groups", groups)
            empty = checked_cells(rows)
            if empty.all():
                raise DataError("No row has any person-time. Check person_time=.")
            rows.keep(~empty)
            rows.drop_incomplete(missing)
            codes, labels = (None, None) if groups is None else rows.groups("groups")
            if person_time is None:
                check_equal_time(rows)
            if groups is None:
                warn_if_people_are_compared(rows)
            design = Counts(np.arange(len(rows)), rows["events"], rows.get("person_time"), codes)
            if codes is not None and (idle := int((np.bincount(codes, design.events) == 0).sum())):
                note(f"Dropped {plural(idle, 'group')} without events.")
            model = reader.assemble(
                *reader.predictor(form, mixture, intercept=groups is None),
                design,
                notes,
                {"Empty cells": int(empty.sum())} if empty.any() else None,
                outcome=rows.names["events"],
            )
            observed = replace(model.observed, sets=codes, set_labels=labels, group_labels=labels)
            self._specification = replace(model, observations=observed)

    def fit(
        self,
        start_params: Parameters | None = None,
        method: str = "newton",
        maxiter: int = 100,
        disp: bool = False,
        cov_type: fitting.CovType = None,
        cov_kwds: dict[str, Any] | None = None,
        penalty: Penalty = None,
        *,
        scale: fitting.Scale = None,
    ) -> PoissonResults:
        """Estimate the parameters and their covariance.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Where the search starts: a value for each of `exog_names`.
        method : str, default "newton"
            ``"newton"`` is the package's safeguarded solver. With one of statsmodels' other
            optimisers, such as ``"bfgs"``, that runs first and the solver finishes.
        maxiter : int, default 100
            The most iterations allowed.
        disp : bool, default False
            Print how the search ended.
        cov_type : {None, "nonrobust", "HC0", "cluster"}
            By default the inverse information. ``"HC0"`` is the sandwich with rows independent, or
            with `groups` whole groups; ``"cluster"`` is the sandwich with clusters of them.
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, a column name or array, and ``use_correction``
            (default True) for statsmodels' small-sample factor.
        penalty : {None, "firth"}
            Firth's penalty gives finite estimates from sparse counts, in the log-linear form.
        scale : {None, "X2"}
            ``"X2"`` allows for overdispersion. The results' ``scale`` is Pearson's chi-squared over
            ``df_resid``. Variances are multiplied by it, and likelihood-ratio and score statistics
            divided by it, so profile limits widen too. There is then no AIC or test of fit. It
            cannot be combined with a sandwich or a penalty.

        Returns
        -------
        PoissonResults
            Start with its ``summary()``.

        Warns
        -----
        SeparationWarning
            If an estimate is infinite.
        BoundaryWarning
            If the maximum lies where some row's rate is zero.

        References
        ----------
        Wedderburn RWM (1974). Quasi-likelihood functions, generalized linear models, and the
        Gauss-Newton method. Biometrika 61.

        Examples
        --------
        >>> import ccmodels as cc
        >>> days = {"visits": [2, 10, 6, 18], "hot": [0, 0, 1, 1]}
        >>> round(cc.Poisson.from_formula("visits ~ hot", days).fit(scale="X2").scale, 2)
        5.67
        """
        options = (start_params, method, maxiter, cov_type, cov_kwds, penalty)
        return self._results_of(fitting.fit_model(self._specification, *options, scale=scale), disp)
