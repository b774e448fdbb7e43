"""What tells one run from another, for a checkpoint."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa._types import Vector
from isqa.method.choices import Method
from isqa.method.step import Backtracking
from isqa.problems.penalties.terms import DisjointGroups
from isqa.problems.problem import Problem
from isqa.problems.regularizers.constraints import L2Ball, Simplex
from isqa.problems.regularizers.norms import Nuclear
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.problems.smooth.term import Point
from isqa.tuned.default import TunedMethod
from isqa.tuned.step import Extrapolating

_TRANSPARENT = (DisjointGroups, Nuclear, L2Ball, Simplex)  # Their attributes are all that they are.
_ON_BLOCKS = "WorkingSet(inner=Accelerated(), first=1000)"
_FORMER_INNER = (
    "BCD()",
    "WorkingSet(inner=Polished(inner=BCD()), first=1000)",
    "WorkingSet(inner=Polished(inner=RPCD()), first=1000)",
    "WorkingSet(inner=Polished(inner=RPCD()), first=4000)",
    "WorkingSet(inner=Reweighted(), first=50)",
)
_FORMER_STEPS = repr(Backtracking()), repr(Extrapolating())


@dataclass(frozen=True, eq=False)
class Identity:
    """A run of `method` on `problem` from `start`. `kind` names its stopping test."""

    problem: Problem
    method: Method
    seed: int
    kind: str
    start: Point
    x0: Vector | None

    def digest(self) -> str:
        """A hash of the data, the labels, the row weights, every parameter, the method and the start.

        The default is known by its name, since its choices change from one release to the next.
        """
        return next(self._digests(["default" if self.is_default else self.method._description()]))

    @property
    def is_default(self) -> bool:
        return isinstance(self.method, TunedMethod)

    def _digests(self, descriptions: Iterable[str]) -> Iterator[str]:
        f = self.problem.f
        terms = [(self._seen(h), K, weight) for h, K, weight in self.problem.psi._terms(f.shape)]
        own = f.identity() or _rounded(self.start.value, *self.start.gradient)
        for method in descriptions:
            _feed(
                digest := hashlib.sha256(),
                [self.kind, method, self.seed, self.x0, f.shape, own, terms],
            )
            yield hashlib.sha256("".join(f.ranks.each(digest.hexdigest())).encode()).hexdigest()

    def may_be_of_format_2(self, found: str) -> bool:
        """Format 2 knew the default by its choices, so each that it could have made is tried."""
        curvature, inner, accuracy, step = map(repr, self.method._choices().values())
        inners = {inner, *_FORMER_INNER, *(inner.replace(_ON_BLOCKS, old) for old in _FORMER_INNER)}
        former = product([curvature, "KeptNewton()"], sorted(inners), [step, *_FORMER_STEPS])
        each = (
            f"Method(curvature={c}, inner={i}, accuracy={accuracy}, step={s})" for c, i, s in former
        )
        return found in self._digests(each if self.is_default else [self.method._description()])

    def may_be_of_format_1(self, found: str) -> bool:
        """Format 1 knew a problem by three sums at the start, and the default by its choices.

        The default now chooses and starts otherwise, and large means are now taken out of the sums.
        Then only the check at the saved x is left.
        """
        point, f = self.start, self.problem.f
        marks = point.value, abs(point.gradient).sum(), self.problem.penalty.value(point.x + 1)
        facts = [self.kind, self.method._description(), self.seed, point.x.size, _rounded(*marks)]
        same = found == hashlib.sha256(repr(f.ranks.each(facts)).encode()).hexdigest()
        return same or self.is_default or f.origin is not None

    def _seen(self, h: Any) -> Any:
        """A user's regularizer is known by what it does, since its attributes may be anything."""
        if type(h) in _TRANSPARENT:
            return [type(h).__name__, *vars(h).values()]
        if not isinstance(h, Regularizer):
            return h
        direction = np.random.default_rng(0).standard_normal(self.problem.f.shape)
        images = [np.asarray(h.prox(size * direction, 1.0)) for size in (1e-3, 1, 1e3)]
        return [_rounded(h.value(image.copy()), np.vdot(image, direction)) for image in images]


def _rounded(*numbers: Any) -> list[str]:
    """The digits that are the same on any machine."""
    return [f"{number:.8e}" for number in numbers]


def _feed(digest: Any, part: Any) -> None:
    if isinstance(part, list | tuple):
        digest.update(b"[%d" % len(part))
        for each in part:
            _feed(digest, each)
    elif sp.issparse(part):
        _feed(digest, [part.shape, part.indptr, part.indices, part.data])
    elif isinstance(part, str | None):
        digest.update(repr(part).encode())
    else:
        array = np.asarray(part, np.float64) + 0.0  # That makes −0 into 0.
        digest.update(repr(array.shape).encode() + array.tobytes())
