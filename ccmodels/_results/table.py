"""A table for a paper."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from .._paper.layout import HoldsContents, TableContents, lay_out
from .._report.documents import write
from ..graphics import plot_forest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Table(HoldsContents):
    """A table for a paper, with its title and footnotes. It prints in a terminal and a notebook.

    Parameters
    ----------
    contents : TableContents
        Supplied by `describe`, `exposure_table` and `subgroup_table`, which make the tables.
    """

    def __init__(self, contents: TableContents) -> None:
        self._contents = contents

    @property
    def frame(self) -> pd.DataFrame:
        """The numbers, unrounded, as a new DataFrame. Changing it does not change the table."""
        frame = self._contents.frame.copy()
        if self._contents.effectiveness:  # so that plot_forest does not take them for ratios
            frame.attrs["effectiveness"] = True
        return frame

    def save(self, path: str | PathLike[str]) -> None:
        r"""Write the table as it prints, with its title and footnotes.

        Parameters
        ----------
        path : str or path
            Its suffix chooses the format: ``.docx`` (Word, with the extra ``word``), ``.xlsx``
            (Excel, with the extra ``files``), ``.tex``, ``.html``, ``.md`` or ``.csv``. The LaTeX
            is for ``\input`` in a document that loads array, booktabs and longtable. An existing
            file is replaced, or left whole if saving fails.

        Raises
        ------
        ValueError
            If the suffix is none of these.
        ImportError
            If the format's extra is not installed.
        """
        write(lay_out(self._contents), path)

    def plot_forest(self, *, ax: Axes | None = None) -> Figure:
        """Draw the ratios beside their levels, their counts and any test between them.

        A hollow mark is a reference, and an arrow a limit beyond the axis. Each model, comparison
        or subtype has its own colour and mark. Ratios are on a log axis, and effectiveness on a
        linear one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure, sized to the table.

        Returns
        -------
        matplotlib.figure.Figure
            The figure drawn on.

        Raises
        ------
        UnsupportedError
            If the table is a description, which has no ratios.
        """
        return plot_forest(self, ax=ax)

    def __repr__(self) -> str:
        return lay_out(self._contents).as_text()

    def _repr_html_(self) -> str:
        return lay_out(self._contents).as_html()
