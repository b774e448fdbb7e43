"""What the method needs from f."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from isqa._types import Vector
from isqa.linalg.matrix import Matrix
from isqa.linalg.operator import Operator
from isqa.linalg.space import LOCAL, Space


class DualPoint(NamedTuple):
    """For f(x) = ℓ(Xx) and some u: v = −X′u, the map s ↦ ℓ*(u/s), and the rounding error of v."""

    v: Vector
    conjugate: Callable[[float], float]
    rounding: Callable[[], Vector]


class SmoothTerm(ABC):
    """f, as a function of one flat vector: the entries of x, then any intercepts."""

    shape: tuple[int, ...]  # Empty until a start is given, if f does not know it.
    intercepts = 0
    convex = True
    quadratic = False
    has_hessian = True
    has_dual = False
    space: Space = LOCAL  # Of the variable.
    data: Matrix | None = None

    @property
    def ranks(self) -> Space:
        """The processes that solve together."""
        return LOCAL if self.data is None else self.data.space

    def shaped_like(self, x: Any) -> SmoothTerm:
        return self

    @abstractmethod
    def at(self, x: Vector) -> Point: ...

    def intercept_alone(self) -> float:
        """About the best intercept for x = 0."""
        return 0.0


class Point(ABC):
    """f at one x: its `value`, its `gradient` and, on request, its Hessian."""

    term: SmoothTerm
    x: Vector
    value: float

    @property
    @abstractmethod
    def gradient(self) -> Vector: ...

    @abstractmethod
    def hessian(self) -> Operator: ...

    def towards(self, far: Point, alpha: float, x: Vector) -> Point:
        """f at x = self.x + α (far.x − self.x). A linear model needs no data for it."""
        return self.term.at(x)

    def bend_towards(self, far: Point) -> float:
        """d′∇²f d for d = far.x − self.x, if f is quadratic."""
        return self.term.space.dot(far.gradient - self.gradient, far.x - self.x)

    def dual(self, direction: Vector | None = None) -> DualPoint:
        """The dual point of x, or to first order that of x + direction."""
        raise NotImplementedError
