"""A lower bound on F* from a dual point: D(u) = −ℓ*(u) − ψ*(−X′u)."""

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

_DIRECT_UP_TO = 2000  # Flat directions beyond which their system is solved by conjugate gradients.
_FEW = 50  # Flat directions that are still corrected when time is up.
_CORRECTIONS = 4  # A correction can free more coordinates, or be cut short by the loss's domain.


class Guess(NamedTuple):
    """A better x than the point's, and the `split` of the inner solver that found it.

    If that solver knows a subgradient of ψ there, `solve` applies the inverse of ∇²f, so that the
    dual point can be moved until −X′u is that subgradient.
    """

    x: Vector
    split: Any = None
    solve: Solver | None = None


class Bound(NamedTuple):
    """D, and the `dual` point that gives it once it is scaled down."""

    value: float = -math.inf
    dual: DualPoint | None = None


def dual_bound(point: Point, psi: Penalty, split: Any, wanted: float = -math.inf) -> Bound:
    """D at the gradient's own dual point. It may be −∞ if it looks like falling short of `wanted`."""
    return _feasible_bound(point, psi, point.dual(), Guess(point.x, split), wanted)


def bound_from(point: Point, psi: Penalty, dual: DualPoint) -> Bound:
    """D at a dual point that was found elsewhere."""
    return _feasible_bound(point, psi, dual, Guess(point.x))


def refined_bound(point: Point, psi: Penalty, guess: Guess) -> float:
    """D at the dual point of a guess. Its gap is of second order in the distance to x*."""
    dual, subgradient = point.dual().moved(guess.x - point.x), psi.subgradient(guess.split)
    bound = -math.inf
    for _ in range(1 + 2 * bool(guess.solve)):
        if guess.solve:
            dual = dual.moved(guess.solve(dual.v - subgradient))
        bound = max(bound, _feasible_bound(point, psi, dual, guess, forgiving=True).value)
        if (np.abs(dual.v - subgradient) <= dual.rounding()).all():
            break
    return bound


def _feasible_bound(
    point: Point,
    psi: Penalty,
    dual: DualPoint,
    guess: Guess,
    wanted: float = -math.inf,
    forgiving: bool = False,
) -> Bound:
    """D once `dual` is made feasible, or −∞ if it cannot be.

    Where ψ is flat, as in an intercept, X′u must vanish, and a Newton step along those directions
    makes it so. Where ψ is a norm, X′u must lie in its dual ball, and u is scaled down.
    An error in X′u that is within its rounding cannot be removed, and is charged at |x| instead.
    If `forgiving`, that holds for the whole distance to the guess's subgradient, which matters
    where a weight in ψ is as small as that rounding.
    """
    x, split = guess.x, guess.split
    for _ in range(_CORRECTIONS + 1):
        v, charge = dual.v, 0.0
        if not np.isfinite(v).all():
            break
        if forgiving:
            subgradient, rounding = psi.subgradient(split), dual.rounding()
            forgiven = np.clip(v - subgradient, -rounding, rounding)
            v, charge = subgradient + (v - subgradient - forgiven), np.abs(forgiven) @ np.abs(x)
        flat = psi.flat_directions(x, v, split)
        if flat and ((leftover := flat.along(dual.v)).any() or forgiving):
            along, unforgiven = flat.along(x), flat.along(v)
            v = v - flat.combined(unforgiven)
            if not dual.vanishes_along(flat):
                hopeless = (
                    wanted > -math.inf
                    and _value(dual, psi, x, v, split) - leftover @ along < wanted
                )
                if hopeless or (flat.count > _FEW and deadline.passed()):
                    break
                wanted = -math.inf
                dual = dual.moved(flat.combined(solve_along(point.hessian(), flat, leftover)))
                continue
            charge += np.abs(unforgiven) @ np.abs(along)
        bound = _value(dual, psi, x, v, split) - float(charge)
        return Bound(bound, dual) if math.isfinite(bound) else Bound()
    return Bound()


def _value(dual: DualPoint, psi: Penalty, x: Vector, v: Vector, split: Any) -> float:
    scale, conjugate = psi.scaled_conjugate(x, v, split)
    return -dual.conjugate(scale) - conjugate


def solve_along(H: Operator, flat: Directions, right: Vector) -> Vector:
    """c with N′HNc = right."""
    if flat.count <= _DIRECT_UP_TO:
        return semidefinite_solver(flat.curvature(H))(right)
    scales = flat.scales(H.diagonal)
    scales[scales <= 0] = 1
    return conjugate_gradients(
        lambda c: flat.along(H @ flat.combined(c)), right, lambda r: r / scales
    )
