"""What the paper adds to a report: its names, its figures, and its parts of the page."""

from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from isqa.papers.lee_wright import evidence, verdicts
from isqa.papers.lee_wright.bound_figures import NUMBERS, PANELS, bounds_figure, eta_figure
from isqa.papers.lee_wright.claims import CLAIMS
from isqa.papers.lee_wright.figures import (
    datasets_in,
    figure_1,
    figure_2,
    figure_3,
    restriction_figure,
)
from isqa.papers.lee_wright.grid import TITLES
from isqa.papers.lee_wright.step_figure import step_figure
from isqa.report.figures import Illustration
from isqa.study.results import statistics
from isqa.study.results.storage import Tables

_FIRST = "The relative error is (F − F*)/|F*|. The curves are those of the first replicate."
_FEATURED = ("T = 5", "T = 30", "increasing", "exact")  # Of Algorithm 1, in the first plot.


def presented(tables: Tables) -> Tables:
    """With the paper's names for its methods. The statistics take replicates as repeats of one run."""
    if not tables.study["paper_grid"] or tables.runs.empty:
        return tables
    runs, iterations = (
        table.assign(method=table["method"].replace({k: f"{v}," for k, v in TITLES.items()}))
        for table in (tables.runs, tables.iterations)
    )
    repeats = runs["replicate"] * (runs["repeat"].max() + 1) + runs["repeat"]
    runs = runs.assign(repeat=repeats, replicate=0)
    return replace(
        tables,
        runs=runs,
        iterations=iterations[iterations["replicate"] == 0],
        accuracy=statistics.accuracy(runs),
        acceptance=statistics.acceptance(iterations.assign(replicate=0)),
    )


def illustrations(tables: Tables) -> list[Illustration]:
    if not tables.study["paper_grid"]:
        return []

    def shown(stem: str, title: str, caption: str, draw: Any, of: int, table: str) -> Illustration:
        data = tuple(filter(None, datasets_in(tables, of)))
        return Illustration(stem, title, caption, partial(draw, tables), "figures", table, data)

    figures = [
        shown(
            "figure-1",
            "Figure 1. Inner iterations against outer iterations",
            f"ℓ1 logistic regression by L-BFGS, with T iterations of SpaRSA a subproblem. {_FIRST}",
            *(figure_1, 1, "accuracy"),
        ),
        shown(
            "figure-2",
            "Figure 2. Exact against inexact subproblems",
            f"Algorithm 1 on ℓ1 logistic regression. {_FIRST}",
            *(figure_2, 2, "accuracy"),
        ),
        shown(
            "figure-3",
            "Figure 3. The squared-hinge dual",
            f"{TITLES['block-diagonal']} in H, RPCD and the exact line search. {_FIRST}",
            *(figure_3, 3, "accuracy"),
        ),
        shown(
            "steps",
            "Step sizes and adjustments",
            "The steps of all replicates, on a logarithmic scale. Where a bar is absent, no "
            "iteration needed so many adjustments.",
            *(step_figure, 1, "acceptance"),
        ),
        shown(
            "restriction",
            "The authors' restriction of the subproblem",
            "Their program leaves out each coordinate that is zero and has a gradient of at most 1. "
            f"The paper does not say so. Both methods have T = 30. {_FIRST}",
            *(restriction_figure, 2, "accuracy"),
        ),
    ]
    return figures if "restricted" in set(tables.runs["algorithm"]) else figures[:-1]


def theory_illustrations(tables: Tables) -> list[Illustration]:
    if "theory" not in tables.extras:
        return []
    data = tables.study["theory"].get("eta")
    return [
        Illustration(
            "theory",
            "The bounds over the measured runs, on synthetic problems",
            "Bounds on Δ and α lie below the runs, and all others above. The error ratio is "
            "(F − F*) after an iteration over that before. “η exactly” is the worst inner solver "
            "that the theory allows: it shortens the exact solution until Q(d) = (1 − η) Q*.",
            partial(bounds_figure, tables.extras["theory"]),
            *("theory", "theory", ()),
        ),
        Illustration(
            "eta",
            f"The η that T inner iterations reach on {data or 'data'}",
            "Algorithm 1 to a gap of 1e-6. η = 1 − Q(d)/Q*, with Q* from a far longer solve of the "
            "same subproblem. The theory needs η to stay below 1. Left: quartiles and full range. "
            "Right: a running median over 25 iterations, in the same colours.",
            partial(eta_figure, tables.extras["eta"]),
            *("theory", "eta", (data,) if data else ()),
        ),
    ]


def page_parts(tables: Tables) -> dict[str, Any]:
    checks = (
        tables.extras["theory"].groupby("check", sort=False) if "theory" in tables.extras else []
    )
    parts: dict[str, Any] = {
        "bounds": [(NUMBERS[n.partition(",")[0]], PANELS[n], rows["holds"]) for n, rows in checks],
        "featured": [f"{TITLES['line-search']}, {variant}" for variant in _FEATURED],
    }
    return parts | (_verdicts(tables) if tables.study["paper_grid"] else {})


def _verdicts(tables: Tables) -> dict[str, Any]:
    """The first release stored no `measures`, and no column about replicates."""
    claims = tables.extras["claims"]
    claims = claims.reindex(columns=claims.columns.union(["replicates", "note"], sort=False))
    measures = tables.extras.get("measures", pd.DataFrame(columns=["claim", "dataset"]))
    of_row = {key: own.to_dict("records") for key, own in measures.groupby(["claim", "dataset"])}
    own = claims[claims["dataset"].isin(tables.study["datasets"])]
    shown_in = {claim.text: claim.shown_in for claim in CLAIMS}
    runs = tables.runs.drop_duplicates("dataset").to_dict("records")
    papers = {run["dataset"]: verdicts.paper_data(run) for run in runs}
    return {
        "claims": [
            [
                row
                | {"measures": of_row.get((text, row["dataset"])), "shown_in": shown_in.get(text)}
                for row in rows.to_dict("records")
            ]
            for text, rows in own.groupby("claim", sort=False)
        ],
        "tally": own.query("verdict != 'not run'")
        .groupby("dataset", sort=False)["verdict"]
        .agg(list)
        .to_dict(),
        "papers": papers,
        "elsewhere": [name for name in verdicts.PAPER_DATASETS if name not in papers.values()],
        "evidence": evidence,
        "verdicts": verdicts,
    }
