"""The data matrix, which owns every pass over the data."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._types import Array, Indices, Vector
from isqa.linalg import passes
from isqa.linalg.copies import transposed
from isqa.linalg.gram import Known, gram
from isqa.linalg.losses import PlainLoss
from isqa.linalg.ranks import Ranks
from isqa.linalg.rows import Rows
from isqa.linalg.space import LOCAL, Space
from isqa.linalg.storage import checked_rows, frozen, index_type
from isqa.linalg.tally import tally
from isqa.linalg.threads import even_bounds, in_parallel, parts_for

# Entries that the fused pass reads before it returns to them: they must stay in the L2 cache.
_BATCH_ENTRIES = 16_384
_SURVEYED = 50_000  # Entries from which the length of each column is estimated.
_ROUNDING = 1e-13  # Of a long sum, relative to the lengths of the two vectors.


class Matrix:
    """A sparse or dense matrix X. With `ones` it has one more column, of ones, that is not stored.

    Its rows may be spread over the processes of `space`. Then `shape`, `entries` and every vector
    with an entry for each row are this process's part, and sums over rows cover all processes.
    """

    def __init__(
        self, rows: Rows, height: int, width: int, *, ones: bool = False, space: Space = LOCAL
    ) -> None:
        self.rows, self.ones, self.space = rows, ones, space
        self.shape = (height, width + ones)
        self.entries = int(rows[0][-1] - rows[0][0]) if isinstance(rows, tuple) else rows.size
        self.sparse = isinstance(rows, tuple)
        self.all_rows = sum(space.each(height))
        self.all_entries = int(space.total(self.entries))
        self._width = width
        self._bounds: dict[int, list[int]] = {}

    @classmethod
    def of(cls, X: Any, *, ones: bool = False) -> Matrix:
        """Check a user's matrix and wrap it. It is never changed."""
        if isinstance(X, Matrix):
            return cls(X.rows, X.shape[0], X._width, ones=ones, space=X.space)
        rows, shape = checked_rows(X)
        return cls(rows, *shape, ones=ones)

    @classmethod
    def spread(cls, X: Any, space: Space) -> Matrix:
        """From each process's rows, of which it may have none. A sparse part may lack last columns."""
        if space.largest(sp.issparse(X)) and not sp.issparse(X):
            X = sp.csr_array(X)
        rows, (height, width) = checked_rows(X, may_be_empty=True)
        widest = int(space.largest(width))
        if width != widest and not isinstance(rows, tuple):
            raise ValueError(f"X has {width} columns on rank {space.rank}, but {widest} on another")
        if isinstance(rows, tuple):
            rows = rows[0], frozen(rows[1].astype(index_type(widest), copy=False)), rows[2]
        matrix = cls(rows, height, widest, space=space)
        if not (matrix.all_rows and widest):
            raise ValueError(f"X has no {'columns' if matrix.all_rows else 'rows'} on any rank")
        return matrix

    def __matmul__(self, x: Vector) -> Vector:
        out, offset = np.empty(self.shape[0]), self._offset(x)
        if not x[: self._width].any():
            return np.full(self.shape[0], offset)
        self._each_range(lambda a, b: passes.multiply(self.rows, a, b, x, offset, out))
        return out

    def transposed_times(self, u: Vector) -> Vector:
        """X′u"""
        return self._sum_over_rows(passes.add_rows, u)

    def times_each(self, columns: Array) -> Array:
        """X times each column, as the rows of the result."""
        return np.array([self @ column for column in np.ascontiguousarray(columns.T)])

    def transposed_times_each(self, rows: Array) -> Array:
        """X′ times each row, as the columns of the result."""
        return np.column_stack([self.transposed_times(row) for row in rows])

    def rounding_of_sums(self, u: Vector) -> Vector:
        """A generous bound on the rounding error in each entry of X′u."""
        return _ROUNDING * self.space.norm(u) * self.column_norms

    @cached_property
    def column_norms(self) -> Vector:
        return np.sqrt(self.column_squares(np.ones(self.shape[0])))

    @cached_property
    def entry_sizes(self) -> Vector:
        """The root mean square of the entries that each column stores."""
        counts = np.full(self.shape[1], float(self.all_rows))
        if isinstance(self.rows, tuple):
            pattern = Matrix((*self.rows[:2], None), self.shape[0], self._width, ones=self.ones)
            counts = self.space.sum(pattern.column_norms**2)
        return np.asarray(self.column_norms / np.sqrt(np.maximum(counts, 1)))

    def normal_product(self, weights: Vector, v: Vector) -> Vector:
        """X′WXv, in one read of the rows whose weight is not zero."""
        offset = self._offset(v)

        def task(start: int, stop: int) -> Vector:
            part = np.zeros(self.shape[1])
            total = passes.add_normal_product(self.rows, start, stop, weights, v, offset, part)
            part[self._width :] = total
            return part

        first, *others = self._each_range(task)
        return self.space.sum(sum(others, first))

    def column_squares(self, weights: Vector) -> Vector:
        """diag(X′WX)"""
        return self._sum_over_rows(passes.add_squares, weights)

    def row_squares(self, weights: Vector) -> Vector:
        """diag(XWX′)"""
        out = np.empty(self.shape[0])
        self._each_range(lambda a, b: passes.row_squares(self.rows, a, b, weights, out))
        return out + self._offset(weights)

    def loss_and_gradient(self, x: Vector, loss: PlainLoss) -> tuple[float, Array, Vector]:
        """In one read of the data: the loss at z = Xx, the stack of z, ℓ′ and ℓ″, and X′ℓ′.

        X′ℓ′ is this process's part, so that a rejected step sends no vector.
        """
        out, offset, plain = np.empty((3, self.shape[0])), self._offset(x), tuple(loss)
        batch = max(
            8, _BATCH_ENTRIES * self.shape[0] // (self.entries + self.shape[0] + 1) // 8 * 8
        )

        def task(start: int, stop: int) -> tuple[float, Vector]:
            part = np.zeros(self.shape[1])
            arguments = (self.rows, start, stop, batch, x, offset, plain, out, part)
            return passes.loss_and_gradient(*arguments), part  # type: ignore[arg-type]

        values, parts = zip(*self._each_range(task), strict=True)
        return self.space.total(sum(values)), out, self._combined(parts, out[1])

    def gram(
        self, weights: Vector, columns: Indices, known: Known | None = None, rough: bool = False
    ) -> Array:
        """X′WX on the increasing `columns`, which include any that it is `known` on.

        If it may be `rough`, dense products are formed in float32.
        """
        stored = columns[columns < self._width]
        if stored.size == 0:
            return np.full((columns.size, columns.size), self.space.total(weights.sum()))
        if known is not None:
            size = np.searchsorted(known[0], self._width)
            known = known[0][:size], known[1][:size, :size]
        self._count_rows(int(np.count_nonzero(weights)))
        product = gram(self.rows, self._width, weights, stored, known, rough, self.space)
        if stored.size < columns.size:
            product = np.pad(product, (0, 1))
            product[-1] = product[:, -1] = self.transposed_times(weights)[columns]
        return product

    def transposed(self, rows: Indices, columns: Indices) -> Matrix:
        """A copy of X[rows, columns]′, for increasing `columns`. Each process gets all of it."""
        stored = columns[columns < self._width]
        self._count_rows(rows.size)
        copy = transposed(self.rows, self._width, rows, stored, stored.size < columns.size)
        if self.space is LOCAL:
            return Matrix(copy, columns.size, rows.size)
        parts = self.space.each(_as_array(copy, (columns.size, rows.size)))
        return Matrix.of(sp.hstack(parts) if self.sparse else np.hstack(parts))

    def row_range(self, start: int, stop: int) -> Matrix:
        """A view of this process's X[start:stop], as a matrix that is not spread."""
        if isinstance(self.rows, tuple):
            rows: Rows = (self.rows[0][start : stop + 1], *self.rows[1:])
        else:
            rows = self.rows[start:stop]
        return Matrix(rows, int(stop - start), self._width, ones=self.ones)

    @cached_property
    def column_shares(self) -> Vector:
        """About what share of the rows has an entry in each column."""
        if not isinstance(self.rows, tuple):
            return np.ones(self.shape[1])
        stride = max(1, self.entries // _SURVEYED) | 1
        counts = np.bincount(self.rows[1][::stride].astype(np.intp), minlength=self.shape[1])
        shares = self.space.sum((counts + 0.1 * (stride > 1)) * stride) / self.all_rows
        shares[self._width :] = 1
        return shares

    def _offset(self, x: Vector) -> float:
        """What the column of ones adds to each entry of Xx."""
        if x.shape != (self.shape[1],):
            raise ValueError(f"expected {self.shape[1]} entries, one a column, not {x.shape}")
        return float(x[-1]) if self.ones else 0.0

    def _sum_over_rows(self, add: Callable[..., None], factors: Vector) -> Vector:
        if factors.shape != (self.shape[0],):
            raise ValueError(f"expected {self.shape[0]} entries, one a row, not {factors.shape}")

        def task(start: int, stop: int) -> Vector:
            part = np.zeros(self.shape[1])
            add(self.rows, start, stop, factors, part)
            return part

        return self.space.sum(self._combined(self._each_range(task), factors))

    def _combined(self, parts: Any, factors: Vector) -> Vector:
        total: Vector = sum(parts[1:], parts[0])
        if self.ones:
            total[-1] = factors.sum()
        return total

    def _count_rows(self, rows: float) -> None:
        tally.entries += self.entries * rows / max(self.shape[0], 1)

    def _each_range(self, task: Callable[[int, int], Any]) -> list[Any]:
        """Run `task` on ranges of rows that hold about equally many entries."""
        tally.entries += self.entries
        parts = parts_for(self.entries + self.shape[0])
        if parts not in self._bounds:
            bounds = even_bounds(self.shape[0], parts)
            if isinstance(self.rows, tuple):
                shares = np.array(even_bounds(self.entries, parts)[1:-1], np.uint64)
                bounds[1:-1] = np.searchsorted(self.rows[0], self.rows[0][0] + shares).tolist()
            self._bounds[parts] = bounds
        return in_parallel(task, self._bounds[parts])


def _as_array(rows: Rows, shape: tuple[int, int]) -> Any:
    if not isinstance(rows, tuple):
        return rows
    pointers, indices, values = rows
    values = np.ones(indices.size) if values is None else values
    return sp.csr_array((values, indices.astype(np.int64), pointers.astype(np.int64)), shape)


def shard(X: Any, comm: Any) -> Matrix:
    """This process's rows of a matrix whose other rows lie on the other ranks of mpi4py's `comm`.

    A loss takes it as X, with the labels and weights of these rows. All ranks must then make the
    same calls.
    """
    return Matrix.spread(X, Ranks(comm))
