"""One run's record: the trace of every repeat, with all that is needed to interpret and redo it."""

from __future__ import annotations

import math
import shutil
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from isqa._files import write_json
from isqa.datasets import cache
from isqa.datasets.contents import Options
from isqa.datasets.load import read
from isqa.datasets.shares import WHOLE, Share
from isqa.linalg.space import LOCAL, Space
from isqa.linalg.threads import thread_count
from isqa.method.curvature.newton import blocks_of
from isqa.method.default import default_method
from isqa.method.start import refusal
from isqa.study import layout, outside
from isqa.study.contests import Contest
from isqa.study.grid import Task
from isqa.study.judge import Judge, Optimum, build_metric
from isqa.study.measure import Repeat, Tell, run_ours, run_theirs
from isqa.study.methods import build_method, is_outside, table_keys
from isqa.study.problems import build_problem
from isqa.study.provenance import provenance
from isqa.study.worker import CrashError, spawned

# The tables' words for a method, and the function that makes its repeats or the reason why none can.
Setup = tuple[dict[str, Any], Callable[[Tell], None] | Repeat]


@dataclass(frozen=True)
class Trial:
    """`task` on the data set `name`, which is cached in `data`. Users' files are in `folder`."""

    name: str
    data: Path
    task: Task
    optimum: dict[str, float]
    limits: dict[str, Any]
    uses: dict[str, dict[str, str]]
    folder: Path
    ranks: Space = LOCAL

    def record(self, path: Path) -> None:
        stored, machine = cache.facts_of(self.data), provenance()
        # A saved state is good for these settings, code and data alone.
        identity = [self.optimum, self.uses, self.limits, stored["sha256"], machine]
        saves = Path(layout.CHECKPOINTS, layout.file_key(path.stem, [str(path), identity]))
        repeats: list[Repeat] = []
        run = self._on_ranks if self.ranks is not LOCAL else self._in_a_worker
        words = run(saves, repeats)
        if self.ranks.rank > 0:
            return
        budget, problem = self.limits["budget"], self.task.problem
        keys = {"dataset": self.name, "problem": self.task.problem_title, "C": self.optimum["C"]}
        keys |= {"method": self.task.method, "variant": self.task.variant}
        keys |= {key: words.pop(key, None) for key in ("algorithm", "strategy", "T")}
        facts = {
            "C_multiple": problem.get("C_multiple"),
            **{key: self.optimum[key] for key in ("optimum", "optimum_gap")},
            **{key: self.limits[key] for key in ("target", "seed")},
            "max_iter": budget["iterations"],
            "max_time": budget["seconds"],
            **words,
            **machine,
            "ranks": self.ranks.size,
            "libraries": " ".join(f"{k}=={v}" for k, v in self.uses["libraries"].items()),
            "files": " ".join(f"{k}@{v[:12]}" for k, v in self.uses["files"].items()),
            **{key: stored[key] for key in ("rows", "columns", "nonzeros", "origin")},
            "data_sha256": stored["sha256"],
        }
        stored_repeats = [
            _stored(self._checked(repeat), keep_x=not k) for k, repeat in enumerate(repeats)
        ]
        write_json(
            path, {"keys": keys, "facts": facts, "repeats": stored_repeats}, layout.RECORD_FORMAT
        )
        shutil.rmtree(saves, ignore_errors=True)

    @cached_property
    def _method(self) -> Any:
        return (
            None
            if is_outside(self.task.settings)
            else build_method(self.task.settings, self.folder)
        )

    @cached_property
    def _judge(self) -> Judge:
        share = WHOLE if self.ranks is LOCAL else Share(self.ranks, blocks_of(self._method))
        X, y, _ = read(self.data, Options(), share=share)
        problem = build_problem(self.task.problem, X, y, self.optimum["C"], self.folder)
        metrics = {k: build_metric(v, self.folder) for k, v in self.limits["metrics"].items()}
        has_test = cache.facts_of(self.data).get("has_test")
        sample = cache.open_stored(self.data / cache.TEST if has_test else self.data)
        return Judge(problem, self.optimum, metrics, sample)

    def _ours(self, saves: Path) -> Setup:
        judge, method = self._judge, self._method
        chosen = method or default_method(judge.primal)
        words = {**table_keys(chosen), "choices": chosen._description()}
        if method and (reason := refusal(judge.problem, method)):
            return words, Repeat("refused", note=reason)
        settings = (method, judge, self.optimum["optimum"], self.limits, saves)
        return words, partial(run_ours, *settings)

    def _theirs(self) -> Setup:
        settings, judge, threads = self.task.settings, self._judge, thread_count()
        assert isinstance(settings, dict)
        strategy = "ladder" if outside.is_ladder(settings, self.folder) else "iterates"
        words = {"algorithm": "outside", "strategy": strategy, "choices": repr(settings)}
        if "peer" in settings and not self.uses["libraries"]:
            return words, Repeat("not-installed", note="install isqa-opt[peers]")

        def work(tell: Tell) -> None:
            # A copy, since other solvers may not cope with a read-only memory map.
            X, y = cache.open_stored(self.data)[0].copy(), judge.primal.f.targets.copy()  # type: ignore[attr-defined]
            contest = Contest(self.task.problem["name"], X, y, self.optimum["C"])
            warnings.simplefilter("once")
            with (
                outside.prepared(
                    settings, self.folder, contest, threads, self.limits["seed"]
                ) as start,
                threadpool_limits(threads),
            ):
                run_theirs(start, judge, self.limits, tell)

        return words, work

    def _work(self, saves: Path, send: Callable[[Any], None]) -> None:
        """Send the method's words, and then each piece of news with its repeat's number."""
        words, work = self._theirs() if is_outside(self.task.settings) else self._ours(saves)
        send(words)
        if isinstance(work, Repeat):
            send((0, work))
        else:
            work(lambda *news: send(news))

    def _on_ranks(self, saves: Path, repeats: list[Repeat]) -> dict[str, Any]:
        """There is no worker here: a fault ends the job, and leaves no record."""
        messages: list[Any] = []
        self._work(saves, messages.append)
        for news in messages[1:]:
            _hear(repeats, *news)
        return dict(messages[0])

    def _in_a_worker(self, saves: Path, repeats: list[Repeat]) -> dict[str, Any]:
        """Only the worker opens the data and the user's code, so neither is loaded twice."""

        def work(pipe: Connection) -> None:
            replace(self, ranks=LOCAL)._work(saves, pipe.send)  # A copy of LOCAL is not LOCAL.
            pipe.send(None)

        silence, fault = self.limits["budget"]["seconds"] + self.limits["patience"], None
        with spawned(work, self.folder) as worker:
            try:
                words = dict(worker.receive(None))
            except CrashError as error:
                raise ValueError(f"the run could not be set up: {error}") from None
            try:
                while news := worker.receive(silence):
                    _hear(repeats, *news)
            except TimeoutError:
                fault = Repeat("hung", note=f"no iterate for {silence:g} seconds")
            except CrashError as error:
                fault = Repeat("crashed", note=str(error))
        finished = sum(repeat.status != "running" for repeat in repeats)
        if fault and finished < self.limits["repeats"]:
            _hear(repeats, finished, fault)
        return words

    def _checked(self, repeat: Repeat) -> Repeat:
        if any(map(Optimum(self.optimum).is_below_the_bound, repeat.rows)):
            note = "F fell below the certified bound on F*, which is a bug"
            return Repeat("below-bound", repeat.rows, repeat.x, note)
        return repeat


def _hear(repeats: list[Repeat], number: int, news: Repeat) -> None:
    repeats.extend(Repeat() for _ in range(number + 1 - len(repeats)))
    repeats[number] = Repeat(news.status, repeats[number].rows, news.x, news.note)
    repeats[number].rows += news.rows


def _stored(repeat: Repeat, keep_x: bool) -> dict[str, Any]:
    """JSON has no NaN. A run's `gap` is left out: here it only restates the error against F*."""
    names = dict.fromkeys(name for row in repeat.rows for name in row if name != "gap")
    trace = {name: _finite([row.get(name, np.nan) for row in repeat.rows]) for name in names}
    stored = {"status": repeat.status, "note": repeat.note, "trace": trace}
    if keep_x and repeat.x is not None:
        places = np.flatnonzero(repeat.x)
        stored["x"] = {
            "size": repeat.x.size,
            "index": places.tolist(),
            "value": _finite(repeat.x[places]),
        }
    return stored


def _finite(numbers: Any) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in np.asarray(numbers).tolist()]
