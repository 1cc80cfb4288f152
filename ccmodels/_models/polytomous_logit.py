"""Logistic regression for several kinds of case."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._core.designs.matched import MatchedSets
from .._core.designs.subtypes import Subtypes
from .._data.arguments import Column, Frame, Label, Matrix, Parameters, Subset
from .._data.rows import Missing
from .._data.values.columns import as_counts, encode
from .._fit.fit import Specification
from .._fit.observations import SubtypeRows
from .._fit.predict import subtypes
from .._results.polytomous import PolytomousResults
from .._support.notes import recorded
from .._support.text import listing
from ..exceptions import DataError, UnsupportedError
from . import matched_or_unmatched
from .base import Model
from .keywords import shared_keywords
from .reading import Reader, drop_cancelled

_MOST_SUBTYPES = 30


@shared_keywords
class PolytomousLogit(Model[PolytomousResults]):
    """Logistic regression of several subtypes of a disease against one series of controls.

    Each subtype has its own odds ratios, named as in ``luminal:x``, and the results test whether
    they differ. A second control group can be entered as if it were a subtype.

    $building

    Parameters
    ----------
    endog : array_like
        Each person's subtype, or the label of the controls. In a formula, ``"subtype ~ ..."``.
        Subtypes are in the order of their categories, or else sorted.
    exog : array_like or DataFrame
        The covariates. Without `groups`, each subtype also has an ``Intercept``.
    control : scalar, default "control"
        The value of the outcome that marks a control.
    groups : column or list of str, optional
        The matched set, or several columns that define it. A set takes the subtype of its cases,
        which must all have the same.
    common : str or list of str, optional
        The terms that have one effect in all the subtypes, each as in the formula or by the
        variable in it. Their parameters have no prefix.
    offset : column, optional
        In a matched study, a known term of the log odds, such as the log sampling weight of a
        counter-matched sample.
    $subset
    $missing
    $freq_weights
    $set_counts

    References
    ----------
    Dubin N, Pasternack BS (1986). Risk assessment for case-control subgroups by polychotomous
    logistic regression. American Journal of Epidemiology 123.

    Wang M, Spiegelman D, Kuchiba A, et al. (2016). Statistical methods for studying disease
    subtype heterogeneity. Statistics in Medicine 35.

    Examples
    --------
    >>> import pandas as pd
    >>> import ccmodels as cc
    >>> study = pd.DataFrame({
    ...     "subtype": ["control", "control", "basal", "basal", "luminal", "luminal"],
    ...     "x": [0, 1, 0, 1, 0, 1],
    ...     "n": [200, 100, 40, 20, 60, 90],
    ... })
    >>> fit = cc.PolytomousLogit.from_formula("subtype ~ x", study, freq_weights="n").fit()
    >>> fit.odds_ratios()["estimate"].round(2).to_dict()
    {'basal:x': 1.0, 'luminal:x': 3.0}
    >>> fit.test_heterogeneity("x").df
    1
    """

    results_class = PolytomousResults

    def __init__(
        self,
        endog: Matrix,
        exog: Matrix,
        *,
        control: Label = "control",
        groups: Column | None = None,
        common: str | Sequence[str] | None = None,
        offset: Column | None = None,
        subset: Subset | None = None,
        missing: Missing = "drop",
        freq_weights: Column | None = None,
        set_counts: Column | None = None,
    ) -> None:
        if groups is None and set_counts is not None:
            raise ValueError("set_counts needs groups=. For counts of people use freq_weights=.")
        if groups is None and offset is not None:
            raise subtypes.one_outcome_only("An offset without groups=")
        with recorded() as notes:
            reader = Reader(endog, exog, subset)
            labels = _read_outcome(reader, control, freq_weights)
            reader.read_offset(offset)
            if groups is None:
                together = matched_or_unmatched.unmatched(reader, missing, "loglinear", None, notes)
            else:
                reader.remember("groups", groups)
                reader.rows.read_groups("groups", groups)
                reader.rows.read("set_counts", set_counts, as_counts)
                together = matched_or_unmatched.matched(
                    reader, missing, "loglinear", None, notes, has_lasso=False
                )
            model = _split(together, reader.rows["subtype"], labels, common)
        description = replace(model.description, notes=tuple(notes))
        self._specification = replace(model, description=description)

    @property
    def exog(self) -> Array | None:
        """The covariates of the complete rows, each column once; read-only."""
        if self._specification.observations is None:
            return None
        exog = self._specification.observed.by_person.problem.exog.T
        exog.flags.writeable = False
        return exog

    @property
    def endog(self) -> Array | None:
        """The outcome of the complete rows: 0 for a control, and the subtypes in order from 1."""
        if self._specification.observations is None:
            return None
        return self._specification.observed.by_person.outcome.copy()

    def predict(  # type: ignore[override]
        self, params: Parameters, exog: Frame | None = None, which: subtypes.Which = "mean"
    ) -> pd.DataFrame:
        """Predictions at given parameters. The results' ``predict`` uses the estimates.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.
        exog : DataFrame or mapping, optional
            New rows. By default the fitted ones.
        which : {"mean", "relative_risk", "log_relative_risk"}, default "mean"
            The chance of each outcome in an unmatched sample, or the relative risk of each
            subtype against all terms zero.

        Returns
        -------
        DataFrame
            A column for each subtype, after one for the controls if it holds chances.
        """
        model = self._specification
        return subtypes.predict(model, model.vector(params), exog, which)


def _read_outcome(reader: Reader, control: Label, freq_weights: Column | None) -> tuple[str, ...]:
    """Read who is a case, and of which subtype. Returns the labels, the controls' first."""
    rows = reader.rows
    if len(reader.left) != 1:
        raise DataError(
            "The outcome must be one column that names each person's subtype, as in "
            "'subtype ~ x'. For counts, give a row to each subtype and use freq_weights=."
        )
    rows.read_expression("case", reader.left[0], reader.namespace)
    rows.read("freq_weights", freq_weights, as_counts)
    reader.remember("freq_weights", freq_weights)
    reader.remember_outcome()
    known, name = ~rows.incomplete(["case"]), rows.names["case"]
    codes, found = encode(rows["case"][known])
    # A column of whole numbers is read as floats if any is missing.
    levels = [int(v) if isinstance(v, float) and v.is_integer() else v for v in found.tolist()]
    if control not in levels:
        raise DataError(
            f"{name!r} has no value {control!r} to mark the controls. Its values are "
            f"{listing(levels, 12)}; give one of them as control=."
        )
    if not 1 < len(levels) <= _MOST_SUBTYPES + 1:
        raise DataError(
            f"{name!r} has {len(levels) - 1:,} values beside the controls, but the model takes "
            f"from 1 to {_MOST_SUBTYPES} subtypes. Check the outcome, or merge rare subtypes."
        )
    first = levels.index(control)
    order = [first, *(j for j in range(len(levels)) if j != first)]
    outcome = np.zeros(len(rows), dtype=np.intp)
    outcome[known] = np.argsort(order)[codes]
    rows["subtype"], rows["case"] = outcome, np.where(known, outcome > 0, np.nan)
    return tuple(str(levels[j]) for j in order)


