"""Block coordinate descent on a quadratic plus a sum of ℓ2 norms of disjoint groups."""

from __future__ import annotations

from typing import Any

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.jit import inlined, kernel
from isqa.linalg.operator import Operator
from isqa.linalg.rows import row_dot
from isqa.linalg.sweeps import core_move, core_of, core_slope, shuffle

_MARGIN = 1.05  # A group's curvature is raised this far past the largest seen, to spare retries.


class GroupDescent:
    """Makes a proximal-gradient step in each group, with a curvature that it learns on the way."""

    def __init__(
        self,
        x: Vector,
        gradient: Vector,
        H: Operator,
        labels: Indices,
        weights: Vector,
        rng: np.random.Generator,
    ) -> None:
        core, edges, state_size = core_of(H)
        block_of = np.searchsorted(edges, np.arange(x.size), side="right") - 1
        sizes, bends = np.bincount(labels, minlength=weights.size), np.zeros(weights.size)
        np.maximum.at(bends, labels, H.diagonal)
        bends[bends == 0] = bends.max() or 1.0
        self.point = x.copy()
        states = np.zeros((edges.size - 1, state_size)), np.zeros(H.signs.size)
        self._model = (x, gradient, H.shift, H.scale, H.factors, H.signs, core, block_of, *states)
        starts = np.concatenate([[0], np.cumsum(sizes)])
        self._groups = (np.argsort(labels, kind="stable"), starts, weights, bends)
        self._order, self._work = np.arange(weights.size), np.empty((2, sizes.max()))
        self._seed = rng.integers(2**64, size=1, dtype=np.uint64)

    def sweep(self, passes: int) -> tuple[float, float]:
        """Return the change of the objective, and Σ bend·‖δ‖² over the last pass."""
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
def _group_step(
    model: tuple[Any, ...], members: Indices, weight: float, bend: float, point: Vector, work: Array
) -> tuple[float, float, float]:
    """Take the step. Return the change of the objective, ‖δ‖² and δ′Hδ."""
    old, slopes = work[0], work[1]
    before = reach = 0.0
    for k, j in enumerate(members):
        old[k], slopes[k] = point[j], _slope(model, point, j)
        before += old[k] ** 2
        reach += (old[k] - slopes[k] / bend) ** 2
    kept = max(1.0 - weight / (bend * np.sqrt(reach)), 0.0) if reach > 0.0 else 0.0
    if kept == 0.0 and before == 0.0:
        return 0.0, 0.0, 0.0
    for k, j in enumerate(members):
        _move(model, point, j, kept * (old[k] - slopes[k] / bend))
    linear = length = quadratic = growth = 0.0
    for k, j in enumerate(members):
        step = point[j] - old[k]
        linear += slopes[k] * step
        length += step * step
        quadratic += step * (_slope(model, point, j) - slopes[k])
        growth += step * (point[j] + old[k])
    norm_change = growth / (kept * np.sqrt(reach) + np.sqrt(before))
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
    members, starts, weights, bends = groups
    total = movement = 0.0
    for _ in range(passes):
        seed[0], movement = shuffle(order, seed[0]), 0.0
        for g in order:
            own = members[starts[g] : starts[g + 1]]
            change, length, quadratic = _group_step(model, own, weights[g], bends[g], point, work)
            if not abs(change) < np.inf:
                return -np.inf, np.inf
            movement += bends[g] * length
            if change > 0.0:  # The curvature was too small, so the step is taken back.
                for k, j in enumerate(own):
                    _move(model, point, j, work[0, k])
            else:
                total += change
            if quadratic > bends[g] * length:
                bends[g] = min(_MARGIN * quadratic / length, own.size * bends[g])
    return total, movement
