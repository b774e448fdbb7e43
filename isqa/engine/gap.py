"""The duality gap, with its allowance for rounding.

For f(x) = ℓ(Xx), any u gives the bound D = −ℓ*(u) − ψ*(−X′u) ≤ F*. So nothing of the subproblem is
trusted: a poor u only gives a wide gap. Where ψ is flat, as in an intercept, X′u must be 0.
"""

import math
from typing import Any

import numpy as np

from isqa._types import EPSILON, Array, Indices, Vector
from isqa.engine.screening import Screening
from isqa.linalg.operators.systems import semidefinite_solver
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import DualPoint, SmoothTerm

_CORRECTIONS = 3  # One may be cut short by the domain of ℓ*.


def relative_gap(objective: float, difference: float, least: float = 0.0) -> float:
    """(F − D)/min(|F|, |D|) for D = F − difference. It bounds the relative error if D has F's sign.

    The divisor is at `least` so large.
    """
    if abs(objective) < least and math.isfinite(difference):
        return max(difference / least, EPSILON)
    if not (math.isfinite(objective + difference) and (objective < 0 or objective > difference)):
        return math.inf
    return max(difference / min(abs(objective), abs(objective - difference)), EPSILON)


def gap_of(f: SmoothTerm, net_value: float, difference: float) -> float:
    """The larger of the relative gaps with and without the constant of f."""
    values = net_value, net_value + f.constant
    return max(relative_gap(value, difference, f.least_size) for value in values)


def allowance(rounding_of_f: float, net_value: float) -> float:
    """Rounding may have moved F by that of f and of its sum with ψ, and the bound by as much again."""
    return 2 * (rounding_of_f + EPSILON * abs(net_value))


class Gaps:
    """At one λ, where ψ is `psi` on the working set."""

    def __init__(self, screening: Screening, psi: Any, weight: float) -> None:
        self._screening, self._psi, self._weight = screening, psi, weight
        first, columns = screening.intercepts, screening.columns
        self._norms, zero = columns.norms[screening.in_data], np.zeros(screening.coordinates.size)
        # These are flat, unless they are pressed against a bound.
        self._free = np.flatnonzero(
            np.append(zero[:first] == 0, ~psi.penalised_at(zero[first:], zero[first:]))
        )
        self._free_columns = np.unique(screening.in_data[self._free], return_inverse=True)

    def dual(self, k: int, x: Vector, point: DataPoint, candidate: Array) -> DualPoint:
        """A dual point near the `candidate`, moved by Newton steps until X′u is 0 where ψ is flat."""
        dual, free, screening = point.dual_near(candidate), self._free, self._screening
        if free.size == screening.intercepts and dual.is_balanced():
            return dual
        columns, outputs = screening.columns.dense(self._free_columns[0]), screening.outputs[free]
        columns -= screening.columns.shifts[self._free_columns[0], None] * bool(
            screening.intercepts
        )
        places, tolerance = (
            self._free_columns[1],
            point.rounding_of_sums(worst=True) * self._norms[free] / 4,
        )
        for _ in range(_CORRECTIONS):
            v = np.zeros(x.size)
            v[free] = -(np.atleast_2d(dual.slopes) @ columns.T)[outputs, places]
            flat = self._is_flat(x, v)[free] & (screening.units[k, free] > 0)
            if (np.abs(v[free]) <= tolerance)[flat].all():
                break
            H = point.hessian_on(columns, places[flat], outputs[flat])
            steps = np.zeros((screening.width, len(columns)))
            steps[outputs[flat], places[flat]] = semidefinite_solver(H)(v[free][flat])
            dual = dual.shifted((steps @ columns).reshape(point.predictions.shape))
        return dual

    def _is_flat(self, x: Vector, v: Vector) -> Array:
        first = self._screening.intercepts
        return np.append(np.ones(first, bool), ~self._psi.penalised_at(x[first:], v[first:]))

    def gap(
        self, k: int, x: Vector, point: DataPoint, dual: DualPoint, v: Vector, outside: float
    ) -> tuple[float, float]:
        """That of problem k at x, and the part of it that a more accurate subproblem would remove.

        `v` is −X′u on the working set, and λ = `outside` holds all else at 0.
        """
        screening, psi, term = self._screening, self._psi, point.term
        first, norms = screening.intercepts, self._norms * screening.units[k]
        flat = self._free if self._free.size == first else np.flatnonzero(self._is_flat(x, v))
        leftovers, v[flat] = np.abs(v[flat]), 0
        if not (leftovers <= point.rounding_of_sums(worst=True) * norms[flat]).all():
            return math.inf, 0.0
        scale, conjugate = psi.scaled_conjugate(x[first:], v[first:], None)
        if outside > scale * self._weight:
            scale = outside / self._weight * (1 + 4 * EPSILON)
            conjugate = psi.conjugate(v[first:] / scale)
        # What rounding has left of X′u on the flat coordinates cannot be removed, and is charged at |x|.
        bound = -dual.conjugate(scale) - conjugate - float(leftovers @ np.abs(x[flat]))
        value, sizes = (
            point.net_value + (penalty := psi.value(x[first:])),
            np.abs(x * screening.units[k]),
        )
        difference = abs(value - bound) + allowance(point.rounding_at(self._norms @ sizes), value)
        if term.origin:
            difference = _with_a_rounded_intercept(difference, point, screening.in_data, sizes)
        of_psi = difference if term.couples_rows else penalty + conjugate - float(v @ x) / scale
        return gap_of(term, value, difference), gap_of(term, value, of_psi)

    def residual(
        self, k: int, x: Vector, point: DataPoint, gradient: Vector, outside: float
    ) -> float:
        """For a problem without a dual: √(δ/F), where steps on single coordinates would lower F by δ."""
        screening, first = self._screening, self._screening.intercepts
        violations = np.append(
            gradient[:first], self._psi.violations(x[first:], gradient[first:]).clip(0)
        )
        scales = screening.columns.scales[screening.in_data] * screening.units[k]
        curvatures = point.curvatures.sum() / screening.width * np.where(scales > 0, scales, 1) ** 2
        value = point.net_value + self._psi.value(x[first:])
        share = float(violations**2 @ (1 / curvatures)) / 2 / value
        return math.sqrt(share) if outside <= self._weight and share >= 0 else math.inf


def _with_a_rounded_intercept(
    difference: float, point: DataPoint, columns: Indices, sizes: Vector
) -> float:
    """The user's intercept takes up the large means of X and y, so it has fewer digits than ours."""
    origin = point.term.origin
    assert origin
    at = np.flatnonzero(np.isin(columns, origin.columns))
    means = np.abs(origin.shifts[origin.columns.searchsorted(columns[at])])
    moved = EPSILON * (means @ sizes[at] + np.abs(origin.target).max())
    return float((difference**0.5 + moved * (point.curvatures.sum() / 2) ** 0.5) ** 2)
