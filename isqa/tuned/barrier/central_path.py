"""Newton's method on a subproblem in which barriers of falling weight μ stand for ψ."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.operators.systems import Solver, definite_solver
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.regularizers.assembled.composite import Split
from isqa.problems.regularizers.assembled.smoothing import Smoothing
from isqa.runtime import deadline
from isqa.runtime.arrays import EPSILON, Vector

_ACCURACY = 1e-6  # The share of Q that a solve may leave.
_SHRINKING = 0.05  # μ falls by this factor in each stage. A smaller one takes more steps.
_MOST_SHRINKING = 1e-4  # After an easy stage, the factor is squared, down to this.
_CENTRED = 0.01  # A stage ends once the squared Newton decrement is so small.
_STAGES = 60  # By then, μ has passed through all the digits of float64.
_TRIES = 40  # A stage gets so many Newton steps, and a step so many halvings.


def minimiser(subproblem: Subproblem) -> Candidate | None:
    """None if ψ has no barrier, or its domain no interior."""
    stage = None
    for stage in central_path(subproblem):
        if stage.gap <= _ACCURACY * -stage.value:
            break
    return stage and stage.candidate()


class Stage(NamedTuple):
    """A point x on the central path, with Q's `value` there, which is at most `gap` above Q*."""

    path: _Barrier
    x: Vector
    earlier: Vector
    multipliers: Vector
    value: float
    gap: float

    def candidate(self) -> Candidate:
        """With the exact zeros and bounds that the path is nearing, where Q allows them."""
        Q, smoothing = self.path.Q, self.path.smoothing
        best = Candidate(Q, Q.psi.nearest(self.x), 0.0)
        for barrier in reversed(smoothing.direct):
            x, size = best.point.copy(), barrier.size
            x[:size] = barrier.snapped(x[:size], self.earlier[:size])
            if (trial := Candidate(Q, Q.psi.nearest(x), 0.0)).value <= self.value + self.gap:
                best = trial
        best.split = Split(smoothing.K @ best.point, self.multipliers, interior=True)
        return best


def central_path(Q: Subproblem) -> Iterator[Stage]:
    """Minimisers of Q with barriers in place of ψ, for falling μ, until rounding or time ends it."""
    smoothing = Smoothing.of(Q.psi, Q.x.size)
    if smoothing is None or (x := smoothing.inside(Q.x)) is None or deadline.passed():
        return
    path, earlier, shrinking = _Barrier(Q, smoothing), x, _SHRINKING
    try:
        mu = first = path.first_mu(x)
        for _ in range(_STAGES):
            x, step, steps = path.centred(x, mu)
            value, gap = Candidate(Q, x, 0.0).value, 2 * smoothing.degree * mu
            yield Stage(path, x, earlier, step.multipliers, value, gap)
            if gap <= 10 * EPSILON * max(path.magnitude(x), EPSILON * first) or deadline.passed():
                return
            shrinking = max(shrinking**2, _MOST_SHRINKING) if steps <= 1 else _SHRINKING
            mu *= shrinking
            earlier, x = x, path.searched(x, (shrinking - 1) * step.tangent, mu, 0.0)
    except np.linalg.LinAlgError:
        return


class _Step(NamedTuple):
    direction: Vector
    decrement: float  # Squared, and in units of μ.
    multipliers: Vector  # The barriers' gradient in z, to first order at the step's end.
    tangent: Vector  # The derivative of the path in log μ.


class _Barrier:
    """The function g′d + ½ d′Hd + barriers(x + d), and Newton's method on it."""

    def __init__(self, Q: Subproblem, smoothing: Smoothing) -> None:
        self.Q, self.H, self.smoothing = Q, Q.H.matrix, smoothing
        self.equations = smoothing.fixed @ smoothing.K

    def slope(self, x: Vector) -> Vector:
        return np.asarray(self.Q.gradient + self.H @ (x - self.Q.x))

    def magnitude(self, x: Vector) -> float:
        """Of the terms that Q adds up."""
        return float(np.abs(self.slope(x)) @ np.abs(x)) + abs(self.Q.psi.value(x))

    def first_mu(self, x: Vector) -> float:
        """One at which x is not far from the path."""
        mu = (self.magnitude(x) or float(self.slope(x) ** 2 @ (1 / self.Q.H.diagonal))) or 1.0
        mu /= self.smoothing.degree
        while self.newton(x, mu).decrement > 10 * x.size and mu < 1e290:
            mu *= 100
        return mu

    def centred(self, x: Vector, mu: float) -> tuple[Vector, _Step, int]:
        for steps in range(_TRIES):  # noqa: B007
            step, before = self.newton(x, mu), x
            close = step.decrement <= _CENTRED
            x = self.searched(
                x, step.direction, mu, math.inf if close else -step.decrement * mu / 10
            )
            if close or x is before or deadline.passed():
                break
        return x, step, steps

    def searched(self, x: Vector, d: Vector, mu: float, required: float) -> Vector:
        """The first of x + d, x + d/2, … that changes the function by less than `required` times α."""
        linear, curvature, here = self.slope(x) @ d, d @ self.H @ d, self.smoothing.value(x, mu)
        for alpha in 0.5 ** np.arange(_TRIES):
            trial = x + alpha * d
            change = alpha * (linear + alpha * curvature / 2) + (
                self.smoothing.value(trial, mu) - here
            )
            if change < alpha * required:
                return np.asarray(trial)
        return x

    def newton(self, x: Vector, mu: float) -> _Step:
        K, fixed = self.smoothing.K, self.smoothing.fixed
        gradient, drift, hessian = self.smoothing.derivatives(x, mu)
        solve = self._solver(self.H + K.T @ hessian @ K)
        slope = self.slope(x) + K.T @ gradient
        (d, prices), (tangent, _) = solve(-slope), solve(-(K.T @ drift))
        decrement = -float((slope + prices @ self.equations) @ d) / mu
        return _Step(d, decrement, gradient + hessian @ (K @ d) + prices @ fixed, tangent)

    def _solver(self, matrix: Any) -> Any:
        """r ↦ (d, prices) with matrix·d + E′prices = r and Ed = 0, for the equations E."""
        solve: Solver = definite_solver(np.asarray(matrix))
        E = self.equations
        if not E.size:
            return lambda right: (solve(right), np.empty(0))
        images = solve(E.T)
        schur = definite_solver(E @ images)

        def constrained(right: Vector) -> tuple[Vector, Vector]:
            prices = schur(right @ images)
            d = solve(right - prices @ E)
            more = schur(E @ d)  # What cancellation has left.
            return d - images @ more, prices + more

        return constrained
