"""`isqa.path`: solutions of f + λψ for a falling sequence of λ."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.method.choices import Method
from isqa.method.result import Result
from isqa.method.solve import Options, solve
from isqa.problems.problem import Problem

_NULL_MODEL_TOL = 1e-10
_HEADROOM = 2.0  # The model without penalised entries is fitted at this multiple of the guess at λ.


@dataclass(frozen=True, eq=False)
class Path:
    """`results[k]` solves f + weights[k]·ψ."""

    weights: Vector
    results: list[Result] = field(repr=False)

    @property
    def x(self) -> Array:
        """The solutions, one a row."""
        return np.array([result.x for result in self.results])

    @property
    def intercept(self) -> Array:
        return np.array([result.intercept for result in self.results])


def path(
    problem: Problem,
    weights: Any = None,
    *,
    count: int = 100,
    ratio: float = 1e-3,
    method: Method | str | None = None,
    x0: Any = None,
    **options: Any,
) -> Path:
    """Solve f + λψ for each λ in `weights`, starting each solve from the last.

    Without `weights`, `count` values fall geometrically from the least λ at which the solution is
    zero to `ratio` times that. `options` go to every `solve`. An interrupt ends the path early.
    """
    settings, loop = Options(**options), None
    problem = problem._shaped_like(x0.x if isinstance(x0, Result) else x0)
    if weights is None:
        steps = np.geomspace(1, _checks.fraction("ratio", ratio), _checks.count("count", count))
        largest, x0 = _null_model(problem, x0)
        weights = largest * steps
    weights = _checks.nonnegative("weights", weights)
    if weights.ndim != 1:
        raise ValueError(f"weights must be a list of numbers, but has shape {weights.shape}")
    results: list[Result] = []
    for weight in weights:
        x0, loop = settings.solve(Problem(problem.f, weight * problem.psi), method, x0, loop)
        results.append(x0)
        if x0.status == "interrupted":
            break
    return Path(weights[: len(results)], results)


def _null_model(problem: Problem, x0: Any) -> tuple[float, Result]:
    """The least λ that keeps the penalised entries at zero, and the fit of the others."""

    def threshold(x: Vector) -> float:
        return problem.penalty.dual_norm(-problem.f.at(x).gradient)

    zero = problem._start(None)
    guess = threshold(zero)
    if not guess > 0:
        raise ValueError("no weight makes this ψ give a zero solution, or all do: pass `weights`")
    start = None if x0 is None else problem._split(zero)[0]
    while True:
        weight = _HEADROOM * guess
        null = solve(Problem(problem.f, weight * problem.psi), tol=_NULL_MODEL_TOL, x0=start)
        guess = threshold(problem._flatten("x", null.x, null.intercept))
        if guess < 0.99 * weight:  # ψ is not at its limit, so it held every entry at zero.
            return guess * (1 + 1e-9), null
