"""The bases of the public models and results, and the one way to what they hold."""

import copy
from dataclasses import fields
from typing import Any, TypeVar

from .._saving.migrations import clusters_counted
from .._saving.state import Fields, Saved
from ..exceptions import UnsupportedError
from .fit import Fit, Specification

M = TypeVar("M", bound="HoldsSpecification")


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
