"""The stopping test where there is no dual bound: how much a Newton step would still lower F.

Unlike the length of a gradient, that depends neither on the start nor on the units of x or of F.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from isqa.engine.settings import tuning
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import conjugate_iterates
from isqa.method.inner.fista import FISTA
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.smoothing import Smoothing
from isqa.problems.smooth.custom import DIFFERENCE, FORMED_UP_TO
from isqa.problems.smooth.term import Point
from isqa.runtime import deadline
from isqa.runtime.arrays import EPSILON, Vector
from isqa.solving.proof.certificate import Certificate
from isqa.solving.proof.newton_step import closely_solved, newton_step
from isqa.tuned.barrier.central_path import minimiser
from isqa.tuned.default import default_inner

_UNRESOLVED = 1e-26  # A decrease below this share of x′Hx moves only the last three digits of x.
_UNSEEN = 1e-13  # A line search may not see a decrease below this share of F or of x′Hx.
_LAST_DIGITS = (
    -64,
    -27,
    -8,
    8,
    27,
    64,
)  # The noise in f is measured by moving x so many roundings.
_ZERO = 1e-30  # If F and the decrease are both smaller, there is no scale left to go by.
_RAY = 1.001  # An F without a lower bound still falls between x and this multiple of it.
_ROUNDS, _PRODUCTS = 6, 100  # The search for flat directions has so many rounds of products.
_SPACING = 1.1  # After a failed test, the next waits for this many times as many iterations.


class Stationarity(Certificate):
    """`error` is √(δ/S), for the decrease δ of a Newton step and the scale S of F."""

    def __init__(self, problem: Problem, tol: float) -> None:
        super().__init__(problem, tol)
        self._error, self._next_test = math.inf, 0.0

    @property
    def error(self) -> float:
        return self._error

    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        """Follow a step. The costly test is made only once the method's own model predicts little gain."""
        self._take(point)
        if candidate is None:
            return
        decrease, space = -candidate.value, point.term.space
        self._error = math.sqrt(decrease / abs(self.net_value)) if self.net_value else 0.0
        still = space.norm(candidate.d) <= math.sqrt(_UNRESOLVED) * 100 * space.norm(point.x)
        if (
            self._error <= 10 * self.tol or still or decrease <= _ZERO
        ) and iteration >= self._next_test:
            self._next_test = _SPACING * iteration
            self._test(point, stalled=False)

    def conclude(self, point: Point, stalled: bool) -> None:
        if stalled:
            self._test(point, stalled)
        else:
            self._take(self.problem._as_returned(point))

    def _test(self, point: Point, stalled: bool) -> None:
        """Compute the decrease of a Newton step, and compare it with tol² times the scale of F."""
        point = point if point.inherited is None else self.problem.f.at(point.x)
        self._take(point)
        size, H = abs(self.net_value), point.convex_hessian(damping=1.0)
        if not math.isfinite(size) or self._falls_along_a_ray(point):
            self._error = math.inf
            return
        # f changes so much over the size of x. The errors in a formed H would not cancel along x.
        curvature = point.hessian() if point.term.convex else H
        reach = abs(float(point.x @ (curvature @ point.x)))
        # A constant in a user's f would inflate |F|. A built-in loss has none.
        scale = size if point.term.data else min(size, reach)
        floor = _UNRESOLVED * reach
        if stalled:
            floor = max(floor, _UNSEEN * size, min(_UNSEEN * reach, _noise(point)))
        floor = _ZERO if size <= _ZERO and not point.term.data else floor
        enough, allowed = max(self.tol**2 * scale, floor), self.tol * scale
        # What H hides must stay within `allowed`, unless F itself is lost in rounding.
        share = enough / allowed if enough < allowed else self.tol
        decrease = _newton_decrease(self.problem, point, H, enough, share)
        self._error = (
            0.0 if decrease <= floor else math.sqrt(decrease / scale) if scale else math.inf
        )
        if self._error <= self.tol and not deadline.passed():
            tested = self.net_value
            self._take(self.problem._as_returned(point))  # Its intercept is rounded.
            self.met = self.net_value - tested <= self.tol * size + point.term.rounded_zero

    def _falls_along_a_ray(self, point: Point) -> bool:
        """Whether F still falls as x is scaled up, which suggests that it has no lower bound."""
        if self.net_value >= 0:
            return False
        x = self.problem.penalty.nearest(_RAY * point.x)
        further = self.problem.f.at(x).net_value + self.problem.penalty.value(x)
        return further < self.net_value * (1 + max(self.tol, _UNSEEN))


