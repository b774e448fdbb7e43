"""Block coordinate descent."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from isqa.linalg.data.tally import tally
from isqa.linalg.descent import accelerated
from isqa.linalg.descent.accelerated import FIELDS, Model, descend
from isqa.linalg.descent.forms import Whole
from isqa.linalg.descent.sweeps import core_of
from isqa.method.choices import Advance, Context, Method
from isqa.method.curvature.newton import usable_scales
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.penalty import BlockPenalty
from isqa.runtime.arrays import Indices


@dataclass(frozen=True)
class BCD:
    """One iteration makes a proximal-gradient step in every group, in a fresh random order."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        psi = problem.penalty
        is_grouped = psi.has_blocks and not (psi.separable or psi.by_entries)
        return None if is_grouped else "needs a ψ of disjoint groups alone"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        return Descent(subproblem, context.rng, inertia=0.0).advance


class Descent:
    """The kernel `descend` on a subproblem whose ψ has blocks. Each call goes on from the last."""

    def __init__(self, Q: Subproblem, rng: np.random.Generator, inertia: float) -> None:
        H, psi, (core, edges, size) = Q.H, cast(BlockPenalty, Q.psi), core_of(Q.H)
        self._order = order = psi.whole_blocks(np.arange(Q.x.size))
        starts = H.signs.size + size * (edges.searchsorted(order, "right")[:, None] + [-1, 0])
        self._core = Whole(
            core, H.scale, np.ascontiguousarray(H.factors), H.signs, order, cast(Indices, starts)
        )
        self._size = H.signs.size + size * (edges.size - 1)
        make, self._blocks = psi.restricted(order).for_descent(0, np.full(order.size, 1e-300))
        self._psi, self._rng, self._inertia = make(()), rng, inertia
        self._latest = Candidate(Q, Q.x, math.inf, 0.0)
        self._around, self._multiples = Q, np.ones(order.size)

    def advance(self, sweeps: int) -> Candidate:
        Q, order, H = self._around, self._order, self._around.H
        if (H.diagonal < 0).any():  # The objective falls without end along such a coordinate.
            return Candidate(self._latest.subproblem, Q.x, math.inf, -math.inf)
        records = np.zeros((order.size, FIELDS))
        records[:, accelerated.VALUE] = records[:, accelerated.LAST] = Q.x[order]
        records[:, accelerated.GRADIENT], records[:, accelerated.SCALE] = Q.gradient[order], 1
        records[:, accelerated.SHIFT] = H.shift[order]
        records[:, accelerated.DIAGONAL] = usable_scales(H.diagonal)[order]
        state, last = ((np.zeros(self._size), np.zeros(1)) for _ in range(2))
        model = Model(
            self._core, records.ravel(), np.zeros(order.size, np.intp), *state, self._multiples
        )
        seed = self._rng.integers(2**64, dtype=np.uint64)
        done = descend(
            model, self._psi, self._blocks.copy(), last, (sweeps, sweeps), seed, self._inertia
        )
        tally.entries += done * (H.core.data_entries if H.core else 0)
        point = Q.x.copy()
        point[order] = records[:, accelerated.VALUE]
        step = Candidate(Q, Q.psi.nearest(point), 0.0)
        residual, value = math.sqrt(2 * abs(step.value)), self._latest.value + step.value
        self._latest = Candidate(self._latest.subproblem, step.point, residual, value)
        self._around = step._recentred()
        return self._latest
