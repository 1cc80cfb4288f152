"""Tables with chosen contents, for testing how they are shown."""

import pandas as pd
from numpy import inf, nan

import ccmodels as cc
from ccmodels._paper.layout import TableContents

NUMBERS = ["cases", "controls", "estimate", "lower", "upper", "pvalue"]


def exposures(label="Smoking", level="Former", model="adjusted", controls=80, **changes):
    rows = [
        ("smoke", 0, "crude", 1200, 80, 1, nan, nan, nan),
        ("smoke", 1, "crude", 30, 40, 1.9612, 1.4304, 2.6889, 0.00003),
        ("smoke", 2, "crude", 6, 0, inf, 2.3, inf, 0.004),
        ("smoke", "trend", "crude", nan, nan, 1.0143, 1.0091, 1.0196, 0.0496),
        ("smoke", 0, model, 1200, controls, 1, nan, nan, nan),
        ("smoke", 1, model, 30, 40, 1.5, 0.75, 3, 0.25),
        ("smoke", 2, model, 6, 0, nan, nan, nan, nan),
        ("smoke", "trend", model, nan, nan, 1.2, 1.1, 1.31, 0.02),
    ]
    fields = {
        "kind": "exposure",
        "frame": pd.DataFrame(rows, columns=["variable", "level", "model", *NUMBERS]),
        "title": "Odds ratios",
        "labels": {"smoke": label},
        "levels": ("Never", level, "Current", "Trend, per level") * 2,
        "notes": ("Adjusted for age.",),
        "ratio": "odds ratio",
        "references": (0, 4),
    }
    return cc.Table(TableContents(**fields | changes))


def subgroups(effectiveness=False):
    rows = [
        ("sex", "F", "Yes against no", 10, 20, 0.5, 0.25, 0.9, 0.03, 0.31),
        ("sex", "M", "Yes against no", 0, 25, 0, 0, 4, 0.4, 0.31),
    ]
    columns = ["variable", "level", "comparison", *NUMBERS, "pvalue_interaction"]
    frame = pd.DataFrame(rows, columns=columns)
    if effectiveness:
        frame[["estimate", "upper", "lower"]] = 100 * (1 - frame[NUMBERS[2:5]].to_numpy())
    words = "Subgroups", {"sex": "Sex"}, ("Women", "Men"), ()
    return cc.Table(
        TableContents("subgroup", frame, *words, ratio="odds ratio", effectiveness=effectiveness)
    )


def description():
    age = {"mean": 61.24, "sd": 8.06, "median": 60, "q1": 55, "q3": 67.5, "missing": 0}
    rows = [("age", None, name, value, value * 2) for name, value in age.items()] + [
        ("sex", "F", "n", 10, 30.5),
        ("sex", "F", "percent", 25, 99.99),
        ("sex", None, "missing", 2, 0),
    ]
    frame = pd.DataFrame(rows, columns=["variable", "level", "statistic", "cases", "controls"])
    words = "People", {"age": "Age"}, ("",) * 6 + ("Women", "Women", ""), ()
    return cc.Table(TableContents("describe", frame, *words, pvalues={"age": 0.5}))
