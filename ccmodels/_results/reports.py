"""What the results of one fit and pooled results count, print, draw and save alike."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from statsmodels.iolib.smpickle import save_pickle

from .. import graphics
from .._pooling.fits import fits_of
from .._report.fit_summary import Report
from .._report.renderer import Summary, Summary2

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Reports:
    """The sizes and the state of the fit, its summary, the forest plot and the saved file."""

    if TYPE_CHECKING:  # each class of results defines them

        def _report(self, alpha: float) -> Report: ...
        def remove_data(self) -> None: ...

    @property
    def nobs(self) -> int:
        """The number of complete input rows, or of those completed by imputation."""
        return fits_of(self).first.description.nobs

    @property
    def n_cases(self) -> int:
        """The number of cases used. A matched set is used if it has a case and a control."""
        return fits_of(self).first.declared.n_cases

    @property
    def n_controls(self) -> int | None:
        """The number of controls used."""
        return fits_of(self).first.declared.n_controls

    @property
    def n_groups(self) -> int | None:
        """The number of matched sets used; None in an unmatched study."""
        return fits_of(self).first.declared.n_groups

    @property
    def df_modelwc(self) -> float:
        """The number of parameters, with `sigma` if there is a random effect."""
        return fits_of(self).first.n_params

    @property
    def cov_type(self) -> str:
        """The covariance used: "nonrobust", "HC0", "cluster", or the design's own, "design"."""
        return fits_of(self).first.cov_type

    @property
    def converged(self) -> bool:
        """Whether a finite maximum was reached, in every imputation if there are several."""
        return all(fit.estimate.converged for fit in fits_of(self))

    @property
    def at_boundary(self) -> bool:
        """Whether the maximum, in any imputation, lies where some relative risk is zero."""
        return any(fit.estimate.on_edge.any() for fit in fits_of(self))

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The model, the counts, the estimates and odds ratios, and any warnings, as tables.

        Pooled results add what was imputed, the missing information and the complete-case fit.

        Parameters
        ----------
        yname : str, optional
            A name to show for the outcome.
        xname : list of str, optional
            Names to show for the parameters, in order.
        title : str, optional
            A title in place of the default.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        return self._report(alpha).summary(yname, xname, title)

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str | None = None,
    ) -> Summary2:
        """The summary, with DataFrames as its ``tables``.

        Parameters
        ----------
        yname : str, optional
            A name to show for the outcome.
        xname : list of str, optional
            Names to show for the parameters, in order.
        title : str, optional
            A title in place of the default.
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        float_format : str, optional
            The format of the numbers, such as ``"%.3f"``.

        Returns
        -------
        Summary2
            It prints as text, and has ``as_html`` and ``as_latex``.
        """
        return Summary2(self._report(alpha).summary(yname, xname, title, float_format))

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def plot_forest(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw `odds_ratios` as a forest plot.

        Parameters
        ----------
        alpha : float, default 0.05
            The limits have confidence 1 - `alpha`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_forest(cast(Any, self), alpha, ax=ax)

    def save(self, fname: str | PathLike[str] | BinaryIO, remove_data: bool = False) -> None:
        """Save the results in a form that every later release opens with `load`.

        The file is a pickle, so open only those that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write.
        remove_data : bool, default False
            Store no person's row. Otherwise the columns that the model used are stored, for each
            imputation if there are several.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        save_pickle(saved, fname)
