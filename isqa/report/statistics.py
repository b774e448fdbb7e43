"""Builds the tables that every study gets. A run's replicates and repeats are pooled."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isqa.report.curves import case_title
from isqa.report.rows import Rows
from isqa.report.table import DAGGER, DASH, DISTURBED, STAR, UNPROVEN, Cell, Table, number
from isqa.study.config.layout import CASE, LEVELS, NO_DATA, RUN, file_key
from isqa.study.results.statistics import ENDED_WELL, acceptance, labels

_STOP_REASONS = {
    "converged": "target",
    "max_iter": "iterations",
    "max_time": "time",
    "stalled": "a stall",
}
_MAIN_COLUMNS = {
    "runs": [*RUN, "repeat", "status", "iterations", "seconds", "relative_error"],
    "acceptance": [*RUN, "iterations", "first_try_share", "max_adjustments"],
    "accuracy": [*RUN, "level", "reached", "seconds", "fastest", "slowest"],
    "claims": ["claim", "dataset", "verdict", "replicates", "agreeing", "paper", "measured"],
    "measures": ["dataset", "measure", "unit", "relation", "bound", "mean", "least", "most"],
    "race": [*CASE, "solver", "status", "seconds", "ratio"],
}


class Case(NamedTuple):
    """The tables for one data set, problem and C."""

    title: str
    dataset: str
    tables: list[Table]


def cases(rows: Rows) -> Iterator[Case]:
    """Yield the tables of times and of step acceptance for each data set, problem and C."""
    if rows.tables.runs.empty:
        return
    steps = acceptance(rows.with_one_C(rows.tables.iterations).assign(replicate=0))
    steps_of = dict(iter(steps.assign(solver=labels(steps)).groupby(CASE)))
    for case, runs in rows.repeats.groupby(CASE, sort=False):
        name, is_proven = file_key(case_title(*case), case), set(runs["optimum_kind"]) == {"proven"}
        tables = [_times_table(f"times-{name}", rows, runs, is_proven)]
        tables += [_steps_table(f"steps-{name}", rows, steps_of[case])] if case in steps_of else []
        yield Case(
            case_title(*case) + " (against the best value found)" * (not is_proven), case[0], tables
        )


def _levels(runs: pd.DataFrame) -> dict[str, str]:
    """Map each error level, down to the target, to the column of the seconds taken to reach it."""
    target = runs["target"].max()
    levels = {name: f"seconds_to_{name}" for name, level in LEVELS.items() if level > 1.01 * target}
    name = np.format_float_scientific(target, 3, trim="-", exp_digits=1)
    if (residual := runs.reindex(columns=["residual_target"]).max().iloc[0]) > 0:
        name = f"a residual of {residual:g}"
    return levels | {name: "seconds_to_target"}


def _median(seconds: pd.Series) -> float:
    """Return the median time. A run that never reached the level counts as infinitely slow."""
    return float(seconds.fillna(np.inf).median())


def _dagger(run: pd.DataFrame) -> str:
    return DAGGER * bool(run["disturbed"].any())


def _times_table(name: str, rows: Rows, runs: pd.DataFrame, is_proven: bool) -> Table:
    body, reasons = [], _STOP_REASONS | ({} if is_proven else {"converged": "its own test"})
    for solver, own in runs.groupby("solver", sort=False):
        counts = own["status"].replace(reasons).value_counts(sort=False)
        ended = ", ".join(
            f"{reason} ({n})" if n < len(own) else reason for reason, n in counts.items()
        )
        row: dict[str, Any] = {"Method": rows.name(solver)}
        row["Ended on"] = Cell(
            ended, style="" if own["status"].isin(ENDED_WELL).all() else "differs"
        )
        formats = {"iterations": ".10g", "relative_error": ".1e"}
        for column, form in (formats | dict.fromkeys(rows.tables.study["metrics"], ".4g")).items():
            values = own[column].astype(float).dropna() if column in own else []
            heading = {"iterations": "Iterations", "relative_error": "Last error"}.get(
                column, column
            )
            row[heading] = number(np.median(values) if len(values) else np.nan, form)
        for level, column in _levels(runs).items():
            reached = own[column].dropna()
            details = [f"{reached.min():.3g}–{reached.max():.3g}"] * (len(reached) > 1)
            details += [f"{len(reached)} of {len(own)}"] * (0 < len(reached) < len(own))
            row[f"Seconds to {level}"] = number(
                _median(own[column]), ".3g", ", ".join(details), _dagger(own)
            )
        body.append(row)
    caption = (
        "Each number is the median over the replicates and repeats. In brackets are the range of those "
        "that reached an error, and how many did if not all. One that did not counts as the slowest. "
        f"The last column is for the target.{f' {DISTURBED}' * bool(_dagger(runs))}"
    )
    return Table.of(name, "Seconds to each relative error", body, caption)


def _steps_table(name: str, rows: Rows, steps: pd.DataFrame) -> Table:
    body = [
        {
            "Method": rows.name(run["solver"]),
            "Iterations": number(run["iterations"], "d"),
            "First try accepted": number(run["first_try_share"], ".2%"),
            "Most adjustments": number(run["max_adjustments"], "d"),
            "Iterations, by their adjustments": ", ".join(
                f"{times} with {count}" for count, times in json.loads(run["histogram"]).items()
            ),
        }
        for run in steps.to_dict("records")
    ]
    caption = "The iterations of all replicates are added up. An adjustment shortens the step or changes H."
    return Table.of(name, "Step acceptance", body, caption)


def winners(rows: Rows) -> Table:
    """Return the table of the fastest solver and the runner-up on each problem."""
    body = [
        {"Problem": case_title(*case)} | _winner(rows, runs)
        for case, runs in rows.repeats.groupby(CASE, sort=False)
    ]
    text = " ".join(str(cell) for row in body for cell in list(row.values())[1:])
    notes = [
        "The median seconds to the target, or to the least error that some method reached if none got "
        "that far. The last column has the runner-up's time over the winner's."
    ]
    notes += [note for sign, note in {STAR: UNPROVEN, DAGGER: DISTURBED}.items() if sign in text]
    return Table.of("winners", "Which method wins", body, " ".join(notes))


def _winner(rows: Rows, runs: pd.DataFrame) -> dict[str, Cell]:
    """Compare the solvers at the smallest error level where some solver's median time is finite."""
    headings = ["Relative error", "Fastest", "Seconds", "Runner-up", "Times as long"]
    cells = [number(np.nan), Cell("none got anywhere"), number(np.nan), Cell(DASH), number(np.nan)]
    for k, (level, column) in enumerate(reversed(_levels(runs).items())):
        groups = dict(iter(runs.groupby("solver", sort=False)))
        times = sorted(
            (_median(own[column]), place, s) for place, (s, own) in enumerate(groups.items())
        )
        (seconds, _, first), *others = [time for time in times if np.isfinite(time[0])] or times[:1]
        if np.isfinite(seconds):
            star = STAR * ("best-found" in set(runs["optimum_kind"]))
            cells[0] = Cell(level + star, "short of the target" * (k > 0), is_number=True)
            cells[1:3] = Cell(rows.name(first)), number(seconds, mark=_dagger(groups[first]))
            cells[3] = Cell("no other got there") if len(times) > 1 else cells[3]
            for second_seconds, _, second in others[:1]:
                ratio = second_seconds / seconds if seconds else np.nan
                cells[3:] = Cell(rows.name(second)), number(ratio, mark=_dagger(groups[second]))
            break
    return dict(zip(headings, cells, strict=True))


