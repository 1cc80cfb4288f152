"""Reading a patsy formula: its terms, the columns it names and the other names it needs."""

import ast
import builtins
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from ..._support.notes import user_frame, warn
from ...exceptions import DataError
from ..checks.terms import operator_slips
from ..frames import Source
from .captured import captured
from .splines import IN_PLACE_OF, SPLINES


class Coded(NamedTuple):
    """What `C()` returns: patsy's function of that name without its row-by-row work."""

    data: Any
    contrast: Any = None
    levels: Any = None


def _coded(data: Any, contrast: Any = None, levels: Any = None) -> Coded:
    inner = data if isinstance(data, Coded) else Coded(data)
    return Coded(
        inner.data,
        inner.contrast if contrast is None else contrast,
        inner.levels if levels is None else levels,
    )


STANDARD = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
STANDARD |= {"C": _coded} | SPLINES
MODULES = {"np": np, "pd": pd}


class Formula(NamedTuple):
    """A parsed formula. A term is a tuple of expressions."""

    left: tuple[str, ...]
    terms: tuple[tuple[str, ...], ...]
    intercept: bool
    text: str = ""

    @property
    def expressions(self) -> list[str]:
        return list(dict.fromkeys(code for term in self.terms for code in term))


def parse(formula: str) -> Formula:
    if not isinstance(formula, str):
        raise TypeError(f"A formula is text, such as 'case ~ x', not {type(formula).__name__}.")
    parsed = _parse(formula)
    for message in operator_slips(formula):
        warn("formula-arithmetic", message)
    return parsed


@lru_cache(maxsize=256)
def _parse(formula: str) -> Formula:
    try:
        description = patsy.ModelDesc.from_formula(formula)
    except (patsy.PatsyError, SyntaxError) as error:
        raise DataError(f"The formula cannot be read: {error}") from error
    if any(len(term.factors) != 1 for term in description.lhs_termlist):
        raise DataError(f"The left side of {formula!r} must be an outcome or 'cases + controls'.")
    terms = [tuple(factor.code for factor in term.factors) for term in description.rhs_termlist]
    left = tuple(term.factors[0].code for term in description.lhs_termlist)
    return Formula(left, tuple(term for term in terms if term), () in terms, formula)


class Names(NamedTuple):
    """The names in an expression."""

    values: tuple[str, ...]
    called: tuple[str, ...]
    coded: tuple[str, ...]  # those given straight to C()
    plain: str | None  # the column, if the expression is nothing more


@lru_cache(maxsize=4096)
def names_in(code: str) -> Names:
    try:
        tree = ast.parse(code.strip(), mode="eval").body
    except SyntaxError as error:
        raise DataError(
            f"The term {code!r} cannot be read. If it is a column with spaces or symbols in its "
            f"name, or named with one of Python's own words, such as class, write "
            f"Q({code!r})."
        ) from error
    nodes = list(ast.walk(tree))
    for node in nodes:
        match node:
            case ast.BinOp(op=ast.BitXor(), right=ast.Constant()):
                raise DataError(f"In {code}, ^ is Python's exclusive or. For a power, write **.")
    calls = [(n.func, n) for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
    skipped = {id(function) for function, _ in calls}
    bound = {n.arg for n in nodes if isinstance(n, ast.arg)}
    bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    values = [_column(n) for n in nodes if id(n) not in skipped]
    coded = [_column(call.args[0]) for function, call in calls if function.id == "C" and call.args]
    return Names(
        tuple(dict.fromkeys(name for name in values if name is not None and name not in bound)),
        tuple(function.id for function, _ in calls),
        tuple(name for name in coded if name is not None),
        _column(tree),
    )


def states_reference(code: str) -> bool:
    """Whether a term chooses its reference, as C(x, Treatment("no")) and C(x, levels=...) do."""
    match ast.parse(code.strip(), mode="eval").body:
        case ast.Call(func=ast.Name(id="C"), args=[_, *options], keywords=keywords):
            given = [ast.unparse(node) for node in (*options, *(k.value for k in keywords))]
            return any(not text.removesuffix("()").endswith("Treatment") for text in given)
    return False


def _column(node: ast.AST) -> str | None:
    match node:
        case ast.Name(id=name) | ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(str(name))]):
            return name
    return None


def caller_namespace(eval_env: Any = None) -> Mapping[str, Any]:
    """The names that a formula may use beside the columns: by default the caller's."""
    if isinstance(eval_env, patsy.EvalEnvironment):
        return dict(ChainMap(*eval_env._namespaces))
    if isinstance(eval_env, Mapping):
        return eval_env
    if eval_env == -1:
        return {}
    frame = sys._getframe(user_frame()[1] + (eval_env or 0))
    return ChainMap(dict(frame.f_locals), frame.f_globals)


@dataclass
class Scope:
    """Where each name of some expressions comes from."""

    source: Source
    variables: dict[str, bool]  # each column, and whether it is used only as labels
    environment: dict[str, Any]

    @classmethod
    def of(cls, codes: list[str], source: Source, namespace: Mapping[str, Any]) -> "Scope":
        scope = cls(source, {}, {})
        for code in codes:
            names = names_in(code)
            for name in names.called:
                scope._add_function(name, code, namespace)
            for name in names.values:
                if scope._add_value(name, names, namespace):
                    as_labels = name in names.coded and scope.variables.get(name, True)
                    scope.variables[name] = as_labels
        return scope

    def _add_function(self, name: str, code: str, namespace: Mapping[str, Any]) -> None:
        if name in ("C", "I", "Q"):
            return
        if callable(namespace.get(name)):
            self.environment[name] = captured(namespace[name])
        elif name in ("strata", "cluster", "offset", "factor"):
            remedy = {
                "strata": "give the matched sets as groups=",
                "cluster": "fit with cov_type='cluster'",
                "offset": "give it as offset=",
                "factor": "write C() for a categorical term",
            }[name]
            raise DataError(f"{code} is R's notation. Take it out of the formula and {remedy}.")
        elif name in IN_PLACE_OF:
            raise DataError(f"{name}() in {code} is R's function. {IN_PLACE_OF[name]}")
        elif name not in STANDARD and not hasattr(builtins, name):
            hint = f" NumPy's is np.{name}." if hasattr(np, name) else ""
            raise DataError(f"The formula uses the function {name!r}, which is not defined.{hint}")

    def _add_value(self, name: str, names: Names, namespace: Mapping[str, Any]) -> bool:
        """Find a name; true if it is a column."""
        if self.source.find(name) is not None:
            return True
        value: Any = namespace.get(name)
        if isinstance(value, pd.DataFrame):
            raise DataError(f"The formula refers to the frame {name!r}. Name its columns directly.")
        is_array = isinstance(value, pd.Series | np.ndarray | pd.Categorical) and value.ndim > 0
        must_be_column = name == names.plain or name in names.coded
        if (is_array or (must_be_column and isinstance(value, list))) and np.shape(value)[0] == len(
            self.source
        ):
            column = self.source.values(value, name).array
            self.source = Source(self.source.frame.assign(**{name: column}), self.source.indexed)
            return True
        if must_be_column:
            raise self.source.no_column(name)
        if name in namespace:
            self.environment[name] = captured(value)
        elif name not in STANDARD | MODULES and name not in ("float", "int", "str", "bool"):
            raise self.source.no_column(name)
        return False
