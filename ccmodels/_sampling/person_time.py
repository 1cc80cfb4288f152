"""Controls as a sample of person-time, after Walker."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from .._contingency.odds_ratios_by_level import level_counts
from .._data.arguments import Column, Frame, Label, Subset
from .._data.checks.follow_up import check_follow_up
from .._data.follow_up import follow_up
from .._data.fourfold import counts
from .._data.rows import Missing, Rows
from .._data.sampling_record import Draw
from .._data.values.times import refuse_packed_dates
from .._fit.answers import ratios
from .._support.notes import recorded, warn
from .._support.options import whole_number
from .._support.parallel import Seed, generator
from ..exceptions import DataError
from .added_columns import most_rows, too_large, with_columns
from .risk_sets import cohort_draw, in_own_zone, read_cohort


def sample_person_time(
    cohort: Frame,
    time: Column = "exit",
    status: Column = "event",
    controls_per_case: int | None = None,
    entry: Column | None = None,
    rng: Seed = None,
    *,
    n_controls: int | None = None,
    case: Label | None = None,
    prefix: str = "",
) -> pd.DataFrame:
    """Draw unmatched controls as random moments of the cohort's time at risk.

    It is the same as drawing a random date and a random person, and keeping the pair if the person
    was then at risk. The odds ratio estimates the rate ratio, however common the disease. With
    follow-up split into several rows, the row drawn holds the exposure as of the date.

    Parameters
    ----------
    cohort : DataFrame
        The whole cohort, with a row for each person or each period of follow-up.
    time : str or array
        The end of follow-up, as numbers or dates.
    status : str or array
        Whether follow-up ended in disease.
    controls_per_case : int, optional
        The number of controls for each case; by default 4.
    entry : str or array, optional
        The start of follow-up; by default zero. With dates it must be given.
    rng : int or numpy.random.Generator, optional
        A seed or generator, to make the draw repeatable.
    n_controls : int, optional
        The total number of controls, in place of `controls_per_case`.
    case : label, optional
        The value of `status` that means disease, unless it is 1, True or "yes". Any others are
        censoring.
    prefix : str
        Put before the names of the added columns, to keep them apart from the data's own.

    Returns
    -------
    DataFrame
        The rows of the cases and controls, under their own index labels, with ``case`` and
        ``set_time``, the date of disease or of the draw. Its ``attrs["person_time"]`` is the
        cohort's total, in days for dates, and ``attrs["n_controls"]`` the number drawn. The column
        ``sampling_record`` holds both for `person_time_rates`, and outlasts a merge or a file.

    References
    ----------
    Miettinen, O. (1976). Estimability and estimation in case-referent studies. American Journal of
    Epidemiology 103, 226-235.

    Examples
    --------
    >>> import ccmodels as cc
    >>> len(cc.sample_person_time(cc.datasets.load_wilms(), "edrel", "rel", n_controls=1000, rng=1))
    1571
    """
    if controls_per_case is not None and n_controls is not None:
        raise ValueError("Give controls_per_case or n_controls, not both.")
    rows = read_cohort(cohort, time, status, entry, case)
    rows.drop_incomplete(loudly=True)
    for role in ("exit",) if entry is None else ("exit", "entry"):
        refuse_packed_dates(rows[role], rows.names[role])
    dated = rows["exit"].dtype.kind == "M"
    if dated and entry is None:
        raise DataError(
            "With dates, person-time needs entry=, the start of each person's follow-up."
        )
    start, end = follow_up(rows)
    check_follow_up(rows)
    duration = end if entry is None else end - start
    cases = np.flatnonzero(rows["status"] == 1)
    if not len(cases) or not duration.sum():
        raise DataError("The cohort has no cases, or no time at risk. Check time= and status=.")
    ratio = whole_number("controls_per_case", 4 if controls_per_case is None else controls_per_case)
    size = ratio * len(cases) if n_controls is None else whole_number("n_controls", n_controls)
    if size + len(cases) > most_rows(rows):
        raise too_large(most_rows(rows), "Draw fewer controls.")
    rng = generator(rng)
    controls = rng.choice(len(rows), size, p=duration / duration.sum())
    earlier = np.append(np.zeros(len(cases)), rng.random(size) * duration[controls])
    chosen = np.append(cases, controls)
    when = rows["exit"][chosen] - (
        (earlier * 86_400e6).astype("timedelta64[us]") if dated else earlier
    )
    draw = replace(cohort_draw("person-time", rows, time, status, entry, case, prefix), drawn=size)
    is_case = np.repeat([1, 0], [len(cases), size])
    columns = {"case": is_case, "set_time": in_own_zone(when, rows, time)}
    sample = with_columns(rows, chosen, draw, columns)
    sample.attrs.update(person_time=float(duration.sum()), n_controls=size)
    return sample


def person_time_rates(
    formula: str,
    data: Frame,
    person_time: float,
    *,
    alpha: float = 0.05,
    case: Label | None = None,
    freq_weights: Column | None = None,
    subset: Subset | None = None,
    missing: Missing = "raise",
) -> pd.DataFrame:
    """The rate of disease at each level of exposure, from all the cases and person-time controls.

    Parameters
    ----------
    formula : str
        ``"case ~ exposed"`` for rows of people, or ``"cases + controls ~ exposed"`` for rows of
        counts.
    data : DataFrame
        The study, with the columns that the other arguments name.
    person_time : float
        The total from which the controls were drawn, with or without `subset`. Rates are per
        unit of it.
    alpha : float
        The error rate of the limits; 0.05 gives 95% limits.
    case : label, optional
        The outcome value that means a case, unless it is 1, True, "yes" or "case".
    freq_weights : str or array, optional
        The number of people that each row stands for.
    subset : array of bool, str or index labels, optional
        The rows to use: True or False for each, the name of such a column, or their labels. They
        have the share of `person_time` that their controls are of all the controls.
    missing : {"raise", "drop"}
        Dropping a case makes the rates too low, so by default missing values are an error.

    Returns
    -------
    DataFrame
        A row for each level, with ``cases``, ``controls``, the estimated ``person_time``, and the
        rate as ``estimate``, ``lower`` and ``upper``.

    References
    ----------
    Miettinen, O. (1976). Estimability and estimation in case-referent studies. American Journal of
    Epidemiology 103, 226-235.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = {"x": [0, 1], "cases": [20, 30], "controls": [150, 50]}
    >>> cc.person_time_rates("cases + controls ~ x", table, 4000)["estimate"].round(4).tolist()
    [0.0067, 0.03]
    """
    if not 0 < person_time < np.inf:
        raise ValueError(f"person_time must be positive, not {person_time!r}.")
    rows = counts.read_exposure(
        formula, data, None, strata=None, case=case, freq_weights=freq_weights, subset=subset
    )
    selected = drawn = float(np.nansum(rows.counts()[1]))
    if subset is not None:
        with recorded(quiet=True):
            everyone = counts.read_exposure(
                formula, data, None, strata=None, case=case, freq_weights=freq_weights, subset=None
            )
        drawn = float(np.nansum(everyone.counts()[1]))
    drawn = _controls_drawn(rows, person_time, selected, drawn)
    rows.drop_incomplete(missing, loudly=True)
    levels, cases, controls = level_counts(rows)
    cases, controls = cases[:, 0], controls[:, 0]
    if not (cases.all() and controls.all()):
        raise DataError(
            f"The level {levels[np.argmin(cases * controls)]!r} lacks cases or controls, so its "
            "rate has no limits. Merge levels."
        )
    share = person_time * (selected / drawn) * controls / controls.sum()
    # The selected controls are a binomial share of those drawn, and each level's of the complete.
    variance = 1 / cases + 1 / controls - 1 / controls.sum() + 1 / selected - 1 / drawn
    rates = ratios(levels, np.log(cases / share), np.sqrt(variance), alpha)
    table = pd.DataFrame(
        {"cases": cases.astype(int), "controls": controls.astype(int), "person_time": share}, levels
    )
    return table.join(rates.drop(columns="pvalue"))


def _controls_drawn(rows: Rows, person_time: float, selected: float, present: float) -> float:
    """The number of controls that together stand for `person_time`."""
    draws = rows.source.drawn_by("person-time")
    cohorts = {(d.events, d.person_time) for d in draws if d.is_from_text}
    density = [draw.drawn / draw.person_time for draw in draws if draw.is_from_text]
    if cohorts and not rows.is_grouped and np.nansum(rows["case"]) > sum(n for n, _ in cohorts):
        message = "There are more cases than the cohort had, so the rates are too high."
        warn("repeated-rows", f"{message} If samples were stacked, keep the cases of just one.")
    elif len(cohorts) > 1 and max(density) > 1.02 * min(density):
        warn(
            "partial-sample",
            "These stacked samples drew different numbers of controls for the same person-time, "
            "which biases the rates. Find the rates in each, with its own total.",
        )
    if drawn := _drawn_from(rows.source.draws, person_time):
        return max(present, drawn)
    if (drawn := _drawn_from(rows.source.lost_draws, person_time)) > present:
        warn(
            "partial-sample",
            f"Only {present:,.0f} of the {drawn:,} controls drawn are here, and the column with "
            "the sampling record is not, so the rates are too low. Keep that column.",
        )
    elif selected < present and not drawn:
        warn(
            "partial-sample",
            f"person_time is taken as the time of all {present:,.0f} controls, of whom subset= "
            f"selects {selected:,.0f}. If it is the subset's own, select the rows first instead.",
        )
    return present


def _drawn_from(draws: Iterable[Draw], person_time: float) -> int:
    """The controls drawn, if `person_time` is their cohort's total in any usual unit; else 0."""
    own = [draw for draw in draws if draw.scheme == "person-time"]
    units = np.outer([1, 7, 12, 30.4375, 365.25], 10.0 ** np.arange(7))
    is_total = np.isclose(sum({draw.person_time for draw in own}) / person_time, units, 2e-3).any()
    return sum(draw.drawn for draw in own) if is_total else 0
