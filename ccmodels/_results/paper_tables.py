"""The tables for a paper, from one fit or several, single or pooled."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .._data.arguments import Label
from .._paper import exposure_table as measure
from .._paper.exposure_ratios import Method
from .._paper.subgroup_table import subgroup_table
from .._pooling.fits import fits_of
from .table import Table


class PaperTables:
    """The results of a regression on people's exposures, single or pooled."""

    def exposure_table(
        self,
        exposures: str | Sequence[str] | None = None,
        quantiles: int | Mapping[str, int] | None = None,
        per: float | Mapping[str, float] | None = None,
        crude: bool = True,
        trend: bool = True,
        labels: Mapping[str, str] | None = None,
        *,
        method: Method = None,
        effectiveness: bool = False,
        reference: Label | Mapping[str, Label] | None = None,
        alpha: float = 0.05,
    ) -> Table:
        """Counts, crude and adjusted ratios and a trend for each exposure: a paper's Table 2.

        The model is refitted for each exposure, with its groups or score in place of its own
        terms, on the same rows and with the same design, offset, covariance and penalty.

        With imputed data every imputation has the same levels, cuts and scores. Each row is pooled
        by Rubin's rules or through the profiles, counts are means, and exact limits are refused.

        Parameters
        ----------
        exposures : str or list of str, optional
            Columns of the data; by default the model's variables. One that is not in the model
            is added to it alone, on the rows where it is known.
        quantiles : int or mapping, optional
            Cut every numeric exposure, or those named, into so many groups at quantiles among
            the controls used, or the subcohort. Groups include their upper end; tied cuts merge.
        per : float or mapping, optional
            The unit of a numeric exposure or of its trend, as in ``{"age": 10}``.
        crude : bool, default True
            Also show each exposure alone. A matched study stays matched.
        trend : bool, default True
            Add a trend for quantile groups, scored by the controls' median in each, and for an
            ordered categorical of three or more levels, scored by rank among its declared levels,
            empty ones too. The risk windows of a self-controlled series are not a dose, and have
            none.
        labels : mapping, optional
            Words for the columns, beside those of ``data.attrs["labels"]``.
        method : {None, "wald", "profile", "exact", "midp"}
            The limits and p-values. By default Wald's, but from the likelihood, where it is
            valid, for an excess risk, Firth's penalty or an infinite estimate. The last two give
            exact conditional ones for the crude ratio of each level.
        effectiveness : bool, default False
            Show 100 (1 - ratio), as for a vaccine in a test-negative study.
        reference : value or mapping, optional
            The unexposed level, or the number of a quantile group from 1. By default the level
            that the formula names, the first of an ordered categorical, a word such as "no" or
            "never", or zero.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Table
            Its ``frame`` has ``variable``, ``level``, ``model`` ("crude" or "adjusted"),
            ``cases``, ``controls``, ``estimate``, ``lower``, ``upper`` and ``pvalue``. The
            reference has a ratio of 1, and a trend is the level "trend". An excess b is shown
            as 1 + b. A model without terms has only crude rows.

        References
        ----------
        Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I:
        The Analysis of Case-Control Studies. IARC. Chapters 4 to 7.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.exposure_table("est").frame["estimate"].round(2).tolist()
        [1.0, 7.95, 1.0, 8.29]
        """
        options = (quantiles, per, crude, trend, labels, method, effectiveness, reference, alpha)
        return Table(measure.exposure_table({"adjusted": fits_of(self)}, exposures, *options))

    def subgroup_table(
        self,
        exposure: str,
        by: str | Sequence[str],
        *,
        per: float | Mapping[str, float] | None = None,
        reference: Label | Mapping[str, Label] | None = None,
        labels: Mapping[str, str] | None = None,
        effectiveness: bool = False,
        alpha: float = 0.05,
    ) -> Table:
        """The ratio of an exposure within subgroups, with the test of interaction.

        Each `by` variable has one model: this one, with the variable's products with the exposure
        and, unless it was matched on, its own log-linear effect. Other effects are taken as common
        to the subgroups. The test is the likelihood ratio's where that is valid, and otherwise
        Wald's. Limits are Wald's, but from a valid likelihood for an excess risk, Firth's penalty
        or an infinite estimate.

        With imputed data the ratios and the test are pooled, and counts are means. The imputation
        model must have had the products, or differences between subgroups are biased towards none.

        Parameters
        ----------
        exposure : str
            A column of the data: two or more levels, or a quantity that enters the model as a
            straight line or a logarithm. It is added to the model if it is not there.
        by : str or list of str
            The columns that define subgroups, each in turn. They need not be in the model. A row
            in which one is missing is left out of that variable's model alone.
        per : float, optional
            The unit of a quantity; by default 1. A logarithm is shown per doubling.
        reference : label, optional
            The unexposed level. By default the level that the formula names, the first of an
            ordered categorical, a word such as "no" or "never", or zero.
        labels : mapping, optional
            Words for the columns, beside those of ``data.attrs["labels"]``.
        effectiveness : bool, default False
            Show 100 (1 - ratio), as for a vaccine in a test-negative study.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Table
            Its ``frame`` has a row for each subgroup and comparison, with ``variable``, ``level``,
            ``comparison`` (such as "current v never"), the ``cases`` and ``controls`` in the whole
            subgroup, ``estimate``, ``lower``, ``upper``, ``pvalue``, and the variable's
            ``pvalue_interaction``. An excess b is shown as 1 + b. A ratio that a subgroup cannot
            estimate is NaN.

        References
        ----------
        Breslow, N. E. and Day, N. E. (1980). Statistical Methods in Cancer Research, Volume I:
        The Analysis of Case-Control Studies. IARC. Chapters 6 and 7.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.subgroup_table("est", by="hyp").frame["estimate"].round(2).tolist()
        [10.19, 4.69]
        """
        options = (per, reference, labels, effectiveness, alpha)
        return Table(subgroup_table(fits_of(self), exposure, by, *options))


