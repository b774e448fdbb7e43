"""The method that `solve` uses when it is given none."""

from __future__ import annotations

from isqa.method.accuracy import Exact
from isqa.method.choices import Method
from isqa.method.curvature.newton import Newton
from isqa.method.inner.rpcd import RPCD
from isqa.method.step import Backtracking
from isqa.problems.problem import Problem

_EXPLICIT_UP_TO = 2000  # Beyond this many variables, forming H costs more than it saves.


def default_method(problem: Problem) -> Method:
    """Proximal Newton, with coordinate descent inside."""
    if problem.size <= _EXPLICIT_UP_TO:
        return Method(Newton(explicit=True), RPCD(), Exact(1e-4), Backtracking())
    return Method(Newton(), RPCD(), Exact(1e-2, cap=100), Backtracking())
