"""Newton steps on the coordinates where ψ is smooth, which are its face."""

import math
from itertools import filterfalse, islice
from typing import cast

from isqa._types import Indices, Vector
from isqa.linalg.descent.factor import face_minimum
from isqa.linalg.operators.elimination import Elimination, elimination
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.systems import conjugate_iterates
from isqa.method.curvature.newton import usable_scales
from isqa.method.subproblem import Candidate
from isqa.problems.penalties.faces import Face, GroupFace
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.tuned.inner.parts import blocks_of, replaced, restricted
from isqa.tuned.tuning import tuning

_TRIES = 3  # Each with a quarter of the step before.
_HALVINGS = 20


def by_a_factor(start: Candidate, coordinates: Indices) -> Candidate:
    """After an exact step on those of these `coordinates` where a separable ψ is smooth."""
    psi = cast(SeparablePenalty, start.subproblem.psi)
    face = coordinates[psi.restricted(coordinates).smooth(start.point[coordinates])]
    if not face.size:
        return start
    Q = restricted(start._recentred(), face)
    minimum = face_minimum(Q.H.matrix, psi.plain.take(face, axis=1), Q.x, Q.gradient)
    return _after(start, face, minimum, Candidate(Q, minimum, 0.0).value)


def by_conjugate_gradients(start: Candidate, most: int) -> Candidate:
    """After a step that is found in at `most` so many products with H."""
    Q = start._recentred()
    face = blocks_of(Q).face(Q.x)
    if not (at := face.coordinates).size:
        return start
    H, slope = Q.H if at.size == Q.x.size else Q.H.restricted(at), Q.gradient[at]
    bare = H.scale == 1 and not (H.signs.size or H.shift.any())
    exact = (
        elimination(H.core, face.labels, face.units) if bare and face.labels is not None else None
    )
    if exact:
        step = _across(exact, H, cast(GroupFace, face), -slope - face.slope, most)
    else:
        step = _within_the_walls(H, face, -slope - face.slope, most)
    for _ in range(_TRIES):
        new = face.moved(step)
        image = H @ (new - face.x)
        change = (new - face.x) @ (slope + image / 2) + Q.psi.change(Q.x, replaced(Q.x, at, new))
        if change < 0:
            end = _after(start, at, new, float(change))
            return _levelled(end, exact, H, cast(GroupFace, face), slope + image) if exact else end
        step = step / 4
    return start


def _after(start: Candidate, at: Indices, values: Vector, change: float) -> Candidate:
    if not change < 0:
        return start
    point, residual = replaced(start.point, at, values), math.sqrt(start.residual**2 - 2 * change)
    return Candidate(start.subproblem, point, residual, start.value + change)


def _across(exact: Elimination, H: Operator, face: GroupFace, right: Vector, most: int) -> Vector:
    """Along x_g, a norm adds no curvature. Those directions would take most of the iterations."""
    rest, gain = exact.reduced(right)
    scales = 1 / (face.curvature + tuning().projected_share * usable_scales(H.diagonal))
    tol = tuning().cg_tol * math.sqrt(1 + 2 * gain / (rest @ (rest * scales) or 1.0))
    iterates = conjugate_iterates(
        lambda v: exact.product(v) + face.product(v), rest, lambda r: r * scales, tol
    )
    *_, step = islice(iterates, most + 1)
    return exact.completed(step, right)


def _levelled(
    end: Candidate, exact: Elimination, H: Operator, face: GroupFace, slope: Vector
) -> Candidate:
    """Each group is stretched until its slope is as long as its weight.

    That hardly changes Q, but a duality gap pays for the longest slope in all groups.
    """
    at, x = face.coordinates, end.point
    step = exact.step(face.excesses(slope))
    point, image = replaced(x, at, x[at] + step), H @ step
    change = float(step @ (slope + image / 2)) + end.subproblem.psi.change(x, point)
    if not change < -end.value / 100:
        return end
    levelled = Candidate(end.subproblem, point, end.residual, end.value + change)
    levelled.exact_on = at, slope + image
    return levelled


def _within_the_walls(H: Operator, face: Face, right: Vector, most: int) -> Vector:
    """Nearly the solution of (H + ∇²ψ)·step = right."""
    diagonal = usable_scales(H.diagonal)

    def overshoots(step: Vector) -> bool:
        """Whether stopping coordinates at their walls would undo half of the step's gain."""
        cut = face.x + step - face.moved(step)
        return bool(2 * cut @ (diagonal * cut) > step @ right)

    iterates = conjugate_iterates(
        lambda v: H @ v + face.product(v), right, face.solver(diagonal), tuning().cg_tol
    )
    step = next(iterates)
    for longer in islice(iterates, most):
        # Where columns depend on each other, the steps grow without end.
        if overshoots(longer):
            shorter = (step + (longer - step) / 2**k for k in range(1, _HALVINGS))
            return next(filterfalse(overshoots, shorter), step)
        step = longer
    return step
