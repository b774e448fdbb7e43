"""A worker process for code that may crash or hang, so that a failure only sets one run's status.

The worker is spawned, because forking a process that has used BLAS can crash on macOS.
"""

import errno
import gc
import math
import multiprocessing
import signal
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import psutil

from isqa.runtime.processes import leaving_no_process, signal_family
from isqa.runtime.threads import limited_to, thread_count
from isqa.study.config.plugins import described
from isqa.study.running.waiting import INTERVAL


class CrashError(Exception):
    """The worker raised an exception, or died."""


class Worker(NamedTuple):
    pipe: Connection
    process: BaseProcess

    def send(self, message: Any) -> None:
        with suppress(ConnectionError):  # If the worker has died, `receive` reports why.
            self.pipe.send_bytes(cloudpickle.dumps(message))

    def has_children(self) -> bool:
        return bool(psutil.Process(self.process.pid).children())

    def receive(self, seconds: float | None, meanwhile: Callable[[], None] = lambda: None) -> Any:
        """Return the worker's next message, calling `meanwhile` periodically while waiting.

        Raise TimeoutError after `seconds` without a message, and CrashError if the worker fails.
        """
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        while not self.pipe.poll(INTERVAL):
            if time.monotonic() > end:
                raise TimeoutError
            meanwhile()
        try:
            message = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.process.join()
            code = self.process.exitcode or 0
            raise CrashError(
                signal.strsignal(-code) if code < 0 else f"exit status {code}"
            ) from None
        if isinstance(message, Exception):
            raise message
        return message


@contextmanager
def spawned(work: Callable[[Connection], None], folder: Path = Path()) -> Iterator[Worker]:
    """Run `work(pipe)` in a new process, which is killed on exit. Errors cite the user's code in `folder`."""
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=_guarded, args=(there, folder, thread_count()))
    resource_tracker.ensure_running()  # It serves all workers, so it must not end with this one.
    with leaving_no_process(), here:
        process.start()
        there.close()
        try:
            (worker := Worker(here, process)).send(work)
            yield worker
        finally:
            if process.is_alive():
                signal_family(process.pid, signal.SIGKILL)
            process.join()


def _guarded(pipe: Connection, folder: Path, threads: int) -> None:
    """Receive the work and run it, in the worker. Any exception is sent to the parent."""
    gc.freeze()  # The collector need not walk the imported modules.
    # A user's solver gets the default start method.
    multiprocessing.set_start_method(None, force=True)
    try:
        with limited_to(threads):
            pipe.recv()(pipe)
    except Exception as error:
        traceback.print_exc()
        # A full disk is no fault of the solver, and must not be recorded as one.
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        pipe.send(error if full else CrashError(described(error, folder)[:300]))
