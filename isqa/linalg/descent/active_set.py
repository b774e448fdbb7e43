"""The active-set method, with a Cholesky factor that follows the face from one call to the next.

A coordinate that joins or leaves the face costs O(n²), where a new factor would cost O(n³).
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

_ROOM = 1.3  # Arrays are allocated this many times as long as is needed, and some more.
_SPARE = 24
_ROUNDS = 30  # Of joining and leaving. A few are usual, and the caller can go on.
_RIDGE = 1e-11  # Of the diagonal. It outweighs the rounding of H.


class Pivots:
    """H as a matrix on the `coordinates` that were asked for so far, and a factor on their face."""

    def __init__(self, H: Operator) -> None:
        self._H, self.coordinates = H, np.empty(0, np.intp)
        self._matrix = self._root = np.empty((0, 0))
        self._held = np.empty(0, np.intp)  # The factor's coordinates, with −1 for one that left.
        self._size = 0

    def include(self, wanted: Array) -> None:
        """Add the coordinates that this mask has."""
        wanted[self.coordinates] = False
        if not wanted.any():
            return
        old, self.coordinates = self.coordinates.size, np.append(self.coordinates, wanted.nonzero())
        size, strip = self.coordinates.size, self._H.strip(self.coordinates, old)
        if size > len(self._matrix):
            kept, room = self._matrix[:old, :old], int(_ROOM * size) + _SPARE
            self._matrix = np.empty((room, room))
            self._matrix[:old, :old] = kept
        self._matrix[old:size, :size], self._matrix[:old, old:size] = strip, strip[:, :old].T
        diagonal = np.einsum("ii->i", self._matrix)[old:size]
        diagonal *= 1 + _RIDGE
        diagonal[diagonal == 0] = _RIDGE * (self._matrix.diagonal()[:size].max() or 1.0)

    def minimise(self, x: Vector, gradient: Vector, psi: Array) -> tuple[Vector, float]:
        """The best point that differs from x in `coordinates` alone, and the objective's change."""
        at, point = self.coordinates, x.copy()
        own, slope, psi = x[at], gradient[at], psi.take(at, axis=1)
        if max(self._size, at.size) + _SPARE // 2 > len(self._root):
            self._factorise(own, psi)
        places, work = np.empty(at.size, np.intp), np.empty((4, len(self._root)))
        self._size, change = pivot(
            self._matrix, self._root, self._held, self._size, psi, own, slope, places, work
        )
        point[at] = own
        return point, change

    def _factorise(self, x: Vector, psi: Array) -> None:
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
    slope: Vector,
    places: Indices,
    work: Array,
) -> tuple[int, float]:
    """Move x to the minimum of ψ plus a quadratic. Return the factor's new size, and the change."""
    signs, moves, change = work[0], work[1, : x.size], 0.0
    for attempt in range(_ROUNDS):
        size, joined = _choose_face(root, held, size, psi, x, slope, places, signs)
        if attempt and not joined:
            break
        _append(H, root, held, size - joined, size, psi)
        for j in range(x.size):
            moves[j] = x[j]
        arrived = descend(root, held, psi, x, slope, signs, work[2, :size], work[3, :size])
        gain = 0.0
        for j in range(x.size):
            gain -= coordinate_change(psi, j, moves[j], x[j])
            moves[j] = x[j] - moves[j]
        for j in range(x.size):
            before = slope[j]
            if arrived and places[j] >= 0 and held[places[j]] == j:  # It is at its minimum.
                slope[j] = -psi[L1, j] * signs[j] - psi[L2, j] * x[j]
            else:
                slope[j] += _dot(H[j], moves)
            gain -= (before + slope[j]) / 2 * moves[j]
        change -= gain
        if not gain > -1e-14 * change:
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
    slope: Vector,
    places: Indices,
    signs: Vector,
) -> tuple[int, int]:
    """Hold the coordinates that are smooth or would move. Return the size, and how many are new."""
    for j in range(x.size):
        places[j] = -1
        signs[j] = np.sign(x[j]) if x[j] != 0.0 else -np.sign(slope[j])
    for k in range(size - 1, -1, -1):
        j = held[k]
        if j >= 0 and (is_smooth(psi, j, x[j]) or violation(psi, j, x[j], slope[j]) > 0.0):
            places[j] = k
        elif k == size - 1:
            size -= 1
        elif j >= 0:
            held[k] = -1
            remove(root, size, k)
    old = size
    for j in range(x.size):
        wanted = is_smooth(psi, j, x[j]) or violation(psi, j, x[j], slope[j]) > 0.0
        if wanted and places[j] < 0 and size < held.size:
            places[j], held[size] = size, j
            size += 1
    return size, size - old


@subroutine
def _append(H: Array, root: Array, held: Indices, old: int, size: int, psi: Array) -> None:
    """Extend the factor to the positions from `old` on. Their rows below the diagonal are scratch."""
    for b in range(old, size):
        for k in range(b + 1):
            root[b, k] = H[held[b], held[k]] if held[k] >= 0 else 0.0
        root[b, b] += psi[L2, held[b]]
    for i in range(size if size > old else 0):
        if i >= old:
            # Rounding in H can leave a dependent column no pivot. A tiny one would overflow the rest.
            own = H[held[i], held[i]]
            root[i, i] = np.sqrt(root[i, i] if root[i, i] > _RIDGE * own / 2 else own)
        for b in range(max(old, i + 1), size):
            root[i, b] = factor = root[b, i] / root[i, i]
            row, rest = root[i, i + 1 : b + 1], root[b, i + 1 : b + 1]
            for k in range(row.size):
                rest[k] -= factor * row[k]
