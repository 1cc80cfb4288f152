"""A model before and after fitting, and the bases of the public classes that hold them.

Everything that follows the fit is a function of a `Fit`.
"""

import copy
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._core.designs.base import Design, DesignFacts
from .._core.likelihood import Likelihood
from .._core.risks import Risk
from .._core.solve.estimation import Estimate, Variance, likelihood_of
from .._core.solve.problem import Problem
from .._core.solve.random_effects import RandomFit
from .._data.predictor import Predictor
from .._saving.migrations import clusters_counted
from .._saving.state import Fields, Saved, record
from ..exceptions import UnsupportedError
from .answers import HypothesisTest
from .description import ModelMetadata, anonymous
from .labelled import in_order
from .observations import ModelFrame

Penalty = Literal[None, "firth"]
M = TypeVar("M", bound="HoldsSpecification")


@dataclass(frozen=True, eq=False)
class Specification:
    """A model before fitting: its metadata, and its model frame."""

    description: ModelMetadata
    observations: ModelFrame | None  # None once the data are removed

    @property
    def observed(self) -> ModelFrame:
        if self.observations is None:
            raise UnsupportedError(
                "This needs the data, which remove_data() took out. Fit the model again."
            )
        return self.observations

    @property
    def problem(self) -> Problem:
        return self.observed.problem

    @property
    def design(self) -> Design:
        return self.problem.design

    @property
    def declared(self) -> DesignFacts:
        return self.description.declared

    @property
    def predictor(self) -> Predictor:
        return self.description.predictor

    @property
    def risk(self) -> Risk:
        return self.predictor.risk

    @property
    def names(self) -> list[str]:
        return self.predictor.names

    def vector(self, params: Any) -> Array:
        """A user's values for the parameters, by name or in order."""
        names = self.names
        vector = np.atleast_1d(np.asarray(in_order(params, names, "The values"), dtype=float))
        if vector.shape != (len(names),) or not np.isfinite(vector).all():
            raise ValueError(f"Expected {len(names)} finite parameter values, for {names}.")
        return vector

    def labelled(self, values: Array, columns: list[str] | None = None) -> Any:
        """A copy of values by parameter, with their names if the input had names."""
        if not self.description.labelled:
            return values.copy()
        if values.ndim == 1:
            return pd.Series(values, self.names, copy=True)
        return pd.DataFrame(values, self.names, columns, copy=True)

    def select(self, kept: Array) -> "Specification":
        """The same model with some of its parameters."""
        lost = np.setdiff1d(np.arange(len(self.names)), kept).tolist()
        return Specification(
            replace(self.description, predictor=self.predictor.without(lost)),
            replace(self.observed, problem=self.problem.select(kept), collinear=None),
        )


@record("settings")
@dataclass(frozen=True)
class Settings:
    """How a fit was asked for."""

    optimizer: str
    maxiter: int
    penalty: Penalty
    covariance: str  # in words


@record("fingerprint")
@dataclass(frozen=True)
class Fingerprint:
    """Totals that two fits on the same rows share, whatever the order of the rows."""

    counts: tuple[int | None, ...]
    frame: tuple[int, bool]  # its length, and whether it has an index
    index: int
    columns: dict[str, list[float]]
    by_label: list[float] | None = None  # each column's total, weighted by a hash of the index


@record("support")
@dataclass(frozen=True, eq=False)
class Support:
    """What is estimable: the ranges of the data, and the terms absorbed or aliased."""

    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # of numeric variables
    matched: tuple[str, ...] = ()  # the variables whose own effect the design absorbs
    matched_factors: tuple[str, ...] = ()  # and the like expressions of the formula
    ordered: tuple[str, ...] = ()  # the variables that are ordered categories
    aliases: Array | None = None  # directions in which terms that were left out mimic the others


