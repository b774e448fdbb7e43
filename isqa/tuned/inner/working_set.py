"""An inner solver that runs another on the coordinates that matter."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from isqa import _checks
from isqa._types import Indices, Vector
from isqa.method.choices import Advance, Context, state_of
from isqa.method.subproblem import SETTLED, Candidate, Subproblem
from isqa.tuned.inner.parts import Wrapper, blocks_of, largest, lifted, origin, restricted
from isqa.tuned.tuning import tuning


@dataclass
class _State:
    chosen: Indices | None = None  # The last working set.


@dataclass(frozen=True)
class WorkingSet(Wrapper):
    """Runs `inner` on the coordinates where ψ is smooth, and those that most want to join them.

    At most `first` join at once, or as many as are there already. A long solve chooses again.
    """

    first: int = 1000
    _folds = True

    def __post_init__(self) -> None:
        _checks.count("first", self.first)

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        base, iterations, review = origin(subproblem), 0, 0
        state, advance_part = state_of(_State, context), None
        chosen = np.empty(0, np.intp) if state.chosen is None else state.chosen
        latest, patience = base, tuning().first_review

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
        violation, smooth = _violations(Q), blocks_of(Q).smooth(Q.x)
        violation[smooth] = np.inf
        moving = np.count_nonzero(violation > 0)
        joining = max(self.first, smooth.size)
        if Q.H.core and Q.psi.separable and not Q.psi.l2.any():
            # A solution needs no more coordinates than H has rank, and more are slow to leave again.
            joining = min(joining, max(2 * Q.H.core.rank - smooth.size, 1 + smooth.size // 10))
        size = min(int((1 + tuning().spare_room) * moving), smooth.size + joining)
        # The same set again finds its part of H already formed.
        if (
            0 < last.size <= (1 + tuning().spare_room) * size
            and np.count_nonzero(violation[last] > 0) == moving
        ):
            return last
        if size >= violation.size or size == 0:
            return np.arange(min(size, violation.size))
        return blocks_of(Q).whole_blocks(largest(violation, size))


def _violations(Q: Subproblem) -> Vector:
    return blocks_of(Q).violations(Q.x, Q.gradient)


def _others_would_move(candidate: Candidate, chosen: Indices) -> bool:
    if chosen.size == candidate.point.size:
        return False
    return bool((np.delete(_violations(candidate._recentred()), chosen) > 0).any())
