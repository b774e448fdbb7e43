"""Coordinate or block descent with momentum, on a quadratic plus ψ.

A sweep visits the blocks in random order. Between sweeps the point is extrapolated as in FISTA, with the
gradient restart of O'Donoghue and Candès (2015). So where plain descent needs k sweeps on an
ill-conditioned problem, this needs about √k. The kernel solves one problem, or several as SIMD lanes.
"""

from typing import Any, NamedTuple

import numpy as np

from isqa.linalg.descent.sweeps import shuffle
from isqa.linalg.operators.steps import core_move, core_product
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

# These are the fields of a coordinate in `Model.records`. They are adjacent in memory, since coordinates
# are read in random order. The quadratic is
#     GRADIENT′d + ½ d′(SBS + diag(SHIFT) − mm′)d,   for d = VALUE − LAST,
# where B is the core, S is diag(SCALE), and m is MEAN on the coordinates of each output in turn.
# DIAGONAL is the diagonal of the whole matrix. VALUE holds the start on entry, and the solution on exit.
# During the sweeps, LAST holds the previous iterate, and BEFORE the value before the latest step.
VALUE, LAST, GRADIENT, SCALE, MEAN, SHIFT, DIAGONAL, BEFORE, FIELDS = range(9)
# These are the columns of `Entries.table`. The derivative of a folded-concave penalty is LEVEL up to
# |x| = START, and then falls at RATE. A coordinate may violate its optimality condition by ALLOWED.
L1, L2, LOWER, UPPER, LEVEL, START, RATE, ALLOWED = range(8)

# A block at zero enters the first sweep if its gradient is at least _LIKELY times the threshold at which
# it would become nonzero. It stays in later sweeps while that ratio is at least _NEAR.
_LIKELY, _NEAR = 0.7, 0.95
# The sweeps stop once the worst violation has fallen by this factor. With a core in float32, further
# digits would be noise.
_REDUCTION = 1e-5
# This limits the Newton steps for a group's prox, which usually needs about five.
_ROOT_STEPS = 50
# A group's step is taken again if the curvature along it exceeds the assumed one by this factor.
# With momentum, steps that are longer still would grow from sweep to sweep.
_OVERSHOOT = 1.2


class Model(NamedTuple):
    """The quadratic, and the state of its minimisation.

    `state` is the state of the `core`. `outputs` has each coordinate's output, and `means` has m′d for
    each output. For `multiples`, see `Groups`.
    """

    core: Any
    records: Array
    outputs: Indices
    state: Array
    means: Array
    multiples: Vector


@inlined
def _derivative(model: Any, a: int) -> Any:
    """Return the quadratic's partial derivative in coordinate `a` at the current point."""
    core, records, outputs, state, means, _ = model
    at = a * FIELDS
    own = load(records, at + GRADIENT) + load(records, at + SHIFT) * load(records, at + VALUE)
    own -= load(records, at + MEAN) * load(means, outputs[a])
    return own + load(records, at + SCALE) * core_product(core, a, state)


@inlined
def _move(model: Any, a: int, step: Any) -> None:
    """Update the model's `state` and `means` for a `step` in coordinate `a`."""
    core, records, outputs, state, means, _ = model
    if largest(absolute(step)) > 0.0:
        mean = load(records, a * FIELDS + MEAN)
        store(means, outputs[a], load(means, outputs[a]) + step * mean)
        core_move(core, a, step * load(records, a * FIELDS + SCALE), state)


def _members(self: Any, block: int) -> Any:
    """Return the start and stop of the range of a block's coordinates."""
    raise NotImplementedError


def _nearness(self: Any, model: Any, block: int, now: bool) -> Any:
    """Return the norm of a block's gradient, divided by the threshold at which the block leaves zero.

    The gradient is taken at the current point if `now`, and at d = 0 otherwise.
    """
    raise NotImplementedError


def _step(self: Any, model: Any, block: int) -> Any:
    """Take a descent step in a block. Return its violation over the allowed one, and its `_nearness`."""
    raise NotImplementedError


in_kernels(_members)(lambda self, block: self.instance_class.members)
in_kernels(_nearness)(lambda self, model, block, now: self.instance_class.nearness)
in_kernels(_step)(lambda self, model, block: self.instance_class.step)


