"""Parsing decimal text to float64 inside a kernel, with exactly the rounding of Python's `float`."""

from fractions import Fraction
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from isqa.runtime.arrays import Array
from isqa.runtime.jit import inlined

_PLUS, _MINUS, _POINT, _ZERO, _E = b"+-.0e"
_LOWER_CASE = 0x20
# With a power of ten up to ±this, no part of a product underflows or overflows.
_MAX_EXPONENT = 270
# A mantissa this large takes no more digits. Further digits only widen the error bound.
_MANTISSA_LIMIT = 10**17


def _two_floats(exact: Fraction) -> tuple[float, float]:
    """Split a number into a double-double: the nearest float, and the remainder."""
    return float(exact), float(exact - Fraction(float(exact)))


_POWERS = np.array(
    [_two_floats(Fraction(10) ** k) for k in range(-_MAX_EXPONENT, _MAX_EXPONENT + 1)]
)


def _type_fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, arguments: builder.fma(*arguments)


_fma = intrinsic(_type_fma)


@inlined
def is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _ZERO + 9


@inlined
def whole_number(text: Array, at: int) -> tuple[int, int]:
    """Parse the digits at `at`, and return their value and the position after them.

    The value saturates, so it cannot overflow.
    """
    number = 0
    while is_digit(text[at]):
        number = min(number, _MANTISSA_LIMIT) * 10 + (text[at] - _ZERO)
        at += 1
    return number, at


@inlined
def _scaled(mantissa: int, exponent: int, truncated: bool) -> float:
    """Return mantissa · 10^exponent correctly rounded, or NaN if about 100 bits do not decide the rounding.

    `truncated` says that trailing digits of the mantissa were dropped.
    """
    if mantissa == 0:
        return 0.0
    if abs(exponent) > _MAX_EXPONENT:
        return np.nan
    high = float(mantissa)
    if mantissa <= 2**53 and -22 <= exponent <= 0:
        return high / float(_POWERS[_MAX_EXPONENT - exponent, 0])  # Exact operands: one rounding.
    power, power_low = _POWERS[_MAX_EXPONENT + exponent, 0], _POWERS[_MAX_EXPONENT + exponent, 1]
    product: float = _fma(high, power, 0.0)
    rest: float = _fma(high, power, -product) + high * power_low + (mantissa - int(high)) * power
    error_bound = product * (2.0 / _MANTISSA_LIMIT if truncated else 2.0**-95)
    below, above = product + (rest - error_bound), product + (rest + error_bound)
    return below if below == above else np.nan


@inlined
def decimal(text: Array, at: int) -> tuple[float, int]:
    """Parse the number at `at`, and return it and the position after it.

    NaN means that the caller must fall back to the Python parser.
    """
    negative = text[at] == _MINUS
    at += negative or text[at] == _PLUS
    mantissa = exponent = digits = 0
    in_fraction = truncated = False
    while True:
        if is_digit(text[at]):
            digits += 1
            if mantissa < _MANTISSA_LIMIT:
                mantissa = mantissa * 10 + (text[at] - _ZERO)
                exponent -= in_fraction
            else:
                truncated = True
                exponent += not in_fraction
        elif text[at] == _POINT and not in_fraction:
            in_fraction = True
        else:
            break
        at += 1
    if text[at] | _LOWER_CASE == _E:
        negative_power = text[at + 1] == _MINUS
        start = at + 1 + (negative_power or text[at + 1] == _PLUS)
        power, at = whole_number(text, start)
        exponent += -power if negative_power else power
        digits *= at > start
    number = _scaled(mantissa, exponent, truncated) if digits else np.nan
    return -number if negative else number, at
