"""Coordinate descent finds the support, and conjugate gradients then converge on it."""

import math
from dataclasses import dataclass, field
from itertools import filterfalse, islice

import numpy as np

from isqa import _checks
from isqa._types import Vector
from isqa.linalg.operators.elimination import elimination
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import conjugate_iterates
from isqa.method.choices import Advance, Context, InnerSolver, Method
from isqa.method.curvature.newton import usable_scales
from isqa.method.inner.rpcd import RPCD
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.faces import Face, GroupFace
from isqa.problems.penalties.groups import GroupPenalty
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.tuned.inner.parts import lifted, restricted
from isqa.tuned.tuning import TUNING


@dataclass(frozen=True)
class Conjugate:
    """An iteration is so many `sweeps` of `inner`, and a Newton step where ψ is then smooth.

    That step is found by conjugate gradients, which stop once the residual has shrunk to `tol` times
    its size. So it needs no factor of H. Both work on the coordinates that are nonzero or would move.
    """

    inner: InnerSolver = field(default_factory=RPCD)
    sweeps: int = 2
    tol: float = 0.05

    def __post_init__(self) -> None:
        _checks.count("sweeps", self.sweeps)
        _checks.positive("tol", self.tol)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not isinstance(problem.penalty, SeparablePenalty | GroupPenalty):
            return "needs a separable ψ, or one of disjoint groups alone"
        return self.inner.refusal(problem, method) if hasattr(self.inner, "refusal") else None

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        latest = Candidate(subproblem, subproblem.x, math.inf, 0.0)

        def advance(count: int) -> Candidate:
            nonlocal latest
            for _ in range(count):
                Q = latest._recentred()
                assert isinstance(Q.psi, SeparablePenalty | GroupPenalty)
                chosen = np.flatnonzero(Q.psi.moving(Q.x, Q.gradient))
                if not chosen.size:
                    return Candidate(subproblem, latest.point, 0.0, latest.value)
                part = self.inner.start(restricted(Q, chosen), context)(self.sweeps)
                if self.tol < 1 and math.isfinite(part.value):
                    part = newton_step(part, self.tol, TUNING.most_cg)
                latest = lifted(part, chosen, latest)
                if latest.settled or not math.isfinite(latest.value):
                    break
            return latest

        return advance


def newton_step(start: Candidate, tol: float, most: int) -> Candidate:
    Q = start._recentred()
    assert isinstance(Q.psi, SeparablePenalty | GroupPenalty)
    face = Q.psi.face(Q.x)
    if not (at := face.coordinates).size:
        return start
    H, slope = Q.H if at.size == Q.x.size else Q.H.restricted(at), Q.gradient[at]
    step = _direction(H, face, -slope - face.slope, tol, most)
    for _ in range(TUNING.cg_tries):
        point = Q.x.copy()
        point[at] = face.moved(step)
        d = point[at] - Q.x[at]
        change = float(d @ (slope + H @ d / 2)) + Q.psi.change(Q.x, point)
        if change < 0:
            residual = math.sqrt(start.residual**2 - 2 * change)
            return Candidate(start.subproblem, point, residual, start.value + change)
        step = step / 4
    return start


def _direction(H: Operator, face: Face, right: Vector, tol: float, most: int) -> Vector:
    """Nearly the solution of (H + ∇²ψ)·step = right."""
    diagonal = usable_scales(H.diagonal)
    bare = H.scale == 1 and not (H.signs.size or H.shift.any())
    # Along x_g, a norm adds no curvature. Those directions would take most of the iterations.
    if (
        isinstance(face, GroupFace)
        and bare
        and (exact := elimination(H.core, face.labels, face.units))
    ):
        rest, gain = exact.reduced(right)
        scales = 1 / (face.curvature + TUNING.projected_share * diagonal)
        tol *= math.sqrt(1 + 2 * gain / (rest @ (rest * scales) or 1.0))
        iterates = conjugate_iterates(
            lambda v: exact.product(v) + face.product(v), rest, lambda r: r * scales, tol
        )
        *_, step = islice(iterates, most + 1)
        return exact.completed(step, right)

    def overshoots(step: Vector) -> bool:
        """Whether stopping coordinates at their walls would undo much of the step's gain."""
        cut = face.x + step - face.moved(step)
        return bool(cut @ (diagonal * cut) > TUNING.cut_share * (step @ right))

    iterates = conjugate_iterates(
        lambda v: H @ v + face.product(v), right, face.solver(diagonal), tol
    )
    step = next(iterates)
    for longer in islice(iterates, most):
        # Where columns depend on each other, the steps grow without end.
        if overshoots(longer):
            shorter = (step + (longer - step) / 2**k for k in range(1, TUNING.halvings))
            return next(filterfalse(overshoots, shorter), step)
        step = longer
    return step
