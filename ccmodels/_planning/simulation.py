"""Simulated studies, and the power, bias and coverage of an analysis of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.arrays import Array, critical_value
from .._data.arguments import Column, Frame, Matrix, Modifiers
from .._data.formula.expressions import Formula, caller_namespace
from .._data.frames import Source
from .._data.predictor import Form
from .._data.rows import Rows
from .._data.sampling_record import Draw
from .._fit.answers import HypothesisTest
from .._fit.fit import fit_of
from .._fit.inference.limits import limits
from .._fit.labelled import in_order, warn_if_reordered
from .._models.keywords import shared_keywords
from .._models.reading import FormulaInput, Reader
from .._results.likelihood import LikelihoodResults
from .._sampling.added_columns import with_columns
from .._support.notes import recorded, warn
from .._support.options import proportion, whole_number
from .._support.parallel import Seed, generator, replicate
from .._support.text import listing
from ..exceptions import DataError

_COUNTED = "which count as not significant, and are left out of the coverage and bias."


@shared_keywords
class Population:
    """A population with a known risk function, from which to draw case-control studies.

    Cases are drawn in proportion to their relative risk and controls at random, both with
    replacement, as when controls are a sample of person-time.

    Parameters
    ----------
    data : DataFrame or mapping
        The covariates of its members; or for independent covariates, a mapping from each name to a
        prevalence or a `scipy.stats` distribution with its parameters.
    formula : str
        The right side of the true model, such as ``"smoker + age"``.
    params : mapping or array_like
        The true parameters, named and ordered as a matched fit gives them. That order has
        categorical terms first, wherever the formula has them, so names are safer than a list.
        A list that would mean something else in the formula's order gives a warning.
    $form
    $loglinear
    $modifiers
    mixture : float, optional
        Lambda of ``form="mixture"``, which is otherwise the entry ``mixture`` of `params`.
    size : int, default 200,000
        The number of members made from distributions.
    rng : int or numpy.random.Generator, default 0
        The seed for making them.

    Attributes
    ----------
    params : Series
        The true parameters by name, as `simulate` takes them for ``truth``.

    Examples
    --------
    >>> import ccmodels as cc
    >>> population = cc.Population({"smoker": 0.3}, "smoker", {"smoker": 0.7})
    >>> population.sample(100, controls_per_case=2, rng=1).shape
    (300, 4)
    """

    def __init__(
        self,
        data: Frame,
        formula: str,
        params: Mapping[str, float] | Sequence[float],
        *,
        form: Form = "loglinear",
        loglinear: str | Matrix | None = None,
        modifiers: Modifiers | None = None,
        mixture: float | None = None,
        size: int = 200_000,
        rng: Seed = 0,
    ) -> None:
        if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
            count, source = whole_number("size", size), generator(rng)
            data = pd.DataFrame(
                {name: _draw(name, law, count, source) for name, law in data.items()}
            )
        reader = Reader(FormulaInput(formula, caller_namespace()), data, None, loglinear, modifiers)
        reader.rows.drop_incomplete("raise")
        predictor, columns = reader.predictor(form, mixture, intercept=False)
        names = predictor.names
        given = in_order(params, names, "params")
        if np.shape(given) != (len(names),):
            raise ValueError(
                f"params must have a value for each of {listing(names, 20)}, and no other."
            )
        formulas = {p: part for p, part in reader.parts.items() if isinstance(part, Formula)}
        warn_if_reordered(params, predictor, formulas, "params")
        self.params = pd.Series(np.asarray(given, dtype=float), names)
        with np.errstate(all="ignore"):
            log_risk = predictor.risk.evaluate(self.params.to_numpy(), columns).value
        if not np.isfinite(log_risk).all():
            raise ValueError("These params give some members a negative or infinite relative risk.")
        self._source: Source = reader.rows.source
        self._risk = np.exp(log_risk - log_risk.max())
        self._arranged: dict[str, tuple[Array, Array, Array]] = {}

    def _arrange(self, match: Column) -> tuple[Array, Array, Array]:
        """The members in order of stratum, where each stratum starts, and their cumulative risk."""
        rows = Rows(self._source)
        if match is not None and not isinstance(match, str) and not rows.are_names(match):
            raise TypeError("match must be a column name, or a list of them.")
        if repr(match) not in self._arranged:
            rows.read_groups("match", match)
            rows.drop_incomplete("raise")
            strata = rows.groups("match")[0]
            order = np.argsort(strata, kind="stable")
            self._arranged[repr(match)] = (
                order,
                np.append(0, np.cumsum(np.bincount(strata))),
                np.append(0, np.cumsum(self._risk[order])),
            )
        return self._arranged[repr(match)]

    def sample(
        self,
        n_cases: int,
        controls_per_case: int = 1,
        match: Column | None = None,
        rng: Seed = None,
        *,
        cases_per_set: int = 1,
        prefix: str = "",
    ) -> pd.DataFrame:
        """Draw a case-control study.

        Parameters
        ----------
        n_cases : int
            The number of cases, a multiple of `cases_per_set`.
        controls_per_case : int, default 1
            The number of controls for each case.
        match : str or list of str, optional
            Discrete variables that a set shares. Without them, the study can be analysed with its
            sets or without.
        rng : int or numpy.random.Generator, optional
            The same seed gives the same study.
        cases_per_set : int, default 1
            The number of cases in each set.
        prefix : str, optional
            Put before the names of the added columns, should the population already have them.

        Returns
        -------
        DataFrame
            A row for each person drawn: the population's columns, ``case`` (1 or 0), ``set``
            (numbered from 1) and ``sampling_record``.
        """
        each, ratio = (
            whole_number("cases_per_set", cases_per_set),
            whole_number("controls_per_case", controls_per_case),
        )
        n_sets, left = divmod(whole_number("n_cases", n_cases), each)
        if left:
            raise ValueError("n_cases must be a multiple of cases_per_set.")
        rng, (order, starts, cumulative) = generator(rng), self._arrange(match)
        stratum = (
            cumulative[starts].searchsorted(rng.random((n_sets, 1)) * cumulative[-1], "right") - 1
        )
        low, high = starts[stratum], starts[stratum + 1]
        heights = cumulative[low] + rng.random((n_sets, each)) * (
            cumulative[high] - cumulative[low]
        )
        cases = np.clip(cumulative.searchsorted(heights, "right") - 1, low, high - 1)
        members = np.hstack([cases, rng.integers(low, high, (n_sets, each * ratio))])
        sets, place = np.divmod(np.arange(members.size), members.shape[1])
        columns = {"case": (place < each).astype(int), "set": sets + 1}
        names = (
            () if match is None else tuple(map(str, [match] if isinstance(match, str) else match))
        )
        draw = Draw("matched", prefix, match=names, controls=ratio, drawn=n_sets * each * ratio)
        sample = with_columns(Rows(self._source), order[members.ravel()], draw, columns)
        return sample.reset_index(drop=True)


def _draw(name: str, law: Any, size: int, rng: np.random.Generator) -> Array:
    if hasattr(law, "rvs"):
        return law.rvs(size=size, random_state=rng)
    if hasattr(law, "icdf"):  # SciPy's newer kind, such as stats.Normal
        return law.sample(size, rng=rng)
    proportion(f"The prevalence of {name!r}", law)
    return rng.permutation(np.arange(size) < law * size).astype(int)


def simulate(
    generate: Callable[[np.random.Generator], Any],
    analysis: Callable[[Any], Any],
    truth: Mapping[str, float] | None = None,
    nrep: int = 1000,
    *,
    null: float | None = None,
    alpha: float = 0.05,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Estimate the power, bias and coverage of an analysis by repeating a simulated study.

    Parameters
    ----------
    generate : callable
        Takes a random generator and gives a study, such as
        ``lambda rng: population.sample(200, rng=rng)``.
    analysis : callable
        Takes a study and gives results with ``params`` and ``conf_int(alpha)``; or a table with
        ``estimate``, ``lower`` and ``upper``; or a test, or a mapping of names to tests.
    truth : mapping, optional
        The true values, on the scale of the estimates. Only these are reported. Without them
        there is no bias or coverage.
    nrep : int, default 1000
        The number of studies.
    null : float, optional
        Power is the share of intervals that exclude this value. It is 0 for results. A table has no
        default, and so no power unless it is given: 1 for odds ratios.
    alpha : float, default 0.05
        The level of tests, and one less the confidence of limits. A table already has its limits.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same answer, whatever `n_jobs` is.
    n_jobs : int, optional
        The number of workers, as joblib counts them: -1 is every core. By default one.

    Returns
    -------
    DataFrame
        A row for each estimate or test. ``power``, ``coverage`` and ``bias``, each with its Monte
        Carlo error (``power_se`` and so on); ``sd`` of the estimates; ``n_infinite`` estimates,
        which ``bias`` and ``sd`` leave out; ``n_failed`` studies, which raised a `DataError` or
        lacked the estimate; and ``n_warned`` studies. A failed study counts as not significant in
        ``power``, and is left out of the other columns.

    Warns
    -----
    DataWarning
        If any study failed, or if `generate` repeats its studies because it has its own seed.

    References
    ----------
    Morris TP, White IR, Crowther MJ (2019). Using simulation studies to evaluate statistical
    methods. Statistics in Medicine 38.

    Examples
    --------
    >>> import ccmodels as cc
    >>> population = cc.Population({"x": 0.3}, "x", [0.7])
    >>> table = cc.simulate(
    ...     lambda rng: population.sample(140, rng=rng),
    ...     lambda study: cc.UnconditionalLogit.from_formula("case ~ x", study).fit(),
    ...     population.params, nrep=200, rng=1,
    ... )
    >>> bool(0.7 < table.loc["x", "power"] < 0.9)
    True
    """
    nrep, wanted = whole_number("nrep", nrep, 2), _read_truth(truth)
    critical_value(alpha)
    runs = replicate(
        partial(_one_study, generate, analysis, wanted, null, alpha), nrep, rng, n_jobs, "simulate"
    )
    errors = [run.found for run in runs if isinstance(run.found, str)]
    answers = [run.found for run in runs if not isinstance(run.found, str)]
    names = list(wanted or dict.fromkeys(name for found in answers for name in found))
    if errors and n_jobs not in (None, 1) and re.search("no column|not defined", errors[0]):
        errors[0] += (
            " A worker does not get a variable or function that is named only inside a formula. "
            "Define it within the analysis function, or use n_jobs=1."
        )
    if len(answers) < 2:
        raise DataError(
            f"The analysis failed in {len(errors)} of {nrep} studies. The first said: {errors[0]}"
        )
    if errors:
        warn(
            "failed-studies",
            f"The analysis failed in {len(errors)} of {nrep} studies, {_COUNTED} The first said: "
            f"{errors[0]}",
        )
    _warn_of_repeats(runs)
    table = {}
    for name in names:
        if not any(name in found for found in answers):
            raise DataError(
                f"truth names {name!r}, but the analysis gives no estimate of that name."
            )
        given = [found[name] for found in answers if found.get(name) is not None]
        if lacking := len(answers) - len(given):
            warn(
                "failed-studies",
                f"There is no result for {name!r} in {lacking} of {nrep} studies, {_COUNTED}",
            )
        values = np.array(given, dtype=float).reshape(-1, 5)
        estimate, lower, upper, rejected, _ = values.T
        true = np.nan if wanted is None else wanted[name]
        finite, unbounded = estimate[np.isfinite(estimate)], np.isnan(lower) | np.isnan(upper)
        blank = np.isnan(true) or unbounded.all()
        if not blank and unbounded.any():
            warn(
                "failed-studies",
                f"{name!r} lacks a limit in {unbounded.sum()} of {nrep} studies, which count as "
                "not covering the truth.",
            )
        measures = {
            "power": np.append(rejected, np.zeros(nrep - len(values))),
            "coverage": np.zeros(0) if blank else (lower <= true) & (true <= upper),
            "bias": finite - true,
        }
        row = {}
        for measure, draws in measures.items():
            row[measure], row[f"{measure}_se"] = (
                (draws.mean(), draws.std(ddof=1) / np.sqrt(len(draws)))
                if len(draws) > 1
                else (np.nan, np.nan)
            )
        table[name] = row | {
            "sd": finite.std(ddof=1) if len(finite) > 1 else np.nan,
            "n_infinite": int(np.isinf(estimate).sum()),
            "n_failed": nrep - len(values),
            "n_warned": sum(run.warned for run in runs),
        }
    return pd.DataFrame.from_dict(table, orient="index")


