"""Copies of what a formula takes from its caller, which later changes cannot reach."""

import copy
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator, Mapping, Sized
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_FIXED = (types.ModuleType, type, str, bytes, int, float, np.generic, np.ufunc, types.NoneType)
_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)


def captured(value: Any) -> Any:
    """A copy of a value; of a function of the user's, with the values that it refers to."""
    return _Copier().copy(value)


def without_long(value: Any, length: int, stand_in: Any) -> Any:
    """A copy with `stand_in` for each collection in it that has `length` items or more."""
    return _Copier(length, stand_in).copy(value)


def attributes(value: Any) -> dict[str, Any]:
    """An object's own attributes, whether it has a dictionary or slots."""
    slots = {
        name: getattr(value, name)
        for cls in type(value).__mro__
        if "__slots__" in vars(cls)
        for name, member in vars(cls).items()
        if isinstance(member, types.MemberDescriptorType) and hasattr(value, name)
    }
    return slots | dict(getattr(value, "__dict__", {}))


class _Copier:
    """`copy.deepcopy` shares functions and built-in methods, and patsy's objects refuse it."""

    def __init__(self, length: int | None = None, stand_in: Any = None) -> None:
        self.length, self.stand_in = length, stand_in
        self.seen: dict[int, tuple[Any, Any]] = {}  # the original is held, so that its id lasts

    def copy(self, value: Any) -> Any:
        if isinstance(value, _FIXED):
            return value
        if id(value) not in self.seen:
            self._keep(value, self.stand_in if self._is_long(value) else self._new(value))
        return self.seen[id(value)][1]

    def _keep(self, value: Any, twin: Any) -> Any:
        self.seen[id(value)] = value, twin
        return twin

    def _is_long(self, value: Any) -> bool:
        if self.length is None or not isinstance(value, Sized):
            return False
        shape = getattr(value, "shape", None)
        return max(shape if isinstance(shape, tuple) else [len(value)], default=0) >= self.length

    def _new(self, value: Any) -> Any:
        if isinstance(value, _ARRAYS):
            return value.copy()
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType | types.BuiltinMethodType):
            owner = self.copy(value.__self__)
            return value if owner is value.__self__ else getattr(owner, value.__name__, owner)
        if isinstance(value, partial):
            keywords = {name: self.copy(part) for name, part in value.keywords.items()}
            return partial(self.copy(value.func), *map(self.copy, value.args), **keywords)
        if isinstance(value, tuple):
            build: Callable[[Any], Any] = getattr(value, "_make", tuple)
            return build(map(self.copy, value))
        if isinstance(value, types.MappingProxyType):
            return self.copy(dict(value))
        return self._object(value)

    def _object(self, value: Any) -> Any:
        try:
            twin = copy.copy(value)
        except NotImplementedError:  # patsy's
            twin = object.__new__(type(value))
        except (TypeError, copy.Error):  # such as an open file
            return value
        if self._keep(value, twin) is value:
            return value
        if isinstance(value, dict | list):
            for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
                twin[key] = self.copy(part)
        for name, part in attributes(value).items():
            with suppress(AttributeError, TypeError):  # read-only
                object.__setattr__(twin, name, self.copy(part))
        return twin

    def _function(self, value: types.FunctionType) -> types.FunctionType:
        code, module = value.__code__, (value.__module__ or "").partition(".")[0]
        library = code.co_filename.startswith(_LIBRARIES) or module in sys.stdlib_module_names
        # Functions are saved by name, so what they refer to never reaches a file.
        if library or module == "ccmodels" or self.length is not None:
            return value
        names, cells = dict(value.__globals__), tuple(types.CellType() for _ in code.co_freevars)
        twin = self._keep(value, types.FunctionType(code, names, value.__name__, None, cells))
        twin.__module__, twin.__qualname__ = value.__module__, value.__qualname__
        twin.__defaults__ = self.copy(value.__defaults__)
        twin.__kwdefaults__ = self.copy(value.__kwdefaults__)
        vars(twin).update(vars(value))
        names.update({name: self.copy(names[name]) for name in _names(code) if name in names})
        for cell, old in zip(cells, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                cell.cell_contents = self.copy(old.cell_contents)
        return twin


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            yield from _names(inner)
