"""The duality gap, with its allowance for rounding.

For f(x) = ℓ(Xx), any u gives the bound D = −ℓ*(u) − ψ*(−X′u) ≤ F*. So nothing of the subproblem is
trusted: a poor u only gives a wide gap. Where ψ is flat, as in an intercept, X′u must be 0.
"""

import math
from typing import Any

import numpy as np

from isqa.engine.screening import Screening
from isqa.linalg.operators.systems import semidefinite_solver
from isqa.problems.regularizers.assembled.penalty import rounded_up
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import DualPoint, SmoothTerm
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.threads import each_in_parallel

_CORRECTIONS = (
    3  # Newton steps that make u feasible. One would do, unless the domain of ℓ* cuts it short.
)


def relative_gap(objective: float, difference: float, least: float = 0.0) -> float:
    """(F − D)/min(|F|, |D|) for D = F − difference. It bounds the relative error if D has F's sign.

    The divisor is never below `least`.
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
    """What is added to F − D for rounding: the error in f and in f + ψ, and as much again for D."""
    return 2 * (rounding_of_f + EPSILON * abs(net_value))


class Gaps:
    """The duality gaps of some `problems` at λ = `lam`, where ψ is `psi` on the working set.

    Each problem has a row of `x`, its loss among the `points`, and its ψ(x) among the `penalties`.
    """

    def __init__(
        self,
        screening: Screening,
        psi: Any,
        lam: float,
        problems: Indices,
        x: Array,
        points: list[DataPoint],
        penalties: Vector,
    ) -> None:
        self._screening, self._psi, self._lam, self._x = screening, psi, lam, x
        self._points, self._penalties, self._units = (
            points,
            penalties.tolist(),
            screening.units[problems],
        )
        # ψ is constant in these coordinates, unless they lie on a bound.
        self._free = np.flatnonzero(self._is_flat(zero := np.zeros(x.shape[1]), zero))

    def dual(self, k: int, candidate: Array) -> DualPoint:
        """A dual point near the `candidate`, moved by Newton steps until X′u is 0 where ψ is flat.

        Here and below, k is a place among this object's problems.
        """
        point, free, screening = self._points[k], self._free, self._screening
        dual = point.dual_near(candidate)
        if free.size == screening.intercepts and dual.is_balanced():
            return dual
        in_data, places = np.unique(screening.in_data[free], return_inverse=True)
        columns, outputs = screening.columns.dense(in_data), screening.outputs[free]
        columns -= screening.columns.shifts[in_data, None] * bool(screening.intercepts)
        tolerance = point.rounding_of_sums(worst=True) * screening.norms[free] / 4
        for _ in range(_CORRECTIONS):
            v = np.zeros(self._x.shape[1])
            v[free] = -(np.atleast_2d(dual.derivatives) @ columns.T)[outputs, places]
            flat = self._is_flat(self._x[k], v)[free] & (self._units[k, free] > 0)
            if (np.abs(v[free]) <= tolerance)[flat].all():
                break
            H = point.hessian_on(columns, places[flat], outputs[flat])
            steps = np.zeros((screening.width, len(columns)))
            steps[outputs[flat], places[flat]] = semidefinite_solver(H)(v[free][flat])
            dual = dual.shifted((steps @ columns).reshape(point.predictions.shape))
        return dual

    def _is_flat(self, x: Vector, v: Vector) -> Array:
        """Where ψ is constant near x, so that a feasible dual point needs v = −X′u to be 0."""
        first = self._screening.intercepts
        return np.append(np.ones(first, bool), ~self._psi.penalised_at(x[first:], v[first:]))

    def gaps(
        self, duals: list[DualPoint], v: Array, outside: float
    ) -> tuple[list[float], list[float]]:
        """Each problem's gap, and the part of it that a more accurate subproblem would remove.

        `v` is −X′u on the working set. `outside` is the least λ that keeps all other columns at 0.
        With the scale s ≥ 1 that makes v/s feasible, the gap is |F − D| + the allowance, where

            D = −ℓ*(u/s) − ψ*(v/s) − Σ |vⱼ|·|xⱼ| over the coordinates in which ψ is flat.
        """
        screening, x, free, points = self._screening, self._x, self._free, self._points
        leftovers = np.abs(v[:, free])
        if free.size > screening.intercepts:
            leftovers *= [self._is_flat(*pair)[free] for pair in zip(x, v, strict=True)]
        v[:, free] *= leftovers == 0
        # What rounding has left of X′u on the flat coordinates cannot be removed, and is charged at |x|.
        limits = np.outer(
            [point.rounding_of_sums(worst=True) for point in points], screening.norms[free]
        )
        is_rounding = (leftovers <= limits * self._units[:, free]).all(axis=1)
        charges = np.where(
            is_rounding, (leftovers * np.abs(x[:, free])).sum(axis=1), np.inf
        ).tolist()
        scales, of_psi = zip(*(self._scaled(own, outside) for own in v), strict=True)
        size = screening.rows * screening.width
        of_loss = each_in_parallel(lambda k: duals[k].conjugate(scales[k]), len(duals), size)
        sizes, gaps, parts = np.abs(x * self._units), [], []
        reaches, products = (sizes @ screening.norms).tolist(), np.einsum("kj,kj->k", v, x).tolist()
        for k, point in enumerate(points):
            value, bound = (
                point.net_value + self._penalties[k],
                -of_loss[k] - of_psi[k] - charges[k],
            )
            difference = abs(value - bound) + allowance(point.rounding_at(reaches[k]), value)
            if point.term.origin:
                difference = _with_a_rounded_intercept(
                    difference, point, screening.in_data, sizes[k]
                )
            gaps.append(gap_of(point.term, value, difference))
            part = self._penalties[k] + of_psi[k] - products[k] / scales[k]
            parts.append(gaps[k] if point.term.couples_rows else gap_of(point.term, value, part))
        return gaps, parts

    def _scaled(self, v: Vector, outside: float) -> tuple[float, float]:
        """The least s ≥ 1 at which ψ*(v/s) is finite on all coordinates, and that value."""
        first, least = self._screening.intercepts, outside / self._lam
        scale = rounded_up(max(self._psi.excess(v[first:]), least * (1 + 2 * EPSILON)))
        return scale, self._psi.conjugate(v[first:] / scale)

    def residuals(self, gradients: Array, outside: float) -> list[float]:
        """For problems without a dual: √(δ/F), where steps on single coordinates would lower F by δ."""
        screening, first, found = self._screening, self._screening.intercepts, []
        scales = screening.scales * self._units
        scales[scales == 0] = 1
        for k, (x, gradient, point) in enumerate(
            zip(self._x, gradients, self._points, strict=True)
        ):
            rates = np.append(
                gradient[:first], self._psi.violations(x[first:], gradient[first:]).clip(0)
            )
            rates /= scales[k]
            fall = rates @ rates / (2 * point.curvatures.sum() / screening.width)
            share = fall / (point.net_value + self._penalties[k])
            found.append(math.sqrt(share) if outside <= self._lam and share >= 0 else math.inf)
        return found


def _with_a_rounded_intercept(
    difference: float, point: DataPoint, columns: Indices, sizes: Vector
) -> float:
    """Widen the gap `difference` by the rounding of the user's intercept, which absorbs large means.

    Moving the intercept by e changes F by at most 2·√(gap·c) + c, for c = ½ e² Σ ℓ″. So the new gap is
    (√gap + √c)².
    """
    origin = point.term.origin
    assert origin
    at = np.flatnonzero(np.isin(columns, origin.columns))
    means = np.abs(origin.shifts[origin.columns.searchsorted(columns[at])])
    moved = EPSILON * (means @ sizes[at] + np.abs(origin.target).max())
    return float((difference**0.5 + moved * (point.curvatures.sum() / 2) ** 0.5) ** 2)
