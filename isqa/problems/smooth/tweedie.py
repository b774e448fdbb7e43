"""The Poisson, Tweedie and gamma losses, for counts and amounts under a log link."""

import math
from typing import Any, Self

import numpy as np

from isqa.linalg.data import losses
from isqa.problems.smooth.linear import ConvexModel
from isqa.problems.smooth.targets import offsets_of
from isqa.runtime import checks
from isqa.runtime.arrays import EPSILON, Array, Vector

# The conjugate's root search stops after this many Newton steps. It needs about five, and more at a
# power very near 1 or 2.
_ROOT_STEPS = 50


class Tweedie(ConvexModel):
    """Tweedie's loss Σ exp((2 − p)z)/(2 − p) − y·exp((1 − p)z)/(1 − p), where z = a′x for a row a of `X`.

    The `power` p is from 1 to 2, and the amounts `y` are not negative. At p = 1 it is Poisson's loss.
    At p = 2 it is the gamma loss Σ z + y·exp(−z), which needs y > 0.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every z.
    `offset` is added to z too.
    """

    _kind = losses.POISSON

    def __init__(
        self,
        X: Any,
        y: Any,
        power: float,
        intercept: bool = False,
        *,
        weights: Any = None,
        offset: Any = None,
    ) -> None:
        if not 1 <= checks.positive("power", power, or_zero=True) <= 2:
            raise ValueError(f"power must be from 1 to 2, where the loss is convex, not {power!r}")
        if power > 1:
            self._kind, self._parameter = losses.TWEEDIE, float(power - 1)
        super().__init__(X, y, weights=weights, intercept=intercept)
        a, b, y = 2 - power, power - 1, self.targets
        logs = np.log(np.where(y > 0, y, 1))
        # `least` is each row's loss when its mean equals y. The net value is half the deviance.
        least = y**a * (1 / a + 1 / b) if a and b else y * (1 - logs) if a else 1 + logs
        self.constant, self._least = self.ranks.dot(self.weights, least), self.weights * least
        self.attains_zero = not self.ranks.nonzeros((y == 0) & (self.weights > 0))
        # The deviance with an exposure t is that of the rate y/t, with its weight times tᵃ.
        exposures = np.exp(offsets_of(offset, y.size))
        self.targets, self.weights = y / exposures, self.weights * exposures**a
        self._logs = np.log(np.where(y > 0, self.targets, 1))

    def reweighted(self, factors: Vector) -> Self:
        other = super().reweighted(factors)
        other.constant, other._least = float(self._least @ factors), self._least * factors
        return other

    def _encode(self, y: Array) -> Vector:
        y = checks.nonnegative("y", y)
        checks.refuse_where("y", y, (y == 0) & (self._parameter == 1), "not positive")
        return y

    def intercept_alone(self) -> float:
        mean = self.ranks.dot(self.weights, self.targets) / self.ranks.total(self.weights.sum())
        return math.log(mean) if mean > 0 else 0.0

    @np.errstate(all="ignore")
    def conjugate(self, slopes: Vector, scale: float = 1.0) -> float:
        a, b, own = 1 - self._parameter, self._parameter, self.per_weight(slopes / scale)
        sizes, terms = np.exp(a * self._logs), own * self._logs
        zero = np.flatnonzero((self.targets == 0) & (own != 0))
        terms[zero] = own[zero] * (np.log(own[zero]) - 1) / a
        for sign, rates in ((1, (a, b)), (-1, (b, a))):  # A change of sign swaps a and b.
            at = np.flatnonzero((self.targets > 0) & (sign * own > 0))
            terms[at] += sizes[at] * _divergence(sign * own[at] / sizes[at], *rates)
        return float(self.weights @ terms)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        b, y = self._parameter, self.targets
        lowest = np.where(y > 0, -np.inf, 0) if b else -self.weights * y
        inside = np.clip(slopes, lowest, self.weights if b == 1 else np.inf)
        return np.where(self.weights > 0, inside, 0)


class Poisson(Tweedie):
    """The Poisson loss Σ (exp(a′x) − y a′x), summed over the rows a of `X` and their counts `y` ≥ 0.

    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """

    def __init__(self, X: Any, y: Any, *, weights: Any = None, intercept: bool = False) -> None:
        super().__init__(X, y, 1, intercept, weights=weights)


def _divergence(t: Vector, a: float, b: float) -> Vector:
    """Return the maximum over e of te − (eᵃᵉ − 1)/a − (e⁻ᵇᵉ − 1)/b, for t > 0 and a + b = 1.

    The maximiser solves log(t + e⁻ᵇᵉ) − ae = 0. Newton's method starts below that root and rises to it.
    The result is ∞ if it does not converge.
    """
    if not (a and b):
        t = t if a else -np.minimum(t, 1)
        return np.asarray((1 + t) * np.log1p(t, np.zeros(t.size), where=t > -1) - t)
    e = np.maximum(np.log1p(t), np.log(t) / a)
    for _ in range(_ROOT_STEPS):
        rest = t + np.expm1(-b * e)
        rise = (np.log1p(rest) - a * e) / (a + b * np.exp(-b * e) / (1 + rest))
        e += rise
        if not (rise > math.sqrt(EPSILON) * e).any():
            return np.asarray(t * e - np.expm1(a * e) / a - np.expm1(-b * e) / b)
    return np.full(t.size, np.inf)
