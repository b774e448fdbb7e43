"""A duality gap for runs that last a few iterations, where each try at a proof counts."""

import math

from isqa.method.subproblem import Candidate
from isqa.problems.duality import balanced_bound
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import DualPoint, Point
from isqa.solving.proof.certificate import Certificate, relative_gap, rounding_at


class Sparing(Certificate):
    """It finds a bound only where an estimate says that the bound would end the run.

    `dual` is the dual point that has ended it. The bound holds with any further columns for which
    `dual` is feasible, so it also proves a problem of which this one is a part.
    """

    gap = math.inf
    dual: DualPoint | None = None

    @property
    def error(self) -> float:
        return self.gap

    def observe(self, point: Point, iteration: int, candidate: Candidate | None) -> None:
        assert isinstance(point, DataPoint)
        self._take(point)
        allowed = self._allowed
        if not self._estimate(point) <= allowed:
            return
        bound, dual = balanced_bound(point, self.problem.penalty)
        point = self.problem._as_returned(point)
        if point.x is not self.x:
            self._take(point)
        rounding = self._understated + rounding_at(point, self.net_value, allowed)
        difference = abs(self.net_value - bound) + rounding
        self.gap = max(
            relative_gap(value, difference) for value in (self.net_value, self.objective)
        )
        self.met = self.gap <= self.tol
        self.dual = dual if self.met else None

    def conclude(self, point: Point, stalled: bool) -> None:
        """A run that ends unproven is handed on."""

    def _estimate(self, point: Point) -> float:
        """ψ's part of the gap, which is most of it, and about what scaling adds to that of f."""
        psi, x, v = self.problem.penalty, point.x, -point.gradient
        if flat := psi.flat_directions(x, v, None):
            v -= flat.combined(flat.along(v))
        scale, conjugate = psi.scaled_conjugate(x, v, None)
        of_psi = self.net_value - point.net_value + conjugate - v.dot(x) / scale
        return float(of_psi + (1 - 1 / scale) ** 2 * point.net_value / 2)
