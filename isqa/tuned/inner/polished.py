"""An inner solver that follows the sweeps of another with Newton steps."""

import math
from dataclasses import dataclass

import numpy as np

from isqa._types import Indices, Vector
from isqa.linalg.descent.active_set import smooth_coordinates
from isqa.linalg.descent.factor import face_minimum
from isqa.linalg.operators.cores import Outer, Partial
from isqa.linalg.operators.hessians import Softmax
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Advance, Context, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.tuned.costs import factorisation_cost, sweep_cost
from isqa.tuned.inner.conjugate import newton_step
from isqa.tuned.inner.parts import Wrapper, largest, origin, replaced, restricted
from isqa.tuned.tuning import TUNING


@dataclass
class _State:
    iterations: int = 0  # In this subproblem.
    spent: float = 0.0  # The cost of the sweeps since the whole face was factorised,
    spent_lately: float = 0.0  # and since any part of it was.


@dataclass(frozen=True)
class Polished(Wrapper):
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
        base, restart, state = origin(subproblem), False, state_of(_State, context)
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
            if face.size:
                polished = _exact_on(face, rough)
            elif state.iterations >= TUNING.cg_after and _is_by_columns(subproblem.H):
                most = TUNING.cg_for_a_sweep * state.iterations
                polished = newton_step(rough, TUNING.polishing_tol, most)
                polished = _exact_on(_crawling(rough, base.point), polished)
            else:
                return rough
            if polished is not rough:
                base, restart = polished, True
            return polished

        return advance


def _exact_on(face: Indices, start: Candidate) -> Candidate:
    """After a Newton step on those of these coordinates where ψ is smooth, by a factorisation."""
    psi = start.subproblem.psi
    assert isinstance(psi, SeparablePenalty)
    face = face[smooth_coordinates(psi.plain.take(face, axis=1), start.point[face])]
    if not face.size:
        return start
    Q = restricted(start._recentred(), face)
    minimum = face_minimum(Q.H.matrix, psi.plain.take(face, axis=1), Q.x, Q.gradient)
    if not (gain := -Candidate(Q, minimum, 0.0).value) > 0:
        return start
    point, residual = replaced(start.point, face, minimum), start.residual**2 + 2 * gain
    return Candidate(start.subproblem, point, math.sqrt(residual), start.value - gain)


def _crawling(latest: Candidate, before: Vector) -> Indices:
    """The rare columns that the last sweeps have moved most.

    Two that share their only heavy row are nearly parallel, and would take thousands of sweeps.
    """
    H = latest.subproblem.H
    if not (isinstance(H.core, Outer) and H.core.vectors.sparse):
        return np.empty(0, np.intp)
    rare = H.core.vectors.row_lengths[H.core.picks] <= TUNING.rare_entries
    moves = H.diagonal * (latest.point - before) ** 2 * rare
    cheap = factorisation_cost(TUNING.heaviest) <= sweep_cost(H.entries) * TUNING.cg_after
    count = min(int(np.count_nonzero(moves)), TUNING.heaviest if cheap else TUNING.crawling)
    return largest(moves, count) if count else np.empty(0, np.intp)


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


def _is_by_columns(H: Operator) -> bool:
    return isinstance(H.core, Outer | Softmax)
