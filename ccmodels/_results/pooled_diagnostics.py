"""The check of what was imputed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .. import graphics
from .._pooling.pooled import HoldsPooled

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PooledDiagnostics(HoldsPooled):
    """The figure of the imputations."""

    def plot_imputations(
        self, variables: str | Sequence[str] | None = None, *, ax: ArrayLike | None = None
    ) -> "Figure":
        """Draw imputed beside observed values, and the chains, with a row for each variable.

        The imputed values should be plausible, and the chains should have no trend once the
        shaded cycles are past.

        Parameters
        ----------
        variables : str or list of str, optional
            Which of the imputed variables to show. By default all.
        ax : array of matplotlib.axes.Axes, optional
            Where to draw: a row of two axes for each variable. By default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.
        """
        return graphics.plot_imputations(self, variables, ax=ax)
