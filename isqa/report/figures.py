"""Which figures a study has, and their files."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure

from isqa.report import convergence
from isqa.report.curves import AXES, curves, instance_title
from isqa.report.profiles import COSTS, profile_figure
from isqa.report.style import distinct_looks, print_style
from isqa.runtime.files import atomic
from isqa.study.config.layout import INSTANCE, file_key
from isqa.study.results.statistics import labels
from isqa.study.results.storage import Tables

SPREAD = "A curve against time is the median of the repeats, and its band spans them."


class Illustration(NamedTuple):
    stem: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    section: str = "figures"


class Illustrated(Protocol):
    """What a report needs from a paper. Its `package` has `templates/paper.html`, which extends the page."""

    package: str

    def illustrations(self, tables: Tables) -> list[Illustration]: ...

    def page_parts(self, tables: Tables) -> dict[str, Any]: ...


def illustrations(tables: Tables, paper: Illustrated) -> list[Illustration]:
    return [*_own_illustrations(tables), *paper.illustrations(tables)]


def _own_illustrations(tables: Tables) -> Iterator[Illustration]:
    """A solver has the same look in all of them."""
    if tables.runs.empty or tables.study["paper_grid"]:
        return
    looks = distinct_looks(labels(tables.runs).unique().tolist())
    for kind, cost in COSTS.items():
        yield Illustration(
            f"profile-{kind}",
            "Performance profile" if kind == "ratio" else f"Data profile, in {kind}",
            f"The share of all instances that a solver takes to the target, against {cost}.",
            partial(profile_figure, tables.profiles, kind, looks),
        )
    views = [(against, "relative_error") for against in AXES]
    views += [("seconds", metric) for metric in tables.study["metrics"]]
    for (dataset, problem, C), runs in curves(tables).groupby(INSTANCE, sort=False):
        for against, quantity in views:
            if quantity in runs and len(runs.dropna(subset=[against, quantity])):
                view = against if quantity == "relative_error" else quantity
                yield Illustration(
                    file_key(
                        f"{dataset[:16]} C{C:.3g} {view}", [dataset, problem, C, against, quantity]
                    ),
                    instance_title(dataset, problem, C),
                    SPREAD if against == "seconds" else "",
                    partial(convergence.own_figure, runs, looks, against, quantity),
                )


def save_figures(tables: Tables, folder: Path, paper: Illustrated) -> None:
    """Write each figure as SVG and PDF."""
    folder.mkdir(parents=True, exist_ok=True)
    with print_style():
        for illustration in illustrations(tables, paper):
            figure = illustration.draw()
            for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                with atomic(folder / f"{illustration.stem}.{suffix}") as scratch:
                    figure.savefig(scratch, metadata={date: None})
