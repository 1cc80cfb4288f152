"""The numbered state in which models and results are pickled.

A state is {"format": number, "fields": {name: plain data}}. Our own records appear in it under
fixed tags with their field names, so those are part of the format. A field with a default may be
added freely. For any other change, raise FORMAT and add a step to `migrations`.
"""

import copy
import dataclasses
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, ClassVar, TypeVar

from .._core.designs.base import Design, DesignFacts, SampleOdds
from .._core.risks import FORMS, Parameter
from .._core.solve.estimation import Estimate, Variance
from .._core.solve.problem import Problem
from .._core.solve.random_effects import RandomFit
from .._data.formula.factors import Factor
from .._data.formula.terms import Term, TermList
from .._data.frames import Source
from .._data.predictor import Predictor
from .migrations import STEPS, Node
from .plain import flatten, pickled, unflatten

FORMAT = 2
_OWN = "own attributes"  # the field for what a user's subclass adds

Fields = dict[str, Any]
T = TypeVar("T", bound=type)

# Each design has its own tag, and `record` adds those of the packages that import this one.
_RECORDS: dict[str, type] = {
    **{f"{form}_risk": risk for form, risk in FORMS.items()},
    "parameter": Parameter,
    "problem": Problem,
    "declaration": DesignFacts,
    "sample_odds": SampleOdds,
    "estimate": Estimate,
    "variance": Variance,
    "random_fit": RandomFit,
    "source": Source,
    "factor": Factor,
    "term": Term,
    "terms": TermList,
    "predictor": Predictor,
}
_PUBLIC: dict[str, type["Saved"]] = {}


def record(tag: str) -> Callable[[T], T]:
    """Let a private dataclass be saved under `tag`."""

    def register(cls: T) -> T:
        _RECORDS[tag] = cls
        return cls

    return register


def _tagged(base: Any = Design) -> Iterator[tuple[str, type]]:
    for design in base.__subclasses__():
        if "tag" in vars(design):
            yield vars(design)["tag"], design
        yield from _tagged(design)


def _records() -> dict[str, type]:
    return _RECORDS | dict(_tagged())


class Saved:
    """A public class that pickles as plain data: its dataclass fields, or those in `_saved`."""

    _saved: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _PUBLIC.setdefault(cls.__name__, cls)

    def _attributes(self) -> tuple[str, ...]:
        if dataclasses.is_dataclass(self):
            return tuple(field.name for field in dataclasses.fields(self))
        return self._saved

    def _state(self) -> Fields:
        return {name.lstrip("_"): getattr(self, name) for name in self._attributes()}

    def _restore(self, state: Fields) -> None:
        """An attribute that an earlier format lacks keeps the default of its class."""
        names = {name.lstrip("_"): name for name in self._attributes()}
        vars(self).update({names[name]: value for name, value in state.items()})

    def _rebuild(self, state: Fields) -> None:
        vars(self).update(state.pop(_OWN, {}))
        self._restore(state)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": FORMAT, "fields": _encode(self)["fields"]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"This file has format {state['format']}, from a later ccmodels than this one, "
                f"which reads up to format {FORMAT}. Upgrade ccmodels to open it."
            )
        plain = {"kind": "object", "class": type(self).__name__, "fields": state["fields"]}
        self._rebuild(_build(_read(plain, state["format"]).fields))

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not type(self).__module__.startswith("ccmodels."):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return restore, (type(self).__name__, self.__getstate__())

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        twin = memo[id(self)] = object.__new__(type(self))
        twin._rebuild(copy.deepcopy(self._state() | {_OWN: own_attributes(self)}, memo))
        return twin


def own_attributes(saved: Saved) -> Fields:
    """What an instance of a user's subclass holds beside our state and our caches."""
    cls = type(saved)
    if cls.__module__.startswith("ccmodels."):
        return {}
    ours = {*saved._attributes(), "_specification", "_fit", "_cache", *saved._state()}
    return {
        name: value
        for name, value in vars(saved).items()
        if name not in ours and not isinstance(getattr(cls, name, None), cached_property)
    }


def restore(name: str, state: dict[str, Any]) -> Saved:
    """Rebuild a saved model or result. `pickle` calls this; to open a file, use ``load``.

    It is the only name of ours in a saved file, so that files open wherever the classes live.

    Parameters
    ----------
    name : str
        The public name of the class.
    state : dict
        The number of the format, and the object's fields as plain data.

    Returns
    -------
    object
        The model or result.
    """
    if name not in _PUBLIC:
        raise ValueError(f"This file holds a {name}, from a later ccmodels. Upgrade to open it.")
    restored = object.__new__(_PUBLIC[name])
    restored.__setstate__(state)
    return restored


restore.__module__ = "ccmodels"  # what pickle writes; a function's source is found without it


def _encode(value: Any) -> Any:
    if isinstance(value, Saved):
        fields = {name: _encode(part) for name, part in value._state().items()}
        if own := own_attributes(value):
            content = [p for name, v in own.items() for p in (name, pickled(v) or _encode(v))]
            fields[_OWN] = {"kind": "dict", "content": content}
        return {"kind": "object", "class": type(value).__name__, "fields": fields}
    if dataclasses.is_dataclass(value):
        for tag, cls in _records().items():
            if type(value) is cls:
                value = value.for_saving() if hasattr(value, "for_saving") else value
                fields = {
                    f.name: _encode(getattr(value, f.name)) for f in dataclasses.fields(value)
                }
                return {"kind": "record", "tag": tag, "fields": fields}
    return flatten(value, _encode)


def _read(plain: Any, written: int) -> Any:
    """Plain data as values, with our own records as nodes in today's format."""
    if not isinstance(plain, dict):
        return plain
    if plain["kind"] not in ("object", "record"):
        return unflatten(plain["kind"], [_read(part, written) for part in plain["content"]])
    node = Node(
        plain.get("tag") or plain["class"],
        {name: _read(part, written) for name, part in plain["fields"].items()},
    )
    for number in range(written, FORMAT):
        node = STEPS[number](node)
    return node


def _build(value: Any) -> Any:
    if isinstance(value, Node):
        fields = _build(value.fields)
        if value.tag not in _PUBLIC:
            built = _records()[value.tag](**fields)
            return built.after_loading() if hasattr(built, "after_loading") else built
        restored = object.__new__(_PUBLIC[value.tag])
        restored._rebuild(fields)
        return restored
    if type(value) is dict:
        return {key: _build(part) for key, part in value.items()}
    return type(value)(map(_build, value)) if type(value) in (list, tuple) else value
