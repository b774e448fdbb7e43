"""Ending every process that a piece of work has started."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_DYING_SECONDS = 5  # Only a process that is stuck in the kernel takes longer to die.
_CANCELLING_SECONDS = 60  # For a workflow to withdraw its jobs from a scheduler.


def run_workflow(command: list[str], *, submits: bool, output: Any = None) -> int:
    """Its exit status, or minus the number of the signal that told us to end it.

    A workflow that `submits` jobs is first interrupted, once and by us alone, so that it cancels them.
    """
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:  # A further signal must not cut the clean-up short.
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` has it ignored.
        numbers.append(signal.SIGHUP)
    handlers = {number: signal.signal(number, stop) for number in numbers}
    try:
        with suppress(KeyboardInterrupt), TemporaryDirectory() as scratch, leaving_no_process():
            # A killed job cannot remove its temporary files, so they go where we will.
            variables = None if submits else os.environ | {"TMPDIR": scratch}
            workflow = subprocess.Popen(
                command,
                env=variables,
                stdout=output,
                stderr=output,
                process_group=0 if submits else None,
            )
            try:
                while (ended := os.wait())[0] != workflow.pid:
                    pass  # That was an adopted orphan.
                workflow.returncode = status = os.waitstatus_to_exitcode(ended[1])
            except KeyboardInterrupt:
                if submits:
                    workflow.send_signal(signal.SIGINT)
                    with suppress(subprocess.TimeoutExpired):
                        workflow.wait(_CANCELLING_SECONDS)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if received:
        return -received[0]
    return status if status >= 0 else 1


@contextmanager
def leaving_no_process() -> Iterator[None]:
    """Kill what the block has started. On Linux, that includes processes whose parent has died."""
    this = psutil.Process()
    seen = set(this.children(recursive=True))
    _adopt_orphans(True)
    try:
        yield
    finally:
        # Parents come first, so none lives to record the death of its child as a crash.
        while left := [child for child in this.children(recursive=True) if child not in seen]:
            _signal_each(left, signal.SIGKILL)
            psutil.wait_procs(left, _DYING_SECONDS)
            seen.update(left)
        _adopt_orphans(False)


def signal_family(pid: int | None, number: int) -> None:
    """Send a signal to a child and to all that it has started."""
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(pid)
        _signal_each([child, *child.children(recursive=True)], number)


def _signal_each(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            process.send_signal(number)


def _adopt_orphans(wanted: bool) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (wanted, 0, 0, 0)))
