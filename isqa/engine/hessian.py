"""The matrix H of the K subproblems, as Gram matrices or as columns, whichever takes fewer operations.

Either is X′BX on the working set, where B is the Hessian of the loss in the predictions at some point.
"""

import copy
from typing import Any, NamedTuple, cast

import numpy as np

from isqa._types import Array, Indices
from isqa.engine.columns import batches
from isqa.engine.screening import Screening
from isqa.engine.settings import COSTS, tuning
from isqa.linalg.data.rows import Stored, column, span, value
from isqa.linalg.descent.forms import ClassResidual, Gram, Residual
from isqa.linalg.operators.hessians import Normal
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime import lanes
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import like, load, maximum, store
from isqa.runtime.threads import each_in_parallel

_CACHED = 2**20  # Entries of all Gram matrices. With more, they are held in float32.
_FLOOR = 1e-12  # Of the mean curvature. Smaller ones would be slow subnormal numbers in float32.
_ROWS_TO_SHARE = 20  # For each column.
_USES = 6  # Values of λ that a Gram matrix is expected to serve.


class Part(NamedTuple):
    """What the kernel needs of H, for some `problems` that it solves together.

    `sums` and `squares` have, for each coordinate, H's entry with its intercept and on the diagonal.
    """

    problems: slice
    core: Any
    state: Array
    sums: Array
    squares: Array


