"""The proof for points of a path that were found on copies of the data.

It trusts nothing of those copies. F comes from the user's data at the x and intercept that the user
gets, and any slopes at all give a valid bound. So a wrong map can only cost a proof.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.batches import raise_to
from isqa.problems.duality import bound_from, bound_on
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import DualPoint
from isqa.solving.proof.certificate import relative_gap, rounding_at
from isqa.tuned.screening import Screenable, parts_of


class Entries(NamedTuple):
    """A flat vector that has these `values` at the increasing `places`, and is 0 elsewhere."""

    places: Indices
    values: Vector

    def filled(self, size: int) -> Vector:
        x = np.zeros(size)
        x[self.places] = self.values
        return x


class Claim(NamedTuple):
    """That `x` minimises f + weight·ψ. The `slopes` are offered as its dual point.

    Its `point` is used only if that is f at this very x, on the user's data itself.
    """

    weight: float
    x: Entries
    slopes: Array | None
    point: DataPoint | None


class Finding(NamedTuple):
    """A claim's flat `x`, and F there, which is at most `excess` above F*. That gives the `gap`.

    `pulls` is −X′ times the slopes.
    """

    x: Vector
    objective: float
    excess: float
    gap: float
    pulls: Vector


def audited(problem: Problem, claims: list[Claim], tol: float) -> Iterator[Finding]:
    """Two reads of the data serve all claims."""
    (f, unit), xs = parts_of(problem), np.zeros((len(claims), problem.size))
    used = np.zeros(problem.size, bool)
    for x, claim in zip(xs, claims, strict=True):
        x[claim.x.places], used[claim.x.places] = claim.x.values, True
        x[:] = problem._rounded(x)
    points = [claim.point for claim in claims if claim.point and claim.point.inherited is None]
    same = all(point.term.data.rows is f.data.rows for point in points)
    if not (same and np.array_equal([point.x for point in points], xs)):
        points = f.at_each(xs)
    slopes = [
        point.slopes if claim.slopes is None else claim.slopes
        for claim, point in zip(claims, points, strict=True)
    ]
    duals = f.duals_at(points, slopes)
    at = np.flatnonzero(used | _may_move(unit, claims, duals))
    near = unit.restricted(at)
    for claim, point, dual in zip(claims, points, duals, strict=True):
        psi = near.scaled(claim.weight)
        if (bound := bound_on(at, point, psi, dual)) == -math.inf:
            bound = bound_from(point, unit.scaled(claim.weight), dual).value
        net_value = point.net_value + psi.value(point.x[at])
        value = net_value + f.constant
        rounding = rounding_at(point, net_value, tol * min(abs(net_value), abs(value)))
        excess = abs(net_value - bound) + rounding
        gap = max(relative_gap(net_value, excess), relative_gap(value, excess))
        yield Finding(point.x, value, excess, gap, dual.v)


def _may_move(unit: Screenable, claims: list[Claim], duals: list[DualPoint]) -> Array:
    """At all other coordinates, every claim's ψ holds x at zero, and adds nothing to the bound."""
    largest = np.zeros(duals[0].v.size)
    for claim, dual in zip(claims, duals, strict=True):
        raise_to(largest, dual.v, 1 / claim.weight)
    thresholds = np.maximum(unit.thresholds(largest), unit.thresholds(-largest))
    return np.append(~(thresholds < 1), np.ones(largest.size - thresholds.size, bool))
