"""The penalties other than the elastic net, which is the default of `LinearEstimator`."""

from dataclasses import KW_ONLY
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from isqa.estimators._base import LinearEstimator, with_arguments
from isqa.estimators._fits import UnitProblem
from isqa.problems.regularizers.folded_concave import MCP, SCAD
from isqa.problems.regularizers.norms import GroupL2
from isqa.problems.regularizers.separable import Box
from isqa.problems.smooth.data_term import DataTerm
from isqa.runtime import checks
from isqa.runtime.arrays import Vector


class Grouped(LinearEstimator):
    """Σ weights[g]·‖w_g‖ over the groups g. A column's factor and standard deviation act inside the norm."""

    groups: Any = 1
    weights: Any = None

    def _penalised(
        self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float
    ) -> UnitProblem:
        groups, columns = self.groups, range(self.n_features_in_)
        if isinstance(groups, Integral):
            size = checks.count("groups", groups)
            groups = [columns[start : start + size] for start in columns[::size]]
        elif isinstance(groups, list | tuple) and (named := list(filter(_is_named, groups))):
            places = {name: j for j, name in enumerate(self._names_with("groups", chain(*named)))}
            groups = [[places[name] for name in g] if _is_named(g) else g for g in groups]
        psi = GroupL2(groups, 1.0 if self.weights is None else self.weights)
        units = 1 / np.where(factors > 0, factors, 1) / spreads
        if (
            not factors.all()
        ):  # A column with the factor 0 leaves its group, and so is not penalised.
            psi._terms(loss.shape)  # This checks the indices before they are used.
            psi = GroupL2([group[factors[group] > 0] for group in psi.groups], psi.weights)
        return UnitProblem(loss.scaled(units) if (units != 1).any() else loss, psi)


@with_arguments
class FoldedConcave(LinearEstimator):
    """MCP or SCAD. They are not homogeneous, so to standardize a column is to rescale it in the loss."""

    gamma: float = 3.0
    _: KW_ONLY
    penalty: str = "mcp"
    positive: bool = False

    def _penalised(
        self, loss: DataTerm, factors: Vector, spreads: Vector, ratio: float
    ) -> UnitProblem:
        if self.penalty not in ("mcp", "scad"):
            raise ValueError(f"penalty must be 'mcp' or 'scad', not {self.penalty!r}")
        if ((units := np.isfinite(factors) / spreads) != 1).any():
            loss = loss.scaled(units)
        psi = (MCP if self.penalty == "mcp" else SCAD)(np.where(units, factors, 1), self.gamma)
        return UnitProblem(loss, psi + Box(0) if self.positive else psi)


def _is_named(group: Any) -> bool:
    """Whether a group is a list of column names. `GroupL2` checks any other kind."""
    listed = np.iterable(group) and not isinstance(group, str)
    return listed and all(isinstance(column, str) for column in group)
