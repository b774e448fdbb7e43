"""Kernels that read the rows `start` to `stop` of the data once."""

from isqa._types import Array, Vector
from isqa.linalg.jit import kernel
from isqa.linalg.losses import evaluate
from isqa.linalg.rows import Rows, column, row_add, row_dot, span, value


@kernel
def multiply(rows: Rows, start: int, stop: int, x: Vector, offset: float, out: Vector) -> None:
    """out = X x + offset"""
    for i in range(start, stop):
        out[i] = row_dot(rows, i, x) + offset


@kernel
def add_rows(rows: Rows, start: int, stop: int, u: Vector, out: Vector) -> None:
    """out += X′u"""
    for i in range(start, stop):
        if u[i] != 0.0:
            row_add(rows, i, u[i], out)


@kernel
def add_squares(rows: Rows, start: int, stop: int, weights: Vector, out: Vector) -> None:
    """out += diag(X′WX)"""
    for i in range(start, stop):
        if weights[i] != 0.0:
            first, last = span(rows, i)
            for at in range(first, last):
                out[column(rows, at)] += weights[i] * value(rows, i, at) ** 2


@kernel
def row_squares(rows: Rows, start: int, stop: int, weights: Vector, out: Vector) -> None:
    """out = diag(XWX′)"""
    for i in range(start, stop):
        first, last = span(rows, i)
        total = 0.0
        for at in range(first, last):
            total += weights[column(rows, at)] * value(rows, i, at) ** 2
        out[i] = total


@kernel
def loss_and_gradient(
    rows: Rows,
    start: int,
    stop: int,
    batch: int,
    x: Vector,
    offset: float,
    loss: tuple[int, float, Vector, Vector],
    out: Array,
    gradient: Vector,
) -> float:
    """Return the loss, write z = Xx + offset, ℓ′ and ℓ″ to `out`, and add X′ℓ′ to `gradient`.

    A batch of rows is still in the cache when it is needed again, so memory is read once.
    """
    kind, parameter, y, w = loss
    z, slopes, bends = out[0], out[1], out[2]
    total = 0.0
    for a in range(start, stop, batch):
        b = min(a + batch, stop)
        multiply(rows, a, b, x, offset, z)
        total += evaluate(kind, parameter, y[a:b], w[a:b], z[a:b], slopes[a:b], bends[a:b])
        add_rows(rows, a, b, slopes, gradient)
    return total


@kernel
def add_normal_product(
    rows: Rows, start: int, stop: int, weights: Vector, v: Vector, offset: float, out: Vector
) -> float:
    """out += X′W(Xv + offset). Return the sum of W(Xv + offset)."""
    total = 0.0
    for i in range(start, stop):
        if weights[i] != 0.0:
            factor = weights[i] * (row_dot(rows, i, v) + offset)
            row_add(rows, i, factor, out)
            total += factor
    return total
