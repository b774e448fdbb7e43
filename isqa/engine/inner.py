"""The inner solvers of a single fit."""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import islice, repeat
from typing import cast

import numpy as np

from isqa.engine.settings import tuning
from isqa.linalg.descent.active_set import Pivots
from isqa.linalg.operators.systems import conjugate_iterates
from isqa.method.choices import Advance, Context, InnerSolver, Method
from isqa.method.curvature.newton import usable_scales
from isqa.method.inner.bcd import Descent
from isqa.method.inner.rpcd import RPCD
from isqa.method.subproblem import SETTLED, Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Indices, Vector

_SPARE = 0.2  # A working set has this share of coordinates that would not move yet.
_FIRST_REVIEW = 60  # A working set is chosen again after so many iterations.
_FEW = 50  # If more coordinates want to join a factor at once, sweeps first choose among them.
_SHORT_RUN, _LONG_RUN = 10, 200  # Sweeps before the first exact solve, and at most between two.
_LAST_DIGITS = 1e-26  # A step with d′Hd below this share of x′Hx is rounding, so the solver stops.
_LONGEST_RUN = (
    3e8  # One call makes at most so many multiplications, so that Ctrl-C is soon noticed.
)


@dataclass(frozen=True)
class _Wrapper:
    inner: InnerSolver = field(default_factory=RPCD)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not problem.penalty.has_blocks:
            return "needs a separable ψ, or one of disjoint groups alone"
        return self.inner.refusal(problem, method) if hasattr(self.inner, "refusal") else None


@dataclass(frozen=True)
class Accelerated:
    """Coordinate or block descent with momentum. A call makes as many sweeps as all before it."""

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        descent, done = Descent(subproblem, context.rng, inertia=1.0), 2
        most = max(int(_LONGEST_RUN / (subproblem.H.entries + 20 * subproblem.x.size)), 30)

        def advance(count: int) -> Candidate:
            nonlocal done
            done += (sweeps := max(count, min(done, most)))
            return descent.advance(sweeps)

        return advance


@dataclass(frozen=True)
class Polished(_Wrapper):
    """Makes so many `sweeps` with `inner`, and then goes on with a solver that suits an ill-conditioned H.

    That is coordinate or block descent with momentum. With a separable ψ, `ActiveSet` then solves
    exactly for the few hundred coordinates that still move most. A ridge term alone is left to conjugate
    gradients.
    """

    # A checkpoint knows a method by its repr, which had no such field.
    sweeps: int = field(default=6, repr=False)

    def __post_init__(self) -> None:
        checks.count("sweeps", self.sweeps)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        advance_restricted, done = self.inner.start(subproblem, context), 0
        latest = base = _origin(subproblem)

        def advance(count: int) -> Candidate:
            nonlocal latest, base, done, advance_restricted
            if done < self.sweeps < count - self.sweeps:
                count -= (first := self.sweeps - done)
                advance(first)
            if done >= self.sweeps and base.point is subproblem.x:
                base = latest
                advance_restricted = _finishing(base._recentred(), context)
            found, done = advance_restricted(count), done + count
            latest = Candidate(subproblem, found.point, found.residual, base.value + found.value)
            return latest

        return advance


