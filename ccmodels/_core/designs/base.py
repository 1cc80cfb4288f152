"""What a sampling design declares. What it does not declare is refused: there are no defaults."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, Protocol, TypeVar

import numpy as np

from ...exceptions import UnsupportedError
from ..arrays import Array
from ..hazard_steps import FittedRisks, HazardSteps
from ..terms import Terms as Terms

# What a design may offer beyond the methods that it defines.
Offer = Literal[
    "sandwich",
    "penalty",
    "influence",
    "scan",
    "saddlepoint",
    "sampled sets",
    "test of fit",
    "smooth",
    "strata test",
    "scale",
    "absolute rate",
    "excess cases",
]

_REFUSALS: Mapping[str, str] = {
    "sandwich": "This design has only its own covariance. Leave out cov_type.",
    "penalty": "penalty='firth' is not available for this design. Leave it out.",
    "influence": "Influence needs a matched or unmatched fit. Otherwise refit without the rows in "
    "question, using subset=.",
    "scan": "This design has no scan. Fit a model for each candidate.",
    "saddlepoint": "The saddlepoint test needs a matched or unmatched case-control fit. Use "
    "test='lr'.",
    "hazard": "The cumulative hazard needs a fit to a cohort, a case-cohort sample, or sampled "
    "risk sets without set_weights.",
    "test of fit": "Tests of fit need unmatched, grouped data. Add terms and use "
    "compare_lr_test().",
    "smooth": "pspline() is not available for this design. It needs a matched or unmatched "
    "case-control fit of one outcome, or a Poisson or Cox fit. Use rcs() in its place.",
    "scale": "This design has no dispersion to estimate. Leave out scale=.",
    "absolute rate": "An excess absolute rate needs the background rate, which a sample of cases "
    "and controls does not estimate. Use Poisson on a table of person-time, or form='additive'.",
    "excess cases": "Excess cases need a Poisson model of events and person-time. For the share of "
    "cases that is due to an exposure, use attributable_fraction().",
    "tally": "A table of exposures needs a regression on people's exposures. Use odds_ratios().",
    "fourfold tables": "Exact limits need a matched or unmatched case-control study. Leave out "
    "method=.",
    "bootstrap": "This model has no bootstrap; use the limits from conf_int().",
    "cases": "This design does not say how its cases stand for the population's, so the "
    "attributable fraction is not available.",
    "imputation": "fit_imputed() is not available for this design. Fit the complete rows, or "
    "impute elsewhere and combine the fits with pool().",
    "deviance": "This design has no saturated model, so no deviance. Use compare_lr_test().",
}

# "full" supports every likelihood method. With "weighted" they are only a guide, with "pseudo"
# they are invalid, and with "integrated" only comparisons of whole fits are available.
LikelihoodKind = Literal["full", "weighted", "pseudo", "integrated"]
# How fitted means follow from the risks, where there are no odds in the sample.
Mean = Literal["within sets", "events", "events within groups"]
Resample = Literal["sets", "within"]
D = TypeVar("D", bound="Design")


class Block(Protocol):
    """Rows whose likelihood is independent of the others' and is computed together."""

    @property
    def size(self) -> int: ...

    def terms(self, log_risk: Array, jacobian: Array) -> Terms: ...


@dataclass(frozen=True)
class Layout:
    """The design's rows in the order of computation. A row may be repeated as padding."""

    rows: Array
    blocks: list[Block]
    threaded: bool = False  # the blocks cost enough to repay sharing them among threads

    def __iter__(self) -> Iterator[tuple[slice, Block]]:
        start = 0
        for block in self.blocks:
            yield slice(start, start + block.size), block
            start += block.size


class Skewed(Protocol):
    """A block of a design that offers Firth's penalty."""

    def skewness(self, log_risk: Array, x: Array, inverse: Array) -> Array: ...


