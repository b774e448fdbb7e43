"""Draws the paper's bounds over measured runs, and the η that T inner iterations reach."""

from functools import partial
from typing import NamedTuple

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from isqa.papers.lee_wright.grid import TITLES
from isqa.report import style
from isqa.report.picture import Picture, Section
from isqa.report.rows import Rows
from isqa.report.table import Cell, Table, number


class Panel(NamedTuple):
    """How one bound is shown: the panel's title, the y axis's `quantity` and `scale`, and the formula."""

    title: str
    quantity: str
    statement: str
    scale: str = "log"


_RATIO = "error ratio"
PANELS = {
    "lemma:delta_d, Δ": Panel(
        "Descent, Q strongly convex", "−Δ", "−Δ ≥ ½ (σ‖d‖² (1 − √η)/(1 + √η) + d′Hd)"
    ),
    "lemma:delta_d, α": Panel(
        "Step size, Q strongly convex", "α", "α ≥ β(1 − γ)((1 − √η)σ + (1 + √η)λmin(H))/(L(1 + √η))"
    ),
    "lemma:delta_d2, Δ": Panel("Descent, H ≻ 0", "−Δ", "−Δ ≥ d′Hd/(1 + √η)"),
    "lemma:delta_d2, α": Panel("Step size, H ≻ 0", "α", "α ≥ 2β(1 − γ)σ/(L(1 + √η))"),
    "lemma:Hbound": Panel(
        "The final H", "‖H‖", "‖H‖ ≤ M̃₁(η) in Variant 1, and M̃₂(η) in Variant 2", "linear"
    ),
    "thm:sublinear0, early": Panel(
        "Convex: early linear rate",
        _RATIO,
        "While F − F* ≥ (x − x*)′H(x − x*), the error shrinks by 1 − (1 − η)γα/2",
        "linear",
    ),
    "thm:sublinear0, late": Panel(
        "Convex: later 1/k rate", "F − F*", "F − F* ≤ 2MR₀²/(γ(1 − η)Σα + 2)"
    ),
    "th:7": Panel(
        "Strongly convex, Algorithm 1",
        _RATIO,
        "The error shrinks by 1 − αγ(1 − η)μ/(μ + ‖H‖)",
        "linear",
    ),
    "th:8": Panel(
        "Strongly convex, Algorithm 2",
        _RATIO,
        "The error shrinks by 1 − γ(1 − η)μ/(μ + ‖H‖)",
        "linear",
    ),
    "cor:Gk": Panel("Nonconvex rate", "least ‖G‖² so far", "min ‖G‖² ≤ constant/(k + 1)"),
    "1/(1 − η)": Panel(
        "The cost of inexactness",
        "outer iterations",
        "Iterations to a millionth of the first error are at most proportional to 1/(1 − η)",
    ),
}
# A check's name begins with a label. This maps each label to its numbered result in the paper.
NUMBERS = {
    **{"lemma:delta_d": "Lemma 3", "lemma:delta_d2": "Corollary 1", "lemma:Hbound": "Lemma 4"},
    **{"thm:sublinear0": "Theorem 1", "th:7": "Theorem 2", "th:8": "Theorem 3"},
    **{"cor:Gk": "Corollary 3", "1/(1 − η)": "Theorem 2"},
}
_PANELS_PER_ROW = 3
_ABOUT = (
    "The paper's bounds, along runs on three small synthetic problems whose constants are known: an "
    "elastic net, ℓ1 logistic regression on a wide matrix, and Student's t with ℓ1. Each subproblem is "
    "solved by SpaRSA until η ≤ 1/4 is proven. H⁰ is a fixed matrix that is too small, so first tries "
    "fail. γ is 1/2, since at 1e-4 most bounds say almost nothing. R₀ is replaced by an upper bound."
)
_BOUNDS_CAPTION = (
    "Bounds on Δ and α lie below the runs, and all others above. The error ratio is (F − F*) after an "
    "iteration over that before. “η exactly” is the worst inner solver that the theory allows: it "
    "shortens the exact solution until Q(d) = (1 − η) Q*."
)
_ETA_CAPTION = (
    "Algorithm 1 to a gap of 1e-6. η = 1 − Q(d)/Q*, with Q* from a far longer solve of the same "
    "subproblem. The theory needs η to stay below 1. Left: quartiles and full range. Right: a running "
    "median over 25 iterations, in the same colours."
)


