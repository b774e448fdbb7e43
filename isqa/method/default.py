"""The method that `solve` uses when it is given none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from isqa.linalg.costs import gram_pays
from isqa.linalg.matrix import Matrix
from isqa.method.accuracy import Adaptive, Exact
from isqa.method.choices import InnerSolver, Method
from isqa.method.curvature.forms import first_form
from isqa.method.curvature.lazy_newton import LazyNewton
from isqa.method.curvature.lbfgs import LBFGS
from isqa.method.curvature.newton import ConvexNewton, Newton
from isqa.method.inner.active_set import ActiveSet
from isqa.method.inner.bcd import BCD, has_groups
from isqa.method.inner.fista import FISTA
from isqa.method.inner.interior_point import InteriorPoint
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.subspace import Polished, WorkingSet
from isqa.method.step import Backtracking, Extrapolating, Minimising
from isqa.problems.custom import FORMED_UP_TO
from isqa.problems.data_term import DataTerm
from isqa.problems.linear import LinearModel
from isqa.problems.losses import Huber, SquaredHinge
from isqa.problems.penalty import Penalty, SimplePenalty
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty

EXPLICIT_UP_TO = 2000  # Beyond this many variables, forming H costs more than it saves.
_BARRIERS_UP_TO = 5000  # The same, where nothing else would converge. H then takes 200 MB.
_UNEVEN = 1e3  # The ratio of the lengths of two columns from which that is so.
_FEW_COLUMNS = 400  # Up to here, factorising H costs no more than the Python around sweeps.
_FIRST_WHERE_CHEAP = 50_000


def default_method(problem: Problem) -> Method:
    """Proximal Newton where a convex model of the Hessian is affordable, and else L-BFGS."""
    equivalent = problem._equivalent()
    problem = equivalent.problem if equivalent else problem
    method = replace(_chosen(problem), _is_default=True)
    return (
        replace(method, step=Minimising())
        if isinstance(problem.f, SquaredHinge | Huber)
        else method
    )


def _chosen(problem: Problem) -> Method:
    f, inner = problem.f, default_inner(problem.penalty)
    by_coordinates = isinstance(inner, WorkingSet | BCD)
    small = problem.size <= EXPLICIT_UP_TO or needs_barriers(problem)
    if isinstance(f, LinearModel) and f.convex and isinstance(inner, WorkingSet):
        return _for_a_linear_model(f.data, inner)
    products_pay = isinstance(f, LinearModel) and f.convex
    if f.data is None or not (small or products_pay or (by_coordinates and f.ranks.size == 1)):
        return Method(LBFGS(safeguard=0), inner, Exact(1e-2, cap=100), Backtracking())
    curvature = (Newton if f.convex else ConvexNewton)(explicit=small)
    if not small:
        accuracy = Adaptive() if isinstance(inner, WorkingSet) else Exact(1e-2)
        return Method(curvature, inner, accuracy, Backtracking())
    return Method(curvature, explicit_inner(problem), Exact(1e-4), Backtracking())


def needs_barriers(problem: Problem) -> bool:
    """Whether columns differ so in scale that one step length cannot serve, and H can be formed."""
    by_coordinates = isinstance(default_inner(problem.penalty), WorkingSet | BCD)
    if by_coordinates or not isinstance(problem.f, DataTerm) or problem.size > _BARRIERS_UP_TO:
        return False
    norms = problem.f.column_norms
    return bool(norms.max() > _UNEVEN * norms.min(where=norms > 0, initial=np.inf))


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
    return WorkingSet(ActiveSet()) if problem.size <= _FEW_COLUMNS else inner


def _for_a_linear_model(data: Matrix, inner: WorkingSet) -> Method:
    """A working set may be large where further coordinates cost little: as factors, or if sparse.

    A longer step is tried where the Hessian costs several times as much as the try.
    """
    form, columns = first_form(data), np.arange(data.shape[1])
    exact = form.rows == data.all_rows
    if columns.size <= _FEW_COLUMNS:
        inner = WorkingSet(ActiveSet())
    elif data.sparse or form.rank:
        inner = replace(inner, first=_FIRST_WHERE_CHEAP)
    step = Extrapolating() if exact and gram_pays(data, data.all_rows, columns) else Backtracking()
    return Method(LazyNewton(), inner, Adaptive(), step)


def default_inner(psi: Penalty) -> InnerSolver:
    if isinstance(psi, SeparablePenalty):
        return WorkingSet(Polished(RPCD()))
    if has_groups(psi):
        return BCD()
    return FISTA() if isinstance(psi, SimplePenalty) else PrimalDual()