def _read_truth(truth: Any) -> dict[Any, float] | None:
    if truth is None:
        return None
    try:
        wanted = dict(truth)
    except TypeError:
        raise TypeError("truth must name its values: give a mapping or a Series.") from None
    if len(wanted) < len(truth):
        raise DataError("truth has a repeated label. Give one value for each estimate.")
    return wanted


class _Run(NamedTuple):
    found: dict[Any, Any] | str  # by name: estimate, limits, rejection and p-value; or an error
    warned: bool
    identity: bytes | str  # the same for two runs of one study
    used_rng: bool


def _warn_of_repeats(runs: list[_Run]) -> None:
    """Small studies recur by chance, but not when they ignore their generator, nor every time."""
    distinct = len({run.identity for run in runs})
    if distinct == 1 or (distinct < len(runs) and not any(run.used_rng for run in runs)):
        warn(
            "repeated-studies",
            f"The {len(runs)} studies repeat one another ({distinct} distinct), so the answers and "
            "their Monte Carlo errors are wrong. generate must draw from the generator that it is "
            "given, as in lambda rng: population.sample(100, rng=rng), and not from a fixed seed.",
        )


def _one_study(
    generate: Callable[[np.random.Generator], Any],
    analysis: Callable[[Any], Any],
    wanted: Mapping[str, float] | None,
    null: float | None,
    alpha: float,
    rng: np.random.Generator,
) -> _Run:
    state, study = rng.bit_generator.state, None
    found: dict[Any, Any] | str
    with recorded(quiet=True) as notes:
        try:
            study = generate(rng)
            found = _read_answer(analysis(study), wanted, null, alpha)
        except DataError as error:
            found = str(error)
    identity: bytes | str = repr(found)
    if isinstance(study, pd.DataFrame):
        with suppress(TypeError):  # cells that cannot be hashed
            identity = sha256(pd.util.hash_pandas_object(study).to_numpy().tobytes()).digest()
    return _Run(found, bool(notes.notices), identity, rng.bit_generator.state != state)


