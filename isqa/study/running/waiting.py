"""How long a run has waited for a processor. Linux counts that for each thread; other systems do not."""

import hashlib
import os
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

_SHARE = 0.1  # Of a run's time. Verdicts allow a time as much for the machine's drift.
_FLOOR = 5e-4  # Seconds. Waking a thread takes a little even on a quiet machine.
_PROBE = 0.2  # Seconds.
INTERVAL = 0.04  # Seconds between two samples. Each takes a processor for about 0.3 ms.
_RUNNING, _WAITING = 0, 1  # The fields of a thread's `schedstat`.

_nanoseconds: dict[str, int] = {}  # By thread. One that has ended keeps its last count.


def waited() -> float:
    """The seconds so far, summed over the threads of this process and of those that it started.

    The parent takes in every row, on any machine. So the time for which it ran is no disturbance.
    """
    _nanoseconds.update(_family_counts(os.getpid()))
    _nanoseconds.update((name, -count) for name, count in _counts(os.getppid(), _RUNNING))
    return sum(_nanoseconds.values()) / 1e9


def _counts(pid: int | str, field: int) -> Iterator[tuple[str, int]]:
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, IndexError):
                yield thread.name, int((thread / "schedstat").read_bytes().split()[field])


def _family_counts(pid: int | str) -> Iterator[tuple[str, int]]:
    for thread, count in _counts(pid, _WAITING):
        yield thread, count
        with suppress(OSError):
            for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
                yield from _family_counts(child)


def _is_too_long(waiting: float, began: float) -> bool:
    return waiting > _SHARE * (time.perf_counter() - began) + _FLOOR


class Waiting:
    """It watches from the moment that it is made."""

    def __init__(self) -> None:
        self._waited, self._began = waited(), time.perf_counter()

    def is_too_long(self) -> bool:
        return _is_too_long(waited() - self._waited, self._began)


class EndedThreads:
    """A thread's count ends with it. So another process samples those of `pid` and its programs."""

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
    """Whether so many busy threads get their processors now."""

    def spin(end: float) -> None:
        while time.perf_counter() < end:
            hashlib.sha256(bytes(2**20))  # It releases the interpreter's lock.

    with ThreadPoolExecutor(threads) as pool:
        waiting = Waiting()
        list(pool.map(spin, [time.perf_counter() + _PROBE] * threads))
        return not waiting.is_too_long()
