"""Coordinate descent on a quadratic plus a separable ψ, in random order, a block to a thread."""

from typing import Any

import numpy as np

from isqa.linalg.data.rows import row_dot
from isqa.linalg.data.tally import tally
from isqa.linalg.descent.separable import coordinate_change, coordinate_minimum
from isqa.linalg.descent.sweeps import core_of, shuffle
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.steps import core_move, core_slope
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import inlined, kernel, prefetch
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import even_bounds, in_parallel, parts_for

_STEP_WORK = 20  # A coordinate step costs about as much as this many multiplications.
_CACHED, _LINE = 2**16, 8  # Numbers that a cache holds, and that one of its lines does.
_AHEAD = 4  # Steps, which take as long as a read from the last cache.


class CoordinateDescent:
    """Lowers g′(p − x) + ½ (p − x)′H(p − x) + ψ(p), starting from p = x."""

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
        """Return the change of the objective, and Σ Hⱼⱼ δⱼ² over the last pass."""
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
def _fetch(j: int, model: tuple[Any, ...], psi: Array, point: Vector) -> None:
    """Ask for what a step on coordinate j reads, since no processor foresees a random order."""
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
    x, gradient, diagonal, shift, scale, factors, signs = model
    scattered = factors.size + 9 * x.size > _CACHED
    for block in range(first, last):
        order = orders[edges[block] : edges[block + 1]]
        core_state, factor_state = core_states[block], factor_states[block]
        change = movement = 0.0
        for _ in range(passes):
            seeds[block] = shuffle(order, seeds[block])
            movement = 0.0
            for at in range(order.size):
                if scattered:
                    _fetch(order[min(at + _AHEAD, order.size - 1)], model, psi, point)
                j: Any = np.uint64(order[at])
                old = point[j]
                slope = gradient[j] + shift[j] * (old - x[j]) + row_dot(factors, j, factor_state)
                slope += scale * core_slope(core, j, core_state)
                new = coordinate_minimum(psi, j, old, slope, diagonal[j])
                step = new - old
                if step == 0.0:
                    continue
                if diagonal[j] < 0.0 or not abs(step) < np.inf:
                    change = -np.inf  # The objective falls without end along this coordinate.
                    continue
                point[j] = new
                curvature = diagonal[j] * step * step
                change += slope * step + 0.5 * curvature + coordinate_change(psi, j, old, new)
                movement += curvature
                core_move(core, j, step, core_state)
                for k in range(signs.size):
                    factor_state[k] += step * signs[k] * factors[j, k]
        outcomes[block, 0], outcomes[block, 1] = change, movement
