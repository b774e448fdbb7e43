"""A modified Newton Hessian, for an f that need not be convex."""

from dataclasses import dataclass

from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, state_of
from isqa.method.curvature.newton import LEAST_DAMPING, Damped, damping_scales, next_damping
from isqa.method.line import Move
from isqa.problems.smooth.term import Point

# The damping never falls below this, so that outliers keep some curvature and H stays definite.
_LEAST_REWEIGHTING = 1e-3


@dataclass(frozen=True)
class ConvexNewton:
    """A positive semidefinite model of the Hessian of an f that need not be convex.

    On Student's t loss it begins as iteratively reweighted least squares, and approaches Newton's method
    as long as steps succeed. With `explicit`, H is formed as a matrix.
    """

    explicit: bool = False

    def matrix(self, point: Point, context: Context) -> Operator:
        H = point.convex_hessian(state_of(Damped, context).damping)
        H = H.formed() if self.explicit else H
        return H.shifted(LEAST_DAMPING * damping_scales(point, H))

    def update(self, move: Move, context: Context) -> None:
        state = state_of(Damped, context)
        state.damping = max(next_damping(state.damping, move), _LEAST_REWEIGHTING)
