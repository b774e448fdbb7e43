"""Decimal text to float64 inside a kernel, rounded exactly as Python's `float` rounds."""

from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from isqa.runtime.arrays import Array
from isqa.runtime.jit import inlined

_PLUS, _MINUS, _POINT, _ZERO, _E = b"+-.0e"
_LOWER_CASE = 0x20
_REACH = 270  # Within 10^±this, no part of a product underflows or overflows.
_FULL = 10**17  # A mantissa this large takes no more digits; the rest only widen the doubt.


def _two_floats(exact: Fraction) -> tuple[float, float]:
    return float(exact), float(exact - Fraction(float(exact)))


_POWERS = np.array([_two_floats(Fraction(10) ** k) for k in range(-_REACH, _REACH + 1)])


def _type_fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, arguments: builder.fma(*arguments)


_fma = intrinsic(_type_fma)


@inlined
def is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@inlined
def whole_number(text: Array, at: int) -> tuple[int, int]:
    """The digits at `at` as a number that saturates, and the position after them."""
    number = 0
    while is_digit(text[at]):
        number = min(number, _FULL) * 10 + (text[at] - _ZERO)
        at += 1
    return number, at


@inlined
def _scaled(mantissa: int, exponent: int, cut_short: bool) -> float:
    """mantissa · 10^exponent, or NaN where 100 bits do not settle the rounding."""
    if mantissa == 0:
        return 0.0
    if abs(exponent) > _REACH:
        return np.nan
    high = float(mantissa)
    if mantissa <= 2**53 and -22 <= exponent <= 0:
        return high / float(_POWERS[_REACH - exponent, 0])  # Both are exact: one rounding.
    power, power_low = _POWERS[_REACH + exponent, 0], _POWERS[_REACH + exponent, 1]
    product: float = _fma(high, power, 0.0)
    rest: float = _fma(high, power, -product) + high * power_low + (mantissa - int(high)) * power
    doubt = product * (2.0 / _FULL if cut_short else 2.0**-95)
    below, above = product + (rest - doubt), product + (rest + doubt)
    return below if below == above else np.nan


@inlined
def decimal(text: Array, at: int) -> tuple[float, int]:
    """The number at `at` and the position after it. NaN means that Python must decide."""
    negative = text[at] == _MINUS
    at += negative or text[at] == _PLUS
    mantissa = exponent = digits = 0
    in_fraction = cut_short = False
    while True:
        if is_digit(text[at]):
            digits += 1
            if mantissa < _FULL:
                mantissa = mantissa * 10 + (text[at] - _ZERO)
                exponent -= in_fraction
            else:
                cut_short = True
                exponent += not in_fraction
        elif text[at] == _POINT and not in_fraction:
            in_fraction = True
        else:
            break
        at += 1
    if text[at] | _LOWER_CASE == _E:
        downward = text[at + 1] == _MINUS
        start = at + 1 + (downward or text[at + 1] == _PLUS)
        power, at = whole_number(text, start)
        exponent += -power if downward else power
        digits *= at > start
    number = _scaled(mantissa, exponent, cut_short) if digits else np.nan
    return -number if negative else number, at
