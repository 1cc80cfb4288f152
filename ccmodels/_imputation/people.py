"""Who is in each row of a study, and what the design makes their covariates depend on."""

from collections.abc import Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._data.rows import Rows
from .._data.sample_checks import column
from .._data.sampling_record import Draw
from .._data.values.columns import Clean, encode, is_missing
from .._fit.fit import Specification
from .._support.notes import warn
from ..exceptions import DataError, UnsupportedError
from .variables import Continuous, Discrete, Variable

SAMPLING_STRATA = "~strata"  # their name among the predictors
_FEWEST = 10  # people from whom a stratum's own mean is learnt
_MOST_LEFT_OVER = 0.1  # the share of people that may be in smaller strata


def for_model(model: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options without `id`, where only the imputation needs it."""
    has_sets = options.get("groups") is not None and "id" not in signature(model).parameters
    return {key: value for key, value in options.items() if not (has_sets and key == "id")}


@dataclass(frozen=True, eq=False)
class People:
    codes: Array  # the person in each row of covariates, from zero
    start: Array  # of each row; a person's earliest stands for them in the models of covariates
    strata: dict[str, Array]  # codes in each row, under the keyword or column that gave them
    numbers: dict[str, Array]
    in_sets: bool  # whose intercepts stand in for strata that are too small

    @classmethod
    def of(cls, model: Specification, options: Mapping[str, Any]) -> "People":
        given, size = options.get("id"), model.problem.exog.shape[1]
        codes = np.arange(size) if given is None else model.observed.read_groups("id", given)[0]
        if "sampled sets" in model.design.offers:
            return cls._in_sets(model, codes, given is not None)
        strata, entry = model.design.recruitment()
        start = np.zeros(size) if entry is None else entry
        return cls(codes, start, strata, {"entry": start}, False)

    @classmethod
    def _in_sets(cls, model: Specification, codes: Array, has_id: bool) -> "People":
        rows, sets, offset = model.observed.rows(), model.observed.sets, model.problem.offset
        assert sets is not None
        draws = rows.source.drawn_by("risk-sets")
        if (draws or has_id) and offset is not None and len(varies_within(offset, sets)):
            raise UnsupportedError(
                "fit_imputed() does not take a nested sample whose offset varies within sets, as "
                "after counter-matching. Fit the complete rows, or impute elsewhere and combine "
                "the fits with pool()."
            )
        if draws and not has_id:
            codes = _as_drawn(rows, draws[0])
        _check_appearances(rows, codes, sets, model.observed.counts()[0], has_id)
        strata, numbers = {}, {}
        for draw in draws:
            for name in (*draw.match, *draw.caliper):
                if name in rows.source.frame and is_missing(values := column(rows, name)) is None:
                    if name in draw.match or isinstance(values, pd.Categorical):
                        strata[f"matched {name}"] = encode(values)[0]
                    else:
                        numbers[f"matched {name}"] = (values - values.min()).astype(float)
        return cls(codes, np.zeros(len(codes)), strata, numbers, True)

    def first_rows(self, gaps: Array | None = None) -> Array:
        """Each person's earliest row, among those without a gap if they have any."""
        keys = (self.start, self.codes) if gaps is None else (self.start, gaps, self.codes)
        order = np.lexsort(keys)
        return order[np.unique(self.codes[order], return_index=True)[1]]

    def one_value(self, name: str, values: Clean, gaps: Array | None) -> tuple[Clean, Array]:
        """Each person's value of a variable, and whether it is unknown."""
        gaps = np.zeros(len(self.codes), dtype=bool) if gaps is None else gaps
        first = self.first_rows(gaps)
        if gaps.any() and len(first) < len(gaps):
            codes, own = encode(values)[0], first[self.codes]
            if ((codes != codes[own]) | gaps)[~gaps[own]].any():
                raise UnsupportedError(
                    f"{name!r} differs between the rows of one person, or is missing in only some "
                    "of them. One value is imputed for each person, so an incomplete covariate "
                    "may not change with time. If it does not, give it in all of a person's rows "
                    "or in none."
                )
        return values[first], gaps[first]

    def predictors(self, modelled: Array) -> list[Variable]:
        """What the likelihood conditions on, and the models of covariates therefore must."""
        first, known = self.first_rows(), np.zeros(len(modelled), dtype=bool)
        found: list[Variable] = [
            Continuous(f"~{name}", values[first], known)
            for name, values in self.numbers.items()
            if np.isfinite(values).all() and np.ptp(values[first][modelled])
        ]
        for name, codes in self.strata.items():
            sizes = np.bincount(codes[first], modelled)
            small = (sizes < _FEWEST)[codes[first]]
            if len(sizes) > 1 and small.mean() > _MOST_LEFT_OVER and not self.in_sets:
                raise UnsupportedError(
                    f"{small.mean():.0%} of the people are in {name} with fewer than {_FEWEST} "
                    "members of the cohort or subcohort, too few to show what their covariates "
                    f"are like. Merge some {name}."
                )
            merged = np.where(small, sizes.argmax(), codes[first])
            levels, merged = np.unique(merged, return_inverse=True)
            if len(levels) > 1:
                found.append(Discrete(f"~{name}", merged, known, levels, False))
        return found


def _as_drawn(rows: Rows, draw: Draw) -> Array:
    """The people by the id of the draw, or else by their labels in the cohort, which rows keep."""
    if draw.id and all(name in rows.source.frame for name in draw.id):
        rows.read_groups("id", list(draw.id))
        return pd.factorize(rows.groups("id")[0])[0]
    index = rows.source.frame.index
    if index.is_unique and index.dtype.kind in "iu" and np.ptp(index.to_numpy()) < len(index):
        warn(
            "no-id",
            "This nested sample has lost the cohort's index, so each row is taken as a different "
            "person. Name the person with id=, so that someone in several sets gets one value.",
        )
    codes = pd.factorize(rows.index.to_flat_index(), use_na_sentinel=False)[0]
    if draw.exit and len(varies_within(encode(column(rows, draw.exit))[0], codes)):
        raise DataError(
            f"Rows with the same index label differ in {draw.exit!r}, so the index does not say "
            "who is who. Name the person with id=."
        )
    return codes


def _check_appearances(rows: Rows, codes: Array, sets: Array, case: Array, has_id: bool) -> None:
    remedy = "Check that id= names the person."
    if not has_id:
        remedy = "People were told apart by the index; name them with id=."
    pairs = pd.Index(codes.astype(np.int64) * (sets.max() + 1) + sets)
    faults = {
        "appears twice in one set": pairs.duplicated(keep=False),
        "is a case in two sets": (np.bincount(codes, case > 0) > 1)[codes] & (case > 0),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise DataError(f"One person {fault}, in rows {rows.describe(wrong)}. {remedy}")
