"""Each of the paper's bounds drawn over the measured run, and the η that T iterations reach."""

from typing import NamedTuple

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isqa.papers.lee_wright.grid import ALGORITHM_TITLES
from isqa.report import style


class Panel(NamedTuple):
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
# The paper's number for each label that a check begins with.
NUMBERS = {
    **{"lemma:delta_d": "Lemma 3", "lemma:delta_d2": "Corollary 1", "lemma:Hbound": "Lemma 4"},
    **{"thm:sublinear0": "Theorem 1", "th:7": "Theorem 2", "th:8": "Theorem 3"},
    **{"cor:Gk": "Corollary 3", "1/(1 − η)": "Theorem 2"},
}
_ACROSS = 3


def bounds_figure(theory: pd.DataFrame) -> Figure:
    runs = list(theory["run"].unique())
    colours = dict(zip(runs, style.distinct_colours(len(runs)), strict=True))
    figure, grid = style.panels(-(-len(PANELS) // _ACROSS), _ACROSS)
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
    lines = {ALGORITHM_TITLES.get(run, run): Line2D([], [], color=colours[run]) for run in runs}
    style.shared_legend(
        figure, {**lines, "the paper's bound": Line2D([], [], color="0.3", ls="--")}
    )
    return figure


def eta_figure(eta: pd.DataFrame) -> Figure:
    figure, grid = style.panels(1, 2, sharey=True)
    left, right = grid[0]
    if eta.empty:
        style.not_run(left)
        style.not_run(right)
        return figure
    looks = {"hue": "T", "palette": style.ordered_colours(eta["T"].nunique()), "legend": False}
    sns.boxplot(eta, x="T", y="eta", whis=(0, 100), saturation=1, linewidth=0.7, ax=left, **looks)
    smoothed = eta.groupby("T")["eta"].transform(lambda run: run.rolling(25, 1, True).median())
    sns.lineplot(
        eta.assign(eta=smoothed), x="iteration", y="eta", estimator=None, ax=right, **looks
    )
    left.set(ylabel="measured η", ylim=(0, 1), xlabel="inner iterations T")
    right.set(xlabel="outer iteration")
    figure.set_figheight(2.6)
    return figure
