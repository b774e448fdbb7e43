"""Computing the optimal value F*, against which every run on an instance is measured.

If no duality gap proves it, F* is the best value found.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from isqa.problems.problem import Problem
from isqa.runtime.arrays import Array, Vector
from isqa.solving.null_model import null_model
from isqa.solving.path import path
from isqa.solving.result import ConvergenceWarning
from isqa.solving.solve import Options, solve
from isqa.study.config.metrics import build_metric, suits
from isqa.study.config.problems import Instance

# This is the tolerance on stationarity where there is no duality gap. The error in F is about its square.
_STATIONARY = 1e-7
_SECONDS_PER_ENTRY = 1e-5  # The time limit grows by this much for each stored entry of X.


def find_optimum(
    entry: dict[str, Any],
    X: Any,
    y: Array,
    folder: Path,
    seconds: float,
    metrics: Sequence[str] = (),
    wanted: float = 1e-10,
    with_solution: bool = False,
) -> dict[str, Any]:
    """Solve the problem accurately, and return C, F* and its relative duality gap.

    F* counts as proven if the gap is at most `wanted`. For a path, the result also has the values of λ as
    `weights`, and F* for each as `optima`. Raise ValueError if one of `metrics` does not suit the
    problem.
    """
    C = 1.0 if "use" in entry else entry.get("C")
    C = C or entry["C_multiple"] / _lambda_max(Instance(entry, X, y, 1.0, folder))
    instance = Instance(entry, X, y, C, folder)
    problem, lams = instance.problem, lams_of(instance)
    for name in metrics:
        if not suits(build_metric(name, folder), problem._primal().f, y):
            raise ValueError(f"the metric {name} does not suit this problem and its labels")
    options: dict[str, Any] = {
        "tol": wanted / 10 if problem._has_bound else _STATIONARY,
        "x0": None if problem._has_bound else instance.x0,
        "max_time": seconds + _SECONDS_PER_ENTRY * X.size,
    }
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        results = (
            [solve(problem, **options)] if lams is None else path(problem, lams, **options).results
        )
    gap = float(np.max([result.gap for result in results]))
    # A gap of 0 means that the fit is exact. F* is then 0, and errors are absolute.
    optima = [result.objective if result.gap or problem.f.constant else 0.0 for result in results]
    return {
        "C": C,
        "optimum": optima[-1],
        "optimum_gap": gap if math.isfinite(gap) else None,
        "optimum_kind": "proven" if gap <= wanted else "best-found",
        **({} if lams is None else {"optima": optima, "weights": lams.tolist()}),
        **({"solution": _model(problem, results[-1].x).tolist()} if with_solution else {}),
    }


def _model(problem: Problem, x: Array) -> Array:
    """Return the primal model, which metrics need even where x is the dual variable."""
    return x if problem._primal() is problem else np.asarray(problem.f.at(x).model)  # type: ignore[attr-defined]


def lams_of(instance: Instance) -> Vector | None:
    """Return the path's values of λ, decreasing geometrically from λ_max, or None if there is no path."""
    entry = instance.entry
    if "path" not in entry:
        return None
    given = entry["path"] if isinstance(entry["path"], dict) else {}
    return _lambda_max(instance) * np.geomspace(
        1, given.get("ratio", 1e-3), given.get("count", 100)
    )


def _lambda_max(instance: Instance) -> float:
    """Return λ_max, the smallest λ at which the penalised entries of the minimiser of f + λψ are zero."""
    problem = instance.problem._relaxed()
    zero = np.zeros(problem.size)
    if problem.f.data and problem.penalty.flat_directions(zero, zero, None) is None:
        lam_max = problem.penalty.dual_norm(-problem.f.at(problem._start(None)).gradient)
    else:  # The unpenalised entries must be fitted first.
        with Options().limits(problem), np.errstate(all="ignore"):
            lam_max = null_model(problem, instance.x0, Options())[0]
    if not lam_max > 0:
        raise ValueError("there is no λ at which the solution turns nonzero, so give C and no path")
    return lam_max
