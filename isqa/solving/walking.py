"""The loop on a few columns, at one weight after another."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile
from operator import not_
from typing import cast

import numpy as np

from isqa._types import Array
from isqa.linalg.data.tally import tally
from isqa.method.choices import Method
from isqa.method.line import Move
from isqa.method.loop import Loop
from isqa.problems.penalties.penalty import SimplePenalty
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataPoint
from isqa.problems.smooth.linear import LinearModel
from isqa.runtime import deadline
from isqa.runtime.jit import clock
from isqa.solving.meter import Meter
from isqa.solving.proof.audit import Entries, Finding
from isqa.solving.proof.newton_step import measured_eta
from isqa.solving.run import row_of
from isqa.solving.solve import Options
from isqa.tuned import estimate
from isqa.tuned.costs import is_small
from isqa.tuned.curvature.kept_newton import has_lost_rows, made_at
from isqa.tuned.default import ON_A_FACTOR, path_method
from isqa.tuned.prediction import AHEAD, TRAIL, Ahead, lagrange_shares, was_predicted
from isqa.tuned.screening import Part, parts_of
from isqa.tuned.stretch import Workspace, followed, workspace
from isqa.tuned.tuning import tuning


@dataclass(eq=False)
class Walk:
    """The way to the solution at one `weight`: its `iterates`, and their `rows` of the trace.

    If it seems that it `has_arrived`, it may offer `slopes` as a proof. The audit then adds its `finding`.
    """

    weight: float
    iterates: list[Entries] = field(default_factory=list)
    rows: list[dict[str, float]] = field(default_factory=list)
    method: Method = ON_A_FACTOR
    point: DataPoint | None = None  # f at the last iterate, on some part.
    has_arrived: bool = False
    slopes: Array | None = None
    finding: Finding | None = None
    audits: int = 0
    wall_seconds: float = 0.0


class Walker:
    """Makes walks on one `part` of a `problem`, and keeps its H from one to the next."""

    def __init__(self, problem: Problem, part: Part, options: Options) -> None:
        self.part, self._problem, self._options = part, problem, options
        self.has_free_columns = part.has_free_columns
        given = math.inf if options.max_iter is None else options.max_iter
        self._most = int(min(tuning().iterations_on_a_part, given))
        self._loop: Loop | None = None

    def walk(self, walks: list[Walk], trail: list[Walk]) -> None:
        """Begin these `walks` after those on the `trail`, or go on with them, until one does not arrive."""
        every, done = [*trail, *walks], len(trail)
        while done < len(every):
            if not every[done].rows and self._workspace:
                done += self._compiled(self._workspace, every[done:], every[:done][-TRAIL:])
                if done == len(every):
                    return
            self._in_python(every[done], every[:done][-TRAIL:])
            if not every[done].has_arrived:
                return
            done += 1

    def point_of(self, walk: Walk) -> DataPoint:
        if not (walk.point and walk.point.term is self.part.f):
            walk.point = cast(DataPoint, self.part.f.at(self._x_of(walk)))
        return walk.point

    def _x_of(self, walk: Walk) -> Array:
        return self.part.inward(walk.iterates[-1].filled(self._problem.size))

    def _in_python(self, walk: Walk, trail: list[Walk]) -> None:
        meter, walk.slopes = Meter(self._problem.f), None
        if walk.rows:
            meter.spent = {key: walk.rows[-1][key] for key in meter.spent}
        with meter:
            point = self.point_of(walk if walk.rows else trail[-1])
            loop = self._loop_at(point, walk.weight)
            ahead = self._ahead(loop, trail, walk.weight) if len(walk.rows) < 2 else None
        if not walk.rows:
            self._record(walk, loop, None, meter)
        while walk.slopes is None and len(walk.rows) <= self._most and not deadline.passed():
            loop.states["shared"][AHEAD] = None if loop.iteration else ahead
            with meter:
                move = loop.advance()
            if move is None:
                walk.slopes = cast(DataPoint, loop.point).slopes
                break
            net_value = self._record(walk, loop, move, meter)
            base = ahead if ahead and was_predicted(move) else Ahead([1.0], [move.start])  # type: ignore[list-item]
            allowed = estimate.allowed(self._options.tol, net_value, point.term.constant)
            walk.slopes = _offered(loop, move, base, allowed)
        walk.has_arrived = walk.slopes is not None

    def _loop_at(self, point: DataPoint, weight: float) -> Loop:
        problem = Problem._of(self.part.f, self.part.psi.scaled(weight))
        loop = Loop(problem, path_method(problem, point.x), point, self._options.seed)
        if self._loop and self._loop.method is loop.method:
            loop.states = self._loop.states
        self._loop = loop
        return loop

    def _ahead(self, loop: Loop, trail: list[Walk], weight: float) -> Ahead | None:
        if self.has_free_columns and has_lost_rows(loop.point):
            return None  # Some may have no finite best value, and nothing would stop them.
        if (
            loop.method is not ON_A_FACTOR
        ):  # A parabola would magnify what an inexact solver leaves.
            trail = trail[-2:]
        (shares,) = lagrange_shares([*(walk.weight for walk in trail), weight], len(trail)).tolist()
        shares = list(dropwhile(not_, shares))
        points = list(map(self.point_of, trail[-len(shares) :]))
        return Ahead(shares, points) if len(shares) > 1 else None

    def _record(self, walk: Walk, loop: Loop, move: Move | None, meter: Meter) -> float:
        """Return F without its constant."""
        point, f = cast(DataPoint, loop.point), self.part.f
        net_value = point.net_value + loop.problem.penalty.value(point.x)
        x = self.part.unturned(point.x)
        nonzeros = int(np.count_nonzero(x[: x.size - f.intercepts]))
        standing = net_value + f.constant, math.inf, nonzeros
        walk.rows.append(row_of(len(walk.rows), meter.spent, *standing, move) | loop.columns)
        walk.iterates.append(Entries(self.part.coordinates, x))
        walk.point, walk.method = point, loop.method
        if move and self._options.measure_eta:
            walk.rows[-1]["eta"] = measured_eta(move.candidate)
        return net_value

    @cached_property
    def _workspace(self) -> Workspace | None:
        f, psi = self.part.f, self.part.psi
        if self._options.measure_eta or not is_small(f.data):  # η needs each subproblem.
            return None
        if not (f.by_rows and psi.separable):
            return None
        return workspace(cast(LinearModel, f), cast(SeparablePenalty, psi).plain)

    def _compiled(self, work: Workspace, walks: list[Walk], trail: list[Walk]) -> int:
        """Return how many `walks` have come to an end. The next one may have begun."""
        began, weights = clock(), [walk.weight for walk in (*trail, *walks)]
        shares = lagrange_shares(weights, len(trail))
        known, wanted = np.array(list(map(self._x_of, trail))), np.array(weights[len(trail) :])
        course = followed(work, known, wanted, shares, float(self._options.tol), self._most)
        seconds = (clock() - began) / max(len(course.records) - len(course.slopes), 1)
        entries, size = parts_of(self._problem)[0].data.all_entries, math.prod(self.part.f.shape)
        counts = np.count_nonzero(course.iterates[:, :size], axis=1).tolist()
        for x, nonzeros, record in zip(
            course.iterates, counts, course.records.tolist(), strict=True
        ):
            point, objective, value, renewed, held, read = record
            rows = walks[int(point)].rows
            passes = read / entries + (rows[-1]["passes"] if rows else 0.0)
            spent = {"seconds": seconds * len(rows), "passes": passes}
            row = row_of(len(rows), spent, objective, math.inf, nonzeros, None)
            if rows:
                row |= {"step_size": 1.0, "inner_iterations": 1, "model_value": value}
                row |= {"new_hessian": int(renewed), "working_set": int(held)}
            rows.append(row)
            walks[int(point)].iterates.append(Entries(self.part.coordinates, x))
            tally.entries += read
        for walk, slopes in zip(walks, course.slopes, strict=False):
            walk.has_arrived, walk.slopes = True, slopes
        return len(course.slopes)


def _offered(loop: Loop, move: Move, base: Ahead, allowed: float) -> Array | None:
    """Slopes whose gap is likely to be `allowed`, after a `move` whose subproblem was at `base`."""
    point, candidate = cast(DataPoint, move.end), move.candidate
    slopes, pulls, gap = point.slopes, -point.gradient, 0.0
    if candidate.exact_on and move.step_size == 1:
        moved = base.combined("predictions", -1.0, point.predictions)
        change = made_at(loop.states["curvature"]).slopes_change(moved)
        modelled = base.combined("slopes", 1.0, change)
        added = estimate.of_the_loss(slopes.ravel(), modelled.ravel(), point.curvatures.ravel())
        if added <= allowed:
            (at, slope), damped = candidate.exact_on, candidate.subproblem.H.shift * candidate.d
            slopes, pulls[at], gap = modelled, damped[at] - slope, added
    scale, slack = cast(SimplePenalty, loop.problem.penalty).slack(point.x, pulls)
    return (
        slopes if gap + estimate.of_the_penalty(scale, slack, point.net_value) <= allowed else None
    )
