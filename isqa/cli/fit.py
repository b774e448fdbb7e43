"""`isqa solve` and `isqa predict`."""

import argparse
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from isqa.cli import table
from isqa.cli.outputs import check_output, show, write_predictions
from isqa.cli.reading import COLUMN, add_dates, add_table_flags, options_of
from isqa.datasets.readers.contents import Contents, Options
from isqa.datasets.readers.load import read
from isqa.datasets.readers.memory import naming_memory_errors
from isqa.datasets.readers.shares import WHOLE, Share
from isqa.method.curvature.newton import blocks_of
from isqa.method.presets import PRESETS
from isqa.problems.named import PRIMAL, PROBLEMS
from isqa.problems.problem import Problem
from isqa.problems.smooth.losses import BinaryLoss
from isqa.runtime import checks
from isqa.runtime.files import atomic
from isqa.runtime.ranks import Ranks
from isqa.solving.result import ConvergenceWarning, Result
from isqa.solving.solve import solve
from isqa.tabular import plain
from isqa.tabular.model import Model

_LIMITS = {
    "max_index": "an index above N",
    "max_line": "a line of more than N bytes",
    "max_bytes": "a file of more than N bytes, once decompressed",
}


def add_commands(commands: Any) -> None:
    command = commands.add_parser("solve", help="fit a model to a data file")
    command.set_defaults(command=_solve, may_be_distributed=True)
    add = command.add_argument
    add("data", type=Path, metavar="DATA", help="LIBSVM text, CSV, TSV or .npz; may be compressed")
    add("--problem", choices=PROBLEMS, default=PRIMAL, help=f"what to fit (default: {PRIMAL})")
    add("-C", type=_positive, default=1.0, help="the multiplier of the loss (default: 1)")
    add("--tol", type=_positive, default=1e-6, help="the relative error to prove (default: 1e-6)")
    add("--method", choices=PRESETS, help="a preset (default: the tuned one)")
    add("--max-iter", type=int, metavar="N", help="stop after N iterations (default: 10,000)")
    add("--max-time", type=_positive, metavar="SECONDS", help="stop after this long")
    add("--threads", type=int, metavar="N", help="solve on N threads (default: all)")
    add("--json", action="store_true", help="print one JSON object")
    add("--trace", type=Path, metavar="FILE", help="write each iteration, as CSV or .parquet")
    add("--checkpoint", type=Path, metavar="FILE", help="save the state there, and resume from it")
    add("--intercept", action="store_true", help="fit an unpenalised intercept (l1-logistic)")
    add("--save", type=Path, metavar="MODEL", help="write the model, for isqa predict")
    _add_reading(command)

    command = commands.add_parser("predict", help="apply a saved model to a data file")
    command.set_defaults(command=_predict)
    add = command.add_argument
    add("model", type=Path, metavar="MODEL", help="a file that isqa fit or isqa solve saved")
    add("data", type=Path, metavar="DATA", help="it needs no label, and may have other columns")
    add("--output", type=Path, metavar="FILE", help="write each row's prediction, as CSV")
    add("--json", action="store_true", help="print one JSON object")
    add("--id", **COLUMN, help="copy this column beside the predictions")
    add_dates(_add_reading(command))


def _add_reading(command: argparse.ArgumentParser) -> Any:
    add, either = add_table_flags(command), argparse.BooleanOptionalAction
    add("--zero-based", action=either, help="LIBSVM indices start at 0 (default: if 0 occurs)")
    add("--label", **COLUMN, help="a table's label, by name or place from 0")
    add("--drop", **COLUMN, action="append", help="leave a table's column out; may be repeated")
    add("--keep", **COLUMN, action="append", help="use a column, though it looks like an id")
    add("--columns", type=int, metavar="N", help="the width of X")
    for limit, what in _LIMITS.items():
        text = f"refuse {what} (default: {getattr(Options, limit):,})"
        add(f"--{limit.replace('_', '-')}", type=int, metavar="N", help=text)
    add("--cache", type=Path, metavar="DIR", help="parse once, and then open by memory map")
    return add


def _positive(text: str) -> float:
    try:
        return checks.positive("it", float(text))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a finite positive number") from None


def _read(
    arguments: argparse.Namespace, reading: dict[str, Any] | None = None, share: Share = WHOLE
) -> Contents:
    """Read the data file. For prediction, `reading` says how the model's training file was read."""
    known = {} if reading is None else {"model": reading, "zero_based": reading.get("zero_based")}
    return read(arguments.data, options_of(arguments, **known), arguments.cache, share)


