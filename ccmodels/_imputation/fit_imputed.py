"""The public function: impute, fit each completed study, and pool."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np
from scipy import stats

from .._core.arrays import Array
from .._core.solve.estimation import Variance, estimate
from .._data.arguments import Frame
from .._data.formula.expressions import caller_namespace
from .._data.values.columns import as_categories
from .._fit.fit import HoldsFit, specification_of
from .._fit.fitting import choose_variance
from .._models.base import Model
from .._models.reading import FormulaInput
from .._pooling.fits import Imputation, ImputedVariable
from .._results.pooled import PooledResults, pooled_results
from .._support.notes import recorded, warn
from .._support.options import whole_number
from .._support.parallel import Seed, replicate
from .._support.text import label_text
from ..exceptions import DataError, UnsupportedError
from .chain import BURN_IN, Draws, Task, is_logged, run_chain
from .detection_limits import report_limits
from .incomplete_study import IncompleteStudy
from .people import SAMPLING_STRATA
from .variables import Continuous, Discrete, Variable


def fit_imputed(
    model: type[Model[Any]],
    formula: str,
    data: Frame,
    m: int = 20,
    auxiliary: str | Sequence[str] | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    *,
    fit_options: Mapping[str, Any] | None = None,
    eval_env: Mapping[str, object] | int | None = None,
    **options: Any,
) -> PooledResults:
    """Fit a model with missing covariates, by multiple imputation that follows the design.

    Each missing value is drawn from a model of that covariate given the others, weighted by the
    likelihood of the analysis itself. So matching, product terms, splines and excess risks are all
    respected. The values are assumed to be missing at random, given what was observed.

    Parameters
    ----------
    model : class
        The model, such as `ConditionalLogit`, `UnconditionalLogit` or `ExcessRisk`.
    formula : str
        Its formula. Write products and transforms here, rather than as columns of the data, so
        that they are recomputed. Knots and centres are learnt once, for all the imputations.
    data : DataFrame or mapping
        The study, with its missing values. Text such as ``<0.5`` is a value below a detection
        limit, and is imputed below it; the limits may differ by row. The data are never changed.
    m : int, default 20
        The number of imputations.
    auxiliary : str or list of str, optional
        Columns outside the model that help to predict the missing values. They may be incomplete.
        They must say nothing more about the outcome once the model's covariates are known.
    rng : int or numpy.random.Generator, optional
        The seed. The same seed gives the same answer for any `n_jobs`.
    n_jobs : int, optional
        The number of joblib workers, each of which runs whole chains. There is a chain for every
        five imputations, but no fewer than 2 and no more than 16.
    fit_options : dict, optional
        Keywords for the model's ``fit``, such as ``{"penalty": "firth"}``. Clustered errors are
        refused, since the imputation would ignore the clusters.
    eval_env : mapping or int, optional
        The names that the formula may use beside the columns. By default the caller's.
    **options
        Keywords for the model's ``from_formula``, such as ``groups``, ``subset`` and ``offset``.
        With matched sets there may also be ``id``, the person, for a nested sample in which
        someone can be in several sets. A sample from `sample_risk_sets` needs it only if its
        index has been changed, or the cohort had several rows for a person.

    Returns
    -------
    PooledResults
        Start with its ``summary()``. With nothing missing, it has the numbers of the plain fit.

    Raises
    ------
    DataError
        If an outcome, set, time or offset is missing, or a covariate is missing for all the cases
        or all the controls.
    UnsupportedError
        For counts, weights, penalised splines, and designs that have no imputation.

    Notes
    -----
    Labels, variables in ``C()``, numbers with two values and whole numbers with at most 12 keep to
    the values observed. Other numbers are normal: on the log scale if the formula takes their
    logarithm, and on the best of five Box-Cox scales if they are doses in an excess risk. A lump
    of values at zero has a model of its own.

    References
    ----------
    Bartlett JW, Seaman SR, White IR, Carpenter JR (2015). Multiple imputation of covariates by
    fully conditional specification: accommodating the substantive model. Statistical Methods in
    Medical Research 24.

    Seaman SR, Keogh RH (2015). Handling missing data in matched case-control studies using
    multiple imputation. Biometrics 71.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> formula = "case ~ est + ob"
    >>> pooled = cc.fit_imputed(cc.ConditionalLogit, formula, study, rng=1, groups="set")
    >>> pooled.params.round(0).loc[["est"]]
    est    2.0
    dtype: float64
    """
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise TypeError("model must be a class of ccmodels, such as ccmodels.ConditionalLogit.")
    if "missing" in options:
        raise ValueError("fit_imputed() drops no rows, so leave out missing=.")
    m = whole_number("m", m, 2)
    auxiliary = () if auxiliary is None else auxiliary
    names = (auxiliary,) if isinstance(auxiliary, str) else tuple(auxiliary)
    given = FormulaInput(formula, caller_namespace(eval_env))
    study = IncompleteStudy.read(model, given, data, names, options)
    settings = dict(fit_options or {})
    if not study.gaps.any():
        plain = study.template.fit(**settings)
        record = Imputation((), names, ("No covariate is missing, so this is the plain fit.",))
        return pooled_results([plain] * m, plain, record)

    if settings.get("cov_type") == "cluster":
        raise UnsupportedError(
            "The imputation would ignore how alike the people of a cluster are, so their errors "
            "could be too small. Impute elsewhere with a multilevel model, and use pool()."
        )
    check_not_derived(study.task.variables)
    check_not_nested(study.task.variables)
    if cov_type := settings.get("cov_type"):  # its errors and warnings, once and before the wait
        choose_variance(specification_of(study.template), cov_type, settings.get("cov_kwds"))
    count = min(max(m // 5, 2), 16)
    chains = replicate(partial(run_chain, study.task, -(-m // count)), count, rng, n_jobs, "Chains")
    states = [s for turn in zip(*(c.imputations for c in chains), strict=True) for s in turn][:m]
    with recorded(quiet=True):
        fits = [study.completed(state).fit(**settings) for state in states]
    with recorded() as notes:
        _warn_of_chains(chains)
        warn_of_auxiliary(study.task, names, states[0])
        for variable in study.task.incomplete:
            if isinstance(variable, Continuous):
                report_limits(variable)
    complete_case = _complete_case(study, settings)
    if complete_case is None:
        notes.append("The complete rows are too few to be fitted on their own.")
    variables = tuple(_record(v, study.is_case, states, chains) for v in study.task.incomplete)
    return pooled_results(fits, complete_case, Imputation(variables, names, tuple(notes), BURN_IN))


def _warn_of_chains(chains: list[Draws]) -> None:
    if stalled := sum(chain.stalled for chain in chains):
        cycles = sum(len(next(iter(chain.traces.values()))) for chain in chains)
        warn(
            "not-converged",
            f"In {stalled} of the {cycles} cycles of imputation the model did not converge to a "
            "finite estimate, so its last parameters were used again. The imputations may vary too "
            "little. Simplify the model.",
        )


def _complete_case(study: IncompleteStudy, settings: Mapping[str, Any]) -> HoldsFit | None:
    try:
        with recorded(quiet=True):
            fit: HoldsFit = study.complete_cases().fit(**settings)
    except ValueError:
        return None
    return fit


def _record(
    variable: Variable, is_case: Array, states: list[dict[str, Array]], chains: list[Draws]
) -> ImputedVariable:
    name, unknown = variable.name, variable.unknown
    levels = tuple(as_categories(variable.levels)) if isinstance(variable, Discrete) else ()
    below = variable.below if isinstance(variable, Continuous) else None
    below = np.zeros_like(unknown) if below is None else below

    def counts(who: Array) -> tuple[int, int]:
        return int((who & is_case).sum()), int((who & ~is_case).sum())

    return ImputedVariable(
        name,
        "continuous" if not levels else "binary" if len(levels) == 2 else "categorical",
        counts(unknown & ~below),
        counts(below),
        observed=variable.values[~unknown],
        imputed=np.array([state[name][unknown] for state in states]),
        trace=np.array([chain.traces[name] for chain in chains]),
        levels=levels,
        logged=is_logged(variable),
    )


def check_not_derived(variables: Sequence[Variable]) -> None:
    """Refuse an incomplete number that is a sum, product or logarithm of others.

    Imputed apart from them it would contradict them, and given them its chain could not move.
    """
    complete = ~np.any([variable.unknown for variable in variables], axis=0)
    numbers = {
        v.name: np.asarray(v.clean(v.values[complete]), dtype=float)
        for v in variables
        if isinstance(v, Continuous) or v.is_score
    }
    if complete.sum() < len(numbers) + 10:
        return
    for variable in variables:
        if variable.name in numbers and variable.unknown.any():
            own = numbers[variable.name]
            others = {name: x for name, x in numbers.items() if name != variable.name}
            for words, columns in _relations(others):
                if _is_exact(own, columns):
                    raise DataError(
                        f"{variable.name!r} follows exactly from {words}, so it cannot be imputed "
                        "as a variable of its own. Write it as a term of the formula, which is "
                        "recomputed in each imputation, or compute it for everyone."
                    )


def check_not_nested(variables: Sequence[Variable]) -> None:
    """Refuse two variables that are missing together, if one settles a level of the other.

    Each would hold the other at its starting value, as pack-years and ever smoking do.
    """
    for label, other in permutations(variables, 2):
        if isinstance(label, Discrete) and (label.unknown & other.unknown).any():
            known = ~label.unknown & ~other.unknown
            codes, values = label.values[known], other.values[known]
            for level in np.unique(codes):
                inside, outside = values[codes == level], values[codes != level]
                if min(len(inside), len(outside)) < 10:
                    continue
                if isinstance(other, Discrete):
                    shared = np.isin(outside, inside)
                else:
                    shared = (outside >= inside.min()) & (outside <= inside.max())
                if not shared.any():
                    raise DataError(
                        f"{other.name!r} settles whether {label.name!r} is "
                        f"{label_text(label.levels[level])}, so the two cannot be imputed apart. "
                        f"Put a term such as I({other.name} > 0) in the place of {label.name!r}, "
                        "or combine them into one variable."
                    )


def _relations(numbers: Mapping[str, Array]) -> Iterator[tuple[str, list[Array]]]:
    yield "the other variables", list(numbers.values())
    for a, b in combinations_with_replacement(numbers, 2):
        yield f"I({a}**2)" if a == b else f"{a}:{b}", [numbers[a] * numbers[b]]
    for name, values in numbers.items():
        if values.min() > 0:
            yield f"np.log({name})", [np.log(values)]


def _is_exact(y: Array, columns: list[Array]) -> bool:
    if not columns or not np.ptp(y):
        return False
    x, y = np.array(columns).T, y - y.mean()
    x = x - x.mean(axis=0)
    left = y - x @ np.linalg.lstsq(x, y, rcond=None)[0]
    return bool(left @ left < 1e-10 * (y @ y))


def warn_of_auxiliary(task: Task, names: Sequence[str], state: Mapping[str, Array]) -> None:
    """Test each auxiliary variable, and a subcohort's strata, in one completed study."""
    recomputer, person = task.recomputer, task.recomputer.person
    for variable in (v for v in task.variables if v.name in (*names, SAMPLING_STRATA)):
        exog = recomputer.matrix(recomputer.factors(state), len(person))
        columns = variable.predictors(state.get(variable.name, variable.values))[:, person]
        wider = replace(task.problem, exog=exog).with_columns(columns).identified()
        if len(wider.exog) <= len(exog):  # such as a matching variable
            continue
        found, added = estimate(wider, Variance()), slice(len(exog), None)
        slopes = found.params[added]
        if found.is_regular:
            statistic = float(slopes @ np.linalg.pinv(found.cov[added, added]) @ slopes)
        else:  # Wald's test cannot see a perfect predictor
            plain = estimate(replace(task.problem, exog=exog), Variance())
            statistic = 2 * (found.loglik - plain.loglik)
        if not stats.chi2.sf(statistic, len(slopes)) < 0.001:
            continue
        if variable.name == SAMPLING_STRATA:
            warn(
                "imputation-model",
                "The strata of the subcohort predict the outcome beyond the model's covariates "
                "(p < 0.001). The imputation assumes that they do not, so it may be biased. Put "
                "them in the formula, or in groups=.",
            )
        else:
            warn(
                "imputation-model",
                f"The auxiliary variable {variable.name!r} predicts the outcome beyond the model's "
                "covariates (p < 0.001). The imputation assumes that it does not, so it may be "
                "biased. Put it in the formula, or take it out of auxiliary=.",
            )