@record("remembered")
@dataclass(eq=False)
class Remembered:
    """A cache of results that need a refit or the data. It outlasts `remove_data`."""

    # By the parameters held at zero, and whether the likelihood is penalised.
    held_logliks: dict[tuple[tuple[int, ...], bool], float] = field(default_factory=dict)
    # By parameter and alpha: the profile limits, and whether they can be trusted.
    limits: dict[tuple[int, float], tuple[float, float, bool]] = field(default_factory=dict)
    penalised_loglik: float | None = None
    intercept_scale: float | None = None  # its standard error over that from the information
    saturated_loglik: float | None = None
    fingerprint: Fingerprint | None = None
    test_of_fit: HypothesisTest | None = None
    test_of_association: HypothesisTest | None = None
    support: Support | None = None
    # By penalised spline, and whether its straight line is tested too.
    smooth_tests: dict[tuple[str, bool], HypothesisTest] = field(default_factory=dict)
    nonlinearity: dict[str, HypothesisTest] = field(default_factory=dict)  # by variable
    # By the parameters that are held equal, in pairs.
    equal_logliks: dict[tuple[int, ...], float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fit(Specification):
    """A fitted model. It owns what it read, and nothing about it changes."""

    estimate: Estimate
    variance: Variance
    settings: Settings
    notes: tuple[str, ...]
    random: RandomFit | None = None
    strata_test: HypothesisTest | None = None  # of a two-phase fit
    selection: pd.DataFrame | None = None  # the steps that chose its terms
    remembered: Remembered = field(default_factory=Remembered)
    n_clusters: int | None = None  # of a clustered covariance

    def __post_init__(self) -> None:
        # The rows are those of the model, which has no smoothness until it is fitted.
        if self.observations is not None and self.problem.strengths != self.estimate.strengths:
            problem = replace(self.problem, strengths=self.estimate.strengths)
            object.__setattr__(self, "observations", replace(self.observed, problem=problem))

    @property
    def params(self) -> Array:
        return self.estimate.params

    @property
    def cov(self) -> Array:
        return self.estimate.cov

    @property
    def se(self) -> Array:
        return np.sqrt(np.abs(np.diag(self.cov)))

    @property
    def limit_params(self) -> Array:
        """The estimates, with infinity in place of wherever the search happened to stop."""
        diverging = self.estimate.diverging
        return np.where(diverging != 0, np.copysign(np.inf, diverging), self.params)

    @property
    def effects(self) -> Array:
        """The parameters that are zero under the null model."""
        return np.setdiff1d(np.arange(len(self.names)), self.risk.intercept)

    @property
    def ratio_terms(self) -> Array:
        """The parameters whose exponentials are ratios."""
        if self.description.cells is not None:  # the others describe the controls
            return np.flatnonzero(self.predictor.kept < len(self.predictor.parts[""].columns))
        risk = self.risk
        return np.union1d(risk.loglinear, risk.intercept[: self.declared.intercept_is_ratio])

    @property
    def term_ratio(self) -> str:
        """What those ratios are called."""
        return ("background " if len(self.risk.background) else "") + self.declared.ratio

    @property
    def listed_ratios(self) -> Array:
        """Those that a table shows. The rows of patsy's splines are in the public interface."""
        return self.ratio_terms[~np.isin(self.ratio_terms, self.predictor.own_bases)]

    @property
    def shrinkage(self) -> float:
        """The degrees of freedom that the penalties of splines take from the parameters."""
        return 0 if self.estimate.shrinkage is None else float(self.estimate.shrinkage.sum())

    @property
    def n_params(self) -> float:
        return len(self.names) + (self.random is not None) - self.shrinkage

    @property
    def cov_type(self) -> str:
        own = self.variance.kind == "design" and self.declared.variance == "nonrobust"
        return "nonrobust" if own else self.variance.kind

    @property
    def likelihood(self) -> Likelihood:
        """The one that was maximised, with any penalty."""
        return likelihood_of(self.problem, self.estimate.penalised)

    @property
    def likelihood_is_valid(self) -> bool:
        return self.declared.likelihood_kind == "full" and self.cov_type == "nonrobust"

    def without_data(self) -> "Fit":
        if self.observations is None:
            return self
        return replace(
            self,
            description=anonymous(self.description, len(self.observed.index)),
            observations=None,
            variance=replace(self.variance, clusters=None),
        )


def separation_remedy(model: Specification, profile: bool = False) -> str:
    """With `profile`, the limits of the profile likelihood are offered first."""
    risk = model.risk
    firth = (
        model.observations is not None
        and "penalty" in model.design.offers
        and model.declared.likelihood_kind == "full"
    )
    merge = "Use the profile limits, or merge" if profile else "Merge"
    if len(risk.background):
        return (
            f"{merge} sparse levels of loglinear= and modifiers=. The background rate tends to "
            "zero in a level that has no events, or whose events the excess alone can explain."
        )
    if risk.is_loglinear and not firth:
        return f"{merge} sparse levels."
    first = "Use the profile limits, merge" if profile else "Merge"
    if risk.is_loglinear:
        return f"{first} sparse levels, or fit with penalty='firth'."
    penalised = " with penalty='firth'" if firth else ""
    return f"{first} sparse levels, fit fewer terms, or fit a log-linear model{penalised}."


class HoldsSpecification(Saved):
    """A public model."""

    _specification: Specification

    def _state(self) -> Fields:
        held = self._specification
        return {"description": held.description, "observations": held.observations}

    def _restore(self, state: Fields) -> None:
        self._specification = Specification(**state)


class HoldsFit(Saved):
    """The public results of a fit."""

    def __init__(self, model: HoldsSpecification, fit: Fit) -> None:
        self.model: Any = model
        self._fit = fit

    def _state(self) -> Fields:
        own = fields(Fit)[len(fields(Specification)) :]  # the model saves the others
        return {"model": self.model} | {f.name: getattr(self._fit, f.name) for f in own}

    def _restore(self, state: Fields) -> None:
        self.model = state.pop("model")
        held = specification_of(self.model)
        if "n_clusters" not in state:
            state["n_clusters"] = clusters_counted(state["settings"].covariance)
        self._fit = Fit(held.description, held.observations, **state)


def specification_of(model: HoldsSpecification) -> Specification:
    return model._specification


def respecified(model: M, like: Specification) -> M:
    """A model of the same class that holds another specification."""
    twin = copy.copy(model)
    twin._specification = Specification(like.description, like.observations)
    return twin


def fit_of(results: object, name: str = "results") -> Fit:
    """The fit behind an argument called `name`."""
    if hasattr(results, "_pooled"):  # its class is built on this module
        raise UnsupportedError(
            f"This needs a single fit, but {name} is pooled over imputations. Give one of its "
            "fits, as in pooled.fits[0], or the fit to the complete cases."
        )
    if not isinstance(results, HoldsFit):
        raise TypeError(
            f"{name} must be the results of a ccmodels fit, not {type(results).__name__}."
        )
    return results._fit
