"""The group lasso penalty ψ(x) = Σ weights[g]·‖x_g‖₂, over disjoint groups g."""

from typing import NamedTuple

import numpy as np

from isqa.runtime.arrays import Indices, Vector
from isqa.runtime.jit import kernel


class Groups(NamedTuple):
    """Group g has the coordinates members[starts[g]:starts[g + 1]], and the weight weights[g]."""

    members: Indices
    starts: Indices
    weights: Vector


@kernel
def norms_change(
    members: Indices, starts: Indices, weights: Vector, old: Vector, new: Vector
) -> float:
    """Return ψ(new) − ψ(old), without cancellation when the two are close."""
    total = 0.0
    for g in range(weights.size):
        before = after = growth = 0.0
        for j in members[starts[g] : starts[g + 1]]:
            before, after = before + old[j] ** 2, after + new[j] ** 2
            growth += (new[j] - old[j]) * (new[j] + old[j])
        if growth != 0.0 and weights[g] > 0.0:
            total += weights[g] * growth / (np.sqrt(after) + np.sqrt(before))
    return total
