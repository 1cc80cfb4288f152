"""What the summary of a fitted model says."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from .._fit import smooths
from .._fit.fit import Fit
from .._fit.inference import likelihood_tests
from .._fit.inference.limits import by_profile, limits, ratio_table, shown_pvalues
from .._fit.inference.nesting import fingerprint
from .._fit.predict.subtypes import has_subtypes
from .._fit.predict.support import support
from .._measures import classification, form_tests
from .._support.notes import recorded
from .._support.text import level, listing, number, probability
from ..exceptions import DataError, UnsupportedError
from .renderer import Summary


@dataclass
class Report:
    """The parts of a summary."""

    title: str
    names: list[str]
    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    notes: list[str]
    measures: list[str] = field(default_factory=list)  # of each parameter, in an excess model

    def summary(
        self,
        yname: str | None,
        xname: Sequence[str] | None,
        title: str | None,
        float_format: str | None = None,
    ) -> Summary:
        if xname is not None and len(xname) != len(self.names):
            raise ValueError(f"xname must have {len(self.names)} names, one for each parameter.")
        renamed = dict(zip(self.names, self.names if xname is None else xname, strict=True))
        tables = {name: table.rename(index=renamed) for name, table in self.tables.items()}
        facts = self.facts | ({} if yname is None else {"Dep. Variable": yname})
        shown = tables | {"": self._with_measures(tables[""])} if self.measures else tables
        summary = Summary(title or self.title, facts, shown, self.notes, float_format)
        if self.measures:  # programs read the frames of summary2 by their columns' names
            summary.frames[""] = tables[""]
        return summary

    def _with_measures(self, table: pd.DataFrame) -> pd.DataFrame:
        if len(set(self.measures)) == 1:
            return table.rename(columns={"coef": self.measures[0]})
        return table.rename(columns={"coef": "estimate"}).assign(measure=self.measures)


def build(fit: Fit, title: str, alpha: float) -> Report:
    about, names = fit.description, fit.names
    everything, profiled = np.arange(len(names)), by_profile(fit)
    with recorded() as late_notes:
        interval = limits(fit, alpha, None, everything)
        ratios = ratio_table(fit, alpha)
        curves = _spline_tests(fit)
    bases = [j for own in fit.predictor.splines.values() for j in own]
    if len(curves):
        ratios = ratios[~np.isin(fit.listed_ratios, bases)]
    infinite = fit.estimate.diverging != 0
    se = np.where(infinite, np.nan, fit.se)
    bounds = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    with np.errstate(all="ignore"):
        z = np.where(profiled, np.nan, fit.params / se)
    table = pd.DataFrame(
        {
            "coef": fit.limit_params,
            "std err": se,
            "z": z,
            "P-value": shown_pvalues(fit, None, everything),
            **dict(zip(bounds, interval.T, strict=True)),
        },
        index=names,
    )
    if profiled.any():
        table["limits"] = np.where(profiled, "profile", "Wald")
        table = table.drop(columns="z")
    ratio = fit.term_ratio
    ratios.columns = [ratio, *bounds, "P-value"]
    tables = {
        "": table,
        f"{ratio.capitalize()}s with {level(alpha)} limits": ratios,
        **about.tables,
    }
    notes = [*_explanations(fit), *about.notes, *fit.notes, *late_notes]
    report = Report(title, names, _facts(fit), tables, notes)
    _add_particulars(report, fit)
    if fit.declared.baseline:
        for j in fit.risk.intercept:
            with np.errstate(over="ignore"):
                value, lower, upper = map(number, np.exp([fit.limit_params[j], *interval[j]]))
            report.notes.append(
                f"exp({names[j]}) = {value} ({level(alpha)} limits {lower} to {upper}) is "
                f"{fit.declared.baseline}."
            )
    if len(curves):
        report.tables["Tests of splines"] = curves
        report.notes.append(
            "A spline's coefficients have no meaning one by one; see dose_response() for its curve."
        )
    for term, columns in smooths.smooth_terms(fit).items():
        stated = fit.risk.parameters[columns[-1]].df is not None
        report.notes.append(
            f"{term} has {smooths.effective_df(fit, columns):.2f} effective degrees of freedom, "
            + (
                "as stated. Standard errors are Bayesian and take that as known, so its band is "
                "too narrow wherever a true bend has been smoothed away."
                if stated
                else "chosen by REML. Standard errors are Bayesian and allow for that choice, but "
                "its band can be a little too narrow at a bend."
            )
        )
    if len(fit.risk.excess):
        report.measures = [measure(fit, j, j in bases) for j in range(len(names))]
    return report


def measure(fit: Fit, index: int, in_spline: bool) -> str:
    if in_spline:
        return "spline coefficient"
    return {
        "excess": fit.risk.excess_name,
        "loglinear": f"log {fit.term_ratio}",
        "modifier": "log ratio of excesses",
        "intercept": "intercept",
        "shape": "shape",
    }[fit.risk.parameters[index].role]


def _spline_tests(fit: Fit) -> pd.DataFrame:
    """For each spline, the tests of no effect and of a straight line, where they have a meaning."""
    tests = {}
    splines = fit.predictor.splines if fit.description.cells is None else {}
    for variables, basis in splines.items():
        name, alone = ", ".join(variables), len(variables) == 1
        own = fit.predictor.parameters_of(variables) if alone else basis
        with suppress(UnsupportedError):
            tests[f"{name}: overall"] = form_tests.spline_overall(fit, own)
        if alone:
            with suppress(DataError, UnsupportedError):
                tests[f"{name}: non-linearity"] = form_tests.nonlinearity(fit, name)
    return pd.DataFrame(
        [(t.statistic, t.df, t.pvalue, t.name.partition(" test")[0]) for t in tests.values()],
        index=list(tests),
        columns=["statistic" if fit.risk.smooths else "chi2", "df", "P-value", "test"],
    )


def _add_particulars(report: Report, fit: Fit) -> None:
    """What only some fits have."""
    if (random := fit.random) is not None:
        report.facts["sigma (std err)"] = f"{number(random.sigma)} ({number(random.sigma_se)})"
        if not random.sigma:
            report.notes.append(
                "sigma is estimated as zero: the groups vary no more than chance explains."
            )
    if fit.description.cells is not None and len(fit.ratio_terms):
        test = classification.association(fit)
        kind = "Wald" if test.name.startswith("Wald") else "LR"
        p = probability(test.pvalue)
        shown = f"{test.statistic:.2f} on {test.df} df, p = {p}"
        report.facts[f"Association ({kind})"] = "-" if np.isnan(test.statistic) else shown
        report.notes += test.notes
    if fit.description.cells is not None and fit.description.df_resid > 0:
        if fit.remembered.test_of_fit is None:
            with recorded(quiet=True):
                fit.remembered.test_of_fit = classification.goodness_of_fit(fit)
        test = fit.remembered.test_of_fit
        report.notes += test.notes
        p = probability(test.pvalue)
        report.facts["Fit"] = f"{test.statistic:.2f} on {test.df} df, p = {p}"
    if fit.declared.counts_events:
        with recorded(quiet=True):
            deviance, df = likelihood_tests.deviance(fit), fit.description.df_resid + fit.shrinkage
        report.facts["Deviance"] = f"{deviance:.2f} on {round(df, 1):,} df"
        # By chance alone, a cell's expected deviance reaches 1.16, at a mean of about 1.3.
        strays = df >= 1 and deviance > max(1.25 * df, chdtri(df, 0.01))
        if strays and fit.cov_type == "nonrobust" and not fit.variance.scaled:
            report.notes.append(
                "The counts stray from the model by more than chance, so the limits may be too "
                "narrow. Look for a missing term, or fit with scale='X2'."
            )
    if fit.variance.scaled:
        report.facts["Scale"] = number(fit.estimate.scale)
        report.notes.append(
            "Every limit and test allows for the scale, which is Pearson's chi-squared over its "
            "degrees of freedom."
        )
    if fit.selection is not None:
        report.tables["Backward selection"] = fit.selection


def remember_all(fit: Fit) -> None:
    """Compute what the summary and the tests between fits will need once the data are gone."""
    with recorded(quiet=True):
        build(fit, "", 0.05)
        fingerprint(fit)
        for term in fit.risk.smooths:
            smooths.smooth_test(fit, term, whole=True)
        if fit.description.cells is None and not (
            fit.declared.intercept_is_ratio or has_subtypes(fit)
        ):
            support(fit)
        if fit.declared.likelihood_kind != "integrated":
            likelihood_tests.null_loglik(fit)
            likelihood_tests.lr_test(fit, fit.effects)
        with suppress(UnsupportedError):
            likelihood_tests.saturated_loglik(fit)


def _facts(fit: Fit) -> dict[str, Any]:
    about = fit.description
    facts: dict[str, Any] = {
        "Dep. Variable": about.outcome,
        "Method": fit.declared.method + (", Firth" if fit.estimate.penalised else ""),
        "Covariance Type": fit.settings.covariance,
        "Converged": "at boundary"
        if fit.estimate.converged and fit.estimate.on_edge.any()
        else fit.estimate.converged,
    }
    if fit.declared.likelihood_kind in ("full", "integrated"):
        facts["Log-Likelihood"] = f"{fit.estimate.loglik:.3f}"
    if fit.risk.smooths:
        facts["Effective df"] = f"{fit.n_params - len(fit.risk.intercept):.2f}"
        facts["AIC"] = f"{likelihood_tests.information_criterion(fit, 'AIC', 2):.2f}"
    elif (
        fit.declared.likelihood_kind == "full"
        and not likelihood_tests.ignored_by_likelihood(fit)
        and about.cells is None  # there, this null would also make the cells equally likely
    ):
        facts["LL-Null"] = f"{likelihood_tests.null_loglik(fit):.3f}"
        statistic = likelihood_tests.overall_statistic(fit)
        facts["LR chi2"] = f"{statistic:.2f} on {len(fit.effects)} df"
        facts["LLR p-value"] = probability(likelihood_tests.overall_pvalue(fit))
    return facts | {"No. Observations": about.nobs} | fit.declared.lines | about.dropped


def equation(fit: Fit) -> str:
    if fit.description.cells is not None:
        meaning = "Terms prefixed controls_ describe the controls; the others are log odds ratios."
        if not len(fit.ratio_terms):
            return meaning
        return (
            f"{meaning} 'Association' tests that every odds ratio is 1, taking the model of the "
            "controls to be right."
        )
    if not fit.declared.intercept_is_ratio:
        return f"{fit.risk.subject} = {fit.predictor.equation()}"
    terms = [
        name if name == "Intercept" else f"b{i} {name}"
        for i, name in enumerate(dict.fromkeys(fit.predictor.term_names))
    ]
    effect = ["a normal effect"] if fit.random is not None else []
    return f"Log {fit.declared.ratio} = {' + '.join(terms + effect)}"


def _explanations(fit: Fit) -> list[str]:
    risk, notes = fit.risk, [equation(fit)]
    if by_profile(fit).any():
        kind = "penalised " if fit.estimate.penalised else ""
        notes.append(
            f"Rows marked 'profile' have {kind}profile limits and {kind}likelihood-ratio p-values."
        )
    elif len(risk.excess):
        notes.append(
            "Limits and p-values are Wald's, which mislead for an excess risk unless the study is "
            "large: compare conf_int(method='log') and bootstrap()."
        )
    if len(risk.secondary) and fit.declared.likelihood_kind == "full":
        vanishing = listing(fit.names[j] for j in risk.secondary)
        notes.append(
            f"There is no LLR p-value, because {vanishing} would vanish under the null (nor a "
            "P-value where it is '-'); score_test() is valid."
        )
    return [*notes, *risk.remarks, *fit.declared.remarks]
