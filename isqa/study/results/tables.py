"""Building a study's tables from the records of its runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from isqa.migrations.results import race_rows, race_table
from isqa.runtime.files import naming_damage, read_json
from isqa.study.config.design import Design
from isqa.study.config.layout import CALLS, COSTS, INSTANCE, KEYS, LEVELS, RECORD_FORMAT, RUN
from isqa.study.results import statistics
from isqa.study.results.league import league
from isqa.study.results.storage import Tables
from isqa.study.results.verdicts import verdicts
from isqa.study.running.judge import relative_error
from isqa.study.running.provenance import versions

_TRACE = ["iteration", "seconds", "passes", "objective", "step_size", "adjustments"]
_COUNTS = ["iterations", "iteration", "adjustments", "inner_iterations", "nonzeros"]


def collect(
    paths: list[Path], description: dict[str, Any], design: Design, folder: Path | None = None
) -> Tables:
    """Read the records at `paths`, and build all tables. `folder` holds the user's rules for claims."""
    traces, rows, solutions, entrants = [], [], [], []
    extras: dict[str, pd.DataFrame] = {}
    computed = [name for own in design.get("computed", {}).values() for name in own["tables"]]
    for path in paths:
        record = read_json(path, RECORD_FORMAT)
        with naming_damage(path):
            if own := race_rows(record):
                entrants += own
            elif all(name in computed for name in record) and record:
                extras |= {name: pd.DataFrame(columns) for name, columns in record.items()}
            else:
                for trace, row, solution in _repeats(record, _scores(description)):
                    traces += [trace] if len(trace) else []
                    solutions += [solution] if solution else []
                    rows.append(row)
    return derived(
        description | {"versions": versions(rows), "least_errors": True},
        _ordered(pd.concat(traces or [pd.DataFrame()]), ["repeat", *_TRACE, "relative_error"]),
        _ordered(pd.DataFrame(rows), ["repeat", "status", "note", "disturbed"]),
        _ordered(pd.DataFrame(solutions), ["size", "index", "value"]),
        extras | ({"race": race_table(entrants)} if entrants else {}),
        design,
        folder,
    )


def _repeats(record: dict[str, Any], metrics: list[str]) -> Iterator[tuple[Any, Any, Any]]:
    """Yield each repeat's trace, its row of `runs`, and its row of `solutions` if it has one."""
    keys, facts = {"replicate": 0} | record["keys"], {"optimum_kind": "proven"} | record["facts"]
    for repeat, run in enumerate(record["repeats"]):
        columns = list(dict.fromkeys([*_TRACE, *run["trace"]]))
        trace = pd.DataFrame(run["trace"], columns=columns, dtype=float)
        trace["relative_error"] = relative_error(trace["objective"], facts["optimum"])
        row = keys | {"repeat": repeat, "status": run["status"], "note": run["note"]}
        row["disturbed"] = run.get("disturbed", False)
        row["peak_memory"] = np.float64(run.get("peak_memory"))
        row |= _summary(trace, facts | row, metrics) | facts
        traced = pd.DataFrame(keys | {"repeat": repeat, "seed": facts["seed"]}, trace.index)
        yield pd.concat([trace, traced], axis=1), row, "x" in run and keys | run["x"]


def _scores(study: dict[str, Any]) -> list[str]:
    """Return the columns of the trace whose final value goes into `runs`."""
    return list(dict.fromkeys([*study["metrics"], "objective", "stationarity"]))


