"""Assembly of a regularizer's terms into the simplest `Penalty` that equals their sum."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.linalg.descent.separable import L2, LOWER, UPPER, separable
from isqa.problems.regularizers.assembled.composite import Composite
from isqa.problems.regularizers.assembled.folded_concave import Fold, FoldedConcavePenalty
from isqa.problems.regularizers.assembled.groups import GroupPenalty
from isqa.problems.regularizers.assembled.penalty import Penalty, SimplePenalty
from isqa.problems.regularizers.assembled.proximal import ProxPenalty
from isqa.problems.regularizers.assembled.separable import SeparablePenalty
from isqa.problems.regularizers.assembled.terms import DisjointGroups, Shape, Term
from isqa.runtime import checks
from isqa.runtime.arrays import Array
from isqa.runtime.space import LOCAL, Space


def assemble(terms: list[Term], shape: Shape, intercepts: int = 0, space: Space = LOCAL) -> Penalty:
    """Return the sum of `terms` as a penalty on the flat vector: an x of this `shape`, then `intercepts`.

    The built-in separable terms merge into one array. Any other term is direct if its K is the identity,
    and mapped otherwise. The result is a `Composite` unless just one direct penalty remains.
    """
    size = math.prod(shape) + intercepts
    if concave := [term for term in terms if isinstance(term.h, Fold)]:
        rest = assemble([term for term in terms if not isinstance(term.h, Fold)], shape, intercepts)
        return _folded_concave(concave, rest, intercepts)
    plain, direct, mapped = separable(size), list[ProxPenalty](), []
    for h, K, lam in terms:
        is_plain = isinstance(h, np.ndarray)
        if not is_plain and h.constraint:
            lam = lam or 1e-300  # A constraint holds even at λ = 0.
        if K is None and is_plain:
            _add(plain[:, : size - intercepts], h, lam)
        elif K is None and lam and isinstance(h, DisjointGroups):
            direct.append(GroupPenalty(h, lam, shape, intercepts))
        elif K is None and lam:
            direct.append(ProxPenalty(h, lam, shape))
        elif lam:
            wide = sp.hstack([K, sp.csr_array((K.shape[0], intercepts))])
            mapped.append((_mapped_penalty(h, lam, K.shape[0]), wide))
    empty = (plain[LOWER] > plain[UPPER]) | (plain[LOWER] == np.inf) | (plain[UPPER] == -np.inf)
    checks.refuse_where("lower", plain[LOWER], empty, "not below its upper bound")

    base = SeparablePenalty(plain, space)
    if not direct and not mapped:
        return base
    direct.sort(key=lambda part: not part.h.constraint)
    trivial = not (base.bounded or plain[: L2 + 1].any())
    parts: list[SimplePenalty] = [*direct] if trivial and direct else [base, *direct]
    if len(parts) == 1 and not mapped:
        return parts[0]
    if not all(part.convex for part in parts):
        raise ValueError("a regularizer that is not convex cannot be added to another")
    # The box comes last, so that its bounds are met exactly.
    constraints: list[SimplePenalty] = [part for part in direct if part.h.constraint]
    constraints += [base] if base.bounded else []
    return Composite(parts, mapped, constraints, size)


def _folded_concave(concave: list[Term], rest: Penalty, intercepts: int) -> Penalty:
    """Add the one folded-concave term to the separable penalty `rest`. Other sums are refused."""
    if concave[1:] or not isinstance(rest, SeparablePenalty):
        raise ValueError("MCP or SCAD can be added only to L1, SquaredL2 and Box")
    (level, start, rate), _, lam = concave[0]
    padded = [np.pad(each, (0, intercepts)) for each in (lam * level, start)]
    rate = np.pad(lam * rate, (0, intercepts), "edge")
    return FoldedConcavePenalty(Fold(padded[0], padded[1], rate), rest) if padded[0].any() else rest


def _add(total: Array, plain: Array, lam: float) -> None:
    """Add `lam` times the separable penalty `plain` to `total` in place, intersecting their boxes."""
    total[: L2 + 1] += lam * plain[: L2 + 1]
    np.maximum(total[LOWER], plain[LOWER], out=total[LOWER])
    np.minimum(total[UPPER], plain[UPPER], out=total[UPPER])


def _mapped_penalty(h: Any, lam: float, size: int) -> SimplePenalty:
    """Return lam·h as a penalty on the vector Kx, which has `size` entries."""
    if not isinstance(h, np.ndarray):
        return ProxPenalty(h, lam, (size,))
    plain = separable(size)
    _add(plain, h, lam)
    return SeparablePenalty(plain)
