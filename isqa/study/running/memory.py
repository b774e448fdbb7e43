"""The memory that one run takes, in a process that may have made others before it."""

import ctypes
import gc
import math
import re
from contextlib import suppress
from pathlib import Path


class PeakMemory:
    """How far the resident memory has risen since this was made. Only Linux can reset its peak."""

    def __init__(self) -> None:
        self._before = math.nan
        with suppress(OSError, AttributeError):
            gc.collect()
            ctypes.CDLL(None).malloc_trim(0)  # Or a run could reuse what an earlier one has freed.
            Path("/proc/self/clear_refs").write_text("5")
            self._before = _peak()

    def bytes(self) -> float:
        return math.nan if math.isnan(self._before) else max(_peak() - self._before, 0.0)


def _peak() -> float:
    return 1024.0 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