def section(rows: Rows, data: str | None) -> Section | None:
    """Return the page's section "Theory", or None without its tables. η was measured on `data`."""
    if not {"theory", "eta"} <= rows.tables.extras.keys():
        return None
    theory, eta = rows.tables.extras["theory"], rows.tables.extras["eta"]
    body = [
        {
            "In the paper": NUMBERS[check.partition(",")[0]],
            "Statement": PANELS[check].statement,
            "Points": number(len(own), "d"),
            "Verdict": Cell(verdict := "holds" if own["holds"].all() else "differs", style=verdict),
        }
        for check, own in theory.groupby("check", sort=False)
    ]
    points = theory[["check", "run", "x", "measured", "bound"]]
    smoothed = eta.groupby("T")["eta"].transform(lambda run: run.rolling(25, 1, True).median())
    eta = eta.assign(running_median=smoothed)
    title = "The bounds over the measured runs, on synthetic problems"
    pictures = [
        Picture("theory", title, _BOUNDS_CAPTION, points, partial(bounds_figure, points), ())
    ]
    if len(eta):
        title = f"The η that T inner iterations reach on {data}"
        pictures.append(
            Picture("eta", title, _ETA_CAPTION, eta, partial(eta_figure, eta), (str(data),))
        )
    return Section("Theory", _ABOUT, [Table.of("bounds", "Theory", body)], pictures)


def bounds_figure(theory: pd.DataFrame) -> Figure:
    """Draw one panel for each bound, with the measured values solid and the bound dashed."""
    runs = list(theory["run"].unique())
    colours = dict(zip(runs, style.distinct_colours(len(runs)), strict=True))
    figure, grid = style.panels(-(-len(PANELS) // _PANELS_PER_ROW), _PANELS_PER_ROW)
    for (check, panel), axes in zip(PANELS.items(), grid.flat, strict=False):
        for run, rows in theory[theory["check"] == check].groupby("run", sort=False):
            axes.plot(rows["x"], rows["measured"], ".-", color=colours[run], markersize=2.5, lw=0.8)
            axes.plot(rows["x"], rows["bound"], "--", color=colours[run], lw=0.9)
        by_eta = check == "1/(1 − η)"
        axes.set(title=panel.title, ylabel=panel.quantity, yscale=panel.scale)
        axes.set_xlabel(check if by_eta else "outer iteration")
        axes.locator_params(axis="x", nbins=5, integer=True)
    for axes in grid.flat[len(PANELS) :]:
        axes.set_axis_off()
    looks = {TITLES.get(run, run): {"color": colours[run]} for run in runs}
    style.legend_below(figure, looks | {"the paper's bound": {"color": "0.3", "linestyle": "--"}})
    return figure


def eta_figure(eta: pd.DataFrame) -> Figure:
    """Draw the measured η for each T, as a box plot and as a running median over the iterations."""
    figure, grid = style.panels(1, 2, sharey=True)
    left, right = grid[0]
    looks = {"hue": "T", "palette": style.ordered_colours(eta["T"].nunique()), "legend": False}
    boxes = {"whis": (0, 100), "saturation": 1, "linewidth": 0.7, "medianprops": {"color": "0.7"}}
    sns.boxplot(eta, x="T", y="eta", ax=left, **boxes, **looks)
    sns.lineplot(eta, x="iteration", y="running_median", estimator=None, ax=right, **looks)
    left.set(ylabel="measured η", ylim=(0, 1), xlabel="inner iterations T")
    right.set(xlabel="outer iteration")
    figure.set_figheight(2.6)
    return figure
