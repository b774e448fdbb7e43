"""Validation of arguments, with messages that name the argument and the offending entry."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from isqa.runtime.arrays import Vector

# These dtype kinds are refused. NumPy would turn a time into a count of its own unit, and a missing time
# into −9e18.
_NO_NUMBERS = {
    "c": "it is complex",
    "m": "it holds durations; divide them by a unit, such as a day",
    "M": "it holds dates; subtract a first date, and divide by a unit",
}


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if number > 0 or (or_zero and number == 0):
            return number
    kind = "a finite number that is not negative" if or_zero else "a finite positive number"
    raise ValueError(f"{name} must be {kind}, not {value!r}")


def fraction(name: str, value: Any) -> float:
    if isinstance(value, Real) and 0 < float(value) < 1:
        return float(value)
    raise ValueError(f"{name} must lie strictly between 0 and 1, not {value!r}")


def count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def as_floats(name: str, values: Any) -> Vector:
    try:
        if values is None or (kind := np.asarray(values).dtype.kind) in _NO_NUMBERS:
            raise TypeError("it is None" if values is None else _NO_NUMBERS[kind])
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def numbers(name: str, values: Any, *, infinite: bool = False) -> Vector:
    """Return a float64 copy of `values`. NaN is refused, and so is infinity unless `infinite`."""
    array = as_floats(name, values)
    refuse_where(name, array, np.isnan(array) if infinite else ~np.isfinite(array), "not finite")
    return array


def nonnegative(name: str, values: Any, *, infinite: bool = False) -> Vector:
    array = numbers(name, values, infinite=infinite)
    refuse_where(name, array, array < 0, "negative")
    return array


def refuse_where(name: str, array: Any, bad: Any, fault: str) -> None:
    """If the mask `bad` marks any entry of `array`, raise ValueError with the first one and its `fault`."""
    if np.any(bad):
        place = tuple(np.argwhere(bad)[0].tolist())
        index = str(list(place)) if place else ""
        raise ValueError(f"{name}{index} is {spelt(array[place])}, which is {fault}")


def spelt(value: Any) -> str:
    """Format a value for a message, writing nan as NaN."""
    return "NaN" if str(value) == "nan" else str(value)
