"""The losses of one prediction a row: logistic, squared hinge, least squares, Huber and Student's t.

To add a loss ℓ(z, y) of a prediction z and a target y, with `SquaredHinge` as a model:

1. In `isqa.linalg.data.losses`, add a constant for its kind and a branch in the kernel `evaluate`. For a
   row of weight w, the branch adds w·(ℓ − inf ℓ) to the total, and writes w·ℓ′ and w·ℓ″.
2. Here, subclass `ConvexModel`, or `BinaryLoss` for two labels, and set `_kind` to that constant. Store
   any parameter of ℓ in `_parameter`, and override `_encode` if y needs checking or converting.
3. For the duality gap, implement `conjugate`. Unless that is finite everywhere, also override
   `nearest_slopes`, the projection of the loss derivatives onto its domain. `linear.py` states both.
4. Set the flags that apply: `quadratic`, `has_kinks` if ℓ″ jumps, `attains_zero = False` if ℓ only tends
   to its infimum, and `_of_residuals` if ℓ depends on z − y alone.
5. Export the class from `isqa/__init__.py`, name each argument in its docstring, and run `make docs`.
   List it in `docs/solve.md`.
6. To let a study name it, add its name to `_REGRESSION` or `CLASSIFICATION` in `study/config/problems.py`,
   and any parameter to `_LOSSES_OF_SETTING`. Add both to `workflows/study.schema.yaml` and `docs/studies.md`.
   For the baseline `cd`, add it to `LARGEST_CURVATURE` and `_derivative` in `linalg/descent/cyclic.py`.
7. Add it to `tests/problems/test_against_cvxpy.py`. For the campaign, add it to `MORE_LOSSES` in
   `tests/campaign/cases.py`, and write it independently in `truth.py` there. A wrong conjugate shows as a
   solve that stalls or is falsely proven. To check it directly: ℓ(z) + ℓ*(ℓ′(z)) = z·ℓ′(z).

A nonconvex loss, such as `StudentT`, subclasses `LinearModel` and sets `convex = has_dual = False`. In
place of step 3, it overrides `convex_curvatures`.
"""

from functools import cached_property, update_wrapper
from typing import Any, Self, cast

import numpy as np

from isqa.linalg.data import losses
from isqa.problems.smooth.linear import ConvexModel, LinearModel, LinearPoint
from isqa.problems.smooth.responses import ManyResponses
from isqa.problems.smooth.targets import signs_of
from isqa.runtime import checks
from isqa.runtime.arrays import Array, Vector


class BinaryLoss(ConvexModel):
    """A classification loss C Σ wᵢ ℓ(bᵢ aᵢ′x). b is +1 for the larger of two labels, and else −1.

    The `targets` are b, and C is multiplied into the `weights`.
    """

    def __init__(
        self, X: Any, y: Any, C: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self.C = checks.positive("C", C)
        super().__init__(X, y, weights=weights, intercept=intercept)
        self.weights *= self.C

    def _encode(self, y: Array) -> Vector:
        self.classes, signs = signs_of(y, self.ranks)
        return signs


class Logistic(BinaryLoss):
    """The logistic loss `C` Σ log(1 + exp(−b a′x)), summed over the rows a of `X`.

    b is +1 where `y` has the larger of its two labels, and else −1.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """

    _kind = losses.LOGISTIC
    attains_zero = False

    def conjugate(self, slopes: Vector, scale: float = 1.0) -> float:
        return losses.logistic_conjugate(self.targets, self.weights, slopes, scale)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        lowest, highest = self._domain
        return np.minimum(np.maximum(slopes, lowest), highest)

    @cached_property
    def _domain(self) -> tuple[Vector, Vector]:
        """The bounds of the conjugate's domain: each row's derivative lies between 0 and −b·w."""
        ends = -self.targets * self.weights
        return np.minimum(ends, 0), np.maximum(ends, 0)


class SquaredHinge(BinaryLoss):
    """The squared hinge loss `C` Σ max(0, 1 − b a′x)², summed over the rows a of `X`.

    b is +1 where `y` has the larger of its two labels, and else −1.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """

    _kind = losses.SQUARED_HINGE
    has_kinks = True

    def conjugate(self, slopes: Vector, scale: float = 1.0) -> float:
        return losses.squared_conjugate(self.targets, self._divisors, slopes, scale, 1 / 4)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return self.targets * np.minimum(self.targets * slopes, 0)


class LeastSquares(ConvexModel):
    """The squared error ½ Σ (a′x − y)², summed over the rows a of `X` and their targets `y`.

    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    If `y` has a column for each of several responses, so does x, and each response has its own intercept.
    """

    _kind = losses.SQUARED
    quadratic = _of_residuals = True

    def __new__(cls, X: Any = None, y: Any = None, *more: Any, **options: Any) -> Self:
        many = cls is LeastSquares and np.ndim(y) == 2 and np.shape(y)[1] > 1
        return cast(Self, ManyResponses(X, y, *more, **options)) if many else super().__new__(cls)

    update_wrapper(__new__, LinearModel.__init__)  # So that `help` shows the arguments.

    def conjugate(self, slopes: Vector, scale: float = 1.0) -> float:
        return losses.squared_conjugate(self.targets, self._divisors, slopes, scale, 1 / 2)


class Huber(LeastSquares):
    """Huber's loss Σ h(a′x − y), summed over the rows a of `X` and their targets `y`.

    h(r) is ½ r² for |r| ≤ δ and δ (|r| − δ/2) beyond, where δ is `delta`.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """

    _kind = losses.HUBER
    has_kinks = True
    quadratic = False

    def __init__(
        self, X: Any, y: Any, delta: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self._parameter = checks.positive("delta", delta)
        super().__init__(X, y, weights=weights, intercept=intercept)

    def nearest_slopes(self, slopes: Vector) -> Vector:
        return np.clip(slopes, -self._parameter * self.weights, self._parameter * self.weights)


class StudentT(LinearModel):
    """Student's t loss Σ log(1 + (a′x − y)²/ν), over the rows a of `X` and their targets `y`.

    A smaller ν, which is `nu`, discounts outliers more. The loss is not convex, so a solve finds a
    stationary point.
    `weights` multiplies each row's loss, and `intercept` adds an unpenalised number to every a′x.
    """

    _kind = losses.STUDENT_T
    convex = has_dual = False
    _of_residuals = True

    def __init__(
        self, X: Any, y: Any, nu: float = 1.0, *, weights: Any = None, intercept: bool = False
    ) -> None:
        self._parameter = checks.positive("nu", nu)
        super().__init__(X, y, weights=weights, intercept=intercept)

    def convex_curvatures(self, point: LinearPoint, damping: float) -> Vector:
        """Return ℓ″(r) for each residual r, raised to at least `damping` times ℓ′(r)/r.

        With the curvatures ℓ′(r)/r, the quadratic model majorises f.
        """
        majorising = 2 * self.weights / (self._parameter + (point.predictions - self.targets) ** 2)
        return np.maximum(point.curvatures, damping * majorising)