def _noise(point: Point) -> float:
    """How much f changes with the last digits of x. A line search cannot see less."""
    values = [point.term.at(point.x * (1 + k * EPSILON)).net_value for k in _LAST_DIGITS]
    return max((abs(each - point.net_value) for each in values if math.isfinite(each)), default=0)


def _newton_decrease(
    problem: Problem, point: Point, H: Operator, enough: float, share: float
) -> float:
    """−Q* for the curvature H, or any value above `enough` once it is known to be larger.

    It includes this `share` of the decrease that H may hide.
    """

    def too_large(step: Candidate) -> bool:
        return -step.value > enough

    if point.term.data is None and point.x.size > FORMED_UP_TO:
        return _decrease_by_products(
            Subproblem(point.x, point.gradient, H, problem.penalty), too_large
        )
    step = newton_step(problem, point, H, too_large)
    if not math.isfinite(step.value):
        return math.inf
    psi, size = problem.penalty, problem.size
    separable = psi.separable or psi.by_entries or not psi.convex  # Or else nothing more is known.
    has_barrier = not separable and size <= tuning().explicit_up_to and Smoothing.of(psi, size)
    if has_barrier and size <= FORMED_UP_TO and not too_large(step):
        # On an ill-conditioned H, first-order steps are so short that they seem to have converged.
        step = min(step, minimiser(step.subproblem) or step, key=lambda each: each.value)
    # Where H is singular, its damping holds d back, and hides this much over the size of x.
    # So does the error of an H that comes from differences of gradients.
    error = 0.0 if point.term.has_hessian else DIFFERENCE * H.diagonal
    hidden = float(np.abs((step.subproblem.H.shift - H.shift + error) * step.d) @ np.abs(point.x))
    return -step.value + share * hidden + (0.0 if separable or has_barrier else _left_by(step))


def _left_by(step: Candidate) -> float:
    """What coordinate steps would still gain after `step`. One step length misses small columns."""
    Q = step.subproblem
    slope: Vector = Q.gradient + step.product
    minorant = Q.psi.minorant(step.point, slope, Q.curvature_estimate, step.split)
    return float((slope + minorant.slope) ** 2 @ (1 / (Q.H.diagonal + Q.psi.l2))) / 2


def _decrease_by_products(Q: Subproblem, too_large: Callable[[Candidate], bool]) -> float:
    """The largest decrease found with H along the gradient times I, and with H if ψ has a cheap prox."""
    plain = Q.with_curvature(Operator.of(Q.H.rayleigh_quotient(Q.gradient), Q.x.size))
    steps = [closely_solved(plain, default_inner(Q.psi), too_large)]
    if Q.psi.has_prox and Q.psi.convex and not too_large(steps[0]):
        steps.append(closely_solved(Q, FISTA(), too_large))
        if math.isfinite(steps[-1].value) and not too_large(steps[-1]):
            steps += _on_flat_directions(steps[-1], too_large)
    return max((-step.value for step in steps if math.isfinite(step.value)), default=math.inf)


def _on_flat_directions(
    step: Candidate, too_large: Callable[[Candidate], bool]
) -> Iterator[Candidate]:
    """Yield better steps along directions of very low curvature, which first-order steps miss.

    Conjugate gradients find them. Each round keeps only the coordinates whose gradient the last round left
    as it was, so that no scale hides a smaller one.
    """
    Q, x, slope = step.subproblem, step.point, np.zeros(step.point.size)
    smooth = Q.gradient + step.product
    # Beside a large entry of x, a short step is lost in rounding.
    for length in np.array([1e16, 1e8, 1]) / Q.curvature_estimate:
        moved = x - Q.psi.prox(x - length * smooth, length)
        slope = np.where(np.abs(moved) > _UNSEEN * np.abs(x), moved / length, slope)
    kept = slope != 0

    def product(v: Vector) -> Vector:
        return np.asarray(kept * (Q.H @ v + Q.psi.l2 * v))

    for _ in range(_ROUNDS):
        if not kept.any():
            return
        iterates = conjugate_iterates(product, -slope * kept, np.copy, _UNSEEN)
        *_, d = islice(iterates, _PRODUCTS)
        if not np.isfinite(d).all():
            return
        tries = [Candidate(Q, Q.psi.nearest(x + d / 4**k), 0.0) for k in range(4)]
        yield (best := min(step, *tries, key=lambda each: each.value))
        if too_large(best):
            return
        kept &= np.abs(Q.H @ d) < np.abs(slope) / 2
