"""What single, stratified and paired tables share: inference on a common odds ratio."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar, Literal, TypeVar

import numpy as np
import pandas as pd

from .._core import exact, tables
from .._core.arrays import Array, critical_value
from .._data.fourfold.counts import FourfoldCounts
from .._fit.answers import Alternative, HypothesisTest, estimates, score_test, sided
from .._report.renderer import Summarised
from .._saving.state import Saved
from .._support.notes import recorded
from .._support.options import choose
from ..exceptions import DataError, UnsupportedError

T = TypeVar("T", bound="Tables")


class Tables(Saved, Summarised):
    """A series of 2x2 tables with a common odds ratio."""

    _saved = ("_all_cells", "_labels", "_notes", "_comparison")
    _comparison: str | None = None
    _test_name: ClassVar[str]

    def _load(self, read: Callable[[], FourfoldCounts]) -> None:
        with recorded() as notes:
            self._all_cells, self._labels, self._comparison = read()
        self._notes = list(notes)
        if not tables.informative(self._all_cells).any():
            raise DataError(
                "No table is informative: each lacks cases, controls, exposed or unexposed people "
                "(in pairs, none is discordant). Check the outcome, the exposure and the strata."
            )

    @classmethod
    def _of(cls: type[T], read: Callable[[], FourfoldCounts]) -> T:
        built = cls.__new__(cls)
        built._load(read)
        return built

    def _named(self, table: pd.DataFrame) -> pd.DataFrame:
        table = table.rename_axis(columns=self._comparison)
        table.attrs["ratio"] = "odds ratio"
        return table

    @cached_property
    def _cells(self) -> Array:
        return self._all_cells[:, tables.informative(self._all_cells)]

    @cached_property
    def _distinct(self) -> tuple[Array, Array]:
        """The different tables and the number of each, for the conditional methods."""
        if (self._cells % 1).any():
            raise UnsupportedError(
                "Conditional and exact methods need whole counts; leave out shift_zeros."
            )
        cells, which = tables.distinct(self._cells)
        return cells, np.bincount(which)

    @property
    def _oddsratio(self) -> float:
        return tables.mantel_haenszel(self._cells)

    @property
    def _is_finite(self) -> bool:
        return 0 < self._oddsratio < np.inf

    @property
    def _se(self) -> float:
        return float(np.sqrt(tables.rgb_variance(self._cells)))

    def _conditional_score(self, log_psi: float) -> tuple[float, float]:
        cells, copies = self._distinct
        moments = tables.conditional_moments(cells, log_psi)
        return float(copies @ moments.residual), float(copies @ moments.variance)

    def _fitted_score(self, log_psi: float) -> tuple[float, float]:
        residual, variance = tables.fitted_moments(self._cells, log_psi)
        return float(residual.sum()), float(variance.sum())

    @property
    def _start(self) -> float:
        """A finite log odds ratio near the estimate."""
        r, s = (values.sum() for values in tables.cross_products(self._cells))
        return float(np.log((r or 0.25) / (s or 0.25)))

    def _root(self, score: Callable[[float], tuple[float, float]]) -> float:
        return tables.falling_root(lambda at: score(at)[0], self._start, min(self._se, 1.0))

    @cached_property
    def _near(self) -> float:
        return exact.near_estimate(*self._distinct)

    @property
    def labels(self) -> pd.Index:
        """The label of each stratum or pair, in order; a single table has one."""
        return self._labels.copy()

    @property
    def comparison(self) -> str | None:
        """What is compared with what, such as "smoke: Yes v No"; None for bare counts."""
        return self._comparison

    @property
    def oddsratio_cml(self) -> float:
        """The conditional maximum likelihood estimate of the odds ratio, given the margins.

        References
        ----------
        Gart, J. J. (1970). Point and interval estimation of the common odds ratio in the
        combination of 2x2 tables with fixed marginals. Biometrika 57, 471-475.
        """
        return float(np.exp(self._near)) if self._is_finite else self._oddsratio

    @property
    def logodds_cml_se(self) -> float:
        """The standard error of the log of the conditional maximum likelihood odds ratio."""
        return self._conditional_score(self._near)[1] ** -0.5 if self._is_finite else np.inf

    def _score_for_limits(self, log_psi: float) -> tuple[float, float]:
        return self._fitted_score(log_psi)

    def _log_limits(self, alpha: float, method: str) -> tuple[float, float]:
        z = critical_value(alpha)
        if method in ("exact", "midp"):
            return exact.exact_limits(*self._distinct, self._near, alpha, method == "midp")
        if method not in ("cornfield", "score"):
            if not self._is_finite:
                return -np.inf, np.inf
            return self._start - z * self._se, self._start + z * self._se
        limits = []
        for side in (-1, 1):

            def distance(at: float, side: int = side) -> float:
                residual, variance = self._score_for_limits(at)
                return residual + side * (
                    0.5 * (method == "cornfield") + z * np.sqrt(max(variance, 0.0))
                )

            open_ended = not self._is_finite and side * (self._oddsratio - 1) > 0
            limits.append(
                side * np.inf
                if open_ended
                else tables.falling_root(distance, self._start, min(z * self._se, 1.0))
            )
        return limits[0], limits[1]

    def _limits(self, alpha: float, method: str) -> tuple[float, float]:
        lower, upper = np.exp(self._log_limits(alpha, method))
        return float(lower), float(upper)

    @property
    def _default_method(self) -> str:
        return "rgb" if self._is_finite else "exact"

    def _null_score(self) -> tuple[float, float]:
        return tables.null_score(self._cells)

    def test_null_odds(
        self,
        correction: bool = False,
        exact: bool | Literal["midp"] = False,
        alternative: Alternative = "two-sided",
    ) -> HypothesisTest:
        """Test that the odds ratio is 1.

        It is Pearson's test for one table, the Cochran-Mantel-Haenszel test for several, and
        McNemar's test for pairs.

        Parameters
        ----------
        correction : bool
            Apply the continuity correction of 0.5. It cannot be combined with `exact`.
        exact : bool or "midp"
            Use the exact conditional distribution; the statistic is then the number of exposed
            cases in informative tables. Two-sided, it adds all outcomes no more probable than the
            one observed; the mid-p value doubles the smaller tail.
        alternative : {"two-sided", "greater", "less"}
            The side of 1 on which the odds ratio lies, if it is not 1.

        Returns
        -------
        HypothesisTest
            With ``statistic``, ``pvalue`` and ``df``. The large-sample test also has the signed
            root ``z``.

        References
        ----------
        Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
        retrospective studies of disease. Journal of the National Cancer Institute 22, 719-748.

        McNemar, Q. (1947). Note on the sampling error of the difference between correlated
        proportions or percentages. Psychometrika 12, 153-157.
        """
        if exact not in (False, True, "midp"):
            raise ValueError(f"exact must be True, False or 'midp', not {exact!r}.")
        if exact:
            if correction:
                raise ValueError("An exact test takes no continuity correction; choose one.")
            return self._exact_test(alternative, exact == "midp")
        name = self._test_name + (", continuity-corrected" if correction else "")
        return score_test(
            *self._null_score(), name, "the odds ratio is 1", alternative, 0.5 * bool(correction)
        )

    def _exact_test(self, alternative: Alternative, midp: bool) -> HypothesisTest:
        choose("alternative", alternative, Alternative)
        pvalue = exact.exact_pvalue(*self._distinct, alternative, midp)
        name = ("Mid-p exact test" if midp else "Exact test") + sided(alternative)
        return HypothesisTest(
            float(self._cells[0].sum()), pvalue, None, name, "the odds ratio is 1"
        )

    def attributable_fraction(self, alpha: float = 0.05) -> pd.DataFrame:
        """The share of cases attributable to the exposure, if its effect is causal.

        The odds ratio stands for the risk ratio. The population fraction has Greenland's limits,
        symmetric in log(1 - fraction), and the fraction among the exposed those of the odds ratio.
        With an odds ratio of 0 or infinity both use exact limits.

        Parameters
        ----------
        alpha : float
            The error rate of the limits; 0.05 gives 95% limits.

        Returns
        -------
        DataFrame
            Rows ``population`` (of all cases) and ``exposed`` (of exposed cases); columns
            ``estimate``, ``lower`` and ``upper``.

        References
        ----------
        Greenland, S. (1987). Variance estimators for attributable fraction estimates consistent in
        both large strata and sparse data. Statistics in Medicine 6, 701-708.
        """
        psi, (a, _, c, _) = self._oddsratio, self._all_cells.sum(axis=1)
        cases, share = a + c, a / (a + c)
        among_exposed = 1 - tables.ratio(
            1.0, np.array([psi, *self._limits(alpha, self._default_method)])
        )
        if self._is_finite:
            remaining, excess = 1 - share * among_exposed[0], among_exposed[0]
            variance = (excess**2 * share * (1 - share) + 2 * excess * share / psi) / cases + (
                share / psi * self._se
            ) ** 2
            margin = critical_value(alpha) * np.sqrt(max(variance, 0.0)) / remaining
            overall = 1 - remaining * np.exp([0.0, margin, -margin])
        else:
            low, high = tables.exact_share(a, cases, alpha)
            lower = among_exposed[1] * (low if among_exposed[1] > 0 else high)
            upper = among_exposed[2] * (high if among_exposed[2] > 0 else low)
            _, b, c, d = self._cells
            overall = np.array(
                [share if psi else share - tables.ratio(b * c, d).sum() / cases, lower, upper]
            )
            overall[2] = max(overall[2], overall[0])
        table = estimates(["population", "exposed"], *np.array([overall, among_exposed]).T)
        return table.rename_axis(columns=self._comparison)

    def _test_table(self, more: list[HypothesisTest] | None = None) -> pd.DataFrame:
        """The tests of a summary; the exact one where it is quick."""
        tests = [self.test_null_odds()]
        if self._null_score()[1] < 1e5 and not (self._cells % 1).any():
            tests.append(self.test_null_odds(exact=True))
        rows = {t.name: [t.statistic, t.df, t.pvalue] for t in tests + (more or [])}
        for name, row in rows.items():
            row[0] = None if name == "Exact test" else row[0]
        return pd.DataFrame(
            list(rows.values()), list(rows), ["statistic", "df", "P-value"], dtype=object
        )


def labelled_table(cells: Array) -> pd.DataFrame:
    return pd.DataFrame(
        np.reshape(cells, (2, 2)).astype(np.int64), ["exposed", "unexposed"], ["cases", "controls"]
    )
