"""The race, as a table and as a picture."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from isqa.report.picture import Picture
from isqa.report.style import PAGE_WIDTH, distinct_colours, literal
from isqa.report.table import DAGGER, DASH, DISTURBED, Cell, Table, number
from isqa.study.config.layout import CASE, OURS


def standings(race: pd.DataFrame) -> pd.DataFrame:
    """For each contest the fastest peer's row, with isqa's times as `ours` and `to_proof`."""
    ours = race[race["solver"] == OURS].set_index(CASE)[["seconds", "seconds_to_proof"]]
    peers = race[race["solver"] != OURS].dropna(subset="ratio")
    best = peers.loc[peers.groupby(CASE, sort=False)["ratio"].idxmin()]
    return best.join(ours.set_axis(["ours", "to_proof"], axis=1), on=CASE).reset_index(drop=True)


def race_table(race: pd.DataFrame) -> Table:
    rows, machine = [], race.iloc[0]
    for (dataset, problem, C), own in race.groupby(CASE, sort=False):
        ours, *peers = own.to_dict("records")
        row = {"Data": dataset, "Problem": problem, "C": number(C, "g")}
        row |= {
            "isqa": Cell(_time(ours), is_number=True),
            "With proof": number(ours["seconds_to_proof"]),
        }
        row["Against the fastest peer"] = _standing(ours, peers)
        rows.append(row | {"Peers": ", ".join(f"{peer['solver']} {_time(peer)}" for peer in peers)})
    caption = (
        "Seconds to a true relative error of 1e-6, judged by one evaluator, warm, at each solver's "
        "loosest tolerance that gets there; the median of the repeats. isqa's time includes its checks "
        "and conversions, and a peer's does not. “With proof” is isqa at tol=1e-6. A peer is stopped "
        f"(>) once it is clearly behind another, or on the budget. {machine['processor']}, "
        f"{machine['threads']} threads for every solver, isqa {machine['isqa']}."
    )
    return Table.of(
        "race", "Race", rows, caption + f" {DISTURBED}" * bool(race["disturbed"].any()), keys=3
    )


def _time(row: dict[str, Any]) -> str:
    if row["status"] not in ("finished", "stopped"):
        return str(row["status"])
    return f"{'> ' * (row['status'] == 'stopped')}{row['seconds']:.3g}{DAGGER * row['disturbed']}"


def _standing(ours: dict[str, Any], peers: list[dict[str, Any]]) -> Cell:
    if not (timed := [peer for peer in peers if pd.notna(peer["ratio"])]):
        return Cell(DASH)
    best = min(timed, key=lambda peer: peer["ratio"])
    if ours["status"] != "finished":
        return Cell("no time", style="differs")
    if best["ratio"] < 1:
        return Cell(f"{1 / best['ratio']:.1f}× slower", style="differs")
    return Cell(
        f"{'over ' * (best['status'] == 'stopped')}{best['ratio']:.1f}× faster", style="holds"
    )


def race_picture(best: pd.DataFrame) -> Picture:
    points = best[[*CASE, "solver", "status", "ratio"]].assign(
        with_proof=best["seconds"] / best["to_proof"]
    )
    caption = "Beyond 1, isqa is faster. A > marks a peer that was stopped before it had finished."
    return Picture("race-ratios", "Race", caption, points, partial(_draw, points))


def _draw(best: pd.DataFrame) -> Figure:
    """A bar for each contest, and a dot for the same ratio with isqa's proof."""
    figure = Figure(figsize=(PAGE_WIDTH, 0.7 + 0.17 * len(best)), layout="constrained")
    axes, (loss, win) = figure.subplots(), distinct_colours(2)
    places, ratios, proven = range(len(best)), best["ratio"], best["with_proof"]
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
