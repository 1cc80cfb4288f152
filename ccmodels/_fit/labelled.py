"""Arguments that are labelled by parameter. They are read by their labels, never by position."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._core.arrays import Array
from .._data.formula.expressions import Formula
from .._data.predictor import Predictor
from .._support.notes import warn
from .._support.text import listing
from ..exceptions import DataError


def _are_labels(index: pd.Index) -> bool:
    """Whether an axis has more than the numbering that pandas gives to a bare array."""
    return not (isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))))


def _check(labels: list[Any], names: Sequence[Hashable], what: str, partial: bool = False) -> None:
    given, known = set(labels), set(names)
    faults = {
        "unknown": [label for label in labels if label not in known],
        "missing": [] if partial else [name for name in names if name not in given],
        "repeated": [
            label for label in given if len(given) < len(labels) and labels.count(label) > 1
        ],
    }
    if found := [f"{fault}: {listing(which, 8)}" for fault, which in faults.items() if which]:
        raise DataError(
            f"{what} must be labelled {listing(names, 12)} ({'; '.join(found)}). Correct the "
            "labels, or give an array in that order."
        )


def _by_position(values: Any) -> bool:
    return not hasattr(values, "keys") or (
        isinstance(values, pd.Series) and not _are_labels(values.index)
    )


def warn_if_reordered(
    values: Any, predictor: Predictor, formulas: Mapping[str, Formula], what: str
) -> None:
    """Warn where values without names would mean something else in the order of the formulas.

    `formulas` are keyed by the prefix of their parameters.
    """
    if not _by_position(values):
        return
    given, terms = np.atleast_1d(np.asarray(values, dtype=float)), predictor.term_names
    written = [p + ":".join(term) for p, formula in formulas.items() for term in formula.terms]
    places = [j for j, term in enumerate(terms) if term in written]
    meant = sorted(places, key=lambda j: written.index(terms[j]))
    if (given[places] != given[meant]).any():
        made = [f"{name!r}: {value:g}" for name, value in zip(predictor.names, given, strict=True)]
        shown = ", ".join(made[:12] + (["..."] if len(made) > 12 else []))
        warn(
            "values-by-position",
            f"{what} was read by position as {{{shown}}}, which is not the order in which the "
            f"formula is written. Give {what} as a mapping from each name to its value.",
        )


def in_order(values: Any, names: Sequence[Hashable], what: str) -> Any:
    """A mapping or Series as a list in the order of `names`; anything else as it is."""
    if _by_position(values):
        return values
    _check(list(values.keys()), names, what)
    return [values[name] for name in names]


def combinations_of(rows: Any, names: list[str]) -> Any:
    """Weights with a column for each parameter. One that labelled weights leave out has zero."""
    if isinstance(rows, list) and any(isinstance(row, pd.Series) for row in rows):
        return np.vstack([combinations_of(row, names) for row in rows])
    if not isinstance(rows, pd.Series | pd.DataFrame):
        return rows
    if _are_labels(rows.axes[-1]):
        _check(list(rows.axes[-1]), names, "The weights of a combination", partial=True)
        rows = rows.reindex(names, axis=rows.ndim - 1, fill_value=0)
    if rows.isna().to_numpy().any():
        raise DataError("The weights of a combination have missing values. Give 0 for no weight.")
    return rows.to_numpy(float)


def hypotheses_of(given: Any, names: list[str]) -> Any:
    """Linear hypotheses as patsy takes them: R, or (R, q) with q in the order of R's rows."""
    if not (isinstance(given, tuple) and len(given) == 2):
        return combinations_of(given, names)
    rows, values = given
    if isinstance(rows, pd.DataFrame):
        if isinstance(values, pd.Series) and values.index.equals(rows.index):
            values = values.to_numpy()
        values = in_order(values, list(rows.index), "The values of the hypotheses")
    elif isinstance(values, pd.Series) and _are_labels(values.index) and len(values) > 1:
        # Rows that each pick one parameter are known by its name.
        picked = np.atleast_2d(combinations_of(rows, names)) != 0
        if picked.shape[1] != len(names) or (picked.sum(axis=1) != 1).any():
            raise DataError("q has labels, but R has none. Give R as a frame, or q as an array.")
        values = in_order(values, [names[j] for j in picked.argmax(axis=1)], "The values of q")
    return combinations_of(rows, names), values


def constraints_of(given: Any, names: list[str]) -> tuple[Array, Array]:
    """R and q of the hypotheses R b = q, in any of the forms that a user may give."""
    try:
        constraint = patsy.DesignInfo(names).linear_constraint(hypotheses_of(given, names))
    except patsy.PatsyError as error:
        raise DataError(f"{error.message}. The parameters are {listing(names, 12)}.") from error
    return constraint.coefs, constraint.constants.ravel()


def combined_terms(given: Sequence[str] | None) -> list[str]:
    """The texts of ``combine_terms``. One string is one text, not a list of its letters."""
    return [given] if isinstance(given, str) else [] if given is None else list(given)


def term_hypotheses(
    term_names: list[str], skip_single: bool, combined: Sequence[str]
) -> list[tuple[str, Array]]:
    """The rows that pick out each term, and then all the terms that contain each given text."""
    terms, axes = np.array(term_names), np.eye(len(term_names))
    tests = [(term, axes[terms == term]) for term in dict.fromkeys(term_names)]
    tests = [
        (term, rows) for term, rows in tests if len(rows) > skip_single and term not in combined
    ]
    for part in combined:
        if not any(part in term for term in terms):
            raise DataError(
                f"No term contains {part!r}. The terms are {listing(dict.fromkeys(terms), 12)}."
            )
        tests.append((part, axes[[part in term for term in terms]]))
    return tests


def covariance_of(cov: Any, names: list[str]) -> Any:
    """A covariance as an array in the order of the parameters; None stays None."""
    if isinstance(cov, pd.DataFrame) and any(map(_are_labels, cov.axes)):
        for axis in cov.axes:
            _check(list(axis), names, "The rows and columns of cov_p")
        cov = cov.loc[names, names]
    return None if cov is None else np.asarray(cov)
