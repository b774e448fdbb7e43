"""Newton steps on a face, by a Cholesky factor from which coordinates can be removed.

The face is the set of coordinates where a separable ψ is smooth. On those that are `held`, H is
root′root for the upper triangle of `root`. One that has left is held as −1.
"""

import numpy as np

from isqa.linalg.descent.separable import L1, L2, LOWER, UPPER
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel, subroutine

_MOST_WORK = 3 * 10**8  # Entries of the factor that one descent may read.


@inlined
def _breakpoint(psi: Array, j: int, sign: float, step: float) -> float:
    """The kink or bound that a coordinate meets first."""
    bound: float = psi[UPPER, j] if step > 0.0 else psi[LOWER, j]
    return 0.0 if psi[L1, j] > 0.0 and sign * step < 0.0 and sign * bound < 0.0 else bound


@inlined
def _reach(psi: Array, j: int, x: Vector, signs: Vector, step: float) -> float:
    """The share of its step after which a coordinate is at its wall."""
    if j < 0 or not abs(step) > 0.0:
        return np.inf
    return max(float((_breakpoint(psi, j, signs[j], step) - x[j]) / step), 0.0)


@kernel
def descend(
    root: Array,
    held: Indices,
    psi: Array,
    x: Vector,
    slope: Vector,
    signs: Vector,
    gradient: Vector,
    step: Vector,
) -> bool:
    """Go to the minimum on the face. A coordinate that meets a wall stays there, and leaves it.

    On a large face it returns False after some walls, since sweeps then remove coordinates faster.
    """
    size = step.size
    for k in range(size):
        j = held[k]
        gradient[k] = slope[j] + psi[L1, j] * signs[j] + psi[L2, j] * x[j] if j >= 0 else 0.0
    for _ in range(_MOST_WORK // (size * size + 1) + 1):
        _solve_with(root, gradient, step)
        length = 1.0
        for k in range(size):
            length = min(length, _reach(psi, held[k], x, signs, step[k]))
        for k in range(size - 1, -1, -1):
            j = held[k]
            gradient[k] *= 1.0 - length
            if _reach(psi, j, x, signs, step[k]) <= length * (1 + 1e-14):
                x[j], gradient[k], held[k] = _breakpoint(psi, j, signs[j], step[k]), 0.0, -1
                remove(root, size, k)
            elif j >= 0:
                x[j] = min(max(x[j] + length * step[k], psi[LOWER, j]), psi[UPPER, j])
        if not length < 1.0:
            return True
    return False


@subroutine
def _solve_with(root: Array, gradient: Vector, step: Vector) -> None:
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


@subroutine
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
