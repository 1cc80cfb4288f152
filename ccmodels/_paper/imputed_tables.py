"""What a table from imputed data must say, and which of its rows the imputation cannot support.

Imputed values hold only the associations of the model that drew them (Meng 1994).
"""

from collections.abc import Iterable, Mapping

from .._data.values.columns import as_labels
from .._fit.variants import further_variable
from .._pooling.fits import Fits
from .._support.text import plural
from ..exceptions import DataError, UnsupportedError
from .exposure_coding import matched_on


def imputed_here(analysis: Fits) -> dict[str, int]:
    """The number of values of each variable that were drawn from the analysis's own model."""
    if analysis.imputation is None:
        return {}
    return {v.name: sum(v.missing) + sum(v.below_limit) for v in analysis.imputation.variables}


def what_was_imputed(pooled: Fits, shown: Iterable[str], labels: Mapping[str, str]) -> list[str]:
    """In words. Of data imputed elsewhere, it is only known which variables differ."""
    if pooled.imputation is not None:
        counts = imputed_here(pooled).items()
        return [f"{labels.get(name, name)} ({plural(n, 'value')})" for name, n in counts]
    names = dict.fromkeys([*pooled.first.predictor.variables, *shown])
    return [labels.get(name, name) for name in names if _differs(pooled, name)]


def _differs(pooled: Fits, name: str) -> bool:
    first, *others = (as_labels(further_variable(fit, name)[0]) for fit in pooled.fits)
    return not all(first.equals(other) for other in others)


def check_variable(analysis: Fits, name: str) -> None:
    """Refuse a variable that was imputed without regard to disease, or only in some data sets."""
    if not analysis.is_pooled:
        return
    if name in imputed_here(analysis) and name not in analysis.first.predictor.variables:
        raise UnsupportedError(
            f"{name!r} was imputed as an auxiliary variable, as if it had no effect of its own, "
            "so a table would be biased towards none. Put it in the formula, and impute again."
        )
    if len({further_variable(fit, name)[1].tobytes() for fit in analysis.fits}) > 1:
        raise DataError(
            f"{name!r} is missing in different rows in different imputations. Complete it in all."
        )


def was_ignored(analysis: Fits, name: str) -> bool:
    """Whether other variables were imputed as if this one had no effect."""
    fit = analysis.first
    return bool(imputed_here(analysis)) and name not in {*fit.predictor.variables, *matched_on(fit)}
