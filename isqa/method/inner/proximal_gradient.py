"""H and ψ for proximal-gradient solvers, which are written once and run compiled or as Python.

When both are plain arrays, the solver's loop is compiled whole. When a product needs the data, or
ψ is a user's class, the same source runs in Python and calls their methods.
"""

from typing import Any

import numpy as np

from isqa.linalg.descent import separable
from isqa.linalg.operators import operator
from isqa.method.choices import Advance, Method
from isqa.method.inner.divided import Divided
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import SimplePenalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime.arrays import Vector
from isqa.runtime.jit import in_kernels, kernel
from isqa.runtime.space import LOCAL

# The least ratio of one curvature to another that counts; below minus this, Q curves downward.
FLAT = 1e-10


class ProximalGradient:
    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SimplePenalty) else "needs a ψ with a cheap prox"


def by_steps(
    subproblem: Subproblem, loop: Any, vectors: int, divided: Divided | None = None
) -> Advance:
    """Drive `loop(count, H, psi, modulus, numbers, work)`, which returns Q's change and the residual.

    `work` begins with the point and Q's smooth slope there. `numbers` begins with the curvature.
    """
    psi, in_python = subproblem.psi, getattr(loop, "py_func", loop)
    work = np.zeros((vectors, 0 if divided else subproblem.x.size))
    if divided:
        model: tuple[Any, Any] = divided, divided
        loop, point = in_python, divided.point
    else:
        H, point = subproblem.H.plain(), work[0].copy
        work[0], work[1] = subproblem.x, subproblem.gradient
        if H is not None and isinstance(psi, SeparablePenalty) and psi.space is LOCAL:
            model = H, psi.plain
        else:
            model, loop = (_Products(subproblem), psi), in_python
    numbers, value = np.array([subproblem.curvature_estimate, 0.0]), 0.0

    def advance(count: int) -> Candidate:
        nonlocal value
        change, residual = loop(count, *model, psi.modulus, numbers, work)
        value += change
        return Candidate(subproblem, point(), residual, value)

    return advance


@kernel
def _move(point: Vector, trial: Vector, slope: Vector, product: Vector) -> None:
    for j in range(point.size):
        point[j] = trial[j]
        slope[j] += product[j]


class _Products:
    def __init__(self, subproblem: Subproblem) -> None:
        self.H, self.space, self.accept = subproblem.H, subproblem.psi.space, _move

    def multiply(self, v: Vector, out: Vector) -> float:
        out[:] = self.H @ v
        return self.space.dot(v, out)


def accept(
    H: _Products | Divided, point: Vector, trial: Vector, slope: Vector, product: Vector
) -> None:
    H.accept(point, trial, slope, product)


def multiply(H: _Products | Divided, v: Vector, out: Vector) -> float:
    """Write Hv and return v′Hv."""
    return H.multiply(v, out)


def proximal_step(
    psi: SimplePenalty, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
) -> tuple[float, float]:
    return psi.proximal_step(x, slope, curvature, new, step)


@in_kernels(accept)
def _compiled_accept(*_: Any) -> Any:
    return lambda H, point, trial, slope, product: _move(point, trial, slope, product)


@in_kernels(multiply)
def _compiled_multiply(*_: Any) -> Any:
    return lambda H, v, out: operator.multiply(H, v, out)


@in_kernels(proximal_step)
def _compiled_proximal_step(*_: Any) -> Any:
    return lambda psi, x, slope, curvature, new, step: separable.proximal_step(
        psi, x, slope, curvature, new, step
    )
