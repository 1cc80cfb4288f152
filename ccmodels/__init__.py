"""Case-control studies for statsmodels."""

from . import datasets, graphics
from ._bias.bias_analysis import BiasAnalysisResults, bias_analysis
from ._bias.calibration import CalibrationResults, regression_calibration
from ._bias.change_in_estimate import change_in_estimate
from ._bias.confounding import ConfoundingResults, confounding
from ._bias.control_groups import ControlGroupResults, compare_control_groups
from ._bias.misclassification import MisclassificationResults, correct_misclassification
from ._bias.unmeasured_confounding import UnmeasuredConfoundingResults, unmeasured_confounding
from ._bias.validation import ValidationResults, validation_study
from ._contingency.describe import describe
from ._contingency.matched_pairs import MatchedPairs
from ._contingency.odds_ratios_by_level import odds_ratios_by_level
from ._contingency.risks_by_level import absolute_risks_by_level
from ._contingency.stratified import StratifiedTables
from ._contingency.trend import trend_test
from ._contingency.two_by_two import TwoByTwo
from ._files.read_data import read_data
from ._fit.answers import HypothesisTest
from ._imputation.fit_imputed import fit_imputed
from ._models.case_cohort import CaseCohort
from ._models.classification import ClassificationModel
from ._models.conditional_logit import ConditionalLogit
from ._models.excess_risk import ExcessRisk
from ._models.linear_odds import LinearOdds
from ._models.odds_ratio_regression import OddsRatioRegression
from ._models.poisson import Poisson
from ._models.polytomous_logit import PolytomousLogit
from ._models.proportional_hazards import ProportionalHazards
from ._models.two_phase import TwoPhase
from ._models.unconditional_logit import UnconditionalLogit
from ._person_time.case_crossover import add_lags, case_crossover_sets, time_strata
from ._person_time.cohort_table import person_time_table
from ._person_time.self_controlled import self_controlled_intervals
from ._planning.power import detectable_odds_ratio, power
from ._planning.sample_size import SampleSize, sample_size
from ._planning.simulation import Population, simulate
from ._results.bootstrap import BootstrapResults
from ._results.case_control import CaseControlResults
from ._results.classification import ClassificationResults
from ._results.influence import Influence
from ._results.odds_ratio import OddsRatioResults
from ._results.paper_tables import exposure_table
from ._results.poisson import PoissonResults
from ._results.polytomous import PolytomousResults
from ._results.pooled import PooledResults, pool
from ._results.regularized import RegularizedResults
from ._results.table import Table
from ._results.two_phase import TwoPhaseResults
from ._sampling.cumulative_exposure import cumulative_exposure
from ._sampling.matching import match_controls
from ._sampling.person_time import person_time_rates, sample_person_time
from ._sampling.risk_sets import sample_risk_sets
from ._sampling.subcohort import sample_subcohort
from ._sampling.two_phase import sample_two_phase
from ._saving.state import restore
from ._support import notes as _notes
from .exceptions import BoundaryWarning, DataError, DataWarning, SeparationWarning, UnsupportedError

__version__ = "0.2.0"

__all__ = [
    "BiasAnalysisResults",
    "BootstrapResults",
    "BoundaryWarning",
    "CalibrationResults",
    "CaseCohort",
    "CaseControlResults",
    "ClassificationModel",
    "ClassificationResults",
    "ConditionalLogit",
    "ConfoundingResults",
    "ControlGroupResults",
    "DataError",
    "DataWarning",
    "ExcessRisk",
    "HypothesisTest",
    "Influence",
    "LinearOdds",
    "MatchedPairs",
    "MisclassificationResults",
    "OddsRatioRegression",
    "OddsRatioResults",
    "Poisson",
    "PoissonResults",
    "PolytomousLogit",
    "PolytomousResults",
    "PooledResults",
    "Population",
    "ProportionalHazards",
    "RegularizedResults",
    "SampleSize",
    "SeparationWarning",
    "StratifiedTables",
    "Table",
    "TwoByTwo",
    "TwoPhase",
    "TwoPhaseResults",
    "UnconditionalLogit",
    "UnmeasuredConfoundingResults",
    "UnsupportedError",
    "ValidationResults",
    "absolute_risks_by_level",
    "add_lags",
    "bias_analysis",
    "case_crossover_sets",
    "change_in_estimate",
    "compare_control_groups",
    "confounding",
    "correct_misclassification",
    "cumulative_exposure",
    "datasets",
    "describe",
    "detectable_odds_ratio",
    "exposure_table",
    "fit_imputed",
    "graphics",
    "match_controls",
    "odds_ratios_by_level",
    "person_time_rates",
    "person_time_table",
    "pool",
    "power",
    "read_data",
    "regression_calibration",
    "restore",
    "sample_person_time",
    "sample_risk_sets",
    "sample_size",
    "sample_subcohort",
    "sample_two_phase",
    "self_controlled_intervals",
    "simulate",
    "time_strata",
    "trend_test",
    "unmeasured_confounding",
    "validation_study",
]

_notes.hold_warnings(__name__)
