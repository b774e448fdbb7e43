"""The separable regularizers, which act on each entry of x alone. Any sum of them has an exact prox."""

import math
from typing import Any

import numpy as np

from isqa.linalg.descent.separable import separable
from isqa.problems.regularizers.assembled.terms import Shape, Term
from isqa.problems.regularizers.regularizer import Regularizer, Sum, per_entry
from isqa.runtime import checks


class L1(Regularizer):
    """The ℓ1 norm Σ λⱼ |xⱼ|, where λ is `weight`: a number, or an array in the shape of x."""

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = checks.nonnegative("weight", weight)

    def _terms(self, shape: Shape) -> list[Term]:
        return [Term(separable(math.prod(shape), l1=per_entry("weight", self.weight, shape)))]


class SquaredL2(Regularizer):
    """The ridge penalty ½ Σ λⱼ xⱼ², where λ is `weight`: a number, or an array in the shape of x."""

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = checks.nonnegative("weight", weight)

    def _terms(self, shape: Shape) -> list[Term]:
        return [Term(separable(math.prod(shape), l2=per_entry("weight", self.weight, shape)))]


class ElasticNet(Sum):
    """The elastic net λ (ρ ‖x‖₁ + ½ (1 − ρ) ‖x‖²), where λ is `weight` and ρ is `l1_ratio`."""

    def __init__(self, weight: Any = 1.0, l1_ratio: float = 0.5) -> None:
        if checks.positive("l1_ratio", l1_ratio, or_zero=True) > 1:
            raise ValueError(f"l1_ratio must be at most 1, not {l1_ratio!r}")
        super().__init__((l1_ratio, L1(weight)), (1 - l1_ratio, SquaredL2(weight)))


class Box(Regularizer):
    """The constraint `lower` ≤ x ≤ `upper`. Each bound is a number, or an array in the shape of x."""

    def __init__(self, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self.lower = checks.numbers("lower", lower, infinite=True)
        self.upper = checks.numbers("upper", upper, infinite=True)

    def _terms(self, shape: Shape) -> list[Term]:
        lower, upper = per_entry("lower", self.lower, shape), per_entry("upper", self.upper, shape)
        return [Term(separable(math.prod(shape), lower=lower, upper=upper))]
