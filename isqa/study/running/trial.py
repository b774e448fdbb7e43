"""One run, set up from its job. Only the process that runs it opens the data and the user's code."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from isqa.datasets.readers import cache
from isqa.datasets.readers.contents import Options
from isqa.datasets.readers.load import read
from isqa.datasets.readers.shares import WHOLE, Share
from isqa.method.choices import Method
from isqa.method.curvature.newton import blocks_of
from isqa.runtime.files import read_json
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import thread_count
from isqa.study.config import layout
from isqa.study.config.grid import Task
from isqa.study.config.methods import build_method, is_outside, table_keys
from isqa.study.config.metrics import build_metric
from isqa.study.config.outside import OURS, is_ladder
from isqa.study.config.problems import Instance
from isqa.study.running.judge import AmbiguousError, Judge
from isqa.study.running.measure import LADDER, Repeat, run_ours, run_theirs
from isqa.study.running.outside import fitted, prepared
from isqa.study.running.provenance import provenance
from isqa.study.running.race import SET_UP_SECONDS, patience_after, run_race
from isqa.tuned.plan import plan

Send = Callable[[Any], None]  # It takes the tables' words for the method, and all that `Tell` does.
_WARM_UP_ROWS, _WARM_UP_COLUMNS = 300, 50


@dataclass(frozen=True)
class Trial:
    """`task` on the data set `name`, which is cached in `data`. Users' files are in `folder`."""

    name: str
    data: Path
    task: Task
    best: dict[str, Any]
    limits: dict[str, Any]
    uses: dict[str, dict[str, str]]
    folder: Path
    saves: Path

    @classmethod
    def of(cls, job: dict[str, Any], folder: Path) -> Trial:
        task, limits = Task(**job["task"]), job["limits"]
        best, *rivals = (read_json(p, layout.RECORD_FORMAT) for p in [job["best"], *job["rivals"]])
        if task.races:
            limits = limits | {"patience": patience_after(rivals, limits["budget"]["seconds"])}
        # A saved state is good for these settings, code and data alone.
        state = layout.file_key(Path(job["output"]).stem, [job["stamp"], best, provenance()])
        data, saves = Path(job["data"]).absolute(), Path(layout.CHECKPOINTS, state).absolute()
        return cls(job["name"], data, task, best, limits, job["uses"], folder, saves)

    def work(self, send: Send, ranks: Space = LOCAL) -> None:
        if isinstance(self.task.settings, dict) and is_outside(self.task.settings):
            try:
                return self._theirs(self.task.settings, send)
            except AmbiguousError as error:
                return send((0, Repeat("refused", note=str(error))))
        method = build_method(self.task.settings, self.folder)
        judge = self._judge(method, ranks)
        planned = plan(judge.problem, method)
        send({**table_keys(planned.method), "choices": planned.method._description()})
        if reason := planned.refusal():
            return send((0, Repeat("refused", note=reason)))
        send(self._silence)
        run_ours(method, judge, self.limits, self.saves, send)

    @property
    def _silence(self) -> float:
        return float(self.limits["budget"]["seconds"] + self.limits["patience"])

    def _judge(self, method: Method | None = None, ranks: Space = LOCAL) -> Judge:
        share = WHOLE if ranks is LOCAL else Share(ranks, blocks_of(method))
        X, y, _ = read(self.data, Options(), share=share)
        instance = Instance(self.task.problem, X, y, self.best["C"], self.folder)
        metrics = {k: build_metric(v, self.folder) for k, v in self.limits["metrics"].items()}
        held_out = (
            self.data / cache.TEST if cache.facts_of(self.data).get("has_test") else self.data
        )
        return Judge(
            instance, self.best, metrics, cache.open_stored(held_out) if metrics else (X, y)
        )

    def _theirs(self, settings: dict[str, Any], send: Send) -> None:
        ladder, threads, limits = is_ladder(settings, self.folder), thread_count(), self.limits
        strategy = "ladder" if ladder else "iterates"
        send({"algorithm": "outside", "strategy": strategy, "choices": repr(settings)})
        if "peer" in settings and not self.uses["libraries"]:
            return send((0, Repeat("not-installed", note="install isqa-opt[peers]")))
        judge = self._judge()
        # A copy, since other solvers may not cope with a read-only memory map.
        own = replace(judge.instance, X=judge.instance.X.copy(), y=judge.labels(judge.instance.y))
        send(SET_UP_SECONDS if self.task.races else self._silence)
        with warnings.catch_warnings(action="ignore" if self.task.races else "once"):
            if self.task.races:
                with prepared(settings, _corner_of(own), threads, limits["seed"]) as start:
                    fitted(start, 1e-3)
            with (
                prepared(settings, own, threads, limits["seed"]) as start,
                threadpool_limits(threads),
            ):
                if self.task.races:
                    return run_race(start, judge, limits, self.task.method == OURS, send)
                climb = lambda: (fitted(start, tol) for tol in LADDER)  # noqa: E731
                run_theirs(climb if ladder else start, judge, limits, send)


def _corner_of(instance: Instance) -> Instance:
    """A small part, on which a solver compiles its code."""
    stride = max(len(instance.y) // _WARM_UP_ROWS, 1)
    X, y = instance.X[::stride, :_WARM_UP_COLUMNS].copy(), instance.y[::stride].copy()
    y[:2] = 1, -1
    return replace(instance, X=X, y=y)
