"""Warnings with codes, and the notes that a summary repeats.

`note` adds to the summary. `warn` does so too, and warns. `suspect` is for a guess: it warns, and
leaves no trace in anything that is printed. A public call holds its warnings until it ends, and
then gives each code once, at the user's line.

The codes are listed in codes.tsv, from which the manual's page is generated. One kind of trouble
has one code. Users filter on it, so a released code keeps its name and its category.
"""

import csv
import functools
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.resources import files
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..exceptions import BoundaryWarning, DataWarning, SeparationWarning


class Notice(NamedTuple):
    """One warning, before it is given."""

    code: str
    message: str
    note: str | None  # what a summary keeps of it
    about: str = ""  # its subject, where the code may be given of several


class Notes(list[str]):
    """The messages for a summary, beside the warnings that were given."""

    def __init__(self) -> None:
        self.notices: list[Notice] = []

    @property
    def codes(self) -> set[str]:
        return {notice.code for notice in self.notices}


_CATEGORIES: dict[str, Any] = {
    kind.__name__: kind
    for kind in (DataWarning, SeparationWarning, BoundaryWarning, ConvergenceWarning)
}
_RECORDERS: ContextVar[tuple[Notes, ...]] = ContextVar("recorders", default=())
_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)
_HELD: ContextVar[list[Notice] | None] = ContextVar("held", default=None)
# NumPy's warnings name a line of ours and no remedy. The tests turn them on, to find such lines.
_NUMPY_ERRORS: dict[str, Any] = {"all": "ignore"}


@functools.cache
def codes() -> dict[str, dict[str, str]]:
    """The rows of the table of codes."""
    lines = files(__package__).joinpath("codes.tsv").read_text("utf-8").splitlines()
    return {row["code"]: row for row in csv.DictReader(lines, delimiter="\t")}


def user_frame() -> tuple[FrameType, int]:
    """The innermost frame outside this package, and its distance from the caller."""
    frame, depth = sys._getframe(1), 0
    inside = ("ccmodels", "functools", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def note(message: str) -> None:
    """Add to the summary without a warning."""
    for notes in _RECORDERS.get():
        if message not in notes:
            notes.append(message)


def warn(code: str, message: str, *, example: object = None, about: str = "") -> None:
    """Warn, and add to the summary.

    A note outlasts `remove_data`, so a person's value goes in `example`, which only the warning
    shows.
    """
    shown = message if example is None else f"{message} One such value is {example!r}."
    give(Notice(code, shown, message, about))


def suspect(code: str, message: str) -> None:
    """Warn of a guess about the data, which must change nothing that is printed."""
    give(Notice(code, message, None))


def give(notice: Notice) -> None:
    if notice.note is not None:
        note(notice.note)
    for notes in _RECORDERS.get():
        notes.notices.append(notice)
    if not _QUIET.get():
        if (held := _HELD.get()) is None:
            _release([notice])
        else:
            held.append(notice)


def _release(notices: list[Notice]) -> None:
    messages: dict[str, dict[str, None]] = {}
    for notice in notices:
        messages.setdefault(notice.code, {})[notice.message] = None
    for code, texts in messages.items():
        warning = _CATEGORIES[codes()[code]["category"]]("\n".join(texts) + f" [{code}]")
        warning.code = code
        warnings.warn(warning, stacklevel=user_frame()[1] + 1)


@contextmanager
def recorded(quiet: bool = False, apart: bool = False) -> Iterator[Notes]:
    """Collect the messages of the block; with `quiet`, in place of warning.

    With `apart` the enclosing blocks do not hear of them.
    """
    notes = Notes()
    recorders = _RECORDERS.set((notes,) if apart else (*_RECORDERS.get(), notes))
    was_quiet = _QUIET.set(quiet or _QUIET.get())
    try:
        yield notes
    finally:
        _RECORDERS.reset(recorders)
        _QUIET.reset(was_quiet)


def hold_warnings(package: str) -> None:
    """Make every public function and member of a package give each code once, as it returns."""
    module = sys.modules[package]
    for name in module.__all__:
        found = getattr(module, name)
        if inspect.isfunction(found) and found.__module__ != package:
            # pickle looks for a function in the module that defined it.
            vars(module)[name] = vars(sys.modules[found.__module__])[name] = _holding(found)
        for owner in getattr(found, "__mro__", ()):
            if owner.__module__.startswith("ccmodels."):
                _hold_members(owner)


def _holding(function: Callable[..., Any]) -> Callable[..., Any]:
    if hasattr(function, "holds_warnings"):  # the member of a shared base
        return function

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if _HELD.get() is not None:
            return function(*args, **kwargs)
        token = _HELD.set(held := list[Notice]())
        try:
            with np.errstate(**_NUMPY_ERRORS):
                return function(*args, **kwargs)
        finally:
            _HELD.reset(token)
            _release(held)

    vars(call)["holds_warnings"] = True
    return call


def _hold_members(owner: type) -> None:
    for name, member in list(vars(owner).items()):
        if name in ("__init__", "_repr_html_") or not name.startswith("_"):
            if isinstance(member, classmethod):
                setattr(owner, name, classmethod(_holding(member.__func__)))
            elif isinstance(member, property) and member.fget:
                setattr(owner, name, member.getter(_holding(member.fget)))
            elif isinstance(member, functools.cached_property):
                member.func = _holding(member.func)
            elif inspect.isfunction(member):
                setattr(owner, name, _holding(member))
