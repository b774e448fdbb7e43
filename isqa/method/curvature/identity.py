"""Multiples of the identity."""

from __future__ import annotations

from isqa.problems.smooth import Point


def bend_along_gradient(point: Point) -> float:
    """|g′∇²f g| / g′g, the scale of a first step; 1 where that says nothing."""
    space = point.term.space
    length = space.norm(point.gradient)
    if length == 0:
        return 1.0
    unit = point.gradient / length
    return abs(space.dot(unit, point.hessian() @ unit)) or 1.0