class Choices(Protocol):
    """A block whose units each set one observed outcome against a few rival outcomes."""

    @property
    def weight(self) -> Array | None:
        """Of each unit."""

    def contrasts(self, values: Array) -> Array:
        """What (columns, rows) add to the log odds of each rival, as (columns, rivals, units)."""

    def odds(self, log_risk: Array) -> Array:
        """Of each rival against the observed outcome."""

    def rivals(self, known: Array) -> Array:
        """Which rivals remain for each column, if only its `known` rows do."""


class RowTerms(NamedTuple):
    """The likelihood taken apart, with rows in the order of the design's layout."""

    log_risk: Array
    jacobian: Array
    loglik: Array
    residual: Array
    information: Array  # without the curvature of log R


class Solution(Protocol):
    """A maximum of the design's likelihood, in working parameters."""

    @property
    def inverse(self) -> Array:
        """Of the observed information."""

    @property
    def intercept(self) -> Array:
        """Its position, if there is one."""

    def rows(self) -> RowTerms: ...

    def row_scores(self) -> Array: ...

    def sandwich(self) -> Array:
        """The covariance with the design's units independent."""

    def under(self, design: "Design") -> "Solution | None":
        """The regular maximum, if any, under another design with the same layout."""


class Contributions(Protocol):
    """How each person's relative risk enters the likelihood, for imputing their covariates."""

    @property
    def modelled(self) -> Array:
        """A mask of the people to whom the model of a covariate is fitted."""

    @property
    def sets(self) -> Array | None:
        """Each person's set, from zero up, if a set shares a random intercept in that model."""

    def batches(self, people: Array) -> list[Array]:
        """Split some people into groups whose members may be updated together."""

    def loglik(self, log_risk: Array, rows: Array, candidates: Array) -> Array:
        """The log-likelihood of (candidates, rows) log risks, with everyone else at `log_risk`.

        `rows` are all the rows of covariates of one batch. The answer has the shape of
        `candidates`; its sum over a person's rows is theirs, up to a constant. Log risks include
        any offset, and `log_risk` has one for every row of covariates.
        """


class Units(NamedTuple):
    """What was sampled independently."""

    codes: Array  # the unit of each row
    copies: Array  # how many like units that one stands for
    name: str  # in the plural


class Tally(NamedTuple):
    """The people that the likelihood uses, for a paper's tables, in each row of covariates."""

    cases: Array
    controls: Array
    headings: tuple[str, str | None]  # of those two; None if the second has no meaning
    yardstick: Array  # the people among whom quantiles are taken
    among: str  # and who they are, such as "the controls"
    remark: str  # a footnote on the counts; it may be empty
    at_risk: Array | None = None  # in a cohort, the rows that can be in another's risk set

    @property
    def compared(self) -> Array:
        """Those with whom cases are compared. In a cohort they include later cases."""
        return self.controls if self.at_risk is None else self.at_risk


class Scheme(NamedTuple):
    """What bears on trusting a bootstrap."""

    n_sets: int | None = None  # if whole sets are drawn
    caveat: str | None = None


@dataclass(frozen=True)
class SampleOdds:
    """How the linear predictor gives the chance that a sampled person is a case."""

    shift: float  # added to it, this gives the log odds in the sample
    cases: float  # the totals from which a known prevalence corrects the intercept
    controls: float
    is_absolute: bool  # the intercept is already that of a population


