"""The method that `solve` uses when it is given none."""

from dataclasses import replace
from typing import cast

import numpy as np

from isqa._types import Vector
from isqa.linalg.data.matrix import Matrix
from isqa.method.accuracy import Exact, Fixed
from isqa.method.choices import InnerSolver, Method
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import Newton
from isqa.method.inner.bcd import BCD
from isqa.method.inner.fista import FISTA
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.step import Backtracking, ScaleH
from isqa.problems.penalties.penalty import Penalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.custom import FORMED_UP_TO
from isqa.problems.smooth.data_term import DataTerm
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.barrier.interior_point import InteriorPoint
from isqa.tuned.costs import gram_pays
from isqa.tuned.curvature.convex_newton import ConvexNewton
from isqa.tuned.curvature.forms import first_form
from isqa.tuned.curvature.kept_newton import KeptNewton
from isqa.tuned.curvature.lazy_newton import LazyNewton
from isqa.tuned.inner.active_set import ActiveSet, is_too_large
from isqa.tuned.inner.polished import Polished
from isqa.tuned.inner.reweighted import Reweighted
from isqa.tuned.inner.working_set import WorkingSet
from isqa.tuned.prediction import Predicting
from isqa.tuned.screening import can_be_screened
from isqa.tuned.step import Extrapolating, Minimising
from isqa.tuned.tuning import tuning

ON_A_FACTOR = Method(KeptNewton(), ActiveSet(), Fixed(1), Predicting())
_BY_SWEEPS, _ON_GROUPS = (
    Method(KeptNewton(), WorkingSet(Polished(inner, sweeps=2)), Fixed(2), Predicting())
    for inner in (RPCD(), BCD())
)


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
    if psi.has_majorant and f.on_data and f.convex and f.ranks.size == 1:
        return Method(KeptNewton(), inner, Adaptive(), Backtracking())
    if f.has_coordinates:
        return Method(Newton(), inner, Adaptive(), Backtracking())
    if not small and can_be_screened(problem):
        inner = inner if psi.separable else _ON_GROUPS.inner
        return Method(KeptNewton(), inner, Adaptive(), Backtracking())
    if f.data is None or not (small or products_pay or (psi.has_blocks and f.ranks.size == 1)):
        return Method(LBFGS(safeguard=0), inner, Exact(1e-2, cap=100), Backtracking())
    curvature = (Newton if f.convex else ConvexNewton)(explicit=small)
    if not small:
        accuracy = Adaptive() if psi.separable else Exact(1e-2)
        return Method(curvature, inner, accuracy, Backtracking())
    return Method(curvature, explicit_inner(problem), Exact(1e-4), Backtracking())


def path_method(problem: Problem, x: Vector) -> Method:
    """For a point of a path that begins near x."""
    if not problem.penalty.separable:
        return _ON_GROUPS
    return _BY_SWEEPS if is_too_large(x, problem.f.data) else ON_A_FACTOR


def needs_barriers(problem: Problem) -> bool:
    """Whether columns differ so in scale that one step length cannot serve, and H can be formed."""
    if (
        problem.penalty.has_blocks
        or not problem.penalty.convex
        or not problem.f.on_data
        or problem.size > tuning().barriers_up_to
    ):
        return False
    norms = cast(DataTerm, problem.f).column_norms
    return bool(norms.max() > tuning().uneven_columns * norms.min(where=norms > 0, initial=np.inf))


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
    form, columns = first_form(data), np.arange(data.shape[1])
    exact = form.rows == data.all_rows
    if columns.size <= tuning().factorised_up_to:
        inner = WorkingSet(ActiveSet())
    elif data.sparse or form.rank:
        inner = replace(inner, first=tuning().large_working_set)
    step = Extrapolating() if exact and gram_pays(data, data.all_rows, columns) else Backtracking()
    return Method(LazyNewton(), inner, Adaptive(), step)


def default_inner(psi: Penalty) -> InnerSolver:
    if psi.separable:
        return WorkingSet(Polished(RPCD()))
    if psi.has_blocks:
        return BCD()
    if psi.by_entries:
        return WorkingSet(Reweighted(), tuning().first_pivots) if psi.has_majorant else RPCD()
    if not psi.convex:
        return SpaRSA()
    return FISTA() if psi.has_prox else PrimalDual()
