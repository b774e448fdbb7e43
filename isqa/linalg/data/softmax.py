"""The multinomial loss in its scores. Arrays have a row for each class, so that loops vectorise.

`truth` has each row's class, and w its weight.
"""

import math

from isqa.linalg.data.elementary import exp, log, log1p_unit
from isqa.runtime.arrays import Array, Indices, Vector
from isqa.runtime.jit import kernel


@kernel
def evaluate(
    truth: Indices,
    w: Vector,
    scores: Array,
    shares: Array,
    others: Array,
    derivatives: Array,
    curvatures: Array,
    work: Array,
) -> float:
    """Return the loss. Write p, 1 − p, the derivatives and the diagonal of the Hessian."""
    top, best, rest, own = work[0], work[1], work[2], work[3]
    for i in range(w.size):
        top[i], best[i], rest[i], own[i] = scores[0, i], 0, 0.0, scores[truth[i], i]
    for c in range(len(scores)):
        for i in range(w.size):
            best[i], top[i] = c if scores[c, i] > top[i] else best[i], max(top[i], scores[c, i])
    for c in range(len(scores)):
        for i in range(w.size):
            shares[c, i] = exp(scores[c, i] - top[i])
            rest[i] += 0.0 if best[i] == c else shares[c, i]
    total = 0.0
    for i in range(w.size):
        loss = (log1p_unit(rest[i]) if rest[i] < 1.0 else log(1.0 + rest[i])) + (top[i] - own[i])
        total += w[i] * (loss if rest[i] < math.inf else math.nan) if w[i] > 0.0 else 0.0
        top[i] = 1.0 / (1.0 + rest[i])
    for c in range(len(scores)):
        for i in range(w.size):
            shares[c, i] = share = shares[c, i] * top[i]
            others[c, i] = other = rest[i] * top[i] if best[i] == c else 1.0 - share
            derivatives[c, i], curvatures[c, i] = (
                w[i] * (-other if truth[i] == c else share),
                w[i] * share * other,
            )
    return total


@kernel
def hessian_times(w: Vector, shares: Array, moved: Array, out: Array, mean: Vector) -> None:
    """w(diag(p) − pp′) times each row's `moved` scores."""
    for i in range(w.size):
        mean[i] = 0.0
    for c in range(len(shares)):
        for i in range(w.size):
            mean[i] += shares[c, i] * moved[c, i]
    for c in range(len(shares)):
        for i in range(w.size):
            out[c, i] = w[i] * shares[c, i] * (moved[c, i] - mean[i])


@kernel
def nearest(truth: Indices, w: Vector, derivatives: Array, out: Array, wrong: Vector) -> None:
    """Slopes near these for which the wrong classes' shares are not negative, and sum to at most 1."""
    for i in range(w.size):
        wrong[i] = 0.0
    for c in range(len(derivatives)):
        for i in range(w.size):
            out[c, i] = 0.0 if truth[i] == c else max(derivatives[c, i], 0.0)
            wrong[i] += out[c, i]
    for i in range(w.size):
        for c in range(len(derivatives) * (wrong[i] > w[i])):
            out[c, i] *= w[i] / wrong[i]
        out[truth[i], i] = -min(wrong[i], w[i])


@kernel
def conjugate(truth: Indices, w: Vector, slopes: Array, scale: float) -> float:
    """Σ w Σ q log q, for the distributions q that `slopes` over `scale` stand for."""
    total = 0.0
    for c in range(len(slopes)):
        for i in range(w.size):
            q = min(abs(slopes[c, i]) / (scale * w[i]), 1.0) if w[i] > 0.0 else 0.0
            # For the true class, q is what its share lacks to 1.
            near = -log1p_unit(q / (1.0 - q)) if q < 0.5 else log(1.0 - q)
            total += w[i] * ((1.0 - q) * near if truth[i] == c else q * log(q))
    return total
