"""Work on several cores: many fits through joblib, and the blocks of one fit in threads."""

import sys
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Seed = int | np.random.Generator | np.random.RandomState | np.random.SeedSequence | None
_MOST_THREADS = 4  # more would wait for the interpreter's lock
_DELAY = 5.0  # seconds of work before a bar appears
_SILENT = ContextVar("silent", default=False)


def generator(rng: Seed) -> np.random.Generator:
    if isinstance(rng, np.random.RandomState):
        return np.random.default_rng(rng.randint(2**31, size=4))
    return np.random.default_rng(rng)


def run(
    work: Callable[..., list[T]],
    batches: Iterable[Iterable[Any]],
    total: int,
    n_jobs: int | None,
    label: str,
) -> list[T]:
    """Call `work` on each batch of arguments, and join the `total` answers in order."""
    from joblib import Parallel, delayed

    answers: list[T] = []
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # the multiprocessing backend has no generators, and cannot pickle a lambda
        parallel = Parallel(n_jobs)
        batches = (map(_portable, batch) for batch in batches)
    calls = (delayed(_single_threaded)(work, tuple(batch)) for batch in batches)
    with progress_bar(total, label) as progress:
        for answer in parallel(calls):
            answers += answer
            progress.update(len(answer))
    return answers


def replicate(
    work: Callable[[np.random.Generator], T], nrep: int, rng: Seed, n_jobs: int | None, label: str
) -> list[T]:
    """Call `work` with `nrep` independent generators, which do not depend on the workers."""
    seeds = np.random.SeedSequence(generator(rng).integers(2**63, size=2).tolist()).spawn(nrep)
    size = min(50, -(-nrep // 32))
    return run(
        _each, ((work, seeds[i : i + size]) for i in range(0, nrep, size)), nrep, n_jobs, label
    )


def in_threads(work: Callable[..., T], jobs: Sequence[tuple[Any, ...]]) -> list[T]:
    """The answers to `jobs` in order, from as many threads as BLAS may use.

    That is one inside `run`, and where the user has set a limit such as OMP_NUM_THREADS=1.
    """
    allowed = [pool.num_threads for pool in _thread_pools().select(user_api="blas").lib_controllers]
    count = min(min(allowed, default=1), _MOST_THREADS, len(jobs))
    if count < 2:
        return [work(*job) for job in jobs]

    def share(first: int) -> list[T]:
        return [work(*job) for job in jobs[first::count]]

    with _ONE_THREAD, ThreadPoolExecutor(count - 1) as pool:
        others = pool.map(share, range(1, count))
        shares = [share(0), *others]
    return [shares[i % count][i // count] for i in range(len(jobs))]


def _each(work: Callable[[np.random.Generator], T], seeds: list[np.random.SeedSequence]) -> list[T]:
    return [work(np.random.default_rng(seed)) for seed in seeds]


def _portable(argument: Any) -> Any:
    from joblib import wrap_non_picklable_objects

    return wrap_non_picklable_objects(argument, False) if callable(argument) else argument


class _OneThread:
    """One BLAS thread while any work is under way. The limit is the whole process's, so threads
    that each set and restored it could leave it in force."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def _single_threaded(work: Callable[..., list[T]], arguments: tuple[Any, ...]) -> list[T]:
    # One thread also fixes the order of sums, so that answers agree to the last digit.
    with _ONE_THREAD, no_progress_bars():
        return work(*arguments)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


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
