"""The restriction of the subproblem that the authors' program makes, and their paper does not."""

from dataclasses import dataclass

import numpy as np

from isqa.method.choices import Advance, Context, Method
from isqa.method.inner.sparsa import SpaRSA
from isqa.method.subproblem import Candidate, Subproblem
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.separable import SeparablePenalty


@dataclass(frozen=True)
class RestrictedSpaRSA(SpaRSA):
    """SpaRSA on the coordinates that are nonzero or would move. For ‖x‖₁, those have |gradient| > 1."""

    def refusal(self, problem: Problem, method: Method) -> str | None:
        return None if isinstance(problem.penalty, SeparablePenalty) else "needs a separable ψ"

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        Q, psi = subproblem, subproblem.psi
        assert isinstance(psi, SeparablePenalty)
        chosen = np.flatnonzero((Q.x != 0) | (psi.violations(Q.x, Q.gradient) > 0))
        context.columns["working_set"] = size = psi.space.total(chosen.size)
        if not size:
            return lambda count: Candidate(Q, Q.x, 0.0, 0.0)
        advance = super().start(Q.restricted(chosen), context)

        def lifted(count: int) -> Candidate:
            part, point = advance(count), Q.x.copy()
            point[chosen] = part.point
            return Candidate(Q, point, part.residual, part.value)

        return lifted
