"""Block coordinate descent."""

from dataclasses import dataclass

import numpy as np

from isqa.linalg.descent.groups import GroupDescent
from isqa.method.choices import Advance, Context, Method
from isqa.method.inner.rpcd import by_sweeps
from isqa.method.subproblem import Subproblem
from isqa.problems.penalties.penalty import Penalty
from isqa.problems.penalties.proximal import ProxPenalty
from isqa.problems.problem import Problem
from isqa.problems.regularizers.norms import DisjointGroups


def has_groups(psi: Penalty) -> bool:
    return isinstance(psi, ProxPenalty) and isinstance(psi.h, DisjointGroups)


@dataclass(frozen=True)
class BCD:
    """One iteration makes a proximal-gradient step in every group, in a fresh random order."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if has_groups(problem.penalty) else "needs a ψ of disjoint groups alone"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, subproblem.psi
        assert isinstance(psi, ProxPenalty)
        intercepts = Q.x.size - psi.size  # Each is a free group of its own.
        labels = np.concatenate([psi.h.labels, psi.h.weights.size + np.arange(intercepts)])
        weights = np.pad(psi.weight * psi.h.weights, (0, intercepts))
        return by_sweeps(Q, GroupDescent(Q.x, Q.gradient, Q.H, labels, weights, context.rng))
