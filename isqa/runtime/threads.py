"""Running one kernel on several ranges at once.

Kernels release the GIL and run on a pool of Python threads. numba's own threading layers would save
about 60 µs a call, but `workqueue` aborts when two threads call it, GNU OpenMP aborts after a fork,
and parallel kernels take several times as long to compile.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import numba
from threadpoolctl import ThreadpoolController

Outcome = TypeVar("Outcome")

# Multiplications that justify one more thread: fewer take about as long as waking it.
_WORK_PER_THREAD = 100_000
_LONG_VECTOR = 15_000  # On shorter ones, threads mostly wait for the GIL.

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """The limit set by `limited_to`, else numba's, which follows NUMBA_NUM_THREADS."""
    return _limit.get() or _numbas_threads()


def _numbas_threads() -> int:
    """Asking numba would start its threading layer, and fix multiprocessing's start method."""
    try:
        numba.threading_layer()
    except ValueError:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def parts_for(work: float) -> int:
    """The number of threads worth using for so many multiplications."""
    return max(1, min(thread_count(), int(work // _WORK_PER_THREAD)))


def even_bounds(size: int, parts: int) -> list[int]:
    """The edges of `parts` nearly equal ranges that cover `range(size)`."""
    return [size * part // parts for part in range(parts + 1)]


def thread_bounds(size: int, work: float) -> list[int]:
    """The edges of a range for each thread that so many multiplications justify."""
    return [0, size] if work < 2 * _WORK_PER_THREAD else even_bounds(size, parts_for(work))


def bounds_by_work(edges: Any, work: float) -> list[int]:
    """The same for items of unequal size. `edges` are the sums of their sizes, from 0."""
    inner = edges.searchsorted(thread_bounds(int(edges[-1]), work)[1:-1])
    return [0, *inner.tolist(), edges.size - 1]


def in_parallel(task: Callable[[int, int], Outcome], bounds: list[int]) -> list[Outcome]:
    """`task(start, stop)` for each range. Outcomes come in order, so sums of them repeat."""
    if len(bounds) == 2:
        return [task(*bounds)]
    others = [_pool().submit(task, *edges) for edges in pairwise(bounds[1:])]
    return [task(bounds[0], bounds[1]), *(other.result() for other in others)]


def each_in_parallel(task: Callable[[int], Outcome], count: int, size: int) -> list[Outcome]:
    """`task(k)` for each k below `count`. A task works on vectors of this `size`, on one thread."""

    def run(start: int, stop: int) -> list[Outcome]:
        return [task(k) for k in range(start, stop)]

    def alone(start: int, stop: int) -> list[Outcome]:
        own = context.copy()
        own.run(_limit.set, 1)
        return own.run(run, start, stop)

    if size < _LONG_VECTOR:
        return run(0, count)
    context, bounds = copy_context(), even_bounds(count, min(thread_count(), count) or 1)
    return [outcome for part in in_parallel(alone, bounds) for outcome in part]


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Use at most so many threads. BLAS gets one, and is called from each of ours instead.

    Its idle threads spin, which would take cores from the kernels that run between its calls.
    """
    before, user, own = _limit.get(), object(), _blas(for_each_thread=True).limit()
    try:
        _limit.set(threads or thread_count())
        _limit_this_threads_blas()
        _serial_blas.begin(user)
        yield
    finally:
        _limit.set(before)
        try:
            _serial_blas.end(user)
        finally:  # Ctrl-C may have cut the first call short.
            _serial_blas.end(user)
            own.restore_original_limits()


def _limit_this_threads_blas() -> None:
    _blas(for_each_thread=True).limit(limits=1)


class _SerialBlas:
    """Where the limit is process-wide, the first solve to begin sets it and the last one lifts it.

    Code between two nested calls may have raised it, so a later one sets it again for its own time.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._users: dict[object, Any] = {}  # Each with any raised limit that it has found.
        self._original: Any = None

    def begin(self, user: object) -> None:
        with self.lock:
            self._users[user] = None
            if self._original is not None:
                if any(pool["num_threads"] > 1 for pool in _blas().info()):
                    self._users[user] = _blas().limit(limits=1)
            else:
                self._original = _blas().limit()
                _blas().limit(limits=1)
                # threadpoolctl heeds no other thread until this one has left such a block.
                with _blas().limit():
                    pass

    def end(self, user: object) -> None:
        with self.lock:
            if raised := self._users.pop(user, None):
                raised.restore_original_limits()
            if self._original is not None and not self._users:
                with self._original:
                    self._original = None


@cache
def _blas(for_each_thread: bool = False) -> ThreadpoolController:
    """MKL and builds on OpenMP keep a limit for each thread. The others have one for the process."""
    import scipy.linalg  # noqa: F401  (SciPy brings its own BLAS, which must be loaded to be found)

    libraries = ThreadpoolController().select(user_api="blas")
    paths = [
        each["filepath"]
        for each in libraries.info()
        if (each["internal_api"] == "mkl" or each.get("threading_layer") == "openmp")
        == for_each_thread
    ]
    return libraries.select(filepath=paths)


def usable_processors() -> set[int]:
    """Those that this process may run on."""
    known = hasattr(os, "sched_getaffinity")
    return set(os.sched_getaffinity(0) if known else range(os.cpu_count() or 1))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 2), "isqa", _limit_this_threads_blas)


def _forget_threads() -> None:
    """A forked child has none of its parent's threads, nor anyone to release their locks."""
    _pool.cache_clear()
    _serial_blas.lock = threading.Lock()


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
