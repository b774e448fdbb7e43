"""F*, which every run on an instance is measured against. Without a proof, it is the best value found."""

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

_STATIONARY = 1e-7  # The error in F is about its square.
_SECONDS_PER_ENTRY = 1e-5  # Of the data, beyond the seconds that are given.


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
    """C, F*, and the relative gap to it. A path also has its `weights`, and F* for each as `optima`.

    F* counts as proven if that gap is at most `wanted`.
    """
    C = 1.0 if "use" in entry else entry.get("C")
    C = C or entry["C_multiple"] / _threshold(Instance(entry, X, y, 1.0, folder))
    instance = Instance(entry, X, y, C, folder)
    problem, weights = instance.problem, weights_of(instance)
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
            [solve(problem, **options)]
            if weights is None
            else path(problem, weights, **options).results
        )
    gap = float(np.max([result.gap for result in results]))
    # A gap of 0 says that the fit is exact. F* is then 0, and no error is relative.
    optima = [result.objective if result.gap or problem.f.constant else 0.0 for result in results]
    return {
        "C": C,
        "optimum": optima[-1],
        "optimum_gap": gap if math.isfinite(gap) else None,
        "optimum_kind": "proven" if gap <= wanted else "best-found",
        **({} if weights is None else {"optima": optima, "weights": weights.tolist()}),
        **({"solution": _model(problem, results[-1].x).tolist()} if with_solution else {}),
    }


def _model(problem: Problem, x: Array) -> Array:
    """Metrics see the primal model, also where x is the dual's."""
    return x if problem._primal() is problem else np.asarray(problem.f.at(x).model)  # type: ignore[attr-defined]


def weights_of(instance: Instance) -> Vector | None:
    """On a path, the factors of ψ."""
    entry = instance.entry
    if "path" not in entry:
        return None
    given = entry["path"] if isinstance(entry["path"], dict) else {}
    return _threshold(instance) * np.geomspace(1, given.get("ratio", 1e-3), given.get("count", 100))


def _threshold(instance: Instance) -> float:
    """The least factor of ψ at which the penalised entries are zero."""
    problem = instance.problem._relaxed()
    zero = np.zeros(problem.size)
    if problem.f.data and problem.penalty.flat_directions(zero, zero, None) is None:
        least = problem.penalty.dual_norm(-problem.f.at(problem._start(None)).gradient)
    else:  # The free entries must be fitted.
        with Options().limits(problem), np.errstate(all="ignore"):
            least = null_model(problem, instance.x0, Options())[0]
    if not least > 0:
        raise ValueError(
            "there is no weight at which the solution turns nonzero, so give C and no path"
        )
    return least