def exposure_table(
    fits: Mapping[str, PaperTables],
    exposures: str | Sequence[str] | None = None,
    quantiles: int | Mapping[str, int] | None = None,
    per: float | Mapping[str, float] | None = None,
    crude: bool = True,
    trend: bool = True,
    labels: Mapping[str, str] | None = None,
    *,
    method: Method = None,
    effectiveness: bool = False,
    reference: Label | Mapping[str, Label] | None = None,
    alpha: float = 0.05,
) -> Table:
    """The ratios of some exposures in several models, side by side.

    The first model gives the crude ratios, the levels and the cuts. Models that were fitted to
    different people each keep their own counts, with a warning. Pooled results may stand beside a
    single fit, such as that of the complete cases.

    Parameters
    ----------
    fits : mapping
        Fitted models by their headings, as in ``{"Model 1": fit1, "Model 2": fit2}``.
    exposures : str or list of str, optional
        Columns of the data; by default the first model's variables. One that is not in a model is
        added to it alone.
    quantiles : int or mapping, optional
        Cut every numeric exposure, or those named, at quantiles among the controls used.
    per : float or mapping, optional
        The unit of a numeric exposure or of its trend, as in ``{"age": 10}``.
    crude : bool, default True
        Also show each exposure alone, in the design of the first model.
    trend : bool, default True
        Add a trend for quantile groups and ordered categoricals.
    labels : mapping, optional
        Words for the columns, beside those of ``data.attrs["labels"]``.
    method : {None, "wald", "profile", "exact", "midp"}
        The limits and p-values, as in `CaseControlResults.exposure_table`.
    effectiveness : bool, default False
        Show 100 (1 - ratio).
    reference : value or mapping, optional
        The unexposed level, or the number of a quantile group from 1.
    alpha : float, default 0.05
        One minus the confidence level.

    Returns
    -------
    Table
        Its ``frame`` has ``variable``, ``level``, ``model`` ("crude" or a key of `fits`),
        ``cases``, ``controls``, ``estimate``, ``lower``, ``upper`` and ``pvalue``.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fits = {
    ...     name: cc.ConditionalLogit.from_formula(formula, study, groups="set").fit()
    ...     for name, formula in {"Model 1": "case ~ est", "Model 2": "case ~ est + gall"}.items()
    ... }
    >>> cc.exposure_table(fits, "est", crude=False).frame["estimate"].round(2).tolist()
    [1.0, 7.95, 1.0, 8.29]
    """
    if not isinstance(fits, Mapping) or not fits or not all(isinstance(key, str) for key in fits):
        raise TypeError("fits must map headings to fitted models, as in {'Model 1': fit}.")
    held = {key: fits_of(results, f"fits[{key!r}]") for key, results in fits.items()}
    options = (quantiles, per, crude, trend, labels, method, effectiveness, reference, alpha)
    return Table(measure.exposure_table(held, exposures, *options))
