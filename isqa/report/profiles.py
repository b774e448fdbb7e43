"""Draws performance and data profiles: the share of instances that each solver solves within a cost."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from isqa.report import style
from isqa.report.picture import Picture
from isqa.report.rows import Rows
from isqa.report.table import DAGGER, DISTURBED, without

COSTS = {
    "ratio": "seconds over the fastest solver's",
    "seconds": "seconds",
    "passes": "passes over the data",
}


def profile_picture(rows: Rows, kind: str) -> Picture:
    """Return the profile for the cost `kind`, which is a key of `COSTS`.

    A solver that solved nothing is drawn along 0. One whose passes cannot be counted is left out of the
    profile in passes.
    """
    table = rows.tables.profiles[rows.tables.profiles["profile"] == kind]
    positive = table.loc[table["cost"] > 0, "cost"].tolist() or [1.0]
    least, most = 1.0 if kind == "ratio" else min(positive) / 1.5, max(positive) * 1.5
    looks, parts, uncounted = {}, [pd.DataFrame(columns=["curve", kind, "share"])], []
    runs = rows.runs
    disturbed = set(runs.loc[runs["disturbed"], "solver"]) if kind != "passes" else set()
    counted = set(runs.loc[runs["passes"].notna(), "solver"])
    for solver, look in rows.looks["solver"].items():
        if kind == "passes" and solver not in counted:
            uncounted.append(rows.name(solver))
            continue
        own, name = table[table["solver"] == solver], rows.name(solver)
        costs, shares = [least, *own["cost"].clip(lower=least), most], [0.0, *own["share"]]
        looks[name] = look | {"label": name + DAGGER * (solver in disturbed)}
        parts.append(pd.DataFrame({"curve": name, kind: costs, "share": [*shares, shares[-1]]}))
    note = DISTURBED if disturbed else without("passes", uncounted)
    points = pd.concat(parts[1:] or parts)
    title = "Performance profile" if kind == "ratio" else f"Data profile, in {kind}"
    caption = (
        f"The share of all instances that a solver takes to the target, against {COSTS[kind]}."
    ) + f" {note}" * bool(note)
    return Picture(
        f"profile-{kind}", title, caption, points, partial(_draw, points, kind, looks, note)
    )


def _draw(points: pd.DataFrame, kind: str, looks: style.Looks, note: str) -> Figure:
    figure = Figure(figsize=(style.COLUMN_WIDTH, 2.4), layout="constrained")
    axes = figure.subplots()
    style.legend_below(figure, {style.literal(look["label"]): look for look in looks.values()})
    style.note_above(figure, note)
    for name, own in points.groupby("curve", sort=False):
        axes.step(own[kind], own["share"], where="post", **looks[name])
    axes.set(xlabel=COSTS[kind], ylabel="share solved", ylim=(-0.03, 1.03))
    style.logarithmic_x(axes, points[kind])
    return figure
