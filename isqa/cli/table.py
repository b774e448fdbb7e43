"""`isqa fit`, and `isqa predict` with a model that it saved."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from isqa.cli.outputs import check_output, show, write_predictions
from isqa.cli.reading import COLUMN, add_dates, add_table_flags, options_of
from isqa.datasets.readers import streams
from isqa.datasets.readers.cells import Cells
from isqa.datasets.readers.contents import Options, ReadError
from isqa.datasets.readers.memory import Forecast, naming_memory_errors
from isqa.datasets.readers.table import Table, read_cells
from isqa.tabular.model import Model


def add_commands(commands: Any) -> None:
    command = commands.add_parser("fit", help="choose a table's columns by a cross-validated lasso")
    command.set_defaults(command=_fit)
    add, several = command.add_argument, COLUMN | {"nargs": "+", "action": "extend", "default": []}
    add("data", type=Path, metavar="DATA", help="CSV, TSV, a workbook, Parquet or ARFF")
    add("--label", required=True, **COLUMN, help="what to predict, by name or place from 0")
    families = "gaussian", "binomial", "multinomial", "poisson", "gamma", "tweedie", "cox"
    add("--family", choices=families, help="the kind of model (default: from the label)")
    add("--power", type=float, help="of the family tweedie, from 1 to 2 (default: 1.5)")
    add("--time", **COLUMN, help="when each row ends; the label then says if by an event")
    add("--event", nargs="+", default=[], metavar="VALUE", help="the labels that mean an event")
    add("--start", **COLUMN, help="with --time, when each row comes to be at risk")
    add("--strata", **COLUMN, help="with --time, only rows of one stratum are compared")
    add("--drop", **several, help="leave these columns out")
    add("--keep", **several, help="use these columns, though they look like ids")
    add("--categories", **several, help="these columns hold codes, such as postcodes")
    add("--weights", **COLUMN, help="how much each row counts")
    add("--groups", **COLUMN, help="rows of one group, such as a person, are not independent")
    either = command.add_mutually_exclusive_group().add_argument
    either("--offset", **COLUMN, help="it is added to each row's score")
    either("--exposure", **COLUMN, help="counts or amounts are in proportion to it")
    add("--save", type=Path, metavar="MODEL", help="write the model, for isqa predict")
    add("--report", type=Path, metavar="PAGE", help="write a page of HTML about the fit")
    add("--json", action="store_true", help="print one JSON object")
    add_dates(add_table_flags(command))


@contextmanager
def _reading(path: Path, names: list[Any], options: Options, new: bool) -> Iterator[Cells]:
    try:
        with naming_memory_errors(path):
            blocks = streams.decompressed(path, options, forecast := Forecast())
            yield read_cells(blocks, names, options, forecast, new)
    except ReadError as error:
        raise ValueError(f"{path}: {error}") from None


def _fit(arguments: argparse.Namespace) -> int:
    check_output(arguments.save, arguments.data)
    check_output(arguments.report, arguments.data, arguments.save)
    options = options_of(arguments)
    with _reading(arguments.data, [options.label, *options.drop], options, new=False) as cells:
        from isqa.tabular.fitting import Request, fit_table
        from isqa.tabular.terminal import as_json, as_text

        fit = fit_table(cells, options, Request(*(vars(arguments)[k] for k in Request._fields)))
    if arguments.save:
        fit.model.save(arguments.save)
    if arguments.report:
        from isqa.tabular.page import write_report

        write_report(arguments.report, fit, arguments.data.name)
    if arguments.json:
        show(as_json(fit), as_json=True)
    else:
        print(as_text(fit))
    return 0 if fit.estimator.gap_ <= fit.estimator.tol else 1


def predict(arguments: argparse.Namespace, model: Model) -> int:
    """Apply a model that `isqa fit` saved to a table, and write the predictions or their scores."""
    from isqa.tabular import prediction

    options = options_of(arguments)
    with _reading(arguments.data, [*model.names, arguments.id], options, new=True) as cells:
        predicted = prediction.predict(model, table := Table(cells, options))
        columns = {"prediction": predicted}
        if model.classes:
            columns = {"prediction": np.array(model.classes)[predicted.argmax(axis=1)]}
            columns |= {
                f"probability of {c}": p for c, p in zip(model.classes, predicted.T, strict=True)
            }
        summarised = arguments.output or arguments.json
        scores = prediction.score(model, table, predicted) if summarised else {}
        for note in table.notes():
            print(f"isqa: {note}", file=sys.stderr)
        if arguments.output or not arguments.json:
            write_predictions(columns, table.cells, arguments.id, arguments.output)
    if summarised:
        show({"rows": len(predicted)} | scores, arguments.json)
    return 0
