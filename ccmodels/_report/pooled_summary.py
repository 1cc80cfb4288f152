"""What the summary of a pooled analysis says."""

from typing import Any

import numpy as np
import pandas as pd

from .._fit.fit import Fit
from .._fit.inference import limits as single
from .._pooling.agreement import learnt_differently
from .._pooling.fits import Fits, Imputation
from .._pooling.limits import by_profile, limits, ratio_table, shown_pvalues
from .._support.notes import recorded
from .._support.text import level, listing, number
from .fit_summary import Report, equation, measure


def build(pooled: Fits, title: str, alpha: float) -> Report:
    first, names, combined = pooled.first, pooled.names, pooled.combined
    everything, profiled = np.arange(len(names)), by_profile(pooled)
    with recorded() as late_notes:
        interval, ratios = limits(pooled, alpha, None, everything), ratio_table(pooled, alpha)
    bounds = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    table = pd.DataFrame(
        {
            "coef": combined.estimate,
            "std err": combined.se,
            "P-value": shown_pvalues(pooled, None, everything),
            **dict(zip(bounds, interval.T, strict=True)),
            "fmi": combined.fmi.round(4),
        },
        index=names,
    )
    if profiled.any():
        table["limits"] = np.where(profiled, "profile", "Wald")
    bases = [j for own in first.predictor.splines.values() for j in own]
    ratio = first.term_ratio
    ratios = ratios[~np.isin(first.listed_ratios, bases)]
    ratios.columns = [ratio, *bounds, "P-value"]
    tables = {"": table, f"{ratio.capitalize()}s with {level(alpha)} limits": ratios}
    notes = _explanations(pooled)
    if (complete := pooled.complete_case) is not None:
        beside, cautions = _complete_cases(pooled, complete, alpha, bounds)
        with np.errstate(over="ignore"):
            ratios["complete cases"] = np.exp(beside["complete cases"])
        tables[f"Beside the fit to the {complete.description.nobs:,} complete rows"] = beside
        notes += cautions
    if (imputation := pooled.imputation) is not None:
        tables["Imputed values"] = _imputed(imputation, first)
        if imputation.auxiliary:
            notes.append(f"Auxiliary variables: {', '.join(imputation.auxiliary)}.")
        notes += imputation.notes
    if bases:
        tables["Tests of splines"] = _spline_tests(pooled)
        notes.append(
            "A spline's coefficients have no meaning one by one; see dose_response() for its curve."
        )
    for j in first.risk.intercept if first.declared.baseline else ():
        with np.errstate(over="ignore"):
            value, lower, upper = map(number, np.exp([combined.estimate[j], *interval[j]]))
        notes.append(
            f"exp({names[j]}) = {value} ({level(alpha)} limits {lower} to {upper}) is "
            f"{first.declared.baseline}."
        )
    notes = list(dict.fromkeys([*notes, *pooled.notes, *late_notes]))
    report = Report(title, names, _facts(pooled), tables | first.description.tables, notes)
    if len(first.risk.excess):
        report.measures = [measure(first, j, j in bases) for j in range(len(names))]
    return report


def _facts(pooled: Fits) -> dict[str, Any]:
    first = pooled.first
    lines = [fit.declared.lines | fit.description.dropped for fit in pooled.fits]
    return {
        "Dep. Variable": first.description.outcome,
        "Method": first.declared.method + (", Firth" if first.estimate.penalised else ""),
        "Covariance Type": first.settings.covariance,
        "Imputations": pooled.m,
        "Converged": f"{sum(fit.estimate.converged for fit in pooled.fits)} of {pooled.m}",
        "No. Observations": first.description.nobs,
    } | {
        name: value if all(own.get(name) == value for own in lines) else "varies"
        for name, value in lines[0].items()
    }


def _imputed(imputation: Imputation, first: Fit) -> pd.DataFrame:
    """A row for the missing values of each variable, and one for those below its limit."""
    rows = {}
    for variable in imputation.variables:
        kind = variable.kind + (", log scale" if variable.logged else "")
        for why, counts in (("missing", variable.missing), ("below limit", variable.below_limit)):
            if sum(counts):
                rows[f"{variable.name}: {why}"] = [kind, *counts, sum(counts)]
    others = "controls" if first.declared.ratio == "odds ratio" else "non-cases"
    return pd.DataFrame(list(rows.values()), list(rows), ["kind", "cases", others, "total"])


def _complete_cases(
    pooled: Fits, complete: Fit, alpha: float, bounds: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The two sets of coefficients side by side, and what to bear in mind of the second."""
    with recorded(quiet=True, apart=True) as said:
        interval = single.limits(complete, alpha, None, np.arange(len(complete.names)))
    se = np.where(complete.estimate.diverging != 0, np.nan, complete.se)
    table = pd.DataFrame(
        np.column_stack([complete.limit_params, se, interval]),
        complete.names,
        ["complete cases", "std err", *bounds],
    ).reindex(pooled.names)
    notes = [f"Of the complete rows: {text}" for text in said]
    if not complete.estimate.converged:
        notes.append("The fit to the complete rows did not reach a finite maximum.")
    if codes := learnt_differently(pooled.first, complete):
        terms = pooled.first.predictor.terms
        table[[bool(t and any(c in codes for p in t.pieces for c, _ in p)) for t in terms]] = np.nan
        notes.append(
            f"The complete rows have other knots, centres or levels for {listing(codes)}, so those "
            "coefficients cannot be compared."
        )
    table.insert(0, "pooled", pooled.params)
    return table, notes


def _spline_tests(pooled: Fits) -> pd.DataFrame:
    predictor = pooled.first.predictor
    tests = {
        f"{', '.join(variables)}: overall": pooled.test_zero(
            predictor.parameters_of(variables) if len(variables) == 1 else basis, "", ""
        )
        for variables, basis in predictor.splines.items()
        if not np.isin(basis, pooled.first.risk.excess).any()  # where Wald's test misleads
    }
    rows = [(test.statistic, test.df, test.pvalue, "Wald") for test in tests.values()]
    return pd.DataFrame(rows, list(tests), ["chi2", "df", "P-value", "test"])


def _explanations(pooled: Fits) -> list[str]:
    first = pooled.first
    notes = [
        equation(first),
        f"Estimates are pooled over {pooled.m} imputations by Rubin's rules. fmi is the fraction "
        "of the information about each that the missing values cost.",
    ]
    if by_profile(pooled).any():
        kind = "penalised " if first.estimate.penalised else ""
        notes.append(
            f"Rows marked 'profile' have limits and p-values from the pooled {kind}profile "
            "likelihoods."
        )
    elif len(first.risk.excess):
        notes.append(
            "Limits and p-values are Wald's, which mislead for an excess risk unless the study is "
            "large: compare conf_int(method='log')."
        )
    return [*notes, *first.risk.remarks, *first.declared.remarks]
