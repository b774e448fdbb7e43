"""MCP and SCAD. They choose entries as the ℓ1 norm does, but leave large ones unshrunk."""

import copy
from typing import Any

import numpy as np

from isqa.problems.regularizers.assembled.folded_concave import Fold
from isqa.problems.regularizers.assembled.terms import Shape, Term
from isqa.problems.regularizers.regularizer import Regularizer, per_entry
from isqa.problems.regularizers.separable import L1
from isqa.runtime import checks


class _Folded(Regularizer):
    convex, separable = False, True
    _start: int  # The slope is constant up to this multiple of the weight.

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

    def _at(self, weight: float) -> Regularizer:
        other = copy.copy(self)
        other.weight = weight * self.weight
        return other

    def _relaxed(self) -> Regularizer:
        return L1(self.weight)


class MCP(_Folded):
    """The minimax concave penalty. Its slope in |xⱼ| is max(w − |xⱼ|/γ, 0), for the `weight` w and `gamma` γ.

    It is not convex, so a solve finds a stationary point and proves no more. A path scales w and keeps γ.
    """

    _start = 0

    def __init__(self, weight: Any = 1.0, gamma: float = 3) -> None:
        super().__init__(weight, gamma)


class SCAD(_Folded):
    """The smoothly clipped absolute deviation. Its slope in |xⱼ| is the `weight` w up to |xⱼ| = w.

    It then falls evenly to 0 at γw, where γ is `gamma`. As for `MCP`, a solve finds a stationary point.
    """

    _start = 1

    def __init__(self, weight: Any = 1.0, gamma: float = 3.7) -> None:
        super().__init__(weight, gamma)
