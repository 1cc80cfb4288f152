"""Python, NumPy and pandas values as plain data, and back.

Plain data is None, booleans, numbers, text, bytes, lists, and dictionaries with a "kind". It names
no module of ours, of NumPy or of pandas, so it outlives changes in any of them.
"""

import copy
import dataclasses
import importlib
import pickle
import types
from collections import defaultdict, namedtuple
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._data.formula.captured import attributes

Convert = Callable[[Any], Any]


class Unavailable:
    """A function or object of the user's that could not be saved or found again."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise NameError(
            f"the formula uses {self.name!r}, which was not available when the results were "
            "loaded; define it in an importable module, or compute the column before fitting"
        )

    __getitem__ = __iter__ = __array__ = __call__


class Removed(Unavailable):
    """In the place of people's values that a formula took from its caller."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        raise NameError(
            "the formula uses a collection with a value for each person, which remove_data() took "
            "out; put the values in a column of the data before fitting"
        )

    __getitem__ = __iter__ = __array__ = __call__


def flatten(value: Any, inner: Convert) -> Any:
    """One level of `value` as plain data; `inner` converts what it contains."""
    if (
        isinstance(value, np.generic)
        and value.dtype.kind in "biufU"
        and value.dtype != np.longdouble
    ):
        return value.item()
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if value is pd.NA or value is pd.NaT:
        return None
    kind, content = _describe(value)
    return {"kind": kind, "content": [inner(part) for part in content]}


def _describe(value: Any) -> tuple[str, list[Any]]:
    names = getattr(value, "_fields", None) if isinstance(value, tuple) else None
    if names and not type(value).__module__.startswith("ccmodels."):
        return "namedtuple", [type(value), type(value).__name__, names, tuple(value)]
    if isinstance(value, set | frozenset):
        return "set", list(value)
    if isinstance(value, defaultdict) and value.default_factory is not None:
        return "defaultdict", [value.default_factory(), dict(value)]
    if isinstance(value, dict) and hasattr(value, "__missing__"):
        return _describe_foreign(value)
    if isinstance(value, list | tuple):
        return "list" if isinstance(value, list) else "tuple", list(value)
    if isinstance(value, dict):
        return "dict", [part for pair in value.items() for part in pair]
    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value, dtype=float if value.dtype == np.longdouble else None)
        if array.dtype.kind in "OU":
            return "objects", [array.shape, list(array.ravel())]
        return "array", [array.dtype.str, array.shape, array.tobytes()]
    if isinstance(value, pd.DataFrame):
        return "frame", [value.index, value.columns, [_values(c) for _, c in value.items()]]
    if isinstance(value, pd.Series):
        return "series", [_values(value), value.index, value.name]
    if isinstance(value, pd.MultiIndex):
        return "levels", [[value.get_level_values(i) for i in range(value.nlevels)]]
    if isinstance(value, pd.Index):
        return "index", [_values(value), value.name]
    if isinstance(value, pd.Categorical):
        used = value.remove_unused_categories()
        if value.ordered and len(codes := value.codes[value.codes >= 0]):
            # An empty level between two others is a step of a trend.
            used = value.set_categories(value.categories[codes.min() : int(codes.max()) + 1])
        return "categorical", [used.codes, used.categories, bool(used.ordered)]
    if isinstance(value, pd.Timestamp):
        return "timestamp", [value.isoformat()]
    if isinstance(value, pd.Interval):
        return "interval", [value.left, value.right, value.closed]
    return _describe_foreign(value)


