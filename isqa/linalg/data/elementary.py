"""exp and log without calls or branches, so that loops over them vectorise.

The C library's versions take one number at a time. These are accurate to a few units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from isqa.runtime.jit import inlined

# log 2 is split in two parts. The first has so few bits that its product with an exponent is exact.
_LOG2_HIGH = math.floor(math.log(2) * 2**32) / 2**32
_LOG2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _reinterpretation(source: Any, target: Any) -> Any:
    """Return an intrinsic that reads the bits of a `source` number as the `target` type."""

    def typer(_: Any, number: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), build

    return intrinsic(typer)


def _polynomial(coefficients: list[float]) -> Any:
    """Return an intrinsic for Σ coefficients[k]·xᵏ, by Estrin's scheme.

    It is fully unrolled, since the compiler vectorises only innermost loops.
    """

    def typer(_: Any, x: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            def joined(low: Any, high: Any = None) -> Any:
                if high is None:
                    return low
                product = builder.fmul(high, power, flags=["contract"])
                return builder.fadd(product, low, flags=["contract"])

            terms = [context.get_constant(types.float64, c) for c in coefficients]
            power = arguments[0]
            while len(terms) > 1:
                terms = [joined(*terms[k : k + 2]) for k in range(0, len(terms), 2)]
                power = builder.fmul(power, power)
            return terms[0]

        return types.float64(types.float64), build

    return intrinsic(typer)


_bits_of = _reinterpretation(types.float64, types.int64)
_float_of = _reinterpretation(types.int64, types.float64)
_exp_series = _polynomial([1 / math.factorial(k) for k in range(14)])
_exp_tail_series = _polynomial([1 / math.factorial(k + 2) for k in range(14)])
_atanh_series = _polynomial([2 / (2 * k + 3) for k in range(16)])


@inlined
def _log_ratio(s: float) -> float:
    """Return log((1 + s) / (1 − s)), for |s| ≤ 1/3."""
    tail: float = _atanh_series(s * s)
    return 2.0 * s + s * s * s * tail


@inlined
def exp(x: float) -> float:
    """Return eˣ, taken as 0 below e⁻⁷⁰⁸ and as infinite above e⁷⁰⁹."""
    shifted = x * math.log2(math.e) + _ROUNDER
    k = shifted - _ROUNDER
    rest = (x - k * _LOG2_HIGH) - k * _LOG2_LOW
    power: float = _exp_series(rest) * _float_of((_bits_of(shifted) + 1023) << 52)
    power = 0.0 if x < -708.0 else power
    return math.inf if x > 709.0 else power


@inlined
def exp_tail(x: float) -> float:
    """Return eˣ − 1 − x, without cancellation near 0."""
    near: float = x * x * _exp_tail_series(x)
    return near if abs(x) < 0.5 else exp(x) - 1.0 - x


@inlined
def log1p_unit(x: float) -> float:
    """Return log(1 + x), for 0 ≤ x ≤ 1."""
    return _log_ratio(x / (2.0 + x))


@inlined
def log(x: float) -> float:
    """Return log x, for a positive normal x. The result at 0 is finite, so x·log(x) is 0 there."""
    k: int = (_bits_of(x) - _SQRT_HALF_BITS) >> 52
    mantissa = _float_of(_bits_of(x) - (k << 52))
    return k * _LOG2_HIGH + (k * _LOG2_LOW + _log_ratio((mantissa - 1.0) / (mantissa + 1.0)))
