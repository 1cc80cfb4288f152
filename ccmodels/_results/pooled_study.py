"""What pooled results hold and show as a whole: the fits, the sizes, the summary, and saving."""

import copy
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, BinaryIO, TypeVar, cast

from statsmodels.iolib.smpickle import load_pickle, save_pickle

from .. import graphics
from .._report import pooled_summary
from .._report.fit_summary import Report
from .._report.renderer import Summary, Summary2
from .._support.notes import recorded
from .case_control import CaseControlResults
from .pooled_estimates import PooledEstimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

P = TypeVar("P", bound="PooledStudy")


class PooledStudy(PooledEstimates):
    """The single fits, and the pooled analysis as a report or a file."""

    @property
    def fits(self) -> list[CaseControlResults]:
        """The results of each imputation. Their limits take the imputed values for known."""
        return [cast(CaseControlResults, copy.copy(results)) for results in self._results]

    @property
    def complete_case(self) -> CaseControlResults | None:
        """The fit to the complete rows alone; None if there is none."""
        return cast("CaseControlResults | None", copy.copy(self._complete_case))

    @property
    def m(self) -> int:
        """The number of imputations."""
        return self._pooled.m

    @property
    def nobs(self) -> int:
        """The number of rows in each completed data set."""
        return self._pooled.first.description.nobs

    @property
    def n_cases(self) -> int:
        """The number of cases used."""
        return self._pooled.first.declared.n_cases

    @property
    def n_controls(self) -> int | None:
        """The number of controls used."""
        return self._pooled.first.declared.n_controls

    @property
    def n_groups(self) -> int | None:
        """The number of matched sets used; None in an unmatched study."""
        return self._pooled.first.declared.n_groups

    @property
    def k_constant(self) -> int:
        """1 if the model has an intercept, else 0."""
        return self.fits[0].k_constant

    @property
    def df_model(self) -> float:
        """The number of parameters other than the intercept."""
        return self.fits[0].df_model

    @property
    def df_modelwc(self) -> float:
        """The number of parameters."""
        return self._pooled.first.n_params

    @property
    def cov_type(self) -> str:
        """The covariance of each fit: "nonrobust", "HC0", "cluster" or "design"."""
        return self._pooled.first.cov_type

    @property
    def converged(self) -> bool:
        """Whether every fit reached a finite maximum."""
        return all(fit.estimate.converged for fit in self._pooled.fits)

    @property
    def at_boundary(self) -> bool:
        """Whether any fit's maximum lies where some person's relative risk is zero."""
        return any(fit.estimate.on_edge.any() for fit in self._pooled.fits)

    def _report(self, alpha: float) -> Report:
        title = f"Pooled {type(self._results[0].model).__name__} Results"
        return pooled_summary.build(self._pooled, title, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The pooled estimates, their missing information, what was imputed, and any warnings.

        The fit to the complete rows stands beside them, if there is one.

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

    def plot_forest(self, alpha: float = 0.05, *, ax: "Axes | None" = None) -> "Figure":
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
        return graphics.plot_forest(self, alpha, ax=ax)

    def remove_data(self) -> None:
        """Drop every person's row, and every observed and imputed value.

        The estimates, the summary, limits already computed and predictions for new data remain.
        """
        with recorded(quiet=True):
            self._report(0.05)  # whose profile limits need the data
        fits, complete_case, imputation = self.fits, self.complete_case, self._pooled.imputation
        for results in filter(None, [*fits, complete_case]):
            results.remove_data()
        self._restore(
            self._state()
            | {
                "fits": fits,
                "complete_case": complete_case,
                "imputation": imputation and imputation.without_data(),
            }
        )

    def save(self, fname: str | PathLike[str] | BinaryIO, remove_data: bool = False) -> None:
        """Save the results in a form that every later release opens with `load`.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write.
        remove_data : bool, default False
            Store no person's values. Otherwise each completed data set is stored.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        save_pickle(saved, fname)

    @classmethod
    def load(cls: type[P], fname: str | PathLike[str] | BinaryIO) -> P:
        """Open saved results. The file is a pickle, so open only those that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            What `save` wrote.

        Returns
        -------
        PooledResults
            The results as they were saved.
        """
        return load_pickle(fname)
