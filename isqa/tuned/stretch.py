"""The loop with `KeptNewton`, `ActiveSet` and `Predicting`, compiled for a stretch of weights.

It calls the kernels that those choices call, and so gives their iterates. It knows only their usual
course: where a step must be shortened or H damped, it returns, and the loop goes on in Python.
"""

from typing import NamedTuple

import numpy as np

from isqa._types import Array, Indices, Vector
from isqa.linalg.data.losses import PlainLoss, evaluate
from isqa.linalg.data.rows import range_add, range_dots
from isqa.linalg.descent import separable
from isqa.linalg.descent.active_set import RIDGE, SPARE, changes_much, list_joining, pivot
from isqa.linalg.descent.separable import L2, LOWER, UPPER
from isqa.method.line import ROUNDING
from isqa.method.step import Backtracking
from isqa.problems.smooth.linear import LinearModel
from isqa.runtime.jit import kernel, subroutine
from isqa.tuned import estimate
from isqa.tuned.costs import renewal_ratio
from isqa.tuned.curvature.kept_newton import (
    LOST_CURVATURE,
    allowed_drift,
    drift_beyond,
    is_slow,
    probed_stride,
)
from isqa.tuned.prediction import TRAIL
from isqa.tuned.tuning import tuning

# The rows of a workspace's points. The trail ends in the one that the loop is at.
_HERE, _BASE, _NEW = TRAIL - 1, TRAIL, TRAIL + 1
_HELD, _FACTORISED, _FRESH, _RECORDS, _READ = range(5)  # Its counts.
_ROOM = 4  # Records for each weight. The first is its start.
_BLOCK = 4  # Rows of H that are formed in one read of the columns.


class _Rules(NamedTuple):
    constant: float
    lost_curvature: float
    stride: int
    drift: float
    rate: float
    first_pivots: int
    pivoted_share: float
    spare_pivots: float
    gamma: float


class _Pivots(NamedTuple):
    """H on the coordinates `at`, for the rows' `kept` curvatures, and its factor."""

    kept: Vector
    at: Indices
    lacking: Array
    H: Array
    root: Array
    held: Indices
    places: Indices
    psi: Array
    vectors: Array
    scratch: Array
    panel: Array


class Workspace(NamedTuple):
    """All that lasts from one stretch to the next on the same columns.

    Each of its `points` is x, ∇f, the predictions, slopes and curvatures, and f, in one row.
    """

    columns: Array
    loss: PlainLoss
    unit: Array
    psi: Array
    points: Array
    counts: Indices
    pivots: _Pivots
    rules: _Rules


class Course(NamedTuple):
    """The `iterates` and their `records`, and the slopes that are offered for each finished point.

    A record has the point's number, F, Q, whether H was new, its size, and the entries that were read.
    """

    iterates: Array
    records: Array
    slopes: Array


def workspace(f: LinearModel, unit: Array) -> Workspace:
    """For f on small dense data, and the plain form of a separable ψ."""
    (height, size), room = f.data.shape, f.data.shape[1] + SPARE
    columns = f.data.transposed(np.arange(height), np.arange(size)).rows
    drift = allowed_drift(renewal_ratio(f.data, np.zeros(size)))
    rules = _Rules(
        float(f.constant),
        0.0 if f.attains_zero else LOST_CURVATURE,
        probed_stride(f.data),
        drift,
        np.inf if f.quadratic else tuning().kept_rate,
        tuning().first_pivots,
        tuning().pivoted_share,
        tuning().spare_pivots,
        Backtracking.gamma,
    )
    at, held, places = np.empty((3, room), np.intp)
    squares = np.empty((size, size)), np.empty((room, room))
    rows = (np.empty(shape) for shape in [(4, size), (2, size), (4, room), (_BLOCK, height)])
    pivots = _Pivots(np.zeros(height), at, np.ones(size, bool), *squares, held, places, *rows)
    points, counts = np.zeros((_NEW + 1, 2 * size + 3 * height + 1)), np.zeros(5, np.intp)
    loss = f.plain._replace(parameter=float(f.plain.parameter))
    columns = np.array(columns, np.float64)
    return Workspace(columns, loss, unit, unit.copy(), points, counts, pivots, rules)


def followed(
    work: Workspace, trail: Array, weights: Vector, shares: Array, tol: float, most: int
) -> Course:
    """From the solutions on the `trail`, with a row of their `shares` for each weight.

    No point gets more than `most` iterations.
    """
    (size, height), room = work.columns.shape, _ROOM * weights.size + _ROOM
    shapes = (room, size), (room, 6), (weights.size, height)
    course = Course(*map(np.empty, shapes))
    work.points[TRAIL - len(trail) : TRAIL, :size] = trail
    finished = _follow(work, len(trail), weights, shares, tol, most, course)
    recorded = work.counts[_RECORDS]
    return Course(course.iterates[:recorded], course.records[:recorded], course.slopes[:finished])


