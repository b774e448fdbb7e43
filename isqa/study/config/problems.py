"""From a study file's words to a `Problem`."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from isqa._types import Array, Vector
from isqa.problems.named import PROBLEMS
from isqa.problems.problem import Problem, l1_logistic
from isqa.problems.regularizers.separable import L1
from isqa.problems.smooth.losses import LeastSquares, Logistic, SquaredHinge
from isqa.study.config.methods import build_choice

CLASSIFIER, LASSO, LASSO_PATH = "classifier", "lasso", "lasso-path"
_PATH_LENGTH = 100
_WHOLE: dict[str, Any] = PROBLEMS | {
    CLASSIFIER: lambda X, y, C: l1_logistic(X, y, C, intercept=True),
    **dict.fromkeys([LASSO, LASSO_PATH], lambda X, y, C: Problem(LeastSquares(X, y), L1())),
}
_LOSSES: dict[str, Any] = {
    "logistic": Logistic,
    "squared-hinge": SquaredHinge,
    "least-squares": lambda X, y, C: LeastSquares(X, y, weights=np.full(len(y), C)),
}


@dataclass(frozen=True, eq=False)
class Instance:
    """An `entry` of a study's problems on some data. Users' files are in `folder`."""

    entry: dict[str, Any]
    X: Any
    y: Array
    C: float
    folder: Path = Path()

    @property
    def kind(self) -> str:
        return str(self.entry["name"])

    def build(self) -> Problem:
        if self.kind in _WHOLE:
            return _WHOLE[self.kind](self.X, self.y, self.C)  # type: ignore[no-any-return]
        psi = build_choice("regularizer", self.entry.get("regularizer", "l1"), self.folder)
        return Problem(_LOSSES[self.kind](self.X, self.y, self.C), psi)

    problem = cached_property(build)

    @cached_property
    def weights(self) -> Vector | None:
        """On a path, the factors of ψ. The lasso's last is 1/C of the least that gives x = 0."""
        if self.kind not in (LASSO, LASSO_PATH):
            return None
        ratios = np.geomspace(1, 1 / self.C, _PATH_LENGTH)
        return self.threshold() * (ratios if self.kind == LASSO_PATH else ratios[-1:])

    def threshold(self) -> float:
        """The least factor of ψ at which the solution is zero."""
        zero = self.problem.f.at(np.zeros(self.problem.size))
        return self.problem.penalty.dual_norm(-zero.gradient)
