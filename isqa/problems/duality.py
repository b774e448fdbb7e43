"""A lower bound on F* from a dual point: D(u) = −ℓ*(u) − ψ*(−X′u)."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from isqa._types import Vector
from isqa.linalg.operator import Operator
from isqa.linalg.systems import conjugate_gradients, least_squares
from isqa.problems.penalty import Penalty
from isqa.problems.smooth import DualPoint, Point

_DIRECT_UP_TO = 2000  # Flat directions beyond which their system is solved by conjugate gradients.
_CORRECTIONS = 3  # A correction can free more coordinates, or be cut short by the loss's domain.


def dual_bound(
    point: Point, psi: Penalty, direction: Vector | None, split: Any, wanted: float = -math.inf
) -> float:
    """D at the dual point of x + direction, once that is made feasible; −∞ if it cannot be.

    Where ψ is flat, as in an intercept, X′u must vanish, and a Newton step along those directions
    makes it so. It reads the data, so it is left out if D looks like falling short of `wanted`.
    Where ψ is a norm, X′u must lie in its dual ball, and u is scaled down.
    """
    x = point.x if direction is None else psi.nearest(point.x + direction)
    dual = point.dual(direction)
    step = np.zeros(x.size) if direction is None else direction
    for _ in range(_CORRECTIONS + 1):
        v, allowance = dual.v, 0.0
        if (flat := psi.flat_directions(x, v, split)) is not None:
            leftover, along = flat.T @ v, flat.T @ x
            v = v - flat @ leftover
            if not (np.abs(leftover) <= abs(flat).T @ dual.rounding()).all():
                if (
                    wanted > -math.inf
                    and _value(dual, psi, x, v, split) - leftover @ along < wanted
                ):
                    return -math.inf
                wanted = -math.inf
                step = step + flat @ _solve_along(point.hessian(), flat, leftover)
                dual = point.dual(step)
                continue
            allowance = float(np.abs(leftover) @ np.abs(along))
        bound = _value(dual, psi, x, v, split) - allowance
        return bound if math.isfinite(bound) else -math.inf
    return -math.inf


def _value(dual: DualPoint, psi: Penalty, x: Vector, v: Vector, split: Any) -> float:
    scale, conjugate = psi.scaled_conjugate(x, v, split)
    return -dual.conjugate(scale) - conjugate


def _solve_along(H: Operator, flat: Any, right: Vector) -> Vector:
    """c with N′HNc = right, for the columns N of `flat`."""
    if flat.shape[1] > _DIRECT_UP_TO:
        scales = flat.power(2).T @ H.diagonal
        scales[scales <= 0] = 1
        return conjugate_gradients(lambda c: flat.T @ (H @ (flat @ c)), right, lambda r: r / scales)
    if flat.nnz == flat.shape[1]:
        order = np.argsort(np.argsort(flat.indices))
        reduced = H.restricted(np.sort(flat.indices).astype(np.intp)).matrix[np.ix_(order, order)]
    else:
        reduced = np.array([flat.T @ (H @ column.toarray()) for column in flat.T])
    return least_squares(reduced, right)
