"""The interface between the solvers and the smooth term f.

Three classes make it up:

- `SmoothTerm` is the function f. Its flags tell the default method what f supports.
- `Point` is f evaluated at one x. It keeps what the value, the gradient and the Hessian have in common.
- `DualPoint` is a point of the dual problem. It is needed only for a duality gap.

A new loss seldom subclasses these directly. For a loss of one prediction a row, follow `losses.py`. For
any other loss on a data matrix, follow `data_term.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Protocol

from isqa.linalg.data.matrix import Matrix
from isqa.linalg.operators.operator import Operator
from isqa.problems.smooth.centring import Origin
from isqa.runtime.arrays import EPSILON, Array, Vector
from isqa.runtime.space import LOCAL, Space


class SmoothTerm(ABC):
    """The smooth term f, as a function of one flat vector: the entries of x, then any intercepts.

    A subclass sets `shape`, implements `at`, and overrides the attributes below where they differ.
    """

    shape: tuple[int, ...]  # The shape of x. If f does not know it, it is () until x0 is given.
    intercepts = 0  # The number of unpenalised entries that follow x in the flat vector.
    convex = True
    quadratic = False
    has_hessian = True
    has_dual = False  # Whether f supports a duality gap.
    on_data = False  # Whether f is a `DataTerm`.
    by_rows = False  # Whether each row of the data has one prediction and a loss of its own.
    # Whether the Hessian has cheap coordinate steps, although f has no data matrix.
    has_coordinates = False
    has_kinks = False  # Whether the second derivative has jumps, as that of Huber's loss does.
    space: Space = LOCAL  # The ranks over which the variable is distributed.
    data: Matrix | None = None
    # An additive constant of f. It is left out of the net value f − constant, so that a large
    # constant cannot hide an error in the rest.
    constant = 0.0
    least = 0.0  # A lower bound on the net value, if f `has_dual`.
    # Relative errors are divided by at least this, for an F that a change of units could make 0.
    least_size = 0.0
    origin: Origin | None = None  # The shifts by which the data was centred, if it was.
    units: Vector | None = None  # Column scales: the user's x is the flat vector's x times these.

    @property
    def rounded_zero(self) -> float:
        """The net value below which f cannot be told from 0 in floating point."""
        return 0.0

    @property
    def ranks(self) -> Space:
        """The MPI ranks that solve the problem together."""
        return LOCAL if self.data is None else self.data.space

    @property
    def holders(self) -> Space:
        """The ranks that each hold the whole variable, and so can divide the work on it."""
        return self.ranks if self.space is LOCAL else LOCAL

    def shaped_like(self, x: Any) -> SmoothTerm:
        """Return f with the shape of `x`. Only a term without a shape of its own overrides this."""
        return self

    @abstractmethod
    def at(self, x: Vector) -> Point:
        """Evaluate f at the flat vector `x`."""

    def lazily_at(self, x: Vector) -> Point:
        """Evaluate f like `at`, for a caller that may never ask for the gradient."""
        return self.at(x)

    def intercept_alone(self) -> Any:
        """Return approximately the intercepts that minimise f at x = 0."""
        return 0.0

    def identity(self) -> list[Any]:
        """Return the arrays and numbers that define f, as far as known, to tell problems apart."""
        return []


class Point(ABC):
    """The term f evaluated at one x: its `value`, its `gradient` and, on request, its Hessian.

    A subclass sets `term`, `x` and `net_value`, and implements `gradient` and `hessian`. For a duality
    gap it also implements `dual`.
    """

    term: SmoothTerm
    x: Vector
    net_value: float  # f(x) − term.constant.
    # For an interpolated point, the largest |net_value| among the points that it derives from. It
    # carries their rounding error.
    inherited: float | None = None

    @property
    def value(self) -> float:
        return self.net_value + self.term.constant

    @property
    @abstractmethod
    def gradient(self) -> Vector:
        """∇f(x), as a flat vector that includes the intercepts."""

    @abstractmethod
    def hessian(self) -> Operator:
        """Return ∇²f(x) as an operator on flat vectors."""

    def convex_hessian(self, damping: float) -> Operator:
        """Return ∇²f if f is convex, and otherwise a positive semidefinite model of it.

        `damping` is between 0 and 1. A larger one asks for a more conservative model.
        """
        return self.hessian()

    def dual(self) -> DualPoint:
        """Return the dual point u = ∇ℓ(Xx), for which ∇f = X′u. It is defined only if f `has_dual`."""
        raise NotImplementedError

    def towards(self, far: Point, alpha: float, x: Vector) -> Point | None:
        """Return f at x = self.x + α (far.x − self.x) by interpolation, or None if that is not possible."""
        return None

    def curvature_along(self, v: Vector) -> float:
        """Return the Rayleigh quotient |v′∇²f v| / v′v, or 1 if that is 0."""
        return self.hessian().rayleigh_quotient(v)

    def curvature_towards(self, far: Point) -> float:
        """Return d′∇²f d for d = far.x − self.x. It is exact only if f is quadratic."""
        return self.term.space.dot(far.gradient - self.gradient, far.x - self.x)

    def rounding(self, negligible: float) -> float:
        """Estimate the rounding error of f, or of a dual bound near it.

        An estimate below `negligible` may be a cheap and loose one.
        """
        return EPSILON * abs(self.net_value)

    def is_exact_fit(self) -> bool:
        """Return whether `net_value` is 0 to within float64 rounding."""
        return False


class Basis(Protocol):
    """A set of `count` orthonormal directions, seen as the columns of a matrix N."""

    count: int

    def along(self, v: Vector) -> Vector:
        """Return N′v."""

    def combined(self, c: Vector) -> Vector:
        """Return Nc."""


class DualPoint(ABC):
    """A dual point u in the domain of the conjugate ℓ*, where f(x) = ℓ(Xx).

    `isqa.problems.duality` turns it into the lower bound −ℓ*(u/s) − ψ*(v/s), for v = −X′u and some s ≥ 1.
    """

    derivatives: Array  # u, with a row for each output if there are several.

    @property
    @abstractmethod
    def v(self) -> Vector:
        """The vector −X′u, at which ψ* is evaluated."""

    @abstractmethod
    def conjugate(self, scale: float) -> float:
        """Return ℓ*(u/scale) or an upper bound on it, for ℓ without its constant and `scale` ≥ 1."""

    @abstractmethod
    def rounding(self) -> Vector:
        """Estimate the rounding error of each entry of v."""

    def vanishes_along(self, flat: Basis) -> bool:
        """Return whether v is 0 along the `flat` directions, to within rounding."""
        return bool((abs(flat.along(self.v)) <= flat.along(self.rounding())).all())

    @abstractmethod
    def moved(self, direction: Vector) -> DualPoint:
        """Return the dual point after x moves by `direction`. To first order, v falls by ∇²f·direction."""
