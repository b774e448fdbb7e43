"""The regularizers ψ that users name."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from isqa import _checks
from isqa._types import Array, Vector
from isqa.linalg.separable import separable

Shape = tuple[int, ...]


class Regularizer:
    """A convex function ψ."""

    def _plain(self, shape: Shape) -> Array:
        raise NotImplementedError


class L1(Regularizer):
    """Σ wⱼ |xⱼ|, where w is a number or has one entry for each of x."""

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = _checks.nonnegative("weight", weight)

    def _plain(self, shape: Shape) -> Array:
        return separable(math.prod(shape), l1=per_entry("weight", self.weight, shape))


class SquaredL2(Regularizer):
    """½ Σ wⱼ xⱼ², where w is a number or has one entry for each of x."""

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = _checks.nonnegative("weight", weight)

    def _plain(self, shape: Shape) -> Array:
        return separable(math.prod(shape), l2=per_entry("weight", self.weight, shape))


class Box(Regularizer):
    """0 where lower ≤ x ≤ upper, and ∞ elsewhere. A bound is a number or one for each entry."""

    def __init__(self, lower: Any = -np.inf, upper: Any = np.inf) -> None:
        self.lower = _checks.numbers("lower", lower, infinite=True)
        self.upper = _checks.numbers("upper", upper, infinite=True)

    def _plain(self, shape: Shape) -> Array:
        lower, upper = per_entry("lower", self.lower, shape), per_entry("upper", self.upper, shape)
        _checks.refuse_where("lower", lower, lower > upper, "above upper")
        return separable(math.prod(shape), lower=lower, upper=upper)


def per_entry(name: str, values: Vector, shape: Shape) -> Vector:
    if values.shape not in ((), shape):
        raise ValueError(f"{name} has shape {values.shape}, but x has shape {shape}")
    return np.broadcast_to(values, shape).reshape(-1)
