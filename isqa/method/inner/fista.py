"""FISTA (Beck and Teboulle, 2009), restarted whenever Q would rise."""

import math
from dataclasses import dataclass
from typing import Any

from isqa.method.choices import Advance, Context
from isqa.method.inner.proximal_gradient import (
    FLAT,
    ProximalGradient,
    accept,
    by_steps,
    multiply,
    proximal_step,
)
from isqa.method.subproblem import Subproblem
from isqa.runtime.arrays import Array
from isqa.runtime.jit import kernel

_GROWTH = 2.0  # The factor by which backtracking raises the estimate of ‖H‖.


@dataclass(frozen=True)
class FISTA(ProximalGradient):
    """One iteration is one accepted step; each try costs one product with H."""

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        return by_steps(subproblem, _iterate, vectors=8)


@kernel
def _iterate(
    count: int, H: Any, psi: Any, modulus: float, numbers: Array, work: Array
) -> tuple[float, float]:
    """Make `count` iterations. A step from the extrapolated point is one from x with a shifted gradient."""
    point, slope, trial, step, product, shifted = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    total = residual = 0.0
    while count > 0:
        curvature, streak = numbers[0], numbers[1]
        momentum = max(streak - 1.0, 0.0) / (streak + 2.0)
        _shift_slope(momentum, curvature, work)
        linear, length = proximal_step(psi, point, shifted, curvature, trial, step)
        if (length == 0.0 and momentum == 0.0) or curvature == math.inf:
            return total, 0.0
        quadratic = multiply(H, step, product) if length < math.inf else math.nan
        if not quadratic + modulus * length >= -FLAT * curvature * length:  # NaN is an overflow.
            return -math.inf, math.inf
        correction, stride, stride_curvature = _measure_stride(momentum, work)
        change = linear + correction + quadratic / 2
        if not stride_curvature <= curvature * stride * (1 + FLAT):
            numbers[0] *= _GROWTH
        elif change < 0.0:
            accept(H, point, trial, slope, product)
            _remember(work)
            total, residual, count = total + change, math.sqrt(curvature * stride), count - 1
            numbers[1] += 1
        elif momentum == 0.0:
            return total, 0.0
        else:
            numbers[1] = 0
    return total, residual


@kernel
def _shift_slope(momentum: float, curvature: float, work: Array) -> None:
    slope, shifted, last_step, last_product = work[1], work[5], work[6], work[7]
    for j in range(slope.size):
        shifted[j] = slope[j] + momentum * (last_product[j] - curvature * last_step[j])


@kernel
def _measure_stride(momentum: float, work: Array) -> tuple[float, float, float]:
    """(slope − shifted)′step, and ‖δ‖² and δ′Hδ for the stride δ from the extrapolated point."""
    slope, step, product, shifted = work[1], work[3], work[4], work[5]
    correction = stride = stride_curvature = 0.0
    for j in range(slope.size):
        delta = step[j] - momentum * work[6, j]
        correction += (slope[j] - shifted[j]) * step[j]
        stride += delta * delta
        stride_curvature += delta * (product[j] - momentum * work[7, j])
    return correction, stride, stride_curvature


@kernel
def _remember(work: Array) -> None:
    for j in range(work.shape[1]):
        work[6, j], work[7, j] = work[3, j], work[4, j]
