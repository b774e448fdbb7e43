"""The proof for points of a path that were found on copies of the data.

It trusts nothing of those copies. F comes from the user's data at the x and intercept that the user
gets, and any slopes at all give a valid bound. So a wrong map can only cost a proof.
"""

import math
from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.batches import raise_to
from isqa.problems.duality import bound_from
from isqa.problems.penalties.penalty import BlockPenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.term import DualPoint
from isqa.runtime.threads import each_in_parallel
from isqa.solving.proof.certificate import relative_gap, rounding_at
from isqa.tuned.screening import parts_of


class Entries(NamedTuple):
    """A flat vector that has these `values` at the increasing `places`, and is 0 elsewhere."""

    places: Indices
    values: Vector

    def nonzero(self) -> Indices:
        return self.places.compress(self.values != 0)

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
    """F at a claim's x, which is at most `excess` above F*. That gives the `gap`.

    `pulls` is −X′ times the slopes, and `rounding` the part of the excess that float64 may have caused.
    """

    objective: float
    excess: float
    gap: float
    pulls: Vector
    rounding: float = 0.0


def audited(problem: Problem, claims: list[Claim], tol: float) -> list[Finding]:
    """Two reads of the data serve all claims."""
    (f, unit), xs = parts_of(problem), np.zeros((len(claims), problem.size))
    used = np.zeros(problem.size, bool)
    for x, claim in zip(xs, claims, strict=True):
        x[claim.x.places], used[claim.x.places] = claim.x.values, True
        x[:] = problem._rounded(x)
    points = [claim.point for claim in claims if claim.point and claim.point.inherited is None]
    same = len(points) == len(claims) and all(p.term.data.rows is f.data.rows for p in points)
    if not (same and np.array_equal([point.x for point in points], xs)):
        points = f.at_each(xs)
    slopes = [
        p.slopes if c.slopes is None else c.slopes for c, p in zip(claims, points, strict=True)
    ]
    duals = f.duals_at(points, slopes)
    at = np.flatnonzero(used | _may_move(unit, claims, duals))
    near, xs, vs = unit.restricted(at), xs.take(at, axis=1), np.array([d.v[at] for d in duals])
    # Where ψ is flat, v must be 0. What rounding has left of it is charged at |x|.
    leftovers = np.abs(vs) * ~near.penalised_at(xs, vs)
    flat, charges = np.flatnonzero(leftovers.any(axis=0)), np.einsum("kj,kj->k", leftovers, abs(xs))
    vs *= (leftovers == 0) / np.array([[claim.weight] for claim in claims])
    leftovers, flat, charges = leftovers[:, flat], at[flat], charges.tolist()

    def finding(k: int) -> Finding:
        weight, point, dual = claims[k].weight, points[k], duals[k]
        scale, conjugate = near.scaled_conjugate(xs[k], vs[k], None)
        bound = -dual.conjugate(scale) - weight * conjugate - charges[k]
        if not math.isfinite(bound) or (flat.size and any(leftovers[k] > dual.rounding(flat))):
            bound = bound_from(point, unit.scaled(weight), dual).value
        net_value = point.net_value + weight * near.value(xs[k])
        value = net_value + f.constant
        rounding = rounding_at(point, net_value, tol * min(abs(net_value), abs(value)))
        excess = abs(net_value - bound) + rounding
        gap = max(relative_gap(net_value, excess), relative_gap(value, excess))
        return Finding(value, excess, gap, dual.v, rounding)

    return each_in_parallel(finding, len(claims), slopes[0].size)


def _may_move(unit: BlockPenalty, claims: list[Claim], duals: list[DualPoint]) -> Array:
    """At all other coordinates, every claim's ψ holds x at zero, and adds nothing to the bound."""
    largest = np.zeros(duals[0].v.size)
    for claim, dual in zip(claims, duals, strict=True):
        raise_to(largest, dual.v, 1 / claim.weight)
    thresholds = np.maximum(unit.thresholds(largest), unit.thresholds(-largest))
    return np.append(~(thresholds < 1), np.ones(largest.size - thresholds.size, bool))
