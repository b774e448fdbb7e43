"""The race as a picture."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from isqa.report.style import PAGE_WIDTH, distinct_colours, literal
from isqa.study.config.layout import CASE, OURS


def standings(race: pd.DataFrame) -> pd.DataFrame:
    """For each contest the fastest peer's row, with isqa's times as `ours` and `to_proof`."""
    ours = race[race["solver"] == OURS].set_index(CASE)[["seconds", "seconds_to_proof"]]
    peers = race[race["solver"] != OURS].dropna(subset="ratio")
    best = peers.loc[peers.groupby(CASE, sort=False)["ratio"].idxmin()]
    return best.join(ours.set_axis(["ours", "to_proof"], axis=1), on=CASE).reset_index(drop=True)


def race_figure(best: pd.DataFrame) -> Figure:
    """A bar for each row of the `standings`, and a dot for the same ratio with isqa's proof."""
    figure = Figure(figsize=(PAGE_WIDTH, 0.7 + 0.17 * len(best)), layout="constrained")
    axes, (loss, win) = figure.subplots(), distinct_colours(2)
    places, ratios, proven = range(len(best)), best["ratio"], best["seconds"] / best["to_proof"]
    axes.barh(places, ratios - 1, left=1, color=[win if r >= 1 else loss for r in ratios])
    axes.plot(proven, places, "o", color="black", markersize=2.5, label="with isqa's proof")
    for place, row in zip(places, best.itertuples(), strict=True):
        text = f"{'> ' * (row.status == 'stopped')}{row.ratio:.1f}  {row.solver}"
        at = max(row.ratio, proven[place], 1), place
        axes.annotate(literal(text), at, (4, 0), textcoords="offset points", va="center", size=6.5)
    names = [
        f"{row.dataset}: {row.problem}" + f", C = {row.C:.3g}" * (row.C != 1)
        for row in best.itertuples()
    ]
    axes.set_yticks(places, list(map(literal, names)), size=6.5)
    low, high = min(ratios.min(), proven.min(), 1) / 1.3, 5 * max(ratios.max(), 1)
    ticks = [t for t in (0.01, 0.1, 0.3, 1, 3, 10, 30, 100) if low <= t <= high]
    axes.set(xscale="log", xlim=(low, high), ylim=(len(best) - 0.4, -0.6))
    axes.set_xticks(ticks, [f"{t:g}" for t in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlabel("The fastest peer's time over isqa's")
    axes.axvline(1, color="black", linewidth=0.6)
    axes.grid(axis="y", visible=False)
    figure.legend(loc="outside lower left")
    return figure
