"""What the paper adds to a report: its figures, and its parts of the page."""

from functools import partial
from typing import Any

from isqa.papers.lee_wright.bound_figures import PANELS, bounds_figure, eta_figure
from isqa.papers.lee_wright.figures import figure_1, figure_2, figure_3
from isqa.papers.lee_wright.step_figure import step_figure
from isqa.report.figures import SPREAD, Illustration
from isqa.study.results.storage import Tables

_ERROR = "The relative error is (F − F*)/|F*|."


def illustrations(tables: Tables) -> list[Illustration]:
    if not tables.study["paper_grid"]:
        return []
    return [
        Illustration(
            "figure-1",
            "Figure 1. Inner iterations against outer iterations",
            f"ℓ1 logistic regression by L-BFGS, with T iterations of SpaRSA a subproblem. {_ERROR}",
            partial(figure_1, tables),
        ),
        Illustration(
            "figure-2",
            "Figure 2. Exact against inexact subproblems",
            f"Algorithm 1 on ℓ1 logistic regression. {SPREAD}",
            partial(figure_2, tables),
        ),
        Illustration(
            "figure-3",
            "Figure 3. The squared-hinge dual",
            f"A block-diagonal H, RPCD and the exact line search. {SPREAD}",
            partial(figure_3, tables),
        ),
        Illustration(
            "steps",
            "Step sizes and adjustments",
            "The runs of Figure 1, on a logarithmic scale. Where a bar is absent, no iteration "
            "needed so many adjustments.",
            partial(step_figure, tables),
        ),
    ]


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
            "theory",
        ),
        Illustration(
            "eta",
            f"The η that T inner iterations reach on {tables.study['theory'].get('eta', 'data')}",
            "Algorithm 1 to a gap of 1e-6. η = 1 − Q(d)/Q*, with Q* from a far longer solve of the "
            "same subproblem. The theory needs η to stay below 1. Left: quartiles and full range. "
            "Right: a running median over 25 iterations, in the same colours.",
            partial(eta_figure, tables.extras["eta"]),
            "theory",
        ),
    ]


def page_parts(tables: Tables) -> dict[str, Any]:
    checks = (
        tables.extras["theory"].groupby("check", sort=False) if "theory" in tables.extras else []
    )
    parts: dict[str, Any] = {
        "bounds": [(name, PANELS[name], rows["holds"]) for name, rows in checks]
    }
    if tables.study["paper_grid"]:
        claims = tables.extras["claims"]
        judged, own = (
            claims["verdict"] != "not run",
            claims["dataset"].isin(tables.study["datasets"]),
        )
        parts["claims"] = [
            rows.to_dict("records") for _, rows in claims[own].groupby("claim", sort=False)
        ]
        parts["tally"] = (
            claims[judged].groupby("dataset", sort=False)["verdict"].agg(list).to_dict()
        )
        parts["elsewhere"] = claims.loc[~own, "dataset"].unique().tolist()
    return parts
