"""The data matrix X. Every pass over the data goes through its methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.data import batches, passes
from isqa.linalg.data.copies import fill_scaled, restricted, transposed
from isqa.linalg.data.gram import Known, dense_strip, gram, strip
from isqa.linalg.data.losses import PlainLoss
from isqa.linalg.data.rows import Rows, Stored, stored_of
from isqa.linalg.data.storage import checked_rows, frozen, index_type
from isqa.linalg.data.tally import tally
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.ranks import Ranks
from isqa.runtime.space import LOCAL, Space
from isqa.runtime.threads import even_bounds, in_parallel, parts_for, thread_bounds

# The fused pass reads this many entries for Xx before it rereads them for X′ℓ′. They must fit in the L2
# cache.
_BATCH_ENTRIES = 16_384
# A sparse batch has at least this many entries for each column. On wide data, x and X′ℓ′ evict each other
# from the cache, so the pass should seldom switch between them.
_BATCH_WIDTHS = 32
# If there are few columns, rows are summed in fixed blocks, and the blocks pairwise. The rounding is then
# the same on any number of threads, and on 2, 4, 8… ranks. That matters because SpaRSA amplifies rounding
# errors by 10¹¹.
_FIXED_BLOCKS, _LEAST_ENTRIES_PER_SUM = 64, 25
# This many dense entries are read in the time of one sparse entry.
_DENSE_SPEED = 4
# Above this density, a Gram matrix is formed faster by dense BLAS.
_DENSE_ABOVE = 0.25
# The density of each column is estimated from a sample of about this many entries.
_SAMPLED_ENTRIES = 50_000


class Matrix:
    """A sparse or dense matrix X. With `ones`, it has an implicit last column of ones.

    Its rows may be distributed over the processes of `space`. Then `shape`, `entries` and every vector
    with an entry for each row refer to this process's rows, while sums over rows cover all processes. In
    the methods, W is diag(weights).
    """

    def __init__(
        self,
        rows: Rows,
        height: int,
        width: int,
        *,
        ones: bool = False,
        space: Space = LOCAL,
        squares: float = np.inf,
    ) -> None:
        self.rows, self.ones, self.space = rows, ones, space
        self._stored = stored = stored_of(rows)
        self.shape = (height, width + ones)
        self.sparse = isinstance(stored, tuple)
        self.entries = int(stored[0][-1] - stored[0][0] if self.sparse else height * width)
        self._first_row, self.all_rows = space.place(height)
        self.all_entries = int(space.total(self.entries))
        self._width, self._squares = width, squares
        self._divisions: dict[int, tuple[Indices, list[int]]] = {}

    @classmethod
    def of(cls, X: Any, *, ones: bool = False) -> Matrix:
        """Validate a user's matrix and wrap it. The user's matrix is never modified."""
        if isinstance(X, Matrix):
            return cls(X.rows, X.shape[0], X._width, ones=ones, space=X.space, squares=X._squares)
        rows, shape, squares = checked_rows(X)
        return cls(rows, *shape, ones=ones, squares=squares)

    @classmethod
    def spread(cls, X: Any, space: Space) -> Matrix:
        """Build a distributed matrix from each process's rows `X`.

        A process may have no rows, and a sparse part may lack trailing columns.
        """
        if space.largest(sp.issparse(X)) and not sp.issparse(X):
            X = sp.csr_array(X)
        rows, (height, width), squares = checked_rows(X, may_be_empty=True)
        widest = int(space.largest(width))
        if width != widest and not isinstance(rows, tuple):
            raise ValueError(f"X has {width} columns on rank {space.rank}, but {widest} on another")
        if isinstance(rows, tuple):
            rows = rows[0], frozen(rows[1].astype(index_type(widest), copy=False)), rows[2]
        matrix = cls(rows, height, widest, space=space, squares=space.total(squares))
        if not (matrix.all_rows and widest):
            raise ValueError(f"X has no {'columns' if matrix.all_rows else 'rows'} on any rank")
        return matrix

    def centred(self, shifts: Vector) -> Matrix:
        """Return X with shifts[j] subtracted from each stored entry of column j. The data is not copied."""
        if self._stored is not self.rows and self.rows[1].ndim == 2:
            before, factors = self.rows[1].T
            shifts = np.column_stack([before + shifts / np.where(factors, factors, 1), factors])
        elif self._stored is not self.rows:
            shifts = self.rows[1] + shifts
        rows = self._stored, frozen(shifts)
        return Matrix(rows, self.shape[0], self._width, ones=self.ones, space=self.space)

    def scaled(self, factors: Vector) -> Matrix:
        """Return X with column j multiplied by factors[j]. The data is not copied."""
        shifts = np.zeros(self._width) if self._stored is self.rows else self.rows[1]
        if shifts.ndim == 2:
            shifts, factors = shifts[:, 0], shifts[:, 1] * factors
        rows = self._stored, frozen(np.column_stack([shifts, factors]))
        return Matrix(rows, self.shape[0], self._width, ones=self.ones, space=self.space)

    def deviations(self, weights: Vector) -> Vector:
        """Return each column's standard deviation under `weights` that sum to 1, or 0 if it is constant."""
        means, noise = self.transposed_times(weights), EPSILON * math.sqrt(self.all_rows)
        absent = 1 - self.column_counts(
            weights
        )  # This is the weight of each column's implicit zeros.
        squares = self.centred(means[: self._width]).column_squares(weights) + means**2 * absent * (
            absent > 4 * noise
        )
        return np.where(squares > (4 * noise * means) ** 2, np.sqrt(squares), 0)

    def sample(self, rows: Indices) -> Any:
        """Gather each process's `rows` into one array or CSR matrix, without shifts or factors."""
        if isinstance(self._stored, tuple):
            pointers, indices, values = self._stored
            starts, stops = pointers[rows].astype(np.intp), pointers[rows + 1].astype(np.intp)
            at = np.concatenate([np.empty(0, np.intp), *map(np.arange, starts, stops)])
            edges = np.append(0, np.cumsum(stops - starts))
            own = edges, indices[at], None if values is None else values[at]
            return sp.vstack(self.space.each(_as_array(own, (rows.size, self._width))), "csr")
        parts = self.space.each(self._stored[rows])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def __matmul__(self, x: Vector) -> Vector:
        out, offset = np.empty(self.shape[0]), self._offset(x)
        if not x[: self._width].any():
            return np.full(self.shape[0], offset)
        self._each_range(lambda a, b: passes.multiply(self.rows, a, b, x, offset, out))
        return out

    def transposed_times(self, u: Vector) -> Vector:
        """Return X′u."""
        return self._summed(passes.add_rows, u)

    def times_each(self, columns: Array) -> Array:
        """Return (X·columns)′, which has a row for each of the `columns`."""
        tally.entries += self.entries
        products = batches.times_each(
            self.rows, self.shape[0], self.entries, columns[: self._width]
        )
        if self.ones:
            products += columns[-1, :, None]
        return products

    def transposed_times_each(self, rows: Array) -> Array:
        """Return X′·rows′, which has a column for each of the `rows`."""
        tally.entries += self.entries
        sums = batches.transposed_times_each(self.rows, self._width, self.entries, rows)
        return self.space.sum(np.vstack([sums, rows.sum(axis=1)]) if self.ones else sums)

    @property
    def norm_bound(self) -> float:
        """An upper bound on the Frobenius norm, possibly ∞, that needs no pass over the data."""
        return math.sqrt(self._squares + self.ones * self.all_rows)

    def column_counts(self, weights: Vector) -> Vector:
        """Return for each column the sum of `weights` over the rows in which it stores an entry."""
        if not isinstance(self._stored, tuple):
            return np.full(self.shape[1], self.space.total(weights.sum()))
        pattern = Matrix((*self._stored[:2], None), self.shape[0], self._width, ones=self.ones)
        return self.space.sum(pattern.column_squares(weights))

    def digest(self) -> int:
        """Return a 64-bit hash of this process's nonzero entries, independent of the storage format."""
        bounds = thread_bounds(self.shape[0], self.entries)
        parts = in_parallel(lambda a, b: passes.hash_entries(self._stored, a, b), bounds)
        return sum(map(int, parts)) % 2**64

    def normal_product(self, weights: Vector, v: Vector) -> Vector:
        """Return X′WXv, in one pass over the rows of nonzero weight."""
        return self._summed(passes.add_normal_product, weights, v, self._offset(v))

    def column_squares(self, weights: Vector) -> Vector:
        """Return diag(X′WX)."""
        return self._summed(passes.add_squares, weights)

    def column_moments(self, weights: Vector) -> tuple[Vector, Vector]:
        """Return X′w and diag(X′WX), in one pass."""
        both = self._own_sum(passes.add_moments, weights, dtype=complex)[0]
        return self.space.sum(both.real.copy()), self.space.sum(both.imag.copy())

    def row_squares(self, weights: Vector) -> Vector:
        """Return diag(XWX′). Here `weights` has an entry for each column."""
        out = np.empty(self.shape[0])
        self._each_range(lambda a, b: passes.row_squares(self.rows, a, b, weights, out))
        return out + self._offset(weights)

    def loss_and_gradient(self, x: Vector, loss: PlainLoss) -> tuple[float, Array, Vector]:
        """Return the loss at z = Xx, an array with the rows z, ℓ′ and ℓ″, and X′ℓ′, in one pass.

        X′ℓ′ covers only this process's rows, so that a rejected step communicates no vector.
        """
        out, offset, plain = np.empty((3, self.shape[0])), self._offset(x), tuple(loss)
        row_length = self.all_entries / max(self.all_rows, 1) + 1
        entries = max(_BATCH_ENTRIES, _BATCH_WIDTHS * self._width * self.sparse)
        batch = 8 * max(int(entries / row_length / 8), 1)
        gradient, values = self._own_sum(passes.loss_and_gradient, batch, x, offset, plain, out)
        return self.space.total(sum(values)), out, gradient

    def gram(
        self,
        weights: Vector,
        columns: Indices,
        known: Known | None = None,
        in_float32: bool = False,
    ) -> Array:
        """Return X′WX on the increasing `columns`.

        `known` is a submatrix that is already computed, on a subset of them. `in_float32` lets dense
        products be formed in float32.
        """
        if known is not None and known[0].size == columns.size:
            return known[1]
        return gram(
            lambda order, skip: self.strip(weights, order, skip, in_float32), columns, known
        )

    def strip(
        self, weights: Vector, columns: Indices, skip: int = 0, in_float32: bool = False
    ) -> Array:
        """Return (X′WX)[columns[skip:], columns]. `columns` must increase if `skip` is 0."""
        if columns.size == 0 or (columns.size == 1 and columns[0] == self._width):
            return np.full((columns.size - skip, columns.size), self.space.total(weights.sum()))
        used = np.flatnonzero(weights)
        self._count_rows(used.size)
        return self.space.sum(
            strip(self.rows, self._width, weights, used, columns, skip, in_float32)
        )

    def restricted(self, columns: Indices) -> Matrix:
        """Return a copy of the increasing `columns`. An implicit column of ones is kept."""
        tally.entries += self.entries
        stored, squares = restricted(self._stored, self._width, columns), self._squares
        rows: Rows = (
            stored if self._stored is self.rows else (stored, frozen(self.rows[1][columns]))
        )
        if self._stored is not self.rows and self.rows[1].ndim == 2:
            rows = _materialised(stored, self.rows[1][columns])
        size = self.shape[0], columns.size
        return Matrix(rows, *size, ones=self.ones, space=self.space, squares=squares)

    def transposed(self, rows: Indices, columns: Indices, in_float32: bool = False) -> Matrix:
        """Return a copy of X[rows, columns]′, for increasing `columns`. Every process gets all of it."""
        stored = columns[columns < self._width]
        self._count_rows(rows.size)
        copy = transposed(
            self.rows, self._width, rows, stored, stored.size < columns.size, in_float32
        )
        if self.space is LOCAL:
            return Matrix(copy, columns.size, rows.size)
        parts = self.space.each(_as_array(copy, (columns.size, rows.size)))
        return Matrix.of(sp.hstack(parts) if self.sparse else np.hstack(parts))

    def scaled_rows(self, weights: Vector, chosen: Indices, lengths: Vector) -> Array:
        """Return the `chosen` rows of √W X diag(lengths)⁻¹ in float32, for a dense X."""
        out = np.empty((chosen.size, lengths.size), np.float32)
        fill_scaled(self.rows, weights, chosen, 1 / lengths, out)
        return out

    def row_range(self, start: int, stop: int) -> Matrix:
        """Return a view of this process's X[start:stop], as a local matrix."""
        stored = self._stored
        part: Stored = (
            (stored[0][start : stop + 1], *stored[1:])
            if isinstance(stored, tuple)
            else stored[start:stop]
        )
        rows: Rows = part if stored is self.rows else (part, self.rows[1])
        return Matrix(rows, int(stop - start), self._width, ones=self.ones)

    @cached_property
    def column_densities(self) -> Vector:
        """The estimated density of each column: the fraction of rows in which it stores an entry."""
        if not self.sparse:
            return np.ones(self.shape[1])
        stride = max(1, self.entries // _SAMPLED_ENTRIES) | 1
        counts = np.bincount(self._stored[1][::stride].astype(np.intp), minlength=self.shape[1])
        shares = self.space.sum((counts + 0.1 * (stride > 1)) * stride) / self.all_rows
        shares[self._width :] = 1
        return shares

    @cached_property
    def row_lengths(self) -> Indices:
        """The number of entries that each row stores."""
        if isinstance(self._stored, tuple):
            return np.diff(self._stored[0]).astype(np.intp)
        return np.full(self.shape[0], self._width)

    def scaled_gram(
        self,
        weights: Vector,
        columns: Indices,
        scales: Array,
        which: Indices,
        skip: int,
        in_float32: bool,
    ) -> Array:
        """Return (Z′WZ)[skip:], where Z[:, j] = X[:, columns[j]]·scales[which[j]]. Columns may repeat."""
        every, order = np.arange(self.shape[0]), np.arange(columns.size)
        if not self.sparse:
            self._count_rows(every.size)
            scaled = np.ascontiguousarray(scales.T), which
            return dense_strip(self.rows, weights, every, columns, skip, in_float32, scaled)
        distinct, picks = np.unique(columns, return_inverse=True)
        copy = self.transposed(every, distinct)
        rows = _as_array(copy._stored, copy.shape)[picks]
        rows.data = rows.data * scales[np.repeat(which, np.diff(rows.indptr)), rows.indices]
        full = rows.nnz > _DENSE_ABOVE * math.prod(rows.shape)
        return Matrix.of(rows.T.toarray() if full else rows.T).strip(
            weights, order, skip, in_float32
        )

    def _offset(self, x: Vector) -> float:
        """Return what the column of ones adds to each entry of Xx."""
        if x.shape != (self.shape[1],):
            raise ValueError(f"expected {self.shape[1]} entries, one a column, not {x.shape}")
        return float(x[-1]) if self.ones else 0.0

    def _summed(self, add: Callable[..., None], factors: Vector, *arguments: Any) -> Vector:
        """Run the kernel `add` with one of the `factors` for each row, and sum over all processes."""
        if factors.shape != (self.shape[0],):
            raise ValueError(f"expected {self.shape[0]} entries, one a row, not {factors.shape}")
        return self.space.sum(self._own_sum(add, factors, *arguments)[0])

    def _own_sum(
        self, add: Callable[..., Any], *arguments: Any, dtype: type = float
    ) -> tuple[Array, list[Any]]:
        """Run the kernel `add` on this process's rows. Return the sum, and each thread's return value."""
        edges, shares = self._begin_pass()
        sums: Array = np.empty((len(edges) - 1, self._width + 1), dtype)

        def task(start: int, stop: int) -> Any:
            sums[start:stop] = 0  # A fresh page of np.zeros faults twice if it is read first.
            return add(self.rows, edges[start:], sums[start:stop], *arguments)

        returned = in_parallel(task, shares)
        passes.add_pairwise(sums.view(float))
        return sums[0, : self.shape[1]].copy(), returned

    def _count_rows(self, rows: float) -> None:
        tally.entries += self.entries * rows / max(self.shape[0], 1)

    def _each_range(self, task: Callable[[int, int], None]) -> None:
        edges, shares = self._begin_pass()
        in_parallel(task, edges[shares].tolist())

    def _begin_pass(self) -> tuple[Indices, list[int]]:
        """Count a pass. Return the edges of the row blocks, and the bounds of each thread's blocks."""
        tally.entries += self.entries
        threads = parts_for(self.entries / (1 if self.sparse else _DENSE_SPEED) + 4 * self.shape[0])
        if threads not in self._divisions:
            self._divisions[threads] = self._divided(threads)
        return self._divisions[threads]

    def _divided(self, threads: int) -> tuple[Indices, list[int]]:
        """Split the rows into blocks, so that each thread gets about the same number of entries."""
        edges = np.array(even_bounds(self.shape[0], threads))
        if self.sparse:
            entries = np.array(even_bounds(self.entries, threads)[1:-1], np.uint64)
            edges[1:-1] = np.searchsorted(self._stored[0], self._stored[0][0] + entries)
        too_wide = self.all_entries < _FIXED_BLOCKS * _LEAST_ENTRIES_PER_SUM * self._width
        if too_wide or threads * self.space.size > _FIXED_BLOCKS:
            return edges, list(range(threads + 1))
        fixed = np.array(even_bounds(self.all_rows, _FIXED_BLOCKS))
        fixed = np.clip(fixed - self._first_row, 0, self.shape[0])
        # Every block has a thread, even an empty one, since that thread clears its sum.
        return fixed, [*(int(np.abs(fixed - edge).argmin()) for edge in edges[:-1]), _FIXED_BLOCKS]


def _materialised(rows: Stored, changes: Array) -> Stored:
    """Return a copy of `rows` with each column's shift and factor applied to its entries."""
    shifts, factors = changes.T
    if not isinstance(rows, tuple):
        return frozen((rows - shifts) * factors)
    pointers, indices, values = rows
    values = (1 if values is None else values) - shifts[indices]
    return pointers, indices, frozen(values * factors[indices])


def _as_array(rows: Stored, shape: tuple[int, int]) -> Any:
    """Return `rows` as a NumPy array or a SciPy CSR array."""
    if not isinstance(rows, tuple):
        return rows
    pointers, indices, values = rows
    values = np.ones(indices.size) if values is None else values
    return sp.csr_array((values, indices.astype(np.int64), pointers.astype(np.int64)), shape)


def shard(X: Any, comm: Any) -> Matrix:
    """Build a data matrix from this process's rows `X` and those on the other ranks of mpi4py's `comm`.

    Pass it to a loss as X, with the labels and weights of this process's rows. All ranks must then make
    the same calls.
    """
    return Matrix.spread(X, Ranks(comm))
