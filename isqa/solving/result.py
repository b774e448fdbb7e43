"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from isqa._types import Array, Vector
from isqa.method.choices import Method

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["converged", "max_iter", "max_time", "stalled", "interrupted"]


class ConvergenceWarning(UserWarning):
    """A solve ended before it had proven its tolerance."""


@dataclass(frozen=True, eq=False)
class Result:
    """What a solve found: the point `x` and its `intercept`, where F has the value `objective`.

    `gap` bounds the relative error of `objective`, and `status` says why the run ended.
    `iterations` counts the outer iterations of `method`, which is the one that ran.
    `seconds` is the time of the method alone. `wall_seconds` is that of the whole call, with the proof.
    Neither counts compiling.
    """

    x: Array = field(repr=False)
    intercept: float | Vector = field(repr=False)
    objective: float
    gap: float
    status: Status
    iterations: int
    seconds: float
    method: Method = field(repr=False)
    _rows: list[dict[str, float]] = field(repr=False)
    wall_seconds: float = math.nan

    @cached_property
    def trace(self) -> pd.DataFrame:
        """Row 0 is the start, and row k the state after outer iteration k."""
        import pandas as pd

        return pd.DataFrame(self._rows)
