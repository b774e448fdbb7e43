"""The record of one run: the trace of every repeat, and all that is needed to interpret and redo it."""

import math
import shutil
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from isqa.datasets.readers import cache
from isqa.runtime.files import write_json
from isqa.study.config.layout import RECORD_FORMAT
from isqa.study.config.metrics import built_in, last_changes, support_settled
from isqa.study.running.judge import is_below_the_bound
from isqa.study.running.measure import Repeat
from isqa.study.running.provenance import commit, provenance
from isqa.study.running.reads import Opened
from isqa.study.running.trial import Trial


class Record:
    """A run's record, which is filled from the messages of `trial`. `ranks` is the number of MPI ranks."""

    def __init__(self, trial: Trial, ranks: int = 1) -> None:
        self.trial, self.ranks = trial, ranks
        self.words: dict[str, Any] = {"algorithm": "", "strategy": "", "T": None, "choices": ""}
        self.repeats: list[Repeat] = []
        self.opened: list[Opened] = []
        self.silence: float | None = None

    def receive(self, message: Any) -> None:
        """Take in one message from the trial.

        A dictionary describes the method, an `Opened` is a file that it used, and a float is the timeout
        for further messages. A pair holds a repeat's number and a `Repeat` with its new rows and its
        status.
        """
        if isinstance(message, dict):
            self.words |= message
        elif isinstance(message, Opened):
            self.opened.append(message)
        elif isinstance(message, float):
            self.silence = message
        else:
            number, update = message
            self.repeats.extend(Repeat() for _ in range(number + 1 - len(self.repeats)))
            self.repeats[number].rows += update.rows
            self.repeats[number] = replace(update, rows=self.repeats[number].rows)

    def fail(self, status: str, note: str) -> None:
        """Give the first unfinished repeat, if there is one, this status and note."""
        finished = sum(repeat.status != "running" for repeat in self.repeats)
        if finished < self.trial.limits["repeats"]:
            self.receive((finished, Repeat(status, note=note)))

    def write(self, path: str) -> None:
        """Write the record as JSON, and delete the run's checkpoints."""
        trial, description = self.trial, dict(self.words)
        task, limits, stored = trial.task, trial.limits, cache.facts_of(trial.data)
        keys = {"dataset": trial.name, "problem": task.problem_title, "C": trial.best["C"]}
        keys |= {"replicate": task.replicate, "method": task.method, "variant": task.variant}
        keys |= {key: description.pop(key) for key in ("algorithm", "strategy", "T")}
        facts = {
            "C_multiple": None if "use" in task.problem else task.problem.get("C_multiple"),
            **{key: trial.best[key] for key in ("optimum", "optimum_gap", "optimum_kind")},
            **{key: limits[key] for key in ("target", "seed")},
            **({"residual_target": limits["residual"]} if "residual" in limits else {}),
            "max_iter": limits["budget"]["iterations"],
            "max_time": limits["budget"]["seconds"],
            **description,
            **provenance(),
            "commit": commit(),
            "date": datetime.now(UTC).date().isoformat(),
            "ranks": self.ranks,
            "libraries": " ".join(f"{k}=={v}" for k, v in trial.uses["libraries"].items()),
            "files": " ".join(f"{k}@{v[:12]}" for k, v in trial.uses["files"].items()),
            **{key: stored[key] for key in ("rows", "columns", "nonzeros", "origin")},
            "data_sha256": stored["sha256"],
        }
        settled = [
            name for name, kind in limits["metrics"].items() if built_in(kind) is support_settled
        ]
        repeats = [
            _stored(self._checked(repeat), settled, keep_x=not k)
            for k, repeat in enumerate(self.repeats)
        ]
        write_json(path, {"keys": keys, "facts": facts, "repeats": repeats}, RECORD_FORMAT)
        shutil.rmtree(trial.saves, ignore_errors=True)

    def _checked(self, repeat: Repeat) -> Repeat:
        """Flag a repeat whose F fell below the bound on F*, and drop the peak memory of a program."""
        if isinstance(settings := self.trial.task.settings, dict) and "command" in settings:
            repeat = replace(repeat, peak_memory=math.nan)  # The program ran in another process.
        if any(is_below_the_bound(row["objective"], self.trial.best) for row in repeat.rows):
            note = "F fell below the certified bound on F*, which is a bug"
            return replace(repeat, status="below-bound", note=note)
        return repeat


def _stored(repeat: Repeat, settled: list[str], keep_x: bool) -> dict[str, Any]:
    """Convert a repeat for JSON, with None for NaN and infinity. `settled` names the support checksums.

    The column `gap` is left out, since here it only restates the error against F*.
    """
    names = dict.fromkeys(name for row in repeat.rows for name in row if name != "gap")
    trace = {name: _finite([row.get(name, np.nan) for row in repeat.rows]) for name in names}
    for name in names.keys() & settled:
        trace[name] = last_changes(trace[name])
    stored = {"status": repeat.status, "note": repeat.note, "disturbed": repeat.disturbed}
    stored |= {"peak_memory": _finite([repeat.peak_memory])[0], "trace": trace}
    if keep_x and repeat.x is not None:
        support = np.flatnonzero(repeat.x)
        stored["x"] = {
            "size": repeat.x.size,
            "index": support.tolist(),
            "value": _finite(repeat.x[support]),
        }
    return stored


def _finite(numbers: Any) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in np.asarray(numbers).tolist()]
