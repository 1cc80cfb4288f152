"""Checks of the keywords that are not data, and of optional packages."""

from importlib import import_module
from types import ModuleType
from typing import Any, get_args

import numpy as np

from .text import listing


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


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra installs it. `purpose` reads as "Drawing a figure"."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f'Install it with: pip install "/path/to/ccmodels[{extra}]", giving the folder that '
            "holds your copy of ccmodels."
        ) from error
