"""ADMM for minimising a quadratic plus a sum of terms h(Kx), where each h has a prox."""

import math
from typing import Any

import numpy as np

from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import solver_for
from isqa.runtime.arrays import EPSILON, Vector

# The over-relaxation factor lies between 1 and 2. A larger one is faster, until the iterates oscillate.
_RELAXATION = 1.6
# A new ρ costs a factorisation, so ρ changes only once it is off by this factor.
_IMBALANCE = 3.0
_FIRST_REVIEW = 10  # ρ is reviewed after this many iterations, and then at growing intervals.
# An iterative linear solve can have this loose tolerance, since each solve corrects the last.
_SYSTEM_TOL = 1e-2


class ADMM:
    """ADMM on g′d + ½ d′Hd + ψ(x + d) for a `Composite` ψ, with the splitting z = K(x + d).

    y holds the multipliers of that constraint, and ρ is the augmented Lagrangian's penalty parameter.
    """

    def __init__(
        self,
        psi: Any,
        x: Vector,
        gradient: Vector,
        H: Operator,
        rho: float,
        y: Vector | None = None,
    ) -> None:
        self.psi, self.x, self.gradient, self.H, self.rho = psi, x, gradient, H, rho
        self.z = self._image = psi.K @ x
        self.y = np.zeros(self.z.size) if y is None else y
        self._d, self._slope = np.zeros(x.size), gradient
        self._iterations, self._next_review = 0, _FIRST_REVIEW
        self._solve: Any = None

    @property
    def point(self) -> Vector:
        """The estimate of x + d. It is the first term's z, whose prox gives exact zeros and bounds."""
        return np.asarray(self.psi.nearest(self.z[: self.x.size]))

    def advance(self, count: int) -> float:
        """Run `count` iterations. Return the length of the last step, or 0 if it is within rounding."""
        K, K_transposed = self.psi.K, self.psi.K_transposed
        for _ in range(count):
            if self._solve is None:
                self._solve = solver_for(self.H, self.rho * (K_transposed @ K), _SYSTEM_TOL)
            coupling = K_transposed @ (self.y + self.rho * (self._image - self.z))
            self._d = self._d - self._solve(self._slope + coupling)
            self._slope = self.gradient + self.H @ self._d
            self._image = K @ (self.x + self._d)
            previous = self.z + self.y / self.rho
            target = previous + _RELAXATION * (self._image - self.z)
            self.z = self.psi.prox_of_terms(target, 1 / self.rho)
            self.y = self.rho * (target - self.z)
            self._iterations += 1
            if self._iterations == self._next_review:
                self._review_rho()
        length = float(np.linalg.norm(target - previous))
        if not (math.isfinite(length) and np.isfinite(self.y).all()):
            raise np.linalg.LinAlgError("the iterates diverge")
        return (
            0.0 if length <= 16 * EPSILON * np.linalg.norm(target) else math.sqrt(self.rho) * length
        )

    def _review_rho(self) -> None:
        """Rescale ρ to balance the relative primal and dual residuals."""
        self._next_review = math.ceil(1.5 * self._iterations)
        norm = np.linalg.norm
        primal = norm(self._image - self.z) * max(norm(self.y), norm(self._slope))
        stationarity = self._slope + self.psi.K_transposed @ self.y
        dual = norm(stationarity) * max(norm(self.z), norm(self._image))
        factor = min(max(math.sqrt(primal / dual), 0.1), 10) if primal > 0 and dual > 0 else 1
        if not 1 / _IMBALANCE < factor < _IMBALANCE:
            self.rho, self._solve = self.rho * factor, None
