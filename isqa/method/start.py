"""Setting a run up: its method, its start and its certificate."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from isqa._types import Array
from isqa.method.accuracy import Eta
from isqa.method.certificate import Bounded, Certificate, DualityGap, Mapped, Stationarity
from isqa.method.choices import Method
from isqa.method.curvature.newton import BlockDiagonal
from isqa.method.default import default_method
from isqa.method.inner.rpcd import RPCD
from isqa.method.loop import Loop
from isqa.method.meter import Meter
from isqa.method.result import Result
from isqa.method.run import Run, Watch
from isqa.problems.problem import Problem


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
    watch: Watch | None = None,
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
    start, meter = problem._start(x0, intercept), Meter(problem.f)
    chosen = method or default_method(problem)
    if reason := refusal(problem, chosen):
        raise ValueError(f"this method cannot solve this problem: {reason}")
    with meter.running():
        if method is None and x0 is None and problem.f.intercepts:
            # Unbalanced labels would otherwise pull on every column at first.
            start[-problem.f.intercepts :] = problem.f.intercept_alone()
        loop = Loop(problem, chosen, previous.point if previous else problem.f.at(start), seed)
        _ = loop.point.gradient
    for role in ("curvature", "inner"):
        if previous and getattr(previous.method, role) == getattr(chosen, role):
            loop.states[role] = previous.states[role]
    return Run(loop, certificate, meter, watch or Watch())


def refusal(problem: Problem, method: Method) -> str | None:
    by_blocks = isinstance(method.curvature, BlockDiagonal) and isinstance(method.inner, RPCD)
    if problem.f.space.size > 1 and (not by_blocks or isinstance(method.accuracy, Eta)):
        return "a variable that is spread over ranks needs BlockDiagonal and RPCD, without Eta"
    return method.refusal(problem)