def _design(together: Specification, outcome: Array, labels: tuple[str, ...]) -> Subtypes:
    observed = together.observed
    if observed.sets is None:
        return Subtypes.of_people(outcome, np.add(*observed.counts()), labels)
    sets = MatchedSets.of(together.design)
    of_cases, kinds = sets.sets[sets.case], outcome[sets.source[sets.case]]
    if len(mixed := varies_within(kinds, of_cases)):
        raise DataError(
            f"The sets {observed.name_sets(mixed)} have cases of different subtypes, but a matched "
            "set can have only one. Split or leave out those sets. If the matching was on broad "
            "strata, leave out groups= and put the strata in the formula."
        )
    kind = np.zeros(observed.sets.max() + 1, dtype=np.intp)
    kind[of_cases] = kinds
    return Subtypes.of_sets(sets, kind, labels)


def _split(
    together: Specification,
    outcome: Array,
    labels: tuple[str, ...],
    common: str | Sequence[str] | None,
) -> Specification:
    """The model of the subtypes, from that of all the cases together."""
    plain, design = together.predictor, _design(together, outcome, labels)
    if plain.risk.smooths:
        raise UnsupportedError("pspline() is not available for subtypes. Use rcs() in its place.")
    if empty := [label for label, n in zip(labels, design.totals(), strict=True) if not n]:
        raise DataError(
            f"No case of the subtype {listing(empty)} is left: its rows are incomplete, have a "
            "count of zero, or lie in sets without a control. Merge it with another subtype, or "
            "leave it out with subset=."
        )
    shared = subtypes.named_terms(plain, () if common is None else common)
    whole, problem = subtypes.by_subtype(
        plain, together.problem.exog, together.problem.offset, design, shared
    )
    names = whole.names
    if twice := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise DataError(f"Two parameters would be named {listing(twice)}. Rename a subtype.")
    # Leaving one out would change what the others mean in that subtype alone.
    if mimics := [names[j] for j, reason in problem.cancelled.items() if reason == "collinear"]:
        raise DataError(
            f"{listing(mimics)} cannot be told from the other terms in the sets of one subtype. "
            "Name the term in common=, or merge sparse levels or subtypes."
        )
    predictor, problem, _ = drop_cancelled(whole, problem)
    return Specification(
        replace(together.description, predictor=predictor, declared=design.declare()),
        replace(
            together.observed, problem=problem, subtypes=SubtypeRows(together.problem, outcome)
        ),
    )
