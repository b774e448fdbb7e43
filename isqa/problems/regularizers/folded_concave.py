"""The folded-concave penalties MCP and SCAD. They select like ℓ1, but do not shrink large entries."""

import copy
from typing import Any

import numpy as np

from isqa.problems.regularizers.assembled.folded_concave import Fold
from isqa.problems.regularizers.assembled.terms import Shape, Term
from isqa.problems.regularizers.regularizer import Regularizer, per_entry
from isqa.problems.regularizers.separable import L1
from isqa.runtime import checks


class _Folded(Regularizer):
    """A penalty whose derivative in |xⱼ| starts at λ and falls linearly to 0 at |xⱼ| = γλ."""

    convex, separable = False, True
    _start: int  # The derivative is constant until |xⱼ| reaches this multiple of λ.

    def __init__(self, weight: Any, gamma: float) -> None:
        self.weight, self.gamma = (
            checks.nonnegative("weight", weight),
            checks.positive("gamma", gamma),
        )
        if gamma <= self._start:
            raise ValueError(f"gamma must be above {self._start}, not {gamma!r}")

    def _terms(self, shape: Shape) -> list[Term]:
        level = per_entry("weight", self.weight, shape)
        rate = np.full(level.size, 1 / (self.gamma - self._start))
        return [Term(Fold(level, self._start * level, rate))]

    def _at(self, lam: float) -> Regularizer:
        other = copy.copy(self)
        other.weight = lam * self.weight
        return other

    def _relaxed(self) -> Regularizer:
        return L1(self.weight)


class MCP(_Folded):
    """The minimax concave penalty, whose derivative in |xⱼ| is max(λ − |xⱼ|/γ, 0).

    λ is `weight` and γ is `gamma`. The penalty is not convex, so a solve finds a stationary point, which
    need not be a global minimum. A path scales λ and keeps γ fixed.
    """

    _start = 0

    def __init__(self, weight: Any = 1.0, gamma: float = 3) -> None:
        super().__init__(weight, gamma)


class SCAD(_Folded):
    """The smoothly clipped absolute deviation penalty, whose derivative in |xⱼ| is λ up to |xⱼ| = λ.

    The derivative then falls linearly to 0 at γλ, where λ is `weight` and γ is `gamma`. As for `MCP`, a
    solve finds a stationary point.
    """

    _start = 1

    def __init__(self, weight: Any = 1.0, gamma: float = 3.7) -> None:
        super().__init__(weight, gamma)
