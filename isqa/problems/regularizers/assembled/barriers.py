"""Self-concordant barriers for the built-in terms of ψ, with a barrier parameter μ that tends to 0.

A norm w‖z‖ becomes the minimum over t of wt − μ log(t² − ‖z‖²). Apart from a constant, that is
μ (s − log(1 + s)) with s = √(1 + (w‖z‖/μ)²). The nuclear norm has such a term for each singular value.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isqa.problems.regularizers.assembled.penalty import SimplePenalty
from isqa.problems.regularizers.assembled.proximal import ProxPenalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.regularizers.assembled.terms import DisjointGroups
from isqa.runtime.arrays import Array, Indices, Vector

# A norm or a slack that falls below this fraction of its value at the previous μ is taken to tend to 0.
_VANISHING = 0.2


Projection = Callable[[Vector, float], Vector]  # It maps (z, radius or total) into that set.


class Derivatives(NamedTuple):
    """The derivatives of a barrier at one z and μ.

    `drift` is the gradient's derivative in log μ. `hessian` holds the entries at the barrier's `pattern`.
    """

    gradient: Vector
    drift: Vector
    hessian: Vector


class Barrier(ABC):
    """A smooth approximation of one term of ψ, as a function of a vector z with `size` entries.

    Using it in place of the term costs at most `degree`·μ in the optimal value.
    """

    size: int
    degree: int
    pattern: tuple[Indices, Indices]  # The rows and columns of the Hessian's entries.
    fixed: tuple[Indices, ...] = ()  # Sets of entries whose sums must not change.

    @abstractmethod
    def value(self, z: Vector, mu: float) -> float: ...

    @abstractmethod
    def derivatives(self, z: Vector, mu: float) -> Derivatives: ...

    def inside(self, z: Vector, margin: float) -> Vector:
        """Return a point near z, at least `margin` from the boundary relative to the domain's size."""
        return z

    def snapped(self, z: Vector, earlier: Vector) -> Vector:
        """Return z with the zeros and bounds that it has been approaching since `earlier` made exact."""
        return z


def barriers_of(h: SimplePenalty) -> list[Barrier] | None:
    """Return the barriers whose sum approximates h, or None if h is a user's own regularizer."""
    if isinstance(h, SeparablePenalty):
        wanted: list[Any] = [
            h.l2.any() and _Ridge(h.l2),
            h.l1.any() and _Norms(np.arange(h.l1.size), h.l1),
            h.bounded and _Bounds(h.lower, h.upper),
        ]
        return list(filter(None, wanted))
    assert isinstance(h, ProxPenalty)
    if type(h.h) is DisjointGroups:
        return [_Norms(h.h.labels, h.weight * h.h.weights)]
    # A user's subclass may be another function, so it inherits no barrier.
    return [h.h._barrier(h.weight, h.shape)] if "_barrier" in vars(type(h.h)) else None


def _diagonal(size: int) -> tuple[Indices, Indices]:
    return np.arange(size), np.arange(size)


def _full(size: int) -> tuple[Indices, Indices]:
    return np.divmod(np.arange(size**2), size)


def _smoothed(norms: Vector, mu: float) -> float:
    """Return the sum of the barriers of the weighted `norms`, minus its value at zero."""
    rise = norms * (norms / (mu + np.hypot(mu, norms)))
    return float(np.sum(rise - mu * np.log1p(rise / (2 * mu))))


class _Ridge(Barrier):
    """The ridge term ½ Σ l2·z², which is already smooth and so does not depend on μ."""

    def __init__(self, l2: Vector) -> None:
        self.l2, self.size, self.degree, self.pattern = l2, l2.size, 0, _diagonal(l2.size)

    def value(self, z: Vector, mu: float) -> float:
        return float(self.l2 @ z**2) / 2

    def derivatives(self, z: Vector, mu: float) -> Derivatives:
        return Derivatives(self.l2 * z, np.zeros(self.size), self.l2)


class _Norms(Barrier):
    """The barrier of a weighted sum of norms of disjoint groups. With groups of one entry, that is ℓ1."""

    def __init__(self, labels: Indices, weights: Vector) -> None:
        self.groups, self.size = DisjointGroups(labels, weights), labels.size
        self.degree = int(np.count_nonzero(weights))
        members = np.split(np.argsort(labels), np.cumsum(np.bincount(labels))[:-1])
        rows, columns = (
            np.concatenate([spread(group, group.size) for group in members])
            for spread in (np.repeat, np.tile)
        )
        self.pattern = rows, columns

    def value(self, z: Vector, mu: float) -> float:
        return _smoothed(self.groups.weights * self.groups.norms(z), mu)

    def derivatives(self, z: Vector, mu: float) -> Derivatives:
        labels, (rows, columns) = self.groups.labels, self.pattern
        weights, norms = self.groups.weights[labels], self.groups.norms(z)[labels]
        s = np.hypot(1, weights * norms / mu)
        across = weights * (weights / (mu * (1 + s)))  # The curvature along z is 1/s of this.
        unit = z / np.where(norms > 0, norms, 1)
        along = unit[rows] * unit[columns]
        hessian = across[rows] * ((rows == columns) - along + along / s[rows])
        return Derivatives(across * z, -across / s * z, hessian)

    def snapped(self, z: Vector, earlier: Vector) -> Vector:
        groups = self.groups
        vanishing = (groups.norms(z) < _VANISHING * groups.norms(earlier)) & (groups.weights > 0)
        return np.where(vanishing[groups.labels], 0.0, z)


