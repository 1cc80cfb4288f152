"""A modifier that only the exposed have, such as the age at exposure."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..._support.notes import warn
from ..values.columns import Clean, is_missing
from ..values.levels import level_text

_FEWEST = 5  # rows of one level, which chance seldom leaves all blank


def warn_of_blank_modifiers(modifiers: Mapping[str, Clean], exposures: Mapping[str, Clean]) -> None:
    """Warn if a modifier is missing for all the unexposed, who are then dropped as incomplete.

    The columns are as they were read, before any row was dropped.
    """
    for modifier, values in modifiers.items():
        blank = is_missing(values)
        if blank is None:
            continue
        for name, exposure in exposures.items():
            if isinstance(exposure, pd.Categorical):
                groups = {level: exposure.codes == k for k, level in enumerate(exposure.categories)}
            else:
                groups = {0: exposure == 0} if exposure.dtype.kind in "biuf" else {}
            known = ~np.asarray(pd.isna(exposure))
            for level, rows in groups.items():
                others = blank[known & ~rows]
                if rows.sum() >= _FEWEST and blank[rows].all() and 2 * others.sum() < len(others):
                    warn(
                        f"The modifier {modifier!r} is missing in all {int(rows.sum()):,} rows "
                        f"with {name} = {level_text(level)}, so none of them is in the fit. If "
                        "they are the unexposed, fill it in for them with any value that the "
                        "exposed have: it has no effect where the excess that it modifies is zero."
                    )
