"""The data of the page's interactive plot, which `templates/explorer.js` draws with Plotly."""

import html
import math
from typing import Any

import pandas as pd
from matplotlib.colors import to_hex

from isqa.report.curves import AXES, curves, instance_title, thinned
from isqa.report.style import distinct_colours
from isqa.study.config.layout import INSTANCE, RUN
from isqa.study.results.statistics import data_kinds
from isqa.study.results.storage import Tables

_POINTS = 60_000  # In all, so that the page stays quick. The tables have every point.
_LEAST_POINTS = 30  # Of one curve.
_FEW = 10  # Curves that can be told apart.
_DASHES = ["solid", "dash", "dot", "dashdot"]


def explorer_data(tables: Tables, featured: list[str]) -> dict[str, Any] | None:
    """Plotly reads a name as HTML, so names that go to it are escaped.

    Of many curves, those with a `featured` name are the ones that it opens with.
    """
    table = curves(tables)
    if table.empty:
        return None
    most = max(_POINTS // len(table.drop_duplicates(RUN)), _LEAST_POINTS)
    quantities = {"relative_error": "relative error"}
    quantities |= {name: name for name in tables.study["metrics"] if name in table}
    columns, names = [*AXES, "fastest", "slowest", *quantities], table["label"].unique()
    lines = {
        name: {"color": to_hex(colour), "dash": _DASHES[k % len(_DASHES)]}
        for k, (name, colour) in enumerate(zip(names, distinct_colours(len(names)), strict=True))
    }
    kinds = data_kinds(tables.runs, tables.study)
    marks = {name: f" ({kind} data)" for name, kind in kinds.items() if kind}
    instances = [
        {
            "title": instance_title(*instance) + marks.get(instance[0], ""),
            "curves": [
                {
                    "name": html.escape(name, quote=False),
                    "words": name,
                    "featured": name in featured,
                    "line": lines[name],
                    "values": _rounded(thinned(curve, most)[columns]),
                }
                for name, curve in runs.groupby("label", sort=False)
            ],
        }
        for instance, runs in table.groupby(INSTANCE, sort=False)
    ]
    palette = [
        {"color": to_hex(c), "dash": _DASHES[k % len(_DASHES)]}
        for k, c in enumerate(distinct_colours(_FEW))
    ]
    return {"instances": instances, "axes": AXES, "quantities": quantities, "palette": palette}


def _rounded(curve: pd.DataFrame) -> dict[str, list[float | None]]:
    return {
        name: [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]
        for name, values in curve.astype(float).to_dict("list").items()
    }
