"""A study's own tables: one value by rows and columns, with the best of each row marked."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from isqa.report.latex import as_latex, latex_number, latex_row
from isqa.report.views import (
    IDENTITY,
    Rows,
    View,
    groups_of,
    named,
    naming_view,
    selected,
    undetermined,
)
from isqa.runtime.files import atomic, write_text
from isqa.study.config.views import columns_in
from isqa.study.results.storage import Tables, as_text

_LARGER_IS_BETTER = ("accuracy", "auc")
_OVER_SEEDS = {"value": "seconds_to_target", "rows": ["dataset", "problem"], "columns": ["solver"]}
DASH, STAR = "–", "*"


class Cell(NamedTuple):
    """Of `seeds` seeds, `counted` have a value. F* is `unproven` if it is only the best value found."""

    mean: float
    deviation: float
    counted: int
    seeds: int
    unproven: bool
    best: bool = False

    def text(self, number: Callable[[float], str], plus_minus: str = " ± ") -> str:
        if not self.counted:
            return DASH
        spread = plus_minus + number(self.deviation) if self.deviation > 0 else ""
        share = f" ({self.counted}/{self.seeds})" if self.counted < self.seeds else ""
        return number(self.mean) + spread + share + (STAR if self.unproven else "")


class Summary:
    """A key that tells two runs of one cell apart joins the rows, or the columns if it is the method's."""

    def __init__(self, name: str, view: View, rows: Rows, metrics: dict[str, str]) -> None:
        self.name, self.view, self.value = name, view, view.get("value", "seconds_to_target")
        table = selected(rows.runs, view | {"value": self.value})
        self.down, self.across = list(columns_in(view, "rows")), list(columns_in(view, "columns"))
        for key in undetermined(table, IDENTITY, self.down + self.across):
            (
                self.across
                if key in ("method", "variant") and "method" not in self.down
                else self.down
            ).append(key)
        self.columns = list(groups_of(table, self.across))
        best = view.get(
            "best", "max" if metrics.get(self.value, "").lower() in _LARGER_IS_BETTER else "min"
        )
        self.rows = {key: self._row(own, best) for key, own in groups_of(table, self.down).items()}

    def _row(self, runs: pd.DataFrame, best: str) -> list[Cell]:
        cells, parts = [], groups_of(runs, self.across)
        against_optimum = "_to_" in self.value or self.value in ("relative_error", "optimum")
        for own in (parts.get(key, runs[:0]) for key in self.columns):
            values, found = (
                own[self.value].astype(float),
                "best-found" in set(own["optimum_kind"]),
            )
            cells.append(
                Cell(
                    values.mean(), values.std(), values.count(), len(own), against_optimum and found
                )
            )
        # A mean over the seeds that succeeded must not beat one over all of them.
        ranks = [
            (c.seeds - c.counted, float(self.number(c.mean)) * (-1 if best == "max" else 1))
            for c in cells
        ]
        least = min((rank for rank, c in zip(ranks, cells, strict=True) if c.counted), default=None)
        return [
            c._replace(best=best != "none" and r == least)
            for c, r in zip(cells, ranks, strict=True)
        ]

    @property
    def note(self) -> str:
        cells = [cell for row in self.rows.values() for cell in row]
        notes = {
            "Each entry is the mean ± the standard deviation over the seeds.": any(
                c.seeds > 1 for c in cells
            ),
            "(k/n): only k of n seeds have a value.": any(0 < c.counted < c.seeds for c in cells),
            f"{DASH}: there is no value.": any(not c.counted for c in cells),
            f"{STAR}: against the best value found, since F* has no proof.": any(
                c.unproven for c in cells
            ),
        }
        return " ".join(note for note, needed in notes.items() if needed)

    def number(self, value: float) -> str:
        digits = self.view.get("digits", 3)
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value:.{digits}g}"

    def grid(
        self, cell: Callable[[Cell], Any] = lambda cell: cell, escape: Any = str, label: Any = str
    ) -> list[list[Any]]:
        """The header, and then each row."""
        given = self.view.get("labels", {})
        heads = [
            label(given[k]) if k in given else escape(k)
            for k in (*dict.fromkeys(self.down), self.value)
        ]
        header = heads[:-1] + [
            named(self.view, self.across, key, escape, label) or heads[-1] for key in self.columns
        ]
        body = [
            [
                named(self.view, [k], [v], escape, label)
                for k, v in zip(dict.fromkeys(self.down), key, strict=True)
            ]
            + list(map(cell, cells))
            for key, cells in self.rows.items()
        ]
        return [header, *body]

    def write(self, folder: Path) -> list[Path]:
        csv, tex = (folder / f"{self.name}.{suffix}" for suffix in ("csv", "tex"))
        header, *body = self.grid(self._plain)
        with atomic(csv) as scratch:
            as_text(pd.DataFrame(body, columns=header, dtype=object)).to_csv(scratch, index=False)
        first, *lines = map(latex_row, self.grid(self._latex, as_latex, _with_mathematics))
        alignment = "l" * len(dict.fromkeys(self.down)) + "r" * len(self.columns)
        parts = [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            first,
            r"\midrule",
            *lines,
            r"\bottomrule",
        ]
        parts += [
            rf"\multicolumn{{{len(alignment)}}}{{p{{0.6\linewidth}}}}{{\footnotesize {as_latex(self.note)}}}"
        ] * bool(self.note)
        write_text(tex, "\n".join([*parts, "\\end{tabular}\n"]))
        return [csv, tex]

    def _plain(self, cell: Cell) -> Any:
        """A lone number stays a number."""
        return (
            cell.mean
            if cell.counted == cell.seeds == 1 and not cell.unproven
            else cell.text(self.number)
        )

    def _latex(self, cell: Cell) -> str:
        text = cell.text(lambda value: latex_number(self.number(value)), r" $\pm$ ")
        text = text.replace(DASH, "--")
        return rf"\textbf{{\boldmath {text}}}" if cell.best else text


def _with_mathematics(label: str) -> str:
    parts = re.split(r"(\$[^$]+\$)", label)
    return "".join(
        part if k % 2 else " ".join(map(as_latex, part.split(" "))) for k, part in enumerate(parts)
    )


def summaries(tables: Tables) -> list[Summary]:
    """Those that the study asks for. A user's grid with seeds and no table gets the time to the target."""
    content, found = tables.study.get("content", {}), []
    if len(tables.runs):
        seeded = tables.runs["replicate"].any() and not tables.study["paper_grid"]
        usual = {"seconds-over-seeds": _OVER_SEEDS} if seeded else {}
        rows = Rows(tables)
        for name, view in (content.get("tables") or usual).items():
            with naming_view("tables", name):
                found.append(Summary(name, view, rows, content.get("metrics", {})))
    return found
