"""The built-in separable ψ, in the form that kernels take."""

from typing import Any

import numpy as np

from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel

# ψ(x) = Σ l1·|x| + ½ l2·x² on lower ≤ x ≤ upper is one array with these four rows.
L1, L2, LOWER, UPPER = range(4)


def separable(
    size: int, l1: Any = 0.0, l2: Any = 0.0, lower: Any = -np.inf, upper: Any = np.inf
) -> Array:
    psi = np.empty((4, size))
    psi[L1], psi[L2], psi[LOWER], psi[UPPER] = l1, l2, lower, upper
    return psi


@inlined
def coordinate_minimum(psi: Array, j: int, x: float, slope: float, curvature: float) -> float:
    """The p that minimises slope·(p − x) + ½ curvature·(p − x)² + ψⱼ(p)."""
    l1, l2 = psi[L1, j], psi[L2, j]
    slope += l2 * x
    inverse = 1.0 / (curvature + l2)
    if_positive, if_negative = x - (slope + l1) * inverse, x - (slope - l1) * inverse
    p: float = if_positive if if_positive > 0.0 else (if_negative if if_negative < 0.0 else 0.0)
    lower: float = psi[LOWER, j]
    upper: float = psi[UPPER, j]
    return min(max(p, lower), upper)


@inlined
def coordinate_change(psi: Array, j: int, old: float, new: float) -> float:
    """ψⱼ(new) − ψⱼ(old), which keeps its digits when the two are close."""
    change: float = psi[L1, j] * (abs(new) - abs(old))
    curvature: float = psi[L2, j]
    return change + 0.5 * curvature * (new - old) * (new + old)


@kernel
def change(psi: Array, old: Vector, new: Vector) -> float:
    total = 0.0
    for j in range(old.size):
        total += coordinate_change(psi, j, old[j], new[j])
    return total


@kernel
def proximal_step(
    psi: Array, x: Vector, slope: Vector, curvature: float, new: Vector, step: Vector
) -> tuple[float, float]:
    """Write a proximal-gradient step of length 1/curvature. Return slope′step + Δψ, and ‖step‖²."""
    linear = length = 0.0
    for j in range(x.size):
        new[j] = coordinate_minimum(psi, j, x[j], slope[j], curvature)
        step[j] = new[j] - x[j]
        linear += slope[j] * step[j] + coordinate_change(psi, j, x[j], new[j])
        length += step[j] * step[j]
    return linear, length


@inlined
def is_smooth(psi: Array, j: int, x: float) -> bool:
    smooth: bool = (x != 0.0 or psi[L1, j] == 0.0) and psi[LOWER, j] < x < psi[UPPER, j]
    return smooth


def smooth_coordinates(psi: Array, x: Vector) -> Indices:
    out = np.empty(x.size, np.intp)
    return out[: _list_smooth(psi, x, out)]


@kernel
def _list_smooth(psi: Array, x: Vector, out: Indices) -> int:
    count = 0
    for j in range(x.size):
        if is_smooth(psi, j, x[j]):
            out[count] = j
            count += 1
    return count


@inlined
def violation(psi: Array, j: int, x: float, slope: float) -> float:
    """The steepest rate at which a coordinate can lower F: negative if it is held fast."""
    slope += psi[L2, j] * x
    upward = -slope - (psi[L1, j] if x >= 0.0 else -psi[L1, j])
    downward = slope - (psi[L1, j] if x <= 0.0 else -psi[L1, j])
    upward = upward if x < psi[UPPER, j] else -np.inf
    rate: float = max(upward, downward if x > psi[LOWER, j] else -np.inf)
    return rate


@kernel
def violations(psi: Array, x: Vector, gradient: Vector, out: Vector) -> None:
    for j in range(x.size):
        out[j] = violation(psi, j, x[j], gradient[j])


@kernel
def excess(psi: Array, v: Vector) -> float:
    """The least s ≥ 1 at which ψ*(v/s) is finite, over the coordinates where scaling can help."""
    most = 1.0
    for j in range(v.size):
        bound = psi[UPPER, j] if v[j] > 0.0 else psi[LOWER, j]
        if psi[L2, j] == 0.0 and psi[L1, j] > 0.0 and abs(bound) == np.inf:
            most = max(most, abs(v[j]) / psi[L1, j])
    return most


@kernel
def conjugate(psi: Array, v: Vector) -> float:
    """ψ*(v) = sup v′p − ψ(p), which may be infinite."""
    total = 0.0
    for j in range(v.size):
        net = np.sign(v[j]) * max(abs(v[j]) - psi[L1, j], 0.0)
        p = net / psi[L2, j] if net != 0.0 else 0.0
        p = min(max(p, psi[LOWER, j]), psi[UPPER, j])
        if abs(p) == np.inf:
            return np.inf
        total += v[j] * p - coordinate_change(psi, j, 0.0, p)
    return total


@kernel
def longest_step(psi: Array, x: Vector, d: Vector) -> float:
    """The largest α for which x + αd is in the box."""
    longest = np.inf
    for j in range(x.size):
        bound = psi[UPPER, j] if d[j] > 0.0 else psi[LOWER, j]
        longest = min(longest, (bound - x[j]) / d[j] if d[j] != 0.0 else np.inf)
    return longest
