"""The code of every warning. The manual's page of warnings is generated from this table.

One kind of trouble has one code, however many places raise it. Users filter on a code, so a
released one keeps its name and its class.
"""

from typing import NamedTuple

from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..exceptions import BoundaryWarning, DataWarning, SeparationWarning


class Code(NamedTuple):
    meaning: str
    remedy: str
    category: type[Warning] = DataWarning


BY_SUBJECT = {
    "Files and values": {
        "file-reading": Code(
            "Something in a file may not have been read as you meant.",
            "Check the columns named, or give the option of `read_data` that the message suggests.",
        ),
        "file-weights": Code(
            "An SPSS file weights its rows, and here each counts once.",
            "Give the column as `freq_weights=`.",
        ),
        "missing-word": Code(
            'Text such as "nan" was taken as missing, or text such as "NA" was kept as a label.',
            "Recode it, or give `missing_codes=` to `read_data`.",
        ),
        "numbers-as-text": Code(
            "A column holds numbers as text. Decimals were read as numbers, and others as "
            "categories.",
            "Convert it with `pandas.to_numeric`, or write `C(x)` for categories.",
        ),
        "similar-labels": Code(
            "Two labels differ only in letter case or type, and were kept apart.",
            "Recode them if they mean the same.",
        ),
        "lost-digits": Code(
            "Identifiers are stored as floats too large to keep their digits.",
            "Store them as text.",
        ),
        "month-only": Code("Dates have no day, and were taken as the 1st.", "Give whole dates."),
        "rows-dropped": Code(
            "Rows with missing values or no weight were left out.",
            "Fill in the values, or use `fit_imputed`.",
        ),
        "table-layout": Code(
            "The labels do not settle which way round a table, or a pair of columns, is.",
            "Label it, or give `case=`, `exposed=` or `outcome=`.",
        ),
        "totals": Code(
            "A row or stratum seems to be a total of the others, so people may count twice.",
            "Leave totals out.",
        ),
        "repeated-rows": Code(
            "A day, an event or a stratum's counts appear more than once, and each was counted.",
            "Remove the copies, or add the column that tells them apart to `groups=`.",
        ),
        "set-counts": Code(
            "`freq_weights` is constant within every matched set, as a count of whole sets would "
            "be.",
            "Give it as `set_counts=`.",
        ),
        "unused-argument": Code("Part of an argument had no effect.", "Check its names."),
    },
    "Formulas": {
        "formula-arithmetic": Code(
            "Python or patsy reads a term otherwise than arithmetic would, as with `x**2` or `a /"
            " b`.",
            "Write it inside `I()`, as the message shows.",
        ),
        "level-by-position": Code(
            "A number given as a reference is not a level, so patsy took it as a position.",
            "Write the level itself.",
        ),
        "transform-of-counts": Code(
            "A term such as `I(x - x.mean())` counts rows, but a row is not one person.",
            "Write its constants as numbers, or use `center()`.",
        ),
        "term-left-out": Code(
            "A term is constant, or collinear with others, and was left out.",
            "Take it out of the formula. A matching variable can enter in a product.",
        ),
        "product-column": Code(
            "One column is a product of the exposure, so the exposure's effect is only partly "
            "counted.",
            "Write the product in the formula.",
        ),
        "blank-modifier": Code(
            "A modifier is missing for all the unexposed, so they were dropped.",
            "Fill it in with any value that the exposed have.",
        ),
        "large-offset": Code("An offset exceeds 100.", "Give its logarithm."),
        "values-by-position": Code(
            "Values for the parameters were read in an order other than the formula's.",
            "Give a mapping from names to values.",
        ),
        "reference-level": Code(
            "A measure turns on which level is unexposed and only the alphabet chose it, or a "
            'level such as "never" stands later in the order.',
            "Give `reference=`, `levels=` or `scores=`.",
        ),
        "trend-scores": Code(
            "Levels mix numbers and words, and were scored by rank.", "Give `scores=`."
        ),
    },
    "Follow-up": {
        "no-entry": Code(
            "Everyone is at risk from the start, but the data seem to have entry times.",
            "Give `entry=`.",
        ),
        "no-id": Code(
            "Several rows seem to belong to one person, and each was taken as a person.",
            "Give `id=`.",
        ),
        "entry-at-event": Code(
            "Cases enter just before their event, as in a case-cohort sample laid out for a Cox "
            "program.",
            "Use `CaseCohort`, with the real start of follow-up.",
        ),
        "no-person-time": Code(
            "The data have a column `person_time` that the model does not use.",
            "Give `person_time=`.",
        ),
        "outside-breaks": Code(
            "Some follow-up lies outside the breaks of a time scale, and was left out.",
            "Widen the breaks.",
        ),
        "time-scale": Code(
            "Times, rates or calipers seem to be on different scales.", "Put them in one unit."
        ),
        "ids-differ": Code(
            "The people of a sample are not found in their history.",
            "Give the ids one type in both.",
        ),
    },
    "Samples": {
        "short-draw": Code(
            "There were fewer people to draw than were asked for.",
            "Match on less, merge strata, or accept the smaller sets.",
        ),
        "matching-ignored": Code(
            "The analysis ignores the matching of the draw.",
            "Give the sets as `groups=` or `strata=`.",
        ),
        "sampling-ignored": Code(
            "The analysis ignores the strata or the weights of the draw, or takes a sample for a "
            "cohort.",
            "Use the model or the offset that the message names.",
        ),
        "wrong-outcome": Code(
            "The outcome marks as cases some people who were drawn as controls.",
            "Use the sample's column `case`.",
        ),
        "partial-sample": Code(
            "A rate or risk needs the whole of one sample, but part was removed or several were "
            "stacked.",
            "Keep every row, and select with `subset=` or `strata=`.",
        ),
        "everyone-sampled": Code(
            "Everyone is in the subcohort or the validation sample.",
            "Include the others, or give `cohort_size=`.",
        ),
        "strata-effect": Code(
            "The strata of a two-phase study affect disease beyond the formula.",
            'Add them to the formula, or use `estimator="weighted"`.',
        ),
        "different-people": Code(
            "Fits that are compared, combined or pooled seem to be of different people.",
            "Fit them to the same rows.",
        ),
    },
    "Fits, limits and tests": {
        "separation": Code(
            "An estimate is infinite, as when every case is exposed.",
            'Report profile limits, merge levels, or use `penalty="firth"`.',
            SeparationWarning,
        ),
        "boundary": Code(
            "The maximum lies where some person's relative risk is zero.",
            "Report profile limits, or fit a log-linear model.",
            BoundaryWarning,
        ),
        "not-converged": Code(
            "A fit did not reach its maximum.",
            "Raise `maxiter`, centre any modifiers, or simplify the model.",
            ConvergenceWarning,
        ),
        "profile-uncertain": Code(
            "The likelihood is too irregular for its profile limits to be trusted.",
            "Look at `profile()`, or simplify the model.",
            ConvergenceWarning,
        ),
        "irregular-test": Code(
            "A test's usual distribution does not hold, as at an infinite estimate.",
            "Take the p-value as a guide only.",
        ),
        "invalid-likelihood": Code(
            "A likelihood-based figure ignores the weights or the clustering.", "Use Wald's tests."
        ),
        "nesting-unchecked": Code(
            "Without the data, two models could not be checked to be nested.",
            "Compare them before `remove_data()`.",
        ),
        "few-clusters": Code(
            "There are too few clusters or groups, so errors tend to be too small.",
            "Use the model-based covariance, or t tests.",
        ),
        "clustering": Code(
            "The limits of a measure do not treat the clusters as the fit does.",
            "See the message for the direction of the error.",
        ),
        "empty-cells": Code(
            "An empty cell or stratum leaves an estimate or its limits undefined.",
            "Merge levels, or use exact limits.",
        ),
        "sparse-data": Code(
            "The counts are too small for a large-sample test or limit.",
            "Use the method that the message names, or merge levels.",
        ),
        "small-study": Code(
            "These limits are known to be off in a study of this size.",
            "Use the limits that the message names.",
        ),
        "smoothed-band": Code(
            "A spline was smoothed almost to a line, which may hide a bend.",
            "Compare it with `rcs()`.",
        ),
        "bootstrap": Code("The bootstrap's limits may be too narrow.", "Prefer profile limits."),
        "no-log-limits": Code(
            "An excess is not positive, so it has no limits on the log scale.",
            'Use `method="profile"`.',
        ),
    },
    "Measures, tables and figures": {
        "no-ratios": Code(
            "The model has no term whose coefficient is a ratio, so the table is empty.",
            "Use `relative_risk` or `dose_response`.",
        ),
        "beyond-data": Code(
            "A value lies outside the range of the data or of the model.", "Stay within the range."
        ),
        "beyond-follow-up": Code(
            "A risk is asked for a time when nobody was followed.",
            "Choose `start=` and `at=` within the follow-up.",
        ),
        "stratum-conflict": Code(
            "New data contradict the value that defines a stratum.",
            "Read only the stratum that agrees.",
        ),
        "risk-above-one": Code(
            "A risk came out above 1.", "Check the overall risk that was given."
        ),
        "protective-exposure": Code(
            "An exposure is protective, which makes additive interaction hard to read.",
            "Take the cell of lowest risk as the reference, with `levels=`.",
        ),
        "left-out": Code(
            "An exposure or a candidate could not be shown or tested.",
            "Read the reason in the footnote, or in the column `note`.",
        ),
        "tied-quantiles": Code(
            "Tied values leave fewer groups than were asked for.", "Cut the variable yourself."
        ),
        "dose-groups": Code(
            "The points and the curve of a figure may have different references or doses.",
            "Give both the same reference.",
        ),
    },
    "Imputation, bias analysis and planning": {
        "imputation-model": Code(
            "The analysis asks for an association that the imputation assumed away.",
            "Add it to the formula, and impute again.",
        ),
        "detection-limit": Code(
            "Values below a detection limit rest on a distribution that fits badly or is mostly "
            "unseen.",
            "Use the logarithm, or compare with categories.",
        ),
        "few-imputations": Code("The limits would change on imputing again.", "Raise `m`."),
        "outlying-imputations": Code(
            "A few imputations pull an estimate outside its limits.", "Rely on the limits."
        ),
        "measurement-error": Code(
            "The error in an exposure is not of the kind that the correction assumes.",
            "Report the differential fit, or remove the shift between replicates.",
        ),
        "few-draws": Code(
            "Draws of a bias analysis gave impossible tables, or too few remain.",
            "Narrow the distributions, or raise `nrep`.",
        ),
        "failed-studies": Code(
            "Some simulated studies gave no estimate or no limit.",
            "Simulate larger studies, or simplify the analysis.",
        ),
        "repeated-studies": Code(
            "The simulated studies repeat one another.",
            "Draw from the generator that `generate` is given.",
        ),
        "optimistic-power": Code(
            "Dupont's formula overstates power with several correlated controls.",
            "Give `exchangeable=True`.",
        ),
    },
}
CODES = {name: code for codes in BY_SUBJECT.values() for name, code in codes.items()}
