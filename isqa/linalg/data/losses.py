"""The built-in losses ℓ(z, y) of a prediction z, in the form that the fused pass calls."""

import math
from typing import NamedTuple

from isqa.linalg.data.elementary import exp, exp_tail, log, log1p_unit
from isqa.runtime.arrays import Vector
from isqa.runtime.jit import inlined, kernel

LOGISTIC, SQUARED, SQUARED_HINGE, HUBER, POISSON, STUDENT_T, TWEEDIE = range(7)


class PlainLoss(NamedTuple):
    """Σ weights[i] · ℓ(z[i], targets[i]), where `kind` and `parameter` say what ℓ is."""

    kind: int
    parameter: float
    targets: Vector
    weights: Vector


@kernel
def evaluate(
    kind: int,
    parameter: float,
    y: Vector,
    w: Vector,
    z: Vector,
    derivatives: Vector,
    curvatures: Vector,
) -> float:
    """Return Σ w (ℓ(z, y) − inf ℓ), and write w ℓ′ to `derivatives` and w ℓ″ to `curvatures`."""
    total = 0.0
    if kind == LOGISTIC:
        for i in range(z.size):
            margin = y[i] * z[i]
            small = exp(-abs(margin))
            inverse = 1.0 / (1.0 + small)
            total += w[i] * (log1p_unit(small) + max(-margin, 0.0))
            derivatives[i] = -w[i] * y[i] * inverse * (small if margin > 0.0 else 1.0)
            curvatures[i] = w[i] * small * inverse * inverse
    elif kind == SQUARED:
        for i in range(z.size):
            derivatives[i], curvatures[i] = w[i] * (z[i] - y[i]), w[i]
            total += 0.5 * derivatives[i] * (z[i] - y[i])
    elif kind == SQUARED_HINGE:
        for i in range(z.size):
            shortfall = max(1.0 - y[i] * z[i], 0.0)
            total += w[i] * shortfall * shortfall
            derivatives[i] = -2.0 * w[i] * y[i] * shortfall
            curvatures[i] = 2.0 * w[i] if shortfall > 0.0 else 0.0
    elif kind == POISSON:
        for i in range(z.size):
            loss, derivatives[i], curvatures[i] = _weighted(w[i], _poisson(y[i], z[i]))
            total += loss
    elif kind == TWEEDIE:
        for i in range(z.size):
            loss, derivatives[i], curvatures[i] = _weighted(w[i], _tweedie(parameter, y[i], z[i]))
            total += loss
    else:
        for i in range(z.size):
            loss, slope, curvature = _robust(kind, parameter, z[i] - y[i] if w[i] > 0.0 else 0.0)
            total += w[i] * loss
            derivatives[i], curvatures[i] = w[i] * slope, w[i] * curvature
    return total


@inlined
def _weighted(w: float, row: tuple[float, float, float]) -> tuple[float, float, float]:
    """A row of zero weight counts for nothing, even where its loss overflows."""
    return (w * row[0], w * row[1], w * row[2]) if w > 0.0 else (0.0, 0.0, 0.0)


@inlined
def _tweedie(b: float, y: float, z: float) -> tuple[float, float, float]:
    """Half the deviance, for the power 1 + b with 0 < b ≤ 1."""
    a, error = 1.0 - b, z - log(y)
    size, mean = exp(a * log(y)), exp(a * z)
    rising, falling = exp_tail(a * error), exp_tail(-b * error)
    loss = size * (rising / (a if a > 0.0 else 1.0) + falling / b)
    slope = size * ((rising + a * error) - (falling - b * error))
    curvature = a * mean + b * size * exp(-b * error)
    return (loss, slope, curvature) if y > 0.0 else (mean / a, mean, a * mean)


@inlined
def _poisson(y: float, z: float) -> tuple[float, float, float]:
    """Half the deviance. Written in z − log y, it keeps its digits where counts are large."""
    mean, error = exp(z), z - log(y)
    tail = exp_tail(error)
    return (y * tail, y * (tail + error), mean) if y > 0.0 else (mean, mean, mean)


@inlined
def _robust(kind: int, parameter: float, error: float) -> tuple[float, float, float]:
    if kind == HUBER:
        slope = min(max(error, -parameter), parameter)
        return slope * (error - 0.5 * slope), slope, 1.0 if abs(error) <= parameter else 0.0
    spread = parameter + error * error
    curvature = 2.0 * (parameter - error * error) / spread / spread
    return math.log1p(error * error / parameter), 2.0 * error / spread, curvature


@kernel
def logistic_conjugate(y: Vector, w: Vector, derivatives: Vector, scale: float) -> float:
    """Σ w (p log p + (1 − p) log(1 − p)) for p = −y·slope/(scale·w), which must lie in [0, 1]."""
    total = 0.0
    for i in range(y.size):
        p = min(-y[i] * derivatives[i] / (scale * w[i]), 1.0) if w[i] > 0.0 else 0.0
        # From the nearer end, log(1 − p) keeps its digits when p is tiny.
        p = min(p, 1.0 - p)
        total += w[i] * (p * log(p) - (1.0 - p) * log1p_unit(p / (1.0 - p)))
    return total


@kernel
def balanced(
    derivatives: Vector,
    curvatures: Vector,
    intercepts: int,
    lowest: Vector,
    highest: Vector,
    out: Vector,
) -> float:
    """Write the slopes after the step of any intercept that makes their sum 0, within their bounds.

    Return the sum that is left.
    """
    total = curvature = 0.0
    for i in range(derivatives.size * intercepts):
        total, curvature = total + derivatives[i], curvature + curvatures[i]
    step, total = total / curvature if curvature else 0.0, 0.0
    for i in range(derivatives.size):
        out[i] = min(max(derivatives[i] - step * curvatures[i], lowest[i]), highest[i])
        total += out[i]
    return total


@kernel
def squared_conjugate(
    y: Vector, divisors: Vector, derivatives: Vector, scale: float, share: float
) -> float:
    """Σ u (y + share·u/w) for u = slopes/scale."""
    total, inverse = 0.0, 1.0 / scale
    for i in range(y.size):
        u = inverse * derivatives[i]
        total += u * (y[i] + share * (u / divisors[i]))
    return total
