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

_MOST_LISTED = 60  # Columns. Of more, those that are plain numbers are only counted.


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
    add("--groups", **COLUMN, help="rows of one group stay in one fold")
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
        from isqa.tabular.page import sentences, write_report

        fit = fit_table(cells, options, Request(*(vars(arguments)[k] for k in Request._fields)))
    if arguments.save:
        fit.model.save(arguments.save)
    if arguments.report:
        write_report(arguments.report, fit, arguments.data.name)
    if arguments.json:
        show(_as_json(fit, sentences(fit)), as_json=True)
    else:
        print(_as_text(fit, sentences(fit)))
    return 0 if fit.estimator.gap_ <= fit.estimator.tol else 1


def _as_json(fit: Any, said: dict[str, str]) -> dict[str, Any]:
    """With several classes, each column has its nonzero values by class."""
    model = fit.model

    def shown(row: list[float]) -> Any:
        by_class = {c: v for c, v in zip(model.classes, row, strict=False) if v}
        return row[0] if len(row) == 1 else by_class

    tables = {"coefficients": model.coefficients, "effects": model.facts["effects"]}
    found: dict[str, Any] = {
        key: {name: shown(row) for name, row in rows.items()} for key, rows in tables.items()
    }
    notes = [*fit.notes, *filter(None, (said[key] for key in ("offset", "telling", "signs")))]
    found |= {"intercept": shown(model.intercept), "classes": model.classes, "notes": notes}
    return {"family": model.family, **model.facts, **found}


def _as_text(fit: Any, said: dict[str, str]) -> str:
    import pandas as pd

    from isqa.tabular.page import SCORES

    model, facts = fit.model, fit.model.facts
    treatments = {_printable(name): text for name, text in facts["treatments"].items()}
    if len(treatments) > _MOST_LISTED:
        others = {name: text for name, text in treatments.items() if text != "numbers"}
        treatments = others | {f"{len(treatments) - len(others):,} others": "numbers"}
    width = max(map(len, treatments))
    columns = [f"  {name:<{width}}  {text}" for name, text in treatments.items()]
    rows = {"(intercept)": [*model.intercept, *np.full(len(model.intercept), np.nan)]}
    rows |= {_printable(n): [*row, *facts["effects"][n]] for n, row in model.coefficients.items()}
    heads: Any = ["coefficient", "effect"]
    if len(model.intercept) > 1:
        heads = pd.MultiIndex.from_product([heads, map(_printable, model.classes)])
    scores = {"this model": facts["held_out"], "no columns": facts["without_columns"]}
    tables = [
        pd.DataFrame(rows.values(), list(rows), heads).to_string(
            float_format="{:.5g}".format, na_rep=""
        ),
        pd.DataFrame(scores)
        .rename(SCORES)
        .rename_axis(columns="On held-out rows")
        .to_string(
            float_format=lambda score: f"{score:,.0f}" if abs(score) >= 1000 else f"{score:.3g}"
        ),
    ]
    lines = [*fit.notes, said["rows"], said["offset"], "\n" + "\n".join(columns), "\n" + tables[0]]
    lines += [
        "\n" + said["signs"],
        said["choice"],
        "\n" + tables[1] + "\n",
        said["telling"],
        said["proof"],
    ]
    return "\n".join(line.rstrip() for line in "\n".join(filter(None, lines)).splitlines())


def _printable(name: str) -> str:
    """A name from a file must not steer the terminal."""
    return name if name.isprintable() else repr(name)


def predict(arguments: argparse.Namespace, stored: dict[str, Any]) -> int:
    from isqa.tabular.model import TableModel

    model, options = TableModel.of(stored, arguments.model), options_of(arguments)
    with _reading(arguments.data, [*model.names, arguments.id], options, new=True) as cells:
        predicted = model.predict(table := Table(cells, options))
        columns = {"prediction": predicted}
        if model.classes:
            columns = {"prediction": np.array(model.classes)[predicted.argmax(axis=1)]}
            columns |= {
                f"probability of {c}": p for c, p in zip(model.classes, predicted.T, strict=True)
            }
        summarised = arguments.output or arguments.json
        scores = model.score(table, predicted) if summarised else {}
        for note in table.notes():
            print(f"isqa: {note}", file=sys.stderr)
        if arguments.output or not arguments.json:
            write_predictions(columns, table.cells, arguments.id, arguments.output)
    if summarised:
        show({"rows": len(predicted)} | scores, arguments.json)
    return 0