@kernel
def _follow(
    work: Workspace,
    known: int,
    weights: Vector,
    shares: Array,
    tol: float,
    most: int,
    course: Course,
) -> int:
    """The outer loop at each weight in turn. Return how many have slopes to offer."""
    here, base, new = work.points[_HERE], work.points[_BASE], work.points[_NEW]
    size, rules, counts = len(work.columns), work.rules, work.counts
    counts[_RECORDS] = counts[_READ] = 0
    for row in range(TRAIL - known, TRAIL):
        _evaluate(work, work.points[row])
    for k in range(weights.size):
        _begin(work, weights[k], shares[k])
        _record(work, k, np.nan, False, course)
        predicted, last = shares[k, _HERE - 1] != 0.0, 0.0
        for _ in range(min(most, len(course.records) - counts[_RECORDS] - 1)):
            renewed = _renewed(work)
            if renewed and _has_lost_rows(work):
                counts[_FRESH] = 0
                return k
            _move_into_the_box(work)
            value, delta = _minimise(work)
            if value == 0.0 and not predicted:
                _copy(_arrays(work, here)[3], course.slopes[k])
                break
            _evaluate(work, new)
            change = new[-1] - here[-1] + separable.change(work.psi, here[:size], new[:size])
            wanted = 0.0 if predicted else rules.gamma * delta
            if not (value <= 0.0 and change < wanted + ROUNDING * abs(here[-1])):
                return k
            counts[_FRESH] = not is_slow(-value, 0.0 if renewed else last, rules.rate)
            last, predicted = 0.0 if predicted else -value, False
            _copy(new, here)
            allowed = estimate.allowed(
                tol, _record(work, k, value, renewed, course), rules.constant
            )
            if _is_near(work, allowed, course.slopes[k]):
                break
            _copy(here, base)
        else:
            return k
    return weights.size


@subroutine
def _begin(work: Workspace, weight: float, shares: Vector) -> None:
    """Scale ψ, extrapolate the base, and move the trail on."""
    points = work.points
    for j in range(work.psi.shape[1]):
        for row in range(L2 + 1):
            work.psi[row, j] = weight * work.unit[row, j]
        work.counts[_FACTORISED] *= work.unit[L2, j] == 0.0  # The factor holds ψ's curvature too.
    for i in range(points.shape[1]):
        points[_BASE, i] = 0.0
        for row in range(TRAIL):
            points[_BASE, i] += shares[row] * points[row, i]
    for row in range(_HERE):
        _copy(points[row + 1], points[row])


@subroutine
def _arrays(work: Workspace, point: Vector) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    size, height = work.columns.shape
    rest = point[2 * size :]
    by_rows = rest[:height], rest[height : 2 * height], rest[2 * height : 3 * height]
    return point[:size], point[size : 2 * size], by_rows[0], by_rows[1], by_rows[2]


@subroutine
def _copy(source: Vector, target: Vector) -> None:
    for i in range(source.size):
        target[i] = source[i]


@subroutine
def _evaluate(work: Workspace, point: Vector) -> None:
    x, gradient, z, slopes, curvatures = _arrays(work, point)
    kind, parameter, y, w = work.loss
    for i in range(z.size):
        z[i] = 0.0
    range_add(work.columns, 0, x.size, x, z)
    point[-1] = evaluate(kind, parameter, y, w, z, slopes, curvatures)
    range_dots(work.columns, 0, x.size, slopes, 0.0, gradient)
    work.counts[_READ] += work.columns.size


@subroutine
def _record(work: Workspace, k: int, value: float, renewed: bool, course: Course) -> float:
    """Return F without its constant."""
    here, size, counts = work.points[_HERE], len(work.columns), work.counts
    net_value = float(here[-1])
    for j in range(size):
        course.iterates[counts[_RECORDS], j] = here[j]
        net_value += separable.coordinate_change(work.psi, j, 0.0, here[j])
    row = course.records[counts[_RECORDS]]
    row[0], row[1], row[2] = k, net_value + work.rules.constant, value
    row[3], row[4], row[5] = renewed, counts[_HELD], counts[_READ]
    counts[_RECORDS] += 1
    counts[_READ] = 0
    return net_value


@subroutine
def _renewed(work: Workspace) -> bool:
    """Begin a new H if the old one has drifted or was slow. It is formed as it is needed."""
    now, pivots, counts = _arrays(work, work.points[_HERE])[4], work.pivots, work.counts
    drift = drift_beyond(work.rules.drift, now, pivots.kept, work.rules.stride)
    if counts[_FRESH] and not drift > 0:
        return False
    _copy(now, pivots.kept)
    for j in range(pivots.lacking.size):
        pivots.lacking[j] = True
    counts[_HELD], counts[_FACTORISED], counts[_FRESH] = 0, 0, 1
    return True


