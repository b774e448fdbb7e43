"""The penalty that wraps one regularizer with its own `value` and `prox`, such as a user's."""

import math
from typing import Any

import numpy as np

from isqa.problems.regularizers.assembled.penalty import SimplePenalty
from isqa.problems.regularizers.assembled.terms import DisjointGroups, Shape
from isqa.runtime.arrays import Array, Vector


class ProxPenalty(SimplePenalty):
    """The penalty λ·h(x), where λ is `weight` and x is the flat vector's leading entries in this `shape`.

    The intercepts that follow x are unpenalised.
    """

    def __init__(self, h: Any, weight: float, shape: Shape) -> None:
        self.h, self.weight, self.shape = h, weight, shape
        self.size = math.prod(shape)
        self.is_norm = hasattr(h, "dual_norm")
        self.by_entries = bool(getattr(h, "separable", False))
        # A user's class may inherit `convex = True` without meaning to, so its flags are tested.
        built_in = type(h).__module__.startswith("isqa.")
        self.convex = built_in or bool(
            h.convex and (h.constraint or not _looks_nonconvex(h, shape))
        )
        if self.by_entries and not built_in and _couples_entries(h, shape):
            raise ValueError(f"{type(h).__name__} says it is separable, but its prox joins entries")
        self.has_conjugate = self.convex and (self.is_norm or hasattr(h, "conjugate"))

    def value(self, x: Vector) -> float:
        if not np.isfinite(x).all():
            return math.inf
        return self.weight * float(self.h.value(self._shaped(x)))

    def prox(self, v: Vector, step: float) -> Vector:
        if not (np.isfinite(v).all() and math.isfinite(step * self.weight)):
            # After an overflow, return NaN for the caller to reject, and do not call h.
            return np.full(v.size, np.nan)
        leading = np.asarray(self.h.prox(self._shaped(v), step * self.weight), np.float64)
        if leading.shape != self.shape or np.isnan(leading).any():
            if leading.shape == self.shape and not math.isfinite(v @ v):
                return np.full(v.size, np.nan)
            fault = "NaN" if leading.shape == self.shape else f"shape {leading.shape}"
            raise ValueError(f"{type(self.h).__name__}.prox returned {fault} for x of {self.shape}")
        return np.concatenate([leading.reshape(-1), v[self.size :]])

    def nearest(self, x: Vector) -> Vector:
        if self.h.constraint and not self.value(x) < math.inf:
            return self.prox(x, 1e-30)  # With a vanishing step, the prox is the projection.
        if getattr(self.h, "_nonnegative", False):  # Its `value` accepts tiny negative entries.
            return np.append(np.maximum(x[: self.size], 0), x[self.size :])
        return x

    def conjugate(self, v: Vector) -> float:
        if self.is_norm:
            return 0.0
        return self.weight * float(self.h.conjugate(self._shaped(v) / self.weight))

    def dual_norm(self, v: Vector) -> float:
        if not np.isfinite(v).all():
            return math.inf
        return float(self.h.dual_norm(self._shaped(v))) / self.weight if self.is_norm else 0.0

    def penalised_at(self, x: Vector, v: Vector) -> Array:
        mask = np.zeros(x.shape[-1], bool)
        mask[: self.size] = self.h.penalised if isinstance(self.h, DisjointGroups) else True
        return mask

    def _shaped(self, x: Vector) -> Array:
        """Return the leading entries in their shape, as a copy that a user's function may overwrite."""
        return x[: self.size].reshape(self.shape).copy()


@np.errstate(all="ignore")
def _looks_nonconvex(h: Any, shape: Shape) -> bool:
    """Test h for nonconvexity along one random ray. For a convex h, (h(td) − h(0))/t never decreases."""
    lengths, ray = np.logspace(-6, 6, 7), np.random.default_rng(0).random(shape)
    zero, *values = (float(h.value(length * ray)) for length in (0, *lengths))
    secants, noise = np.subtract(values, zero) / lengths, 1e-6 * (np.abs(values) + abs(zero) + 1e-6)
    return bool((secants[1:] + noise[1:] / lengths[1:] < (secants - noise / lengths)[:-1]).any())


def _couples_entries(h: Any, shape: Shape) -> bool:
    """Test h for nonseparability: does a change in the odd entries move the prox of the even ones?"""
    v = np.random.default_rng(0).standard_normal(math.prod(shape))
    other = v * np.resize([1, 9], v.size)
    one, two = (np.ravel(h.prox(each.reshape(shape), 1e-3))[::2] for each in (v, other))
    return not np.allclose(one, two, rtol=1e-7, atol=1e-12, equal_nan=True)
