"""The coordinates where a separable ψ is smooth, and sweeps that find them on an explicit H."""

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.rows import row_add
from isqa.linalg.descent.separable import coordinate_change, coordinate_minimum, is_smooth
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
