"""H and ψ for proximal-gradient solvers, which are written once and run compiled or as Python.

When both are plain arrays, the solver's loop is compiled whole. When a product needs the data, or
ψ is a user's class, the same source runs in Python and calls their methods.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from isqa._types import Vector
from isqa.linalg import operator, separable
from isqa.linalg.jit import in_kernels
from isqa.linalg.space import LOCAL
from isqa.method.subproblem import Subproblem
from isqa.problems.penalty import Penalty, SeparablePenalty


def model_of(subproblem: Subproblem, loop: Any) -> tuple[tuple[Any, Any], Callable[..., Any]]:
    """The arguments for `multiply` and `proximal_step`, and the form of `loop` that takes them."""
    H, psi = subproblem.H.plain(), subproblem.psi
    if H is not None and isinstance(psi, SeparablePenalty) and psi.space is LOCAL:
        return (H, psi.plain), loop
    return (subproblem, psi), getattr(loop, "py_func", loop)


def first_bend(subproblem: Subproblem) -> float:
    """A first guess at Q's curvature: the scale of L-BFGS or ζI, else H along the gradient."""
    H, space = subproblem.H, subproblem.psi.space
    if H.core is None:
        return space.largest(H.shift.max(initial=0.0)) or 1.0
    unit = subproblem.gradient / (space.norm(subproblem.gradient) or 1.0)
    return abs(space.dot(unit, H @ unit)) or 1.0


def multiply(subproblem: Subproblem, v: Vector, out: Vector) -> float:
    """Write Hv and return v′Hv."""
    out[:] = subproblem.H @ v
    return subproblem.psi.space.dot(v, out)


def proximal_step(
    psi: Penalty, x: Vector, slope: Vector, bend: float, new: Vector, step: Vector
) -> tuple[float, float]:
    return psi.proximal_step(x, slope, bend, new, step)


@in_kernels(multiply)
def _compiled_multiply(*_: Any) -> Any:
    return lambda H, v, out: operator.multiply(H, v, out)


@in_kernels(proximal_step)
def _compiled_proximal_step(*_: Any) -> Any:
    return lambda psi, x, slope, bend, new, step: separable.proximal_step(
        psi, x, slope, bend, new, step
    )
