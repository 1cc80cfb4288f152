"""What the results say about risk over time."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import graphics
from .._data.arguments import Column, Frame, Label, Values
from .._fit.holders import HoldsFit
from .._measures.absolute_risk import hazard
from .._pooling.across import Measurable, fits_of
from .._pooling.pooled import HoldsPooled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GivesAbsoluteRisk(Measurable):
    """The cumulative hazard and the absolute risk."""

    def cumulative_hazard(
        self,
        time: Column | None = None,
        data: Frame | None = None,
        *,
        at: Label | Values | None = None,
        start: Label | None = None,
        strata: Column | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The cohort's cumulative hazard, from a nested, case-cohort or whole-cohort fit.

        A sample must have every case in the fit, and a nested one the log sampling weight as its
        offset.

        Parameters
        ----------
        time : column, optional
            For a nested sample, and only for that, the time of each set's case.
        data : DataFrame or mapping, optional
            Covariates, held fixed over time, and any offset that is not a sampling weight; a curve
            for each row. By default all terms are zero.
        at : array_like, optional
            The times to report. By default those of the cases.
        start : float or date, optional
            The time at which the person is alive and free of disease; events after it count. By
            default the beginning of follow-up.
        strata : column or list of str, optional
            For a nested sample, the variables on which controls were matched. Each stratum has its
            own curve, as does each of a cohort fit's ``groups``.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``se``, indexed by time, and before that by
            stratum and by row of `data` where there are several. Limits are on the log scale,
            on which imputations are pooled too.

        References
        ----------
        Borgan O, Goldstein L, Langholz B (1995). Methods for the analysis of sampled cohort data in
        the Cox proportional hazards model. Annals of Statistics 23.
        """
        request = hazard.Request(time, data, at, start, strata, alpha)
        return hazard.cumulative_hazard(self._fits, request)

    def absolute_risk(
        self,
        time: Column | None = None,
        data: Frame | None = None,
        *,
        at: Label | Values | None = None,
        start: Label | None = None,
        competing: Measurable | Frame | None = None,
        strata: Column | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The risk of disease by each time, from a nested, case-cohort or whole-cohort fit.

        With `competing` it is the chance of the disease before the competing event. Without, it is
        the net risk, 1 - exp(-`cumulative_hazard`), which would hold if nobody died of anything
        else. A sample must have every case in the fit, and a nested one the log sampling weight as
        its offset.

        Parameters
        ----------
        time : column, optional
            For a nested sample, and only for that, the time of each set's case.
        data : DataFrame or mapping, optional
            Covariates, held fixed over time, and any offset that is not a sampling weight; a curve
            for each row. By default all terms are zero.
        at : array_like, optional
            The times to report. By default those of the cases.
        start : float or date, optional
            The time at which the person is alive and free of disease; events after it count. By
            default the beginning of follow-up.
        competing : CaseControlResults, PooledResults or DataFrame, optional
            The fit of the competing event, in the same cohort and on the same time scale. Or its
            rates, taken as known: ``start``, ``stop`` and ``rate`` per unit of time (a day, for
            dates), without gaps over the period.
        strata : column or list of str, optional
            For a nested sample, the variables on which controls were matched. Each stratum has its
            own curve, as does each of a cohort fit's ``groups``.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``se``, indexed by time, and before that by
            stratum and by row of `data` where there are several. ``columns.name`` is "net risk" or
            "absolute risk". The first has the limits of the hazard; the second has limits on the
            log scale, which count both fits and their correlation. Imputations are pooled on the
            same scales.

        References
        ----------
        Benichou J, Gail MH (1990). Estimates of absolute cause-specific risk in cohort studies.
        Biometrics 46.

        Langholz B, Borgan O (1997). Estimation of absolute risk from nested case-control data.
        Biometrics 53.

        Examples
        --------
        >>> import ccmodels as cc
        >>> cohort = cc.datasets.load_wilms()
        >>> sets = cc.sample_risk_sets(cohort, time="edrel_untied", status="rel", rng=1)
        >>> fit = cc.ConditionalLogit.from_formula(
        ...     "case ~ unfav", sets, groups="set", offset="sampling_offset"
        ... ).fit()
        >>> fit.absolute_risk("set_time", {"unfav": 0}, at=[1000])["estimate"].round(1).tolist()
        [0.1]
        """
        request = hazard.Request(time, data, at, start, strata, alpha)
        if isinstance(competing, list | tuple):
            raise TypeError(
                "competing= takes one fit, or a DataFrame of rates. For several competing events, "
                "fit one model whose status is any of them."
            )
        other = fits_of(competing) if isinstance(competing, HoldsFit | HoldsPooled) else competing
        return hazard.absolute_risk(self._fits, request, other)

    def plot_cumulative_risk(
        self, time: Column | None = None, data: Frame | None = None, **options: Any
    ) -> "Figure":
        """Draw `absolute_risk` over time, with its pointwise band.

        Parameters
        ----------
        time : column, optional
            For a nested sample, and only for that, the time of each set's case.
        data : DataFrame or mapping, optional
            Covariates, held fixed over time, and any offset that is not a sampling weight; a curve
            for each row. By default all terms are zero.
        **options
            ``start``, ``competing``, ``strata`` and ``alpha`` for `absolute_risk`, and ``ax``,
            where to draw.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_cumulative_risk(self, time, data, **options)
