"""An inner solver for subproblems of few coordinates."""

import math
from dataclasses import dataclass

from isqa.linalg.descent.active_set import smooth_coordinates, sweep_in_order
from isqa.linalg.descent.factor import face_minimum
from isqa.method.choices import Advance, Context, Method
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.penalties.separable import SeparablePenalty
from isqa.problems.problem import Problem
from isqa.tuned.tuning import TUNING


@dataclass(frozen=True)
class ActiveSet:
    """An iteration is a Newton step on the coordinates where ψ is smooth, and a few cyclic sweeps.

    It forms H as a matrix and costs O(n³), but a few iterations suffice at any condition number.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SeparablePenalty) else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        assert isinstance(subproblem.psi, SeparablePenalty)
        H, psi = subproblem.H.matrix, subproblem.psi.plain
        point, slope = subproblem.x.copy(), subproblem.gradient.copy()
        value, movement = sweep_in_order(H, psi, point, slope, point.copy(), TUNING.sweeps_per_step)

        def advance(count: int) -> Candidate:
            nonlocal value, movement
            for done in range(count):
                if not math.isfinite(value) or (
                    done and movement <= TUNING.negligible_sweep * -value
                ):
                    break
                face, target = smooth_coordinates(psi, point), point.copy()
                if face.size:
                    part = H.take(face, axis=0).take(face, axis=1)
                    target[face] = face_minimum(part, psi.take(face, 1), point[face], slope[face])
                change, movement = sweep_in_order(
                    H, psi, point, slope, target, TUNING.sweeps_per_step
                )
                value += change
            return Candidate(subproblem, point.copy(), math.sqrt(movement), value)

        return advance
