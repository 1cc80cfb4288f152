"""Warnings that point at the user's line and are kept, so that a summary can repeat them."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

from ..exceptions import DataWarning


class Notes(list[str]):
    """Messages for a summary, and whether any was a warning."""

    warned = False

    def __init__(self, messages: Iterable[str] = ()) -> None:
        super().__init__(messages)
        self.categories: dict[str, type[Warning]] = {}  # of those that were warnings


_RECORDERS: ContextVar[tuple[Notes, ...]] = ContextVar("recorders", default=())
_QUIET: ContextVar[bool] = ContextVar("quiet", default=False)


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


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    recorders = _RECORDERS.get()
    if not _QUIET.get() and not (recorders and message in recorders[-1]):
        warnings.warn(message, category, stacklevel=user_frame()[1] + 1)
    note(message)
    for notes in recorders:
        notes.warned = True
        notes.categories.setdefault(message, category)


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
