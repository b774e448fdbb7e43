"""Stopping and recording, wrapped around the loop and off its clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isqa import _checks
from isqa._types import EPSILON, Array
from isqa.linalg.jit import clock
from isqa.method.certificate import Bounded, Certificate, DualityGap, Mapped, Stationarity
from isqa.method.choices import Method
from isqa.method.default import default_method
from isqa.method.line import Move
from isqa.method.loop import Loop
from isqa.method.progress import Callback, Progress, progress_bar
from isqa.method.reference import measured_eta
from isqa.method.result import Result, Status
from isqa.problems.problem import Problem

# A run has stalled after this many iterations in which neither F nor the gap fell noticeably.
_PATIENCE = 30
_NOTICEABLE = 0.9


@dataclass(frozen=True)
class Budget:
    iterations: float = math.inf
    seconds: float = math.inf


class Start(NamedTuple):
    x: Array
    intercept: Any


def prepare_run(
    problem: Problem,
    method: Method | None,
    tol: float,
    x0: Any,
    seed: int,
    optimum: float = -math.inf,
    previous: Loop | None = None,
) -> Run:
    """A run at its start. It is judged against `optimum` if that is known.

    `previous` is a loop on the same f that ended at `x0`, whose point and state are taken over.
    """
    x0, intercept = (x0.x, x0.intercept) if isinstance(x0, Result | Start) else (x0, None)
    problem = problem._shaped_like(x0)
    certificate: Certificate
    if method is None and x0 is None and (equivalent := problem._equivalent()):
        certificate, problem = Mapped(problem, tol, optimum, equivalent), equivalent.problem
    elif optimum > -math.inf:
        certificate = Bounded(problem, tol, optimum)
    else:
        certificate = (DualityGap if problem._has_bound else Stationarity)(problem, tol)
    start, began = problem._start(x0, intercept), clock()
    if method is None and x0 is None and problem.f.intercepts:
        # Unbalanced labels would otherwise pull on every column at first.
        start[-problem.f.intercepts :] = problem.f.intercept_alone()
    method = method or default_method(problem)
    if reason := method.refusal(problem):
        raise ValueError(f"this method cannot solve this problem: {reason}")
    loop = Loop(problem, method, previous.point if previous else problem.f.at(start), seed)
    for role in ("curvature", "inner"):
        if previous and getattr(previous.method, role) == getattr(method, role):
            loop.states[role] = previous.states[role]
    return Run(loop, certificate, clock() - began)


class Run:
    """Drives `loop` until `certificate` meets its tolerance or the budget ends."""

    def __init__(self, loop: Loop, certificate: Certificate, seconds: float) -> None:
        self.loop, self.certificate, self.seconds = loop, certificate, seconds
        self.called_off = False
        self.rows: list[dict[str, float]] = []
        if not math.isfinite(self.loop.point.value):
            raise ValueError(
                f"f is {self.loop.point.value} at the start; choose another x0 or scale"
            )
        gradient = self.loop.point.gradient
        _checks.refuse_where("the first gradient", gradient, ~np.isfinite(gradient), "not finite")
        self._record(None)
        self._last_progress = (0, certificate.merit, certificate.error)

    def finish(
        self, budget: Budget, callback: Callback | None = None, measure_eta: bool = False
    ) -> Result:
        certificate, loop = self.certificate, self.loop
        # A trial point may overflow; the step rule then rejects it.
        with np.errstate(all="ignore"), progress_bar(certificate.tol) as show:
            try:
                while not (status := self._verdict(budget) or self._advance(measure_eta)):
                    show(loop.iteration, certificate.objective, certificate.error)
                    if callback and callback(self._progress()):
                        status, self.called_off = "interrupted", True
                        break
                certificate.conclude(loop.point, stalled=status == "stalled")
            except KeyboardInterrupt:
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
            seconds=self.seconds,
            method=loop.method,
            _rows=self.rows,
        )

    def _advance(self, measure_eta: bool) -> Status | None:
        began = clock()
        move = self.loop.advance()
        if move is None:
            return "stalled"
        self.seconds += clock() - began
        self._record(move)
        if measure_eta:
            self.rows[-1]["eta"] = measured_eta(move.candidate)
        return None

    def _progress(self) -> Progress:
        certificate = self.certificate
        standing = (self.loop.iteration, self.seconds, certificate.objective, certificate.gap)
        return Progress(*standing, *certificate.problem._split(certificate.x.copy()))

    def _record(self, move: Move | None) -> None:
        loop, certificate = self.loop, self.certificate
        certificate.observe(loop.point, loop.iteration, move.candidate.split if move else None)
        problem = certificate.problem
        self.rows.append(
            {
                "iteration": loop.iteration,
                "seconds": self.seconds,
                "objective": certificate.objective,
                "gap": certificate.gap,
                "step_size": move.step_size if move else math.nan,
                "adjustments": move.adjustments if move else 0,
                "inner_iterations": 0,
                "model_value": move.candidate.value if move else math.nan,
                "nonzeros": problem.f.space.nonzeros(certificate.x[: math.prod(problem.f.shape)]),
                **loop.columns,
            }
        )

    def _verdict(self, budget: Budget) -> Status | None:
        iteration, objective = self.loop.iteration, self.certificate.merit
        error, (_, old_objective, old_error) = self.certificate.error, self._last_progress
        if (
            old_objective - objective > 4 * EPSILON * abs(objective)
            or error < _NOTICEABLE * old_error
        ):
            self._last_progress = (iteration, objective, error)
        if error <= self.certificate.tol:
            return "converged"
        if iteration >= budget.iterations:
            return "max_iter"
        if self.loop.problem.f.space.largest(self.seconds) >= budget.seconds:
            return "max_time"
        return "stalled" if iteration - self._last_progress[0] >= _PATIENCE else None
