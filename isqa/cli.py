"""The `isqa` command. Exit status: 0 done or converged, 1 not converged, 2 bad input."""

from __future__ import annotations

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from isqa._files import atomic
from isqa._version import __version__
from isqa.datasets.load import load
from isqa.method.presets import PRESETS
from isqa.method.result import ConvergenceWarning
from isqa.method.solve import solve
from isqa.problems.named import PROBLEMS


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return int(arguments.command(arguments))
    except (ValueError, OSError, MemoryError) as error:
        print(f"isqa: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="isqa", epilog=__doc__)
    parser.add_argument("--version", action="version", version=f"isqa {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("solve", help="fit a model to a data file")
    command.set_defaults(command=_solve)
    add = command.add_argument
    add("data", type=Path, metavar="DATA", help="LIBSVM text, plain or compressed")
    add("--problem", choices=PROBLEMS, default="l1-logistic")
    add("-C", type=_positive, default=1.0, help="the weight of the loss (default: 1)")
    add("--tol", type=_positive, default=1e-6, help="the relative error to prove (default: 1e-6)")
    add("--method", choices=PRESETS, help="one of the paper's methods (default: the tuned one)")
    add("--max-iter", type=int, metavar="N")
    add("--max-time", type=_positive, metavar="SECONDS")
    add("--threads", type=int, metavar="N")
    add("--json", action="store_true", help="print one JSON object")
    add("--trace", type=Path, metavar="FILE", help="write each iteration, as CSV or .parquet")
    return parser


def _positive(text: str) -> float:
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite positive number")


def _check_output(path: Path | None, *inputs: Path) -> None:
    """Refuse before the work what would fail after it, or destroy an input."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")
    if path.exists() and any(path.samefile(other) for other in inputs):
        raise ValueError(f"cannot write {path}: it is an input")


def _solve(arguments: argparse.Namespace) -> int:
    _check_output(arguments.trace, arguments.data)
    X, y = load(arguments.data)
    try:
        problem = PROBLEMS[arguments.problem](X, y, C=arguments.C)
    except ValueError as error:
        raise ValueError(f"{arguments.data}: {error}") from None
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        settings = {key: vars(arguments)[key] for key in ("tol", "max_iter", "max_time", "threads")}
        result = solve(problem, arguments.method, **settings)

    summary = {
        "objective": result.objective,
        "gap": result.gap if math.isfinite(result.gap) else None,
        "status": result.status,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "nonzeros": int((result.x != 0).sum()),
    }
    lines = "\n".join(f"{key:<11}{value}" for key, value in summary.items())
    print(json.dumps(summary) if arguments.json else lines)
    if arguments.trace:
        with atomic(arguments.trace) as scratch:
            write = result.trace.to_parquet if scratch.suffix == ".parquet" else result.trace.to_csv
            write(scratch, index=False)
    return 0 if result.status == "converged" else 1
