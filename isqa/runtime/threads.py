"""Running a kernel on several index ranges in parallel, and limiting the threads of BLAS.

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

# Each thread must get at least this many multiplications. Fewer take about as long as waking it.
_WORK_PER_THREAD = 100_000
# Tasks on vectors shorter than this run serially, since threads would mostly wait for the GIL.
_LONG_VECTOR = 15_000

_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def thread_count() -> int:
    """Return the limit set by `limited_to`, or else numba's, which follows NUMBA_NUM_THREADS."""
    return _limit.get() or _numbas_threads()


def _numbas_threads() -> int:
    """Return numba's thread count without starting its threading layer.

    Starting that layer would also fix multiprocessing's start method.
    """
    try:
        numba.threading_layer()
    except ValueError:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def parts_for(work: float) -> int:
    """Return the number of threads that are worth using for `work` multiplications."""
    return max(1, min(thread_count(), int(work // _WORK_PER_THREAD)))


def even_bounds(size: int, parts: int) -> list[int]:
    """Return the edges of `parts` nearly equal ranges that cover `range(size)`."""
    return [size * part // parts for part in range(parts + 1)]


def thread_bounds(size: int, work: float) -> list[int]:
    """Split `range(size)` evenly among the threads that `work` multiplications justify. Return the edges."""
    return [0, size] if work < 2 * _WORK_PER_THREAD else even_bounds(size, parts_for(work))


def bounds_by_work(edges: Any, work: float) -> list[int]:
    """Return `thread_bounds` for items of unequal size. `edges` has their cumulative sizes, from 0."""
    inner = edges.searchsorted(thread_bounds(int(edges[-1]), work)[1:-1])
    return [0, *inner.tolist(), edges.size - 1]


def in_parallel(task: Callable[[int, int], Outcome], bounds: list[int]) -> list[Outcome]:
    """Run `task(start, stop)` on a thread for each range between consecutive `bounds`.

    The results are returned in order, so their sum is reproducible.
    """
    if len(bounds) == 2:
        return [task(*bounds)]
    others = [_pool().submit(task, *edges) for edges in pairwise(bounds[1:])]
    return [task(bounds[0], bounds[1]), *(other.result() for other in others)]


def each_in_parallel(task: Callable[[int], Outcome], count: int, size: int) -> list[Outcome]:
    """Return `task(k)` for each k below `count`, where each task is limited to one thread.

    `size` is the length of the vectors that a task works on. If they are short, the tasks run serially,
    without that limit.
    """

    def run(start: int, stop: int) -> list[Outcome]:
        return [task(k) for k in range(start, stop)]

    def run_single_threaded(start: int, stop: int) -> list[Outcome]:
        own = context.copy()
        own.run(_limit.set, 1)
        return own.run(run, start, stop)

    if size < _LONG_VECTOR:
        return run(0, count)
    context, bounds = copy_context(), even_bounds(count, min(thread_count(), count) or 1)
    return [outcome for part in in_parallel(run_single_threaded, bounds) for outcome in part]


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """Use at most this many `threads` inside the block.

    BLAS is limited to one thread, and is called from each of ours instead. Its idle threads would
    otherwise spin, and take cores from the kernels that run between its calls.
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
    """Keeps BLAS on one thread while any solve runs, for libraries whose limit is process-wide.

    The first solve to begin sets the limit, and the last to end restores it. Code between two nested
    calls may have raised the limit, so a later solve sets it again for its own duration.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._users: dict[
            object, Any
        ] = {}  # Each solve maps to any raised limit that it must restore.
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
                # threadpoolctl ignores other threads until this one has exited a `limit` block.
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
    """Return a controller of the BLAS libraries whose limit is per thread, or else of the others.

    MKL and builds on OpenMP keep a limit for each thread. The others have one for the whole process.
    """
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
    """Return the processors that this process may run on."""
    known = hasattr(os, "sched_getaffinity")
    return set(os.sched_getaffinity(0) if known else range(os.cpu_count() or 1))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, 2), "isqa", _limit_this_threads_blas)


def _forget_threads() -> None:
    """Reset the pool and the lock in a forked child, which has none of its parent's threads."""
    _pool.cache_clear()
    _serial_blas.lock = threading.Lock()


_serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_threads)
