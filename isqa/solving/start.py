"""Setting a run up: its start, its method, and the certificate that will judge it."""

import math
from typing import Any, NamedTuple

import numpy as np

from isqa.method.choices import Method
from isqa.method.loop import Loop
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point
from isqa.runtime import checks
from isqa.runtime.arrays import Array
from isqa.solving.identity import Identity
from isqa.solving.meter import Meter
from isqa.solving.proof.certificate import Bounded, Certificate, DualityGap, Mapped
from isqa.solving.proof.stationarity import Stationarity
from isqa.solving.result import Result
from isqa.solving.run import Run, Watch
from isqa.tuned.default import default_method
from isqa.tuned.plan import Plan, plan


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
    planned = plan(problem, method)
    if reason := planned.refusal():
        raise ValueError(f"this method cannot solve this problem: {reason}")
    start = given = None if x0 is None else problem._start(x0, intercept)
    certificate: Certificate
    if planned.equivalent:
        asked = problem.f.at(problem._start(x0))
        certificate = Mapped(problem, tol, optimum, planned.equivalent, asked)
        start = None if x0 is None else planned.equivalent.map_forth(asked)
    elif optimum > -math.inf:
        certificate = Bounded(problem, tol, optimum)
    else:
        certificate = (DualityGap if problem._has_bound else Stationarity)(problem, tol)
    problem, method, meter = planned.problem, planned.method, Meter(planned.problem.f)
    with meter:
        warm = previous.point if previous else None if start is None else problem.f.at(start)
        point = warm or planned.start()
        fallback = planned.fallback(None if previous else warm)
        _require_finite((fallback and not fallback.iteration and fallback.point) or point)
    loop = Loop(problem, method, point, seed)
    for role in ("curvature", "inner"):
        if previous and getattr(previous.method, role) == getattr(method, role):
            loop.states[role] = previous.states[role]
    identity = Identity(problem, method, seed, type(certificate).__name__, point, given)
    return Run(loop, certificate, meter, watch or Watch(), identity, fallback)


@np.errstate(all="ignore")
def first_point(problem: Problem, x0: Any) -> Point:
    """Where the default begins, which is at `x0` unless that is far worse than its own start."""
    planned = Plan(problem, default_method(problem), tuned=True)
    x0, intercept = (x0.x, x0.intercept) if isinstance(x0, Result | Start) else (x0, None)
    point = planned.start() if x0 is None else problem.f.at(problem._start(x0, intercept))
    if x0 is not None and (fallback := planned.fallback(point)) and not fallback.iteration:
        point = fallback.point or point
    _require_finite(point)
    return point


def _require_finite(point: Point) -> None:
    if not math.isfinite(point.value):
        raise ValueError(f"f is {point.value} at the start; choose another x0 or scale")
    gradient = point.gradient
    checks.refuse_where("the first gradient", gradient, ~np.isfinite(gradient), "not finite")
