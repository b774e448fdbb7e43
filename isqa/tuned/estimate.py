"""About how large a path's duality gap is, without a pass over the data. The audit then decides.

The slopes at x give a gap of first order in the distance to x*. But where a subproblem was solved
exactly, the slopes of its own model of f meet every condition of the dual. Their gap is of second
order, like the error itself, so one iteration is often enough for a point.
"""

import numpy as np

from isqa._types import Vector
from isqa.runtime.jit import inlined, kernel

MARGIN = 0.8  # The share of the tolerance that an estimate may use up.


@kernel
def of_the_loss(slopes: Vector, offered: Vector, curvatures: Vector) -> float:
    """What it adds to the gap that the `offered` slopes are not those at x."""
    total = 0.0
    for i in range(slopes.size):
        error = offered[i] - slopes[i]
        total += error * error / curvatures[i] if error != 0.0 else 0.0
    return total / 2 if total < np.inf else np.inf


@inlined
def of_the_penalty(scale: float, slack: float, loss: float) -> float:
    """ψ's `slack`, and about what it costs to divide the slopes by this `scale`."""
    return slack + (1 - 1 / scale) ** 2 * loss / 2


@inlined
def allowed(tol: float, net_value: float, constant: float) -> float:
    return MARGIN * tol * min(abs(net_value), abs(net_value + constant))
