"""Coordinate or block descent with momentum, on a quadratic plus ψ.

A sweep visits the blocks in random order. Between sweeps the point is extrapolated as in FISTA, with
the gradient restart of O'Donoghue and Candès (2015). So an ill-conditioned problem takes about the root
of the number of plain sweeps. The kernel solves one problem, or several as vector lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.descent.sweeps import shuffle
from isqa.linalg.operators.steps import core_move, core_slope
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import in_kernels, inlined, kernel, prefetch
from isqa.runtime.lanes import (
    absolute,
    if_positive,
    largest,
    like,
    load,
    maximum,
    minimum,
    root,
    store,
)

# A coordinate's numbers lie together, since they are read in random order. The quadratic is
#     GRADIENT′d + ½ d′(SBS + diag(SHIFT) − mm′)d,   for d = VALUE − LAST,
# where B is the core, S is diag(SCALE), and m is MEAN on the coordinates of each output in turn.
# DIAGONAL is that of the whole matrix. VALUE is the start, and becomes the answer.
VALUE, LAST, GRADIENT, SCALE, MEAN, SHIFT, DIAGONAL, BEFORE, FIELDS = range(9)
# The columns of `Entries.table`. The slope of a concave penalty is LEVEL up to |x| = START, and then
# falls at this RATE. A coordinate may violate its optimality condition by ALLOWED.
L1, L2, LOWER, UPPER, LEVEL, START, RATE, ALLOWED = range(8)

_LIKELY, _NEAR = 0.7, 0.95  # Of its threshold. A block at zero is visited at first, and later.
_REDUCTION = 1e-5  # Of the first violation. With a core in float32, further digits would be noise.
_ROOT_STEPS = 50  # Newton's method needs about five.
_MEASURED = 4  # A group's curvature is measured in one of so many sweeps.


class Model(NamedTuple):
    """`state` is the core's, and `means` has m′d for each output. For `multiples`, see `Groups`."""

    core: Any
    records: Array
    outputs: Indices
    state: Array
    means: Array
    multiples: Vector


@inlined
def _slope(model: Any, a: int) -> Any:
    core, records, outputs, state, means, _ = model
    at = a * FIELDS
    own = load(records, at + GRADIENT) + load(records, at + SHIFT) * load(records, at + VALUE)
    own -= load(records, at + MEAN) * load(means, outputs[a])
    return own + load(records, at + SCALE) * core_slope(core, a, state)


@inlined
def _move(model: Any, a: int, step: Any) -> None:
    core, records, outputs, state, means, _ = model
    if largest(absolute(step)) > 0.0:
        mean = load(records, a * FIELDS + MEAN)
        store(means, outputs[a], load(means, outputs[a]) + step * mean)
        core_move(core, a, step * load(records, a * FIELDS + SCALE), state)


def _members(self: Any, block: int) -> Any:
    """The range of a block's coordinates."""
    raise NotImplementedError


def _nearness(self: Any, model: Any, block: int, now: bool) -> Any:
    """The size of the gradient, `now` or at d = 0, over that at which the block would leave zero."""
    raise NotImplementedError


def _step(self: Any, model: Any, block: int, sweep: int) -> Any:
    """Lower the objective in a block. Return its violation over what is allowed, and its nearness."""
    raise NotImplementedError


in_kernels(_members)(lambda self, block: self.instance_class.members)
in_kernels(_nearness)(lambda self, model, block, now: self.instance_class.nearness)
in_kernels(_step)(lambda self, model, block, sweep: self.instance_class.step)


class Entries(NamedTuple):
    """A separable ψ, with a row of the `table` for each coordinate."""

    table: Array

    def members(self, block: int) -> Any:
        return block, block + 1

    def nearness(self, model: Any, block: int, now: bool) -> Any:
        slope = _slope(model, block) if now else load(model.records, block * FIELDS + GRADIENT)
        return largest(absolute(slope)) / (self.table[block, L1] + self.table[block, LEVEL])

    def step(self, model: Any, block: int, sweep: int) -> Any:
        """A concave part of ψ is replaced by its tangent, which lies above it."""
        row, at, slope = self.table[block], block * FIELDS, _slope(model, block)
        old, curvature = load(model.records, at + VALUE), load(model.records, at + DIAGONAL)
        bent = row[LEVEL] - row[RATE] * (absolute(old) - row[START])
        l1, target = row[L1] + minimum(maximum(bent, 0.0), row[LEVEL]), curvature * old - slope
        new = (target - minimum(maximum(target, 0.0 - l1), l1)) / (curvature + row[L2])
        new = minimum(row[UPPER], maximum(row[LOWER], new))
        store(model.records, at + VALUE, new)
        _move(model, block, new - old)
        violation = largest(absolute(new - old) * (curvature + row[L2]))
        return violation / row[ALLOWED], largest(absolute(slope)) / (row[L1] + row[LEVEL])


