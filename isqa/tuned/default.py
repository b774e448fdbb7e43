"""The choice of the method that `solve` uses when it is given none."""

from dataclasses import replace
from typing import cast

import numpy as np

from isqa.engine.inner import Accelerated, ActiveSet, Polished, WorkingSet
from isqa.engine.lazy_newton import LazyNewton, begins_exact
from isqa.engine.settings import tuning
from isqa.linalg.data.matrix import Matrix
from isqa.method.accuracy import Exact
from isqa.method.choices import InnerSolver, Method
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import Newton
from isqa.method.inner.fista import FISTA
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.step import Backtracking, ScaleH
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import Penalty
from isqa.problems.smooth.custom import FORMED_UP_TO
from isqa.problems.smooth.data_term import DataTerm
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.barrier.interior_point import InteriorPoint
from isqa.tuned.convex_newton import ConvexNewton
from isqa.tuned.step import Extrapolating, Minimising

# If only the barrier method would converge, H is formed for up to this many variables.
_BARRIERS_UP_TO = 5000
# The barrier method is needed once the norms of two columns differ by more than this factor.
_COLUMN_NORM_RATIO = 1e3
# Where extra coordinates are cheap, this many may enter the working set at once.
_LARGE_WORKING_SET = 4000


class TunedMethod(Method):
    """A method that the default chose. Passing it to `solve` restores the default's whole plan."""

    def refusal(self, problem: Problem) -> str | None:
        return super().refusal(problem._primal())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and self._choices() == other._choices()

    def __repr__(self) -> str:
        return repr(Method(**self._choices()))

    __hash__ = Method.__hash__


def default_method(problem: Problem) -> TunedMethod:
    """Choose proximal Newton if a convex model of the Hessian is affordable, and otherwise L-BFGS."""
    choices = _base_method(problem)._choices()
    if problem.f.has_kinks:
        choices["step"] = Minimising()
    # With a nonconvex ψ, F may rise along a d that lowers Q, so H is scaled instead of the step.
    if not problem.penalty.convex:
        choices["step"] = ScaleH()
    return TunedMethod(**choices)


def _base_method(problem: Problem) -> Method:
    """Choose the method from the problem's structure and size, before any change of its step rule."""
    f, psi, inner = problem.f, problem.penalty, default_inner(problem.penalty)
    small = problem.size <= tuning().explicit_up_to or needs_barriers(problem)
    products_pay = f.by_rows and f.convex
    if products_pay and psi.separable:
        return _for_a_linear_model(cast(Matrix, f.data), cast(WorkingSet, inner))
    if f.has_coordinates or (
        psi.has_blocks
        and f.on_data
        and f.convex
        and f.ranks.size == 1
        and not (small and psi.convex)
    ):
        return Method(Newton(), inner, Adaptive(), Backtracking())
    if f.data is None or not (small or products_pay or (psi.has_blocks and f.ranks.size == 1)):
        return Method(LBFGS(safeguard=0), inner, Exact(1e-2, cap=100), Backtracking())
    curvature = (Newton if f.convex else ConvexNewton)(explicit=small)
    if not small:
        accuracy = Adaptive() if psi.separable else Exact(1e-2)
        return Method(curvature, inner, accuracy, Backtracking())
    return Method(curvature, explicit_inner(problem), Exact(1e-4), Backtracking())


def needs_barriers(problem: Problem) -> bool:
    """Return whether the columns are too badly scaled for one step size, and H can be formed.

    This applies only to a loss on data with a convex ψ that does not separate into blocks.
    """
    if (
        problem.penalty.has_blocks
        or not problem.penalty.convex
        or not problem.f.on_data
        or problem.size > _BARRIERS_UP_TO
    ):
        return False
    norms = cast(DataTerm, problem.f).column_norms
    return bool(norms.max() > _COLUMN_NORM_RATIO * norms.min(where=norms > 0, initial=np.inf))


def second_method(problem: Problem) -> Method | None:
    """Return a Newton fallback for a small f without a data matrix, and otherwise None.

    L-BFGS can fail on a user's f when the entries of x differ greatly in scale.
    """
    if problem.f.data is not None or problem.size > FORMED_UP_TO:
        return None
    step = Backtracking() if problem.penalty.convex else ScaleH()
    return Method(ConvexNewton(), explicit_inner(problem), Exact(1e-4), step)


def explicit_inner(problem: Problem) -> InnerSolver:
    """Choose an inner solver for an H that is formed as a matrix, to cope with badly scaled columns."""
    inner = default_inner(problem.penalty)
    if not problem.penalty.separable:
        return InteriorPoint(inner) if problem.penalty.convex else inner
    return WorkingSet(ActiveSet()) if problem.size <= tuning().factorised_up_to else inner


def _for_a_linear_model(data: Matrix, inner: WorkingSet) -> Method:
    """Choose the method for a convex loss of one prediction a row, with a separable ψ.

    The working set may be large if extra coordinates are cheap: when H is held as factors, or the data is
    sparse. A longer step is tried if a Hessian costs several times as much as that trial.
    """
    is_narrow, is_exact = data.shape[1] <= tuning().factorised_up_to, begins_exact(data)
    if is_narrow:
        inner = WorkingSet(ActiveSet())
    elif data.sparse or not is_exact:
        inner = replace(inner, first=_LARGE_WORKING_SET)
    step = Extrapolating() if is_exact and is_narrow else Backtracking()
    return Method(LazyNewton(), inner, Adaptive(), step)


def default_inner(psi: Penalty) -> InnerSolver:
    """Choose the inner solver that exploits the most structure in ψ."""
    if psi.separable:
        return WorkingSet(Polished(RPCD()))
    if psi.has_blocks:
        return WorkingSet(Accelerated())
    if psi.by_entries:
        return RPCD()
    if not psi.convex:
        return SpaRSA()
    return FISTA() if psi.has_prox else PrimalDual()
