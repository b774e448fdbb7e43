"""Block coordinate descent on a quadratic plus a sum of ℓ2 norms of disjoint groups."""

from typing import Any, NamedTuple

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.rows import row_dot
from isqa.linalg.descent.sweeps import core_of, shuffle
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.steps import core_move, core_slope
from isqa.runtime.jit import inlined, kernel

_MARGIN = 1.05  # A group's curvature is raised this far past the largest seen, to spare retries.
_TRIES = 3  # Of a step in one group, each with more curvature.
_ROOT_STEPS = 50  # Newton's method needs about five.


class Groups(NamedTuple):
    """Group g has the coordinates members[starts[g]:starts[g + 1]], and its norm this weight."""

    members: Indices
    starts: Indices
    weights: Vector


@kernel
def norms_change(
    members: Indices, starts: Indices, weights: Vector, old: Vector, new: Vector
) -> float:
    """ψ(new) − ψ(old), which keeps its digits when the two are close."""
    total = 0.0
    for g in range(weights.size):
        before = after = growth = 0.0
        for j in members[starts[g] : starts[g + 1]]:
            before, after = before + old[j] ** 2, after + new[j] ** 2
            growth += (new[j] - old[j]) * (new[j] + old[j])
        if growth != 0.0 and weights[g] > 0.0:
            total += weights[g] * growth / (np.sqrt(after) + np.sqrt(before))
    return total


class GroupDescent:
    """Makes a proximal-gradient step in each group, in a multiple of the metric diag(H).

    So the scale of a column does not matter. The multiple is learnt on the way.
    """

    def __init__(
        self, x: Vector, gradient: Vector, H: Operator, groups: Groups, rng: np.random.Generator
    ) -> None:
        core, edges, state_size = core_of(H)
        (members, starts, weights), sizes = groups, np.diff(groups.starts)
        block_of, metric = np.repeat(np.arange(edges.size - 1), np.diff(edges)), H.diagonal[members]
        if not metric.min() > 0:  # Such a coordinate takes the largest in its group.
            labels, largest = np.repeat(np.arange(sizes.size), sizes), np.zeros(sizes.size)
            np.maximum.at(largest, labels, metric)
            largest[largest == 0] = largest.max() or 1.0
            metric = np.where(metric > 0, metric, largest[labels])
        self.point = x.copy()
        states = np.zeros((edges.size - 1, state_size)), np.zeros(H.signs.size)
        self._model = (x, gradient, H.shift, H.scale, H.factors, H.signs, core, block_of, *states)
        self._groups = (members, starts, weights, metric, np.ones(weights.size))
        self._order, self._work = np.arange(weights.size), np.empty((4, sizes.max()))
        self._seed = rng.integers(2**64, size=1, dtype=np.uint64)

    def sweep(self, passes: int) -> tuple[float, float]:
        """Return the change of the objective, and the last pass's squared length in that metric."""
        arguments = (self._model, self._groups, self.point, self._order, self._seed, self._work)
        return _sweep(passes, *arguments)


@inlined
def _slope(model: tuple[Any, ...], point: Vector, j: int) -> float:
    x, gradient, shift, scale, factors, _, core, block_of, core_states, factor_state = model
    own: float = gradient[j] + shift[j] * (point[j] - x[j]) + row_dot(factors, j, factor_state)
    return own + float(scale * core_slope(core, j, core_states[block_of[j]]))


@inlined
def _move(model: tuple[Any, ...], point: Vector, j: int, new: float) -> None:
    factors, signs, core, block_of, core_states, factor_state = model[4:]
    step, point[j] = new - point[j], new
    core_move(core, j, step, core_states[block_of[j]])
    for k in range(signs.size):
        factor_state[k] += step * signs[k] * factors[j, k]


@kernel
def _norm_of_prox(rhs: Vector, curvatures: Vector, weight: float) -> float:
    """‖p‖ for the p that minimises ½ Σ curvatures·p² − rhs′p + weight·‖p‖.

    It is 0, or the root t of ‖rhs / (curvatures·t + weight)‖ = 1. The reciprocal of that length is
    concave in t, so Newton's method rises to the root without passing it.
    """
    t = 0.0
    for k in range(rhs.size):
        t = max(t, (abs(rhs[k]) - weight) / curvatures[k])
    for _ in range(_ROOT_STEPS):
        square = slope = 0.0
        for k in range(rhs.size):
            inverse = 1.0 / (curvatures[k] * t + weight)
            square += (rhs[k] * inverse) ** 2
            slope += (rhs[k] * inverse) ** 2 * curvatures[k] * inverse
        rise = square * (np.sqrt(square) - 1.0) / slope
        if not rise > 1e-15 * t:
            break
        t += rise
    return t


@kernel
def _group_step(
    model: tuple[Any, ...], members: Indices, weight: float, point: Vector, work: Array
) -> tuple[float, float, float]:
    """Step in the metric `work[2]`. Return the objective's change, δ's squared length, and δ′Hδ."""
    old, slopes, curvatures, rhs = work[0], work[1], work[2], work[3, : members.size]
    before = 0.0
    for k, j in enumerate(members):
        old[k], slopes[k] = point[j], _slope(model, point, j)
        rhs[k] = curvatures[k] * old[k] - slopes[k]
        before += old[k] ** 2
    norm = _norm_of_prox(rhs, curvatures, weight)
    if norm == 0.0 and before == 0.0:
        return 0.0, 0.0, 0.0
    for k, j in enumerate(members):
        _move(model, point, j, rhs[k] / (curvatures[k] + weight / norm) if norm > 0.0 else 0.0)
    linear = length = quadratic = growth = after = 0.0
    for k, j in enumerate(members):
        step = point[j] - old[k]
        linear += slopes[k] * step
        length += curvatures[k] * step * step
        quadratic += step * (_slope(model, point, j) - slopes[k])
        growth += step * (point[j] + old[k])
        after += point[j] ** 2
    norm_change = growth / (np.sqrt(after) + np.sqrt(before)) if growth != 0.0 else 0.0
    return linear + quadratic / 2 + weight * norm_change, length, quadratic


@kernel
def _sweep(
    passes: int,
    model: tuple[Any, ...],
    groups: tuple[Any, ...],
    point: Vector,
    order: Indices,
    seed: Array,
    work: Array,
) -> tuple[float, float]:
    members, starts, weights, metric, multiples = groups
    total = movement = 0.0
    for _ in range(passes):
        seed[0], movement = shuffle(order, seed[0]), 0.0
        for g in order:
            own = members[starts[g] : starts[g + 1]]
            for _ in range(_TRIES):
                for k in range(own.size):
                    work[2, k] = multiples[g] * metric[starts[g] + k]
                change, length, quadratic = _group_step(model, own, weights[g], point, work)
                if not abs(change) < np.inf:
                    return -np.inf, np.inf
                too_flat = quadratic > length and multiples[g] < own.size
                if too_flat:
                    multiples[g] = min(_MARGIN * multiples[g] * quadratic / length, own.size)
                if change < 0.0 or too_flat:  # Any other step is rounding, and would recur forever.
                    movement += length
                if change <= 0.0:
                    total += change
                    break
                for k, j in enumerate(own):  # The curvature was too small.
                    _move(model, point, j, work[0, k])
    return total, movement
