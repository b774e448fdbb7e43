"""Refusing data that does not fit, before the system kills the process or a library aborts it."""

import errno
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from isqa.runtime.threads import thread_count

_RESERVE = 2**27  # Bytes left for threads and compiled code, which cannot fail cleanly.
_PER_THREAD = 2**28  # Bytes of address space for a thread's stack, heap and blocks.
_FORECAST_FROM = 2**25  # Bytes held. Fewer say too little about the rest of the file.
_FORECAST_ERROR = 1.5  # The start of a file may be so much fuller than its rest.


class TooLargeError(ValueError, MemoryError):
    """A file is refused, but not because it is damaged."""


@contextmanager
def naming_memory_errors(path: Path) -> Iterator[None]:
    """Name the file when memory runs out."""
    try:
        yield
    except (MemoryError, OSError, RuntimeError) as error:
        unmapped = isinstance(error, OSError) and error.errno == errno.ENOMEM
        if not (isinstance(error, MemoryError) or unmapped or "start new thread" in str(error)):
            raise
        cause = f"{path}: the data does not fit in memory"
        raise TooLargeError(f"{cause}: {error}" if str(error) else cause) from None


class Forecast:
    """The memory that the rest of a file will take, judged by the share that has been read."""

    share_read = 1.0

    def require_room(self, held: int) -> None:
        rest = held * (1 / self.share_read - 1) if held >= _FORECAST_FROM else 0
        free = free_bytes()
        if max(rest / _FORECAST_ERROR, min(held, _RESERVE)) > free:
            raise _shortage(held + max(rest, min(held, _RESERVE)), held + free)


def require(size: int) -> None:
    """Room for an array of so many bytes, and for working with it."""
    if (needed := size + min(size, _RESERVE)) > (free := free_bytes()):
        raise _shortage(needed, free)


@cache
def warm_up(run_kernels: Callable[[], object]) -> None:
    """Load compiled code before the data takes its room, since LLVM and BLAS abort without it."""
    require(_RESERVE // 2)
    run_kernels()


def affordable_threads() -> int:
    """They may take half of the free memory."""
    return max(1, min(thread_count(), free_bytes() // (2 * _PER_THREAD)))


def _shortage(needed: float, free: int) -> MemoryError:
    return MemoryError(f"it needs about {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free")


def free_bytes() -> int:
    """The least that the machine, the container and `ulimit -v` leave to this process."""
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available + _swap()]
    if sys.platform == "linux":
        import resource

        # Mapped files count as resident, but the system can drop them.
        room += [limit + _swap() - used.rss + used.shared for limit in _container_limits()]
        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            room.append(limit - used.vms)
    return max(int(min(room)), 0)


@cache
def _swap() -> int:
    return int(psutil.swap_memory().free)


@cache
def _container_limits() -> list[int]:
    """Those of this process's control groups, which Docker and Slurm set."""
    groups, limits = Path("/proc/self/cgroup"), []
    text = groups.read_text() if groups.exists() else ""
    for controller, group in re.findall(r"(?m)^\d+:(memory|):/(.*)", text):
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # There is no limit at this level.
                limits.append(int(Path("/sys/fs/cgroup", controller, folder, name).read_text()))
    return limits
