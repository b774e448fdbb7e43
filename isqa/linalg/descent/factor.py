"""Newton steps on a face, with a Cholesky factor from which coordinates can be removed.

The face is the set of coordinates in which a separable ψ is smooth. `held` lists them in the factor's
order, with −1 for one that was removed. The upper triangle R of `root` is the factor: on the face, R′R is
the Hessian H of the quadratic plus ψ.
"""

import numpy as np

from isqa.linalg.descent.separable import L1, L2, LOWER, UPPER
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel, subroutine

# One call of `descend` reads at most about this many entries of the factor.
_MOST_WORK = 3 * 10**8


@inlined
def _breakpoint(psi: Array, j: int, sign: float, step: float) -> float:
    """Return the kink or bound that coordinate j meets first in the direction of `step`."""
    bound: float = psi[UPPER, j] if step > 0.0 else psi[LOWER, j]
    return 0.0 if psi[L1, j] > 0.0 and sign * step < 0.0 and sign * bound < 0.0 else bound


@inlined
def _fraction_to_breakpoint(psi: Array, j: int, x: Vector, signs: Vector, step: float) -> float:
    """Return the fraction of `step` after which coordinate j reaches its breakpoint."""
    if j < 0 or not abs(step) > 0.0:
        return np.inf
    return max(float((_breakpoint(psi, j, signs[j], step) - x[j]) / step), 0.0)


@kernel
def descend(
    root: Array,
    held: Indices,
    psi: Array,
    x: Vector,
    gradient: Vector,
    signs: Vector,
    face_gradient: Vector,
    step: Vector,
) -> bool:
    """Move `x` to the minimum on the face, in the orthant `signs`, by Newton steps.

    A coordinate that reaches a breakpoint stays there, and is removed from `root` and `held`. `gradient`
    is the quadratic's at the start, and `face_gradient` and `step` are scratch.

    Return whether the minimum was reached. On a large face it gives up after some breakpoints, since
    coordinate descent then removes coordinates faster.
    """
    size = step.size
    for k in range(size):
        j = held[k]
        face_gradient[k] = (
            gradient[j] + psi[L1, j] * signs[j] + psi[L2, j] * x[j] if j >= 0 else 0.0
        )
    for _ in range(_MOST_WORK // (size * size + 1) + 1):
        _newton_step(root, face_gradient, step)
        length = 1.0
        for k in range(size):
            length = min(length, _fraction_to_breakpoint(psi, held[k], x, signs, step[k]))
        for k in range(size - 1, -1, -1):
            j = held[k]
            face_gradient[k] *= 1.0 - length
            if _fraction_to_breakpoint(psi, j, x, signs, step[k]) <= length * (1 + 1e-14):
                x[j], face_gradient[k], held[k] = _breakpoint(psi, j, signs[j], step[k]), 0.0, -1
                remove(root, size, k)
            elif j >= 0:
                x[j] = min(max(x[j] + length * step[k], psi[LOWER, j]), psi[UPPER, j])
        if not length < 1.0:
            return True
    return False


@subroutine
def _newton_step(root: Array, gradient: Vector, step: Vector) -> None:
    """Write −(R′R)⁻¹·gradient to `step`, by two triangular solves."""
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
    """Remove position `gone` from the factor by Givens rotations, leaving an identity row and column."""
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
