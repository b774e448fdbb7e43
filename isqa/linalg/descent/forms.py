"""The forms of the core B that `accelerated.descend` takes.

Each keeps a state vector that depends linearly on the step d. `slope` computes (Bd)ⱼ from the state, and
`move` updates the state for dⱼ += step.
"""

from typing import Any, NamedTuple

from isqa.linalg.data.rows import ONE, THREE, TWO, Stored, column, row_dot, span, value
from isqa.linalg.operators.steps import core_move, core_product
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import in_kernels, inlined
from isqa.runtime.lanes import LANES, like, load, load_run, store, store_run


class Gram(NamedTuple):
    """B is `multiple` times a Gram `matrix` for each output, and the state is Bd.

    Coordinate j has row slots[j] of the matrix, and the state of its output begins at starts[j].
    """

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
    """B = X′WX with W = diag(`curvatures`), and the state is WXd.

    Coordinate j has column picks[j] of X, whose transpose is `copy`. The state and the curvatures of its
    output begin at starts[j].
    """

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
    """B is the multinomial Hessian, in which each row of X has the curvature w(diag(p) − pp′).

    `shares` holds the class probabilities p, and `weighted` holds wp. The state is Xd for each class,
    followed by its mean under p. The other fields are those of `Residual`.
    """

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
    """B is an `Operator` without its shift, scale·core + R diag(signs) R′, with its coordinates in `order`.

    The state is diag(signs) R′d, followed by the core's state for each of its blocks. The block of
    coordinate j has the range from starts[j, 0] to starts[j, 1].
    """

    core: Any
    scale: float
    factors: Array
    signs: Vector
    order: Indices
    starts: Indices

    def slope(self, j: int, state: Vector) -> Any:
        own = core_product(self.core, self.order[j], state[self.starts[j, 0] : self.starts[j, 1]])
        return self.scale * own + row_dot(self.factors, self.order[j], state)

    def move(self, j: int, step: float, state: Vector) -> None:
        core_move(self.core, self.order[j], step, state[self.starts[j, 0] : self.starts[j, 1]])
        row = self.factors[self.order[j]]
        for k in range(row.size):
            state[k] += step * self.signs[k] * row[k]


def column_dot(copy: Stored, j: int, vector: Array) -> Any:
    """Return copy[j]·vector, for each lane if `vector` has lanes. Only a kernel can call this."""
    raise NotImplementedError


@inlined
def _term(copy: Stored, j: int, at: Any, vector: Array) -> Any:
    return like(vector, value(copy, j, at)) * load(vector, column(copy, at))


@in_kernels(column_dot, reorder=False)
def _column_dot(copy: Any, j: Any, vector: Any) -> Any:
    def dot(copy: Stored, j: int, vector: Array) -> Any:
        """Keep four partial sums, so that an addition need not wait for the previous one."""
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
