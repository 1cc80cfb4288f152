"""What all the models share: formulas, the likelihood in the user's units, and `fit`."""

from __future__ import annotations

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, ClassVar, Generic, NoReturn, TypeVar, cast

from statsmodels.base.model import GenericLikelihoodModel

from .._core.arrays import Array
from .._core.likelihood import Point
from .._data.arguments import Column, Frame, Parameters, Subset, Vector
from .._data.formula.expressions import caller_namespace
from .._fit import derivatives, fitting
from .._fit.fit import Fit, HoldsSpecification, Penalty, Specification
from .._fit.predict import prediction
from .._results.case_control import CaseControlResults
from .._results.likelihood import LikelihoodResults
from .._results.statsmodels_members import NO_ANOVA
from ..exceptions import UnsupportedError
from .reading import FormulaInput

M = TypeVar("M", bound="Model[Any]")
R = TypeVar("R", bound=LikelihoodResults)


class _Names(SimpleNamespace):
    """A model's `data`, which has names but not patsy's description of the formula."""

    def __getattr__(self, name: str) -> Any:
        if name in ("design_info", "model_spec"):  # its name depends on statsmodels' version
            raise AttributeError(f"A ccmodels model has no {name}. {NO_ANOVA}")
        return object.__getattribute__(self, name)


