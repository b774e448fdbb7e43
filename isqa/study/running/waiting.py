"""How long a run has waited for a processor. Linux counts that for each thread; other systems do not."""

import hashlib
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

_SHARE = 0.1  # Of a run's time. Verdicts allow a time as much for the machine's drift.
_FLOOR = 5e-4  # Seconds. Waking a thread takes a little even on a quiet machine.
_PROBE = 0.2  # Seconds.
_RUNNING, _WAITING = 0, 1  # The fields of a thread's `schedstat`.

_nanoseconds: dict[str, int] = {}  # By thread. One that has ended keeps its last count.


def waited() -> float:
    """The seconds so far, summed over the threads of this process and of those that it started.

    The parent takes in every row, on any machine. So the time for which it ran is no disturbance.
    """
    own = psutil.Process()
    for process in (own, *own.children(recursive=True)):
        _nanoseconds.update(_counts(process.pid, _WAITING))
    _nanoseconds.update((name, -count) for name, count in _counts(own.ppid(), _RUNNING))
    return sum(_nanoseconds.values()) / 1e9


def _counts(pid: int, field: int) -> Iterator[tuple[str, int]]:
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError, IndexError):
                yield thread.name, int((thread / "schedstat").read_bytes().split()[field])


class Waiting:
    """It watches from the moment that it is made."""

    def __init__(self) -> None:
        self._waited, self._began = waited(), time.perf_counter()

    def is_too_long(self) -> bool:
        seconds = time.perf_counter() - self._began
        return waited() - self._waited > _SHARE * seconds + _FLOOR


def is_calm(threads: int) -> bool:
    """Whether so many busy threads get their processors now."""

    def spin(end: float) -> None:
        while time.perf_counter() < end:
            hashlib.sha256(bytes(2**20))  # It releases the interpreter's lock.

    with ThreadPoolExecutor(threads) as pool:
        waiting = Waiting()
        list(pool.map(spin, [time.perf_counter() + _PROBE] * threads))
        return not waiting.is_too_long()
