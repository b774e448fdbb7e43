"""Running child processes so that none outlives the work that started it.

Run as a script, this file is the supervisor process that `kept` starts. It imports nothing from isqa, so
it starts quickly.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any

import psutil

_PR_SET_CHILD_SUBREAPER = 36
_DYING_SECONDS = 5  # Only a process that is stuck in the kernel takes longer to die.
# An interrupted workflow gets this long to cancel the jobs that it submitted to a scheduler.
_CANCELLING_SECONDS = 60
_WATCHING_SECONDS = 0.5


def run_workflow(command: list[str], *, submits: bool, output: Any = None) -> int:
    """Run `command`. Return its exit status, or minus the number of the signal that made us stop it.

    A workflow that `submits` jobs to a scheduler is first interrupted, exactly once and only by the
    supervisor, so that it cancels them.
    """
    received: list[int] = []
    with leaving_no_process(), kept(command, submits, stdout=output, stderr=output) as supervisor:

        def stop(number: int) -> None:
            received.append(number)
            assert supervisor.stdin
            supervisor.stdin.close()

        with _on_ending_signals(stop):
            status = supervisor.wait()
    return -received[0] if received else status if status >= 0 else 1


def kept(command: list[str], gently: bool, **streams: Any) -> "subprocess.Popen[str]":
    """Start `command` under a supervisor process, and return the supervisor.

    Once its stdin is closed, which also happens if this process is killed, the supervisor kills the
    command and all its descendants. If `gently`, it first sends SIGINT and waits for the command to end.
    """
    arguments = [sys.executable, "-P", __file__, "gently" if gently else "at-once", *command]
    return subprocess.Popen(arguments, stdin=subprocess.PIPE, text=True, **streams)


def _supervise(gently: bool, command: list[str]) -> int:
    """Run `command` until it exits or stdin closes, kill what remains, and return an exit status."""
    ended = threading.Event()

    def wait_for_the_workflow() -> None:
        with suppress(ChildProcessError):
            while (child := os.wait())[0] != workflow.pid:
                pass  # That was an adopted orphan.
            workflow.returncode = os.waitstatus_to_exitcode(child[1])
        ended.set()

    def wait_for_our_caller() -> None:
        os.read(0, 1)
        ended.set()

    with _on_ending_signals(lambda _: None), TemporaryDirectory() as scratch, leaving_no_process():
        # A killed job cannot remove its temporary files, so they go in a folder that is removed here.
        variables = None if gently else os.environ | {"TMPDIR": scratch}
        workflow = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, env=variables, process_group=0 if gently else None
        )
        (reaper := threading.Thread(target=wait_for_the_workflow, daemon=True)).start()
        threading.Thread(target=wait_for_our_caller, daemon=True).start()
        ended.wait()
        if gently and workflow.returncode is None:
            os.kill(workflow.pid, signal.SIGINT)
            reaper.join(_CANCELLING_SECONDS)
    return 1 if workflow.returncode is None or workflow.returncode < 0 else workflow.returncode


@contextmanager
def _on_ending_signals(handle: Callable[[int], None]) -> Iterator[None]:
    """Call `handle` on SIGINT, SIGTERM and SIGHUP inside the block."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under `nohup` it must stay ignored.
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda n, _: handle(n)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def end_with(pid: int) -> None:
    """Kill this process and all its descendants as soon as the process `pid` has ended."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            other = psutil.Process(pid)
            while other.is_running() and other.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCHING_SECONDS)
        # A shell replaces this process, so that it cannot record the death of a child as a crash.
        family = [os.getpid(), *(each.pid for each in psutil.Process().children(recursive=True))]
        os.execv("/bin/sh", ["sh", "-c", 'kill -KILL "$@"', "sh", *map(str, reversed(family))])

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def leaving_no_process() -> Iterator[None]:
    """On exit, kill every process that the block started. On Linux, that includes orphaned descendants."""
    this = psutil.Process()
    seen = set(this.children(recursive=True))
    _adopt_orphans(True)
    try:
        yield
    finally:
        # Parents are killed first, so that none can record the death of its child as a crash.
        while left := [child for child in this.children(recursive=True) if child not in seen]:
            _signal_each(left, signal.SIGKILL)
            psutil.wait_procs(left, _DYING_SECONDS)
            seen.update(left)
        _adopt_orphans(False)


def signal_family(pid: int | None, number: int) -> None:
    """Send the signal `number` to the process `pid` and all its descendants."""
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(pid)
        _signal_each([child, *child.children(recursive=True)], number)


def _signal_each(processes: list[psutil.Process], number: int) -> None:
    for process in processes:
        with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
            process.send_signal(number)


def _adopt_orphans(wanted: bool) -> None:
    """On Linux, set whether orphaned descendants become children of this process (a subreaper)."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (wanted, 0, 0, 0)))


if __name__ == "__main__":
    sys.exit(_supervise(sys.argv[1] == "gently", sys.argv[2:]))
