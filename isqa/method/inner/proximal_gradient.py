"""H and ψ for proximal-gradient solvers, which are written once and run compiled or as Python.

When both are plain arrays, the solver's loop is compiled whole. When a product needs the data, or
ψ is a user's class, the same source runs in Python and calls their methods.
"""

from typing import Any

import numpy as np

from isqa._types import Vector
from isqa.linalg.descent import separable
from isqa.linalg.operators import operator
from isqa.method.choices import Advance, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.penalty import SimplePenalty
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.runtime.jit import in_kernels, kernel
from isqa.runtime.space import LOCAL

# The least ratio of one curvature to another that counts; below minus this, Q curves downward.
FLAT = 1e-10


class ProximalGradient:
    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SimplePenalty) else "needs a ψ with a cheap prox"


def by_steps(subproblem: Subproblem, loop: Any, vectors: int) -> Advance:
    """Drive `loop(count, H, psi, modulus, numbers, work)`, which returns Q's change and the residual.

    `work` begins with the point and Q's smooth slope there. `numbers` begins with the curvature.
    """
    H, psi = subproblem.H.plain(), subproblem.psi
    if H is not None and isinstance(psi, SeparablePenalty) and psi.space is LOCAL:
        model: tuple[Any, Any] = (H, psi.plain)
    else:
        model, loop = (subproblem, psi), getattr(loop, "py_func", loop)
    work, numbers = (
        np.zeros((vectors, subproblem.x.size)),
        np.array([subproblem.curvature_estimate, 0.0]),
    )
    work[0], work[1] = subproblem.x, subproblem.gradient
    value = 0.0

    def advance(count: int) -> Candidate:
        nonlocal value
        change, residual = loop(count, *model, psi.modulus, numbers, work)
        value += change
        return Candidate(subproblem, work[0].copy(), residual, value)

    return advance


@kernel
def accept(point: Vector, trial: Vector, slope: Vector, product: Vector) -> None:
    for j in range(point.size):
        point[j] = trial[j]
        slope[j] += product[j]


def multiply(subproblem: Subproblem, v: Vector, out: Vector) -> float:
    """Write Hv and return v′Hv."""
    out[:] = subproblem.H @ v
    return subproblem.psi.space.dot(v, out)


def proximal_step(
    psi: SimplePenalty, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
) -> tuple[float, float]:
    return psi.proximal_step(x, slope, curvature, new, step)


@in_kernels(multiply)
def _compiled_multiply(*_: Any) -> Any:
    return lambda H, v, out: operator.multiply(H, v, out)


@in_kernels(proximal_step)
def _compiled_proximal_step(*_: Any) -> Any:
    return lambda psi, x, slope, curvature, new, step: separable.proximal_step(
        psi, x, slope, curvature, new, step
    )