class Entries(NamedTuple):
    """A separable ψ, with a row of `table` for each coordinate. Each coordinate is its own block."""

    table: Array

    def members(self, block: int) -> Any:
        return block, block + 1

    def nearness(self, model: Any, block: int, now: bool) -> Any:
        derivative = (
            _derivative(model, block) if now else load(model.records, block * FIELDS + GRADIENT)
        )
        return largest(absolute(derivative)) / (self.table[block, L1] + self.table[block, LEVEL])

    def step(self, model: Any, block: int) -> Any:
        """Minimise over one coordinate. A folded-concave term is majorised by its tangent."""
        row, at, derivative = self.table[block], block * FIELDS, _derivative(model, block)
        old, curvature = load(model.records, at + VALUE), load(model.records, at + DIAGONAL)
        tangent = row[LEVEL] - row[RATE] * (absolute(old) - row[START])
        l1, target = (
            row[L1] + minimum(maximum(tangent, 0.0), row[LEVEL]),
            curvature * old - derivative,
        )
        new = (target - minimum(maximum(target, 0.0 - l1), l1)) / (curvature + row[L2])
        new = minimum(row[UPPER], maximum(row[LOWER], new))
        store(model.records, at + VALUE, new)
        _move(model, block, new - old)
        violation = largest(absolute(new - old) * (curvature + row[L2]))
        return violation / row[ALLOWED], largest(absolute(derivative)) / (row[L1] + row[LEVEL])


