"""The forms of H that `descend` takes. `slope` gives (Hd)ⱼ from a state, and `move` updates that state."""

from typing import Any, NamedTuple

from isqa.linalg.data.rows import ONE, THREE, TWO, Stored, column, row_dot, span, value
from isqa.linalg.operators.steps import core_move, core_slope
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import in_kernels, inlined
from isqa.runtime.lanes import LANES, like, load, load_run, store, store_run


class Gram(NamedTuple):
    """Coordinate a has the row `slots[a]` of the matrix. Its output's state begins at `starts[a]`."""

    matrix: Array
    slots: Indices
    starts: Indices
    multiple: float

    def slope(self, j: int, state: Vector) -> Any:
        return state[self.starts[j] + self.slots[j]]

    def move(self, j: int, step: float, state: Vector) -> None:
        row, own = self.matrix[self.slots[j]], state[self.starts[j] :]
        factor = like(state, self.multiple * step)
        for k in range(0, row.size, LANES):
            store_run(own, k, load_run(own, k) + factor * load_run(row, k))


class Residual(NamedTuple):
    """B is diagonal, and the state is BXd. Coordinate a has column `picks[a]`, and rows from `starts[a]`."""

    copy: Stored
    picks: Indices
    starts: Indices
    curvatures: Array

    def slope(self, j: int, state: Array) -> Any:
        return column_dot(self.copy, self.picks[j], state[self.starts[j] :])

    def move(self, j: int, step: Any, state: Array) -> None:
        own, curvatures = state[self.starts[j] :], self.curvatures[self.starts[j] :]
        pick, factor = self.picks[j], like(state, step)
        first, last = span(self.copy, pick)
        for at in range(first, last):
            i, entry = column(self.copy, at), like(state, value(self.copy, pick, at))
            store(own, i, load(own, i) + entry * factor * load(curvatures, i))


class ClassResidual(NamedTuple):
    """A row's B is w(diag(p) − pp′). The state is Xd for each class, and then its mean under p."""

    copy: Stored
    picks: Indices
    starts: Indices
    shares: Array
    weighted: Array

    def slope(self, j: int, state: Array) -> Any:
        own, mean, pick = state[self.starts[j] :], state[len(self.shares) :], self.picks[j]
        (first, last), total = span(self.copy, pick), like(state, 0.0)
        weighted = self.weighted[self.starts[j] :]
        for at in range(first, last):
            i, entry = column(self.copy, at), like(state, value(self.copy, pick, at))
            total += entry * load(weighted, i) * (load(own, i) - load(mean, i))
        return total

    def move(self, j: int, step: Any, state: Array) -> None:
        own, mean, pick = state[self.starts[j] :], state[len(self.shares) :], self.picks[j]
        (first, last), shares = span(self.copy, pick), self.shares[self.starts[j] :]
        factor = like(state, step)
        for at in range(first, last):
            i, moved = column(self.copy, at), factor * like(state, value(self.copy, pick, at))
            store(own, i, load(own, i) + moved)
            store(mean, i, load(mean, i) + moved * load(shares, i))


class Whole(NamedTuple):
    """H without its shift, on the coordinates in this `order`.

    The state has that of the factors, and then the core's for each of its blocks, from `starts`.
    """

    core: Any
    scale: float
    factors: Array
    signs: Vector
    order: Indices
    starts: Indices

    def slope(self, j: int, state: Vector) -> Any:
        own = core_slope(self.core, self.order[j], state[self.starts[j, 0] : self.starts[j, 1]])
        return self.scale * own + row_dot(self.factors, self.order[j], state)

    def move(self, j: int, step: float, state: Vector) -> None:
        core_move(self.core, self.order[j], step, state[self.starts[j, 0] : self.starts[j, 1]])
        row = self.factors[self.order[j]]
        for k in range(row.size):
            state[k] += step * self.signs[k] * row[k]


def column_dot(copy: Stored, j: int, vector: Array) -> Any:
    """In a kernel, the product of a column with a `vector` or with its lanes."""
    raise NotImplementedError


@inlined
def _term(copy: Stored, j: int, at: Any, vector: Array) -> Any:
    return like(vector, value(copy, j, at)) * load(vector, column(copy, at))


@in_kernels(column_dot, reorder=False)
def _column_dot(copy: Any, j: Any, vector: Any) -> Any:
    def dot(copy: Stored, j: int, vector: Array) -> Any:
        """Four sums, so that an addition need not wait for the last one."""
        (at, stop), a = span(copy, j), like(vector, 0.0)
        b = c = d = a
        while at + THREE < stop:
            a, b = a + _term(copy, j, at, vector), b + _term(copy, j, at + ONE, vector)
            c, d = c + _term(copy, j, at + TWO, vector), d + _term(copy, j, at + THREE, vector)
            at += TWO + TWO
        for rest in range(at, stop):
            a += _term(copy, j, rest, vector)
        return (a + b) + (c + d)

    return None if hasattr(copy, "ndim") else dot


@in_kernels(column_dot)
def _dense_column_dot(copy: Any, j: Any, vector: Any) -> Any:
    def dot(copy: Array, j: int, vector: Array) -> Any:
        total, own = like(vector, 0.0), copy[j]
        for i in range(own.size):
            total += own[i] * vector[i]
        return total

    return dot if hasattr(copy, "ndim") else None
