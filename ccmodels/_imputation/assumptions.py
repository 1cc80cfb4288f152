"""Signs that the models of the covariates cannot be right."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy import stats

from .._core.arrays import Array
from .._core.solve.estimation import Variance, estimate
from .._support.notes import warn
from .._support.text import label_text
from ..exceptions import DataError
from .chain import Task
from .people import SAMPLING_STRATA
from .variables import Continuous, Discrete, Variable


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
