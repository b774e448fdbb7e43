"""The matrix H of the K subproblems, as Gram matrices or as columns, whichever takes fewer operations.

Either is X′BX on the working set, where B is the Hessian of the loss in the predictions at some point.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from isqa.engine.columns import batches
from isqa.engine.grams import Grams
from isqa.engine.screening import Screening
from isqa.engine.settings import COSTS
from isqa.linalg.data.rows import Stored, column, span, value
from isqa.linalg.descent.forms import ClassResidual, Gram, Residual
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import like, load, maximum, store

# No curvature is below this share of the mean, since subnormal numbers in float32 are slow.
_FLOOR = 1e-12
_USES = 4  # A Gram matrix is expected to serve so many subproblems.


class Batch(NamedTuple):
    """H as the kernel takes it, for some `problems` that it solves together.

    For each coordinate, `sums` has H's entry with its intercept, and `squares` has its diagonal entry.
    """

    problems: slice
    core: Any
    state: Array
    sums: Array
    squares: Array


class Hessians:
    """Chooses the form of H, and decides when to renew it.

    `points[k]` is where problem k's B is taken, and `totals[k]` has the trace of B for each output.
    """

    def __init__(self, f: DataTerm, factors: Array, screening: Screening) -> None:
        self._f, self._count, self._screening = f, len(factors), screening
        self._grams = Grams(f, factors, screening)
        self.sweeps = 10.0  # A running mean of the sweeps that a subproblem takes.
        self._waste = 0.0

    @property
    def is_formed(self) -> bool:
        return bool(self._grams.matrices)

    @property
    def is_rounded(self) -> bool:
        return not self.is_formed or self._grams.matrices[0].dtype == np.float32

    @property
    def has_intercepts_apart(self) -> bool:
        """Whether the intercepts can be eliminated, which centres the columns.

        Cox's B is 0 along a constant. Centring gives that to the diagonal which stands in for it.
        """
        if self._f.couples_rows:
            return not self.is_formed
        return bool(self._f.intercepts) and not self._f.couples_outputs

    def distrust(self) -> None:
        """Have the Gram matrices renewed at any cost, since a step had to be shortened."""
        self._waste = 0.0 if self._f.quadratic else np.inf

    def update(self, centres: list[DataPoint], wasted: float, density: float) -> None:
        """Take the cheaper form. Gram matrices are kept until failed iterations cost as much as new ones.

        `wasted` is the share of an iteration that has just been lost. `density` is the share of the working
        set that is nonzero. Then `sweep` is the time in nanoseconds of one sweep over all problems.
        """
        f, screening, grams, count = self._f, self._screening, self._grams, self._count
        size, entries = screening.coordinates.size, screening.entries
        passes = (
            f.data.entries * (COSTS.scattered if f.data.sparse else COSTS.vector) * (3 + count / 3)
        )
        iteration = passes + count * (COSTS.call + screening.rows * screening.width * COSTS.row)
        per_entry = (
            len(batches(count)) * COSTS.scattered if f.data.sparse else 2 * count * COSTS.vector
        )
        by_columns = 2 * density * entries * per_entry + count * screening.rows * COSTS.vector
        by_grams = density * count * size * (grams.size * COSTS.vector + COSTS.row)
        # On columns Cox's B is only a diagonal, which costs about three more iterations.
        saving = (
            self.sweeps * (by_columns - by_grams)
            + 3 * entries * per_entry
            + 3 * iteration * f.couples_rows
        )
        self._waste += wasted * iteration * (not f.quadratic)
        forming = grams.cost(entries)
        is_kept = self.is_formed and size == grams.slots.size and self._waste < forming
        if not saving > (0 if is_kept else forming / _USES):
            grams.matrices, self.points, self._rounded = (
                [],
                list(centres),
                screening.columns.rounded(),
            )
        elif not is_kept:
            grams.form(centres)
            self.points, self._waste = grams.points, 0.0
        if not (is_kept and self.is_formed):
            self.totals = np.array([np.atleast_2d(p.curvatures).sum(axis=1) for p in self.points])
        self.sweep = by_grams if self.is_formed else by_columns

    def ranges(self, problems: Indices) -> list[slice]:
        """The ranges of these `problems` that are solved together. Lanes pay only on sparse columns."""
        together = self._f.data.sparse and not self.is_formed and self._count > 1
        return (
            batches(problems.size) if together else [slice(k, k + 1) for k in range(problems.size)]
        )

    def batch(self, problems: Indices, at: slice) -> Batch:
        """H for the range `at` of these `problems`, in float32 unless it is a small Gram matrix."""
        screening = self._screening
        if self.is_formed:
            matrix, slots = self._grams.matrices[k := problems[at.start]], self._grams.slots
            outputs, length = screening.outputs * (not self._f.couples_outputs), matrix.shape[1]
            state = lanes.zeros((length * (outputs.max() + 1),), matrix.dtype)
            core: Any = Gram(matrix, slots, outputs * length, multiple := self._grams.multiples[k])
            return Batch(
                at,
                core,
                state,
                multiple * matrix[slots[0], slots].astype(float),
                multiple * matrix[slots, slots].astype(float),
            )
        points, rows = [self.points[k] for k in problems[at]], screening.columns.height
        in_lanes = self._f.data.sparse and self._count > 1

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
        return Batch(at, core, state, sums, squares)


@kernel
def _round(curvatures: Array, out: Array) -> None:
    """Copy the `curvatures` into the float32 array `out`, with a floor."""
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
    """For each column x and the row curvatures b, write Σ bx into `sums` and Σ bx² into `squares`."""
    for a in range(picks.size):
        (first, last), own = span(stored, picks[a]), curvatures[starts[a] :]
        total = square = like(own, 0.0)
        for at in range(first, last):
            entry = like(own, value(stored, picks[a], at))
            total += entry * load(own, column(stored, at))
            square += entry * load(own, column(stored, at)) * entry
        store(sums, a, total)
        store(squares, a, square)
