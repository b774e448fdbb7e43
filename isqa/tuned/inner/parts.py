"""A subproblem on some of its coordinates, and the way back."""

from isqa._types import Indices, Vector
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.groups import GroupPenalty
from isqa.problems.penalties.separable import SeparablePenalty


def restricted(Q: Subproblem, chosen: Indices) -> Subproblem:
    assert isinstance(Q.psi, SeparablePenalty | GroupPenalty)
    return Subproblem(
        Q.x[chosen], Q.gradient[chosen], Q.H.restricted(chosen), Q.psi.restricted(chosen)
    )


def lifted(part: Candidate, chosen: Indices, base: Candidate) -> Candidate:
    """`base`, after the step of a `part` that was recentred there and restricted to `chosen`."""
    point = replaced(base.point, chosen, part.point)
    return Candidate(base.subproblem, point, part.residual, base.value + part.value)


def replaced(x: Vector, chosen: Indices, values: Vector) -> Vector:
    x = x.copy()
    x[chosen] = values
    return x
