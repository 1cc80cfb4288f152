"""A model of several subtypes: its parameters, and how they follow from those of one outcome."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..._core.arrays import Array
from ..._core.designs.subtypes import Subtypes
from ..._core.risks import FORMS, Parameter
from ..._core.solve.problem import Problem
from ..._data.arguments import Frame
from ..._data.formula.terms import Term
from ..._data.predictor import Predictor
from ..._saving.state import record
from ..._support.options import choose
from ..._support.text import listing
from ...exceptions import DataError, UnsupportedError
from ..fit import Specification
from .prediction import as_source, new_columns

Which = Literal["mean", "relative_risk", "log_relative_risk"]


@record("subtype_predictor")
@dataclass(frozen=True, eq=False)
class SubtypePredictor(Predictor):
    """The formula's columns once for each subtype, and then those that are common to all."""

    labels: tuple[str, ...]  # of the controls, and then the subtypes
    all_owners: Array  # each column's position in `labels`; 0 if it is common
    all_origins: Array  # and among the formula's own columns

    @property
    def owners(self) -> Array:
        """The subtype of each parameter, from 1; 0 if it is common."""
        return self.all_owners[self.kept]

    @property
    def origins(self) -> Array:
        """The position of each parameter's column in `plain`."""
        return np.searchsorted(np.unique(self.all_origins), self.all_origins[self.kept])

    @property
    def plain(self) -> Predictor:
        """The formula as it would be for one outcome."""
        whole = Predictor.of(self.parts, "loglinear", self.intercept)
        return replace(whole, kept=np.unique(self.all_origins))

    @property
    def _all_columns(self) -> list[tuple[str, str, Term | None]]:
        plain, columns = self.plain._all_columns, []
        for owner, origin in zip(self.all_owners, self.all_origins, strict=True):
            prefix, (name, term_name, term) = (
                (f"{self.labels[owner]}:" if owner else ""),
                plain[origin],
            )
            columns.append((prefix + name, prefix + term_name, term))
        return columns

    @property
    def specific_terms(self) -> list[str]:
        """The terms that have an effect for each subtype."""
        plain = self.plain
        names, terms = plain.term_names, plain.terms
        return list(dict.fromkeys(names[j] for j in self.origins[self.owners > 0] if terms[j]))

    @property
    def splines(self) -> dict[tuple[str, ...], Array]:
        """None, since a variable has no single curve to test."""
        return {}

    def fill(self, values: Mapping[str, Mapping[str, Array]], size: int) -> Array:
        raise one_outcome_only("This")

    def equation(self) -> str:
        terms = dict.fromkeys(term.name for term in self.plain.terms if term)
        own = self.specific_terms
        total = " + ".join(f"b{i}{'[s]' if t in own else ''} {t}" for i, t in enumerate(terms, 1))
        return f"exp({total or 0}) for subtype s, against {self.labels[0]!r}"


def one_outcome_only(what: str) -> UnsupportedError:
    return UnsupportedError(
        f"{what} is not available for PolytomousLogit. Fit one subtype and the controls with "
        "UnconditionalLogit or ConditionalLogit."
    )


def has_subtypes(model: Specification) -> bool:
    return isinstance(model.predictor, SubtypePredictor)


def predictor_of(model: Specification) -> SubtypePredictor:
    assert isinstance(model.predictor, SubtypePredictor)
    return model.predictor


def named_terms(plain: Predictor, given: str | Iterable[str]) -> list[str]:
    """The terms that a user names: each as in the formula, or by the one variable in it."""
    terms = {term.name: term for term in plain.terms if term}
    found: list[str] = []
    for name in [given] if isinstance(given, str) else given:
        exact = [t for t in terms if t.replace(" ", "") == str(name).replace(" ", "")]
        own = exact or [t for t, term in terms.items() if term.variables == (name,)]
        if not own:
            raise DataError(f"The model has no term {name!r}. Its terms are {listing(terms, 12)}.")
        found += own
    return list(dict.fromkeys(found))


def by_subtype(
    plain: Predictor, columns: Array, offset: Array | None, design: Subtypes, common: Sequence[str]
) -> tuple[SubtypePredictor, Problem]:
    """The model of all the subtypes, from a predictor and its (columns, rows of the data)."""
    is_common, count = np.isin(plain.term_names, list(common)), len(design.labels) - 1
    own, shared = np.flatnonzero(~is_common), np.flatnonzero(is_common)
    origins = np.concatenate([np.tile(own, count), shared])
    owners = np.concatenate([np.repeat(np.arange(count) + 1, len(own)), 0 * shared])
    predictor = SubtypePredictor(
        plain.parts,
        plain.risk.select(origins),
        plain.intercept,
        np.arange(len(origins)),
        design.labels,
        owners,
        plain.kept[origins],
    )
    # To the solver the intercepts are ordinary columns, since none is shared by a whole set.
    risk = FORMS["loglinear"]((Parameter("loglinear"),) * len(origins))
    return predictor, Problem(risk, design.spread(columns[origins], owners), offset, design)


def predict(model: Specification, params: Array, data: Frame | None, which: Which) -> pd.DataFrame:
    choose("which", which, Which)
    predictor = predictor_of(model)
    plain, labels = predictor.plain, list(predictor.labels)
    if which == "mean" and predictor.intercept is None:
        raise UnsupportedError(
            "A matched model has no intercepts, so it gives no chance of each subtype. Use "
            "which='relative_risk'."
        )
    if data is None:
        index, columns = model.observed.index, model.observed.by_person.problem.exog
    else:
        source = as_source(plain, data)
        index, columns = source.frame.index, new_columns(plain, source)[plain.kept]
    slopes = np.full((len(labels) - 1, len(columns)), np.nan)
    for value, owner, origin in zip(params, predictor.owners, predictor.origins, strict=True):
        slopes[owner - 1 if owner else slice(None), origin] = value
    if which != "mean":
        slopes[:, plain.risk.intercept] = 0.0
    logs = np.nan_to_num(slopes) @ columns
    logs[np.isnan(slopes) @ (columns != 0)] = np.nan  # an effect that the sets could not estimate
    if which == "mean":
        return pd.DataFrame(softmax(np.vstack([0 * logs[0], logs]), axis=0).T, index, labels)
    with np.errstate(over="ignore"):
        return pd.DataFrame(
            (np.exp(logs) if which == "relative_risk" else logs).T, index, labels[1:]
        )
