"""From a regularizer's terms to the simplest penalty that is their sum."""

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
    size = math.prod(shape) + intercepts
    if folds := [term for term in terms if isinstance(term.h, Fold)]:
        rest = assemble([term for term in terms if not isinstance(term.h, Fold)], shape, intercepts)
        return _folded(folds, rest, intercepts)
    plain, direct, mapped = separable(size), list[ProxPenalty](), []
    for h, K, weight in terms:
        is_plain = isinstance(h, np.ndarray)
        if not is_plain and h.constraint:
            weight = weight or 1e-300  # A constraint holds at every weight.
        if K is None and is_plain:
            _add(plain[:, : size - intercepts], h, weight)
        elif K is None and weight and isinstance(h, DisjointGroups):
            direct.append(GroupPenalty(h, weight, shape, intercepts))
        elif K is None and weight:
            direct.append(ProxPenalty(h, weight, shape))
        elif weight:
            wide = sp.hstack([K, sp.csr_array((K.shape[0], intercepts))])
            mapped.append((_of_image(h, weight, K.shape[0]), wide))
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


def _folded(folds: list[Term], rest: Penalty, intercepts: int) -> Penalty:
    if folds[1:] or not isinstance(rest, SeparablePenalty):
        raise ValueError("MCP or SCAD can be added only to L1, SquaredL2 and Box")
    (level, start, rate), _, weight = folds[0]
    own = [np.pad(each, (0, intercepts)) for each in (weight * level, start)]
    rate = np.pad(weight * rate, (0, intercepts), "edge")
    return FoldedConcavePenalty(Fold(own[0], own[1], rate), rest) if own[0].any() else rest


def _add(total: Array, plain: Array, weight: float) -> None:
    total[: L2 + 1] += weight * plain[: L2 + 1]
    np.maximum(total[LOWER], plain[LOWER], out=total[LOWER])
    np.minimum(total[UPPER], plain[UPPER], out=total[UPPER])


def _of_image(h: Any, weight: float, size: int) -> SimplePenalty:
    if not isinstance(h, np.ndarray):
        return ProxPenalty(h, weight, (size,))
    plain = separable(size)
    _add(plain, h, weight)
    return SeparablePenalty(plain)
