"""Newton steps on the coordinates where a separable ψ is smooth, by Cholesky factorisation."""

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.rows import row_add
from isqa.linalg.descent.separable import (
    L1,
    L2,
    LOWER,
    UPPER,
    coordinate_change,
    coordinate_minimum,
    is_smooth,
)
from isqa.linalg.operators.systems import RIDGES, cholesky
from isqa.runtime.jit import kernel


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


@kernel
def sweep_in_order(
    H: Array, psi: Array, x: Vector, slope: Vector, target: Vector, passes: int
) -> tuple[float, float]:
    """Move x to `target` if that is lower, then minimise along each coordinate in turn.

    The objective is ψ plus a quadratic whose `slope` at x is kept up to date. Return its change,
    and Σ Hⱼⱼ δⱼ² over the passes.
    """
    change = movement = 0.0
    for j in range(x.size):
        if target[j] != x[j]:
            product = 0.0
            for k in range(x.size):
                product += H[j, k] * (target[k] - x[k])
            change += (slope[j] + product / 2) * (target[j] - x[j])
            change += coordinate_change(psi, j, x[j], target[j])
    if change < 0.0:
        for j in range(x.size):
            if target[j] != x[j]:
                row_add(H, j, target[j] - x[j], slope)
                x[j] = target[j]
    else:
        change = 0.0
    for _ in range(passes):
        for j in range(x.size):
            new = coordinate_minimum(psi, j, x[j], slope[j], H[j, j])
            step = new - x[j]
            if step == 0.0:
                continue
            if H[j, j] < 0.0 or not abs(step) < np.inf:
                return -np.inf, movement  # The objective falls without end along this coordinate.
            curvature = H[j, j] * step * step
            change += slope[j] * step + curvature / 2 + coordinate_change(psi, j, x[j], new)
            movement += curvature
            x[j] = new
            row_add(H, j, step, slope)
    return change, movement


def face_minimum(H: Array, psi: Array, x: Vector, slope: Vector) -> Vector:
    """Lower slope′d + ½ d′Hd + ψ(x + d) without crossing a kink or a bound, and return x + d.

    A coordinate that reaches one stays there. That costs O(n²), after one O(n³) factorisation.
    """
    point = x.copy()
    if (lower := cholesky(H, np.diagonal(H) + psi[L2], RIDGES)) is not None:
        gradient = slope + psi[L1] * np.sign(x) + psi[L2] * x
        _descend(lower.T, psi, point, gradient, np.empty(x.size))
    return point


@kernel
def _descend(root: Array, psi: Array, x: Vector, gradient: Vector, step: Vector) -> None:
    """H = root′root for the upper triangle of `root`."""
    for _ in range(x.size):
        solve_with(root, gradient, step)
        length, blocker, wall = 1.0, -1, 0.0
        for j in range(x.size):
            stop = psi[UPPER, j] if step[j] > 0.0 else psi[LOWER, j]
            if psi[L1, j] > 0.0 and x[j] * step[j] < 0.0 and abs(x[j]) < abs(stop - x[j]):
                stop = 0.0
            if step[j] != 0.0 and (stop - x[j]) / step[j] < length:
                length, blocker, wall = (stop - x[j]) / step[j], j, stop
        for j in range(x.size):
            x[j] = min(max(x[j] + length * step[j], psi[LOWER, j]), psi[UPPER, j])
            gradient[j] *= 1.0 - length
        if blocker < 0:
            return
        x[blocker], gradient[blocker] = wall, 0.0
        remove(root, x.size, blocker)


@kernel
def solve_with(root: Array, gradient: Vector, step: Vector) -> None:
    """step = −H⁻¹·gradient"""
    for i in range(step.size):
        step[i] = -gradient[i]
    for i in range(step.size):
        step[i] /= root[i, i]
        row, rest, factor = root[i, i + 1 : step.size], step[i + 1 :], step[i]
        for j in range(row.size):
            rest[j] -= factor * row[j]
    for i in range(step.size - 1, -1, -1):
        row, rest, total = root[i, i + 1 : step.size], step[i + 1 :], 0.0
        for j in range(row.size):
            total += row[j] * rest[j]
        step[i] = (step[i] - total) / root[i, i]


@kernel
def remove(root: Array, size: int, gone: int) -> None:
    """Turn coordinate `gone` into a row and column of the identity, by Givens rotations."""
    for i in range(gone + 1, size):
        row, spare = root[i, i:size], root[gone, i:size]
        if spare[0] == 0.0:
            continue
        length = np.hypot(row[0], spare[0])
        cosine, sine = row[0] / length, spare[0] / length
        for j in range(row.size):
            row[j], spare[j] = cosine * row[j] + sine * spare[j], cosine * spare[j] - sine * row[j]
    for i in range(size):
        root[min(i, gone), max(i, gone)] = 1.0 if i == gone else 0.0
