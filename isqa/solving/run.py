"""A single run: the loop, with its stopping test, trace and checkpoints. Only the loop is timed."""

import copy
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isqa.method.line import ROUNDING, Move
from isqa.method.loop import Loop
from isqa.problems.smooth.term import Point
from isqa.runtime import checks, deadline
from isqa.runtime.arrays import EPSILON, Vector
from isqa.runtime.files import PathLike
from isqa.solving.checkpoint import Checkpoint, State, flattened, nested, numbers_of
from isqa.solving.identity import Identity
from isqa.solving.meter import Meter
from isqa.solving.progress import Callback, Progress, progress_bar
from isqa.solving.proof.certificate import Certificate
from isqa.solving.proof.newton_step import measured_eta
from isqa.solving.result import Result, Status
from isqa.tuned.plan import Fallback

# A run has stalled after this many iterations in which neither F nor the gap fell noticeably.
_PATIENCE = 30
_NOTICEABLE = 0.9
_AGREEMENT = 1e-9  # What a checkpoint holds must agree so closely with what its x gives.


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

    def __init__(
        self,
        loop: Loop,
        certificate: Certificate,
        meter: Meter,
        watch: Watch,
        identity: Identity,
        fallback: Fallback | None = None,
    ) -> None:
        self.loop, self.certificate, self.meter, self.watch = loop, certificate, meter, watch
        self.called_off = self.interrupted = False
        self.rows: list[dict[str, float]] = []
        self._ranks, self._identity, self._fallback = loop.problem.f.ranks, identity, fallback
        self._unobserved = vars(certificate).copy()
        if watch.measure_eta and loop.problem.f.space.size > 1:
            raise ValueError("measure_eta needs a variable that is not spread over ranks")
        self._record(None)
        self._last_progress = (0.0, certificate.merit, certificate.error)

    @np.errstate(all="ignore")  # A trial point may overflow; the step rule then rejects it.
    def finish(self, budget: Budget, checkpoint: PathLike | None = None) -> Result:
        """Run to the end. With `checkpoint`, resume from that file, and keep it up to date."""
        saves = Checkpoint(checkpoint, self._identity) if checkpoint else None
        if saves and (state := saves.load()):
            self._restore(state, saves)
        certificate = self.certificate
        try:
            status = self._iterate(budget, saves)
            if not certificate.met:
                certificate.conclude(self.loop.point, stalled=status == "stalled")
        except KeyboardInterrupt:
            if self._ranks.size > 1:  # The other ranks may be at another point.
                raise
            status, self.interrupted = "interrupted", True
        if status == "stalled" and deadline.passed():
            status = "max_time"
        self.rows[-1].update(objective=certificate.objective, gap=certificate.gap)
        x, intercept = certificate.problem._split(certificate.x)
        return Result(
            x=x,
            intercept=intercept,
            objective=certificate.objective,
            gap=certificate.gap,
            status="converged" if certificate.met else status,
            iterations=len(self.rows) - 1,
            seconds=self.meter.spent["seconds"],
            method=self._identity.method,
            _rows=self.rows,
        )

    def _iterate(self, budget: Budget, saves: Checkpoint | None) -> Status:
        certificate, callback = self.certificate, self.watch.callback
        with progress_bar(certificate.tol, shown=self._ranks.rank == 0) as show:
            while not (status := self._status(budget) or self._advance()):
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
        """Make one iteration. A run that is stuck first switches to its fallback, if it has one."""
        loop, fallback, merit = self.loop, self._fallback, self.certificate.merit
        with self.meter:
            due = fallback and loop.iteration >= fallback.iteration and fallback.value < merit
            move = None if due or self._is_stuck else loop.advance()
            if move is None and fallback and fallback.value < merit:
                loop.point, loop.method = (
                    fallback.point or loop.point,
                    fallback.method or loop.method,
                )
                loop.states = {role: {} for role in loop.states}
                self._fallback, self._last_progress = None, (loop.iteration, math.inf, math.inf)
                move = loop.advance()
        if move is None:
            return "stalled"
        self._record(move)
        if self.watch.measure_eta:
            self.rows[-1]["eta"] = measured_eta(move.candidate)
        return None

    @property
    def _is_stuck(self) -> bool:
        return self.loop.iteration - self._last_progress[0] >= _PATIENCE

    def _progress(self) -> Progress:
        certificate, seconds = self.certificate, self.meter.spent["seconds"]
        current = (self.loop.iteration, seconds, certificate.objective, certificate.gap)
        return Progress(*current, *certificate.problem._split(certificate.x.copy()))

    def _record(self, move: Move | None) -> None:
        loop, certificate, judge = self.loop, self.certificate, self.watch.judge
        certificate.observe(loop.point, loop.iteration, move.candidate if move else None)
        problem = certificate.problem
        nonzeros = problem.f.space.nonzeros(certificate.x[: math.prod(problem.f.shape)])
        current = certificate.objective, certificate.gap, nonzeros
        row = row_of(loop.iteration, self.meter.spent, *current, move)
        self.rows.append(row | loop.columns | (judge(certificate.x) if judge else {}))

    def _status(self, budget: Budget) -> Status | None:
        """Why the run should end now, or None. This also notes whether it has made progress."""
        iteration, objective = self.loop.iteration, self.certificate.merit
        error, (_, old_objective, old_error) = self.certificate.error, self._last_progress
        ranks = self._ranks
        if ranks.size > 1 and len(set(ranks.each(repr((float(objective), float(error)))))) > 1:
            raise ValueError(
                "the ranks round differently: give them one kind of processor and NumPy"
            )
        if (
            old_objective - objective > 4 * EPSILON * abs(objective)
            or error < _NOTICEABLE * old_error
        ):
            self._last_progress = (iteration, objective, error)
        if self.certificate.met:
            return "converged"
        if iteration >= budget.iterations:
            return "max_iter"
        if self.meter.spent["seconds"] >= budget.seconds or deadline.passed():
            return "max_time"
        return None

    def _state(self) -> State:
        return {role: flattened(state) for role, state in self.loop.states.items()} | {
            "point": numbers_of(self.loop.point),
            "spent": self.meter.spent,
            "run": {
                "rows": json.dumps(self.rows, default=float).encode(),
                "last": self._last_progress,
            },
        }

    def _restore(self, state: State, saves: Checkpoint) -> None:
        """Resume from a saved `state`. F and its bound are computed again, and not taken from the file."""
        loop = self.loop
        try:
            rows, saved = json.loads(state["run"]["rows"]), state["point"]
            first, gap = (abs(float(rows[0]["objective"])), float(rows[-1]["gap"]))
            last, spent = (
                tuple(state["run"]["last"]),
                {k: state["spent"][k] for k in self.meter.spent},
            )
            x = checks.numbers("x", saved["x"]).reshape(loop.point.x.shape)
            saved["net_value"] = float(saved["net_value"])
        except (IndexError, KeyError, TypeError, ValueError) as error:
            raise saves.damaged(repr(error)) from None
        point = loop.problem.f.at(x)
        if len(rows) > 1 and not self._agrees(point, saved, first):
            raise saves.foreign()
        self.rows, self._last_progress, self.meter.spent = rows, last, spent
        loop.point, loop.iteration = point, len(rows) - 1
        if loop.iteration and self._fallback and not self._fallback.iteration:
            self._fallback = None  # The fallback was taken before the checkpoint.
        loop.states = {role: nested(state.get(role, {})) for role in loop.states}
        self.certificate.__dict__ = self._unobserved
        self.certificate.observe(point, loop.iteration, None)
        if not self.certificate.met and not gap > self.certificate.tol:
            self.certificate.conclude(point, stalled=gap <= self.certificate.tol)
        loop.point = _with_the_rounding_of(saved, point)

    def _agrees(self, point: Point, saved: dict[str, Any], first: float) -> bool:
        """Whether x is feasible, and f there is as it was saved."""
        slack = _AGREEMENT * abs(point.value) + ROUNDING * first
        feasible = math.isfinite(self.loop.problem.penalty.value(point.x))
        return feasible and abs(point.net_value - saved["net_value"]) <= slack


