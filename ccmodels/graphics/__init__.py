"""Figures. Each function takes ``ax=`` and returns the figure. They need the ``plot`` extra."""

from .._support import notes as _notes
from ._curves import plot_cumulative_risk, plot_dose_response, plot_power
from ._diagnostics import plot_influence, plot_profile
from ._forest import plot_forest
from ._imputations import plot_imputations

__all__ = [
    "plot_cumulative_risk",
    "plot_dose_response",
    "plot_forest",
    "plot_imputations",
    "plot_influence",
    "plot_power",
    "plot_profile",
]

_notes.hold_warnings(__name__)
