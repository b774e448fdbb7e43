"""The method that `solve` uses when it is given none."""

from dataclasses import replace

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
from isqa.method.step import Backtracking
from isqa.problems.penalties.groups import GroupPenalty
from isqa.problems.penalties.penalty import Penalty, SimplePenalty
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.custom import FORMED_UP_TO
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.linear import LinearModel
from isqa.problems.smooth.losses import Huber, SquaredHinge
from isqa.tuned.accuracy import Adaptive
from isqa.tuned.costs import gram_pays
from isqa.tuned.curvature.convex_newton import ConvexNewton
from isqa.tuned.curvature.forms import first_form
from isqa.tuned.curvature.kept_newton import KeptNewton
from isqa.tuned.curvature.lazy_newton import LazyNewton
from isqa.tuned.inner.active_set import ActiveSet, is_too_large
from isqa.tuned.inner.interior_point import InteriorPoint
from isqa.tuned.inner.polished import Polished
from isqa.tuned.inner.working_set import WorkingSet
from isqa.tuned.prediction import Predicting
from isqa.tuned.step import Extrapolating, Minimising
from isqa.tuned.tuning import TUNING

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
    if isinstance(problem.f, SquaredHinge | Huber):
        choices["step"] = Minimising()
    return TunedMethod(**choices)


def _chosen(problem: Problem) -> Method:
    f, inner = problem.f, default_inner(problem.penalty)
    by_coordinates = isinstance(inner, WorkingSet | BCD)
    small = problem.size <= TUNING.explicit_up_to or needs_barriers(problem)
    if isinstance(f, LinearModel) and f.convex and isinstance(inner, WorkingSet):
        return _for_a_linear_model(f.data, inner)
    if not small and by_coordinates and isinstance(f, DataTerm) and f.convex and f.ranks.size == 1:
        if isinstance(inner, BCD):
            inner = WorkingSet(Polished(inner, sweeps=2))
        return Method(KeptNewton(), inner, Adaptive(), Backtracking())
    products_pay = isinstance(f, LinearModel) and f.convex
    if f.data is None or not (small or products_pay or (by_coordinates and f.ranks.size == 1)):
        return Method(LBFGS(safeguard=0), inner, Exact(1e-2, cap=100), Backtracking())
    curvature = (Newton if f.convex else ConvexNewton)(explicit=small)
    if not small:
        accuracy = Adaptive() if isinstance(inner, WorkingSet) else Exact(1e-2)
        return Method(curvature, inner, accuracy, Backtracking())
    return Method(curvature, explicit_inner(problem), Exact(1e-4), Backtracking())


def path_method(problem: Problem, x: Vector) -> Method:
    """For a point of a path that begins near x."""
    if isinstance(problem.penalty, GroupPenalty):
        return _ON_GROUPS
    return _BY_SWEEPS if is_too_large(x, problem.f.data) else ON_A_FACTOR


def needs_barriers(problem: Problem) -> bool:
    """Whether columns differ so in scale that one step length cannot serve, and H can be formed."""
    by_coordinates = isinstance(default_inner(problem.penalty), WorkingSet | BCD)
    if (
        by_coordinates
        or not isinstance(problem.f, DataTerm)
        or problem.size > TUNING.barriers_up_to
    ):
        return False
    norms = problem.f.column_norms
    return bool(norms.max() > TUNING.uneven_columns * norms.min(where=norms > 0, initial=np.inf))


def second_method(problem: Problem) -> Method | None:
    """For when L-BFGS fails on a user's f, as it does where the entries of x differ much in scale."""
    if problem.f.data is not None or problem.size > FORMED_UP_TO:
        return None
    return Method(ConvexNewton(), explicit_inner(problem), Exact(1e-4), Backtracking())


def explicit_inner(problem: Problem) -> InnerSolver:
    """For an H that is held as a matrix. It copes with any scale of the columns."""
    inner = default_inner(problem.penalty)
    if not isinstance(inner, WorkingSet):
        return InteriorPoint(inner)
    return WorkingSet(ActiveSet()) if problem.size <= TUNING.factorised_up_to else inner


def _for_a_linear_model(data: Matrix, inner: WorkingSet) -> Method:
    """A working set may be large where further coordinates cost little: as factors, or if sparse.

    A longer step is tried where the Hessian costs several times as much as the try.
    """
    form, columns = first_form(data), np.arange(data.shape[1])
    exact = form.rows == data.all_rows
    if columns.size <= TUNING.factorised_up_to:
        inner = WorkingSet(ActiveSet())
    elif data.sparse or form.rank:
        inner = replace(inner, first=TUNING.large_working_set)
    step = Extrapolating() if exact and gram_pays(data, data.all_rows, columns) else Backtracking()
    return Method(LazyNewton(), inner, Adaptive(), step)


def default_inner(psi: Penalty) -> InnerSolver:
    if isinstance(psi, SeparablePenalty):
        return WorkingSet(Polished(RPCD()))
    if isinstance(psi, GroupPenalty):
        return BCD()
    return FISTA() if isinstance(psi, SimplePenalty) else PrimalDual()
