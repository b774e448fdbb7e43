"""The K subproblems on the working set, as the kernel of `linalg/descent/accelerated.py` takes them."""

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.engine.hessian import Hessians
from isqa.engine.screening import Screening
from isqa.linalg.descent import accelerated
from isqa.linalg.descent.accelerated import FIELDS, Model, descend
from isqa.problems.penalties.penalty import BlockPenalty
from isqa.runtime import lanes
from isqa.runtime.jit import kernel
from isqa.runtime.lanes import load, maximum, store
from isqa.runtime.threads import each_in_parallel

_DAMPING = {False: 1e-12, True: 1e-6}  # Of the mean curvature. Each outweighs the rounding of H.
_WORK = 1e9  # Multiplications of one call, so that Ctrl-C and the deadline are soon heard.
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
    """Each problem's x + d, and its number of sweeps. `arrays` has the start, the centre and g there.

    H is damped by this share of its mean curvature. A coordinate may violate its optimality condition
    by `allowed`.
    """
    (start, centre, gradient), first = arrays, screening.intercepts
    totals = np.array([np.atleast_2d(hessians.points[k].curvatures).sum(axis=1) for k in problems])
    shifts = (damping + _DAMPING[hessians.is_rounded]) * totals.mean(axis=1)
    scales = screening.units[problems] * screening.columns.scales[screening.in_data]
    # If the intercepts are eliminated, each has this curvature, and else it is a coordinate as others.
    roots = np.sqrt(totals + shifts[:, None]) if hessians.has_intercepts_apart else totals + np.inf
    pulls = gradient[:, :first] / roots if first else np.zeros(totals.shape)
    new, sweeps = np.empty(start.shape), np.empty(len(start), np.intp)
    kernel_psi, blocks = psi.for_descent(first, allowed)
    blocks = blocks[first:] if hessians.has_intercepts_apart else blocks

    def solve(index: int) -> Vector:
        at, core, state, sums, squares = hessians.part(problems, parts[index])
        shape, count = state.shape[1:], at.stop - at.start
        records, means = (
            lanes.empty((start.shape[1] * FIELDS, *shape)),
            np.zeros((len(totals.T), *shape)),
        )
        given = (
            start[at],
            centre[at],
            gradient[at],
            scales[at],
            roots[at],
            pulls[at],
            shifts[at, None],
        )
        own = [lanes.interleaved(each) if shape else each[0] for each in given]
        _fill(records, screening.outputs, np.asarray(sums, float), np.asarray(squares, float), *own)
        last = lanes.zeros(state.shape, state.dtype), means.copy()
        model, own_psi = (
            Model(core, records, screening.outputs, state, means, screening.multiples.copy()),
            kernel_psi(shape),
        )
        sweeps[at] = descend(model, own_psi, blocks.copy(), last, most, np.uint64(seed), 1.0)
        new[at] = records[accelerated.VALUE :: FIELDS].T[:count] if shape else records[::FIELDS]
        if first and hessians.has_intercepts_apart:
            moved = means.T[:count] if shape else means
            new[at, :first] = centre[at, :first] - (pulls[at] + moved) / roots[at]
        return model.multiples

    parts, entries = hessians.parts(problems), hessians.entries
    most = int(np.clip(_WORK / entries / len(parts), _FEWEST_SWEEPS, _MOST_SWEEPS))
    multiples = each_in_parallel(solve, len(parts), int(entries * hessians.sweeps / 10))
    screening.multiples = np.max(multiples, axis=0)
    hessians.sweeps += (sweeps.mean() - hessians.sweeps) / 4
    return new, sweeps


@kernel
def _fill(
    records: Array,
    outputs: Indices,
    sums: Array,
    squares: Array,
    start: Array,
    centre: Array,
    gradient: Array,
    scales: Array,
    roots: Array,
    pulls: Array,
    shift: Array,
) -> None:
    """Eliminating an intercept takes mm′ from H, and a multiple of m from g."""
    for a in range(outputs.size):
        at, scale = a * FIELDS, load(scales, a)
        mean, damped = (
            scale * load(sums, a) / load(roots, outputs[a]),
            scale * scale * load(shift, 0),
        )
        store(records, at + accelerated.VALUE, load(start, a))
        store(records, at + accelerated.LAST, load(centre, a))
        store(
            records, at + accelerated.GRADIENT, load(gradient, a) - mean * load(pulls, outputs[a])
        )
        store(records, at + accelerated.SCALE, scale)
        store(records, at + accelerated.MEAN, mean)
        store(records, at + accelerated.SHIFT, damped)
        diagonal = maximum(scale * scale * load(squares, a) - mean * mean, 0.0) + damped
        store(records, at + accelerated.DIAGONAL, maximum(diagonal, 1e-300))
