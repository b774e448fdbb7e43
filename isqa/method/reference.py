"""Subproblems solved far more accurately than a run needs, to judge that run. Off its clock."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from isqa.linalg.cores import Explicit
from isqa.linalg.costs import gram_pays, hessian_cost
from isqa.linalg.hessians import Normal, Reusable, Softmax
from isqa.method.accuracy import Exact
from isqa.method.choices import Accuracy, Context, InnerSolver
from isqa.method.curvature.newton import usable_scales
from isqa.method.default import EXPLICIT_UP_TO, default_inner
from isqa.method.inner.fista import FISTA
from isqa.method.inner.subspace import WorkingSet
from isqa.method.loop import solve_subproblem
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.linear import LinearPoint
from isqa.problems.penalty import SimplePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth import Point

_FOR_A_DUAL_POINT = Exact(1e-6, cap=500)
_DAMPING = 1e-13
_FOR_ETA = Exact(1e-7, cap=20_000)


@dataclass(frozen=True)
class _Until:
    enough: Callable[[Candidate], bool]

    def interval(self, context: Context) -> int:
        return _FOR_A_DUAL_POINT.interval(context)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return self.enough(candidate) or _FOR_A_DUAL_POINT.satisfied(candidate, context)


def newton_step(problem: Problem, point: Point, enough: Callable[[Candidate], bool]) -> Candidate:
    """The step with the exact Hessian, solved closely or until it is `enough`."""
    inner, H = default_inner(problem.penalty), point.hessian()
    if isinstance(H.core, Normal) and isinstance(inner, WorkingSet):
        data = H.core.data
        if hessian_cost(data, data.all_rows, np.flatnonzero(point.x)).forming == math.inf:
            inner = WorkingSet(FISTA())  # Coordinate steps would need the rows of every rank.
        else:
            H = replace(H, core=Reusable(data, H.core.weights, rough=False))
    elif H.core is not None and problem.size <= EXPLICIT_UP_TO:
        H = replace(H, core=Explicit(H.core.matrix))
    elif isinstance(H.core, Softmax) and isinstance(problem.penalty, SimplePenalty):
        inner = FISTA()  # It has products, but no coordinates to step along.
    H = H.shifted(_DAMPING * usable_scales(H.diagonal))
    return _solved(Subproblem(point.x, point.gradient, H, problem.penalty), inner, _Until(enough))


def sweeps_the_data(point: Point) -> bool:
    """Whether each inner iteration of a `newton_step` on a linear model would read its data."""
    if not isinstance(point, LinearPoint):
        return False
    data = point.term.data
    return not gram_pays(data, data.all_rows, np.flatnonzero(point.x))


def measured_eta(candidate: Candidate) -> float:
    """The η with Q(d) = (1 − η) Q*. It is NaN where Q is not bounded below."""
    best = _solved(candidate.subproblem, default_inner(candidate.subproblem.psi), _FOR_ETA).value
    return 1 - candidate.value / min(best, candidate.value) if math.isfinite(best) else math.nan


def _solved(subproblem: Subproblem, inner: InnerSolver, accuracy: Accuracy) -> Candidate:
    return solve_subproblem(subproblem, inner, accuracy, (Context(0, 0), Context(0, 0)))
