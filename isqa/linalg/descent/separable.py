"""Kernels for the built-in separable penalty ψ(x) = Σ l1·|x| + ½ l2·x² on lower ≤ x ≤ upper."""

from typing import Any

import numpy as np

from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel

# Kernels take ψ as one array, `psi`, with these four rows and a column for each coordinate.
L1, L2, LOWER, UPPER = range(4)


def separable(
    size: int, l1: Any = 0.0, l2: Any = 0.0, lower: Any = -np.inf, upper: Any = np.inf
) -> Array:
    """Build the array `psi` from numbers, or from vectors of this `size`."""
    psi = np.empty((4, size))
    psi[L1], psi[L2], psi[LOWER], psi[UPPER] = l1, l2, lower, upper
    return psi


@inlined
def coordinate_minimum(psi: Array, j: int, x: float, derivative: float, curvature: float) -> float:
    """Return the p that minimises derivative·(p − x) + ½ curvature·(p − x)² + ψⱼ(p)."""
    l1, l2 = psi[L1, j], psi[L2, j]
    derivative += l2 * x
    inverse = 1.0 / (curvature + l2)
    if_positive, if_negative = x - (derivative + l1) * inverse, x - (derivative - l1) * inverse
    p: float = if_positive if if_positive > 0.0 else (if_negative if if_negative < 0.0 else 0.0)
    lower: float = psi[LOWER, j]
    upper: float = psi[UPPER, j]
    return min(max(p, lower), upper)


@inlined
def coordinate_change(psi: Array, j: int, old: float, new: float) -> float:
    """Return ψⱼ(new) − ψⱼ(old), without cancellation when the two are close."""
    change: float = psi[L1, j] * (abs(new) - abs(old))
    curvature: float = psi[L2, j]
    return change + 0.5 * curvature * (new - old) * (new + old)


@kernel
def change(psi: Array, old: Vector, new: Vector) -> float:
    """Return ψ(new) − ψ(old), for two points within the bounds."""
    total = 0.0
    for j in range(old.size):
        total += coordinate_change(psi, j, old[j], new[j])
    return total


@kernel
def proximal_step(
    psi: Array, x: Vector, gradient: Vector, curvature: float, new: Vector, step: Vector
) -> tuple[float, float]:
    """Take a proximal-gradient step of length 1/curvature from x.

    Write the new point to `new`, and new − x to `step`. Return gradient′step + ψ(new) − ψ(x), and
    ‖step‖².
    """
    linear = squared_norm = 0.0
    for j in range(x.size):
        new[j] = coordinate_minimum(psi, j, x[j], gradient[j], curvature)
        step[j] = new[j] - x[j]
        linear += gradient[j] * step[j] + coordinate_change(psi, j, x[j], new[j])
        squared_norm += step[j] * step[j]
    return linear, squared_norm


@inlined
def is_smooth(psi: Array, j: int, x: float) -> bool:
    """Return whether ψⱼ is differentiable at x, which is then at neither a kink nor a bound."""
    smooth: bool = (x != 0.0 or psi[L1, j] == 0.0) and psi[LOWER, j] < x < psi[UPPER, j]
    return smooth


def smooth_coordinates(psi: Array, x: Vector) -> Indices:
    """Return the coordinates in which ψ is differentiable at x."""
    out = np.empty(x.size, np.intp)
    return out[: _list_smooth(psi, x, out)]


@kernel
def _list_smooth(psi: Array, x: Vector, out: Indices) -> int:
    """Write the smooth coordinates to the start of `out`, and return their number."""
    count = 0
    for j in range(x.size):
        if is_smooth(psi, j, x[j]):
            out[count] = j
            count += 1
    return count


@inlined
def violation(psi: Array, j: int, x: float, derivative: float) -> float:
    """Return the steepest rate at which a move of coordinate j lowers F = f + ψ, given ∂f/∂xⱼ.

    It is positive if the optimality condition is violated, and negative if every move raises F.
    """
    derivative += psi[L2, j] * x
    upward = -derivative - (psi[L1, j] if x >= 0.0 else -psi[L1, j])
    downward = derivative - (psi[L1, j] if x <= 0.0 else -psi[L1, j])
    upward = upward if x < psi[UPPER, j] else -np.inf
    rate: float = max(upward, downward if x > psi[LOWER, j] else -np.inf)
    return rate


@kernel
def violations(psi: Array, x: Vector, gradient: Vector, out: Vector) -> None:
    """Write each coordinate's `violation` to `out`."""
    for j in range(x.size):
        out[j] = violation(psi, j, x[j], gradient[j])


@kernel
def excess(psi: Array, v: Vector) -> float:
    """Return the least s ≥ 1 for which ψ*(v/s) is finite, over the coordinates where scaling can help."""
    most = 1.0
    for j in range(v.size):
        bound = psi[UPPER, j] if v[j] > 0.0 else psi[LOWER, j]
        if psi[L2, j] == 0.0 and psi[L1, j] > 0.0 and abs(bound) == np.inf:
            most = max(most, abs(v[j]) / psi[L1, j])
    return most


@kernel
def conjugate(psi: Array, v: Vector) -> float:
    """Return the convex conjugate ψ*(v) = sup v′p − ψ(p), which may be infinite."""
    total = 0.0
    for j in range(v.size):
        shrunk = np.sign(v[j]) * max(abs(v[j]) - psi[L1, j], 0.0)
        p = shrunk / psi[L2, j] if shrunk != 0.0 else 0.0
        p = min(max(p, psi[LOWER, j]), psi[UPPER, j])
        if abs(p) == np.inf:
            return np.inf
        total += v[j] * p - coordinate_change(psi, j, 0.0, p)
    return total


@kernel
def longest_step(psi: Array, x: Vector, d: Vector) -> float:
    """Return the largest α for which x + αd is within the bounds."""
    longest = np.inf
    for j in range(x.size):
        bound = psi[UPPER, j] if d[j] > 0.0 else psi[LOWER, j]
        longest = min(longest, (bound - x[j]) / d[j] if d[j] != 0.0 else np.inf)
    return longest
