"""Setting up and making one run from its job. Only the process that runs it loads data and user code."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from isqa.datasets.readers import cache
from isqa.datasets.readers.contents import Options
from isqa.datasets.readers.load import read
from isqa.datasets.readers.shares import WHOLE, Share
from isqa.engine.settings import tuned_by
from isqa.linalg.data.matrix import Matrix
from isqa.method.choices import Method
from isqa.method.curvature.newton import blocks_of
from isqa.problems.named import DUAL
from isqa.runtime.arrays import Array, Indices
from isqa.runtime.files import read_json
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import thread_count
from isqa.solving.path import path
from isqa.solving.result import ConvergenceWarning
from isqa.study.config import layout
from isqa.study.config.grid import Task
from isqa.study.config.methods import build_method, build_tuning, is_outside, table_keys
from isqa.study.config.metrics import build_metric
from isqa.study.config.outside import how_to_install, is_ladder
from isqa.study.config.problems import Instance, is_random
from isqa.study.running import benchopt
from isqa.study.running.judge import Judge, NotInstalledError, RefusedError
from isqa.study.running.measure import LADDER, Repeat, run_ours, run_theirs
from isqa.study.running.outside import Start, fitted, prepared, timed
from isqa.study.running.provenance import provenance
from isqa.study.running.reads import watching_files
from isqa.study.running.tuning import tuned
from isqa.tuned.plan import plan

Send = Callable[[Any], None]  # It takes any message that `Record.receive` accepts.


@dataclass(frozen=True)
class Trial:
    """A run of `task` on the data set `name`, which is cached in `data`. Users' files are in `folder`.

    `best` is the result of `find_optimum`, `uses` lists the files and libraries that the run depends on,
    and `saves` is the folder of its checkpoints.
    """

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
        best, *trials = (read_json(p, layout.RECORD_FORMAT) for p in [job["best"], *job["trials"]])
        if task.is_to_be_tuned:
            task = tuned(task, trials, limits["by"])
        # A checkpoint is valid only for the same settings, code, data and machine.
        state = layout.file_key(Path(job["output"]).stem, [job["stamp"], best, provenance()])
        data, saves = Path(job["data"]).absolute(), Path(layout.CHECKPOINTS, state).absolute()
        return cls(job["name"], data, task, best, limits, job["uses"], folder, saves)

    def work(self, send: Send, ranks: Space = LOCAL) -> None:
        """Make all repeats of the run, and report them through `send`."""
        settings = self.task.settings
        try:
            with watching_files(self.folder, send):
                if isinstance(settings, dict) and is_outside(settings):
                    self._theirs(settings, self._in_the_files_order(send))
                else:
                    method = build_method(settings, self.folder)
                    with tuned_by(build_tuning(settings)):
                        self._ours(method, self._in_the_files_order(send), ranks)
        except RefusedError as error:
            send((0, Repeat("refused", note=str(error))))
        except NotInstalledError as error:
            send((0, Repeat("not-installed", note=str(error))))

    def _ours(self, method: Method | None, send: Send, ranks: Space) -> None:
        """Run one of isqa's own methods, or the default if `method` is None."""
        judge = self._judge(method, ranks)
        problem, lams, planned = (judge.problem, judge.instance.lams, plan(judge.problem, method))
        send({**table_keys(planned.method), "choices": planned.method._description()})
        if reason := planned.refusal():
            raise RefusedError(reason)
        send(self._timeout)
        if lams is None:
            return run_ours(method, judge, self.limits, self.saves, send, self._case)
        # A path has no iterates, so it is restarted for each tolerance as other solvers are.
        send({"strategy": "ladder"})
        budget = self.limits["budget"]
        options = {"method": method, "x0": judge.instance.x0, "seed": self.limits["seed"]}
        options |= {"max_iter": budget["iterations"], "max_time": budget["seconds"]}

        def start(tol: float) -> Any:
            return timed(lambda: [path(problem, lams, tol=tol, **options)], "", problem)

        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            run_theirs(_at_each_tolerance(start), judge, self.limits, send)

    @property
    def _case(self) -> str | None:
        """A key for all that the evaluator depends on, or None if a user's code takes part."""
        parts = self.data, self.task.problem, self.best, self.limits
        return None if self.uses["files"] else repr(parts)

    @property
    def _timeout(self) -> float:
        """The seconds without a message after which the run counts as hung."""
        return float(self.limits["budget"]["seconds"] + self.limits["patience"])

    @cached_property
    def _order(self) -> Indices | None:
        """The permutation of the rows, or None if this run does not shuffle them."""
        if not self.limits.get("shuffled"):
            return None
        rows = cache.facts_of(self.data)["rows"]
        order = np.random.default_rng([self.limits["seed"], 2]).permutation(rows)
        return None if is_random(self.task.problem) and self._depends_on(order) else order

    def _depends_on(self, order: Indices) -> bool:
        """Return whether shuffling the rows changes the objective, as it may for a user's time series."""
        (X, y), values = cache.open_stored(self.data), []
        for rows in (slice(None), order):
            instance = Instance(self.task.problem, X[rows], y[rows], self.best["C"], self.folder)
            problem, rng = instance.problem, np.random.default_rng(0)
            start = problem._start(instance.x0)
            near = problem.penalty.nearest(start + 1e-3 * rng.random(start.size))
            with np.errstate(all="ignore"):
                values.append(
                    [problem.f.at(x).value + problem.penalty.value(x) for x in (start, near)]
                )
        return not np.allclose(values[0], values[1], rtol=1e-12, atol=0)

    def _rows(self, share: Share) -> tuple[Any, Array]:
        """Return this rank's `share` of X and y, shuffled if the run asks for it."""
        if self._order is None:
            return read(self.data, Options(), share=share)[:2]
        (X, y), own = cache.open_stored(self.data), self._order[share.rows(self._order.size)]
        return X[own] if share is WHOLE else Matrix.spread(X[own], share.ranks), y[own]

    def _in_the_files_order(self, send: Send) -> Send:
        """Wrap `send` to undo the shuffle in a solution of the dual, which has an entry for each row."""

        def tell(message: Any) -> None:
            x = message[1].x if type(message) is tuple else None
            if x is not None and self._order is not None and x.size == self._order.size:
                message[1].x = x[np.argsort(self._order)]
            send(message)

        return tell if self.task.problem.get("name") == DUAL else send

    def _judge(self, method: Method | None = None, ranks: Space = LOCAL) -> Judge:
        """Load the data and build the evaluator. Metrics use the test data if there is any."""
        share = WHOLE if ranks is LOCAL else Share(ranks, blocks_of(method))
        X, y = self._rows(share)
        lams = np.array(self.best["weights"]) if "weights" in self.best else None
        instance = Instance(self.task.problem, X, y, self.best["C"], self.folder, lams)
        metrics = {k: build_metric(v, self.folder) for k, v in self.limits["metrics"].items()}
        sample = X, y
        if metrics and cache.facts_of(self.data).get("has_test"):
            sample = cache.open_stored(self.data / cache.TEST)
        elif metrics and share is not WHOLE:
            sample = self._rows(WHOLE)
        return Judge(instance, self.best, metrics, sample, "residual" in self.limits)

    def _theirs(self, settings: dict[str, Any], send: Send) -> None:
        """Run an outside solver."""
        ladder, threads, limits = is_ladder(settings, self.folder), thread_count(), self.limits
        strategy = "ladder" if ladder else "iterates"
        send({"algorithm": "outside", "strategy": strategy, "choices": repr(settings)})
        if "peer" in settings and not self.uses["libraries"]:
            raise NotInstalledError(how_to_install(settings["peer"]))
        judge = self._judge()
        # A copy, since other solvers may not cope with a read-only memory map.
        own = judge.instance.with_data(judge.instance.X.copy(), judge.labels(judge.instance.y))
        send(self._timeout)
        with warnings.catch_warnings(action="once"):
            if "benchopt" in settings:
                with threadpool_limits(threads):
                    runs = partial(benchopt.runs, settings, own, limits["budget"]["seconds"])
                    return run_theirs(runs, judge, limits, send)
            with (
                prepared(settings, own, threads, limits["seed"]) as start,
                threadpool_limits(threads),
            ):
                run_theirs(_at_each_tolerance(start) if ladder else start, judge, limits, send)


def _at_each_tolerance(start: Start) -> Start:
    """Turn a solver that takes `tol` into one that yields a fresh fit for each tolerance of `LADDER`."""
    return lambda: (fitted(start, tol) for tol in LADDER)
