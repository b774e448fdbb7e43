"""The Hessian, whole or in diagonal blocks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from isqa import _checks
from isqa.linalg.cores import Explicit
from isqa.linalg.operator import Operator
from isqa.linalg.threads import even_bounds
from isqa.method.choices import Context
from isqa.method.line import Move
from isqa.problems.smooth import Point

_LEAST_DAMPING = 1e-14  # Enough to outweigh rounding in a singular Hessian.
_DAMPING_FACTOR = 10.0


@dataclass(frozen=True)
class _DampedHessian:
    """H + ζ·diag(H), which does not depend on the scale of the columns.

    ζ starts at `damping`. It falls tenfold after a first try is accepted, and else rises as much.
    """

    def _damped(self, H: Operator, damping: float, context: Context) -> Operator:
        scales = np.abs(H.diagonal)
        scales[scales == 0] = scales.mean() or 1.0
        return H.shifted(context.state.setdefault("damping", damping) * scales)

    def update(self, move: Move, context: Context) -> None:
        damping = context.state["damping"]
        damping *= _DAMPING_FACTOR ** (move.adjustments or -1)
        context.state["damping"] = damping and min(max(damping, _LEAST_DAMPING), 1.0)


@dataclass(frozen=True)
class Newton(_DampedHessian):
    """H = ∇²f, with damping that goes to zero.

    With `explicit`, H is formed as a matrix once an iteration, and inner iterations skip the data.
    """

    damping: float = 1e-8
    explicit: bool = False

    def __post_init__(self) -> None:
        _checks.positive("damping", self.damping, or_zero=True)

    def matrix(self, point: Point, context: Context) -> Operator:
        H = point.hessian()
        if self.explicit and H.core is not None:
            H = replace(H, core=Explicit(H.core.matrix))
        return self._damped(H, self.damping, context)


@dataclass(frozen=True)
class BlockDiagonal(_DampedHessian):
    """The diagonal blocks of ∇²f on `blocks` equal ranges of coordinates. RPCD runs them in parallel."""

    blocks: int = 16
    damping: float = 0.0

    def __post_init__(self) -> None:
        _checks.count("blocks", self.blocks)
        _checks.positive("damping", self.damping, or_zero=True)

    def matrix(self, point: Point, context: Context) -> Operator:
        H = point.hessian()
        if H.core is not None:
            edges = np.unique(even_bounds(point.x.size, self.blocks))
            H = replace(H, core=H.core.block_diagonal(edges))
        return self._damped(H, self.damping, context)
