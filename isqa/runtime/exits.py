"""How a command ends: bad input gives one line and status 2, and ends every rank of an MPI job."""

import sys
from collections.abc import Callable
from typing import Any

from isqa.runtime.ranks import end_all, launched_world


def status_of(command: Callable[[Any], int | None], may_be_spread: bool) -> int:
    """Call `command` with the job's communicator, which is None for a process on its own."""
    comm = None
    try:
        comm = launched_world() if may_be_spread else None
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
