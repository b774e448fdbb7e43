"""An active-set method for a quadratic plus a separable ψ, which keeps its factor between calls.

The Cholesky factor of H on the face is updated as the face changes. A coordinate that joins or leaves
costs O(n²), where a new factor would cost O(n³). `factor.py` defines the face, `root` and `held`.
"""

import numpy as np

from isqa.linalg.descent.factor import descend, remove
from isqa.linalg.descent.separable import (
    L1,
    L2,
    LOWER,
    UPPER,
    coordinate_change,
    is_smooth,
    violation,
)
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import RIDGES, cholesky
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel, subroutine

# Arrays are allocated with _GROWTH times the needed length plus _SPARE, so that they are seldom copied.
_GROWTH = 1.3
_SPARE = 24
# One call changes the face at most this often. A few rounds are usual, and the caller can call again.
_ROUNDS = 30
# The diagonal of H is raised by this fraction, which exceeds the rounding error of H.
_RIDGE = 1e-11


class Pivots:
    """The method's state: H as a matrix on the working set `coordinates`, and its factor on the face."""

    def __init__(self, H: Operator) -> None:
        self._H, self.coordinates = H, np.empty(0, np.intp)
        self._matrix = self._root = np.empty((0, 0))
        self._held = np.empty(0, np.intp)  # The factor's coordinates; −1 marks a removed one.
        self._size = 0

    def include(self, wanted: Array) -> None:
        """Add the coordinates in the mask `wanted` to the working set. The mask is overwritten."""
        wanted[self.coordinates] = False
        if not wanted.any():
            return
        old, self.coordinates = self.coordinates.size, np.append(self.coordinates, wanted.nonzero())
        size, strip = self.coordinates.size, self._H.strip(self.coordinates, old)
        if size > len(self._matrix):
            kept, room = self._matrix[:old, :old], int(_GROWTH * size) + _SPARE
            self._matrix = np.empty((room, room))
            self._matrix[:old, :old] = kept
        self._matrix[old:size, :size], self._matrix[:old, old:size] = strip, strip[:, :old].T
        diagonal = np.einsum("ii->i", self._matrix)[old:size]
        diagonal *= 1 + _RIDGE
        diagonal[diagonal == 0] = _RIDGE * (self._matrix.diagonal()[:size].max() or 1.0)

    def minimise(self, x: Vector, gradient: Vector, psi: Array) -> tuple[Vector, float]:
        """Minimise gradient′d + ½ d′Hd + ψ(x + d) over the working set. Return x + d and the change."""
        at, point = self.coordinates, x.copy()
        own_x, own_gradient, psi = x[at], gradient[at], psi.take(at, axis=1)
        if max(self._size, at.size) + _SPARE // 2 > len(self._root):
            self._factorise(own_x, psi)
        places, work = np.empty(at.size, np.intp), np.empty((4, len(self._root)))
        self._size, change = pivot(
            self._matrix, self._root, self._held, self._size, psi, own_x, own_gradient, places, work
        )
        point[at] = own_x
        return point, change

    def _factorise(self, x: Vector, psi: Array) -> None:
        """Allocate a larger factor, and compute it anew on the face of x. It is left empty on failure."""
        face = np.flatnonzero((x != 0) & (psi[LOWER] < x) & (x < psi[UPPER]))
        room = len(self._matrix) + _SPARE
        self._root, self._held = np.empty((room, room)), np.empty(room, np.intp)
        part = self._matrix.take(face, axis=0).take(face, axis=1)
        lower = (
            cholesky(part, part.diagonal() + psi[L2, face], (0.0, *RIDGES)) if face.size else None
        )
        self._size = size = 0 if lower is None else face.size
        if lower is not None:
            self._root[:size, :size], self._held[:size] = lower.T, face


