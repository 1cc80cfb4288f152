"""Table 2 of a paper, for several subtypes."""

from collections.abc import Mapping, Sequence

from .._data.arguments import Label
from .._fit.holders import fit_of
from .._paper.exposure_ratios import Method
from .._paper.subtype_table import subtype_table
from .table import Table


class TabulatesSubtypes:
    """The results of a model of several subtypes."""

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
        """Counts and odds ratios in a column for each subtype, with the test of heterogeneity.

        The model is refitted for each exposure, with its groups or score in place of its own
        terms, and with the same rows, design, common terms, covariance and penalty.

        Parameters
        ----------
        exposures : str or list of str, optional
            Columns of the data; by default the model's variables. One that is not in the model
            is added to it alone, with a ratio for each subtype, on the rows where it is known.
        quantiles : int or mapping, optional
            Cut every numeric exposure, or those named, at quantiles among all the controls used.
        per : float or mapping, optional
            The unit of a numeric exposure or of its trend, as in ``{"age": 10}``.
        crude : bool, default True
            Also show each exposure alone. A matched study stays matched.
        trend : bool, default True
            Add a trend for quantile groups and ordered categoricals.
        labels : mapping, optional
            Words for the columns, beside those of ``data.attrs["labels"]``.
        method : {None, "wald", "profile"}
            The limits and p-values of the ratios. By default Wald's, but from the likelihood,
            where it is valid, for Firth's penalty or an infinite estimate.
        effectiveness : bool, default False
            Show 100 (1 - ratio), as for a vaccine against each strain.
        reference : value or mapping, optional
            The unexposed level, or the number of a quantile group from 1.
        alpha : float, default 0.05
            One minus the confidence level.

        Returns
        -------
        Table
            Its ``frame`` has ``variable``, ``level``, ``model`` ("crude" or "adjusted"),
            ``subtype``, ``cases``, ``controls``, ``estimate``, ``lower``, ``upper``, ``pvalue``
            and ``pvalue_heterogeneity``. The last is the test of `test_heterogeneity`, for all
            the levels together or for a trend; it is NaN for a common term. In a matched study
            the controls are those of the subtype's own sets.

        References
        ----------
        Dubin N, Pasternack BS (1986). Risk assessment for case-control subgroups by polychotomous
        logistic regression. American Journal of Epidemiology 123.
        """
        options = (quantiles, per, crude, trend, labels, method, effectiveness, reference, alpha)
        return Table(subtype_table(fit_of(self), exposures, *options))
