"""The race's rules: each solver is timed at its loosest tolerance that reaches the target."""

import math
from statistics import median
from typing import Any

from threadpoolctl import threadpool_limits

from isqa.runtime.threads import limited_to
from isqa.study.config.outside import OURS
from isqa.study.running.judge import Judge, relative_error
from isqa.study.running.measure import Repeat, Tell, row_of
from isqa.study.running.outside import Start, fitted
from isqa.study.running.waiting import Waiting

Row = dict[str, float]

SET_UP_SECONDS = 600.0
_RUNGS = [10 ** (-half / 2) for half in range(27)]  # The tolerances, from 1 to 1e-13.
_BEATEN = 1.5  # A peer is stopped once one fit takes this many times the fastest peer's.
_OUTRUN = 12.0  # Or this many times ours.
_REPEATED_BELOW = 5.0  # Seconds. A longer fit varies little, and is timed once.
_LEAST_PATIENCE = 0.5  # Seconds, below which stopping a peer would save nothing.
_MACHINE = ("isqa", "source_hash", "python", "numpy", "scipy", "numba", "llvmlite", "processor")


def patience_after(records: list[dict[str, Any]], budget: float) -> float:
    """The seconds that one fit may take, given the earlier entrants' records, of which ours is first."""
    patience = max(budget, SET_UP_SECONDS)
    for row in (row for row in map(race_row, records) if row["status"] == "finished"):
        patience = min(patience, max(_BEATEN * row["seconds"], _LEAST_PATIENCE))
        if row["solver"] == OURS:  # No peer is stopped before it has lost.
            allowed = min(budget, max(_OUTRUN * row["seconds"], _LEAST_PATIENCE))
            patience = max(allowed, _BEATEN * row["seconds"])
    return patience


def run_race(start: Start, judge: Judge, limits: dict[str, Any], ours: bool, tell: Tell) -> None:
    """Each repeat has one row: a fit at that tolerance."""

    def attempt(tol: float, blas: int | None = None, patience: float = limits["patience"]) -> Row:
        tell(float(patience))
        with threadpool_limits(blas, "blas"):
            waiting = Waiting()
            iterate = fitted(start, tol)
            disturbed = waiting.is_too_long()
        tell(SET_UP_SECONDS)
        with limited_to(None):  # BLAS's threads would still be spinning during the next fit.
            row = row_of(1, iterate, judge)
        return row | {
            "error": relative_error(row["objective"], judge.optimum),
            "disturbed": disturbed,
        }

    def repeated(first: Row, blas: int | None = None) -> list[Row]:
        again = (limits["repeats"] - 1) * (first["seconds"] < _REPEATED_BELOW)
        return [first, *(attempt(first["tol"], blas, SET_UP_SECONDS) for _ in range(again))]

    for tol in _RUNGS:
        if (row := attempt(tol))["error"] <= limits["target"]:
            # The first fit on all the data may compile kernels that the small warm-up did not need.
            row = attempt(tol) if tol == _RUNGS[0] else row
            break
    else:
        return tell((0, Repeat("stalled", [row], note=f"its error stayed at {row['error']:.0e}")))
    rows = repeated(row)
    # We call BLAS on one thread at a time, so a peer gets that too if it is faster with it.
    if not ours and (serial := attempt(tol, 1, SET_UP_SECONDS))["error"] <= limits["target"]:
        rows = min(rows, repeated(serial, 1), key=lambda own: median(r["seconds"] for r in own))
    if ours:
        proofs = repeated(attempt(limits["target"]))
        rows[0]["seconds_to_proof"] = median(proof["seconds"] for proof in proofs)
    for number, row in enumerate(rows):
        tell((number, Repeat("converged", [row], disturbed=bool(row.pop("disturbed")))))


def race_row(record: dict[str, Any]) -> dict[str, Any]:
    """An entrant's row of the table `race`."""
    keys, facts, repeats = record["keys"], record["facts"], record["repeats"]
    status, note, trace = (repeats[0][key] for key in ("status", "note", "trace"))
    words = {"converged": "finished", "hung": "stopped", "not-installed": "not installed"}
    row = {key: keys[key] for key in ("dataset", "problem", "C")} | {"solver": keys["method"]}
    row["status"] = words.get(status) or (f"it failed: {note}" if status == "crashed" else note)
    row["version"] = facts["libraries"].partition("==")[2]
    times = [r["trace"]["seconds"][0] for r in repeats if status == "converged"] or [math.nan]
    row["seconds"] = facts["patience"] if status == "hung" else median(times)
    row |= {"fastest": min(times), "slowest": max(times)}
    row["disturbed"] = any(repeat.get("disturbed") for repeat in repeats)
    for key in ("tol", "error", "seconds_to_proof"):
        row[key] = trace.get(key, [math.nan])[0] if status == "converged" else math.nan
    return row | {
        key: facts[key] for key in (*_MACHINE, "threads", "commit", "date") if key in facts
    }
