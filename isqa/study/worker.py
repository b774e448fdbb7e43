"""A forked process for code that may crash or hang, so that either is only a marked row."""

from __future__ import annotations

import errno
import multiprocessing
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from isqa.study.plugins import described


class CrashError(Exception):
    """The worker raised an exception, or died."""


class Worker(NamedTuple):
    pipe: Connection
    process: BaseProcess

    def receive(self, seconds: float) -> Any:
        """Its next message. TimeoutError means that it stayed silent for so long."""
        if not self.pipe.poll(seconds):
            raise TimeoutError
        try:
            message = self.pipe.recv()
        except EOFError:
            self.process.join()
            code = self.process.exitcode or 0
            raise CrashError(
                signal.strsignal(-code) if code < 0 else f"exit status {code}"
            ) from None
        if isinstance(message, Exception):
            raise message
        return message


@contextmanager
def forked(work: Callable[[Connection], None], folder: Path = Path()) -> Iterator[Worker]:
    """Run `work(pipe)`. An exception is described by its place in the files of `folder`."""
    context = multiprocessing.get_context("fork")
    here, there = context.Pipe()

    def guarded() -> None:
        here.close()  # So that it ends at its next message, should this process be killed.
        try:
            work(there)
        except Exception as error:
            traceback.print_exc()
            # A full disk is no fault of the solver, and must not be recorded as one.
            full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
            there.send(error if full else CrashError(described(error, folder)[:300]))

    process = context.Process(target=guarded)
    process.start()
    there.close()
    try:
        yield Worker(here, process)
    finally:
        if process.is_alive():
            signal_family(process.pid, signal.SIGKILL)
        process.join()


def signal_family(pid: int | None, number: int) -> None:
    """Send a signal to a child and to all that it has started."""
    with suppress(psutil.NoSuchProcess):
        child = psutil.Process(pid)
        for member in [child, *child.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)
