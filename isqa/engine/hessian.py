"""The matrix H of the K subproblems, as Gram matrices or as columns, whichever takes fewer operations.

Either is X′BX on the working set, where B is the Hessian of the loss in the predictions at some point.
"""

import copy
from typing import Any, NamedTuple, cast

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.engine.columns import batches, column_dot
from isqa.engine.screening import Screening
from isqa.engine.settings import COSTS, tuning
from isqa.linalg.data.rows import Stored, column, span, value
from isqa.linalg.operators.hessians import Normal
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime import lanes
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import like, load, store

_CACHED = 2**20  # Entries of all Gram matrices. With more, they are held in float32.
_FLOOR = 1e-12  # Of the mean curvature. Smaller ones would be slow subnormal numbers in float32.
_USES = 10  # Values of λ that a Gram matrix is expected to serve.


class Part(NamedTuple):
    """What the kernel needs of H, for some `problems` that it solves together.

    `sums` and `squares` have, for each coordinate, H's entry with its intercept and on the diagonal.
    """

    problems: slice
    core: Any
    state: Array
    sums: Array
    squares: Array


class Gram(NamedTuple):
    """Coordinate a has the row `slots[a]` of the matrix. Its output's state begins at `starts[a]`."""

    matrix: Array
    slots: Indices
    starts: Indices

    def slope(self, j: int, state: Vector) -> Any:
        return state[self.starts[j] + self.slots[j]]

    def move(self, j: int, step: float, state: Vector) -> None:
        row, own = self.matrix[self.slots[j]], state[self.starts[j] :]
        for k in range(row.size):
            own[k] += step * row[k]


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
        (first, last), factor = span(self.copy, self.picks[j]), like(state, step)
        for at in range(first, last):
            i, entry = column(self.copy, at), like(state, value(self.copy, self.picks[j], at))
            store(own, i, load(own, i) + entry * factor * load(curvatures, i))


class ClassResidual(NamedTuple):
    """A row's B is w(diag(p) − pp′). The state is Xd for each class, and then its mean under p."""

    copy: Stored
    picks: Indices
    starts: Indices
    shares: Array
    weighted: Array

    def slope(self, j: int, state: Array) -> Any:
        own, mean = state[self.starts[j] :], state[len(self.shares) :]
        (first, last), total = span(self.copy, self.picks[j]), like(state, 0.0)
        weighted = self.weighted[self.starts[j] :]
        for at in range(first, last):
            i, entry = column(self.copy, at), like(state, value(self.copy, self.picks[j], at))
            total += entry * load(weighted, i) * (load(own, i) - load(mean, i))
        return total

    def move(self, j: int, step: Any, state: Array) -> None:
        own, mean = state[self.starts[j] :], state[len(self.shares) :]
        (first, last), shares = span(self.copy, self.picks[j]), self.shares[self.starts[j] :]
        for at in range(first, last):
            i = column(self.copy, at)
            moved = like(state, step) * like(state, value(self.copy, self.picks[j], at))
            store(own, i, load(own, i) + moved)
            store(mean, i, load(mean, i) + moved * load(shares, i))


