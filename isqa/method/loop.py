"""The one outer loop. Algorithms 1 and 2 of the paper differ only in the step rule (`step.py`)."""

import math
from typing import Any

from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Accuracy, Advance, Context, InnerSolver, Method
from isqa.method.line import Move
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point
from isqa.runtime import deadline

# An accuracy rule that is never satisfied must not hang the run.
MOST_INNER_ITERATIONS = 20_000
_BETWEEN_LOOKS = 30  # The most inner iterations between two looks at the deadline.


class Loop:
    """A run between two iterations: its point, its iteration count, and each choice's state."""

    def __init__(self, problem: Problem, method: Method, start: Point, seed: int) -> None:
        self.problem, self.method, self.point, self.seed = problem, method, start, seed
        self.iteration = 0
        self.states: dict[str, dict[str, Any]] = {
            role: {} for role in (*method._choices(), "shared")
        }
        self.columns: dict[str, float] = {}

    def advance(self) -> Move | None:
        """Make one outer iteration. None means that no step lowers F."""
        method, point = self.method, self.point
        self.columns = {"inner_iterations": 0}
        shared, psi = self.states["shared"], self.problem.penalty
        curvature, inner, accuracy, step = (
            Context(self.iteration, self.seed, self.states[role], self.columns, shared, psi)
            for role in method._choices()
        )

        def minimize(subproblem: Subproblem) -> Candidate:
            candidate = solve_subproblem(
                subproblem, method.inner, method.accuracy, (inner, accuracy)
            )
            self.columns["inner_iterations"] += candidate.iterations
            return candidate

        H = Operator.of(method.curvature.matrix(point, curvature), point.x.size, point.term.space)
        subproblem = Subproblem(point.x, point.gradient, H, psi, point.term.holders)
        move = method.step.take(point, subproblem, minimize, step)
        if move is None:
            return None
        if hasattr(method.curvature, "update"):
            method.curvature.update(move, curvature)
        _ = move.end.gradient  # It is computed on demand, which could be off the clock.
        self.point = move.end
        self.iteration += 1
        return move


def solve_subproblem(
    subproblem: Subproblem, solver: InnerSolver, rule: Accuracy, contexts: tuple[Context, Context]
) -> Candidate:
    """Run the inner solver until Q(d) < 0 and the accuracy rule is satisfied, or it can do no more."""
    inner, accuracy = contexts
    interval = rule.interval(accuracy) if hasattr(rule, "interval") else 1
    advance = solver.start(subproblem, inner)
    for iterations in range(interval, MOST_INNER_ITERATIONS + interval, interval):
        candidate, undone = _advanced(advance, interval)
        candidate.iterations = iterations - undone
        if candidate.residual == 0 or not math.isfinite(candidate.value) or deadline.passed():
            break
        if candidate.value < 0 and rule.satisfied(candidate, accuracy):
            break
    return candidate


def _advanced(advance: Advance, count: int) -> tuple[Candidate, int]:
    """Make `count` inner iterations. Return the candidate, and how many the deadline did not allow."""
    while count > _BETWEEN_LOOKS and deadline.is_set():
        candidate, count = advance(_BETWEEN_LOOKS), count - _BETWEEN_LOOKS
        if deadline.passed():
            return candidate, count
    return advance(count), 0
