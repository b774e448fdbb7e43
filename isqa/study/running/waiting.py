"""Detecting *disturbed* runs, whose times are unreliable because they waited for a processor.

Linux counts each thread's waiting time in `schedstat`. On other systems, no run is found to be disturbed.
`reopen_disturbed` in `workflow/checksums.py` has such runs redone.
"""

import hashlib
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

# A run may wait for this share of its time. Verdicts allow the same margin for drift in the machine's speed.
_SHARE = 0.1
# A run may wait this many seconds more, since waking a thread always takes some time.
_FLOOR = 5e-4
_PROBE = 0.2  # `is_calm` keeps its threads busy for this many seconds.
# Samples are this many seconds apart, since each takes about 0.3 ms of processor time.
INTERVAL = 0.04
_RUNNING, _WAITING = 0, 1  # The fields of a thread's `schedstat`.

# This is the waiting time of each thread. A thread that has ended keeps its last count.
_nanoseconds: dict[str, int] = {}


def waited() -> float:
    """Return the seconds that the threads of this process and its descendants have waited in total.

    The parent's running time is subtracted. It must receive every row even on an idle machine, so waiting
    for it is not a disturbance.
    """
    _nanoseconds.update(_family_counts(os.getpid()))
    _nanoseconds.update((name, -count) for name, count in _counts(os.getppid(), _RUNNING))
    return sum(_nanoseconds.values()) / 1e9


def _counts(pid: int | str, field: int) -> Iterator[tuple[str, int]]:
    """Yield the id of each thread of `pid`, and one field of its `schedstat` in nanoseconds."""
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, IndexError):
                yield thread.name, int((thread / "schedstat").read_bytes().split()[field])


def _family_counts(pid: int | str) -> Iterator[tuple[str, int]]:
    """Yield the id and waiting time of each thread of `pid` and of its descendants."""
    for thread, count in _counts(pid, _WAITING):
        yield thread, count
        with suppress(OSError):
            for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
                yield from _family_counts(child)


def _is_too_long(waiting: float, began: float) -> bool:
    return waiting > _SHARE * (time.perf_counter() - began) + _FLOOR


class Waiting:
    """A test of whether this process has waited too long for a processor since construction."""

    def __init__(self) -> None:
        self._waited, self._began = waited(), time.perf_counter()

    def is_too_long(self) -> bool:
        return _is_too_long(waited() - self._waited, self._began)


class EndedThreads:
    """The waiting time of the threads of `pid` and its descendants that have ended since construction.

    A thread's count disappears when it ends, so another process must `sample` it while it runs.
    """

    def __init__(self, pid: int) -> None:
        self._pid, self._began = pid, time.perf_counter()
        self._first = dict(_family_counts(pid))
        self._last, self._sampled = dict(self._first), self._began

    def sample(self) -> None:
        if time.perf_counter() - self._sampled >= INTERVAL:
            self._last.update(_family_counts(self._pid))
            self._sampled = time.perf_counter()

    def waited_too_long(self) -> bool:
        ended = self._last.keys() - dict(_family_counts(self._pid)).keys()
        total = sum(self._last[thread] - self._first.get(thread, 0) for thread in ended)
        return _is_too_long(total / 1e9, self._began)


def is_calm(threads: int) -> bool:
    """Return whether this many busy threads can run at present without waiting for a processor."""

    def spin(end: float) -> None:
        while time.perf_counter() < end:
            hashlib.sha256(bytes(2**20))  # Hashing releases the GIL.

    with ThreadPoolExecutor(threads) as pool:
        waiting = Waiting()
        list(pool.map(spin, [time.perf_counter() + _PROBE] * threads))
        return not waiting.is_too_long()
