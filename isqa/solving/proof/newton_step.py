"""Newton steps that are solved very accurately. They serve the stopping tests, and move no iterate."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from isqa.engine.inner import WorkingSet
from isqa.engine.lazy_newton import Reused, exact_cost, gram_pays
from isqa.engine.settings import tuning
from isqa.linalg.operators.hessians import Normal
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import semidefinite_solver
from isqa.method.accuracy import Exact
from isqa.method.choices import Accuracy, Context, InnerSolver
from isqa.method.curvature.newton import damping_scales
from isqa.method.inner.fista import FISTA
from isqa.method.loop import solve_subproblem
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.duality import Guess
from isqa.problems.problem import Problem
from isqa.problems.smooth.term import Point
from isqa.tuned.barrier.central_path import central_path
from isqa.tuned.default import default_inner, explicit_inner, needs_barriers

_FOR_A_DUAL_POINT = Exact(1e-6, cap=500)
_DAMPING = 1e-13
_GUESSES = 4  # Further along the central path, rounding would only spoil them.
_FOR_ETA = Exact(1e-7, cap=20_000)


@dataclass(frozen=True)
class _Until:
    enough: Callable[[Candidate], bool]

    def interval(self, context: Context) -> int:
        return _FOR_A_DUAL_POINT.interval(context)

    def satisfied(self, candidate: Candidate, context: Context) -> bool:
        return self.enough(candidate) or _FOR_A_DUAL_POINT.satisfied(candidate, context)


def newton_step(
    problem: Problem,
    point: Point,
    H: Operator,
    enough: Callable[[Candidate], bool] = lambda _: False,
) -> Candidate:
    """Solve the subproblem with the Hessian H closely, or until a candidate is `enough`."""
    inner = (
        explicit_inner(problem)
        if problem.size <= tuning().factorised_up_to
        else default_inner(problem.penalty)
    )
    if isinstance(H.core, Normal) and (problem.penalty.separable or problem.penalty.has_majorant):
        data = H.core.data
        if exact_cost(data, np.flatnonzero(point.x)) == math.inf:
            inner = WorkingSet(FISTA())  # Coordinate steps would need the rows of every rank.
        else:
            H = replace(H, core=Reused(data, H.core.weights, H.core.columns))
    elif H.core is not None and (
        problem.size <= tuning().explicit_up_to or needs_barriers(problem)
    ):
        H, inner = H.formed(), explicit_inner(problem)
    return closely_solved(_damped(problem, point, H), inner, enough)


def closely_solved(
    subproblem: Subproblem, inner: InnerSolver, enough: Callable[[Candidate], bool]
) -> Candidate:
    return _solved(subproblem, inner, _Until(enough))


def barrier_guesses(problem: Problem, point: Point, gap: float) -> Iterator[Guess]:
    """Guesses at x* on the central path of the Newton step, once that is within `gap` of its end."""
    H = Operator.of(point.hessian().matrix, point.x.size)
    solve, tried = semidefinite_solver(H.matrix), 0
    for stage in central_path(_damped(problem, point, H)):
        if stage.gap <= gap:
            candidate = stage.candidate()
            yield Guess(candidate.point, candidate.split, solve)
            if not problem.penalty.has_prox:  # The dual of a sum may have no interior.
                yield Guess(candidate.point, candidate.split._replace(interior=False), solve)
            if (tried := tried + 1) == _GUESSES:
                return


def _damped(problem: Problem, point: Point, H: Operator) -> Subproblem:
    damped = H.shifted(_DAMPING * damping_scales(point, H))
    return Subproblem(point.x, point.gradient, damped, problem.penalty)


def sweeps_the_data(point: Point) -> bool:
    """Whether each inner iteration of a `newton_step` on a linear model would read its data."""
    data = point.term.data
    return bool(data and point.term.by_rows and not gram_pays(data, np.flatnonzero(point.x)))


def measured_eta(candidate: Candidate) -> float:
    """The η with Q(d) = (1 − η) Q*. It is NaN where Q is not bounded below."""
    best = _solved(candidate.subproblem, default_inner(candidate.subproblem.psi), _FOR_ETA).value
    return 1 - candidate.value / min(best, candidate.value) if math.isfinite(best) else math.nan


def _solved(subproblem: Subproblem, inner: InnerSolver, accuracy: Accuracy) -> Candidate:
    return solve_subproblem(subproblem, inner, accuracy, (Context(0, 0), Context(0, 0)))