@subroutine
def _has_lost_rows(work: Workspace) -> bool:
    kept, weights, total, weight = work.pivots.kept, work.loss.weights, 0.0, 0.0
    for i in range(kept.size):
        total, weight = total + kept[i], weight + weights[i]
    lost = 0
    for i in range(kept.size):
        lost += kept[i] < work.rules.lost_curvature * total / weight * weights[i]
    return lost > 0


@subroutine
def _move_into_the_box(work: Workspace) -> None:
    """An extrapolated base may lie outside. Its other arrays follow the quadratic model."""
    (x, gradient, z, slopes, _), moved = _arrays(work, work.points[_BASE]), False
    for j in range(x.size):
        inside = min(max(x[j], work.psi[LOWER, j]), work.psi[UPPER, j])
        if inside != x[j]:
            for i in range(z.size):
                z[i] += (inside - x[j]) * work.columns[j, i]
                slopes[i] += (inside - x[j]) * work.columns[j, i] * work.pivots.kept[i]
            x[j], moved = inside, True
    if moved:
        range_dots(work.columns, 0, x.size, slopes, 0.0, gradient)


@subroutine
def _extend(work: Workspace, size: int) -> None:
    """Form H on the coordinates that have been listed, up to this `size`."""
    pivots, old = work.pivots, work.counts[_HELD]
    at, H, panel, dots = pivots.at, pivots.H, pivots.panel, pivots.scratch[0]
    for first in range(old, size, _BLOCK):
        count = min(_BLOCK, size - first)
        for a in range(count):
            column, row = work.columns[at[first + a]], panel[a]
            for i in range(row.size):
                row[i] = pivots.kept[i] * column[i]
        for b in range(first + count):
            range_dots(panel, 0, count, work.columns[at[b]], 0.0, dots)
            for a in range(count):
                H[first + a, b] = H[b, first + a] = dots[a]
    largest = 0.0
    for a in range(size):
        largest = max(largest, H[a, a])
    for a in range(old, size):
        H[a, a] = H[a, a] * (1 + RIDGE) if H[a, a] else RIDGE * (largest or 1.0)
        pivots.lacking[at[a]] = False
    work.counts[_HELD] = size
    work.counts[_READ] += size * pivots.kept.size * (size > old)


@subroutine
def _minimise(work: Workspace) -> tuple[float, float]:
    """Solve the subproblem at the base, for the new x. Return Q and Δ, or NaN if too much changes."""
    pivots, counts, rules, psi = work.pivots, work.counts, work.rules, work.psi
    x, gradient, _, _, _ = _arrays(work, work.points[_BASE])
    if changes_much(psi, x, gradient, rules.first_pivots, rules.pivoted_share):
        _copy(x, work.points[_NEW])
        return np.nan, np.nan
    new = pivots.at[counts[_HELD] :]
    joining = list_joining(psi, x, gradient, pivots.lacking, rules.spare_pivots, new)
    _extend(work, counts[_HELD] + joining)
    at, point = pivots.at[: counts[_HELD]], work.points[_NEW]
    own, slope = pivots.vectors[0, : at.size], pivots.vectors[1, : at.size]
    for a, j in enumerate(at):
        own[a], slope[a] = x[j], gradient[j]
        for row in range(4):
            pivots.psi[row, a] = psi[row, j]
    counts[_FACTORISED] *= counts[_FACTORISED] + SPARE // 2 <= len(pivots.root)
    factor = pivots.H, pivots.root, pivots.held, counts[_FACTORISED]
    counts[_FACTORISED], value = pivot(
        *factor, pivots.psi, own, slope, pivots.places, pivots.scratch
    )
    _copy(x, point)
    delta = 0.0
    for a, j in enumerate(at):
        point[j] = own[a]
        delta += gradient[j] * (own[a] - x[j]) + separable.coordinate_change(psi, j, x[j], own[a])
    return value, delta


@subroutine
def _is_near(work: Workspace, allowed: float, offered: Vector) -> bool:
    """Write the slopes to offer, and return whether their gap is likely to be `allowed`."""
    pivots, here = work.pivots, work.points[_HERE]
    x, gradient, z, slopes, curvatures = _arrays(work, here)
    _, _, base_z, base_slopes, _ = _arrays(work, work.points[_BASE])
    for i in range(z.size):
        offered[i] = base_slopes[i] + pivots.kept[i] * (z[i] - base_z[i])
    pulls, gap = pivots.vectors[0], estimate.of_the_loss(slopes, offered, curvatures)
    for j in range(x.size):
        pulls[j] = -gradient[j]
    if gap <= allowed:
        for a in range(work.counts[_HELD]):
            pulls[pivots.at[a]] = -pivots.vectors[1, a]
    else:
        gap = 0.0
        _copy(slopes, offered)
    scale, slack = separable.slack(work.psi, x, pulls)
    return gap + estimate.of_the_penalty(scale, slack, here[-1]) <= allowed
