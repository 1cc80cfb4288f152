"""The results of a model fitted to several imputations."""

from collections.abc import Iterable, Mapping, Sequence

from .._fit.holders import HoldsFit, fit_of
from .._pooling.agreement import check_alike, check_poolable
from .._pooling.pooled import Imputation, Pooled
from .._pooling.troubles import warn_of_troubles
from .._support.notes import public, recorded
from ..exceptions import DataError
from .case_control import CaseControlResults
from .exposure_table import TabulatesExposures
from .pooled_diagnostics import PooledDiagnostics
from .pooled_measures import PooledMeasures
from .pooled_refusals import RefusesUnpooled
from .pooled_study import PooledStudy
from .subgroup_table import TabulatesSubgroups


@public
class PooledResults(
    PooledMeasures,
    PooledStudy,
    TabulatesExposures,
    TabulatesSubgroups,
    PooledDiagnostics,
    RefusesUnpooled,
):
    """One model fitted to several completed data sets, and pooled by Rubin's rules.

    `fit_imputed` and `pool` make it. It is read as a single fit is: start with `summary` and
    `odds_ratios`. Members that need one likelihood, such as ``aic`` and ``compare_lr_test``,
    raise `UnsupportedError` and say what to use instead.

    References
    ----------
    Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.
    """


def pooled_results(
    fits: Iterable[HoldsFit],
    complete_case: HoldsFit | None = None,
    imputation: Imputation | None = None,
    notes: Sequence[str] = (),
) -> PooledResults:
    """Pool fits that are known to be of one model, with counted warnings of their troubles."""
    fits = list(fits)
    pooled = Pooled(tuple(map(fit_of, fits)))
    check_poolable(pooled.first)
    return PooledResults(fits, complete_case, imputation, [*notes, *warn_of_troubles(pooled)])


@public
def pool(fits: Iterable[CaseControlResults]) -> PooledResults:
    """Pool the fits of one model to data sets that were imputed elsewhere.

    The imputations must have allowed for the outcome and the design. One that ignored the
    matching biases a matched analysis, and pooling cannot repair that; `fit_imputed` avoids it.

    Parameters
    ----------
    fits : iterable of results
        Two or more, one for each completed data set. They must have the same model, options,
        people and outcomes. Knots, centres and cuts of imputed variables must be written as
        numbers in the formula, so that they are the same in each.

    Returns
    -------
    PooledResults
        The estimates, limits and tests. A warning says if there are too few imputations, and
        counts those in which the fit was infinite, at the boundary, or did not converge.

    Raises
    ------
    DataError
        If the fits differ in anything but the values of their covariates.

    References
    ----------
    Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    von Hippel PT (2020). How many imputations do you need? A two-stage calculation using a
    quadratic rule. Sociological Methods and Research 49.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> completed = [study.copy() for _ in range(5)]  # in place of an imputer's output
    >>> fits = [
    ...     cc.ConditionalLogit.from_formula("case ~ est + gall", data, groups="set").fit()
    ...     for data in completed
    ... ]
    >>> cc.pool(fits).odds_ratios().round(2)
          estimate  lower  upper  pvalue
    est       8.29    3.5  19.62     0.0
    gall      3.58    1.6   8.00     0.0
    """
    fits = fits if isinstance(fits, Iterable) else [fits]
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    if len(results) < 2:
        raise DataError(
            f"pool() needs at least two fits, one for each imputation, not {len(results)}. "
            "A single imputation cannot show how uncertain the missing values are."
        )
    held = [fit_of(each, f"fits[{number}]") for number, each in enumerate(results)]
    models = list(dict.fromkeys(type(each.model).__name__ for each in results))
    if len(models) > 1:
        raise DataError(
            f"The fits are of different models: {', '.join(models)}. Fit the same model to each "
            "completed data set."
        )
    with recorded() as notes:
        check_alike(held)
    return pooled_results(results, notes=notes)