class Groups(NamedTuple):
    """The group penalty Σ weights[g]·‖x_g‖, where group g is the range from starts[g] to starts[g + 1].

    A step s is a proximal-gradient step in the metric c·diag(H), with backtracking: c rises to
    s′Hs / s′diag(H)s. The model's `multiples` holds c at the group's first coordinate.
    `allowed` has each group's tolerance. `work` has three rows for each coordinate of a group.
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
            derivative = (
                _derivative(model, a) if now else load(model.records, a * FIELDS + GRADIENT)
            )
            square += derivative * derivative
        return np.sqrt(largest(square)) / self.weights[block]

    def step(self, model: Any, block: int) -> Any:
        records, work, weight = model.records, self.work, max(self.weights[block], 1e-300)
        first, size = self.starts[block], self.starts[block + 1] - self.starts[block]
        squares = like(records, 0.0)
        for k in range(size):
            derivative = _derivative(model, first + k)
            store(work, 3 * k + 2, derivative)
            squares += derivative * derivative
        while True:
            multiple = model.multiples[first]
            violation, length = _group_step(model, work, first, size, weight)
            if size == 1 or not violation > self.allowed[block]:
                break
            excess = (0.0 - multiple) * length
            for k in range(size):
                change = _derivative(model, first + k) - load(work, 3 * k + 2)
                excess += load(work, 3 * k) * change
            model.multiples[first] = min(
                multiple + largest(maximum(excess, 0.0)) / largest(length), size
            )
            if not model.multiples[first] > _OVERSHOOT * multiple:
                break
        return violation / self.allowed[block], np.sqrt(largest(squares)) / weight


@inlined
def _group_step(model: Any, work: Array, first: int, size: int, weight: float) -> Any:
    """Move a group to its proximal-gradient step from BEFORE, where row 3k + 2 of `work` is the gradient.

    Write the step s to the rows 3k, and return ‖c·diag(H)s‖ and s′diag(H)s.
    """
    records = model.records
    for k in range(size):
        at = (first + k) * FIELDS
        curvature = model.multiples[first] * load(records, at + DIAGONAL)
        store(work, 3 * k, curvature * load(records, at + BEFORE) - load(work, 3 * k + 2))
        store(work, 3 * k + 1, curvature)
    norm = _norm_of_prox(work, size, weight)
    violation = length = like(records, 0.0)
    for k in range(size):
        curvature, at = load(work, 3 * k + 1), (first + k) * FIELDS
        new = load(work, 3 * k) * norm / (curvature * norm + weight)
        _move(model, first + k, new - load(records, at + VALUE))
        store(records, at + VALUE, new)
        step = new - load(records, at + BEFORE)
        store(work, 3 * k, step)
        violation += curvature * step * curvature * step
        length += load(records, at + DIAGONAL) * step * step
    return np.sqrt(largest(violation)), length


@inlined
def _norm_of_prox(work: Array, size: int, weight: float) -> Any:
    """Return ‖p‖ for the p that minimises ½ Σ c·p² − b′p + weight·‖p‖.

    Rows 3k and 3k + 1 of `work` hold bₖ and cₖ. The result is 0, or the root t of
    ‖b / (c·t + weight)‖ = 1. The reciprocal of that norm is concave in t, so Newton's method converges
    monotonically from below.
    """
    t = square = largest_c = like(work, 0.0)
    for k in range(size):
        b, c = load(work, 3 * k), load(work, 3 * k + 1)
        t, square, largest_c = (
            maximum((absolute(b) - weight) / c, t),
            square + b * b,
            maximum(c, largest_c),
        )
    t = maximum((root(square) - weight) / largest_c, t)
    for _ in range(_ROOT_STEPS if largest(t) > 0.0 else 0):
        square = derivative = like(work, 0.0)
        for k in range(size):
            inverse = 1.0 / (load(work, 3 * k + 1) * t + weight)
            ratio = load(work, 3 * k) * inverse
            square += ratio * ratio
            derivative += ratio * ratio * load(work, 3 * k + 1) * inverse
        rise = maximum(square * (root(square) - 1.0) / derivative, 0.0)
        t += rise
        if not largest(rise - 1e-8 * t) > 0.0:
            break
    return t


@inlined
def _extrapolate(now: Array, last: Array, i: int, k: int, momentum: Any) -> None:
    """Set now[i] += momentum·(now[i] − last[k]), and save the old now[i] in last[k]."""
    value = load(now, i)
    store(now, i, value + momentum * (value - load(last, k)))
    store(last, k, value)


@inlined
def _begin(model: Any, psi: Any, blocks: Indices) -> int:
    """Move the model from d = 0 to the starting point.

    Write the blocks that are likely to be nonzero to the front of `blocks`, and return their number.
    """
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
def _sweep(model: Any, psi: Any, blocks: Indices) -> tuple[int, float, Any]:
    """Take a step in each of the `blocks`, and move those that are safely at zero to the end.

    Return the number of other blocks, the worst violation, and the restart criterion: the inner product,
    in the metric diag(H), of this sweep's step with the change since the previous iterate.
    """
    records, kept, worst, progress = model.records, 0, 0.0, like(model.records, 0.0)
    for k in range(blocks.size):
        block, upcoming = blocks[k], _members(psi, blocks[min(k + 2, blocks.size - 1)])[0] * FIELDS
        for line in range(0, FIELDS * records.strides[0] // 8, 8):
            prefetch(records, upcoming * records.strides[0] // 8 + line)
        first, stop = _members(psi, block)
        for at in range(first * FIELDS, stop * FIELDS, FIELDS):
            store(records, at + BEFORE, load(records, at + VALUE))
        violation, nearness = _step(psi, model, block)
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
    """Minimise the `model` plus ψ over these `blocks`, and return the number of sweeps.

    The solution goes to the VALUE field of the model's records. `last` has zeros in the shapes of its
    state and its means. An `inertia` of 0 turns momentum off.

    The sweeps stop when all violations are within tolerance, or after limits[0] sweeps. They also stop at
    sweep 2s + limits[1], if the worst violation was last halved at sweep s.
    """
    count = likely = _begin(model, psi, blocks)
    age, enough, least, patience = like(model.records, 0.0), 1.0, np.inf, 0
    for sweep in range(limits[0]):
        seed = shuffle(blocks[:count], seed)
        kept, worst, progress = _sweep(model, psi, blocks[:count])
        enough, count = enough if sweep else max(_REDUCTION * worst, 1.0), kept
        if worst < least / 2:  # Once it stops halving, the violations are rounding errors.
            least, patience = worst, 2 * sweep + limits[1]
        # Before stopping, check whether a block that was dropped has become a violator.
        for k in range(count, likely * (worst <= enough)):
            if _nearness(psi, model, blocks[k], True) > 1.0:
                blocks[k], blocks[count] = blocks[count], blocks[k]
                count += 1
        if (worst <= enough and count == kept) or sweep >= min(limits[0] - 1, patience):
            return sweep + 1
        # Restart if the sweep went against the last move, since the momentum then overshot.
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
