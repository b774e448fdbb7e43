"""Cyclic coordinate descent on Σ wᵢ ℓ(zᵢ, yᵢ) + ψ(x), for predictions z = Xx and a separable ψ."""

from isqa.linalg.data.elementary import exp
from isqa.linalg.data.losses import HUBER, LOGISTIC, SQUARED, SQUARED_HINGE
from isqa.linalg.data.rows import Stored, column, row_dot, span, value
from isqa.linalg.descent.separable import coordinate_minimum
from isqa.runtime.arrays import Array, Vector
from isqa.runtime.jit import inlined, kernel

# This is the supremum of ℓ″ for each loss that `sweep` supports.
LARGEST_CURVATURE = {LOGISTIC: 0.25, SQUARED: 1.0, SQUARED_HINGE: 2.0, HUBER: 1.0}


@inlined
def _derivative(kind: int, parameter: float, y: float, z: float) -> float:
    """Return ℓ′(z, y), the derivative of the loss in the prediction z."""
    if kind == LOGISTIC:
        return -y / (1.0 + exp(y * z))
    if kind == SQUARED_HINGE:
        return -2.0 * y * max(1.0 - y * z, 0.0)
    return min(max(z - y, -parameter), parameter) if kind == HUBER else z - y


@kernel
def sweep(
    columns: Stored,
    loss: tuple[int, float, Vector, Vector],
    psi: Array,
    bounds: Vector,
    x: Vector,
    z: Vector,
    derivatives: Vector,
) -> float:
    """Take a proximal-gradient step of length 1/bounds[j] in each coordinate j in turn.

    `columns` holds X′. The steps update `x`, the predictions `z` and the weighted loss `derivatives` in
    place. Return the number of entries of X that were read.
    """
    (kind, parameter, y, w), entries = loss, 0.0
    for j in range(x.size):
        first, last = span(columns, j)
        new = coordinate_minimum(psi, j, x[j], row_dot(columns, j, derivatives), bounds[j])
        step, x[j], entries = new - x[j], new, entries + (last - first)
        if step != 0.0:
            for at in range(first, last):
                i = column(columns, at)
                z[i] += step * value(columns, j, at)
                derivatives[i] = w[i] * _derivative(kind, parameter, y[i], z[i])
    return entries
