"""The plan of a solve, made once before it begins: the problem to run, the start, method and fallback."""

import math
from typing import NamedTuple, cast

import numpy as np

from isqa.engine.settings import tuning
from isqa.linalg.operators.operator import Operator
from isqa.method.accuracy import Eta, Exact
from isqa.method.choices import Context, Method
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import BlockDiagonal, usable_scales
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.loop import solve_subproblem
from isqa.method.subproblem import Subproblem
from isqa.problems.problem import Equivalent, Problem
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.term import Point
from isqa.runtime.arrays import Vector
from isqa.tuned.default import (
    TunedMethod,
    default_inner,
    default_method,
    explicit_inner,
    second_method,
)

# The default abandons a given x0 at once if its F exceeds that of the usual start by this many times
# the size of the latter.
_BAD_START_RATIO = 10.0
# Every method abandons a start whose entries or F exceed this, since products of them could overflow.
_HUGE = 1e100


class Fallback(NamedTuple):
    """A switch to another starting `point` or another `method`.

    It applies when the run stalls or reaches `iteration`, provided that F is still above `value`.
    """

    value: float
    iteration: float
    point: Point | None = None
    method: Method | None = None


class Plan(NamedTuple):
    """The `problem` to run and the `method` to run on it. `tuned` says whether the default chose them.

    If the problem is not the one that the user gave, `equivalent` holds the maps between the two.
    """

    problem: Problem
    method: Method
    equivalent: Equivalent | None = None
    tuned: bool = False

    def refusal(self) -> str | None:
        """Return the reason why the method cannot solve the problem, or None if it can."""
        method = self.method
        by_blocks = isinstance(method.curvature, BlockDiagonal) and isinstance(method.inner, RPCD)
        divided = isinstance(method.curvature, LBFGS) and isinstance(method.inner, SpaRSA)
        spreads = (by_blocks or divided) and not isinstance(method.accuracy, Eta)
        if self.problem.f.space.size > 1 and not spreads:
            return (
                "a variable that is spread over ranks needs LBFGS and SpaRSA, or BlockDiagonal "
                "and RPCD, without Eta"
            )
        return method.refusal(self.problem)

    def start(self) -> Point:
        """Return the starting point of a run that is given no x0."""
        f, start = (
            self.problem.f,
            self.problem._guess() if self.tuned else self.problem._start(None),
        )
        point = f.at(start)
        zero_is_excluded = start[: math.prod(f.shape)].any() and f.on_data
        if zero_is_excluded and (self.tuned or not point.net_value < _HUGE):
            other = f.at(_low_prediction_start(self.problem, start))
            return min(point, other, key=lambda at: at.net_value)
        return point

    def fallback(self, given: Point | None) -> Fallback | None:
        """Return the fallback: a second method, or else the usual start in place of a `given` one.

        The result is None if neither applies.
        """
        f, psi = self.problem.f, self.problem.penalty
        if self.tuned and (second := second_method(self.problem)):
            return Fallback(-math.inf, tuning().fallback_after, method=second)
        if given is None or f.data is None:
            return None
        usual = self.start()
        usual_value, given_value = (
            point.net_value + psi.value(point.x) for point in (usual, given)
        )
        if f.ranks.largest(not given_value < _HUGE or not np.abs(given.x).max(initial=0) < _HUGE):
            return Fallback(-math.inf, 0, usual)
        far = (
            self.tuned
            and f.convex
            and psi.convex
            and given_value - usual_value > _BAD_START_RATIO * abs(usual_value)
        )
        return Fallback(usual_value, 0 if far else tuning().fallback_after, usual)


def plan(problem: Problem, method: Method | None = None) -> Plan:
    """Return the default's plan, or a plan that simply runs the `method` that a user chose."""
    if not isinstance(method, TunedMethod | None):
        return Plan(problem, method)
    equivalent = problem._equivalent()
    problem = equivalent.problem if equivalent else problem
    return Plan(problem, method or default_method(problem), equivalent, tuned=True)


def _low_prediction_start(problem: Problem, start: Vector) -> Vector:
    """Return a start with small predictions, for a ψ whose domain excludes 0.

    It minimises ½ Σ ‖column j‖²·xⱼ² + ψ(x), which avoids the large columns, and keeps the intercepts of
    `start`.
    """
    f, size = cast(DataTerm, problem.f), math.prod(problem.f.shape)
    squares = usable_scales(np.repeat(f.column_norms**2, size // f.shape[0]))
    gradient = np.append(squares[:size] * start[:size], np.zeros(f.intercepts))
    Q = Subproblem(start, gradient, Operator.of(squares, start.size), problem.penalty)
    small = size <= tuning().explicit_up_to
    inner = explicit_inner(problem) if small else default_inner(problem.penalty)
    return solve_subproblem(Q, inner, Exact(cap=500), (Context(0, 0), Context(0, 0))).point
