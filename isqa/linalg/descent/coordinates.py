"""Randomly permuted coordinate descent on a quadratic plus a separable ψ. H's blocks run in parallel."""

from typing import Any

import numpy as np

from isqa.linalg.data.rows import row_dot
from isqa.linalg.data.tally import tally
from isqa.linalg.descent.separable import coordinate_change, coordinate_minimum
from isqa.linalg.descent.sweeps import core_of, shuffle
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.steps import core_move, core_product
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel, prefetch
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import even_bounds, in_parallel, parts_for

_STEP_WORK = 20  # A coordinate step costs about as much as this many multiplications.
# A cache holds about _CACHED numbers, and one cache line holds _LINE.
_CACHED, _LINE = 2**16, 8
# Data is prefetched this many steps early, which covers the latency of the last-level cache.
_AHEAD = 4


class CoordinateDescent:
    """Minimises g′(p − x) + ½ (p − x)′H(p − x) + ψ(p) from p = x. `point` is the current p."""

    def __init__(
        self,
        x: Vector,
        gradient: Vector,
        H: Operator,
        psi: Array,
        rng: np.random.Generator,
        space: Space = LOCAL,
    ) -> None:
        core, edges, state_size = core_of(H)
        if H.signs.size and edges.size > 2:
            raise ValueError("a low-rank term joins the blocks of H, so they cannot run apart")
        blocks = edges.size - 1
        self.point = x.copy()
        self._model = (x, gradient, H.diagonal, H.shift, H.scale, H.factors, H.signs)
        self._core, self._psi, self._edges = core, psi, edges
        self._states = np.zeros((blocks, state_size)), np.zeros((blocks, H.signs.size))
        self._order = np.arange(x.size)
        # A seed for each block makes the iterates independent of the number of threads and ranks.
        before, all_blocks = space.place(blocks)
        self._seeds = rng.integers(2**64, size=all_blocks, dtype=np.uint64)[
            before : before + blocks
        ]
        self._data_entries = H.core.data_entries if H.core else 0

    def sweep(self, passes: int) -> tuple[float, float]:
        """Make this many `passes` over all coordinates.

        Return the change of the objective, and Σ Hⱼⱼ δⱼ² over the steps δⱼ of the last pass.
        """
        blocks = self._seeds.size
        outcomes = np.zeros((blocks, 2))
        tally.entries += passes * self._data_entries
        arguments = (self._model, self._core, self._psi, self.point, *self._states, self._edges)
        in_parallel(
            lambda a, b: _sweep(a, b, passes, *arguments, self._order, self._seeds, outcomes),
            even_bounds(blocks, min(blocks or 1, parts_for(_STEP_WORK * passes * self.point.size))),
        )
        change, movement = outcomes.sum(axis=0)
        return float(change), float(movement)


@inlined
def _prefetch_coordinate(j: int, model: tuple[Any, ...], psi: Array, point: Vector) -> None:
    """Prefetch what a step on coordinate j reads, since the processor cannot predict a random order."""
    x, gradient, diagonal, shift, _, factors, signs = model
    prefetch(point, j)
    prefetch(x, j)
    prefetch(gradient, j)
    prefetch(diagonal, j)
    prefetch(shift, j)
    for row in range(len(psi)):
        prefetch(psi, row * x.size + j)
    for k in range(0, signs.size + _LINE - 1, _LINE):
        prefetch(factors, j * signs.size + k)


@kernel
def _sweep(
    first: int,
    last: int,
    passes: int,
    model: tuple[Any, ...],
    core: Any,
    psi: Array,
    point: Vector,
    core_states: Array,
    factor_states: Array,
    edges: Indices,
    orders: Indices,
    seeds: Array,
    outcomes: Array,
) -> None:
    """Make `passes` passes over each block from `first` up to `last`.

    `point`, the states, `orders` and `seeds` are updated in place. outcomes[block] receives the change of
    the objective, and Σ Hⱼⱼ δⱼ² over the last pass.
    """
    x, gradient, diagonal, shift, scale, factors, signs = model
    exceeds_cache = factors.size + 9 * x.size > _CACHED
    for block in range(first, last):
        order = orders[edges[block] : edges[block + 1]]
        core_state, factor_state = core_states[block], factor_states[block]
        change = movement = 0.0
        for _ in range(passes):
            seeds[block] = shuffle(order, seeds[block])
            movement = 0.0
            for at in range(order.size):
                if exceeds_cache:
                    _prefetch_coordinate(order[min(at + _AHEAD, order.size - 1)], model, psi, point)
                j: Any = np.uint64(order[at])
                old = point[j]
                derivative = (
                    gradient[j] + shift[j] * (old - x[j]) + row_dot(factors, j, factor_state)
                )
                derivative += scale * core_product(core, j, core_state)
                new = coordinate_minimum(psi, j, old, derivative, diagonal[j])
                step = new - old
                if step == 0.0:
                    continue
                if diagonal[j] < 0.0 or not abs(step) < np.inf:
                    change = -np.inf  # The objective is unbounded below along this coordinate.
                    continue
                point[j] = new
                curvature = diagonal[j] * step * step
                change += derivative * step + 0.5 * curvature + coordinate_change(psi, j, old, new)
                movement += curvature
                core_move(core, j, step, core_state)
                for k in range(signs.size):
                    factor_state[k] += step * signs[k] * factors[j, k]
        outcomes[block, 0], outcomes[block, 1] = change, movement