class Groups(NamedTuple):
    """ψ is Σ weights[g]·‖x_g‖, where group g has the coordinates from starts[g] up to starts[g + 1].

    A step is a proximal-gradient step in the metric c·diag(H). The model's `multiples` hold c at the
    group's first coordinate, and it rises to the largest curvature that steps have met.
    `work` has three rows for each coordinate of a group.
    """

    starts: Indices
    weights: Vector
    allowed: Vector
    work: Array

    def members(self, block: int) -> Any:
        return self.starts[block], self.starts[block + 1]

    def nearness(self, model: Any, block: int, now: bool) -> Any:
        square = like(model.records, 0.0)
        for a in range(self.starts[block], self.starts[block + 1]):
            slope = _slope(model, a) if now else load(model.records, a * FIELDS + GRADIENT)
            square += slope * slope
        return np.sqrt(largest(square)) / self.weights[block]

    def step(self, model: Any, block: int, sweep: int) -> Any:
        records, work, weight = model.records, self.work, max(self.weights[block], 1e-300)
        first, size = self.starts[block], self.starts[block + 1] - self.starts[block]
        multiple, derivatives = model.multiples[first], like(records, 0.0)
        for k in range(size):
            slope, at = _slope(model, first + k), (first + k) * FIELDS
            curvature = multiple * load(records, at + DIAGONAL)
            store(work, 3 * k, curvature * load(records, at + VALUE) - slope)
            store(work, 3 * k + 1, curvature)
            store(work, 3 * k + 2, slope)
            derivatives += slope * slope
        norm = _norm_of_prox(work, size, weight)
        violation = length = met = like(records, 0.0)
        for k in range(size):
            curvature, at = load(work, 3 * k + 1), (first + k) * FIELDS
            new = load(work, 3 * k) * norm / (curvature * norm + weight)
            step = new - load(records, at + VALUE)
            store(records, at + VALUE, new)
            store(work, 3 * k, step)
            _move(model, first + k, step)
            violation += curvature * step * curvature * step
            length += load(records, at + DIAGONAL) * step * step
        if sweep % _MEASURED == 0 and size > 1 and largest(length) > 0.0:
            for k in range(size):
                met += load(work, 3 * k) * (_slope(model, first + k) - load(work, 3 * k + 2))
            model.multiples[first] = min(largest(maximum(met / length, multiple)), size)
        return np.sqrt(largest(violation)) / self.allowed[block], np.sqrt(
            largest(derivatives)
        ) / weight


@inlined
def _norm_of_prox(work: Array, size: int, weight: float) -> Any:
    """‖p‖ for the p that minimises ½ Σ c·p² − b′p + weight·‖p‖, where `work` has b and c.

    It is 0, or the root t of ‖b / (c·t + weight)‖ = 1. The reciprocal of that length is concave in t,
    so Newton's method rises to the root without passing it.
    """
    t = square = steepest = like(work, 0.0)
    for k in range(size):
        b, c = load(work, 3 * k), load(work, 3 * k + 1)
        t, square, steepest = (
            maximum((absolute(b) - weight) / c, t),
            square + b * b,
            maximum(c, steepest),
        )
    t = maximum((root(square) - weight) / steepest, t)
    for _ in range(_ROOT_STEPS if largest(t) > 0.0 else 0):
        square = slope = like(work, 0.0)
        for k in range(size):
            inverse = 1.0 / (load(work, 3 * k + 1) * t + weight)
            ratio = load(work, 3 * k) * inverse
            square += ratio * ratio
            slope += ratio * ratio * load(work, 3 * k + 1) * inverse
        rise = maximum(square * (root(square) - 1.0) / slope, 0.0)
        t += rise
        if not largest(rise - 1e-8 * t) > 0.0:
            break
    return t


