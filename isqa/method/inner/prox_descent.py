"""Coordinate descent on a separable ψ that is known only by its prox. It runs in Python."""

import numpy as np

from isqa.method.subproblem import Candidate, Subproblem

_MOST = 2000  # H is formed on at most so many coordinates, which are those that want to move most.


class ProxDescent:
    def __init__(self, subproblem: Subproblem, rng: np.random.Generator) -> None:
        self.point, self._Q, self._rng = subproblem.x.copy(), subproblem, rng
        self._held, self._H = np.empty(0, np.intp), np.empty((0, 0))

    def sweep(self, passes: int) -> tuple[float, float]:
        """Return the change of Q, and Σ Hⱼⱼ δⱼ² over the last pass."""
        Q, x, before, movement = self._Q, self.point, self.point.copy(), 0.0
        first = Candidate(Q, before, 0.0)._recentred()
        # One prox of the whole vector tells which coordinates would move.
        length = 1 / Q.curvature_estimate
        moves = np.abs(Q.psi.prox(x - length * first.gradient, length) - x)
        moving = np.sort(np.argsort(-moves)[: min(np.count_nonzero(moves), _MOST)])
        if not np.isin(moving, self._held).all():
            self._held, self._H = moving, Q.H.strip(moving)
        if (np.diagonal(self._H) < 0).any():
            return -np.inf, np.inf
        derivatives = first.gradient[self._held]
        for _ in range(passes):
            movement = 0.0
            for k in self._rng.permutation(derivatives.size):
                j, curvature, trial = self._held[k], self._H[k, k] or 1 / length, x.copy()
                trial[j] -= derivatives[k] / curvature
                new = Q.psi.prox(trial, 1 / curvature)[j]
                derivatives += (new - x[j]) * self._H[k]
                movement, x[j] = movement + curvature * (new - x[j]) ** 2, new
        return Candidate(first, x, 0.0).value, movement
