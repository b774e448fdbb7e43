"""From records to tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from isqa._files import naming_damage, read_json
from isqa.study import statistics
from isqa.study.claims import judge_claims
from isqa.study.layout import INSTANCE, KEYS, RECORD_FORMAT
from isqa.study.provenance import versions
from isqa.study.storage import Tables

_TRACE = ["iteration", "seconds", "passes", "objective", "step_size", "adjustments"]
_COUNTS = ["iterations", "iteration", "adjustments", "inner_iterations", "nonzeros"]


def collect(
    records: list[Path], description: dict[str, Any], theory: Path | None, races: list[Path]
) -> Tables:
    traces, rows, solutions = [], [], []
    for path in records:
        record = read_json(path, RECORD_FORMAT)
        with naming_damage(path):
            keys, facts = record["keys"], record["facts"]
            for repeat, run in enumerate(record["repeats"]):
                trace = pd.DataFrame(
                    run["trace"], columns=list(dict.fromkeys([*_TRACE, *run["trace"]])), dtype=float
                )
                trace["relative_error"] = (trace["objective"] - facts["optimum"]) / abs(
                    facts["optimum"]
                )
                summary = _summary(trace, run["status"], facts["target"], description["metrics"])
                outcome = {"repeat": repeat, "status": run["status"], "note": run["note"]}
                rows.append(keys | outcome | summary | facts)
                traces += [trace.assign(**keys, repeat=repeat)] if len(trace) else []
                solutions += [keys | run["x"]] if "x" in run else []
    extras = _theory_tables(theory) if theory else {}
    if races:
        extras["race"] = _race_table([row for path in races for row in _race_rows(path)])
    return derived(
        description | {"versions": versions(rows)},
        _ordered(pd.concat(traces or [pd.DataFrame()]), ["repeat", *_TRACE, "relative_error"]),
        _ordered(pd.DataFrame(rows), ["repeat", "status", "note"]),
        _ordered(pd.DataFrame(solutions), ["size", "index", "value"]),
        extras,
    )


def derived(
    study: dict[str, Any],
    iterations: pd.DataFrame,
    runs: pd.DataFrame,
    solutions: pd.DataFrame,
    extras: dict[str, pd.DataFrame],
) -> Tables:
    """What was measured, with the statistics and verdicts that follow from it."""
    claims = judge_claims(iterations if study["paper_grid"] else iterations[:0], runs, study)
    figures = (
        statistics.acceptance(iterations),
        statistics.accuracy(runs),
        statistics.profiles(runs),
    )
    return Tables(study, iterations, solutions, runs, *figures, claims, extras)


def _ordered(table: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    table = table.reindex(columns=list(dict.fromkeys([*KEYS, *first, *table])))
    counts = {name: "Int64" if table[name].hasnans else int for name in _COUNTS if name in table}
    return table.astype(counts | {"T": "Int64"}).reset_index(drop=True)


def _summary(trace: pd.DataFrame, status: str, target: float, metrics: list[str]) -> dict[str, Any]:
    """A run that fell below the bound on F* has reached nothing."""
    last = trace.iloc[-1] if len(trace) else {}
    summary = {name: last.get(column, np.nan) for column, name in statistics.COSTS.items()}
    summary |= {name: last.get(name, np.nan) for name in ("relative_error", *metrics)}
    errors, costs = trace["relative_error"].to_numpy(), trace[list(statistics.COSTS)].to_numpy()
    for name, level in (statistics.LEVELS | {"target": target}).items():
        reached = costs[(errors <= level) & (status != "below-bound")]
        for k, cost in enumerate(statistics.COSTS.values()):
            summary[f"{cost}_to_{name}"] = reached[0, k] if len(reached) else np.nan
    return summary


def _theory_tables(path: Path) -> dict[str, pd.DataFrame]:
    record = read_json(path, RECORD_FORMAT)
    with naming_damage(path):
        return {name: pd.DataFrame(record[name]) for name in ("theory", "eta")}


def _race_rows(path: Path) -> list[dict[str, Any]]:
    record = read_json(path, RECORD_FORMAT)
    with naming_damage(path):
        return [row | record["facts"] for row in record["rows"]]


def _race_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """`ratio` is a solver's time over ours. For one that was stopped, both are lower bounds."""
    table = pd.DataFrame(rows)
    times = ["seconds", "fastest", "slowest", "seconds_to_proof"]
    table = table.reindex(columns=list(dict.fromkeys([*table, *times])))
    contest = [table[key] for key in INSTANCE]
    ours = table["seconds"].where(table["solver"] == "isqa").groupby(contest).transform("first")
    return table.assign(ratio=table["seconds"] / ours)
