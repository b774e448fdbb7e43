"""Stopping and recording, wrapped around the loop and off its clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isqa._types import EPSILON, Vector
from isqa.linalg.jit import clock
from isqa.method.certificate import Certificate, MappedCertificate
from isqa.method.choices import Method
from isqa.method.default import default_method
from isqa.method.line import Move
from isqa.method.loop import Loop
from isqa.method.result import Result, Status
from isqa.problems.problem import Problem

# A run has stalled after this many iterations in which neither F nor the gap fell noticeably.
_PATIENCE = 30
_NOTICEABLE = 0.9


@dataclass(frozen=True)
class Budget:
    iterations: float = math.inf
    seconds: float = math.inf


def prepare_run(
    problem: Problem,
    method: Method | None,
    tol: float,
    x0: Any,
    seed: int,
    known_bound: float | None = None,
) -> Run:
    """A run at its start. The default method may run on an equivalent problem."""
    certificate = Certificate(problem, tol, known_bound)
    if method is None and x0 is None and (equivalent := problem._equivalent()):
        certificate = MappedCertificate(problem, tol, known_bound, equivalent)
        problem = equivalent.problem
    return Run(problem, method or default_method(problem), certificate, problem._start(x0), seed)


class Run:
    """Drives the loop on `problem` until `certificate` meets its tolerance or the budget ends."""

    def __init__(
        self, problem: Problem, method: Method, certificate: Certificate, start: Vector, seed: int
    ) -> None:
        if reason := method.refusal(problem):
            raise ValueError(f"this method cannot solve this problem: {reason}")
        self.certificate = certificate
        self.rows: list[dict[str, float]] = []
        began = clock()
        self.loop = Loop(problem, method, problem.f.at(start), seed)
        finite = np.isfinite(self.loop.point.gradient).all()
        self.seconds = clock() - began
        if not (finite and math.isfinite(self.loop.point.value)):
            raise ValueError("f or its gradient overflows at the start; scale the data or x0 down")
        self._record(None)
        self._last_progress = self.rows[0]

    def finish(self, budget: Budget) -> Result:
        certificate, loop = self.certificate, self.loop
        # A trial point may overflow; the step rule then rejects it.
        with np.errstate(over="ignore", invalid="ignore"):
            while not (status := self._verdict(budget) or self._advance()):
                pass
            certificate.refine(loop.point)
        self.rows[-1]["gap"] = certificate.gap
        x, intercept = certificate.problem._split(certificate.x)
        return Result(
            x=x,
            intercept=intercept,
            objective=certificate.objective,
            gap=certificate.gap,
            status="converged" if certificate.gap <= certificate.tol else status,
            iterations=len(self.rows) - 1,
            seconds=self.seconds,
            method=loop.method,
            _rows=self.rows,
        )

    def _advance(self) -> Status | None:
        began = clock()
        move = self.loop.advance()
        if move is None:
            return "stalled"
        self.seconds += clock() - began
        self._record(move)
        return None

    def _record(self, move: Move | None) -> None:
        loop, certificate = self.loop, self.certificate
        certificate.observe(loop.point, loop.iteration)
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
        now, then = self.rows[-1], self._last_progress
        fell = then["objective"] - now["objective"] > 4 * EPSILON * abs(now["objective"])
        if fell or now["gap"] < _NOTICEABLE * then["gap"]:
            self._last_progress = now
        if now["gap"] <= self.certificate.tol:
            return "converged"
        if now["iteration"] >= budget.iterations:
            return "max_iter"
        if self.loop.problem.f.space.largest(self.seconds) >= budget.seconds:
            return "max_time"
        if now["iteration"] - self._last_progress["iteration"] >= _PATIENCE:
            return "stalled"
        return None
