"""Imports of optional packages."""

from importlib import import_module
from types import ModuleType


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
