"""The standard methods that are no choice of the four parts. Each yields its iterates, as a user's would."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from isqa.linalg.data.tally import tally
from isqa.linalg.descent import cyclic
from isqa.method.curvature.newton import usable_scales
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.smooth.linear import LinearModel
from isqa.runtime.arrays import EPSILON, Array, Vector
from isqa.study.running.judge import RefusedError


def fista(problem: Problem, x0: Array, shrink: float = 0.9) -> Iterator[Vector]:
    """Beck and Teboulle (2009) with backtracking, and the gradient restart of O'Donoghue and Candès (2015).

    After each iteration, the estimate L of the Lipschitz constant is multiplied by `shrink`.
    """
    x = y = x0.ravel()
    L, t = _first_curvature(problem, x), 1.0
    while True:
        if not math.isfinite(value := problem.value(y)):  # The momentum has left f's domain.
            y, t, value = x, 1.0, problem.value(x)
        gradient = problem.gradient(y)
        while math.inf > L:
            d = (new := problem.prox(y - gradient / L, 1 / L)) - y
            if problem.value(new) <= value + gradient @ d + L / 2 * d @ d + 8 * EPSILON * abs(
                value
            ):
                break
            L *= 2
        t = 1.0 if d @ (new - x) < 0 else t
        following = (1 + math.sqrt(1 + 4 * t**2)) / 2
        x, y, t, L = new, new + (t - 1) / following * (new - x), following, shrink * L
        yield x


def sparsa(problem: Problem, x0: Array, memory: int = 5) -> Iterator[Vector]:
    """Wright, Nowak and Figueiredo (2009): spectral steps that beat one of the last `memory` + 1 values."""
    x = x0.ravel()
    alpha, gradient = _first_curvature(problem, x), problem.gradient(x)
    values = deque([_objective(problem, x)], memory + 1)
    while True:
        while alpha < math.inf:
            s = (new := problem.prox(x - gradient / alpha, 1 / alpha)) - x
            if (value := _objective(problem, new)) <= max(values) - 0.01 * alpha / 2 * s @ s:
                break
            alpha *= 2
        if not s.any():
            return
        values.append(value)
        x, before, gradient = new, gradient, problem.gradient(new)
        if (curvature := s @ (gradient - before) / (s @ s)) > 0:
            alpha = min(max(curvature, 1e-30), 1e30)
        yield x


def cd(problem: Problem, x0: Array) -> Iterator[Vector]:
    """Cyclic coordinate descent, with each coordinate's own Lipschitz constant (Tseng and Yun, 2009)."""
    return anderson_cd(problem, x0, every=0)


def anderson_cd(problem: Problem, x0: Array, every: int = 5) -> Iterator[Vector]:
    """Bertrand and Massias (2021): after `every` few sweeps of `cd`, extrapolate if that lowers F."""
    f, psi = problem.f, problem.penalty
    if not (isinstance(f, LinearModel) and f.plain.kind in cyclic.LARGEST_CURVATURE):
        raise RefusedError("it needs a loss of one prediction a row, whose curvature is bounded")
    if not isinstance(psi, SeparablePenalty):
        raise RefusedError("it needs a convex, separable ψ")
    columns: Any = f.data.transposed(np.arange(f.data.shape[0]), np.arange(f.data.shape[1])).rows
    loss: Any = tuple(f.plain)
    bounds = cyclic.LARGEST_CURVATURE[f.plain.kind] * usable_scales(f.column_norms**2)
    start = f.lazily_at(x := problem._inward(x0.ravel()))
    z, derivatives, recent = start.predictions, start.derivatives, [x.copy()]
    for sweeps in count(1):
        tally.entries += cyclic.sweep(columns, loss, psi.plain, bounds, x, z, derivatives)
        tally.calls.update(["gradients", "proxes"])
        recent += [x.copy()] * bool(every)
        if every and sweeps % every == 0:
            trial = f.lazily_at(psi.nearest(_extrapolated(np.array(recent))))
            tally.calls["values"] += 2
            if trial.net_value + psi.change(x, trial.x) < f.predicted(z).net_value:
                x, z, derivatives = trial.x, trial.predictions, trial.derivatives
            recent = [x.copy()]
        yield np.append(*problem._split(x))[: x.size]


def _extrapolated(iterates: Array) -> Vector:
    """The combination of the later iterates, with the sum 1, whose same combination of steps is shortest."""
    steps = np.diff(iterates, axis=0)
    shares = np.linalg.lstsq(steps @ steps.T, np.ones(len(steps)))[0]
    return np.asarray(shares / shares.sum() @ iterates[1:] if shares.sum() > 0 else iterates[-1])


def _first_curvature(problem: Problem, x: Vector) -> float:
    """That of f over a short step along the gradient."""
    if not (problem.penalty.has_prox or problem.penalty.by_entries):
        raise RefusedError("it needs a ψ with a cheap prox")
    gradient = problem.gradient(x)
    step = 1e-6 * max(float(np.linalg.norm(x)), 1) / (np.linalg.norm(gradient) or 1) * gradient
    with np.errstate(all="ignore"):
        curvature = np.linalg.norm(problem.gradient(x - step) - gradient) / np.linalg.norm(step)
    return float(curvature) if 0 < curvature < math.inf else 1.0


def _objective(problem: Problem, x: Vector) -> float:
    return problem.value(x) + problem.penalty.value(problem._inward(x))


BASELINES: dict[str, Callable[..., Iterator[Vector]]] = {
    "fista": fista,
    "sparsa": sparsa,
    "cd": cd,
    "anderson-cd": anderson_cd,
}