class Model(HoldsSpecification, GenericLikelihoodModel, Generic[R]):
    """A risk function seen through a sampling design.

    The base constructor is not called: it decomposes the whole design matrix to find its rank,
    matches extra arrays by position and accepts any keyword. Its attributes are given here.
    """

    results_class: ClassVar[type[LikelihoodResults]] = CaseControlResults
    _solve = staticmethod(fitting.solve)

    @classmethod
    def from_formula(
        cls: type[M],
        formula: str,
        data: Frame,
        subset: Subset | None = None,
        *,
        eval_env: Mapping[str, object] | int | None = None,
        **options: Any,
    ) -> M:
        """Build the model from a formula and a table of data.

        Parameters
        ----------
        formula : str
            A patsy formula, such as ``"case ~ smoker + C(region)"``. It runs as code, so it must
            come from a trusted source.
        data : DataFrame or mapping
            The columns that the formula and the keywords name. It is never changed.
        subset : array of bool, str or index labels, optional
            The rows to use. A string names a column of True and False.
        eval_env : mapping or int, optional
            The names that the formula may use beside the columns. By default the caller's; a
            number looks that many calls further out.
        **options
            The keywords that describe the study, such as ``groups`` for the matched set. Each
            class lists its own: see, for example, ``help(ccmodels.ConditionalLogit)``.

        Returns
        -------
        model
            An instance of the class, ready to `fit`.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_infert()
        >>> model = cc.ConditionalLogit.from_formula("case ~ C(induced)", study, groups="set")
        >>> model.exog_names
        ['C(induced)[T.1]', 'C(induced)[T.2]']
        """
        return cls(
            FormulaInput(formula, caller_namespace(eval_env)), data, subset=subset, **options
        )

    @property
    def formula(self) -> str | None:
        """The formula, if the model has one."""
        return self._specification.description.formula

    @property
    def endog_names(self) -> str:
        """The name of the outcome."""
        return self._specification.description.outcome

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters."""
        return self._specification.description.predictor.names

    @property
    def data(self) -> SimpleNamespace:
        """The names, where statsmodels' tools look for them."""
        names = self.exog_names
        return _Names(xnames=names, param_names=names, cov_names=names, ynames=self.endog_names)

    @property
    def exog(self) -> Array | None:
        """The covariates of the complete rows, a column for each parameter; read-only."""
        if self._specification.observations is None:
            return None
        exog = self._specification.problem.exog.T
        exog.flags.writeable = False
        return exog

    @property
    def endog(self) -> Array | None:
        """The outcome as 0 and 1, columns of cases and controls, or counts of events."""
        if self._specification.observations is None:
            return None
        return self._specification.design.response(self._specification.problem.exog.shape[1])

    @property
    def nobs(self) -> int:
        """The number of complete input rows."""
        return self._specification.description.nobs

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, else 0."""
        return len(self._specification.description.predictor.risk.intercept)

    @property
    def df_model(self) -> int:
        """The number of parameters other than the intercept."""
        return len(self.exog_names) - self.k_constant

    @property
    def df_resid(self) -> int:
        """The number of complete rows less the number of parameters."""
        return self._specification.description.df_resid

    def _get_init_kwds(self) -> NoReturn:
        raise UnsupportedError(
            "statsmodels tools that rebuild a model from its arrays, such as Mediation, would lose "
            "the sampling design and treat the study as a cohort. Refit with from_formula(), or "
            "compare adjusted estimates with change_in_estimate()."
        )

    def initialize(self) -> None:
        """Nothing: the model is complete once built."""

    def _likelihood_model(self) -> Specification:
        """The model whose likelihood is a function of `exog_names` alone."""
        return self._specification

    def _evaluate(self, params: Any) -> Point:
        return derivatives.evaluate(self._likelihood_model(), self._specification.vector(params))

    def loglike(self, params: Parameters) -> float:
        """The log-likelihood at given parameters.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        float
            Minus infinity where some person's relative risk is negative.
        """
        return self._evaluate(params).loglik

    def nloglike(self, params: Parameters) -> float:
        """Minus the log-likelihood at given parameters.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        float
            Infinity where some person's relative risk is negative.
        """
        return -self.loglike(params)

    def score(self, params: Parameters) -> Array:
        """The gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        ndarray
            A derivative for each parameter.
        """
        return self._evaluate(params).score

    def information(self, params: Parameters) -> Array:
        """The observed information, which is minus the Hessian.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        ndarray
            A row and a column for each parameter.
        """
        return self._evaluate(params).information

    def hessian(self, params: Parameters) -> Array:
        """The second derivatives of the log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        ndarray
            A row and a column for each parameter.
        """
        return -self.information(params)

    def loglikeobs(self, params: Parameters) -> Array:
        """The contributions to the log-likelihood.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        ndarray
            One for each matched set used, in the order of their labels; without sets, each row.
        """
        return derivatives.unit_logliks(
            self._likelihood_model(), self._specification.vector(params)
        )

    def score_obs(self, params: Parameters) -> Array:
        """The contributions to the score.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.

        Returns
        -------
        ndarray
            A column for each parameter, and a row for each matched set used, in the order of
            their labels; without sets, for each row of the data used.
        """
        return derivatives.unit_scores(self._likelihood_model(), self._specification.vector(params))

    def hessian_factor(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; see `hessian`."""
        raise UnsupportedError(
            "The Hessian of this model is not a weighted cross-product; use hessian()."
        )

    def expandparams(self, params: Parameters) -> NoReturn:
        """Not available; fix a coefficient through the offset."""
        raise UnsupportedError(
            "Parameters cannot be fixed by a mask; use offset=, or the results' profile()."
        )

    reduceparams = expandparams

    def predict(
        self,
        params: Parameters,
        exog: Frame | None = None,
        groups: Column | None = None,
        which: prediction.Which = "mean",
        *,
        offset: Column | None = None,
        prevalence: float | None = None,
    ) -> Vector:
        """Predictions at given parameters. The results' ``predict`` uses the estimates.

        Parameters
        ----------
        params : array_like or mapping
            A value for each of `exog_names`, in that order or by name.
        exog : DataFrame, mapping or array_like, optional
            New rows. By default the fitted ones.
        groups : column, optional
            The matched sets of the rows. By default the column that the model used.
        which : {"mean", "relative_risk", "log_relative_risk", "absolute_risk"}, default "mean"
            The mean is the chance of being a case: in the sample, or in a matched model given
            the set. A set has as many cases as its outcome column shows, and otherwise one.
            Relative risks are against all terms zero, and leave out the offset.
        offset : column, optional
            The offset of the rows. By default the column that the model used.
        prevalence : float, optional
            The overall risk in the population, for absolute risks from a fit without it.

        Returns
        -------
        Series or ndarray
            A value for each row, NaN if it is incomplete. An array if nothing had labels.
        """
        request = prediction.Request(exog, groups, which, offset, prevalence)
        return prediction.predict(self._specification, self._specification.vector(params), request)

    def fit(
        self,
        start_params: Parameters | None = None,
        method: str = "newton",
        maxiter: int = 100,
        disp: bool = False,
        cov_type: fitting.CovType = None,
        cov_kwds: dict[str, Any] | None = None,
        penalty: Penalty = None,
    ) -> R:
        """Estimate the parameters and their covariance.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Where the search starts: a value for each of `exog_names`.
        method : str, default "newton"
            ``"newton"`` is the package's safeguarded solver. With one of statsmodels' other
            optimisers, such as ``"bfgs"``, that runs first and the solver finishes.
        maxiter : int, default 100
            The most iterations allowed.
        disp : bool, default False
            Print how the search ended.
        cov_type : {None, "nonrobust", "HC0", "cluster"}
            None is the design's own variance, and ``"nonrobust"`` the inverse information.
            ``"HC0"`` is the sandwich with sets, or in an unmatched study people, independent;
            ``"cluster"`` is the sandwich with clusters independent.
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, a column name or array, and ``use_correction``
            (default True) for statsmodels' small-sample factor.
        penalty : {None, "firth"}
            Firth's penalty gives finite, less biased estimates from sparse data. It is for
            log-linear models with a full likelihood.

        Returns
        -------
        results
            `CaseControlResults`; or `TwoPhaseResults`, `OddsRatioResults` or
            `ClassificationResults` for those models. Start with its ``summary()``.

        Warns
        -----
        SeparationWarning
            If an estimate is infinite.
        BoundaryWarning
            If the maximum lies where some person's relative risk is zero.

        References
        ----------
        Firth D (1993). Bias reduction of maximum likelihood estimates. Biometrika 80.

        Examples
        --------
        >>> import ccmodels as cc
        >>> study = cc.datasets.load_endometrial()
        >>> model = cc.ConditionalLogit.from_formula("case ~ est", study, groups="set")
        >>> model.fit(penalty="firth").odds_ratios().round(2)
             estimate  lower  upper  pvalue
        est      7.53   3.57  18.18     0.0
        """
        fit = fitting.fit_model(
            self._specification,
            start_params,
            method,
            maxiter,
            cov_type,
            cov_kwds,
            penalty,
            self._solve,
        )
        return self._results_of(fit, disp)

    def _results_of(self, fit: Fit, disp: bool) -> R:
        if disp:
            ending = "converged" if fit.estimate.converged else "did not converge"
            print(
                f"The fit {ending} in {fit.estimate.iterations} iterations; log-likelihood "
                f"{fit.estimate.loglik:.6f}."
            )
        return cast(R, self.results_class(self, fit))
