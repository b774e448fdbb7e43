"""Measuring the peak memory of one run, in a process that may have made other runs before it."""

import ctypes
import gc
import math
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


class PeakMemory:
    """The peak rise in resident memory since construction. It is NaN unless Linux can reset the peak."""

    def __init__(self) -> None:
        self._before = math.nan
        with suppress(OSError, AttributeError):
            gc.collect()
            _freeze_once_for(len(sys.modules))
            # Return freed memory to the system, or this run could reuse it without being charged.
            ctypes.CDLL(None).malloc_trim(0)
            Path("/proc/self/clear_refs").write_text("5")
            self._before = _peak()

    def bytes(self) -> float:
        return math.nan if math.isnan(self._before) else max(_peak() - self._before, 0.0)


@cache
def _freeze_once_for(modules: int) -> None:
    """Spare later collections the modules imported so far. They would take longer than a small run."""
    gc.freeze()


def _peak() -> float:
    return 1024.0 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