class SingularValues(Barrier):
    """The barrier of λ = `weight` times the nuclear norm of z, read as a matrix of this `shape`."""

    def __init__(self, weight: float, shape: tuple[int, ...]) -> None:
        self.weight, self.shape, self.size = weight, shape, math.prod(shape)
        self.degree, self.pattern = min(shape), _full(self.size)

    def _singular(self, z: Vector) -> Vector:
        return np.linalg.svdvals(z.reshape(self.shape))

    def value(self, z: Vector, mu: float) -> float:
        return _smoothed(self.weight * self._singular(z), mu)

    def derivatives(self, z: Vector, mu: float) -> Derivatives:
        """Differentiate in the basis of singular vectors, where entry (i, j) is coupled only to (j, i)."""
        (height, width), k = self.shape, self.degree
        U, singular, Vt = np.linalg.svd(z.reshape(self.shape))
        a = np.pad(self.weight * singular / mu, (0, max(self.shape) - k))
        s = np.hypot(1, a)
        # `slope` is the barrier's derivative in each singular value, over λ, and rest = 1 − slope².
        slope, rest = a / (1 + s), 2 / (1 + s)
        scale = self.weight * (self.weight / mu) * np.outer(rest, rest)
        symmetric = scale / (2 + 2 * np.outer(slope, slope))
        skew = scale / (np.add.outer(rest, rest) + np.subtract.outer(slope, slope) ** 2)
        basis = np.kron(U.T, Vt).reshape(height, width, -1)
        swapped = np.zeros_like(basis)
        swapped[:k, :k] = basis[:k, :k].transpose(1, 0, 2)
        image = symmetric[:height, :width, None] * (basis + swapped)
        image += skew[:height, :width, None] * (basis - swapped)
        hessian = basis.reshape(self.size, -1).T @ image.reshape(self.size, -1) / 2
        gradient, drift = (U[:, :k] * (self.weight * f[:k]) @ Vt[:k] for f in (slope, -slope / s))
        return Derivatives(gradient.reshape(-1), drift.reshape(-1), hessian.reshape(-1))

    def snapped(self, z: Vector, earlier: Vector) -> Vector:
        U, singular, Vt = np.linalg.svd(z.reshape(self.shape), full_matrices=False)
        singular[singular < _VANISHING * self._singular(earlier)] = 0
        return z if singular.all() else np.reshape(U * singular @ Vt, -1)


class _Bounds(Barrier):
    """The log barrier −μ Σ log(slack) of a box. An entry whose two bounds are equal is held fixed."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.lower, self.upper, self.size = lower, upper, lower.size
        self.counted = np.isfinite([lower, upper]) & (lower < upper)
        self.degree, self.pattern = int(self.counted.sum()), _diagonal(self.size)
        self.fixed = tuple(np.argwhere(lower == upper))

    def _slacks(self, z: Vector) -> Array:
        return np.where(self.counted, [z - self.lower, self.upper - z], np.inf)

    def value(self, z: Vector, mu: float) -> float:
        slacks = self._slacks(z)[self.counted]
        return -mu * float(np.log(slacks).sum()) if (slacks > 0).all() else math.inf

    def derivatives(self, z: Vector, mu: float) -> Derivatives:
        below, above = 1 / self._slacks(z)
        return Derivatives(mu * (above - below), mu * (above - below), mu * (above**2 + below**2))

    def inside(self, z: Vector, margin: float) -> Vector:
        room = margin * np.minimum(self.upper - self.lower, np.abs(z).max() or 1.0)
        return np.clip(z, self.lower + room, self.upper - room)

    def snapped(self, z: Vector, earlier: Vector) -> Vector:
        at_lower, at_upper = self._slacks(z) < _VANISHING * self._slacks(earlier)
        return np.where(at_lower, self.lower, np.where(at_upper, self.upper, z))


class InSimplex(_Bounds):
    """The log barrier of z ≥ 0, with the sum of z held at `total`."""

    def __init__(self, total: float, size: int, projected: Projection) -> None:
        super().__init__(np.zeros(size), np.full(size, np.inf))
        self.total, self.fixed, self._projected = total, (np.arange(size),), projected

    def inside(self, z: Vector, margin: float) -> Vector:
        least = margin * self.total / self.size
        return least + self._projected(z, (1 - margin) * self.total)

    def snapped(self, z: Vector, earlier: Vector) -> Vector:
        kept = super().snapped(z, earlier)
        return kept * float(self.total / kept.sum())


class InBall(Barrier):
    """The barrier −μ log(radius² − ‖z‖²) of a Euclidean ball."""

    def __init__(self, radius: float, size: int, projected: Projection) -> None:
        self.radius, self.size, self.degree, self.pattern = radius, size, 1, _full(size)
        self._projected = projected

    def value(self, z: Vector, mu: float) -> float:
        slack = self.radius**2 - z @ z
        return -mu * math.log(slack) if slack > 0 else math.inf

    def derivatives(self, z: Vector, mu: float) -> Derivatives:
        multiplier = 2 * mu / (self.radius**2 - z @ z)
        gradient = multiplier * z
        hessian = multiplier * np.eye(self.size) + np.outer(gradient, gradient / mu)
        return Derivatives(gradient, gradient, hessian.reshape(-1))

    def inside(self, z: Vector, margin: float) -> Vector:
        return self._projected(z, (1 - margin) * self.radius)
