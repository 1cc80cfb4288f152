"""Drawing the second phase of a two-phase study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._core.arrays import Array
from .._data.arguments import Column, Frame, Label
from .._data.by_stratum import by_outcome, for_each_stratum, outcome_labels, without_totals
from .._data.frames import Source
from .._data.rows import Rows, binary
from .._data.sampling_record import Draw
from .._support.notes import warn
from .._support.options import whole_number
from .._support.parallel import Seed, generator
from .._support.text import listing, strata_text
from ..exceptions import DataError
from .added_columns import group_names, markers, with_columns
from .candidates import draw_within, require_complete


def sample_two_phase(
    data: Frame,
    size: int | tuple[int, int] | Mapping[Any, int | tuple[int, int]] | pd.Series | pd.DataFrame,
    strata: Column,
    status: Column = "case",
    rng: Seed = None,
    *,
    case: Label | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Choose who is measured at phase two, at random within each stratum and outcome.

    Parameters
    ----------
    data : DataFrame
        One row for each person at phase one.
    size : int, pair, mapping, Series or DataFrame
        The number of cases, and of controls, from each stratum: a balanced design. Or
        ``(cases, controls)``, or a mapping from each stratum to either. A smaller cell gives all it
        has, with a warning. A Series, or a crosstab of the strata by the outcome, is read by its
        labels.
    strata : str, list of str or array
        The strata, which are known for everyone at phase one. Several columns are crossed.
    status : str or array
        The outcome: whether each person is a case.
    rng : int or numpy.random.Generator, optional
        A seed or generator, to make the draw repeatable.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    prefix : str
        Put before the names of the added columns, to keep them apart from the data's own.

    Returns
    -------
    DataFrame
        A copy of the data with the column ``phase2``, 1 or 0, for `TwoPhase`.
        ``phase2_strata`` and ``phase2_outcome`` name what the draw depended on. Keep
        ``phase2_record``, by which an analysis cannot leave that out.

    References
    ----------
    White, J. E. (1982). A two stage design for the study of the relationship between a rare
    exposure and a rare disease. American Journal of Epidemiology 115, 119-128.

    Breslow, N. E. and Cain, K. C. (1988). Logistic regression for two-stage case-control data.
    Biometrika 75, 11-20.

    Examples
    --------
    >>> import ccmodels as cc
    >>> int(cc.sample_two_phase(cc.datasets.load_wilms(), 100, "instit", "rel", rng=1).phase2.sum())
    400
    """
    rows = Rows(Source.of(data))
    rows.read("status", status, binary(case, "case"))
    rows.read_groups("strata", strata)
    require_complete(rows)
    codes, labels = rows.groups("strata")
    pairs = _sizes(size, labels, rows.names["status"], case)
    wanted = np.array([whole_number("size", n, 0) for pair in pairs for n in pair])
    cells = 2 * codes + (rows["status"] == 0)
    short = wanted > np.bincount(cells, minlength=len(wanted))
    if short.any():
        warn(
            "short-draw",
            "There are fewer cases or controls than were asked for in the "
            f"{strata_text(labels[short.reshape(-1, 2).any(axis=1)])}; all of those were taken.",
        )
    drawn = draw_within(cells, wanted, generator(rng))
    columns: dict[str, Array | str] = {"phase2": drawn}
    draw = Draw("phase2", prefix, events=int((rows["status"] == 1).sum()), drawn=int(drawn.sum()))
    if not drawn.all():
        names, values = group_names(rows, "strata", prefix)
        outcome = rows.source.values(status, "status").name
        in_frame = isinstance(outcome, str) and outcome in rows.source.frame
        outcomes = [outcome] if in_frame and rows.source.column(outcome).nunique() == 2 else []
        draw = replace(draw, strata=names, status="".join(outcomes))
        columns |= {**markers(phase2_strata=names), **values, **markers(phase2_outcome=outcomes)}
    return with_columns(rows, None, draw, columns)


def _sizes(size: Any, labels: pd.Index, outcome: str, case: Label | None) -> list[list[Any]]:
    """The cases and the controls wanted from each stratum."""
    names = [str(name) for name in labels.names]
    is_series = isinstance(size, pd.Series)
    if is_series and size.index.nlevels > labels.nlevels:
        size = by_outcome(size, names, outcome, case, "size")
    if isinstance(size, pd.DataFrame) and len(set(size.columns) - set(names)) > 1:
        table = without_totals(by_outcome(size, names, outcome, case, "size"), names, labels)
        if not {*names, "cases", "controls"} <= set(table.columns):
            raise DataError(f"size must have the columns {listing([*names, 'cases', 'controls'])}.")
        both = (for_each_stratum(table[[*names, n]], labels, "size") for n in ("cases", "controls"))
        return [list(pair) for pair in zip(*both, strict=True)]
    of_outcomes = hasattr(size, "keys") and set(size.keys()) == {"cases", "controls"}
    if of_outcomes or (is_series and size.index.names == [outcome]):
        return [_pair(size, case)] * len(labels)
    return [_pair(pair, case) for pair in for_each_stratum(size, labels, "size")]


def _pair(given: Any, case: Label | None) -> list[Any]:
    if hasattr(given, "keys"):
        keys = list(given.keys())
        named = dict(zip(outcome_labels(keys, case, "size"), keys, strict=True))
        return [given[named["cases"]], given[named["controls"]]]
    return list(np.broadcast_to(given, 2).tolist())
