"""What the results of every model share: limits, likelihood tests and the summary."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import graphics
from .._core.designs.base import Resample
from .._data.arguments import Grid, Numbers, Vector
from .._fit.answers import HypothesisTest
from .._fit.fit import fit_of
from .._fit.inference import likelihood_tests, limits, nesting
from .._fit.inference.limits import Interval
from .._measures.bootstrap import bootstrap
from .._report import fit_summary
from .._support.parallel import Seed
from .bootstrap import BootstrapResults
from .statsmodels_members import StatsmodelsResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LikelihoodResults(StatsmodelsResults):
    """Results with likelihood-ratio tests, profile limits and a summary."""

    @property
    def llf(self) -> float:
        """The log-likelihood, without binomial coefficients or any penalty."""
        return self._fit.estimate.loglik

    @property
    def llf_penalized(self) -> float:
        """The log-likelihood that was maximised: `llf` plus Firth's penalty, if there is one."""
        return likelihood_tests.maximised_loglik(self._fit)

    @property
    def llnull(self) -> float:
        """The log-likelihood with every term but the intercept zero."""
        return likelihood_tests.null_loglik(self._fit)

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the null model; penalised if the fit was."""
        return likelihood_tests.overall_statistic(self._fit)

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`; NaN with modifiers or a free lambda, which the null lacks."""
        return likelihood_tests.overall_pvalue(self._fit)

    @property
    def lr_pvalues(self) -> Vector:
        """A likelihood-ratio p-value for each parameter; penalised if the fit was.

        NaN for the intercept, and where the modifiers or lambda would vanish with the parameter.
        """
        fit = self._fit
        likelihood_tests.check_likelihood(fit, "The likelihood-ratio test")
        values = [likelihood_tests.lr_pvalue(fit, j) for j in range(len(fit.names))]
        return fit.labelled(np.array(values))

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, 1 - `llf` / `llnull`.

        References
        ----------
        McFadden D (1974). Conditional logit analysis of qualitative choice behavior. In Zarembka P
        (editor), Frontiers in Econometrics. Academic Press.
        """
        likelihood_tests.check_likelihood(self._fit, "The pseudo R-squared")
        return 1 - self.llf / self.llnull

    @property
    def aic(self) -> float:
        """Akaike's information criterion, -2 `llf` + 2 `df_modelwc`.

        References
        ----------
        Akaike H (1974). A new look at the statistical model identification. IEEE Transactions on
        Automatic Control 19.
        """
        return likelihood_tests.information_criterion(self._fit, "AIC", 2)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the people used as the sample size.

        References
        ----------
        Schwarz G (1978). Estimating the dimension of a model. Annals of Statistics 6.
        """
        cost = np.log(self._fit.declared.sample_size)
        return likelihood_tests.information_criterion(self._fit, "BIC", cost)

    def conf_int(self, alpha: float = 0.05, method: Interval = None) -> Grid:
        """Confidence limits of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {None, "wald", "log", "profile"}
            None is what the summary shows. That is the profile likelihood for excess-risk terms,
            modifiers, lambda, infinite estimates and penalised fits, where the likelihood is valid
            and the covariance is not a sandwich; otherwise Wald. ``"log"`` is Berry's interval on
            the log scale for excess-risk terms, and Wald for the rest.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the lower limit in column 0 and the upper in column 1.
            A profile limit may be infinite, or at the edge where some relative risk is zero.

        References
        ----------
        Venzon DJ, Moolgavkar SH (1988). A method for computing profile-likelihood-based confidence
        intervals. Applied Statistics 37.

        Berry G (1980). Dose-response in case-control studies. Journal of Epidemiology and Community
        Health 34.

        Examples
        --------
        >>> import ccmodels as cc
        >>> table = cc.datasets.load_berry_table1()
        >>> fit = cc.LinearOdds.from_formula("cases + controls ~ dose", table).fit()
        >>> fit.conf_int(method="log").loc["dose"].round(5).tolist()
        [0.0006, 0.00238]
        """
        return self._fit.labelled(limits.all_limits(self._fit, alpha, method))

    def profile(self, name: str, values: Numbers) -> pd.Series:
        """The log-likelihood at values of one parameter, maximised over the others.

        Parameters
        ----------
        name : str
            The parameter.
        values : float or array_like
            Where to hold it.

        Returns
        -------
        Series
            ``loglik``, indexed by `values`. It is penalised if the fit was, and minus infinity
            where a relative risk would be negative.

        References
        ----------
        Venzon DJ, Moolgavkar SH (1988). A method for computing profile-likelihood-based confidence
        intervals. Applied Statistics 37.
        """
        return limits.profile_loglik(self._fit, name, values)

    def odds_ratios(self, alpha: float = 0.05, method: Interval = None) -> pd.DataFrame:
        """The odds ratio of each log-linear term; in a case-cohort study, the rate ratio.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        method : {None, "wald", "profile"}
            The kind of limits. None is Wald's, but the profile likelihood's for infinite
            estimates and penalised fits, where the likelihood is valid.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper`` and ``pvalue``, indexed by parameter. The p-value
            is the likelihood ratio's where the limits are the profile's, and otherwise Wald's.
            Excess-risk terms have no row, and an empty table comes with a warning; see `conf_int`.
            Nor have ``rcs``, ``pspline`` and their products; see `dose_response`. The rows of
            patsy's ``bs`` and ``cr`` have no meaning one by one.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> fit.odds_ratios(method="profile").round(2)
              estimate  lower  upper  pvalue
        est       8.29   3.73  21.36     0.0
        gall      3.58   1.61   8.19     0.0
        """
        return limits.requested_ratios(self._fit, alpha, method)

    def score_test(self) -> HypothesisTest:
        """The score test that every term but the intercept is zero.

        It uses the expected information, so it is the same for every form of risk. Modifiers and
        lambda are not counted, since they have no meaning under the null.

        Returns
        -------
        HypothesisTest
            A chi-squared test.

        References
        ----------
        Breslow NE, Day NE (1980). Statistical Methods in Cancer Research, Volume I: The Analysis of
        Case-Control Studies. IARC.
        """
        return likelihood_tests.score_test(self._fit)

    def compare_lr_test(self, restricted: LikelihoodResults) -> HypothesisTest:
        """The likelihood-ratio test against a smaller model.

        Parameters
        ----------
        restricted : results
            The fit of a model nested in this one, to the same rows.

        Returns
        -------
        HypothesisTest
            A chi-squared test, which also unpacks as ``(statistic, pvalue, df)``.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> fit = cc.ConditionalLogit.from_formula("case ~ est + gall", study, groups="set").fit()
        >>> smaller = cc.ConditionalLogit.from_formula("case ~ est", study, groups="set").fit()
        >>> round(fit.compare_lr_test(smaller).pvalue, 4)
        0.0018
        """
        return nesting.likelihood_ratio(self._fit, fit_of(restricted, "restricted"))

    def bootstrap(
        self,
        nrep: int = 1000,
        *,
        rng: Seed = None,
        n_jobs: int | None = None,
        resample: Resample | None = None,
    ) -> BootstrapResults:
        """Refit the model on data resampled as the study was drawn.

        Parameters
        ----------
        nrep : int, default 1000
            The number of replicates.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same answer, whatever `n_jobs` is.
        n_jobs : int, optional
            The number of workers, as joblib counts them: -1 is every core. By default one.
        resample : {None, "sets", "within"}
            Whole sets, or cases and controls separately inside each stratum. None follows the
            design: sets if matched, clusters if the covariance is clustered.

        Returns
        -------
        BootstrapResults
            The draws and their percentile limits. Replicates without a finite estimate are left
            out, with a warning.

        References
        ----------
        Efron B, Tibshirani RJ (1993). An Introduction to the Bootstrap. Chapman and Hall.

        Examples
        --------
        >>> import ccmodels as cc
        >>> fit = cc.UnconditionalLogit.from_formula("case ~ alc80", cc.datasets.load_esoph()).fit()
        >>> fit.bootstrap(50, rng=1).draws.shape
        (50, 2)
        """
        return BootstrapResults(*bootstrap(self._fit, nrep, rng, n_jobs, resample))

    def plot_profile(self, name: str, alpha: float = 0.05, **options: Any) -> Figure:
        """Draw a parameter's profile likelihood, over its profile, Wald and log-scale intervals.

        Parameters
        ----------
        name : str
            The parameter.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        **options
            ``values``, where to compute the profile, and ``ax``, where to draw it.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_profile(self, name, alpha, **options)

    def _report(self, alpha: float) -> fit_summary.Report:
        return fit_summary.build(self._fit, f"{type(self.model).__name__} Results", alpha)
