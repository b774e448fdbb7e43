"""Builds the tables that a study asks for: one value by rows and columns, with each row's best marked."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from isqa.report.rows import IDENTITY, Rows, View, groups_of, naming_view, undetermined
from isqa.report.table import DAGGER, DASH, DISTURBED, STAR, UNPROVEN, Cell, Table
from isqa.study.config.design import columns_in, direction_of, is_curated
from isqa.study.config.layout import CASE, RUN
from isqa.study.results.selection import paired

# The default table is transposed if the solvers outnumber both this and the problems.
_MOST_COLUMNS = 5
_OVER_SEEDS: View = {
    "value": "seconds_to_target",
    "rows": ["dataset", "problem"],
    "columns": ["solver"],
}


def summaries(rows: Rows) -> list[Table]:
    """Return the study's tables. The default, with several seeds, is one of seconds to the target.

    A curated study gets no default table.
    """
    found = []
    if len(rows.tables.runs):
        seeded = rows.tables.runs["replicate"].any() and not is_curated(rows.design)
        is_wide = rows.runs["solver"].nunique() > max(_MOST_COLUMNS, len(rows.runs.groupby(CASE)))
        transposed = (
            {"rows": _OVER_SEEDS["columns"], "columns": _OVER_SEEDS["rows"]} if is_wide else {}
        )
        default = {"seconds-over-seeds": _OVER_SEEDS | transposed} if seeded else {}
        for name, view in (rows.design.get("tables") or default).items():
            with naming_view("tables", name):
                found.append(summary(name, {"value": "seconds_to_target"} | view, rows))
    return found


def summary(name: str, view: View, rows: Rows) -> Table:
    """Build the table that `view` describes.

    If the runs in a cell differ in a further key, that key is added to the rows. A method or variant is
    added to the columns instead, unless the methods are already in the rows.
    """
    value, table = view["value"], rows.shown_by(view, rows.runs)
    table = _as_ratios(table, rows.runs, view) if "over" in view else table
    down, across = (list(dict.fromkeys(columns_in(view, key))) for key in ("rows", "columns"))
    for more in undetermined(table, IDENTITY, down + across):
        (across if more in ("method", "variant") and "method" not in down else down).append(more)
    given, kind = view.get("labels", {}), rows.design.get("metrics", {}).get(value, "")
    best = view.get("best", "max" if direction_of(kind) > 0 else "min")

    def label(keys: list[str], values: Any, otherwise: str = "", **more: Any) -> Cell:
        text = rows.named(view, keys, values) or given.get(otherwise, otherwise)
        has_label = any(own in text for own in given.values() if "$" in own)
        return Cell(text, mathematics=has_label, **more)

    columns, body = list(groups_of(table, across)), []
    for key, own in groups_of(table, down).items():
        parts = groups_of(own, across)
        entries = _mark_best([_entry(parts.get(c, own[:0]), view) for c in columns], best)
        body.append([label([k], [v]) for k, v in zip(down, key, strict=True)] + entries)
    header = [label([], [], k) for k in down]
    header += [label(across, key, value, is_number=True) for key in columns]
    over = " and ".join(f"{k} {v}" for k, v in view.get("over", {}).items())
    title = f"{name}: {value}" + f", over that of {over}" * bool(over)
    caption = _notes([cell for row in body for cell in row[len(down) :]], table["replicate"].any())
    return Table(f"tables/{name}", title, header, body, caption, len(down))


def _as_ratios(table: pd.DataFrame, runs: pd.DataFrame, view: View) -> pd.DataFrame:
    """Divide each value by that of the run which the view's `over` selects in the same replicate."""
    value, pairs = view["value"], paired(runs, {}, view["over"])
    if pairs.duplicated(RUN).any():
        raise ValueError("`over` picks several runs for one entry; name a method and its variant")
    ratios = (pairs[value] / pairs[f"{value} over"]).replace([np.inf, -np.inf], np.nan)
    pairs = pairs[RUN].assign(**{value: ratios}, other=pairs["disturbed over"])
    table = table.drop(columns=value).merge(pairs, how="left")
    return table.assign(disturbed=table["disturbed"] | table.pop("other").eq(True))


def _entry(runs: pd.DataFrame, view: View) -> tuple[Cell, int, float]:
    """Return the cell for these runs, the number of seeds without a value, and the rounded mean."""
    value, digits = view["value"], view.get("digits", 3)
    values = runs[value].astype(float).dropna()
    if values.empty:
        return Cell(DASH, is_number=True), 0, np.nan

    def rounded(number: float) -> str:
        return f"{number:.0f}" if 10**digits <= abs(number) < 1e6 else f"{number:.{digits}g}"

    against_optimum = "_to_" in value or value in ("relative_error", "optimum")
    marks = STAR * (against_optimum and "best-found" in set(runs["optimum_kind"]))
    marks += DAGGER * bool("seconds" in value and runs["disturbed"].any())
    text = rounded(values.mean()) + (f" ± {rounded(values.std())}" if values.std() > 0 else "")
    text += f" ({len(values)}/{len(runs)})" * (len(values) < len(runs)) + marks
    exact = values.mean() if len(runs) == 1 and not marks else None
    return (
        Cell(text, is_number=True, exact=exact),
        len(runs) - len(values),
        float(rounded(values.mean())),
    )


def _mark_best(entries: list[tuple[Cell, int, float]], best: str) -> list[Cell]:
    """Mark the best cells of a row.

    Cells are ranked first by how many seeds lack a value, so that a mean over only the successful seeds
    cannot beat a mean over all of them.
    """
    ranks = [(lacking, mean * (-1 if best == "max" else 1)) for _, lacking, mean in entries]
    least = min((rank for rank in ranks if not np.isnan(rank[1])), default=None)
    is_contest = best != "none" and len(entries) > 1
    cells = zip(entries, ranks, strict=True)
    return [cell._replace(is_best=is_contest and rank == least) for (cell, *_), rank in cells]


def _notes(cells: list[Cell], seeded: bool) -> str:
    """Return a caption that explains the symbols which occur in `cells`."""
    notes = {
        "/": "(k/n): only k of n seeds have a value.",
        DASH: f"{DASH}: there is no value.",
        STAR: UNPROVEN,
        DAGGER: DISTURBED,
    }
    needed = [note for sign, note in notes.items() if any(sign in cell.text for cell in cells)]
    return " ".join(
        ["Each entry is the mean ± the standard deviation over the seeds."] * bool(seeded) + needed
    )
