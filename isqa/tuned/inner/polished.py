"""An inner solver that follows the sweeps of another with Newton steps."""

import math
from dataclasses import dataclass, field

import numpy as np

from isqa import _checks
from isqa._types import Indices, Vector
from isqa.linalg.operators.cores import Outer, Partial
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Advance, Context, state_of
from isqa.method.subproblem import Candidate, Subproblem
from isqa.tuned.costs import factorisation_cost, sweep_cost
from isqa.tuned.inner.face_steps import by_a_factor, by_conjugate_gradients
from isqa.tuned.inner.parts import Wrapper, blocks_of, largest, origin
from isqa.tuned.tuning import tuning

_SWEEPS = 6  # Fewer are no sign that a subproblem is hard.


@dataclass
class _State:
    iterations: int = 0  # In this subproblem.
    spent: float = 0.0  # The cost of the sweeps since the whole face was factorised,
    spent_lately: float = 0.0  # and since any part of it was.


@dataclass(frozen=True)
class Polished(Wrapper):
    """Follows iterations of `inner` with Newton steps on the coordinates where ψ is smooth.

    Their progress hardly depends on the condition of H. After so many `sweeps` of `inner`, they are
    found by conjugate gradients. With a separable ψ a step is exact, by a factorisation, whenever the
    iterations since the last have cost about as much. Of very many coordinates that takes the
    heaviest, whose near dependence, as among one-hot columns, slows coordinate descent most.
    """

    # A checkpoint knows a method by its repr, which had no such field.
    sweeps: int = field(default=_SWEEPS, repr=False)

    def __post_init__(self) -> None:
        _checks.count("sweeps", self.sweeps)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        advance_part = self.inner.start(subproblem, context)
        base, restart, state = origin(subproblem), False, state_of(_State, context)
        sweep = sweep_cost(subproblem.H.entries)
        state.iterations = 0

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
            if not (part.residual and math.isfinite(rough.value)):
                return rough
            if (polished := self._polished(rough, base.point, state)) is not rough:
                base, restart = polished, True
            return polished

        return advance

    def _polished(self, rough: Candidate, before: Vector, state: _State) -> Candidate:
        H, psi = rough.subproblem.H, blocks_of(rough.subproblem)
        if psi.separable and (face := _affordable(psi.smooth(rough.point), H, state)).size:
            return by_a_factor(rough, face)
        if state.iterations < self.sweeps or (psi.separable and not (H.core and H.core.by_columns)):
            return rough
        latest = by_conjugate_gradients(
            rough, tuning().cg_for_a_sweep * max(state.iterations, _SWEEPS)
        )
        return by_a_factor(latest, _crawling(rough, before)) if psi.separable else latest


def _crawling(latest: Candidate, before: Vector) -> Indices:
    """The rare columns that the last sweeps have moved most.

    Two that share their only heavy row are nearly parallel, and would take thousands of sweeps.
    """
    H = latest.subproblem.H
    rare = H.core.rare(tuning().rare_entries) if H.core else False
    moves = H.diagonal * (latest.point - before) ** 2 * rare
    count = min(int(np.count_nonzero(moves)), tuning().heaviest)
    return largest(moves, count) if count else np.empty(0, np.intp)


def _affordable(face: Indices, H: Operator, state: _State) -> Indices:
    """The coordinates to factorise now: all of the face, its heaviest, or none."""
    forming = tuning().gram_sweeps * sweep_cost(H.entries) if isinstance(H.core, Outer) else 0.0
    if factorisation_cost(face.size) + forming <= state.spent:
        state.spent = state.spent_lately = 0.0
        return face
    if isinstance(H.core, Partial):  # Its block was sized for this.
        return np.intersect1d(face, H.core.coordinates, assume_unique=True)
    cost = 2 * factorisation_cost(tuning().heaviest) + forming
    if face.size > tuning().heaviest and H.core is not None and cost <= state.spent_lately:
        state.spent_lately = 0.0
        return np.sort(face[np.argsort(-H.diagonal[face])[: tuning().heaviest]])
    return face[:0]