class Hessians:
    """`points[k]` is where problem k's B is taken. `factors[k]` multiply f's row weights in it."""

    def __init__(self, f: DataTerm, factors: Array, screening: Screening) -> None:
        self._f, self._factors, self._screening = f, factors, screening
        self.points: list[DataPoint] = []
        self.sweeps = 10.0  # That a subproblem has lately taken.
        self._grams: list[Array] = []
        self._size, self._waste = 0, 0.0
        lengths = f.data.row_lengths + 1.0
        self._unevenness = float(np.mean(lengths**2) / lengths.mean() ** 2)
        self._folds = None if f.couples_rows else _folds_of(factors)

    @property
    def is_formed(self) -> bool:
        return bool(self._grams)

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
            self._rounded = self._screening.columns.rounded()
        elif not is_kept:
            self._grams, self._size, self._waste = [], size, 0.0
            self._multiples = np.ones(len(centres))
            self._form(centres)
        if not is_kept or not self._grams:
            self.totals = np.array([np.atleast_2d(p.curvatures).sum(axis=1) for p in self.points])

    def _costs(self, density: float) -> tuple[float, float, float]:
        """Nanoseconds to form the Gram matrices, for an iteration, and that they save in a subproblem."""
        screening, data, count = self._screening, self._f.data, len(self._factors)
        size, rows, lengths = self._order(), data.shape[0], screening.columns.lengths()
        entries, copies = float(lengths[screening.slots].sum()), 1 if self._shares_one() else count
        if 4 * copies * size**2 > max(
            tuning().memory_share * 8 * data.entries, tuning().memory_floor
        ):
            return 0.0, 0.0, 0.0
        length = (entries if self._f.couples_outputs else float(lengths.sum())) / rows
        pairs = (
            length**2 * self._unevenness * COSTS.sparse_pair + data.entries / rows * COSTS.scattered
        )
        pairs = pairs if data.sparse else size**2 * COSTS.dense_pair + size
        if self._f.couples_rows:
            pairs = 3 * pairs + size * COSTS.row
        forming = rows * pairs * (1 if self._folds else copies) + copies * (
            COSTS.call + 5 * size**2
        )
        passes = data.entries * (COSTS.scattered if data.sparse else COSTS.vector) * (3 + count / 3)
        iteration = passes + count * (COSTS.call + rows * screening.width * COSTS.row)
        per_entry = len(batches(count)) * COSTS.scattered if data.sparse else count * COSTS.vector
        by_columns = (
            2 * self.sweeps * density + 3
        ) * entries * per_entry + count * rows * self.sweeps * COSTS.vector
        by_gram = (
            self.sweeps
            * density
            * count
            * screening.coordinates.size
            * (size * COSTS.vector + COSTS.row)
        )
        return forming, iteration, by_columns - by_gram + iteration * self._f.couples_rows

    def _shares_one(self) -> bool:
        """Cox's B cannot be summed by blocks of rows. With many rows, one matrix is near all the others."""
        return self._f.couples_rows and _ROWS_TO_SHARE * self._order() < self._f.data.shape[0]

    def _order(self) -> int:
        """Of a Gram matrix. Responses do not interact, so they share one."""
        return int(self._places().max() + 1)

    def _places(self) -> Indices:
        """Each coordinate's row in a Gram matrix."""
        screening = self._screening
        own = screening.coordinates if self._f.couples_outputs else screening.in_data
        is_used = np.bincount(own) > 0
        return np.asarray((np.cumsum(is_used) - 1)[own])

    def _form(self, centres: list[DataPoint]) -> None:
        self.points, self._slots, size, count = (
            list(centres),
            self._places(),
            self._order(),
            len(centres),
        )
        kind, rows = np.float64, self._f.data.shape[0]
        if max(count, rows / 256) * size**2 > _CACHED:
            kind = np.float32
        if self._shares_one():
            totals = [float(point.curvatures.sum()) for point in centres]
            whole = int(np.count_nonzero(self._factors, axis=1).argmax())
            self._grams = [self._gram(centres[whole], kind)] * count
            self._multiples = np.divide(totals, totals[whole])
        elif not self._folds or rows * size**2 * COSTS.dense_pair < COSTS.call:
            self._grams = [self._gram(point, kind) for point in centres]
        else:
            # With the curvatures of the fit to all rows, each block of rows is read once for all folds.
            blocks, shares, whole = self._folds
            common = centres[whole].predictions
            self.points = [point.term.predicted(common) for point in centres]
            terms = [self._f.reweighted(1.0 * (blocks == b)) for b in range(shares.shape[1])]
            grams = lanes.empty((count + len(terms), size, lanes.padded(size)), kind)

            def form(b: int) -> None:
                grams[count + b] = self._gram(terms[b].predicted(common), kind)

            each_in_parallel(form, len(terms), rows * size)
            flat = grams.reshape(len(grams), -1)
            np.matmul(shares.astype(kind), flat[count:], out=flat[:count])
            self._grams = list(grams[:count])

    def _gram(self, point: DataPoint, kind: Any) -> Array:
        screening, point = self._screening, copy.copy(point)
        point.term = copy.copy(point.term)
        point.term.data = data = screening.columns.centred
        in_data, places = screening.in_data, np.empty(size := self._order(), np.intp)
        places[self._slots] = screening.coordinates if self._f.couples_outputs else in_data
        scales = np.empty(size)
        scales[self._slots] = 1 / screening.columns.scales[in_data]
        core: Any = Normal(data, np.atleast_2d(point.curvatures)[0], np.arange(data.shape[1]))
        if self._f.couples_outputs or self._f.couples_rows:
            core = point.hessian().core
        out = lanes.zeros((size, lanes.padded(size)), kind)
        np.multiply(
            core.strip(places, 0, kind == np.float32) * scales, scales[:, None], out[:, :size]
        )
        return out

    def parts(self, problems: Indices) -> list[slice]:
        """The ranges of these `problems` that are solved together. Lanes pay only on sparse columns."""
        together = self._f.data.sparse and not self._grams and len(self._factors) > 1
        return (
            batches(problems.size) if together else [slice(k, k + 1) for k in range(problems.size)]
        )

    def part(self, problems: Indices, at: slice) -> Part:
        screening = self._screening
        if self._grams:
            matrix, slots = self._grams[k := problems[at.start]], self._slots
            outputs, length = screening.outputs * (not self._f.couples_outputs), matrix.shape[1]
            state = lanes.zeros((length * (outputs.max() + 1),), matrix.dtype)
            core: Any = Gram(matrix, slots, outputs * length, multiple := self._multiples[k])
            return Part(
                at,
                core,
                state,
                multiple * matrix[slots[0], slots].astype(float),
                multiple * matrix[slots, slots].astype(float),
            )
        points, rows = [self.points[k] for k in problems[at]], screening.columns.height
        in_lanes = self._f.data.sparse and len(self._factors) > 1

        def rounded(arrays: list[Array]) -> Array:
            out = lanes.zeros((len(arrays), screening.width, rows), np.float32)
            for own, each in zip(out, arrays, strict=True):
                _round(np.ascontiguousarray(each).reshape(screening.width, -1), own)
            flat = out.reshape(len(out), -1)
            return lanes.interleaved(flat, np.float32) if in_lanes else flat[0]

        stored, picks = self._rounded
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
        state = lanes.zeros((size, *curvatures.shape[1:]), np.float32)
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
def _round(curvatures: Array, out: Array) -> None:
    total = 0.0
    for c in range(len(curvatures)):
        for i in range(curvatures.shape[1]):
            total += curvatures[c, i]
    floor = _FLOOR * total / curvatures.size
    for c in range(len(curvatures)):
        for i in range(curvatures.shape[1]):
            out[c, i] = maximum(curvatures[c, i], floor)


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