@dataclass(frozen=True, eq=False)
class DesignFacts:
    """What a design says of itself. It holds nobody's row, so it outlasts `remove_data`."""

    method: str
    likelihood_kind: LikelihoodKind
    variance: Literal["nonrobust", "design-based", "sandwich"]  # when no other is asked for
    ratio: str  # what the exponential of a coefficient is called
    intercept_is_ratio: bool
    mean: SampleOdds | Mean | None  # how fitted means follow from the risks
    sample_size: int  # for BIC
    n_cases: int
    n_controls: int | None
    n_groups: int | None
    lines: dict[str, str | int]  # of the summary's header
    remarks: tuple[str, ...]
    free_counts: int | None = None  # the counts used, less the totals that were conditioned on
    baseline: str | None = None  # what exp(Intercept) is, if it is worth showing
    # What people are compared within, in messages; None for counts without groups.
    within: Literal["sets", "risk sets", "groups"] | None = "sets"

    @property
    def unvarying(self) -> str:
        """Why a variable may have no effect of its own, in words that follow its name."""
        if self.within == "sets":
            return "was matched on, or does not vary within sets"
        return f"does not vary within {self.within}" if self.within else "does not vary"

    @property
    def counts_events(self) -> bool:
        """Whether a fitted mean is a number of events, rather than a chance."""
        return self.mean in ("events", "events within groups")


