"""The hash that ties a checkpoint to one run."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from isqa.method.choices import Method
from isqa.problems.problem import Problem
from isqa.problems.regularizers.assembled.terms import DisjointGroups
from isqa.problems.regularizers.constraints import L2Ball, Simplex
from isqa.problems.regularizers.norms import Nuclear
from isqa.problems.regularizers.regularizer import Regularizer
from isqa.problems.smooth.term import Point
from isqa.runtime.arrays import Vector
from isqa.tuned.default import TunedMethod

_TRANSPARENT = (DisjointGroups, Nuclear, L2Ball, Simplex)  # Their attributes are all that they are.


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
        return next(self.digests(["default" if self.is_default else self.method._description()]))

    @property
    def is_default(self) -> bool:
        return isinstance(self.method, TunedMethod)

    def digests(self, descriptions: Iterable[str]) -> Iterator[str]:
        """The hash that it would have with each of these `descriptions` of its method."""
        f = self.problem.f
        terms = [(self._seen(h), K, weight) for h, K, weight in self.problem.psi._terms(f.shape)]
        own = f.identity() or _rounded(self.start.value, *self.start.gradient)
        for method in descriptions:
            _feed(
                digest := hashlib.sha256(),
                [self.kind, method, self.seed, self.x0, f.shape, own, terms],
            )
            yield hashlib.sha256("".join(f.ranks.each(digest.hexdigest())).encode()).hexdigest()

    def _seen(self, h: Any) -> Any:
        """What is hashed of a term h. A user's regularizer may have any attributes, so its prox is probed."""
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
