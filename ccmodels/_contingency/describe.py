"""The first table of a paper: the cases beside the controls."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array, varies_within
from .._core.designs.matched import DAY_HEADINGS
from .._data import totals
from .._data.arguments import Column, Frame, Label, Subset
from .._data.formula.expressions import caller_namespace, parse
from .._data.formula.weighted import quantiles
from .._data.frames import Source, labels_of, stored_labels
from .._data.rows import Rows
from .._data.sample_checks import check_sample, determines, members_of
from .._data.sampling_record import Draw
from .._data.values.columns import (
    Clean,
    as_binary,
    as_categories,
    as_counts,
    as_labels,
    as_numbers,
    encode,
)
from .._data.values.levels import level_words
from .._models.conditional_logit import ConditionalLogit
from .._models.matched_or_unmatched import kind_of_rows
from .._models.unconditional_logit import UnconditionalLogit
from .._paper.layout import TableContents
from .._results.table import Table
from .._support.notes import recorded, warn
from .._support.text import listing, plural
from ..exceptions import DataError, UnsupportedError

_MAX_LEVELS = 100
_COLUMNS = ["variable", "level", "statistic", "cases", "controls"]


class _Line(NamedTuple):
    level: Label
    statistic: str
    values: Array  # of the cases, then the controls


def describe(
    data: Frame,
    variables: str | Sequence[str],
    status: Column = "case",
    groups: Column | None = None,
    tests: bool = False,
    labels: Mapping[str, str] | None = None,
    *,
    case: Label | None = None,
    freq_weights: Column | None = None,
    weights: Column | None = None,
    subset: Subset | None = None,
    categorical: str | Sequence[str] = (),
    id: Column | None = None,
) -> Table:
    """Describe the cases beside the controls, as in the first table of a paper.

    Categories get counts and percentages; quantities get the mean, standard deviation, median and
    quartiles. Each variable is described among those who have it, and the rest are counted as
    missing.

    Parameters
    ----------
    data : DataFrame
        The study, with the columns that the other arguments name.
    variables : str or list of str
        The columns to describe. Text, categoricals, True/False, 0/1 and any other column with just
        two values are categories.
    status : str or array, default "case"
        Who is a case; or ``"cases + controls"``, two columns of counts.
    groups : str, list of str or array, optional
        The matched sets, within which the tests compare. Everyone is described, in whatever set.
    tests : bool, default False
        Add the score test of each variable alone in a logistic model, which is Pearson's
        chi-squared test for categories and compares means for a quantity. With `groups` it is
        conditional, as McNemar's test is for pairs, and a matching variable has none. It is not
        available with `weights`.
    labels : mapping, optional
        The words to show for each variable. By default those of ``data.attrs["labels"]``.
    case : label, optional
        The status that means a case, unless it is 1, True, "yes" or "case".
    freq_weights : str or array, optional
        The number of people that each row stands for. The result is that of repeating the rows.
    weights : str or array, optional
        Sampling weights, on any scale. Percentages, means, standard deviations and quantiles are
        weighted; counts remain those of the people sampled.
    subset : array of bool, str or index labels, optional
        The rows to use: True or False for each, the name of such a column, or their labels.
    categorical : str or list of str, optional
        Numeric variables to describe as categories, such as a stage coded 1 to 4.
    id : str or array, optional
        The person, where follow-up is split into several rows. Each person is counted once, as a
        case if any of their rows is one. A variable that changes within a person is refused.

    Returns
    -------
    Table
        Its ``frame`` has the columns ``variable``, ``level``, ``statistic``, ``cases`` and
        ``controls``. The statistic is ``n`` or ``percent`` for a level; ``mean``, ``sd``,
        ``median``, ``q1`` or ``q3`` for a quantity; or ``missing``. With `tests`, ``pvalue``
        repeats the variable's p-value in each of its rows.

    References
    ----------
    Vandenbroucke JP, von Elm E, Altman DG, et al. (2007). Strengthening the Reporting of
    Observational Studies in Epidemiology (STROBE): explanation and elaboration. PLoS Medicine 4,
    e297.

    Examples
    --------
    >>> import ccmodels as cc
    >>> table = cc.describe(cc.datasets.load_endometrial(), ["age", "gall"], groups="set")
    >>> table.frame.query("level == 1 and statistic == 'n'")[["cases", "controls"]].to_numpy()
    array([[17., 24.]])
    """
    names, categories = _names(variables, "variables"), _names(categorical, "categorical")
    if not names:
        raise ValueError("variables must name at least one column.")
    if strays := [name for name in categories if name not in names]:
        raise ValueError(f"categorical names {listing(strays)}, which is not among the variables.")
    if tests and weights is not None:
        raise UnsupportedError(
            "The tests of describe() would ignore the sampling weights. Leave out tests=True, or "
            "fit UnconditionalLogit with weights= and use wald_test_terms()."
        )
    with recorded() as notes:
        rows = _read_people(Source.of(data), status, case, freq_weights, weights, subset, id)
        rows.read_groups("groups", groups)
        if id is not None:
            _keep_one_row_each(rows, names)
        if tests:
            check_sample(rows, "groups")
    people, lines, pvalues = np.array(rows.counts()), [], {}
    words = {name: name for name in names} | labels_of(stored_labels(data), labels)
    is_matched, sparse, measured = groups is not None, [], {}
    for name in names:
        values = _read_variable(rows, name, name in categories)
        measured[words[name]] = known = ~rows.incomplete([f"~{name}"])
        weight = np.ones(known.sum()) if weights is None else rows["weights"][known]
        summarise = _categories if isinstance(values, pd.Categorical) else _quantity
        found = summarise(values[known], people[:, known], weight)
        found.append(_Line(None, "missing", people[:, ~known].sum(axis=1)))
        lines += [(name, line.level, line.statistic, *line.values) for line in found]
        if tests:
            pvalues[name] = _pvalue(rows, name, values)
            if _is_sparse(found) and not np.isnan(pvalues[name]):
                sparse.append(words[name])
    frame = pd.DataFrame(lines, columns=_COLUMNS, dtype=object)
    frame = frame.astype({"cases": float, "controls": float})
    methods = _methods(rows, frame, measured)
    if tests:
        frame["pvalue"] = frame["variable"].map(pvalues).astype(float)
        untested = [words[name] for name in names if np.isnan(pvalues[name])]
        methods += _test_notes(is_matched, untested, sparse)
    n_cases, n_controls = people.sum(axis=1)
    first, second = DAY_HEADINGS if kind_of_rows(rows.source) == "days" else ("Cases", "Controls")
    return Table(
        TableContents(
            "describe",
            frame,
            f"Characteristics of {first.lower()} and {second.lower()}",
            words,
            tuple("" if level is None else level_words(level) for _, level, *_ in lines),
            (*methods, *notes),
            (f"{first} (n = {n_cases:,.0f})", f"{second} (n = {n_controls:,.0f})"),
            pvalues=pvalues,
        )
    )


def _names(given: str | Sequence[str], keyword: str) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    if not all(isinstance(name, str) for name in names):
        raise TypeError(f"{keyword} must be names of columns, not {listing(names)}.")
    return list(dict.fromkeys(names))


def _as_status(values: Clean, name: str, case: Label | None) -> Array:
    try:
        return as_binary(values, name, case, "case")
    except DataError as error:
        if len(as_labels(values).categories) <= 2:
            raise
        raise DataError(
            f"{error} If these are subtypes of case, describe each beside the controls: give "
            f"case=subtype and subset=data[{name!r}].isin([subtype, control]), with your labels "
            "for the two."
        ) from None


def _read_people(
    source: Source,
    status: Column,
    case: Label | None,
    freq_weights: Column | None,
    weights: Column | None,
    subset: Subset | None,
    id: Column | None,
) -> Rows:
    """The rows that hold somebody whose status is known."""
    rows = Rows(source, subset)
    if isinstance(status, str) and source.find(status) is None and "+" in status:
        rows.read_outcome(parse(f"{status} ~ 1").left, caller_namespace(), case, freq_weights)
    else:
        rows.read("case", status, partial(_as_status, case=case))
        rows.read("freq_weights", freq_weights, as_counts)
    rows.read("weights", weights, as_numbers)
    rows.read_groups("id", id)
    if id is not None and (rows.is_grouped or freq_weights is not None):
        raise DataError("A row of counts is not one person's. Leave out id=.")
    rows.drop_incomplete(loudly=True)
    if rows.is_grouped:
        totals.check_rows(rows, np.array(rows.counts()), [])
        rows.keep(np.add(*rows.counts()) > 0)
    if (weight := rows.weights("weights")) is not None and not weight.all():
        left_out = plural(int((weight == 0).sum()), "row")
        warn("rows-dropped", f"Left out {left_out} with a weight of zero.")
        rows.keep(weight > 0)
    cases, controls = (n.sum() for n in rows.counts())
    if not cases or not controls:
        raise DataError(
            f"The rows used have {cases:,.0f} cases and {controls:,.0f} controls; both are needed. "
            "Check status= and subset=."
        )
    return rows


def _keep_one_row_each(rows: Rows, names: list[str]) -> None:
    """Keep a case's row with the event, and anyone else's first."""
    if kind_of_rows(rows.source) == "draws":
        raise DataError(
            "In a sample of controls, a person counts each time they were drawn. Leave out id=."
        )
    person, is_case = rows.groups("id")[0], rows.counts()[0] > 0
    for name in names:
        rows.read(f"~{name}", name)
    weights = [] if rows.get("weights") is None else ["weights"]
    for role in (*(f"~{name}" for name in names), *rows.group_roles("groups"), *weights):
        varying = varies_within(encode(rows[role])[0], person)
        if len(varying):
            raise DataError(
                f"{rows.names[role]!r} changes within a person, or is blank in some of their rows, "
                f"as in rows {rows.describe(person == varying[0])}. Leave it out, or give describe "
                "each person's last row, as in "
                "data.sort_values('stop').drop_duplicates('id', keep='last')."
            )
    order = np.lexsort((~is_case, person))
    kept = np.zeros(len(rows), bool)
    kept[order[np.unique(person[order], return_index=True)[1]]] = True
    if is_case[kept].all():
        raise DataError("Everyone is a case in some row, so there are no controls. Check id=.")
    rows.keep(kept)


def _read_variable(rows: Rows, name: str, is_categorical: bool) -> Clean:
    """Labels for categories, and floats for a quantity."""
    rows.read(f"~{name}", name, labels=is_categorical)
    values = rows[f"~{name}"]
    labels = as_categories(values)
    levels = labels.categories
    is_binary = len(levels) == 2 or (len(levels) == 1 and levels[0] in (0, 1))
    if not (is_categorical or is_binary or isinstance(values, pd.Categorical)):
        return as_numbers(values, name)
    if len(levels) > _MAX_LEVELS:
        raise DataError(
            f"{name!r} has {len(levels):,} different values, too many to list as categories. "
            "Group them, or convert the column to numbers."
        )
    return labels


def _categories(values: pd.Categorical, people: Array, weight: Array) -> list[_Line]:
    size = len(values.categories)
    counts, weighted = (
        np.array([np.bincount(values.codes, n, size) for n in each])
        for each in (people, people * weight)
    )
    with np.errstate(invalid="ignore"):
        percents = 100 * weighted / weighted.sum(axis=1, keepdims=True)
    return [
        _Line(level, statistic, table[:, k])
        for k, level in enumerate(values.categories)
        for statistic, table in (("n", counts), ("percent", percents))
    ]


def _quantity(values: Array, people: Array, weight: Array) -> list[_Line]:
    found = np.full((5, 2), np.nan)
    for side, n in enumerate(people):
        x, total = values[n > 0], n.sum()
        if total:
            # Weights are scaled to the number of people, so that their own scale has no effect.
            share = (n * weight)[n > 0] * (total / (n @ weight))
            mean = share @ x / total
            sd = np.sqrt(share @ (x - mean) ** 2 / (total - 1)) if total > 1 else np.nan
            found[:, side] = mean, sd, *quantiles(x, share, np.array([0.5, 0.25, 0.75]))
    statistics = ("mean", "sd", "median", "q1", "q3")
    return [_Line(None, name, pair) for name, pair in zip(statistics, found, strict=True)]


def _pvalue(rows: Rows, name: str, values: Clean) -> float:
    """The score test in the variable's own model; NaN where there is nothing to compare."""
    is_matched = bool(rows.group_roles("groups"))
    if any(name in (*draw.match, *draw.caliper) for draw in rows.source.draws):
        return np.nan
    known = ~rows.incomplete([f"~{name}", *rows.group_roles("groups")])
    rows, values = rows.only(known), values[known]
    sets, (cases, controls) = rows.groups("groups")[0], rows.counts()
    compared = (np.bincount(sets, cases) * np.bincount(sets, controls) > 0)[sets]
    if not compared.any() or determines(sets[compared], values[compared]):
        return np.nan
    x = pd.Categorical(values.codes) if isinstance(values, pd.Categorical) else values
    study = pd.DataFrame({"cases": cases, "controls": controls, "x": x, "set": sets})[compared]
    formula = "cases + controls ~ x"
    with recorded(quiet=True):  # the score test is taken at the null, whatever the estimate
        model = (
            ConditionalLogit.from_formula(formula, study, groups="set")
            if is_matched
            else UnconditionalLogit.from_formula(formula, study)
        )
        return model.fit().score_test().pvalue


