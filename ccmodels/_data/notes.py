"""Warnings that point at the user's line and are kept, so that a summary can repeat them."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, get_args

import numpy as np

from ..exceptions import DataWarning


class Notes(list[str]):
    """Messages for a summary, and whether any was a warning."""

    warned = False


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


@contextmanager
def recorded(quiet: bool = False) -> Iterator[Notes]:
    """Collect the messages of the block; with `quiet`, in place of warning."""
    notes = Notes()
    recorders = _RECORDERS.set((*_RECORDERS.get(), notes))
    was_quiet = _QUIET.set(quiet or _QUIET.get())
    try:
        yield notes
    finally:
        _RECORDERS.reset(recorders)
        _QUIET.reset(was_quiet)


def listing(values: Iterable[Any], most: int = 5) -> str:
    """A few of the values, for a message."""
    items = list(values)
    shown = ", ".join(repr(v.item() if isinstance(v, np.generic) else v) for v in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def label_text(label: Any) -> str:
    """A label, or the several of a combined stratum, for a table or figure."""
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choose(name: str, value: Any, options: Any) -> None:
    """Check an option against a `Literal` type or a tuple."""
    allowed = options if isinstance(options, tuple) else get_args(options)
    if not isinstance(value, str | type(None)) or value not in allowed:
        raise ValueError(f"{name} must be one of {listing(allowed, 20)}, not {value!r}.")


def proportion(name: str, value: Any, closed: bool = False) -> None:
    """Check that a value, or each of an array, is a proportion; `closed` admits 0 and 1."""
    values = np.asarray(value, dtype=float)
    valid = (values >= 0) & (values <= 1) if closed else (values > 0) & (values < 1)
    if not valid.all():
        bad = values[~valid].flat[0]
        hint = f" For {bad:g}%, give {bad / 100:g}." if 1 < bad <= 100 else ""
        raise ValueError(f"{name} must be a proportion between 0 and 1, not {bad:g}.{hint}")


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Check a count given as an option."""
    number = isinstance(value, int | float | np.integer | np.floating)
    if not number or not np.isfinite(value) or value != int(value) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