class Hessians:
    """`points[k]` is where problem k's B is taken. `factors[k]` multiply f's row weights in it."""

    def __init__(self, f: DataTerm, factors: Array, screening: Screening) -> None:
        self._f, self._factors, self._screening = f, factors, screening
        self.points: list[DataPoint] = []
        self.sweeps = 10.0  # That a subproblem has lately taken.
        self._grams: list[Array] = []
        self._size, self._waste = 0, 0.0
        self._folds = None if f.couples_rows else _folds_of(factors)

    @property
    def is_rounded(self) -> bool:
        return not self._grams or self._grams[0].dtype == np.float32

    @property
    def has_intercepts_apart(self) -> bool:
        """Whether the intercepts can be eliminated, which centres the columns.

        Cox's B is 0 along a constant. Centring gives that to the diagonal which stands in for it.
        """
        if self._f.couples_rows:
            return not self._grams
        return bool(self._f.intercepts) and not self._f.couples_outputs

    @property
    def entries(self) -> float:
        """The multiplications of a sweep over one part."""
        screening = self._screening
        if self._grams:
            return screening.coordinates.size * len(self._grams[0]) / 4
        return float(screening.columns.lengths()[screening.slots].sum()) / (
            1 if self._f.data.sparse else 4
        )

    def distrust(self) -> None:
        """After a step that had to be shortened, a Gram matrix is renewed at any cost."""
        self._waste = 0.0 if self._f.quadratic else np.inf

    def update(self, centres: list[DataPoint], failed: float, density: float) -> None:
        """A Gram matrix is kept until the iterations that have `failed` cost as much as a new one.

        `failed` is the share of the problems whose last iteration did not prove them. `density` is
        the share of the working set that is nonzero.
        """
        size, (forming, iteration, saving) = self._screening.coordinates.size, self._costs(density)
        self._waste += failed * iteration * (not self._f.quadratic)
        is_kept = bool(self._grams) and size == self._size and self._waste < forming
        if not saving > forming / _USES * (not is_kept):
            self._grams, self.points = [], list(centres)
        elif not is_kept:
            self._grams, self._size, self._waste = [], size, 0.0
            self._form(centres)

    def _costs(self, density: float) -> tuple[float, float, float]:
        """Nanoseconds to form the Gram matrices, for an iteration, and that they save in a subproblem."""
        screening, data, count = self._screening, self._f.data, len(self._factors)
        size, rows, lengths = self._order(), data.shape[0], screening.columns.lengths()
        entries = float(lengths[screening.slots].sum())
        if 4 * count * size**2 > max(
            tuning().memory_share * 8 * data.entries, tuning().memory_floor
        ):
            return 0.0, 0.0, 0.0
        length = (entries if self._f.couples_outputs else float(lengths.sum())) / rows
        pairs = length**2 * COSTS.sparse_pair if data.sparse else size**2 * COSTS.dense_pair + size
        if self._f.couples_rows:
            pairs += size * COSTS.row
        forming = rows * pairs * (1 if self._folds else count) + count * (COSTS.call + 5 * size**2)
        passes = data.entries * (COSTS.scattered if data.sparse else COSTS.vector) * (3 + count / 3)
        iteration = passes + count * (COSTS.call + rows * screening.width * COSTS.row)
        per_entry = 2 * (
            len(batches(count)) * COSTS.scattered if data.sparse else count * COSTS.vector
        )
        by_columns = (self.sweeps * density + 2) * entries * per_entry + count * COSTS.call / 2
        by_gram = self.sweeps * density * count * screening.coordinates.size * size * COSTS.vector
        return forming, iteration, by_columns - by_gram

    def _order(self) -> int:
        """Of a Gram matrix. Responses do not interact, so they share one."""
        screening = self._screening
        return (screening.coordinates if self._f.couples_outputs else screening.columns.used).size

    def _form(self, centres: list[DataPoint]) -> None:
        size, count = self._order(), len(centres)
        kind = np.float32 if count * size**2 > _CACHED else np.float64
        rows = self._f.data.shape[0]
        if not self._folds or count * rows * size**2 * COSTS.dense_pair < 10 * COSTS.call * count:
            self.points = list(centres)
            self._grams = [self._gram(point, kind) for point in centres]
            return
        # With the curvatures of the fit to all rows, each block of rows is read once for all folds.
        blocks, shares, whole = self._folds
        common = centres[whole].predictions
        self.points = [point.term.predicted(common) for point in centres]
        terms = (self._f.reweighted(1.0 * (blocks == b)) for b in range(shares.shape[1]))
        parts = np.array([self._gram(term.predicted(common), kind).ravel() for term in terms])
        self._grams = list((shares.astype(kind) @ parts).reshape(count, size, size))

    def _gram(self, point: DataPoint, kind: Any) -> Array:
        columns, point = self._screening.columns, copy.copy(point)
        point.term = copy.copy(point.term)
        point.term.data, places = columns.data, columns.used
        core: Any = point.hessian().core if point.curvatures.ndim == 1 else None
        if self._f.couples_outputs:
            core, places = point.hessian().core, self._screening.coordinates
        core = core or Normal(columns.data, point.term.weights, np.arange(columns.data.shape[1]))
        ranks = places.argsort().argsort()
        matrix = core.strip(np.sort(places), 0, kind == np.float32).take(ranks, 0).take(ranks, 1)
        scales = 1 / columns.scales[self._screening.in_data if self._f.couples_outputs else places]
        matrix *= scales
        return np.asarray(np.multiply(matrix, scales[:, None], np.empty(matrix.shape, kind)))

    def parts(self, problems: Indices) -> list[slice]:
        """The ranges of these `problems` that are solved together. Lanes pay only on sparse columns."""
        together = self._f.data.sparse and not self._grams and len(self._factors) > 1
        return (
            batches(problems.size) if together else [slice(k, k + 1) for k in range(problems.size)]
        )

    def part(self, problems: Indices, at: slice) -> Part:
        screening = self._screening
        if self._grams:
            matrix, size = self._grams[problems[at.start]], screening.coordinates.size
            slots, outputs = screening.slots, screening.outputs
            if self._f.couples_outputs:
                slots, outputs = np.arange(size), np.zeros(size, np.intp)
            state = np.zeros(len(matrix) * (outputs.max() + 1))
            core: Any = Gram(matrix, slots, outputs * len(matrix))
            return Part(at, core, state, matrix[0, slots], matrix.diagonal()[slots])
        points, rows = [self.points[k] for k in problems[at]], self._f.data.shape[0]
        in_lanes = self._f.data.sparse and len(self._factors) > 1

        def rounded(arrays: list[Array]) -> Array:
            arrays = [np.maximum(each, _FLOOR * each.mean()) for each in arrays]
            if in_lanes:
                return lanes.interleaved(arrays, np.float32)
            return arrays[0].astype(np.float32).reshape(-1)

        stored, picks = screening.columns.rounded()
        columns, curvatures = (
            (stored, picks[screening.slots], screening.outputs * rows),
            rounded([point.curvatures for point in points]),
        )
        sums, squares = np.empty((2, screening.coordinates.size, *curvatures.shape[1:]))
        _moments(*columns, curvatures, sums, squares)
        core = Residual(*columns, curvatures)
        if self._f.couples_outputs:
            shares = [cast(Any, point).shares for point in points]
            weighted = [p.term.weights * each for p, each in zip(points, shares, strict=True)]
            core = ClassResidual(*columns, rounded(shares), rounded(weighted))
        size = len(curvatures) + rows * self._f.couples_outputs
        state = lanes.empty((size, *curvatures.shape[1:]), np.float32)
        state[:] = 0
        return Part(at, core, state, sums, squares)


def _folds_of(factors: Array) -> tuple[Indices, Array, int] | None:
    """Blocks of rows that have one factor in each problem, those factors, and a problem on all rows.

    It is None unless there are fewer blocks than twice the problems, as in cross-validation.
    """
    whole = np.flatnonzero((factors > 0).all(axis=1))
    keys = np.einsum("k,ki->i", np.random.default_rng(0).random(len(factors)), factors)
    _, firsts, blocks = np.unique(keys, return_index=True, return_inverse=True)
    shares = factors[:, firsts]
    is_few = len(factors) > 1 and firsts.size < 2 * len(factors)
    return (blocks, shares, whole[0]) if whole.size and is_few else None


@kernel
def _moments(
    stored: Stored, picks: Indices, starts: Indices, curvatures: Array, sums: Array, squares: Array
) -> None:
    for a in range(picks.size):
        (first, last), own = span(stored, picks[a]), curvatures[starts[a] :]
        total = square = like(own, 0.0)
        for at in range(first, last):
            entry = like(own, value(stored, picks[a], at))
            total += entry * load(own, column(stored, at))
            square += entry * load(own, column(stored, at)) * entry
        store(sums, a, total)
        store(squares, a, square)