@kernel
def pivot(
    H: Array,
    root: Array,
    held: Indices,
    size: int,
    psi: Array,
    x: Vector,
    gradient: Vector,
    places: Indices,
    work: Array,
) -> tuple[int, float]:
    """Minimise gradient′d + ½ d′Hd + ψ(x + d), alternating changes of the face with Newton steps on it.

    `x`, `gradient` and the factor (`root`, `held`) are updated in place. `places` and `work` are scratch.
    Return the factor's new size, and the change of the objective.
    """
    signs, moves, change = work[0], work[1, : x.size], 0.0
    for attempt in range(_ROUNDS):
        size, joined = _choose_face(root, held, size, psi, x, gradient, places, signs)
        if attempt and not joined:
            break
        _append(H, root, held, size - joined, size, psi)
        for j in range(x.size):
            moves[j] = x[j]
        arrived = descend(root, held, psi, x, gradient, signs, work[2, :size], work[3, :size])
        decrease = 0.0
        for j in range(x.size):
            decrease -= coordinate_change(psi, j, moves[j], x[j])
            moves[j] = x[j] - moves[j]
        for j in range(x.size):
            before = gradient[j]
            if arrived and places[j] >= 0 and held[places[j]] == j:  # j is stationary.
                gradient[j] = -psi[L1, j] * signs[j] - psi[L2, j] * x[j]
            else:
                gradient[j] += _dot(H[j], moves)
            decrease -= (before + gradient[j]) / 2 * moves[j]
        change -= decrease
        if not decrease > -1e-14 * change:
            break
    return size, change


@subroutine
def _dot(row: Vector, v: Vector) -> float:
    total = 0.0
    for k in range(v.size):
        total += row[k] * v[k]
    return total


@subroutine
def _choose_face(
    root: Array,
    held: Indices,
    size: int,
    psi: Array,
    x: Vector,
    gradient: Vector,
    places: Indices,
    signs: Vector,
) -> tuple[int, int]:
    """Make the face the coordinates that are smooth or violate their optimality condition.

    Others are removed from the factor. New ones are appended to `held`, but not yet factorised. Write
    each coordinate's position in the factor (or −1) to `places`, and its orthant to `signs`. Return the
    new size, and the number of new coordinates.
    """
    for j in range(x.size):
        places[j] = -1
        signs[j] = np.sign(x[j]) if x[j] != 0.0 else -np.sign(gradient[j])
    for k in range(size - 1, -1, -1):
        j = held[k]
        if j >= 0 and (is_smooth(psi, j, x[j]) or violation(psi, j, x[j], gradient[j]) > 0.0):
            places[j] = k
        elif k == size - 1:
            size -= 1
        elif j >= 0:
            held[k] = -1
            remove(root, size, k)
    old = size
    for j in range(x.size):
        wanted = is_smooth(psi, j, x[j]) or violation(psi, j, x[j], gradient[j]) > 0.0
        if wanted and places[j] < 0 and size < held.size:
            places[j], held[size] = size, j
            size += 1
    return size, size - old


@subroutine
def _append(H: Array, root: Array, held: Indices, old: int, size: int, psi: Array) -> None:
    """Extend the Cholesky factor `root` from `old` to `size` positions. Its lower triangle is scratch."""
    for b in range(old, size):
        for k in range(b + 1):
            root[b, k] = H[held[b], held[k]] if held[k] >= 0 else 0.0
        root[b, b] += psi[L2, held[b]]
    for i in range(size if size > old else 0):
        if i >= old:
            # Rounding can give a dependent column a tiny or negative pivot. Dividing by a tiny one
            # would overflow, so the diagonal entry of H replaces it.
            diagonal = H[held[i], held[i]]
            root[i, i] = np.sqrt(root[i, i] if root[i, i] > _RIDGE * diagonal / 2 else diagonal)
        for b in range(max(old, i + 1), size):
            root[i, b] = factor = root[b, i] / root[i, i]
            row, rest = root[i, i + 1 : b + 1], root[b, i + 1 : b + 1]
            for k in range(row.size):
                rest[k] -= factor * row[k]
