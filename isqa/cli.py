"""The `isqa` command. Exit status: 0 done or converged, 1 not converged, 2 bad input."""

from __future__ import annotations

import argparse
import gc
import json
import math
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from isqa._files import atomic
from isqa._version import __version__
from isqa.datasets.load import read
from isqa.linalg.jit import announce_compiling
from isqa.method.presets import PRESETS
from isqa.method.result import ConvergenceWarning
from isqa.method.solve import solve
from isqa.problems.named import PROBLEMS
from isqa.study.model import Model


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    announce_compiling()
    try:
        return int(arguments.command(arguments))
    except (ValueError, OSError, MemoryError) as error:
        print(f"isqa: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def run() -> int:
    """The entry point. The garbage collector need not walk the imported modules, now or at exit."""
    gc.freeze()
    try:
        return main()
    finally:
        gc.freeze()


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
    add("--intercept", action="store_true", help="fit an unpenalised intercept (l1-logistic)")
    add("--save", type=Path, metavar="MODEL", help="write the model, for isqa predict")

    command = commands.add_parser("predict", help="apply a saved model to a data file")
    command.set_defaults(command=_predict)
    add = command.add_argument
    add("model", type=Path, metavar="MODEL")
    add("data", type=Path, metavar="DATA", help="it may have fewer or more columns than the model")
    add("--output", type=Path, metavar="FILE", help="write each row's label and score, as CSV")
    add("--json", action="store_true", help="print one JSON object")
    return parser


def _positive(text: str) -> float:
    try:
        if 0 < (number := float(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a finite positive number")


def _check_output(path: Path | None, *others: Path | None) -> None:
    """Refuse before the work what would fail after it, or destroy an input."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder, or its folder does not exist")
    if any(other and other.resolve() == path.resolve() for other in others):
        raise ValueError(f"cannot write {path}: another argument names the same file")


def _solve(arguments: argparse.Namespace) -> int:
    _check_output(arguments.trace, arguments.data)
    _check_output(arguments.save, arguments.data, arguments.trace)
    if arguments.intercept and arguments.problem != "l1-logistic":
        raise ValueError(f"{arguments.problem} has no intercept")
    X, y, reading = read(arguments.data)
    options = {"intercept": True} if arguments.intercept else {}
    try:
        problem = PROBLEMS[arguments.problem](X, y, C=arguments.C, **options)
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
    _show(summary, arguments.json)
    if arguments.save:
        facts = {"problem": arguments.problem, "C": arguments.C, **summary}
        Model.of(problem, result, reading).save(arguments.save, **facts)
    if arguments.trace:
        with atomic(arguments.trace) as scratch:
            write = result.trace.to_parquet if scratch.suffix == ".parquet" else result.trace.to_csv
            write(scratch, index=False)
    return 0 if result.status == "converged" else 1


def _predict(arguments: argparse.Namespace) -> int:
    _check_output(arguments.output, arguments.model, arguments.data)
    model = Model.read(arguments.model)
    X, y, _ = read(arguments.data, **model.reading)
    scores = model.scores(X)
    labels = model.classes[(scores > 0).astype(int)]
    # Labels that the model does not know are placeholders, and say nothing of its accuracy.
    known = set(y.tolist()) <= set(model.classes.tolist())
    _show({"rows": len(y), "accuracy": (labels == y).mean() if known else None}, arguments.json)
    if arguments.output:
        import pandas as pd

        from isqa.study.storage import as_text

        with atomic(arguments.output) as scratch:
            table = pd.DataFrame({"label": labels, "score": scores}).convert_dtypes()
            as_text(table).to_csv(scratch, index=False)
    return 0


def _show(summary: dict[str, Any], as_json: bool) -> None:
    lines = "\n".join(f"{key:<11}{value}" for key, value in summary.items() if value is not None)
    print(json.dumps(summary) if as_json else lines)
