"""Drawing the subcohort of a case-cohort study."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._data.arguments import Column, Frame
from .._data.by_stratum import for_each_stratum
from .._data.follow_up import check_constant
from .._data.frames import Source
from .._data.rows import Rows
from .._data.sampling_record import Draw
from .._support.notes import warn
from .._support.options import proportion, whole_number
from .._support.parallel import Seed, generator
from .._support.text import listing, strata_text
from ..exceptions import DataError
from .added_columns import group_names, markers, with_columns
from .candidates import draw_within, require_complete


def sample_subcohort(
    cohort: Frame,
    size: int | Mapping[Any, int] | None = None,
    strata: Column | None = None,
    rng: Seed = None,
    *,
    fraction: float | Mapping[Any, float] | None = None,
    id: Column | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Draw a subcohort without replacement, for `CaseCohort`.

    Parameters
    ----------
    cohort : DataFrame
        The whole cohort, with a row for each person or, with `id`, each period of follow-up.
    size : int or mapping, optional
        The number to draw from each stratum, or a mapping from strata to numbers. Give this or
        `fraction`.
    strata : str, list of str or array, optional
        The strata to draw within. By default the cohort is one stratum.
    rng : int or numpy.random.Generator, optional
        A seed or generator, to make the draw repeatable.
    fraction : float or mapping, optional
        The share to draw from each stratum, or a mapping from strata to shares.
    id : str or array, optional
        The person, when follow-up is split into several rows. People are then counted and drawn
        whole, and each must stay in one stratum. Without it, each row is drawn as a person.
    prefix : str
        Put before the names of the added columns, to keep them apart from the data's own.

    Returns
    -------
    DataFrame
        A copy of the cohort with the column ``subcohort``, 1 or 0. With strata,
        ``subcohort_strata`` names them. Keep ``subcohort_record``, by which `CaseCohort` cannot be
        fitted without them.

    References
    ----------
    Prentice, R. L. (1986). A case-cohort design for epidemiologic cohort studies and disease
    prevention trials. Biometrika 73, 1-11.

    Borgan, O., Langholz, B., Samuelsen, S. O., Goldstein, L. and Pogoda, J. (2000). Exposure
    stratified case-cohort designs. Lifetime Data Analysis 6, 39-58.

    Examples
    --------
    >>> import ccmodels as cc
    >>> cohort = cc.sample_subcohort(cc.datasets.load_wilms(), 200, "instit", rng=1, prefix="new_")
    >>> int(cohort["new_subcohort"].sum())
    400
    """
    if (size is None) == (fraction is None):
        raise ValueError("Give size or fraction, and not both.")
    rows = Rows(Source.of(cohort))
    rows.read_groups("strata", strata)
    rows.read_groups("id", id)
    require_complete(rows)
    rows["person"] = person = np.arange(len(rows)) if id is None else rows.groups("id")[0]
    if id is not None:
        check_constant(rows, rows.group_roles("strata"))
    heads = np.unique(person, return_index=True)[1]
    codes, labels = rows.groups("strata")
    present = np.bincount(codes[heads])
    if fraction is None:
        wanted = np.array([whole_number("size", n) for n in for_each_stratum(size, labels, "size")])
    else:
        shares = np.array(for_each_stratum(fraction, labels, "fraction"), dtype=float)
        if shares.ndim > 1:
            raise DataError("fraction must be one number, or a mapping from strata to numbers.")
        proportion("fraction", shares, closed=True)
        wanted = np.round(shares * present).astype(int)
        if not wanted.all():
            where = "" if strata is None else f" in the {strata_text(labels[wanted == 0])}"
            warn(
                "short-draw",
                f"fraction= comes to nobody{where}, so CaseCohort cannot use this subcohort. Raise "
                "the fraction, give size=, or merge small strata.",
            )
    for k in np.flatnonzero(wanted > present):
        where = (
            f" in the stratum {listing(labels[[k]])} (rows {rows.describe(codes == k)})"
            if strata is not None
            else ""
        )
        raise DataError(
            f"A subcohort of {wanted[k]:,} is larger than its cohort of {present[k]:,}{where}. "
            "Ask for fewer."
        )
    drawn = draw_within(codes[heads], wanted, generator(rng))
    names, values = group_names(rows, "strata", prefix)
    draw = Draw("subcohort", prefix, strata=names, drawn=int(drawn[person].sum()))
    return with_columns(
        rows, None, draw, {"subcohort": drawn[person], **markers(subcohort_strata=names), **values}
    )
