"""Which fit of a competing event goes with each imputation."""

from typing import Any

import pandas as pd

from ..._fit.fit import Fit
from ..._fit.predict.support import fitted_variables
from ..._pooling.across import Fits
from ..._support.text import listing
from ...exceptions import UnsupportedError

_REMEDY = (
    "Fit both events to the same completed data sets, in the same order and with the cohort's "
    "index, and pool() each; or give competing= as a table of rates."
)


def in_pairs(fits: Fits, competing: Any) -> list[tuple[Fit, Any]]:
    """A plain fit, or a table of rates, goes with every imputation of the other event."""
    if not (isinstance(competing, tuple) and competing and isinstance(competing[0], Fit)):
        return [(fit, competing) for fit in fits]
    m = max(len(fits), len(competing))
    if {len(fits), len(competing)} - {1, m}:
        raise UnsupportedError(
            f"This event has {len(fits)} imputations, and the competing one {len(competing)}. "
            + _REMEDY
        )
    pairs = [(fits[k % len(fits)], competing[k % len(competing)]) for k in range(m)]
    # Separate draws would hide the part of the two fits' correlation that the missing values make.
    for pair in pairs if m > 1 else ():
        if differing := _differing(*pair):
            raise UnsupportedError(
                f"The fits of the two events have different values of {listing(differing)} for the "
                f"same rows, as when each was imputed by itself. {_REMEDY}"
            )
    return pairs


def _differing(own: Fit, other: Fit) -> list[str]:
    first, second = (
        pd.DataFrame(fitted_variables(fit), fit.observed.index) for fit in (own, other)
    )
    if not first.index.equals(second.index):
        first, second = (frame[~frame.index.duplicated()] for frame in (first, second))
    first, second = (frame.astype(object) for frame in first.align(second, join="inner"))
    return [name for name in first if (first[name] != second[name]).any()]
