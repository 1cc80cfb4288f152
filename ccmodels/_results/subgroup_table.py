"""The table of one exposure within subgroups."""

from collections.abc import Mapping, Sequence

from .._data.arguments import Label
from .._paper.imputed_tables import analysis_of
from .._paper.subgroup_table import subgroup_table
from .table import Table


class TabulatesSubgroups:
    """The results of a regression on people's exposures, single or pooled."""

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
        return Table(subgroup_table(analysis_of(self), exposure, by, *options))
