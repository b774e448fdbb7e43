"""`isqa.solve`."""

from __future__ import annotations

import math
import warnings
from typing import Any

from isqa import _checks
from isqa.linalg.threads import limited_to
from isqa.method.choices import Method
from isqa.method.presets import preset
from isqa.method.progress import Callback
from isqa.method.result import ConvergenceWarning, Result
from isqa.method.run import Budget, prepare_run
from isqa.problems.problem import Problem

_DEFAULT_MAX_ITER = 10_000


def solve(
    problem: Problem,
    method: Method | str | None = None,
    *,
    tol: float = 1e-6,
    max_iter: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callback | None = None,
    measure_eta: bool = False,
) -> Result:
    """Minimise F until its relative error is proven to be at most `tol`.

    `method` is a `Method`, the name of a preset, or None for one chosen from the problem.
    `max_iter` (10,000 if not given) counts outer iterations, and `max_time` the method's seconds.
    `x0` is an array or an earlier `Result`. `callback(progress)` ends the run by returning True, and
    so does Ctrl-C. `measure_eta` adds the η that each iteration reached to the trace, off the clock.
    A run that ends unproven warns, unless it ends on a budget that the caller set.
    The same `seed` and number of `threads` give the same iterates.
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an isqa.Problem, not {type(problem).__name__}")
    tol, seed = _checks.positive("tol", tol, or_zero=True), _checks.count("seed", seed, least=0)
    budget = Budget(
        _DEFAULT_MAX_ITER if max_iter is None else _checks.count("max_iter", max_iter, least=0),
        math.inf
        if max_time in (None, math.inf)
        else _checks.positive("max_time", max_time, or_zero=True),
    )
    method = preset(method) if isinstance(method, str) else method
    with limited_to(None if threads is None else _checks.count("threads", threads)):
        run = prepare_run(problem, method, tol, x0, seed)
        result = run.finish(budget, callback, measure_eta)

    expected = ("converged", "max_time", "max_iter" if max_iter is not None else None)
    if result.status not in expected and not run.called_off:
        reached = f"{'residual' if math.isnan(result.gap) else 'gap'} {run.certificate.error:.1e}"
        message = f"the solve ended as {result.status!r}, at {reached} for tol={tol:g}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result
