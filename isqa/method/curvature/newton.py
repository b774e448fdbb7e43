"""The Hessian, whole or in diagonal blocks."""

from dataclasses import dataclass, replace

import numpy as np

from isqa.linalg.operators.cores import Products
from isqa.linalg.operators.operator import Operator
from isqa.method.choices import Context, Method, state_of
from isqa.method.curvature.identity import curvature_along_gradient
from isqa.method.line import Move
from isqa.method.step import DampH
from isqa.problems.problem import Problem
from isqa.problems.smooth.data_term import DataTerm
from isqa.problems.smooth.term import Point
from isqa.runtime import checks
from isqa.runtime.arrays import Vector
from isqa.runtime.threads import even_bounds

LEAST_DAMPING = 1e-14  # Enough to outweigh rounding in a singular Hessian.
_DAMPING_FACTOR = 10.0


@dataclass
class Damped:
    damping: float = 1.0


@dataclass(frozen=True)
class _DampedHessian:
    """H + ζ·diag(H), which does not depend on the scale of the columns.

    ζ starts at `damping`. It falls tenfold after a first try is accepted, and else rises as much.
    """

    def refusal(self, problem: Problem, method: Method) -> str | None:
        if not problem.f.has_hessian:
            return "needs the Hessian: give Smooth a hessian_product"
        if not (problem.f.convex or isinstance(method.step, DampH)):
            return "can be indefinite on a nonconvex f, which only DampH copes with"
        return None

    def _damped(self, H: Operator, point: Point, damping: float, context: Context) -> Operator:
        # With products alone, the diagonal would cost one for each entry.
        products = isinstance(H.core, Products)
        scales = curvature_along_gradient(point) if products else damping_scales(point, H)
        state = state_of(Damped, context)
        state.damping = state.damping if context.state else damping
        return H.shifted(state.damping * scales)

    def update(self, move: Move, context: Context) -> None:
        state = state_of(Damped, context)
        state.damping = next_damping(state.damping, move)


def usable_scales(diagonal: Vector) -> Vector:
    """|diagonal|, with its mean in place of any zero."""
    scales: Vector = np.abs(diagonal)
    if not scales.all():
        scales[scales == 0] = scales.mean() or 1.0
    return scales


def damping_scales(point: Point, H: Operator) -> Vector:
    """What the damping is a share of: the diagonal of H, with a floor for a column without curvature."""
    scales = np.abs(H.diagonal)
    if isinstance(point.term, DataTerm) and not scales.all():
        squares = np.repeat(point.term.column_norms**2, scales.size // point.term.data.shape[1])
        typical = np.mean(scales[squares > 0] / squares[squares > 0]) if scales.any() else 1.0
        scales = np.where(scales > 0, scales, typical * squares)
    return usable_scales(scales)


def next_damping(damping: float, move: Move) -> float:
    damping *= _DAMPING_FACTOR ** min(move.adjustments or -1, 14)
    return damping and min(max(damping, LEAST_DAMPING), 1.0)


@dataclass(frozen=True)
class Newton(_DampedHessian):
    """H = ∇²f, plus a share of its diagonal that starts at `damping` and falls while steps succeed.

    With `explicit`, H is formed as a matrix once an iteration, and inner iterations skip the data.
    """

    damping: float = 1e-8
    explicit: bool = False

    def __post_init__(self) -> None:
        checks.positive("damping", self.damping, or_zero=True)

    def matrix(self, point: Point, context: Context) -> Operator:
        H = point.hessian().formed() if self.explicit else point.hessian()
        return self._damped(H, point, self.damping, context)


@dataclass(frozen=True)
class BlockDiagonal(_DampedHessian):
    """The diagonal blocks of ∇²f on `blocks` equal ranges of coordinates. RPCD runs them in parallel.

    `damping` is the share of the diagonal that is added at first, as in `Newton`.
    """

    blocks: int = 16
    damping: float = 0.0

    def __post_init__(self) -> None:
        checks.count("blocks", self.blocks)
        checks.positive("damping", self.damping, or_zero=True)

    def refusal(self, problem: Problem, method: Method) -> str | None:
        before, size = problem.f.space.place(problem.size)
        if problem.f.space.largest(before not in even_bounds(size, self.blocks)):
            return f"needs whole blocks on each rank: load the data with blocks={self.blocks}"
        return super().refusal(problem, method)

    def matrix(self, point: Point, context: Context) -> Operator:
        H = point.hessian()
        if H.core is not None:
            before, size = point.term.space.place(point.x.size)
            edges = np.clip(np.array(even_bounds(size, self.blocks)) - before, 0, point.x.size)
            H = replace(H, core=H.core.block_diagonal(np.unique(edges)))
        return self._damped(H, point, self.damping, context)


def blocks_of(method: Method | None) -> int | None:
    """The number of blocks of rows that must not be split between ranks."""
    return (
        method.curvature.blocks if method and isinstance(method.curvature, BlockDiagonal) else None
    )
