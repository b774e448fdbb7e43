"""Block coordinate descent."""

from dataclasses import dataclass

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
        return (
            None
            if isinstance(problem.penalty, GroupPenalty)
            else "needs a ψ of disjoint groups alone"
        )

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, subproblem.psi
        assert isinstance(psi, GroupPenalty)
        groups = psi.with_intercepts(Q.x.size)
        descent = GroupDescent(Q.x, Q.gradient, Q.H, groups.labels, groups.weights, context.rng)
        return by_sweeps(Q, descent)
