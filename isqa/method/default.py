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
from isqa.method.curvature.newton import Newton
from isqa.method.inner.active_set import ActiveSet
from isqa.method.inner.bcd import BCD, has_groups
from isqa.method.inner.fista import FISTA
from isqa.method.inner.primal_dual import PrimalDual
from isqa.method.inner.rpcd import RPCD
from isqa.method.inner.subspace import Polished, WorkingSet
from isqa.method.step import Backtracking, Extrapolating
from isqa.problems.linear import LinearModel
from isqa.problems.multinomial import MultinomialLogistic
from isqa.problems.penalty import Penalty, SimplePenalty
from isqa.problems.problem import Problem
from isqa.problems.separable_penalty import SeparablePenalty

EXPLICIT_UP_TO = 2000  # Beyond this many variables, forming H costs more than it saves.
_FEW_COLUMNS = 400  # Up to here, factorising H costs no more than the Python around sweeps.
_FIRST_WHERE_CHEAP = 50_000


def default_method(problem: Problem) -> Method:
    """Proximal Newton where the Hessian is convex and affordable, and else L-BFGS."""
    f, inner = problem.f, default_inner(problem.penalty)
    small = problem.size <= EXPLICIT_UP_TO
    if isinstance(f, LinearModel) and f.convex and isinstance(inner, WorkingSet):
        return _for_a_linear_model(f.data, inner)
    if not f.has_dual or (isinstance(f, MultinomialLogistic) and not small):
        return Method(LBFGS(), inner, Exact(1e-2, cap=100), Backtracking())
    return Method(Newton(explicit=small), inner, Exact(1e-4 if small else 1e-2), Backtracking())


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
