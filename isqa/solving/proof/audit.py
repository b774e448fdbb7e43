"""The proof for points of a path that were found on copies of the data.

It trusts nothing of those copies. F comes from the user's data at the x and intercept that the user
gets, and any slopes at all give a valid bound. So a wrong map can only cost a proof.
"""

from collections.abc import Iterator
from typing import NamedTuple

from isqa._types import Array, Vector
from isqa.problems.duality import bound_from
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataTerm
from isqa.solving.proof.certificate import relative_gap, rounding_at
from isqa.tuned.screening import Screenable


class Claim(NamedTuple):
    """That the flat vector `x` minimises f + weight·ψ. The `slopes` are offered as its dual point."""

    weight: float
    x: Vector
    slopes: Array | None


class Finding(NamedTuple):
    """F at a claim's x, the bound on its relative error, and X′ times the slopes."""

    objective: float
    gap: float
    gradient: Vector


def audited(problem: Problem, claims: list[Claim], tol: float) -> Iterator[Finding]:
    """Two reads of the data serve all claims."""
    f, unit = problem.f, problem.penalty
    assert isinstance(f, DataTerm)
    assert isinstance(unit, Screenable)
    points = f.at_each([problem._rounded(claim.x) for claim in claims])
    slopes = [
        point.balanced_dual().slopes if claim.slopes is None else claim.slopes
        for claim, point in zip(claims, points, strict=True)
    ]
    for claim, point, dual in zip(claims, points, f.duals_at(points, slopes), strict=True):
        psi = unit.scaled(claim.weight)
        net_value = point.net_value + psi.value(point.x)
        values = net_value, net_value + f.constant
        rounding = rounding_at(point, net_value, tol * min(map(abs, values)))
        difference = abs(net_value - bound_from(point, psi, dual)) + rounding
        yield Finding(values[1], max(relative_gap(each, difference) for each in values), -dual.v)
