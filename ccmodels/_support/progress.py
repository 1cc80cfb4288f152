"""A progress bar for long work, in a terminal or a notebook, which leaves nothing behind."""

import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_DELAY = 5.0  # seconds of work before a bar appears
_SILENT = ContextVar("silent", default=False)


def progress_bar(total: int, label: str) -> Any:
    """A tqdm bar, which is silent where nobody is watching, as when stderr is a file."""
    from tqdm import tqdm

    options = {"total": total, "desc": label, "delay": _DELAY, "leave": False}
    if _SILENT.get():
        return tqdm(disable=True)
    # A notebook has imported IPython already. Only a kernel's shell has a `kernel`.
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return tqdm(file=_CellOutput(shell), ncols=80, position=0, mininterval=0.5, **options)
    try:
        watched = sys.stderr.isatty()
    except (AttributeError, ValueError):  # stderr is absent or closed
        watched = False
    return tqdm(disable=not watched, **options)


@contextmanager
def no_progress_bars() -> Iterator[None]:
    """Silence the bars of work within work, such as a bootstrap in each simulated study."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


class _CellOutput:
    """A stream that shows its latest line in one output of the running cell.

    Notebooks paint stderr red, and tqdm's own notebook bar needs ipywidgets.
    """

    encoding = "utf-8"

    def __init__(self, shell: Any) -> None:
        self._publisher, self._id, self._line = shell.display_pub, "", ""

    def write(self, text: str) -> None:
        line = text.strip()
        if not text or line == self._line:
            return
        if not self._id:
            # Begin empty, so that a console which cannot update an output keeps no stale bar.
            self._id = uuid.uuid4().hex
            self._show("", update=False)
        self._show(line, update=True)
        self._line = line

    def flush(self) -> None:
        """Nothing is held back."""

    def _show(self, line: str, update: bool) -> None:
        # Empty HTML takes no room, where empty text would leave a blank line.
        data = {"text/plain": line} if line else {"text/plain": "", "text/html": ""}
        self._publisher.publish(data, transient={"display_id": self._id}, update=update)
