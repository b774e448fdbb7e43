"""Results of studies up to version 0.3. Those of the key `race` open, but are not run again."""

from __future__ import annotations

import math
from statistics import median
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_CASE = ["dataset", "problem", "C"]
_MACHINE = ("isqa", "source_hash", "python", "numpy", "scipy", "numba", "llvmlite", "processor")
_STATUS = {"converged": "finished", "hung": "stopped", "not-installed": "not installed"}


def content_of(study: dict[str, Any]) -> dict[str, Any]:
    """The study file of stored results, without any `race`. It is empty if it had nothing else to run."""
    content = dict(study.get("content") or {})
    had_race = content.pop("race", None) is not None
    return (
        {}
        if had_race and content.keys().isdisjoint(["methods", "peers", "experiments"])
        else content
    )


def upgraded_table(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if (
        "method" in table and "replicate" not in table
    ):  # Version 0.1 had one seed, and always a proof.
        table.insert(min(3, table.shape[1]), "replicate", 0)
        table = table.assign(optimum_kind="proven") if name == "runs" else table
    if name in ("runs", "race") and "disturbed" not in table:  # Version 0.3 began to measure it.
        table = table.assign(disturbed=False)
    return table


def race_rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows that a record adds to the table `race`. An ordinary run adds none."""
    if "rows" in record:  # Version 0.1 kept a data set's whole race in one record.
        return [row | record["facts"] for row in record["rows"]]
    if "race" not in record.get("facts", ()):
        return []
    keys, facts, repeats = record["keys"], record["facts"], record["repeats"]
    status, note, trace = (repeats[0][key] for key in ("status", "note", "trace"))
    row = {key: keys[key] for key in _CASE} | {"solver": keys["method"]}
    row["status"] = _STATUS.get(status) or (f"it failed: {note}" if status == "crashed" else note)
    row["version"] = facts["libraries"].partition("==")[2]
    times = [r["trace"]["seconds"][0] for r in repeats if status == "converged"] or [math.nan]
    row["seconds"] = facts["patience"] if status == "hung" else median(times)
    row |= {"fastest": min(times), "slowest": max(times)}
    row["disturbed"] = any(repeat.get("disturbed") for repeat in repeats)
    for key in ("tol", "error", "seconds_to_proof"):
        row[key] = trace.get(key, [math.nan])[0] if status == "converged" else math.nan
    return [row | {k: facts[k] for k in (*_MACHINE, "threads", "commit", "date") if k in facts}]


def race_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """`ratio` is a solver's time over isqa's. For one that was stopped, both are lower bounds."""
    import pandas as pd

    table = pd.DataFrame(rows)
    times = ["seconds", "fastest", "slowest", "seconds_to_proof"]
    table = table.reindex(columns=list(dict.fromkeys([*table, *times])))
    contest = [table[key] for key in _CASE]
    ours = table["seconds"].where(table["solver"] == "isqa").groupby(contest).transform("first")
    table["disturbed"] = table["disturbed"].eq(True) if "disturbed" in table else False
    return table.assign(ratio=table["seconds"] / ours)
