"""How accurately the subproblems are solved: just enough for the duality gap to pass."""

import math
from typing import Any

import numpy as np

from isqa.engine.screening import Screening
from isqa.problems.smooth.data_term import DataPoint
from isqa.runtime.arrays import EPSILON, Vector

LOOSEST = 3e-3  # The share of λ by which a coordinate may violate its optimality condition.


class Accuracy:
    """Turns the tolerance on the gap into one on each coordinate of the subproblem.

    The first unproven problem sets that tolerance for all K. Its loss is at `point`, and `penalty` is
    its ψ(x).
    """

    def __init__(self, screening: Screening, has_gap: bool) -> None:
        self._screening, self._has_gap = screening, has_gap
        self._looseness = 1.0

    @staticmethod
    def share(point: DataPoint, penalty: float, tol: float) -> float:
        """The relative error in λ that widens the gap by about `tol`, which is tol·F/ψ."""
        size = min(abs(point.net_value + penalty), abs(point.value + penalty))
        return tol * size / penalty if tol * size < LOOSEST * penalty else LOOSEST

    def allowed(self, k: int, psi: Any, point: DataPoint, penalty: float, tol: float) -> Vector:
        """By how much each coordinate may violate its optimality condition.

        A violation e in a coordinate with the ℓ1 strength λ widens the gap by about ψ·e/λ, so e may be
        λ·tol·F/ψ. With a ridge strength μ, it widens the gap by e²/2μ. The smaller cost counts.
        """
        screening, first = self._screening, self._screening.intercepts
        scales = screening.scales * screening.units[k]
        lengths = np.where(scales > 0, scales, 1) * math.sqrt(
            point.curvatures.sum() / screening.width
        )
        tol, value = max(tol, EPSILON), abs(point.net_value + penalty)
        allowed = tol * math.sqrt(value / (1 if self._has_gap else lengths.size)) * lengths
        if self._has_gap:
            own = np.zeros(lengths.size)
            own[first:] = self.share(point, penalty, tol) * psi.kinks()
            if (is_held := own > 0).any():  # An unpenalised coordinate must not upset the others.
                allowed = np.minimum(
                    allowed, lengths * np.exp(np.log((own / lengths)[is_held]).mean())
                )
            own[first:] = np.maximum(own[first:], np.sqrt(tol * value / lengths.size * psi.l2) / 4)
            allowed = np.where(own > 0, own, allowed)
        return np.asarray(self._looseness * allowed)

    def learn(self, ratio: float) -> None:
        """Adapt to the `ratio` of the tolerance that the last subproblems used up. The aim is a quarter."""
        self._looseness *= min(max(0.25 / ratio, 0.5), 1.2) if ratio > 0 else 1.2
        self._looseness = min(max(self._looseness, 0.03), 4.0)
