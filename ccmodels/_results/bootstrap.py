"""The results of a bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._fit.answers import estimates
from .._report.renderer import Summarised, Summary
from .._saving.state import Saved
from .._support.text import level


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapResults(Saved, Summarised):
    """What a fit's ``bootstrap`` returns. It unpacks as statsmodels' ``(mean, std, draws)``.

    Attributes
    ----------
    params : Series
        The estimates from the study itself.
    draws : ndarray
        A column for each parameter, and a row for each replicate that had a finite estimate.
    n_failed : int
        The number of replicates that had none.
    notes : tuple of str
        The warnings given while resampling.
    """

    params: pd.Series
    draws: Array
    n_failed: int
    notes: tuple[str, ...] = ()

    @property
    def mean(self) -> Array:
        """The mean of each parameter's draws."""
        return self.draws.mean(axis=0)

    @property
    def std(self) -> Array:
        """The standard deviation of each parameter's draws: its bootstrap standard error."""
        return self.draws.std(axis=0)

    def __iter__(self) -> Iterator[Array]:
        return iter((self.mean, self.std, self.draws))

    def __getitem__(self, position: int) -> Array:
        return tuple(self)[position]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile limits of the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        DataFrame
            A row for each parameter, with the lower limit in column 0 and the upper in column 1.

        References
        ----------
        Efron B, Tibshirani RJ (1993). An Introduction to the Bootstrap. Chapman and Hall.
        """
        critical_value(alpha)
        limits = np.quantile(self.draws, [alpha / 2, 1 - alpha / 2], axis=0)
        return pd.DataFrame(limits.T, self.params.index)

    def summary(self, alpha: float = 0.05) -> Summary:
        """The estimates with bootstrap errors and percentile limits.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        table = estimates(
            self.params.index, self.params, *self.conf_int(alpha).T.to_numpy(), se=self.std
        )
        facts = {"Replicates used": len(self.draws), "Replicates failed": self.n_failed}
        return Summary("Bootstrap", facts, {f"{level(alpha)} percentile limits": table}, self.notes)
