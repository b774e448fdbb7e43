"""The loop. It is Algorithm 1 of the paper, on K problems at once and along a path.

    for each λ:
        screen the columns, and predict x from the last two solutions
        repeat:  loss derivatives  ->  subproblem  ->  line search  ->  duality gap on all columns

Each array has a row for each problem, so one pass over X and one call serve them all. The first model
at a λ is centred on the prediction. The dual candidate is the model's derivative in the predictions,
u = ℓ′ + ℓ″·Xd. Its gap is about the true error, so most values of λ take one iteration.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from isqa.engine import subproblem
from isqa.engine.accuracy import LOOSEST, Accuracy
from isqa.engine.columns import Columns
from isqa.engine.gap import Gaps
from isqa.engine.hessian import Hessians
from isqa.engine.screening import Screening
from isqa.engine.settings import tuning
from isqa.linalg.data.vectors import slope_between, towards
from isqa.method.line import ROUNDING
from isqa.method.step import Backtracking
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint, DataTerm
from isqa.runtime import deadline
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector
from isqa.runtime.threads import each_in_parallel

_STEP = Backtracking()
_SHORTEST_STEP = 1e-9
# If λ would fall by more than this factor, values in between are solved first, but at most so many.
_LONGEST_FALL, _MOST_BETWEEN = 0.6, 40
_MOST_FREE = (
    200  # Each gap solves a system in the unpenalised coordinates, so there may be only so many.
)
_PATIENCE = 5  # A problem falls back to `solve` after so many iterations that do not halve its gap.
_TIGHTENING = 0.4  # Each further iteration at one λ multiplies the subproblem's tolerance by this.
# A column joins the working set early if it would enter by this share of λ.
_EARLY, _EARLY_WITH_GRAMS = 0.9, 0.6

Outcome = TypeVar("Outcome")


def can_drive(problem: Problem) -> bool:
    """Whether the engine can take this problem: a loss on data, and a separable ψ or disjoint groups."""
    f, psi, zero = problem.f, problem.penalty, np.zeros(problem.size)
    if not (f.on_data and f.ranks.size == 1 and psi.has_blocks):
        return False
    free = np.count_nonzero(~cast(Any, psi).penalised_at(zero, zero))
    return bool(free - f.intercepts <= _MOST_FREE)


class Solutions(NamedTuple):
    """A snapshot of all problems at λ = `lam`, with what is needed to interpolate their gaps.

    `products` has each X′u, and `outside` is the least λ that keeps all other columns at zero.
    """

    lam: float
    x: Array
    points: list[DataPoint]
    duals: list[Any]
    products: list[Array]
    outside: float


class Driver:
    """Solves K problems together, one λ at a time.

    Problem k is `problem` with its row weights times `factors[k]`, and its columns times `units[k]`. After
    each iteration, `points[k]` is its loss at `x[k]`, and `penalties[k]` is its ψ. `errors[k]` is its
    duality gap, or for a nonconvex problem its distance from stationarity.
    """

    def __init__(self, problem: Problem, factors: Array, units: Array | None, seed: int) -> None:
        f, count = cast(DataTerm, problem.f), len(factors)
        self.terms, self._f, self._seed = [f.reweighted(own) for own in factors], f, seed
        may_shift = bool(f.intercepts) or f.couples_rows
        columns = Columns.of(f.data, f.weights * factors.max(axis=0), may_shift)
        self.screening = Screening(problem, columns, units, count)
        self._hessians = Hessians(f, factors, self.screening)
        self.has_gap, self.all = problem._has_bound, np.arange(count)
        self.x = self._x_before = np.zeros((count, f.intercepts))
        self.points: list[DataPoint] = [cast(DataPoint, None)] * count
        self.penalties, self.errors, self.step_sizes = np.full((3, count), np.inf)
        self.sweeps, self._damping = np.zeros(count, np.intp), np.zeros(count)
        self._lams: list[float] = []  # The last two values of λ.
        self._duals: list[Any] = [None] * count
        self._accuracy = Accuracy(self.screening, self.has_gap)

    def start(self, starts: dict[int, Vector], lam: float) -> None:
        """Begin at λ = `lam`. The problems in `starts` move to those points, and get their gaps there."""
        problems, screening = np.array(list(starts)), self.screening
        self.errors[:] = np.inf
        if not starts:
            self._set_penalties(self.all, screening.psi.scaled(lam))
            return
        self._include(np.any([flat != 0 for flat in starts.values()], axis=0), math.inf)
        self.x[problems] = [screening.restricted(k, flat) for k, flat in starts.items()]
        self._evaluate(problems)
        screening.thresholds[:] = 0
        self._check_gaps(self.all, lam, lambda k: self.points[k].derivatives)
        if not self._lams:  # If columns would enter at a far larger λ, the path begins there.
            finite = screening.thresholds[np.isfinite(screening.thresholds)]
            self._lams = [max(finite.max(initial=0.0), lam)]
            self._x_before, self._before = self.x.copy(), [p.predictions for p in self.points]

    def iterations(self, lam: float, tol: float) -> Iterator[Indices]:
        """Solve at λ = `lam`. After each iteration, yield the problems that took part."""
        problems = np.flatnonzero(~(self.errors <= tol))
        count = math.ceil(math.log(lam / self._lams[-1]) / math.log(_LONGEST_FALL))
        if count > 1:
            values = np.geomspace(self._lams[-1], lam, min(count, _MOST_BETWEEN) + 1)
            for between in values[1:-1]:
                if not deadline.passed():
                    next(self._iterations(problems, between, max(tol, LOOSEST)))
        yield from self._iterations(problems, lam, tol)

    def _iterations(self, problems: Indices, lam: float, tol: float) -> Iterator[Indices]:
        """The loop at one λ. A problem leaves it once it is proven, or has stopped making progress."""
        screening = self.screening
        margin = tuning().screening_margin * max(self._lams[-1] - lam, 0)
        self._include(~(screening.thresholds < lam - margin), lam)
        start, centre, centres = self._predicted(problems, lam)
        best, waited = np.full(self.all.size, np.inf), np.zeros(self.all.size, np.intp)
        if problems.size == self.all.size:
            screening.thresholds[:] = 0
        for iteration in range(tuning().iterations_at_one_lambda):
            psi, lead = screening.psi.scaled(lam), problems[0]
            point, penalty = self.points[lead], psi.value(start[lead, screening.intercepts :])
            if self._f.couples_rows and self.has_gap:
                # Scaling a dual point of Cox's loss widens the gap much, so aim at one that needs none.
                # A λ that is lower by a quarter of the allowed error leaves that room. Further
                # iterations are more accurate, and need less.
                psi = psi.scaled(1 - Accuracy.share(point, penalty, tol) / (4 + iteration))
            # A further iteration costs half of a whole one, and the rest in proportion to its problems.
            wasted = (1 + problems.size / self.all.size) / 2 * (iteration > 0)
            self._hessians.update(centres, wasted, np.count_nonzero(self.x[lead]) / self.x.shape[1])
            model = start[problems], centre[problems], self._gradient(problems, centres, iteration)
            allowed = (
                self._accuracy.allowed(lead, psi, point, penalty, tol) * _TIGHTENING**iteration
            )
            self._seed += 1
            new, self.sweeps[problems] = subproblem.solved(
                self._hessians,
                screening,
                psi,
                problems,
                model,
                self._damping[problems],
                allowed,
                self._seed,
            )
            self._line_search(psi, problems, new)
            outside, inner_error = self._check_gaps(
                problems, lam, partial(self._candidate, centres)
            )
            if outside <= lam and not iteration:
                self._accuracy.learn(inner_error / max(tol, EPSILON))
            yield problems
            gains = (self.errors < best / 2) | (outside > lam)
            best, waited = np.where(gains, self.errors, best), np.where(gains, 0, waited + 1)
            problems = np.flatnonzero(~(self.errors <= tol) & (waited < _PATIENCE))
            if not problems.size:
                return
            self._include(screening.thresholds > lam, lam)
            start, centre, centres = self.x, self.x, list(self.points)

    def solutions(self, lam: float) -> Solutions:
        state = list(self.points), list(self._duals), self.screening.products, self._outside
        return Solutions(lam, self.x.copy(), *state)

    def between(self, a: Solutions, b: Solutions, lam: float) -> tuple[Array, Vector, Vector]:
        """Each problem's x, F and gap at a λ between two others, by linear interpolation.

        Xx and X′u are linear too, so this reads no data.
        """
        screening, share = self.screening, (lam - a.lam) / (b.lam - a.lam)
        x, psi = np.zeros(self.x.shape), screening.psi.scaled(lam)
        x[:, : a.x.shape[1]] = (1 - share) * a.x
        x[:, : b.x.shape[1]] += share * b.x
        for own in x[:, screening.intercepts :]:
            own[:] = psi.nearest(own)

        def rows(k: int) -> tuple[DataPoint, Any]:
            point = self.terms[k].predicted(
                towards(a.points[k].predictions, b.points[k].predictions, share)
            )
            return point, a.duals[k].towards(b.duals[k], share)

        points, duals = map(list, zip(*self._each(rows, self.all), strict=True))
        penalties = np.array([psi.value(own) for own in x[:, screening.intercepts :]])
        at_a, at_b = (screening.picked(self.all, end.products) for end in (a, b))
        v = -towards(at_a, at_b, share)
        gaps = Gaps(screening, psi, lam, self.all, x, points, penalties)
        errors, _ = gaps.gaps(duals, v, a.outside + share * (b.outside - a.outside))
        return x, penalties + [point.value for point in points], np.array(errors)

    def _predicted(self, problems: Indices, lam: float) -> tuple[Array, Array, list[DataPoint]]:
        """The predictor: extrapolate x from the last two solutions. This reads no data.

        Return the inner solver's start, the centre of the quadratic model, and the loss at that centre.
        """
        x, moved, before, last = self.x.copy(), self.x - self._x_before, self._before, self._lams
        self._x_before, self._before = x, [point.predictions for point in self.points]
        self._lams = [last[-1], lam]
        rise, run = math.log(lam / last[-1]), math.log(last[-1] / last[0])
        is_near = abs(rise) <= min(tuning().longest_prediction, 5 * abs(run))
        if not (is_near and run and problems.size == self.all.size):
            return x, x, list(self.points)
        # The lasso's path is linear in λ between its breakpoints.
        share = (lam - last[-1]) / (last[-1] - last[0]) if self._f.quadratic else rise / run
        centre = x + share * moved
        start = np.where(centre * x > 0, centre, 0.0)
        if self._f.quadratic:  # Its model is exact wherever it is centred.
            return start, x, list(self.points)

        def extrapolated(k: int) -> DataPoint:
            point = self.terms[k].predicted(towards(self._before[k], before[k], -share))
            self.screening.derivatives[k] = point.derivatives
            return point

        return start, centre, self._each(extrapolated, self.all)

    def _gradient(self, problems: Indices, centres: list[DataPoint], iteration: int) -> Array:
        """∇f on the working set at the `centres`. For a quadratic f, the last gap check has it already."""
        if self._f.quadratic and not iteration:
            return self.screening.picked(problems, self.screening.products)
        for index, k in enumerate(problems):
            if centres[k] is self.points[k]:  # `_predicted` has stored those of a prediction.
                self.screening.derivatives[index] = centres[k].derivatives
        return self.screening.gradients(problems)

    def _line_search(self, psi: Any, problems: Indices, new: Array) -> None:
        """Move each x towards its `new` value, by the backtracking of Algorithm 1."""
        first, far = self.screening.intercepts, self.screening.predictions(problems, new)

        def at_the_end(index: int) -> tuple[DataPoint, float]:
            old, point = self.points[k := problems[index]], self.terms[k].predicted(far[index])
            return point, slope_between(old.derivatives, old.predictions, point.predictions)

        ends = self._each(at_the_end, np.arange(problems.size))
        for k, trial, (point, slope) in zip(problems.tolist(), new, ends, strict=True):
            x, old, end, z = self.x[k], self.points[k], trial, point.predictions
            delta = slope + (penalty := psi.change(x[first:], end[first:]))
            self.step_sizes[k], noise = 0.0, ROUNDING * abs(old.net_value)
            # Without a predicted descent, only the full step is tried.
            for alpha in _STEP._alphas(_SHORTEST_STEP if delta < 0 else 0.9):
                if alpha < 1:
                    trial = x + alpha * (end - x)
                    point = self.terms[k].predicted(old.predictions + alpha * (z - old.predictions))
                    penalty = psi.change(x[first:], trial[first:])
                change = point.net_value - old.net_value + penalty
                if _STEP._accepts(change - noise, alpha, min(delta, 0.0)):
                    trial[first:] = psi.nearest(trial[first:])
                    self.x[k], self.points[k], self.step_sizes[k] = trial, point, alpha
                    break
        is_short = self.step_sizes[problems] < 1
        damping = self._damping[problems]
        self._damping[problems] = np.where(is_short, np.clip(10 * damping, 1e-6, 1), damping / 10)
        if is_short.any():  # A proof needs the predictions of this very x.
            self._evaluate(problems[is_short])
            self._hessians.distrust()

    def _candidate(self, centres: list[DataPoint], k: int) -> Array:
        """Problem k's dual candidate u: after a full step the model's derivatives, and else the loss's."""
        point = self.points[k]
        if self.step_sizes[k] < 1 or self._f.quadratic or self._f.couples_rows or not self.has_gap:
            return point.derivatives
        return self._hessians.points[k].linearised(centres[k], point)

    def _check_gaps(
        self, problems: Indices, lam: float, candidate: Callable[[int], Array]
    ) -> tuple[float, float]:
        """Set the `errors`, from the dual `candidate` of each problem and one pass over all columns.

        Return the least λ that keeps all coordinates outside the working set at 0, and the median share of
        the gap that a more accurate subproblem would remove.
        """
        screening, psi = self.screening, self.screening.psi.scaled(lam)
        self._set_penalties(problems, psi)
        points, x = [self.points[k] for k in problems], self.x[problems]
        gaps = Gaps(screening, psi, lam, problems, x, points, self.penalties[problems])

        def dual(index: int) -> Any:
            derivatives = candidate(k := problems[index])
            self._duals[k] = own = gaps.dual(index, derivatives) if self.has_gap else None
            screening.derivatives[index] = own.derivatives if own else derivatives
            return own

        duals = self._each(dual, np.arange(problems.size))
        self._outside = outside = screening.check(problems)
        gradients = screening.picked(problems, screening.products)
        if self.has_gap:
            errors, parts = gaps.gaps(duals, -gradients, outside)
        else:
            errors = parts = gaps.residuals(gradients, outside)
        self.errors[problems] = errors
        return outside, sorted(parts)[len(parts) // 2]

    def _set_penalties(self, problems: Indices, psi: Any) -> None:
        self.penalties[problems] = [
            psi.value(self.x[k, self.screening.intercepts :]) for k in problems
        ]

    def _include(self, wanted: Array, lam: float) -> None:
        """Add the `wanted` coordinates. Gram matrices must then be formed anew, so with them add more."""
        share = _EARLY_WITH_GRAMS if self._hessians.is_formed else _EARLY
        if self.screening.include(wanted, lam * share):
            more = np.zeros((len(self.x), self.screening.coordinates.size - self.x.shape[1]))
            self.x, self._x_before = np.hstack([self.x, more]), np.hstack([self._x_before, more])

    def _evaluate(self, problems: Indices) -> None:
        """Compute the predictions and the loss of these problems from the data."""
        predictions = self.screening.predictions(problems, self.x[problems])
        for k, own in zip(problems, predictions, strict=True):
            self.points[k] = self.terms[k].predicted(own)

    def _each(self, task: Callable[[int], Outcome], problems: Indices) -> list[Outcome]:
        size = self._f.data.shape[0] * self.screening.width
        return each_in_parallel(lambda index: task(problems[index]), problems.size, size)
