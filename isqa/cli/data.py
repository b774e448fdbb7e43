"""`isqa data`: the catalogue, and its files in `data/downloads` or `$ISQA_DATA/downloads`."""

import argparse
from pathlib import Path
from typing import Any

from isqa.datasets.sources.catalogue import CATALOGUE
from isqa.study.config.layout import DOWNLOADS


def add_commands(commands: Any) -> None:
    parser = commands.add_parser(
        "data", help="list, get and verify named data sets", epilog=__doc__
    )
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    actions.add_parser("list", help="show the catalogue").set_defaults(command=_list)

    command = actions.add_parser("get", help="download and check data sets, and print their paths")
    command.set_defaults(command=_get)
    add = command.add_argument
    add("names", nargs="+", choices=CATALOGUE, metavar="NAME", help="a name from isqa data list")
    add("--mirror", metavar="DIR_OR_URL", help="get them there, and nowhere else")
    add("--offline", action="store_true", help="open no connection")

    command = actions.add_parser("verify", help="check data sets again")
    command.set_defaults(command=_verify)
    add = command.add_argument
    add("names", nargs="*", type=_known, metavar="NAME", help="a data set (default: all held here)")


def _known(name: str) -> str:
    if name not in CATALOGUE:
        raise argparse.ArgumentTypeError(f"{name!r} is none of {', '.join(CATALOGUE)}")
    return name


def _list(arguments: argparse.Namespace) -> int:
    from isqa.datasets.sources.fetch import held

    print(f"{'name':<12}{'rows':>9}{'columns':>9}{'nonzeros':>13}  file")
    for name, entry in CATALOGUE.items():
        nonzeros = f"{'' if entry.counted else '~'}{entry.nonzeros:,}"
        sizes = f"{entry.rows:>9,}{entry.columns:>9,}{nonzeros:>13}"
        print(f"{name:<12}{sizes}  {held(entry, Path(DOWNLOADS)) or '-'}")
    return 0


def _get(arguments: argparse.Namespace) -> int:
    from isqa.datasets.sources.fetch import Access, fetch

    for name in arguments.names:
        print(fetch(name, Path(DOWNLOADS), Access(arguments.mirror, arguments.offline)))
    return 0


def _verify(arguments: argparse.Namespace) -> int:
    from isqa.datasets.sources.fetch import held, verify

    paths = {name: held(CATALOGUE[name], Path(DOWNLOADS)) for name in arguments.names or CATALOGUE}
    paths = {name: path for name, path in paths.items() if path or arguments.names}
    faults = 0
    for name, path in paths.items():
        try:
            if path is None:
                raise ValueError(f"it is not in {DOWNLOADS}")
            verify(CATALOGUE[name], path.name, path)
            print(f"{name}: ok")
        except ValueError as error:
            print(f"{name}: {error}")
            faults += 1
    if not paths:
        print(f"there is no data set in {DOWNLOADS}")
    return 1 if faults else 0
