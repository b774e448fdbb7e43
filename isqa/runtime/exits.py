"""The exit status of a command. Bad input prints one line, gives status 2, and ends all MPI ranks."""

import sys
from collections.abc import Callable
from typing import Any

from isqa.runtime.ranks import end_all, launched_world


def status_of(command: Callable[[Any], int | None], may_be_distributed: bool) -> int:
    """Call `command` with the MPI communicator, and return the exit status.

    The communicator is None for a single process, or if `may_be_distributed` is false.
    """
    comm = None
    try:
        comm = launched_world() if may_be_distributed else None
        return command(comm) or 0
    except (ValueError, OSError, MemoryError) as error:
        message, status = f"isqa: error: {error}", 2
    except KeyboardInterrupt:
        message, status = "isqa: interrupted", 130

    def report() -> None:
        print(message, file=sys.stderr)

    if comm is None:
        report()
    else:
        end_all(comm, report, status)
    return status
