"""Setting a run up: its method, its start and its certificate."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.method.accuracy import Eta
from isqa.method.certificate import Bounded, Certificate, DualityGap, Mapped
from isqa.method.choices import Method
from isqa.method.curvature.newton import BlockDiagonal
from isqa.method.default import default_method
from isqa.method.identity import Identity
from isqa.method.inner.rpcd import RPCD
from isqa.method.loop import Loop
from isqa.method.meter import Meter
from isqa.method.result import Result
from isqa.method.run import Refuge, Run, Watch
from isqa.method.stationarity import Stationarity
from isqa.problems.problem import Problem
from isqa.problems.smooth import Point

_FAR = 10.0  # The default leaves an x0 whose F is this many times that of the usual start.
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
    meter, refuge = Meter(problem.f), None
    with meter.running():
        if previous:
            point = previous.point
        else:
            point = problem.f.at(_cold_start(problem, method) if start is None else start)
            refuge = _refuge(problem, method, point) if x0 is not None and problem.f.data else None
        _require_finite(refuge.point if refuge and refuge.at_once else point)
    loop = Loop(problem, method, point, seed)
    for role in ("curvature", "inner"):
        if previous and getattr(previous.method, role) == getattr(method, role):
            loop.states[role] = previous.states[role]
    identity = Identity(problem, method, seed, type(certificate).__name__, point, given)
    return Run(loop, certificate, meter, watch or Watch(), identity, refuge)


def _cold_start(problem: Problem, method: Method) -> Vector:
    start = problem._start(None)
    if method._is_default and problem.f.intercepts:
        # Unbalanced labels would otherwise pull on every column at first.
        start[-problem.f.intercepts :] = problem.f.intercept_alone()
    return start


def _refuge(problem: Problem, method: Method, start: Point) -> Refuge:
    """The usual start, to fall back on. The default leaves a far worse x0 at once, if f is convex."""
    cold = problem.f.at(_cold_start(problem, method))
    value, given = (point.net_value + problem.penalty.value(point.x) for point in (cold, start))
    overflows = not given < _HUGE or not np.abs(start.x).max(initial=0) < _HUGE
    far = method._is_default and problem.f.convex and given - value > _FAR * abs(value)
    return Refuge(cold, value, far or bool(problem.f.ranks.largest(overflows)))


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
