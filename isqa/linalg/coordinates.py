"""Coordinate descent on a quadratic plus a separable ψ, in random order, a block to a thread."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types

from isqa._types import Array, Indices, Vector
from isqa.linalg.jit import in_kernels, inlined, kernel
from isqa.linalg.operator import NO_MATRIX, Operator
from isqa.linalg.rows import column, row_add, row_dot, span, value
from isqa.linalg.separable import coordinate_change, coordinate_minimum
from isqa.linalg.threads import even_bounds, in_parallel, parts_for

# Knuth's 64-bit linear congruential generator; only its high bits are used.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)
_HALF_WORD = np.uint64(32)
_STEP_WORK = 20  # A coordinate step costs about as much as this many multiplications.


class CoordinateDescent:
    """Lowers g′(p − x) + ½ (p − x)′H(p − x) + ψ(p), starting from p = x."""

    def __init__(
        self, x: Vector, gradient: Vector, H: Operator, psi: Array, rng: np.random.Generator
    ) -> None:
        core, edges, state_size = NO_MATRIX, np.array([0, x.size]), 0
        if H.core is not None:
            core, edges, state_size = H.core.for_coordinates()
        if H.signs.size and edges.size > 2:
            raise ValueError("a low-rank term joins the blocks of H, so they cannot run apart")
        blocks = edges.size - 1
        self.point = x.copy()
        self._model = (x, gradient, H.diagonal, H.shift, H.scale, H.factors, H.signs)
        self._core, self._psi, self._edges = core, psi, edges
        self._states = np.zeros((blocks, state_size)), np.zeros((blocks, H.signs.size))
        self._order = np.arange(x.size)
        # A seed for each block makes the iterates independent of the number of threads.
        self._seeds = rng.integers(2**64, size=blocks, dtype=np.uint64)

    def sweep(self, passes: int) -> tuple[float, float]:
        """Return the change of the objective, and Σ Hⱼⱼ δⱼ² over the last pass."""
        blocks = self._seeds.size
        outcomes = np.zeros((blocks, 2))
        arguments = (self._model, self._core, self._psi, self.point, *self._states, self._edges)
        in_parallel(
            lambda a, b: _sweep(a, b, passes, *arguments, self._order, self._seeds, outcomes),
            even_bounds(blocks, min(blocks, parts_for(_STEP_WORK * passes * self.point.size))),
        )
        change, movement = outcomes.sum(axis=0)
        return float(change), float(movement)


def _core_slope(core: Any, j: int, state: Vector) -> float:
    """(Bd)ⱼ. The state is Bd for an explicit core, and WV′Sd for one held by its vectors."""
    raise NotImplementedError


def _core_move(core: Any, j: int, step: float, state: Vector) -> None:
    """Bring the state up to date with dⱼ += step."""
    raise NotImplementedError


@in_kernels(_core_slope)
def _choose_slope(core: Any, j: Any, state: Any) -> Any:
    if isinstance(core, types.Array):
        return lambda core, j, state: state[j] if state.size else 0.0
    return lambda core, j, state: core[1][j] * row_dot(core[0], j, state)


@in_kernels(_core_move)
def _choose_move(core: Any, j: Any, step: Any, state: Any) -> Any:
    def weighted(core: Any, j: int, step: float, state: Vector) -> None:
        vectors, signs, weights = core
        factor = step * signs[j]
        first, last = span(vectors, j)
        for at in range(first, last):
            i = column(vectors, at)
            state[i] += factor * weights[i] * value(vectors, j, at)

    if isinstance(core, types.Array):
        return lambda core, j, step, state: row_add(core, j, step, state)
    if core[2] == types.none:
        return lambda core, j, step, state: row_add(core[0], j, step * core[1][j], state)
    return weighted


@inlined
def _shuffle(order: Indices, seed: Any) -> Any:
    for k in range(order.size - 1, 0, -1):
        seed = seed * _MULTIPLIER + _INCREMENT
        other = ((seed >> _HALF_WORD) * np.uint64(k + 1)) >> _HALF_WORD
        order[k], order[other] = order[other], order[k]
    return seed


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
    for block in range(first, last):
        order = orders[edges[block] : edges[block + 1]]
        core_state, factor_state = core_states[block], factor_states[block]
        change = movement = 0.0
        for _ in range(passes):
            seeds[block] = _shuffle(order, seeds[block])
            movement = 0.0
            for signed in order:
                j: Any = np.uint64(signed)
                old = point[j]
                slope = gradient[j] + shift[j] * (old - x[j]) + row_dot(factors, j, factor_state)
                slope += scale * _core_slope(core, j, core_state)
                new = coordinate_minimum(psi, j, old, slope, diagonal[j])
                step = new - old
                if step == 0.0:
                    continue
                if diagonal[j] < 0.0 or not abs(step) < np.inf:
                    change = -np.inf  # The objective falls without end along this coordinate.
                    continue
                point[j] = new
                bend = diagonal[j] * step * step
                change += slope * step + 0.5 * bend + coordinate_change(psi, j, old, new)
                movement += bend
                _core_move(core, j, step, core_state)
                for k in range(signs.size):
                    factor_state[k] += step * signs[k] * factors[j, k]
        outcomes[block, 0], outcomes[block, 1] = change, movement