@dataclass(frozen=True)
class WorkingSet(_Wrapper):
    """Runs `inner` on the coordinates where ψ is smooth, and those that most want to join them.

    At most `first` join at once, or as many as are there already. A long solve chooses again.
    """

    first: int = 1000

    def __post_init__(self) -> None:
        checks.count("first", self.first)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        latest = base = _origin(subproblem)
        chosen, iterations, review, advance_restricted = np.empty(0, np.intp), 0, 0, None

        def on_one_set(count: int) -> Candidate | None:
            """None if the set is solved, and others would now move."""
            nonlocal base, latest, iterations, review, chosen, advance_restricted
            if iterations >= review:
                base, review = latest, max(_FIRST_REVIEW, 2 * iterations)
                chosen = self._choose(Q := base._recentred())
                context.columns["working_set"] = chosen.size
                if chosen.size == 0:
                    return Candidate(subproblem, base.point, 0.0, base.value)
                advance_restricted = self.inner.start(_restricted(Q, chosen), context)
            assert advance_restricted
            found, iterations, point = (
                advance_restricted(count),
                iterations + count,
                base.point.copy(),
            )
            point[chosen] = found.point
            latest = Candidate(subproblem, point, found.residual, base.value + found.value)
            is_solved = latest.settled and found.value < SETTLED * latest.value
            if is_solved and (np.delete(_violations(latest._recentred()), chosen) > 0).any():
                review = iterations
                return None
            return latest

        # A function that called itself would keep every subproblem until the next collection.
        return lambda count: next(filter(None, map(on_one_set, repeat(count))))

    def _choose(self, Q: Subproblem) -> Indices:
        """The working set: the support of x, and the coordinates with the largest violations."""
        psi = cast(BlockPenalty, Q.psi)
        violation, smooth = _violations(Q), psi.smooth(Q.x)
        violation[smooth] = np.inf
        joining = max(self.first, smooth.size)
        if Q.H.core and psi.separable and not psi.l2.any():
            # A solution needs no more coordinates than H has rank, and more are slow to leave again.
            joining = min(joining, max(2 * Q.H.core.rank - smooth.size, 1 + smooth.size // 10))
        size = min(int((1 + _SPARE) * np.count_nonzero(violation > 0)), smooth.size + joining)
        if size >= violation.size or size == 0:
            return np.arange(min(size, violation.size))
        return np.sort(psi.whole_blocks(np.argpartition(-violation, size - 1)[:size]))


@dataclass(frozen=True)
class ActiveSet:
    """An iteration minimises Q exactly over the coordinates that are nonzero or want to move.

    H is formed on those coordinates alone. Its Cholesky factor costs O(n³), and is then updated as
    coordinates come and go. Where very many want to join at once, a few sweeps first choose among them.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if problem.penalty.separable else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi, latest = subproblem, cast(SeparablePenalty, subproblem.psi), _origin(subproblem)
        if np.count_nonzero(_violations(Q)[Q.x == 0] > 0) > _FEW + np.count_nonzero(Q.x) / 3:
            latest = WorkingSet(RPCD()).start(Q, Context(context.iteration, context.seed))(4)
            if not math.isfinite(latest.value):
                return lambda count: latest
        pivots = Pivots(Q.H)

        def advance(count: int) -> Candidate:
            nonlocal latest
            for _ in range(count):
                around = latest._recentred()
                pivots.include((around.x != 0) | (_violations(around) > 0))
                point, change = pivots.minimise(around.x, around.gradient, psi.plain)
                latest = Candidate(Q, point, math.sqrt(2 * max(-change, 0)), latest.value + change)
                if latest.settled:
                    break
            context.columns["working_set"] = pivots.coordinates.size
            return latest

        return advance


def _finishing(Q: Subproblem, context: Context) -> Advance:
    """The solver that `Polished` goes on with, by the size of the subproblem and its ψ."""
    most, latest, done = tuning().factorised_up_to, _origin(Q), 0
    if not Q.psi.separable:
        return Accelerated().start(Q, context)
    if Q.x.size <= most:
        return ActiveSet().start(Q, context)
    if not ((psi := cast(SeparablePenalty, Q.psi)).l1.any() or psi.bounded):
        return _conjugate_gradients(Q, psi.l2)

    def advance(count: int) -> Candidate:
        nonlocal latest, done
        around, done = latest._recentred(), done + (count := max(count, min(done, _LONG_RUN)))
        found = Accelerated().start(around, context)(count)
        point, residual, change = found.point, found.residual, found.value
        if done >= _SHORT_RUN and math.isfinite(change):
            chosen = np.sort(np.argsort(found.d**2 * Q.H.diagonal)[-most:])
            exact = ActiveSet().start(_restricted(found._recentred(), chosen), Context(0, 0))(2)
            point, change = point.copy(), change + exact.value
            point[chosen], residual = exact.point, math.sqrt(2 * abs(change))
            if (point - around.x) ** 2 @ Q.H.diagonal <= _LAST_DIGITS * (point**2 @ Q.H.diagonal):
                residual = 0.0
        latest = Candidate(Q, point, residual, latest.value + change)
        return latest

    return advance


def _conjugate_gradients(Q: Subproblem, ridge: Vector) -> Advance:
    """Solve a Q with only a ridge term as a linear system. Sweeps crawl along the null space of X."""
    is_wide = Q.H.core is not None and Q.H.core.rank < Q.x.size
    scales = 1 / usable_scales(ridge if is_wide else Q.H.diagonal + ridge)
    steps = conjugate_iterates(
        lambda d: Q.H @ d + ridge * d, -Q.gradient - ridge * Q.x, scales.__mul__, EPSILON
    )
    latest, done = _origin(Q), 0

    def advance(count: int) -> Candidate:
        nonlocal latest, done
        done += (count := max(count, min(done, _LONG_RUN)))
        point = Q.x + (deque(islice(steps, count), 1) or [latest.d])[0]
        value = Candidate(Q, point, 0.0).value
        latest = Candidate(Q, point, math.sqrt(2 * abs(latest.value - value)), value)
        return latest

    return advance


def _restricted(Q: Subproblem, chosen: Indices) -> Subproblem:
    H, psi = Q.H.restricted(chosen), cast(BlockPenalty, Q.psi).restricted(chosen)
    return Subproblem(Q.x[chosen], Q.gradient[chosen], H, psi)


def _origin(subproblem: Subproblem) -> Candidate:
    return Candidate(subproblem, subproblem.x, math.inf, 0.0)


def _violations(Q: Subproblem) -> Vector:
    """By how much each coordinate violates its optimality condition at d = 0."""
    return cast(BlockPenalty, Q.psi).violations(Q.x, Q.gradient)
