"""The `isqa` command. Exit status: 0 done or converged, 1 not converged or failed, 2 bad input."""

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from isqa.cli import compiling, data, fit, study, table, verify
from isqa.runtime.exits import status_of
from isqa.runtime.jit import announce_compiling
from isqa.runtime.version import __version__


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="isqa", epilog=__doc__)
    parser.add_argument("--version", action="version", version=f"isqa {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (table, fit, study, verify, data, compiling):
        module.add_commands(commands)
    arguments = parser.parse_args(argv)

    def command(comm: Any) -> int:
        arguments.comm = comm
        if comm is None or comm.Get_rank() == 0:
            announce_compiling()
        try:
            status = int(arguments.command(arguments))
            print(end="", flush=True)
        except BrokenPipeError:  # A reader such as `head` closed the pipe, which needs no message.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # For the flush at exit.
            return 1
        return status

    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        return status_of(command, may_be_distributed="may_be_distributed" in arguments)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print("isqa: warning:", *str(message).splitlines(), file=sys.stderr)


def run() -> int:
    """Run `main` as the entry point.

    Freezing spares the garbage collector from scanning the imported modules, during the command and at
    exit.
    """
    gc.freeze()
    try:
        return main()
    finally:
        gc.freeze()
