"""The influence of each set and each row on a fit."""

from dataclasses import dataclass

import pandas as pd

from .._saving.state import Saved


@dataclass(frozen=True, eq=False, repr=False)
class Influence(Saved):
    """Diagnostics by matched set (by row in an unmatched study), and by row.

    A fit's ``get_influence`` makes it. In a cohort the person takes the place of the set, and
    `resid` is the martingale residual: the row's events less those expected, without its weight.

    Attributes
    ----------
    dfbeta : DataFrame
        The estimates less the estimates without the set, to first order; a column a parameter.
    dfbetas : DataFrame
        The same in standard errors.
    cooks_distance : Series
        The squared length of `dfbeta` in the metric of the information, over the parameter count.
    leverage : Series
        Each row's share of the information. The shares sum to the number of parameters.
    resid, resid_pearson : Series
        Each row's cases less the fitted number, plain and in standard deviations.

    References
    ----------
    Pregibon D (1984). Data analytic methods for matched case-control studies. Biometrics 40.

    Examples
    --------
    >>> import ccmodels as cc
    >>> study = cc.datasets.load_endometrial()
    >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
    >>> fit.get_influence().summary_frame().columns.tolist()
    ['cooks_distance', 'dfb_est', 'dfb_gall']
    """

    dfbeta: pd.DataFrame
    dfbetas: pd.DataFrame
    cooks_distance: pd.Series
    leverage: pd.Series
    resid: pd.Series
    resid_pearson: pd.Series

    def summary_frame(self) -> pd.DataFrame:
        """Cook's distance and `dfbetas` in one table.

        Returns
        -------
        DataFrame
            A row for each set (each row, if unmatched): ``cooks_distance``, and for each
            parameter its name prefixed ``dfb_``.
        """
        return pd.concat([self.cooks_distance, self.dfbetas.add_prefix("dfb_")], axis=1)

    def __repr__(self) -> str:
        return f"The most influential:\n{self.summary_frame().nlargest(5, 'cooks_distance')}"
