"""Subproblems solved far more accurately than a run needs, to judge that run. Off its clock."""

from __future__ import annotations

import math
from dataclasses import replace

from isqa.linalg.operator import Operator
from isqa.method.accuracy import Exact
from isqa.method.choices import Context, Method
from isqa.method.curvature.newton import Newton
from isqa.method.default import default_inner, default_method
from isqa.method.inner.fista import FISTA
from isqa.method.loop import solve_subproblem
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.multinomial import MultinomialLogistic
from isqa.problems.penalty import SimplePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth import Point

_FOR_A_DUAL_POINT = Exact(1e-8, cap=2000)
_FOR_ETA = Exact(1e-7, cap=20_000)


def newton_step(problem: Problem, point: Point) -> Candidate:
    method = replace(default_method(problem), accuracy=_FOR_A_DUAL_POINT)
    if not isinstance(method.curvature, Newton):
        only_products = isinstance(problem.f, MultinomialLogistic)
        inner = (
            FISTA()
            if only_products and isinstance(problem.penalty, SimplePenalty)
            else method.inner
        )
        method = replace(method, curvature=Newton(), inner=inner)
    H = Operator.of(method.curvature.matrix(point, Context(0, 0)), point.x.size)
    return _solved(Subproblem(point.x, point.gradient, H, problem.penalty), method)


def measured_eta(candidate: Candidate, method: Method) -> float:
    """The η with Q(d) = (1 − η) Q*. It is NaN where Q is not bounded below."""
    inner = default_inner(candidate.subproblem.psi)
    best = _solved(candidate.subproblem, replace(method, inner=inner, accuracy=_FOR_ETA)).value
    return 1 - candidate.value / min(best, candidate.value) if math.isfinite(best) else math.nan


def _solved(subproblem: Subproblem, method: Method) -> Candidate:
    return solve_subproblem(subproblem, method, Context(0, 0), Context(0, 0))
