"""Arithmetic on long arrays in one pass each, where NumPy would make several."""

import numpy as np

from isqa.runtime.arrays import Array, Vector
from isqa.runtime.jit import kernel


def towards(start: Array, end: Array, share: float) -> Array:
    """Return start + share·(end − start)."""
    _towards(start.ravel(), end.ravel(), share, (out := np.empty(start.shape)).ravel())
    return out


def slope_between(gradient: Array, start: Array, end: Array) -> float:
    """Return gradient′(end − start)."""
    return _slope_between(gradient.ravel(), start.ravel(), end.ravel())


@kernel
def _towards(start: Vector, end: Vector, share: float, out: Vector) -> None:
    for i in range(start.size):
        out[i] = start[i] + share * (end[i] - start[i])


@kernel
def _slope_between(gradient: Vector, start: Vector, end: Vector) -> float:
    total = 0.0
    for i in range(start.size):
        total += gradient[i] * (end[i] - start[i])
    return total


@kernel
def linearised(
    derivatives: Vector, curvatures: Vector, start: Vector, end: Vector, out: Vector
) -> None:
    """Write derivatives + curvatures·(end − start) to `out`: the linearisation of ℓ′ at `start`."""
    for i in range(derivatives.size):
        out[i] = derivatives[i] + curvatures[i] * (end[i] - start[i])


@kernel
def squares_over(derivatives: Vector, weights: Vector) -> float:
    """Return Σ derivatives²/weights."""
    total = 0.0
    for i in range(derivatives.size):
        total += derivatives[i] * (derivatives[i] / weights[i])
    return total
