"""Setting a run up: its method, its start and its certificate."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg.operator import Operator
from isqa.method.accuracy import Eta
from isqa.method.certificate import Bounded, Certificate, DualityGap, Mapped
from isqa.method.choices import Method
from isqa.method.curvature.newton import BlockDiagonal, usable_scales
from isqa.method.default import (
    EXPLICIT_UP_TO,
    default_inner,
    default_method,
    explicit_inner,
    second_method,
)
from isqa.method.identity import Identity
from isqa.method.inner.rpcd import RPCD
from isqa.method.loop import Loop
from isqa.method.meter import Meter
from isqa.method.reference import closely_solved
from isqa.method.result import Result
from isqa.method.run import Refuge, Run, Watch
from isqa.method.stationarity import Stationarity
from isqa.method.subproblem import Subproblem
from isqa.problems.data_term import DataTerm
from isqa.problems.problem import Problem
from isqa.problems.smooth import Point

_FAR = 10.0  # The default leaves an x0 whose F is this many times that of the usual start.
_PATIENCE = 1000  # Iterations after which a run takes its refuge, if that is still better.
_HUGE = 1e100  # Every method leaves an x0 or an F beyond this, since their squares would overflow.


class Start(NamedTuple):
    x: Array
    intercept: Any


@np.errstate(all="ignore")  # F may overflow at x0.
def prepare_run(
    problem: Problem,
    method: Method | None,
    tol: float,
    x0: Any,
    seed: int,
    optimum: float = -math.inf,
    previous: Loop | None = None,
    watch: Watch | None = None,
) -> Run:
    """A run at its start. It is judged against `optimum` if that is known.

    `previous` is a loop on the same f that ended at `x0`, whose point and state are taken over.
    """
    x0, intercept = (x0.x, x0.intercept) if isinstance(x0, Result | Start) else (x0, None)
    problem = problem._shaped_like(x0)
    method = method or default_method(problem)
    if reason := refusal(problem, method):
        raise ValueError(f"this method cannot solve this problem: {reason}")
    start = given = None if x0 is None else problem._start(x0, intercept)
    certificate: Certificate
    if method._is_default and (equivalent := problem._equivalent()):
        asked = problem.f.at(problem._start(x0))
        certificate = Mapped(problem, tol, optimum, equivalent, asked)
        problem, start = equivalent.problem, None if x0 is None else equivalent.map_forth(asked)
    elif optimum > -math.inf:
        certificate = Bounded(problem, tol, optimum)
    else:
        certificate = (DualityGap if problem._has_bound else Stationarity)(problem, tol)
    meter = Meter(problem.f)
    with meter.running():
        if previous:
            point = previous.point
        else:
            point = _cold_start(problem, method) if start is None else problem.f.at(start)
        refuge = _refuge(problem, method, None if previous or x0 is None else point)
        _require_finite(refuge.point if refuge and refuge.point and not refuge.iteration else point)
    loop = Loop(problem, method, point, seed)
    for role in ("curvature", "inner"):
        if previous and getattr(previous.method, role) == getattr(method, role):
            loop.states[role] = previous.states[role]
    identity = Identity(problem, method, seed, type(certificate).__name__, point, given)
    return Run(loop, certificate, meter, watch or Watch(), identity, refuge)


def _cold_start(problem: Problem, method: Method) -> Point:
    f, start = problem.f, problem._start(None)
    if method._is_default and f.intercepts:
        # Unbalanced labels would otherwise pull on every column at first.
        start[-f.intercepts :] = f.intercept_alone()
    point = f.at(start)
    zero_is_excluded = start[: math.prod(f.shape)].any() and isinstance(f, DataTerm)
    if zero_is_excluded and (method._is_default or not point.net_value < _HUGE):
        return min(point, f.at(_least_predictions(problem, start)), key=lambda at: at.net_value)
    return point


def _least_predictions(problem: Problem, start: Vector) -> Vector:
    """A point of ψ's domain that avoids the large columns. It keeps the intercepts of `start`."""
    f, size = problem.f, math.prod(problem.f.shape)
    assert isinstance(f, DataTerm)
    squares = usable_scales(np.repeat(f.column_norms**2, size // f.shape[0]))
    pull = np.append(squares[:size] * start[:size], np.zeros(f.intercepts))
    Q = Subproblem(start, pull, Operator.of(squares, start.size), problem.penalty)
    inner = explicit_inner(problem) if size <= EXPLICIT_UP_TO else default_inner(problem.penalty)
    return closely_solved(Q, inner, lambda _: False).point


def _refuge(problem: Problem, method: Method, start: Point | None) -> Refuge | None:
    """Another method, or else the usual start in place of the `start` that the user gave."""
    if method._is_default and (second := second_method(problem)):
        return Refuge(-math.inf, _PATIENCE, method=second)
    if start is None or problem.f.data is None:
        return None
    cold = _cold_start(problem, method)
    value, given = (point.net_value + problem.penalty.value(point.x) for point in (cold, start))
    overflows = not given < _HUGE or not np.abs(start.x).max(initial=0) < _HUGE
    far = method._is_default and problem.f.convex and given - value > _FAR * abs(value)
    if problem.f.ranks.largest(overflows):
        return Refuge(-math.inf, 0, cold)
    return Refuge(value, 0 if far else _PATIENCE, cold)


def _require_finite(point: Point) -> None:
    if not math.isfinite(point.value):
        raise ValueError(f"f is {point.value} at the start; choose another x0 or scale")
    gradient = point.gradient
    _checks.refuse_where("the first gradient", gradient, ~np.isfinite(gradient), "not finite")


def refusal(problem: Problem, method: Method) -> str | None:
    by_blocks = isinstance(method.curvature, BlockDiagonal) and isinstance(method.inner, RPCD)
    spread = problem.f.space.size > 1 and not method._is_default
    if spread and (not by_blocks or isinstance(method.accuracy, Eta)):
        return "a variable that is spread over ranks needs BlockDiagonal and RPCD, without Eta"
    return method.refusal(problem)
