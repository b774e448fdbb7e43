"""`isqa fit`, and `isqa predict` with a model that it saved."""

import argparse
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isqa.cli.outputs import check_output, show
from isqa.datasets.readers.contents import Options, ReadError
from isqa.datasets.readers.memory import naming_memory_errors
from isqa.runtime.files import atomic

DATES: Any = {
    "choices": ("day-first", "month-first"),
    "help": "how to read 01/02/2024, if no date in its column shows it",
}


def add_commands(commands: Any) -> None:
    command = commands.add_parser("fit", help="choose a table's columns by a cross-validated lasso")
    command.set_defaults(command=_fit)
    add, names = (
        command.add_argument,
        {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"},
    )
    add("data", type=Path, metavar="DATA", help="CSV or TSV with a header; may be compressed")
    add("--label", required=True, metavar="NAME", help="the column to predict")
    families = "gaussian", "binomial", "multinomial", "poisson"
    add("--family", choices=families, help="the kind of model (default: from the label)")
    add("--drop", **names, help="leave these columns out")
    add("--keep", **names, help="use these columns, though they look like ids")
    add("--dates", **DATES)
    add("--save", type=Path, metavar="MODEL", help="write the model, for isqa predict")
    add("--report", type=Path, metavar="PAGE", help="write a page of HTML about the fit")
    add("--json", action="store_true", help="print one JSON object")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with naming_memory_errors(path):
            yield
    except ReadError as error:
        raise ValueError(f"{path}: {error}") from None


def _fit(arguments: argparse.Namespace) -> int:
    check_output(arguments.save, arguments.data)
    check_output(arguments.report, arguments.data, arguments.save)
    from isqa.datasets.readers.cells import read_cells

    with _reading(arguments.data):
        cells = read_cells(arguments.data, [arguments.label, *arguments.drop], Options())
        from isqa.tabular.fitting import Request, fit_table

        fit = fit_table(cells, Request(*(vars(arguments)[key] for key in Request._fields)))
    if arguments.save:
        fit.model.save(arguments.save)
    if arguments.report:
        from isqa.tabular.page import write_report

        write_report(arguments.report, fit, arguments.data.name)
    print(json.dumps(_as_json(fit)) if arguments.json else _as_text(fit))
    return 0 if fit.estimator.gap_ <= fit.estimator.tol else 1


def _as_json(fit: Any) -> dict[str, Any]:
    """With several classes, each column has its nonzero values by class."""
    model = fit.model

    def shown(row: list[float]) -> Any:
        return (
            row[0]
            if len(row) == 1
            else {c: v for c, v in zip(model.classes, row, strict=True) if v}
        )

    found = {"coefficients": {name: shown(row) for name, row in model.coefficients.items()}}
    found |= {"intercept": shown(model.intercept), "classes": model.classes, "notes": fit.notes}
    return {"family": model.family, **model.facts, **found}


def _as_text(fit: Any) -> str:
    import pandas as pd

    model, outputs = fit.model, fit.estimator.summary().columns
    treatments = {_printable(name): text for name, text in model.facts["treatments"].items()}
    width = max(map(len, treatments))
    names, rows = (
        ["(intercept)", *map(_printable, model.coefficients)],
        [model.intercept, *model.coefficients.values()],
    )
    table = pd.DataFrame(rows, names, list(map(_printable, outputs))).to_string(
        float_format="{:.5g}".format
    )
    columns = [f"  {name:<{width}}  {text}" for name, text in treatments.items()]
    return "\n".join([*fit.notes, "", *columns, "", table, "", *fit.sentences()])


def _printable(name: str) -> str:
    """A name from a file must not steer the terminal."""
    return name if name.isprintable() else repr(name)


def predict(arguments: argparse.Namespace, stored: dict[str, Any]) -> int:
    from isqa.datasets.readers.cells import read_cells
    from isqa.study.results.storage import as_text
    from isqa.tabular.model import TableModel

    model = TableModel.of(stored, arguments.model)
    options = Options.among(
        {key: value for key, value in vars(arguments).items() if value is not None}
    )
    with _reading(arguments.data):
        cells = read_cells(arguments.data, [*model.facts["treatments"], model.label], options)
        table = model.predict(cells, arguments.dates)
    for note in cells.notes:
        print(f"isqa: {note}", file=sys.stderr)
    if arguments.output:
        with atomic(arguments.output) as scratch:
            as_text(table).to_csv(scratch, index=False)
    if arguments.output or arguments.json:
        show({"rows": len(table)} | model.score(cells, table["prediction"]), arguments.json)
    else:
        as_text(table).to_csv(sys.stdout, index=False)
    return 0
