"""Kernels for the built-in losses ℓ(z, y) of a prediction z and a target y, and for their conjugates."""

import math
from typing import NamedTuple

from isqa.linalg.data.elementary import exp, exp_tail, log, log1p_unit
from isqa.runtime.arrays import Vector
from isqa.runtime.jit import inlined, kernel

LOGISTIC, SQUARED, SQUARED_HINGE, HUBER, POISSON, STUDENT_T, TWEEDIE = range(7)


class PlainLoss(NamedTuple):
    """The loss Σ weights[i]·ℓ(z[i], targets[i]), where `kind` and `parameter` select ℓ."""

    kind: int
    parameter: float
    targets: Vector
    weights: Vector


@kernel
def evaluate(  # noqa: C901  (It has a branch for each loss.)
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
    elif kind in (HUBER, STUDENT_T):
        for i in range(z.size):
            loss, derivative, curvature = _robust(
                kind, parameter, z[i] - y[i] if w[i] > 0.0 else 0.0
            )
            total += w[i] * loss
            derivatives[i], curvatures[i] = w[i] * derivative, w[i] * curvature
    else:
        return math.nan  # A kind without a branch is refused at the start of a solve.
    return total


@inlined
def _weighted(w: float, row: tuple[float, float, float]) -> tuple[float, float, float]:
    """Multiply a row's (ℓ, ℓ′, ℓ″) by w. A weight of 0 gives zeros, even if the loss has overflowed."""
    return (w * row[0], w * row[1], w * row[2]) if w > 0.0 else (0.0, 0.0, 0.0)


@inlined
def _tweedie(b: float, y: float, z: float) -> tuple[float, float, float]:
    """Return (ℓ, ℓ′, ℓ″) for half the Tweedie deviance with mean eᶻ and power 1 + b, where 0 < b ≤ 1."""
    a, error = 1.0 - b, z - log(y)
    size, mean = exp(a * log(y)), exp(a * z)
    rising, falling = exp_tail(a * error), exp_tail(-b * error)
    loss = size * (rising / (a if a > 0.0 else 1.0) + falling / b)
    derivative = size * ((rising + a * error) - (falling - b * error))
    curvature = a * mean + b * size * exp(-b * error)
    return (loss, derivative, curvature) if y > 0.0 else (mean / a, mean, a * mean)


@inlined
def _poisson(y: float, z: float) -> tuple[float, float, float]:
    """Return (ℓ, ℓ′, ℓ″) for half the Poisson deviance, ℓ = eᶻ − y − y(z − log y).

    It is computed from z − log y, which avoids cancellation when counts are large.
    """
    mean, error = exp(z), z - log(y)
    tail = exp_tail(error)
    return (y * tail, y * (tail + error), mean) if y > 0.0 else (mean, mean, mean)


@inlined
def _robust(kind: int, parameter: float, error: float) -> tuple[float, float, float]:
    """Return (ℓ, ℓ′, ℓ″) at error = z − y, for Huber's loss or Student's log(1 + error²/parameter)."""
    if kind == HUBER:
        derivative = min(max(error, -parameter), parameter)
        return (
            derivative * (error - 0.5 * derivative),
            derivative,
            1.0 if abs(error) <= parameter else 0.0,
        )
    spread = parameter + error * error
    curvature = 2.0 * (parameter - error * error) / spread / spread
    return math.log1p(error * error / parameter), 2.0 * error / spread, curvature


@kernel
def logistic_conjugate(y: Vector, w: Vector, derivatives: Vector, scale: float) -> float:
    """Return Σ w (p log p + (1 − p) log(1 − p)) for p = −y·derivatives/(scale·w), which must be in [0, 1]."""
    total = 0.0
    for i in range(y.size):
        p = min(-y[i] * derivatives[i] / (scale * w[i]), 1.0) if w[i] > 0.0 else 0.0
        # The term is symmetric in p and 1 − p. With the smaller one, log1p stays accurate.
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
    """Write derivatives − t·curvatures to `out`, clipped to [lowest, highest], and return their sum.

    With an intercept, t = Σ derivatives / Σ curvatures is its Newton step, which makes the sum 0 before
    clipping. If `intercepts` is 0, t is 0.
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
    """Return Σ u (y + share·u/divisors) for u = derivatives/scale.

    This is the conjugate of least squares if `share` is ½, and of the squared hinge if it is ¼.
    """
    total, inverse = 0.0, 1.0 / scale
    for i in range(y.size):
        u = inverse * derivatives[i]
        total += u * (y[i] + share * (u / divisors[i]))
    return total
