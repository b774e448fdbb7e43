"""The K subproblems on the working set, as the kernel of `linalg/descent/accelerated.py` takes them."""

import numpy as np

from isqa.engine.hessian import Hessians
from isqa.engine.screening import Screening
from isqa.linalg.descent import accelerated
from isqa.linalg.descent.accelerated import FIELDS, Model, descend
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.runtime import lanes
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import load, maximum, store
from isqa.runtime.threads import each_in_parallel

# H gets this share of its mean curvature added, to outweigh its rounding in float64 or in float32.
_DAMPING = {False: 1e-12, True: 1e-6}
_LONGEST = 5e8  # One call takes at most so many nanoseconds, so that Ctrl-C is soon noticed.
_PATIENCE = 100  # So many sweeps without progress show that float32 has run out of digits.
_FEWEST_SWEEPS, _MOST_SWEEPS = 50, 20_000


def solved(
    hessians: Hessians,
    screening: Screening,
    psi: BlockPenalty,
    problems: Indices,
    arrays: tuple[Array, Array, Array],
    damping: Vector,
    allowed: Vector,
    seed: int,
) -> tuple[Array, Indices]:
    """Solve the subproblems, and return each one's x + d and its number of sweeps.

    `arrays` has the start, the centre of the model, and the gradient there. H gets the share `damping` of
    its mean curvature added. Each coordinate may violate its optimality condition by `allowed`.
    """
    (start, centre, gradient), first = arrays, screening.intercepts
    totals, is_apart = hessians.totals[problems], hessians.has_intercepts_apart
    shifts = (damping + _DAMPING[hessians.is_rounded]) * totals.mean(axis=1)
    # The root of each intercept's curvature. It is ∞ if they are not eliminated, but are coordinates.
    roots = np.sqrt(totals + shifts[:, None]) if is_apart else totals + np.inf
    offsets = gradient[:, :first] / roots if first else np.zeros(totals.shape)
    scales = screening.units[problems] * screening.scales
    given = np.hstack([start, centre, gradient, scales, roots, offsets, shifts[:, None]])
    new, sweeps = np.empty(start.shape), np.empty(len(start), np.intp)
    moved, (kernel_psi, blocks) = np.empty(totals.shape), psi.for_descent(first, allowed)

    def solve(index: int) -> Vector:
        at, core, state, sums, squares = hessians.batch(problems, ranges[index])
        lane = state.shape[1:]
        records, means = (
            lanes.empty((start.shape[1] * FIELDS, *lane)),
            np.zeros((2, len(totals.T), *lane)),
        )
        _fill(
            records,
            screening.outputs,
            sums,
            squares,
            lanes.interleaved(given[at]) if lane else given[at.start],
        )
        model = Model(core, records, screening.outputs, state, means[0], screening.multiples.copy())
        last, own = (
            (lanes.zeros(state.shape, state.dtype), means[1]),
            blocks[first * is_apart :].copy(),
        )
        sweeps[at] = descend(
            model, kernel_psi(lane), own, last, (most, _PATIENCE), np.uint64(seed), 1.0
        )
        for found, out in ((records[accelerated.VALUE :: FIELDS], new), (means[0], moved)):
            out[at] = found.T[: at.stop - at.start] if lane else found
        return model.multiples

    ranges = hessians.ranges(problems)
    most = int(min(max(_LONGEST / (hessians.sweep + 1), _FEWEST_SWEEPS), _MOST_SWEEPS))
    multiples = each_in_parallel(
        solve, len(ranges), int(hessians.sweep * hessians.sweeps / len(ranges) / 10)
    )
    screening.multiples = np.max(multiples, axis=0)
    hessians.sweeps += (sweeps.mean() - hessians.sweeps) / 4
    if first and is_apart:
        new[:, :first] = centre[:, :first] - (offsets + moved) / roots
    return new, sweeps


@kernel
def _fill(records: Array, outputs: Indices, sums: Array, squares: Array, given: Array) -> None:
    """Write the kernel's record of each coordinate, with the intercepts eliminated.

    For the scaled column means m, that takes mm′ from H and a multiple of m from the gradient.
    """
    size, width = outputs.size, (len(given) - 4 * outputs.size) // 2
    start, centre, gradient, scales = given, given[size:], given[2 * size :], given[3 * size :]
    roots, offsets, shift = (
        given[4 * size :],
        given[4 * size + width :],
        given[4 * size + 2 * width :],
    )
    for a in range(outputs.size):
        at, scale = a * FIELDS, load(scales, a)
        mean, damped = (
            scale * load(sums, a) / load(roots, outputs[a]),
            scale * scale * load(shift, 0),
        )
        store(records, at + accelerated.VALUE, load(start, a))
        store(records, at + accelerated.LAST, load(centre, a))
        store(
            records, at + accelerated.GRADIENT, load(gradient, a) - mean * load(offsets, outputs[a])
        )
        store(records, at + accelerated.SCALE, scale)
        store(records, at + accelerated.MEAN, mean)
        store(records, at + accelerated.SHIFT, damped)
        diagonal = maximum(scale * scale * load(squares, a) - mean * mean, 0.0) + damped
        store(records, at + accelerated.DIAGONAL, maximum(diagonal, 1e-300))