def _is_sparse(lines: list[_Line]) -> bool:
    """Whether some expected count is under five."""
    counts = np.array([line.values for line in lines if line.statistic == "n"]).reshape(-1, 2)
    return bool((np.outer(counts.sum(axis=1), counts.sum(axis=0)) < 5 * counts.sum()).any())


def _beyond_sample(rows: Rows, draw: Draw) -> Array:
    """The rows that the draw passed over, and that were not added to it as cases."""
    if draw.members is None:
        return np.zeros(len(rows), dtype=bool)
    members = members_of(rows, draw)
    if draw.scheme != "subcohort":
        return ~members
    # Where most of the rest of the cohort is gone, those left were added for some outcome.
    if (~members).sum() * draw.drawn < members.sum() * (draw.rows - draw.drawn) / 2:
        return np.zeros(len(rows), dtype=bool)
    return np.asarray(~members & (rows.counts()[1] > 0))


def _unweighted(rows: Rows, measured: Mapping[str, Array]) -> list[str]:
    """Notes on the variables that are described only in a sample that was drawn unevenly."""
    drawn = [name for draw in rows.source.draws for name in draw.counter_match]
    affected = set(measured if drawn else ())
    for draw in (draw for draw in rows.source.draws if draw.strata):
        beyond = _beyond_sample(rows, draw)
        for name, known in measured.items():
            # A whole cohort may still have a variable that was measured only in its sample.
            if not beyond.any() or known[beyond].mean() < known.mean() / 2:
                drawn += draw.strata
                affected.add(name)
    if not drawn:
        return []
    some = ", ".join(name for name in measured if name in affected)
    figures = "these figures" if len(affected) == len(measured) else f"the figures for {some}"
    causes = ", ".join(dict.fromkeys(drawn))
    return [f"Sampling depended on {causes}, and {figures} are not weighted for it."]


