"""The smooth term of the graphical lasso, f(P) = tr(SP) − log det P, for a block diagonal P."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from isqa.linalg.operators.kronecker import Kronecker
from isqa.linalg.operators.operator import Operator
from isqa.linalg.operators.steps import Pairs
from isqa.problems.smooth.term import Point, SmoothTerm
from isqa.runtime.arrays import EPSILON, Array, Indices, Vector


class LogDet(SmoothTerm):
    """The function tr(SP) − log det P, where the flat x holds the upper triangle of each block of P.

    Every iterate is therefore symmetric. With the variables permuted into `order`, the blocks lie between
    consecutive `edges`. `places` holds the row and column in P of each entry of x, and `copies` says how
    often it occurs there: once on the diagonal, and otherwise twice.
    """

    has_dual = has_coordinates = True
    least = -math.inf

    def __init__(self, S: Array, order: Indices, edges: list[int]) -> None:
        self.order, self.blocks = order, [slice(*each) for each in pairwise(edges)]
        self._spans = np.repeat(list(pairwise(edges)), np.diff(edges), axis=0)
        self.least_size = len(S) / 1000
        places = np.arange(len(S))
        self._upper = (places >= places[:, None]) & (places < self._spans[:, 1:])
        self._rows, self._columns = (each.copy() for each in np.nonzero(self._upper))
        self.places, self.shape = (order[self._rows], order[self._columns]), self._rows.shape
        self.copies, self.S = np.where(self._rows == self._columns, 1.0, 2.0), S[self.places]
        spreads = np.sqrt(np.abs(S.diagonal()))
        self._scales = self.copies * spreads[self.places[0]] * spreads[self.places[1]]

    def at(self, x: Vector) -> Precision:
        return Precision(self, x)

    def factors(self, x: Vector) -> tuple[float, list[Array]]:
        """Return the log det of the matrix packed in `x`, and the Cholesky factor of each block.

        The result is (−∞, []) unless the matrix is positive definite.
        """
        from scipy.linalg.lapack import dpotrf

        matrix = np.zeros(self._upper.shape)
        matrix[self._upper] = x
        found = [
            dpotrf(matrix[at, at].T, lower=True, overwrite_a=True, clean=False)
            for at in self.blocks
        ]
        if any(failed for _, failed in found):
            return -math.inf, []
        roots = [root for root, _ in found]
        return 2 * float(np.log(np.concatenate([root.diagonal() for root in roots])).sum()), roots

    def identity(self) -> list[Any]:
        return ["LogDet", self.S, *self.places]


class Precision(Point):
    """`LogDet` at one precision matrix P, with the Cholesky factors of its blocks."""

    term: LogDet

    def __init__(self, term: LogDet, x: Vector) -> None:
        self.term, self.x, (self.log_det, self._roots) = term, x, term.factors(x)
        self.net_value = float(term.S * term.copies @ x) - self.log_det

    @cached_property
    def _inverse(self) -> list[Array]:
        """W = P⁻¹, wrapped in a list so that a checkpoint does not save it."""
        from scipy.linalg.lapack import dpotri

        W = np.zeros(self.term._upper.shape)
        for at, root in zip(self.term.blocks, self._roots, strict=False):
            upper = dpotri(root, lower=True)[0].T
            W[at, at] = np.where(self.term._upper[at, at], upper, upper.T)
        return [W]

    @cached_property
    def gradient(self) -> Vector:
        return np.asarray(self.term.copies * (self.term.S - self._inverse[0][self.term._upper]))

    def hessian(self) -> Operator:
        pairs = Pairs(self._inverse[0], self.term._rows, self.term._columns, self.term._spans)
        return Operator.of(Kronecker(pairs), self.x.size)

    def rounding(self, negligible: float) -> float:
        """Estimate the rounding error of f. A computed factor is exact for a P perturbed by about ε."""
        return 4 * EPSILON * (float(self.term._scales @ np.abs(self.x)) + abs(self.log_det))
