"""`isqa compile`: compile the kernels now, so that no later call waits for them."""

import argparse
from functools import partial
from typing import Any

from isqa.runtime.jit import keeps_kernels


def add_commands(commands: Any) -> None:
    command = commands.add_parser("compile", help="compile the kernels now", epilog=__doc__)
    command.set_defaults(command=_compile)
    text = "only those for most files, which an install compiles"
    command.add_argument("--common", action="store_true", help=text)


def _compile(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from isqa.install import sample_fits

    if not keeps_kernels():
        raise ValueError("no folder for kernels can be written to: name one in NUMBA_CACHE_DIR")
    jobs = sample_fits.common() if arguments.common else sample_fits.everything()
    sample_fits.run(jobs, partial(tqdm, desc="isqa", leave=False, disable=None))
    return 0
