"""The measures that the results of one fit and pooled results share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import graphics
from .._data.arguments import Column, Frame, Label, Numbers, Values, Vector
from .._fit.answers import HypothesisTest
from .._fit.fit import HoldsFit
from .._fit.predict import prediction
from .._measures import attributable, form_tests, interaction, relative_risk
from .._measures.absolute_risk import hazard
from .._measures.interaction import InteractionLimits
from .._pooling.fits import Fits, HoldsPooled, fits_of
from .._pooling.prediction import pooled_prediction

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Measures:
    """Comparisons of exposures, tests of curves, and absolute risks."""

    @property
    def _fits(self) -> Fits:
        return fits_of(self)

    def predict(
        self,
        data: Frame | None = None,
        groups: Column | None = None,
        which: prediction.Which = "mean",
        *,
        offset: Column | None = None,
        prevalence: float | None = None,
        exog: Frame | None = None,
    ) -> Vector:
        """Predictions for new rows, or for the fitted ones.

        Parameters
        ----------
        data : DataFrame, mapping or array_like, optional
            New rows. By default the fitted ones.
        groups : column, optional
            The matched sets of the rows. By default the column that the model used.
        which : {"mean", "relative_risk", "log_relative_risk", "absolute_risk"}, default "mean"
            The mean is the chance of being a case: in the sample, or in a matched model given
            the set. A set has as many cases as its outcome column shows, and otherwise one.
            For `Poisson` it is the expected events, at the fitted baseline rate of the row's group.
            Relative risks are against all terms zero, and leave out the offset.
        offset : column, optional
            The offset of the rows. By default the column that the model used.
        prevalence : float, optional
            The overall risk in the population, for absolute risks from a fit without it.
        exog : DataFrame, mapping or array_like, optional
            statsmodels' name for `data`.

        Returns
        -------
        Series or ndarray
            A value for each row, NaN if it is incomplete. An array if nothing had labels.
            Imputations are averaged on the log scale; risks on the logit scale, and chances
            within sets as they are.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.predict({"est": [1], "gall": [1]}, which="relative_risk").round(1).tolist()
        [29.6]
        """
        if data is not None and exog is not None:
            raise TypeError("Give data or exog, not both.")
        request = prediction.Request(
            exog if data is None else data, groups, which, offset, prevalence
        )
        return pooled_prediction(self._fits, request)

    @property
    def fittedvalues(self) -> Vector:
        """Each fitted row's chance of being a case, or its expected events; see `predict`."""
        return self.predict()

    def relative_risk(
        self, data: Frame, reference: Frame | None = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """The relative risk of given covariates, with Wald limits on the log scale.

        Parameters
        ----------
        data : DataFrame or mapping
            The model's variables, with a row for each relative risk wanted.
        reference : DataFrame or mapping, optional
            One row, or one for each row of `data`. Variables that it leaves out take their values
            from `data`, so ``reference={"dose": 0}`` gives the effect of dose at each row's other
            covariates. The default is all terms zero.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue``, with the index of `data`.
            ``columns.name`` names the comparison. A row that depends on an infinite estimate, or
            on one at the boundary, has profile limits where they can be had, and a warning.
            Imputations are pooled on the log scale.

        Raises
        ------
        DataError
            If the data cannot tell, as when a row and its reference differ in a matching variable.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.relative_risk({"est": [1], "gall": [1]}).round(2)
        est: 1 v 0; gall: 1 v 0  estimate  lower   upper  pvalue
        0                           29.65   8.58  102.43     0.0
        """
        return relative_risk.relative_risk(self._fits, data, reference, alpha)

    def dose_response(
        self,
        variable: str,
        values: Numbers | None = None,
        reference: float | None = None,
        *,
        at: Mapping[str, Label] | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The relative risk along one variable, through all the terms in which it appears.

        Parameters
        ----------
        variable : str
            A numeric variable of the model.
        values : array_like, optional
            Where to compute the curve. By default 100 points across the observed range, or the
            levels of a categorical term.
        reference : float, optional
            The value at which the relative risk is 1. By default zero for an excess risk or if
            zero is in range, else the lowest value.
        at : mapping, optional
            Values of the other variables, needed where they change these relative risks.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` (Wald limits on the log scale) and ``pvalue``,
            indexed by `values`. ``attrs["reference"]`` holds the reference, and ``columns.name``
            names the comparison. Imputations are pooled on the log scale.

        Examples
        --------
        >>> import ccmodels as cc
        >>> table = cc.datasets.load_berry_table1()
        >>> fit = cc.LinearOdds.from_formula("cases + controls ~ dose", table).fit()
        >>> fit.dose_response("dose", [500, 1000])["estimate"].round(2).tolist()
        [1.6, 2.19]
        """
        return relative_risk.dose_response(self._fits, variable, values, reference, at, alpha)

    def interaction(
        self,
        a: str,
        b: str,
        alpha: float = 0.05,
        method: InteractionLimits = "delta",
        *,
        levels: Mapping[str, tuple[Label, Label]] | None = None,
        at: Mapping[str, Label] | None = None,
    ) -> pd.DataFrame:
        """The interaction of two exposures, on the additive and multiplicative scales.

        Parameters
        ----------
        a, b : str
            Variables of the model. A log-linear model needs their product term, or it imposes a
            multiplicative joint effect.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {"delta", "mover"}, default "delta"
            Limits by the delta method (Hosmer and Lemeshow), or by recovering variances from the
            limits of the odds ratios (Zou). The p-values agree with the limits.
        levels : mapping, optional
            ``{variable: (unexposed, exposed)}``. By default a variable's two values, or 0 and 1.
            The unexposed one is the reference that the formula names, the first of an ordered
            categorical, a negative word such as "never", or zero; failing those it is the first,
            with a warning. ``columns.name`` of the answer shows the choice.
        at : mapping, optional
            Values of the other variables, needed where they change these relative risks.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue``. With R11, R10 and R01 the relative
            risks of both exposures and of each alone, the rows are ``reri``, R11 - R10 - R01 + 1;
            ``ap``, that over R11; ``synergy``, (R11 - 1) / (R10 + R01 - 2); and
            ``multiplicative``, R11 / (R10 R01). Imputations are pooled on the log scale for the
            last two, and on the measure's own for the first two.

        References
        ----------
        Hosmer DW, Lemeshow S (1992). Confidence interval estimation of interaction. Epidemiology 3.

        Zou GY (2008). On the estimation of additive interaction by use of the four-by-two table and
        beyond. American Journal of Epidemiology 168.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_esoph()
        >>> fit = cc.UnconditionalLogit.from_formula("case ~ alc80 * tob10", study).fit()
        >>> fit.interaction("alc80", "tob10")["estimate"].round(2).to_dict()
        {'reri': 1.99, 'ap': 0.21, 'synergy': 1.3, 'multiplicative': 0.71}
        """
        return interaction.interaction(self._fits, a, b, alpha, method, levels, at)

    def attributable_fraction(
        self,
        exposure: str | Sequence[str],
        alpha: float = 0.05,
        *,
        reference: Label | Mapping[str, Label] | None = None,
    ) -> pd.DataFrame:
        """The share of the population's cases attributable to an exposure, adjusted by the model.

        The cases must represent all the cases of the population, once given any sampling weights.
        In a two-phase study the measured cases are weighted up to those of their stratum.

        Parameters
        ----------
        exposure : str or list of str
            A variable of the model. With several, the share that removing them all would prevent.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        reference : scalar or mapping, optional
            The unexposed level, or one for each variable. By default zero, or the reference
            category.

        Returns
        -------
        DataFrame
            One row, named for the exposure: ``estimate``, ``lower``, ``upper`` and ``se``. The
            limits are symmetric in log(1 - fraction), and allow for the sampling of cases. They
            are NaN after separation. Imputations are pooled on that scale. A nested sample's
            sets are taken as independent, so its limits are a little wide if the disease is common.

        References
        ----------
        Bruzzi P, Green SB, Byar DP, Brinton LA, Schairer C (1985). Estimating the population
        attributable risk for multiple risk factors using case-control data. American Journal of
        Epidemiology 122.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.attributable_fraction("est").round(2)
        est: as observed v 0  estimate  lower  upper    se
        est                       0.78   0.55   0.89  0.08
        """
        return attributable.attributable_fraction(self._fits, exposure, alpha, reference)

    def plot_dose_response(
        self, variable: str, levels: pd.DataFrame | None = None, **options: Any
    ) -> Figure:
        """Draw `dose_response` with its band, over the odds ratios of dose groups.

        Parameters
        ----------
        variable : str
            A numeric variable of the model.
        levels : DataFrame, optional
            Odds ratios of dose groups from `odds_ratios_by_level`, indexed by dose or by
            intervals of dose. The curve is then taken against their reference level.
        **options
            ``values``, ``reference``, ``at`` and ``alpha`` for `dose_response`; ``yscale``, "log"
            or "linear"; and ``ax``, where to draw. See `ccmodels.graphics.plot_dose_response`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_dose_response(self, variable, levels, **options)

    def test_nonlinearity(self, variable: str) -> HypothesisTest:
        """Test the fitted curve in a variable against a straight line.

        The line is straight on the scale on which the variable enters the model: the log odds
        ratio, or the excess relative risk. For ``rcs(np.log(x), 4)`` it is straight in
        ``np.log(x)``. With products, as in ``rcs(x, 4) * sex``, the null is a line for each sex.

        Parameters
        ----------
        variable : str
            A numeric variable that the formula has as a spline (``rcs``, ``pspline``, ``bs``,
            ``cr``) or a polynomial. For one that is only a straight line, see `test_curvature`.

        Returns
        -------
        HypothesisTest
            The likelihood ratio's where that is valid, else Wald's. It states its null. For
            ``pspline`` it is a restricted score test, which allows for the choice of smoothness
            and is not chi-squared, so its ``df`` is None. Where imputations differ it is the
            pooled Wald test (D1); for an excess risk or a Firth fit, the fits' own statistics are
            pooled (D2).

        References
        ----------
        Harrell FE (2015). Regression Modeling Strategies, 2nd edition. Springer. Chapter 2.

        Examples
        --------
        >>> import ccmodels as cc
        >>> table = cc.datasets.load_berry_table1()
        >>> fit = cc.UnconditionalLogit.from_formula("cases + controls ~ rcs(dose, 3)", table).fit()
        >>> fit.test_nonlinearity("dose").df
        1
        """
        return form_tests.pooled_nonlinearity(self._fits, variable)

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
        request = hazard.RiskRequest(time, data, at, start, strata, alpha)
        return hazard.cumulative_hazard(self._fits, request)

    def absolute_risk(
        self,
        time: Column | None = None,
        data: Frame | None = None,
        *,
        at: Label | Values | None = None,
        start: Label | None = None,
        competing: HoldsFit | HoldsPooled | Frame | None = None,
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
        request = hazard.RiskRequest(time, data, at, start, strata, alpha)
        if isinstance(competing, list | tuple):
            raise TypeError(
                "competing= takes one fit, or a DataFrame of rates. For several competing events, "
                "fit one model whose status is any of them."
            )
        other = fits_of(competing) if isinstance(competing, HoldsFit | HoldsPooled) else competing
        return hazard.absolute_risk(self._fits, request, other)

    def plot_cumulative_risk(
        self, time: Column | None = None, data: Frame | None = None, **options: Any
    ) -> Figure:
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
