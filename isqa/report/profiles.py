"""Performance and data profiles."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from isqa.report import style

COSTS = {
    "ratio": "seconds over the fastest solver's",
    "seconds": "seconds",
    "passes": "passes over the data",
}


def profile_figure(profiles: pd.DataFrame, kind: str, looks: style.Looks) -> Figure:
    """A solver that solved nothing lies along 0, unless this cost cannot be counted for it."""
    table = profiles[profiles["profile"] == kind]
    if kind == "passes":
        looks = {solver: looks[solver] for solver in table["solver"].unique()}
    figure = Figure(figsize=(style.COLUMN_WIDTH, 2.4), layout="constrained")
    axes = figure.subplots()
    style.legend_below(figure, {style.literal(name): look for name, look in looks.items()})
    positive = table.loc[table["cost"] > 0, "cost"].tolist() or [1.0]
    least, most = 1.0 if kind == "ratio" else min(positive) / 1.5, max(positive) * 1.5
    for solver, look in looks.items():
        own = table[table["solver"] == solver]
        costs, shares = own["cost"].clip(lower=least), [0.0, *own["share"]]
        axes.step([least, *costs, most], [*shares, shares[-1]], where="post", **look)
    axes.set(xscale="log", xlabel=COSTS[kind], ylabel="share solved", ylim=(-0.03, 1.03))
    if kind == "ratio":
        axes.set_xscale("log", base=2)
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    return figure
