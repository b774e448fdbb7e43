"""A regularizer with a prox, as a function of the flat vector."""

import math
from typing import Any

import numpy as np

from isqa.problems.regularizers.assembled.penalty import SimplePenalty
from isqa.problems.regularizers.assembled.terms import DisjointGroups, Shape
from isqa.runtime.arrays import Array, Vector


class ProxPenalty(SimplePenalty):
    """weight · h on the leading entries, in their `shape`. The intercepts after them are free."""

    def __init__(self, h: Any, weight: float, shape: Shape) -> None:
        self.h, self.weight, self.shape = h, weight, shape
        self.size = math.prod(shape)
        self.is_norm = hasattr(h, "dual_norm")
        self.by_entries = bool(getattr(h, "separable", False))
        # A user's function is not taken at its word, since it may have no word on this.
        built_in = type(h).__module__.startswith("isqa.")
        self.convex = built_in or bool(h.convex and (h.constraint or not _bends_down(h, shape)))
        if self.by_entries and not built_in and _joins_entries(h, shape):
            raise ValueError(f"{type(h).__name__} says it is separable, but its prox joins entries")
        self.has_conjugate = self.convex and (self.is_norm or hasattr(h, "conjugate"))

    def value(self, x: Vector) -> float:
        if not np.isfinite(x).all():
            return math.inf
        return self.weight * float(self.h.value(self._shaped(x)))

    def prox(self, v: Vector, step: float) -> Vector:
        if not (np.isfinite(v).all() and math.isfinite(step * self.weight)):
            # An overflow, which the caller rejects. h never sees it.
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
            return self.prox(x, 1e-30)  # With a vanishing step, it is the projection.
        if getattr(self.h, "_nonnegative", False):  # Its `value` may forgive rounding.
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
        """A copy, since a user's function may write to its argument."""
        return x[: self.size].reshape(self.shape).copy()


@np.errstate(all="ignore")
def _bends_down(h: Any, shape: Shape) -> bool:
    """Whether h is seen to be nonconvex along a ray. If it is convex, (h(td) − h(0))/t never falls."""
    lengths, ray = np.logspace(-6, 6, 7), np.random.default_rng(0).random(shape)
    zero, *values = (float(h.value(length * ray)) for length in (0, *lengths))
    secants, noise = np.subtract(values, zero) / lengths, 1e-6 * (np.abs(values) + abs(zero) + 1e-6)
    return bool((secants[1:] + noise[1:] / lengths[1:] < (secants - noise / lengths)[:-1]).any())


def _joins_entries(h: Any, shape: Shape) -> bool:
    """Whether a change of every other entry is seen to move the prox of the rest."""
    v = np.random.default_rng(0).standard_normal(math.prod(shape))
    other = v * np.resize([1, 9], v.size)
    one, two = (np.ravel(h.prox(each.reshape(shape), 1e-3))[::2] for each in (v, other))
    return not np.allclose(one, two, rtol=1e-7, atol=1e-12, equal_nan=True)
