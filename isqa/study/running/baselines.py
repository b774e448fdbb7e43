"""Baselines: standard methods that cannot be built from the four choices of a `Method`.

Each takes (problem, x0) and yields its iterates, as a user's solver would, or raises `RefusedError` if it
cannot solve the problem. x is flat, and ends in any intercepts. `problem.value`, `gradient` and `prox`
take such an x, are of f or ψ alone, and count their calls. Only code that avoids them updates `tally`.

To add one, write it here, add it to `BASELINES` below, and add its name to `GENERATOR_BASELINES` in
`config/layout.py`. A baseline that is a `Method`, such as `ista`, belongs in `isqa/method/presets.py`,
and a third-party package in `peers.py`.
"""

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
    """Yield the iterates of FISTA with backtracking (Beck and Teboulle, 2009).

    It uses the gradient restart of O'Donoghue and Candès (2015). After each iteration, the estimate L of
    the Lipschitz constant is multiplied by `shrink`.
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
        t_next = (1 + math.sqrt(1 + 4 * t**2)) / 2
        x, y, t, L = new, new + (t - 1) / t_next * (new - x), t_next, shrink * L
        yield x


def sparsa(problem: Problem, x0: Array, memory: int = 5) -> Iterator[Vector]:
    """Yield the iterates of SpaRSA (Wright, Nowak and Figueiredo, 2009).

    It takes spectral steps, and accepts one that sufficiently decreases the largest of the last `memory`
    + 1 values of F.
    """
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
    """Yield the iterates of cyclic coordinate descent (Tseng and Yun, 2009), one for each sweep.

    Each coordinate's step uses its own Lipschitz constant.
    """
    return anderson_cd(problem, x0, every=0)


def anderson_cd(problem: Problem, x0: Array, every: int = 5) -> Iterator[Vector]:
    """Yield the iterates of `cd` with Anderson extrapolation (Bertrand and Massias, 2021).

    Once in `every` sweeps, the extrapolated point replaces x if it lowers F. With 0, it never
    extrapolates.
    """
    f, psi = problem.f, problem.penalty
    if not (isinstance(f, LinearModel) and f.plain.kind in cyclic.LARGEST_CURVATURE):
        raise RefusedError("it needs the logistic, squared, squared hinge or Huber loss")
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
    """Return Σ cₖxₖ over k ≥ 1, where c minimises ‖Σ cₖ(xₖ − xₖ₋₁)‖ subject to Σ cₖ = 1."""
    steps = np.diff(iterates, axis=0)
    c = np.linalg.lstsq(steps @ steps.T, np.ones(len(steps)))[0]
    return np.asarray(c / c.sum() @ iterates[1:] if c.sum() > 0 else iterates[-1])


def _first_curvature(problem: Problem, x: Vector) -> float:
    """Estimate f's curvature by a finite difference along the gradient. Refuse a ψ with no cheap prox."""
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
