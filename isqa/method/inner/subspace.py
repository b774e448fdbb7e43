"""Inner solvers that wrap another, and work on some of the coordinates."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from isqa import _checks
from isqa._types import Indices, Vector
from isqa.linalg import separable
from isqa.linalg.active_set import face_minimum, smooth_coordinates
from isqa.linalg.cores import Explicit
from isqa.method.choices import Advance, Context, InnerSolver, Method
from isqa.method.inner.rpcd import RPCD
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty

_FIRST_REVIEW = 60  # Iterations after which a working set is chosen again; the wait then doubles.
_SPARE = 0.2  # Room for coordinates that would not move yet, as a share of those that would.
# A factorisation costs about as much as this many passes of coordinate descent for each coordinate.
_PASSES_PER_COORDINATE = 0.05
_LARGEST_FACE = 3000


@dataclass(frozen=True)
class _Wrapper:
    inner: InnerSolver = field(default_factory=RPCD)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not isinstance(problem.penalty, SeparablePenalty):
            return "needs a separable ψ"
        return self.inner.refusal(problem, method) if hasattr(self.inner, "refusal") else None


@dataclass(frozen=True)
class WorkingSet(_Wrapper):
    """Runs `inner` on the coordinates where ψ is smooth, and those that most want to join them.

    At most `first` join at once, or as many as are there already. A long solve chooses again.
    """

    first: int = 1000

    def __post_init__(self) -> None:
        _checks.count("first", self.first)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        base, iterations, review = _origin(subproblem), 0, 0
        chosen, advance_part = np.empty(0, np.intp), None
        latest = base

        def advance(count: int) -> Candidate:
            nonlocal base, latest, iterations, review, chosen, advance_part
            fresh = iterations >= review or latest.residual == 0
            if fresh:
                base, review = latest, max(_FIRST_REVIEW, 2 * iterations)
                around = _recentred(base)
                chosen = self._choose(around)
                context.columns["working_set"] = chosen.size
                if chosen.size == 0:
                    return Candidate(subproblem, base.point, 0.0, base.value)
                advance_part = self.inner.start(_restricted(around, chosen), context)
            assert advance_part
            part, iterations = advance_part(count), iterations + count
            point = _replaced(base.point, chosen, part.point)
            latest = Candidate(subproblem, point, part.residual, base.value + part.value)
            if part.residual == 0 and part.value < 0:  # Only the working set is known to be done.
                return Candidate(subproblem, point, math.ulp(0), latest.value)
            return latest

        return advance

    def _choose(self, Q: Subproblem) -> Indices:
        assert isinstance(Q.psi, SeparablePenalty)
        urge, smooth = np.empty(Q.x.size), smooth_coordinates(Q.psi.plain, Q.x)
        separable.violations(Q.psi.plain, Q.x, Q.gradient, urge)
        urge[smooth] = np.inf
        wanted = int((1 + _SPARE) * np.count_nonzero(urge > 0))
        size = min(wanted, smooth.size + max(self.first, smooth.size))
        if size >= urge.size or size == 0:
            return np.arange(min(size, urge.size))
        return np.sort(np.argpartition(-urge, size - 1)[:size])


@dataclass(frozen=True)
class Polished(_Wrapper):
    """Follows iterations of `inner` with exact Newton steps on the coordinates where ψ is smooth.

    Their progress does not depend on the condition of H. They are taken when H is a matrix or of low
    rank, and only as often as keeps their cost near that of `inner`.
    """

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        advance_part, H, psi = self.inner.start(subproblem, context), subproblem.H, subproblem.psi
        assert isinstance(psi, SeparablePenalty)
        if not isinstance(H.core, Explicit | None):
            return advance_part
        base, waited = _origin(subproblem), 0

        def advance(count: int) -> Candidate:
            nonlocal base, waited, advance_part
            if waited == 0 and base.value < 0:
                advance_part = self.inner.start(_recentred(base), context)
            part, waited = advance_part(count), waited + count
            rough = Candidate(subproblem, part.point, part.residual, base.value + part.value)
            face = smooth_coordinates(psi.plain, rough.point)
            due = _PASSES_PER_COORDINATE * face.size <= waited and 0 < face.size <= _LARGEST_FACE
            if not (due and part.residual and math.isfinite(rough.value)):
                return rough
            Q = _restricted(_recentred(rough), face)
            minimum = face_minimum(Q.H.matrix, psi.plain.take(face, axis=1), Q.x, Q.gradient)
            gain = -Candidate(Q, minimum, 0.0).value
            if not gain > 0:
                return rough
            residual = math.sqrt(part.residual**2 + 2 * gain)
            point = _replaced(rough.point, face, minimum)
            base, waited = Candidate(subproblem, point, residual, rough.value - gain), 0
            return base

        return advance


def _origin(subproblem: Subproblem) -> Candidate:
    return Candidate(subproblem, subproblem.x, math.inf, 0.0)


def _recentred(candidate: Candidate) -> Subproblem:
    """The same model, seen from the candidate."""
    Q = candidate.subproblem
    if candidate.point is Q.x:
        return Q
    return Subproblem(candidate.point, Q.gradient + candidate.product, Q.H, Q.psi)


def _restricted(Q: Subproblem, chosen: Indices) -> Subproblem:
    assert isinstance(Q.psi, SeparablePenalty)
    return Subproblem(
        Q.x[chosen], Q.gradient[chosen], Q.H.restricted(chosen), Q.psi.restricted(chosen)
    )


def _replaced(x: Vector, chosen: Indices, values: Vector) -> Vector:
    x = x.copy()
    x[chosen] = values
    return x