def _with_best_found(
    iterations: pd.DataFrame, runs: pd.DataFrame, scores: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Replace each unproven F* by the least F found by any run or by its own solve, and update the errors."""
    if not len(runs) or not (unproven := runs["optimum_kind"] == "best-found").any():
        return iterations, runs
    iterations, rows = iterations.copy(), runs.to_dict("index")
    of_instance = iterations.groupby(INSTANCE).indices
    for instance, own in runs[unproven].groupby(INSTANCE):
        traces = iterations.iloc[of_instance.get(instance, [])]
        best = np.nanmin([*own["optimum"], traces["objective"].min()])
        traces = traces.assign(relative_error=relative_error(traces["objective"], best))
        iterations.loc[traces.index, "relative_error"] = traces["relative_error"]
        of_run = traces.groupby([*RUN, "repeat"]).indices
        for row in map(rows.__getitem__, own.index):
            trace = traces.iloc[of_run.get(tuple(row[key] for key in (*RUN, "repeat")), [])]
            row |= _summary(trace.astype({"iteration": float}), row, scores)
            row["optimum"] = best
    return iterations, pd.DataFrame(rows.values()).astype(runs.dtypes.to_dict())


def derived(
    study: dict[str, Any],
    iterations: pd.DataFrame,
    runs: pd.DataFrame,
    solutions: pd.DataFrame,
    extras: dict[str, pd.DataFrame],
    design: Design,
    folder: Path | None = None,
) -> Tables:
    """Return `Tables` with the measured tables, and the statistics and verdicts computed from them."""
    iterations, runs = _with_best_found(iterations, runs, _scores(study))
    runs = statistics.without_restarts(runs)
    extras = {
        name: table
        for name, table in extras.items()
        if name not in ("claims", "measures", "league")
    }
    extras |= {} if (ranking := league(runs, design)) is None else {"league": ranking}
    extras |= verdicts(runs, iterations, study, design, folder)
    figures = (
        statistics.acceptance(iterations),
        statistics.accuracy(runs),
        statistics.profiles(runs),
    )
    return Tables(study, iterations, solutions, runs, *figures, extras)


def summed_up_again(tables: Tables) -> pd.DataFrame:
    """Return `runs` with its summary columns recomputed from `iterations`."""
    traces, rows = tables.iterations.groupby([*RUN, "repeat"]).indices, []
    for run in tables.runs.to_dict("records"):
        trace = tables.iterations.iloc[traces.get(tuple(run[k] for k in (*RUN, "repeat")), [])]
        errors = relative_error(trace["objective"], run["optimum"])
        trace = trace.assign(relative_error=errors).astype({"iteration": float})
        rows.append(run | _summary(trace, run, _scores(tables.study)))
    return statistics.without_restarts(pd.DataFrame(rows, columns=tables.runs.columns))


def _ordered(table: pd.DataFrame, first: list[str]) -> pd.DataFrame:
    """Put the key columns and `first` at the front, and set the types of the numeric columns."""
    table = table.reindex(columns=list(dict.fromkeys([*KEYS, *first, *table])))
    counts = {name: "Int64" if table[name].hasnans else int for name in _COUNTS if name in table}
    floats = {name: float for name in ("optimum_gap", "C_multiple") if name in table}
    return table.astype(counts | floats | {"T": "Int64"}).reset_index(drop=True)


def _summary(trace: pd.DataFrame, run: dict[Any, Any], metrics: list[str]) -> dict[str, Any]:
    """Summarise a trace: its final costs, error and metrics, and its costs to each error level.

    A run that fell below the bound on F* reaches no level. A solver that is restarted for each tolerance
    is credited with its most accurate restart, and at each level with its cheapest.
    """
    status, residual = run["status"], run.get("residual_target", np.nan)
    last = best = trace.iloc[-1] if len(trace) else {}
    if "tol" in trace and status != "not-finite" and len(restarts := trace[trace["tol"] > 0]):
        best = restarts.sort_values("relative_error", kind="stable").iloc[0]
    summary = {name: last.get(column, np.nan) for column, name in COSTS.items()}
    summary |= {name: best.get(name, np.nan) for name in ("relative_error", *metrics)}
    errors, costs = trace["relative_error"].to_numpy(), trace[list(COSTS)].to_numpy()
    within = {name: errors <= level for name, level in (LEVELS | {"target": run["target"]}).items()}
    if residual > 0:
        within["target"] = trace.reindex(columns=["stationarity"]).to_numpy()[:, 0] <= residual
    spent = trace[within["target"]].iloc[0] if within["target"].any() else last
    summary |= {name: spent.get(name, np.nan) for name in CALLS}
    for name, is_within in within.items():
        reached = costs[is_within & (status != "below-bound")]
        for k, cost in enumerate(COSTS.values()):
            summary[f"{cost}_to_{name}"] = reached[:, k].min() if len(reached) else np.nan
    return summary