@dataclass(frozen=True, eq=False)
class Design(ABC):
    """Rows of observations, and how they came to be in the study."""

    source: Array  # the row of covariates that each row takes

    tag: ClassVar[str]  # its name in saved files
    per_row: ClassVar[tuple[str, ...]] = ("source",)
    offers: ClassVar[tuple[Offer, ...]] = ()
    advice: ClassVar[Mapping[str, str]] = {}  # its own words for a refusal

    @classmethod
    def of(cls: type[D], design: "Design") -> D:
        """The design, for a measure that exists for this kind alone."""
        if not isinstance(design, cls):
            raise design.refusal(f"the measures of a {cls.__name__}")
        return design

    def refusal(self, what: str) -> UnsupportedError:
        general = _REFUSALS.get(what, f"This design does not define {what}, which that needs.")
        return UnsupportedError(self.advice.get(what, general))

    def require(self, offer: Offer) -> None:
        if offer not in self.offers:
            raise self.refusal(offer)

    # Every design defines these.

    @abstractmethod
    def declare(self) -> DesignFacts:
        """Its names, its size and its lines in the summary."""

    @property
    @abstractmethod
    def has_intercept(self) -> bool: ...

    @abstractmethod
    def _lay_out(self) -> Layout: ...

    @abstractmethod
    def centre(self, x: Array) -> Array:
        """Remove in place what cancels from log-linear columns; return the common shift."""

    @abstractmethod
    def check_outcomes(self) -> None:
        """Raise a DataError if the user's rows hold no comparison."""

    @abstractmethod
    def is_estimable(self) -> bool:
        """Whether the rows, perhaps resampled or thinned, still hold a comparison."""

    @abstractmethod
    def covariance(self, solution: Solution) -> Array:
        """The design's own covariance of the estimates."""

    # A design defines those of these that have a meaning for it.

    def start_intercept(self) -> float:
        """A design that has an intercept must say where its search starts."""
        raise self.refusal("start_intercept")

    def outcomes(self, size: int) -> tuple[Array, Array]:
        """The cases and the controls in each of the `size` rows of covariates."""
        raise self.refusal("cases and controls")

    def dispersion(self, rows: RowTerms) -> float:
        """The variance of the outcomes over that which the likelihood assumes."""
        raise self.refusal("scale")

    def tally(self, size: int) -> Tally:
        """The people used in each of the `size` rows of covariates, and what they are called."""
        raise self.refusal("tally")

    def fourfold_tables(self, exposed: Array, unexposed: Array) -> tuple[Array, Array]:
        """The cells of 2x2 tables with fixed margins, and the copies of each; weights are ignored.

        The arguments are masks of the rows of covariates.
        """
        raise self.refusal("fourfold tables")

    def units(self) -> Units:
        raise self.refusal("independent units")

    def by_unit(self, values: Array, size: int) -> Array:
        """Sum (columns, rows) over the parts for which a model reports its likelihood and score."""
        raise self.refusal("a likelihood in parts")

    def centre_scores(self, scores: Array) -> Array:
        """Remove from the rows' scores what the design held fixed, before a sandwich."""
        raise self.refusal("sandwich")

    def centre_slopes(self, jacobian: Array, chance: Array) -> Array:
        """Remove from the laid-out Jacobian what cancels at the fitted chances, for leverage."""
        raise self.refusal("influence")

    def martingales(self, rows: RowTerms) -> Array:
        """Each laid-out row's residual, expected events and leverage, where it has no chance."""
        raise self.refusal("influence")

    def fitted_means(self, log_risk: Array) -> Array:
        """The mean outcome in each row of covariates, given the log risks with any offset."""
        raise self.refusal("fitted means")

    def saturated_loglik(self) -> float:
        raise self.refusal("deviance")

    def case_weights(self) -> Array:
        """How many of the population's cases each row stands for, up to a common factor."""
        raise self.refusal("cases")

    def case_total(self, rows: RowTerms, values: Array) -> tuple[float, Array]:
        """The variance of `case_weights() @ values`, and its covariance with the score.

        Every row has a value, controls too, and the total is zero.
        """
        raise self.refusal("cases")

    def hazard_steps(self, risks: FittedRisks) -> HazardSteps:
        """The steps of the cohort's baseline hazard, and how they vary."""
        raise self.refusal("hazard")

    def contributions(self, person: Array) -> Contributions:
        """What imputation needs. `person` numbers, from zero up, the person in each row of
        covariates; one person may have several rows."""
        raise self.refusal("imputation")

    def scheme(self, how: Resample | None) -> Scheme:
        """Check a scheme of resampling; `how` is None for the design's own."""
        raise self.refusal("bootstrap")

    def resample(self: D, rng: np.random.Generator, how: Resample | None) -> D:
        """A bootstrap sample, by a scheme that `scheme` accepted."""
        raise self.refusal("bootstrap")

    def repeated(self: D, times: Array) -> D:
        """The design with each row's unit present `times` as often."""
        raise self.refusal("bootstrap")

    def check_clusters(self) -> None:
        """Refuse a sandwich over clusters of units, if the design has one over units alone."""
        self.require("sandwich")

    # The rest is bookkeeping.

    def response(self, size: int) -> Array:
        """The outcome in each row of covariates, as a model's `endog` shows it."""
        cases, controls = self.outcomes(size)
        return cases if (cases + controls == 1).all() else np.column_stack([cases, controls])

    def choices(self) -> list[tuple[slice, Choices]] | None:
        """The layout as choices, if it is so and leaving out rows only removes rivals."""
        return None

    def recruitment(self) -> tuple[dict[str, Array], Array | None]:
        """What a cohort's likelihood takes as given in each row: codes of strata, and the entry."""
        return {}, None

    def amounts(self) -> Array | None:
        """How much of the study each row stands for, in a mean of doses; None if all are alike."""
        return None

    def margins(self, size: int) -> tuple[Array, Array]:
        """Two amounts in each row of covariates, neither negative, by which a study is known."""
        return self.outcomes(size)

    def score_parts(self, rows: RowTerms) -> Array:
        """The score in parts by laid-out row, whose sums over the units are independent.

        A design whose units share a term of the likelihood must say how they share its score.
        """
        return rows.jacobian * rows.residual

    @property
    def carriers(self) -> Array | None:
        """The laid-out rows that carry their covariates, if not all do."""
        return None

    def rough_layout(self) -> Layout | None:
        """The same rows in blocks that are approximate and far cheaper, for finding a start."""
        return None

    @cached_property
    def layout(self) -> Layout:
        return self._lay_out()

    @property
    def laid_out_source(self) -> Array:
        """The row of covariates that each laid-out row takes."""
        source, rows = self.source, self.layout.rows
        if len(source) and source[-1] == len(source) - 1 and (source[1:] > source[:-1]).all():
            return rows  # each row takes its own, and a million look-ups are slow
        return source[rows]

    def take(self: D, rows: Array) -> D:
        """The same design on some of its rows."""
        values = {name: getattr(self, name) for name in self.per_row}
        return replace(self, **{name: v[rows] for name, v in values.items() if v is not None})
