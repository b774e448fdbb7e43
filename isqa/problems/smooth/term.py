"""What the method needs from f."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Protocol

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.centring import Origin
from isqa.runtime.arrays import EPSILON, Array, Vector
from isqa.runtime.space import LOCAL, Space


class SmoothTerm(ABC):
    """f, as a function of one flat vector: the entries of x, then any intercepts."""

    shape: tuple[int, ...]  # Empty until a start is given, if f does not know it.
    intercepts = 0
    convex = True
    quadratic = False
    has_hessian = True
    has_dual = False
    on_data = False  # Whether it is a `DataTerm`,
    by_rows = False  # and whether each row then has one prediction and a loss of its own.
    has_coordinates = (
        False  # Whether its Hessian has cheap coordinate steps, though it has no data.
    )
    has_kinks = False  # Whether its curvature jumps.
    space: Space = LOCAL  # Of the variable.
    data: Matrix | None = None
    constant = 0.0  # A part of f that is kept apart, so that it cannot hide an error in the rest.
    least = 0.0  # If it `has_dual`, the rest is never below this.
    # If F may be 0 by a mere choice of units, errors are relative to at least this.
    least_size = 0.0
    origin: Origin | None = None  # Where the flat vector's intercepts are measured from.
    units: Vector | None = None  # The user's x is the flat vector's entries times these.

    @property
    def rounded_zero(self) -> float:
        """A net value this small is lost in rounding."""
        return 0.0

    @property
    def ranks(self) -> Space:
        """The processes that solve together."""
        return LOCAL if self.data is None else self.data.space

    @property
    def holders(self) -> Space:
        """The processes that each hold the whole variable, and so can divide the work on it."""
        return self.ranks if self.space is LOCAL else LOCAL

    def shaped_like(self, x: Any) -> SmoothTerm:
        return self

    @abstractmethod
    def at(self, x: Vector) -> Point: ...

    def lazily_at(self, x: Vector) -> Point:
        """The same point, for a caller that may never ask for its gradient."""
        return self.at(x)

    def intercept_alone(self) -> Any:
        """About the best intercepts for x = 0."""
        return 0.0

    def identity(self) -> list[Any]:
        """The arrays and numbers that define f, as far as they can be seen."""
        return []


class Point(ABC):
    """f at one x: its `value`, its `gradient` and, on request, its Hessian."""

    term: SmoothTerm
    x: Vector
    net_value: float  # f without its constant.
    # If this point was interpolated, the largest |net_value| whose rounding it has inherited.
    inherited: float | None = None

    @property
    def value(self) -> float:
        return self.net_value + self.term.constant

    @property
    @abstractmethod
    def gradient(self) -> Vector: ...

    @abstractmethod
    def hessian(self) -> Operator: ...

    def convex_hessian(self, damping: float) -> Operator:
        """∇²f if f is convex, and else a semidefinite model of it, with a `damping` from 0 to 1."""
        return self.hessian()

    def dual(self) -> DualPoint:
        """The one that the gradient is made from, if f `has_dual`."""
        raise NotImplementedError

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        """f at x = self.x + α (far.x − self.x) by interpolation, or None if f does not allow it."""
        return None

    def curvature_along(self, v: Vector) -> float:
        """|v′∇²f v| / v′v, or 1 where that is 0."""
        return self.hessian().rayleigh_quotient(v)

    def curvature_towards(self, far: Point) -> float:
        """d′∇²f d for d = far.x − self.x, if f is quadratic."""
        return self.term.space.dot(far.gradient - self.gradient, far.x - self.x)

    def rounding(self, negligible: float) -> float:
        """How far rounding may have moved f, or a dual bound near it. A `negligible` one is rough."""
        return EPSILON * abs(self.net_value)

    def is_exact_fit(self) -> bool:
        """Whether `net_value` is 0 as nearly as float64 can tell."""
        return False


class Basis(Protocol):
    """`count` orthonormal directions, as the columns of a matrix N."""

    count: int

    def along(self, v: Vector) -> Vector:
        """N′v"""

    def combined(self, c: Vector) -> Vector:
        """Nc"""


class DualPoint(ABC):
    """For f(x) = ℓ(Xx), a point u in the domain of ℓ*."""

    derivatives: Array  # u, with a row for each class if there are several.

    @property
    @abstractmethod
    def v(self) -> Vector:
        """−X′u"""

    @abstractmethod
    def conjugate(self, scale: float) -> float:
        """ℓ*(u/scale), for ℓ without its constant."""

    @abstractmethod
    def rounding(self) -> Vector:
        """How far rounding may have moved the entries of v."""

    def vanishes_along(self, flat: Basis) -> bool:
        """Whether v is 0 along these directions, but for rounding."""
        return bool((abs(flat.along(self.v)) <= flat.along(self.rounding())).all())

    @abstractmethod
    def moved(self, direction: Vector) -> DualPoint:
        """The u that goes with a step of x, to first order. Then v falls by ∇²f · direction."""
