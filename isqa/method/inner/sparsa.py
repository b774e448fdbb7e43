"""SpaRSA (Wright, Nowak and Figueiredo, 2009): proximal gradient with spectral steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from isqa._types import Array
from isqa.linalg.jit import kernel
from isqa.method.choices import Advance, Context
from isqa.method.inner.model import first_bend, model_of, multiply, proximal_step
from isqa.method.subproblem import Candidate, Subproblem

_DECREASE = 0.01  # A step must lower Q by this share of ½·bend·‖step‖².
_GROWTH = 2.0  # The curvature's factor after a rejection.
# The least ratio of one curvature to the last; below minus this, Q curves downward.
_FLAT = 1e-10


@dataclass(frozen=True)
class SpaRSA:
    """The monotone form. One iteration is one accepted step; each try costs one product with H."""

    def start(self, subproblem: Subproblem, context: Context) -> Advance:
        model, iterate = model_of(subproblem, _iterate)
        work = np.empty((5, subproblem.x.size))
        work[0], work[1] = subproblem.x, subproblem.gradient
        value, bend = 0.0, first_bend(subproblem)

        def advance(count: int) -> Candidate:
            nonlocal value, bend
            change, residual, bend = iterate(count, *model, subproblem.psi.modulus, bend, work)
            value += change
            return Candidate(subproblem, work[0].copy(), residual, value)

        return advance


@kernel
def _iterate(
    count: int, H: Any, psi: Any, modulus: float, bend: float, work: Array
) -> tuple[float, float, float]:
    """Return the change of Q, the residual and the next curvature."""
    point, slope, trial, step, product = work[0], work[1], work[2], work[3], work[4]
    total = residual = 0.0
    for _ in range(count):
        while True:
            linear, length = proximal_step(psi, point, slope, bend, trial, step)
            if length == 0.0 or bend == math.inf:
                return total, 0.0, bend
            quadratic = multiply(H, step, product)
            if quadratic + modulus * length < -_FLAT * bend * length:
                return -math.inf, math.inf, bend
            change = linear + quadratic / 2
            if change <= -_DECREASE * bend * length / 2:
                break
            bend *= _GROWTH
        _accept(point, trial, slope, product)
        total += change
        residual = math.sqrt(bend * length)
        bend = max(quadratic / length, _FLAT * bend)
    return total, residual, bend


@kernel
def _accept(point: Array, trial: Array, slope: Array, product: Array) -> None:
    for j in range(point.size):
        point[j] = trial[j]
        slope[j] += product[j]
