"""Checks of a request that are not of its data: keywords, optional packages and memory."""

import os
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

import numpy as np

from ..exceptions import DataError
from .text import listing

_SMALL = 2**23  # bytes: never refused, and not worth the time that reading the limits takes
_ASSUMED = 2**34  # where the system does not say how much memory it has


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


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse to build `what` if it needs over a third of the memory allowed.

    The rest is for the copies that any computation on it makes.
    """
    if n_bytes > _SMALL and n_bytes > (allowed := memory_allowed()) / 3:
        raise DataError(
            f"{what} would take {_in_words(n_bytes)}. The limit is a third of the "
            f"{_in_words(allowed)} of memory that this process may use. {remedy}"
        )


def memory_allowed() -> int:
    """In bytes, the least of the machine's memory, a container's, and what `ulimit` leaves."""
    return min([_physical(), *_control_group_limits(), *_left_by_process_limits()])


def _physical() -> int:
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
        return os.sysconf("SC_PAGE_SIZE") * pages if pages > 0 else _ASSUMED
    except (AttributeError, ValueError, OSError):
        return _ASSUMED


def _control_group_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control group and of those above it, in versions 1 and 2."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            limit = _text(root / "sys/fs/cgroup" / controllers / folder / name).strip()
            if limit.isdigit():
                yield int(limit)


def _left_by_process_limits() -> Iterator[int]:
    """These count all that is mapped, of which the libraries alone can take a gigabyte."""
    if sys.platform != "win32":
        import resource

        pages = _text(Path("/proc/self/statm")).split()
        for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                taken = int(pages[field]) * resource.getpagesize() if pages else 0
                yield max(limit - taken, 0)


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _in_words(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.0f} MB"
