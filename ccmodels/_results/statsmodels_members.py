"""The members that all statsmodels results have."""

import copy
from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from typing import Any, BinaryIO, NoReturn

import numpy as np
from statsmodels.base.model import GenericLikelihoodModelResults

from .._core.arrays import Array, invert
from .._data.arguments import Grid, Vector
from .._fit import derivatives
from .._fit.answers import two_sided
from .._fit.holders import respecified
from .._fit.removal import without_people
from .._report.fit_summary import remember_all
from .._saving.state import own_attributes
from ..exceptions import UnsupportedError
from .wald_tests import WaldTests


class StatsmodelsResults(WaldTests):
    """Estimates and Wald inference, labelled when the input was."""

    @property
    def scale(self) -> float:
        """The dispersion: 1, unless a Poisson model was fitted with ``scale="X2"``."""
        return self._fit.estimate.scale

    @property
    def params(self) -> Vector:
        """The estimates: log ratios for log-linear terms, and excess risks for the others."""
        return self._fit.labelled(self._fit.params)

    @property
    def bse(self) -> Vector:
        """The standard errors of `params`; NaN for a parameter at the boundary."""
        return self._fit.labelled(self._fit.se)

    @property
    def tvalues(self) -> Vector:
        """The Wald statistics, `params` over `bse`."""
        with np.errstate(all="ignore"):
            return self._fit.labelled(self._fit.params / self._fit.se)

    @property
    def pvalues(self) -> Vector:
        """Two-sided Wald p-values. For excess-risk terms prefer `lr_pvalues`."""
        return self._fit.labelled(two_sided(self._fit.params, self._fit.se))

    @property
    def normalized_cov_params(self) -> Grid:
        """The covariance of the estimates."""
        return self._fit.labelled(self._fit.cov / self.scale, self._fit.names)

    @property
    def use_t(self) -> bool:
        """False: inference is by the normal distribution."""
        return False

    @property
    def cov_type(self) -> str:
        """The covariance used: "nonrobust", "HC0", "cluster", or the design's own, "design"."""
        return self._fit.cov_type

    @property
    def nobs(self) -> int:
        """The number of complete input rows."""
        return self._fit.description.nobs

    @property
    def n_cases(self) -> int:
        """The number of cases used. A matched set is used if it has a case and a control."""
        return self._fit.declared.n_cases

    @property
    def n_controls(self) -> int | None:
        """The number of controls used."""
        return self._fit.declared.n_controls

    @property
    def n_groups(self) -> int | None:
        """The number of matched sets used; None in an unmatched study."""
        return self._fit.declared.n_groups

    @property
    def converged(self) -> bool:
        """Whether a finite maximum was reached."""
        return self._fit.estimate.converged

    @property
    def at_boundary(self) -> bool:
        """Whether the maximum lies where some person's relative risk is zero."""
        return bool(self._fit.estimate.on_edge.any())

    @property
    def mle_settings(self) -> dict[str, Any]:
        """How the fit was asked for."""
        return asdict(self._fit.settings)

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """How the search ended: ``converged``, ``iterations`` and ``warnflag``."""
        fit = self._fit.estimate
        return {
            "converged": fit.converged,
            "iterations": fit.iterations,
            "warnflag": int(not fit.converged),
        }

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, else 0."""
        return self.model.k_constant

    @property
    def df_model(self) -> float:
        """The number of parameters other than the intercept; effective, with ``pspline``."""
        return self.model.df_model - self._fit.shrinkage

    @property
    def df_modelwc(self) -> float:
        """The number of parameters, with `sigma` if there is a random effect."""
        return self._fit.n_params

    @property
    def df_resid(self) -> float:
        """The residual degrees of freedom: for most models, rows less parameters."""
        return self.model.df_resid + self._fit.shrinkage

    @property
    def score_obsv(self) -> Array:
        """The model's `score_obs` at the estimates."""
        return self.model.score_obs(self._fit.params)

    @property
    def hessv(self) -> Array:
        """The Hessian at the estimates."""
        return self.model.hessian(self._fit.params)

    @property
    def covjac(self) -> Array:
        """The inverse of the empirical variance of the score."""
        return derivatives.inverse_score_variance(self._fit) * self.scale**2

    @property
    def covjhj(self) -> Array:
        """The sandwich covariance."""
        inverse = invert(-self.hessv) * self.scale
        return inverse @ invert(self.covjac) @ inverse

    @property
    def bsejac(self) -> Array:
        """Standard errors from `covjac`."""
        return np.sqrt(np.diag(self.covjac))

    @property
    def bsejhj(self) -> Array:
        """Standard errors from `covjhj`."""
        return np.sqrt(np.diag(self.covjhj))

    def get_nlfun(self, fun: Callable[..., object]) -> NoReturn:
        """Not available; see `bootstrap`."""
        raise UnsupportedError(f"For functions of the parameters, use {self._or('bootstrap')}.")

    def get_prediction(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; see `t_test`."""
        raise UnsupportedError(f"For predictions with limits, use {self._or('t_test')}.")

    def _or(self, member: str) -> str:
        """A member to use instead, after relative_risk if these results have it."""
        return "relative_risk() or " * hasattr(self, "relative_risk") + f"{member}()"

    def initialize(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: results are made by `fit`."""
        raise UnsupportedError("Results cannot be initialised again; call the model's fit().")

    def remove_data(self) -> None:
        """Drop every person's row.

        The estimates, the summary, limits already computed and predictions for new data remain.
        The model object that these results came from is left whole.
        """
        if self._fit.observations is not None:
            remember_all(self._fit)
            rows = len(self._fit.observed.index)
            self._fit = self._fit.without_data()
            self.model = respecified(self.model, self._fit)
            for held in (self, self.model):
                own = without_people(own_attributes(held), self._fit.description, rows)
                for name, value in own.items():
                    setattr(held, name, value)

    def save(self, fname: str | PathLike[str] | BinaryIO, remove_data: bool = False) -> None:
        """Save the results in a form that every later release opens with `load`.

        The file is a pickle, so open only those that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write.
        remove_data : bool, default False
            Store no person's row. Otherwise the columns that the model used are stored.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        GenericLikelihoodModelResults.save(saved, fname)
