"""From records to tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from isqa._files import read_json
from isqa.study.claims import judge_claims
from isqa.study.layout import RECORD_FORMAT
from isqa.study.statistics import KEYS, acceptance, first_within
from isqa.study.storage import Tables

LEVELS = {f"1e-{digits}": 10.0**-digits for digits in (1, 2, 4, 6, 8)}
_TRACE = ["iteration", "seconds", "objective", "step_size", "adjustments", "relative_error"]


def collect(
    records: list[Path], description: dict[str, Any], theory: Path | None, races: list[Path]
) -> Tables:
    traces, rows = [], []
    for path in records:
        record = read_json(path, RECORD_FORMAT)
        keys, facts = record["keys"], record["facts"]
        for repeat, run in enumerate(record["repeats"]):
            trace = pd.DataFrame(run["trace"]).assign(**keys, repeat=repeat)
            trace["relative_error"] = (trace["objective"] - facts["optimum"]) / abs(
                facts["optimum"]
            )
            traces.append(trace.astype({"T": "Int64", "step_size": float, "model_value": float}))
            rows.append(
                {**keys, "repeat": repeat, "status": run["status"], **_summary(trace), **facts}
            )
    first = [*KEYS, "repeat"]
    iterations = pd.concat(traces or [pd.DataFrame(columns=first + _TRACE)], ignore_index=True)
    iterations = iterations[first + [name for name in iterations if name not in first]]
    runs = pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*first, "status"])
    runs["T"] = runs["T"].astype("Int64")
    claims = judge_claims(
        iterations if description["paper_grid"] else iterations[:0], runs, description
    )
    stored = read_json(theory, RECORD_FORMAT) if theory else {}
    extras = {name: pd.DataFrame(columns) for name, columns in stored.items()}
    if races:
        extras["race"] = _race_table([read_json(path, RECORD_FORMAT) for path in races])
    return Tables(description, iterations, runs, acceptance(iterations), claims, extras)


def _race_table(records: list[dict[str, Any]]) -> pd.DataFrame:
    """`ratio` is a solver's time over ours. For one that was stopped, both are lower bounds."""
    table = pd.DataFrame([row | record["facts"] for record in records for row in record["rows"]])
    table = table.reindex(columns=dict.fromkeys([*table, "seconds", "seconds_to_proof"]))
    contest = [table[key] for key in ("dataset", "problem", "C")]
    ours = table["seconds"].where(table["solver"] == "isqa").groupby(contest).transform("first")
    return table.assign(ratio=table["seconds"] / ours)


def _summary(trace: pd.DataFrame) -> dict[str, Any]:
    last = trace.iloc[-1]
    summary = {"iterations": int(last["iteration"]), "seconds": last["seconds"]}
    summary["relative_error"] = last["relative_error"]
    for name, level in LEVELS.items():
        reached = first_within(trace, level)
        summary[f"iterations_to_{name}"] = reached["iteration"].min()
        summary[f"seconds_to_{name}"] = reached["seconds"].min()
    return summary
