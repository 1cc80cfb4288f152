"""What follows from Yanagawa's (1979) classification model."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from .._core.designs.multinomial import Multinomials
from .._core.solve.estimation import find_maximum
from .._core.tables import third_factor
from .._fit.answers import HypothesisTest, chi_squared, delta_variance, ratios
from .._fit.description import CrossClassification
from .._fit.fit import Fit
from .._fit.fitting import fit_model
from .._fit.inference.likelihood_tests import lr_test
from .._support.options import choose
from .._support.text import listing
from ..exceptions import UnsupportedError
from .form_tests import wald_statistic
from .goodness_of_fit import FitStatistic, fit_test


def _cells(fit: Fit) -> CrossClassification:
    assert fit.description.cells is not None
    return fit.description.cells


def fitted_counts(fit: Fit) -> pd.DataFrame:
    design, cells = Multinomials.of(fit.design), _cells(fit)
    fitted = design.fitted_means(fit.params @ fit.problem.exog).reshape(2, -1)
    observed = design.people.reshape(2, -1).astype(int)
    names = ["cases", "controls", "fitted_cases", "fitted_controls"]
    columns = dict(zip(names, [*observed, *fitted], strict=True))
    return pd.DataFrame(columns, cells.labels).iloc[cells.order]


def goodness_of_fit(fit: Fit, method: FitStatistic | None = None) -> HypothesisTest:
    choose("method", method, (None, "deviance", "pearson"))
    if (
        method is None
        and Multinomials.of(fit.design).least_squares
        and fit.description.df_resid > 0
    ):
        return chi_squared(
            -2 * fit.estimate.loglik,
            fit.description.df_resid,
            "Residual chi-squared test of fit",
            "the model fits the counts",
        )
    counts = fitted_counts(fit).to_numpy()
    return fit_test(counts[:, :2], counts[:, 2:], fit.description.df_resid, method or "deviance")


def association(fit: Fit) -> HypothesisTest:
    if not len(fit.ratio_terms):
        raise UnsupportedError(
            "This model has no odds ratio to test. Fit one whose formula has a term."
        )
    if fit.remembered.test_of_association is None:
        fit.remembered.test_of_association = _association(fit)
    return fit.remembered.test_of_association


def _association(fit: Fit) -> HypothesisTest:
    odds, has_data = fit.ratio_terms, fit.observations is not None
    null, notes = "every odds ratio is 1", []
    by_likelihood = fit.declared.likelihood_kind == "full"
    if by_likelihood and has_data:
        test = lr_test(fit, odds, null)
    else:
        statistic = wald_statistic(fit, np.eye(len(fit.names))[odds])
        test = chi_squared(statistic, len(odds), "Wald test", null)
        if by_likelihood:
            notes.append(
                "The test of association is Wald's, because the data were removed. Fit the model "
                "again for the likelihood-ratio test."
            )
        if np.isnan(statistic):
            notes.append(
                "Wald's test of association has no value, as an odds ratio is zero, infinite or "
                "without a standard error."
            )
    if has_data and (lacking := _not_free_in_controls(fit)):
        notes.append(
            f"control_formula does not cover {listing(lacking)}, so the test of association can "
            "mistake the spread of the controls for an odds ratio. Add the formula's terms to it."
        )
    return replace(test, name=f"{test.name} of association", notes=tuple(notes))


def _not_free_in_controls(fit: Fit) -> list[str]:
    """The log odds ratios whose columns the controls' model cannot reproduce."""
    odds, size = fit.ratio_terms, len(_cells(fit).labels)
    of_cases = np.array(fit.problem.exog[:, :size], dtype=float)
    samples = Multinomials.of(fit.design).samples[:size]
    _, first, which = np.unique(samples, return_index=True, return_inverse=True)
    of_cases -= of_cases[:, first[which]]
    of_cases /= np.linalg.norm(of_cases, axis=1, keepdims=True)
    basis = np.linalg.qr(np.delete(of_cases, odds, axis=0).T)[0]
    left = of_cases[odds] - of_cases[odds] @ basis @ basis.T
    return [fit.names[j] for j in odds[np.linalg.norm(left, axis=1) > 1e-6]]


def odds_ratio_table(fit: Fit, alpha: float) -> pd.DataFrame:
    cells: pd.Index = _cells(fit).labels
    order, size = _cells(fit).order, len(cells)
    contrast = (fit.problem.exog[:, :size] - fit.problem.exog[:, size:])[:, order]
    _, first, which = np.unique(
        Multinomials.of(fit.design).samples[:size][order], return_index=True, return_inverse=True
    )
    contrast = contrast - contrast[:, first[which]]
    return ratios(
        cells[order], fit.params @ contrast, np.sqrt(delta_variance(contrast, fit.cov)), alpha
    )


def tau(fit: Fit) -> pd.DataFrame:
    fitted = fitted_counts(fit)
    names = list(fitted.index.names)
    counts = {
        cell if isinstance(cell, tuple) else (cell,): row
        for cell, row in zip(fitted.index, fitted.to_numpy()[:, 2:], strict=True)
    }
    base, table = next(iter(counts)), {}
    free = [k for k, name in enumerate(names) if name not in _cells(fit).strata]
    for i, j in permutations(free, 2):
        for cell in counts:
            if {k for k in range(len(names)) if cell[k] != base[k]} != {i, j}:
                continue
            corners = [
                tuple(cell[k] if k in moved else base[k] for k in range(len(names)))
                for moved in ({i}, set(), {i, j}, {j})
            ]
            if all(corner in counts for corner in corners):
                first, second = np.reshape([counts[corner] for corner in corners], (2, 4))
                table[names[i], cell[i], names[j], cell[j]] = third_factor(first, second)
    if not table:
        raise UnsupportedError("tau needs two crossed factors that are not fixed by design.")
    index = pd.MultiIndex.from_tuples(
        table, names=["exposure", "exposure_level", "factor", "factor_level"]
    )
    return pd.DataFrame(list(table.values()), index, dtype=float)


def select_backward(fit: Fit) -> Fit:
    predictor, problem = fit.predictor, fit.problem
    odds, terms = set(fit.ratio_terms.tolist()), np.array(predictor.term_names)
    parts = {
        name: (set(term.variables), j in odds)
        for j, (name, term) in enumerate(zip(terms.tolist(), predictor.terms, strict=True))
        if term
    }

    def criterion(names: list[str]) -> float:
        kept = np.flatnonzero(np.isin(terms, names))
        return 2 * (len(kept) - find_maximum(problem.select(kept).likelihood).loglik)

    def contains(outer: str, inner: str) -> bool:
        (wide, wide_is_odds), (narrow, narrow_is_odds) = parts[outer], parts[inner]
        if wide_is_odds == narrow_is_odds:
            return narrow < wide
        return wide_is_odds and narrow <= wide

    present = list(parts)
    steps = {"(none)": criterion(present)}
    while True:
        removable = [
            name for name in present if not any(contains(other, name) for other in present)
        ]
        trials = {
            name: criterion([other for other in present if other != name]) for name in removable
        }
        best = min(trials, key=trials.__getitem__, default=None)
        if best is None or trials[best] >= min(steps.values()):
            break
        steps[best] = trials[best]
        present.remove(best)
    selected = fit_model(fit.select(np.flatnonzero(np.isin(terms, present))))
    return replace(selected, selection=pd.Series(steps).to_frame("aic").rename_axis("dropped"))