def _solve(arguments: argparse.Namespace) -> int:
    check_output(arguments.trace, arguments.data)
    check_output(arguments.save, arguments.data, arguments.trace)
    check_output(arguments.checkpoint, arguments.data, arguments.trace, arguments.save)
    if arguments.intercept and arguments.problem != PRIMAL:
        raise ValueError(f"{arguments.problem} has no intercept")
    blocks = blocks_of(PRESETS.get(arguments.method))
    share = WHOLE if arguments.comm is None else Share(Ranks(arguments.comm), blocks)
    contents = _read(arguments, share=share)
    with naming_memory_errors(arguments.data):
        problem = _problem(arguments, contents)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            keys = ("tol", "max_iter", "max_time", "threads", "checkpoint")
            result = solve(problem, arguments.method, **{key: vars(arguments)[key] for key in keys})
    model = _model(arguments, problem, result, contents.reading) if arguments.save else None
    if share.ranks.rank == 0:
        _write_out(arguments, result, model, contents.reading.get("label"))
    return 0 if result.status == "converged" else 1


def _problem(arguments: argparse.Namespace, contents: Contents) -> Problem:
    options = {"intercept": True} if arguments.intercept else {}
    try:
        return PROBLEMS[arguments.problem](contents.X, contents.y, C=arguments.C, **options)
    except ValueError as error:
        label = contents.reading.get("label")
        taken = "" if label is None else f" (the label is column {label!r}; --label chooses it)"
        raise ValueError(f"{arguments.data}: {error}{taken}") from None


def _model(
    arguments: argparse.Namespace, problem: Problem, result: Result, reading: dict[str, Any]
) -> Model:
    """Build the model to save. A solution of the dual problem is mapped to the primal coefficients."""
    f, w = problem.f, result.x
    if primal := problem._equivalent():
        f, w = primal.problem.f, primal.map_forth(f.at(result.x))
        # A dual solution within `tol` may map to a primal point that is not within it.
        if result.status == "converged":
            w = solve(primal.problem, x0=w, tol=arguments.tol).x
    assert isinstance(f, BinaryLoss)
    facts = {"problem": arguments.problem, "C": arguments.C}
    return Model.of_numbers(f.classes, w, float(result.intercept), reading, facts)


def _write_out(
    arguments: argparse.Namespace, result: Result, model: Model | None, label: str | int | None
) -> None:
    """Print the summary, and write the model and the trace if they were asked for."""
    summary = {
        "objective": result.objective,
        "gap": result.gap if math.isfinite(result.gap) else None,
        "status": result.status,
        "iterations": result.iterations,
        "seconds": result.seconds,
        "nonzeros": int(result._rows[-1]["nonzeros"]),
    }
    show(summary if label is None else {"label": label} | summary, arguments.json)
    if model:
        replace(model, facts=model.facts | summary).save(arguments.save)
    if arguments.trace:
        with atomic(arguments.trace) as scratch:
            write = result.trace.to_parquet if scratch.suffix == ".parquet" else result.trace.to_csv
            write(scratch, index=False)


def _predict(arguments: argparse.Namespace) -> int:
    check_output(arguments.output, arguments.model, arguments.data)
    if (model := Model.read(arguments.model)).reading is None:
        return table.predict(arguments, model)
    X, y, reading = _read(arguments, model.reading)
    with naming_memory_errors(arguments.data):
        try:
            scores = plain.scores(model, X, reading.get("names"))
        except ValueError as error:
            raise ValueError(f"{arguments.data}: {error}") from None
    blank, labels = np.isnan(scores), np.array(model.classes)[(scores > 0).astype(int)]
    if labels.dtype.kind == "f" and not (labels % 1).any():
        labels = labels.astype(np.int64)
    if arguments.output:
        columns = {"label": labels, "score": scores}
        columns = {name: np.where(blank, None, c.astype(object)) for name, c in columns.items()}
        write_predictions(columns, reading.get("cells"), arguments.id, arguments.output)
    summary = {"rows": len(y), "accuracy": plain.accuracy(model, scores[~blank], y[~blank])}
    show(summary if arguments.json else {"label": reading.get("label")} | summary, arguments.json)
    return 0
