"""The likelihood-ratio test between two fits, and the checks that make it meaningful."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._core.arrays import Array
from ..._support.notes import note, recorded, warn
from ..._support.text import listing
from ...exceptions import DataError, UnsupportedError
from ..answers import HypothesisTest, chi_squared
from ..fit import Fingerprint, Fit
from ..predict.subtypes import has_subtypes
from ..smooths import refuse_smooths
from . import embedding
from .likelihood_tests import check_likelihood, lr_test, null_loglik

_NOT_NESTED = "The restricted model is not nested in this one. Compare them by their aic."


def fingerprint(fit: Fit) -> Fingerprint:
    if fit.remembered.fingerprint is None:
        observed, exog = fit.observed, fit.problem.exog
        cases, controls = fit.design.margins(exog.shape[1])
        moments = np.column_stack([exog @ cases, exog**2 @ controls])
        labels = pd.util.hash_pandas_object(observed.index).to_numpy()
        fit.remembered.fingerprint = Fingerprint(
            (fit.description.nobs, fit.declared.n_cases, fit.declared.n_controls),
            (len(observed.source), observed.source.indexed),
            int(labels.sum()),
            dict(zip(fit.names, moments.tolist(), strict=True)),
            (exog @ np.resize(labels / 2.0**64, exog.shape[1])).tolist(),
        )
    return fit.remembered.fingerprint


def _same_rows(full: Fit, restricted: Fit) -> bool:
    a, b = fingerprint(full), fingerprint(restricted)
    if a.counts != b.counts:
        return False
    if a.frame != b.frame or a.index == b.index:
        return True
    if full.observations is None or restricted.observations is None:
        return False
    # pandas hashes labels by their dtype, and saving keeps the labels but not every dtype.
    return set(full.observed.index) == set(restricted.observed.index)


def likelihood_ratio(full: Fit, restricted: Fit) -> HypothesisTest:
    if has_subtypes(restricted):
        raise DataError("A model of subtypes is not nested in a model of one outcome.")
    for fit in (full, restricted):
        refuse_smooths(fit, "compare_lr_test()", "Use wald_test_terms(), lr_pvalues or aic.")
    with recorded() as notes:
        test = _test(full, restricted)
    return replace(test, notes=tuple(notes))


def _test(full: Fit, restricted: Fit) -> HypothesisTest:
    for fit in (full, restricted):
        check_likelihood(fit, "The likelihood-ratio test", refits=False)
    if not _same_rows(full, restricted):
        raise DataError(
            f"The two fits were made on different rows ({full.description.nobs:,} and "
            f"{restricted.description.nobs:,} complete rows), often because one has a variable "
            "with missing values. Drop the "
            "incomplete rows first, and fit both models to what is left."
        )
    integrated = [fit.declared.likelihood_kind == "integrated" for fit in (full, restricted)]
    same_design = any(integrated) or np.isclose(null_loglik(full), null_loglik(restricted), 1e-9)
    if not same_design or full.estimate.penalised != restricted.estimate.penalised:
        raise DataError(
            "The two fits differ in their design, sets, offset, weights or penalty. Make those "
            "the same."
        )
    if restricted.variance.scaled and not full.variance.scaled:
        raise DataError("The test takes its scale from the larger model. Fit it with scale='X2'.")
    df = int(full.n_params - restricted.n_params)
    if df <= 0:
        raise ValueError(
            f"The restricted model must have fewer parameters, but has {restricted.n_params} "
            f"against {full.n_params}. Call larger.compare_lr_test(smaller); compare models that "
            "are not nested by their aic."
        )
    if integrated == [False, True]:
        raise DataError(_NOT_NESTED)
    held = _held_at_zero(full, restricted)
    # With as many zeros as parameters lost, those zeros are the whole of the restriction.
    named = len(held) == df
    null = (
        f"{listing([full.names[j] for j in held], 8)} = 0"
        if named
        else "the restricted model holds"
    )
    if full.estimate.penalised:
        if not named:
            raise UnsupportedError(
                "A penalised test needs the restricted terms to be among the full model's."
            )
        return lr_test(full, held, null)

    statistic = full.estimate.ratio_statistic(full.estimate.loglik, restricted.estimate.loglik)
    if statistic < -1e-6:
        raise DataError(_NOT_NESTED)
    terms = restricted.predictor.terms
    exposures = {getattr(terms[j], "variables", ()) for j in restricted.risk.excess}
    left = [restricted.risk.parameters[j].exposure for j in restricted.risk.excess]
    idle = any(not any(map(full.risk.parameters[k].modifies, left)) for k in full.risk.modifiers)
    if idle or len(exposures) < full.risk.exposures_needed:
        warn(
            "irregular-test",
            "Modifiers or lambda vanish under this null, so the chi-squared p-value is only a "
            "guide.",
        )
    test = chi_squared(statistic, df, "Likelihood-ratio test", null)
    if integrated == [True, False]:
        note(
            "A variance of zero is on the boundary, so the p-value mixes two chi-squared "
            "distributions."
        )
        fewer = chi_squared(statistic, df - 1, "", "").pvalue if df > 1 else float(statistic < 1e-9)
        return HypothesisTest(
            test.statistic,
            (test.pvalue + fewer) / 2,
            df,
            test.name,
            "there is no random effect" if df == 1 else null,
        )
    return test


def _held_at_zero(full: Fit, restricted: Fit) -> Array:
    """The full model's parameters known to be zero in the restricted one, which must be nested."""
    same_study = False
    if full.observations is not None:
        for columns in embedding.columns_on_rows_of(full, restricted):
            same_study = True
            if (held := embedding.zeros_within(full, restricted, columns)) is not None:
                return held
    if same_study:
        raise DataError(_NOT_NESTED)
    if full.observations is None or restricted.observations is None:
        return _held_by_totals(full, restricted)
    raise DataError(
        "The two fits were made on different rows, or differ in their sets, offset, weights or "
        "random effect. Fit both models to one frame, with the same design."
    )


def _held_by_totals(full: Fit, restricted: Fit) -> Array:
    """Without the rows, a column is known only by its totals."""
    prints = fingerprint(full), fingerprint(restricted)
    totals = [np.array(list(each.columns.values())) for each in prints]
    totals = [np.column_stack([values[:, 0], np.sqrt(values[:, 1])]) for values in totals]
    if all(each.by_label is not None for each in prints):
        totals = [
            np.column_stack([t, np.array(p.by_label)]) for t, p in zip(totals, prints, strict=True)
        ]
    places = embedding.counterparts(full.risk, restricted.risk, *totals)
    matched = (places >= 0).all()
    held = (
        embedding.agree_with_copied_parameters(full.risk, restricted.risk, places)
        if matched
        else None
    )
    if matched and held is None:
        raise UnsupportedError(
            "These fits combine the same terms by different risk functions, and without the data "
            "they cannot be shown to be nested. Compare them before remove_data(), or by their aic."
        )
    if held is None or restricted.random is not None:
        warn(
            "nesting-unchecked",
            "Without the data, the restricted model could not be checked to be nested in this one. "
            "The p-value is valid only if it is: compare the fits before remove_data().",
        )
    return np.zeros(0, int) if held is None else held
