"""Lower bounds on F* by Fenchel duality, from which the duality gap is computed.

For f(x) = ℓ(Xx), every dual point u gives F* ≥ D(u) = −ℓ*(u) − ψ*(v), where v = −X′u. A `split` is the
state of a primal-dual inner solver, or None.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import Solver, conjugate_gradients, semidefinite_solver
from isqa.problems.regularizers.assembled.directions import Directions
from isqa.problems.regularizers.assembled.penalty import Penalty
from isqa.problems.smooth.term import DualPoint, Point
from isqa.runtime import deadline
from isqa.runtime.arrays import Vector

# A Newton system on more flat directions than this is solved by conjugate gradients, not factorised.
_DIRECT_UP_TO = 2000
# After the deadline, a dual point is corrected only if ψ has at most this many flat directions.
_CHEAP_UP_TO = 50
# A dual point gets up to this many Newton corrections. One may not suffice, since it can make more
# directions flat or be clipped to the domain of ℓ*.
_CORRECTIONS = 4


class Guess(NamedTuple):
    """An estimate `x` of the solution that improves on the iterate, with its inner solver's `split`.

    If the split holds a subgradient of ψ at x, `solve` applies the inverse of ∇²f. It is used to move the
    dual point until −X′u equals that subgradient.
    """

    x: Vector
    split: Any = None
    solve: Solver | None = None


class Bound(NamedTuple):
    """A lower bound `value` on F*, and the `dual` point that gives it after scaling to feasibility."""

    value: float = -math.inf
    dual: DualPoint | None = None


def dual_bound(point: Point, psi: Penalty, split: Any, wanted: float = -math.inf) -> Bound:
    """Return the bound D at u = ∇ℓ(Xx), once that is made feasible.

    To save work, the result may be −∞ if D seems unlikely to reach `wanted`.
    """
    return _feasible_bound(point, psi, point.dual(), Guess(point.x, split), wanted)


def refined_bound(point: Point, psi: Penalty, guess: Guess) -> float:
    """Return D at the dual point predicted for `guess`. Its gap is second order in the distance to x*."""
    dual, subgradient = point.dual().moved(guess.x - point.x), psi.subgradient(guess.split)
    bound = -math.inf
    for _ in range(1 + 2 * bool(guess.solve)):
        if guess.solve:
            dual = dual.moved(guess.solve(dual.v - subgradient))
        bound = max(bound, _feasible_bound(point, psi, dual, guess, allow_rounding=True).value)
        if (np.abs(dual.v - subgradient) <= dual.rounding()).all():
            break
    return bound


def _feasible_bound(
    point: Point,
    psi: Penalty,
    dual: DualPoint,
    guess: Guess,
    wanted: float = -math.inf,
    allow_rounding: bool = False,
) -> Bound:
    """Make `dual` feasible and return D there, or −∞ if that fails.

    Along a direction in which ψ is flat, such as an intercept, X′u must vanish. Newton steps along those
    directions enforce this. Where ψ is a norm, X′u must lie in its dual ball, so u is scaled down.

    An error e in X′u at the level of rounding cannot be removed, so |e|′|x| is subtracted from D. With
    `allow_rounding`, the same is done in every coordinate, for the difference from the subgradient of
    `guess`. That matters where a λ in ψ is as small as the rounding error.
    """
    x, split = guess.x, guess.split
    for _ in range(_CORRECTIONS + 1):
        v, allowance = dual.v, 0.0
        if not np.isfinite(v).all():
            break
        if allow_rounding:
            subgradient, rounding = psi.subgradient(split), dual.rounding()
            explained = np.clip(v - subgradient, -rounding, rounding)
            v, allowance = (
                subgradient + (v - subgradient - explained),
                np.abs(explained) @ np.abs(x),
            )
        flat = psi.flat_directions(x, v, split)
        if flat and ((leftover := flat.along(dual.v)).any() or allow_rounding):
            along, remaining = flat.along(x), flat.along(v)
            v = v - flat.combined(remaining)
            if not dual.vanishes_along(flat):
                out_of_reach = (
                    wanted > -math.inf
                    and _dual_objective(dual, psi, x, v, split) - leftover @ along < wanted
                )
                if out_of_reach or (flat.count > _CHEAP_UP_TO and deadline.passed()):
                    break
                wanted = -math.inf
                dual = dual.moved(flat.combined(solve_along(point.hessian(), flat, leftover)))
                continue
            allowance += np.abs(remaining) @ np.abs(along)
        bound = _dual_objective(dual, psi, x, v, split) - float(allowance)
        return Bound(bound, dual) if math.isfinite(bound) else Bound()
    return Bound()


def _dual_objective(dual: DualPoint, psi: Penalty, x: Vector, v: Vector, split: Any) -> float:
    """Return −ℓ*(u/s) − ψ*(v/s), for the scale s ≥ 1 that makes ψ* finite."""
    scale, conjugate = psi.scaled_conjugate(x, v, split)
    return -dual.conjugate(scale) - conjugate


def solve_along(H: Operator, flat: Directions, right: Vector) -> Vector:
    """Solve N′HNc = `right` for c, where the columns of N are the `flat` directions."""
    if flat.count <= _DIRECT_UP_TO:
        return semidefinite_solver(flat.curvature(H))(right)
    scales = flat.scales(H.diagonal)
    scales[scales <= 0] = 1
    return conjugate_gradients(
        lambda c: flat.along(H @ flat.combined(c)), right, lambda r: r / scales
    )
