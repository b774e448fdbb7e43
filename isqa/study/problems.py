"""From a study file's words to a `Problem`, and its certified optimum."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Array
from isqa.method.solve import solve
from isqa.problems.losses import LeastSquares, Logistic, SquaredHinge
from isqa.problems.named import PROBLEMS
from isqa.problems.problem import Problem
from isqa.study.methods import build_choice

_OPTIMUM_GAP = 1e-10
_LOSSES: dict[str, Any] = {
    "logistic": Logistic,
    "squared-hinge": SquaredHinge,
    "least-squares": lambda X, y, C: LeastSquares(X, y, weights=np.full(len(y), C)),
}


def build_problem(entry: dict[str, Any], X: Any, y: Array, C: float, folder: Path) -> Problem:
    if entry["name"] in PROBLEMS:
        return PROBLEMS[entry["name"]](X, y, C=C)
    psi = build_choice("regularizer", entry.get("regularizer", "l1"), folder)
    return Problem(_LOSSES[entry["name"]](X, y, C), psi)


def certified_optimum(entry: dict[str, Any], X: Any, y: Array, folder: Path) -> dict[str, float]:
    """C, F*, and the relative gap that proves it."""
    C = entry.get("C") or entry["C_multiple"] * _critical_C(build_problem(entry, X, y, 1.0, folder))
    problem = build_problem(entry, X, y, C, folder)
    if not problem._has_bound:
        raise ValueError("F* cannot be proven: give the regularizer a dual_norm or a conjugate")
    result = solve(problem, tol=_OPTIMUM_GAP / 10)
    if not result.gap <= _OPTIMUM_GAP:
        raise ValueError(
            f"F* is proven only to {result.gap:.1e}, not {_OPTIMUM_GAP:g}, so errors cannot be "
            "measured against it; columns of very different scale are the usual cause"
        )
    return {"C": C, "optimum": result.objective, "optimum_gap": result.gap}


def _critical_C(problem: Problem) -> float:
    """The C beyond which the solution is not zero, from the problem at C = 1."""
    pull = problem.penalty.dual_norm(-problem.f.at(np.zeros(problem.size)).gradient)
    if not pull > 0:
        raise ValueError("C_multiple needs a C at which the solution turns nonzero; there is none")
    return 1 / pull
