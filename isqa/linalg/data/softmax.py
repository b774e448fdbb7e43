"""Kernels for the multinomial loss Σ wᵢ (log Σ_c exp(scores[c, i]) − scores[truth[i], i]).

`truth` has the class of each row of X, and `w` its weight. The class probabilities are
p = softmax(scores). Arrays have a row for each class, so that loops vectorise.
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
    """Return the loss. Write p to `shares` and 1 − p to `others`.

    The loss derivatives w(p − e), for the true class's indicator e, go to `derivatives`. The Hessian's
    diagonal wp(1 − p) goes to `curvatures`. `work` is four rows of scratch.
    """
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
        # Without the max, the compiler may add `top` first, which would round a tiny loss away.
        margin = max(top[i] - own[i], 0.0)
        loss = (log1p_unit(rest[i]) if rest[i] < 1.0 else log(1.0 + rest[i])) + margin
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
    """Write w(diag(p) − pp′)·moved to `out` and p′moved to `mean`, for each row of X. p is `shares`."""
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
    """Write to `out` loss derivatives near `derivatives` at which the conjugate is finite.

    Those of the wrong classes are clipped at 0 and scaled to sum to at most w. That of the true class is
    minus their sum. `wrong` is scratch.
    """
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
def conjugate(truth: Indices, w: Vector, derivatives: Array, scale: float) -> float:
    """Return the conjugate Σ w Σ q log q, for q = e + derivatives/(scale·w) with e as in `evaluate`."""
    total = 0.0
    for c in range(len(derivatives)):
        for i in range(w.size):
            q = min(abs(derivatives[c, i]) / (scale * w[i]), 1.0) if w[i] > 0.0 else 0.0
            # For the true class, the probability is 1 − q.
            near = -log1p_unit(q / (1.0 - q)) if q < 0.5 else log(1.0 - q)
            total += w[i] * ((1.0 - q) * near if truth[i] == c else q * log(q))
    return total
