"""Which figures a study has, and their files."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from matplotlib.figure import Figure

from isqa.report.curves import AXES, instance_title
from isqa.report.plots import plot
from isqa.report.profiles import COSTS, profile_figure
from isqa.report.race import race_figure, standings
from isqa.report.style import distinct_looks, drop_minor_ticks, literal, print_style
from isqa.report.views import Rows, groups_of, naming_view
from isqa.runtime.files import atomic
from isqa.study.config.layout import CASE, file_key
from isqa.study.results.statistics import labels
from isqa.study.results.storage import Tables

_SPREAD = "A curve against time is the median of the repeats, and its band spans them."
_SEEDS = "A curve is the median over the seeds, and its band lies between their quartiles."
_RACE = "Beyond 1, isqa is faster. A > marks a peer that was stopped before it had finished."
MOST_CASES = 8  # That get figures unasked. Each takes half a second.


class Illustration(NamedTuple):
    stem: str
    title: str
    caption: str
    draw: Callable[[], Figure]
    section: str = "figures"
    table: str = "accuracy"  # The one with its numbers.
    datasets: tuple[str, ...] | None = None  # Those that it shows, if not all.


class Illustrated(Protocol):
    """What a report needs from a paper. Its `package` has `templates/paper.html`, which extends the page."""

    package: str

    def presented(self, tables: Tables) -> Tables:
        """The tables as the page's statistics and its plot show them."""

    def illustrations(self, tables: Tables) -> list[Illustration]: ...

    def page_parts(self, tables: Tables) -> dict[str, Any]: ...


def illustrations(tables: Tables, paper: Illustrated) -> list[Illustration]:
    return [*_own_illustrations(tables), *paper.illustrations(tables)]


def _own_illustrations(tables: Tables) -> Iterator[Illustration]:
    """A solver has the same look in all of them."""
    if "race" in tables.extras and len(best := standings(tables.extras["race"])):
        yield Illustration("race-ratios", "Race", _RACE, partial(race_figure, best), table="race")
    if tables.runs.empty:
        return
    rows, seeded = Rows(tables), tables.runs["replicate"].any()
    for name, view in tables.study.get("content", {}).get("figures", {}).items():
        yield Illustration(name, name, _SEEDS if seeded else "", partial(plot, rows, view))
    if tables.study["paper_grid"]:
        return
    looks = distinct_looks(labels(tables.runs).unique().tolist())
    for kind, cost in COSTS.items():
        yield Illustration(
            f"profile-{kind}",
            "Performance profile" if kind == "ratio" else f"Data profile, in {kind}",
            f"The share of all instances that a solver takes to the target, against {cost}.",
            partial(profile_figure, tables.profiles, kind, looks),
            table="profiles",
        )
    views = [(against, "relative_error") for against in AXES]
    views += [("seconds", y) for y in dict.fromkeys([*tables.study["metrics"], "stationarity"])]
    literal_looks = {literal(name): look for name, look in looks.items()}
    for case, runs in islice(groups_of(rows.iterations, CASE).items(), MOST_CASES):
        for x, y in views:
            if y in runs and len(runs.dropna(subset=[x, y])):
                yield Illustration(
                    file_key(
                        f"{case[0][:16]} C{case[2]:.3g} {x if y == 'relative_error' else y}",
                        [*case, x, y],
                    ),
                    instance_title(*case),
                    _SEEDS if seeded else _SPREAD if x == "seconds" else "",
                    partial(plot, rows.narrowed(runs), {"x": x, "y": y}, literal_looks),
                    datasets=(case[0],),
                )


def save_figures(tables: Tables, folder: Path, paper: Illustrated) -> None:
    """Write each figure as SVG and PDF."""
    folder.mkdir(parents=True, exist_ok=True)
    with print_style():
        for illustration in illustrations(tables, paper):
            with naming_view("figures", illustration.stem):
                drop_minor_ticks(figure := illustration.draw())
                for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                    with atomic(folder / f"{illustration.stem}.{suffix}") as scratch:
                        figure.savefig(scratch, metadata={date: None})
                    # The second file keeps the layout of the first.
                    figure.set_layout_engine("none")
