"""Path following for the subproblem Q.

ψ is replaced by barriers with a parameter μ. Each stage minimises the smoothed Q by Newton's method, then
lowers μ and predicts the next minimiser along the tangent of the central path.
"""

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

_ACCURACY = 1e-6  # A solve ends once the duality gap is at most this fraction of the decrease −Q.
# Each stage multiplies μ by this factor. A smaller one needs more Newton steps in a stage.
_SHRINKING = 0.05
# After an easy stage, the factor that multiplies μ is squared, but stays at least this.
_MOST_SHRINKING = 1e-4
_CENTRED = 0.01  # A stage ends once the squared Newton decrement, over μ, is at most this.
_STAGES = 60  # After this many stages, μ has fallen by more than float64 can resolve.
_TRIES = 40  # A stage takes at most this many Newton steps, and a step at most this many halvings.


def minimiser(subproblem: Subproblem) -> Candidate | None:
    """Minimise `subproblem` along the central path.

    Return None if no stage is completed, as when ψ has no barrier or its domain has no interior.
    """
    stage = None
    for stage in central_path(subproblem):
        if stage.gap <= _ACCURACY * -stage.value:
            break
    return stage and stage.candidate()


class Stage(NamedTuple):
    """A point `x` on the central path, where Q has a `value` that is at most `gap` above Q*.

    `earlier` is the previous stage's point, and `multipliers` is the barriers' gradient in z = Kx.
    """

    path: _Barrier
    x: Vector
    earlier: Vector
    multipliers: Vector
    value: float
    gap: float

    def candidate(self) -> Candidate:
        """Return x as a candidate, snapped to the zeros and bounds that the path is approaching.

        A snap is kept only if Q stays within `gap` of `value`.
        """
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
    """Yield the minimiser of the smoothed Q for each falling μ, until rounding or the deadline stops it."""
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
    decrement: float  # The squared Newton decrement, divided by μ.
    multipliers: Vector  # The barriers' gradient in z, to first order at the step's end.
    tangent: Vector  # The derivative of the path in log μ.


class _Barrier:
    """The smoothed subproblem g′d + ½ d′Hd + barriers(x + d), with Newton's method for it."""

    def __init__(self, Q: Subproblem, smoothing: Smoothing) -> None:
        self.Q, self.H, self.smoothing = Q, Q.H.matrix, smoothing
        self.equations = smoothing.fixed @ smoothing.K

    def quadratic_gradient(self, x: Vector) -> Vector:
        return np.asarray(self.Q.gradient + self.H @ (x - self.Q.x))

    def magnitude(self, x: Vector) -> float:
        """Return the size of the terms that Q sums at x, which sets the scale of its rounding error."""
        return float(np.abs(self.quadratic_gradient(x)) @ np.abs(x)) + abs(self.Q.psi.value(x))

    def first_mu(self, x: Vector) -> float:
        """Return a μ that is large enough for x to be near the central path."""
        mu = (
            self.magnitude(x) or float(self.quadratic_gradient(x) ** 2 @ (1 / self.Q.H.diagonal))
        ) or 1.0
        mu /= self.smoothing.degree
        while self.newton(x, mu).decrement > 10 * x.size and mu < 1e290:
            mu *= 100
        return mu

    def centred(self, x: Vector, mu: float) -> tuple[Vector, _Step, int]:
        """Take damped Newton steps at a fixed μ. Return the new x, the last step and that step's index."""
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
        """Backtrack: return the first x + αd, for α = 1, ½, …, whose change in value is below α·`required`.

        If there is none, return x itself.
        """
        linear, curvature, here = (
            self.quadratic_gradient(x) @ d,
            d @ self.H @ d,
            self.smoothing.value(x, mu),
        )
        for alpha in 0.5 ** np.arange(_TRIES):
            trial = x + alpha * d
            change = alpha * (linear + alpha * curvature / 2) + (
                self.smoothing.value(trial, mu) - here
            )
            if change < alpha * required:
                return np.asarray(trial)
        return x

    def newton(self, x: Vector, mu: float) -> _Step:
        """Compute the Newton step at x and the tangent of the path, from one factorisation."""
        K, fixed = self.smoothing.K, self.smoothing.fixed
        gradient, drift, hessian = self.smoothing.derivatives(x, mu)
        solve = self._solver(self.H + K.T @ hessian @ K)
        total = self.quadratic_gradient(x) + K.T @ gradient
        (d, duals), (tangent, _) = solve(-total), solve(-(K.T @ drift))
        decrement = -float((total + duals @ self.equations) @ d) / mu
        return _Step(d, decrement, gradient + hessian @ (K @ d) + duals @ fixed, tangent)

    def _solver(self, matrix: Any) -> Any:
        """Return a KKT solver r ↦ (d, duals), with matrix·d + E′duals = r and Ed = 0.

        E is `equations`, the matrix of the equality constraints.
        """
        solve: Solver = definite_solver(np.asarray(matrix))
        E = self.equations
        if not E.size:
            return lambda right: (solve(right), np.empty(0))
        images = solve(E.T)
        schur = definite_solver(E @ images)

        def constrained(right: Vector) -> tuple[Vector, Vector]:
            duals = schur(right @ images)
            d = solve(right - duals @ E)
            more = schur(E @ d)  # Refine once, since cancellation leaves Ed slightly off 0.
            return d - images @ more, duals + more

        return constrained
