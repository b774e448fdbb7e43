"""The one decision that is made about a problem: what to run, from where, and by which method."""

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

_FAR = 10.0  # A given start is left at once if its F is this many times that of the usual start.
_HUGE = 1e100  # Every method leaves an x0 or an F beyond this, since their squares would overflow.


class Fallback(NamedTuple):
    """How a run goes on if it gets stuck above this `value` of F, or reaches this `iteration`."""

    value: float
    iteration: float
    point: Point | None = None
    method: Method | None = None


class Plan(NamedTuple):
    """`problem` is the one asked for, or else `equivalent` has the maps between the two."""

    problem: Problem
    method: Method
    equivalent: Equivalent | None = None
    tuned: bool = False

    def refusal(self) -> str | None:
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
        """Where a run begins that is given no x0."""
        f, start = (
            self.problem.f,
            self.problem._guess() if self.tuned else self.problem._start(None),
        )
        point = f.at(start)
        zero_is_excluded = start[: math.prod(f.shape)].any() and f.on_data
        if zero_is_excluded and (self.tuned or not point.net_value < _HUGE):
            other = f.at(_least_predictions(self.problem, start))
            return min(point, other, key=lambda at: at.net_value)
        return point

    def fallback(self, given: Point | None) -> Fallback | None:
        """A second method, or else the usual start in place of one that was `given`."""
        f, psi = self.problem.f, self.problem.penalty
        if self.tuned and (second := second_method(self.problem)):
            return Fallback(-math.inf, tuning().fallback_after, method=second)
        if given is None or f.data is None:
            return None
        usual = self.start()
        value, theirs = (point.net_value + psi.value(point.x) for point in (usual, given))
        if f.ranks.largest(not theirs < _HUGE or not np.abs(given.x).max(initial=0) < _HUGE):
            return Fallback(-math.inf, 0, usual)
        far = self.tuned and f.convex and psi.convex and theirs - value > _FAR * abs(value)
        return Fallback(value, 0 if far else tuning().fallback_after, usual)


def plan(problem: Problem, method: Method | None = None) -> Plan:
    """The default's plan, or the plain one for a `method` that a user chose."""
    if not isinstance(method, TunedMethod | None):
        return Plan(problem, method)
    equivalent = problem._equivalent()
    problem = equivalent.problem if equivalent else problem
    return Plan(problem, method or default_method(problem), equivalent, tuned=True)


def _least_predictions(problem: Problem, start: Vector) -> Vector:
    """A point of ψ's domain that avoids the large columns. It keeps the intercepts of `start`."""
    f, size = cast(DataTerm, problem.f), math.prod(problem.f.shape)
    squares = usable_scales(np.repeat(f.column_norms**2, size // f.shape[0]))
    gradient = np.append(squares[:size] * start[:size], np.zeros(f.intercepts))
    Q = Subproblem(start, gradient, Operator.of(squares, start.size), problem.penalty)
    small = size <= tuning().explicit_up_to
    inner = explicit_inner(problem) if small else default_inner(problem.penalty)
    return solve_subproblem(Q, inner, Exact(cap=500), (Context(0, 0), Context(0, 0))).point
