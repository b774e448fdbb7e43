"""The command-line options that say how a data file is read."""

import argparse
from typing import Any

from isqa.datasets.readers.contents import Options
from isqa.datasets.readers.dates import ORDERS


def _column(text: str) -> str | int:
    return int(text) if text.isascii() and text.isdecimal() else text


COLUMN: dict[str, Any] = {"type": _column, "metavar": "COLUMN"}


def add_table_flags(command: argparse.ArgumentParser) -> Any:
    """Add the options for reading a table, and return the `add_argument` of their group."""
    add, either = (
        command.add_argument_group("reading DATA").add_argument,
        argparse.BooleanOptionalAction,
    )
    add("--header", action=either, help="a table has a header (default: if it looks like one)")
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="a point or a comma, if 1,234 is unclear",
    )
    add("--quotes", action=either, help="trust quotes across any lines, or read them as text")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    return add


def add_dates(add: Any) -> None:
    add("--dates", choices=ORDERS, help="how to read 01/02/2024, if no date in its column shows it")
    add("--century", type=int, metavar="YEAR", help="the earliest that a year of two digits may be")


def options_of(arguments: argparse.Namespace, **more: Any) -> Options:
    """Build the readers' `Options` from the arguments that were given, with `more` as defaults."""
    given = {k: v for k, v in vars(arguments).items() if v is not None and k != "model"}
    return Options.among(more | given)
