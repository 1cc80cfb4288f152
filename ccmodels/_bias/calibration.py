"""Regression calibration of a continuous exposure from replicate measurements."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._core.designs.binary import BinaryDesign
from .._data.arguments import Column, Frame, Label, Subset
from .._data.frames import Source
from .._data.rows import Missing
from .._data.values.columns import as_numbers, clean
from .._fit.answers import ratios
from .._fit.fit import Fit, fit_of
from .._fit.predict.comparison import check_variable
from .._fit.predict.support import fitted_variables
from .._fit.smooths import refuse_smooths
from .._models.conditional_logit import ConditionalLogit
from .._models.unconditional_logit import UnconditionalLogit
from .._report.renderer import Summarised, Summary
from .._results.case_control import CaseControlResults
from .._saving.state import Saved
from .._support.notes import recorded, warn
from .._support.text import level, number
from ..exceptions import DataError, UnsupportedError
from .true_exposure import Calibration, joint_covariance


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationResults(Saved, Summarised):
    """A fit corrected for measurement error, as `regression_calibration` returns it.

    Attributes
    ----------
    params : Series
        The corrected coefficients.
    cov : DataFrame
        Their covariance, with the uncertainty of the calibration.
    naive : CaseControlResults
        The fit to each person's mean measurement.
    exposure_variance : float
        Of the true exposure, given the outcome and covariates, and within sets if matched.
    error_variance : float
        Of one measurement about the person's true exposure.
    notes : tuple of str
        The notes and warnings of the analysis.
    """

    params: pd.Series
    cov: pd.DataFrame
    naive: CaseControlResults
    exposure_variance: float
    error_variance: float
    notes: tuple[str, ...] = ()

    @property
    def reliability(self) -> float:
        """The share of one measurement's variance that is `exposure_variance`, not error."""
        return self.exposure_variance / (self.exposure_variance + self.error_variance)

    @property
    def bse(self) -> pd.Series:
        """Standard errors of the corrected coefficients."""
        return pd.Series(np.sqrt(np.diag(self.cov)), self.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald limits of the corrected coefficients.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            A row for each parameter, with the lower limit in column 0 and the upper in column 1.
        """
        margin = critical_value(alpha) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    def odds_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """The corrected odds ratios, with Wald limits.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue`` for each parameter but the intercept
            and the columns of ``rcs``.
        """
        table = ratios(self.params.index, self.params.to_numpy(), self.bse.to_numpy(), alpha)
        naive = fit_of(self.naive)
        bases = [naive.names[j] for j in naive.predictor.own_bases]
        return table.drop(index=["Intercept", *bases], errors="ignore")

    def summary(self, alpha: float = 0.05) -> Summary:
        """The reliability, and the naive and corrected odds ratios.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        facts = {
            "Cases": self.naive.n_cases,
            "Controls": self.naive.n_controls,
            "Reliability": self.reliability,
            "Exposure variance": self.exposure_variance,
            "Error variance": self.error_variance,
        }
        limits = f"odds ratios with {level(alpha)} limits"
        shown = {
            f"Naive {limits}": self.naive.odds_ratios(alpha),
            f"Corrected {limits}": self.odds_ratios(alpha),
        }
        within = " within matched sets," if self.naive.n_groups else ""
        meaning = f"Reliability is of one measurement,{within} given outcome and covariates."
        return Summary("Regression Calibration", facts, shown, [meaning, *self.notes])


def regression_calibration(
    formula: str,
    data: Frame,
    replicates: Mapping[str, Sequence[str]],
    groups: Column | None = None,
    *,
    case: Label | None = None,
    subset: Subset | None = None,
    missing: Missing = "drop",
    offset: Column | None = None,
) -> CalibrationResults:
    """Correct a logistic fit for random error in an exposure that was measured repeatedly.

    Each person's mean is replaced by the best linear prediction of the true exposure. Errors are
    taken to be independent, additive, and the same in cases and controls. Where people differ in
    their numbers of replicates, their means are first rescaled to one reliability, so that the
    numbers may depend on the outcome.

    Parameters
    ----------
    formula : str
        The model in terms of the true exposure, such as ``"case ~ x + age"``. The exposure may
        not be cut into groups or standardised.
    data : DataFrame or mapping
        One row for each person.
    replicates : mapping
        The exposure's name in the formula, and its columns: ``{"x": ["x1", "x2"]}``. People may
        have different numbers of them, but some must have two or more.
    groups : column or list of str, optional
        The matched set. The calibration then uses the exposure's variance within sets.
    case : scalar, optional
        The value of the outcome that means a case, unless it is 1, True, "yes" or "case".
    subset : array of bool, str or index labels, optional
        The rows to use. A string names a column of True and False.
    missing : {"drop", "raise", "none"}, default "drop"
        Drop and count the incomplete rows, or (the other two) raise a `DataError`.
    offset : column, optional
        Added to the log odds with a coefficient of 1. The calibration treats it as a covariate.

    Returns
    -------
    CalibrationResults
        The corrected and naive estimates, and the reliability of one measurement.

    References
    ----------
    Carroll RJ, Ruppert D, Stefanski LA, Crainiceanu CM (2006). Measurement Error in Nonlinear
    Models: A Modern Perspective, 2nd edition, chapter 4. Chapman and Hall.

    Examples
    --------
    >>> import numpy as np, ccmodels as cc
    >>> rng = np.random.default_rng(0)
    >>> case = np.repeat([1, 0], 2000)
    >>> x = rng.normal(0.5 * case)
    >>> study = {"case": case, "x1": rng.normal(x), "x2": rng.normal(x)}
    >>> round(cc.regression_calibration("case ~ x", study, {"x": ["x1", "x2"]}).reliability, 1)
    0.5
    """
    if (
        not isinstance(replicates, Mapping)
        or len(replicates) != 1
        or isinstance(next(iter(replicates.values())), str)
    ):
        raise ValueError(
            "replicates must map one exposure to its columns, as in {'x': ['x1', 'x2']}."
        )
    ((name, columns),), source = replicates.items(), Source.of(data)
    values = np.array(
        [
            as_numbers(clean(source.column(column), column), column)
            for column in dict.fromkeys(columns)
        ]
    )
    count = (~np.isnan(values)).sum(axis=0)
    mean = np.where(count > 0, np.nansum(values, axis=0) / np.maximum(count, 1), np.nan)

    def fit(exposure: Array) -> CaseControlResults:
        frame = source.frame.assign(**{name: exposure})
        options: dict[str, Any] = {
            "case": case,
            "subset": subset,
            "missing": missing,
            "offset": offset,
        }
        if groups is None:
            return UnconditionalLogit.from_formula(formula, frame, **options).fit()
        return ConditionalLogit.from_formula(formula, frame, groups=groups, **options).fit()

    with recorded() as notes:
        naive = fit(mean)
        first = fit_of(naive)
        refuse_smooths(first, "Regression calibration")
        check_variable(first.predictor, name)
        if BinaryDesign.of(first.design).freq is not None or not naive.converged:
            raise DataError(
                "Regression calibration needs one row for each person, and a finite naive estimate."
            )
        rows = first.observed.rows().frame_rows
        _check_terms(first, name, mean[rows])
        _warn_of_shift(dict(zip(dict.fromkeys(columns), values[:, rows], strict=True)))
        calibration = Calibration(
            first, name, mean[rows], count[rows], np.nansum((values - mean) ** 2, axis=0)[rows]
        )
    predicted = mean.copy()
    predicted[rows] = calibration.predict(calibration.estimates)
    with recorded(quiet=True):
        corrected = fit(predicted)
    cov = pd.DataFrame(
        joint_covariance(fit_of(corrected), name, calibration), first.names, first.names
    )
    exposure_variance, error_variance = calibration.estimates[-2:].tolist()
    return CalibrationResults(
        corrected.params, cov, naive, exposure_variance, error_variance, tuple(notes)
    )


def _check_terms(fit: Fit, name: str, mean: Array) -> None:
    """Refuse the terms that putting a prediction in the exposure's place does not correct."""
    for part in fit.predictor.parts.values():
        for code, factor in part.factors.items():
            if not factor.rowwise and name in factor.variables:
                raise UnsupportedError(
                    f"{code} depends on all the rows at once, and the spread of the predictions is "
                    "less than that of the true exposure. Write fixed numbers in the term, as in "
                    f"I({name} / 10)."
                )
    variables = fitted_variables(fit)
    inwards = 1e-7 * (mean.mean() - mean)  # two steps, since a mean may lie on a cut
    near, nearer, other = (
        fit.predictor.matrix(variables | {name: values}, len(mean))
        for values in (mean + inwards, mean + 2 * inwards, np.roll(mean + inwards, len(mean) // 2))
    )
    steps = (near == nearer).all(axis=1) & (near != other).any(axis=1)
    for term, is_step in zip(fit.predictor.terms, steps, strict=True):
        if term is None or name not in term.variables:
            continue
        if is_step:
            raise UnsupportedError(
                f"{term.name} cuts {name!r} into groups, and calibration leaves people in the "
                f"wrong ones. Enter {name!r} as a number, or see correct_misclassification."
            )
        if re.search(rf"\b(standardize|scale)\([^:]*\b{re.escape(name)}\b", term.name):
            raise UnsupportedError(
                f"{term.name} would divide by the spread of the predictions, which is less than "
                f"that of the true exposure. Divide by a fixed number, as in I({name} / 10)."
            )


def _warn_of_shift(replicates: Mapping[str, Array]) -> None:
    """Warn of a difference in mean that is beyond chance and adds a tenth to the error variance."""
    for first, second in itertools.combinations(replicates, 2):
        change = replicates[second] - replicates[first]
        change = change[~np.isnan(change)]
        if len(change) >= 10 and change.mean() ** 2 > change.var() * max(0.1, 16 / len(change)):
            warn(
                "measurement-error",
                f"In the same people {second!r} differs from {first!r} by {number(change.mean())} "
                "on average. That is counted as random error, so the correction may be too large. "
                "Take the difference off first, if it comes from the visit or the assay.",
            )
            return
