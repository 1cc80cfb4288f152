"""From each saved format to the next. The steps know tags and field names, and no class."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class Node:
    """A saved record or public object. A step sees it after the nodes inside it."""

    tag: str
    fields: dict[str, Any]


def _node(tag: str, **fields: Any) -> Node:
    return Node(tag, fields)


def _from_1(node: Node) -> Node:
    old = node.fields
    if node.tag == "predictor":
        return _predictor_from_1(old)
    if node.tag == "study":
        return Node("problem", old)
    if node.tag == "two_phase_sample":
        old["from_cohort"] = not old.pop("fixed_totals")
    elif node.tag == "observations":
        old["problem"] = old.pop("study")
    elif old.keys() == {"description", "observations"}:
        _model_from_1(node)
    elif {"model", "estimate", "memo"} <= old.keys():
        _results_from_1(old)
    return node


def _predictor_from_1(old: dict[str, Any]) -> Node:
    roles = {-1: "loglinear", -2: "modifier", -3: "shape", -4: "intercept"}
    parameters = tuple(
        _node("parameter", role=roles.get(code, "excess"), exposure=str(code) * (code >= 0))
        for code in old["all_roles"]
    )
    fixed = {"fixed": old["mixture"]} if old["form"] == "mixture" else {}
    whole = _node(f"{old['form']}_risk", parameters=parameters, **fixed)
    return _node(
        "predictor", parts=old["parts"], whole=whole, intercept=old["intercept"], kept=old["kept"]
    )


def _model_from_1(model: Node) -> None:
    old, observations = model.fields["description"].fields, model.fields["observations"]
    columns, predictor = old["columns"], old["predictor"].fields
    if observations is not None:
        whole = predictor["whole"]
        kept = tuple(whole.fields["parameters"][j] for j in predictor["kept"])
        risk = Node(whole.tag, whole.fields | {"parameters": kept})
        observations.fields["problem"].fields["risk"] = risk
    named = {key: columns[key] for key in ("groups", "offset", "freq_weights") if key in columns}
    keywords = _node(
        "keywords",
        outcome=columns.get("outcome", ()),
        outcome_columns=tuple(columns.get("outcome_columns", ())),
        case=columns.get("case"),
        arrays=tuple(key for key, value in named.items() if value is None),
        **named,
    )
    cells = None
    if "cells" in columns:
        strata = tuple(columns["strata"])
        cells = _node("cells", labels=columns["cells"], order=columns["cell_order"], strata=strata)
    same = ("predictor", "formula", "outcome", "labelled", "nobs", "notes", "tables")
    model.fields["description"] = _node(
        "description",
        declared=_declaration_from_1(old),
        keywords=keywords,
        dropped={name: text for name, text in old["facts"].items() if name.endswith("dropped")},
        cells=cells,
        random_labels=columns.get("random_labels"),
        **{name: old[name] for name in same},
    )


def _declaration_from_1(old: dict[str, Any]) -> Node:
    kind, facts, of_tables = old["likelihood_kind"], old["facts"], "Tables used" in old["facts"]
    mean: Any = "within sets" if "Sets used" in facts else None
    if old["sample_shift"] is not None:
        cases, controls = old["columns"]["totals"]
        mean = _node(
            "sample_odds",
            shift=old["sample_shift"],
            cases=cases,
            controls=controls,
            is_absolute=old["is_absolute"],
        )
    robust = "sandwich" if kind == "weighted" and mean == "within sets" else "design-based"
    lines = {name: text for name, text in facts.items() if not name.endswith("dropped")}
    population = "The intercept is the log odds of disease in the population."
    return _node(
        "declaration",
        variance="nonrobust" if kind in ("full", "integrated") else robust,
        ratio=old["columns"].get("ratio", "odds ratio"),
        intercept_is_ratio=of_tables,
        mean=mean,
        sample_size=old["n_cases"] + old["n_controls"],
        lines={"Cases": old["n_cases"], "Controls": old["n_controls"], **lines},
        remarks=(population,) * ("Prevalence" in facts),
        **{n: old[n] for n in ("method", "likelihood_kind", "n_cases", "n_controls", "n_groups")},
    )


def _results_from_1(old: dict[str, Any]) -> None:
    memo = old.pop("memo")
    keyed = {key: value for key, value in memo.items() if isinstance(key, tuple)}
    old["settings"] = Node("settings", old.pop("mle_settings"))
    old["notes"] = tuple(old["notes"])
    old |= {name: memo.get(name) for name in ("random", "strata_test", "selection")}
    old["remembered"] = _node(
        "remembered",
        held_logliks={key[1:]: value for key, value in keyed.items() if key[0] == "held"},
        limits={key[1:]: value for key, value in keyed.items() if key[0] == "limits"},
        penalised_loglik=memo.get("llf_penalized"),
        saturated_loglik=memo.get("saturated"),
        fingerprint=Node("fingerprint", memo["fingerprint"]) if "fingerprint" in memo else None,
        test_of_fit=memo.get("fit"),
    )


# STEPS[n] turns a node of format n into one of format n + 1.
STEPS: dict[int, Callable[[Node], Node]] = {1: _from_1}


# Releases 0.1 and 0.2 kept two facts only in their wording, which can no longer change.


def clusters_counted(covariance: str) -> int | None:
    """The number of clusters, from those releases' name for a covariance."""
    found = re.search(r"([\d,]+) clusters", covariance)
    return int(found[1].replace(",", "")) if found else None


def without_examples(notes: tuple[str, ...]) -> tuple[str, ...]:
    """Their notes without the person's value that some quoted."""
    return tuple(re.sub(r", such as '[^']*'(,? (and )?'[^']*')*", "", note) for note in notes)
