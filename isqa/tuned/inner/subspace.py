"""Inner solvers that wrap another, and work on some of the coordinates."""

import math
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from isqa import _checks
from isqa._types import Indices, Vector
from isqa.linalg.descent.active_set import face_minimum, smooth_coordinates
from isqa.linalg.operators.cores import Outer, Partial
from isqa.linalg.operators.hessians import Softmax
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Advance, Context, InnerSolver, Method, state_of
from isqa.method.inner.rpcd import RPCD
from isqa.method.subproblem import SETTLED, Candidate, Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.tuned.costs import factorisation_cost, sweep_cost
from isqa.tuned.inner.conjugate import newton_step
from isqa.tuned.inner.parts import lifted, replaced, restricted
from isqa.tuned.tuning import TUNING


@dataclass
class _State:
    chosen: Indices | None = None  # The last working set.
    iterations: int = 0  # In this subproblem.
    spent: float = 0.0  # The cost of the sweeps since the whole face was factorised,
    spent_lately: float = 0.0  # and since any part of it was.


@dataclass(frozen=True)
class _Wrapper:
    inner: InnerSolver = field(default_factory=RPCD)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not isinstance(problem.penalty, SeparablePenalty):
            return "needs a separable ψ"
        return self.inner.refusal(problem, method) if hasattr(self.inner, "refusal") else None


