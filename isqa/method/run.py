"""Stopping and recording, wrapped around the loop and off its clock."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isqa import _checks
from isqa._files import PathLike
from isqa._types import EPSILON, Vector
from isqa.method.certificate import Certificate
from isqa.method.checkpoint import Checkpoint, State, numbers_of
from isqa.method.line import Move
from isqa.method.loop import Loop
from isqa.method.meter import Meter
from isqa.method.progress import Callback, Progress, progress_bar
from isqa.method.reference import measured_eta
from isqa.method.result import Result, Status

# A run has stalled after this many iterations in which neither F nor the gap fell noticeably.
_PATIENCE = 30
_NOTICEABLE = 0.9


@dataclass(frozen=True)
class Budget:
    iterations: float = math.inf
    seconds: float = math.inf


class Watch(NamedTuple):
    """What looks at each iterate, off the clock. `judge` gives columns for its row of the trace."""

    callback: Callback | None = None
    measure_eta: bool = False
    judge: Callable[[Vector], dict[str, float]] | None = None


class Run:
    """Drives `loop` until `certificate` meets its tolerance or the budget ends."""

    def __init__(self, loop: Loop, certificate: Certificate, meter: Meter, watch: Watch) -> None:
        self.loop, self.certificate, self.meter, self.watch = loop, certificate, meter, watch
        self.called_off = False
        self.rows: list[dict[str, float]] = []
        self._ranks = loop.problem.f.ranks
        if not math.isfinite(loop.point.value):
            raise ValueError(f"f is {loop.point.value} at the start; choose another x0 or scale")
        if watch.measure_eta and loop.problem.f.space.size > 1:
            raise ValueError("measure_eta needs a variable that is not spread over ranks")
        gradient = loop.point.gradient
        _checks.refuse_where("the first gradient", gradient, ~np.isfinite(gradient), "not finite")
        self._record(None)
        self._last_progress = (0.0, certificate.merit, certificate.error)

    def finish(self, budget: Budget, checkpoint: PathLike | None = None) -> Result:
        """With `checkpoint`, it goes on from the state in that file, and keeps the file up to date."""
        certificate = self.certificate
        saves = checkpoint and Checkpoint(checkpoint, self.loop, type(certificate).__name__)
        if saves and (state := saves.load()):
            self._restore(state)
        # A trial point may overflow; the step rule then rejects it.
        with np.errstate(all="ignore"):
            try:
                status = self._iterate(budget, saves or None)
                certificate.conclude(self.loop.point, stalled=status == "stalled")
            except KeyboardInterrupt:
                if self._ranks.size > 1:  # The other ranks may be at another point.
                    raise
                status = "interrupted"
        self.rows[-1]["gap"] = certificate.gap
        x, intercept = certificate.problem._split(certificate.x)
        return Result(
            x=x,
            intercept=intercept,
            objective=certificate.objective,
            gap=certificate.gap,
            status="converged" if certificate.error <= certificate.tol else status,
            iterations=len(self.rows) - 1,
            seconds=self.meter.spent["seconds"],
            method=self.loop.method,
            _rows=self.rows,
        )

    def _iterate(self, budget: Budget, saves: Checkpoint | None) -> Status:
        certificate, callback = self.certificate, self.watch.callback
        with progress_bar(certificate.tol, shown=self._ranks.rank == 0) as show:
            while not (status := self._verdict(budget) or self._advance()):
                show(self.loop.iteration, certificate.objective, certificate.error)
                if saves and saves.due:
                    saves.save(self._state())
                if callback and self._ranks.largest(bool(callback(self._progress()))):
                    status, self.called_off = "interrupted", True
                    break
        if saves:
            saves.save(self._state())
        return status

    def _advance(self) -> Status | None:
        with self.meter.running():
            move = self.loop.advance()
        if move is None:
            return "stalled"
        self._record(move)
        if self.watch.measure_eta:
            self.rows[-1]["eta"] = measured_eta(move.candidate)
        return None

    def _progress(self) -> Progress:
        certificate, seconds = self.certificate, self.meter.spent["seconds"]
        standing = (self.loop.iteration, seconds, certificate.objective, certificate.gap)
        return Progress(*standing, *certificate.problem._split(certificate.x.copy()))

    def _record(self, move: Move | None) -> None:
        loop, certificate, judge = self.loop, self.certificate, self.watch.judge
        certificate.observe(loop.point, loop.iteration, move.candidate.split if move else None)
        problem = certificate.problem
        self.rows.append(
            {
                "iteration": loop.iteration,
                **self.meter.spent,
                "objective": certificate.objective,
                "gap": certificate.gap,
                "step_size": move.step_size if move else math.nan,
                "adjustments": move.adjustments if move else 0,
                "inner_iterations": 0,
                "model_value": move.candidate.value if move else math.nan,
                "nonzeros": problem.f.space.nonzeros(certificate.x[: math.prod(problem.f.shape)]),
                **loop.columns,
                **(judge(certificate.x) if judge else {}),
            }
        )

    def _verdict(self, budget: Budget) -> Status | None:
        iteration, objective = self.loop.iteration, self.certificate.merit
        error, (_, old_objective, old_error) = self.certificate.error, self._last_progress
        if len(set(self._ranks.each(repr((float(objective), float(error)))))) > 1:
            raise ValueError(
                "the ranks round differently: give them one kind of processor and NumPy"
            )
        if (
            old_objective - objective > 4 * EPSILON * abs(objective)
            or error < _NOTICEABLE * old_error
        ):
            self._last_progress = (iteration, objective, error)
        if error <= self.certificate.tol:
            return "converged"
        if iteration >= budget.iterations:
            return "max_iter"
        if self.meter.spent["seconds"] >= budget.seconds:
            return "max_time"
        return "stalled" if iteration - self._last_progress[0] >= _PATIENCE else None

    def _state(self) -> State:
        choices = {
            role: {name: value for name, value in state.items() if not name.startswith("_")}
            for role, state in self.loop.states.items()
        }
        return choices | {
            "point": numbers_of(self.loop.point),
            "certificate": numbers_of(self.certificate),
            "spent": self.meter.spent,
            "run": {
                "rows": json.dumps(self.rows, default=float).encode(),
                "last": self._last_progress,
            },
        }

    def _restore(self, state: State) -> None:
        loop = self.loop
        self.rows, self._last_progress = (
            json.loads(state["run"]["rows"]),
            tuple(state["run"]["last"]),
        )
        self.meter.spent, loop.iteration = state["spent"], len(self.rows) - 1
        loop.states = {role: state.get(role, {}) for role in loop.states}
        # The saved arrays replace the new point's, whose rounding may differ.
        loop.point = loop.problem.f.at(state["point"]["x"])
        vars(loop.point).update(state["point"])
        vars(self.certificate).update(state["certificate"], tol=self.certificate.tol)
