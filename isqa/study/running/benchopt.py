"""Running a solver file of benchopt's lasso or logistic regression benchmarks as an outside solver."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.smooth.losses import LeastSquares, Logistic
from isqa.study.config.outside import own_settings
from isqa.study.config.plugins import use
from isqa.study.config.problems import Instance
from isqa.study.config.schema import unknown
from isqa.study.running.judge import NotInstalledError, RefusedError
from isqa.study.running.measure import LADDER
from isqa.study.running.outside import Iterate, Iterates, timed

_BENCHMARKS = ("lasso", "logreg_l1", "logreg_l2")
_GROWTH = 1.5  # The iteration limit grows by this factor from one run to the next, as in benchopt.
_MOST_UNCHANGED = 12  # A solver has stalled once its answer is unchanged this many times in a row.
_BUDGETS = 10  # All runs together may take this many times the budget of one.


def runs(settings: dict[str, Any], instance: Instance, budget: float) -> Iterates:
    """Restart the solver with growing effort, and yield each answer with the time of that run alone."""
    lams = [1.0] if instance.lams is None else instance.lams
    solvers = [_solver(settings, instance, lam) for lam in lams]
    last, same, spent = None, 0, 0.0
    for effort in _efforts(solvers[0]):
        fits = [_run(solver, effort, instance) for solver in solvers]
        x, seconds = np.concatenate([fit.x for fit in fits]), sum(fit.seconds for fit in fits)
        yield Iterate(
            x, seconds, effort if _strategy(solvers[0]) == "tolerance" else np.nan, "primal"
        )
        last, same, spent = x, same + 1 if np.array_equal(x, last) else 0, spent + seconds
        if same >= _MOST_UNCHANGED or spent > _BUDGETS * budget:
            return


def _solver(settings: dict[str, Any], instance: Instance, lam: float) -> Any:
    """Return the solver, set up for f + λψ and warmed up."""
    file = (instance.folder / settings["benchopt"]).resolve()
    benchmark, objective = _objective(instance, lam)
    if (named := [b for b in _BENCHMARKS if b in file.parents[1].name]) and benchmark not in named:
        raise RefusedError(f"it is a solver for {named[0]}, and this problem is {benchmark}")
    kind = _solver_class(file)
    # Each parameter defaults to its first value, as in benchopt's own first run.
    parameters: dict[str, Any] = {}
    for key, values in getattr(kind, "parameters", {}).items():
        first = values[0] if isinstance(values, list | tuple) else values
        names = [name.strip() for name in key.split(",")]
        parameters |= dict(zip(names, first if len(names) > 1 else [first], strict=True))
    for key in own_settings(settings).keys() - parameters.keys():
        raise ValueError(unknown("parameter", key, parameters))
    solver = kind.get_instance(**parameters | own_settings(settings))
    skip, reason = solver.skip(**objective)
    if skip:
        raise RefusedError(str(reason))
    solver.set_objective(**objective)
    solver.warm_up()
    return solver


def _solver_class(file: Path) -> Any:
    try:
        importlib.import_module("benchopt")
    except ImportError:
        raise NotInstalledError("install benchopt") from None
    # Each benchmark has its own package `benchmark_utils`, so unload any earlier one.
    for name in [name for name in sys.modules if name.partition(".")[0] == "benchmark_utils"]:
        del sys.modules[name]
    sys.path.insert(0, str(file.parents[1]))
    try:
        kind = use(f"{file.name}:Solver", file.parent, neighbours=False)
    except ValueError as error:
        raise (NotInstalledError(error) if "ModuleNotFoundError" in str(error) else error) from None
    finally:
        sys.path.remove(str(file.parents[1]))
    context = getattr(sys.modules[kind.__module__], "import_ctx", None)
    if getattr(context, "failed_import", False):
        raise NotInstalledError(context.import_error[1])  # type: ignore[union-attr]
    return kind


def _objective(instance: Instance, lam: float) -> tuple[str, dict[str, Any]]:
    """Return the benchmark whose objective is a multiple of f + λψ, and the arguments for its solvers."""
    f, psi = instance.problem.f, instance.problem.penalty
    if (
        isinstance(psi, SeparablePenalty)
        and not psi.bounded
        and type(f) in (LeastSquares, Logistic)
    ):
        assert isinstance(f, LeastSquares | Logistic)
        l1, l2, rows = psi.l1[: f.shape[0]], psi.l2[: f.shape[0]], f.weights
        if "use" not in instance.entry and not any(map(np.ptp, (l1, l2, rows))):
            X = sp.csc_matrix(instance.X) if sp.issparse(instance.X) else instance.X
            objective = {"X": X, "y": instance.y, "lmbd": float(lam * (l1[0] + l2[0]) / rows[0])}
            if isinstance(f, LeastSquares) and l1[0] and not l2[0]:
                return "lasso", objective | {"fit_intercept": bool(f.intercepts)}
            if isinstance(f, Logistic) and not f.intercepts and bool(l1[0]) != bool(l2[0]):
                return "logreg_l1" if l1[0] else "logreg_l2", objective
    raise RefusedError(f"this problem is none of benchopt's {', '.join(_BENCHMARKS)}")


def _strategy(solver: Any) -> str:
    criterion = getattr(getattr(solver, "stopping_criterion", None), "strategy", None)
    return str(
        criterion or solver.sampling_strategy or getattr(solver, "stopping_strategy", "iteration")
    )


def _efforts(solver: Any) -> Iterator[Any]:
    """Yield the solver's successive stopping values: decreasing tolerances or growing iteration limits."""
    if _strategy(solver) in ("tolerance", "run_once"):
        yield from LADDER if _strategy(solver) == "tolerance" else [1]
        return
    effort = 0
    while True:
        own = solver.get_next(effort) if hasattr(solver, "get_next") else 0
        yield (effort := own or max(effort + 1, int(_GROWTH * effort)))


def _run(solver: Any, effort: Any, instance: Instance) -> Iterate:
    calls = count()
    stop = (lambda *_: next(calls) < effort) if _strategy(solver) == "callback" else effort
    solver.pre_run_hook(stop)
    (fit,) = timed(lambda: [solver.run(stop) is None], "", instance.problem)
    result = solver.get_result()
    return fit._replace(
        x=np.array(result["beta"] if isinstance(result, dict) else result, float).ravel()
    )
