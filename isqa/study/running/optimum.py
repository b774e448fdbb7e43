"""F*, which every run on an instance is measured against."""

from pathlib import Path
from typing import Any

from isqa._types import Array
from isqa.solving.path import path
from isqa.solving.solve import solve
from isqa.study.config.problems import Instance

_GAP, _RACE_GAP = 1e-10, 1e-8  # A race's problems are large, and are run to 1e-6 only.


def certified_optimum(entry: dict[str, Any], X: Any, y: Array, folder: Path) -> dict[str, Any]:
    """C, F*, and the relative gap that proves it. On a path, `optima` has F* for every weight."""
    if not (C := entry.get("C")):
        if not (threshold := Instance(entry, X, y, 1.0, folder).threshold()) > 0:
            raise ValueError(
                "C_multiple needs a C at which the solution turns nonzero; there is none"
            )
        C = entry["C_multiple"] / threshold
    instance = Instance(entry, X, y, C, folder)
    problem, weights = instance.problem, instance.weights
    if not problem._has_bound:
        raise ValueError("F* cannot be proven: give the regularizer a dual_norm or a conjugate")
    wanted, tol = (_RACE_GAP, _RACE_GAP) if "race" in entry else (_GAP, _GAP / 10)
    results = (
        [solve(problem, tol=tol)] if weights is None else path(problem, weights, tol=tol).results
    )
    if not (gap := max(result.gap for result in results)) <= wanted:
        raise ValueError(
            f"F* is proven only to {gap:.1e}, not {wanted:g}, so errors cannot be measured against it"
        )
    optima = [result.objective for result in results]
    return {"C": C, "optimum": optima[-1], "optimum_gap": gap, "optima": optima}
