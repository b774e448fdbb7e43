"""SpaRSA's work on a long vector, divided by coordinates over ranks and threads.

With H = diag(shift) + R diag(signs) R′, a step's curvature needs only R′step, which is as short as R
is wide. So each part reads its own rows of R, and one sum of a few numbers decides a try.
"""

import numpy as np

from isqa.linalg.data.rows import row_add, row_dot
from isqa.linalg.descent.separable import proximal_step
from isqa.method.subproblem import Subproblem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.threads import even_bounds, in_parallel, parts_for

_LARGE = 100_000  # Entries of R, from which the Python around a try does not matter.
_THREAD_COST = 1.5  # Each try wakes the threads, so they need more work than in a single pass.


def can_be_divided(Q: Subproblem) -> bool:
    if Q.H.core is not None or not isinstance(Q.psi, SeparablePenalty):
        return False
    return Q.psi.space.size > 1 or Q.x.size * Q.H.signs.size >= _LARGE


class Divided:
    """Stands for both H and ψ in SpaRSA's loop, and keeps the loop's vectors in blocks of coordinates."""

    def __init__(self, Q: Subproblem) -> None:
        assert isinstance(Q.psi, SeparablePenalty)
        self._signs, self._space = Q.H.signs, Q.psi.space
        own, self._ranks = Q.holders.divided(Q.x.size, Q.x.size * self._signs.size)
        factors, self._parts = Q.H.factor_rows(own), {}
        self._bounds = even_bounds(len(factors), parts_for(factors.size / _THREAD_COST))
        for start, stop in zip(self._bounds, self._bounds[1:], strict=False):
            part, work = slice(own.start + start, own.start + stop), np.zeros((4, stop - start))
            work[0], work[1] = Q.x[part], Q.gradient[part]
            psi = Q.psi.plain[:, part].copy()
            self._parts[start] = Q.H.shift[part], factors[start:stop], psi, work
        self._image, self._quadratic, self._accepted = np.zeros(self._signs.size), 0.0, False

    def proximal_step(
        self, x: Vector, slope: Vector, curvature: float, *_: Vector
    ) -> tuple[float, float]:
        def task(start: int, _: int) -> Vector:
            sums = np.zeros(self._signs.size + 3)
            _attempt(*self._parts[start], self._accepted, self._image, curvature, sums)
            return sums

        sums = self._space.sum(self._ranks.sum(np.sum(in_parallel(task, self._bounds), axis=0)))
        self._image, self._accepted = self._signs * sums[3:], False
        self._quadratic = float(sums[2] + self._image @ sums[3:])
        return float(sums[0]), float(sums[1])

    def multiply(self, *_: Vector) -> float:
        return self._quadratic

    def accept(self, *_: Vector) -> None:
        """Accept the last try. The next try applies it, which spares waking the threads twice."""
        self._accepted = True

    def point(self) -> Vector:
        own = [work[2 if self._accepted else 0] for *_, work in self._parts.values()]
        return np.concatenate(self._ranks.each(np.concatenate(own)))


@kernel
def _attempt(
    shift: Vector,
    factors: Array,
    psi: Array,
    work: Array,
    accepted: bool,
    image: Vector,
    curvature: float,
    sums: Vector,
) -> None:
    """`sums` gets slope′step + Δψ, ‖step‖², the shift's part of step′H step, and then R′step."""
    point, slope, trial, step, overlaps = work[0], work[1], work[2], work[3], sums[3:]
    if accepted:
        for j in range(point.size):
            point[j] = trial[j]
            slope[j] += shift[j] * step[j] + row_dot(factors, j, image)
    sums[0], sums[1] = proximal_step(psi, point, slope, curvature, trial, step)
    shifted = 0.0
    for j in range(point.size):
        if step[j] != 0.0:
            shifted += shift[j] * step[j] * step[j]
            row_add(factors, j, step[j], overlaps)
    sums[2] = shifted