def _read_answer(
    answer: Any, wanted: Mapping[str, float] | None, null: float | None, alpha: float
) -> dict[Any, Any]:
    if isinstance(answer, HypothesisTest):
        answer = {"test": answer}
    if isinstance(answer, Mapping):
        return {
            name: None
            if np.isnan(test.pvalue)
            else (np.nan, np.nan, np.nan, test.pvalue < alpha, test.pvalue)
            for name, test in answer.items()
        }
    if isinstance(answer, pd.DataFrame):
        if alpha != 0.05:
            raise ValueError("The analysis gives a table with its own limits; set alpha there.")
        names, values = answer.index, answer[["estimate", "lower", "upper"]].to_numpy()
    elif isinstance(answer, LikelihoodResults):
        fit = fit_of(answer)
        chosen = np.array(
            [j for j, name in enumerate(fit.names) if wanted is None or name in wanted], dtype=int
        )
        names = [fit.names[j] for j in chosen]
        values = np.column_stack([fit.limit_params[chosen], limits(fit, alpha, None, chosen)])
    elif not hasattr(answer, "conf_int"):
        raise TypeError(
            "The analysis must give results, a table of estimates or a test, not "
            f"{type(answer).__name__}."
        )
    else:
        names, values = (
            pd.Series(answer.params).index,
            np.column_stack([answer.params, answer.conf_int(alpha)]),
        )
    null = 0.0 if null is None and not isinstance(answer, pd.DataFrame) else null
    rejected = (
        np.full(len(values), np.nan)
        if null is None
        else (values[:, 1] > null) | (values[:, 2] < null)
    )
    if len(set(names)) < len(names):
        raise ValueError(
            "The analysis gives two estimates of one name; label each row differently."
        )
    rows = np.column_stack([values, rejected, np.full(len(values), np.nan)]).astype(float).tolist()
    return {name: None if np.isnan(row[0]) else row for name, row in zip(names, rows, strict=True)}
