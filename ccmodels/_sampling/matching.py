"""Matching controls to cases in a study with no time axis."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label
from .._data.frames import Source
from .._data.rows import Rows, binary
from .._data.sampling_record import Draw
from .._support.notes import warn
from .._support.options import choose, whole_number
from .._support.parallel import Seed, generator
from .._support.text import plural
from ..exceptions import DataError
from .added_columns import check_names, column_name, with_columns
from .candidates import Calipers, Candidates, calipers, draw_within, read_calipers, with_matching

Method = Literal["individual", "frequency"]


def match_controls(
    data: Frame,
    status: Column = "case",
    controls_per_case: int = 1,
    match: Column | None = None,
    caliper: Calipers | None = None,
    rng: Seed = None,
    *,
    method: Method = "individual",
    case: Label | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Match controls to cases at random, without replacement.

    Parameters
    ----------
    data : DataFrame
        The cases and the possible controls, one in each row.
    status : str or array
        The outcome: whether each person is a case.
    controls_per_case : int
        The number of controls wanted for each case. Cases take turns in random order, so each has
        one control before any has two.
    match : str, list of str or array, optional
        The variables on which controls must equal their case.
    caliper : mapping, optional
        The greatest difference from the case in each column: ``{"age": 2}`` keeps controls within 2
        years. For dates, a number of days or a Timedelta.
    rng : int or numpy.random.Generator, optional
        A seed or generator, to make the draw repeatable.
    method : {"individual", "frequency"}
        A set for each case, or one for each stratum of `match`. Frequency matching takes no
        caliper.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    prefix : str
        Put before the names of the added columns, to keep them apart from the data's own.

    Returns
    -------
    DataFrame
        The matched rows, under their own index labels, with the column ``set``. Cases left without
        a control are not among them: a warning counts them, and ``attrs["unmatched"]`` lists their
        index labels. ``matched_on`` and ``caliper_on`` name the matching variables. Keep
        ``sampling_record``, by which an analysis that ignores them is warned of.

    References
    ----------
    Wacholder, S., Silverman, D. T., McLaughlin, J. K. and Mandel, J. S. (1992). Selection of
    controls in case-control studies. III. Design options. American Journal of Epidemiology 135,
    1042-1050.

    Examples
    --------
    >>> import ccmodels as cc
    >>> sample = cc.match_controls(cc.datasets.load_wilms(), "rel", 2, "stage", rng=1)
    >>> len(sample)
    1713
    """
    choose("method", method, Method)
    wanted = whole_number("controls_per_case", controls_per_case)
    if method == "frequency" and (caliper or match is None):
        raise ValueError(
            "Frequency matching needs match= and takes no caliper; group the variable with "
            "pandas.cut."
        )
    rows = Rows(Source.of(data))
    check_names(rows, prefix, ["set"])
    rows.read("status", status, binary(case, "case"))
    rows.read_groups("match", match)
    read_calipers(rows, caliper)
    rows.drop_incomplete(loudly=True)
    is_case, strata, rng = rows["status"] == 1, rows.groups("match")[0], generator(rng)
    if method == "frequency":
        sets = np.where(is_case, strata, -1)
        quotas = wanted * np.bincount(strata, is_case).astype(int)
        sets[~is_case] = np.where(draw_within(strata[~is_case], quotas, rng), strata[~is_case], -1)
    else:
        sets = _individually(
            Candidates(strata, calipers(rows, caliper)), is_case, strata, wanted, rng
        )

    cases, controls = (
        np.bincount(sets[who] + 1, minlength=sets.max() + 2)[sets + 1]
        for who in (is_case, ~is_case)
    )
    unmatched, used = is_case & (controls == 0), (sets >= 0) & (controls > 0)
    if not used.any():
        raise DataError(
            "No case could be matched. Check status=, match on less, or widen the calipers."
        )
    short = int((is_case & used & (controls < wanted * cases)).sum())
    if unmatched.any() or short:
        which = (
            f" (rows {rows.describe(unmatched)}; see attrs['unmatched'])" if unmatched.any() else ""
        )
        warn(
            "short-draw",
            f"{plural(int(unmatched.sum()), 'case')} left unmatched{which}, and {short:,} with "
            "fewer controls than were asked for.",
        )
    chosen = np.flatnonzero(used)
    chosen = chosen[np.lexsort([~is_case[chosen], sets[chosen]])]
    columns: dict[str, Array | str] = {"set": np.unique(sets[chosen], return_inverse=True)[1] + 1}
    draw = Draw(
        "matched",
        prefix,
        status=column_name(rows, status),
        case="" if case is None else str(case),
        controls=wanted,
        events=int(is_case.sum()),
        drawn=int((used & ~is_case).sum()),
    )
    draw, shown = with_matching(draw, rows, caliper, chosen)
    sample = with_columns(rows, chosen, draw, columns | shown)
    sample.attrs["unmatched"] = rows.index[unmatched].tolist()
    return sample


def _individually(
    candidates: Candidates, is_case: Array, strata: Array, wanted: int, rng: np.random.Generator
) -> Array:
    """The set of each person, or -1."""
    sets, waiting = np.full(len(is_case), -1), np.flatnonzero(is_case)
    sets[waiting] = np.arange(len(waiting))
    candidates.change(np.flatnonzero(~is_case), True)
    for _ in range(wanted):
        served = []
        for case in rng.permutation(waiting).tolist():
            drawn = candidates.draw(case, strata[case], 1, rng)[0]
            candidates.change(drawn, False)
            sets[drawn] = sets[case]
            served += [case] * len(drawn)
        waiting = np.array(served, dtype=np.intp)
        if not served:
            break
    return sets
