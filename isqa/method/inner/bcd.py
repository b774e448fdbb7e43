"""Block coordinate descent."""

from dataclasses import dataclass
from typing import cast

from isqa.linalg.descent.groups import GroupDescent
from isqa.method.choices import Advance, Context, Method
from isqa.method.inner.rpcd import by_sweeps
from isqa.method.subproblem import Subproblem
from isqa.problems.penalties.groups import GroupPenalty
from isqa.problems.problem import Problem


@dataclass(frozen=True)
class BCD:
    """One iteration makes a proximal-gradient step in every group, in a fresh random order."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        psi = problem.penalty
        return (
            None if psi.has_blocks and not psi.separable else "needs a ψ of disjoint groups alone"
        )

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, groups = subproblem, cast(GroupPenalty, subproblem.psi).plain
        return by_sweeps(Q, GroupDescent(Q.x, Q.gradient, Q.H, groups, context.rng))
