"""Memory checks that reject too large a data set before the system kills the process or a library aborts."""

import errno
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil

from isqa.runtime.threads import thread_count

# This many bytes are kept free for threads and compiled code, which cannot fail cleanly.
_RESERVE = 2**27
# A thread needs this many bytes of address space for its stack, heap and blocks.
_PER_THREAD = 2**28
# A forecast needs this many bytes of parsed data, since fewer say too little about the rest.
_FORECAST_FROM = 2**25
_FORECAST_ERROR = 1.5  # The start of a file may be denser than its rest by this factor.


class TooLargeError(ValueError, MemoryError):
    """A file's data does not fit in memory. The file itself may be valid."""


@contextmanager
def naming_memory_errors(path: Path) -> Iterator[None]:
    """Turn any failure for lack of memory into a `TooLargeError` that names the file."""
    try:
        yield
    except (MemoryError, OSError, RuntimeError) as error:
        unmapped = isinstance(error, OSError) and error.errno == errno.ENOMEM
        if not (isinstance(error, MemoryError) or unmapped or "start new thread" in str(error)):
            raise
        cause = f"{path}: the data does not fit in memory"
        raise TooLargeError(f"{cause}: {error}" if str(error) else cause) from None


class Forecast:
    """Estimates the memory that the rest of a file will need, from the share that has been read."""

    share_read = 1.0

    def require_room(self, held: int) -> None:
        """Raise `MemoryError` if the rest is unlikely to fit, given the bytes `held` so far."""
        rest = held * (1 / self.share_read - 1) if held >= _FORECAST_FROM else 0
        free = free_bytes()
        if max(rest / _FORECAST_ERROR, min(held, _RESERVE)) > free:
            raise _shortage(held + max(rest, min(held, _RESERVE)), held + free)


def require(size: int) -> None:
    """Raise `MemoryError` unless there is room for an array of `size` bytes and some working space."""
    if (needed := size + min(size, _RESERVE)) > (free := free_bytes()):
        raise _shortage(needed, free)


@cache
def warm_up(run_kernels: Callable[[], object]) -> None:
    """Load compiled code before the data fills the memory, since LLVM and BLAS abort if they run out."""
    require(_RESERVE // 2)
    run_kernels()


def affordable_threads() -> int:
    """Return the number of threads to use, such that they take at most half of the free memory."""
    return max(1, min(thread_count(), free_bytes() // (2 * _PER_THREAD)))


def _shortage(needed: float, free: int) -> MemoryError:
    return MemoryError(f"it needs about {needed / 1e6:,.0f} MB, and {free / 1e6:,.0f} MB are free")


def free_bytes() -> int:
    """Return the free memory, under the tightest limit of the machine, the container and `ulimit -v`."""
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
    """Return the memory limits of this process's control groups, which Docker and Slurm set."""
    groups, limits = Path("/proc/self/cgroup"), []
    text = groups.read_text() if groups.exists() else ""
    for controller, group in re.findall(r"(?m)^\d+:(memory|):/(.*)", text):
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # There is no limit at this level.
                limits.append(int(Path("/sys/fs/cgroup", controller, folder, name).read_text()))
    return limits
