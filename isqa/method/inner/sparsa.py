"""SpaRSA (Wright, Nowak and Figueiredo, 2009): proximal gradient with spectral steps."""

import math
from dataclasses import dataclass
from typing import Any

from isqa.method.choices import Advance, Context
from isqa.method.inner.divided import Divided, can_be_divided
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

_DECREASE = 0.01  # A step must lower Q by this share of ½·curvature·‖step‖².
_GROWTH = 2.0  # The curvature's factor after a rejection.


@dataclass(frozen=True)
class SpaRSA(ProximalGradient):
    """The monotone form. One iteration is one accepted step; each try costs one product with H."""

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        divided = Divided(subproblem) if can_be_divided(subproblem) else None
        return by_steps(subproblem, _iterate, vectors=5, divided=divided)


@kernel
def _iterate(
    count: int, H: Any, psi: Any, modulus: float, numbers: Array, work: Array
) -> tuple[float, float]:
    point, slope, trial, step, product = work[0], work[1], work[2], work[3], work[4]
    total = residual = 0.0
    for _ in range(count):
        curvature = numbers[0]
        while True:
            linear, length = proximal_step(psi, point, slope, curvature, trial, step)
            if length == 0.0 or curvature == math.inf:
                return total, 0.0
            quadratic = multiply(H, step, product) if length < math.inf else math.nan
            # NaN is an overflow.
            if not quadratic + modulus * length >= -FLAT * curvature * length:
                return -math.inf, math.inf
            change = linear + quadratic / 2
            if change <= -_DECREASE * curvature * length / 2:
                break
            if linear >= 0.0:  # A proximal step lowers this part, unless it is lost in rounding.
                return total, 0.0
            curvature *= _GROWTH
        accept(H, point, trial, slope, product)
        total, residual = total + change, math.sqrt(curvature * length)
        numbers[0] = max(quadratic / length, FLAT * curvature)
    return total, residual