def _describe_foreign(value: Any) -> tuple[str, list[Any]]:
    """What a formula took from the caller's namespace, or an unusual label."""
    if isinstance(value, Removed):
        return "removed", []
    if isinstance(value, Unavailable):
        return "import", ["", value.name]
    if isinstance(value, types.ModuleType):
        return "import", [value.__name__, ""]
    if isinstance(value, np.ufunc) and value.__name__ in vars(np):
        return "import", ["numpy", value.__name__]
    if isinstance(value, types.FunctionType) and hasattr(value, "__patsy_stateful_transform__"):
        return "transform", [value.__patsy_stateful_transform__]  # it bears its class's name
    if isinstance(value, partial):
        return "partial", [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return "method", [value.__self__, value.__name__]
    if isinstance(value, types.FunctionType | type):
        return "import", [value.__module__, value.__qualname__]
    is_record = dataclasses.is_dataclass(value) or isinstance(value, types.SimpleNamespace)
    if not is_record and (data := pickled(value)):
        return "pickle", data["content"]
    cls: Any = type(value)
    if is_record or cls.__new__ is object.__new__:
        return "instance", [cls, attributes(value), is_record]
    return "import", ["", type(value).__name__]


def pickled(value: Any) -> dict[str, Any] | None:
    """A value as plain data that holds its pickle, if it has one."""
    try:
        data = pickle.dumps(value, protocol=4)
    except (pickle.PicklingError, TypeError, AttributeError, NotImplementedError):
        return None
    return {"kind": "pickle", "content": [data, type(value).__name__]}


def _values(column: Any) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.to_numpy(object)


def unflatten(kind: str, content: list[Any]) -> Any:
    """The value that `flatten` described, from contents that are already restored."""
    match kind, content:
        case "list", _:
            return content
        case "tuple", _:
            return tuple(content)
        case "dict", _:
            return dict(zip(content[::2], content[1::2], strict=True))
        case "array", [dtype, shape, data]:
            return np.frombuffer(data, dtype).reshape(shape).copy()[()]
        case "objects", [shape, items]:
            return np.fromiter(items, object, len(items)).reshape(shape)
        case "frame", [index, names, columns]:
            frame = pd.DataFrame(dict(enumerate(columns)), index=range(len(index)))
            return frame.set_axis(index).set_axis(names, axis=1)
        case "series", [values, index, name]:
            return pd.Series(values, index, name=name)
        case "levels", [levels]:
            return pd.MultiIndex.from_arrays(levels)
        case "index", [values, name]:
            return pd.Index(values, name=name, tupleize_cols=False)
        case "categorical", [codes, categories, ordered]:
            return pd.Categorical.from_codes(codes, categories, ordered)
        case "timestamp", [text]:
            return pd.Timestamp(text)
        case "interval", [left, right, closed]:
            return pd.Interval(left, right, closed)
        case "set", _:
            return set(content)
        case "defaultdict", [default, items]:
            return defaultdict(partial(copy.copy, default), items)
        case "namedtuple", [cls, name, names, items]:
            found = getattr(cls, "_fields", None) == names
            return (cls if found else namedtuple(name, names, rename=True))(*items)
        case "instance", [cls, values, is_record]:
            return _instance(cls, values, is_record)
        case "transform", [cls]:
            return cls if isinstance(cls, Unavailable) else patsy.stateful_transform(cls)
        case "partial", [function, arguments, keywords]:
            return partial(function, *arguments, **keywords)
        case "method", [owner, name]:
            return getattr(owner, name, Unavailable(name))
        case "removed", _:
            return Removed("")
        case "import", [module, name]:
            return _imported(module, name)
        case "pickle", [data, name]:
            try:
                return pickle.loads(data)
            except (ImportError, AttributeError):
                return Unavailable(name)
    raise ValueError(f"The saved state holds an unknown kind of value, {kind!r}.")


def _instance(cls: Any, values: dict[str, Any], is_record: bool) -> Any:
    """An object with these attributes. A record serves without its class."""
    if isinstance(cls, Unavailable):
        return types.SimpleNamespace(**values) if is_record else cls
    built = cls.__new__(cls)
    for name, value in values.items():
        object.__setattr__(built, name, value)
    return built


def _imported(module: str, name: str) -> Any:
    try:
        found = importlib.import_module(module)
        for part in filter(None, name.split(".")):
            found = getattr(found, part)
    except (ImportError, AttributeError, ValueError):
        return Unavailable(name or module)
    return found