@inlined
def _extrapolate(now: Array, last: Array, i: int, k: int, momentum: Any) -> None:
    value = load(now, i)
    store(now, i, value + momentum * (value - load(last, k)))
    store(last, k, value)


@inlined
def _begin(model: Any, psi: Any, blocks: Indices) -> int:
    """Move from d = 0 to the start. List the blocks that are likely to be nonzero first, and count them."""
    records, count = model.records, 0
    for block in blocks:
        is_likely, (first, stop) = (
            not _nearness(psi, model, block, False) < _LIKELY,
            _members(psi, block),
        )
        for a in range(first, stop):
            at = a * FIELDS
            start, centre = load(records, at + VALUE), load(records, at + LAST)
            shifted = load(records, at + GRADIENT) - load(records, at + SHIFT) * centre
            store(records, at + GRADIENT, shifted)
            store(records, at + LAST, start)
            _move(model, a, start - centre)
            is_likely |= largest(absolute(start)) > 0.0
        blocks[count] = block
        count += is_likely
    return count


@inlined
def _sweep(model: Any, psi: Any, blocks: Indices, sweep: int) -> tuple[int, float, Any]:
    """Blocks that stay at zero with room to spare go to the end.

    Return how many others there are, the worst violation, and the product of this move with the last.
    """
    records, kept, worst, progress = model.records, 0, 0.0, like(model.records, 0.0)
    for k in range(blocks.size):
        block, ahead = blocks[k], _members(psi, blocks[min(k + 2, blocks.size - 1)])[0] * FIELDS
        for line in range(0, FIELDS * records.strides[0] // 8, 8):
            prefetch(records, ahead * records.strides[0] // 8 + line)
        first, stop = _members(psi, block)
        for at in range(first * FIELDS, stop * FIELDS, FIELDS):
            store(records, at + BEFORE, load(records, at + VALUE))
        violation, nearness = _step(psi, model, block, sweep)
        size = like(records, 0.0)
        for at in range(first * FIELDS, stop * FIELDS, FIELDS):
            new, previous = load(records, at + VALUE), load(records, at + LAST)
            step = new - load(records, at + BEFORE)
            progress += step * load(records, at + DIAGONAL) * (new - previous)
            size += absolute(new) + absolute(previous)
        worst, blocks[k], blocks[kept] = max(worst, violation), blocks[kept], block
        kept += largest(size) > 0.0 or not nearness < _NEAR
    return kept, worst, progress


@kernel
def descend(
    model: Any,
    psi: Any,
    blocks: Indices,
    last: tuple[Array, Array],
    limits: tuple[int, int],
    seed: Any,
    inertia: float,
) -> int:
    """Sweep over these `blocks` until all violations are allowed. Return the number of sweeps.

    `last` has zeros in the shapes of the state and the means. Without `inertia` there is no momentum.
    `limits` has the most sweeps, and how many may fail to halve the worst violation.
    """
    count = likely = _begin(model, psi, blocks)
    age, enough, least, patience = like(model.records, 0.0), 1.0, np.inf, 0
    for sweep in range(limits[0]):
        seed = shuffle(blocks[:count], seed)
        kept, worst, progress = _sweep(model, psi, blocks[:count], sweep)
        enough, count = enough if sweep else max(_REDUCTION * worst, 1.0), kept
        if worst < least / 2:  # Where that stops, the violations are rounding errors.
            least, patience = worst, 2 * sweep + limits[1]
        for k in range(count, likely * (worst <= enough)):  # These may have come to violate since.
            if _nearness(psi, model, blocks[k], True) > 1.0:
                blocks[k], blocks[count] = blocks[count], blocks[k]
                count += 1
        if (worst <= enough and count == kept) or sweep >= min(limits[0] - 1, patience):
            return sweep + 1
        # A sweep that has worked against the last move shows that the momentum overshot.
        age = if_positive(progress, age + inertia * (sweep > 0), 0.0)
        momentum = age / (age + 3.0)
        for block in blocks[:count]:
            first, stop = _members(psi, block)
            for at in range(first * FIELDS, stop * FIELDS, FIELDS):
                _extrapolate(model.records, model.records, at + VALUE, at + LAST, momentum)
        for i in range(len(model.state)):
            _extrapolate(model.state, last[0], i, i, like(model.state, momentum))
        for i in range(len(model.means)):
            _extrapolate(model.means, last[1], i, i, momentum)
    return 0
