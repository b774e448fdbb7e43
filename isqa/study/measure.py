"""A problem's optimum, and one run measured against it."""

from __future__ import annotations

from typing import Any

from isqa.linalg.threads import limited_to
from isqa.method.choices import Method
from isqa.method.result import Result
from isqa.method.run import Budget, prepare_run
from isqa.method.solve import solve
from isqa.problems.problem import Problem

_OPTIMUM_GAP = 1e-10
_WARM_UP = Budget(iterations=2)  # Loads the kernels, and brings the data into memory.


def certified_optimum(problem: Problem) -> dict[str, float]:
    """F*, and the relative gap that proves it."""
    result = solve(problem, tol=_OPTIMUM_GAP / 10)
    if not result.gap <= _OPTIMUM_GAP:
        raise ValueError(
            f"F* is proven only to {result.gap:.1e}, not {_OPTIMUM_GAP:g}, so errors cannot be "
            "measured against it; columns of very different scale are the usual cause"
        )
    return {"optimum": result.objective, "optimum_gap": result.gap}


def timed_runs(
    problem: Problem, method: Method | None, optimum: float, limits: dict[str, Any]
) -> list[Result]:
    """Repeat one run with one seed, so that only its time varies.

    It stops on its error against F*: a method's own gap lags far behind that error.
    """

    def run(budget: Budget) -> Result:
        started = prepare_run(problem, method, limits["target"], None, limits["seed"], optimum)
        return started.finish(budget)

    with limited_to(None):
        run(_WARM_UP)
        return [run(Budget(**limits["budget"])) for _ in range(limits["repeats"])]
