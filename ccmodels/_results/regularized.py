"""Lasso and elastic-net fits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel

from .._data.arguments import Frame, Vector
from .._fit.fit import specification_of
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from ..exceptions import UnsupportedError
from .case_control import CaseControlResults


@dataclass(frozen=True, eq=False, repr=False)
class RegularizedResults(Saved, Summarised):
    """Lasso or elastic-net estimates, as `ConditionalLogit.fit_regularized` returns them.

    Attributes
    ----------
    model : ConditionalLogit
        The model that was fitted.
    params : Series or ndarray
        The penalised log odds ratios. With ``refit=True``, the unpenalised estimates of the
        selected terms, and zeros.
    converged : bool
        Whether the penalised search converged.
    refitted : CaseControlResults or None
        With ``refit=True``, the full results for the selected terms. Their errors take no account
        of the selection.
    """

    model: LikelihoodModel
    params: Any
    converged: bool
    refitted: CaseControlResults | None = None

    @property
    def bse(self) -> Vector:
        """Standard errors of a refit; zero for the terms left out."""
        if self.refitted is None:
            raise UnsupportedError("Penalised estimates have no standard errors; see refit=True.")
        errors = self.params * 0.0
        errors[np.asarray(self.params) != 0] = np.asarray(self.refitted.bse)
        return errors

    def predict(self, data: Frame | None = None, *args: Any, **kwargs: Any) -> Vector:
        """Predictions from these coefficients.

        Parameters
        ----------
        data : DataFrame, mapping or array_like, optional
            New rows. By default the fitted ones.
        *args, **kwargs
            ``groups`` and ``offset``, by default the columns that the model used; and ``which``:
            ``"mean"``, the chance of being a case given the set (the default),
            ``"relative_risk"`` or ``"log_relative_risk"``.

        Returns
        -------
        Series or ndarray
            A value for each row, NaN if it is incomplete. An array if nothing had labels.
        """
        return self.model.predict(self.params, data, *args, **kwargs)

    def summary(self) -> Summary:
        """The coefficients and their odds ratios.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        params = np.asarray(self.params)
        table = pd.DataFrame({"coef": params, "odds ratio": np.exp(params)}, self.model.exog_names)
        facts = {"Terms selected": int((params != 0).sum()), "Converged": self.converged}
        notes = specification_of(self.model).description.notes
        return Summary("Elastic Net Results", facts, {"": table}, notes)