def facts(rows: Rows) -> Iterator[Table]:
    """Yield the table of data sets and the table of optima."""
    runs = rows.tables.runs
    data = [
        {
            "Name": Cell(name := run["dataset"], rows.kinds[name], style=rows.kinds[name]),
            **{key.title(): number(run[key], "d") for key in ("rows", "columns", "nonzeros")},
            "Replicates": number(rows.seeds[name], "d"),
            "Origin": run["origin"],
            "SHA-256": run["data_sha256"][:12],
        }
        for run in runs[runs["dataset"] != NO_DATA].drop_duplicates("dataset").to_dict("records")
    ]
    yield from [Table.of("data", "Data", data, "As in the first replicate.")] if data else []
    optima = [
        {
            **{"Data": run["dataset"], "Problem": run["problem"], "C": number(run["C"], "g")},
            **{"Seed": number(run["seed"], "d"), "F*": number(run["optimum"], ".12g")},
            "Relative duality gap": number(run["optimum_gap"], ".0e")
            if run["optimum_kind"] == "proven"
            else Cell("none: the best value found", is_number=True),
        }
        for run in runs.drop_duplicates([*CASE, "optimum"]).to_dict("records")
    ]
    yield Table.of(
        "optima", "Optima", optima, "Seeds that share an optimum are listed once.", keys=3
    )


def stored(rows: Rows) -> Iterator[Table]:
    """Yield the main columns of each stored table, to be saved as LaTeX. The page shows only the race."""
    tables = rows.tables
    main = _MAIN_COLUMNS | {"runs": [*_MAIN_COLUMNS["runs"], *tables.study["metrics"]]}
    if len(tables.runs) and (tables.runs["optimum_kind"] != "proven").any():
        main["runs"].append("optimum_kind")
    for name, table in tables.small.items():
        table = table.reindex(columns=main.get(name))
        if "replicate" in table and not table["replicate"].any():
            table = table.drop(columns="replicate")
        header = [Cell(c, is_number=table[c].dtype.kind in "iuf") for c in table]
        body = [list(map(_cell, row)) for row in table.itertuples(index=False, name=None)]
        keys = sum(
            column in (*RUN, "repeat", "level", "claim", "measure", "solver") for column in table
        )
        yield Table(f"tables/{name}", name, header, body, keys=keys)


def _cell(value: Any) -> Cell:
    if pd.isna(value) or isinstance(value, str | bool):
        return Cell(DASH if pd.isna(value) else str(value))
    return number(value, ".0f" if float(value).is_integer() and abs(value) < 1e9 else ".4g")