@dataclass(frozen=True)
class WorkingSet(_Wrapper):
    """Runs `inner` on the coordinates where ψ is smooth, and those that most want to join them.

    At most `first` join at once, or as many as are there already. A long solve chooses again.
    """

    first: int = 1000

    def __post_init__(self) -> None:
        _checks.count("first", self.first)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        base, iterations, review = _origin(subproblem), 0, 0
        state, advance_part = state_of(_State, context), None
        chosen = np.empty(0, np.intp) if state.chosen is None else state.chosen
        latest, patience = (
            base,
            TUNING.first_review * (1 if subproblem.H.core else TUNING.cheap_review),
        )

        def on_one_set(count: int) -> Candidate | None:
            """None if the set is solved, and others would now move."""
            nonlocal base, latest, iterations, review, chosen, advance_part
            if iterations >= review:
                base, review = latest, max(patience, 2 * iterations)
                around = base._recentred()
                chosen = state.chosen = self._choose(around, chosen)
                context.columns["working_set"] = chosen.size
                if chosen.size == 0:
                    return Candidate(subproblem, base.point, 0.0, base.value)
                advance_part = self.inner.start(restricted(around, chosen), context)
            assert advance_part
            part, iterations = advance_part(count), iterations + count
            latest = lifted(part, chosen, base)
            gained = part.value < SETTLED * latest.value
            if latest.settled and gained and _others_would_move(latest, chosen):
                review = iterations
                return None
            return latest

        # A function that called itself would keep every subproblem until the next collection.
        return lambda count: next(filter(None, map(on_one_set, repeat(count))))

    def _choose(self, Q: Subproblem, last: Indices) -> Indices:
        assert isinstance(Q.psi, SeparablePenalty)
        violation, smooth = _violations(Q), smooth_coordinates(Q.psi.plain, Q.x)
        violation[smooth] = np.inf
        moving = np.count_nonzero(violation > 0)
        joining = max(self.first, smooth.size)
        if Q.H.core and not Q.psi.l2.any():
            # A solution needs no more coordinates than H has rank, and more are slow to leave again.
            joining = min(joining, max(2 * Q.H.core.rank - smooth.size, 1 + smooth.size // 10))
        size = min(int((1 + TUNING.spare_room) * moving), smooth.size + joining)
        # The same set again finds its part of H already formed.
        if (
            0 < last.size <= (1 + TUNING.spare_room) * size
            and np.count_nonzero(violation[last] > 0) == moving
        ):
            return last
        if size >= violation.size or size == 0:
            return np.arange(min(size, violation.size))
        return _largest(violation, size)


@dataclass(frozen=True)
class Polished(_Wrapper):
    """Follows iterations of `inner` with exact Newton steps on the coordinates where ψ is smooth.

    Their progress does not depend on the condition of H. Each needs a factorisation, so one is made
    only when the iterations since the last have cost about as much. Of very many coordinates it takes
    the heaviest, whose near dependence, as among one-hot columns, slows coordinate descent most.
    If H has a block for those alone, that is factorised after every round. Until a factorisation
    pays, a long solve on columns of the data takes its Newton steps by conjugate gradients.
    """

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        advance_part, psi = self.inner.start(subproblem, context), subproblem.psi
        assert isinstance(psi, SeparablePenalty)
        base, restart, state = _origin(subproblem), False, state_of(_State, context)
        sweep = sweep_cost(subproblem.H.entries)
        # Only hard subproblems save up for a factorisation in a later one.
        state.spent, state.iterations = state.spent * (state.iterations >= TUNING.hard_solve), 0

        def advance(count: int) -> Candidate:
            nonlocal base, restart, advance_part
            if restart:
                advance_part, restart = self.inner.start(base._recentred(), context), False
            part = advance_part(count)
            state.spent += count * sweep
            # The first round is no sign of a hard subproblem.
            state.spent_lately += count * sweep * bool(state.iterations)
            state.iterations += count
            rough = Candidate(subproblem, part.point, part.residual, base.value + part.value)
            face = _affordable(smooth_coordinates(psi.plain, rough.point), subproblem.H, state)
            if not (part.residual and math.isfinite(rough.value)):
                return rough
            if not face.size:
                if state.iterations < TUNING.cg_after or not _is_by_columns(subproblem.H):
                    return rough
                most = TUNING.cg_for_a_sweep * state.iterations
                base, restart = newton_step(rough, TUNING.polishing_tol, most), True
                return base
            Q = restricted(rough._recentred(), face)
            minimum = face_minimum(Q.H.matrix, psi.plain.take(face, axis=1), Q.x, Q.gradient)
            gain = -Candidate(Q, minimum, 0.0).value
            if not gain > 0:
                return rough
            point, residual = replaced(rough.point, face, minimum), part.residual**2 + 2 * gain
            base = Candidate(subproblem, point, math.sqrt(residual), rough.value - gain)
            restart = True
            return base

        return advance


def _affordable(face: Indices, H: Operator, state: _State) -> Indices:
    """The coordinates to factorise now: all of the face, its heaviest, or none."""
    forming = TUNING.gram_sweeps * sweep_cost(H.entries) if isinstance(H.core, Outer) else 0.0
    if factorisation_cost(face.size) + forming <= state.spent:
        state.spent = state.spent_lately = 0.0
        return face
    if isinstance(H.core, Partial):  # Its block was sized for this.
        return np.intersect1d(face, H.core.coordinates, assume_unique=True)
    cost = 2 * factorisation_cost(TUNING.heaviest) + forming
    if face.size > TUNING.heaviest and H.core is not None and cost <= state.spent_lately:
        state.spent_lately = 0.0
        return np.sort(face[np.argsort(-H.diagonal[face])[: TUNING.heaviest]])
    return face[:0]


def _largest(values: Vector, count: int) -> Indices:
    """Their increasing places. A sample spares a partition of all, where few of many are wanted."""
    sample = values[:: max(math.isqrt(values.size // count), 1)]
    likely = np.flatnonzero(~(values < np.partition(sample, -count)[-count]))
    return likely[np.sort(np.argpartition(-values[likely], count - 1)[:count])]


def _is_by_columns(H: Operator) -> bool:
    return isinstance(H.core, Outer | Softmax)


def _violations(Q: Subproblem) -> Vector:
    assert isinstance(Q.psi, SeparablePenalty)
    return Q.psi.violations(Q.x, Q.gradient)


def _others_would_move(candidate: Candidate, chosen: Indices) -> bool:
    if chosen.size == candidate.point.size:
        return False
    return bool((np.delete(_violations(candidate._recentred()), chosen) > 0).any())


def _origin(subproblem: Subproblem) -> Candidate:
    return Candidate(subproblem, subproblem.x, math.inf, 0.0)
