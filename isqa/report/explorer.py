"""Prepares the data for the page's interactive plot, which `templates/explorer.js` draws with Plotly."""

import html
import math
from typing import Any

import pandas as pd
from matplotlib.colors import to_hex

from isqa.report import curves
from isqa.report.curves import AXES, case_title, thinned, typical
from isqa.report.rows import IDENTITY, Rows
from isqa.report.style import DASHES
from isqa.study.config.layout import CASE

# All curves share this many points, so that the page stays responsive. The tables keep every point.
_POINTS = 60_000
_LEAST_POINTS = 30  # However many curves there are, each may have this many points.
_DASHES = dict(zip(DASHES, ["solid", "dash", "dot", "dashdot"], strict=True))


def explorer_data(rows: Rows) -> dict[str, Any] | None:
    """Return every instance's curves in a form for JSON, or None if there are no iterations.

    Plotly reads a curve's `name` as HTML, so it is escaped. `words` is the same name as plain text.
    """
    if rows.tables.iterations.empty:
        return None
    table = rows.iterations
    most = max(_POINTS // len(AXES) // len(table.drop_duplicates(IDENTITY)), _LEAST_POINTS)
    quantities = {"relative_error": "relative error"}
    quantities |= {name: name for name in rows.tables.study["metrics"] if name in table}

    def curve(solver: str, run: pd.DataFrame) -> dict[str, Any]:
        look, against = rows.looks["solver"][solver], {x: run.dropna(subset=x) for x in AXES}
        points = {x: typical(own, x, list(quantities)) for x, own in against.items() if len(own)}
        return {
            "name": html.escape(rows.name(solver), quote=False),
            "words": rows.name(solver),
            "featured": solver in rows.design.get("featured", ()),
            "line": {"color": to_hex(look["color"]), "dash": _DASHES[look["linestyle"]]},
            "against": {x: _rounded(thinned(own, most)) for x, own in points.items()},
        }

    marks = {name: f" ({kind} data)" for name, kind in rows.kinds.items() if kind}
    instances = [
        {
            "title": case_title(*case) + marks.get(case[0], ""),
            "curves": [curve(*each) for each in runs.groupby("solver", sort=False)],
        }
        for case, runs in table.groupby(CASE, sort=False)
    ]
    seeded = table.groupby(IDENTITY)["replicate"].nunique() > 1
    notes = {
        curves.SEEDS: seeded.any(),
        curves.REPEATS: not seeded.all() and table["repeat"].max() > 1,
    }
    notes[curves.FLOOR] = table["_floored"].any()
    caption = " ".join(note for note, applies in notes.items() if applies)
    return {"instances": instances, "axes": AXES, "quantities": quantities, "caption": caption}


def _rounded(curve: pd.DataFrame) -> dict[str, list[float | None]]:
    """Round to five significant digits, and replace values that are not finite with None."""
    return {
        name: [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]
        for name, values in curve.to_dict("list").items()
    }