def _methods(rows: Rows, frame: pd.DataFrame, measured: Mapping[str, Array]) -> list[str]:
    notes = []
    if frame.loc[frame["statistic"] == "missing", ["cases", "controls"]].to_numpy().any():
        notes.append("Percentages and summaries leave out missing values.")
    if rows.get("weights") is not None:
        notes.append(
            "Percentages and summaries are weighted by the sampling weights; counts are of the "
            "people sampled."
        )
    else:
        notes += _unweighted(rows, measured)
    if kind_of_rows(rows.source) == "draws":
        notes.append(
            "Counts are of sampled rows, so a person drawn several times counts each time."
        )
    if rows.group_roles("id"):
        notes.append("Each person is counted once, as a case if they ever became one.")
    if roles := rows.group_roles("groups"):
        unplaced = rows.incomplete(roles)
        notes.append(f"There are {plural(len(rows.only(~unplaced).groups('groups')[1]), 'set')}.")
        if unplaced.any():
            rest = plural(int(unplaced.sum()), "row")
            notes.append(f"The table includes {rest} without a set, which no test can use.")
    return notes


def _test_notes(is_matched: bool, untested: list[str], sparse: list[str]) -> list[str]:
    notes = [
        "P-values are from score tests within matched sets (conditional logistic regression), one "
        "variable at a time."
        if is_matched
        else "P-values are from Pearson's chi-squared test for categories, and the score test of "
        "logistic regression for quantities."
    ]
    if untested:
        notes.append(f"Not tested, being matched on or without variation: {', '.join(untested)}.")
    if sparse:
        notes.append(f"The test is approximate, as some counts are small: {', '.join(sparse)}.")
    return notes
