"""Which figures a study has, and their files."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from isqa._files import atomic
from isqa.report import convergence
from isqa.report.curves import AXES, curves, instance_title
from isqa.report.profiles import COSTS, profile_figure
from isqa.report.steps import step_figure
from isqa.report.style import distinct_looks, print_style
from isqa.report.theory import bounds_figure, eta_figure
from isqa.study.layout import INSTANCE, file_key
from isqa.study.statistics import labels
from isqa.study.storage import Tables

_ERROR = "The relative error is (F − F*)/|F*|."
_SPREAD = "A curve against time is the median of the repeats, and its band spans them."


class Illustration(NamedTuple):
    stem: str
    title: str
    caption: str
    draw: Callable[[], Figure]


def illustrations(tables: Tables) -> list[Illustration]:
    if not tables.study["paper_grid"]:
        return list(_own_illustrations(tables))
    return [
        Illustration(
            "figure-1",
            "Figure 1. Inner iterations against outer iterations",
            f"ℓ1 logistic regression by L-BFGS, with T iterations of SpaRSA a subproblem. {_ERROR}",
            partial(convergence.figure_1, tables),
        ),
        Illustration(
            "figure-2",
            "Figure 2. Exact against inexact subproblems",
            f"Algorithm 1 on ℓ1 logistic regression. {_SPREAD}",
            partial(convergence.figure_2, tables),
        ),
        Illustration(
            "figure-3",
            "Figure 3. The squared-hinge dual",
            f"A block-diagonal H, RPCD and the exact line search. {_SPREAD}",
            partial(convergence.figure_3, tables),
        ),
        Illustration(
            "steps",
            "Step sizes and adjustments",
            "The runs of Figure 1, on a logarithmic scale. Where a bar is absent, no iteration "
            "needed so many adjustments.",
            partial(step_figure, tables),
        ),
    ]


def _own_illustrations(tables: Tables) -> Iterator[Illustration]:
    """A solver has the same look in all of them."""
    if tables.runs.empty:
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
                    _SPREAD if against == "seconds" else "",
                    partial(convergence.own_figure, runs, looks, against, quantity),
                )


def theory_illustrations(tables: Tables) -> list[Illustration]:
    if "theory" not in tables.extras:
        return []
    return [
        Illustration(
            "theory",
            "The bounds over the measured runs",
            "Bounds on Δ and α lie below the runs, and all others above. The error ratio is "
            "(F − F*) after an iteration over that before. “η exactly” is the worst inner solver "
            "that the theory allows: it shortens the exact solution until Q(d) = (1 − η) Q*.",
            partial(bounds_figure, tables.extras["theory"]),
        ),
        Illustration(
            "eta",
            f"The η that T inner iterations reach on {tables.study['theory'].get('eta', 'data')}",
            "Algorithm 1 to a gap of 1e-6. η = 1 − Q(d)/Q*, with Q* from a far longer solve of the "
            "same subproblem. The theory needs η to stay below 1. Left: quartiles and full range. "
            "Right: a running median over 25 iterations, in the same colours.",
            partial(eta_figure, tables.extras["eta"]),
        ),
    ]


def save_figures(tables: Tables, folder: Path) -> None:
    """Write each figure as SVG and PDF."""
    folder.mkdir(parents=True, exist_ok=True)
    with print_style():
        for illustration in illustrations(tables) + theory_illustrations(tables):
            figure = illustration.draw()
            for suffix, date in (("svg", "Date"), ("pdf", "CreationDate")):
                with atomic(folder / f"{illustration.stem}.{suffix}") as scratch:
                    figure.savefig(scratch, metadata={date: None})
