"""Conditional logistic regression."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._core.arrays import Array
from .._core.solve.estimation import Variance
from .._core.solve.problem import Problem
from .._data.arguments import Column, Label, Matrix, Parameters, Subset
from .._data.rows import Missing
from .._fit.fit import respecified
from .._fit.fitting import Solved, solve
from .._fit.lasso import penalised_estimate, warn_of_collinear, with_collinear
from .._results.case_control import CaseControlResults
from .._results.regularized import RegularizedResults
from .._support.notes import recorded
from ..exceptions import UnsupportedError
from . import matched_or_unmatched
from .base import Model
from .keywords import shared_keywords
from .reading import described, drop_cancelled


@shared_keywords
class ConditionalLogit(Model[CaseControlResults]):
    """Logistic regression for matched sets, by the exact likelihood for any n cases to m controls.

    $building

    Parameters
    ----------
    $endog
    exog : array_like or DataFrame
        The covariates, without a constant.
    groups : column or list of str
        The matched set, or several columns that define it. Sets without both a case and a control
        are dropped and counted.
    $offset
    $subset
    $missing
    $case
    $freq_weights
    $set_counts
    $set_weights

    References
    ----------
    Breslow NE, Day NE (1980). Statistical Methods in Cancer Research, Volume I: The Analysis of
    Case-Control Studies. IARC.

    Gail MH, Lubin JH, Rubinstein LV (1981). Likelihood calculations for matched case-control
    studies and survival studies with tied death times. Biometrika 68.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_infert()
    >>> formula = "case ~ spontaneous + induced"
    >>> model = cc.ConditionalLogit.from_formula(formula, study, groups="set")
    >>> model.fit().params.round(3)
    spontaneous    1.986
    induced        1.409
    dtype: float64
    """

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        groups: Column | None = None,
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        case: Label | None = None,
        freq_weights: Column | None = None,
        set_counts: Column | None = None,
        set_weights: Column | None = None,
    ) -> None:
        if groups is None:
            raise ValueError(
                "ConditionalLogit needs groups=, the matched set. Without sets, use "
                "UnconditionalLogit."
            )
        self._specification = matched_or_unmatched.build(
            endog,
            exog,
            form="loglinear",
            groups=groups,
            offset=offset,
            subset=subset,
            missing=missing,
            case=case,
            freq_weights=freq_weights,
            set_counts=set_counts,
            set_weights=set_weights,
            has_lasso=True,
        )

    def _solve(
        self,
        problem: Problem,
        variance: Variance,
        start: Array | None,
        maxiter: int,
        penalised: bool,
    ) -> Solved:
        if problem.cancelled:
            raise UnsupportedError(
                "The model of a lasso fit holds collinear columns, which only a penalty can "
                "estimate. Use refit=True, or fit the model that you built."
            )
        warn_of_collinear(self._specification)
        return solve(problem, variance, start, maxiter, penalised)

    def fit_regularized(
        self,
        method: str = "elastic_net",
        alpha: Parameters = 0.0,
        start_params: Parameters | None = None,
        refit: bool = False,
        *,
        L1_wt: float = 1.0,
        maxiter: int = 50,
        cnvrg_tol: float = 1e-10,
        zero_tol: float = 1e-10,
    ) -> RegularizedResults:
        """Fit with a lasso or elastic-net penalty.

        It minimises ``-llf / n + alpha * ((1 - L1_wt) * b**2 / 2 + L1_wt * |b|)``, summed over the
        coefficients, where n counts the people in the sets used. Covariates are not standardised.
        There may be more columns than sets: collinear columns, which `fit` leaves out, are kept if
        they are penalised.

        Parameters
        ----------
        method : {"elastic_net"}
            The only method.
        alpha : float, mapping or array_like, default 0
            The weight of the penalty, for all the coefficients or for each, collinear ones too.
            Categorical terms come first among the coefficients, so names are safer than a list.
        start_params : array_like or mapping, optional
            Where the search starts. By default zeros.
        refit : bool, default False
            Refit the selected terms without a penalty.
        L1_wt : float, default 1
            The lasso's share of the penalty: 1 is the lasso and 0 is ridge regression.
        maxiter : int, default 50
            The most iterations allowed.
        cnvrg_tol : float, default 1e-10
            The search ends when no coefficient changes by this much.
        zero_tol : float, default 1e-10
            Smaller coefficients are set to zero.

        Returns
        -------
        RegularizedResults
            The coefficients, which have standard errors only after a refit.

        References
        ----------
        Zou H, Hastie T (2005). Regularization and variable selection via the elastic net. Journal
        of the Royal Statistical Society B 67.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> model = cc.ConditionalLogit.from_formula("case ~ est + hyp", study, groups="set")
        >>> model.fit_regularized(alpha=0.02).params.round(2).tolist()
        [1.21, 0.0]
        """
        model, alpha, start_params = with_collinear(self._specification, alpha, start_params)
        refitted = None
        params, converged = penalised_estimate(
            model, method, alpha, start_params, L1_wt, maxiter, cnvrg_tol, zero_tol
        )
        if refit:
            chosen = model.select(np.flatnonzero(params))
            with recorded() as notes:  # an elastic net can choose columns that are collinear
                predictor, problem, _ = drop_cancelled(chosen.predictor, chosen.problem)
            chosen = described(
                replace(chosen, observations=replace(chosen.observed, problem=problem)),
                predictor=predictor,
                notes=(*chosen.description.notes, *notes),
            )
            refitted = respecified(self, chosen).fit()
            params[:] = 0.0
            params[np.isin(model.predictor.kept, predictor.kept)] = refitted.params
        owner = self if model is self._specification else respecified(self, model)
        return RegularizedResults(owner, model.labelled(params), converged, refitted)