def row_of(
    iteration: int,
    spent: dict[str, float],
    objective: float,
    gap: float,
    nonzeros: int,
    move: Move | None,
) -> dict[str, float]:
    """The columns that every trace has. There is no `move` to the start."""
    return {
        "iteration": iteration,
        **spent,
        "objective": objective,
        "gap": gap,
        "step_size": move.step_size if move else math.nan,
        "adjustments": move.adjustments if move else 0,
        "inner_iterations": 0,
        "model_value": move.candidate.value if move else math.nan,
        "nonzeros": nonzeros,
    }


def _with_the_rounding_of(saved: dict[str, Any], point: Point) -> Point:
    """The point with the saved arrays if they differ only by rounding, so that the iterates repeat."""
    own, inheriting = numbers_of(point), copy.copy(point)
    shared = {name: saved[name] for name in own.keys() & saved.keys()}

    def differs(new: Any, old: Any) -> bool:
        slack = _AGREEMENT * np.abs(old).max(initial=0)
        return np.shape(new) != np.shape(old) or not np.allclose(new, old, rtol=0, atol=slack)

    foreign = any(differs(array, own[name]) for name, array in shared.items())
    if point.term.ranks.largest(foreign or "inherited" not in saved):
        return point
    vars(inheriting).update(shared, inherited=saved["inherited"])
    return inheriting
