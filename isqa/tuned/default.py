"""The method that `solve` uses when it is given none."""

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

_BARRIERS_UP_TO = 5000  # Variables. H is formed for so many, where only barriers would converge.
_UNEVEN = 1e3  # They are needed if one column is this many times as long as another.
_JOINING = 4000  # So many coordinates may join a working set at once, where each costs little.


class TunedMethod(Method):
    """A method that the default chose. Given to `solve`, it gets the default's whole plan again."""

    def refusal(self, problem: Problem) -> str | None:
        return super().refusal(problem._primal())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Method) and self._choices() == other._choices()

    def __repr__(self) -> str:
        return repr(Method(**self._choices()))

    __hash__ = Method.__hash__


def default_method(problem: Problem) -> TunedMethod:
    """Proximal Newton where a convex model of the Hessian is affordable, and else L-BFGS."""
    choices = _chosen(problem)._choices()
    if problem.f.has_kinks:
        choices["step"] = Minimising()
    if not problem.penalty.convex:  # F may rise along a d that lowers Q, so H must change instead.
        choices["step"] = ScaleH()
    return TunedMethod(**choices)


def _chosen(problem: Problem) -> Method:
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
    """Whether columns differ so in scale that one step length cannot serve, and H can be formed."""
    if (
        problem.penalty.has_blocks
        or not problem.penalty.convex
        or not problem.f.on_data
        or problem.size > _BARRIERS_UP_TO
    ):
        return False
    norms = cast(DataTerm, problem.f).column_norms
    return bool(norms.max() > _UNEVEN * norms.min(where=norms > 0, initial=np.inf))


def second_method(problem: Problem) -> Method | None:
    """For when L-BFGS fails on a user's f, as it does where the entries of x differ much in scale."""
    if problem.f.data is not None or problem.size > FORMED_UP_TO:
        return None
    step = Backtracking() if problem.penalty.convex else ScaleH()
    return Method(ConvexNewton(), explicit_inner(problem), Exact(1e-4), step)


def explicit_inner(problem: Problem) -> InnerSolver:
    """For an H that is held as a matrix. It copes with any scale of the columns."""
    inner = default_inner(problem.penalty)
    if not problem.penalty.separable:
        return InteriorPoint(inner) if problem.penalty.convex else inner
    return WorkingSet(ActiveSet()) if problem.size <= tuning().factorised_up_to else inner


def _for_a_linear_model(data: Matrix, inner: WorkingSet) -> Method:
    """A working set may be large where further coordinates cost little: as factors, or if sparse.

    A longer step is tried where the Hessian costs several times as much as the try.
    """
    is_narrow, is_exact = data.shape[1] <= tuning().factorised_up_to, begins_exact(data)
    if is_narrow:
        inner = WorkingSet(ActiveSet())
    elif data.sparse or not is_exact:
        inner = replace(inner, first=_JOINING)
    step = Extrapolating() if is_exact and is_narrow else Backtracking()
    return Method(LazyNewton(), inner, Adaptive(), step)


def default_inner(psi: Penalty) -> InnerSolver:
    if psi.separable:
        return WorkingSet(Polished(RPCD()))
    if psi.has_blocks:
        return WorkingSet(Accelerated())
    if psi.by_entries:
        return RPCD()
    if not psi.convex:
        return SpaRSA()
    return FISTA() if psi.has_prox else PrimalDual()
